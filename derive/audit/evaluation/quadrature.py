"""Double-exponential quadrature (Takahasi and Mori, 1974).

mpmath's own aims at the working precision, and says too little when it fails. This one stops at
a dozen digits, refuses a divergent integral, and keeps its nodes when a parameter moves a little,
so that the integral can be differentiated by differences.
"""

from collections.abc import Callable
from functools import cache

from derive.audit.evaluation.numbers import OutsideDomain, Real, mp

_LEVELS = 7
_AGREEMENT = 1e-8  # of two levels; the error of the finer is about its square
_NEGLIGIBLE = 1e-22
_REACH = 4.5  # the nodes come within 1e-61 of an end


def integrate(integrand: Callable[[Real], Real], lower: Real, upper: Real) -> Real:
    if lower >= upper:
        return mp.zero if lower == upper else -integrate(integrand, upper, lower)

    def term(t: float) -> Real:
        x, weight = _place(t, lower, upper)
        return weight * integrand(x)

    total = term(0)
    size = abs(total)
    ends = []
    for direction in (1, -1):
        t, last = 0.0, size
        while True:
            t += direction / 2
            value = term(t)
            total, size = total + value, size + abs(value)
            if abs(t) >= 1.5 and abs(value) <= _NEGLIGIBLE * size and abs(value) <= last:
                break
            if abs(t) >= _REACH:
                if abs(value) > 1e-12 * size:
                    raise OutsideDomain
                break
            last = abs(value)
        ends.append(t)
    for level in range(2, _LEVELS):
        step, coarse = 0.5**level, 2 * total
        count = round((ends[0] - ends[1]) / (2 * step))
        values = [term(ends[1] + (2 * place + 1) * step) for place in range(count)]
        total, size = total + mp.fsum(values), size + mp.fsum(values, absolute=True)
        if level > 2 and abs(total - coarse) <= _AGREEMENT * size:
            return total * step if abs(total) > 1e-14 * size else mp.zero
    raise OutsideDomain


def _place(t: float, lower: Real, upper: Real) -> tuple[Real, Real]:
    grown, slope = _node(t)
    if mp.isinf(lower) and mp.isinf(upper):
        return (grown - 1 / grown) / 2, slope * (grown + 1 / grown) / 2
    if mp.isinf(upper):
        return lower + grown, slope * grown
    if mp.isinf(lower):
        return upper - grown, slope * grown
    share = 1 / (1 + grown * grown)
    width = upper - lower
    return lower + width * share, 2 * width * slope * share * (1 - share)


@cache
def _node(t: float) -> tuple[Real, Real]:
    return mp.exp(mp.pi / 2 * mp.sinh(t)), mp.pi / 2 * mp.cosh(t)
