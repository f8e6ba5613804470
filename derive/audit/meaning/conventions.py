"""What a symbol means by custom, where the document does not define it."""

import re
from typing import NamedTuple

from derive.audit.latex.tree import ONE, TWO, Kind, Node, function, multiply, subtract


class Convention(NamedTuple):
    """A standard function. It is certain only if the prose has the words of `evidence`."""

    function: str
    evidence: str = ""


_NORMAL = "normal|gauss|probit"
# By name and number of arguments. An index, as in ψ_1, counts as the first argument.
CONVENTIONS = {
    (r"\Gamma", 1): Convention("gamma"),
    (r"\Phi", 1): Convention("normal_cdf", _NORMAL),
    (r"\phi", 1): Convention("normal_pdf", _NORMAL),
    (r"\varphi", 1): Convention("normal_pdf", _NORMAL),
    (r"\psi", 1): Convention("digamma", "digamma"),
    (r"\Psi", 1): Convention("digamma", "digamma"),
    (r"\psi", 2): Convention("polygamma", "gamma function"),
    (r"\psi^{()}", 2): Convention("polygamma", "gamma function"),
    ("B", 2): Convention("beta", "beta"),
    (r"\sigma", 1): Convention("expit", "sigmoid|logistic"),
    (r"\gamma", 2): Convention("lower_gamma", "incomplete gamma"),
    (r"\Gamma", 2): Convention("upper_gamma", "incomplete gamma"),
}

# Densities that are written as a call, with the variable first.
DENSITIES = {
    (r"(\\mathcal\{N\}|N|\\mathrm\{Normal\})", 3): "normal_density",
    (r"\\mathrm\{Gam(ma)?\}", 3): "gamma_density",
    (r"\\mathrm\{Beta?\}", 3): "beta_density",
    (r"\\mathrm\{Poi(s|ss|sson)?\}", 2): "poisson_mass",
    (r"\\mathrm\{Bin(om|omial)?\}", 3): "binomial_mass",
}


def named_density(call: Node) -> Node | None:
    head, *arguments = call.args
    for (pattern, count), name in DENSITIES.items():
        if count == len(arguments) and call.name[0] in ";|" and re.fullmatch(pattern, head.name):
            return function(name, *arguments)
    return None


def moments_of(law: Node) -> tuple[Node, Node | None] | None:
    """The mean and variance of a named distribution, where every text agrees on them."""
    if law.kind is not Kind.CALL:
        return None
    name, arguments = re.sub(r"\\math[a-z]+|[{}]", "", law.args[0].name).lower(), law.args[1:]
    first, last = arguments[0], arguments[-1]
    if name in ("n", "normal") and len(arguments) == 2:
        is_variance = last == ONE or any(part.args[1] == TWO for part in last.find(Kind.POWER))
        return first, last if is_variance else None
    if name.startswith("poi") and len(arguments) == 1:
        return first, first
    if name.startswith("bern") and len(arguments) == 1:
        return first, multiply(first, subtract(ONE, first))
    if name.startswith("bin") and len(arguments) == 2:
        return multiply(first, last), multiply(first, last, subtract(ONE, last))
    return None
