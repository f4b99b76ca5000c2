"""How often a family of paired comparisons holds a false finding, at a nominal 0.05.

One group is measured on several occasions, with no true difference. A star marks the designs at
which `pairwise` adds its note that the procedure is liberal.
"""

import numpy as np
import pandas as pd

import hetanova  # noqa: F401
from repeated_size import covariance

RUNS = 20_000
PROCEDURES = {"games_howell": {}, "dunnett_t3": {}, "welch_t": {"adjust": "bonferroni"}}


def error_rates(shape, p, n, rng):
    y = rng.normal(size=(RUNS, n, p)) @ np.linalg.cholesky(covariance(shape, p)).T
    largest = np.zeros(RUNS)
    for first, second in zip(*np.triu_indices(p, 1), strict=True):
        change = y[..., second] - y[..., first]
        largest = np.maximum(largest, np.abs(change.mean(1)) / change.std(1, ddof=1) * np.sqrt(n))
    # Every pair has n - 1 df, so one data set shows the critical value for all. Holm's adjustment
    # makes a false finding exactly when Bonferroni's does.
    res, rates = pd.DataFrame(y[0]).hetanova.repeated(list(range(p)), within="occasion"), {}
    for method, options in PROCEDURES.items():
        pairs = res.pairwise(method, **options)
        row = pairs.summary_frame().iloc[0]
        rate = (largest > (row["ci_high"] - row["estimate"]) / row["se"]).mean()
        rates[method] = f"{rate:.3f}{'*' if any('liberal' in n for n in pairs.notes) else ' '}"
    return rates


if __name__ == "__main__":
    stream = np.random.default_rng(1)
    designs = [(s, p, n) for s in ("spherical", "fanning") for p in (3, 5, 8) for n in (6, 12, 24)]
    index = pd.MultiIndex.from_tuples(designs, names=["covariance", "occasions", "subjects"])
    print(pd.DataFrame([error_rates(*design, stream) for design in designs], index).to_string())
