"""Each derivation is right as it stands, and each «right¦wrong» marks a slip to be found."""

import re

import pytest

from tests.audit.verdicts.reading import error_lines, errors, judge, verdicts

SLIP = re.compile("«(.*?)¦(.*?)»")

DERIVATIONS = {
    "algebra": r"""
$$(a+b)^2 = a^2 + «2¦»ab + b^2$$
$$(a-b)^2 = a^2 «-2ab¦» + b^2$$
$$1 + 2 + \dots + n = \frac{n(n«+¦-»1)}{2}$$
$$\frac{d}{dx} x^3 = «3¦2»x^2$$
$$\tanh'(x) = 1 - \tanh^«2¦3»(x)$$
$$\int x e^{x}\,dx = x e^x «-¦+» e^x + C$$
""",
    "normal likelihood": r"""
$$f(x;\mu,\sigma^2) = \frac{1}{\sqrt{2\pi\sigma^2}} e^{-\frac{(x-\mu)^2}{2\sigma^2}}$$
$$\ell(\mu,\sigma^2) = \sum_{i=1}^n \log f(x_i;\mu,\sigma^2)
= -\frac{n}{«2¦4»}\log(2\pi\sigma^2) - \frac{1}{2\sigma^2}\sum_{i=1}^n (x_i-\mu)^2$$
$$\partial_\mu \ell = \frac{1}{\sigma«^2¦»}\sum_i (x_i-\mu)$$
$$\frac{\partial\ell}{\partial\sigma^2} = \frac{\sum (x_i-\mu)^2}{2\sigma^«4¦3»} - n/2\sigma^2$$
$$\sum_i (x_i-\mu)^2 = \sum_i (x_i - \bar x + \bar x - \mu)^2
= \sum_i (x_i-\bar x)^2 + n(\bar x«-¦+»\mu)^2$$
""",
    "a variable before a bracket is no function": r"""
$$\frac{\partial}{\partial k} \left(\frac{k(u-m)^2}{2u} - \log k\right)
= \frac{\partial}{\partial k} \left(\frac{k(u-m)^2}{«2¦4»u} + \log\frac{1}{k}\right)
= \frac{(u-m)^2}{2u} - \frac{1}{k}$$
""",
    "solved equation": r"""
$$\ell(p) = y \log p + (n-y) \log(1-p)$$
Setting the derivative to zero,
$$\begin{split}
\ell'(\hat p) &= 0 \\
(n-y) \hat p &= y (1 «-¦+» \hat p) \\
n \hat p &= y \\
\hat p &= «\frac{y}{n}¦\frac{n}{y}»
\end{split}$$
""",
    "rearranged equation": r"""
$$p = 1 - e^{-\lambda x} \\
x = «-¦»\frac{\ln(1-p)}{\lambda}$$
""",
    "integrals": r"""
$$\begin{split}
E(X) &= \int_0^\infty x \frac{b^a}{\Gamma(a)} x^{a-1} e^{-bx} \,\mathrm{d}x \\
&= \frac{\Gamma(a«+¦-»1)}{b\,\Gamma(a)} \\
&= \frac{a}{b«¦^2»}
\end{split}$$
$$\int_0^t \lambda e^{-\lambda u} du = \left[«-¦»e^{-\lambda u}\right]_0^t = 1 - e^{-\lambda t}$$
$$\sum_{k=0}^\infty e^{tk} \frac{\lambda^k e^{-\lambda}}{k!} = e^{-\lambda} e^{\lambda e^t}
= e^{\lambda(e^t «-¦+» 1)}$$
""",
    "expectations": r"""
$$\begin{split}
\mathrm{Var}(aX+bY) &= E\left[ (a[X-E(X)] + b[Y-E(Y)])^2 \right] \\
&= a^2 \mathrm{Var}(X) + b«^2¦» \mathrm{Var}(Y) + «2¦»ab \mathrm{Cov}(X,Y)
\end{split}$$
""",
    "vectors": r"""
$$\begin{aligned}
RSS(\beta) &= (y - X\beta)^T (y - X\beta) \\
&= y^T y - «2¦»\beta^T X^T y + \beta^T X^T X \beta \\
\nabla_\beta RSS &= «-¦»2 X^T y + 2 X^T X \beta
\end{aligned}$$
""",
    "logistic regression": r"""
$$\ell(\theta) = \sum_{i=1}^m y^{(i)} \log h(x^{(i)}) + (1-y^{(i)}) \log(1-h(x^{(i)}))$$
where $h(x) = 1/(1 + e^{-\theta^\top x})$. Then
$$\frac{\partial \ell}{\partial\theta_j} = \sum_{i=1}^m (y^{(i)} «-¦+» h(x^{(i)})) x_j^{(i)}$$
""",
    "softmax": r"""
With one-hot labels,
$$p_i = \frac{e^{z_i}}{\sum_k e^{z_k}}, \qquad L = -\sum_k y_k \log p_k$$
$$\frac{\partial p_i}{\partial z_j} = p_i(\delta_{ij} «-¦+» p_j)$$
If $i = j$:
$$\frac{\partial p_i}{\partial z_j} = p_i(1 - p_j)$$
$$\frac{\partial L}{\partial z_i} = p_i \sum_k y_k - y_i = p_i - y_i$$
""",
    "additive constant": r"""
$$\log p(\mu \mid x) = -\frac{(x-\mu)^2}{2} - \frac{(\mu-m)^2}{2} + \text{const}
= -\mu^2 + (x «+¦-» m)\mu + \text{const}$$
""",
    "macros and undefined functions": r"""
$$\newcommand{\pd}[2]{\frac{\partial #1}{\partial #2}}
\pd{}{\theta} \left( w \log g(\theta) \right) = «w¦(1-w)» \frac{g'(\theta)}{g(\theta)}$$
""",
}


def planted():
    for name, text in DERIVATIONS.items():
        for slip in SLIP.finditer(text):
            before, after = (
                SLIP.sub(r"\1", part) for part in (text[: slip.start()], text[slip.end() :])
            )
            yield pytest.param(
                before + slip[2] + after, before.count("\n") + 1, id=f"{name} {slip[0]}"
            )


@pytest.mark.parametrize("name", DERIVATIONS)
def test_a_right_derivation_is_read_and_confirmed(name):
    text = SLIP.sub(r"\1", DERIVATIONS[name])
    assert "right" in verdicts(text)
    assert set(verdicts(text)) <= {"right", "definition"}
    assert not judge(text).findings


@pytest.mark.parametrize(("text", "line"), list(planted()))
def test_a_slip_is_reported_once_at_its_line(text, line):
    (error,) = errors(text)
    assert error.line <= line <= error.end_line
    assert error.counterexample.written != error.counterexample.expected


@pytest.mark.parametrize(
    "text",
    [
        r"$$\ell(p) = \log\left[\binom{n}{y} p^y (1-p)^{n-y}\right] = y \log p + (n-y)\log(1-p)$$",
        "The residuals sum to zero, so\n"
        r"$$\sum_i (r_i + c)^2 = \sum_i r_i^2 + 2c\sum_i r_i + nc^2 = \sum_i r_i^2 + nc^2$$",
        r"By symmetry, $$E(W^3) = E((-W)^3) = -E(W^3)$$",
        r"As $A$ is idempotent, $$x^T A A x = x^T A^2 x = x^T A x$$",
        r"With equal variances, $$s_1^2/n_1 + s_2^2/n_2 = s_1^2 (1/n_1 + 1/n_2)$$",
        r"The median solves $$G(m) = 1 - e^{-m} = e^{-m}$$",
        r"$$V = w(1-t) = w(1+t)/3 + t$$",
        r"$$a^2 + b^2 = 2 c^2$$",
        r"$$M(t) = 1/(a - t)$$ At zero, $$\frac{dM}{dt} = 1/a^2$$",
        r"$$\ell(m) = -(x - m)^2/2$$ Up to a factor, $$\frac{d\ell}{dm} = 2(x - m)$$",
        r"$$\frac{1000}{3} = 333$$",
        r"$$v^0 = 6$$",
        r"$$3 + 4 = 7 + 2 = 9$$",
        r"$$\frac{\partial L}{\partial w} = x (y - p)$$",
        r"$$\Delta g = \Delta(\nu - \mu^2) = \Delta \nu - 2 \mu \Delta \mu$$",
        r"$$e^x = 1 + x + O(x^2)$$",
        r"$$x^\top X (X^\top X)^{-1} X^\top x = x^\top x$$",
        r"$$2a = \frobnicate{b} + 1$$",
    ],
)
def test_what_rests_on_an_unstated_fact_is_neither_wrong_nor_right(text):
    assert not errors(text)
    assert "unread" in verdicts(text)


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (r"With $y \in \{-1, 1\}$, $$(y - z)^2 = (1 - yz)^2$$", "right"),
        (r"For $\lambda = 1$, $$\frac{d}{dx} e^{\lambda x} = e^x$$", "right"),
        (r"$$2\frac{1}{2} = \frac{5}{2}$$", "unread"),
        (r"$$\partial_{x_k} \sum_i \sum_j a_{ij} x_i x_j = 2 \sum_j a_{kj} x_j$$", "unread"),
        (
            r"$$m = \sum_i x_i, \quad s = \sum_i x_i^2, \quad z_i = (x_i - m)/s$$"
            r"$$\partial_{x_i} z_i = 1/s$$",
            "wrong",
        ),
    ],
)
def test_only_what_the_text_states_can_make_a_step_right(text, verdict):
    assert verdicts(text)[-1] == verdict


def test_an_identity_is_proved_where_that_is_cheap_and_else_checked():
    text = (
        r"$$\frac{d}{dx} \log(1 + e^x) = \frac{1}{1 + e^{-x}}$$ $$\int_0^1 x^a dx = \frac{1}{a+1}$$"
    )
    assert [step.verdict for step in judge(text).steps] == ["proved", "checked"]


def test_a_member_that_later_lines_undo_is_blamed_alone():
    text = "$$\\frac{d}{dx} x^3 \n= 2x^2 \n= 3 x \\cdot x$$"
    assert verdicts(text) == ["wrong", "wrong"]
    assert [(error.line, error.end_line) for error in errors(text)] == [(2, 2)]


def test_a_second_slip_in_a_chain_is_found_too():
    assert error_lines("$$\\frac{d}{dx} (x^3 + x)\n= 3x^2 - 1\n= -1 + 3x^2\n= -1 + 3x^3$$") == [
        2,
        4,
    ]


def test_an_error_that_is_carried_on_is_reported_where_it_enters():
    text = "$$f(x) = x^4$$\n$$\\frac{df}{dx} = 3x^3$$\n$$\\frac{d^2 f}{dx^2} = 9x^2$$"
    findings = judge(text).findings
    assert [(f.line, f.severity) for f in findings] == [(2, "error"), (3, "note")]


def test_the_correction_holds_when_it_is_put_in():
    text = r"$$\frac{d}{dx} \frac{a}{1 + x^2} = %s$$"
    (error,) = errors(text % r"\frac{2ax}{(1 + x^2)^2}")
    assert "sign" in error.message
    assert verdicts(text % error.correction) == ["right"]


def test_the_counterexample_can_be_worked_by_hand():
    (error,) = errors(r"$$\frac{d}{dx} a x^3 = 3 a x^3$$")
    a, x = (float(error.counterexample.point[name]) for name in "ax")
    assert float(error.counterexample.written) == pytest.approx(3 * a * x**3, rel=1e-5)
    assert float(error.counterexample.expected) == pytest.approx(3 * a * x**2, rel=1e-5)


def test_a_later_section_replaces_a_definition():
    text = "# A\n$$f(x) = x^2$$\n$$f'(x) = 2x$$\n# B\n$$f(x) = x^3$$\n$$f'(x) = 3x^2$$"
    assert verdicts(text) == ["definition", "right"] * 2


def test_a_letter_can_be_a_vector_in_one_place_and_a_number_in_another():
    text = r"$$x^T (x + y) = x^T x + y^T x$$ $$\frac{d}{dx} \log(x + y) = \frac{1}{x + y}$$"
    assert verdicts(text) == ["right", "right"]


def test_a_chain_goes_on_over_blocks():
    assert error_lines("$$\\frac{d}{dx} x^2 = x + x$$\n\nand so\n\n$$= 3x$$") == [5]


def test_a_result_that_is_announced_must_be_the_one_derived():
    text = r"""**Theorem.** The estimate is
$$\hat\lambda = \frac{\sum_i y_i}{2n}$$
**Proof.** Setting the score to zero,
$$0 = \sum_i y_i / \hat\lambda - n \\ \hat\lambda = \frac{1}{n} \sum_i y_i$$"""
    assert error_lines(text) == [2]


def test_a_share_by_its_log_ratio_is_no_error_where_the_other_shares_move_too():
    text = r"""$$\log\frac{p_j}{p_0} = \eta_j$$ and $p_0 = 1 - \sum_j p_j$.
$$\frac{\partial p_j}{\partial\eta_j} = p_j(1-p_j)$$"""
    assert verdicts(text) == ["definition", "unread"]
