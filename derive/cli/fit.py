"""`derive fit`: a regression on any row likelihood."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

from derive.cli import coefficients, common, documents
from derive.cli.coefficients import Method, Repeated, pairs
from derive.cli.common import option
from derive.files.spelling import fold, is_number

if TYPE_CHECKING:
    from derive.symbolic.family import DocumentFamily

_FAMILY_HELP = (
    "A document, with :LINE after it if it has several models; the .py file of your model or "
    "generated module, with :NAME if it has several; or a shipped family, such as gamma."
)


def command(
    file: common.TableFile,
    family: Annotated[str, option("--family", "DOCUMENT|MODEL.py|NAME", _FAMILY_HELP)],
    response: Annotated[str, option("--response", "COL", "The values of the family's variable.")],
    column: Annotated[
        Repeated, option("--column", "NAME=COL", "A known value of each row, as in 'n=total'.")
    ] = None,
    x: coefficients.Covariates = None,
    on: coefficients.On = None,
    weights: coefficients.Weights = None,
    offset: coefficients.Offset = None,
    cluster: coefficients.Cluster = None,
    robust: coefficients.Robust = False,
    notation: documents.Notation = None,
    start: coefficients.Start = None,
    intervals: coefficients.Intervals = Method.WALD,
    level: common.Level = 0.95,
    as_json: common.Json = False,
    sheet: common.Sheet = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    header_line: common.HeaderLine = None,
) -> None:
    """Fit a regression on any likelihood that is a sum over rows.

    \b
    Example:
      derive fit examples/data/bcg.csv --family gaussian --response yi --x ablat
      derive fit examples/data/ovarian.csv --family examples/logit.py --response fustat --x age
    """
    from derive.cli.families import document_kernel, row_kernel
    from derive.fit.confidence import check_level
    from derive.fit.core import Model
    from derive.fit.survival import SurvivalModel

    check_level(level)
    documents.check_notation(notation, [family])
    known = pairs(column, "--column", "n=total")
    formulas, starts = pairs(on, "--on", "phi=sex"), pairs(start, "--start", "Intercept=-0.5")
    if documents.is_document(family):
        read = documents.document_family(family, notation)
        kernel = document_kernel(read, needs_tails=read.event is not None)
        print(f"{documents.understood(read)}\n", file=sys.stderr if as_json else sys.stdout)
    else:
        read, kernel = None, row_kernel(family)
    table = common.load_table(
        file,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
    )
    covariates = coefficients.by_parameter(kernel, common.formula(x), formulas)
    if read is not None and not isinstance(covariates, str):
        covariates = _with_named_covariates(read, covariates or {}, known, table)
    constants = {k: float(v) for k, v in known.items() if is_number(v) and v not in table.columns}
    fit = (Model if kernel.event is None else SurvivalModel)(kernel).fit(
        response,
        x=covariates,
        columns={**known, **constants},
        data=table,
        weights=weights,
        offset=offset,
        cluster=cluster,
        robust=robust,
        start=starts or None,  # type: ignore[arg-type]
    )
    if as_json:
        common.note(*fit.notes)
        common.print_json(coefficients.report(fit, level, intervals.value))
    else:
        common.echo(fit.summary(level=level, method=intervals.value))


def _with_named_covariates(
    family: "DocumentFamily", given: dict[str, str], known: dict[str, str], table: Any
) -> dict[str, str] | None:
    """In b0 + b1 x, the x is a column like any other, unless --x says more. It leaves `known`."""
    formulas, names = dict(given), {fold(name): str(name) for name in table.columns}
    chosen = {fold(key): known[key] for key in known}
    for parameter, scalars in family.covariates.items():
        columns = [chosen.get(fold(name)) or names.get(fold(name)) for name in scalars]
        if fold(parameter) in map(fold, given):
            continue
        if columns and all(columns):
            formulas[parameter] = " + ".join(f"`{column}`" for column in columns)
            for key in [key for key in known if fold(key) in map(fold, scalars)]:
                del known[key]
        else:
            flag = "--x" if parameter == str(family.location) else f"--on {parameter}=..."
            common.note(f"{flag} is not given, so the predictor of {parameter} has no covariate.")
    return formulas or None
