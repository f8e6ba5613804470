"""One pass over running text that finds the maths delimiters which LaTeX and Markdown share."""

import re
from collections.abc import Callable

from derive.audit.scan.draft import Draft
from derive.audit.scan.macros import DEFINING, read_macro

Handler = Callable[[re.Match[str]], int | None]

DISPLAY_ENVIRONMENTS = (
    r"(?:equation|align|alignat|flalign|gather|multline|eqnarray|displaymath|dmath|dgroup"
    r"|IEEEeqnarray|empheq|split|aligned|gathered)\*?"
)
_ENVIRONMENT_ARGUMENT = re.compile(r"(?:\[[^\[\]\n]*\])?(?:\{[^{}\n]*\})?")
_TAKES_ARGUMENT = ("alignat", "IEEEeqnarray", "empheq", "dmath", "dgroup")
_DOUBLE_DOLLAR = re.compile(r"(?<!\\)\$\$|(?<=\\\\)\$\$")
_DOLLAR_OR_BREAK = re.compile(r"(?<!\\)\$|\n[ \t]*\n")
_BRACE = re.compile(r"\\.|[{}]")
_SENTENCE = re.compile(
    r"(?<![\\\w])[A-Za-z]{3,20} [A-Za-z]{2,20} (?:a )?[A-Za-z]{2,20} [A-Za-z]{3}"
    r"|(?<!\\)\$|^#+ |^```|^(?:[A-Z][a-z]{2,} )(?:[a-z]+ )*[a-z]{2,}[.:]$",
    re.MULTILINE,
)


class Sweep:
    """Walks from opener to opener. What no handler takes is prose.

    A handler returns where its construct ends, or None if the match opens nothing.
    """

    def __init__(self, draft: Draft, text: str, start: int, end: int) -> None:
        self.draft = draft
        self.text = text
        self.start = start
        self.end = end
        self._found: dict[re.Pattern[str], tuple[int, re.Match[str] | None]] = {}

    def rules(self) -> list[tuple[str, Handler]]:
        """The openers, of which the earlier wins a tie."""
        return [
            (r"\$\$", self._double_dollar),
            (r"\$", self._dollar),
            (r"\\\[", lambda match: self.bracketed(match, r"(?<!\\)\\[][]|(?<=\\\\)\\\]")),
            (r"\\\(", lambda match: self.parenthesised(match, r"\\[()]")),
            (rf"\\begin *\{{(?P<environment>{DISPLAY_ENVIRONMENTS})\}}", self._environment),
            (DEFINING, self._macro),
            (r"\\[\\$]", lambda match: None),
        ]

    def run(self) -> None:
        rules = self.rules()
        alternatives = (f"(?P<_{index}>{pattern})" for index, (pattern, _) in enumerate(rules))
        openers = re.compile("|".join(alternatives), re.MULTILINE)
        prose = position = self.start
        while match := openers.search(self.text, position, self.end):
            end = rules[int(str(match.lastgroup)[1:])][1](match)
            if end is not None:
                self.between(prose, match.start(), end)
                prose = end
            position = match.end() if end is None else end
        self.between(prose, self.end, self.end)

    def between(self, start: int, end: int, resume: int) -> None:
        """Take the text that lies before a construct, which runs from `end` to `resume`."""
        self.draft.prose(start, self.text[start:end])

    def find(self, pattern: str | re.Pattern[str], position: int) -> re.Match[str] | None:
        """The next match. It is remembered, so that many unclosed openers take linear time."""
        compiled = re.compile(pattern, re.MULTILINE) if isinstance(pattern, str) else pattern
        since, match = self._found.get(compiled, (self.end + 1, None))
        if since > position or (match and match.start() < position):
            match = compiled.search(self.text, position, self.end)
            self._found[compiled] = position, match
        return match

    def maths(self, start: int, end: int) -> str:
        """The LaTeX between two offsets."""
        return self.text[start:end]

    def is_inline(self, opener: re.Match[str], closer: re.Match[str]) -> bool:
        """Whether two single dollars enclose maths."""
        return True

    def add_inline(self, opener: re.Match[str], closer: re.Match[str]) -> int:
        self.draft.inline(opener.end(), self.maths(opener.end(), closer.start()))
        return closer.end()

    def add_display(
        self, opener: re.Match[str], closer: re.Match[str], environment: str = ""
    ) -> int:
        start = opener.end()
        if environment.startswith(_TAKES_ARGUMENT):
            argument = _ENVIRONMENT_ARGUMENT.match(self.text, start, closer.start())
            start = argument.end() if argument else start
        self.draft.display(start, self.maths(start, closer.start()), environment)
        self.draft.extent(opener.start(), closer.end())
        return closer.end()

    def unclosed(self, opener: re.Match[str]) -> int:
        message = f"{opener[0].strip()} is not closed, so what follows it is taken as text"
        self.draft.flaw(opener.start(), opener.end(), message)
        return opener.end()

    def bracketed(self, opener: re.Match[str], either: str) -> int | None:
        closer = self.find(either, opener.end())
        if closer and closer[0].endswith("]"):
            return self.add_display(opener, closer)
        return self.unclosed(opener)

    def parenthesised(self, opener: re.Match[str], either: str) -> int | None:
        closer = self.find(either, opener.end())
        return self.add_inline(opener, closer) if closer and closer[0].endswith(")") else None

    def _double_dollar(self, opener: re.Match[str]) -> int:
        closer = self.find(_DOUBLE_DOLLAR, opener.end())
        # A lost `$$` would turn all later maths into prose and all prose into maths.
        if closer is None or _is_between_displays(self.text[opener.end() : closer.start()]):
            return self.unclosed(opener)
        return self.add_display(opener, closer)

    def _dollar(self, opener: re.Match[str]) -> int | None:
        closer = self.find(_DOLLAR_OR_BREAK, opener.end())
        if closer and closer[0] == "$" and self.is_inline(opener, closer):
            return self.add_inline(opener, closer)
        return None

    def _environment(self, opener: re.Match[str]) -> int:
        name = opener["environment"]
        closer = self.find(rf"\\(begin|end) *\{{{re.escape(name)}\}}", opener.end())
        if closer and closer[1] == "end":
            return self.add_display(opener, closer, name)
        return self.unclosed(opener)

    def _macro(self, opener: re.Match[str]) -> int | None:
        if not (found := read_macro(self.text, opener.start())) or found[1] > self.end:
            return None
        self.draft.macros.append(found[0])
        return found[1]


def reads_as_prose(text: str) -> bool:
    r"""Whether the text has a sentence outside braces, where no `\text` can hold it."""
    outside, depth, done = [], 0, 0
    for brace in _BRACE.finditer(text):
        if depth == 0:
            outside.append(text[done : brace.end()])
        depth = max(depth + {"{": 1, "}": -1}.get(brace[0], 0), 0)
        done = brace.end()
    outside.append("" if depth else text[done:])
    return bool(_SENTENCE.search(re.sub(r"%.*|<!--[^<>]*-->", "", "".join(outside))))


def _is_between_displays(text: str) -> bool:
    if not text.strip():
        return text.count("\n") > 1
    return "\n" in text and reads_as_prose(text)
