"""Fieller's interval, against the roots of the t statistic that defines it."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from hetanova.diagnostic import with_code
from hetanova.postestimation.ratios import Ratios
from support import close, dataset, frame_of, random_groups, refused, samples_of

LIMITS = ["estimate", "ci_low", "ci_high"]


def fieller(top, bottom, quantile=lambda df: stats.t.isf(0.025, df)):
    """Find where top - r bottom has a critical t, on the df at the estimate."""

    def test(ratio):
        return stats.ttest_ind(top, ratio * np.asarray(bottom), equal_var=False)

    ratio = np.mean(top) / np.mean(bottom)
    critical = quantile(test(ratio).df)
    limits = (
        optimize.brentq(lambda r: abs(test(r).statistic) - critical, ratio, end)
        for end in (-100, 100)
    )
    return [ratio, *limits]


def positive(seed=0, nobs=(6, 9, 14)):
    frame = random_groups(seed, nobs)
    return frame.assign(y=frame["y"] + np.where(frame["g"] == "g000", 15, 25))


@pytest.mark.parametrize("seed", range(3))
def test_pairs_contrasts_and_the_t_test_give_fiellers_interval(seed):
    frame = positive(seed, (6, 9))
    bottom, top = samples_of(frame)
    expected = [*fieller(top, bottom), stats.ttest_ind(top, bottom, equal_var=False).pvalue]
    for table in (
        frame.hetanova.pairwise("y", "g", scale="ratio").summary_frame(),
        frame.hetanova.fit("y ~ g").contrast([-1, 1], scale="ratio").estimates,
        frame.hetanova.ttest("y", "g", scale="ratio").summary_frame(),
    ):
        assert table.iloc[0][[*LIMITS, "pvalue"]].tolist() == close(expected, 1e-6)


def test_all_pairs_take_the_studentized_range():
    first, _, third = samples_of(positive())
    table = positive().hetanova.pairwise("y", "g", scale="ratio").summary_frame()
    expected = fieller(third, first, lambda df: stats.studentized_range.isf(0.05, 3, df) / 2**0.5)
    assert table.loc[1, LIMITS].tolist() == close(expected, 1e-6)


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_a_one_sided_interval_has_one_limit(alternative):
    frame = positive(1, (6, 9))
    ratio, low, high = fieller(*samples_of(frame)[::-1], lambda df: stats.t.isf(0.05, df))
    test = frame.hetanova.ttest("y", "g", scale="ratio", alternative=alternative)
    expected = [ratio, low, np.inf] if alternative == "greater" else [ratio, -np.inf, high]
    assert [test.estimate, test.ci_low, test.ci_high] == close(expected, 1e-6)


def test_paired_limits_are_where_the_paired_t_test_turns():
    frame = dataset("anorexia")
    pairs = frame.hetanova.repeated(["before", "after"], within="t").pairwise(scale="ratio")
    row = pairs.summary_frame().iloc[0]
    assert row["estimate"] == close(frame[row["group2"]].mean() / frame[row["group1"]].mean())
    for limit in row[["ci_low", "ci_high"]]:
        peer = stats.ttest_rel(frame[row["group2"]], limit * frame[row["group1"]])
        assert peer.pvalue == close(0.05, 1e-6)


def test_a_contrast_names_its_ratio_and_tests_any_value():
    first, second, third = samples_of(positive())
    res = positive().hetanova.fit("y ~ g")
    test = res.contrast("(g001 + g002) / 2 - g000", scale="ratio")
    assert test.estimates.index.tolist() == ["(0.5*g001 + 0.5*g002) / g000"]
    ratio = (second.mean() + third.mean()) / 2 / first.mean()
    assert test.estimates["estimate"].tolist() == close([ratio])
    assert "geometric" not in pickle.loads(pickle.dumps(test)).report()
    assert "Fieller" in test.reference
    peer = stats.ttest_ind(second, 1.5 * first, equal_var=False)
    assert res.contrast("g001 - g000", 1.5, scale="ratio").pvalue == close(peer.pvalue)


def test_a_lift_in_sales_that_are_mostly_zero_is_the_ratio_of_the_means():
    frame = frame_of(a=[0] * 900 + [50] * 100, b=[0] * 894 + [50] * 106)
    pairs = pickle.loads(pickle.dumps(frame.hetanova.pairwise("y", "g", scale="ratio")))
    assert pairs.summary_frame()["estimate"].tolist() == close([1.06])
    assert "geometric" not in pairs.report()
    assert (
        'scale="ratio"' in frame.hetanova.fit("np.log1p(y) ~ g").pairwise(scale="response").report()
    )


def test_an_unbounded_interval_is_told():
    frame = frame_of(a=[-1, 2, 0.5, -0.5], b=[8, 9, 11, 10])
    pairs = frame.hetanova.pairwise("y", "g", scale="ratio")
    contrast = frame.hetanova.fit("y ~ g").contrast("b - a", scale="ratio")
    for result, table in ((pairs, pairs.summary_frame()), (contrast, contrast.estimates)):
        assert table.iloc[0][LIMITS].tolist() == close([38, -np.inf, np.inf])
        assert with_code(result.notes, "unbounded_ratio")
        assert "unbounded 95% CI" in result.report(notes=False)
        assert "one-sided" not in result.report()


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.sampled_from([1e-150, 1, 1e150]))
def test_the_unit_is_immaterial_and_the_interval_agrees_with_the_p_value(seed, unit):
    frame = random_groups(seed, (4, 9, 6), 2).eval("y = y + 30")
    table, scaled = (
        frame.assign(y=frame["y"] * u).hetanova.pairwise("y", "g", "welch_t", scale="ratio")
        for u in (1, unit)
    )
    table = table.summary_frame()
    assert scaled.summary_frame()[LIMITS].to_numpy() == close(table[LIMITS].to_numpy(), 1e-7)
    assert ((table["ci_low"] > 1) | (table["ci_high"] < 1)).tolist() == table["reject"].tolist()


def test_the_interval_covers():
    rng = np.random.default_rng(0)
    top, bottom = rng.normal(15, 1, (20, 4000)), rng.normal(10, 2, (5, 4000))
    errors = stats.sem(top), stats.sem(bottom)
    ratios = Ratios(top.mean(0), bottom.mean(0), *errors, np.hypot(*errors))
    df = stats.ttest_ind(top, bottom * ratios.top / ratios.bottom, equal_var=False).df
    limits = ratios.columns(stats.t.isf(0.025, df))
    assert 0.935 < ((limits["ci_low"] < 1.5) & (limits["ci_high"] > 1.5)).mean() < 0.965


def test_what_has_no_ratio_is_refused():
    res = positive().hetanova.fit("y ~ g")
    for call, message in [
        (lambda: res.marginal_means(scale="ratio"), "needs two means"),
        (lambda: res.pairwise("dunn", scale="ratio"), "no such scale"),
        (lambda: res.contrast("g001 + g000", scale="ratio"), "add up to zero"),
        (lambda: positive().hetanova.fit("np.log(y) ~ g").pairwise(scale="ratio"), "the unit"),
    ]:
        with refused(message):
            call()
