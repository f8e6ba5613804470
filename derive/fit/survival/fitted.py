"""What a fit keeps for the questions that are asked of it later."""

from typing import NamedTuple

from derive.fit.arrays import Array
from derive.fit.kernel import Kernel
from derive.fit.survival.basis import Basis
from derive.fit.survival.climb import Maximum
from derive.fit.survival.coefficients import Coefficients
from derive.fit.survival.inputs import Dataset


class Fitted(NamedTuple):
    kernel: Kernel
    basis: Basis
    dataset: Dataset
    coefficients: Coefficients
    maximum: Maximum
    root: Array  # root @ root.T is the covariance in the basis, robust if `robust` says so.
    robust: bool
