"""What a result says, before it is put in any format."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from hetanova.render.grid import Grid, format_value, grid_of
from hetanova.storage import Record, Stored

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

__all__ = ["Report", "Summarized", "format_value"]

_MOST_ROWS = 500


class Report(NamedTuple):
    """A title, facts, tables and notes. `headings` are those of the tables."""

    title: str
    facts: Mapping[str, Any]
    frames: Sequence[pd.DataFrame] = ()
    notes: Sequence[str] = ()
    headings: Sequence[str] = ()

    def grids(self) -> list[Grid]:
        """Format the facts and the tables."""
        facts = [[f"{k}:", format_value(v)] for k, v in self.facts.items() if v is not None]
        tables = itertools.zip_longest(self.frames, self.headings)
        return [
            Grid.of_rows(None, facts, 2)._replace(title=self.title),
            *(grid_of(frame.iloc[:_MOST_ROWS], heading) for frame, heading in tables),
        ]

    def all_notes(self) -> list[str]:
        """Give the notes, with one for each table that is cut short."""
        cut = [len(frame) for frame in self.frames if len(frame) > _MOST_ROWS]
        return [*self.notes, *(f"A table shows the first {_MOST_ROWS} of {n:,} rows." for n in cut)]

    def summary(self) -> Summary:
        """Build a statsmodels Summary; only now is statsmodels imported."""
        from hetanova.render.statsmodels_summary import SafeSummary

        notes = [f"[{number}] {note}" for number, note in enumerate(self.all_notes(), 1)]
        return SafeSummary(
            self.title, self.grids(), "\n".join(["Notes:", *notes]) if notes else None
        )


class _StoredSummary(Stored, tag="summary"):
    """Reads a pickled summary, whose class does not exist until statsmodels is imported."""

    @classmethod
    def _from_record(cls, record: Record) -> Any:
        from hetanova.render.statsmodels_summary import summary_from_record

        return summary_from_record(record)


class _StoredSummary2(_StoredSummary, tag="summary2"):
    pass


class Summarized:
    """Shows a result's summary at the prompt and in a notebook."""

    def summary(self) -> Summary:
        """Summarize the result."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
