"""From a confidence level to the width of a two-sided interval."""

import math
from numbers import Real

from scipy.special import ndtri, stdtrit

from derive.errors import InputError


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        shown = level if isinstance(level, Real) else repr(level)
        raise InputError(f"level is {shown}, but must lie between 0 and 1, such as 0.95.")


def critical_value(level: float, df: float = math.inf) -> float:
    """How many standard errors an interval reaches to either side: normal, or t with `df`."""
    check_level(level)
    tail = 0.5 * (1 - level)
    return -float(ndtri(tail) if math.isinf(df) else stdtrit(df, tail))
