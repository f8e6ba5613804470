"""What a task tells the fitter: how to read its rows, and each row's term."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from derive.fit.arrays import Array, Mask
from derive.fit.core.rows import Rows, Tally
from derive.fit.kernel import Kernel
from derive.fit.parallel import Partitions


class Request(NamedTuple):
    """The data arguments of `fit`. `x` has an entry for each parameter of the family."""

    outcome: tuple[Any, ...]  # The task's own columns, each a name, values or None.
    weights: Any
    offset: Any
    cluster: Any
    data: Any
    x: tuple[Any, ...]
    event_value: Any = None

    def sources(self) -> tuple[Any, ...]:
        """Every argument that may hold rows."""
        return *self.outcome, self.weights, self.offset, self.cluster, self.data, *self.x

    def table(self, size: int) -> Any:
        """What knows the names of the rows."""
        whole = hasattr(self.data, "iloc") and len(self.data) == size
        return self.data if whole else self.outcome[0]


class Spread(NamedTuple):
    """The responses, on the scale on which covariates are taken to shift them."""

    centre: float
    sd: float
    residuals: Array

    @staticmethod
    def of(responses: Array, shift: float = 0.0) -> "Spread":
        mean = float(np.add.reduce(responses)) / len(responses)
        residuals = responses - mean
        sd = float(residuals.dot(residuals) / len(responses)) ** 0.5
        return Spread(mean + shift, sd or 1.0, residuals)


class Runaway(NamedTuple):
    """A coefficient that left for infinity."""

    parameter: str
    alone: bool  # Whether its parameter has no covariates.
    rising: bool


class RowLikelihood(ABC):
    """The log-likelihood of single rows, in the linear predictors of a kernel's parameters."""

    def __init__(self, kernel: Kernel, sources: Sequence[Any] = ()) -> None:
        """`sources` are those of the family's columns. New rows have them under the same names."""
        self.kernel = kernel
        pairs = zip(kernel.columns, sources, strict=False)
        self.columns = {name: each for name, each in pairs if isinstance(each, str | Real)}

    @abstractmethod
    def read(self, request: Request) -> tuple[Any, Mask, tuple[str, ...]]:
        """The checked outcome of all rows, which of them lack a value, and notes."""

    def uninformative(self, outcome: Any) -> Mask | None:
        """The rows whose term is 0 whatever the parameters, if there are any."""
        return None

    def agree(self, pieces: Partitions, request: Request) -> tuple[Partitions, tuple[str, ...]]:
        """Settle what single partitions could read in different ways."""
        return pieces, ()

    @abstractmethod
    def tally(self, rows: Rows) -> Tally: ...

    @abstractmethod
    def prepare(self, outcome: Any) -> Any:
        """What the terms of a block need of its rows, computed once."""

    @abstractmethod
    def terms(self, prepared: Any, parameters: Sequence[Any], height: int) -> Array:
        """A new array of each row's value, gradient and upper Hessian, stacked up to `height`."""

    @abstractmethod
    def spread(self, sample: Rows, tally: Tally) -> Spread: ...

    @abstractmethod
    def rough_loglik(self, sample: Rows, parameters: Sequence[Array]) -> Array:
        """On a few rows and without covariates, for parameters of shape (candidates, 1)."""

    def known_starts(self, sample: Rows) -> Mapping[int, float]:
        """The starting values that need no search, by the parameter's place."""
        return {}

    @abstractmethod
    def cause(self, runaways: Sequence[Runaway], partitions: Partitions) -> str:
        """Why these data have no maximum, and what to do."""

    @abstractmethod
    def fingerprint(self, rows: Rows) -> float:
        """A sum over the rows that tells other data apart."""
