"""The standard functions, and the stand-ins for functions that a document never defines."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from random import Random

from derive.audit.evaluation.numbers import Meter, OutsideDomain, Real, mp, small_integer
from derive.audit.latex.commands import words
from derive.audit.limits import Unreadable
from derive.audit.meaning.moments import OUTCOMES

_HUGE = mp.ldexp(1, 300)
_LARGE = 1000  # beyond it, mpmath's series for the special functions can run for minutes


def _normal_pdf(x: Real) -> Real:
    return mp.exp(-x * x / 2) / mp.sqrt(2 * mp.pi)


def _normal_cdf(x: Real) -> Real:
    return mp.ncdf(x) if abs(x) < _LARGE else mp.mpf(x > 0)


def _erf(x: Real) -> Real:
    return mp.erf(x) if abs(x) < _LARGE else mp.sign(x)


def _gamma_density(x: Real, shape: Real, rate: Real) -> Real:
    return rate**shape / mp.gamma(shape) * x ** (shape - 1) * mp.exp(-rate * x)


def _noise(table: Real, outcome: Real) -> Real:
    return _standardised(int(table))[int(outcome) % OUTCOMES]


@lru_cache(maxsize=256)
def _standardised(seed: int) -> list[Real]:
    random = Random(seed)
    draws = [mp.mpf(random.random()) for _ in range(OUTCOMES)]
    centred = [draw - mp.fsum(draws) / OUTCOMES for draw in draws]
    return [draw / mp.sqrt(mp.fdot(centred, centred) / OUTCOMES) for draw in centred]


_ELEMENTARY: dict[str, Callable[..., Real]] = {
    name: getattr(mp, name)
    for name in words(
        "exp sqrt sin cos tan cot sec csc sinh cosh tanh coth asin acos atan atanh expm1 "
        "log1p log10 floor ceil sign"
    )
} | {
    "log": lambda x: mp.ln(x),
    "log2": lambda x: mp.log(x, 2),
    "abs": abs,
    "max": lambda first, second, *rest: max(first, second, *rest),
    "min": lambda first, second, *rest: min(first, second, *rest),
    "logit": lambda p: mp.ln(p / (1 - p)),
    "expit": lambda x: 1 / (1 + mp.exp(-x)),
    "noise": _noise,
    "normal_pdf": _normal_pdf,
    "normal_density": lambda x, mean, variance: (
        _normal_pdf((x - mean) / mp.sqrt(variance)) / mp.sqrt(variance)
    ),
}
_SPECIAL: dict[str, Callable[..., Real]] = {
    "normal_cdf": _normal_cdf,
    "erf": _erf,
    "erfc": lambda x: 2 * _normal_cdf(-x * mp.sqrt(2)),
    "gamma": lambda x: mp.gamma(x),
    "factorial": lambda x: mp.factorial(x),
    "binomial": lambda n, k: mp.binomial(n, k),
    "beta": lambda a, b: mp.beta(a, b),
    "gamma_density": _gamma_density,
    "beta_density": lambda x, a, b: x ** (a - 1) * (1 - x) ** (b - 1) / mp.beta(a, b),
    "poisson_mass": lambda x, rate: rate**x * mp.exp(-rate) / mp.factorial(x),
    "binomial_mass": lambda x, n, p: mp.binomial(n, x) * p**x * (1 - p) ** (n - x),
}
_SLOW: dict[str, Callable[..., Real]] = {
    "digamma": lambda x: mp.psi(0, x),
    "trigamma": lambda x: mp.psi(1, x),
    "polygamma": lambda order, x: mp.psi(int(order), x),
    "lower_gamma": lambda a, x: mp.gammainc(a, 0, x),
    "upper_gamma": lambda a, x: mp.gamma(a) - mp.gammainc(a, 0, x),
    "betainc": lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True),
    "normal_quantile": lambda p: mp.sqrt(2) * mp.erfinv(2 * p - 1),
}
# Each table with its cost, in operations.
_TABLES = ((_ELEMENTARY, 2), (_SPECIAL, 15), (_SLOW, 300))


def apply(name: str, arguments: Sequence[Real], meter: Meter) -> Real:
    for table, cost in _TABLES:
        if name in table:
            meter.spend(cost)
            largest = max(map(abs, arguments))
            if largest > (_LARGE if table is _SLOW else _HUGE) and name not in ("log", "sqrt"):
                raise OutsideDomain
            if name == "betainc" and not 0 <= arguments[-1] <= 1:
                raise OutsideDomain
            try:
                return real(table[name](*arguments))
            except (ArithmeticError, ValueError, mp.NoConvergence):
                raise OutsideDomain from None
            except TypeError:
                raise Unreadable(f"{name} does not take these arguments") from None
    raise Unreadable(f"{name} of a number is not read")


def raised(base: Real, exponent: Real) -> Real:
    if small_integer(exponent) is None and (abs(exponent) > _HUGE or base < 0):
        raise OutsideDomain
    if base and real(base) and abs(mp.mag(base)).bit_length() > 400:
        raise OutsideDomain
    return real(base**exponent)


def real(value: Real) -> Real:
    if type(value) is not mp.mpf or value._mpf_[3] < 0:  # a negative length marks inf and NaN
        raise OutsideDomain
    return value


def generic(name: str, arguments: Sequence[Real]) -> Real:
    """A smooth function into (0, 1) with no special property. It decays, so integrals exist."""
    spread = mp.fdot(arguments, arguments) / (16 * max(len(arguments), 1))
    if spread > _LARGE:
        return mp.zero
    value = mp.mpf(0.5)
    for wave, height in enumerate((0.25, 0.15)):
        phase, *slopes = _coefficients(name, wave, len(arguments) + 1)
        value += height * mp.sin(phase + mp.fdot(slopes, arguments))
    return value * mp.exp(-spread)


@lru_cache(maxsize=1024)
def _coefficients(name: str, wave: int, count: int) -> list[Real]:
    random = Random(f"{name} {wave}")
    return [mp.mpf(random.uniform(0.3, 1.3)) for _ in range(count)]
