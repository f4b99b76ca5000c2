"""Size and power beside the classic test's, on small designs with normal errors.

The arguments name the studies: `groups`, `pairs`, `blocks` and `random` by default, and `shapes`,
which draws the figure. docs/evidence/small-designs.md has the results.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import special, stats

import block_size
import hetanova as ha
from hetanova.diagnostics.advice import AUTO_TEST, auto_method
from hetanova.diagnostics.pairs import auto_procedure
from hetanova.oneway.methods import METHODS
from true_sizes import Design, critical_values, draw_moments, rejected_pairs, sizes

RUNS = 8000
EQUAL_SIZES = [(3, 3), (5, 3), (8, 3), (20, 3), (30, 2), (5, 6), (10, 5), (20, 5)]
GRID = {f"{k} x {n}": np.full(k, float(n)) for k, n in EQUAL_SIZES}
for lopsided in (2, 20, 20), (3, 20, 20), (3, 4, 5, 6, 7, 8):
    GRID[", ".join(map(str, lopsided))] = np.array(lopsided, float)


def variances_of(k):
    """Equal; SDs that fall from 3 to 1; and one SD of 4 among ones."""
    return np.ones(k), np.linspace(3, 1, k) ** 2, np.r_[16.0, np.ones(k - 1)]


def alternatives(nobs, df):
    """The middle group differs, or all lie evenly apart, so that the classic F has power 0.8."""
    k = len(nobs)
    wanted = special.ncfdtrinc(k - 1, df, 0.2, special.fdtri(k - 1, df, 0.95))
    for means in np.eye(k)[k // 2], np.arange(k):
        yield means * np.sqrt(wanted / (nobs @ (means - nobs @ means / nobs.sum()) ** 2))


def cell(sizes, powers):
    shown = " ".join(f"{size:.3f}"[1:] for size in sizes)
    return f"{shown} ({', '.join(f'{power:.2f}'[1:] for power in powers)})"


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def groups(rng):
    def rate(name, nobs, variances, means=0):
        moments = draw_moments(Design(nobs, variances), rng, RUNS)
        options = {"exact_below": 0.05} if name == "profile" else {}
        test = AUTO_TEST if name == "auto" else METHODS[name]
        moments = moments._replace(means=moments.means + means)
        return (test.test(moments, **options).pvalue <= 0.05).mean()

    names = "classic", "welch", "auto", "moderated"
    row("Groups", *names, "auto is", "Power of profile")
    for title, nobs in GRID.items():
        cases, shifts = variances_of(len(nobs)), [*alternatives(nobs, (nobs - 1).sum())]
        cells = [
            cell([rate(n, nobs, v) for v in cases], [rate(n, nobs, cases[0], m) for m in shifts])
            for n in names
        ]
        profile = cell([], [rate("profile", nobs, cases[0], m) for m in shifts]).strip(" ()")
        row(title, *cells, f"`{auto_method(nobs)[0].name}`", profile)


def pairs(rng):
    def rejected(name, nobs, variances, means=0):
        design = Design(nobs, variances)
        critical = critical_values(name, design)
        parts = [
            rejected_pairs(name, design, rng, 1000, critical, means) for _ in range(RUNS // 1000)
        ]
        return np.vstack(parts)

    row("Groups", "tukey", "games_howell", "auto", "moderated", "auto is")
    for title, nobs in GRID.items():
        first, second = np.triu_indices(k := len(nobs), 1)
        chosen, cells = auto_procedure(nobs, np.eye(k), first, second)[0], {}
        for name in dict.fromkeys(["tukey", "games_howell", chosen, "moderated"]):
            found = [rejected(name, nobs, v).any(1).mean() for v in variances_of(k)]
            powers = []
            for means in alternatives(nobs, (nobs - 1).sum()):
                gaps = np.abs(means[second] - means[first])
                powers.append(rejected(name, nobs, np.ones(k), means)[:, gaps == gaps.max()].mean())
            cells[name] = cell(found, powers)
        row(
            title,
            *(cells[n] for n in ("tukey", "games_howell", chosen, "moderated")),
            f"`{chosen}`",
        )


def blocks(_):
    row("Treatments x blocks", "classic", "the default")
    for title in "4 x 4", "6 x 4", "12 x 3", "20 x 3", "30 x 2":
        study = block_size.Study(*block_size.DESIGNS[title])
        rates = np.array([study.terms(sds, 400) for sds in study.spreads()])
        row(title, *(cell(rates[:, 0, test], [rates[0, 1, test]]) for test in range(2)))


def random_designs(rng):
    """Judge "auto" as a procedure, at designs and variances that its rule never saw."""
    row("Test of", "Method", "Designs", "Above .075", "Above .10", "Largest", "Power")
    for kind in "omnibus", "term":
        found = {"classic": [], "welch": [], "auto": []}
        for design, _ in sizes("report", kind, "welch")[:200]:
            nobs, contrast = design.nobs, design.contrast
            null = draw_moments(design, rng, 4000)
            means = rng.normal(size=(1000, len(nobs)))
            exact = null._replace(means=means, variances=np.ones(means.shape))
            classic = METHODS["classic"].test(exact, contrast)
            critical = special.fdtri(classic.df_num, classic.df_denom, 0.95)
            wanted = special.ncfdtrinc(classic.df_num, classic.df_denom, 0.2, critical)
            means *= np.sqrt(wanted / classic.df_num / classic.statistic)[:, None]
            shifted = draw_moments(Design(nobs, np.ones(len(nobs))), rng, 1000)
            shifted = shifted._replace(means=shifted.means + means)
            for name, rates in found.items():
                test = (AUTO_TEST if name == "auto" else METHODS[name]).test
                rates.append(
                    [(test(data, contrast).pvalue <= 0.05).mean() for data in (null, shifted)]
                )
        for name, rates in found.items():
            size, power = np.transpose(rates)
            shares = (f"{np.mean(size > limit):.0%}" for limit in (0.075, 0.1))
            row(
                kind,
                f"`{name}`",
                str(len(size)),
                *shares,
                f"{size.max():.2f}",
                f"{power.mean():.2f}",
            )


TO_REMEMBER = ["welch", "profile", "skew_adjusted", "rank_anova"]
DRAWN = [
    *TO_REMEMBER, "classic", "kruskal", "mehrotra", "kenward_roger", "parametric_bootstrap",
    "calibrated",
]  # fmt: skip
DESIGNS, SHAPE_RUNS = 10, 4000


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


def telling_means(nobs, variances, rng):
    """Means in a random direction, far enough apart for middling power."""
    means, weights = rng.normal(size=len(nobs)), nobs / variances
    noncentrality = weights @ (means - np.average(means, weights=weights)) ** 2
    return means * np.sqrt((12 + 6 * np.sqrt(len(nobs) - 1)) / noncentrality)


def measure(draw_sizes, distribution):
    rng, rows = np.random.default_rng(0), []
    for seed in range(DESIGNS):
        nobs = draw_sizes(rng)
        variances = np.exp(rng.normal(size=nobs.shape))
        means = telling_means(nobs.ravel(), variances.ravel(), rng).reshape(nobs.shape) / 1.3
        options = {"methods": DRAWN, "distribution": distribution, "n_resamples": 999}
        if nobs.ndim == 2:
            options = {"methods": ["welch", "profile", "kenward_roger"], "term": "rows:columns"}
        size = ha.simulate(nobs, variances, n_runs=SHAPE_RUNS, rng=seed, **options)
        power = ha.simulate(nobs, variances, means, n_runs=SHAPE_RUNS // 4, rng=seed, **options)
        rows.append(
            pd.DataFrame({"size": size.summary_frame().rate, "power": power.summary_frame().rate})
        )
    return pd.concat(rows)


def draw(tables):
    figure, axes = plt.subplots(
        1, len(tables), figsize=(10.5, 3.8), sharey=True, layout="constrained"
    )
    for ax, (title, table) in zip(axes, tables.items(), strict=True):
        rows = table.index.map(DRAWN.index)
        colours = np.where(table["size"] > 0.0625, "#D55E00", "#0072B2")
        ax.axvspan(0.0375, 0.0625, color="0.9")
        ax.scatter(table["size"].clip(upper=0.2), rows, s=14, c=colours, alpha=0.65, linewidths=0)
        ax.set(xlim=(-0.005, 0.21), ylim=(len(DRAWN) - 0.4, -0.6))
        ax.set_xticks([0, 0.05, 0.1, 0.15, 0.2], ["0", ".05", ".10", ".15", ".20+"])
        ax.set_yticks(range(len(DRAWN)), DRAWN)
        ax.set_title(title, size=10)
        ax.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Share of experiments with p < 0.05 when the means are equal", size=10)
    figure.savefig(Path(__file__).parents[2] / "docs" / "figures" / "choosing.png", dpi=120)


def other_shapes(_):
    tables = {title: measure(*setting) for title, setting in (SETTINGS | FURTHER).items()}
    for title, table in tables.items():
        by_method = table.groupby("method", sort=False)
        summary = by_method["size"].agg(["min", "max"]).join(by_method["power"].mean())
        print(" ".join(title.split()), summary.round(3).to_string(), sep="\n")
    draw({title: tables[title] for title in SETTINGS})


STUDIES = {"groups": groups, "pairs": pairs, "blocks": blocks, "random": random_designs}

if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        with np.errstate(all="ignore"):
            (STUDIES | {"shapes": other_shapes})[study](np.random.default_rng(0))
