"""The least-squares and REML fits: their methods, variance groups, thin cells and storage."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetanova as ha
from hetanova.api.results import HetANOVAResults
from hetanova.design.build import design_of_formula
from hetanova.design.linear import LinearDesign
from hetanova.fits.linear import LinearFit
from hetanova.formula.formula import Formula
from support import random_factorial

NUMBERS = ["statistic", "df_num", "df_denom", "pvalue"]


@pytest.fixture
def frame():
    frame, rng = random_factorial(0, (3, 2)), np.random.default_rng(0)
    n = len(frame)
    return frame.assign(x=rng.uniform(1, 9, n), w=rng.normal(size=n), lab=rng.choice([*"uv"], n))


@pytest.mark.parametrize(
    "method", ["classic", "welch", "bell_mccaffrey", "cochran", "kenward_roger", "satterthwaite"]
)
def test_on_a_saturated_design_the_general_fits_equal_the_cell_fit(frame, method):
    cells = frame.hetanova.fit("y ~ a * b", method)
    formula = Formula("y ~ a * b", {})
    dataset = formula.dataset(frame, None, "drop")
    assert not isinstance(design_of_formula(formula, dataset), LinearDesign)
    fit = LinearFit(LinearDesign(dataset, ["a", "b"], formula.terms), method, {})
    others = [HetANOVAResults(cells.model, fit)]
    if method not in ("classic", "bell_mccaffrey"):
        others.append(frame.hetanova.fit("y ~ a * b", method, variance_by=["a", "b"]))
        assert_allclose(others[1].f_pvalue, cells.f_pvalue)
    for res in others:
        for name in ("params", "bse", "pvalues", "resid", "variances", "rsquared"):
            assert_allclose(getattr(res, name), getattr(cells, name), err_msg=name)
        for typ in (1, 2, 3):
            tables = (r.anova_table(typ)[NUMBERS].astype(float) for r in (res, cells))
            assert_allclose(*tables)
        assert_allclose(res.marginal_means("a"), cells.marginal_means("a"))


def test_reml_is_weighted_least_squares_at_its_variances(frame):
    res = frame.hetanova.fit("y ~ a + x", "satterthwaite", variance_by=["lab", "b"])
    variances = frame.join(res.variances, on=["lab", "b"]).variance
    peer = smf.wls("y ~ a + x", frame, weights=1 / variances).fit()
    assert_allclose(res.params, peer.params)
    assert_allclose(res.cov_params(), peer.normalized_cov_params)
    assert_allclose(res.resid, peer.resid)
    for exog in (None, frame):
        assert_allclose(res.get_prediction(exog).var_resid, variances)
    with pytest.warns(ha.HetanovaWarning, match="lack 'lab'"):
        assert np.isnan(res.get_prediction(frame.drop(columns="lab")).var_resid).all()
    # As in nlme: four coefficients and four variances, and N - p observations.
    assert_allclose([res.aic, res.bic], -2 * res.llf + 8 * np.array([2, np.log(res.df_resid)]))


def test_one_variance_group_gives_the_classic_tests(frame):
    res = frame.assign(one="all").hetanova.fit("y ~ a * x", "kenward_roger", variance_by="one")
    assert_allclose(res.anova_table()[NUMBERS], res.anova_table(method="classic")[NUMBERS])


def test_the_formulas_cells_are_the_default_groups(frame):
    res = frame.hetanova.fit("y ~ a + b + x", "kenward_roger")
    for by in (["a", "b"], "a:b"):
        named = frame.hetanova.fit("y ~ a + b + x", "kenward_roger", variance_by=by)
        assert_allclose(res.f_pvalue, named.f_pvalue)
    assert "the formula's cells" in str(res.summary())
    assert "own extension" in str(frame.hetanova.fit("y ~ a + x").summary())
    blocks = frame.drop_duplicates(["a", "b"])
    for data, formula in [(blocks, "y ~ a + b"), (frame, "y ~ x")]:
        with pytest.raises(ha.HetanovaError, match="Name the groups, as in variance_by="):
            data.hetanova.fit(formula, "kenward_roger")


@pytest.mark.parametrize(
    ("method", "by", "message"),
    [
        ("james", None, "'classic', 'welch', 'bell_mccaffrey', 'cochran', 'anova_type', 'ken"),
        ("classic", "a", "does not take variance_by="),
        ("welch", "lbb", "no column 'lbb'. The nearest: 'lab'"),
        ("welch", "gappy", "missing in 1 of them"),
        ("welch", "w", "labels, not measurements"),
        ("welch", [], "is empty"),
        ("welch", np.zeros(3), "name of a column"),
    ],
)
def test_refusals(frame, method, by, message):
    with pytest.raises(ha.HetanovaError, match=message):
        frame.assign(gappy=frame.lab.shift()).hetanova.fit("y ~ a + x", method, variance_by=by)


@pytest.mark.parametrize("options", [{}, {"method": "kenward_roger", "variance_by": "a"}])
def test_a_group_of_one_row(frame, options):
    frame.loc[0, "a"] = "lone"
    with pytest.raises(ha.HetanovaError, match="one row.*'lone'.*thin_groups=\"pool\""):
        frame.hetanova.fit("y ~ a + x", **options)
    res = frame.hetanova.fit("y ~ a + x", thin_groups="pool", **options)
    assert "'lone'" in res.omnibus.notes[0]
    assert_allclose(res.variances.variance["lone"], smf.ols("y ~ a + x", frame).fit().scale)


def test_no_residuals(frame):
    with pytest.raises(ha.HetanovaError, match="fits the data exactly"):
        frame.assign(y=3 * frame.x + 1e6).hetanova.fit("y ~ a + x")
    with pytest.raises(ha.HetanovaError, match="as many coefficients as rows"):
        frame.iloc[:3].hetanova.fit("y ~ x + w", "classic")


def test_two_treatments_in_blocks_give_the_paired_t_test():
    rng = np.random.default_rng(0)
    pairs = pd.DataFrame({"t": [*"ab"] * 9, "s": np.arange(18) // 2, "y": rng.normal(size=18)})
    differences = np.diff(pairs.y)[::2]
    t = differences.mean() / differences.std(ddof=1) * 3
    for method in ("welch", "bell_mccaffrey"):
        table = pairs.hetanova.fit("y ~ t + C(s)", method).anova_table()
        assert_allclose(table.statistic["t"], t**2)
    assert_allclose(table.df_denom["t"], 8)


def test_dependent_rows_of_a_hypothesis(frame):
    res = frame.hetanova.fit("y ~ a + x + w")
    assert_allclose(res.f_test("x = 1, w = 2, x + w = 3").pvalue, res.f_test("x = 1, w = 2").pvalue)
    with pytest.raises(ha.HetanovaError, match="contradicts itself"):
        res.f_test("x = 1, w = 2, x + w = 4")


@pytest.mark.parametrize("options", [{}, {"method": "kenward_roger", "variance_by": "lab"}])
def test_a_saved_fit_answers_without_its_rows(frame, options):
    res = frame.hetanova.fit("y ~ C(a, Sum) * center(x) + b + bs(w, df=3)", **options)
    again = pickle.loads(pickle.dumps(res))
    for ask in (
        lambda r: r.anova_table()[NUMBERS],
        lambda r: r.anova_table(2, method="classic")[NUMBERS],
        lambda r: r.slopes("x", by="a", at={"w": 0.1}),
        lambda r: r.get_prediction(frame.iloc[:3]).summary_frame(),
        lambda r: [r.aic, r.rsquared, *r.bse],
    ):
        assert_allclose(ask(again), ask(res))
    with pytest.raises(ha.HetanovaError, match="not saved"):
        again.resid  # noqa: B018


def test_a_function_that_is_not_saved_leaves_the_adjusted_means_as_they_were(frame):
    def square(values):
        return values**2

    res = frame.hetanova.fit("y ~ a * square(x)")
    again = pickle.loads(pickle.dumps(res))
    assert_allclose(again.marginal_means("a"), res.marginal_means("a"))
    with pytest.raises(ha.HetanovaError, match="was not saved"):
        again.marginal_means("a", at={"x": 2})


@pytest.mark.parametrize("options", [{}, {"method": "classic"}, {"variance_by": "lab:a"}])
def test_standard_deviations_survive_where_variances_underflow(frame, options):
    tiny, plain = (
        f.hetanova.fit("y ~ a + x", **options) for f in (frame.eval("y = y * 1e-200"), frame)
    )
    assert_allclose(tiny.variances.sd * 1e200, plain.variances.sd)


def test_a_fit_saved_with_its_rows(frame, tmp_path):
    res = frame.hetanova.fit("y ~ a + np.log(x)", "kenward_roger")
    res.save(tmp_path / "fit.pickle", remove_data=False)
    again = HetANOVAResults.load(tmp_path / "fit.pickle")
    assert_allclose(again.resid, res.resid)
    assert_allclose(*(r.anova_table(method="welch").pvalue for r in (again, res)))


@pytest.mark.parametrize("right", ["a + b", "a", "C(a, Sum) * b"])
def test_summaries_serve_every_fit_without_covariates(frame, right):
    stats = ha.GroupStats.from_frame(frame, "y", ["a", "b"])
    for options in ({}, {"method": "classic"}, {"method": "kenward_roger", "variance_by": "b"}):
        fits = (ha.HetANOVA.from_formula(f"y ~ {right}", d).fit(**options) for d in (stats, frame))
        assert_allclose(*(fit.anova_table(2)[NUMBERS] for fit in fits))
    with pytest.raises(ha.HetanovaError, match="do not follow"):
        ha.HetANOVA.from_formula("np.log(y) ~ a", stats)
