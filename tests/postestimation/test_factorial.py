"""Factorial designs."""

import numpy as np
import pytest
from scipy import stats

import hetanova as ha
from support import (
    PARAMETRIC,
    TAKE_L,
    close,
    dataset,
    moments_of,
    random_factorial,
    refused,
)  # fmt: skip

NUMBERS = ["statistic", "df_num", "df_denom", "pvalue"]


def numbers_of(table):
    return table[NUMBERS].to_numpy()


@pytest.mark.parametrize("method", [*TAKE_L, "trimmed_welch", *PARAMETRIC])
def test_type_three_tests_unweighted_means_whatever_the_coding(method):
    frame = random_factorial(0)
    res = frame.hetanova.fit("y ~ a * b", method)
    table = res.anova_table()
    assert table.loc["a", "pvalue"] == close(res.contrast([1, 1, 1, -1, -1, -1]).pvalue, 0.03)
    recoded = frame.hetanova.fit("y ~ C(a, Sum) * C(b, Poly)", method).anova_table()
    assert numbers_of(recoded) == close(numbers_of(table))


@pytest.mark.parametrize("method", TAKE_L)
def test_the_types_agree_in_a_balanced_design(method):
    res = dataset("ToothGrowth").hetanova.fit("y ~ a * C(b)", method)
    for typ in (1, 2):
        assert numbers_of(res.anova_table(typ)) == close(numbers_of(res.anova_table(3)))


def test_type_one_starts_with_the_weighted_means():
    frame = random_factorial(3)
    res, nobs = frame.hetanova.fit("y ~ a * b"), moments_of(frame, ["a", "b"])[0]
    weights = np.r_[nobs[:3] / nobs[:3].sum(), -nobs[3:] / nobs[3:].sum()]
    assert res.anova_table(1).loc["a", "pvalue"] == close(res.contrast(weights).pvalue)


def test_every_entry_point_takes_several_factors():
    frame = random_factorial(1)
    expected = numbers_of(frame.hetanova.fit("y ~ a * b").anova_table())
    cells = frame.groupby(["a", "b"])["y"]
    for model in (
        ha.HetANOVA(frame["y"], frame[["a", "b"]]),
        ha.HetANOVA.from_summary(cells.mean(), cells.var(), cells.count()),
        ha.HetANOVA.from_summary(ha.GroupStats.from_frame(frame, "y", ["a", "b"])),
    ):
        assert numbers_of(model.fit().anova_table()) == close(expected)
    joined = frame.assign(g=frame["a"] + frame["b"]).hetanova.welch("y", "g")
    assert tuple(frame.hetanova.welch("y", ["a", "b"])) == close(tuple(joined))


def test_marginal_means():
    frame = random_factorial(2, (2, 3, 2))
    cells = frame.groupby(["a", "b", "c"])["y"].agg(["mean", "sem", "count"])
    table = frame.hetanova.fit("y ~ a * b * c").marginal_means("a", by="b")
    assert table.index.names == ["a", "b"]
    for label, part in cells.groupby(["a", "b"]):
        shares = part["sem"] ** 2 / 4
        mean, se = part["mean"].mean(), np.sqrt(shares.sum())
        df = se**4 / (shares**2 / (part["count"] - 1)).sum()
        assert table.loc[label].tolist() == close(
            [mean, se, df, *stats.t.interval(0.95, df, mean, se)]
        )


@pytest.mark.parametrize("method", ["welch", "satterthwaite", "kenward_roger"])
def test_simple_effects_are_one_way_tests_within_each_level(method):
    frame = random_factorial(4, (3, 2))
    table = frame.hetanova.fit("y ~ a * b", method).simple_effects("a", by="b")
    for level, part in frame.groupby("b"):
        expected = part.hetanova.anova("y", "a", method).summary_frame()
        assert numbers_of(table.loc[[level]]) == close(numbers_of(expected))


def test_unsupported_designs_say_what_to_write():
    frame = random_factorial(0)
    with refused("'james' tests only"):
        frame.hetanova.fit("y ~ a * b", "james").anova_table()
    with refused("'z' is not a factor"):
        frame.hetanova.fit("y ~ a * b").marginal_means("z")


def test_what_needs_every_variance_names_the_group_without_one():
    res = ha.HetANOVA.from_summary([1, 2], [0, 1], 5, labels=["a", "b"]).fit("classic")
    with refused("Random effects need a variance in every group, but group 'a' is constant"):
        res.random_effects()
    with refused("size=True needs a variance in every group, but group 'a' is constant"):
        res.compare(size=True)
