import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.cli.running import derive
from tests.fit.meta.examples import BCG, network

COLUMNS = ("--effect", "yi", "--variance", "vi")
OPTIONS = ("method", "x", "study", "outcome", "treatment", "baseline", "reference")
TOLERANCES = {"tau2": 1e-7, "tau2_profile_ci": 1e-4}


@pytest.mark.parametrize("number", range(31))
def test_every_field_of_the_reference(shared, number):
    entry = json.loads((shared / "reference" / "meta.json").read_text())[number]
    flags = [part for key in OPTIONS if key in entry for part in (f"--{key}", entry[key])]
    found = derive(
        "meta", shared / "data" / "meta" / entry["file"], *COLUMNS, *flags, "--json"
    ).json
    terms = [row["term"] for row in found["coefficients"]]
    order = [terms.index(term) for term in entry.get("terms", terms)]
    found["estimates"] = [found["coefficients"][i]["estimate"] for i in order]
    found["se"] = [found["coefficients"][i]["se"] for i in order]
    if "terms" in entry:
        found["sandwich_se"] = [found["sandwich_se"][i] for i in (*order, -1)]
    for key in entry.keys() - {*OPTIONS, "file", "terms", "order"}:
        assert_allclose(found[key], entry[key], rtol=TOLERANCES.get(key, 1e-6), err_msg=key)


def test_the_report(tmp_path):
    plot = tmp_path / "forest.png"
    run = derive("meta", BCG, *COLUMNS, "--study", "study", "--leave-one-out", "--plot", plot)
    assert "9.70" in derive("meta", BCG, *COLUMNS, "--weights").out
    assert run.status == 0
    for text in ("REML: 13 studies", "-0.71453", "0.31324", "92.22", "-1.8667", "-0.62841"):
        assert text in run.out
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_json_of_a_network_with_outcomes():
    data = network().assign(se=lambda rows: np.sqrt(rows.v))
    flags = [part for name in OPTIONS[2:6] for part in (f"--{name}", name)]
    arguments = ("meta", "-", "--effect", "y", "--se", "se", *flags, "--errors", "sandwich")
    table = data.to_csv(index=False).encode()
    found = derive(*arguments, "--json", "--leave-one-out", stdin=table).json
    sizes = {"tau2": 2, "coefficients": 6, "pairs": 12, "differences": 3, "leave_one_out": 30}
    assert {key: len(found[key]) for key in sizes} == sizes
    first = found["coefficients"][0]
    assert_allclose(
        first["upper"] - first["estimate"], 2.0518305 * first["sandwich_se"]
    )  # t, 27 df
    assert "sleep:b - pain:b" in derive(*arguments, stdin=table).out


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (b"yi,vi\n1,1\n2,-1\n", COLUMNS, "line 3: column 'vi' is -1"),
        (b"yi,vi,z\n1,1,1\n2,1,2\n", (*COLUMNS, "--x", "z"), "too few studies"),
        (b"yi,vi\n1,1\n2,1\n", COLUMNS[:2], "--variance or --se"),
        (b"yi,vi\n1,1\n2,1\n", (*COLUMNS, "--level", "95"), "between 0 and 1"),
    ],
)
def test_bad_input_exits_with_2(table, flags, message):
    run = derive("meta", "-", *flags, stdin=table)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_a_repeated_x_adds_its_terms():
    table = b"yi,vi,a,b\n1,1,0,3\n2,1,1,1\n4,2,2,5\n3,1,4,2\n7,1,5,9\n"
    found = derive("meta", "-", *COLUMNS, "--x", "a", "--x", "b", "--json", stdin=table).json
    assert [row["term"] for row in found["coefficients"]] == ["Intercept", "a", "b"]
