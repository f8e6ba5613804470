"""The generic fitter: a weighted sum of row terms, each in a few linear predictors.

A task gives it a `RowLikelihood`, and reads the result.
"""

from derive.fit.core.comparison import compare_fits, likelihood_ratio_test
from derive.fit.core.model import Model
from derive.fit.core.result import Fit
from derive.fit.core.wald import TermTest

__all__ = ["Fit", "Model", "TermTest", "compare_fits", "likelihood_ratio_test"]
