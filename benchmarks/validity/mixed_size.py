"""The size, coverage and power of mixed models on small, lopsided designs.

Each line gives how often the first term is found at 0.05 when it has no effect, the largest such
rate among the other terms, how often the 95% interval for the first two groups' difference covers
zero, and the power when the first group is shifted. `noted` is the share of fits with a caution.
It takes about ten minutes.

    python benchmarks/validity/mixed_size.py [runs] [words in the designs' names]
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import hetanova as ha


def subsamples(rng, units=(3, 6, 6), unit_sd=1, row_sd=1, skewed=False):
    """Four rows from each unit. The SDs are those of the first group; the others have 1."""
    group = np.repeat(np.arange(len(units)), units)
    unit = np.repeat(np.arange(len(group)), 4)
    draw = (lambda n: rng.exponential(size=n) - 1) if skewed else rng.standard_normal
    y = (np.where(group == 0, unit_sd, 1) * draw(len(group)))[unit]
    y += np.where(group[unit] == 0, row_sd, 1) * draw(len(unit))
    return pd.DataFrame({"g": [f"g{k:02}" for k in group[unit]], "unit": unit, "y": y})


def split_plot(rng, blocks):
    """Three whole plots of four subplots in each block, with one subplot in ten lost."""
    block, g, b = np.indices((blocks, 3, 4)).reshape(3, -1)
    y = rng.normal(size=blocks)[block] + rng.normal(size=(blocks, 3))[block, g]
    frame = pd.DataFrame({"block": block, "g": g.astype(str), "b": b.astype(str)})
    frame["y"] = y + rng.normal(size=len(y))
    return frame[(rng.random(len(y)) > 0.1 * blocks / (blocks - 1)) | (block == 0)]


def trial(rng, sizes, sds, leaving):
    """Four visits with a correlation of 0.7 between neighbours. Dropout follows the last value.

    Past each visit, a share `leaving` of each arm's subjects with a low value leave for good.
    """
    arm, visits = np.repeat([0, 1], sizes), np.arange(4)
    root = np.linalg.cholesky(0.7 ** np.abs(visits - visits[:, None]))
    z = rng.normal(size=(len(arm), 4)) @ root.T
    leaves = (z < 0) & (rng.random(z.shape) < np.array(leaving)[arm, None])
    stays = np.cumsum(leaves, axis=1) - leaves == 0
    unit, visit = np.nonzero(stays)
    y = (z * np.array(sds)[arm, None])[stays]
    return pd.DataFrame({"g": arm[unit].astype(str), "unit": unit, "t": visit.astype(str), "y": y})


def slopes(rng):
    """Groups of four and eight subjects, each with a line of its own, at five times of its own."""
    unit = np.repeat(np.arange(12), 5)
    t = rng.uniform(-1, 1, len(unit))
    y = rng.normal(size=12)[unit] + rng.normal(size=12)[unit] * t + rng.normal(size=len(t))
    return pd.DataFrame({"g": (unit >= 4).astype(str), "unit": unit, "t": t, "y": y})


def formula(text, **arguments):
    return lambda frame, shift: rates(frame.hetanova.fit(text, **arguments), frame, shift)


def repeated(**arguments):
    given = "y", "unit", "t", "g"
    return lambda frame, shift: rates(frame.hetanova.repeated(*given, **arguments), frame, shift)


def classic_rates(frame, shift):
    """The classic F and t tests of the units' means, exact if no variance differs by group."""
    means = frame.groupby(["g", "unit"])["y"].mean()
    first, *others = samples = [own.to_numpy() for _, own in means.groupby("g")]
    df = len(means) - len(samples)
    pooled = sum(own.var() * len(own) for own in samples) / df
    t = (first.mean() - others[0].mean()) / np.sqrt(pooled / len(first) + pooled / len(others[0]))
    return {
        "size": stats.f_oneway(*samples).pvalue < 0.05,
        "coverage": abs(t) < stats.t.isf(0.025, df),
        "power": stats.f_oneway(first + shift, *others).pvalue < 0.05,
    }


NESTED, WITHIN = "y ~ g + (1 | unit)", {"subject": "unit", "within": "t"}
UNITS = {
    "classic F of the units' means": classic_rates,
    "nothing by group": formula(NESTED),
    "random_by": formula(NESTED, random_by="g"),
}
BOTH = UNITS | {"random_by and variance_by": formula(NESTED, random_by="g", variance_by="g")}
PLOTS = {
    "classic F, fixed blocks": formula("y ~ g * b + C(block)", method="classic"),
    "(1 | block/g)": formula("y ~ g * b + (1 | block/g)"),
}
KEEP = {'missing="drop"': repeated(), 'missing="keep"': repeated(missing="keep")}
ARMS = {
    "one matrix": formula("y ~ g * t", **WITHIN),
    'missing="keep"': repeated(missing="keep"),
    "the same, compound symmetry": repeated(missing="keep", covariance="compound_symmetry"),
}
# A maker of data, the models, and the shift of the first group at which power is measured.
DESIGNS = {
    "3, 6, 6 units, equal SDs": (subsamples, UNITS, 2.5),
    "3, 6, 6 units, the units' SD tripled": (partial(subsamples, unit_sd=3), UNITS, 6),
    "3, 6, 6 units, the residual SD tripled": (partial(subsamples, row_sd=3), BOTH, 4),
    "3, 6, 6 units, skewed": (partial(subsamples, skewed=True), UNITS, 2.5),
    "2, 8, 8 units, the units' SD tripled": (
        partial(subsamples, units=(2, 8, 8), unit_sd=3), UNITS, 8
    ),
    "8 groups of 3 units": (partial(subsamples, units=[3] * 8), UNITS, 3),
    "6 groups of 4 to 6 units": (partial(subsamples, units=[4, 5, 6] * 2), UNITS, 3),
    "40 groups of 2 units": (partial(subsamples, units=[2] * 40), dict([*UNITS.items()][:2]), 6),
    "split plot in 2 blocks": (partial(split_plot, blocks=2), PLOTS, 6),
    "split plot in 4 blocks": (partial(split_plot, blocks=4), PLOTS, 3),
    "slopes of 4 and 8 units": (slopes, {"(1 + t | unit)": formula("y ~ g*t + (1 + t | unit)")}, 2),
    "arms of 50, one loses 55%": (
        partial(trial, sizes=(50, 50), sds=(1, 1), leaving=(0.55, 0)), KEEP, 0.5
    ),
    "arms of 10 and 20, SDs 3 and 1": (
        partial(trial, sizes=(10, 20), sds=(3, 1), leaving=(0.2, 0.2)), ARMS, 2.5
    ),
    "arms of 150, one loses 30%": (
        partial(trial, sizes=(150, 150), sds=(1, 1), leaving=(0.235, 0)), KEEP, 0.3
    ),
}  # fmt: skip


def rates(res, frame, shift):
    k = frame["g"].nunique()
    pvalues = res.anova_table()["pvalue"].drop("C(block)", errors="ignore")
    rows = np.eye(k)[0] - np.eye(k)[1:]
    pair = res.contrast(rows[0], term="g")
    # The variances do not depend on the means, so a false hypothesis is as good as shifted data.
    shifted = res.contrast(rows, value=-shift, term="g")
    return {
        "size": pvalues["g"] < 0.05,
        **{f"other {term}": p < 0.05 for term, p in pvalues.drop("g").items()},
        "coverage": pair.pvalue >= 0.05,
        "power": shifted.pvalue < 0.05,
        "noted": any(getattr(note, "severity", 0) for note in shifted.notes),
    }


def main(runs=500, *words):
    warnings.simplefilter("ignore", ha.HetanovaWarning)
    for seed, (name, (make, models, shift)) in enumerate(DESIGNS.items()):
        if not all(word in name for word in words):
            continue
        rng, found = np.random.default_rng(seed), {model: [] for model in models}
        for _ in range(int(runs)):
            frame = make(rng)
            for model, fit in models.items():
                try:
                    found[model].append(fit(frame, shift))
                except ha.HetanovaError:
                    continue
        print(name)
        for model, rows in found.items():
            means = pd.DataFrame(rows).mean()
            means["others"] = means.filter(like="other").max()
            shown = means.filter(["size", "others", "coverage", "power", "noted"]).dropna()
            figures = "  ".join(f"{key} {rate:.3f}" for key, rate in shown.items())
            print(f"  {model:30} {figures}  refused {int(runs) - len(rows)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
