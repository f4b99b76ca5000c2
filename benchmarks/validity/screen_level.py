"""Whether screen warns when, and only when, its adjusted p-values cannot be trusted.

At random designs it runs one screen of 500 null responses, which decides at p = 0.0001, and
counts the test's true size there on half a million data sets. The argument
`rates` instead counts the screens of 10,000 null responses that make a false discovery, and
`skew` checks the warning on skewed responses, at p = 0.0005.
"""

import itertools
import sys
import warnings

import numpy as np
import pandas as pd

import hetanova as ha
from hetanova.arrays import Samples
from hetanova.oneway.methods import METHODS
from true_sizes import Design, draw_moments, draw_rows, random_groups

RESPONSES, LEVEL = 500, 1e-4


def null_screen(design, rng, method, count):
    return screen(draw_rows(design, rng, count), method, count)


def screen(rows, method, count):
    """Give the table, and whether it was called liberal."""
    frame = pd.DataFrame(rows.values[:count].T).assign(g=rows.spread(np.arange(len(rows.sizes))))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ha.HetanovaWarning)
        table = frame.hetanova.screen(range(count), "g", method=method, progress=False)
    return table, any("liberal" in str(warning.message) for warning in caught)


def true_excess(design, rng, method):
    tests = (METHODS[method].test(draw_moments(design, rng, 20_000)) for _ in range(25))
    return np.mean([(test.pvalue <= LEVEL).mean() for test in tests]) / LEVEL


def warnings_against_truth(rng):
    found = []
    for method in ["welch", "classic", "kenward_roger", "brown_forsythe"] * 12:
        design = Design(*random_groups(rng, rng.integers(2, 7)))
        warned = null_screen(design, rng, method, RESPONSES)[1]
        found.append((true_excess(design, rng, method), warned))
    report(found)


def report(found):
    excess, warned = np.transpose(found)
    for title, which in {"over 3 times": excess > 3, "under 1.5 times": excess < 1.5}.items():
        print(f"Size {title} nominal: warned at {warned[which].sum():.0f} of {which.sum()} designs")


def false_discoveries(rng):
    for nobs, method in [((5, 20, 20), "welch"), ((5, 20, 20), "profile"), ((20,) * 3, "welch")]:
        design = Design(np.array(nobs), np.ones(3))
        screens = [null_screen(design, rng, method, 10_000) for _ in range(40)]
        erred = sum(table["reject"].any() for table, _ in screens)
        warned = sum(warned for _, warned in screens)
        print(f"{method} at {nobs}: of 40 screens, {erred} erred and {warned} warned")


SKEWED = {
    "lognormal": lambda rng, size: rng.lognormal(0, 0.8, size) - np.exp(0.32),
    "exponential": lambda rng, size: rng.exponential(1, size) - 1,
    "gamma": lambda rng, size: 4 - rng.gamma(4, 1, size),
    "counts": lambda rng, size: rng.negative_binomial(2, 0.2, size) - 8.0,
}


def skewed_warnings(rng):
    found = []
    for method, draw in itertools.product(["welch", "profile"] * 6, SKEWED.values()):
        nobs = rng.integers(6, 41, rng.integers(2, 5))
        sds = np.repeat(rng.choice([1, 3]) ** rng.random(len(nobs)), nobs)
        rows = Samples(draw(rng, (50_000, nobs.sum())) * sds, nobs)
        pvalues = METHODS[method].test(rows.group_moments().standardized()[0]).pvalue
        found.append(((pvalues <= 5e-4).mean() / 5e-4, screen(rows, method, 100)[1]))
    report(found)


if __name__ == "__main__":
    studies = {"rates": false_discoveries, "skew": skewed_warnings}
    studies.get("".join(sys.argv[1:]), warnings_against_truth)(np.random.default_rng(0))
