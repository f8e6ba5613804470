"""Totals, labels and flags as people write them, and sizes past the commands' limits."""

import numpy as np
import pytest

from derive.cli import documents, predictions, studies
from derive.emit import generate
from tests.cli.running import derive
from tests.conftest import ROOT

OVARIAN = ROOT / "examples/data/ovarian.csv"
SURVIVAL = ("--time", "futime", "--event", "fustat", "--x", "age + C(rx)")
ARMS = ["--measure", "OR", "--events", "e", "--total", "n", "--study", "s", "--treatment", "t"]
MULTILEVEL = ["--effect", "y", "--variance", "v", "--study", "s", "--multilevel"]


def refusal(*arguments, table=""):
    outcome = derive(*arguments, stdin=table.encode())
    assert outcome.status == 2
    return outcome.err


def arms(pairs):
    rows = (f"{s},t{t},{10 + s % 7 + t % 5},50\n" for s, pair in enumerate(pairs) for t in pair)
    return "s,t,e,n\n" + "".join(rows)


@pytest.mark.parametrize(
    ("labels", "told"),
    [
        ("Ames,a Ames,b Bell,a BELL,b", "line 4: column 's' is 'Bell' here and 'BELL'"),
        ("Ames,a Ames,b Bell,a Bell,b Cox,A Cox,b", "line 6: column 't' is 'A' here and 'a'"),
        ("Ames,a ,b Bell,a ,b", "line 3: column 's' is empty"),
    ],
)
def test_arms_that_would_be_torn_apart(labels, told):
    table = "s,t,e,n\n" + "".join(f"{row},5,20\n" for row in labels.split())
    assert told in refusal("meta", "-", *ARMS, table=table)


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (["--times", "1,000"], "within a number"),
        (["--times", "0,5; 1,5"], "within a number"),
        (["--times", "1 000"], "within a number"),
        (["--times", ",".join(["9"] * (predictions.MAX_TIMES + 1))], "past the limit"),
        (["--at", "age=55,5"], "decimals with a point"),
        (["--at", "age=50,AGE=60"], "twice"),
        (["--at", "rx=1", "--by", "RX"], "twice"),
        (["--notation", "note.toml"], "goes with a document"),
    ],
)
def test_flags_in_doubt(flags, told):
    assert told in refusal("survival", OVARIAN, *SURVIVAL, *flags)


def test_a_dropped_row_has_no_part_in_predictions():
    def predicted(more):
        flags = (*SURVIVAL, "--by", "rx", "--times", "0.5, 0.75,365", "--json")
        return derive("survival", "-", *flags, stdin=OVARIAN.read_bytes() + more).json

    assert predicted(b",1,99,3\n,1,99,3\n")["predictions"] == predicted(b"")["predictions"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_generated_module_that_an_editor_saved_again(encoding, tmp_path):
    (tmp_path / "kernels").mkdir()
    for name in "weibull.py", "kernels/weibull.py":
        source = (ROOT / "generated" / name).read_text("utf-8")
        (tmp_path / name.replace(".py", ".PY")).write_text(source, encoding, newline="\r\n")
    family = f"{tmp_path / 'weibull.PY'}:weibull"
    found = derive("survival", OVARIAN, *SURVIVAL, "--family", family, "--json")
    assert found.json["loglik"] == derive("survival", OVARIAN, *SURVIVAL, "--json").json["loglik"]


def test_too_many_treatments():
    table = arms((0, t + 1) for t in range(studies.MAX_TREATMENTS))
    assert "301 treatments, past the limit" in refusal("meta", "-", *ARMS, table=table)


def test_too_many_refits():
    table = arms((0, 1 + s % 25) for s in range(1000))
    assert "1,000 fits" in refusal("meta", "-", *ARMS, "--leave-one-out", table=table)


@pytest.mark.parametrize(
    ("count", "size", "told"), [(10_001, 2, "rows"), (3, 500, "cells"), (501, 2, "studies")]
)
def test_too_large_a_multilevel_model(count, size, told):
    table = "s,y,v\n" + "".join(f"{s},0.5,0.1\n" for s in np.arange(count).repeat(size))
    found = refusal("meta", "-", *MULTILEVEL, "--leave-one-out", table=table)
    assert told in found.partition("past the limit")[0]


def test_too_long_a_document(tmp_path):
    (path := tmp_path / "book.tex").write_text("\\[ a = b \\]\n" * (documents.MAX_DISPLAYS + 1))
    assert "2,001 displays" in refusal("generate", path, "--out", tmp_path)


@pytest.mark.parametrize(
    ("role", "limit"),
    [("columns", generate.MAX_KNOWN_COLUMNS), ("cutpoints", generate.MAX_CUTPOINTS)],
)
def test_too_large_a_declaration(role, limit, tmp_path):
    (path := tmp_path / "model.py").write_text(
        "from sympy import symbols\nfrom derive import Family\n"
        f"y, m, *c = symbols('y m c:{limit + 1}', real=True)\n"
        f"f = Family('f', variable=y, parameters={'(m,)' if role == 'columns' else '(m, *c)'}, "
        f"{role}=c, log_density=-(y - m - sum(c)) ** 2)"
    )
    assert f"{limit + 1} {role}, past the limit" in refusal("generate", path, "--out", tmp_path)
