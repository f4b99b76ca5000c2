"""Efficiency, 1 / (variance x CPU time), of the simulated tests against plain NumPy sampling."""

import time

import numpy as np
from scipy import optimize

import hetanova as ha
from measure import seconds, show_ratio

PLAIN_DRAWS = 100_000
DESIGNS = {
    "five groups of ten": ([10] * 5, [1, 2, 3, 4, 5]),
    "three groups of 3, 5, 7": ([3, 5, 7], [4, 2, 1]),
    "five groups of two": ([2] * 5, [1, 2, 3, 4, 5]),
    "twenty groups of two": ([2] * 20, np.linspace(1, 5, 20)),
    "fifty groups of five": ([5] * 50, np.linspace(1, 5, 50)),
}


def q(means, weights):
    return (weights * means**2).sum(-1) - (weights * means).sum(-1) ** 2 / weights.sum(-1)


def plain(method, nobs, means, variances, rng):
    """Count exceedances, as the papers do."""
    size, df, weights = (PLAIN_DRAWS, len(nobs)), nobs - 1, nobs / variances
    if method == "fiducial":
        draws = q(rng.standard_t(df, size) / np.sqrt(weights), weights)
        return np.mean(draws > q(means, weights))
    chi2 = rng.chisquare(df, size) / df
    if method == "generalized_f":
        return np.mean(rng.chisquare(len(nobs) - 1, PLAIN_DRAWS) > q(means, weights * chi2))
    draws = q(rng.standard_normal(size) / np.sqrt(weights), weights / chi2)
    return np.mean(draws > q(means, weights))


def means_near(pvalue, method, nobs, variances):
    pattern = np.cos(np.arange(len(nobs)) * 2.0)

    def excess(log_scale):
        model = ha.HetANOVA.from_summary(pattern * np.exp(log_scale), variances, nobs)
        return np.log(model.fit(method, rtol=0.05).f_pvalue / pvalue)

    return pattern * np.exp(optimize.brentq(excess, -2, 6, xtol=0.01))


def cpu_seconds(call, repeats):
    start = time.process_time()
    values = [call(seed) for seed in range(repeats)]
    return np.array(values), (time.process_time() - start) / repeats


def efficiency(method, name):
    nobs, variances = map(np.array, DESIGNS[name])
    means = means_near(0.03, method, nobs, variances)
    model = ha.HetANOVA.from_summary(means, variances, nobs)
    # Our variance is the spread over seeds, not the reported mc_stderr. A count's is binomial.
    repeats = 200 if len(nobs) <= 5 else 40
    pvalues, ours = cpu_seconds(lambda seed: model.fit(method, rng=seed).f_pvalue, repeats)

    def count(seed=0):
        return plain(method, nobs, means, variances, np.random.default_rng(seed))

    counted, theirs = cpu_seconds(count, 5)
    p = pvalues.mean()
    gain = p * (1 - p) / PLAIN_DRAWS * theirs / (pvalues.var(ddof=1) * ours)
    print(f"{method}, {name}: {gain:.3g}x (p {p:.4f}, counted {counted.mean():.4f})")
    if name == "five groups of ten":
        times = seconds(lambda: model.fit(method), count, budget=0.5)
        show_ratio("  speed of a default call", *times, f"{PLAIN_DRAWS:,} plain draws")


if __name__ == "__main__":
    for method in ("parametric_bootstrap", "generalized_f", "fiducial"):
        for name in DESIGNS:
            efficiency(method, name)
