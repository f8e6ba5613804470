"""From a formula, a DataFrame or an array to a design matrix.

Reading and coding are two steps, because the levels of a category are those of the rows that
remain once all missing values are known:

    covariates = read_covariates(x, data, rows=len(time))
    design = covariates.design(keep=~(covariates.missing | np.isnan(time)))
    check_rank(design.matrix, design.names, intercept=design.intercept)
    design.coding.matrix(new_rows)
"""

from derive.fit.formula.coding import INTERCEPT, Coding, merge_codings
from derive.fit.formula.covariates import Covariates, Design, read_covariates
from derive.fit.formula.rank import check_gram, check_rank

__all__ = [
    "INTERCEPT",
    "Coding",
    "Covariates",
    "Design",
    "check_gram",
    "check_rank",
    "merge_codings",
    "read_covariates",
]
