"""Grid: the table of text that every format starts from, and how a summary fills one."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import pandas as pd

_SIGNIFICANT, _MOST_SIGNIFICANT = 5, 12
_LEAST_P = 1e-4
_PVALUE_NAMES = ("pvalue", "PR(>", "Pr(>", "Pr > ", "P>|", "p-adj")


class GridColumn(NamedTuple):
    """Numbers share their decimals, so that they align when set flush right.

    `unaligned` holds the same cells with each number rounded on its own, for a spreadsheet.
    """

    heading: str
    cells: list[str]
    is_numeric: bool = False
    is_symbol: bool = False
    unaligned: list[str] | None = None


class Grid(NamedTuple):
    """A table in no format yet. `marks` ties each row to the `row_notes` of that name."""

    title: str | None
    columns: list[GridColumn]
    marks: Sequence[str] = ()
    note: str = ""
    row_notes: Mapping[str, str] = {}

    @classmethod
    def of_rows(
        cls,
        header: Sequence[str] | None,
        rows: Sequence[Sequence[str]],
        n_labels: int,
        unaligned: Sequence[Sequence[str]] | None = None,
    ) -> Self:
        """Take rows of text, whose first `n_labels` cells name them."""
        columns = []
        for place, heading in enumerate(header or [""] * len(rows[0])):
            cells, plain = ([row[place] for row in each] for each in (rows, unaligned or rows))
            columns.append(GridColumn(heading, cells, place >= n_labels, unaligned=plain))
        return cls(None, columns)

    @property
    def has_header(self) -> bool:
        """Whether any column has a heading."""
        return any(column.heading for column in self.columns)

    def stored(self) -> list[Any]:
        """Give the fields as built-in values."""
        columns = [list(column) for column in self.columns]
        return [self.title, columns, list(self.marks), self.note, dict(self.row_notes)]

    @classmethod
    def from_stored(cls, title: str | None, columns: list[Any], *rest: Any) -> Self:
        """Rebuild from what `stored` gave."""
        return cls(title, [GridColumn(*column) for column in columns], *rest)


def format_value(value: Any) -> str:
    """Write a number to about five significant digits, and anything else as text."""
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return f"{float(value):.1f}" if 1e4 <= abs(float(value)) < 1e15 else f"{value:.5g}"
    return str(value)


def label_text(label: Any) -> str:
    """Write a group's label; the levels of a cell are joined by colons."""
    return ":".join(map(str, label)) if isinstance(label, tuple) else str(label)


def is_pvalue(column: Any) -> bool:
    """Tell whether a column of this name holds p-values."""
    name = str(column)
    return name.startswith(_PVALUE_NAMES) or name.endswith((" p", "_pvalue"))


def grid_of(frame: pd.DataFrame, title: str | None = None) -> Grid:
    """Write a frame's index and cells as text, with one number of decimals in each column."""
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    columns = [
        GridColumn(
            "" if level.name is None else str(level.name), [*map(label_text, level.tolist())]
        )
        for level in levels
    ]
    for name, cells in frame.items():
        unaligned = list(map(format_value, cells.tolist()))
        columns.append(
            GridColumn(str(name), _aligned(name, cells), name != "note", False, unaligned)
        )
    return Grid(title, columns)


def _aligned(name: Any, column: pd.Series) -> list[str]:
    if not pd.api.types.is_float_dtype(column):
        return list(map(format_value, column.tolist()))
    values = column.to_numpy(float, na_value=math.nan).tolist()
    if is_pvalue(name):
        cells = [f"<{_LEAST_P:.4f}" if p < _LEAST_P else f"{p:.4f}" for p in values]
    else:
        pattern = _pattern([value for value in values if math.isfinite(value)])
        cells = [format(value, pattern) for value in values]
    return ["" if cell == "nan" else cell for cell in cells]


def _pattern(values: Sequence[float]) -> str:
    """Choose one format that shows the largest value, the smallest, and how the values differ."""
    largest = max(map(abs, values), default=0)
    if not largest:
        return "z.0f"
    if not 1e-4 <= largest < 1e15:
        return "z.4e"

    def decimals(value: float, significant: int) -> int:
        return significant - 1 - math.floor(math.log10(value))

    # What is smaller than this beside the largest value is taken for the residue of rounding.
    residue = largest * 10.0**-_MOST_SIGNIFICANT
    sizes = [size for size in (*map(abs, values), max(values) - min(values)) if size > residue]
    digits = max(0, decimals(largest, _SIGNIFICANT), decimals(min(sizes), 2))
    while digits and all(abs(value - round(value, digits - 1)) <= residue for value in values):
        digits -= 1
    return f"z.{digits}f"
