"""An interval that covers too seldom says so, and a table of other things than means names them."""

import numpy as np
import pandas as pd
import pytest

import hetanova as ha
from hetanova.statsmodels.formula.api import ols

MIXED = pd.DataFrame({"y": np.arange(30.0), "g": list("abc") * 10})
# All but one of c's values lie above the other groups.
APART = MIXED.assign(y=MIXED["y"] + 40 * ((MIXED["g"] == "c") & (MIXED["y"] > 2)))


def mentions(notes, words):
    return any(words in note for note in notes)


@pytest.mark.parametrize(("frame", "is_noted"), [(MIXED, False), (APART, True)])
def test_rank_intervals_are_doubted_when_groups_barely_overlap(frame, is_noted):
    res = frame.hetanova.fit("y ~ g", "rank_anova")
    for result in (res.omnibus, res.contrast("c - a"), res.pairwise("brunner_munzel")):
        assert mentions(result.notes, "too narrow") == is_noted
    assert ("note" in res.marginal_means()) == is_noted


def test_only_the_rows_of_a_distant_group_are_doubted():
    other = MIXED[MIXED["g"] == "a"].assign(g="d")
    res = pd.concat([APART, other]).hetanova.fit("y ~ g", "rank_anova")
    assert res.marginal_means()["note"].astype(bool).tolist() == [False, False, True, False]
    assert not mentions(res.contrast("a - b").notes, "too narrow")


@pytest.mark.parametrize(
    ("count", "size", "is_noted"), [(20, 5, False), (100, 5, True), (3, 2, True), (200, 8, False)]
)
def test_the_common_effect_of_tiny_groups_is_doubted(count, size, is_noted):
    pooled = ha.HetANOVA.from_summary(np.arange(count), 1, size).fit().random_effects()
    assert mentions(pooled.notes, "common effect") == is_noted


@pytest.mark.parametrize("method", ["kruskal", "normal_scores", "rank_anova"])
def test_pairs_of_means_say_so_after_a_test_of_ranks(method):
    res = MIXED.hetanova.fit("y ~ g", method)
    assert f"of means, whereas {method!r}" in res.pairwise().report()
    assert not mentions(res.pairwise("dunn").notes, "of means")


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("welch", None),
        ("kruskal", "mean"),
        ("trimmed_welch", "trimmed mean"),
        ("rank_anova", "relative effect"),
    ],
)
def test_marginal_means_name_what_they_estimate(method, name):
    assert MIXED.hetanova.fit("y ~ g", method).marginal_means().columns.name == name


def test_the_mirror_warns_of_arithmetic_in_the_response():
    with pytest.warns(ha.HetanovaWarning, match=r"write I\(y - before\)"):
        ols("y - before ~ g", MIXED.assign(before=MIXED["y"] % 4)).fit()


@pytest.mark.parametrize(
    ("method", "size", "is_noted"),
    [("satterthwaite", 6, True), ("satterthwaite", 60, False), ("kenward_roger", 6, False)],
)
def test_a_slope_that_small_groups_share_needs_the_adjustment(method, size, is_noted):
    x, y = np.random.default_rng(0).normal(size=(2, 12 * size))
    frame = pd.DataFrame({"x": x, "y": y, "g": np.repeat(np.arange(12), size)})
    res = frame.hetanova.fit("y ~ C(g) + x", method, variance_by="g")
    assert ("note" in res.slopes("x")) == is_noted
