"""Why uncensored responses have no maximum, in the words that their users know."""

from collections.abc import Sequence

from derive.files.spelling import listing
from derive.fit.arrays import Array
from derive.fit.core.task import Runaway
from derive.fit.kernel import Kernel


def explain(kernel: Kernel, runaways: Sequence[Runaway], seen: Array) -> str:
    """`seen` holds the distinct responses, or the least of them."""
    if len(seen) == 1:
        zero = " (all zeros)" if seen[0] == 0 else ""
        return f"Every response is {seen[0]:g}{zero}, so there is no variation to fit."
    if kernel.cutpoints and len(seen) <= len(kernel.cutpoints):
        return (
            f"A category has no rows: the responses are only {listing([f'{y:g}' for y in seen])}. "
            "Merge it with a neighbour, and declare one cutpoint fewer."
        )
    alone = [each for each in runaways if each.alone and each.parameter != kernel.location]
    covariates = not all(each.alone for each in runaways)
    if kernel.discrete and covariates:
        return (
            "The cause is separation: the covariates predict some responses perfectly, as in a "
            "group whose responses are all 0. Drop that covariate, or merge or drop the group."
        )
    if not alone:
        return (
            "This happens when the rows are too few, are fitted exactly, all lie on point masses, "
            "or lie outside a support that was not declared."
        )
    name = alone[0].parameter
    link = kernel.links[kernel.parameters.index(name)]
    ends = {"identity": ("-infinity", "infinity"), "log": ("0", "infinity")}.get(link, ("0", "1"))
    limit = f"The data favour the limit of the family where {name} is {ends[alone[0].rising]}."
    if kernel.discrete and link == "log":
        limit += (
            " If that is a dispersion, the counts are underdispersed, or vary no more than Poisson "
            "or binomial counts do."
        )
    return f"{limit} Fit that simpler family."
