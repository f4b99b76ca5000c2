"""Figures along a continuous axis: fitted lines, residuals and simulated rates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import scipy

from hetanova.arrays import Array
from hetanova.render.plots.canvas import (
    COLOURS,
    GUIDE,
    MARKERS,
    add_caption,
    canvas,
    legend,
    plain,
    thinned,
)
from hetanova.render.plots.groups import AxisLevels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS, _MOST_RESIDUALS = 5000, 3000


class FittedLine(NamedTuple):
    """A group's estimates and their limits, indexed by the covariate, and its observations.

    Each of the `paths` is the x and the y of one subject.
    """

    curve: pd.DataFrame
    x: Array
    y: Array
    paths: Sequence[Array] = ()


def plot_lines(
    lines: Sequence[FittedLine],
    titles: tuple[str, str],
    groups: AxisLevels | None,
    ax: Axes | None,
    key: str,
    caption: bool,
) -> Axes:
    """Draw each group's points, line and band in a colour of its own."""
    ax, handles = canvas(ax, 6 if groups else 4.8, 4.3 if caption else 3.5), []
    size = 16 if sum(len(line.y) for line in lines) < 500 else 4
    for number, (curve, x, y, paths) in enumerate(lines):
        style, colour = divmod(number, len(COLOURS))
        kept = thinned(np.argsort(y), MOST_POINTS // len(lines))
        dots = ax.scatter(
            x[kept], y[kept], s=size, alpha=0.6, color=COLOURS[colour], linewidths=0,
            marker=MARKERS[number % len(MARKERS)],
        )  # fmt: skip
        for path in paths:
            ax.plot(*path, color=COLOURS[colour], alpha=0.3, linewidth=0.7)
        estimate, low, high = curve.to_numpy(float).T
        ax.fill_between(curve.index, low, high, color=COLOURS[colour], alpha=0.15, linewidth=0)
        (line,) = ax.plot(curve.index, estimate, color=COLOURS[colour], ls=("-", "--")[style])
        handles.append((line, dots) if len(y) else line)
    ax.set(xlabel=plain(titles[0]), ylabel=plain(titles[1], 36))
    if groups:
        legend(ax, handles, groups.labels, groups.title)
    add_caption(ax, key, caption)
    return ax


def plot_qq(residuals: Array, ax: Axes | None, caption: bool = True) -> Axes:
    """Draw sorted residuals against normal quantiles. Of very many, the middle is thinned."""
    ax, count = canvas(ax, 4.2, 4.2), len(residuals)
    quantiles = scipy.special.ndtri((np.arange(count) + 0.625) / (count + 0.25))
    kept = np.arange(count)
    if count > _MOST_RESIDUALS:
        evenly = np.linspace(quantiles[0], quantiles[-1], _MOST_RESIDUALS)
        kept = np.unique(np.searchsorted(quantiles, evenly))
    size = 16 if count < 200 else 5
    ax.scatter(quantiles[kept], np.sort(residuals)[kept], s=size, color=COLOURS[0], linewidths=0)
    ax.axline((0, 0), slope=1, **GUIDE)
    ax.set(xlabel="Normal quantile", ylabel="Standardized residual")
    key = "Residuals against the quantiles of a normal distribution. If the errors are normal, the "
    add_caption(ax, f"{key}points lie close to the dashed line.", caption)
    return ax


def plot_accuracy(curves: pd.DataFrame, under_null: bool, ax: Axes | None) -> Axes:
    """Draw each column, P(p <= index), along the horizontal axis."""
    ax, lines = canvas(ax, 6.6, 4.8), []
    for number, (_, shares) in enumerate(curves.items()):
        style, colour = divmod(number, len(COLOURS))
        lines += ax.plot(
            [0, *shares], [0, *curves.index], color=COLOURS[colour], linewidth=1.3,
            linestyle=("-", "-.", ":")[style % 3],
        )  # fmt: skip
    ax.axline((0, 0), slope=1, **GUIDE)
    ax.set(xlim=(0, 0.1 if under_null else 1), ylim=(0, 0.1), ylabel="p-value")
    reading = "\n(right of the diagonal: liberal)" if under_null else ""
    ax.set_xlabel(f"Share of experiments with a p-value this small{reading}")
    legend(ax, lines, curves.columns)
    return ax


def plot_power(
    curve: pd.DataFrame, chosen: int, method: str, ax: Axes | None, caption: bool = True
) -> Axes:
    """Draw power against the total size, and mark the chosen design."""
    ax, power = canvas(ax), curve["power"][chosen]
    ax.fill_between(
        curve.index, curve["ci_low"], curve["ci_high"], color=COLOURS[0], alpha=0.2, lw=0
    )
    ax.plot(curve.index, curve["power"], color=COLOURS[0], marker="o", markersize=3.5)
    ax.plot([0, chosen, chosen], [power, power, 0], **GUIDE)
    ax.set(xlim=(0, None), ylim=(0, 1.02), xlabel="Total sample size", ylabel=f"Power of {method}")
    add_caption(
        ax,
        "The band is the simulation's own uncertainty. The dashed line marks the design.",
        caption,
    )
    return ax
