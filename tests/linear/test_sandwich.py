"""HC2 and its df against sums over all pairs of rows."""

import dense
import numpy as np
import pytest
from dense import additive, problem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hetanova.linear import hc2_df


def assert_matches_dense(case, model, contrast, thin=None, rtol=1e-9):
    q = len(contrast)
    wald, a1, a2 = dense.sandwich(case.x, case.y, contrast, False, thin)
    found = model.test(contrast, 0, "welch")
    expected = wald / (q + a2 - (a1 + 2 * a2) / (q + 2)), 2 * q * (q + 2) / (a1 + 2 * a2)
    assert_allclose([found.statistic, found.df_denom], expected, rtol)
    eta = q * (q + 1) / dense.sandwich(case.x, case.y, contrast, True, thin)[2]
    if eta > q - 0.99:
        assert_allclose(model.test(contrast, 0, "bell_mccaffrey").df_denom, eta - q + 1, rtol)
    for method, equal in [("welch", False), ("bell_mccaffrey", True)]:
        wald, a1, _ = dense.sandwich(case.x, case.y, contrast[-1:], equal, thin)
        estimate, se, df = (column[-1] for column in model.estimates(contrast, method))
        assert_allclose([(estimate / se) ** 2, df], [wald, 2 / a1], rtol)


def random_contrast(case, q):
    return np.random.default_rng(q).normal(size=(q, len(case.matrix.source)))


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999),
    sizes=st.lists(st.sampled_from([6, 7, 17, 40]), min_size=2, max_size=4),
    m=st.integers(0, 3),
    separate=st.booleans(),
    q=st.integers(1, 2),
)
def test_covariates(seed, sizes, m, separate, q):
    case = problem(seed, sizes, m=m, separate=separate)
    assert_matches_dense(case, case.sandwich(), random_contrast(case, q), rtol=1e-7)


@pytest.mark.parametrize("q", [1, 3])
@pytest.mark.parametrize(
    "case",
    [
        problem(1, [1] * 24, additive(4, 6)),
        problem(2, [1, 3, 0, 2, 9, 30], additive(2, 3), m=1),
        problem(3, [200], m=8),
        problem(4, [200], m=4),
        problem(5, [1] * 300, np.random.default_rng(0).lognormal(0, 2.5, (300, 3))),
    ],
)
def test_designs_by_both_routes_and_in_pieces(case, q, monkeypatch):
    monkeypatch.setattr(hc2_df.chunks, "__defaults__", (1000,))
    assert_matches_dense(case, case.sandwich(), random_contrast(case, q))


@pytest.mark.parametrize("sizes", [[8, 9], [60, 70], [30] * 30])
def test_a_row_of_very_high_leverage(sizes):
    case = problem(0, sizes, m=1)
    case.covariates[0] = 1e4
    assert_matches_dense(case, case.sandwich(), np.eye(len(sizes) + 1)[-2:], rtol=1e-6)


@pytest.mark.parametrize("m", [0, 1])
def test_a_cell_of_one_row_is_unknown_or_borrows(m):
    case = problem(0, [1, 6, 30], m=m)
    contrast = np.eye(3 + m)[:2] - np.eye(3 + m)[2]
    model = case.sandwich()
    assert model.thin.tolist() == [True, False, False]
    assert model.depends_on_thin(contrast).tolist() == [[True, False, False], [False] * 3]
    assert np.isnan(model.estimates(contrast, "welch").se).tolist() == [True, False]
    assert np.isnan(model.covariance(contrast)).tolist() == [[True, True], [True, False]]
    assert np.isnan(model.test(contrast, 0, "welch").pvalue)
    assert_matches_dense(case, model, contrast[1:], case.codes == 0)
    assert_matches_dense(case, case.sandwich(pool_thin=True), contrast[::-1], case.codes == 0)


@pytest.mark.parametrize("size", [5, 30])
def test_a_cell_on_its_own_exact_line_is_thin(size):
    case = problem(0, [size, 6, 30], m=1, separate=True)
    thin = case.codes == 0
    case.y[thin] = 0.1 + 0.3 * case.covariates[thin, 0]
    assert case.sandwich().thin.tolist() == [True, False, False]
    assert_matches_dense(case, case.sandwich(pool_thin=True), random_contrast(case, 2), thin)


def test_one_row_of_leverage_one_spoils_only_what_rests_on_it():
    case = problem(0, [30, 30], m=1)
    case.covariates[:] = np.arange(60)[:, None] == 7
    assert np.isnan(case.sandwich().estimates(np.eye(3), "welch").se).tolist() == [0, 0, 1]


def test_a_residual_that_is_zero_by_chance_is_not_thin():
    case = problem(0, [1] * 9, additive(3, 3))
    case.y[:] = np.array([0.0, 1, -1, 1, -3, 2, -1, 2, -1])[case.codes] + case.codes // 3
    model = case.sandwich()
    assert not model.thin.any()
    assert (model.cell_variances[0] > 0).all()
    assert_matches_dense(case, model, np.eye(5)[1:3])


def test_a_singular_covariance_gives_no_number():
    case = problem(0, [1] * 8, additive(2, 4))
    case.y[:] = np.array([0.0, 0, 1, -1, 0, 0, -1, 1])[case.codes]
    outcome = case.sandwich().test(np.eye(5)[2:], 1, "welch")
    assert np.isnan(outcome.pvalue)
    assert "residuals are zero" in outcome.notes[0][0]
