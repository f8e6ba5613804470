"""What the coefficients are called, and the starting values that a user gives for them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from derive.errors import InputError
from derive.files.spelling import find_name, listing, quote
from derive.fit.arrays import Array
from derive.fit.formula import INTERCEPT, Coding
from derive.fit.kernel import Kernel


class Coefficients(NamedTuple):
    """Each field has an entry for each coefficient, in the order of the family's parameters."""

    parameters: tuple[str, ...]
    terms: tuple[str, ...]
    names: tuple[str, ...]
    labels: tuple[str, ...]  # For messages.
    order: tuple[int, ...]  # The order in which users see them: the location's come first.

    def shown(self, field: tuple[str, ...]) -> tuple[str, ...]:
        return tuple([field[i] for i in self.order])


def intercepts(kernel: Kernel, codings: tuple[Coding, ...]) -> tuple[bool, ...]:
    """Which parameters have an intercept. Others may take the place of the location's."""
    without = None if kernel.intercept else kernel.location
    pairs = zip(kernel.parameters, codings, strict=True)
    return tuple([coding.intercept and name != without for name, coding in pairs])


def name_coefficients(kernel: Kernel, codings: tuple[Coding, ...]) -> Coefficients:
    pairs = zip(intercepts(kernel, codings), codings, strict=True)
    terms = tuple([(INTERCEPT,) * intercept + coding.names for intercept, coding in pairs])
    return _name(kernel.parameters, kernel.links, kernel.location, terms)


@lru_cache(maxsize=32)
def _name(
    parameters: tuple[str, ...],
    links: tuple[str, ...],
    location: str,
    terms: tuple[tuple[str, ...], ...],
) -> Coefficients:
    entries = []
    for parameter, link, its_terms in zip(parameters, links, terms, strict=True):
        linked = parameter if link == "identity" else f"{link}({parameter})"
        for term in its_terms:
            name = linked if term == INTERCEPT else f"{linked}:{term}"
            label = f"the coefficient of {quote(term)} in {linked}"
            if term == INTERCEPT:
                label = linked if len(its_terms) == 1 else f"the Intercept of {linked}"
            entries.append((parameter, term, term if parameter == location else name, label))
    owners, *rest = zip(*entries, strict=True) if entries else ((),) * 4
    order = sorted(range(len(owners)), key=lambda i: owners[i] != location)
    return Coefficients._make([owners, *rest, tuple(order)])


def given_start(start: Any, coefficients: Coefficients, automatic: Array) -> Array:
    """The user's start: all coefficients in the order of the result, or some of them by name."""
    names = coefficients.shown(coefficients.names)
    places, values = list(coefficients.order), start
    if isinstance(start, Mapping):
        found = [find_name(names, key, kind="coefficient", place="start") for key in start]
        places, values = [places[names.index(name)] for name in found], list(start.values())
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if numbers.shape != (len(places),) or not np.isfinite(numbers).all():
        raise InputError(
            f"start must give a finite number for each of {listing(names)} ({len(names)} in all), "
            "or be a dict of some of them by name."
        )
    result = automatic.copy()
    result[places] = numbers
    return result
