"""What all figures share: the axes, the colours, and labels that stay text."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from hetanova.arrays import Array
from hetanova.render.grid import label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which is safe for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv"
GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "linestyle": "--", "zorder": 1}
MOST_LABELS = 150
_TALLEST_AXES = 7.2
_CAPTION_CHARACTERS_PER_INCH = 15


def canvas(ax: Axes | None, width: float = 5.5, height: float = 4) -> Axes:
    """Give the caller's axes, or those of a new figure of this size in inches."""
    if ax is not None:
        return ax
    return panels(1, width, height)[0]


def panels(count: int, width: float = 3.6, height: float = 4.4) -> list[Axes]:
    """Give the axes of a new figure, up to three in a row, each of this size in inches."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need the [plot] extra: pip install matplotlib") from error
    n_columns = 2 if count == 4 else min(count, 3)
    n_rows = -(-count // n_columns)
    figure = plt.figure(figsize=(width * n_columns, height * n_rows), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.08, h_pad=0.08)  # type: ignore[union-attr, call-arg]
    axes = [figure.add_subplot(n_rows, n_columns, place + 1) for place in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return axes


def plain(label: Any, width: int = 60) -> str:
    """Wrap a label, and keep matplotlib from reading dollar signs as mathematics."""
    return textwrap.fill(label_text(label), width).replace("$", r"\$")


def rows_canvas(
    ax: Axes | None, labels: list[str], row_height: float = 0.26, margin: float = 0
) -> Axes:
    """Give axes with one labelled row for each label, the first on top.

    Rows close up, and their type shrinks, to keep the figure on a page. `margin` is the inches
    to leave on the right.
    """
    step = -(-len(labels) // MOST_LABELS)
    shown = labels[::step]
    n_lines = max(label.count("\n") + 1 for label in shown)
    roomy = max(row_height, 0.17 * n_lines + 0.06)
    pitch = max(min(roomy, _TALLEST_AXES / len(shown)), 0.125 * n_lines + 0.01)
    width = 4.5 + 0.08 * longest(shown) + margin
    ax = canvas(ax, width, max(2.4, 1.3 + pitch * len(shown)))
    ax.set_yticks(range(0, len(labels), step), shown)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params("y", labelsize=type_size(ax, len(shown) * n_lines))
    return ax


def longest(labels: Iterable[str]) -> int:
    """Count the characters of the longest line."""
    return max((len(line) for label in labels for line in label.split("\n")), default=0)


def inches(ax: Axes) -> tuple[float, float]:
    """Give the width and height of the axes, before any layout has moved them."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def type_size(ax: Axes, n_lines: int) -> float:
    """Give the usual size of type in points, or less if so many lines would not fit the axes."""
    import matplotlib

    return min(matplotlib.rcParams["font.size"], max(4, 72 * inches(ax)[1] / n_lines / 1.25))


def tint(colour: str) -> str:
    """Lighten a colour for a fill. Unlike a transparent one, it prints the same everywhere."""
    from matplotlib.colors import to_hex, to_rgb

    red, green, blue = (0.72 + 0.28 * part for part in to_rgb(colour))
    return to_hex((red, green, blue))


def thinned(ordered: Array, most: int) -> Array:
    """Keep evenly spaced order statistics, the extremes among them."""
    if len(ordered) <= most:
        return ordered
    return ordered[np.linspace(0, len(ordered) - 1, most).round().astype(int)]


def add_caption(ax: Axes, text: str, is_drawn: bool = True) -> None:
    """Keep the caption as ``ax.get_label()``, and draw it beneath the axes as ``ax.artists[0]``."""
    from matplotlib.offsetbox import AnnotationBbox, TextArea

    text = re.sub(r"[ \n]+", " ", text).strip()
    ax.set_label(text)
    if not is_drawn:
        return
    is_alone = len(ax.figure.axes) == 1
    width = ax.figure.bbox.width / ax.figure.dpi - 0.25 if is_alone else inches(ax)[0] + 0.3
    columns = max(36, int(_CAPTION_CHARACTERS_PER_INCH * width))
    area = TextArea(plain(text, columns), textprops={"fontsize": 8, "color": "0.25"})
    ax.add_artist(
        AnnotationBbox(
            area, (0, 0), (0, -6), xycoords=(ax.yaxis.label, ax.xaxis.label), box_alignment=(0, 1),
            boxcoords="offset points", frameon=False, pad=0, annotation_clip=False,
        )
    ).set_clip_on(False)  # fmt: skip


def legend(ax: Axes, lines: Iterable[Any], labels: Iterable[Any], title: Any = None) -> None:
    """Put the legend beside the axes, where it hides nothing."""
    lines = list(lines)
    # matplotlib would leave out a label that starts with an underscore, so set them afterwards.
    box = ax.legend(
        lines, ["x"] * len(lines), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False,
        title=None if title is None else plain(title, 25), ncols=1 + len(lines) // 21,
    )  # fmt: skip
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(plain(label, 25))
