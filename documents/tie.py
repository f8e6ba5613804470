"""Prove that the shipped families are the models of these documents, but for the errata.

    python documents/tie.py [FOLDER]

Each model is read as `derive generate` reads it, and compared at 30 digits with the shipped
declaration. The general likelihood of survival-newton.md is compared with the fitter's own terms.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from derive.audit.driver import read_models
from derive.audit.extract.probing import Probe, are_equal
from derive.audit.extract.term import RowTerm, term_of
from derive.audit.scan import scan_text
from derive.fit.kernel import shipped_kernel
from derive.fit.survival.bounds import Times
from derive.fit.survival.groups import censored_terms, grouped
from derive.generated import SURVIVAL_FAMILIES
from derive.models import FAMILIES
from derive.symbolic.complete import complete
from derive.symbolic.links import LINKS


class Tie(NamedTuple):
    """The document's model number `place` is `family`, once its symbols have these meanings."""

    document: str
    place: int
    family: str
    meanings: dict[str, str]
    erratum: tuple[str, str] | None = None  # a pattern in the text, and its correction
    constant: sympy.Expr = sympy.S.Zero  # what the document leaves out


_BEATS = {"u": "t", "theta": "mu", "eta": "1"}
_STUDIES = {"y_xz_k": "y", "mu_xz_k": "mu", "s_xz_k": "sqrt v", "tau_xz_k": "sqrt tau2"}
TIES = (
    Tie("point-process", 0, "inverse_gaussian", _BEATS),
    Tie("point-process", 1, "gaussian", _BEATS, (r"\^2\}\{2\\sigma\}", r"^2}{2\\sigma^2}")),
    Tie("point-process", 2, "lognormal", _BEATS),
    Tie("inverse-gaussian-weights", 0, "inverse_gaussian", _BEATS),
    Tie("inverse-gaussian-code", 0, "inverse_gaussian", _BEATS),
    Tie("meta-analysis", 0, "random_effects", _STUDIES, constant=-sympy.log(2 * sympy.pi) / 2),
)


def read(path: Path, place: int, erratum: tuple[str, str] | None = None) -> RowTerm:
    text = path.read_text(encoding="utf-8")
    document = scan_text(re.sub(*erratum, text) if erratum else text, path)
    symbols, models = read_models(document, path.with_suffix(".toml"))
    return term_of(symbols, [model for model in models if model.definition][place], set())


def holds(tie: Tie, term: RowTerm) -> bool:
    family = FAMILIES[tie.family]
    own = {symbol.name: symbol for symbol in (*family._data, *family.parameters)}
    own |= {f"sqrt {name}": sympy.sqrt(symbol) for name, symbol in own.items()} | {"1": sympy.S.One}
    names = {s: own.get(tie.meanings.get(s.name, s.name), s) for s in term.whole.free_symbols}
    shipped = sympy.log(family._inline(complete(family).density))
    return are_equal(shipped, term.whole.xreplace(names) + tie.constant)


def censoring_holds(term: RowTerm, name: str) -> bool:
    """The fitter's term for an event and for a censored row, both with delayed entry."""
    family, kernel = FAMILIES[name], shipped_kernel(name)
    forms = dict(zip("fS", map(family._inline, complete(family)[:2]), strict=True))
    linked = np.linspace(0.2, 0.5, len(family.parameters))
    values = {
        p: LINKS[family.links[p]].inverse(x) for p, x in zip(family.parameters, linked, strict=True)
    }
    written = term.whole.replace(
        lambda part: isinstance(part, AppliedUndef),
        lambda call: forms[call.func.__name__].xreplace(values | {family.variable: call.args[0]}),
    )
    rows = Times(np.array([1.3, 0.9]), np.array([1.0, 0.0]), None, np.array([0.4, 0.2]))
    fitted = censored_terms(grouped(rows, kernel), kernel, list(linked), 1)[0]
    columns = {"t": rows.time, "y": rows.exact, "e": rows.entry}
    points = [{s: columns[s.name][row] for s in written.free_symbols} for row in (0, 1)]
    return bool(np.allclose([float(Probe(written)(p)) for p in points], fitted, rtol=1e-12))


def check(folder: Path) -> Iterator[tuple[str, bool]]:
    for tie in TIES:
        path = folder / f"{tie.document}.md"
        is_tied = holds(tie, read(path, tie.place, tie.erratum))
        # An erratum that no longer changes the model is itself out of date.
        is_tied &= tie.erratum is None or not holds(tie, read(path, tie.place))
        yield f"{path.name} is {tie.family}{', but for its erratum' * bool(tie.erratum)}", is_tied
    term = read(folder / "survival-newton.md", 0)
    is_tied = all(censoring_holds(term, name) for name in SURVIVAL_FAMILIES)
    yield "survival-newton.md is the censored likelihood of each family of times", is_tied


if __name__ == "__main__":
    results = list(check(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent))
    for claim, is_tied in results:
        print(f"{'holds' if is_tied else 'FAILS'}: {claim}")
    sys.exit(not all(is_tied for _, is_tied in results))
