"""Figures with one interval to a row."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.render.apa import MINUS
from hetanova.render.grid import label_text
from hetanova.render.layout import pair_parts
from hetanova.render.plots.canvas import (
    COLOURS,
    GUIDE,
    MOST_LABELS,
    add_caption,
    canvas,
    longest,
    plain,
    rows_canvas,
    type_size,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS, _MOST_PRINTED_COLUMNS = 36, 13
_LABEL_WIDTH = 50
_GREY = "#595959"


def plot_pairs(
    table: pd.DataFrame,
    labels: list[tuple[Any, ...]],
    ax: Axes | None,
    *,
    what: str,
    ratio: bool,
    factor: Any,
    procedure: str,
    bars: str,
    caption: bool = True,
) -> Axes:
    """Draw differences or ratios with their intervals. A label is ``(*strata, group1, group2)``."""
    labels = [
        tuple(", ".join(map(str, x)) if isinstance(x, tuple) else x for x in label)
        for label in labels
    ]
    if len(table) > _MOST_ROWS and table["group1"].nunique() > 2:
        return _plot_pair_grid(table, labels, ax, what, ratio, procedure, caption)
    texts = [_pair_label(label, ratio, factor) for label in labels]
    ax, places = rows_canvas(ax, texts), np.arange(len(table))
    reject, untested = table["reject"].fillna(False).to_numpy(bool), table["reject"].isna()
    colours = np.where(reject, COLOURS[0], _GREY)
    ends = table[["ci_low", "estimate", "ci_high"]].to_numpy()
    # A limit of Fieller's interval may be negative. One of zero is the open end of a one-sided one.
    is_log = ratio and not ((ends[np.isfinite(ends)] < 0).any() or (ends[:, 1] == 0).any())
    with np.errstate(all="ignore"):
        finite = np.log(ends) if is_log else ends
    finite = np.append(finite[np.isfinite(finite)], ratio and not is_log)
    pad = 0.06 * np.ptp(finite) or 1
    limits = np.array([finite.min() - pad, finite.max() + pad])
    limits = np.exp(limits) if is_log else limits
    # An open interval runs to the edge.
    low, high = np.clip(ends[:, ::2], *limits).T
    ax.hlines(places, low, high, colors=colours.tolist(), linewidth=1.3)
    ax.scatter(
        ends[~untested, 1], places[~untested], s=26, edgecolors=colours[~untested], zorder=3,
        facecolors=np.where(reject, colours, "#FFFFFF")[~untested],
    )  # fmt: skip
    key = [procedure] + [f"Bars are {bars}."] * bool(np.isfinite(low).any())
    key.append("Filled points are significant, and hollow points are not.")
    if untested.any():
        ax.scatter(ends[untested, 1], places[untested], s=26, marker="x", color=_GREY, zorder=3)
        key.append("A cross marks a pair that could not be tested.")
    ax.axvline(int(ratio), **GUIDE)
    if is_log:
        _use_ratio_scale(ax, limits)
    ax.set(xlim=tuple(limits), xlabel=plain(what))
    add_caption(ax, " ".join(key), caption)
    return ax


def _pair_label(label: tuple[Any, ...], ratio: bool, factor: Any) -> str:
    """Break a long label between its two groups."""
    second, first = pair_parts(label[-2], label[-1], ratio, factor)
    halves = _within(label[:-2], second), first
    joint = " " if sum(map(len, halves)) < _LABEL_WIDTH else "\n"
    return joint.join(plain(half, _LABEL_WIDTH + 10) for half in halves)


def _within(strata: tuple[Any, ...], text: str) -> str:
    return f"{', '.join(map(label_text, strata))}: {text}" if strata else text


def _use_ratio_scale(ax: Axes, limits: Array) -> None:
    """Set a half as far from 1 as a double, and write the ticks as plain numbers."""
    from matplotlib import ticker

    ax.set_xscale("log")
    decades = np.log10(limits[1] / limits[0])
    by_decade = ticker.LogLocator(subs=(1, 2, 5) if decades < 3 else (1,))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(6) if decades < 0.9 else by_decade)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _plot_pair_grid(
    table: pd.DataFrame,
    labels: list[tuple[Any, ...]],
    ax: Axes | None,
    what: str,
    ratio: bool,
    procedure: str,
    caption: bool,
) -> Axes:
    """Too many pairs for a row each: colour a triangle of them for each family."""
    rows, row_labels = pd.factorize(pd.Series([(*label[:-2], label[-1]) for label in labels]))
    columns, column_labels = pd.factorize(pd.Series([label[-2:-1] for label in labels]))
    shape, estimates = (len(row_labels), len(column_labels)), table["estimate"].to_numpy()
    grid = np.full(shape, np.nan)
    with np.errstate(all="ignore"):
        grid[rows, columns] = np.log(estimates) if ratio else estimates
    step = -(-max(shape) // (MOST_LABELS // 3))
    is_printed = shape[1] <= _MOST_PRINTED_COLUMNS and shape[0] <= _MOST_ROWS
    down = [_within(row[:-1], label_text(row[-1])) for row in row_labels[::step]]
    # Large cells have room for labels of two lines.
    width = max(20, longest(down) // 2 + 6) if is_printed and shape[0] <= 20 else 200
    down = [plain(label, width) for label in down]
    across = [plain(column[0], width) for column in column_labels[::step]]
    cell = (0.52, min(0.34, 7 / shape[0])) if is_printed else (0.15, 0.15)
    is_turned = 0.085 * longest(across) > cell[0]
    ax = canvas(
        ax,
        2 + max(2.5, cell[0] * len(across)) + 0.08 * longest(down),
        1.2 + max(2.5, cell[1] * len(down)) + 0.08 * longest(across) * is_turned,
    )
    reach = np.abs(grid[np.isfinite(grid)]).max(initial=0) or 1
    image = ax.imshow(
        grid, cmap="RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest", aspect="auto"
    )
    ax.set_xticks(range(0, shape[1], step), across, rotation=90 * is_turned)
    ax.set_yticks(range(0, shape[0], step), down)
    ax.tick_params(labelsize=type_size(ax, len(down)))
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.7, label=plain(what, 40))
    if ratio:
        ticks = np.linspace(-reach, reach, 5)
        bar.set_ticks(ticks.tolist(), labels=[f"{tick:.3g}" for tick in np.exp(ticks)])

    reject, untested = table["reject"].fillna(False).to_numpy(bool), table["reject"].isna()
    size = min(14, 12_000 / max(shape) ** 2)
    if is_printed:
        is_dark = np.abs(grid[rows, columns]) > 0.6 * reach
        for place in np.flatnonzero(~untested):
            text = _short(estimates[place], estimates) + "*" * int(reject[place])
            ink = "white" if is_dark[place] else "black"
            ax.text(columns[place], rows[place], text, ha="center", va="center", size=7.5, c=ink)
    else:
        ax.scatter(
            columns[reject], rows[reject], s=size, facecolors="black", edgecolors="white",
            linewidths=0.4 * (step == 1), rasterized=step > 1,
        )  # fmt: skip
    mark = "An asterisk" if is_printed else "A dot"
    key = [procedure, f"Each cell is its row {'over' if ratio else 'minus'} its column."]
    key.append(f"{mark} marks a significant pair.")
    if untested.any():
        ax.scatter(columns[untested], rows[untested], s=2 * size, marker="x", color="black", lw=0.8)
        key.append("A cross marks a pair that could not be tested.")
    add_caption(ax, " ".join(key), caption)
    return ax


def _short(value: float, among: Array) -> str:
    """Write a number to fit a cell, with the decimals that suit the largest of its kind."""
    largest = np.nanmax(np.abs(among)) or 1
    if not 1e-2 <= largest < 1e5:
        return f"{value:.0e}"
    digits = int(np.clip(2 - np.floor(np.log10(largest)), 0, 3))
    return f"{value:z.{digits}f}".replace("-", MINUS)


def plot_forest(
    groups: pd.DataFrame,
    common: tuple[float, float, float],
    what: str,
    ax: Axes | None,
    *,
    prediction: tuple[float, float] | None = None,
    caption: bool = True,
) -> Axes:
    """Draw each group's interval, sized by its weight, above a diamond for the overall mean."""
    ax = rows_canvas(ax, [*(plain(label, 40) for label in groups.index), "Overall mean"], 0.3)
    places, (low, mean, high) = np.arange(len(groups)), common
    ax.hlines(places, groups["ci_low"], groups["ci_high"], color="black", linewidth=1)
    areas = 8 + 62 * groups["weight"] / groups["weight"].max()
    ax.scatter(groups["estimate"], places, s=areas, marker="s", color="black", zorder=3)
    ax.fill([low, mean, high, mean], len(groups) + np.array([0, 0.3, 0, -0.3]), color=COLOURS[0])
    ax.axvline(mean, **GUIDE)
    key = "Bars are each group's own confidence interval, and squares grow with its weight. The "
    key += "diamond spans the interval of the overall mean."
    if prediction is not None and np.isfinite(prediction).all():
        ax.hlines(len(groups), *prediction, color=COLOURS[0], linewidth=1)
        key += " The line through it is the prediction interval for the mean of a new group."
    if len(groups) < MOST_LABELS:
        for place, weight in enumerate(groups["weight"]):
            ax.text(
                1.01, place, f"{weight:.1%}", transform=ax.get_yaxis_transform(), va="center",
                fontsize=type_size(ax, len(groups) + 1),
            )  # fmt: skip
        ax.text(1.01, 1, "Weight", transform=ax.transAxes, va="bottom")
    ax.set_xlabel(plain(what))
    add_caption(ax, key, caption)
    return ax
