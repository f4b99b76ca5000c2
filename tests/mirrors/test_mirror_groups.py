"""pairwise_tukeyhsd, MultiComparison and anova_oneway."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from mirror_support import assert_alike, quick_statsmodels, trial
from numpy.testing import assert_allclose
from statsmodels.stats import multicomp, oneway

import hetanova as ha
from hetanova.statsmodels.stats.multicomp import MultiComparison, pairwise_tukeyhsd
from hetanova.statsmodels.stats.oneway import anova_oneway
from support import random_groups

DF = trial()
SHARED = ["meandiffs", "pvalues", "confint", "reject", "reject2", "std_pairs", "groupsunique"]


def test_each_pair_refers_welchs_t_to_the_studentized_range():
    order = ["low", "high", "control"]
    result = MultiComparison(DF["y"], DF["g"], group_order=order).tukeyhsd(0.1)
    for pair, names in enumerate(itertools.combinations(order, 2)):
        first, second = (DF.loc[DF["g"] == name, "y"] for name in names)
        welch = scipy.stats.ttest_ind(second, first, equal_var=False)
        tail = scipy.stats.studentized_range(3, welch.df).sf
        assert tuple(result.summary().data[pair + 1][:2]) == names
        assert_allclose(result.meandiffs[pair] / result.std_pairs[pair], welch.statistic * 2**0.5)
        assert_allclose(result.df_total[pair], welch.df)
        assert_allclose(result.pvalues[pair], tail(abs(welch.statistic) * 2**0.5), rtol=1e-6)
        assert_allclose(tail(result.q_crit[pair]), 0.1, rtol=1e-6)
    assert_allclose(result.variance, DF.groupby("g")["y"].var()[order])
    assert "Games-Howell, FWER=0.10" in str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


@settings(max_examples=1)
@given(st.integers(0, 10**6))
def test_classic_is_statsmodels_and_the_default_has_its_shapes(seed):
    df = random_groups(seed)
    with quick_statsmodels():
        theirs, ours = multicomp.pairwise_tukeyhsd(df.y, df.g), pairwise_tukeyhsd(df.y, df.g)
        assert str(pairwise_tukeyhsd(df.y, df.g, method="classic")) == str(theirs)
    assert isinstance(ours, type(theirs))
    assert set(vars(theirs)) <= set(vars(ours))
    assert_alike(*({name: getattr(each, name) for name in SHARED} for each in (ours, theirs)))
    assert [row[:3] for row in ours.summary().data] == [row[:3] for row in theirs.summary().data]


def test_other_procedures_are_our_own():
    result = pairwise_tukeyhsd(DF["y"], DF["g"], method="welch_t", adjust="bonferroni")
    expected = DF.hetanova.pairwise("y", "g", "welch_t", adjust="bonferroni").summary_frame()
    assert_allclose(result.pvalues, expected["pvalue"])
    assert "Pairwise Welch t-tests" in str(result)
    with pytest.raises(ha.HetanovaError, match="does not pool"):
        pairwise_tukeyhsd(DF["y"], DF["g"], use_var="equal", method="dunnett_t3")


def bars(figure):
    """Give each group's limits and colour, from the bottom up."""
    lines = [
        (line, bar.get_color()[0])
        for bar in figure.axes[0].collections
        for line in bar.get_segments()
    ]
    lines.sort(key=lambda pair: pair[0][0, 1])
    return np.array([line[:, 0] for line, _ in lines]), np.array([colour for _, colour in lines])


@pytest.mark.parametrize("seed", range(3))
def test_bars_overlap_just_where_the_test_does_not_reject(seed):
    df = random_groups(seed, (6, 9, 14, 7, 20), effect=2)
    result = pairwise_tukeyhsd(df.y, df.g)
    figure = result.plot_simultaneous()
    (low, high), (first, second) = bars(figure)[0].T, np.triu_indices(5, 1)
    apart = (low[first] > high[second]) | (low[second] > high[first])
    assert apart.tolist() == result.reject.tolist()
    assert "Games-Howell" in figure.axes[0].get_title()
    is_red = bars(result.plot_simultaneous("g000"))[1][1:, 0] == 1
    assert is_red.tolist() == result.reject[:4].tolist()


@pytest.mark.parametrize("thin", ["one-row group", "constant group"])
def test_a_group_without_a_variance_borrows_the_pooled_one(thin):
    df = trial(thin=thin)
    groups = df.groupby("g")["y"]
    pooled = ((df["y"] - groups.transform("mean")) ** 2).sum() / (len(df) - 3)
    with pytest.warns(ha.HetanovaWarning, match="pooled variance.*'high'"):
        pairs = pairwise_tukeyhsd(df["y"], df["g"])
    variance = groups.sem()["control"] ** 2 + pooled / groups.size()["high"]
    assert 2 * pairs.std_pairs[0] ** 2 == pytest.approx(variance)
    with pytest.warns(ha.HetanovaWarning, match="pooled variance.*'high'"):
        test = anova_oneway(df["y"], df["g"])
    expected = df.hetanova.fit("y ~ g", thin_groups="pool").omnibus
    assert tuple(test) == pytest.approx(tuple(expected))
    equal = anova_oneway(df["y"], df["g"], "equal")
    assert equal.pvalue == pytest.approx(scipy.stats.f_oneway(*(v for _, v in groups)).pvalue)


def test_missing_responses_are_left_out_with_a_warning():
    values = DF["y"].where((DF.index > 2) & (DF["g"] != "low"))
    kept = DF[values.notna()]
    with pytest.warns(ha.HetanovaWarning, match="left out|No rows are left of 'low'"):
        pairs, test = pairwise_tukeyhsd(values, DF["g"]), anova_oneway(values, DF["g"])
    expected = oneway.anova_oneway(kept["y"], kept["g"]).pvalue
    assert_allclose([test.pvalue, *pairs.pvalues], [expected, expected, np.nan, np.nan])
    assert not pairs.reject[1:].any()


def test_groups_of_one_row_each_give_nan_with_a_warning():
    with pytest.warns(ha.HetanovaWarning, match="values that vary"):
        pairs, test = pairwise_tukeyhsd([1, 2, 4], list("abc")), anova_oneway([[1], [2], [4]])
    assert pairs.meandiffs.tolist() == [1, 3, 2]
    assert np.isnan([*pairs.pvalues, test.pvalue]).all()


def test_a_pooled_test_of_the_callers_is_pointed_out():
    with pytest.warns(ha.HetanovaWarning, match="equal_var=False"):
        table = MultiComparison(DF["y"], DF["g"]).allpairtest(scipy.stats.ttest_ind)[0]
    expected = multicomp.MultiComparison(DF["y"], DF["g"]).allpairtest(scipy.stats.ttest_ind)[0]
    assert str(table) == str(expected)


@settings(max_examples=10)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["unequal", "equal", "bf"]),
    st.booleans(),
    st.sampled_from([0, 0.2]),
)
def test_anova_oneway_is_statsmodels_where_that_has_an_answer(seed, use_var, corrects, trim):
    df = random_groups(seed)
    groups = df["g"].astype(pd.CategoricalDtype(df["g"].unique()))
    arguments = df["y"], groups, use_var, corrects, trim
    assert repr(anova_oneway(*arguments)) == repr(oneway.anova_oneway(*arguments))
    classic = anova_oneway(df["y"], groups, method="classic")
    assert repr(classic) == repr(oneway.anova_oneway(df["y"], groups, "equal"))


def test_anova_oneway_takes_our_methods():
    samples = [part["y"] for _, part in DF.groupby("g")]
    result, expected = anova_oneway(samples, method="kruskal"), scipy.stats.kruskal(*samples)
    assert type(result) is type(oneway.anova_oneway(samples))
    assert tuple(result) == pytest.approx(tuple(expected))
    assert_allclose(result.df, [2, np.nan])
