"""Plant slips in the right members of the originals, and find each at its own line."""

import random
import re

import pytest

from derive.audit.document import Display
from derive.audit.scan import scan_text
from tests.audit.verdicts import reading
from tests.audit.verdicts.test_documents import NOTATION, judged

BLOCKS_AT_A_TIME = 12
# A slip under a derivative, or beside one that is zero, need not change a value.
MAY_VANISH = re.compile(r"\\frac\{\\part ?\}|\\partial y_\{i\}\}")

# Edits of the text, which know nothing of the audit's own parser and repairs.
SLIPS = {
    "exponent": [
        (r"(?<=[})a-z])(?<!\\part)(?<!\\partial)(?<!xz)\^2", "^3"),
        (r"\^3", "^2"),
        (r"\^4", "^5"),
    ],
    "sign": [
        (r"\+(?![^{]*\}\s*,)(?!1\})", "-"),
        (r"(?<![{_\w])-(?=\s*\\(?:frac|sum|mu|log|eta))", "+"),
    ],
    "factor": [
        (r"(?<![{^_])(?=\\eta_[ijn])", "3"),
        (r"(?=\\frac\{[12]\})", "2"),
        (r"(?=y_\{i\})", "2"),
    ],
    "index": [
        (r"u_i", "u_{i+1}"),
        (r"u_\{i-j\}", "u_{i+j}"),
        (r"\\eta_i", r"\eta_{i+1}"),
        (r"t_\{i\}", "t_{i+1}"),
    ],
}


def judge(text, name):
    return reading.judge(text, NOTATION / f"{name}.toml")


def right_members(text, name, judgement):
    """For each block without a fault, the confirmed members whose value any slip changes."""
    faulty = [finding.span for finding in judgement.findings if finding.rule != "spelling"]
    faulty += [step.right for step in judgement.steps if step.verdict == "wrong"]
    for block in scan_text(text, f"{name}.md").blocks:
        start, end = block.span
        if isinstance(block, Display) and not any(start <= span.start < end for span in faulty):
            members = [
                step.right
                for step in judgement.steps
                if start <= step.right.start < end
                and step.verdict in ("proved", "checked")
                # A slip in the model's own density changes what every other line should be.
                and "density" not in step.reason
                and not MAY_VANISH.search(text[step.right.start : step.right.end])
            ]
            if members:
                yield members


def plant(text, blocks, seed):
    """The text with one slip in each of some blocks, and the line and kind of each slip."""
    draw = random.Random(seed)
    planted = []
    for members in sorted(draw.sample(blocks, min(BLOCKS_AT_A_TIME, len(blocks))), reverse=True):
        start, end = draw.choice(members)
        places = {
            kind: found
            for kind, edits in SLIPS.items()
            if (
                found := [
                    (m, new)
                    for old, new in edits
                    for m in re.compile(old).finditer(text, start, end)
                ]
            )
        }
        if places:
            kind = draw.choice(sorted(places))
            match, new = draw.choice(places[kind])
            text = text[: match.start()] + new + text[match.end() :]
            planted.append((text.count("\n", 0, match.start()) + 1, kind))
    return text, planted


def misses_and_false_alarms(text, name, before, seed):
    mutant, planted = plant(text, list(right_members(text, name, before)), seed)
    assert planted
    known = {(finding.line, finding.rule) for finding in before.findings}
    new = [f for f in judge(mutant, name).findings if (f.line, f.rule) not in known]
    # The same slip in a first and a second derivative looks carried on, and is a note.
    reports = [f for f in new if f.severity == "error" or f.rule == "carried"]
    missed = [slip for slip in planted if not any(f.line <= slip[0] <= f.end_line for f in reports)]
    false = [
        (f.line, f.message)
        for f in reports
        if f.severity == "error" and not any(f.line <= line <= f.end_line for line, _ in planted)
    ]
    return missed, false


@pytest.mark.parametrize(
    ("name", "seeds"),
    [
        ("point-process", [0]),
        ("inverse-gaussian-weights", [0]),
        ("inverse-gaussian-code", [0]),
        ("survival-newton", [0]),
        ("meta-analysis", [0, 1]),
    ],
)
def test_every_planted_slip_is_reported_at_its_own_line(shared, name, seeds):
    path = shared / "documents" / f"{name}.md"
    text, before = path.read_text(encoding="utf-8"), judged(path, True)
    for seed in seeds:
        assert misses_and_false_alarms(text, name, before, seed) == ([], [])
