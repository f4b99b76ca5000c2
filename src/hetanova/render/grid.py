"""Tables of text, which every format starts from."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

_SIGNIFICANT, _MOST_SIGNIFICANT = 5, 12
_LEAST_P = 1e-4


class Grid(NamedTuple):
    """A table of text whose first `n_labels` columns name the rows.

    `unaligned` holds the same rows with each number rounded on its own, for a spreadsheet.
    """

    header: list[str] | None
    rows: list[list[str]]
    n_labels: int
    unaligned: list[list[str]] | None = None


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
    return name.startswith(("pvalue", "PR(>", "P>|")) or name.endswith((" p", "_pvalue"))


def grid_of(frame: pd.DataFrame) -> Grid:
    """Write a frame's index and cells as text, with one number of decimals in each column."""
    names = ["" if name is None else str(name) for name in frame.index.names]
    labels = frame.index.tolist() if len(names) > 1 else [(label,) for label in frame.index]

    def rows(columns: list[list[str]]) -> list[list[str]]:
        lines = zip(labels, *columns, strict=True)
        return [[*map(label_text, label), *cells] for label, *cells in lines]

    aligned = [_aligned(name, column) for name, column in frame.items()]
    unaligned = [list(map(format_value, column.tolist())) for _, column in frame.items()]
    return Grid([*names, *map(str, frame.columns)], rows(aligned), len(names), rows(unaligned))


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
