"""How people spell names, numbers and missing values."""

import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import TypeVar

from derive.errors import InputError

Name = TypeVar("Name", bound=Hashable)

# In lower case. These are missing in any column of a file...
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "null", "."}
    | {"\\n", "?"}
)
# ... so are these, unless they stand beside "+"...
DASHES = frozenset({"-", "--", "---", "–", "—"})
# ... and these only among numbers, since each is also a plausible category.
MISSING_NUMBER = MISSING | DASHES | {"none", "nil", "missing", "unknown", "nr", ".."}

NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity))"
_number = re.compile(NUMBER)
_NAMES_LISTED = 12


def is_number(text: str) -> bool:
    """Stricter than `float`, which also takes 1_000 and the digits of other scripts."""
    return _number.fullmatch(text) is not None


def fold(name: object) -> str:
    """A name without its letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def quote(text: object, *, width: int = 60) -> str:
    """A user's text in a message: quoted, on one line, and not too long."""
    text = str(text)
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def listing(names: Iterable[object]) -> str:
    """The first few names, quoted."""
    names = list(names)
    rest = len(names) - _NAMES_LISTED
    shown = ", ".join(quote(name) for name in names[:_NAMES_LISTED])
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun if count == 1 else _plural(noun)}"


def find_name(names: Iterable[Name], wanted: str, *, kind: str = "column", place: str = "") -> Name:
    """The one of `names` that the user means, or an error with a suggestion."""
    known = list(names)
    prefix = f"{place}: " if place else ""
    matches: list[Name] = [name for name in known if str(name) == wanted]
    matches = matches or [name for name in known if fold(name) == fold(wanted)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"{prefix}{quote(wanted)} could be any of {counted(len(matches), kind)}: "
            f"{listing(matches)}. Give each a name of its own."
        )
    folded = {fold(name)[:100]: name for name in known}
    close = difflib.get_close_matches(fold(wanted)[:100], folded, n=1)
    hint = f" Did you mean {quote(folded[close[0]])}?" if close else ""
    raise InputError(
        f"{prefix}there is no {kind} {quote(wanted)}.{hint} "
        f"The {_plural(kind)} are {listing(known)}."
    )


def _plural(noun: str) -> str:
    return f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
