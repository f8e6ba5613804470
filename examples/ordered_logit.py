"""Proportional odds for the seven ordered categories 0 to 6."""

from itertools import pairwise

from sympy import Eq, Piecewise, exp, symbols

from derive import Family

y = symbols("y", integer=True)
eta = symbols("eta", real=True)
cuts = symbols("cut1:7", real=True)

at_most = [0, *(1 / (1 + exp(eta - cut)) for cut in cuts), 1]
shares = [upper - lower for lower, upper in pairwise(at_most)]

ordered_logit = Family(
    "ordered_logit",
    variable=y,
    support=(0, len(cuts)),
    parameters=(eta, *cuts),
    cutpoints=cuts,
    density=Piecewise(*((share, Eq(y, k)) for k, share in enumerate(shares))),
)
