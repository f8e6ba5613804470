"""The declaration of a likelihood."""

import keyword
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple, NoReturn

from sympy import Expr, Float, Rational, Symbol, exp, oo, sympify, true
from sympy.logic.boolalg import Boolean

from derive.errors import InputError
from derive.symbolic.functions import in_basic_functions
from derive.symbolic.links import LINKS

TEXTBOOK_FORMS = ("density", "survival", "cdf", "hazard", "cumulative_hazard")
STABLE_FORMS = ("log_density", "log_survival", "log_cdf")


def inline(expression: Any, where: Mapping[Symbol, Expr]) -> Any:
    """The expression with each symbol of `where` replaced; later values may use earlier ones."""
    for symbol, value in reversed(list(where.items())):
        expression = expression.xreplace({symbol: value})
    return expression


class TimeMoments(NamedTuple):
    """Rough moments of the times and of their logs, from which a fit starts."""

    mean: Symbol = Symbol("mean", positive=True)
    sd: Symbol = Symbol("sd", positive=True)
    log_mean: Symbol = Symbol("log_mean", real=True)
    log_sd: Symbol = Symbol("log_sd", positive=True)


@dataclass(eq=False)
class Family:
    """The distribution of one row's response, written in SymPy.

    Give at least one of `density`, `log_density`, `survival`, `cdf`, `hazard` and
    `cumulative_hazard`; the rest is derived, and all that is given is checked to agree.

    Attributes:
        name: The name of the generated module.
        variable: The response: `positive=True`, `nonnegative=True` or `real=True`. With
            `integer=True` the density is a mass function.
        parameters: A positive one is fitted on the log scale, a real one as it is.
        columns: Other values that are known in each row, such as a number of trials.
        support: The bounds (lower, upper), closed for integers, or a condition such as 1 + ξz > 0.
        point_masses: Values that have a probability beside the density, and those probabilities.
        cutpoints: The parameters that must increase. They replace the location's intercept.
        location: The parameter on which covariates act. The first, unless given.
        intercept: False where another parameter takes the place of the location's intercept.
        links: Other scales: "identity", "log", or "logit", "probit" or "cloglog" for a probability.
        where: Intermediate symbols and their values. Generated code keeps their names.
        log_density, log_survival, log_cdf: Beside another form, these are used as they stand, for
            tails where the automatic ones are not accurate.
        normalised: False for a `log_density` that need not integrate to 1, such as minus a loss.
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
    start: Callable[[TimeMoments], Mapping[Symbol, Any]] | None = None
    columns: Sequence[Symbol] = ()
    support: Any = None
    point_masses: Mapping[Any, Any] = field(default_factory=dict)
    cutpoints: Sequence[Symbol] = ()
    normalised: bool = True
    intercept: bool = True

    def __post_init__(self) -> None:
        self._check_name()
        for role in ("parameters", "columns", "cutpoints"):
            symbols = getattr(self, role)
            setattr(self, role, (symbols,) if isinstance(symbols, Symbol | str) else tuple(symbols))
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
        return (self.variable, *self.columns)

    @property
    def _has_tails(self) -> bool:
        """Whether a form is given from which S follows without an integral of the density."""
        return any(getattr(self, form) is not None for form in TEXTBOOK_FORMS[1:])

    @property
    def _has_only_logs(self) -> bool:
        return self.density is None and not self._has_tails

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
        for symbol in (self.location, *self.links, *self.cutpoints):
            if symbol not in self.parameters:
                self._refuse(
                    f"{symbol!r}, in `location`, `links` or `cutpoints`, is not a parameter's "
                    "symbol"
                )
        for symbol, link in self.links.items():
            if link not in LINKS:
                self._refuse(f"the link {link!r} of {symbol} is not one of {', '.join(LINKS)}")

        for symbol in self.cutpoints:
            if symbol == self.location or symbol.is_nonnegative or symbol in self.links:
                self._refuse(
                    f"the cutpoint {symbol} must be real, with no link and not the location"
                )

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
        if self._has_only_logs:
            # With no textbook form beside it, the log of a tail is the tail's only statement.
            self.survival = None if self.log_survival is None else exp(self.log_survival)
            self.cdf = None if self.log_cdf is None else exp(self.log_cdf)
        forms = (getattr(self, form) for form in (*TEXTBOOK_FORMS, "log_density"))
        given = [form for form in forms if form is not None]
        if not given:
            self._refuse(f"give one of {', '.join(TEXTBOOK_FORMS)}, or log_density")
        given += self._read_support(known) + self._read_point_masses(known)
        used = set().union(*(self._inline(form).free_symbols for form in given))
        for parameter in self.parameters:
            if parameter not in used:
                self._refuse(f"no formula uses the parameter {parameter}, so it cannot be fitted")

    def _read_support(self, known: set[Symbol]) -> list[Any]:
        support = self.support
        if support is None or support is true:
            self.support = None
            return []
        if isinstance(support, Boolean) and not isinstance(support, Symbol):
            self.support = self._formula("`support`", support, known, Boolean)
            return [self.support]
        if not isinstance(support, tuple | list) or len(support) != 2:
            self._refuse("`support` must be (lower, upper), or a condition on the variable")
        ends = (default if x is None else x for x, default in zip(support, (-oo, oo), strict=True))
        self.support = tuple(self._formula("`support`", end, known) for end in ends)
        if any(self._inline(end).has(self.variable) for end in self.support):
            self._refuse("the bounds in `support` cannot depend on the variable")
        return list(self.support)

    def _read_point_masses(self, known: set[Symbol]) -> list[Expr]:
        if self.point_masses and (self._has_tails or self.variable.is_integer):
            self._refuse(
                "`point_masses` go with a continuous `density` or `log_density` alone. For counts, "
                f"write the case out: Piecewise((its probability, Eq({self.variable}, 0)), ...)"
            )
        self.point_masses = {
            self._formula("a place in `point_masses`", place, set(self.columns)): self._formula(
                f"the point mass at {place}", mass, known
            )
            for place, mass in self.point_masses.items()
        }
        return list(self.point_masses.values())

    def _formula(self, role: str, value: Any, known: set[Symbol], kind: type = Expr) -> Expr:
        if not isinstance(value, kind | int | float):
            self._refuse(f"{role} must be a SymPy expression, not {type(value).__name__}")
        expression = sympify(value, strict=True)
        for symbol in sorted(expression.free_symbols - known, key=str):
            self._refuse(
                f"{role} uses {symbol}, which is not the variable, a parameter, a column or in "
                "`where`. "
                "Symbols of one name differ if their assumptions do"
            )
        exact = expression.xreplace({x: Rational(str(x)) for x in expression.atoms(Float)})
        return in_basic_functions(exact)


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


@dataclass(eq=False, kw_only=True)
class DocumentFamily(Family):
    """A family that was read from a line of a document."""

    path: str
    line: int
    event: str | None = None  # the document's name for the flag of an event
    flags: tuple[str, ...] = ()  # the columns that are 0 or 1
    # For each parameter that has a linear predictor, its covariates that are single numbers.
    covariates: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    has_location: bool = True  # whether the document says on which parameter covariates act
    notes: tuple[str, ...] = ()  # for each fit
    understood: tuple[tuple[str, str], ...] = ()

    def _refuse(self, problem: str) -> NoReturn:
        # What follows the first sentence is advice on a declaration, which this user has not seen.
        cause = problem.partition(". ")[0].replace("`", "")
        raise InputError(
            f"{self.path}:{self.line}: this model cannot become code: {cause}. Check its formulas, "
            "and state the range of each symbol, as in 'for t > 0'."
        )
