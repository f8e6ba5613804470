"""From a family's declaration to straight-line programs for its derivatives.

The names here are what a declaration may use beside SymPy's own functions.
"""

from derive.symbolic.primitives import log1mexp, log_normal_cdf, mills, normal_cdf, softplus

__all__ = ["log1mexp", "log_normal_cdf", "mills", "normal_cdf", "softplus"]
