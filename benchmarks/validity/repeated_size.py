"""How often each repeated-measures test rejects a true hypothesis, at a nominal 0.05.

Twelve split-plot designs show the sizes, also for a MANOVA of the same measurements. Random designs
then show how well the "liberal" notes pick out the sizes that are too large. Add --bootstrap for
the parametric bootstrap, which is slow, or --tiny for designs with a group of two to five.
"""

import sys

import numpy as np
import pandas as pd

from hetanova.multivariate.vector_methods import VECTOR_METHODS
from hetanova.multivariate.vector_moments import VectorContrast, VectorMoments

RUNS = 10_000
CLOSED_FORM = [name for name, method in VECTOR_METHODS.items() if not method.options]


def covariance(shape, p):
    lags = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    if shape == "spherical":
        return np.where(lags == 0, 1, 0.5)
    sds = np.linspace(1, 3, p) if shape == "fanning" else np.ones(p)
    return np.outer(sds, sds) * 0.7**lags


# The groups' sizes, the ratios of their covariance matrices, each one's shape, and the occasions.
DESIGNS = [
    ((10, 10), (1, 1), ["spherical"] * 2, 4),
    ((15, 15), (1, 9), ["decaying"] * 2, 4),
    ((8, 24), (9, 1), ["spherical"] * 2, 2),
    ((8, 24), (9, 1), ["decaying"] * 2, 4),
    ((8, 24), (1, 9), ["decaying"] * 2, 4),
    ((6, 12), (4, 1), ["fanning", "spherical"], 5),
    ((6, 12, 18), (9, 3, 1), ["decaying"] * 3, 3),
    ((6, 12, 18), (1, 3, 9), ["fanning"] * 3, 4),
    ((10, 20, 30), (9, 3, 1), ["fanning"] * 3, 8),
    ((20, 25, 30), (5, 3, 1), ["decaying", "fanning", "spherical"], 4),
    ((6, 6, 6, 6), (1, 2, 4, 8), ["decaying"] * 4, 4),
    ((7, 10, 15, 20, 30), (9, 5, 3, 2, 1), ["fanning"] * 5, 3),
]


def terms(k, p):
    def differences(levels):
        return np.column_stack([np.eye(levels - 1), -np.ones(levels - 1)])

    parts = {
        "group": (differences(k), np.ones((1, p))),
        "occasion": (np.ones((1, k)), differences(p)),
        "interaction": (differences(k), differences(p)),
        "MANOVA": (differences(k), np.eye(p)),
    }
    return {name: VectorContrast(np.kron(*pair).reshape(-1, k, p)) for name, pair in parts.items()}


def experiments(design, runs, rng, skewed=False):
    nobs, ratios, shapes, p = design
    means, roots = np.empty((runs, len(nobs), p)), np.zeros((runs, len(nobs), p, p))
    for group, (n, ratio, shape) in enumerate(zip(nobs, ratios, shapes, strict=True)):
        errors = rng.exponential(size=(runs, n, p)) - 1 if skewed else rng.normal(size=(runs, n, p))
        values = errors @ np.linalg.cholesky(ratio * covariance(shape, p)).T
        means[:, group] = values.mean(1)
        root = np.linalg.qr(values - means[:, None, group], mode="r")
        roots[:, group, : root.shape[1]] = root / np.sqrt(n - 1)
    return VectorMoments(np.array(nobs, float), means, roots)


@np.errstate(all="ignore")
def sizes(designs, methods, runs, skewed=False, **options):
    """Give each test's size, and the share of 20 of the experiments in which it has a note."""
    rows = []
    for number, design in enumerate(designs):
        batch = experiments(design, runs, np.random.default_rng(number), skewed)
        some = [batch._replace(means=batch.means[i], roots=batch.roots[i]) for i in range(20)]
        for term, contrast in terms(len(design[0]), design[3]).items():
            for method in (VECTOR_METHODS[name] for name in methods):
                is_refused = term == "MANOVA" and method.adds_measurements
                if is_refused or method.obstacle(some[0], contrast, design[0]):
                    continue
                size = (method.test(batch, contrast, **options).pvalue <= 0.05).mean()
                noted = np.mean([method.is_liberal(one, contrast) for one in some])
                rows.append((number, term, method.name, size, noted))
    return pd.DataFrame(rows, columns=["design", "term", "method", "size", "noted"])


def random_designs(count, seed, tiny=False):
    rng, designs = np.random.default_rng(seed), []
    for _ in range(count):
        k, p = rng.choice([2, 2, 3, 3, 4, 6]), rng.choice([2, 3, 4, 5, 7])
        nobs = np.maximum(rng.choice([4, 6, 10, 20, 40]) * rng.uniform(1, 3, k), p).astype(int)
        if tiny:
            nobs[0] = rng.integers(2, 6)
        shapes = [rng.choice(["spherical", "decaying", "fanning"])] * k
        designs.append((nobs.tolist(), 9 ** rng.uniform(size=k), shapes, p))
    return designs


def show_ranges(title, table):
    ranges = table.groupby(["method", "term"], sort=False)["size"].agg(["min", "max"])
    wide = ranges.unstack().swaplevel(axis=1).sort_index(axis=1)
    print(f"{title}\n{wide.round(3).to_string()}\n")


def show_notes(table):
    def of(rows):
        return rows.groupby("method")["noted"].agg(["mean", "count"])

    parts = {
        "noted, size > 0.075": of(table[table["size"] > 0.075]),
        "noted, size < 0.06": of(table[table["size"] < 0.06]),
        "largest size": table[table["noted"] < 0.5].groupby("method")["size"].max().rename("quiet"),
    }
    print(f"Notes on random designs\n{pd.concat(parts, axis=1).round(3).to_string()}")


if __name__ == "__main__":
    if "--bootstrap" in sys.argv:
        stream = np.random.default_rng(0)
        found = sizes(DESIGNS, ["parametric_bootstrap"], 1000, n_resamples=99, rng=stream)
        show_ranges("Normal data", found)
        print(found.round(3).to_string())
    elif "--tiny" in sys.argv:
        found = sizes(random_designs(40, seed=3, tiny=True), ["anova_type"], 4000)
        show_ranges("A group of two to five", found)
        show_notes(found)
    else:
        show_ranges("Normal data", sizes(DESIGNS, CLOSED_FORM, RUNS))
        robust = ["anova_type", "kenward_roger", "greenhouse_geisser"]
        show_ranges("Exponential errors", sizes(DESIGNS, robust, RUNS, skewed=True))
        show_notes(sizes(random_designs(40, seed=2), CLOSED_FORM, 4000))
