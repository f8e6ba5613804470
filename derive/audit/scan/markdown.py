"""Markdown and its dialects: GitHub's, Jekyll's, Pandoc's, R Markdown, Quarto and MyST."""

import re

from derive.audit.scan.delimiters import Handler, Sweep, reads_as_prose
from derive.audit.scan.draft import Draft
from derive.audit.scan.includes import included_macros, project_macros
from derive.audit.scan.macros import blank
from derive.audit.scan.rst import scan_rst
from derive.audit.scan.settings import configured_macros, page_macros, yaml_macros

_FRONT_MATTER = re.compile(r"---[ \t]*\n(?=[\w#-])((?:.*\n)*?)(?:---|\.\.\.)[ \t]*$", re.MULTILINE)
_FENCE = (
    r"^[ \t>]{0,40}(?:(?:[-*+]|\d{1,3}[.)]) +)?"
    r"(?P<fence>`{3,20}(?=[^`\n]*$)|~{3,20}|:{3,20}(?= ?\{(?:math|code)))(?P<info>.*)"
)
_INFO = re.compile(r"\s*(?P<brace>\{)?[.=]?(?P<name>[\w:+-]*)\}?\s*(?P<argument>.*)")
_OPTIONS = re.compile(r"(?:[ \t>]*:[\w-]+:.*\n)+|---\n(?:.*\n)*?---\n|")
_QUOTES = re.compile(r"(?:[ \t]*>)*")
_CODE_DIRECTIVES = {"code", "code-block", "code-cell", "sourcecode"}
_ENGINES = {
    *("r", "python", "julia", "stan", "bash", "sh", "sql", "rcpp", "c", "cpp", "js", "ojs"),
    *("css", "html", "mermaid", "dot", "tikz", "verbatim", "comment", "raw", "octave", ""),
}
# What authors write so that their LaTeX survives a Markdown processor.
_ESCAPES = {r"\_": "_", r"\*": "*", "&lt;": "<", "&gt;": ">", "&amp;": "&", "<br>": "", "<br/>": ""}
_ESCAPE = re.compile(r"(?:(?<=\\left)|(?<=\\right))\\\\[{}]|\\\\|\\[_*]|&(?:lt|gt|amp);|<br/?>")
_BEFORE_PARAGRAPH = re.compile(r"(?:\A\s*|\n[ \t]*\n[ \t]*)\Z")
_STATES = re.compile(r"[=\n]|\\(?:propto|equiv|coloneqq|triangleq|sim|frac|sum|prod|int)(?![a-z])")
_WORDS_BEFORE = re.compile(r"[^\W\d][ ,(]+\Z")
_WORDS_AFTER = re.compile(r"[ ,.)]+[^\W\d]")
_AFTER_PARAGRAPH = re.compile(r"[ \t.,]*(?:\n[ \t]*\n|\s*\Z)")


def scan_markdown(draft: Draft, start: int, end: int) -> None:
    text = draft.text
    if start == 0:
        draft.macros += project_macros(draft.path) + included_macros(draft.path, text)
    if front := _FRONT_MATTER.match(text, start, end):
        draft.macros += yaml_macros(front[1], start)
        start = front.end()
    _Markdown(draft, start, end).run()


class _Markdown(Sweep):
    def __init__(self, draft: Draft, start: int, end: int) -> None:
        super().__init__(draft, draft.text, start, end)
        self._open_directives: list[str] = []

    def rules(self) -> list[tuple[str, Handler]]:
        return [
            (_FENCE, self._fence),
            (r"^ {0,3}(?P<hashes>#{1,6}(?=[ \t\xa0])|#{2,6}(?=\w))(?P<title>.*)", self._atx),
            (r"(?<![^\n]\n)^(?P<name>\w[^$\n]*)\n(?P<rule>={3,}|-{3,}|~{5,})[ \t]*$", self._setext),
            (r"^% *noqa\b.*|^\[//\]: *#.*", self._comment_line),
            (r"<!--", lambda match: self._comment(match, "-->")),
            (r"\{%-? *comment *-?%\}", lambda match: self._comment(match, r"endcomment *-?%\}")),
            (r"\{% *highlight +(?P<language>\w+)[^%\n]*%\}", self._highlight),
            (r"\{%-? *(?P<liquid>math|m|latex|katex)\b[^%\n]*%\}", self._liquid_maths),
            (r"<(?P<tag>script|style|pre|code)\b[^<>]*>", self._element),
            (r"\$`", lambda match: self._quoted_maths(match, r"`\$|\n[ \t]*\n")),
            (r"\{math\}`", lambda match: self._quoted_maths(match, r"`|\n[ \t]*\n")),
            (r"`+", self._code_span),
            (r"\\\\\[(?![\d.]+ *[a-z]{2}\])", lambda match: self.bracketed(match, r"\\\\[][]")),
            (r"\\\\\(", lambda match: self.parenthesised(match, r"\\\\[()]")),
            (r"\\`", lambda match: None),
            *super().rules(),
        ]

    def maths(self, start: int, end: int) -> str:
        def unescape(match: re.Match[str]) -> str:
            plain = match[0][1:] if match[0][-1] in "{}" else _ESCAPES.get(match[0], match[0])
            return plain.rjust(len(match[0]))

        return _ESCAPE.sub(unescape, self._unquoted(start, end))

    def is_inline(self, opener: re.Match[str], closer: re.Match[str]) -> bool:
        content = self.text[opener.end() : closer.start()]
        after = self.text[closer.end() : closer.end() + 1]
        is_padded = content[-1:].isspace()
        if is_padded and after == "$":
            return False
        is_price = content[:1].isdigit() and (is_padded or after.isdigit()) and "\\" not in content
        return not (is_price or "`" in content or reads_as_prose(content))

    def add_inline(self, opener: re.Match[str], closer: re.Match[str]) -> int:
        """An equation that is a paragraph by itself is displayed, whatever its delimiters."""
        before = self.text[max(opener.start() - 20, self.start) : opener.start()]
        if (
            "=" in self.text[opener.end() : closer.start()]
            and _BEFORE_PARAGRAPH.search(before)
            and _AFTER_PARAGRAPH.match(self.text, closer.end(), self.end)
        ):
            return self.add_display(opener, closer)
        return super().add_inline(opener, closer)

    def add_display(
        self, opener: re.Match[str], closer: re.Match[str], environment: str = ""
    ) -> int:
        """Kramdown has `$$` for inline maths too: a mere mention within a sentence is that."""
        before = self.text[max(opener.start() - 20, self.start) : opener.start()]
        if (
            opener[0] == "$$"
            and not _STATES.search(self.text, opener.end(), closer.start())
            and (_WORDS_BEFORE.search(before) or _WORDS_AFTER.match(self.text, closer.end()))
        ):
            return super().add_inline(opener, closer)
        return super().add_display(opener, closer, environment)

    def _unquoted(self, start: int, end: int, opened_at: int | None = None) -> str:
        """The text without the marks of the block quote in which it was opened."""
        text = self.text[start:end]
        if ">" not in text or "\n" not in text:
            return text
        line = self.text.rfind("\n", 0, start if opened_at is None else opened_at) + 1
        quotes = _QUOTES.match(self.text, line)
        if not quotes or not quotes[0]:
            return text
        marks = re.compile(rf"^(?:[ \t]*>){{1,{quotes[0].count('>')}}}", re.MULTILINE)
        return marks.sub(lambda match: blank(match[0]), text)

    def _fence(self, opener: re.Match[str]) -> int:
        fence, info = opener["fence"], _INFO.match(opener["info"])
        assert info is not None  # Every part of the pattern is optional.
        name = info["name"].lower()
        if not opener["info"].strip() and self._open_directives[-1:] == [fence]:
            self._open_directives.pop()
            return opener.end()
        holds_text = name not in {*_ENGINES, *_CODE_DIRECTIVES, "math", "eval-rst"}
        if info["brace"] and holds_text and "{." not in opener["info"]:
            self._open_directives.append(fence)
            return opener.end()
        closer = self.find(rf"^[ \t>]*{fence}{fence[0]}*[ \t]*$", opener.end())
        closer = closer or self.find(rf"^[ \t>]*{fence[0]}{{3,}}[ \t]*$", opener.end())
        if closer is None:
            return self.unclosed(opener)
        self._fenced(opener, info, closer.start())
        self.draft.extent(opener.start(), closer.end())
        return closer.end()

    def _fenced(self, opener: re.Match[str], info: re.Match[str], end: int) -> None:
        name, start = info["name"].lower(), opener.end() + 1
        if info["brace"] and (options := _OPTIONS.match(self.text, start, end)):
            start = options.end()
        body = self._unquoted(start, end, opener.start())
        if name == "math":
            self.draft.display(start, body)
        elif name == "eval-rst":
            scan_rst(self.draft, start, end)
        else:
            if opener["info"].strip() == "{=html}":
                self.draft.macros += page_macros(body, start)
            self.draft.listing(start, body, info["argument"] if name in _CODE_DIRECTIVES else name)

    def _atx(self, match: re.Match[str]) -> int:
        self.draft.heading(match.start("title"), match["title"].rstrip("# "), len(match["hashes"]))
        return match.end()

    def _setext(self, match: re.Match[str]) -> int:
        self.draft.heading(match.start(), match["name"], 1 if "=" in match["rule"] else 2)
        return match.end()

    def _comment_line(self, match: re.Match[str]) -> int:
        self.draft.comment(*match.span())
        return match.end()

    def _comment(self, opener: re.Match[str], closing: str) -> int:
        if not (closer := self.find(closing, opener.end())):
            return self.unclosed(opener)
        self.draft.comment(opener.start(), closer.end())
        return closer.end()

    def _highlight(self, opener: re.Match[str]) -> int:
        if not (closer := self.find(r"\{% *endhighlight *%\}", opener.end())):
            return self.unclosed(opener)
        code = self.text[opener.end() : closer.start()]
        self.draft.listing(opener.end(), code, opener["language"])
        self.draft.extent(opener.start(), closer.end())
        return closer.end()

    def _liquid_maths(self, opener: re.Match[str]) -> int:
        tag = opener["liquid"]
        if not (closer := self.find(rf"\{{%-? *(?:end{tag}|em) *-?%\}}", opener.end())):
            return self.unclosed(opener)
        if tag == "m" or (tag == "katex" and "display" not in opener[0]):
            return self.add_inline(opener, closer)
        return self.add_display(opener, closer)

    def _element(self, opener: re.Match[str]) -> int | None:
        if not (closer := self.find(f"</{opener['tag']}>", opener.end())):
            return None
        if "math/tex" in opener[0]:
            add = self.add_display if "display" in opener[0] else self.add_inline
            return add(opener, closer)
        if opener["tag"] == "script":
            script = self.text[opener.end() : closer.start()]
            self.draft.macros += configured_macros(script, opener.start())
        return closer.end()

    def _quoted_maths(self, opener: re.Match[str], closing: str) -> int | None:
        closer = self.find(closing, opener.end())
        return self.add_inline(opener, closer) if closer and closer[0].strip() else None

    def _code_span(self, opener: re.Match[str]) -> int | None:
        closer = self.find(rf"(?<!`){opener[0]}(?!`)|\n[ \t]*\n|^\$\$", opener.end())
        if not closer or "`" not in closer[0]:
            return None
        self.draft.prose(opener.start(), self.text[opener.start() : closer.end()])
        return closer.end()
