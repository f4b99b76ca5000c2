"""The sizes and powers behind docs/choosing.md, and its figure."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import hetanova as ha
from calibration import telling_means

TO_REMEMBER = ["welch", "profile", "skew_adjusted", "rank_anova"]
METHODS = [
    *TO_REMEMBER, "classic", "kruskal", "mehrotra", "kenward_roger", "parametric_bootstrap",
    "calibrated",
]  # fmt: skip
DESIGNS, RUNS = 10, 4000


def between(rng, low, high, count=None):
    return rng.integers(low, high, count, endpoint=True)


def ordinary(rng):
    return between(rng, 10, 30, between(rng, 2, 6))


# How the group sizes are drawn, and the errors' shape.
SETTINGS = {
    "2 to 6 groups\nof 10 to 30": (ordinary, "normal"),
    "One group of 3 to 5\nbeside those": (
        lambda rng: np.append(ordinary(rng), between(rng, 3, 5)),
        "normal",
    ),
    "2 to 6 groups\nof 3 to 6": (lambda rng: between(rng, 3, 6, between(rng, 2, 6)), "normal"),
    "10 to 20 groups\nof 3 to 8": (lambda rng: between(rng, 3, 8, between(rng, 10, 20)), "normal"),
    "2 to 6 groups of\n10 to 30, lognormal": (ordinary, "lognormal"),
}
FURTHER = {
    "2 to 6 groups of 10 to 30, heavy tails": (ordinary, stats.t(3)),
    "Interaction, 2 x 3 to 3 x 4 cells of 3 to 8": (
        lambda rng: between(rng, 3, 8, (between(rng, 2, 3), between(rng, 3, 4))),
        "normal",
    ),
}


def measure(draw_sizes, distribution):
    rng, rows = np.random.default_rng(0), []
    for seed in range(DESIGNS):
        nobs = draw_sizes(rng)
        variances = np.exp(rng.normal(size=nobs.shape))
        means = telling_means(nobs.ravel(), variances.ravel(), rng).reshape(nobs.shape) / 1.3
        options = {"methods": METHODS, "distribution": distribution, "n_resamples": 999}
        if nobs.ndim == 2:
            options = {"methods": ["welch", "profile", "kenward_roger"], "term": "rows:columns"}
        size = ha.simulate(nobs, variances, n_runs=RUNS, rng=seed, **options)
        power = ha.simulate(nobs, variances, means, n_runs=RUNS // 4, rng=seed, **options)
        rows.append(
            pd.DataFrame({"size": size.summary_frame().rate, "power": power.summary_frame().rate})
        )
    return pd.concat(rows)


def draw(tables):
    figure, axes = plt.subplots(
        1, len(tables), figsize=(10.5, 3.8), sharey=True, layout="constrained"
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
    figure.supxlabel("Share of experiments with p < 0.05 when the means are equal", size=10)
    figure.savefig(Path(__file__).parents[2] / "docs" / "figures" / "choosing.png", dpi=120)


if __name__ == "__main__":
    tables = {title: measure(*setting) for title, setting in (SETTINGS | FURTHER).items()}
    for title, table in tables.items():
        by_method = table.groupby("method", sort=False)
        summary = by_method["size"].agg(["min", "max"]).join(by_method["power"].mean())
        print(" ".join(title.split()), summary.round(3).to_string(), sep="\n")
    draw({title: tables[title] for title in SETTINGS})
