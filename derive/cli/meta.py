"""`derive meta`: random-effects meta-analysis of a table."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from derive.cli import common
from derive.cli.coefficients import Repeated
from derive.cli.common import option
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.fit.meta.inference import Errors


class _Method(StrEnum):
    ML = "ml"
    REML = "reml"
    DL = "dl"
    PM = "pm"
    COMMON = "common"


class _Errors(StrEnum):
    MODEL = "model"
    KNAPP_HARTUNG = "knapp-hartung"
    SANDWICH = "sandwich"
    CR2 = "cr2"
    T = "t"


def command(
    file: common.TableFile,
    effect: Annotated[
        str | None, option("--effect", "COL", "The effects. Or give --measure.")
    ] = None,
    variance: Annotated[
        str | None, option("--variance", "COL", "Their variances. Give this or --se.")
    ] = None,
    se: Annotated[str | None, option("--se", "COL", "Their standard errors.")] = None,
    measure: Annotated[
        str | None,
        option(
            "--measure",
            "NAME",
            "OR, RR or RD from --events and --total; MD, SMD or ROM from --mean, --sd and --total. "
            "Give each twice for a row with both arms, or once with --study and --treatment.",
        ),
    ] = None,
    events: Annotated[Repeated, option("--events", "COL", "An arm's events.")] = None,
    total: Annotated[Repeated, option("--total", "COL", "An arm's size.")] = None,
    mean: Annotated[Repeated, option("--mean", "COL", "An arm's mean.")] = None,
    sd: Annotated[Repeated, option("--sd", "COL", "An arm's standard deviation.")] = None,
    x: Annotated[
        list[str] | None, option("--x", "FORMULA", "Moderators, as in 'dose + year'.")
    ] = None,
    method: Annotated[
        _Method,
        typer.Option(case_sensitive=False, help="How tau2 is estimated. With common, it is 0."),
    ] = _Method.REML,
    study: Annotated[
        str | None, option("--study", "COL", "Each row's study. Its rows may be correlated.")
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
    covariance: Annotated[
        bool | None,
        typer.Option(
            "--covariance/--no-covariance",
            help="Use the covariance of multi-arm trials that give all pairs.",
            show_default=False,
        ),
    ] = None,
    multilevel: Annotated[
        bool, typer.Option("--multilevel", help="A tau2 between studies, and one within them.")
    ] = False,
    subgroup: Annotated[
        str | None,
        option("--subgroup", "COL", "Pool each subgroup too, and test for a difference."),
    ] = None,
    errors: Annotated[
        _Errors | None,
        typer.Option(
            case_sensitive=False,
            help="The errors behind intervals and tests. By default model; or, where a study has "
            "several rows, t if their covariance is known and else cr2.",
        ),
    ] = None,
    level: common.Level = 0.95,
    weights: Annotated[bool, typer.Option("--weights", help="List each row's weight.")] = False,
    leave_one_out: Annotated[
        bool, typer.Option("--leave-one-out", help="Refit without each study in turn.")
    ] = False,
    plot: Annotated[
        Path | None, option("--plot", "OUT", "Save a forest plot: .png, .pdf or .svg.")
    ] = None,
    funnel: Annotated[
        Path | None, option("--funnel", "OUT", "Save a funnel plot, and give Egger's test.")
    ] = None,
    exponentiate: Annotated[
        bool, typer.Option("--exponentiate", help="Show log ratios as ratios.")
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
      derive meta examples/data/arms.csv --measure OR --events quit --total smokers \\
        --study study --treatment treatment --reference advice
    """
    if (effect is None) == (measure is None):
        raise InputError("give either --effect, or --measure with the arms' columns.")
    if effect is not None and (variance is None) == (se is None):
        raise InputError("give either --variance or --se, with the name of a column.")

    from derive.cli import studies
    from derive.cli.meta_json import meta_report
    from derive.fit.confidence import check_level
    from derive.fit.meta.notes import on_errors
    from derive.fit.meta.summary import estimate_table, omission_table, weight_table
    from derive.generated import random_effects

    check_level(level)
    common.check_plot(plot, file)
    common.check_plot(funnel, file)
    table = common.load_table(
        file,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
    )
    has_arm_rows = measure is not None and len(total or ()) == 1
    if study and treatment and has_arm_rows:
        studies.check_network(table, study, treatment)
    elif study and multilevel:
        studies.check_multilevel(table, study, leave_one_out=leave_one_out)
    elif study and covariance:
        studies.check_studies(table, study)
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
        covariance=covariance,
        multilevel=multilevel,
        subgroup=subgroup,
        measure=measure,
        events=events or None,
        total=total or None,
        mean=mean or None,
        sd=sd or None,
    )
    if leave_one_out and (measure or multilevel):
        studies.check_omissions(len(fit.studies), len(fit.kept), len(fit.names))
    source = fit.errors if errors is None else cast("Errors", errors.value)
    is_ratio, egger = fit._is_ratio(exponentiate or None), None
    if funnel is not None:
        fit.funnel(funnel, level=level, exponentiate=is_ratio)
        try:
            egger = fit.egger(level=level)
        except InputError as error:
            common.note(str(error))
    if plot is not None:
        fit.forest(plot, level=level, errors=source, exponentiate=is_ratio)
    omissions = fit.leave_one_out(errors=source) if leave_one_out else []
    if as_json:
        report = meta_report(fit, level, source, is_ratio)
        report["notes"] = [*fit.notes, *on_errors(fit._joint, source)]
        if omissions:
            report["leave_one_out"] = [each._asdict() for each in omissions]
        common.note(*report["notes"])
        common.print_json(report)
        return
    common.echo(fit.summary(level=level, errors=source, exponentiate=is_ratio))
    if egger:
        common.echo(f"\n{estimate_table('Small-study effects', [egger], level, False).text()}")
    if weights:
        common.echo(f"\n{weight_table(fit)}")
    if omissions:
        common.echo(f"\n{omission_table(fit, omissions)}")
