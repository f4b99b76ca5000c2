"""The family-wise error of the pairwise procedures when all means are equal."""

import numpy as np
import pandas as pd

import hetanova as ha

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


if __name__ == "__main__":
    print(f"{RUNS:,} experiments at alpha 0.05: all pairs, then each against the first")
    for name, design in DESIGNS.items():
        print(name)
        for method in METHODS:
            rates = (error_rate(*design, method, control) for control in (None, 0))
            print(f"  {method}:", *(f"{rate:.3f}" for rate in rates), flush=True)
