"""The standard laws by name, each with its usual parameterisations, the commonest first."""

import re
from dataclasses import dataclass

from sympy import (
    Abs,
    Expr,
    S,
    Symbol,
    binomial,
    evaluate,
    exp,
    factorial,
    gamma,
    log,
    oo,
    pi,
    sqrt,
    symbols,
)

x = Symbol("x", real=True)
mean, location = symbols("mean location", real=True)
variance, sd, scale, rate, shape, probability = symbols(
    "variance sd scale rate shape probability", positive=True
)
alpha, beta, degrees, minimum, size = symbols("alpha beta degrees minimum size", positive=True)
trials = Symbol("trials", positive=True, integer=True)
lower, upper = symbols("lower upper", real=True)
positive_mean = Symbol("mean", positive=True)


@dataclass(frozen=True)
class Law:
    """A density in `x`, or a mass function. A parameter's name is the word that a text uses."""

    name: str
    parameters: tuple[Symbol, ...]
    density: Expr
    support: tuple[Expr, Expr] = (S.Zero, oo)
    is_discrete: bool = False


_LINE, _UNIT = (-oo, oo), (S.Zero, S.One)
_z, _p, _m = (x - location) / scale, probability, positive_mean


def _normal(value: Expr, spread: Expr) -> Expr:
    return exp(-((value - mean) ** 2) / (2 * spread)) / sqrt(2 * pi * spread)


def _gamma(a: Expr, b: Expr) -> Expr:
    return b**a * x ** (a - 1) * exp(-b * x) / gamma(a)


def _weibull(k: Expr, s: Expr) -> Expr:
    return k / s * (x / s) ** (k - 1) * exp(-((x / s) ** k))


def _failures(r: Expr, p: Expr) -> Expr:
    return gamma(x + r) / (gamma(r) * factorial(x)) * p**r * (1 - p) ** x


# Left as they are written: SymPy would take longer to tidy them than to load them.
with evaluate(False):
    LAWS = (
        Law("normal", (mean, variance), _normal(x, variance), _LINE),
        Law("normal", (mean, sd), _normal(x, sd**2), _LINE),
        Law("lognormal", (mean, variance), _normal(log(x), variance) / x),
        Law("lognormal", (mean, sd), _normal(log(x), sd**2) / x),
        Law("half-normal", (scale,), sqrt(2 / pi) / scale * exp(-(x**2) / (2 * scale**2))),
        Law("exponential", (rate,), rate * exp(-rate * x)),
        Law("exponential", (_m,), exp(-x / _m) / _m),
        Law("gamma", (shape, rate), _gamma(shape, rate)),
        Law("gamma", (shape, scale), _gamma(shape, 1 / scale)),
        Law(
            "inverse gamma",
            (shape, scale),
            scale**shape * x ** (-shape - 1) * exp(-scale / x) / gamma(shape),
        ),
        Law("chi-squared", (degrees,), _gamma(degrees / 2, S.Half)),
        Law(
            "beta",
            (alpha, beta),
            gamma(alpha + beta)
            / (gamma(alpha) * gamma(beta))
            * x ** (alpha - 1)
            * (1 - x) ** (beta - 1),
            _UNIT,
        ),
        Law(
            "kumaraswamy",
            (alpha, beta),
            alpha * beta * x ** (alpha - 1) * (1 - x**alpha) ** (beta - 1),
            _UNIT,
        ),
        Law("uniform", (lower, upper), 1 / (upper - lower), (lower, upper)),
        Law("weibull", (shape, scale), _weibull(shape, scale)),
        Law("weibull", (scale, shape), _weibull(shape, scale)),
        Law("weibull", (shape, rate), _weibull(shape, 1 / rate)),
        Law("rayleigh", (scale,), x / scale**2 * exp(-(x**2) / (2 * scale**2))),
        Law("pareto", (shape, minimum), shape * minimum**shape / x ** (shape + 1), (minimum, oo)),
        Law("pareto", (minimum, shape), shape * minimum**shape / x ** (shape + 1), (minimum, oo)),
        Law("lomax", (shape, scale), shape / scale * (1 + x / scale) ** (-shape - 1)),
        Law(
            "log-logistic",
            (scale, shape),
            shape / scale * (x / scale) ** (shape - 1) / (1 + (x / scale) ** shape) ** 2,
        ),
        Law("gompertz", (shape, rate), rate * exp(shape * x - rate / shape * (exp(shape * x) - 1))),
        Law(
            "inverse gaussian",
            (_m, shape),
            sqrt(shape / (2 * pi * x**3)) * exp(-shape * (x - _m) ** 2 / (2 * _m**2 * x)),
        ),
        Law("laplace", (location, scale), exp(-Abs(x - location) / scale) / (2 * scale), _LINE),
        Law("logistic", (location, scale), exp(-_z) / (scale * (1 + exp(-_z)) ** 2), _LINE),
        Law("gumbel", (location, scale), exp(-_z - exp(-_z)) / scale, _LINE),
        Law("cauchy", (location, scale), 1 / (pi * scale * (1 + _z**2)), _LINE),
        Law(
            "student",
            (degrees,),
            gamma((degrees + 1) / 2)
            / (sqrt(degrees * pi) * gamma(degrees / 2))
            * (1 + x**2 / degrees) ** (-(degrees + 1) / 2),
            _LINE,
        ),
        Law("bernoulli", (_p,), _p**x * (1 - _p) ** (1 - x), _UNIT, is_discrete=True),
        Law(
            "binomial",
            (trials, _p),
            binomial(trials, x) * _p**x * (1 - _p) ** (trials - x),
            (S.Zero, trials),
            is_discrete=True,
        ),
        Law("poisson", (_m,), _m**x * exp(-_m) / factorial(x), is_discrete=True),
        Law("geometric", (_p,), _p * (1 - _p) ** (x - 1), (S.One, oo), is_discrete=True),
        Law("geometric", (_p,), _p * (1 - _p) ** x, is_discrete=True),
        Law("negative binomial", (size, _p), _failures(size, _p), is_discrete=True),
        Law("negative binomial", (size, _p), _failures(size, 1 - _p), is_discrete=True),
        Law("negative binomial", (_m, size), _failures(size, size / (size + _m)), is_discrete=True),
        Law(
            "negative binomial",
            (_m, alpha),
            _failures(1 / alpha, 1 / (1 + alpha * _m)),
            is_discrete=True,
        ),
    )

# How formulas abbreviate the names, in lower case and with letters only.
_SHORT = {
    "normal": "n|norm|gauss(ian)?|mvn",
    "lognormal": "ln|logn|lognorm|lnn",
    "exponential": "expo?n?",
    "gamma": "gam?|g",
    "inverse gamma": "invgam(ma)?",
    "chi-squared": "chi(sq(uare)?)?",
    "beta": "bet",
    "uniform": "u|unif",
    "weibull": "weib?",
    "inverse gaussian": "wald|invgauss(ian)?",
    "student": "t",
    "bernoulli": "bern?|bernouilli",
    "binomial": "b|bi|bin|binom",
    "poisson": "po|poi|poiss?|p",
    "geometric": "geom?",
    "negative binomial": "nb|negbin(om(ial)?)?",
}


def laws_named(name: str) -> list[Law]:
    """The parameterisations of a law, by its name or an abbreviation."""
    letters = re.sub("[^a-z]", "", name.lower())
    return [
        law
        for law in LAWS
        if re.fullmatch(f"{re.sub('[^a-z]', '', law.name)}|{_SHORT.get(law.name, '-')}", letters)
    ]
