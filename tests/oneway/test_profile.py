"""`profile` and `skew_adjusted`, against slow versions of their definitions and against chance."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import hetanova as ha
from hetanova.arrays import Moments, Samples
from hetanova.inference.wald import Contrast, each_minus_last
from hetanova.oneway.deviates import normal_deviates, quick_deviates
from hetanova.oneway.profile import profile, skew_adjusted
from hetanova.oneway.welch import welch
from support import (
    OWN_TESTS,
    close,
    moments_of,
    random_factorial,
    random_groups,
    refused,
    samples_of,
    small,
)


def squares(t, nobs):
    return (special.ndtri(special.stdtr(nobs - 1, -np.abs(t))) ** 2).sum(-1)


def least_over_a_grid(nobs, means, errors, bend=lambda t: t):
    def total(mean):
        return squares(bend((means - np.asarray(mean)[..., None]) / errors), nobs)

    near = means + errors * np.sinh(np.linspace(-6, 6, 101))[:, None]
    grid = np.unique([*near.ravel(), *np.linspace(means.min(), means.max(), 200)])
    best = total(grid).argmin()
    bounds = grid[best - 1], grid[best + 1]
    return optimize.minimize_scalar(total, bounds=bounds, options={"xatol": 1e-12}).fun


def expected_share(nobs, variances, matrix):
    """The least sum's expectation, to first order, over its df."""
    spread = np.diag(variances / nobs)
    h = np.diag(spread @ matrix.T @ np.linalg.inv(matrix @ spread @ matrix.T) @ matrix)
    return 1 - (h * (1 - h) / (2 * (nobs - 1))).sum() / len(matrix)


def null_moments(nobs, variances, runs):
    rng, nobs, shape = np.random.default_rng(0), np.array(nobs, float), (runs, len(nobs))
    means = rng.normal(size=shape) * np.sqrt(variances / nobs)
    return Moments(nobs, means, variances * rng.chisquare(nobs - 1, shape) / (nobs - 1))


@pytest.mark.parametrize("df", [1.0, 2.0])
def test_deviates_keep_the_tail_area_far_beyond_floating_point(df):
    t = 10.0 ** np.arange(-2, 300, 3)
    root = np.hypot(t, np.sqrt(2))
    exact = np.log(np.arctan2(1, t) / np.pi) if df == 1 else -np.log(root) - np.log(root + t)
    assert special.log_ndtr(-normal_deviates(t, np.array(df))) == close(exact, 1e-12)


@pytest.mark.parametrize("df", [1.0, 2.0, 7.0, 64.0, 100.0, 1e6])
def test_the_quick_deviates_and_their_slopes_are_close(df):
    t, df = np.geomspace(1e-3, 1e12, 200), np.array(df)
    z, slope = quick_deviates(t, df)
    rise = normal_deviates(t * 1.0001, df) - normal_deviates(t * 0.9999, df)
    assert z == close(normal_deviates(t, df), 1e-4)
    assert slope[t < 1e3] == close((rise / (0.0002 * t))[t < 1e3], 1e-2)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 7), st.sampled_from([1, 5, 50]))
def test_the_lowest_of_several_minima_is_found(seed, k, distance):
    rng = np.random.default_rng(seed)
    nobs, means = rng.choice([2, 2, 3, 3, 4, 6, 12], k), rng.normal(0, distance, k)
    variances = np.exp(rng.normal(0, 2, k))
    test = ha.HetANOVA.from_summary(means, variances, nobs).fit("profile").omnibus
    least = least_over_a_grid(nobs, means, np.sqrt(variances / nobs))
    assert test.statistic == close(
        least / expected_share(nobs, variances, each_minus_last(k)), 1e-6
    )
    assert test.pvalue == close(stats.chi2.sf(test.statistic, k - 1))


@pytest.mark.parametrize("seed", range(3))
def test_an_interaction_is_the_least_sum_over_additive_means(seed):
    frame = random_factorial(seed).groupby(["a", "b"]).head(4)
    nobs, means, variances = moments_of(frame, ["a", "b"])

    def total(effects):
        additive = (np.array([0, effects[0]])[:, None] + effects[1:]).ravel()
        return squares((means - additive) / np.sqrt(variances / nobs), nobs)

    starts = np.random.default_rng(0).normal([0, 2, 2, 2], 2, (6, 4))
    least = min(optimize.minimize(total, start).fun for start in starts)
    share = expected_share(nobs, variances, np.kron(each_minus_last(2), each_minus_last(3)))
    table = frame.hetanova.fit("y ~ a * b", "profile").anova_table()
    assert table.loc["a:b", "statistic"] == close(least / share, 1e-6)


def test_the_general_search_escapes_a_false_minimum():
    """The weighted mean sits by the tight group of two, and the best mean by the two others."""
    res = ha.HetANOVA.from_summary([9, 0, 0.1, 3], [1e-4, 1, 1, 1], [2, 30, 30, 5]).fit("profile")
    alone = ha.HetANOVA.from_summary([9, 0, 0.1], [1e-4, 1, 1], [2, 30, 30]).fit("profile")
    assert res.contrast([[1, -1, 0, 0], [0, 1, -1, 0]]).pvalue == close(alone.omnibus.pvalue)
    # Doubling the first group and halving its weight asks the same question by another route.
    doubled = ha.HetANOVA.from_summary([18, 0, 0.1], [4e-4, 1, 1], [2, 30, 30]).fit("profile")
    assert doubled.contrast([[0.5, -1, 0], [0, 1, -1]]).pvalue == close(alone.omnibus.pvalue, 1e-6)


def test_one_groups_mean_gets_students_t_test():
    frame = random_groups(1)
    test = frame.hetanova.fit("y ~ g", "profile").contrast([0, 1, 0, 0], value=2)
    assert test.pvalue == close(stats.ttest_1samp(samples_of(frame)[1], 2).pvalue)


def test_a_general_hypothesis_on_too_many_groups_is_refused():
    res = ha.HetANOVA.from_summary(np.arange(101.0), 1, 5).fit("profile")
    with refused("100 groups, and there are 101"):
        res.contrast(np.r_[100, -np.ones(100)])


@pytest.mark.parametrize(
    ("nobs", "variances"), [([3, 20, 20], [4, 1, 1]), ([2, 20, 20], 1), ([3] * 6, [1] * 5 + [0.01])]
)
def test_profile_holds_its_level_where_welch_does_not(nobs, variances):
    moments = null_moments(nobs, np.array(variances), 12_000)
    ours, welchs = profile(moments).pvalue, welch(moments).pvalue
    assert 0.04 < (ours < 0.05).mean() < 0.06 < 0.075 < (welchs < 0.05).mean()
    assert (ours < 0.001).mean() < 0.002 < 0.01 < (welchs < 0.001).mean()


def test_profile_holds_its_level_for_an_interaction():
    moments = null_moments([3, 20, 20, 20, 3, 20], np.array([9, 1, 1, 1, 1, 1]), 3000)
    contrast = Contrast.of(np.kron(each_minus_last(2), each_minus_last(3)))
    assert 0.035 < (profile(moments, contrast).pvalue < 0.05).mean() < 0.06


def l_skewness(values):
    """Hosking's definition: averages over all pairs and triples."""
    x = np.sort(values)
    pairs = [b - a for i, a in enumerate(x) for b in x[i + 1 :]]
    n = range(len(x))
    triples = [x[k] - 2 * x[j] + x[i] for k in n for j in range(k) for i in range(j)]
    return (np.mean(triples) / 3) / (np.mean(pairs) / 2)


@pytest.mark.parametrize("seed", range(3))
def test_skew_adjusted_follows_its_documented_steps(seed):
    frame = random_groups(seed).assign(y=lambda frame: np.exp(frame["y"] / 2))
    nobs, means, variances = moments_of(frame)
    own = np.array([l_skewness(values) for values in samples_of(frame)])
    shared = np.average(own, weights=nobs - 2)
    tau = shared + (own - shared) * (nobs - 2) / (nobs + 30)
    a = 2.6 * tau * (1 + 1.5 * tau**2) / np.sqrt(nobs)

    def bend(t):
        return np.where(a * t >= 0, t + a * t**2, -np.log1p(np.abs(2 * a * t)) / (2 * a))

    least = least_over_a_grid(nobs, means, np.sqrt(variances / nobs), bend)
    expected = least / expected_share(nobs, variances, each_minus_last(4))
    assert frame.hetanova.skew_adjusted("y", "g").statistic == close(expected, 1e-6)


def test_symmetric_groups_need_no_adjustment():
    frame = pd.DataFrame({"y": [1, 2, 3, 0, 4, 5, 9, 7, 8], "g": list("aaabbbbcc")})
    assert frame.hetanova.skew_adjusted("y", "g").pvalue == close(
        frame.hetanova.profile("y", "g").pvalue
    )


def test_skew_adjusted_holds_its_level_on_lognormal_data():
    nobs = np.array([15, 20, 30])
    errors = np.random.default_rng(0).lognormal(size=(8000, nobs.sum())) - np.exp(0.5)
    samples = Samples(errors * np.repeat([3, 2, 1], nobs), nobs)
    assert (welch(samples.group_moments().standardized()[0]).pvalue < 0.05).mean() > 0.12
    assert 0.04 < (skew_adjusted(samples).pvalue < 0.05).mean() < 0.07


@pytest.mark.parametrize("method", ["profile", "skew_adjusted", "rank_anova", "bell_mccaffrey"])
def test_a_screen_with_gaps_equals_its_columns_one_by_one(method):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.exponential(size=(30, 5))).mask(rng.random((30, 5)) < 0.15)
    names, frame["g"] = list(frame), np.arange(30) % 3
    table = frame.hetanova.screen(names, "g", method=method, progress=False)
    alone = [frame.hetanova.anova(name, "g", method).pvalue for name in names]
    assert table["pvalue"].tolist() == close(alone)


@pytest.mark.parametrize("method", OWN_TESTS)
def test_our_own_tests_say_that_they_are_not_peer_reviewed(method):
    frame, res = small(), small().hetanova.fit("y ~ g", method)
    for text in (
        frame.hetanova.anova("y", "g", method).report(),
        str(ha.anova_oneway(frame["y"], frame["g"], method=method).notes),
        res.summary().as_text(),
        res.anova_table()["note"].item(),
        frame.hetanova.compare("y", "g", method)["note"].item(),
        frame.hetanova.screen(["y"], "g", method=method, progress=False)["note"].item(),
        str(ha.simulate([5, 5], [1, 1], methods=method, n_runs=100, progress=False).notes),
    ):
        assert "has not been peer reviewed" in " ".join(text.split())


def test_skipping_the_search_changes_no_small_p_value():
    rng = np.random.default_rng(0)
    moments = Moments(np.full(5, 3.0), rng.normal(size=(500, 5)), rng.chisquare(2, (500, 5)))
    exact, quick = profile(moments).pvalue, profile(moments, exact_below=0.1).pvalue
    assert (quick <= exact + 1e-12).all()
    assert ((quick <= 0.1) == (exact <= 0.1)).all()
    assert quick[exact <= 0.1] == close(exact[exact <= 0.1])
