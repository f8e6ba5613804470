"""Read an author's macro definitions, in the spellings of LaTeX, TeX, MathJax and MyST."""

import re

from derive.audit.document import Macro

MAX_MACRO_CHARACTERS = 2_000

DEFINING = (
    r"\\(?:(?:re)?newcommand|providecommand|DeclareRobustCommand|(?:New|Renew)DocumentCommand"
    r"|DeclareMathOperator|DeclarePairedDelimiter|[gex]?def|let)(?![A-Za-z@])"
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

# `RR: "{\\bf R}"`, `bold: ["{\\bf #1}", 1]` and `'\dd': '\mathrm{d}'`.
_SETTING = re.compile(
    r"""(?<![\w\\])["']?\\{0,2}(?P<name>[A-Za-z]+)["']?[ ]*:[ ]*\[?[ ]*
    (?P<quote>["'])(?P<body>(?:\\.|[^\\\n]){1,500}?)(?P=quote)""",
    re.VERBOSE,
)
_SETTINGS = re.compile(r"""\b(?:[Mm]acros|math)["']?[ ]*:[ ]*(?:(?P<brace>\{)|$)""", re.MULTILINE)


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
    try:
        body, arity, default, end = _read_meaning(head["command"][1:], text, head.end())
    except ValueError:
        return None
    return Macro(head["braced"] or head["bare"], body, arity, default, offset + position), end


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


def configured_macros(text: str, offset: int) -> list[Macro]:
    """The macros that a MathJax or KaTeX configuration or MyST's front matter sets."""
    macros, done = [], 0
    for table in _SETTINGS.finditer(text):
        if table.start() < done:
            continue
        entries = _table_text(text, table)
        done = table.end() + len(entries)
        for entry in _SETTING.finditer(entries):
            body = entry["body"]
            if table["brace"] or entry["quote"] == '"':
                body = body.replace("\\\\", "\\")
            arity = max(map(int, re.findall(r"#(\d)", body)), default=0)
            macros.append(Macro(entry["name"], body, arity, None, offset))
    return macros


def _table_text(text: str, table: re.Match[str]) -> str:
    if table["brace"]:
        try:
            return read_group(text, table.start("brace"), limit=len(text))[0]
        except ValueError:
            return text[table.end() :]
    indent = table.start() - text.rfind("\n", 0, table.start()) - 1
    nested = re.compile(rf"(?:\n[ ]{{{indent + 1}}}.*)*").match(text, table.end())
    return nested[0] if nested else ""


def _read_meaning(command: str, text: str, position: int) -> tuple[str, int, str | None, int]:
    """The body, the arity, the first argument's default and the end of a definition."""
    arity, default = 0, None
    if command == "DeclareMathOperator":
        name, end = read_group(text, position)
        return rf"\operatorname{{{name}}}", 0, None, end
    if command == "DeclarePairedDelimiter":
        left, position = read_group(text, position)
        right, end = read_group(text, position)
        return rf"\left{left} #1 \right{right} ", 1, None, end
    if command == "let":
        equals = _EQUALS.match(text, position)
        position = equals.end() if equals else position
    elif command.endswith("def"):
        if not (parameters := _PARAMETERS.match(text, position)):
            raise ValueError("delimited parameters")
        arity, position = parameters[0].count("#"), parameters.end()
    elif command.endswith("DocumentCommand"):
        signature, position = read_group(text, position)
        if signature.replace("m", "").strip():
            raise ValueError("optional parameters")
        arity = signature.count("m")
    elif counted := _ARITY.match(text, position):
        arity, default, position = int(counted[1]), counted[2], counted.end()
    body, end = read_group(text, position)
    return body, arity, default, end
