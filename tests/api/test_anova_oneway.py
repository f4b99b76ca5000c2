"""The statsmodels-shaped functions, against the installed statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats import oneway

import hetanova as ha
from support import (
    ALL_METHODS,
    close,
    moments_of,
    random_factorial,
    random_groups,
    refused,
    samples_of,
    small,
)  # fmt: skip

seeds = st.integers(0, 10**6)
use_vars = st.sampled_from(["unequal", "equal", "bf"])
ENGINE_OPTIONS = getattr(statsmodels.formula, "options", None)


@pytest.fixture(params=["patsy", "formulaic"] if ENGINE_OPTIONS else ["patsy"])
def engine(request, monkeypatch):
    if ENGINE_OPTIONS:
        monkeypatch.setattr(ENGINE_OPTIONS, "formula_engine", request.param)
    return request.param


def assert_same_attributes(ours, theirs):
    names = [
        "statistic",
        "pvalue",
        "df",
        "df_num",
        "df_denom",
        "n_groups",
        "means",
        "nobs",
        "vars_",
    ]
    names += ["df2", "df_num2", "pvalue2"] if theirs.use_var == "bf" else []
    for name in names:
        assert getattr(ours, name) == close(getattr(theirs, name)), name
    assert ours.nobs_t == ours.nobs_total == np.sum(theirs.nobs)
    assert (ours.use_var, ours.welch_correction) == (theirs.use_var, theirs.welch_correction)
    statistic, pvalue = ours
    assert (statistic, pvalue) == (ours[0], ours[1]) == close((theirs.statistic, theirs.pvalue))


@given(seeds, use_vars, st.booleans(), st.sampled_from([0, 0.1, 0.25]), st.booleans())
def test_anova_oneway(seed, use_var, correction, trim, long):
    frame = random_groups(seed)
    data = (frame["y"].to_numpy(), frame["g"].to_numpy(str)) if long else (samples_of(frame), None)
    arguments = (*data, use_var, correction, trim)
    assert_same_attributes(ha.anova_oneway(*arguments), oneway.anova_oneway(*arguments))


@given(seeds, use_vars, st.booleans())
def test_anova_generic(seed, use_var, correction):
    nobs, means, variances = moments_of(random_groups(seed))
    arguments = (means, variances, nobs, use_var, correction)
    assert_same_attributes(ha.anova_generic(*arguments), oneway.anova_generic(*arguments))


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.filterwarnings("ignore:.* is liberal with groups")
def test_method_reaches_every_test(method):
    expected = small().hetanova.anova("y", "g", method)
    assert tuple(ha.anova_oneway(samples_of(small()), method=method)) == close(tuple(expected))
    table = ha.anova_lm(smf.ols("y ~ C(g)", small()).fit(), method=method)
    assert table.loc["C(g)", "PR(>F)"] == close(expected.pvalue)


FORMULAS = [
    "y ~ C(a) * C(b) * C(c)",
    "y ~ b * a",
    "y ~ C(a) / C(b)",
    "y ~ C(b)",
    "np.exp(y / 5) ~ a * b",
]


def assert_same_table(ours, theirs):
    theirs = theirs.drop("Residual")
    assert list(ours) == ["df", "df_denom", "F", "PR(>F)"]
    assert list(ours.index) == list(theirs.index)
    columns = ["df", "F", "PR(>F)"]
    assert ours[columns].to_numpy() == close(theirs[columns].to_numpy(), 1e-7)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("typ", [1, 2, "I", "II"])
def test_classic_anova_lm_types_one_and_two(engine, formula, typ):
    if engine == "formulaic":
        # statsmodels' own type I table fails under formulaic when the factors are not sorted.
        formula = formula.replace("b * a", "a * b")
    frame = random_factorial(0, (2, 3, 2))
    frame.loc[[3, 10], "y"] = frame.loc[5, "a"] = np.nan
    fit = smf.ols(formula, frame).fit()
    expected = sm.stats.anova_lm(fit, typ=typ)
    assert_same_table(ha.anova_lm(fit, typ=typ, method="classic"), expected)
    assert_same_table(ha.anova_lm(frame.hetanova.fit(formula, "classic"), typ=typ), expected)


@pytest.mark.parametrize("coding", ["Sum", "Treatment()", "Helmert"])
def test_classic_type_three_is_that_of_sum_coding(engine, coding):
    frame = random_factorial(1, (3, 2, 3))
    formula = "y ~ C(a, {0}) * C(b, {0}) * C(c, {0})"
    expected = sm.stats.anova_lm(smf.ols(formula.format("Sum"), frame).fit(), typ=3)
    expected = expected.rename({"1": "Intercept"})
    table = ha.anova_lm(smf.ols(formula.format(coding), frame).fit(), typ=3, method="classic")
    assert_same_table(table.rename(lambda term: term.replace(coding, "Sum")), expected)


@pytest.mark.parametrize("formula", ["y ~ a:b", "y ~ a * b - 1"])
def test_other_saturated_formulas(engine, formula):
    fit = smf.ols(formula, random_factorial(2)).fit()
    assert_same_table(ha.anova_lm(fit, method="classic"), sm.stats.anova_lm(fit))


def test_an_ols_fit_gets_welchs_test(engine):
    frame = small().assign(g=np.repeat([3, 1, 2], 4)).set_axis([7] * 12)
    for fit in (smf.ols("y ~ C(g)", frame).fit(), smf.ols("y ~ C(g)", frame).fit(cov_type="HC3")):
        row = ha.anova_lm(fit).loc["C(g)"]
        assert row.tolist() == close([2, 4.7997, 14.3309, 0.009465], 1e-4)


def test_an_ols_fit_of_a_subset(engine):
    frame = random_groups(0)
    keep = frame["g"] != "g001"
    table = ha.anova_lm(smf.ols("y ~ g", frame, subset=keep).fit())
    assert table["PR(>F)"].item() == close(frame[keep].hetanova.welch("y", "g").pvalue)


def test_what_cannot_be_honoured_is_refused():
    fit, samples = smf.ols("y ~ g", small()).fit(), samples_of(small())
    clustered = smf.ols("y ~ g", small()).fit("pinv", "cluster", {"groups": np.arange(12) % 4})
    for call, message in [
        (lambda: ha.anova_lm(fit, robust="hc3"), "robust="),
        (lambda: ha.anova_lm(fit, scale=2), "scale="),
        (lambda: ha.anova_lm(fit, test="Chisq"), "test="),
        (lambda: ha.anova_lm(fit, typ=4), "typ=4"),
        (lambda: ha.anova_lm(fit, 2), "by keyword"),
        (lambda: ha.anova_lm(clustered), "cov_type='cluster'"),
        (lambda: ha.anova_lm(smf.wls("y ~ g", small()).fit()), "not an OLS fit"),
        (lambda: ha.anova_oneway(samples, use_var="equal", method="james"), "different tests"),
        (lambda: ha.anova_oneway(samples, welch_correction=False, method="james"), "not Welch's"),
        (lambda: ha.anova_oneway(samples, trim_frac=0.1, method="kruskal"), "trim_frac="),
        (lambda: ha.anova_generic([1, 2], [1, 1], [5, 5], info={}), "info="),
    ]:
        with refused(message):
            call()


@pytest.mark.parametrize("options", [{}, {"typ": 2}, {"typ": 3}, {"typ": 2, "robust": "hc3"}])
def test_statsmodels_anova_lm_cannot_pool_our_results(options):
    res = small().hetanova.fit("y ~ C(g)")
    with pytest.raises(AttributeError):
        sm.stats.anova_lm(res, **options)
    with pytest.raises(AttributeError, match="hetanova.anova_lm"):
        sm.stats.anova_lm(smf.ols("y ~ 1", small()).fit(), res)
