"""Arithmetic that carries derivatives, for primitives that are sums of many terms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


class Jet:
    """A function of x and y, as its value and its derivatives by x, y, xx, xy and yy."""

    def __init__(self, *parts: Any) -> None:
        self.parts = parts

    def __add__(self, other: Any) -> Jet:
        if isinstance(other, Jet):
            return Jet(*(a + b for a, b in zip(self.parts, other.parts, strict=True)))
        return Jet(self.parts[0] + other, *self.parts[1:])

    def __mul__(self, other: Any) -> Jet:
        if not isinstance(other, Jet):
            return Jet(*(part * other for part in self.parts))
        f, fx, fy, fxx, fxy, fyy = self.parts
        g, gx, gy, gxx, gxy, gyy = other.parts
        return Jet(
            f * g,
            fx * g + f * gx,
            fy * g + f * gy,
            fxx * g + 2 * fx * gx + f * gxx,
            fxy * g + fx * gy + fy * gx + f * gxy,
            fyy * g + 2 * fy * gy + f * gyy,
        )

    def __truediv__(self, other: Jet) -> Jet:
        f, fx, fy, fxx, fxy, fyy = self.parts
        g, gx, gy, gxx, gxy, gyy = other.parts
        q = f / g
        qx, qy = (fx - q * gx) / g, (fy - q * gy) / g
        qxx = (fxx - 2 * qx * gx - q * gxx) / g
        qxy = (fxy - qx * gy - qy * gx - q * gxy) / g
        return Jet(q, qx, qy, qxx, qxy, (fyy - 2 * qy * gy - q * gyy) / g)

    def through(self, value: Any, slope: Any, curvature: Any) -> Jet:
        """A function of this jet, given the function's own jet at this one's value."""
        _, fx, fy, fxx, fxy, fyy = self.parts
        return Jet(
            value,
            slope * fx,
            slope * fy,
            slope * fxx + curvature * fx * fx,
            slope * fxy + curvature * fx * fy,
            slope * fyy + curvature * fy * fy,
        )

    def apply(self, jet: Callable[[Any], tuple[Any, ...]]) -> Jet:
        return self.through(*jet(self.parts[0]))

    def log(self) -> Jet:
        value = self.parts[0]
        return Jet(*(part / value for part in self.parts)).through(np.log(value), 1, -1)

    def exp(self) -> Jet:
        value = np.exp(self.parts[0])
        return self.through(value, value, value)
