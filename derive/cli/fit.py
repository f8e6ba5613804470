"""`derive fit`: a regression on any row likelihood."""

from typing import Annotated

from derive.cli import coefficients, common
from derive.cli.coefficients import Method, Repeated, pairs
from derive.cli.common import option

_FAMILY_HELP = (
    "The .py file of your model or generated module, with :NAME after it if it has several "
    "families; or a shipped family, such as gamma or gaussian."
)


def command(
    file: common.TableFile,
    family: Annotated[str, option("--family", "NAME|MODEL.py", _FAMILY_HELP)],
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
    from derive.cli.families import row_kernel
    from derive.fit.confidence import check_level
    from derive.fit.core import Model

    check_level(level)
    known = pairs(column, "--column", "n=total")
    formulas, starts = pairs(on, "--on", "phi=sex"), pairs(start, "--start", "Intercept=-0.5")
    kernel = row_kernel(family)
    table = common.load_table(
        file,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_line=header_line,
    )
    fit = Model(kernel).fit(
        response,
        x=coefficients.by_parameter(kernel, common.formula(x), formulas),
        columns=known,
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
