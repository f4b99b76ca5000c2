"""REML and its tests against the formulas of the papers, on N x N matrices."""

import dense
import numpy as np
import pytest
import scipy.stats
from dense import additive, problem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hetanova.errors import NotApplicableError
from hetanova.linear import has_own_variances, hc2_df, likelihood


def assert_matches_dense(case, groups, rtol=1e-7):
    model = case.reml(groups)
    contrast = np.random.default_rng(0).normal(size=(2, len(case.matrix.source)))
    rows = groups[case.codes]
    score, covariance, a1, a2 = dense.kenward_roger(case.x, case.y, rows, model.variances, contrast)
    assert_allclose(score, 0, atol=1e-7)
    assert_allclose(model.llf, dense.restricted_llf(case.x, case.y, model.variances[rows]))
    assert_allclose(model.covariance(contrast), covariance, rtol)
    estimate = contrast @ model.coefficients
    statistic = estimate @ np.linalg.solve(covariance, estimate) / (2 + a2 - (a1 + 2 * a2) / 4)
    found = model.test(contrast, 0, "welch")
    assert_allclose([found.statistic, found.df_denom], [statistic, 16 / (a1 + 2 * a2)], rtol)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999),
    sizes=st.lists(st.integers(5, 15), min_size=2, max_size=4),
    m=st.integers(0, 2),
    separate=st.booleans(),
)
def test_covariates(seed, sizes, m, separate):
    assert_matches_dense(problem(seed, sizes, m=m, separate=separate), np.arange(len(sizes)))


def test_blocks_in_pieces(monkeypatch):
    monkeypatch.setattr(hc2_df.chunks, "__defaults__", (500,))
    assert_matches_dense(problem(1, [1] * 60, additive(4, 15)), np.arange(60) // 15)


def test_many_groups():
    case = problem(0, [4] * 40, m=1)
    model = case.reml()
    llf = dense.restricted_llf(case.x, case.y, model.variances[case.codes])
    for nudges in np.random.default_rng(0).normal(1, 1e-4, (5, 40)):
        assert dense.restricted_llf(case.x, case.y, (model.variances * nudges)[case.codes]) < llf


@pytest.mark.parametrize("seed", range(8))
def test_three_treatments_in_blocks_have_grubbs_estimates(seed):
    case = problem(seed, [1] * 18, additive(3, 6))
    table = case.y[np.argsort(case.codes)].reshape(3, 6)
    grubbs = np.array([np.cov(np.delete(table, i, 0) - table[i])[0, 1] for i in range(3)])
    model = case.reml(np.arange(18) // 6)
    assert model.at_zero.tolist() == (grubbs < 0).tolist()
    if model.at_zero.any():
        grubbs = (table - table[grubbs.argmin()]).var(1, ddof=1)
        assert "at zero" in model.notes[0]
    assert_allclose(model.variances, grubbs, 1e-6)
    # Whatever the variances, two treatments are compared as if the third were not there.
    if not model.at_zero.any():
        paired = scipy.stats.ttest_rel(table[1], table[0]).pvalue
        assert_allclose(model.test(np.eye(8)[1:2], 0, "kenward_roger").pvalue, paired, 1e-7)


def test_two_treatments_in_blocks_are_refused():
    with pytest.raises(NotApplicableError, match="cannot tell"):
        problem(0, [1] * 12, additive(2, 6)).reml(np.arange(12) // 6)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(likelihood, "_MOST_STEPS", 1)
    model = problem(0, [5, 6, 7], m=1).reml()
    assert not model.converged
    assert "did not converge" in str(model.test(np.eye(4)[:1], 0, "cochran").notes)


def test_which_groups_have_rows_to_spare():
    case = problem(0, [1, 2, 3], m=1)
    assert has_own_variances(case.matrix, case.products, np.arange(3)).tolist() == [0, 0, 1]


def test_thin_groups_borrow_as_under_least_squares():
    case = problem(0, [1, 4, 6, 9])
    case.y[case.codes == 1] = 0.1
    contrast = np.eye(4)[:3] - np.eye(4)[3]
    model = case.reml()
    assert np.isnan(model.variances).tolist() == model.thin.tolist() == [1, 1, 0, 0]
    assert np.isnan(model.estimates(contrast, "kenward_roger").se).tolist() == [1, 1, 0]
    model, other = case.reml(pool_thin=True), case.sandwich(pool_thin=True)
    assert_allclose(model.variances[:2], case.pooled().cell_variances[0][:2])
    assert_allclose(model.estimates(contrast, "welch"), other.estimates(contrast, "welch"))
    assert_allclose(model.test(contrast, 0, "welch")[:4], other.test(contrast, 0, "welch")[:4])


def test_the_bootstrap_of_one_group_is_the_f_test():
    case, contrast = problem(0, [5, 6, 7], m=1), np.eye(4)[:2]
    found = case.reml(np.zeros(3, int)).test(contrast, 0, "parametric_bootstrap", rng=0)
    assert_allclose(found.pvalue, case.pooled().test(contrast, 0, "classic").pvalue)


def test_the_bootstrap_agrees_with_refits_to_whole_data_sets():
    case = problem(5, [2, 3, 2, 2, 3, 2], additive(2, 3))
    groups, contrast = np.arange(6) % 3, np.eye(4)[1:3]
    model = case.reml(groups)
    value = contrast @ model.coefficients + 1.2 * model.estimates(contrast, "cochran").se
    averaged = model.test(contrast, value, "parametric_bootstrap", rng=0, rtol=0.03)
    counted = model.test(contrast, value, "parametric_bootstrap", rng=0, n_resamples=1500)
    assert abs(counted.pvalue - averaged.pvalue) < 4 * counted.mc_stderr
    errors = np.random.default_rng(0).normal(size=(150, 14))
    draws = [
        case._replace(y=y).reml(groups).test(contrast, 0, "cochran").statistic
        for y in errors * np.sqrt(model.variances[groups[case.codes]])
    ]
    exceeding = int((np.array(draws) >= averaged.statistic).sum())
    assert scipy.stats.binomtest(exceeding, 150, averaged.pvalue).pvalue > 0.01


def test_a_pvalue_beyond_the_bootstraps_reach_is_a_bound():
    model = problem(0, [30, 30, 30], m=1).reml()
    found = model.test(np.eye(4)[:2], 50, "parametric_bootstrap", rng=0, max_resamples=199)
    assert found.pvalue == 1 / 200
    assert "upper bound" in found.notes[0][0]
