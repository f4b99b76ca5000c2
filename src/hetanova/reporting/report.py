"""What a result says, before it is put in any format."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_MOST_ROWS = 500


class Grid(NamedTuple):
    """A table of text whose first `n_labels` columns name the rows."""

    header: list[str] | None
    rows: list[list[str]]
    n_labels: int


class Report(NamedTuple):
    """A title, facts, tables and notes."""

    title: str
    facts: Mapping[str, Any]
    frames: Sequence[pd.DataFrame] = ()
    notes: Sequence[str] = ()

    def grids(self) -> list[Grid]:
        """Format the facts and the tables."""
        facts = [[f"{k}:", format_value(v)] for k, v in self.facts.items() if v is not None]
        return [Grid(None, facts, 2), *(_grid(frame.iloc[:_MOST_ROWS]) for frame in self.frames)]

    def all_notes(self) -> list[str]:
        """Give the notes, with one for each table that is cut short."""
        cut = [len(frame) for frame in self.frames if len(frame) > _MOST_ROWS]
        return [*self.notes, *(f"A table shows the first {_MOST_ROWS} of {n:,} rows." for n in cut)]

    def summary(self) -> Summary:
        """Build a statsmodels Summary; only now is statsmodels imported."""
        from hetanova.reporting.summaries import SafeSummary

        return SafeSummary(self)


class Summarized:
    """Shows a result's summary at the prompt and in a notebook."""

    def summary(self) -> Summary:
        """Summarize the result."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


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


def _grid(frame: pd.DataFrame) -> Grid:
    names = ["" if name is None else str(name) for name in frame.index.names]
    labels = frame.index.tolist() if len(names) > 1 else [(label,) for label in frame.index]
    columns = [[format_value(v) for v in column.tolist()] for _, column in frame.items()]
    rows = [
        [*map(label_text, label), *cells] for label, *cells in zip(labels, *columns, strict=True)
    ]
    return Grid([*names, *map(str, frame.columns)], rows, len(names))
