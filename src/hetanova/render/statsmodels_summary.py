"""statsmodels' Summary classes, written out by our renderer. Imported on first use."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

from hetanova.render import formats
from hetanova.render.grid import Grid
from hetanova.storage import Record


class SafeTable(SimpleTable):
    """One table of a summary."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        rows = [list(row) for row in zip(*(column.cells for column in grid.columns), strict=True)]
        headers = [column.heading for column in grid.columns] if grid.has_header else None
        super().__init__(rows, headers=headers, title=grid.title)

    def as_text(self) -> str:
        """Give the table as plain text."""
        return formats.as_text(_grid(self), for_paper=False)

    def as_html(self) -> str:
        """Give the table in HTML."""
        return _html([_grid(self)], [])

    def as_latex_tabular(self, center: bool = True) -> str:
        """Give the table in LaTeX."""
        return _latex([_grid(self)], []) if center else formats.latex_tabular(_grid(self))

    def as_csv(self) -> str:
        """Give the table as CSV."""
        return formats.as_csv(_grid(self))

    def __reduce__(self) -> tuple[Any, ...]:
        # A table alone is stored as a summary with no title.
        return SafeSummary(None, [_grid(self)], None).__reduce__()


class SafeSummary(summary.Summary):
    """What every `summary()` returns."""

    def __init__(self, title: str | None, grids: Iterable[Grid], text: str | None) -> None:
        super().__init__()
        self.title, self.tables, self.extra_txt = title, list(map(SafeTable, grids)), text

    def _page(self) -> tuple[list[Grid], list[str]]:
        return list(map(_grid, self.tables)), self.extra_txt.split("\n") if self.extra_txt else []

    def as_text(self) -> str:
        """Give the summary as plain text."""
        tables = "\n\n".join(table.as_text() for table in self.tables)
        notes = (textwrap.fill(note, 88, subsequent_indent="    ") for note in self._page()[1])
        return "\n".join([tables, "", *notes]).rstrip()

    def as_html(self) -> str:
        """Give the summary in HTML."""
        return _html(*self._page())

    def as_latex(self) -> str:
        """Give the summary in LaTeX."""
        return _latex(*self._page())

    def as_csv(self) -> str:
        """Give the summary as CSV."""
        grids, notes = self._page()
        parts = [*map(formats.as_csv, grids), formats.csv_lines([note] for note in notes)]
        return "\n\n".join(parts).rstrip("\n")

    def __reduce__(self) -> tuple[Any, ...]:
        tables = [grid.stored() for grid in self._page()[0]]
        return Record("summary", title=self.title, tables=tables, text=self.extra_txt).__reduce__()


class SafeSummary2(summary2.Summary):
    """What `summary2()` returns: its tables are DataFrames."""

    def _grids(self) -> list[Grid]:
        grids = []
        for frame, settings in zip(self.tables, self.settings, strict=True):

            def text(cell: Any, pattern: str = settings["float_format"]) -> str:
                return pattern % cell if isinstance(cell, float) else str(cell)

            skip = 0 if settings["index"] else 1
            rows = [[str(label), *map(text, cells)] for label, *cells in frame.itertuples()]
            header = ["", *map(str, frame.columns)][skip:] if settings["header"] else None
            grids.append(Grid.of_rows(header, [row[skip:] for row in rows], 1 + skip))
        return [grids[0]._replace(title=self.title), *grids[1:]]

    def as_html(self) -> str:
        """Give the summary in HTML."""
        return _html(self._grids(), self.extra_txt)

    def as_latex(self, label: str = "") -> str:
        """Give the summary in LaTeX."""
        return _latex(self._grids(), self.extra_txt) + (f"\n\\label{{{label}}}" if label else "")

    def __reduce__(self) -> tuple[Any, ...]:
        parts = {"tables": self.tables, "settings": self.settings, "text": self.extra_txt}
        return Record("summary2", title=self.title, **parts).__reduce__()


def summary_from_record(record: Record) -> Any:
    """Rebuild a summary of either kind, or one table."""
    if record.tag == "summary2":
        page = SafeSummary2()
        page.title, page.extra_txt = record["title"], record["text"]
        page.tables, page.settings = record["tables"], record["settings"]
        return page
    grids = [Grid.from_stored(*table) for table in record["tables"]]
    if record["title"] is None:
        return SafeTable(grids[0])
    return SafeSummary(record["title"], grids, record["text"])


def _grid(table: SimpleTable) -> Grid:
    """Read one of our tables, or one that statsmodels' `add_table_params` and the like added."""
    if isinstance(table, SafeTable):
        return table.grid._replace(title=table.title)
    cells = pd.DataFrame([[str(cell).strip() for cell in row] for row in table.data]).fillna("")
    rows, has_header = cells.to_numpy().tolist(), table[0].datatype == "header"
    return Grid.of_rows(rows[0] if has_header else None, rows[has_header:], 1)


def _html(grids: Sequence[Grid], notes: Sequence[str]) -> str:
    tables = [formats.as_html(grid, for_paper=False) for grid in grids]
    return "\n".join([*tables, *map(formats.html_paragraph, notes)])


def _latex(grids: Sequence[Grid], notes: Sequence[str]) -> str:
    tables = [
        f"\\begin{{center}}\n{formats.latex_tabular(grid)}\n\\end{{center}}" for grid in grids
    ]
    return "\n\n".join([*tables, *map(formats.latex_text, notes)])
