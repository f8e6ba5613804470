"""Expand a formula into terms. formulaic does the algebra, and evaluates nothing."""

import functools
import keyword
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from derive.errors import InputError
from derive.files.limits import MAX_COEFFICIENTS, MAX_FORMULA_CHARACTERS
from derive.files.spelling import quote


@dataclass(frozen=True)
class Factor:
    """A column, or an expression such as log(age)."""

    text: str
    is_column: bool


FormulaTerm = tuple[Factor, ...]

# A quoted name or text, a bare name, or the sign of a power.
WORD = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|(?<![\w.%])[^\W\d][\w.]*|\^""")
# formulaic hands Python a keyword even from backticks, unless it is made no identifier.
_NOT_A_KEYWORD = "\u200b"
_PLAIN_SUM = re.compile(r"\s*[^\W\d][\w.]*(\s*\+\s*[^\W\d][\w.]*)*\s*")


def column_terms(names: Iterable[str]) -> tuple[FormulaTerm, ...]:
    return tuple((Factor(name, is_column=True),) for name in names)


@functools.lru_cache(maxsize=256)
def parse_formula(formula: str) -> tuple[bool, tuple[FormulaTerm, ...]]:
    """Whether the formula has an intercept, and its terms in the order written."""
    if len(formula) > MAX_FORMULA_CHARACTERS:
        raise InputError(f"the formula is past the limit of {MAX_FORMULA_CHARACTERS:,} characters.")
    text = formula.strip().removeprefix("~")
    if _PLAIN_SUM.fullmatch(text):
        # Most formulas are such, and importing formulaic takes longer than most fits.
        names = dict.fromkeys(name.strip() for name in text.split("+"))
        return True, column_terms(names)
    try:
        return _expand(WORD.sub(_protect, text))
    except InputError as error:
        raise InputError(f"formula {quote(formula)}: {error}") from None


def _protect(match: re.Match[str]) -> str:
    """Quote a name that Python would trip over in a call, as in log(yield) or log(week.1)."""
    word = match[0]
    if word[0] in "\"'^" or word in ("True", "False"):
        return word
    if word == "as.factor":
        return "factor"
    name = word.strip("`")
    if keyword.iskeyword(name):
        return f"`{name}{_NOT_A_KEYWORD}`"
    plain = all(part.isidentifier() and not keyword.iskeyword(part) for part in name.split("."))
    return word if plain else f"`{name}`"


def _expand(text: str) -> tuple[bool, tuple[FormulaTerm, ...]]:
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    try:
        _check_tokens(text)
        expanded = list(DefaultFormulaParser().get_terms(text).root)
    except InputError:
        raise
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
    ) as error:
        told = str(error) if isinstance(error, FormulaicError) else "it cannot be read"
        cause = told.partition("\n")[0].rstrip(".")
        raise InputError(
            f"{cause}. Join terms with +, : or *, and put a name that has spaces or signs in "
            "backticks, as in age + `weight (kg)`."
        ) from None
    except RecursionError:
        raise InputError("it is nested too deeply. Write it as a sum of terms.") from None
    terms = []
    for term in expanded:
        kinds = [factor.eval_method.value for factor in term.factors]
        if "literal" not in kinds:
            texts = [factor.expr.replace(_NOT_A_KEYWORD, "") for factor in term.factors]
            terms.append(tuple(map(Factor, texts, (kind == "lookup" for kind in kinds))))
        elif str(term) != "1":
            raise InputError(f"{quote(term)} is not a term. Put arithmetic in I(), as in I(2*age).")
    return len(terms) < len(expanded), tuple(terms)


def _check_tokens(text: str) -> None:
    """Refuse what has no meaning here, and what would take formulaic too long to expand."""
    from formulaic.parser.algos import tokenize

    sums, product, last = [0], [1], 1  # Bounds on the terms of each open bracket.
    previous = ""
    for token in tokenize(text):
        word, kind = token.token, token.kind.value
        if kind == "operator" and ("~" in word or "|" in word):
            raise InputError("give the covariates alone, with no ~ or |, as in age + sex.")
        if word == "." and kind != "python":
            raise InputError("'.' is not supported. Name the columns.")
        if kind == "context" and word in "([":
            sums.append(0)
            product.append(1)
        elif kind == "operator" and word[0] in "+-":
            sums[-1], product[-1] = sums[-1] + product[-1] - 1, 1
        elif previous in ("^", "**") and word.isdigit():
            # formulaic forms every ordered choice of terms before it drops the repeats.
            if int(word) * math.log(max(last, 2)) > math.log(100 * MAX_COEFFICIENTS):
                raise _too_many_terms()
            if last == 1:
                raise InputError("^ crosses terms. For a power, write I(age^2).")
            product[-1] += sum(math.comb(last, k) for k in range(2, int(word) + 1))
        elif kind != "operator":
            closes = kind == "context" and len(sums) > 1
            last = sums.pop() + product.pop() - 1 if closes else 1
            crossed = max(product[-1] - 1, 1) * last + 1
            product[-1] = crossed if previous == ":" and not closes else product[-1] * (last + 1)
        if sums[-1] + product[-1] > 10 * MAX_COEFFICIENTS:
            raise _too_many_terms()
        previous = word if kind == "operator" else ""


def _too_many_terms() -> InputError:
    return InputError(
        f"it expands past the limit of {MAX_COEFFICIENTS:,} coefficients. Cross fewer terms."
    )
