"""The notation file: what a document leaves unsaid about its symbols."""

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from derive.audit.bind.names import name_of
from derive.audit.limits import Unreadable
from derive.audit.parse.parser import parse_latex
from derive.audit.parse.tree import Kind, Node
from derive.errors import InputError
from derive.files.text import read_text
from derive.symbolic.links import LINKS

MAX_NOTATION_BYTES = 200_000
DOMAINS = ("real", "positive", "negative", "probability", "integer", "count", "binary")
ROLES = ("response", "parameter", "column")
FUNCTIONS = ("normal_pdf", "normal_cdf", "gamma", "digamma", "trigamma", "beta", "expit", "logit")


@dataclass(frozen=True)
class Symbol:
    """`means` stays LaTeX, since only the document can tell which of its letters are functions."""

    head: Node
    means: str | None = None
    domain: str | None = None
    depends_on: tuple[Node, ...] | None = None
    function: str | None = None
    role: str | None = None
    link: str | None = None


@dataclass(frozen=True)
class Density:
    """A function that claims to be a shipped family. `parameters` maps the family's to LaTeX."""

    name: str
    family: str
    parameters: Mapping[str, str]
    section: str | None = None


@dataclass(frozen=True)
class Notation:
    symbols: tuple[Symbol, ...] = ()
    densities: tuple[Density, ...] = ()
    listing: Mapping[str, Any] = field(default_factory=dict)
    normalised: bool = True

    @property
    def functions(self) -> set[str]:
        return {name_of(entry.head) for entry in self.symbols if entry.function}

    def about(self, name: str) -> Symbol | None:
        return next((entry for entry in self.symbols if name_of(entry.head) == name), None)


def read_notation(path: Path) -> Notation:
    text = read_text(Path(path), max_bytes=MAX_NOTATION_BYTES)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "Put LaTeX in single quotes, as in '\\mu', so that a backslash stays one."
        raise InputError(f"{path}: not valid TOML: {error}. {hint}") from error
    _known(table, ("symbols", "densities", "listing", "model"), f"{path}")
    model = _typed(table.get("model", {}), dict, f"{path}: model")
    _known(model, ("normalised",), f"{path}: model")
    symbols = _typed(table.get("symbols", {}), dict, f"{path}: symbols")
    densities = _typed(table.get("densities", []), list, f"{path}: densities")
    return Notation(
        tuple(_symbol(key, entry, f"{path}: symbol '{key}'") for key, entry in symbols.items()),
        tuple(_density(entry, f"{path}: density {n}") for n, entry in enumerate(densities, 1)),
        _typed(table.get("listing", {}), dict, f"{path}: listing"),
        _typed(model.get("normalised", True), bool, f"{path}: model: normalised"),
    )


def _symbol(key: str, entry: object, place: str) -> Symbol:
    table = _typed(entry, dict, place)
    _known(table, ("means", "domain", "depends_on", "function", "role", "link"), place)
    if "means" in table:
        _latex(table["means"], f"{place}: means")
    choices = {"domain": DOMAINS, "function": FUNCTIONS, "role": ROLES, "link": tuple(LINKS)}
    for name, allowed in choices.items():
        if name in table:
            _known([_typed(table[name], str, f"{place}: {name}")], allowed, place, name)
    depends_on = None
    if "depends_on" in table:
        listed = _typed(table["depends_on"], list, f"{place}: depends_on")
        depends_on = tuple(_name(item, f"{place}: depends_on") for item in listed)
    head = _name(key, place)
    return Symbol(
        head,
        table.get("means"),
        table.get("domain"),
        depends_on,
        table.get("function"),
        table.get("role"),
        table.get("link"),
    )


def _density(entry: object, place: str) -> Density:
    from derive.models import FAMILIES

    table = _typed(entry, dict, place)
    _known(table, ("symbol", "section", "family", "parameters"), place)
    for key in ("symbol", "family", "parameters"):
        if key not in table:
            raise InputError(f"{place}: the key '{key}' is missing")
    family = _typed(table["family"], str, f"{place}: family")
    _known([family], FAMILIES, place, "family")
    parameters = _typed(table["parameters"], dict, f"{place}: parameters")
    needed = [str(parameter) for parameter in FAMILIES[family].parameters]
    _known(parameters, needed, place, "parameter")
    for name in needed:
        if name not in parameters:
            raise InputError(f"{place}: say which symbol is the parameter '{name}' of {family}")
        _latex(parameters[name], f"{place}: {name}")
    section = _typed(table["section"], str, f"{place}: section") if "section" in table else None
    return Density(name_of(_name(table["symbol"], place)), family, parameters, section)


def _known(found: Collection[str], known: Collection[str], place: str, what: str = "key") -> None:
    for name in found:
        if name not in known:
            close = get_close_matches(name, list(known), n=1)
            hint = f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(known)}."
            raise InputError(f"{place}: unknown {what} '{name}'. {hint}")


def _typed(value: Any, expected: type, place: str) -> Any:
    if not isinstance(value, expected):
        noun = {"dict": "a table", "list": "a list", "str": "a string"}.get(
            expected.__name__, "true or false"
        )
        raise InputError(f"{place}: expected {noun}, found {value!r}")
    return value


def _latex(value: object, place: str) -> Node:
    try:
        return parse_latex(_typed(value, str, place))
    except Unreadable as error:
        raise InputError(f"{place}: cannot read {value!r}: {error}") from error


def _name(value: object, place: str) -> Node:
    node = _latex(value, place)
    if node.kind not in (Kind.SYMBOL, Kind.CALL):
        raise InputError(f"{place}: expected one symbol, such as '\\mu_i', found {value!r}")
    return node
