"""Parametric survival models. Each generated family's `fit` returns a `SurvivalFit`."""

from derive.fit.core.comparison import (
    Comparison,
    LikelihoodRatio,
    compare_fits,
    likelihood_ratio_test,
)
from derive.fit.core.prediction import Prediction
from derive.fit.survival.model import SurvivalModel
from derive.fit.survival.ratios import Ratio
from derive.fit.survival.result import SurvivalFit

__all__ = [
    "Comparison",
    "LikelihoodRatio",
    "Prediction",
    "Ratio",
    "SurvivalFit",
    "SurvivalModel",
    "compare_fits",
    "likelihood_ratio_test",
]
