"""Seeded values for the leaves.

The points come in three equal parts. A symbol with no stated domain lies in (0, 1) in the first,
is positive in the second, and takes both signs in the third. A stated domain is covered likewise.
"""

import zlib
from collections.abc import Callable
from functools import cache, lru_cache
from math import isinf

import numpy as np

from derive.audit.bind.domains import Domain
from derive.audit.bind.setting import Setting
from derive.audit.lower.evaluation import Floats
from derive.audit.lower.graph import Term

PART = 12
POINTS = 3 * PART
_POOL = 1009


@cache
def _pool() -> Floats:
    return np.random.default_rng(2024).random((2, _POOL, POINTS))


def _uniform(key: object) -> Floats:
    code = zlib.crc32(repr(key).encode())
    return (_pool()[0, code % _POOL] + _pool()[1, code // _POOL % _POOL]) % 1


def drawing(
    setting: Setting, roams: Callable[[str], bool] = lambda name: True
) -> Callable[[Term], Floats]:
    """A symbol with no stated domain leaves (0, 1) only if it `roams`."""

    def draw(leaf: Term) -> Floats:
        name, place = leaf.data
        base = name.partition("@")[0]
        domain = setting.domains.get(base)
        is_square = base in setting.square and len(place) >= 2
        if is_square and base in setting.symmetric:
            place = (*place[:-2], *sorted(place[-2:]))
        if is_square and domain in (None, Domain()):
            u = _uniform((name, place))
            # A heavy diagonal makes it invertible, and positive definite if it is symmetric.
            return np.round(1.6 + 1.4 * u if place[-1] == place[-2] else 0.7 * u - 0.3, 3)
        if domain is not None:
            return _drawn((name, place), domain, (0, 1, 2))
        return _drawn(
            leaf.data,
            Domain(),
            (0, int(base not in setting.shares), 2) if roams(base) else (0, 0, 0),
        )

    return draw


@lru_cache(maxsize=4096)
def _drawn(key: object, domain: Domain, parts: tuple[int, ...]) -> Floats:
    return _within(domain, _uniform(key), np.repeat(parts, PART))


def _within(domain: Domain, u: Floats, part: Floats) -> Floats:
    low, high = domain.low, domain.high
    if domain.values:
        return np.array(domain.values, float)[(u * len(domain.values)).astype(int)]
    if domain.is_whole:
        first = low if not isinf(low) else min(high - 4, -2)
        return first + np.floor(u * min(high - first + 1, 5))
    distance = np.where(part == 0, 0.12 + 0.76 * u, 0.3 + 2.9 * u)
    if isinf(low) and isinf(high):
        signed = np.where(u < 0.5, -0.1 - 4 * u, 4 * u - 1.9)
        return np.round(np.where(part == 2, signed, distance), 3)
    if isinf(low) or isinf(high):
        return np.round(high - distance if isinf(low) else low + distance, 3)
    return low + (high - low) * np.round(0.04 + 0.92 * u, 3)
