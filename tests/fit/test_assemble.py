from itertools import combinations_with_replacement

import numpy as np
import pytest

from derive.fit.assemble import CoefficientLayout, assemble, layout_for

ROWS = 7


def chain_rule(gradient, hessian, designs):
    """The definition, for one problem: Σ Jᵀg and Σ JᵀhJ, with J the predictors' Jacobian."""
    count = len(designs)
    jacobian = np.concatenate([np.eye(count)[i] * d[..., None] for i, d in enumerate(designs)])
    full = np.empty((count, count, ROWS))
    for (i, j), entry in zip(combinations_with_replacement(range(count), 2), hessian, strict=True):
        full[i, j] = full[j, i] = entry
    scores = np.einsum("ari,ir->ar", jacobian, gradient)
    return scores, np.einsum("ari,ijr,brj->ab", jacobian, full, jacobian), jacobian


@pytest.mark.parametrize("leading", [(), (5,)])
def test_a_batch_with_shared_or_separate_designs(leading):
    random = np.random.default_rng(0)
    designs = [
        random.normal(size=(*leading, 2, ROWS)),
        None,
        random.normal(size=(*leading, 3, ROWS)),
    ]
    terms, weights = random.normal(size=(10, 5, ROWS)), random.uniform(size=(5, ROWS))
    derivatives = terms[0], tuple(terms[1:4]), tuple(terms[4:])
    value, gradient, hessian = assemble(derivatives, designs, weights)
    own = [np.ones((1, ROWS)) if d is None else d[2] if leading else d for d in designs]
    scores, expected, _ = chain_rule(terms[1:4, 2], terms[4:, 2] * weights[2], own)
    assert value[2] == pytest.approx(terms[0, 2] @ weights[2])
    np.testing.assert_allclose(gradient[2], scores @ weights[2])
    np.testing.assert_allclose(hessian[2], expected)
    np.testing.assert_allclose(layout_for(own).scores(terms[1:4, 2], own, ROWS), scores)


@pytest.mark.parametrize(
    ("intercepts", "widths"),
    [((True,), (2,)), ((True, True), (0, 3)), ((False, True, True), (2, 0, 3))],
)
def test_a_layout_of_blocks(intercepts, widths):
    random, layout = np.random.default_rng(0), CoefficientLayout(intercepts, widths)
    slopes = [random.normal(size=(width, ROWS)) for width in widths]
    designs = [
        np.vstack([np.ones((int(one), ROWS)), d]) for one, d in zip(intercepts, slopes, strict=True)
    ]
    terms, first = random.normal(size=(layout.heights[2], ROWS)), layout.heights[1]
    scores, expected, jacobian = chain_rule(terms[1:first], terms[first:], designs)
    for order, height in enumerate(layout.heights):
        sums = layout.reduce(terms[:height], slopes)
        np.testing.assert_allclose(layout.reduce_by(terms[:height], layout.products(slopes)), sums)
        assert sums[0] == pytest.approx(terms[0].sum())
        if order:
            np.testing.assert_allclose(layout.gradient(sums), scores.sum(axis=1))
    np.testing.assert_allclose(layout.hessian(sums), expected)
    np.testing.assert_allclose(layout.scores(terms[1:first], slopes, ROWS), scores)
    point = random.normal(size=layout.size)
    found = np.broadcast_arrays(*layout.predictors(point, slopes))
    np.testing.assert_allclose(found, np.einsum("a,ari->ir", point, jacobian))


@pytest.mark.parametrize(
    ("intercepts", "widths"), [((True, False), (0, 3)), ((True, True, False), (2, 0, 1))]
)
def test_problems_that_share_a_design_and_differ_in_their_weights(intercepts, widths):
    random, layout = np.random.default_rng(0), CoefficientLayout(intercepts, widths)
    slopes = [random.normal(size=(width, ROWS)) for width in widths]
    designs = [
        np.vstack([np.ones((int(one), ROWS)), d]) for one, d in zip(intercepts, slopes, strict=True)
    ]
    terms, first = random.normal(size=(layout.heights[2], 4, ROWS)), layout.heights[1]
    weights, products = random.uniform(size=(4, ROWS)), layout.products(slopes)
    sums = np.empty((layout.lengths[2], 4))
    layout.reduce_each(terms, weights, products, sums)
    weighted = terms[:, 2] * weights[2]
    scores, expected, _ = chain_rule(weighted[1:first], weighted[first:], designs)
    assert sums[0, 2] == pytest.approx(weighted[0].sum())
    np.testing.assert_allclose(layout.gradient(sums)[2], scores.sum(axis=1))
    np.testing.assert_allclose(layout.hessian(sums)[2], expected)
    np.testing.assert_allclose(layout.row_by_row(weighted, products).sum(axis=1), sums[:, 2])
