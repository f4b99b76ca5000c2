"""The fit: statsmodels' estimates and shapes, with our errors, df, p-values and intervals."""

import copy
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.api as their_sm
import statsmodels.formula.api as their_smf
from hypothesis import given, settings
from hypothesis import strategies as st
from mirror_support import ENGINES, assert_alike, formula_engine, quietly, trial
from numpy.testing import assert_allclose
from statsmodels.regression.linear_model import RegressionResultsWrapper
from statsmodels.sandbox.regression.predstd import wls_prediction_std
from statsmodels.stats import diagnostic, outliers_influence

import hetanova as ha
import hetanova.statsmodels.api as sm
from hetanova.statsmodels._results import OLSResults
from hetanova.statsmodels.formula.api import ols
from support import ROOT

DF = trial()
FORMULAS = ["y ~ g", "y ~ 0 + g", "y ~ g * b", "y ~ g + b", "y ~ g * x", "y ~ g + x + y2"]
# Every attribute whose value moves with the variances' estimate, or says how they were estimated.
OURS = {
    "bse", "cov_kwds", "cov_type", "f_pvalue", "fvalue", "pvalues", "tvalues",
    "cov_params_default", "df_resid_inference", "hetanova_method",
}  # fmt: skip


def inferences(fit, df):
    """Call everything that gives a standard error, df, p-value or interval."""
    rows = np.eye(len(fit.params))[1:3]
    one, several, joint = (
        fit.t_test(rows[0]),
        fit.t_test((rows, [1, 2])),
        fit.f_test((rows, [1, 2])),
    )
    return {
        "bse": fit.bse,
        "pvalues": fit.pvalues,
        "conf_int": fit.conf_int(0.1),
        "cov_params": fit.cov_params(),
        "overall": np.array([fit.fvalue, fit.f_pvalue]),
        "one": np.hstack([np.ravel(x) for x in (one.sd, one.tvalue, one.pvalue, one.df_denom)]),
        "one_sd": one.sd,
        "several": several.summary_frame(),
        "joint": np.array([joint.fvalue, joint.pvalue, joint.df_num, joint.df_denom]),
        "terms": fit.wald_test_terms(scalar=True).table,
        "pairs": fit.t_test_pairwise("g").result_frame.iloc[:, :-1],
        "summary2": fit.summary2().tables[1],
        "means": fit.get_prediction(df[5:9]).summary_frame(0.1).iloc[:, :4],
        "new_rows": fit.get_prediction().conf_int(obs=True),
    }


@pytest.mark.parametrize("engine", ENGINES)
@settings(max_examples=3)
@given(st.integers(0, 10**6), st.sampled_from(FORMULAS))
def test_shapes_are_statsmodels_and_so_are_the_values_with_one_variance(engine, seed, formula):
    df = trial(seed)
    with formula_engine(engine):
        model = ols(formula, df)
        expected = inferences(their_smf.ols(formula, df).fit(), df)
        fit = model.fit()
        ours = inferences(fit, df)
        # Our own code, given the pooled variance.
        pooled = OLSResults(model, fit.params.values, model.normalized_cov_params, method="classic")
        for classic in (model.fit("classic"), RegressionResultsWrapper(pooled)):
            for name, value in inferences(classic, df).items():
                assert_alike(value, expected[name], name)
                assert_allclose(
                    np.asarray(value, float), np.asarray(expected[name], float), 1e-7, 1e-12
                )
    assert_alike(ours, expected)
    for name in expected:
        assert not np.allclose(ours[name], expected[name], atol=0), name


def test_every_other_attribute_is_statsmodels_own():
    fit, theirs = ols("y ~ g + x", DF).fit(), their_smf.ols("y ~ g + x", DF).fit()
    assert type(fit) is type(theirs)
    names = {name for name in {*dir(fit), *dir(theirs)} if name[0] != "_"} - OURS - {"model"}
    for name in names:
        if not callable(getattr(theirs, name)):
            assert_alike(getattr(fit, name), getattr(theirs, name), name)
            np.testing.assert_array_equal(getattr(fit, name), getattr(theirs, name), name)


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_covariance_is_hc2(formula):
    fit, theirs = ols(formula, DF).fit(), their_smf.ols(formula, DF).fit(cov_type="HC2")
    pd.testing.assert_frame_equal(fit.cov_params(), theirs.cov_params(), rtol=1e-9)
    normal = ols(formula, DF).fit(use_t=False)
    assert_allclose(normal.pvalues, theirs.pvalues)
    assert_allclose(normal.get_prediction().conf_int(), theirs.get_prediction().conf_int())
    rows = np.eye(len(fit.params))[1:]
    assert_allclose(normal.t_test(rows).pvalue, theirs.t_test(rows).pvalue)
    assert_allclose(*(each.wald_test(rows, scalar=True).pvalue for each in (normal, theirs)))


def test_two_groups_give_welchs_t_test():
    female, male = (part["y"] for _, part in DF.groupby("b"))
    expected = scipy.stats.ttest_ind(male, female, equal_var=False)
    fit = ols("y ~ b", DF).fit()
    assert_allclose([fit.pvalues.iloc[1], fit.f_pvalue], expected.pvalue)
    assert_allclose(fit.compare_f_test(ols("y ~ 1", DF).fit())[1], expected.pvalue)
    assert_allclose(fit.conf_int().iloc[1], expected.confidence_interval())
    assert_allclose([fit.df_resid_inference[1], fit.t_test("b[T.male]").df_denom], expected.df)
    assert f"1 and {expected.df:.2f}" in " ".join(str(fit.summary()).split())
    assert fit.summary().tables[1].data[2][4].strip() == f"{expected.pvalue:.3f}"


def test_without_a_constant_the_overall_test_is_of_every_coefficient():
    fit = sm.OLS(DF["y"], DF["x"]).fit()
    expected = their_sm.OLS(DF["y"], DF["x"]).fit(cov_type="HC2").fvalue
    assert_allclose([fit.fvalue, fit.f_pvalue], [expected, fit.pvalues["x"]])
    assert "uncentered" in str(fit.summary())


def test_the_note_under_a_summary_is_safe_in_latex():
    df = trial(thin="one-row group").rename(columns={"g": "arm_id"})
    with pytest.warns(ha.HetanovaWarning, match="arm_id=high"):
        note = ols("y ~ arm_id", df).fit("bell_mccaffrey").summary().as_latex().split("Notes:")[1]
    assert "stands in" in note
    assert "_" not in note.replace(r"\_", "")


def test_bell_mccaffrey_matches_clubsandwich():
    folder = ROOT / "tests" / "reference" / "linear"
    reference = pd.read_csv(folder / "fits.csv").query("route == 'ols_hc2'")
    for (name, formula), rows in reference.groupby(["dataset", "formula"]):
        with quietly():
            df = pd.read_csv(next(folder.rglob(f"{name}.csv")))
            fit = ols(formula, df).fit("bell_mccaffrey")
        assert_allclose(fit.bse, rows["se"], rtol=1e-8)
        assert_allclose(fit.df_resid_inference, rows["df"], rtol=1e-8)


def test_a_new_row_varies_as_its_own_group():
    values = DF.loc[DF["g"] == "low", "y"]
    limits = ols("y ~ g", DF).fit().get_prediction(DF[DF["g"] == "low"]).summary_frame().iloc[0]
    t, n = scipy.stats.t.isf(0.025, len(values) - 1), len(values)
    assert limits["mean_ci_upper"] == pytest.approx(values.mean() + t * values.sem())
    assert limits["obs_ci_upper"] == pytest.approx(
        values.mean() + t * values.std() * (1 + 1 / n) ** 0.5
    )


def test_a_new_cell_takes_the_pooled_variance_with_a_warning():
    fit = ols("y ~ g + b", DF[(DF["g"] != "low") | (DF["b"] != "male")]).fit()
    prediction = fit.get_prediction(pd.DataFrame({"g": ["low"], "b": ["male"]}))
    assert prediction.var_resid == pytest.approx(fit.mse_resid)
    with pytest.warns(ha.HetanovaWarning, match="pooled variance"):
        prediction.summary_frame()


def test_arrays_give_what_the_formula_gives():
    fit = ols("y ~ g + x", DF).fit()
    arrays = sm.OLS(fit.model.endog, fit.model.exog).fit(method="qr")
    assert_allclose(arrays.pvalues, fit.pvalues)
    assert_allclose(arrays.get_prediction().summary_frame(), fit.get_prediction().summary_frame())


def test_a_formula_sees_the_callers_variables():
    halve = lambda x: x / 2  # noqa: E731, F841
    assert_allclose(ols("halve(y) ~ g", DF).fit().bse, ols("y ~ g", DF).fit().bse / 2)


@pytest.mark.parametrize("formula", ["y ~ g", "y ~ g + x"])
@pytest.mark.parametrize("remove_data", [False, True])
def test_a_pickled_fit_answers_as_before(formula, remove_data, tmp_path):
    fit = ols(formula, DF).fit("bell_mccaffrey")

    def answers(fit):
        prediction = fit.get_prediction(DF[:2]).summary_frame()
        return np.r_[
            fit.pvalues, fit.f_pvalue, fit.f_test("g[T.low] = 1").pvalue, prediction.stack()
        ]

    expected = answers(copy.copy(fit))
    fit.save(tmp_path / "fit.pickle", remove_data=remove_data)
    assert_allclose(answers(sm.load(tmp_path / "fit.pickle")), expected)
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(fit)) if isinstance(word, str)]
    assert {word for word in words if word.startswith("hetanova.")} == {"hetanova.statsmodels"}


def test_diagnostics_and_plots_accept_the_fit():
    df = DF[:25]
    fit, theirs = ols("y ~ b + x", df).fit(), their_smf.ols("y ~ b + x", df).fit()
    pd.testing.assert_frame_equal(*(each.get_influence().summary_frame() for each in (fit, theirs)))
    assert diagnostic.linear_rainbow(fit) == diagnostic.linear_rainbow(theirs)
    with quietly():
        reset = diagnostic.linear_reset(theirs, test_type="exog", cov_type="HC2")
        assert diagnostic.linear_reset(fit, test_type="exog").pvalue == pytest.approx(reset.pvalue)
        assert sm.graphics.plot_fit(fit, "x").axes
        assert sm.graphics.influence_plot(fit).axes


def test_what_still_pools_says_so():
    fits = [ols(formula, DF[:20]).fit() for formula in ("y ~ x + b", "y ~ x")]
    theirs = [their_smf.ols(formula, DF[:20]).fit() for formula in ("y ~ x + b", "y ~ x")]
    with pytest.warns(ha.HetanovaWarning, match="assumes equal variances"):
        assert fits[0].compare_lr_test(fits[1]) == theirs[0].compare_lr_test(theirs[1])
    with pytest.warns(ha.HetanovaWarning, match="assumes equal variances"):
        pd.testing.assert_frame_equal(fits[0].outlier_test(), theirs[0].outlier_test())
    with pytest.warns(ha.HetanovaWarning, match="outlier_test assumes equal variances"):
        outliers_influence.outlier_test(fits[0])
    with pytest.warns(ha.HetanovaWarning, match="get_prediction does not"):
        wls_prediction_std(fits[0])
    with pytest.warns(ha.HetanovaWarning, match="get_prediction does not"):
        outliers_influence.summary_table(fits[1])
    robust = theirs[0].get_robustcov_results("HC2")
    smaller = their_sm.OLS(theirs[1].model.endog, theirs[1].model.exog).fit()
    assert fits[0].compare_lm_test(smaller) == robust.compare_lm_test(smaller)
    assert "AIC and BIC still assume one" in " ".join(str(fits[0].summary2()).split())


def test_a_covariance_that_the_script_asks_for_is_statsmodels():
    expected = their_smf.ols("y ~ g + x", DF).fit(cov_type="HC3", use_t=True)
    fit = ols("y ~ g + x", DF).fit()
    assert_allclose(fit.model.fit(cov_type="HC3", use_t=True).pvalues, expected.pvalues)
    assert_allclose(fit.get_robustcov_results("HC3").pvalues, expected.pvalues)
    assert_allclose(fit.t_test("x", cov_p=fit.cov_HC3).pvalue, expected.pvalues["x"])
    assert_allclose(fit.f_test("x", cov_p=fit.cov_HC3).pvalue, expected.pvalues["x"])
    with pytest.raises(ha.HetanovaError, match="own covariance"):
        fit.model.fit("welch", "HC3")


def test_repeated_columns_follow_statsmodels_solution_with_one_warning():
    exog = sm.add_constant(pd.get_dummies(DF[["g", "x"]], dtype=float))
    with quietly():
        fit, theirs = sm.OLS(DF["y"], exog).fit(), their_sm.OLS(DF["y"], exog).fit(cov_type="HC2")
    with pytest.warns(ha.HetanovaWarning, match="Only 4 of the 5") as caught:
        assert_allclose(fit.bse, theirs.bse)
    assert [warning.filename for warning in caught] == [__file__]
    full_rank = ols("y ~ g + x", DF).fit()
    assert_allclose([fit.pvalues["x"], fit.f_pvalue], [full_rank.pvalues["x"], full_rank.f_pvalue])


def test_rows_of_a_hypothesis_that_repeat_others_do_not_count():
    fit = ols("y ~ g + x", DF).fit()
    with quietly():
        repeated = fit.f_test("g[T.low] = 1, g[T.high] = 3, g[T.high] - g[T.low] = 2")
    assert repeated.pvalue == pytest.approx(fit.f_test("g[T.low] = 1, g[T.high] = 3").pvalue)


@pytest.mark.parametrize(("shift", "unit"), [(1e9, 1), (0, 1e-90), (0, 1e90)])
def test_the_origin_and_the_unit_change_nothing(shift, unit):
    fit, moved = (ols("y ~ g + x", df).fit() for df in (DF, DF.assign(y=DF["y"] * unit + shift)))
    assert_allclose(moved.pvalues[1:], fit.pvalues[1:], rtol=1e-4)
    assert_allclose(moved.f_pvalue, fit.f_pvalue, rtol=1e-4)


def test_missing_values_that_were_kept_give_nan_with_a_warning():
    fit = sm.OLS(DF["y"].where(DF.index > 0), sm.add_constant(DF["x"])).fit()
    with pytest.warns(ha.HetanovaWarning, match="missing='drop'"):
        assert fit.pvalues.isna().all()
    assert np.isnan(fit.f_pvalue)


def test_an_exact_fit_gives_nan_with_a_warning():
    fit = ols("y ~ g", DF.assign(y=DF["g"].str.len() / 10)).fit()
    with quietly():
        wald = fit.wald_test("g[T.low]", use_f=False, scalar=True)
    assert np.isnan([wald.pvalue, fit.f_pvalue, *fit.pvalues]).all()
    assert "fits the data exactly" in fit.cov_kwds["description"]
