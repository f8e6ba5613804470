"""reStructuredText, as Sphinx reads it."""

import re

from derive.audit.scan.delimiters import Handler, Sweep
from derive.audit.scan.draft import Draft
from derive.audit.scan.includes import included_macros, project_macros
from derive.audit.scan.settings import page_macros

_MARK = r"""[=\-~^"'`#*+_]"""
_HEADING = rf"^(?P<over>{_MARK}{{3,}}\n *)?(?P<title>\S.*)\n(?P<mark>{_MARK})(?P=mark){{2,}} *$"
_OPTIONS = re.compile(r"(?:\n[ \t]+:[\w-]+:.*)*")
_PARAGRAPH = re.compile(r"\S.*(?:\n[^\S\n]*\S.*)*")
_LINE = re.compile(r"\n([ \t]*)(.*)")
_ENVIRONMENT = re.compile(r"\\(begin|end)\{")
_CODE_DIRECTIVES = {"code", "code-block", "sourcecode", "ipython", "testcode", "doctest", "plot"}
_DEFAULT_ROLE = re.compile(r"^\.\. default-role:: *math", re.MULTILINE)


def scan_rst(draft: Draft, start: int, end: int) -> None:
    if start == 0:
        draft.macros += project_macros(draft.path) + included_macros(draft.path, draft.text)
    _Rst(draft, start, end).run()


class _Rst(Sweep):
    def __init__(self, draft: Draft, start: int, end: int) -> None:
        super().__init__(draft, draft.text, start, end)
        self._styles: list[tuple[bool, str]] = []

    def rules(self) -> list[tuple[str, Handler]]:
        default_is_maths = _DEFAULT_ROLE.search(self.text, self.start, self.end)
        return [
            (r"^(?P<indent>[ \t]*(?:[-*] +)?)\.\. +(?P<directive>[\w:-]+?) ?::", self._directive),
            (r"^(?P<margin>[ \t]*)\.\.(?: +(?![\[_| ])|$)", self._comment),
            (_HEADING, self._heading),
            (r"::[ \t]*$", self._literal),
            (r"``[^`]+``", lambda match: None),
            (r":math:`(?P<before>[^`]+)`", lambda match: self._role(match, "before")),
            (r"`(?P<after>[^`]+)`:math:", lambda match: self._role(match, "after")),
            (r":\w{1,20}:`[^`]+`|`[^`]+`_", lambda match: None),
            (
                r"`(?P<bare>[^`]+)`",
                lambda match: self._role(match, "bare") if default_is_maths else None,
            ),
            *super().rules(),
        ]

    def is_inline(self, opener: re.Match[str], closer: re.Match[str]) -> bool:
        """Dollars delimit maths only under an extension, so the content must look like it."""
        content = self.text[opener.end() : closer.start()]
        return content == content.strip() and "`" not in content and not content[0].isdigit()

    def _body_end(self, position: int, indent: int) -> int:
        """The end of the line at `position` and of the lines below that are indented further."""
        rest_of_line = self.find("$", position)
        end = rest_of_line.start() if rest_of_line else self.end
        for line in _LINE.finditer(self.text, end, self.end):
            if line[2].strip():
                if len(line[1].expandtabs()) <= indent:
                    break
                end = line.end()
        return end

    def _directive(self, opener: re.Match[str]) -> int:
        name = opener["directive"].lower()
        if name not in {"math", "raw", *_CODE_DIRECTIVES}:
            return opener.end()
        end = self._body_end(opener.end(), len(opener["indent"].expandtabs()))
        argument = self.text[opener.end() : end].partition("\n")[0]
        options = _OPTIONS.match(self.text, opener.end() + len(argument), end)
        start = options.end() if options else end
        body = self.text[start:end]
        if name == "raw":
            self.draft.macros += page_macros(body, start)
            return end
        if name != "math":
            self.draft.listing(start, body, argument.strip())
        elif options and options[0]:
            self._equations(opener.end(), opener.end() + len(argument))
            self._equations(start, end)
        else:
            self._equations(opener.end(), end)
        self.draft.extent(opener.start(), end)
        return end

    def _equations(self, start: int, end: int) -> None:
        """A blank line parts two equations, unless an environment is open."""
        opened, depth = None, 0
        for paragraph in _PARAGRAPH.finditer(self.text, start, end):
            opened = paragraph.start() if opened is None else opened
            depth += sum(
                1 if word == "begin" else -1 for word in _ENVIRONMENT.findall(paragraph[0])
            )
            if depth <= 0 or paragraph.end() == end:
                self.draft.display(opened, self.text[opened : paragraph.end()])
                opened, depth = None, 0

    def _comment(self, opener: re.Match[str]) -> int:
        end = self._body_end(opener.end(), len(opener["margin"].expandtabs()))
        self.draft.comment(opener.end("margin"), end)
        return end

    def _heading(self, match: re.Match[str]) -> int:
        style = bool(match["over"]), match["mark"]
        if style not in self._styles:
            self._styles.append(style)
        self.draft.heading(match.start("title"), match["title"], self._styles.index(style) + 1)
        return match.end()

    def _literal(self, opener: re.Match[str]) -> int:
        line = self.text[self.text.rfind("\n", 0, opener.start()) + 1 : opener.end()].expandtabs()
        end = self._body_end(opener.end(), len(line) - len(line.lstrip(" -*")))
        self.draft.listing(opener.end(), self.text[opener.end() : end], "")
        self.draft.extent(opener.start(), end)
        return end

    def _role(self, match: re.Match[str], group: str) -> int:
        self.draft.inline(match.start(group), match[group])
        return match.end()
