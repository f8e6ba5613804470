"""The arithmetic in which steps are checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any

from mpmath import MPContext

from derive.audit.limits import MAX_OPERATIONS, Unreadable

# Derivatives are central differences. With this step and precision, the first is right to 30
# digits and the fourth to 17.
PRECISION = 256
mp = MPContext()
mp.prec = PRECISION
STEP = mp.ldexp(1, -50)

Real = Any  # mp.mpf
Value = Any  # a Real, or an mp.matrix

_LOCK = RLock()
_MATRIX = mp.matrix


@contextmanager
def arithmetic() -> Iterator[None]:
    """mpmath's functions change the precision as they go, so threads must take turns."""
    with _LOCK:
        mp.prec = PRECISION
        yield


class OutsideDomain(ArithmeticError):
    """The expression has no real value at this point, or none that can be trusted."""


class OverBudget(Unreadable):
    pass


class Meter:
    """Counts the work spent on one question."""

    def __init__(self, operations: int = MAX_OPERATIONS) -> None:
        self.left = operations

    def spend(self, operations: int) -> None:
        self.left -= operations
        if self.left < 0:
            raise OverBudget(f"it takes more than {MAX_OPERATIONS:,} operations to check")


def small_integer(value: Real) -> int | None:
    """The value, if it is a whole number below 2³⁰. It is asked so often that it reads the bits."""
    is_negative, mantissa, exponent, bits = value._mpf_
    if exponent < 0 or bits < 0 or exponent + bits > 30:
        return None
    return int(-mantissa if is_negative else mantissa) << exponent


def is_array(value: Value) -> bool:
    return type(value) is _MATRIX


def entries(value: Value) -> list[Real]:
    return list(value) if is_array(value) else [value]


def magnitude(value: Value) -> Real:
    return max(map(abs, entries(value)))


def show(value: Value) -> str:
    if is_array(value):
        return "[" + ", ".join(map(show, entries(value)[:9])) + "]"
    return "0" if abs(value) < 1e-24 else str(mp.nstr(value, 6)).removesuffix(".0")
