"""Find the linear predictors of a row term, by the changes that leave its value as it is."""

from itertools import combinations
from typing import NamedTuple

import sympy
from sympy import Expr, S, Symbol

from derive.audit.bind.names import is_greek
from derive.audit.extract.doubt import NOT_BY_ROWS, Doubt
from derive.audit.extract.letters import Letter, Letters
from derive.audit.extract.probing import Probe

_COVARIATES = ("x", "X", "z", "Z")
_COEFFICIENTS = (r"\beta", r"\theta", r"\gamma", "w", "b")


class Predictor(NamedTuple):
    """`scalars` are its covariates that are single numbers, and `text` is what it stands for."""

    coefficients: tuple[Symbol, ...]
    scalars: tuple[Symbol, ...]
    text: str


def find_predictors(
    formula: Expr, letters: Letters, response: Symbol | None
) -> tuple[dict[Symbol, Expr], dict[Symbol, Predictor]]:
    """The substitution that leaves one symbol for each predictor: its first coefficient."""
    probe, symbols = Probe(formula), sorted(formula.free_symbols, key=str)
    data = [s for s in symbols if _is_datum(letters[s]) and s != response]
    free = [s for s in symbols if s not in (*data, response) and not letters[s].is_row]
    pairs = _products(probe, letters, free, data)
    change: dict[Symbol, Expr] = dict.fromkeys(pairs.values(), S.One)
    probe = Probe(formula.xreplace(change))
    groups = [[b] for b in pairs] + [
        [b] for b in free if b not in pairs and not letters[b].is_vector
    ]
    for first, second in combinations(groups, 2):
        if first and second and first[0] in pairs and probe.has_only_the_sum(first[0], second[0]):
            first += second
            second.clear()
    predictors = {}
    for group in (group for group in groups if group and group[0] in pairs):
        covariates = [pairs[b] for b in group if b in pairs]
        if not _is_regression(letters, group, pairs):
            for x in covariates:
                del change[x]
            continue
        change |= dict.fromkeys(group[1:], S.Zero)
        scalars = [pairs[b] for b in group if b in pairs and not _is_vector(letters, b, pairs[b])]
        parts = [
            b.name
            if b not in pairs
            else f"{b} {pairs[b]}"
            if pairs[b] in scalars
            else f"{pairs[b]}'{b}"
            for b in sorted(group, key=lambda b: b in pairs)
        ]
        predictors[group[0]] = Predictor(tuple(group), tuple(scalars), " + ".join(parts))
    # A covariate may serve several predictors, and goes only if all of them take it.
    change |= {
        pairs[b]: S.One for each in predictors.values() for b in each.coefficients if b in pairs
    }
    _refuse_other_vectors(formula.xreplace(change), letters, predictors)
    return change, predictors


def _is_datum(letter: Letter) -> bool:
    return letter.is_row or letter.name in _COVARIATES


def _is_vector(letters: Letters, *symbols: Symbol) -> bool:
    return any(letters[each].is_vector for each in symbols)


def _products(
    probe: Probe, letters: Letters, free: list[Symbol], data: list[Symbol]
) -> dict[Symbol, Symbol]:
    """Each coefficient with its covariate: doubling one and halving the other changes nothing."""
    pairs: dict[Symbol, Symbol] = {}
    for x in data:
        beside = {
            s
            for product in probe.formula.atoms(sympy.Mul)
            if product.has(x)
            for s in product.free_symbols
        }
        near = [b for b in free if b in beside and b not in pairs]
        near.sort(key=lambda b: (not letters[b].is_vector, letters[b].name not in _COEFFICIENTS))
        groups = (group for size in (1, 2, 3) for group in combinations(near[:6], size))
        for group in groups:
            if probe.is_unchanged_by(lambda p: {x: p[x] / 2} | {b: 2 * p[b] for b in group}):  # noqa: B023
                pairs |= dict.fromkeys(group, x)
                break
    # The usual coefficients come first, and so does the predictor that they belong to.
    return dict(sorted(pairs.items(), key=lambda pair: letters[pair[0]].name != r"\beta"))


def _is_regression(letters: Letters, group: list[Symbol], pairs: dict[Symbol, Symbol]) -> bool:
    """λt is none. It takes an intercept, a vector or the usual letters."""
    b, x = group[0], pairs[group[0]]
    is_usual = letters[b].name in _COEFFICIENTS and letters[x].name in _COVARIATES
    has_response = sum(_is_datum(letter) or letter.name == "y" for letter in letters.values()) > 1
    return _is_vector(letters, b, x) or (has_response and (len(group) > 1 or is_usual))


def _refuse_other_vectors(formula: Expr, letters: Letters, own: dict[Symbol, Predictor]) -> None:
    vectors = sorted(
        (s for s in formula.free_symbols - own.keys() if letters[s].is_vector), key=str
    )
    vectors.sort(key=lambda s: not is_greek(letters[s].name))
    if vectors:
        raise Doubt(
            f"the vector {letters[vectors[0]].latex} stands outside a linear predictor, as it does "
            f"in a penalty. {NOT_BY_ROWS}, with each vector in a product such as x'β"
        )
