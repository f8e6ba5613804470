"""Numerical primitives: functions whose values and derivatives stay accurate in the tails.

Each has a textbook definition here, against which it is verified, and an implementation of the
same name in `numerics`.
"""

from collections.abc import Iterable
from typing import Any, ClassVar

from sympy import (
    Eq,
    Expr,
    Function,
    Piecewise,
    S,
    betainc_regularized,
    erfc,
    exp,
    gamma,
    log,
    loggamma,
    lowergamma,
    pi,
    sqrt,
    uppergamma,
)
from sympy.codegen.cfunctions import log1p


def normal_cdf(x: Expr) -> Expr:
    """Φ(x)."""
    return erfc(-x / sqrt(2)) / 2


class Primitive(Function):
    """A function that is differentiated by its implementation's jet, never by its definition."""

    is_real = True
    stem: ClassVar[str]  # what generated code calls its value

    def definition(self) -> Expr:
        raise NotImplementedError

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = self.written(type(self).__name__, "", map(printer._print, self.args))
        return text if exp is None else f"{text}^{{{exp}}}"

    @staticmethod
    def written(name: str, mark: str, arguments: Iterable[str]) -> str:
        """A primitive in LaTeX, with a prime or a subscript as the mark of a derivative."""
        name = name.replace("_", r"\_")
        return rf"\operatorname{{{name}}}{mark}\left({', '.join(arguments)}\right)"

    def complement(self) -> Expr | None:
        """log(1 - exp(self)), where a primitive gives that directly."""
        return None


class mills(Primitive):
    is_positive = True
    stem = "mills"

    def definition(self) -> Expr:
        (x,) = self.args
        return sqrt(2 * pi) * exp(x**2 / 2) * normal_cdf(-x)


class log_normal_cdf(Primitive):
    stem = "log_phi"

    def definition(self) -> Expr:
        # SymPy would turn erfc(-x) into 2 - erfc(x), which cancels in the lower tail.
        return log(erfc(-self.args[0] / sqrt(2), evaluate=False) / 2)

    def complement(self) -> Expr:
        return log_normal_cdf(-self.args[0])


class softplus(Primitive):
    is_positive = True
    stem = "softplus"

    def definition(self) -> Expr:
        return log(1 + exp(self.args[0]))


class logaddexp(Primitive):
    stem = "log_sum"

    def definition(self) -> Expr:
        return log(exp(self.args[0]) + exp(self.args[1]))


class log1mexp(Primitive):
    stem = "log_rest"

    def definition(self) -> Expr:
        return log(1 - exp(self.args[0]))

    def complement(self) -> Expr:
        return self.args[0]


class log1mexp_exp(Primitive):
    stem = "log_failed"

    def definition(self) -> Expr:
        return log(1 - exp(-exp(self.args[0])))

    def complement(self) -> Expr:
        return -exp(self.args[0])


class log_exprel(Primitive):
    stem = "log_growth"

    def definition(self) -> Expr:
        (x,) = self.args
        return Piecewise((0, Eq(x, 0)), (log((exp(x) - 1) / x), True))


class exprel2(Primitive):
    is_positive = True
    stem = "bend"

    def definition(self) -> Expr:
        (x,) = self.args
        return Piecewise((S.Half, Eq(x, 0)), ((exp(x) - 1 - x) / x**2, True))


class stirling_error(Primitive):
    stem = "stirling"

    def definition(self) -> Expr:
        (s,) = self.args
        error = loggamma(1 / s) + (1 / s - S.Half) * log(s) + 1 / s - log(2 * pi) / 2
        return Piecewise((0, Eq(s, 0)), (error, True))


class log_gamma_tail(Primitive):
    stem = "log_tail"

    def definition(self) -> Expr:
        w, q = self.args
        shape, x = q**-2, exp(q * w) / q**2
        return Piecewise(
            (log(uppergamma(shape, x) / gamma(shape)), q > 0),
            (log(lowergamma(shape, x) / gamma(shape)), q < 0),
            (log(normal_cdf(-w)), True),
        )

    def complement(self) -> Expr:
        return log_gamma_tail(-self.args[0], -self.args[1])


class log1prel(Primitive):
    is_positive = True
    stem = "log_ratio"

    def definition(self) -> Expr:
        (x,) = self.args
        return Piecewise((1, Eq(x, 0)), (log(1 + x) / x, True))


class cloglog_complement(Primitive):
    stem = "log_reversed"

    def definition(self) -> Expr:
        return log(-log1p(-exp(-exp(self.args[0]))))


class log_beta_cdf(Primitive):
    stem = "log_share"

    def definition(self) -> Expr:
        z, a, b = self.args
        return log(betainc_regularized(a, b, 0, 1 / (1 + exp(-z))))

    def complement(self) -> Expr:
        z, a, b = self.args
        return log_beta_cdf(-z, b, a)
