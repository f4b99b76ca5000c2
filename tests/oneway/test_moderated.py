"""The moderated test: its formulas, and its size and power beside the classic test's."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, special, stats

import hetanova as ha
from hetanova.arrays import Moments
from hetanova.diagnostic import with_code
from hetanova.inference.moderation import moderated_variances, unlike_sizes
from hetanova.oneway.unweighted import classic
from hetanova.oneway.welch import moderated
from support import close, frame_of, moments_of, random_factorial, random_groups


def test_the_prior_df_solve_smyths_equation():
    variances, df = np.array([0.02, 0.5, 1, 3, 60, 0.1]), np.full(6, 3.0)
    excess = np.log(variances).var(ddof=1) - special.polygamma(1, 1.5)
    prior = optimize.brentq(lambda d: special.polygamma(1, d / 2) - excess, 0.01, 4)
    found, found_df = moderated_variances(variances, df)
    assert found_df == close(df + prior, 1e-5)
    assert found == close((prior * variances.mean() + 3 * variances) / (prior + 3), 1e-5)


def test_a_contrast_is_welchs_on_the_moderated_variances_of_all_groups():
    frame = random_groups(1, (4, 4, 5, 4))
    nobs, means, variances = moments_of(frame)
    shrunk, df = moderated_variances(variances, nobs - 1)
    parts = (shrunk / nobs)[:2]
    t, pair_df = (
        (means[1] - means[0]) / parts.sum() ** 0.5,
        parts.sum() ** 2 / (parts**2 / df[:2]).sum(),
    )
    test = frame.hetanova.fit("y ~ g", "moderated").contrast("g001 - g000")
    expected = 2 * stats.t.sf(abs(t), min(pair_df, 13))
    assert (test.pvalue, test.estimates["pvalue"].iloc[0]) == close((expected, expected))
    assert with_code(test.notes, "own_method")


def test_it_tests_factorial_terms():
    frame = random_factorial(0, (2, 2)).groupby(["a", "b"]).head(3)
    res = frame.hetanova.fit("y ~ a * b", "moderated")
    assert res.anova_table().loc["a:b", "pvalue"] == close(res.pvalues.iloc[-1])


def test_it_warns_of_unlike_sizes():
    with pytest.warns(ha.ReliabilityWarning, match="like size"):
        random_groups(0, (3, 20, 20)).hetanova.moderated("y", "g")
    assert not with_code(
        random_groups(0, (4, 5, 6)).hetanova.moderated("y", "g").notes, "unlike_sizes"
    )


@pytest.mark.parametrize("k", [2, 3, 4, 5])
def test_it_warns_wherever_mixed_sizes_make_it_liberal(k):
    rng, sds = np.random.default_rng(k), np.linspace(3, 1, k)
    for small, large, count in product((3, 4), (4, 5, 6), {1, k // 2, k - 1}):
        nobs = np.where(np.arange(k) < count, small, float(large))
        if not unlike_sizes(nobs)[1]:
            means = rng.normal(size=(10_000, k)) * sds / nobs**0.5
            variances = rng.chisquare(nobs - 1, means.shape) * sds**2 / (nobs - 1)
            size = (moderated(Moments(nobs, means, variances)).pvalue <= 0.05).mean()
            assert size <= 0.075 + 0.003, nobs  # The simulation's standard error is 0.003.


def test_a_normalised_control_lends_neither_variance_nor_df():
    frame = frame_of(control=[1, 1, 1], a=[1.8, 2.1, 2.5], b=[0.9, 1.3, 1.1])
    row = frame.hetanova.fit("y ~ g", "moderated").contrast("a - control").estimates.iloc[0]
    shrunk, _ = moderated_variances(moments_of(frame)[2][:2], np.full(2, 2.0))
    assert (row["se"], row["df"]) == close(((shrunk[0] / 3) ** 0.5, 4))


@pytest.mark.parametrize(("k", "n"), [(3, 3), (4, 5), (7, 3), (8, 6), (15, 4), (20, 3)])
def test_size_and_power(k, n):
    rng, shape = np.random.default_rng(k), (10_000, k)
    noise, variances = rng.normal(size=shape) / n**0.5, rng.chisquare(n - 1, shape) / (n - 1)

    def rate(test, means, sds):
        moments = Moments(np.full(k, float(n)), means + sds * noise, sds**2 * variances)
        return (test(moments).pvalue <= 0.05).mean()

    assert rate(moderated, 0, 1) <= 0.065
    assert rate(moderated, 0, np.linspace(3, 1, k)) <= 0.075
    one_far_off = np.eye(k)[0] * 5 / n**0.5
    assert rate(moderated, one_far_off, 1) >= (0.85 if k <= 8 else 0.7) * rate(
        classic, one_far_off, 1
    )
