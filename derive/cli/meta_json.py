"""A meta-analysis as `--json` prints it."""

from contextlib import suppress
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.fit.meta import Estimate, MetaFit
from derive.fit.meta.inference import Errors

_ATTRIBUTES = (
    *("groups", "tau2", "tau2_se", "Q", "Q_df", "Q_p", "I2", "knapp_hartung_se"),
    *("parameters", "H", "J", "sandwich_cov", "sandwich_se", "weights", "kept"),
    *("measure", "y", "v"),
)


def meta_report(fit: MetaFit, level: float, errors: Errors, is_ratio: bool) -> dict[str, Any]:
    def table(method: Any) -> list[dict[str, Any]]:
        """Each estimate with each kind of error. Its interval and test follow `errors`."""
        sources = ("model", "knapp-hartung", "sandwich", "cr2", errors)
        return [
            _row(*row) | _ratio(row[-1], is_ratio)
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
    if fit._subgroups:
        found = fit.subgroups(level=level, errors=errors)
        rows = [each._asdict() | _ratio(each, is_ratio) for each in found.estimates]
        report["subgroups"] = found._asdict() | {"estimates": rows}
    with suppress(InputError):
        report["egger"] = fit.egger(level=level)._asdict()
    return report


@np.errstate(over="ignore")
def _ratio(each: Estimate, is_ratio: bool) -> dict[str, float]:
    values = np.exp([each.estimate, each.lower, each.upper])
    return (
        dict(zip(("ratio", "ratio_lower", "ratio_upper"), values, strict=True)) if is_ratio else {}
    )


def _row(
    model: Estimate, adjusted: Estimate, sandwich: Estimate, cr2: Estimate, chosen: Estimate
) -> dict[str, Any]:
    row = {
        "term": model.name,
        "estimate": model.estimate,
        "se": model.se,
        "knapp_hartung_se": adjusted.se,
        "sandwich_se": sandwich.se,
        "cr2_se": cr2.se,
    }
    return row | {"lower": chosen.lower, "upper": chosen.upper, "p": chosen.p}
