"""The sizes and powers behind docs/choosing.md, and its figure."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hetanova as ha
from calibration import telling_means

METHODS = [
    "welch", "james", "kenward_roger", "satterthwaite", "alexander_govern", "mehrotra",
    "parametric_bootstrap", "calibrated", "generalized_f", "fiducial", "permutation",
    "trimmed_welch", "kruskal", "classic",
]  # fmt: skip
# The range of the number of groups, the range of their sizes, and the errors' shape.
SETTINGS = {
    "3 to 6 groups\nof 10 to 30": ((3, 6), (10, 30), "normal"),
    "3 to 6 groups\nof 2 to 6": ((3, 6), (2, 6), "normal"),
    "10 to 20 groups\nof 3 to 8": ((10, 20), (3, 8), "normal"),
    "3 to 6 groups of\n10 to 30, lognormal": ((3, 6), (10, 30), "lognormal"),
}


def measure(groups, sizes, distribution):
    rng, rows = np.random.default_rng(0), []
    for seed in range(15):
        nobs = rng.integers(*sizes, rng.integers(*groups, endpoint=True), endpoint=True)
        variances = np.exp(rng.normal(size=len(nobs)))
        options = {"methods": METHODS, "distribution": distribution, "rng": seed}
        options |= {"n_jobs": -1, "progress": False, "n_resamples": 999}
        size = ha.simulate(nobs, variances, **options)
        means = telling_means(nobs, variances, rng) / 1.3
        power = ha.simulate(nobs, variances, means, size_adjusted=True, n_runs=5000, **options)
        rows.append(
            pd.DataFrame({"size": size.summary_frame().rate, "power": power.summary_frame().rate})
        )
    return pd.concat(rows)


def draw(tables):
    figure, axes = plt.subplots(
        1, len(tables), figsize=(9.5, 4.4), sharey=True, layout="constrained"
    )
    for ax, (title, table) in zip(axes, tables.items(), strict=True):
        rows = table.index.map(METHODS.index)
        colours = np.where(table["size"] > 0.0625, "#D55E00", "#0072B2")
        ax.axvspan(0.0375, 0.0625, color="0.9")
        ax.scatter(table["size"].clip(upper=0.2), rows, s=14, c=colours, alpha=0.65, linewidths=0)
        ax.set(xlim=(-0.005, 0.21), ylim=(len(METHODS) - 0.4, -0.6))
        ax.set_xticks([0, 0.05, 0.1, 0.15, 0.2], ["0", ".05", ".10", ".15", ".20+"])
        ax.set_yticks(range(len(METHODS)), METHODS)
        ax.set_title(title, size=10)
        ax.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Share of true hypotheses rejected at a nominal 0.05", size=10)
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "choosing.png", dpi=120)


if __name__ == "__main__":
    tables = {title: measure(*setting) for title, setting in SETTINGS.items()}
    for title, table in tables.items():
        by_method = table.groupby("method", sort=False)
        summary = by_method["size"].agg(["min", "max"]).join(by_method["power"].mean())
        print(" ".join(title.split()), summary.round(3).to_string(), sep="\n")
    draw(tables)
