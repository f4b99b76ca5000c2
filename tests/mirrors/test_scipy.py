"""hetanova.scipy.stats: SciPy's calls and results, without the pooled variance."""

import importlib
import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from mirror_support import quick_scipy
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.oneway import anova_oneway
from whole_scripts import range_tail

import hetanova as ha
from hetanova.scipy import stats
from hetanova.statsmodels.formula.api import ols
from hetanova.statsmodels.stats.anova import anova_lm
from hetanova.statsmodels.stats.oneway import anova_oneway as mirror_anova_oneway
from support import random_groups

REPLACED = {"f_oneway", "ttest_ind", "ttest_ind_from_stats", "tukey_hsd", "dunnett"}
# SciPy's own remark on a constant sample.
pytestmark = pytest.mark.filterwarnings("ignore:Precision loss")


def samples_of(df):
    return [part["y"].to_numpy() for _, part in df.groupby("g")]


A, B, C, D = samples_of(random_groups(0, (9, 12, 14, 10)))


def test_every_import_works_and_only_five_names_are_replaced():
    import hetanova.scipy.stats as by_module
    from hetanova import scipy as top
    from hetanova.scipy import optimize
    from hetanova.scipy.stats import f_oneway

    assert by_module is stats is top.stats
    assert f_oneway is stats.f_oneway
    assert optimize is scipy.optimize
    assert importlib.import_module("hetanova.scipy.stats.mstats") is scipy.stats.mstats
    names = scipy.stats.__all__
    replaced = {n for n in names if getattr(stats, n) is not getattr(scipy.stats, n)}
    assert replaced - {"stats"} == REPLACED
    assert all(getattr(scipy.stats, name).__module__.startswith("scipy.") for name in REPLACED)
    starred = {}
    exec("from hetanova.scipy.stats import *", starred)
    assert starred["ttest_ind"] is stats.ttest_ind
    assert starred.keys() - {"__builtins__"} == set(names)


@pytest.mark.parametrize("name", sorted(REPLACED))
def test_each_of_scipys_arguments_is_taken_in_the_same_way(name):
    ours, theirs = (
        inspect.signature(getattr(each, name)).parameters for each in (stats, scipy.stats)
    )
    for key, parameter in theirs.items():
        if parameter.kind != parameter.VAR_POSITIONAL:
            assert ours[key].kind == parameter.kind
            assert key == "equal_var" or ours[key].default == parameter.default


def test_equal_var_gives_scipys_answer():
    summaries = 3.0, 1.0, 5, 4.0, 3.0, 20
    with quick_scipy():
        for name, given_, keywords in [
            ("f_oneway", (A, B, C), {}),
            ("ttest_ind", (A, B), {"alternative": "less"}),
            ("ttest_ind_from_stats", summaries, {}),
            ("tukey_hsd", (A, B, C), {}),
            ("dunnett", (A, B), {"control": C, "random_state": 1}),
        ]:
            ours = getattr(stats, name)(*given_, **keywords, equal_var=True)
            theirs = getattr(scipy.stats, name)(*given_, **keywords)
            assert type(ours) is type(theirs)
            assert_array_equal([ours.statistic, ours.pvalue], [theirs.statistic, theirs.pvalue])


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_f_oneway_is_welchs_test_in_scipys_types(seed):
    samples = samples_of(random_groups(seed, (9, 12, 14, 10)))
    ours, pooled, welch = (
        stats.f_oneway(*samples),
        scipy.stats.f_oneway(*samples),
        anova_oneway(samples),
    )
    assert isinstance(ours, type(pooled))
    assert list(map(type, ours)) == list(map(type, pooled))
    assert repr(ours).startswith("F_onewayResult(statistic=")
    assert_allclose([*ours, ours.df_num, ours.df_denom], [*welch, *welch.df])
    again = pickle.loads(pickle.dumps(ours))
    assert (tuple(again), again.df_denom, again.method) == (tuple(ours), ours.df_denom, "welch")


@pytest.mark.filterwarnings("ignore::hetanova.HetanovaWarning")
@pytest.mark.parametrize("nobs", [(6, 9, 14), (3,) * 20, (1, 6, 7), (2,) * 8, (3, 20, 20)])
def test_f_oneway_gives_the_test_of_anova_lm(nobs):
    df = random_groups(1, nobs)
    row = anova_lm(ols("y ~ g", df).fit(), df_denom=True).loc["g"]
    ours = stats.f_oneway(*samples_of(df))
    assert_allclose([*ours, ours.df_denom], row[["F", "PR(>F)", "df_denom"]])


def test_many_small_groups_get_a_test_that_holds_unless_welchs_is_named():
    samples = np.random.default_rng(0).normal(size=(20, 3, 4000))
    with pytest.warns(ha.HetanovaWarning, match="'auto' chose") as caught:
        assert (stats.f_oneway(*samples).pvalue < 0.05).mean() < 0.06
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(ha.ReliabilityWarning) as caught:
        assert (stats.f_oneway(*samples, equal_var=False).pvalue < 0.05).mean() > 0.25
    assert len(caught) == 1


@pytest.mark.parametrize("axis", [0, 1, -1, None])
def test_each_slice_along_an_axis_is_tested_alone(axis):
    first, second = np.random.default_rng(0).normal(size=(2, 6, 7, 8))
    arrays = first, 2 * second[:, :, :1].repeat(8, 2) + first[::-1]
    ours = stats.f_oneway(*arrays, axis=axis)
    expected = scipy.stats.ttest_ind(*arrays, axis=axis, equal_var=False)
    assert_allclose(ours.pvalue, expected.pvalue)
    kept = stats.f_oneway(*arrays, axis=axis, keepdims=True).df_denom
    assert kept.shape == first.sum(axis, keepdims=True).shape
    assert_allclose(kept.squeeze(), expected.df)


def test_samples_are_broadcast():
    wide = np.random.default_rng(0).normal(size=(3, 8))
    assert_allclose(
        stats.f_oneway(wide, A, axis=-1).pvalue, [stats.f_oneway(x, A)[1] for x in wide]
    )


def test_missing_values_follow_nan_policy():
    gappy = np.column_stack([A, np.r_[np.nan, A[1:]]])
    whole, short = stats.f_oneway(A, B).pvalue, stats.f_oneway(A[1:], B).pvalue
    assert_allclose(stats.f_oneway(gappy, B[:, None]).pvalue, [whole, np.nan])
    assert_allclose(stats.f_oneway(gappy, B[:, None], nan_policy="omit").pvalue, [whole, short])
    assert_allclose(stats.f_oneway(np.ma.masked_invalid(gappy[:, 1]), B).pvalue, short)
    nullable = pd.Series(gappy[:, 1], dtype="Float64")
    assert_allclose(stats.f_oneway(nullable, B, nan_policy="omit").pvalue, short)
    with pytest.raises(ValueError, match="nan values"):
        stats.f_oneway(gappy, B[:, None], nan_policy="raise")


def test_what_cannot_be_tested():
    for samples, message in [(([1, 1], [2, 2]), "values that vary"), ((A, []), "no values")]:
        with pytest.warns(ha.HetanovaWarning, match=message):
            assert np.isnan(stats.f_oneway(*samples).pvalue)
    with pytest.warns(ha.HetanovaWarning, match="values that vary"):
        assert np.isnan(stats.ttest_ind([1, 1], [2, 2]).pvalue)
    assert np.isnan(stats.f_oneway([1, np.inf], A).pvalue)
    with pytest.raises(TypeError):
        stats.f_oneway(A)
    with pytest.raises(ValueError, match="two samples"):
        stats.tukey_hsd(A)


@pytest.mark.parametrize("keywords", [{}, {"alternative": "greater"}, {"trim": 0.2}])
def test_the_t_tests_are_scipys_unpooled_ones(keywords):
    expected = scipy.stats.ttest_ind(A, B, equal_var=False, **keywords)
    assert repr(stats.ttest_ind(A, B, **keywords)) == repr(expected)
    if "trim" not in keywords:
        summaries = [part for x in (A, B) for part in (x.mean(), x.std(ddof=1), len(x))]
        assert_allclose(stats.ttest_ind_from_stats(*summaries, **keywords), expected[:2])


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_five_zeros_are_not_known_exactly(alternative):
    none, some = np.zeros(5), (np.arange(100) < 30).astype(float)
    pooled = some.var(ddof=1) * 99 / 103
    se = np.sqrt(pooled / 5 + some.var(ddof=1) / 100)
    with pytest.warns(ha.HetanovaWarning, match="pooled variance"):
        test, both, summarized, f = (
            stats.ttest_ind(none, some, alternative=alternative),
            stats.ttest_ind(np.c_[A[:5], none], some[:, None], alternative=alternative),
            stats.ttest_ind_from_stats(0, 0, 5, 0.3, some.std(ddof=1), 100, False, alternative),
            stats.f_oneway(none, some),
        )
    assert_allclose([test.statistic, f.statistic], [-0.3 / se, (0.3 / se) ** 2])
    assert_allclose([both.pvalue[1], summarized.pvalue], test.pvalue)
    assert_allclose(test.pvalue, f.pvalue / (1 + (alternative == "less")))
    assert test.pvalue > 0.05
    assert test.confidence_interval().high > 0
    assert both.df[0] == scipy.stats.ttest_ind(A[:5], some, equal_var=False).df


def test_a_normalised_control_is_exact():
    treated = [1.31, 1.52, 1.44]
    with pytest.warns(ha.HetanovaWarning, match="normalised"):
        test = stats.ttest_ind(treated, [1, 1, 1])
    assert_allclose(test.pvalue, scipy.stats.ttest_1samp(treated, 1).pvalue)


def test_tukey_hsd_refers_each_welch_t_to_the_range():
    samples = A, B, C
    ours = pickle.loads(pickle.dumps(stats.tukey_hsd(*samples)))
    low, high = ours.confidence_interval(0.9)
    for i, j in [(0, 1), (2, 0), (1, 2)]:
        t = scipy.stats.ttest_ind(samples[i], samples[j], equal_var=False)
        assert_allclose(ours.statistic[i, j], samples[i].mean() - samples[j].mean())
        assert_allclose(ours.pvalue[i, j], range_tail(abs(t.statistic) * 2**0.5, 3, t.df), 1e-5)
        q = (high[i, j] - ours.statistic[i, j]) / t._standard_error * 2**0.5
        assert_allclose([range_tail(q, 3, t.df), ours.df[i, j]], [0.1, t.df], 1e-5)
    assert_allclose(low, -high.T)
    with quick_scipy():
        theirs = scipy.stats.tukey_hsd(*samples)
        assert isinstance(ours, type(theirs))
        assert_array_equal(ours.pvalue.diagonal(), theirs.pvalue.diagonal())
        assert str(ours).splitlines()[1] == str(theirs).splitlines()[1]
    assert str(ours).startswith("Games-Howell (90.0% Confidence Interval)")


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_dunnett_has_welchs_t_and_a_multivariate_tail(alternative):
    ours = stats.dunnett(B, C, control=A, alternative=alternative)
    tests = [scipy.stats.ttest_ind(x, A, equal_var=False, alternative=alternative) for x in (B, C)]
    assert_allclose([ours.statistic, ours.df], np.transpose([(t.statistic, t.df) for t in tests]))
    rho = A.var(ddof=1) / len(A) / np.prod([t._standard_error for t in tests])
    for t, pvalue in zip(tests, ours.pvalue, strict=True):
        size = {"two-sided": abs(t.statistic), "less": -t.statistic}.get(alternative, t.statistic)
        floor = -size if alternative == "two-sided" else -np.inf
        joint = scipy.stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=t.df, seed=0)
        inside = joint.cdf([size] * 2, lower_limit=[floor] * 2, maxpts=20_000)
        assert pvalue == pytest.approx(1 - inside, abs=2e-4)
    alone = stats.dunnett(B, control=A, alternative=alternative).confidence_interval(0.9)
    assert_allclose(np.ravel(alone), tests[0].confidence_interval(0.9), 1e-6)
    assert "(Sample 1 - Control)" in str(pickle.loads(pickle.dumps(ours)))
    assert "statistic=" in repr(ours)


def test_a_masked_value_is_left_out_of_comparisons_too():
    masked = np.ma.masked_equal(np.append(A, -999), -999)
    assert_array_equal(stats.tukey_hsd(masked, B, C).pvalue, stats.tukey_hsd(A, B, C).pvalue)
    assert_array_equal(stats.dunnett(B, control=masked).pvalue, stats.dunnett(B, control=A).pvalue)
    values, groups = np.ma.concatenate([masked, B]), np.repeat([0, 1], [len(masked), len(B)])
    for result in (mirror_anova_oneway([masked, B]), mirror_anova_oneway(values, groups)):
        assert_allclose(result.pvalue, anova_oneway([A, B]).pvalue)


def test_a_sample_that_is_constant_but_for_rounding_is_constant():
    samples, answers = ([0.3, 0.1 + 0.2, 0.3], [0.3] * 3), np.repeat([0.0, 1.0], [30, 70])
    for test in (stats.f_oneway, stats.ttest_ind):
        with pytest.warns(ha.HetanovaWarning, match="'sample 0'"):
            found = [test(sample, answers, equal_var=False).pvalue for sample in samples]
        assert_allclose(*found)
        assert found[0] > 0.05


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_deprecated_module_of_older_scripts_is_mirrored_too():
    from hetanova.scipy.stats import stats as older
    from hetanova.scipy.stats.stats import pearsonr, ttest_ind

    assert (older.f_oneway, ttest_ind) == (stats.f_oneway, stats.ttest_ind)
    assert pearsonr is scipy.stats.pearsonr
