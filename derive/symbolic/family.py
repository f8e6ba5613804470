"""The declaration of a likelihood."""

import keyword
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple, NoReturn

from sympy import Expr, Float, Rational, Symbol, sympify

from derive.errors import InputError

LINKS = ("identity", "log", "logit")
TEXTBOOK_FORMS = ("density", "survival", "cdf", "hazard", "cumulative_hazard")
STABLE_FORMS = ("log_density", "log_survival", "log_cdf")


def inline(expression: Any, where: Mapping[Symbol, Expr]) -> Any:
    """The expression with each symbol of `where` replaced; later values may use earlier ones."""
    for symbol, value in reversed(list(where.items())):
        expression = expression.xreplace({symbol: value})
    return expression


class Times(NamedTuple):
    """Rough moments of the times and of their logs, from which a fit starts."""

    mean: Symbol = Symbol("mean", positive=True)
    sd: Symbol = Symbol("sd", positive=True)
    log_mean: Symbol = Symbol("log_mean", real=True)
    log_sd: Symbol = Symbol("log_sd", positive=True)


@dataclass(eq=False)
class Family:
    """A distribution of times, written in SymPy.

    Give at least one of `density`, `survival`, `cdf`, `hazard` and `cumulative_hazard`; the rest
    is derived, and all that is given is checked to agree.

    Attributes:
        name: The name of the generated module.
        variable: The time. Declare it `positive=True`, or `real=True` for the whole line.
        parameters: A positive one is fitted on the log scale, a real one as it is.
        location: The parameter on which covariates act. The first, unless given.
        links: Other scales than those: "identity", "log", or "logit" for a probability.
        where: Intermediate symbols and their values. Generated code keeps their names.
        log_density, log_survival, log_cdf: Forms that are accurate in the tails, where the
            automatic ones are not.
        start: Starting values, as a function of `times.mean`, `.sd`, `.log_mean` and `.log_sd`.
    """

    name: str
    _: KW_ONLY
    variable: Symbol
    parameters: Sequence[Symbol]
    density: Expr | None = None
    survival: Expr | None = None
    cdf: Expr | None = None
    hazard: Expr | None = None
    cumulative_hazard: Expr | None = None
    log_density: Expr | None = None
    log_survival: Expr | None = None
    log_cdf: Expr | None = None
    where: Mapping[Symbol, Expr] = field(default_factory=dict)
    location: Symbol | None = None
    links: Mapping[Symbol, str] = field(default_factory=dict)
    start: Callable[[Times], Mapping[Symbol, Any]] | None = None

    def __post_init__(self) -> None:
        self._check_name()
        if isinstance(self.parameters, Symbol):
            self.parameters = (self.parameters,)
        self.parameters = tuple(self.parameters)
        self._check_symbols()
        self.location = self.parameters[0] if self.location is None else self.location
        self._check_roles()
        self.links = {
            p: self.links.get(p, "log" if p.is_positive else "identity") for p in self.parameters
        }
        self._read_formulas()

    @property
    def _data(self) -> tuple[Symbol, ...]:
        """What is known on each row."""
        return (self.variable,)

    def _inline(self, expression: Any) -> Any:
        """The expression without the symbols of `where`."""
        return inline(expression, self.where)

    def _refuse(self, problem: str) -> NoReturn:
        raise InputError(f"family {self.name!r}: {problem}")

    def _check_name(self) -> None:
        name = self.name
        valid = isinstance(name, str) and name.isascii() and name.isidentifier()
        if not valid or keyword.iskeyword(name) or name.startswith("_") or name == "kernels":
            self._refuse("the name must suit a Python module: a letter, then letters, digits or _")

    def _check_symbols(self) -> None:
        if not self.parameters:
            self._refuse("it has no parameters")
        seen = set()
        for symbol in (*self._data, *self.parameters, *self.where):
            if not isinstance(symbol, Symbol):
                self._refuse(f"{symbol!r} is not a SymPy symbol. Make it with sympy.symbols")
            if not symbol.name.isidentifier() or symbol.name.startswith("_"):
                self._refuse(f"the symbol {symbol.name!r} needs a name of letters, digits and _")
            if not symbol.is_real:
                self._refuse(f"declare {symbol} with positive=True or real=True")
            # Python reads names in this normal form.
            name = unicodedata.normalize("NFKC", symbol.name)
            if name in seen:
                self._refuse(f"the name {name} is used twice")
            seen.add(name)

    def _check_roles(self) -> None:
        for symbol in (self.location, *self.links):
            if symbol not in self.parameters:
                self._refuse(f"{symbol!r}, in `location` or `links`, is not a parameter's symbol")
        for symbol, link in self.links.items():
            if link not in LINKS:
                self._refuse(f"the link {link!r} of {symbol} is not one of {', '.join(LINKS)}")

    def _read_formulas(self) -> None:
        known = {*self._data, *self.parameters}
        where = {}
        for symbol, value in self.where.items():
            where[symbol] = self._formula(f"the value of {symbol}", value, known)
            known.add(symbol)
        self.where = where
        for form in (*TEXTBOOK_FORMS, *STABLE_FORMS):
            if getattr(self, form) is not None:
                setattr(self, form, self._formula(f"`{form}`", getattr(self, form), known))
        given = [getattr(self, form) for form in TEXTBOOK_FORMS if getattr(self, form) is not None]
        if not given:
            self._refuse(f"give one of {', '.join(TEXTBOOK_FORMS)}")
        used = set().union(*(self._inline(form).free_symbols for form in given))
        for parameter in self.parameters:
            if parameter not in used:
                self._refuse(f"no formula uses the parameter {parameter}, so it cannot be fitted")

    def _formula(self, role: str, value: Any, known: set[Symbol]) -> Expr:
        if not isinstance(value, Expr | int | float):
            self._refuse(f"{role} must be a SymPy expression, not {type(value).__name__}")
        expression = sympify(value, strict=True)
        for symbol in sorted(expression.free_symbols - known, key=str):
            self._refuse(
                f"{role} uses {symbol}, which is not the variable, a parameter or in `where`. "
                "Symbols of one name differ if their assumptions do"
            )
        return expression.xreplace({x: Rational(str(x)) for x in expression.atoms(Float)})


@dataclass(eq=False, kw_only=True)
class BeatFamily(Family):
    """A family that also models the intervals between heartbeats, in (mu, dispersion)."""

    moments: tuple[Expr, Expr]  # the mean and the variance of an interval
    reciprocal_moments: tuple[Expr, Expr]  # those of its reciprocal, the heart rate
    from_moments: Callable[[Symbol, Symbol], tuple[Expr, Expr]]


@dataclass(eq=False, kw_only=True)
class EffectFamily(Family):
    """The density of a study's effect, whose sampling variance is known."""

    variance: Symbol

    @property
    def _data(self) -> tuple[Symbol, ...]:
        return (self.variable, self.variance)
