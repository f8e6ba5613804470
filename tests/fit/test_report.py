import pickle

import numpy as np

from derive.fit.report import Summary, Table

TABLE = Table(["term", "estimate"], [["年齢", 1.5], ["<b>\x1b", np.int64(12)], ["x", np.nan]])


def test_text_is_aligned_and_cannot_steer_a_terminal():
    assert TABLE.text().splitlines() == [
        "term     estimate",
        "年齢       1.5000",
        "<b>\\x1b        12",
        "x",
    ]


def test_a_summary_is_text_at_a_prompt_and_escaped_in_a_notebook():
    summary = pickle.loads(pickle.dumps(Summary("a < b", TABLE)))
    assert repr(summary) == summary == f"a < b\n\n{TABLE.text()}"
    assert "<p>a &lt; b</p>" in summary._repr_html_()
    assert "&lt;b&gt;" in summary._repr_html_()
