"""Letters and brackets. They stand a fixed number of points above the data, at any scale."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.render.plots.canvas import inches, longest, type_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In points: from the data to the first mark, a line of letters, and a tier of brackets.
_GAP, _LETTERS, _TIER = 5, 12, 17
_TEXT_SIZE, _INCHES_PER_CHARACTER = 8.5, 0.072


class Bracket(NamedTuple):
    """Two groups, by their rows in the figure's table, and what to write between them.

    If both are one group, the text stands above it with no line.
    """

    first: int
    second: int
    text: str


def height(places: Array, brackets: Sequence[Bracket]) -> float:
    """Give the inches that the brackets take, if their texts are no wider than themselves."""
    return (_tiers(_ends(places, brackets)).max(initial=-1) + 1) * _TIER / 72


def beside(ax: Axes, letters: Sequence[str]) -> None:
    """Write the letters in a column to the right of a figure that lies sideways."""
    for place, text in enumerate(letters):
        size = type_size(ax, len(letters))
        ax.text(1.01, place, text, transform=ax.get_yaxis_transform(), va="center", size=size)


def above(
    ax: Axes, places: Array, tops: Array, letters: Sequence[str], brackets: Sequence[Bracket]
) -> None:
    """Write letters over the groups' `tops`, brackets over those, and raise the axis to fit."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import offset_copy

    if not (letters or brackets):
        return
    if engine := ax.figure.get_layout_engine():
        engine.execute(ax.figure)  # type: ignore[arg-type]
    (width, tall), bottom = inches(ax), ax.get_ylim()[0]
    tops, needs = np.where(np.isfinite(tops), tops, bottom), []

    per_inch, lowest = np.ptp(ax.get_xlim()) / width, _GAP + 4 + _LETTERS * bool(letters)

    def write(
        text: str, x: float, y: float, rise: float, size: float | None, is_turned: bool = False
    ) -> None:
        if text.startswith("*"):  # stars are small, and sit high above their baseline
            rise, size = rise - 3.5, _TEXT_SIZE + 2.5
        ax.annotate(
            text, (x, y), (0, rise), textcoords="offset points", ha="center", va="baseline",
            size=size, rotation=90 * is_turned, annotation_clip=False,
        )  # fmt: skip
        reach = 72 * _INCHES_PER_CHARACTER * len(text) if is_turned else 8
        needs.append(bottom + (y - bottom) / max(1 - (rise + reach) / (72 * tall), 0.2))

    for place, y, text in zip(places, tops, letters, strict=False):
        write(text, place, y, _GAP + 2, None)
    if brackets and brackets[0].first == brackets[0].second:
        room = np.diff(np.unique(places)).min(initial=1) / (per_inch * _INCHES_PER_CHARACTER)
        is_turned = longest(bracket.text for bracket in brackets) > room
        for group, _, text in brackets:
            write(text, places[group], tops[group], lowest, _TEXT_SIZE, is_turned)
    elif brackets:
        ends = _ends(places, brackets)
        halves = [len(bracket.text) * _INCHES_PER_CHARACTER * per_inch / 2 for bracket in brackets]
        middles, reach = ends.mean(1), np.maximum(np.ptp(ends, axis=1) / 2, halves)
        spans = np.column_stack([middles - reach, middles + reach])
        rises = lowest + _TIER * _tiers(spans)
        floors = _floors(spans, places, tops)
        for bracket, x, y, rise in zip(brackets, ends, floors, rises, strict=True):
            shifted = offset_copy(ax.transData, ax.figure, y=rise, units="points")  # type: ignore[arg-type]
            line = Line2D(
                x, [y, y], color="black", linewidth=0.8, marker=3, markersize=3.5,
                markeredgewidth=0.8, transform=shifted, clip_on=False, gid="bracket",
            )  # fmt: skip
            ax.add_artist(line)
            write(bracket.text, x.mean(), y, rise + 3, _TEXT_SIZE)
    # Fixed limits would spoil a later change of scale.
    ax.update_datalim([(places[0], max(needs))])
    ax.autoscale_view(scalex=False)


def _ends(places: Array, brackets: Sequence[Bracket]) -> Array:
    """Give each bracket's two ends, drawn in a little so that neighbours do not touch."""
    pairs = np.array([bracket[:2] for bracket in brackets], int).reshape(-1, 2)
    inset = 0.04 * np.diff(np.unique(places)).min(initial=1)
    return np.sort(places[pairs], axis=1) + np.array([inset, -inset])


def _tiers(spans: Array) -> Array:
    """Put each span, from the shortest on, in the lowest tier where it is clear of the others."""
    tiers = np.full(len(spans), -1)
    for row in np.argsort(np.ptp(spans, axis=1).round(6), kind="stable"):
        low, high = spans[row]
        overlaps = (spans[:, 0] < high) & (spans[:, 1] > low)
        # A bracket never passes under one that it encloses.
        enclosed = (spans[:, 0] >= low) & (spans[:, 1] <= high)
        tier, taken = tiers[enclosed].max() + 1, set(tiers[overlaps].tolist())
        while tier in taken:
            tier += 1
        tiers[row] = tier
    return tiers


def _floors(spans: Array, places: Array, tops: Array) -> Array:
    """Give each run of overlapping spans the height of the tallest group beneath it."""
    order = np.argsort(spans[:, 0])
    reached = np.maximum.accumulate(spans[order, 1])
    runs = np.r_[0, np.cumsum(spans[order[1:], 0] > reached[:-1])][np.argsort(order)]
    floors, margin = np.empty(len(spans)), np.diff(np.unique(places)).min(initial=1) / 2
    for run in set(runs.tolist()):
        own = spans[runs == run]
        floors[runs == run] = tops[
            (places > own.min() - margin) & (places < own.max() + margin)
        ].max()
    return floors
