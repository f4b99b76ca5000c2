"""What all three models promise: the cell means' tests where they apply, any units, and records."""

import numpy as np
import pytest
from dense import Problem, additive, problem
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hetanova.arrays import Moments
from hetanova.inference.wald import Contrast, each_minus_last
from hetanova.linear import restore
from hetanova.oneway.methods import METHODS
from hetanova.sscp import ModelMatrix

KINDS = [Problem.pooled, Problem.sandwich, Problem.reml]


def closed_forms(model):
    return [name for name, method in model.methods.items() if not method.options]


def moments_of(case):
    cells = [case.y[case.codes == cell] for cell in range(len(case.matrix.coding))]
    return Moments(*np.array([[len(y), y.mean(), y.var(ddof=1)] for y in cells]).T)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999),
    sizes=st.lists(st.integers(2, 9), min_size=2, max_size=6),
    spread=st.sampled_from([1, 1e5]),
)
def test_saturated_designs_give_the_tests_of_cell_means(seed, sizes, spread):
    k = len(sizes)
    case = problem(seed, sizes, additive(1, k))
    case.y[case.codes == 0] *= spread
    moments, contrast = moments_of(case), each_minus_last(k)
    for kind in KINDS:
        model = kind(case)
        for name in set(closed_forms(model)) - {"bell_mccaffrey", "anova_type", "moderated"}:
            with np.errstate(all="ignore"):
                expected = METHODS[name].test(moments, Contrast.of(contrast))
            found = model.test(contrast @ case.matrix.coding, 0, name)
            if kind is Problem.reml and name == "welch" and expected.df_denom < 1:
                continue
            assert_allclose(found[:2], expected[:2], 1e-7)
        if kind is not Problem.pooled:
            assert_allclose(model.cell_variances, [moments.variances, moments.df], 1e-8)


def test_the_bootstrap_of_a_saturated_design_is_that_of_cell_means():
    case, contrast = problem(3, [3, 4, 9]), each_minus_last(3)
    expected = METHODS["parametric_bootstrap"].test(moments_of(case), Contrast.of(contrast), rng=0)
    found = case.reml().test(contrast, 0, "parametric_bootstrap", rng=0)
    assert_allclose(found.statistic, expected.statistic)
    assert abs(found.pvalue - expected.pvalue) < 4 * np.hypot(found.mc_stderr, expected.mc_stderr)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("unit", [1e-140, 1e200])
def test_units_do_not_matter(kind, unit):
    case, units = problem(0, [5, 20, 30], m=2), np.array([1e-80, 1e150])
    model = kind(case)
    scaled = kind(case._replace(covariates=case.covariates * units, y=case.y * unit))
    for name in set(closed_forms(model)) - {"satterthwaite"}:
        contrast = np.eye(5)[2:]
        assert_allclose(scaled.test(contrast, 0, name)[:2], model.test(contrast, 0, name)[:2], 1e-9)
        found, expected = (fit.estimates(np.eye(5)[[0, 4]], name) for fit in (scaled, model))
        assert_allclose(found.se, expected.se * [unit, unit / units[1]], 1e-9)
        assert_allclose(found.df, expected.df, 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_a_record_answers_as_the_model_does(kind):
    case = problem(0, [1, 5, 400], m=1)
    model = kind(case) if kind is Problem.pooled else kind(case, pool_thin=True)
    record, contrast = model.record(), np.eye(4)[:3]
    parts = [
        part for value in record.values() if isinstance(value, dict) for part in value.values()
    ]
    assert max(part.size for part in parts) < 50
    again = restore(record)
    for name in closed_forms(model):
        # The record has a lattice in place of the small cells' rows, which changes the rounding.
        found, expected = (np.array(m.test(contrast, 1, name)[:4], float) for m in (again, model))
        assert_allclose(found, expected, 1e-12)
    assert_allclose(again.cell_variances, model.cell_variances)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sizes", [[1, 2], [5, 30]])
def test_an_exact_fit_has_no_test(kind, sizes):
    case = problem(0, sizes, m=1)
    model = kind(case._replace(y=0.1 * case.codes + 0.7 * case.covariates[:, 0]))
    assert_allclose(model.coefficients, [0, 0.1, 0.7], atol=1e-12)
    for name in model.methods:
        outcome = model.test(np.eye(3)[1:], 0, name)
        assert np.isnan(outcome.pvalue)
        assert "fits the data exactly" in outcome.notes[0][0]
        assert not (model.estimates(np.eye(3), name).se > 0).any()


def test_the_pooled_model_is_statsmodels_ols():
    from statsmodels.regression.linear_model import OLS

    case = problem(0, [1, 3, 0, 2, 9, 30], additive(2, 3), m=2)
    model, peer = case.pooled(), OLS(case.y, case.x).fit()
    assert_allclose(model.estimates(np.eye(6), "classic")[:2], [peer.params, peer.bse])
    assert_allclose([model.ssr, model.df_resid, model.llf], [peer.ssr, peer.df_resid, peer.llf])
    assert_allclose(model.test(np.eye(6)[1:], 0, "classic")[:2], [peer.fvalue, peer.f_pvalue])
    assert_allclose(case.sandwich().covariance(np.eye(6)), peer.cov_HC2)


@pytest.mark.parametrize("kind", KINDS)
def test_a_row_of_zeros_has_no_error(kind):
    case = problem(0, [30, 30], m=1)
    case.covariates[:5] = 0
    model = kind(case._replace(matrix=ModelMatrix(np.ones((2, 1)), np.ones(1, int))))
    found = model.estimates(np.array([[0.0], [1]]), next(iter(model.methods)))
    assert (found.se > 0).tolist() == [False, True]
    assert np.isfinite(found).all()
