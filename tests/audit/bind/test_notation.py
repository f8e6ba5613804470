import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from derive.audit.bind.notation import read_notation
from derive.errors import InputError
from tests.audit.verdicts.reading import errors, judge, verdicts


@pytest.fixture
def notation(tmp_path):
    def read(text):
        path = tmp_path / "note.toml"
        path.write_text(text, encoding="utf-8")
        read_notation(path)
        return path

    return read


def test_an_unread_step_says_what_to_add_and_adding_it_helps(notation):
    text = r"$$\frac{d}{dp} \log(1-p) = -\frac{1}{q}$$"
    (step,) = judge(text).steps
    assert step.verdict == "unread"
    assert "q" in step.reason
    assert "`means`" in step.reason
    assert verdicts(text, notation("[symbols]\nq = { means = '1 - p' }")) == ["right"]


def test_a_declared_domain_is_sampled(notation):
    text = r"$$\frac{d}{dx} \sqrt{x^2} = 1$$"
    assert verdicts(text) == ["right"]
    assert verdicts(text, notation("[symbols]\nx = { domain = 'real' }")) != ["right"]


def test_declared_dependence_settles_a_derivative(notation):
    text = r"$$\frac{\partial}{\partial a} (a g(x)) = g(x)$$"
    assert verdicts(text) == ["right"]
    assert verdicts(text, notation("[symbols]\ng = { depends_on = ['a'] }")) == ["wrong"]


def test_a_symbol_can_name_a_standard_function(notation):
    text = r"$$\frac{d}{dx} N(x) = \frac{e^{-x^2/2}}{\sqrt{2\pi}}$$"
    assert verdicts(text) == ["unread"]
    assert verdicts(text, notation("[symbols]\nN = { function = 'normal_cdf' }")) == ["right"]


def test_a_density_is_compared_with_the_family_that_it_claims_to_be(notation):
    claim = notation(
        "[[densities]]\nsymbol = 'g'\nfamily = 'gaussian'\nparameters = { mu = 'm', sigma = 's' }"
    )
    text = r"$$g(x) = \frac{1}{s\sqrt{2\pi}} e^{-(x %s m)^2 / (2 s^2)}$$"
    assert not errors(text % "-", claim)
    (error,) = errors(text % "+", claim)
    assert "gaussian" in error.message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[symbol]", "Did you mean 'symbols'"),
        ("[symbols]\nx = { domian = 'real' }", "Did you mean 'domain'"),
        ("[symbols]\nx = { domain = 'postive' }", "Did you mean 'positive'"),
        ("[symbols]\nx = 'real'", "expected a table"),
        ("[symbols]\nx = { means = '(a' }", "cannot read"),
        ("[symbols]\n'a + b' = {}", "expected one symbol"),
        ('[symbols]\n"\\mu" = {}', "single quotes"),
        ("[[densities]]\nsymbol = 'p'", "'family' is missing"),
        (
            "[[densities]]\nsymbol = 'p'\nfamily = 'gausian'\nparameters = {}",
            "Did you mean 'gaussian'",
        ),
        ("[[densities]]\nsymbol = 'p'\nfamily = 'gaussian'\nparameters = { mu = 'm' }", "'sigma'"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(notation, text, message):
    with pytest.raises(InputError, match=message):
        notation(text)


SOUND = r"""[symbols]
'\mu_i' = { means = 'a + b x_i', domain = "real" }
g = { depends_on = ['a'], function = "expit" }
[[densities]]
symbol = 'p'
family = "gaussian"
parameters = { mu = '\mu_i', sigma = 's' }
"""
MODEL = r"$$p(y) = e^{-(y - \mu_i)^2 / s}$$ $$\partial_a g(\mu_i) = g(\mu_i) (1 - g(\mu_i))$$"


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, len(SOUND)), st.integers(0, 6), st.text("[]{}()'\"=,.^_\\ a1\n", max_size=3))
def test_a_damaged_file_is_refused_with_its_name_or_else_is_usable(notation, place, cut, noise):
    try:
        damaged = notation(SOUND[:place] + noise + SOUND[place + cut :])
    except InputError as error:
        assert "note.toml" in str(error)
    else:
        assert len(judge(MODEL, damaged).steps) == 2
