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
from hetanova.fits.linear_lrt import likelihood_ratio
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


def yes_or_no():
    rng, g = np.random.default_rng(0), np.repeat([*"abc"], [5, 100, 100])
    y = (np.arange(205) % 10 < 3) & (g != "a")
    return pd.DataFrame(
        {"g": g, "x": rng.normal(size=205), "b": [*"uvw"] * 68 + ["u"], "y": 1.0 * y}
    )


@pytest.mark.parametrize("options", [{}, {"method": "kenward_roger", "variance_by": "g"}])
def test_a_constant_group_is_thin_with_a_covariate_too(options):
    with pytest.raises(ha.HetanovaError, match="constant.*'a'.*thin_groups"):
        yes_or_no().hetanova.fit("y ~ g + x", **options)
    for formula, more in [("y ~ g + x", {"thin_groups": "pool"}), ("y ~ g + b", {})]:
        res = yes_or_no().hetanova.fit(formula, **options, **more)
        for fit in res, pickle.loads(pickle.dumps(res)):
            # Fisher's exact test of 0 of 5 against 30 of 100 gives 0.32.
            assert fit.pvalues["g[T.b]"] > 0.1
            assert "pooled variance stands in" in fit.anova_table().note.iloc[0]


def test_the_anova_type_test_lets_a_constant_group_borrow_unasked():
    assert yes_or_no().hetanova.fit("y ~ g + x", "anova_type").pvalues["g[T.b]"] > 0.1


def test_a_normalised_control_is_not_thin(frame):
    frame = frame.groupby("a").head(4).assign(y=lambda f: f.y.where(f.a != f.a.iloc[0], 1.0))
    assert "normalised" in frame.hetanova.fit("y ~ a + x").anova_table().note.iloc[0]


def test_a_saved_fit_holds_no_rows_covariates(frame):
    res = frame.groupby("a").head(6).hetanova.fit("y ~ a + x")
    kept = res._fit.record()["model"]["model"]["digest"]["z"]
    covariates = res._fit.dataset.covariates.z()
    assert not np.isclose(
        (kept[:, 1] / np.where(kept[:, 0], kept[:, 0], 1))[:, None], covariates.T
    ).any()


def test_the_likelihood_ratio_test_of_the_variances(frame):
    fits = [
        frame.hetanova.fit("y ~ a"),
        frame.hetanova.fit("y ~ C(a, Sum)", "kenward_roger", variance_by="a"),
    ]
    # With a mean for each group, the restricted likelihood ratio is Bartlett's, uncorrected.
    df, variances = frame.groupby("a").y.agg(["size", "var"]).to_numpy().T - [[1], [0]]
    expected = df @ np.log(df @ variances / df.sum() / variances)
    for fit in fits:
        found = likelihood_ratio(fit._fit, frame.hetanova.fit("y ~ a", "classic")._fit)
        assert_allclose([found.statistic, found.df_num], [expected, 2])
    assert likelihood_ratio(*(fit._fit for fit in fits)).df_num == 0
    with pytest.raises(ha.HetanovaError, match="not nested"):
        likelihood_ratio(fits[0]._fit, frame.hetanova.fit("y ~ a", variance_by="lab")._fit)


@pytest.mark.parametrize("n_covariates", [6, 25])
def test_many_predictions_have_the_intervals_of_a_few(n_covariates):
    rng, names = np.random.default_rng(0), [f"x{i}" for i in range(n_covariates)]
    frame = pd.DataFrame(rng.normal(size=(6000, n_covariates)), columns=names)
    frame["rare"] = (frame.index < 6) * frame.x0
    frame["y"] = rng.normal(size=6000)
    model = ha.HetANOVA.from_formula("y ~ rare + " + " + ".join(names), frame)
    res = HetANOVAResults(model, LinearFit(model._design, "welch", {}))
    many, few = res.get_prediction(frame), res.get_prediction(frame[:12])
    assert few.df.min() < 10
    assert_allclose(np.diff(many.conf_int()[:12]), np.diff(few.conf_int()), 1e-3)


def test_a_pickle_of_predictions_names_no_private_module(frame):
    found = frame.hetanova.fit("y ~ a + x").get_prediction(frame[3:6])
    assert b"hetanova." not in pickle.dumps(found)
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(found)).summary_frame(), found.summary_frame()
    )


def test_work_past_the_limit_is_refused_with_advice_that_runs():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(9000, 2)), columns=[*"xy"]).eval("id = index // 3")
    with pytest.raises(ha.HetanovaError, match="The limit is.*'anova_type' and 'classic'"):
        frame.hetanova.fit("y ~ C(id) + x")
    centred = frame - frame.groupby("id").transform("mean")
    for method in "anova_type", "classic":
        slope = frame.hetanova.fit("y ~ C(id) + x", method).slopes("x").estimate
        assert_allclose(slope, centred.x @ centred.y / (centred.x @ centred.x))


def test_blocks_within_sites_are_nested_and_leave_no_cell_empty():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"trt": [*"abc"] * 6, "block": np.repeat([*"uvwxyz"], 3)})
    frame = frame.assign(site=np.repeat([*"NS"], 9), y=rng.normal(size=18))
    res = frame.hetanova.fit("y ~ site / block + trt")
    report = res.report()
    assert "interaction" not in report
    assert "empty" not in report + str(res.summary())
    assert "(1 | block)" in " ".join(res.pairwise(term="site").notes)
    assert "(1 | block)" in " ".join(res.contrast("N - S", term="site").notes)
    assert "(1 | block)" not in " ".join(res.pairwise(term="trt").notes)
