"""What the commands that fit a regression share: their options, and the JSON of a fit."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derive.cli.common import option
from derive.errors import InputError
from derive.files.spelling import fold, quote

if TYPE_CHECKING:
    from derive.fit.core import Fit
    from derive.fit.kernel import Kernel


class Method(StrEnum):
    WALD = "wald"
    PROFILE = "profile"


Column = str | None
Repeated = list[str] | None
Covariates = Annotated[
    Repeated, option("--x", "FORMULA", "Covariates of the location, as in 'age + sex'.")
]
On = Annotated[
    Repeated, option("--on", "PARAMETER=FORMULA", "Covariates of any parameter, as in 'rho=sex'.")
]
Weights = Annotated[Column, option("--weights", "COL", "Case weights.")]
Offset = Annotated[Column, option("--offset", "COL", "An offset of the location.")]
Cluster = Annotated[Column, option("--cluster", "COL", "Independent groups, for robust errors.")]
Robust = Annotated[
    bool, typer.Option("--robust", help="Robust errors, with each row its own cluster.")
]
Start = Annotated[Repeated, option("--start", "NAME=VALUE", "A coefficient's starting value.")]
Intervals = Annotated[
    Method, typer.Option(case_sensitive=False, help="The kind of confidence interval.")
]

_ATTRIBUTES = ("family", "loglik", "aic", "bic", "rows", "events", "dropped", "robust", "notes")


def pairs(given: Repeated, flag: str, example: str) -> dict[str, str]:
    found = {}
    for text in given or ():
        # A coefficient's name may hold "=", and so may a formula, but no parameter or number does.
        name, equals, value = text.rpartition("=") if flag == "--start" else text.partition("=")
        name, value = name.strip(), value.strip()
        if not (equals and name and value) or name in found:
            raise InputError(f"{flag} is {quote(text)}. Give each name once, as in {example}.")
        found[name] = value
    return found


def by_parameter(kernel: "Kernel", x: str | None, on: dict[str, str]) -> Any:
    """The formulas of --x and --on together."""
    if x is not None and not kernel.has_location:
        return x
    if x is not None and fold(kernel.location) in map(fold, on):
        raise InputError(f"--x and --on both give {kernel.location} a formula. Keep one.")
    return (on if x is None else {kernel.location: x} | on) or None


def report(fit: "Fit", level: float, method: Any) -> dict[str, Any]:
    from derive.fit.survival import SurvivalFit

    keys = ("name", "parameter", "term", "estimate", "se", "lower", "upper")
    bounds = fit.confint(level=level, method=method).T
    columns = (fit.names, fit.parameters, fit.terms, fit.estimates, fit.se, *bounds)
    ratios = fit.ratios(level=level) if isinstance(fit, SurvivalFit) else None
    return {
        **({} if ratios is None else {"ratios": [ratio._asdict() for ratio in ratios]}),
        **{name: getattr(fit, name) for name in _ATTRIBUTES if hasattr(fit, name)},
        "level": level,
        "intervals": method,
        "coefficients": [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)],
        "cov": fit.cov,
        "tests": [test._asdict() for test in fit.tests()],
    }
