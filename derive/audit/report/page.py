"""Reports as one offline page: the document, with each step marked and each fix in its place."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2
from markupsafe import Markup

from derive.audit.document import Block, Display, Heading, Inline, Listing, Macro, Span
from derive.audit.records import Finding, Report, Step
from derive.audit.report.mathml import typeset, typeset_message
from derive.audit.report.summary import assumptions, summary

_CONNECTIVE = re.compile(
    r"\\(?:begin|end)\{(?:split|aligned|align\*?|gathered|equation\*?|eqnarray\*?)\}"
    r"|\\begin\{array\}\{[rcl ]*\}(?=[^&]*\Z)|\A[^&]*?\\end\{array\}"
    r"|\\(?:label|color)\s*\{[^{}]*\}|\\(?:nonumber|notag|q?quad|displaystyle)\b|\\[\\,;:! ]"
)
_RELATION = re.compile(r"(?::=|=:|=|\\equiv|\\triangleq|\\coloneqq)[\s&{}]*\Z")
_MARKUP = re.compile(
    r"\[([^\[\]]*)\]\([^()\s]*\)|\\(?:emph|text(?:bf|it|tt)|code|pkg)\{([^{}]*)\}"
    r"|\\(?:label|begin|end|documentclass)\{[^{}]*\}|\\(?:maketitle|noindent|item)\b|\*\*|`"
)


@dataclass
class _Note:
    finding: Finding
    anchor: str
    place: str
    correction: Markup | str | None
    acknowledged: bool


@dataclass
class _Row:
    """A line of a listing, or of a display: one step, or maths that holds none."""

    span: Span
    line: int
    parts: list[tuple[Markup | str, bool]]  # Each with whether it is at fault.
    steps: list[Step] = field(default_factory=list)
    notes: list[_Note] = field(default_factory=list)
    inline: dict[int, list[Step]] = field(default_factory=dict)  # A paragraph's steps, by part.


@dataclass
class _Section:
    kind: str
    rows: list[_Row]
    level: int = 0


def render_page(reports: Sequence[Report]) -> str:
    templates = files("derive.templates")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["typeset"] = typeset_message
    environment.filters["maths"] = lambda latex: typeset(latex, {}, display=False)
    environment.filters["display"] = lambda latex: typeset(latex, {})
    template = environment.from_string((templates / "audit.html.jinja").read_text("utf-8"))
    page = template.render(
        style=Markup((templates / "audit.css").read_text("utf-8")),
        documents=[_Layout(report, f"d{number}") for number, report in enumerate(reports, 1)],
    )
    return page.encode(errors="replace").decode()  # A file's name need not be valid Unicode.


class _Layout:
    """One report, arranged in sections of rows."""

    def __init__(self, report: Report, anchor: str) -> None:
        self.report, self.anchor, self.summary = report, anchor, summary([report])
        self.assumptions = assumptions(report)
        self._document = report.document
        self._macros: dict[str, Macro] = {}
        self._faults = sorted(finding.span for finding in report.errors)
        self._starts = [block.start for block in self._document.blocks]
        self.sections = list(self._sections())
        self.notes = self._place_notes()

    def _sections(self) -> Iterator[_Section]:
        steps = defaultdict(list)
        for step in sorted(self.report.steps, key=lambda step: step.right):
            steps[self._block_index(self._document.trim(step.right).start)].append(step)
        macros = list(reversed(self._document.macros))
        paragraph: _Row | None = None
        for index, block in enumerate(self._document.blocks):
            while macros and macros[-1].start <= block.span.end:
                macro = macros.pop()
                self._macros[f"\\{macro.name}"] = macro
            if isinstance(block, Display):
                yield _Section("display", list(self._display_rows(block, steps[index])))
            elif isinstance(block, Listing):
                yield _Section("listing", list(self._listing_rows(block)))
            elif isinstance(block, Heading):
                title = self._row(block.span, *self._title(block.text))
                yield _Section("heading", [title], min(block.level + 1, 5))
            else:
                gap = self._document.text[paragraph.span.end : block.start] if paragraph else ""
                if paragraph is None or gap.count("\n") > 1:
                    paragraph = self._row(block.span)
                    yield _Section("paragraph", [paragraph])
                space = " " if re.search(r"\s", gap) else ""
                is_faulty = isinstance(block, Inline) and self._is_faulty(block.span)
                paragraph.parts += [(space, False), (self._running(block), is_faulty)]
                paragraph.inline[len(paragraph.parts) - 1] = steps[index]
                paragraph.steps += steps[index]
                paragraph.span = Span(paragraph.span.start, block.span.end)
                continue
            paragraph = None

    def _block_index(self, offset: int) -> int:
        return max(bisect_right(self._starts, offset) - 1, 0)

    def _row(self, span: Span, *parts: Markup | str) -> _Row:
        return _Row(span, self._document.lines(span)[0], [(part, False) for part in parts])

    def _running(self, block: Block) -> Markup | str:
        if isinstance(block, Inline):
            return typeset(block.text, self._macros, display=False)
        return _plain(block.text)

    def _title(self, text: str) -> Iterator[Markup | str]:
        for index, piece in enumerate(text.split("$")):
            yield typeset(piece, self._macros, display=False) if index % 2 else _plain(piece)

    def _listing_rows(self, listing: Listing) -> Iterator[_Row]:
        offset = listing.start + len(listing.text) - len(listing.text.lstrip("\n"))
        for line in listing.text.strip("\n").rstrip().split("\n"):
            span = Span(offset, offset + len(line))
            yield _Row(span, self._document.lines(span)[0], [(line, self._is_faulty(span))])
            offset = span.end + 1

    def _display_rows(self, display: Display, steps: list[Step]) -> Iterator[_Row]:
        def latex(start: int, end: int) -> str:
            return display.text[max(start - display.start, 0) : max(end - display.start, 0)]

        def member(span: Span, relation: str = "") -> tuple[Markup, bool]:
            return typeset(f"{relation} {latex(*span)}", self._macros), self._is_faulty(span)

        def remainder(start: int, end: int) -> Iterator[_Row]:
            source = _CONNECTIVE.sub(" ", latex(start, end)) if steps else latex(start, end)
            if not source.strip(" \t\n&{}.,;=\\"):
                return
            if r"\\" in source and r"\begin" not in source:
                source = rf"\begin{{split}}{source}\end{{split}}"
            maths = typeset(source, self._macros)
            if row and self._document.row(start) == self._document.row(
                self._document.trim(Span(start, end)).end
            ):
                row.parts.append((maths, False))
            else:
                yield self._row(Span(start, end), maths)

        done, row = display.start, None
        for step in steps:
            if row and step.right.start < done:
                row.steps.append(step)
                continue
            is_new = step.right.start > step.left.start >= done
            start = step.left.start if is_new else step.right.start
            before = _CONNECTIVE.sub(
                " ", latex(step.left.end if is_new else done, step.right.start)
            )
            relation = _RELATION.search(before)
            if is_new:
                yield from remainder(done, start)
            row = self._row(Span(start, step.right.end))
            row.parts = [member(step.left)] if is_new else []
            row.parts.append(
                member(step.right, "{}" + (relation[0] if relation else "=").strip("&{} \n"))
            )
            row.steps.append(step)
            yield row
            done = step.right.end
        yield from remainder(done, display.span.end)

    def _is_faulty(self, span: Span) -> bool:
        index = bisect_right(self._faults, (span.end, -1)) - 1
        return index >= 0 and self._faults[index].end > span.start

    def _place_notes(self) -> list[_Note]:
        """Put each finding below the row in which it ends."""
        if not any(section.rows for section in self.sections):
            self.sections.append(_Section("paragraph", [self._row(Span(0, 0))]))
        rows = [(row, section.kind) for section in self.sections for row in section.rows]
        findings = [(finding, False) for finding in self.report.findings]
        findings += [(finding, True) for finding in self.report.acknowledged]
        notes = []
        for number, (finding, acknowledged) in enumerate(findings, 1):
            index = bisect_right(rows, finding.span.end - 1, key=lambda pair: pair[0].span.start)
            row, kind = rows[max(index - 1, 0)]
            correction = finding.correction
            if correction and kind != "listing":
                correction = typeset(correction, self._macros)
            cell = self._document.position(finding.span.start).cell
            place = f"cell {cell}" if cell else f"line {finding.line}"
            notes.append(_Note(finding, f"{self.anchor}-{number}", place, correction, acknowledged))
            row.notes.append(notes[-1])
        return notes


def _plain(text: str) -> str:
    text = _MARKUP.sub(lambda match: match[1] or match[2] or "", text)
    return re.sub(r"\\([ %&$_#])", r"\1", text)
