"""Double-exponential quadrature (Takahasi and Mori, 1974).

mpmath's own aims at the working precision, and says too little when it fails. This one stops at
a dozen digits, refuses a divergent integral, and keeps its nodes when a parameter moves a little,
so that the integral can be differentiated by differences.
"""

from collections.abc import Callable
from functools import cache

from derive.audit.evaluation.numbers import OutsideDomain, Real, mp

_LEVELS = 7
_AGREEMENT = 2e-7  # of two levels; the error of the finer is about its square
_NEGLIGIBLE = 1e-17


def integrate(integrand: Callable[[Real], Real], lower: Real, upper: Real) -> Real:
    if lower >= upper:
        return mp.zero if lower == upper else -integrate(integrand, upper, lower)

    ends_at = bool(mp.isinf(lower)), bool(mp.isinf(upper))
    origin = mp.zero if all(ends_at) else upper if ends_at[0] else lower
    scale = mp.one if any(ends_at) else upper - lower

    reach = 5.5 if any(ends_at) else 4.5  # the last nodes lie within 1e-60 of an end

    def term(t: float) -> Real:
        x, weight = _node(t, *ends_at)
        return weight * integrand(origin + scale * x)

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
            if abs(t) >= reach:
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
            return total * step * scale if abs(total) > 1e-14 * size else mp.zero
    raise OutsideDomain


@cache
def _node(t: float, from_infinity: bool, to_infinity: bool) -> tuple[Real, Real]:
    """A node and its weight on the whole line, a half-line from 0, or the unit interval."""
    grown, slope = mp.exp(mp.pi / 2 * mp.sinh(t)), mp.pi / 2 * mp.cosh(t)
    if from_infinity and to_infinity:
        return (grown - 1 / grown) / 2, slope * (grown + 1 / grown) / 2
    if from_infinity or to_infinity:
        return grown if to_infinity else -grown, slope * grown
    share = 1 / (1 + grown * grown)
    return share, 2 * slope * share * (1 - share)
