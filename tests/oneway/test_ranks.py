"""The rank tests that allow unequal spreads, against rankFD, SciPy and their definitions."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

from hetanova.arrays import Samples
from hetanova.oneway.ranks import kruskal
from hetanova.oneway.relative_effects import rank_anova
from support import (
    close,
    dataset,
    frame_of,
    numbers,
    random_groups,
    reference,
    refused,
    samples_of,
)


def tied_groups(seed):
    return random_groups(seed, effect=0.3).round({"y": 0})


def placements(values, among):
    return (np.sign(values[:, None] - among).mean(1) + 1) / 2


@pytest.mark.parametrize("row", reference("rank_anova"))
def test_rank_anova_agrees_with_rankfd(row):
    frame = dataset(row.dataset)
    expected = close([row.statistic, row.df_num, row.df_denom, row.pvalue], 1e-8)
    if row.term == "g":
        assert numbers(frame.hetanova.rank_anova("y", "g")) == expected
    else:
        res = frame.astype({"b": str}).hetanova.fit("y ~ a * b", "rank_anova")
        table = res.anova_table(typ=3)[["statistic", "df_num", "df_denom", "pvalue"]]
        assert table.loc[row.term].tolist() == expected


@pytest.mark.parametrize("seed", range(3))
def test_relative_effects_and_their_errors_follow_the_definition(seed):
    frame = tied_groups(seed)
    groups, k = samples_of(frame), 4
    effects, covariance = [], 0
    for own, values in enumerate(groups):
        each = np.array([placements(values, group) for group in groups])
        effects.append(each.mean())
        influence = np.eye(k)[:, [own]] * each.mean(0) - each / k
        covariance += np.cov(influence) / len(values)

    res = frame.hetanova.fit("y ~ g", "rank_anova")
    assert res.marginal_means()["estimate"].tolist() == close(effects)
    assert res.marginal_means()["se"].tolist() == close(np.sqrt(np.diag(covariance)))
    weights = np.array([2, -1, -1, 0])
    test = res.contrast(weights, value=0.1)
    assert test.statistic == close(
        (weights @ effects - 0.1) ** 2 / (weights @ covariance @ weights)
    )


def test_two_groups_give_brunner_and_munzels_test():
    frame = random_groups(0, (9, 14))
    expected = stats.brunnermunzel(*samples_of(frame))
    assert frame.hetanova.rank_anova("y", "g").statistic == close(expected.statistic**2)


def test_the_sum_of_the_relative_effects_cannot_be_tested():
    res = tied_groups(0).hetanova.fit("y ~ g", "rank_anova")
    for weights in [1, 1, 1, 1], np.eye(4):
        with refused("always average 1/2"):
            res.contrast(weights)
    assert res.contrast(np.eye(4), value=0.5).pvalue == close(res.omnibus.pvalue)


def test_separated_groups_get_the_chance_of_separation():
    frame = frame_of(a=[1, 2, 3, 4], b=[5, 6, 7, 8, 9])
    test, pairs = (
        frame.hetanova.rank_anova("y", "g"),
        frame.hetanova.pairwise("y", "g", "brunner_munzel"),
    )
    assert [test.pvalue, pairs.summary_frame()["pvalue"].item()] == close([2 / math.comb(9, 4)] * 2)
    assert all("do not overlap" in str(result.notes) for result in (test, pairs))


def test_rank_anova_holds_its_level_where_kruskal_does_not():
    nobs = np.array([30, 20, 10])
    values = np.random.default_rng(0).normal(size=(5000, 60)) * np.repeat([1, 2, 4], nobs)
    assert (kruskal(Samples(values, nobs)).pvalue < 0.05).mean() > 0.1
    assert 0.04 < (rank_anova(Samples(values, nobs)).pvalue < 0.05).mean() < 0.07


@pytest.mark.parametrize("method", ["kruskal", "normal_scores"])
def test_the_older_rank_tests_point_to_rank_anova_when_spreads_differ(method):
    values = stats.norm.ppf(np.linspace(0.05, 0.95, 15))
    for ratio in 1, 4:
        test = frame_of(a=values, b=ratio * values + 1).hetanova.anova("y", "g", method)
        assert ("'rank_anova'" in " ".join(test.notes)) == (ratio == 4)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_brunner_munzel_agrees_with_scipy(seed):
    frame = tied_groups(seed)
    pairs = list(itertools.combinations(samples_of(frame), 2))
    table = frame.hetanova.pairwise("y", "g", "brunner_munzel").summary_frame()
    chances = [placements(second, first).mean() for first, second in pairs]
    assert table["probability"].tolist() == close(chances, abs=1e-15)
    if min(chances) > 0 and max(chances) < 1:
        statistics, pvalues = np.transpose([stats.brunnermunzel(*pair) for pair in pairs])
        assert table["statistic"].tolist() == close(statistics, abs=1e-12)
        assert table["pvalue"].tolist() == close(multipletests(pvalues, method="holm")[1])


@pytest.mark.parametrize(("ours", "theirs"), [("greater", "less"), ("less", "greater")])
def test_brunner_munzel_against_a_control(ours, theirs):
    frame = tied_groups(1)
    control, *others = samples_of(frame)
    result = frame.hetanova.pairwise(
        "y", "g", "brunner_munzel", control="g000", alternative=ours, adjust=None
    )
    expected = [stats.brunnermunzel(control, group, theirs).pvalue for group in others]
    assert result.summary_frame()["pvalue"].tolist() == close(expected)


def test_brunner_munzel_says_what_it_cannot_test_and_what_it_overstates():
    frame = frame_of(a=[1, 1], b=[1, 1], c=[2], d=[3, 4, 5, 7], e=[6, 8, 9, 10])
    result = frame.hetanova.pairwise("y", "g", "brunner_munzel")
    table = result.summary_frame().set_index(["group1", "group2"])
    assert "constant" in table.loc[("a", "b"), "note"]
    assert "only one observation" in table.loc[("c", "d"), "note"]
    assert table["pvalue"].isna().sum() == 5
    assert table["ci_high"].max() == 1
    assert "overstate the evidence" in " ".join(result.notes)


def test_the_omnibus_result_shows_each_groups_relative_effect():
    """Of the 16 pairs of values, b wins 10: the effects are (1/2 + 6/16) / 2 and its complement."""
    test = frame_of(a=[1, 3, 5, 7], b=[2, 4, 6, 8]).hetanova.rank_anova("y", "g")
    assert test.estimates["estimate"].to_dict() == close({"a": 7 / 16, "b": 9 / 16})
    assert "The relative effects were 0.44" in test.report()
    assert "the groups' relative effects" in str(test)
