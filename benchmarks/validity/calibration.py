"""The evidence for `calibrated`: its size and power beside the parametric bootstrap's."""

from pathlib import Path

import numpy as np
import pandas as pd

import hetanova as ha

RUNS = 20_000
METHODS = ["calibrated", "parametric_bootstrap"]


def hard_designs():
    table = pd.read_csv(Path(__file__).parents[2] / "examples" / "data" / "hard_designs.csv")
    columns = table[["nobs", "variances"]].to_numpy()
    return [[np.array(text.split(), float) for text in row] for row in columns]


def held_out_designs(count=40):
    """Random designs that played no part in the choice of the test's constants."""
    rng, designs = np.random.default_rng(20_000), []
    for number in range(count):
        k = rng.choice([2, 3, 3, 4, 5, 6, 8, 12, 20])
        sizes = [3, 3, 4, 5, 6, 8, 12, 20] if number % 2 else [2, 2, 3, 4, 5, 8, 12]
        designs.append([rng.choice(sizes, k), np.exp(rng.normal(0, rng.choice([0.3, 1, 2]), k))])
    return designs


def rates(designs, means=None, **options):
    rows = []
    for seed, (nobs, variances) in enumerate(designs):
        own_means = means and means(nobs, variances, np.random.default_rng(seed))
        result = ha.simulate(
            nobs, variances, own_means, METHODS, n_runs=RUNS, rng=seed, progress=False, **options
        )
        rows.append(result.summary_frame()["rate"])
    return pd.DataFrame(rows).reset_index(drop=True)


def telling_means(nobs, variances, rng):
    """Means in a random direction, far enough apart for middling power."""
    means, weights = rng.normal(size=len(nobs)), nobs / variances
    noncentrality = weights @ (means - np.average(means, weights=weights)) ** 2
    return means * np.sqrt((12 + 6 * np.sqrt(len(nobs) - 1)) / noncentrality)


def report(name, designs):
    sizes, strict = rates(designs), rates(designs, alpha=0.01)
    from_three = sizes[[nobs.min() >= 3 for nobs, _ in designs]]
    skewed = rates(designs, distribution="lognormal")
    table = {
        "mean distance from 0.05": (sizes - 0.05).abs().mean(),
        "least size": sizes.min(),
        "largest size": sizes.max(),
        "least size, every n >= 3": from_three.min(),
        "largest size, every n >= 3": from_three.max(),
        "mean size-adjusted power": rates(designs, telling_means, size_adjusted=True).mean(),
        "mean distance from 0.01": (strict - 0.01).abs().mean(),
        "largest size at 0.01": strict.max(),
        "lognormal: mean size": skewed.mean(),
        "lognormal: largest size": skewed.max(),
    }
    print(f"{len(designs)} {name} designs\n{pd.DataFrame(table).T.round(4).to_string()}")
    for which in (sizes["calibrated"].idxmin(), sizes["calibrated"].idxmax()):
        nobs, variances = designs[which]
        print(f"  size {sizes['calibrated'][which]:.4f}: n {nobs}, variances {variances.round(2)}")


if __name__ == "__main__":
    report("hard", hard_designs())
    report("held-out", held_out_designs())
