"""A file's fixes as a unified diff, which `patch -p0` applies."""

import difflib
import re
from collections.abc import Iterator

from derive.audit.fix.rounds import Revision
from derive.audit.report.inert import inert
from derive.files.text import exact_text

_LINE = re.compile(r"[^\n]*\n|[^\n]+")


def diff_lines(revision: Revision) -> Iterator[str]:
    old, new = (_LINE.findall(exact_text(raw)[0]) for raw in (revision.old, revision.new))
    name = inert(revision.before.path) + "\t" * (" " in revision.before.path)
    for line in difflib.unified_diff(old, new, name, name):
        text = line.rstrip("\r\n")
        yield inert(text) + line[len(text) :].removesuffix("\n")
        if not line.endswith("\n"):
            yield r"\ No newline at end of file"
