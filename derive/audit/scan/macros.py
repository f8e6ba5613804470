"""Read an author's macro definitions, in the spellings of LaTeX and TeX."""

import re
from collections.abc import Container, Iterable

from derive.audit.document import Macro

MAX_MACRO_CHARACTERS = 2_000

DEFINING = (
    r"\\(?:(?:(?:re)?new|provide)commandx?|DeclareRobustCommand"
    r"|(?:New|Renew|Declare|Provide)DocumentCommand"
    r"|DeclareMathOperator|DeclarePairedDelimiterX?|[gex]?def|let)(?![A-Za-z@])"
)
_DEFINITION = re.compile(
    rf"(?P<command>{DEFINING})\*?\s*"
    r"(?:\{\s*\\(?P<braced>[A-Za-z@]+|.)\s*\}|\\(?P<bare>[A-Za-z@]+|.))"
)
_ARITY = re.compile(r"\s*\[\s*(\d)\s*\](?:\s*\[([^\[\]]*)\])?")
_PARAMETERS = re.compile(r"(?:\s*#\d)*(?=\s*\{)")
_TOKEN = re.compile(r"\s*(\\[A-Za-z@]+|\\.|[^\s{}])")
_EQUALS = re.compile(r"\s*=?")
_OPENING = re.compile(r"\s*\{")
_BRACE = re.compile(r"\\.|[{}]", re.DOTALL)
_VISIBLE = re.compile(r"[^\n]")
_COMMAND = re.compile(r"\\([A-Za-z@]+)")
_STARRED = re.compile(r"\\([A-Za-z]+) ?\*")
_SIGNATURE = re.compile(r"m|O\{((?:[^{}]|\{[^{}]*\})*)\}")
_KEYED = re.compile(r"(\d)\s*=((?:[^,{}]|\{[^{}]*\})*)")

_Arguments = list[str | None]  # Each one's default, or None where it must be given.


def blank(text: str) -> str:
    """Spaces in place of the text, which keep every offset and line."""
    return _VISIBLE.sub(" ", text)


def read_group(text: str, position: int, limit: int = MAX_MACRO_CHARACTERS) -> tuple[str, int]:
    """The content of the braces or the single token at `position`, and where it ends.

    Raises ValueError if there is neither.
    """
    if opening := _OPENING.match(text, position):
        depth, last = 1, text.rfind("}", opening.end(), opening.end() + limit)
        for brace in _BRACE.finditer(text, opening.end(), last + 1):
            depth += {"{": 1, "}": -1}.get(brace[0], 0)
            if depth == 0:
                return text[opening.end() : brace.start()], brace.end()
    elif token := _TOKEN.match(text, position):
        return token[1], token.end()
    raise ValueError("no argument")


def read_macro(text: str, position: int, offset: int = 0) -> tuple[Macro, int] | None:
    """The definition at `position`, and where it ends. `offset` is that of `text`."""
    if not (head := _DEFINITION.match(text, position)):
        return None
    name, command = head["braced"] or head["bare"], head["command"][1:]
    try:
        body, arguments, end = _read_meaning(command, text, head.end())
    except ValueError:
        return None
    arity = len(arguments)
    while arguments and arguments[-1] is None:
        arguments.pop()
    return Macro(name, body, arity, tuple(arguments), offset + position, command), end


def take_macros(text: str, offset: int) -> tuple[str, list[Macro]]:
    """The text with its definitions blanked, and the definitions."""
    pieces, macros, done = [], [], 0
    for head in _DEFINITION.finditer(text):
        if head.start() >= done and (found := read_macro(text, head.start(), offset)):
            macro, end = found
            pieces += [text[done : head.start()], blank(text[head.start() : end])]
            macros.append(macro)
            done = end
    return "".join([*pieces, text[done:]]), macros


def settled(macros: Iterable[Macro]) -> tuple[Macro, ...]:
    r"""The definitions that take effect, in order, with `\let` and `\providecommand` as in TeX."""
    held: dict[str, Macro] = {}
    kept = []
    for macro in sorted(macros, key=lambda macro: macro.start):
        if macro.command == "providecommand" and macro.name in held:
            continue
        if macro.command == "let" and (original := held.get(macro.body[1:])):
            macro = original._replace(name=macro.name, start=macro.start)
        # A built-in that is redefined through its saved self changes only in its looks.
        used = (held[name] for name in _COMMAND.findall(macro.body) if name in held)
        if not any(alias.command == "let" and alias.body[1:] == macro.name for alias in used):
            held[macro.name] = macro
            kept.append(macro)
    return tuple(kept)


def without_stars(text: str, paired: Container[str]) -> str:
    r"""The star of a paired delimiter, as in `\abs*{x}`, only sets its size."""
    return _STARRED.sub(lambda use: use[0][:-1] + " " if use[1] in paired else use[0], text)


def _read_meaning(command: str, text: str, position: int) -> tuple[str, _Arguments, int]:
    """The body, the arguments and the end of a definition."""
    if command == "DeclareMathOperator":
        name, end = read_group(text, position)
        return rf"\operatorname{{{name}}}", [], end
    if command.startswith("DeclarePairedDelimiter"):
        return _read_delimiter(command, text, position)
    arguments, position = _read_arguments(command, text, position)
    body, end = read_group(text, position)
    return body, arguments, end


def _read_delimiter(command: str, text: str, position: int) -> tuple[str, _Arguments, int]:
    r"""Its first argument is an optional size, as in `\abs[\big]{x}`."""
    arguments, position = _read_arguments(command, text, position)
    left, position = read_group(text, position)
    right, end = read_group(text, position)
    inside = "#1"
    if command.endswith("X"):
        inside, end = read_group(text, end)
    inside = re.sub(r"#([1-8])", lambda slot: f"#{int(slot[1]) + 1}", inside)
    inside = inside.replace(r"\delimsize", " ")
    return rf"\left{left} {inside} \right{right} ", ["", *(arguments or [None])], end


def _read_arguments(command: str, text: str, position: int) -> tuple[_Arguments, int]:
    if command == "let":
        equals = _EQUALS.match(text, position)
        return [], equals.end() if equals else position
    if command.endswith("def"):
        if not (parameters := _PARAMETERS.match(text, position)):
            raise ValueError("delimited parameters")
        return [None] * parameters[0].count("#"), parameters.end()
    if command.endswith("DocumentCommand"):
        signature, position = read_group(text, position)
        if _SIGNATURE.sub("", signature).strip():
            raise ValueError("parameters that the body must test for")
        return [argument[1] for argument in _SIGNATURE.finditer(signature)], position
    if not (counted := _ARITY.match(text, position)):
        return [], position
    defaults = {"1": counted[2]}
    if command.endswith("commandx"):
        defaults = {key[1]: key[2].strip() for key in _KEYED.finditer(counted[2] or "")}
    return [defaults.get(str(place + 1)) for place in range(int(counted[1]))], counted.end()
