"""Typeset a piece of a document's LaTeX as MathML that holds nothing but mathematics.

latex2mathml builds the tree. Its own writer does not escape text, and it passes on `\\href` and
`\\style`, so the tree is written here, from a list of the elements and attributes allowed.
"""

import html
import re
import unicodedata
from contextlib import suppress
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markupsafe import Markup

from derive.audit.document import Macro
from derive.audit.parse.commands import SYNONYMS
from derive.audit.parse.tokens import tokenize
from derive.audit.scan.macros import DEFINING

MAX_TYPESET_TOKENS = 10_000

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
_STRUCTURE = re.compile(r"\\(?:left|right)(?![A-Za-z])|\\(?:begin|end)\s*\{[\w*]+\}|\\.|[{}&]")
_TERM = r"(?![A-Za-z']{2,}[,;:.]?(?:\s|$)|a [a-z]{2}|\(?[a-z]{3,} )[^\s`]*[^\s`,;:.]"
_CODE_OR_FORMULA = re.compile(rf"`(?P<code>[^`]+)`|(?<!\S){_TERM}(?:,? {_TERM})*")
_GLYPHS = {("mi", "~"): ("mo", "∼"), ("mo", "^"): ("mo", "ˆ")}
_OPENER_OF = {"}": "{", r"\right": r"\left"}

# The author's colours would compete with the page's own, and could vanish on a dark page.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in {
        r"\\(?:(?:text)?color\s*(?:\[\w+\])?|label|[hv]space\s*\*?)\s*\{[^{}]*\}": " ",
        r"\\(?:nonumber|notag|displaybreak|allowbreak|ensuremath|xspace|nolimits)(?![A-Za-z])": " ",
        rf"{DEFINING}|\\(?:re)?newenvironment": " ",
        r"\\tag\s*\*?\s*\{([^{}]*)\}": r"\\qquad\\text{(\1)}",
        r"(\\[A-Za-z]+) +(?=[{*[])": r"\1",
        r"(\\\\|\{cases\}|matrix\})\s*\[": r"\1 {}[",
        r"\\operatorname\*?\{(\w*)(?:\\[, ] ?(\w+))?\}": r"\\operatorname{\1\2}",
        r"\\mathrm\{([A-Za-z])\}": r"\\text{\1}",
        r"\\arg(?![A-Za-z])": r"\\operatorname{arg}",
        r"\\(?:small|tiny|[Hh]uge|[Ll]arge|boldmath|em)(?![A-Za-z])": " ",
        r"\\(?:intertext|eqref|ref)(?![A-Za-z])": r"\\text",
        r"\\part(?![A-Za-z])": r"\\partial ",
        r"\\bm(?![A-Za-z])": r"\\boldsymbol ",
        r"\\mathds(?![A-Za-z])|\\mathbbm(?![A-Za-z])": r"\\mathbb ",
        r"\^\s*\{\s*('+)\s*\}": r"\1",
        r"\\(begin|end)\s*\{(?:(?:align|gather)(?:ed)?|eqnarray|multline)\*?\}": r"\\\1{split}",
        r"\\(begin|end)\s*\{[dr]cases\*?\}": r"\\\1{cases}",
        r"\\(?:begin|end)\s*\{equation\*?\}": " ",
    }.items()
]


def typeset(latex: str, macros: dict[str, Macro], *, display: bool = True) -> Markup:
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


def typeset_message(message: str) -> Markup:
    """A message, with its `code` and the LaTeX between its words set as such."""
    pieces, done = [], 0
    for match in _CODE_OR_FORMULA.finditer(message):
        if match["code"]:
            piece = Markup("<code>{}</code>").format(match["code"])
        elif re.search(r"\\|[_^]\{", match[0]):
            piece = typeset(match[0], {}, display=False)
        else:
            continue
        pieces += [message[done : match.start()], piece]
        done = match.end()
    return Markup().join([*pieces, message[done:]])


def _expand(latex: str, macros: dict[str, Macro]) -> str:
    """The LaTeX with its macros expanded, and otherwise as its author spelled it."""
    pieces, end = [], 0
    for token in tokenize(latex, 0, macros):
        written = latex[token.start : token.end]
        text = written if SYNONYMS.get(written) == token.text else token.text
        is_word = text[0] == "\\" and text[1:].isalpha()
        pieces.append(" " * (token.start > end) + text + " " * is_word)
        end = token.end
    if len(pieces) > MAX_TYPESET_TOKENS:
        raise ValueError("too long to typeset")
    return "".join(pieces)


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
    tag, text = _GLYPHS.get((tag, text), (tag, text))
    if (variant := attributes.get("mathvariant", "normal")) != "normal":
        text = "".join(_styled(letter, variant) for letter in text)
        del attributes["mathvariant"]
    if tag == "mo" and text in tuple("()[]{}|") and "fence" not in attributes:
        attributes.setdefault("stretchy", "true" if "minsize" in attributes else "false")
    if tag in ("mi", "mo") and len(text) > 1 and text.isalpha():
        attributes["class"] = "name"
    if tag == "mtable":
        attributes["displaystyle"] = "true"
    if element.tag == "menclose":
        attributes["class"] = "boxed" if element.get("notation") == "box" else "struck"
    inside = html.escape(text) if tag in _TOKENS else ""
    written = "".join(f' {name}="{value}"' for name, value in attributes.items())
    return f"<{tag}{written}>{inside}{''.join(map(_write, _fence_tables(element)))}</{tag}>"


def _styled(letter: str, variant: str) -> str:
    """Chromium ignores `mathvariant`, so take the letter from Unicode's mathematical alphabets."""
    name = re.sub(r"LATIN |GREEK |LETTER ", "", unicodedata.name(letter, ""))
    style = variant.upper().replace("BOLD-", "BOLD ")
    for prefix in "MATHEMATICAL ", "":  # A few, such as ℒ and ℝ, are older than those alphabets.
        with suppress(KeyError):
            return unicodedata.lookup(f"{prefix}{style} {name}")
    return letter


def _fence_tables(parent: Element) -> list[Element]:
    """The children, with each matrix and its brackets in a row of their own, to stretch there."""
    if parent.tag not in ("mrow", "mtd"):
        return list(parent)
    children: list[Element] = []
    for child in parent:
        children.append(child)
        if [each.tag for each in children[-3:]] == ["mo", "mtable", "mo"]:
            row = Element("mfenced")  # Written as an mrow, and not grouped again.
            row.extend(children[-3:])
            row[0].attrib["fence"] = child.attrib["fence"] = "true"
            children[-3:] = [row]
    return children
