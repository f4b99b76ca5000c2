"""The size of a procedure: draw data with equal means, and run the test that compare recommends.

Advice matters only in the samples where the candidate tests disagree, so it is asked for in a few
of those, and the rest is counted on many more. Where nothing is recommended, the user runs the
test that the note calls the safest. Only the first choices are simulated, since no other test is
recommended beside them. `unadvised` is the share of those samples with no recommendation.
An argument such as `normal` keeps the designs of one shape.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import hetanova as ha
from hetanova.diagnostics.advice import methods_named
from hetanova.oneway.batch import run_batch
from hetanova.simulation.recommend import first_choices
from null_data import counts, draw_rows, example, random_designs, scaled

NORMAL, LOGNORMAL = scaled(stats.norm()), scaled(stats.lognorm(1))
DESIGNS = {
    "normal; 3, 20, 20; SDs 2, 1, 1": ([3, 20, 20], [2, 1, 1], NORMAL),
    "normal; 3, 20; SDs 2, 1": ([3, 20], [2, 1], NORMAL),
    "normal; 5, 20, 20; SDs 2, 1, 1": ([5, 20, 20], [2, 1, 1], NORMAL),
    "normal; eight of 4; SDs 1 to 3": ([4] * 8, np.linspace(1, 3, 8), NORMAL),
    "lognormal; 15, 20, 30; SDs 3, 2, 1": ([15, 20, 30], [3, 2, 1], LOGNORMAL),
    "lognormal; 10, 30, 30; SDs 3, 1, 1": ([10, 30, 30], [3, 1, 1], LOGNORMAL),
    "exponential; four of 8; SDs 3, 2, 1, 1": ([8] * 4, [3, 2, 1, 1], scaled(stats.expon())),
    "ozone; 10, 15, 25; SDs 3, 1, 1": ([10, 15, 25], [3, 1, 1], example("airquality")),
    "counts; three of 12": ([12] * 3, [1, 0.6, 0.4], counts(4)),
}
for nobs, sds in random_designs(seed=15, count=3, sizes=[3, 3, 4, 5, 7, 10, 20, 40]):
    DESIGNS[f"normal; random, {', '.join(map(str, nobs))}"] = nobs, sds, NORMAL


def followed(values, labels, n_runs, seed):
    res = ha.HetANOVA(values, labels).fit()
    table = res.compare(first_choices(np.bincount(labels)), size=True, n_runs=n_runs, rng=seed)
    chosen = table["recommended"] | table["note"].str.contains("safest")
    return table.loc[chosen, "pvalue"].item() <= 0.05, table["recommended"].any()


def procedure_size(nobs, sds, shape, cases, n_runs=4000, samples=20_000):
    rows = draw_rows(np.random.default_rng(0), shape, nobs, sds, samples)
    group_moments, labels = rows.group_moments(), np.repeat(range(len(nobs)), nobs)
    rejects = np.array(
        [
            run_batch(method, group_moments, rows, {}).pvalue <= 0.05
            for method in methods_named(["welch", *first_choices(np.array(nobs))])
        ]
    )
    agreed = rejects[1:].all(0)
    disputed = np.flatnonzero(rejects[1:].any(0) & ~agreed)
    asked = disputed[:cases] if len(disputed) else [0]
    rejected, advised = np.transpose([followed(rows.values[i], labels, n_runs, i) for i in asked])
    share = len(disputed) / samples
    size = agreed.mean() + share * rejected.mean()
    se = np.sqrt(size * (1 - size) / samples + share**2 * rejected.var() / len(rejected))
    return {
        "size": size,
        "se": se,
        "always welch": rejects[0].mean(),
        "unadvised": 1 - advised.mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ha.ReliabilityWarning)
    for name, design in DESIGNS.items():
        if not name.startswith("".join(sys.argv[1:])):
            continue
        # The tests disagree most on lognormal data, so those designs need more cases.
        found = pd.Series(procedure_size(*design, 200 if design[2] is LOGNORMAL else 30))
        print(f"{name}:", found.round(3).to_dict(), flush=True)
