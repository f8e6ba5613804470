"""`derive meta`: random-effects meta-analysis of a table."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from derive.cli import common
from derive.cli.common import option
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.fit.meta import Estimate, MetaFit
    from derive.fit.meta.inference import Errors


_ATTRIBUTES = (
    *("groups", "tau2", "tau2_se", "Q", "Q_df", "Q_p", "I2", "knapp_hartung_se"),
    *("parameters", "H", "J", "sandwich_cov", "sandwich_se", "weights", "kept"),
)


class _Method(StrEnum):
    ML = "ml"
    REML = "reml"


class _Errors(StrEnum):
    MODEL = "model"
    KNAPP_HARTUNG = "knapp-hartung"
    SANDWICH = "sandwich"


def command(
    file: common.TableFile,
    effect: Annotated[str, option("--effect", "COL", "The effects.")],
    variance: Annotated[
        str | None, option("--variance", "COL", "Their variances. Give this or --se.")
    ] = None,
    se: Annotated[str | None, option("--se", "COL", "Their standard errors.")] = None,
    x: Annotated[
        list[str] | None, option("--x", "FORMULA", "Moderators, as in 'dose + year'.")
    ] = None,
    method: Annotated[
        _Method, typer.Option(case_sensitive=False, help="The likelihood to maximise.")
    ] = _Method.REML,
    study: Annotated[
        str | None, option("--study", "COL", "Each row's study. The sandwich clusters by it.")
    ] = None,
    outcome: Annotated[
        str | None, option("--outcome", "COL", "Each row's outcome. Needs --study.")
    ] = None,
    treatment: Annotated[
        str | None,
        option("--treatment", "COL", "A network: the effect is treatment minus baseline."),
    ] = None,
    baseline: Annotated[
        str | None, option("--baseline", "COL", "What each row's treatment is compared with.")
    ] = None,
    reference: Annotated[
        str | None,
        option("--reference", "NAME", "The reference treatment. By default, the first sorted."),
    ] = None,
    separate: Annotated[
        bool, typer.Option("--separate", help="Give each comparison its own mean and tau2.")
    ] = False,
    errors: Annotated[
        _Errors, typer.Option(case_sensitive=False, help="The errors behind intervals and tests.")
    ] = _Errors.MODEL,
    level: common.Level = 0.95,
    weights: Annotated[bool, typer.Option("--weights", help="List each row's weight.")] = False,
    leave_one_out: Annotated[
        bool, typer.Option("--leave-one-out", help="Refit without each study in turn.")
    ] = False,
    plot: Annotated[
        Path | None, option("--plot", "OUT", "Save a forest plot: .png, .pdf or .svg.")
    ] = None,
    exponentiate: Annotated[
        bool, typer.Option("--exponentiate", help="In the plot, show log ratios as ratios.")
    ] = False,
    as_json: common.Json = False,
    sheet: common.Sheet = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    header_line: common.HeaderLine = None,
) -> None:
    """Fit a random-effects meta-analysis, with moderators, several outcomes or a network.

    \b
    Example:
      derive meta examples/data/bcg.csv --effect yi --variance vi --x ablat
    """
    if (variance is None) == (se is None):
        raise InputError("give either --variance or --se, with the name of a column.")
    if exponentiate and plot is None:
        raise InputError("--exponentiate applies to the forest plot. Give --plot too.")
    from derive.fit.confidence import check_level
    from derive.fit.meta.summary import omission_table, sandwich_notes, weight_table
    from derive.generated import random_effects

    source = cast("Errors", errors.value)
    check_level(level)
    common.check_plot(plot, file)
    table = common.load_table(
        file,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
    )
    fit = random_effects.fit(
        effect,
        variance,
        se=se,
        x=common.formula(x),
        data=table,
        method=method.value,
        study=study,
        outcome=outcome,
        treatment=treatment,
        baseline=baseline,
        reference=reference,
        separate=separate,
    )
    if plot is not None:
        fit.forest(plot, level=level, errors=source, exponentiate=exponentiate)
    omissions = fit.leave_one_out(errors=source) if leave_one_out else []
    if as_json:
        report = _report(fit, level, source)
        report["notes"] = [*fit.notes, *sandwich_notes(fit)]
        if omissions:
            report["leave_one_out"] = [each._asdict() for each in omissions]
        common.note(*fit.notes)
        common.print_json(report)
        return
    common.echo(fit.summary(level=level, errors=source))
    if weights:
        common.echo(f"\n{weight_table(fit)}")
    if omissions:
        common.echo(f"\n{omission_table(fit, omissions)}")


def _report(fit: "MetaFit", level: float, errors: "Errors") -> dict[str, Any]:
    def table(method: Any) -> list[dict[str, Any]]:
        """Each estimate with all three errors. Its interval and test follow `errors`."""
        sources = ("model", "knapp-hartung", "sandwich", errors)
        return [
            _row(*row)
            for row in zip(*(method(level=level, errors=e) for e in sources), strict=True)
        ]

    report = {
        "method": fit.method,
        "errors": errors,
        "level": level,
        "loglik": fit.loglik,
        "rows": fit.rows,
        "dropped": fit.dropped,
        "studies": len(fit.studies),
        "coefficients": [{"parameter": "mu", **row} for row in table(fit.coefficients)],
        "tau2_profile_ci": fit.tau2_interval(level=level),
    }
    report |= {name: getattr(fit, name) for name in _ATTRIBUTES}
    if not fit.moderators:
        report["prediction_interval"] = fit.prediction_interval(level=level, errors=errors)
    if pairs := table(fit.pairs):
        report |= {"reference": fit.reference, "pairs": pairs}
    if differences := fit.differences(level=level):
        report["differences"] = [
            {"term": name, "estimate": value, "sandwich_se": se, "lower": low, "upper": up, "p": p}
            for name, value, se, low, up, p in differences
        ]
    return report


def _row(
    model: "Estimate", adjusted: "Estimate", sandwich: "Estimate", chosen: "Estimate"
) -> dict[str, Any]:
    row = {
        "term": model.name,
        "estimate": model.estimate,
        "se": model.se,
        "knapp_hartung_se": adjusted.se,
        "sandwich_se": sandwich.se,
    }
    return row | {"lower": chosen.lower, "upper": chosen.upper, "p": chosen.p}
