"""ResultTable: the DataFrame that the library returns, which knows what its numbers are."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

import pandas as pd

from hetanova.arguments import check_fraction
from hetanova.diagnostic import Severity, at_least, diagnostics_of
from hetanova.render import apa
from hetanova.render.formats import html_paragraph
from hetanova.render.grid import label_text
from hetanova.render.sentences import notes_by_subject, table_sentences
from hetanova.storage import Record, Stored

NOTE_COLUMNS = ("definition", "note")
_ATTRS_KEY = "hetanova"
_LONGEST_CELL = 49  # pandas cuts longer text


class _AnyFrame(type):
    """Makes isinstance take any DataFrame for a ResultTable. Use issubclass to tell them apart.

    Users' assert_frame_equal(plain, ours) asserts isinstance(plain, type(ours)), and must keep
    passing. Only a subclass can print its notes, short of patching pandas.
    """

    def __instancecheck__(cls, instance: Any) -> bool:
        return isinstance(instance, pd.DataFrame)


class ResultTable(pd.DataFrame, metaclass=_AnyFrame):
    """A DataFrame that prints its notes in full beneath itself, and is otherwise a plain one.

    A row's notes stand in its `note` column. A table that has no room for that column keeps them
    in ``attrs["notes"]``, by the row's label.
    """

    attrs: dict[Any, Any]
    # The dictionaries in `attrs` whose keys are the rows' labels.
    _by_row: ClassVar[tuple[str, ...]] = ("notes",)

    @property
    def _constructor(self) -> type[Self]:
        return type(self)

    def _constructor_from_mgr(self, mgr: Any, axes: Any) -> Self:
        # pandas 2.2.0 would warn of its own way of making a subclass.
        return self._from_mgr(mgr, axes=axes)

    def __setattr__(self, name: str, value: Any) -> None:
        """Follow the rows to their new labels: rename, set_axis and reset_index all end here."""
        keys = [key for key in self._by_row if key in self.attrs] if name == "index" else []
        old = list(map(row_key, self.index)) if keys else []
        super().__setattr__(name, value)
        for key in keys:
            if isinstance(known := self.attrs[key], Mapping):
                moves = zip(old, map(row_key, self.index), strict=True)
                self.attrs = self.attrs | {key: {b: known[a] for a, b in moves if a in known}}

    def __finalize__(self, other: Any, method: str | None = None, **keywords: Any) -> Self:
        # rename would put back the attrs that had the old labels.
        return self if method == "rename" else super().__finalize__(other, method, **keywords)

    def report(self, *, alpha: float = 0.05, notes: bool = True) -> str:
        """Write up a table of tests, such as simple effects, or of means, in APA style.

        Parameters
        ----------
        alpha : float
            The level of significance of the tests.
        notes : bool
            False leaves out the notes at the end.

        Returns
        -------
        str
            A sentence for each row.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> "F(2, 4.80) = 14.33, p = .009" in res.anova_table().report()
        True
        """
        check_fraction("alpha", alpha)
        about = about_table(self)
        by_row = zip(map(label_text, self.index), row_notes(self), strict=True)
        told = [*table_notes(self), *notes_by_subject(by_row)] if notes else []
        lost = {key: about[key] for key in ("n_dropped", "unit") if key in about}
        return apa.paragraph(*table_sentences(self, about, alpha), notes=told, **lost)

    def _heading(self) -> list[str]:
        """Give the lines that come between the table and its notes."""
        return []

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        """Give a plain frame with marks in place of long notes, and the lines to put beneath it."""
        frame, places = pd.DataFrame(self), _printed_rows(len(self))
        lines = [f"Note: {note}" for note in at_least(Severity.CAUTION, table_notes(self))]
        printed = self.iloc[places]
        marks: dict[str, str] = {}
        for column, name in enumerate(frame.columns):
            cells = printed.iloc[:, column] if _is_note_column(name) else ()
            if any(isinstance(cell, str) and len(cell) > _LONGEST_CELL for cell in cells):
                texts = [""] * len(frame)
                for place, notes in zip(places, _split(cells, self), strict=True):
                    texts[place] = " ".join(
                        marks.setdefault(note, f"[{len(marks) + 1}]") for note in notes
                    )
                frame = frame.copy()
                frame.isetitem(column, texts)
        lines += [f"{mark} {note}" for note, mark in marks.items()]
        owners: dict[str, list[str]] = {}
        for label, own in zip(printed.index, _beside_rows(printed), strict=True):
            for note in own:
                owners.setdefault(note, []).append(str(label))
        n_tested = sum(row_key(label) in _notes_by_label(self) for label in printed.index)
        for note, labels in owners.items():
            scope = f" on {', '.join(labels)}" if len(labels) < n_tested else ""
            lines.append(f"Note{scope}: {note}")
        return frame, [*self._heading(), *lines]

    def _footer(self) -> list[str]:
        """Give the lines beneath the table, wrapped for a terminal."""
        return _wrapped(self._shown()[1])

    def __repr__(self) -> str:
        frame, lines = self._shown()
        return "\n".join([repr(frame), *[""] * bool(lines), *_wrapped(lines)])

    def _repr_html_(self) -> str | None:
        frame, lines = self._shown()
        table = frame._repr_html_()
        return table and "\n".join([table, *map(html_paragraph, lines)])

    def __reduce_ex__(self, protocol: Any) -> Any:
        if type(self) is not ResultTable:
            return super().__reduce_ex__(protocol)
        return *Record("table").__reduce__(), self.__getstate__()


class _StoredTable(Stored, tag="table"):
    """Makes the empty table, to which pickle then gives pandas' own state."""

    @classmethod
    def _from_record(cls, record: Record) -> Any:
        return ResultTable.__new__(ResultTable)


def described(frame: pd.DataFrame, **about: Any) -> pd.DataFrame:
    """Give the frame as a ResultTable whose `attrs` record what its numbers are.

    The keys are `title` (of the test), `symbol`, `typ`, `alpha`, `estimand`, `response`, `ratio`,
    `n_dropped` and its `unit`, the table's own `caption`, `headings` by column, the `factor`
    whose levels are paired, the term of a `simple_effect`, the factors of the terms that are
    `nested`, and `by_response` for a "Table 1". `notes` are about the whole table.
    `row_diagnostics` are those that the cells of the `note` column were joined from, in any order.
    """
    given = {key: value for key, value in about.items() if value is not None}
    if "response" in given:
        given["response"] = str(given["response"])
    if "row_diagnostics" in given:
        given["row_diagnostics"] = list(dict.fromkeys(given["row_diagnostics"]))
    table = frame if issubclass(type(frame), ResultTable) else ResultTable(frame, copy=False)
    table.attrs = frame.attrs | {_ATTRS_KEY: about_table(frame) | given}
    return table


def about_table(frame: pd.DataFrame) -> dict[str, Any]:
    """Give what `described` has recorded."""
    return dict(frame.attrs.get(_ATTRS_KEY, {}))


def table_notes(frame: pd.DataFrame) -> list[str]:
    """Give the notes that are about the whole table."""
    return list(dict.fromkeys(about_table(frame).get("notes", ())))


def row_notes(frame: pd.DataFrame) -> list[list[str]]:
    """Give the notes of each row that the table still has."""
    columns = [_split(cells, frame) for name, cells in frame.items() if _is_note_column(name)]
    rows = zip(*columns, _beside_rows(frame), strict=True)
    return [[note for notes in row for note in notes] for row in rows]


def row_key(label: Any) -> Any:
    """Give a row's key in `attrs`, which to_parquet writes as JSON."""
    return label if isinstance(label, str | int) else str(label)


@diagnostics_of.register
def _(frame: pd.DataFrame) -> list[str]:
    known = about_table(frame).get("row_diagnostics", ())
    if known and "note" in frame.columns:
        cells = dict.fromkeys(frame["note"].tolist())
        known = [note for notes in _split(cells, frame) for note in notes]
    beside = _beside_rows(frame) if "notes" in frame.attrs else ()
    return [*table_notes(frame), *known, *(note for notes in beside for note in notes)]


def _is_note_column(name: Any) -> bool:
    return isinstance(name, str) and name in NOTE_COLUMNS


def _notes_by_label(frame: pd.DataFrame) -> Mapping[Any, Any]:
    notes = frame.attrs.get("notes")
    return notes if isinstance(notes, Mapping) else {}


def _beside_rows(frame: pd.DataFrame) -> list[Iterable[str]]:
    notes = _notes_by_label(frame)
    return [notes.get(row_key(label), ()) for label in frame.index]


def _split(cells: Iterable[Any], frame: pd.DataFrame) -> list[list[str]]:
    """Part each cell into the Diagnostics that it was joined from, and any text between them."""
    known = {note: note for note in about_table(frame).get("row_diagnostics", ())}

    def parts(cell: str) -> list[str]:
        ends = [match.start() for match in re.finditer(r"(?<=[.?!)]) |$", cell)] if known else []
        for start in [0, *(end + 1 for end in ends)]:
            for end in reversed(ends):
                if note := known.get(cell[start:end]):
                    return [*filter(None, [cell[:start].strip()]), note, *parts(cell[end + 1 :])]
        return [cell] if cell else []

    return [parts(cell) if isinstance(cell, str) else [] for cell in cells]


def _printed_rows(n_rows: int) -> list[int]:
    """Give the places of the rows that pandas prints: of a long table, the first and last few."""
    most = pd.get_option("display.max_rows")
    if not most or n_rows <= most:
        return list(range(n_rows))
    half = max(min(pd.get_option("display.min_rows") or most, most) // 2, 1)
    return [*range(half), *range(n_rows - half, n_rows)]


def _wrapped(lines: Iterable[str]) -> list[str]:
    return [textwrap.fill(line, 88, subsequent_indent="    ") for line in lines]
