"""What a fit keeps for the questions that are asked of it later."""

from typing import NamedTuple

from derive.fit.arrays import Array
from derive.fit.core.basis import Basis
from derive.fit.core.climb import Maximum
from derive.fit.core.coefficients import Coefficients
from derive.fit.core.inputs import Dataset
from derive.fit.core.task import RowLikelihood
from derive.fit.kernel import Kernel


class Fitted(NamedTuple):
    task: RowLikelihood
    basis: Basis
    dataset: Dataset
    coefficients: Coefficients
    maximum: Maximum
    root: Array  # root @ root.T is the covariance in the basis, robust if `robust` says so.
    robust: bool

    @property
    def kernel(self) -> Kernel:
        return self.task.kernel
