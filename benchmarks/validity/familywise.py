"""How often the pairwise procedures find a difference when all the means are equal.

With the argument "small", it sets "moderated" beside Tukey's and Games and Howell's procedures in
small groups of equal size, with their power. With "models", it tries the default on slopes, in few
blocks and in a mixed model.
"""

import itertools
import sys
import warnings

import numpy as np
import pandas as pd
import scipy

import hetanova as ha
from hetanova.inference.maxima import studentized_range
from hetanova.inference.moderation import moderated_variances

RUNS, BATCH = 2000, 250
DESIGNS = {
    "n 7 10 14 20, variances 9 4 1 0.5": ([7, 10, 14, 20], [9, 4, 1, 0.5]),
    "eight groups of 4, variances 1 to 8": ([4] * 8, range(1, 9)),
}
METHODS = [
    "games_howell", "dunnett_t3", "tamhane_t2", "dunnett_c", "welch_t", "parametric_bootstrap",
    "tukey",
]  # fmt: skip


def error_rate(nobs, variances, method, control):
    """Each level of `run` is one experiment, and one family."""
    rng, errors = np.random.default_rng(0), 0
    options = {"rng": 1, "n_resamples": 19_999} if method == "parametric_bootstrap" else {}
    index = pd.MultiIndex.from_product([range(BATCH), range(len(nobs))], names=["run", "g"])
    n, v = np.tile(nobs, BATCH), np.tile(variances, BATCH)
    for _ in range(RUNS // BATCH):
        means = pd.Series(rng.normal(0, np.sqrt(v / n)), index)
        res = ha.HetANOVA.from_summary(means, v * rng.chisquare(n - 1) / (n - 1), n).fit()
        table = res.pairwise(method, control=control, by="run", **options).summary_frame()
        errors += table.groupby("run")["reject"].any().sum()
    return errors / RUNS


def every_procedure():
    print(f"{RUNS:,} experiments at alpha 0.05: all pairs, then each against the first")
    for name, design in DESIGNS.items():
        print(name)
        for method in METHODS:
            rates = (error_rate(*design, method, control) for control in (None, 0))
            print(f"  {method}:", *(f"{rate:.3f}" for rate in rates), flush=True)


def least_gaps(method, variances, n):
    """Give each pair's least significant difference in a batch, which must equal the library's."""
    k, given = variances.shape[1], variances
    df, first, second = np.full(variances.shape, n - 1.0), *np.triu_indices(k, 1)
    if method == "moderated":
        variances, df = moderated_variances(variances, df)
    elif method == "tukey":
        variances, df = variances.mean(1, keepdims=True) + 0 * df, df * k
    total, spread = variances[:, first] + variances[:, second], variances**2 / df
    df = np.minimum(total**2 / (spread[:, first] + spread[:, second]), k * (n - 1))
    grid = np.geomspace(n - 1, k * (n - 1), 60)
    gaps = np.interp(df, grid, studentized_range(k).isf(0.05, grid)) * np.sqrt(total / n)
    table = ha.HetANOVA.from_summary(np.zeros(k), given[0], n).fit().pairwise(method)
    np.testing.assert_allclose(gaps[0], table.summary_frame()["ci_high"], rtol=2e-3)
    return gaps


def small_groups(runs=10_000):
    """Power is the chance of finding the widest pair, or among spread means "any" pair.

    The means lie so far apart that the classic F has a power of 0.8.
    """
    rng, rows = np.random.default_rng(0), {}
    for k, n in itertools.product((3, 5, 8, 12, 20), (3, 4, 6)):
        first, second = np.triu_indices(k, 1)
        errors, squares = rng.normal(0, n**-0.5, (runs, k)), rng.chisquare(n - 1, (runs, k))
        df = k - 1, k * (n - 1)
        shift = scipy.special.ncfdtrinc(*df, 0.2, scipy.stats.f.isf(0.05, *df))
        rows[f"{k} x {n}"] = row = {}
        for method in ("tukey", "games_howell", "moderated"):
            for name, sds in {"3 to 1": np.linspace(3, 1, k), "equal": np.ones(k)}.items():
                gaps, means = least_gaps(method, sds**2 * squares / (n - 1), n), errors * sds
                row[method, name] = (abs(means[:, first] - means[:, second]) > gaps).any(1).mean()
            for name, pattern in {"one off": np.arange(k) == k - 1, "spread": np.arange(k)}.items():
                widest = np.sqrt(shift / (n * k * np.var(pattern))) * pattern[-1]
                row[method, name] = (widest + errors[:, -1] - errors[:, 0] > gaps[:, k - 2]).mean()
            means = errors + widest * np.linspace(0, 1, k)
            row[method, "any"] = (abs(means[:, first] - means[:, second]) > gaps).any(1).mean()
    table = pd.DataFrame(rows).T
    for name in ("one off", "spread", "any"):
        table["power kept", name] = table["moderated", name] / table["tukey", name]
    print(f"Size by the SDs, and power by the means, in {runs:,} experiments")
    print(table.to_string(float_format="%.3f"))


def model_designs(rng):
    """Yield a name, the rows with the SDs of errors and units, a formula and what to compare."""
    for sizes in [6, 10, 20, 40], [6] * 6:
        g = np.repeat(range(len(sizes)), sizes)
        x, sd = rng.lognormal(0, 0.5, len(g)), np.linspace(3, 1, len(sizes))[g]
        rows = pd.DataFrame({"g": g, "x": x, "sd": sd, "unit": 0})
        yield f"slopes, groups of {sizes}, SDs 3 to 1", rows, "y ~ C(g) * x", {"slope": "x"}
    for k, n, widest in (4, 4, 1), (8, 3, 1), (8, 3, 3):
        g, unit = np.divmod(np.arange(k * n), n)
        rows = pd.DataFrame({"g": g, "unit": unit, "sd": np.linspace(widest, 1, k)[g]})
        yield f"{k} treatments in {n} blocks, SDs {widest} to 1", rows, "y ~ C(g) + C(unit)", {}
    unit = np.repeat(range(15), np.tile([2, 4, 6], 5))
    rows = pd.DataFrame({"g": unit // 3, "unit": unit, "sd": 1})
    yield "5 groups of 3 units with 2, 4 and 6 rows", rows, "y ~ C(g) + (1 | unit)", {}


def models(runs=600):
    """One minus the rate is the coverage of all the pairs' intervals at once."""
    rng = np.random.default_rng(0)
    print(f"The share of {runs:,} experiments with a false finding")
    for name, rows, formula, asked in model_designs(rng):
        errors = 0
        for _ in range(runs):
            y = rng.normal(0, rows["sd"]) + rng.normal(size=len(rows))[rows["unit"]]
            pairs = rows.assign(y=y).hetanova.fit(formula).pairwise(term="g", **asked)
            errors += pairs.summary_frame()["reject"].any()
        print(f"  {name}: {errors / runs:.3f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ha.HetanovaWarning)
    parts = {"small": small_groups, "models": models}
    parts.get(sys.argv[-1], every_procedure)()
