"""The figure of a model with one covariate: fitted lines over the observations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.render.plots.canvas import COLOURS, canvas, caption, legend, plain
from hetanova.render.plots.groups import points_key, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 5000


class Lines(NamedTuple):
    """The observations, the group of each, and every group's curve indexed by the covariate."""

    covariate: str
    x: Array
    y: Array
    codes: Array
    curves: list[pd.DataFrame]
    caption: str
    names: Sequence[str] = ()
    title: str | None = None


def plot_lines(lines: Lines, response: str, ax: Axes | None, order: Array | None = None) -> Axes:
    """Draw each group's points, line and band in a colour of its own."""
    ax, handles, n_drawn = canvas(ax, 6.6 if lines.names else 5.5, 4.6), [], 0
    groups = np.arange(len(lines.curves)) if order is None else order
    for number, group in enumerate(groups):
        style, colour = divmod(number, len(COLOURS))
        own, curve = np.flatnonzero(lines.codes == group), lines.curves[group]
        own = thinned(own[np.argsort(lines.y[own])], _MOST_POINTS // len(groups))
        n_drawn += len(own)
        ax.scatter(
            lines.x[own], lines.y[own], s=16 if len(lines.y) < 500 else 4, alpha=0.55,
            color=COLOURS[colour], marker="os^Dv"[number % 5], linewidths=0,
        )  # fmt: skip
        low, estimate, high = (
            curve[end].to_numpy(float) for end in ("ci_low", "estimate", "ci_high")
        )
        ax.fill_between(curve.index, low, high, color=COLOURS[colour], alpha=0.15, linewidth=0)
        handles += ax.plot(
            curve.index, estimate, color=COLOURS[colour], linestyle=("-", "--")[style]
        )
    ax.set(xlabel=plain(lines.covariate), ylabel=plain(response))
    if lines.names:
        legend(ax, handles, [lines.names[group] for group in groups.tolist()], lines.title)
    caption(ax, f"{points_key(n_drawn, len(lines.y))} {lines.caption}")
    return ax
