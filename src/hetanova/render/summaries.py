"""statsmodels' Summary classes, with output that escapes its text. Imported on first use."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

from hetanova.render import formats
from hetanova.render.grid import Grid


class SafeTable(SimpleTable):
    """One table of a summary."""

    def __init__(self, grid: Grid, title: str | None = None) -> None:
        self.grid = grid
        aligns = "l" * grid.n_labels + "r" * (len(grid.rows[0]) - grid.n_labels)
        if grid.header and grid.header[-1] == "note":
            aligns = aligns[:-1] + "l"
        text = {"data_aligns": aligns, "header_align": "r", "colsep": "  ", "table_dec_below": "="}
        super().__init__(grid.rows, headers=grid.header, title=title, txt_fmt=text)
        if grid.header:
            for cell in self[0][: grid.n_labels]:
                cell.datatype = 0
            if aligns[-1] == "l":
                self[0][-1].datatype = 0

    def as_html(self) -> str:
        """Give the table in HTML."""
        return formats.html_table(self.grid, self.title)

    def as_latex_tabular(self, center: bool = True) -> str:
        """Give the table in LaTeX."""
        return formats.latex_table(self.grid, self.title, center)

    def as_csv(self) -> str:
        """Give the table as CSV."""
        return formats.csv_page([self.grid], self.title, [])


def _grid(table: SimpleTable) -> Grid:
    """Read one of our tables, or one that statsmodels' `add_table_params` and the like added."""
    if isinstance(table, SafeTable):
        return table.grid
    rows = [[str(cell).strip() for cell in row] for row in table.data]
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    has_header = table[0].datatype == "header"
    return Grid(rows[0] if has_header else None, rows[has_header:], 1)


class SafeSummary(summary.Summary):
    """What every `summary()` returns."""

    def __init__(self, title: str, grids: Sequence[Grid], notes: Sequence[str]) -> None:
        super().__init__()
        first, *rest = grids
        self.title = title
        self.tables = [SafeTable(first, title), *map(SafeTable, rest)]
        notes = [f"[{number}] {note}" for number, note in enumerate(notes, 1)]
        self.extra_txt = "\n".join(["Notes:", *notes]) if notes else None

    def _page(self) -> tuple[list[Grid], str, list[str]]:
        notes = self.extra_txt.split("\n") if self.extra_txt else []
        return list(map(_grid, self.tables)), self.title, notes

    def as_text(self) -> str:
        """Give the summary as plain text."""
        tables = "\n\n".join(table.as_text() for table in self.tables)
        tables = "\n".join(line.rstrip() for line in tables.splitlines())
        notes = (textwrap.fill(note, 88, subsequent_indent="    ") for note in self._page()[2])
        return f"{tables}\n\n{chr(10).join(notes)}".rstrip()

    def as_html(self) -> str:
        """Give the summary in HTML."""
        return formats.html_page(*self._page())

    def as_latex(self) -> str:
        """Give the summary in LaTeX."""
        return formats.latex_page(*self._page())

    def as_csv(self) -> str:
        """Give the summary as CSV."""
        return formats.csv_page(*self._page())


class SafeSummary2(summary2.Summary):
    """What `summary2()` returns: its tables are DataFrames."""

    def __init__(self, report: Any, float_format: str) -> None:
        super().__init__()
        self.add_title(report.title)
        self.add_df(pd.DataFrame(report.grids()[0].rows), index=False, header=False, align="l")
        for frame in report.frames:
            self.add_df(frame, float_format=float_format)
        for note in report.notes:
            self.add_text(note)

    def _page(self) -> tuple[list[Grid], str, list[str]]:
        grids = []
        for frame, settings in zip(self.tables, self.settings, strict=True):

            def text(cell: Any, pattern: str = settings["float_format"]) -> str:
                return pattern % cell if isinstance(cell, float) else str(cell)

            skip = 0 if settings["index"] else 1
            rows = [[str(label), *map(text, cells)] for label, *cells in frame.itertuples()]
            header = ["", *map(str, frame.columns)][skip:] if settings["header"] else None
            grids.append(Grid(header, [row[skip:] for row in rows], 1 + skip))
        return grids, self.title, self.extra_txt

    def as_html(self) -> str:
        """Give the summary in HTML."""
        return formats.html_page(*self._page())

    def as_latex(self, label: str = "") -> str:
        """Give the summary in LaTeX."""
        return formats.latex_page(*self._page()) + (f"\n\\label{{{label}}}" if label else "")
