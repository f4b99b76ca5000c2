"""The simulated tests, against plain simulations of the papers' algorithms."""

import tracemalloc

import numpy as np
import pytest
from scipy import integrate, special, stats

import hetanova as ha
from support import (
    PARAMETRIC,
    SIMULATED,
    close,
    frame_of,
    random_groups,
    refused,
    samples_of,
    small,
)


def wald(means, variances, matrix):
    gap = means @ matrix.T
    covariance = (matrix * variances[..., None, :]) @ matrix.T
    return np.einsum("...i,...ij,...j->...", gap, np.linalg.inv(covariance), gap)


def plain_pvalue(method, nobs, means, variances, matrix, n_draws):
    """Count exceedances as Krishnamoorthy et al. (2007) and Li et al. (2011) describe."""
    rng, df, v = np.random.default_rng(7), nobs - 1, variances / nobs
    z, w = rng.normal(size=(n_draws, len(df))), rng.chisquare(df, (n_draws, len(df))) / df
    if method == "parametric_bootstrap":
        return np.mean(wald(z * v**0.5, v * w, matrix) > wald(means, v, matrix))
    if method == "fiducial":
        return np.mean(wald(z / w**0.5 * v**0.5, v, matrix) > wald(means, v, matrix))
    return np.mean(rng.chisquare(len(matrix), n_draws) > wald(means, v / w, matrix))


def design(nobs, effect, seed=0):
    rng, nobs = np.random.default_rng(seed), np.array(nobs, float)
    variances = rng.uniform(0.3, 4, len(nobs))
    return (
        nobs,
        effect * stats.zscore(rng.normal(size=len(nobs))) * (variances / nobs) ** 0.5,
        variances,
    )


def model_of(nobs, means, variances):
    return ha.HetANOVA.from_summary(means, variances, nobs)


def assert_agrees(test, expected, n_draws):
    error = np.hypot(test.mc_stderr, np.sqrt(test.pvalue * (1 - test.pvalue) / n_draws))
    assert abs(test.pvalue - expected) < 4 * error


GENERAL_L = np.array([[1, -1, 0, 0, 0], [1, 1, -2, 0, 0], [0, 0, 1, 1, 0.5]])
CASES = {
    "five of ten": (design([10] * 5, 1.6), None, 100_000),
    "all of two": (design([2] * 5, 4), None, 100_000),
    "two groups": (design([2, 7], 2), None, 100_000),
    "fifty groups": (design([8] * 50, 1.35), None, 8000),
    "general L": (design([3, 5, 8, 4, 12], 2), GENERAL_L, 100_000),
    "one row": (design([3, 5, 8, 4, 12], 2), GENERAL_L[2:], 100_000),
    "small p": (design([6, 9, 12], 4), None, 600_000),
}


@pytest.mark.parametrize("method", PARAMETRIC)
@pytest.mark.parametrize("case", CASES)
def test_agrees_with_a_plain_simulation(method, case):
    data, matrix, n_draws = CASES[case]
    omnibus = np.diff(np.eye(len(data[0])), axis=0)
    rows = omnibus if matrix is None else matrix
    expected = plain_pvalue(method, *data, rows, n_draws)
    for options in ({}, {"n_resamples": 20_000}):
        res = model_of(*data).fit(method, **options)
        test = res.omnibus if matrix is None else res.contrast(matrix)
        assert test.statistic == close(wald(data[1], data[2] / data[0], rows))
        assert_agrees(test, expected, n_draws)


def test_calibrated_agrees_with_a_plain_simulation_of_its_documented_steps():
    nobs, means, variances = design([2, 3, 5, 9], 2.5)
    df, rng = nobs - 1, np.random.default_rng(0)

    def statistic(means, variances):
        weights = nobs / variances
        centre = (weights * means).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)
        return ((nobs - 1.75) * np.log(1 + weights * (means - centre) ** 2 / df)).sum(-1)

    logs = np.log(variances) - 2 * (special.digamma(df / 2) - np.log(df / 2))
    noise = special.polygamma(1, df / 2)
    w = 1 / noise
    q = w @ (logs - np.average(logs, weights=w)) ** 2
    tau2 = 2 + max(0, (q - 3) / (w.sum() - w @ w / w.sum()))
    centre = np.average(logs, weights=1 / (noise + tau2))
    truth = np.exp(centre + tau2 / (tau2 + noise) * (logs - centre))
    size = (200_000, 4)
    drawn = statistic(
        rng.normal(0, (truth / nobs) ** 0.5, size), truth * rng.chisquare(df, size) / df
    )
    test = model_of(nobs, means, variances).fit("calibrated").omnibus
    assert test.statistic == close(statistic(means, variances))
    assert_agrees(test, np.mean(drawn > test.statistic), 200_000)


@pytest.mark.parametrize("gap", [1, 30, 3000])
def test_two_groups_are_integrated_exactly(gap):
    (df1, df2), (v1, v2) = (3, 8), (2 / 4, 5 / 9)

    def integral(statistic):
        def integrand(share):
            w1, w2 = share * (df1 + df2) / df1, (1 - share) * (df1 + df2) / df2
            return stats.f.sf(statistic(w1, w2), 1, df1 + df2) * stats.beta.pdf(share, 1.5, 4)

        points = 10.0 ** -np.arange(1, 9)
        return integrate.quad(integrand, 0, 1, epsabs=0, epsrel=1e-10, points=points, limit=200)[0]

    bootstrap = integral(lambda w1, w2: gap**2 * (v1 * w1 + v2 * w2) / (v1 + v2) ** 2)
    behrens_fisher = integral(lambda w1, w2: gap**2 / (v1 / w1 + v2 / w2))
    for method, expected in zip(PARAMETRIC, (bootstrap, *[behrens_fisher] * 2), strict=True):
        test = model_of([4, 9], [0, gap], [2, 5]).fit(method).omnibus
        assert (test.pvalue, test.mc_stderr) == (close(expected, 1e-7), 0)


@pytest.mark.parametrize("method", [*PARAMETRIC, "calibrated"])
@pytest.mark.parametrize(("effect", "precision"), [(1.6, 0.01), (6, 0.05)])
def test_the_standard_error_is_honest_and_on_target(method, effect, precision):
    model = model_of(*design([10] * 5, effect))
    tests = [model.fit(method, rng=seed).omnibus for seed in range(40)]
    pvalues, errors = np.array([(test.pvalue, test.mc_stderr) for test in tests]).T
    assert (errors <= precision * pvalues).all()
    # The 99.9% range of a standard deviation on 39 df.
    assert 0.64 < pvalues.std(ddof=1) / np.sqrt(np.mean(errors**2)) < 1.39


@pytest.mark.parametrize("method", [*PARAMETRIC, "calibrated"])
def test_the_far_tail_meets_its_exact_limit(method):
    # With huge groups every pivot is chi-square.
    test = model_of(*design([1e7] * 4, 3.6)).fit(method).omnibus
    expected = stats.chi2.sf(test.statistic, 3)
    assert expected < 1e-7
    assert abs(test.pvalue - expected) < 4 * test.mc_stderr + 1e-3 * expected


@pytest.mark.parametrize("method", SIMULATED)
def test_streams_counts_and_caps(method):
    def run(frame=None, **options):
        frame = random_groups(1) if frame is None else frame
        return frame.hetanova.anova("y", "g", method, **options)

    assert run() == run()
    assert run(rng=1) == run(rng=np.random.default_rng(1)) != run(rng=2)
    counted = run(n_resamples=999).pvalue * 1000
    assert counted == close(round(counted))
    assert "cap of 200 draws" in run(rtol=1e-4, max_resamples=200).notes[0]
    strong = random_groups(1, effect=1000)
    assert run(strong).pvalue > 0
    assert run(strong, n_resamples=99).pvalue == 0.01


def test_memory_does_not_grow_with_the_draws():
    model, peaks = model_of(*design([10] * 5, 1.6)), []
    for n_draws in (200_000, 1_500_000):
        tracemalloc.start()
        model.fit("parametric_bootstrap", n_resamples=n_draws)
        model.fit("parametric_bootstrap", rtol=1e-6, max_resamples=3 * n_draws)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def scipy_permutation(frame, n_resamples):
    def q(*samples, axis):
        means = np.array([s.mean(axis) for s in samples])
        weights = np.array([s.shape[axis] / s.var(axis, ddof=1) for s in samples])
        return (weights * (means - np.average(means, 0, weights)) ** 2).sum(0)

    return stats.permutation_test(
        samples_of(frame), q, n_resamples=n_resamples, alternative="greater", random_state=0
    )


@pytest.mark.parametrize("frame", [small(), random_groups(0, (3, 2, 4)), random_groups(1, (5, 7))])
def test_few_relabellings_are_enumerated(frame):
    expected, test = scipy_permutation(frame, np.inf), frame.hetanova.permutation("y", "g")
    assert tuple(test) == close((expected.statistic, expected.pvalue))
    assert test.mc_stderr == 0
    assert "exact" in test.notes[0]


def test_many_relabellings_are_sampled():
    frame = random_groups(3, effect=0.7)
    expected = scipy_permutation(frame, 20_000).pvalue
    assert_agrees(frame.hetanova.permutation("y", "g"), expected, 20_000)


def test_a_relabelling_that_makes_a_group_constant_counts_as_extreme():
    # Of six deals, four reproduce the data (Q = 0) and two separate the values.
    assert frame_of(a=[1, 2], b=[1, 2]).hetanova.permutation("y", "g").pvalue == 1
    # Here two are the data and two are constant in a group with a far mean; the last two mirror.
    assert frame_of(a=[1, 2], b=[2, 9]).hetanova.permutation("y", "g").pvalue == close(4 / 6)


def test_a_standard_error_that_few_draws_carry_is_not_given_without_a_word():
    rng = np.random.default_rng(0)
    nobs, variances, deviates = np.full(50, 6), np.exp(rng.normal(size=50)), rng.normal(size=50)

    def test(scale, **options):
        means = scale * deviates * np.sqrt(variances / nobs)
        return model_of(nobs, means, variances).fit("parametric_bootstrap", **options).omnibus

    def is_doubted(result):
        return any("mc_stderr can be too small" in note for note in result.notes)

    assert is_doubted(test(25, max_resamples=20_000))
    # A loose rtol would stop while the error is still understated, so sampling goes on.
    moderate = test(4, rtol=0.3)
    assert moderate.mc_stderr <= 0.05 * moderate.pvalue < 1e-6
    assert not is_doubted(moderate)


def test_draws_past_the_limit_are_refused_at_once():
    model = ha.HetANOVA(np.arange(10.0**6), np.arange(10**6) % 3)
    with refused("use 'welch'.*n_resamples= to at most 5,000"):
        model.fit("permutation")
    with refused("'profile' has no such limit"):
        model.fit("parametric_bootstrap", n_resamples=10**10)
