"""simulate against a loop of vectorised bootstraps, and the time that advice takes."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hetanova as ha
from measure import seconds, show_ratio
from resampling import q

NOBS, VARIANCES = np.array([5, 7, 10, 10, 15]), np.array([5.0, 4, 3, 2, 1])
RUNS, DRAWS = 10_000, 5000


def loop():
    rng, df, rejections = np.random.default_rng(0), NOBS - 1, 0
    for _ in range(RUNS):
        weights = NOBS / (VARIANCES * rng.chisquare(df) / df)
        observed = q(rng.normal(0, np.sqrt(VARIANCES / NOBS)), weights)
        means = rng.standard_normal((DRAWS, 5)) / np.sqrt(weights)
        draws = q(means, weights * df / rng.chisquare(df, (DRAWS, 5)))
        rejections += np.mean(draws > observed) <= 0.05
    return rejections / RUNS


def bootstrap():
    return ha.simulate(NOBS, VARIANCES, methods="parametric_bootstrap", n_resamples=DRAWS)


def every_method(n_jobs):
    return ha.simulate(NOBS, VARIANCES, n_runs=40_000, n_jobs=n_jobs, progress=False)


if __name__ == "__main__":
    show_ratio("10,000 bootstraps of 5,000 draws", *seconds(bootstrap, loop), "a loop")
    times = seconds(lambda: every_method(2), lambda: every_method(1))
    show_ratio("Every method, 40,000 runs, n_jobs=2", *times, "n_jobs=1")
    frame = pd.read_csv(Path(__file__).parents[2] / "examples" / "data" / "PlantGrowth.csv")
    calls = {
        "simulate, every method": lambda: ha.simulate(NOBS, VARIANCES, progress=False),
        "compare on PlantGrowth": lambda: frame.hetanova.compare("y", "g"),
        "compare(size=True) on PlantGrowth": lambda: frame.hetanova.compare("y", "g", size=True),
    }
    for k in 10, 30, 50:
        fit = ha.HetANOVA(np.random.default_rng(0).normal(size=10 * k), np.arange(10 * k) % k).fit()
        calls[f"compare(size=True) on {k} groups of 10"] = partial(fit.compare, size=True)
    for name, time in zip(calls, seconds(*calls.values()), strict=True):
        print(f"{name}: {time:.2f} s")
