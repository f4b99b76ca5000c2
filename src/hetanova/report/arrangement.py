"""Where each group stands in a figure: the order of the levels, and which factor gets colours."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, listing
from hetanova.arrays import Array
from hetanova.data.labels import Grouping, unknown_group
from hetanova.design.design import Design
from hetanova.errors import HetanovaError
from hetanova.render import apa
from hetanova.render.plots.canvas import COLOURS
from hetanova.render.plots.groups import AxisLevels

# Words that place an occasion before or after those that are numbered, or that grade a dose.
_RANKS = {
    "screening": -2, "baseline": -1, "before": -1, "pre": -1, "pretest": -1,
    "after": 1, "post": 1, "posttest": 1, "followup": 2,
    "low": 1, "medium": 2, "mid": 2, "middle": 2, "moderate": 2, "high": 3,
}  # fmt: skip


class Arrangement(NamedTuple):
    """The rows of a table in the order in which they are drawn, and their places and colours."""

    rows: Array
    along: AxisLevels
    hue: AxisLevels | None


def natural_key(label: str) -> tuple[int, list[Any]]:
    """Sort as a reader would: "Week 2" before "Week 12", and "low" before "high"."""
    parts: list[Any] = re.split(r"((?:(?<!\w)-)?\d+(?:\.\d+)?)", label.casefold())
    parts[1::2] = map(float, parts[1::2])
    return _RANKS.get(re.sub(r"[\W_]", "", parts[0]), 0), parts


def natural_order(grouping: Grouping, position: int) -> list[Any]:
    """Give a factor's levels in the natural order, unless they are numbers or a category's."""
    levels = grouping.used(position)[1]
    return sorted(levels, key=natural_key) if _is_plain_text(grouping, position) else levels


def _is_plain_text(grouping: Grouping, position: int) -> bool:
    factor = grouping.factors[position]
    return not factor.declared and all(isinstance(level, str) for level in factor.levels)


def level_order(design: Design, position: int) -> list[Any]:
    """Use a category's order, else the order within subjects, else the natural one."""
    codes, levels = design.grouping.used(position)
    if _is_plain_text(design.grouping, position) and (subjects := design.subjects()) is not None:
        rows = pd.DataFrame({"who": subjects, "level": codes[design.dataset.rows("plot()").codes]})
        rows = rows.drop_duplicates()
        fullest = rows["level"][rows["who"] == rows["who"].mode()[0]].to_numpy()
        # Rows that are merely sorted by their text say nothing of time.
        if len(fullest) == len(levels) and (np.diff(fullest) < 0).any():
            steps = pd.Series(np.argsort(fullest)[rows["level"]]).groupby(rows["who"].to_numpy())
            if not (steps.diff() < 0).any():
                return [levels[code] for code in fullest]
    return natural_order(design.grouping, position)


def arrange(
    table: pd.DataFrame,
    levels: Mapping[Any, list[Any]],
    order: Any,
    is_joined: bool,
    most_cells: int = 48,
) -> Arrangement:
    """Put the first factor of `levels` along the axis, and give the others colours.

    If `order` ranks whole groups, each has a label of its own. So it has if they are too many
    for the colours or for the page, unless lines join them.
    """
    levels, names, ranking = dict(levels), list(levels), None
    if isinstance(order, Mapping):
        for name, wanted in order.items():
            check_choice("each key of order", name, names)
            levels[name] = [levels[name][place] for place in _places(levels[name], wanted)]
    elif order is not None and not pd.api.types.is_list_like(order):
        check_choice("order", order, ("ascending", "descending"))
        sign = 1 if order == "ascending" else -1
        ranking = np.argsort(sign * table["estimate"].to_numpy(), kind="stable")
    elif order is not None:
        order = list(order)
        if len(names) > 1 and any(isinstance(label, tuple) for label in order):
            ranking = np.array(_places(table.index.tolist(), order))
        else:
            levels[names[0]] = [
                levels[names[0]][place] for place in _places(levels[names[0]], order)
            ]

    def codes(name: Any) -> list[int]:
        places = {level: place for place, level in enumerate(levels[name])}
        return [
            places[level] for level in table.index.get_level_values(table.index.names.index(name))
        ]

    cells = np.column_stack([codes(name) for name in names])
    rows = np.lexsort(cells.T[::-1]) if ranking is None else ranking

    def of(columns: slice, each_row: bool = False) -> AxisLevels:
        own = cells[rows, columns]
        found, places = (
            (own, np.arange(len(own))) if each_row else np.unique(own, axis=0, return_inverse=True)
        )
        labels = [
            ", ".join(
                str(levels[name][code]) for name, code in zip(names[columns], cell, strict=True)
            )
            for cell in found.tolist()
        ]
        return AxisLevels(", ".join(map(apa.variable_name, names[columns])), labels, places.ravel())

    if len(names) > 1 and ranking is None:
        hue = of(slice(1, None))
        if is_joined or (len(hue.labels) <= len(COLOURS) and len(rows) <= most_cells):
            return Arrangement(rows, of(slice(1)), hue)
    return Arrangement(rows, of(slice(None), True), None)


def _places(labels: Sequence[Any], order: Any) -> list[int]:
    """Find each label that `order` lists, which must be every one, once."""
    order = list(order) if pd.api.types.is_list_like(order) else [order]
    for label in order:
        if label not in labels:
            raise unknown_group(label, labels)
    places = [labels.index(label) for label in order]
    if sorted(places) != list(range(len(labels))):
        raise HetanovaError(f"order must name each group once. The groups are {listing(labels)}.")
    return places
