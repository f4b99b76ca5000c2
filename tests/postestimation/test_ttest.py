"""Two groups, and a table of several responses, against SciPy and R's effectsize."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import hetanova as ha
from hetanova.postestimation.ttest import noncentrality
from support import close, dataset, frame_of, random_groups, refused, samples_of, small


def d_of(test):
    return [test.cohens_d, test.cohens_d_ci_low, test.cohens_d_ci_high]


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.sampled_from(["two-sided", "greater", "less"]))
def test_it_is_scipys_welch_test(seed, alternative):
    frame = random_groups(seed, (4, 11))
    first, second = samples_of(frame)
    peer = stats.ttest_ind(second, first, equal_var=False, alternative=alternative)
    test = frame.hetanova.ttest("y", "g", alternative=alternative)
    assert [*test, test.df] == close([peer.statistic, peer.pvalue, peer.df])
    assert [test.ci_low, test.ci_high] == close([*peer.confidence_interval()], abs=1e-6)
    assert (test.cohens_d_ci_low > 0 or test.cohens_d_ci_high < 0) == (test.pvalue < 0.05)


def test_cohens_d_is_that_of_effectsize():
    # cohens_d(y ~ a, pooled_sd = FALSE), whose limits have about five digits.
    teeth = dataset("ToothGrowth").hetanova
    assert d_of(teeth.ttest("y", "a")) == close([-0.49452014, -1.0067036, 0.0219869], abs=1e-5)
    assert d_of(teeth.ttest("y", "a", control="VC"))[1] == close(-0.0219869, abs=1e-5)
    greater = teeth.ttest("y", "a", alternative="greater")
    assert d_of(greater)[1:] == close([-0.9239832, np.inf], abs=1e-5)


def test_with_subjects_it_is_the_paired_test_with_d_z():
    frame = dataset("sleep").assign(id=[*range(10)] * 2)
    test = frame.hetanova.ttest("y", "g", subject="id")
    assert [*test] == close([*stats.ttest_rel(*samples_of(frame)[::-1])])
    # cohens_d(second, first, paired = TRUE)
    assert d_of(test) == close([1.28455756, 0.4146277, 2.1180165], abs=1e-5)
    assert "paired t-test" in test.report()
    assert "Student" in test.reference


@pytest.mark.parametrize("df", [1, 4, 1e6])
def test_the_limits_of_a_huge_t_continue_those_of_a_large_one(df):
    for area in (0.025, 0.975):
        exact, approximate = (noncentrality(t, df, area) for t in (299.999, 300.001))
        assert approximate == close(exact, 2e-3, abs=0.05)


def test_it_is_written_up_printed_and_saved():
    frame = frame_of(a=[1, 2, 3, 4, np.nan], b=[2, 5, 8, 11])
    test = pickle.loads(pickle.dumps(frame.hetanova.ttest("y", "g")))
    figures = "difference = 4.00, 95% CI [-1.88, 9.88], t(3.66) = 1.96, p = .128, d = 1.39"
    assert figures in test.report()
    assert "b (M = 6.50, SD = 3.87, n = 4)" in test.report()
    assert figures in " ".join(str(test).split())
    for text in (test.report(), str(test), str(ha.apa_table(test))):
        assert "1 row with missing values" in " ".join(text.split())
        assert "Holm" not in text + test.reference


def test_what_is_not_two_varying_groups_is_refused():
    with refused(r"g has 3: 'a', 'b', 'c'.*pairwise"):
        small().hetanova.ttest("y", "g")
    with refused("'a' is constant"):
        frame_of(a=[0] * 5, b=[1] * 30 + [0] * 70).hetanova.ttest("y", "g")
    with refused("no group 'z'"):
        small().head(8).hetanova.ttest("y", "g", control="z")


def test_several_responses_each_have_their_rows_and_their_test():
    cars = dataset("mtcars_wide").assign(flat=1.0)
    cars.loc[0, "hp"] = np.nan
    table = cars.hetanova.describe(["mpg", "hp", "flat"], "cyl")
    for name in ("mpg", "hp"):
        expected = cars.groupby("cyl")[name].agg(["count", "mean", "std"]).to_numpy()
        assert table.loc[name, ["nobs", "mean", "sd"]].to_numpy() == close(expected)
        peer = anova_oneway(*cars[[name, "cyl"]].dropna().to_numpy().T)
        assert table.loc[name, "pvalue"].tolist() == close([peer.pvalue] * 3)
    assert table.loc["flat", "pvalue"].isna().all()
    text = " ".join(str(ha.apa_table(table)).split())
    assert "26.66 (4.51)" in text
    assert "For hp, 1 row had missing values." in text
    with refused("only a list"):
        cars.hetanova.describe("mpg", "cyl", method="welch")
