"""In which order, and by which operation, the arrays of a product multiply."""

from functools import lru_cache
from itertools import pairwise

Plan = tuple[tuple[str, int], ...]

# The matrix products, in the order in which they are tried.
_PRODUCTS = {
    ("row", "column"): None,
    ("row", "matrix"): "row",
    ("matrix", "matrix"): "matrix",
    ("matrix", "column"): "column",
    ("column", "row"): "matrix",
}


@lru_cache(maxsize=1024)
def plan_product(forms: tuple[str, ...], entrywise: bool) -> Plan | None:
    """Operations, each on the factor at its place and the next, or None if the forms do not fit.

    Besides `product` there are three that authors use loosely: `inner` or `entrywise` for two
    vectors side by side, and `diagonal` for a vector between two matrices.
    """
    if len(forms) < 2:
        return ()
    pairs = list(pairwise(forms))
    for place, pair in enumerate(pairs):
        before = forms[place - 1] if place else ""
        if (
            pair == ("column", "matrix")
            and before in ("matrix", "row")
            and "row" not in forms[: place - 1]
        ):
            rest = plan_product((*forms[:place], "matrix", *forms[place + 1 :]), entrywise)
            return None if rest is None else (("diagonal", place), *rest)
        if entrywise and pair == ("column", "column") and "row" not in forms[:place]:
            return _then("entrywise", place, "column", forms, entrywise)
    for pair, result in _PRODUCTS.items():
        if pair in pairs:
            return _then("product", pairs.index(pair), result, forms, entrywise)
    for place, (left, right) in enumerate(pairs):
        if left == right:
            operation, result = ("entrywise", left) if entrywise else ("inner", None)
            return _then(operation, place, result, forms, entrywise)
    return None


def _then(
    operation: str, place: int, result: str | None, forms: tuple[str, ...], entrywise: bool
) -> Plan | None:
    rest = plan_product((*forms[:place], *filter(None, [result]), *forms[place + 2 :]), entrywise)
    return None if rest is None else ((operation, place), *rest)
