"""A few lines of source, and the exact set of findings, so that a false alarm fails too."""

import pytest

from derive.audit import audit
from tests.audit.verdicts.reading import judge, rules, verdicts

GLM = r"""$$\ell = \sum_i \left(y_i \theta_i - b(\theta_i)\right)$$
with $\mu_i = b'(\theta_i)$ and $g(\mu_i) = x_i^T \beta$. Then
$$\frac{\partial \ell}{\partial \beta_j} = \sum_i \frac{y_i - \mu_i}{b''(\theta_i) %s} x_{ij}$$"""

WRONG = {
    "a slip in the one part of a double integral that changes": (
        r"""$$\iint (u \oplus v) \left(\frac{r \sqrt{1 - r}}{(1 - r)^3}\right) du dv
        = \iint (u \oplus v) \left(\frac{r}{(1 - r)^{5/3}}\right) du dv$$""",
        [(2, "step")],
    ),
    "a factor that one place has lost": (
        r"""For matrices $X$ and $V$, let $b = (X^T V X)^{-1} X^T V y$. Then
        $$y - X b = (I - X (X^T V X)^{-1} X^T) y$$""",
        [(2, "step")],
    ),
    "the score of any exponential family": (GLM % "g'(\\mu_i)^2", [(3, "step")]),
    "a variance of correlated variables": (
        r"""$U$ and $V$ are correlated, so
        $$\mathrm{Var}(U - V) = \mathrm{Var}(U) + \mathrm{Var}(V)$$""",
        [(2, "step")],
    ),
    "the inverse of a product": (
        r"""For invertible matrices $P$ and $Q$,
        $$(PQ)^{-1} = P^{-1} Q^{-1}$$""",
        [(2, "step")],
    ),
    "a chain rule left out": (
        r"""With $m = e^z$,
        $$\frac{\partial}{\partial z} (yz - m) = y$$""",
        [(2, "step")],
    ),
    "a score that only words name": (
        r"""Let $Y_i \sim \mathrm{Poisson}(\lambda)$ be independent. The score is
        $$U = \sum_{i=1}^n y_i / \lambda + n$$""",
        [(2, "model")],
    ),
    "a definition that two derivatives refute": (
        r"""$$g = \sum_i \left(y_i (a + b x_i) + e^{a + b x_i}\right)$$
        $$\frac{\partial g}{\partial a} = \sum_i (y_i - e^{a + b x_i})$$
        $$\frac{\partial g}{\partial b} = \sum_i (y_i - e^{a + b x_i}) x_i$$""",
        [(1, "step")],
    ),
    "one derivative against its definition": (
        r"""$$g = \sum_i \left(y_i (a + b x_i) - e^{a + b x_i}\right)$$
        $$\frac{\partial g}{\partial a} = \sum_i (y_i - e^{a + b x_i})$$
        $$\frac{\partial g}{\partial b} = \sum_i (y_i + e^{a + b x_i}) x_i$$""",
        [(3, "step")],
    ),
    "a stated layout": (
        r"""$M$ and $N$ are square matrices, none of them symmetric. Taken entry by entry,
        $$\frac{\partial}{\partial M} \operatorname{tr}(MN) = N$$""",
        [(2, "step")],
    ),
    "a root for one sign only": (
        r"""$b$ can be positive or negative. The loss is $J(w) = w^2 - 2bw$, with minimiser
        $$\hat w = |b|$$""",
        [(2, "solution")],
    ),
    "the wrong index beside a delta": (
        r"""$$s_i = e^{a_i} / \sum_k e^{a_k}$$
        $$\frac{\partial s_i}{\partial a_j} = s_i (\delta_{ij} - s_i)$$""",
        [(2, "step")],
    ),
    "a slip after an abbreviation": (
        r"""$$G = (u^2 + v^2)^3 = A^3$$
        $$\frac{\partial G}{\partial u} = 6 u A^3$$""",
        [(2, "step")],
    ),
    "a power that is copied": (
        r"$$\frac{a^2 + b^2}{s^2} = \left(\frac{a}{s^2}\right)^2 + \left(\frac{b}{s^2}\right)^2$$",
        [(1, "step")],
    ),
    "a density that only its constant names": (
        r"$$f(x) = \frac{1}{s \sqrt{2\pi}} \exp\left(-\frac{x^2}{s^2}\right)$$",
        [(1, "density")],
    ),
    "a likelihood with numbered parameters": (
        r"""The density is $$f(x; a_1, a_2) = a_1 a_2 x^{a_1 - 1} e^{-a_2 x^{a_1}}$$
        For a sample $x_1, \dots, x_n$ the log-likelihood is
        $$\ell = n \log a_1 - n \log a_2 + (a_1 - 1) \sum_i \log x_i - a_2 \sum_i x_i^{a_1}$$""",
        [(3, "model")],
    ),
    "a mixed derivative of the physics package": (
        r"$$\pdv{(a^2 b^3)}{a}{b} = 6 a b^3$$",
        [(1, "step")],
    ),
}

RIGHT = {
    "a name that the same display explains": r"""$$G = \log \sum_k a_k$$
        $$\frac{\partial G}{\partial a_k} = 1 / a_0, \qquad a_0 = \sum_l a_l$$""",
    "a parameter that replaces another": r"""With $v = s + n t$, let $$D = \log s + \log v$$
        Taking $s$ and $v$ as the free parameters,
        $$\frac{\partial D}{\partial s} = 1 / s, \quad \frac{\partial D}{\partial v} = 1 / v$$""",
    "rows that run to k": r"""$$\ell = \sum_{i=1}^k \log(a + y_i)$$
        $$\partial_a \ell = \sum \frac{1}{a + y_i}$$""",
    "a variable after a substitution": r"""Put $u = e^{-x/s}$, so $$I = \int_0^\infty G \, du$$
        with $G = u^s$. Then $$\frac{\partial G}{\partial s} = G \log u$$""",
    "one row's variance": r"""The mass function is $P(Y = y) = p (1-p)^y$, for $y = 0, 1, \dots$
        $$\mathrm{Var}(y_i) = \frac{1 - p_i}{p_i^2}$$""",
    "a word as an exponent": r"""$$\frac{d}{d \mathrm{shape}} \mathrm{rate}^{\mathrm{shape}}
        = \mathrm{rate}^{\mathrm{shape}} \log(\mathrm{rate})$$""",
    "a score times a weight": r"""$$\nabla \log f_\theta(u) \frac{f_\theta(u)}{c}
        = \frac{\nabla f_\theta(u)}{c}$$""",
    "a function of a difference": r"$$\frac{d}{dm} G(t - m) = -G'(t - m)$$",
    "a row's value of a function": r"""$$G = \sum_i \log F(a x_i)$$
        $$\frac{\partial G}{\partial a} = \sum_i x_i f_i / F_i$$""",
    "any exponential family and link": GLM % "g'(\\mu_i)",
    "a vector by its entries": r"""$$G = \sum_i e^{x_i^T b}$$
        $$\nabla_b G = X^T \left[e^{x_i^T b}\right]_{i=1}^n$$
        $$\nabla^2 G = \sum_i e^{x_i^T b} x_i x_i^T$$""",
    "rows without their index": r"""$$G = \sum_{y_i = 0} \log \Phi(-z_i^T c)$$
        $$\frac{\partial G}{\partial c} = -\sum_{y=0} \frac{\phi(z^T c)}{\Phi(-z^T c)} z$$""",
    "a matrix beside its rows": r"""$$G = b^T X^T y + \sum_i e^{x_i^T b}$$
        $$\nabla_b G = X^T \left(y + \left[e^{x_i^T b}\right]_{n \times 1}\right)$$""",
    "one row and the total": r"""$$\ell_i(m_i, s) = -(y_i - m_i)^2 / s$$
        $$\frac{\partial \ell(m_i, s)}{\partial m_i} = 2 (y_i - m_i) / s$$
        $$\frac{\partial \ell(s)}{\partial s} = \sum_i (y_i - m_i)^2 / s^2$$""",
    "a recursion": r"""$$v_t = w + b v_{t-1}$$
        $$\frac{\partial v_t}{\partial b} = v_{t-1} + b \frac{\partial v_{t-1}}{\partial b}$$""",
    "a gradient from above": r"""$$y_i = a x_i + b, \quad g_i = \partial L / \partial y_i$$
        $$\frac{\partial L}{\partial a} = \sum_i g_i x_i$$""",
    "a density beside its distribution function": r"""$$\frac{d}{dm} \log F(t - m)
        = -\frac{f(t - m)}{F(t - m)}$$""",
    "a derivative by an inverse": r"""With the matrices $\Sigma$ and $K = \Sigma^{-1}$,
        $$\frac{\partial}{\partial K} \log \det K = \Sigma$$""",
    "a Bessel function": r"""With the Bessel functions $I_0$ and $I_1$,
        $$\frac{d}{dk} \log I_0(k) = I_1(k) / I_0(k)$$""",
    "a definition from an earlier section": r"""# Notation
$$z = t - a$$
# One
$$f(t) = z^2$$
# Two
$$f(t) = z^3$$ $$\frac{\partial f(t)}{\partial a} = -3 z^2$$""",
}

OPEN = {
    "a layout that the text does not state": r"""For square matrices $M$ and $N$,
        $$\frac{\partial}{\partial M} \operatorname{tr}(MN) = N$$""",
    "a complex exponential": r"$$\int_0^1 e^{i t x} dx = \int_0^1 (\cos(tx) + i \sin(tx)) dx$$",
    "a rule of probability": r"$$P(|Z| > 1.96) = P(Z > 1.96) + P(Z < -1.96)$$",
    "labels that look like powers": r"$$q_g^{C1} = q_g^{C2} + q_g^{C3}$$",
    "a series with its own past": r"""Let $y_t = a y_{t-1} + e_t$ with $e_t \sim N(0, \sigma^2)$.
$$\mathrm{Var}(y_t) + 1 = \frac{\sigma^2}{1 - a^2} + 1$$""",
    "derivatives that are said to vanish": r"""Here $u$ is constant, so
        $$\frac{du}{dt} v u + u \frac{dv}{dt} u + u v \frac{du}{dt} = u \frac{dv}{dt} u$$""",
}


@pytest.mark.parametrize("name", WRONG)
def test_the_fault_is_found_and_nothing_else(name):
    text, expected = WRONG[name]
    assert rules(text) == [(line, "error", rule) for line, rule in expected]


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_text_is_confirmed_without_a_finding(name):
    assert rules(RIGHT[name]) == []
    assert "right" in verdicts(RIGHT[name])
    assert set(verdicts(RIGHT[name])) <= {"right", "definition"}


@pytest.mark.parametrize("name", OPEN)
def test_what_the_text_leaves_open_is_neither_right_nor_wrong(name):
    assert rules(OPEN[name]) == []
    assert verdicts(OPEN[name]) in (["unread"], ["definition"])


def test_a_second_example_is_judged_by_its_own_symbols():
    example = r"""## Lag {lag}
    $$m(H_{{{x}_i}}) = a + b {x}_{{i-{lag}}}$$
    $$L = \sum_i ({x}_i - m(H_{{{x}_i}}))^2$$
    $$\frac{{\partial L}}{{\partial b}} = -2 \sum_i ({x}_i - m_i) {x}_{{i-{lag}}}$$
    """
    text = "\n".join(example.format(x=x, lag=lag) for x, lag in (("u", 1), ("v", 2)))
    assert verdicts(text.replace("    ", "")).count("right") == 2


def test_a_meaning_from_convention_is_listed_as_assumed():
    text = r"""The loss is $$\sum_{i=1}^n (y_i - c x_i)^2$$ and so
    $$\frac{\partial Q}{\partial c} = -2 \sum_{i=1}^n x_i (y_i - c x_i)$$"""
    assert judge(text).steps[-1].assumes == ("Q is the objective of the model in line 1",)


def test_the_steps_after_a_blamed_definition_say_what_they_assume():
    report = judge(WRONG["a definition that two derivatives refute"][0])
    assert [step.verdict for step in report.steps] == ["wrong", "checked", "checked"]
    assert report.steps[1].assumes == ("line 1 is mended",)
    assert "- e^{a + b x_i}" in report.errors[0].correction


def test_a_finding_shows_what_sympy_derives():
    (error,) = judge(WRONG["a score that only words name"][0]).errors
    text = WRONG["a score that only words name"][0].split("U = ")[0] + f"U = {error.derived}$$"
    assert verdicts(text) == ["right"]


def test_a_step_lists_the_domain_that_it_needs():
    (step,) = judge(r"$$\sqrt{x^2 y} = x \sqrt{y}$$").steps
    assert "x > 0" in step.assumes
    assert verdicts(r"For real $x$, $$\sqrt{x^2} = x$$") == ["wrong"]


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("point-process", [("k", r"\theta"), (r"\sigma", r"\theta"), (r"\sigma", r"\theta")]),
        ("inverse-gaussian-weights", [("k", r"\eta", r"\theta")]),
        ("survival-newton", [(r"\alpha", r"\rho")]),
        ("meta-analysis", [(r"{\tau^{XZ}_{k}}^{2}", r"\mu^{XZ}")]),
    ],
)
def test_the_models_of_the_source_documents_need_no_notation(shared, name, parameters):
    models = audit(shared / "documents" / f"{name}.md").models
    assert [model.parameters for model in models] == parameters
    assert all(model.data and "#" not in model.loglik for model in models)
