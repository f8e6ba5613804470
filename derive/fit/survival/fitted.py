"""What a fit keeps for the questions that are asked of it later."""

from typing import NamedTuple

from scipy.special import ndtri

from derive.errors import InputError
from derive.fit.assemble import Array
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


def normal_quantile(level: float) -> float:
    """How many standard errors a two-sided interval reaches to either side."""
    if not 0 < level < 1:
        raise InputError(f"level is {level}, but must lie between 0 and 1, such as 0.95.")
    return float(ndtri((1 + level) / 2))
