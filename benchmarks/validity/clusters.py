"""Size, power and coverage under `cluster=` and `weights=`, beside tests that ignore them."""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import hetanova

# The units in each group, the SDs among units, the rows in each unit, and the errors' shape.
CLUSTERED = {
    "8, 8, 8 units": ((8, 8, 8), (1, 1, 1), (4, 4), "normal"),
    "8, 8, 8 units of 2 to 20 rows": ((8, 8, 8), (1, 1, 1), (2, 20), "normal"),
    "4, 4 units": ((4, 4), (1, 1), (10, 10), "normal"),
    "3, 6, 6 units, the first SD tripled": ((3, 6, 6), (3, 1, 1), (4, 4), "normal"),
    "2, 15 units, the first SD tripled": ((2, 15), (3, 1), (4, 4), "normal"),
    "3, 3, 3, 3, 3 units": ((3,) * 5, (1,) * 5, (4, 4), "normal"),
    "8, 16 lognormal units, the first SD tripled": ((8, 16), (3, 1), (4, 4), "lognormal"),
}
# The true variance of a row is its weight to this power. -1 makes the weights right.
WEIGHTED = {"right weights": -1.0, "needless weights": 0.0, "weights the wrong way round": 1.0}


def clustered(rng, n_units, sds, rows, shape):
    groups = np.repeat(np.arange(len(n_units)), n_units)
    levels = rng.normal(size=len(groups))
    if shape == "lognormal":
        levels = (np.exp(levels) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
    unit = np.repeat(np.arange(len(groups)), rng.integers(rows[0], rows[1] + 1, len(groups)))
    y = (levels * np.take(sds, groups))[unit] + rng.normal(size=len(unit))
    return pd.DataFrame({"y": y, "g": groups[unit], "unit": unit}), {"cluster": "unit"}


def weighted(rng, power):
    w = rng.lognormal(size=45)
    y = rng.normal(size=45) * w ** (power / 2)
    frame = pd.DataFrame({"y": y, "g": np.arange(45) % 3, "unit": np.arange(45), "w": w})
    return frame, {"weights": "w"}


def classic(frame, by_unit):
    frame = frame.groupby("unit").mean() if by_unit else frame
    return stats.f_oneway(*(y for _, y in frame.groupby("g")["y"])).pvalue


def run(name, draw, shift, n_runs):
    rng, found = np.random.default_rng(0), []
    for _ in range(n_runs):
        null, options = draw(rng)
        moved = null.assign(y=null["y"] + shift * (null["g"] == 1))
        fits = [frame.hetanova.fit("y ~ C(g)", **options) for frame in (null, moved)]
        pvalues = [fits[0].f_pvalue, classic(null, False), classic(null, True)]
        pvalues += [fits[1].f_pvalue, classic(moved, True)]
        noted = fits[0].report() != fits[0].report(notes=False)
        found.append([*np.less(pvalues, 0.05), fits[0].pvalues.iloc[1] >= 0.05, noted])
    print(f"| {name} | " + " | ".join(f"{rate:.3f}" for rate in np.mean(found, 0)) + " |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", hetanova.ReliabilityWarning)
    n_runs = int(sys.argv[1]) if sys.argv[1:] else 1000
    print("size: ours, F on rows, F on unit means; power: ours, F on unit means; coverage; noted")
    for name, design in CLUSTERED.items():
        run(name, lambda rng, design=design: clustered(rng, *design), 2.0, n_runs)
    for name, power in WEIGHTED.items():
        run(name, lambda rng, power=power: weighted(rng, power), 1.0, n_runs)
