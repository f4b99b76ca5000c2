"""The figure of group means: points, bars, boxes or violins, by one factor or coloured by two."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from hetanova.arrays import Array
from hetanova.render.plots import marks
from hetanova.render.plots.canvas import (
    COLOURS,
    MARKERS,
    add_caption,
    canvas,
    inches,
    legend,
    longest,
    plain,
    rows_canvas,
    thinned,
    tint,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("points", "bar", "box", "violin")
_MOST_POINTS, _MOST_PER_GROUP = 20_000, 1000
_WIDEST, _INCHES_PER_CHARACTER, _DOT_INCHES = 7.2, 0.088, 0.066


class AxisLevels(NamedTuple):
    """What runs along the axis, or what the colours stand for. `codes` gives each group's level."""

    title: str
    labels: Sequence[str]
    codes: Array


class MeansFigure(NamedTuple):
    """What to draw. `table` has each group's `estimate`, `low`, `high` and any `letters`.

    `samples` are each group's sorted values. `paths` has the `line`, `group` and `value` of each
    point on the subjects' lines. A bracket is two groups and its text.
    """

    table: pd.DataFrame
    along: AxisLevels
    hue: AxisLevels | None
    response: str
    kind: str = "points"
    is_joined: bool = False
    samples: Sequence[Array] | None = None
    has_points: bool = False
    paths: pd.DataFrame | None = None
    brackets: Sequence[marks.Bracket] = ()


def points_per_group(n_groups: int) -> int:
    """Give the most observations that are drawn of one group."""
    return int(np.clip(_MOST_POINTS // n_groups, 2, _MOST_PER_GROUP))


def plot_means(figure: MeansFigure, ax: Axes | None, key: str, caption: bool) -> Axes:
    """Draw the figure; sideways if labels or letters would not fit side by side."""
    table, hue = figure.table, figure.hue
    letters = table["letters"].fillna("").tolist() if "letters" in table else []
    codes, n_hues = (hue.codes, len(hue.labels)) if hue else (np.zeros(len(table), int), 1)
    is_bare = figure.is_joined and not (figure.has_points or letters or figure.brackets)
    slot = min(0.08, 0.5 / n_hues) if is_bare else (0.72 if figure.is_joined else 0.84) / n_hues
    places = figure.along.codes + slot * (codes - (n_hues - 1) / 2)
    ax, is_upright = _axes(figure, ax, places, letters, is_bare, len(key) * caption)
    pen = _Pen(ax, is_upright, places, min(slot * 0.88, 0.62), codes)

    tops = [table["estimate"], table["high"]]
    if figure.kind == "bar":
        tops.append(np.zeros(len(table)))
        pen.bars(table["estimate"].to_numpy())
    elif figure.kind != "points":
        assert figure.samples is not None
        shape = pen.box if figure.kind == "box" else pen.violin
        tops.append([shape(group, values) for group, values in enumerate(figure.samples)])
    if figure.paths is not None:
        pen.paths(figure.paths, figure.has_points)
        tops.append(figure.paths.groupby("group")["value"].max().reindex(range(len(table))))
    elif figure.samples is not None and figure.has_points:
        pen.swarm(figure.samples, 0.5 if figure.is_joined else 0.8)
        tops.append([values.max(initial=-np.inf) for values in figure.samples])
    handles = [pen.means(figure, code) for code in range(n_hues)]
    if hue:
        swatches = (
            handles if figure.is_joined else map(pen.swatch, range(n_hues), [figure.kind] * n_hues)
        )
        legend(ax, swatches, hue.labels, hue.title)
    add_caption(ax, key, caption)
    if is_upright:
        marks.above(ax, places, np.fmax.reduce(np.array(tops, float)), letters, figure.brackets)
    else:
        marks.beside(ax, letters)
    return ax


def _axes(
    figure: MeansFigure,
    ax: Axes | None,
    places: Array,
    letters: list[str],
    is_bare: bool,
    caption_length: int,
) -> tuple[Axes, bool]:
    """Size and label the axes, and tell whether the groups run from left to right."""
    along, hue = figure.along, figure.hue
    n_labels, n_hues = len(along.labels), 1 if is_bare or hue is None else len(hue.labels)
    labels = [plain(label, 16 if hue else 30 if n_labels <= 12 else 50) for label in along.labels]
    # In characters: the room that a label has, and that the letters above it need.
    room = (_WIDEST - 1 if ax is None else inches(ax)[0]) / (n_labels * _INCHES_PER_CHARACTER)
    for_letters = n_hues * (longest(letters) + 1.5)
    fits = max(longest(labels) + 1.5, for_letters) <= room
    if not (fits or hue or figure.is_joined or figure.brackets):
        margin = _INCHES_PER_CHARACTER * longest(letters)
        ax = rows_canvas(ax, labels, 0.3 if len(labels) > 12 else 0.45, margin)
        ax.set(xlabel=plain(figure.response), ylabel=plain(along.title))
        return ax, False
    beside = 0.6 + 0.075 * min(max(map(len, [*hue.labels, hue.title])), 25) if hue else 0
    # A label is turned only if one of its words is too long for its room.
    words = [word for label in along.labels for word in label.split()]
    is_turned = longest(words) + 1 > room
    if not is_turned and longest(labels) + 1 > room:
        labels = [plain(label, int(room - 1)) for label in along.labels]
    for_text = n_labels * _INCHES_PER_CHARACTER * max(longest(labels) + 1.5, for_letters)
    width = float(np.clip(max(1.5 + n_labels * (0.3 + 0.38 * n_hues), for_text + 1), 3.6, _WIDEST))
    # Labels, brackets and the caption get room of their own, so that the data keep theirs.
    n_breaks = max(label.count("\n") for label in labels)
    height = 3.3 + (0.06 * longest(labels) if is_turned else 0.17 * n_breaks)
    height += marks.height(places, figure.brackets) + 0.009 * caption_length / (width + beside)
    ax = canvas(ax, width + beside, height)
    turned: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(n_labels), labels, **(turned if is_turned else {}))
    ax.set_xlim(-0.6, n_labels - 0.4)
    ax.set(xlabel=plain(along.title), ylabel=plain(figure.response, 36))
    return ax, True


class _Pen(NamedTuple):
    """Draws at the groups' `places`, each in `width` of room and the colour of its code."""

    ax: Axes
    is_upright: bool
    places: Array
    width: float
    codes: Array

    def xy(self, across: Any, values: Any) -> tuple[Any, Any]:
        return (across, values) if self.is_upright else (values, across)

    def colour(self, group: int) -> str:
        return COLOURS[self.codes[group] % len(COLOURS)]

    def face(self, group: int) -> dict[str, Any]:
        colour = self.colour(group)
        return {"facecolor": tint(colour), "edgecolor": colour, "linewidth": 1, "zorder": 1}

    def swatch(self, code: int, kind: str) -> Any:
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        if kind == "points":
            return Line2D([], [], color=COLOURS[code], marker="o", linestyle="", markersize=5)
        return Patch(facecolor=tint(COLOURS[code]), edgecolor=COLOURS[code])

    def bars(self, heights: Array) -> None:
        draw: Any = self.ax.bar if self.is_upright else self.ax.barh
        for group, bar in enumerate(draw(self.places, heights, self.width)):
            bar.set(**self.face(group))

    def box(self, group: int, values: Array) -> float:
        """Draw Tukey's box, with whiskers to the last values within 1.5 IQR; give its top."""
        if not len(values):
            return np.nan
        low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
        inside = values[(values >= 2.5 * low - 1.5 * high) & (values <= 2.5 * high - 1.5 * low)]
        middle, gap = self.places[group], np.nan
        left, right = middle - self.width / 2, middle + self.width / 2
        self.ax.fill(
            *self.xy([left, right, right, left], [low, low, high, high]), **self.face(group)
        )
        across = [middle, middle, gap, middle, middle, gap, left, right]
        ends = [min(inside[0], low), low, gap, high, max(inside[-1], high), gap, median, median]
        self.ax.plot(
            *self.xy(across, ends), color=self.colour(group), linewidth=1.2, solid_capstyle="butt"
        )
        return float(max(inside[-1], high))

    def violin(self, group: int, values: Array) -> float:
        """Draw the kernel density over the range of the values; give its top."""
        if len(values) < 3 or values[0] == values[-1]:
            return np.nan
        span, grid = values[-1] - values[0], np.linspace(0, 1, 200)
        # Evenly spaced quantiles stand for very many values.
        some = (
            values[((np.arange(2000) + 0.5) * len(values) / 2000).astype(int)]
            if len(values) > 2000
            else values
        )
        some = np.r_[some, values[[0, -1]]] if some[0] == some[-1] else some
        density = scipy.stats.gaussian_kde((some - values[0]) / span)(grid)
        half, heights = self.width / 2 * density / density.max(), values[0] + span * grid
        outline = self.places[group] + np.r_[half, -half[::-1]], np.r_[heights, heights[::-1]]
        self.ax.fill(*self.xy(*outline), **self.face(group))
        return float(values[-1])

    def swarm(self, samples: Sequence[Array], alpha: float) -> None:
        """Draw the values, with those that would hide each other set side by side."""
        pieces = [thinned(values, points_per_group(len(samples))) for values in samples]
        values, sizes = np.concatenate(pieces), list(map(len, pieces))
        is_crowded = max(sizes) > 100 or len(pieces) > 30
        dot = _DOT_INCHES / (2 if is_crowded else 1)
        room, length = self.xy(*inches(self.ax))
        step = dot * (np.ptp(self.places) + 1) / room
        offsets = [_side_by_side(piece, np.ptp(values) * dot / (0.7 * length)) for piece in pieces]
        across = [
            place + own * min(step, 0.42 * self.width / np.abs(own).max(initial=0.5))
            for place, own in zip(self.places, offsets, strict=True)
        ]
        self.ax.scatter(
            *self.xy(np.concatenate(across), values), s=4 if is_crowded else 15, linewidths=0,
            c=np.repeat([*map(self.colour, range(len(pieces)))], sizes).tolist(), zorder=2,
            alpha=0.35 if is_crowded else alpha, rasterized=len(values) > 5000,
        )  # fmt: skip

    def paths(self, paths: pd.DataFrame, has_points: bool) -> None:
        """Join each subject's values by a thin line."""
        alpha = float(np.clip(2.2 / np.sqrt(paths["line"].nunique()), 0.12, 0.45))
        for _, own in paths.groupby("line"):
            groups = own["group"].to_numpy()
            colour = self.colour(groups[0]) if len({*self.codes[groups]}) == 1 else "0.4"
            values = own["value"].to_numpy()
            self.ax.plot(self.places[groups], values, c=colour, alpha=alpha, lw=0.7, zorder=1.5)
        if has_points:
            colours, across = list(map(self.colour, paths["group"])), self.places[paths["group"]]
            self.ax.scatter(across, paths["value"], 11, colours, alpha=alpha + 0.25, lw=0, zorder=2)

    def means(self, figure: MeansFigure, code: int) -> Any:
        """Draw the estimates of one colour, with their error bars."""
        rows = figure.table[["estimate", "low", "high"]].assign(place=self.places)[
            self.codes == code
        ]
        style: dict[str, Any] = {"color": "black", "linestyle": "", "capsize": 3, "linewidth": 1.1}
        if figure.is_joined:
            # A level that has no estimate leaves a gap in the line.
            levels = figure.along.codes[self.codes == code]
            rows = rows.set_axis(levels).reindex(range(len(figure.along.labels)))
            style |= {"color": COLOURS[code % len(COLOURS)], "marker": MARKERS[code % len(MARKERS)]}
            style |= {"linestyle": "-", "linewidth": 1.6, "elinewidth": 1.2, "markersize": 6}
            if figure.samples is not None:
                style |= {"markeredgecolor": "black", "ecolor": "black", "elinewidth": 1}
        elif figure.kind == "points":
            room = self.xy(*inches(self.ax))[0] / (np.ptp(self.places) + 1)
            size = float(np.clip(72 * 0.7 * self.width * room, 5, 26))
            style |= {"marker": "_" if self.is_upright else "|", "markersize": size}
            style |= {"markeredgewidth": 1.3}
            if not figure.has_points:
                style |= {"color": COLOURS[code], "marker": "o", "markersize": 5}
        elif figure.kind != "bar":
            style |= {"marker": "D", "markersize": 4, "markerfacecolor": "white"}
            style |= {"linewidth": 1.6}
        middle, low, high, places = rows.to_numpy().T
        errors = self.xy(None, np.array([middle - low, high - middle]))
        return self.ax.errorbar(*self.xy(places, middle), *errors[::-1], zorder=3, **style)


def _side_by_side(ordered: Array, height: float) -> Array:
    """Put values within `height` of each other in a row, and number them from its middle."""
    offsets, start = np.empty(len(ordered)), 0
    while start < len(ordered):
        end = max(int(np.searchsorted(ordered, ordered[start] + height, "right")), start + 1)
        row = np.arange(end - start) - (end - start - 1) / 2
        offsets[start:end] = row[np.argsort(np.abs(row), kind="stable")]
        start = end
    return offsets
