"""Formulas, and the part of the results that statsmodels' have too."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.iolib.summary2 import summary_col
from statsmodels.stats.contrast import ContrastResults

import hetanova as ha
from support import (
    assert_small_welch,
    close,
    random_factorial,
    random_groups,
    refused,
    samples_of,
    small,
)  # fmt: skip

FORMULAS = [
    "y ~ b",
    "y ~ C(b) - 1",
    "y ~ C(b, Sum)",
    "y ~ C(b, Poly)",
    "y ~ C(b, Treatment(reference='b1'))",
    "y ~ C(b, levels=['b2', 'b0', 'b1'])",
    "np.log(y + 20) ~ C(a) * C(b, Helmert)",
    "center(y) ~ a:b",
    "I(y ** 2) ~ 0 + a:b",
    "y ~ a / b",
    "y ~ I(b == 'b1') * a",
]


def assert_same(ours, theirs):
    assert list(ours.index) == list(theirs.index)
    assert ours.to_numpy() == close(theirs.to_numpy(), 1e-8, abs=1e-11)


@pytest.mark.parametrize("dtype", ["int8", "int64", "float32", "float64", "bool", "category"])
def test_numeric_labels_are_named_as_patsy_names_them(dtype):
    frame = small().assign(g=pd.Series([0, 1] * 6).astype(dtype))
    expected = smf.ols("y ~ C(g)", frame).fit().params
    assert_same(frame.hetanova.fit("y ~ C(g)").params, expected)
    assert list(ha.HetANOVA(frame["y"], frame["g"]).fit().params.index) == list(expected.index)


def test_numpy_scalars_as_labels_are_plain_numbers():
    frame, order = small().assign(g=[0, 1] * 6), np.array([1, 0])
    assert frame.hetanova.fit("y ~ C(g, levels=order)").params.index[1].endswith("[T.0]")
    model = ha.HetANOVA.from_summary([1, 2], 1, 5, labels=list(order))
    assert model.fit().params.index[1].endswith("[T.0]")


@pytest.mark.parametrize("formula", FORMULAS)
def test_params_are_ols_and_their_covariance_is_hc2(formula):
    frame = random_factorial(0)
    frame.loc[4, "b"] = None
    # In a comparison, patsy would read the missing label as False.
    rows = frame.dropna() if "==" in formula else frame
    res, ols = frame.hetanova.fit(formula), smf.ols(formula, rows).fit(cov_type="HC2")
    for name in ("params", "bse", "tvalues", "fittedvalues", "resid"):
        assert_same(getattr(res, name), getattr(ols, name))
    assert_same(res.cov_params(), ols.cov_params())
    assert res.model.exog == close(ols.model.exog, abs=1e-12)
    assert res.model.endog == close(ols.model.endog)
    assert (res.model.exog_names, res.model.endog_names) == (
        ols.model.exog_names,
        ols.model.endog_names,
    )
    for name in ("nobs", "df_model", "df_resid", "rsquared", "rsquared_adj"):
        assert getattr(res, name) == close(getattr(ols, name))


@pytest.mark.parametrize("formula", ["y ~ b", "y ~ C(a, Sum) * b"])
def test_classic_is_ols_throughout(formula):
    frame = random_factorial(1)
    res, ols = frame.hetanova.fit(formula, "classic"), smf.ols(formula, frame).fit()
    for name in ("bse", "pvalues"):
        assert_same(getattr(res, name), getattr(ols, name))
    for name in ("fvalue", "f_pvalue", "llf", "aic", "bic"):
        assert getattr(res, name) == close(getattr(ols, name))
    assert_same(res.conf_int(0.1), ols.conf_int(0.1))
    assert_same(res.predict(frame[:5]), ols.predict(frame[:5]))
    assert_same(*(fit.get_prediction(frame[:5]).summary_frame() for fit in (res, ols)))
    assert_same(*(fit.wald_test_terms(scalar=True).table.astype(float) for fit in (res, ols)))
    columns = ["coef", "std err", "P>|t|", "pvalue-hs"]
    assert_same(*(fit.t_test_pairwise("b").result_frame[columns] for fit in (res, ols)))
    rows = np.eye(len(res.params))[1:3]
    for constraint in (rows, (rows, [1, 2]), "b[T.b1] = 1, b[T.b1] = 2 * b[T.b2]"):
        assert_same(*(fit.t_test(constraint).summary_frame() for fit in (res, ols)))
        ours, theirs = res.f_test(constraint), ols.f_test(constraint)
        assert isinstance(ours, ContrastResults)
        for name in ("fvalue", "pvalue", "df_num", "df_denom"):
            assert getattr(ours, name) == close(float(getattr(theirs, name)))


def test_each_coefficient_has_its_own_satterthwaite_df():
    res, (a, b, c) = small().hetanova.fit("y ~ g"), samples_of(small())
    tests = [stats.ttest_1samp(a, 0), *(stats.ttest_ind(x, a, equal_var=False) for x in (b, c))]
    intervals = np.array([test.confidence_interval() for test in tests])
    assert res.pvalues.tolist() == close([test.pvalue for test in tests])
    assert res.conf_int().to_numpy() == close(intervals)
    together = res.t_test(np.eye(3))
    assert together.pvalue == close(res.pvalues.to_numpy())
    assert together.conf_int() == close(intervals)
    assert "c2" in str(together)
    assert res.t_test_pairwise("g").result_frame["P>|t|"].iloc[0] == close(tests[1].pvalue)


@pytest.mark.parametrize("method", ["welch", "kenward_roger", "cochran", "parametric_bootstrap"])
def test_joint_tests_use_the_fitted_method(method):
    res = random_groups(1).hetanova.fit("y ~ g", method)
    tolerance = 6 * (res.omnibus.mc_stderr or 0)
    for test in (res.f_test(np.eye(4)[1:]), res.wald_test(np.eye(4)[1:])):
        assert float(test.pvalue) == close(res.f_pvalue, abs=tolerance)
        assert "p=" in str(test) or "p-value=" in str(test)
    terms = res.wald_test_terms()
    assert terms.table.loc["g", "pvalue"] == close(res.f_pvalue, abs=tolerance)
    assert "Intercept" in str(terms)


def test_pairwise_t_tests_of_equal_means_raise_no_numpy_warning():
    res = small().assign(y=[1, 2, 3, 4] * 3).hetanova.fit("y ~ C(g)")
    assert res.t_test_pairwise("C(g)").result_frame["pvalue-hs"].tolist() == [1, 1, 1]


def test_prediction_intervals_use_the_groups_own_variance():
    res, b = small().hetanova.fit("y ~ g"), samples_of(small())[1]
    row = res.get_prediction({"g": "b"}).summary_frame(alpha=0.1).iloc[0]
    expected = stats.t.interval(0.9, 3, b.mean(), b.std(ddof=1) * np.sqrt(1 + 1 / 4))
    assert row[["obs_ci_lower", "obs_ci_upper"]].tolist() == close(expected)
    assert res.predict(pd.DataFrame({"g": ["c", None]})).tolist() == close([13, np.nan])
    assert res.predict([[1, 0, 1]], transform=False).tolist() == [13]
    with refused("no group 'd'"):
        res.predict(["d"])


def test_the_likelihood_has_one_variance_per_group():
    res = small().hetanova.fit("y ~ g")
    llf = sum(stats.norm.logpdf(x, x.mean(), x.std()).sum() for x in samples_of(small()))
    # Three means and, as OLS leaves its one variance uncounted, two variances.
    assert [res.llf, res.aic, res.bic] == close([llf, 10 - 2 * llf, 5 * np.log(12) - 2 * llf])


def test_summary_col_sets_ours_beside_ols():
    fits = [small().hetanova.fit("y ~ g"), smf.ols("y ~ g", small()).fit()]
    table = summary_col(fits, stars=True, info_dict={"N": lambda fit: f"{fit.nobs:.0f}"}).tables[0]
    assert table.loc["g[T.c]"].tolist() == ["10.5000***", "10.5000***"]
    assert table.iloc[1].tolist() == ["(0.6455)", "(1.5635)"]


def test_the_callers_variables_are_found():
    offset, base, coding = 1e3, "b", patsy.Treatment("c")  # noqa: F841

    def double(values):
        return 2 * values

    formula = "double(y + offset) ~ C(g, Treatment(base))"
    for res in (small().hetanova.fit(formula), ha.HetANOVA.from_formula(formula, small()).fit()):
        assert res.params.tolist() == [2013, -8, 13]
    assert small().hetanova.fit("y ~ C(g, coding)").params.iloc[0] == 13
    for env in ({"k": 2}, patsy.EvalEnvironment([{"k": 2}])):
        assert small().hetanova.fit("I(k * y) ~ g", eval_env=env).params.iloc[0] == 5
    with refused("no column 'offset'"):
        small().hetanova.fit("I(y + offset) ~ g", eval_env=-1)


def test_subset_and_a_dict_of_columns():
    frame = pd.concat([small(), pd.DataFrame({"y": [1, 9], "g": "d"})], ignore_index=True)
    assert_small_welch(frame.hetanova.fit("y ~ g", subset=frame["g"] != "d").omnibus)
    assert_small_welch(ha.HetANOVA.from_formula("y ~ g", small().to_dict("list")).fit().omnibus)


def test_transforms_work_in_float64():
    frame = small().astype({"y": "int8"})
    assert frame.hetanova.fit("I(y * y) ~ g - 1").params.iloc[2] == (100 + 121 + 169 + 324) / 4


def test_rows_that_a_transform_loses_get_a_warning():
    with pytest.warns(ha.HetanovaWarning, match="undefined in 1 rows"):
        assert small().hetanova.fit("np.log(y - 1.5) ~ g").n_dropped == 1


def test_the_full_design_is_built_only_on_request():
    res = small().hetanova.fit("y ~ C(g)")
    res.summary()
    assert "exog" not in vars(res.model)
    assert res.model.exog.shape == (12, 3)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x", r"write C\(x\)"),
        ("y + x ~ g", "one response"),
        ("y ~ g +", "cannot be read"),
        ("my y ~ g", r'Q\("my y"\)'),
        ("y ~ C(g, Treatment('z'))", "cannot be coded"),
        ("y ~ C(g, levels=['a', 'b'])", "leave out 'c'"),
        ("np.log(y - 1) ~ g", "logarithm of zero"),
    ],
)
def test_bad_formulas_name_their_cause(formula, message):
    with refused(message):
        small().assign(x=np.repeat([1, 2, 3], 4)).hetanova.fit(formula)


def test_arguments_that_would_be_ignored_are_refused():
    res = small().hetanova.fit("y ~ g")
    for call in (
        lambda: res.t_test([0, 1, 0], use_t=False),
        lambda: res.f_test([0, 1, 0], cov_p=np.eye(3)),
        lambda: res.wald_test([0, 1, 0], use_f=False),
        lambda: res.get_prediction(weights=[1] * 12),
    ):
        with refused("cannot be honoured"):
            call()


def test_the_warning_of_a_factorial_fit_says_that_it_is_of_the_omnibus_test():
    index = pd.MultiIndex.from_product([[*"abc"], [*"wxyz"], range(3)], names=["a", "b", "row"])
    frame = index.to_frame(index=False).assign(y=np.random.default_rng(0).normal(size=36))
    with pytest.warns(ha.ReliabilityWarning, match="^The omnibus test of the whole model"):
        frame.hetanova.fit("y ~ a * b")
    with pytest.warns(ha.ReliabilityWarning, match="^Welch's ANOVA is liberal"):
        frame.assign(g=frame["a"] + frame["b"]).hetanova.fit("y ~ g")
