"""The shipped families: the only place where a likelihood is written."""

from derive.models.exponential import exponential
from derive.models.gamma import gamma
from derive.models.gaussian import gaussian
from derive.models.generalized_gamma import generalized_gamma
from derive.models.gompertz import gompertz
from derive.models.inverse_gaussian import inverse_gaussian
from derive.models.loglogistic import loglogistic
from derive.models.lognormal import lognormal
from derive.models.random_effects import random_effects
from derive.models.weibull import weibull
from derive.symbolic.family import Family

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        exponential,
        weibull,
        lognormal,
        loglogistic,
        gompertz,
        gamma,
        generalized_gamma,
        inverse_gaussian,
        gaussian,
        random_effects,
    )
}
