"""LaTeX, with the code chunks of Sweave and knitr."""

import re

from derive.audit.scan.delimiters import DISPLAY_ENVIRONMENTS, Handler, Sweep
from derive.audit.scan.draft import Draft
from derive.audit.scan.includes import included_macros, inherited_macros
from derive.audit.scan.macros import blank, read_group, take_macros

_LEVELS = {"part": 1, "chapter": 1, "section": 2, "subsection": 3, "subsubsection": 4}
_VERBATIM = (
    r"[Vv]erbatim\*?|lstlisting|minted|python(?:code)?|py(?:code|block|verbatim)|alltt|comment"
    r"|S(?:input|output|code)|Code(?:Input|Output)?|filecontents\*?"
)
_VERBATIM_ARGUMENTS = re.compile(r"(?:\[[^\[\]]*\])?(?:\{(?P<language>\w+)\})?")
_CONDITIONAL = re.compile(r"\\(?:if(?!f\b|thenelse)[a-zA-Z@]*|fi\b|else\b)")
_OPENS = re.compile(rf"\s*(?:\\begin\{{({DISPLAY_ENVIRONMENTS})\}}|\\\[)\s*")
_CLOSES = re.compile(rf"\s*(?:\\end\{{{DISPLAY_ENVIRONMENTS}\}}|\\\])\s*")
_WRAPS = re.compile(rf"{_OPENS.pattern}#1{_CLOSES.pattern}")
_NEW_ENVIRONMENT = re.compile(r"\\(?:re)?newenvironment\*?\s*\{(\w+\*?)\}(?:\[[^\[\]]*\]){0,2}")
_MAX_ARGUMENT_CHARACTERS = 20_000


def scan_latex(draft: Draft, start: int, end: int) -> None:
    text = _Hidden(draft, start, end).blanked()
    draft.macros += inherited_macros(draft.path, draft.text) + included_macros(draft.path, text)
    text, macros = take_macros(text, 0)
    draft.macros += macros
    start = max(start, text.find(r"\begin{document}"))
    if (last := text.find(r"\end{document}", start)) >= 0:
        end = last
    _Latex(draft, text, start, end).run()


class _Hidden(Sweep):
    """The first pass, over what TeX does not typeset as text: comments, code and `\\iffalse`."""

    def __init__(self, draft: Draft, start: int, end: int) -> None:
        super().__init__(draft, draft.text, start, end)
        self._pieces: list[str] = []

    def rules(self) -> list[tuple[str, Handler]]:
        return [
            (r"%.*", self._comment),
            (r"^[ \t]*<<.*>>=.*", self._chunk),
            (rf"\\begin\{{(?P<name>{_VERBATIM})\}}", self._verbatim),
            (r"\\(?:verb\*?|lstinline)(?P<mark>[^\w\s{[]).{0,200}?(?P=mark)", re.Match.end),
            (r"\\(?:url|href|Sexpr|code|lstinline)\{[^{}\n]*\}", re.Match.end),
            (r"\\(?:let *\\\w+ *=? *|newif *)\\if\w+", lambda match: None),
            (r"\\iffalse\b", self._iffalse),
            (r"\\[\\%]", lambda match: None),
        ]

    def blanked(self) -> str:
        self.run()
        return "".join(self._pieces)

    def between(self, start: int, end: int, resume: int) -> None:
        self._pieces += [self.text[start:end], blank(self.text[end:resume])]

    def _comment(self, match: re.Match[str]) -> int:
        self.draft.comment(*match.span())
        return match.end()

    def _chunk(self, opener: re.Match[str]) -> int:
        closer = self.find(r"^[ \t]*@(?:[ \t].*)?$|(?=^[ \t]*<<.*>>=)", opener.end())
        if closer is None:
            return self.unclosed(opener)
        language = "python" if re.search(r"engine *= *.python", opener[0]) else "r"
        return self._listing(opener, opener.end(), closer, language)

    def _verbatim(self, opener: re.Match[str]) -> int:
        name = opener["name"]
        if not (closer := self.find(rf"\\end\{{{re.escape(name)}\}}", opener.end())):
            return self.unclosed(opener)
        if name.startswith(("comment", "filecontents")):
            return closer.end()
        arguments = _VERBATIM_ARGUMENTS.match(self.text, opener.end(), closer.start())
        assert arguments is not None  # Every part of the pattern is optional.
        option = re.search(r"language *= *\{?(\w+)", arguments[0])
        implied = "python" if name.startswith("py") else "r" if name.startswith("S") else ""
        language = option[1] if option else arguments["language"] or implied
        return self._listing(opener, arguments.end(), closer, language)

    def _listing(
        self, opener: re.Match[str], start: int, closer: re.Match[str], language: str
    ) -> int:
        self.draft.listing(start, self.text[start : closer.start()], language)
        self.draft.extent(opener.start(), closer.end())
        return closer.end()

    def _iffalse(self, opener: re.Match[str]) -> int:
        depth = 1
        for token in _CONDITIONAL.finditer(self.text, opener.end(), self.end):
            if token[0] in (r"\fi", r"\else") and depth == 1:
                return token.end()
            depth += {r"\fi": -1, r"\else": 0}.get(token[0], 1)
        self.draft.flaw(*opener.span(), r"\iffalse has no \fi, so the rest is not audited")
        return self.end


class _Latex(Sweep):
    def rules(self) -> list[tuple[str, Handler]]:
        return [
            (rf"\\(?P<level>{'|'.join(_LEVELS)})\*?(?:\[[^\[\]]*\])?\s*(?=\{{)", self._heading),
            (r"\\begin\{math\}", self._math),
            (_NEW_ENVIRONMENT.pattern, self._skip_environment_definition),
            *self._own_delimiters(),
            *super().rules(),
        ]

    def _own_delimiters(self) -> list[tuple[str, Handler]]:
        r"""The author's own ways to display maths: `\be ... \ee`, `\eq{...}`, an environment."""
        bodies = {re.escape(macro.name): macro.body for macro in self.draft.macros}
        closers = "|".join(name for name, body in bodies.items() if _CLOSES.fullmatch(body))
        closing = rf"\\(?:{closers or '(?!)'})(?![A-Za-z])|\\end\{{{DISPLAY_ENVIRONMENTS}\}}"
        rules = []
        for name, body in bodies.items():
            if opens := _OPENS.fullmatch(body):
                rules.append((rf"\\{name}(?![A-Za-z])", self._until(closing, opens[1] or "")))
            elif wraps := _WRAPS.fullmatch(body):
                rules.append((rf"\\{name}\s*(?=\{{)", self._wrapped(wraps[1] or "")))
        for definition in _NEW_ENVIRONMENT.finditer(self.text):
            if opens := _OPENS.search(self._argument(definition.end())[0]):
                name = re.escape(definition[1])
                handler = self._until(rf"\\end\{{{name}\}}", opens[1] or "")
                rules.append((rf"\\begin\{{{name}\}}", handler))
        return rules

    def _until(self, closing: str, environment: str) -> Handler:
        def handle(opener: re.Match[str]) -> int:
            if closer := self.find(closing, opener.end()):
                return self.add_display(opener, closer, environment)
            return self.unclosed(opener)

        return handle

    def _wrapped(self, environment: str) -> Handler:
        def handle(opener: re.Match[str]) -> int:
            body, end = self._argument(opener.end(), _MAX_ARGUMENT_CHARACTERS)
            self.draft.display(opener.end() + 1, body, environment)
            self.draft.extent(opener.start(), end)
            return end

        return handle

    def _argument(self, position: int, limit: int = 1_000) -> tuple[str, int]:
        try:
            return read_group(self.text, position, limit)
        except ValueError:
            return "", position

    def _heading(self, opener: re.Match[str]) -> int:
        title, end = self._argument(opener.end())
        self.draft.heading(opener.end() + 1, title, _LEVELS[opener["level"]])
        return end

    def _math(self, opener: re.Match[str]) -> int:
        closer = self.find(r"\\end\{math\}", opener.end())
        return self.add_inline(opener, closer) if closer else self.unclosed(opener)

    def _skip_environment_definition(self, opener: re.Match[str]) -> int:
        return self._argument(self._argument(opener.end())[1])[1]
