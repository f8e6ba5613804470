"""The scales on which parameters are fitted."""

from collections.abc import Callable
from typing import NamedTuple

from sympy import Expr, Symbol, erfinv, exp, log, sqrt
from sympy.codegen.cfunctions import log1p

from derive.symbolic.primitives import log1mexp_exp, log_normal_cdf, normal_cdf, softplus


class Link(NamedTuple):
    function: Callable[[Expr], Expr]
    inverse: Callable[[Expr], Expr]
    # For a probability p: log p and log(1 - p), from the linear predictor.
    logs: Callable[[Expr], tuple[Expr, Expr]] | None = None


LINKS = {
    "identity": Link(lambda x: x, lambda x: x),
    "log": Link(log, exp),
    "logit": Link(
        lambda p: log(p / (1 - p)),
        lambda x: 1 / (1 + exp(-x)),
        lambda x: (-softplus(-x), -softplus(x)),
    ),
    "probit": Link(
        lambda p: sqrt(2) * erfinv(2 * p - 1),
        normal_cdf,
        lambda x: (log_normal_cdf(x), log_normal_cdf(-x)),
    ),
    "cloglog": Link(
        lambda p: log(-log(1 - p)), lambda x: 1 - exp(-exp(x)), lambda x: (log1mexp_exp(x), -exp(x))
    ),
}
PROBABILITY_LINKS = tuple(name for name, link in LINKS.items() if link.logs)


def on_link_scale(expression: Expr, parameter: Symbol, link: str, predictor: Symbol) -> Expr:
    """The expression with the parameter as the inverse link of `predictor`."""
    if (logs := LINKS[link].logs) is None:
        return expression.xreplace({parameter: LINKS[link].inverse(predictor)})
    log_share, log_rest = logs(predictor)
    expression = expression.xreplace({log1p(-parameter): log_rest})
    expression = expression.subs(1 - parameter, exp(log_rest))
    return expression.xreplace({parameter: exp(log_share)})
