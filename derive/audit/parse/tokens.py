"""Cut LaTeX into tokens, expand the author's macros, and give each command one spelling."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from derive.audit.document import Macro
from derive.audit.limits import MAX_MACRO_TOKENS, Unreadable
from derive.audit.parse.commands import (
    ARITY,
    FONT_SWITCHES,
    GREEK,
    KNOWN,
    PACKAGE_MACROS,
    RAISED_MACROS,
    SYNONYMS,
)

_TOKEN = re.compile(
    r"""\\\\(?:\*?\[\s*-?[\d.]+\s*[a-z]{2}\s*\])?  # a line break, with its spacing
      | \\(?:mkern|kern|mskip|hskip)\s*-?[\d.]+\s*[a-z]{2}  # a space
      | \(\\\#eq:[^)]*\)                           # a label of bookdown
      | \\[A-Za-z]+ | \\. | \#\d | := | =: | \.\.\. | %[^\n]* | \S""",
    re.VERBOSE | re.DOTALL,
)
# The usual names of macros for bold letters: \bbeta, \vx, \thetab, \Xmat.
_LETTER = "|".join(["[A-Za-z]", *sorted(name[1:] for name in GREEK)])
_BOLD = re.compile(
    rf"\\(?:(?:b|v|m(?=[A-Z])|bf|bm|bs|mb|vec|mat)({_LETTER})|({_LETTER})(?:v|b|bf|vec|mat))"
)

_EMBOLDENING = (r"\bs", r"\mb", r"\vect", r"\vc", r"\mx", r"\vb", r"\matr", r"\mtx")
_DIFFERENTIALS = {r"\pdv": r"\partial", r"\dv": "d"}


class Token(NamedTuple):
    """What a macro expands to has the place of the macro's name."""

    text: str
    start: int
    end: int


def tokenize(text: str, start: int = 0, macros: dict[str, Macro] | None = None) -> list[Token]:
    """The tokens of `text`, which lies at offset `start`. `macros` are keyed by `\\name`."""
    pending = list(_cut(text, start))[::-1]
    tokens: list[Token] = []
    budget = MAX_MACRO_TOKENS
    while pending:
        token = pending.pop()
        macro = (macros or {}).get(token.text) or _package_macro(token.text, pending)
        macro = macro or _raised_macro(token, tokens, pending)
        if macro is None:
            tokens.append(
                Token(SYNONYMS[token.text], *token[1:]) if token.text in SYNONYMS else token
            )
            continue
        expansion = _expand(macro, token, pending)
        budget -= len(expansion) + 1
        if budget < 0:
            raise Unreadable(f"the macro {token.text} expands past {MAX_MACRO_TOKENS:,} tokens")
        pending.extend(reversed(expansion))
    return tokens


def _cut(text: str, start: int) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        if not match[0].startswith(("%", "(\\", r"\mkern", r"\kern", r"\mskip", r"\hskip")):
            spelling = "\\\\" if match[0].startswith("\\\\") else match[0]
            yield Token(spelling, start + match.start(), start + match.end())


def _package_macro(name: str, pending: list[Token]) -> Macro | None:
    if name in _EMBOLDENING and pending and (pending[-1].text == "{" or pending[-1].text in GREEK):
        return Macro(name, r"\mathbf{#1}", 1)
    if name not in _DIFFERENTIALS:
        return _plain_macro(name)
    # The physics package: \pdv[order]{f}{x}{y}, where each but one of the groups may be left out.
    ahead, sign = pending[-200:], _DIFFERENTIALS[name]
    has_order = bool(ahead) and ahead[-1].text == "[" and bool(_take(ahead, "[", "]"))
    groups = 0
    while groups < 2 + (sign != "d") and ahead and ahead[-1].text == "{":
        groups += _take(ahead, "{", "}") is not None
    order = "^{#1}" * has_order
    body = (
        rf"\frac{{{sign}^2 #2}}{{{sign} #3 {sign} #4}}"
        if groups == 3
        else rf"\frac{{{sign}{order}}}{{{sign} #2{order}}}"
        if groups == 1
        else rf"\frac{{{sign}{order} #2}}{{{sign} #3{order}}}"
    )
    return Macro(name, body, 1 + (groups or 2), ("",))


def _raised_macro(token: Token, before: list[Token], pending: list[Token]) -> Macro | None:
    if (script := RAISED_MACROS.get(token.text)) is None:
        return None
    last = [one.text for one in before[-3:]]
    if last[-1:] == ["^"] or last[-2:] == ["^", "{"] or last[-2:] in (["{", "-"], ["^", "-"]):
        return Macro(token.text, f"{{{script}}}")
    if (
        pending[1:]
        and pending[-1].text == "{"
        and pending[-2].text != "}"
        and pending[-1].start == token.end
    ):
        return Macro(token.text, rf"\left(#1\right)^{{{script}}}", 1)
    return Macro(token.text, f"^{{{script}}}" if before else script)


@lru_cache(maxsize=1024)
def _plain_macro(name: str) -> Macro | None:
    if name not in PACKAGE_MACROS:
        is_new = name not in KNOWN and name not in SYNONYMS and name not in ARITY
        bold = _BOLD.fullmatch(name) if is_new and name not in FONT_SWITCHES else None
        letter = bold and (bold[1] or bold[2])
        return Macro(name, r"\mathbf{%s}" % ("\\" * (len(letter) > 1) + letter)) if letter else None
    arity, body = PACKAGE_MACROS[name]
    return Macro(name, body, arity)


def _expand(macro: Macro, call: Token, pending: list[Token]) -> list[Token]:
    arguments: list[list[Token]] = []
    for default in (*macro.defaults, *[None] * macro.arity)[: macro.arity]:
        if default is None:
            arguments.append(_take(pending, "{", "}"))
        elif pending and pending[-1].text == "[":
            arguments.append(_take(pending, "[", "]"))
        else:
            arguments.append(_placed(default, call))
    end = max([call.end, *(token.end for argument in arguments for token in argument)])
    expansion: list[Token] = []
    for token in _placed(macro.body, call._replace(end=end)):
        slot = int(token.text[1]) if re.fullmatch(r"#\d", token.text) else 0
        expansion += arguments[slot - 1] if 0 < slot <= len(arguments) else [token]
        if len(expansion) > MAX_MACRO_TOKENS:
            break
    return expansion


def _placed(text: str, place: Token) -> list[Token]:
    return [place._replace(text=token.text) for token in _cut(text, 0)]


def _take(pending: list[Token], opener: str, closer: str) -> list[Token]:
    """One argument: a single token, or all between the two delimiters."""
    if not pending or pending[-1].text != opener:
        return [pending.pop()] if pending else []
    taken: list[Token] = []
    depth = 0
    while pending:
        taken.append(pending.pop())
        depth += (taken[-1].text == opener) - (taken[-1].text == closer)
        if depth == 0:
            return taken[1:-1]
    return taken[1:]


def spell(tokens: Iterable[Token]) -> str:
    """The tokens as text, with a space wherever the source has a gap."""
    text, end = "", None
    for token in tokens:
        text += " " * (end is not None and token.start > end) + token.text
        end = token.end
    return text
