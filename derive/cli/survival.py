"""`derive survival`: parametric survival regression on a table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derive.cli import coefficients, common
from derive.cli.coefficients import Column, Method, Repeated, pairs
from derive.cli.common import option
from derive.cli.documents import Notation
from derive.errors import FitError, InputError

if TYPE_CHECKING:
    from derive.fit.kernel import Kernel
    from derive.fit.survival import SurvivalFit


_FAMILY_HELP = (
    "exponential, weibull (the default), lognormal, loglogistic, gompertz, gamma, "
    "generalized_gamma, inverse_gaussian, gaussian or spline; or a document, or the .py file "
    "of your model or generated module. Repeat it, or give 'all', to compare."
)


def command(
    file: common.TableFile,
    time: Annotated[str, option("--time", "COL", "Exit times. With --upper, lower bounds.")],
    event: Annotated[
        Column, option("--event", "COL", "1 for an event, 0 if censored. By default, all are 1.")
    ] = None,
    event_value: Annotated[
        str | None, option("--event-value", "VALUE", "The value that marks an event.")
    ] = None,
    entry: Annotated[Column, option("--entry", "COL", "Times of delayed entry.")] = None,
    upper: Annotated[
        Column, option("--upper", "COL", "Upper bounds; empty where right-censored.")
    ] = None,
    x: coefficients.Covariates = None,
    on: coefficients.On = None,
    weights: coefficients.Weights = None,
    offset: coefficients.Offset = None,
    cluster: coefficients.Cluster = None,
    robust: coefficients.Robust = False,
    family: Annotated[Repeated, option("--family", "NAME", _FAMILY_HELP)] = None,
    knots: Annotated[
        int | None, option("--knots", "K", "A spline's inner knots.  [default: 2]")
    ] = None,
    scale: Annotated[
        str | None,
        option("--scale", "NAME", "A spline's scale: hazard (the default), odds or normal."),
    ] = None,
    notation: Notation = None,
    median: Annotated[bool, typer.Option("--median", help="Predict the median time.")] = False,
    times: Annotated[
        Repeated, option("--times", "T,T", "Predict survival at these times too.")
    ] = None,
    horizon: Annotated[
        float | None, option("--horizon", "T", "Predict the restricted mean up to this time too.")
    ] = None,
    at: Annotated[
        Repeated,
        option(
            "--at", "COL=VALUE,...", "Predict at these covariates, and the others' typical values."
        ),
    ] = None,
    by: Annotated[
        Repeated, option("--by", "COL", "Predict for each value of this covariate.")
    ] = None,
    start: coefficients.Start = None,
    intervals: coefficients.Intervals = Method.WALD,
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
      derive survival examples/data/ovarian.csv --time futime --event fustat --x rx \\
        --family spline --knots 1 --by rx --times 365,730 --horizon 730
    """
    from derive.cli import predictions
    from derive.cli.families import survival_kernels
    from derive.fit.confidence import check_level
    from derive.fit.survival import compare_fits
    from derive.fit.survival.spline import unplaced

    check_level(level)
    common.check_plot(plot, file)
    formulas, starts = pairs(on, "--on", "rho=sex"), pairs(start, "--start", "rho=-0.5")
    spline = unplaced(scale or "hazard", 2 if knots is None else knots)
    kernels = survival_kernels(family or ["weibull"], notation, spline)
    if (scale or knots is not None) and spline not in kernels:
        raise InputError("--knots and --scale go with --family spline.")
    want = predictions.wanted(at, by, times, horizon)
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
    is_asked = median or times or at or by or horizon is not None
    required = [name for name in (None if upper else time, event, entry, weights, cluster) if name]
    predicted = predictions.predictions(best, table, required, want, level) if is_asked else []
    if plot is not None:
        best.plot(plot, level=level)
    if as_json:
        report = coefficients.report(best, level, intervals.value)
        report |= {"predictions": predicted} if predicted else {}
        report |= {} if best.knots is None else {"knots": best.knots}
        if comparison:
            report["comparison"] = [
                coefficients.report(fit, level, "wald") for fit in comparison.fits
            ]
            report["failed"] = failures
        common.note(*best.notes)
        common.print_json(report)
        return
    if comparison:
        common.echo(f"{comparison.summary()}\n")
    common.echo(best.summary(level=level, method=intervals.value))
    if predicted:
        common.echo(f"\n{predictions.as_table(predicted, level).text()}")


def _fit_each(
    kernels: list["Kernel"], x: str | None, formulas: dict[str, str], arguments: dict[str, Any]
) -> tuple[list["SurvivalFit"], dict[str, str]]:
    """The fits, and why the other families have none. It is an error only if all fail."""
    from derive.fit.survival import SurvivalModel

    fits, failures = [], {}
    for kernel in kernels:
        covariates = coefficients.by_parameter(kernel, x, formulas)
        try:
            fits.append(SurvivalModel(kernel).fit(x=covariates, **arguments))
        except FitError as error:
            failures[kernel.name] = str(error)
    if not fits:
        raise FitError("\n".join(failures.values()))
    return fits, failures
