import pytest

from derive.audit.listings.names import find_twins, name_findings
from derive.audit.listings.program import read_program
from derive.audit.scan import scan_text


def findings(*listings, language="python"):
    text = "\n".join(f"```{language}\n{code}\n```" for code in listings)
    program = read_program(scan_text(text))
    return list(name_findings(program, find_twins(program)))


@pytest.mark.parametrize(
    ("bound", "used"),
    [
        ("k_param", "k"),
        ("eta", "eta_params"),
        ("rate_hat", "rate"),
        ("mus", "mu"),
        ("sigma", "simga"),
        ("weights", "weigts"),
    ],
)
def test_a_near_twin_is_an_error(bound, used):
    [finding] = findings(f"def f(p):\n    {bound} = p[0]\n    return 1 / {used}")
    assert (finding.line, finding.severity) == (4, "error")
    assert finding.correction == f"return 1 / {bound}"


@pytest.mark.parametrize(
    "body",
    [
        "return xn @ p + wn + m + n",
        "x_new = p + 1\n    return x_new - x",
        "n_iter = 3\n    return n * n_iter",
        "data_array = list(data)\n    return data_array, len(data)",
        "total = k\n    k_param = total\n    return k_param",
        "x_train = p\n    return y_train @ x_train",
        "theta1 = p\n    return theta1 + theta2",
        "norm_value = 2\n    return norm(p) / norm_value",
        "stats_list = []\n    return stats.norm, stats_list",
        "mu = p\n    return mu - mu_prior",
        "return [value for value in values]",
    ],
)
def test_other_names_come_from_code_that_is_not_shown(body):
    assert findings(f"def f(p):\n    {body}") == []


def test_a_name_that_another_listing_binds_is_defined():
    assert findings("def f(k_param):\n    return k * k_param", "k = 2") == []


def test_a_function_that_is_split_over_listings_is_one_function():
    found = findings("def f(k_param):\n    a = k", "b = k + k", "return a + b + k", language="")
    assert [finding.line for finding in found] == [3, 6, 9]


def test_prompts_and_magics_are_not_code():
    assert len(findings(">>> def f(k_param):\n...     return k\n>>> f(1)\n<1>")) == 1
    assert len(findings("%matplotlib inline\ndef f(k_param):\n    return k")) == 1


def test_other_languages_are_left_alone():
    assert findings("def f(k_param):\n    return k", language="ruby") == []
