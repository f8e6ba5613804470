"""Read the macros in the settings of MathJax, KaTeX and MyST: in YAML, JavaScript or Python."""

import re

from derive.audit.document import Macro
from derive.audit.scan.macros import read_group, take_macros

_TABLE = re.compile(
    r"""\b(?:[Mm]acros|math)["']?[ ]*(?:[:=][ ]*(?P<brace>\{)|:[ ]*$)""", re.MULTILINE
)
# `RR: "{\\bf R}"`, `bold: ["{\\bf #1}", 1]`, `'\dd': '\mathrm{d}'` and `RR: \mathbb{R}`.
_ENTRY = re.compile(
    r"""(?<![\w\\])["']?\\{0,2}(?P<name>[A-Za-z]+)["']?[ ]*:
    \s{0,80}(?:\[\s{0,80}|-[ ]+|\{?[ ]*macro:[ ]*)?
    (?: (?P<raw>r|String\.raw)?(?P<quote>["'`])(?P<body>(?:\\.|[^\\\n]){1,500}?)(?P=quote)
        (?:\s*,\s*\d\s*,\s*["'](?P<default>[^"'\n]*)["']\s*\])?
      | (?P<plain>\\.{1,500}) )""",
    re.VERBOSE,
)
_ESCAPED_DEFINITION = re.compile(r"^.*\\\\(?:\w*command|def|let|Declare).*", re.MULTILINE)


def configured_macros(text: str, offset: int) -> list[Macro]:
    """The entries of each table of macros."""
    macros, done = [], 0
    for table in _TABLE.finditer(text):
        if table.start() >= done:
            entries = _table_text(text, table)
            done = table.end() + len(entries)
            macros += [_macro(entry, table, offset) for entry in _ENTRY.finditer(entries)]
    return macros


def page_macros(text: str, offset: int) -> list[Macro]:
    """Those of a page, which may have both definitions and a table."""
    return take_macros(text, offset)[1] + configured_macros(text, offset)


def yaml_macros(text: str, offset: int) -> list[Macro]:
    """As those of a page, but a quoted definition has its backslashes doubled."""
    plain = _ESCAPED_DEFINITION.sub(lambda line: _unescaped(line[0]), text)
    return take_macros(plain, offset)[1] + configured_macros(text, offset)


def _macro(entry: re.Match[str], table: re.Match[str], offset: int) -> Macro:
    body = entry["body"] or entry["plain"].partition(" # ")[0].rstrip()
    if not entry["raw"] and (table["brace"] or entry["quote"] == '"'):
        body = _unescaped(body)
    arity = max(map(int, re.findall(r"#(\d)", body)), default=0)
    defaults = () if entry["default"] is None else (_unescaped(entry["default"]),)
    return Macro(entry["name"], body, arity, defaults, offset)


def _unescaped(text: str) -> str:
    return text.replace("\\\\", "\\")


def _table_text(text: str, table: re.Match[str]) -> str:
    if table["brace"]:
        try:
            return read_group(text, table.start("brace"), limit=len(text))[0]
        except ValueError:
            return text[table.end() :]
    line = text[text.rfind("\n", 0, table.start()) + 1 : table.start()]
    indent = len(line.rstrip("\"'"))
    nested = re.compile(rf"(?:\n+[ ]{{{indent + 1}}}.*)*").match(text, table.end())
    return re.sub(r"(?m)^ *#.*", "", nested[0]) if nested else ""
