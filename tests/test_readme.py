import re

import pytest

from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("index", "source"),
    list(enumerate(["derive/models/weibull.py", "generated/kernels/weibull.py"])),
)
def test_the_excerpts_are_those_of_the_real_files(index, source):
    excerpt = re.findall(r"```py\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    text = (ROOT / source).read_text("utf-8")
    assert [part for part in excerpt[index].split("    ...\n") if part not in text] == []


def test_the_first_note_is_the_real_file():
    note = (ROOT / "examples/relapse.tex").read_text("utf-8")
    assert f"```latex\n{note}```" in (ROOT / "README.md").read_text("utf-8")
