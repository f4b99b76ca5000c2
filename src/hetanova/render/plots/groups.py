"""Figures of group means."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hetanova.arrays import Array, Samples
from hetanova.render.plots.canvas import (
    COLOURS,
    canvas,
    caption,
    inches,
    legend,
    longest,
    plain,
    rows_canvas,
    type_size,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS, _MOST_PER_GROUP = 20_000, 1000
_WIDEST, _INCHES_PER_CHARACTER = 7.2, 0.088
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def _errors(table: pd.DataFrame) -> Array:
    return np.array([table["estimate"] - table["ci_low"], table["ci_high"] - table["estimate"]])


def thinned(ordered: Array, most: int) -> Array:
    """Keep evenly spaced order statistics, the extremes among them."""
    if len(ordered) <= most:
        return ordered
    return ordered[np.linspace(0, len(ordered) - 1, most).round().astype(int)]


def plot_groups(
    table: pd.DataFrame,
    samples: Samples | None,
    factor: str,
    response: str,
    ax: Axes | None,
    key: str = "",
) -> Axes:
    """Draw points, means and intervals; sideways if labels or letters would not fit side by side.

    `key` is the caption, which says what the means, bars and letters are.
    """
    letters = table["letters"].fillna("").tolist() if "letters" in table else []
    labels = [plain(label, 30 if len(table) <= 12 else 50) for label in table.index]
    places = np.arange(len(table))
    needed = len(labels) * _INCHES_PER_CHARACTER * (max(longest(labels), longest(letters)) + 1.5)
    upright = needed <= (_WIDEST - 1 if ax is None else inches(ax)[0])
    if upright:
        ax = canvas(ax, float(np.clip(max(2.2 + 0.7 * len(labels), needed + 1), 4, _WIDEST)), 4.5)
        ax.set_xticks(places, labels)
        ax.set_xlim(-0.6, len(labels) - 0.4)
    else:
        margin = _INCHES_PER_CHARACTER * longest(letters)
        ax = rows_canvas(ax, labels, 0.3 if len(labels) > 12 else 0.45, margin)
    turn = slice(None, None, 1 if upright else -1)
    ax.set(**dict(zip(("xlabel", "ylabel"), (plain(factor), plain(response))[turn], strict=True)))

    shift = 0.0 if samples is None else 0.16
    if samples is not None:
        most = int(np.clip(_MOST_POINTS // len(table), 2, _MOST_PER_GROUP))
        pieces = [thinned(np.sort(piece), most) for piece in samples.pieces()]
        values = np.concatenate(pieces)
        jitter = (np.arange(len(values)) * _GOLDEN_RATIO % 1 - 0.5) * 0.3
        across = np.repeat(places, list(map(len, pieces))) - shift + jitter
        crowded = max(map(len, pieces)) > 100 or len(table) > 30
        key = f"{points_key(len(values), len(samples.values))} {key}"
        x, y = (across, values)[turn]
        ax.scatter(
            x, y, s=4 if crowded else 16, alpha=0.3 if crowded else 0.55,
            color=COLOURS[0], linewidths=0, rasterized=len(values) > 5000,
        )  # fmt: skip
    x, y = (places + shift, table["estimate"].to_numpy())[turn]
    x_errors, y_errors = [None, _errors(table)][turn]
    ax.errorbar(
        x, y, y_errors, x_errors, fmt="o", color="black", markersize=4.5, capsize=2.5,
        linewidth=1.2, zorder=3,
    )  # fmt: skip
    if letters:
        _add_letters(ax, letters, upright)
    caption(ax, key)
    return ax


def points_key(n_drawn: int, n_rows: int) -> str:
    """Say that the small points are the observations, or how many of them."""
    which = "the" if n_drawn == n_rows else f"{n_drawn:,} of the {n_rows:,}"
    return f"Small points are {which} observations."


def _add_letters(ax: Axes, letters: list[str], upright: bool) -> None:
    """Write the letters clear of the data, and leave the space above the axes to a title."""
    if upright:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + (high - low) * max(0.08, 0.25 / inches(ax)[1]))
    size = type_size(ax, 1 if upright else len(letters))
    for place, text in enumerate(letters):
        if upright:
            ax.text(place, 0.99, text, transform=ax.get_xaxis_transform(), ha="center", va="top")
        else:
            ax.text(1.01, place, text, transform=ax.get_yaxis_transform(), va="center", size=size)


def plot_interaction(table: pd.DataFrame, response: str, ax: Axes | None, key: str = "") -> Axes:
    """Draw the first level of the index along the axis, and one line for each of the second."""
    along, traces = (table.index.get_level_values(level).unique() for level in (0, 1))
    labels = [plain(label, 16) for label in along]
    ax = canvas(ax, float(np.clip(4.5 + 0.4 * len(along), 6, 12)), 4.3)
    width, lines = min(0.08, 0.5 / len(traces)), []
    for number in range(len(traces)):
        # A cell that has no estimate leaves a gap in its line.
        rows = table[table.index.get_level_values(1) == traces[number]].droplevel(1).reindex(along)
        lines.append(
            ax.errorbar(
                np.arange(len(along)) + width * (number - (len(traces) - 1) / 2),
                rows["estimate"].to_numpy(), _errors(rows), color=COLOURS[number % len(COLOURS)],
                marker="os^Dv"[number % 5], markersize=5, capsize=2.5, linewidth=1.2,
            )
        )  # fmt: skip
    crowded = len(labels) * (longest(labels) + 2) > 55
    ax.set_xticks(range(len(along)), labels, rotation=90 if crowded else 0)
    ax.set(xlabel=plain(along.name), ylabel=plain(response), xlim=(-0.5, len(along) - 0.5))
    legend(ax, lines, traces, traces.name)
    caption(ax, key)
    return ax
