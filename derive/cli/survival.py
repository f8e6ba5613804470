"""`derive survival`: parametric survival regression on a table."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derive.cli import common
from derive.cli.common import option
from derive.errors import FitError, InputError
from derive.files.spelling import fold, quote

if TYPE_CHECKING:
    from derive.fit.kernel import Kernel
    from derive.fit.survival import SurvivalFit


class _Intervals(StrEnum):
    WALD = "wald"
    PROFILE = "profile"


_Column = str | None
_Repeated = list[str] | None
_FAMILY_HELP = (
    "exponential, weibull (the default), lognormal, loglogistic, gompertz, gamma, "
    "generalized_gamma, inverse_gaussian or gaussian; or the .py file of your own model or "
    "generated module. Repeat it, or give 'all', to compare families."
)


def command(
    file: common.TableFile,
    time: Annotated[str, option("--time", "COL", "Exit times. With --upper, lower bounds.")],
    event: Annotated[
        _Column, option("--event", "COL", "1 for an event, 0 if censored. By default, all are 1.")
    ] = None,
    event_value: Annotated[
        str | None, option("--event-value", "VALUE", "The value that marks an event.")
    ] = None,
    entry: Annotated[_Column, option("--entry", "COL", "Times of delayed entry.")] = None,
    upper: Annotated[
        _Column, option("--upper", "COL", "Upper bounds; empty where right-censored.")
    ] = None,
    x: Annotated[
        _Repeated, option("--x", "FORMULA", "Covariates of the location, as in 'age + sex'.")
    ] = None,
    on: Annotated[
        _Repeated,
        option("--on", "PARAMETER=FORMULA", "Covariates of any parameter, as in 'rho=sex'."),
    ] = None,
    weights: Annotated[_Column, option("--weights", "COL", "Case weights.")] = None,
    offset: Annotated[_Column, option("--offset", "COL", "An offset of the location.")] = None,
    cluster: Annotated[
        _Column, option("--cluster", "COL", "Independent groups, for robust errors.")
    ] = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="Robust errors, with each row its own cluster.")
    ] = False,
    family: Annotated[_Repeated, option("--family", "NAME", _FAMILY_HELP)] = None,
    start: Annotated[
        _Repeated, option("--start", "NAME=VALUE", "A coefficient's starting value.")
    ] = None,
    intervals: Annotated[
        _Intervals, typer.Option(case_sensitive=False, help="The kind of confidence interval.")
    ] = _Intervals.WALD,
    level: common.Level = 0.95,
    plot: Annotated[
        Path | None, option("--plot", "OUT", "Save the fit over Kaplan-Meier: .png, .pdf or .svg.")
    ] = None,
    as_json: common.Json = False,
    sheet: common.Sheet = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    header_line: common.HeaderLine = None,
) -> None:
    """Fit a parametric survival model, with censoring, delayed entry and covariates.

    \b
    Example:
      derive survival examples/data/ovarian.csv --time futime --event fustat --x "age + rx"
      derive survival examples/data/ovarian.csv --time futime --event fustat --family all
    """
    from derive.cli.families import survival_kernels
    from derive.fit.confidence import check_level
    from derive.fit.survival import compare_fits

    check_level(level)
    common.check_plot(plot, file)
    formulas, starts = _pairs(on, "--on", "rho=sex"), _pairs(start, "--start", "rho=-0.5")
    kernels = survival_kernels(family or ["weibull"])
    table = common.load_table(
        file,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
    )
    arguments = {
        "time": time,
        "event": event,
        "event_value": event_value,
        "entry": entry,
        "upper": upper,
        "weights": weights,
        "offset": offset,
        "cluster": cluster,
        "robust": robust,
        "start": starts or None,
        "data": table,
    }
    fits, failures = _fit_each(kernels, common.formula(x), formulas, arguments)
    comparison = compare_fits(fits) if len(kernels) > 1 else None
    best = comparison.fits[0] if comparison else fits[0]
    common.note(*failures.values())
    if plot is not None:
        best.plot(plot, level=level)
    if as_json:
        report = _report(best, level, intervals.value)
        if comparison:
            report["comparison"] = [_report(fit, level, "wald") for fit in comparison.fits]
            report["failed"] = failures
        common.note(*best.notes)
        common.print_json(report)
        return
    if comparison:
        common.echo(f"{comparison.summary()}\n")
    common.echo(best.summary(level=level, method=intervals.value))


def _pairs(given: list[str] | None, flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in given or ():
        # A coefficient's name may hold "=", and so may a formula, but no parameter or number does.
        name, equals, value = text.partition("=") if flag == "--on" else text.rpartition("=")
        if not (equals and name.strip() and value.strip()) or name.strip() in pairs:
            raise InputError(f"{flag} is {quote(text)}. Give each name once, as in {example}.")
        pairs[name.strip()] = value
    return pairs


def _fit_each(
    kernels: list["Kernel"], x: str | None, formulas: dict[str, str], arguments: dict[str, Any]
) -> tuple[list["SurvivalFit"], dict[str, str]]:
    """The fits, and why the other families have none. It is an error only if all fail."""
    from derive.fit.survival import SurvivalModel

    fits, failures = [], {}
    for kernel in kernels:
        if x is not None and fold(kernel.location) in map(fold, formulas):
            raise InputError(f"--x and --on both give {kernel.location} a formula. Keep one.")
        covariates = formulas if x is None else {kernel.location: x} | formulas
        try:
            fits.append(SurvivalModel(kernel).fit(x=covariates or None, **arguments))
        except FitError as error:
            failures[kernel.name] = str(error)
    if not fits:
        raise FitError("\n".join(failures.values()))
    return fits, failures


def _report(fit: "SurvivalFit", level: float, method: Any) -> dict[str, Any]:
    keys = ("name", "parameter", "term", "estimate", "se", "lower", "upper")
    bounds = fit.confint(level=level, method=method).T
    columns = (fit.names, fit.parameters, fit.terms, fit.estimates, fit.se, *bounds)
    return {
        **{name: getattr(fit, name) for name in _ATTRIBUTES},
        "level": level,
        "intervals": method,
        "coefficients": [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)],
        "cov": fit.cov,
    }


_ATTRIBUTES = ("family", "loglik", "aic", "bic", "rows", "events", "dropped", "robust", "notes")
