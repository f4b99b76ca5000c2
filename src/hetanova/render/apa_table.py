"""apa_table: any table or result, set for a paper."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import singledispatch
from pathlib import Path
from typing import Any, Self

import pandas as pd

from hetanova.arguments import as_count, listing
from hetanova.errors import HetanovaError
from hetanova.render import formats, office
from hetanova.render.grid import Grid
from hetanova.render.layout import layout_of
from hetanova.render.table import described
from hetanova.storage import Record, Stored

_MOST_DIGITS, _MOST_ROWS = 15, 20_000
_WRITERS: dict[str, Callable[[Grid], str | bytes]] = {
    ".docx": office.as_docx, ".xlsx": office.as_xlsx, ".html": formats.as_html,
    ".tex": formats.as_latex, ".md": formats.as_markdown, ".csv": formats.as_csv,
    ".txt": formats.as_text,
}  # fmt: skip


class ApaTable(Stored, tag="apa_table"):
    """A table in APA style, which `apa_table` makes. It prints as text, and shows in a notebook.

    Examples
    --------
    >>> import hetanova as ha
    >>> res = ha.HetANOVA.from_summary([2.5, 6.5, 13], [1.7, 15, 12.7], 4).fit()
    >>> "95% CI" in str(ha.apa_table(res.groups))
    True
    """

    def __init__(self, layout: Grid) -> None:
        self._layout = layout

    def as_text(self) -> str:
        """Give the table as plain text.

        Returns
        -------
        str
            Lines that align in a font of fixed width.

        Examples
        --------
        >>> import hetanova as ha
        >>> res = ha.HetANOVA.from_summary([2.5, 6.5, 13], [1.7, 15, 12.7], 4).fit()
        >>> "[0.43, 4.57]" in ha.apa_table(res.groups).as_text()
        True
        """
        return formats.as_text(self._layout)

    def as_markdown(self) -> str:
        """Give the table in Markdown.

        Returns
        -------
        str
            A pipe table, as GitHub, Quarto and Pandoc read it, with the notes beneath.

        Examples
        --------
        >>> import hetanova as ha
        >>> res = ha.HetANOVA.from_summary([2.5, 6.5, 13], [1.7, 15, 12.7], 4).fit()
        >>> "| *SD* |" in ha.apa_table(res.groups).as_markdown()
        True
        """
        return formats.as_markdown(self._layout)

    def as_html(self) -> str:
        """Give the table in HTML.

        Returns
        -------
        str
            Markup to save as a file, open in a browser, and paste into Word.

        Examples
        --------
        >>> import hetanova as ha
        >>> res = ha.HetANOVA.from_summary([2.5, 6.5, 13], [1.7, 15, 12.7], 4).fit()
        >>> "<i>SD</i>" in ha.apa_table(res.groups).as_html()
        True
        """
        return formats.as_html(self._layout)

    def as_latex(self) -> str:
        """Give the table in LaTeX.

        Returns
        -------
        str
            A ``table`` environment. The document must load the booktabs package.

        Examples
        --------
        >>> import hetanova as ha
        >>> res = ha.HetANOVA.from_summary([2.5, 6.5, 13], [1.7, 15, 12.7], 4).fit()
        >>> "toprule" in ha.apa_table(res.groups).as_latex()
        True
        """
        return formats.as_latex(self._layout)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a file, in the format that its name ends in.

        Parameters
        ----------
        path : str or Path
            It ends in .docx, .xlsx, .html, .tex, .md, .csv or .txt. The first two need the
            ``office`` extra. In a spreadsheet, numbers are numbers, and labels stay text.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import hetanova as ha
        >>> res = ha.HetANOVA.from_summary([2.5, 6.5, 13], [1.7, 15, 12.7], 4).fit()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ha.apa_table(res.groups).save(pathlib.Path(folder, "table.html"))
        """
        suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else None
        if suffix not in _WRITERS:
            raise HetanovaError(
                f"save() needs a name that ends in one of {listing(_WRITERS, 9)}, not {path!r}."
            )
        content = _WRITERS[suffix](self._layout)
        Path(path).expanduser().write_bytes(
            content if isinstance(content, bytes) else f"{content}\n".encode()
        )

    def _record(self) -> Record:
        title, columns, marks, *notes = self._layout.stored()
        return Record("apa_table", title=title, columns=columns, marks=marks, notes=notes)

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        parts = record["title"], record["columns"], record["marks"], *record["notes"]
        return cls(Grid.from_stored(*parts))

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def apa_table(table_or_result: Any, digits: int = 2, *, title: str | None = None) -> ApaTable:
    """Set a table or a result for a paper, in the style of the American Psychological Association.

    Headings are plain, decimals align, an interval takes one column, and notes go beneath.

    Parameters
    ----------
    table_or_result : DataFrame, Series or result
        Any table, such as ``res.anova_table()`` or ``res.groups``, or any of the library's
        results. A fit gives its terms with their effect sizes.
    digits : int
        The number of decimals. A column that they would round to nothing but zeros gets more, and
        a simulated rate gets one more. P-values have three, and end at "< .001".
    title : str, optional
        The table's title. By default a result gives its own, and "" gives none.

    Returns
    -------
    ApaTable
        It prints as text, and has `as_text`, `as_markdown`, `as_html`, `as_latex` and `save`.

    Examples
    --------
    >>> import hetanova as ha
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
    >>> ha.apa_table(res.groups)
    ------------------------------------------
    group  n      M    SD    SE         95% CI
    ------------------------------------------
    a      4   2.50  1.29  0.65   [0.45, 4.55]
    b      4   6.50  3.87  1.94  [0.34, 12.66]
    c      4  13.00  3.56  1.78  [7.34, 18.66]
    ------------------------------------------
    """
    digits = as_count("digits", digits, least=0)
    if digits > _MOST_DIGITS:
        raise HetanovaError(f"digits can be at most {_MOST_DIGITS}, not {digits}.")
    if not isinstance(title, str | None):
        raise HetanovaError(f"title must be text, not {title!r}.")
    frame = table_of(table_or_result)
    if frame.empty:
        raise HetanovaError("The table is empty, so there is nothing to set.")
    if len(frame) > _MOST_ROWS:
        raise HetanovaError(
            f"The table has {len(frame):,} rows, and the limit for setting one is {_MOST_ROWS:,}. "
            "Pass only the rows that matter, or write them all to a file with pandas' to_csv()."
        )
    layout = layout_of(frame, digits)
    return ApaTable(layout if title is None else layout._replace(title=title))


@singledispatch
def table_of(result: Any) -> pd.DataFrame:
    """Give the table that stands for a result. A result with a layout of its own registers it."""
    if isinstance(table := getattr(result, "anova_table", None), pd.DataFrame):
        return table  # AnovaRM's results
    if not (hasattr(result, "summary_frame") and hasattr(result, "report")):
        raise HetanovaError(
            f"apa_table takes a pandas table or one of this library's results, not a "
            f"{type(result).__name__}. Pass the result itself, or a table such as "
            "res.anova_table()."
        )
    return described(result.summary_frame(), notes=[result.report()])


@table_of.register
def _(frame: pd.DataFrame) -> pd.DataFrame:
    return frame


@table_of.register
def _(column: pd.Series) -> pd.DataFrame:
    return column.to_frame("" if column.name is None else column.name)
