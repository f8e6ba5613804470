"""Typeset a piece of a document's LaTeX as MathML that holds nothing but mathematics.

latex2mathml builds the tree. Its own writer does not escape text, and it passes on `\\href` and
`\\style`, so the tree is written here, from a list of the elements and attributes allowed.
"""

import html
import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markupsafe import Markup

from derive.audit.document import Macro
from derive.audit.scan.macros import read_group

MAX_TYPESET_CHARACTERS = 20_000
_MAX_EXPANSIONS = 2_000

_TOKENS = {"mi", "mn", "mo", "mtext"}
_ELEMENTS = {
    *_TOKENS,
    *("mrow", "mfrac", "msqrt", "mroot", "msub", "msup", "msubsup", "munder", "mover"),
    *("munderover", "mtable", "mtr", "mtd", "mspace", "mstyle", "mphantom"),
}
_ATTRIBUTES = {
    *("stretchy", "fence", "form", "accent", "mathvariant", "linethickness", "displaystyle"),
    *("movablelimits", "columnalign", "minsize", "maxsize", "lspace", "rspace", "width"),
}
_PLAIN_VALUE = re.compile(r"[a-z-]+|\d(?:\.\d+)?(?:em|pt)?")
_ENTITY = re.compile(r"&#x[0-9A-Fa-f]{1,6};")
_COMMAND = re.compile(r"\\([A-Za-z]+|.)")
_OPTIONAL = re.compile(r"\s*\[([^\[\]]*)\]")
_STRUCTURE = re.compile(r"\\(?:left|right)(?![A-Za-z])|\\(?:begin|end)\{[\w*]+\}|\\.|[{}&]")
_OPENER_OF = {"}": "{", r"\right": r"\left"}

# The author's colours would compete with the page's own, and could vanish on a dark page.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in {
        r"\\(?:(?:text)?color(?:\[\w+\])?|label|[hv]space\*?)\s*\{[^{}]*\}": " ",
        r"\\(?:nonumber|notag|displaybreak|allowbreak|ensuremath|xspace|nolimits)(?![A-Za-z])": " ",
        r"\\(?:re|new|provide)+command|\\def(?![A-Za-z])|\\newenvironment|\\DeclareMathOperator": " ",
        r"\\tag\*?\s*\{([^{}]*)\}": r"\\qquad\\text{(\1)}",
        r"\\part(?![A-Za-z])": r"\\partial ",
        r"\\bm(?![A-Za-z])": r"\\boldsymbol ",
        r"\\mathds(?![A-Za-z])|\\mathbbm(?![A-Za-z])": r"\\mathbb ",
        r"\^\s*\{\s*('+)\s*\}": r"\1",
        r"\\\\\s*\[[^\[\]]{1,12}\]": r"\\\\",
        r"\\(begin|end)\{(?:aligned|align|eqnarray|gather|gathered|multline)\*?\}": r"\\\1{split}",
        r"\\(begin|end)\{[dr]cases\*?\}": r"\\\1{cases}",
        r"\\(?:begin|end)\{equation\*?\}": " ",
    }.items()
]


def typeset(latex: str, macros: Mapping[str, Macro], *, display: bool = True) -> Markup:
    """MathML, or the source as code where the LaTeX cannot be typeset."""
    try:
        source = _expand(latex, macros)
        for pattern, replacement in _REWRITES:
            source = pattern.sub(replacement, source)
        if not (source := _balance(source)).strip():
            return Markup()
        tree = convert_to_element(
            " ".join(source.split()), display="block" if display else "inline"
        )
        body = "".join(map(_write, tree))
    except Exception:  # The library raises a dozen unrelated kinds on damaged LaTeX.
        return Markup('<code class="source">{}</code>').format(latex.strip())
    style = ' displaystyle="true"' if display else ""
    return Markup(f"<math{style}>{body}</math>")


def _expand(latex: str, macros: Mapping[str, Macro]) -> str:
    position = 0
    for _ in range(_MAX_EXPANSIONS):
        if len(latex) > MAX_TYPESET_CHARACTERS:
            break
        uses = (use for use in _COMMAND.finditer(latex, position) if use[1] in macros)
        if not (use := next(uses, None)):
            return latex
        body, end = _substitute(macros[use[1]], latex, use.end())
        latex, position = f"{latex[: use.start()]} {body} {latex[end:]}", use.start()
    raise ValueError("the macros do not end")


def _substitute(macro: Macro, latex: str, position: int) -> tuple[str, int]:
    arguments = []
    if macro.default is not None:
        given = _OPTIONAL.match(latex, position)
        arguments.append(given[1] if given else macro.default)
        position = given.end() if given else position
    while len(arguments) < macro.arity:
        argument, position = read_group(latex, position)
        arguments.append(argument)
    return re.sub(r"#(\d)", lambda slot: f" {arguments[int(slot[1]) - 1]} ", macro.body), position


def _balance(latex: str) -> str:
    """A member is cut out of its display: close what it opens, and drop the row's alignment."""
    opened: list[str] = []

    def keep(match: re.Match[str]) -> str:
        token = match[0]
        if token in ("{", r"\left") or token.startswith(r"\begin"):
            opened.append(token)
        elif token in _OPENER_OF or token.startswith(r"\end"):
            if opened[-1:] != [_OPENER_OF.get(token, token.replace("end", "begin", 1))]:
                return " "
            opened.pop()
        elif token in ("&", "\\\\") and not any(r"\begin" in outer for outer in opened):
            is_stacked = token != "&" and r"\substack" in latex and "{" in opened
            return token if is_stacked else " "
        return token

    kept = _STRUCTURE.sub(keep, latex).rstrip()
    if re.search(r"(?<!\\)\\$", kept):
        kept = kept[:-1]
    closers = {"{": "}", r"\left": r"\right."}
    return kept + "".join(closers.get(t, t.replace("begin", "end", 1)) for t in reversed(opened))


def _write(element: Element) -> str:
    tag = element.tag if element.tag in _ELEMENTS else "mrow"
    attributes = {
        name: value
        for name, value in element.attrib.items()
        if name in _ATTRIBUTES and _PLAIN_VALUE.fullmatch(value)
    }
    text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), element.text or "")
    if tag == "mo" and text in tuple("()[]{}|") and "fence" not in attributes:
        attributes.setdefault("stretchy", "true" if "minsize" in attributes else "false")
    if element.tag == "menclose":
        attributes["class"] = "boxed" if element.get("notation") == "box" else "struck"
    inside = html.escape(text) if tag in _TOKENS else ""
    written = "".join(f' {name}="{value}"' for name, value in attributes.items())
    return f"<{tag}{written}>{inside}{''.join(map(_write, element))}</{tag}>"
