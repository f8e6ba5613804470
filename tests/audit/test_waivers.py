import json

import pytest

from derive.audit import audit

WRONG = r"\frac{d}{da} a^3 = 2 a^2"
OTHER = r"\frac{d}{dx} \cos x = \sin x"


def notebook(text):
    return json.dumps({"cells": [{"cell_type": "markdown", "source": text}]})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.md", f"$${WRONG}$$ <!-- noqa -->\n\n$${OTHER}$$"),
        ("a.md", f"<!-- noqa -->\n\n$$\n{WRONG}\n$$\n\n$${OTHER}$$"),
        ("a.md", f"$$\n{WRONG}\n$$ <!-- noqa: on-purpose, RULE -->\n\n$${OTHER}$$"),
        ("a.md", f"% noqa\n```{{math}}\n{WRONG}\n```\n\n$${OTHER}$$"),
        ("a.Rmd", f"$$\n{WRONG} \\\\ % noqa\n{OTHER}\n$$"),
        ("a.tex", f"\\begin{{gather}}\n% noqa\n{WRONG} \\\\\n{OTHER}\n\\end{{gather}}"),
        (
            "a.tex",
            f"\\begin{{equation}}\\label{{a}} % noqa\n{WRONG}\n\\end{{equation}}\n$${OTHER}$$",
        ),
        ("a.rst", f".. noqa\n\n.. math::\n\n   {WRONG}\n\n.. math:: {OTHER}"),
        ("a.ipynb", notebook(f"$${WRONG}$$ <!-- noqa -->\n\n$${OTHER}$$")),
    ],
)
def test_a_comment_acknowledges_one_finding_and_no_other(tmp_path, name, text):
    file = tmp_path / name
    file.write_text(text.replace("noqa", "nope"))
    first, second = audit(file).errors
    file.write_text(text.replace("RULE", first.rule))
    report = audit(file)
    assert [finding.message for finding in report.acknowledged] == [first.message]
    assert [finding.correction for finding in report.errors] == [second.correction]
    assert report.verdicts["wrong"] == 2


@pytest.mark.parametrize("remark", ["<!-- noqa: undefined-name -->", "noqa"])
def test_another_rule_or_plain_text_acknowledges_nothing(tmp_path, remark):
    (tmp_path / "a.md").write_text(f"$${WRONG}$$ {remark}")
    assert len(audit(tmp_path / "a.md").errors) == 1


def test_a_listing_takes_its_own_comment(tmp_path):
    code = "def f(k_param):\n    a = k  # noqa: undefined-name\n    return a * k"
    (tmp_path / "a.md").write_text(f"```python\n{code}\n```")
    assert [finding.line for finding in audit(tmp_path / "a.md").errors] == [4]
