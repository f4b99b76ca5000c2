"""Group statistics together with the rows behind them, where those can be had."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.columns import Fetch, check_name
from hetanova.data.conversion import as_series
from hetanova.data.covariates import Covariates, Transform
from hetanova.data.groupstats import GroupStats, StatsParts, has_sizes, parts_of
from hetanova.data.hints import empty_column, label_diagnostics, left_out
from hetanova.data.labels import Factor, Grouping, as_index, code_labels, cross
from hetanova.data.rows import Rows
from hetanova.diagnostic import Diagnostic
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.inference.thin_groups import without_rounding_error
from hetanova.sscp import CellSSCP
from hetanova.storage import Record

FROM_SUMMARIES = "this model has only summary statistics. Fit it to the rows themselves"
NOT_SAVED = "they were not saved with this model. Refit it, or save with remove_data=False"
LAZY = (
    "a lazy frame's rows are never collected unasked. If they fit in memory, collect the frame "
    "yourself and pass the result"
)


class FinerCells(NamedTuple):
    """Finer cells. Their first factor numbers the cells that they came from.

    `codes` gives each row's finer cell, where there are rows.
    """

    grouping: Grouping
    products: CellSSCP
    codes: Array | None = None


def cross_present(coded: Sequence[tuple[Array, Factor]]) -> tuple[Array, Grouping]:
    """Cross factors that have no missing label, and keep the cells that occur."""
    factors = tuple(factor for _, factor in coded)
    codes, cells = cross([column for column, _ in coded], factors)
    present = np.bincount(codes, minlength=len(cells)) > 0
    return (np.cumsum(present) - 1)[codes], Grouping(factors, cells[present])


def refuse_gaps(names: list[Any], n_rows: int) -> None:
    """Refuse variance groups that leave out rows which the model uses."""
    if n_rows:
        raise HetanovaError(
            f"variance_by needs a group for every row of the model, but {listing(names)} is "
            f"missing in {n_rows} of them. Drop those rows, or give them a label of their own."
        )


class Dataset:
    """`rows` is the rows, a function that fetches them, or why there is neither.

    Each factor has two levels or more. A regression has no factor, and one cell. `fetch` gives a
    whole column of the frame behind the rows. A source that sums its own rows gives `split`.
    """

    def __init__(
        self,
        stats: GroupStats,
        rows: Rows | Callable[[], Rows] | str,
        covariates: Covariates | None = None,
        split: Callable[[list[Any]], FinerCells] | None = None,
        fetch: Fetch | None = None,
    ) -> None:
        self.stats, self._rows, self.covariates = stats, rows, covariates
        self._split, self._fetch = split, fetch
        self._columns: dict[Any, pd.Series] = {}
        self.response, self.grouping, group_moments, _ = parts_of(stats)
        self.group_moments = without_rounding_error(group_moments)
        dropped = f" {stats.n_dropped} rows had missing values." if stats.n_dropped else ""
        if self.grouping.factors and len(self.grouping) < 2:
            dropped += empty_column(self.response, self.grouping)
            found = f"1: {listing(self.grouping.labels)}" if len(self.grouping) else "none"
            raise HetanovaError(
                f"Comparing means needs at least two groups with data, but "
                f"{self.grouping.title!r} has {found}.{dropped}"
            )
        if not len(self.grouping):
            raise HetanovaError(f"There are no rows to analyse.{dropped}")

    @classmethod
    def of_rows(
        cls, rows: Rows, covariates: Covariates | None = None, fetch: Fetch | None = None
    ) -> Self:
        """Summarize rows and keep them."""
        return cls(GroupStats(*StatsParts.of_rows(rows)), rows, covariates, fetch=fetch)

    @cached_property
    def products(self) -> CellSSCP:
        """Each cell's cross-products of the covariates' monomials and the response."""
        if self.covariates is None or self.covariates.products is None:
            return CellSSCP.of_moments(self.group_moments)
        return self.covariates.products

    def column(self, name: Any) -> pd.Series:
        """Give any column of the frame for the rows that were kept, with the frame's index."""
        check_name(name, "Add the values to the frame as a column, and give its name.")
        if name not in self._columns:
            self._columns[name] = self._read_column(name)
        return self._columns[name]

    def _read_column(self, name: Any) -> pd.Series:
        if isinstance(self._rows, Rows) and name in (saved := self._rows.columns or {}):
            codes, factor = saved[name]
            labels = pd.Categorical.from_codes(codes, as_index(factor.levels), factor.ordered)
            return self._rows.series(labels if factor.declared else np.asarray(labels))
        if self._fetch is None and self._rows != LAZY:
            known = f"Its factors are {listing(self.grouping.names)}. " * bool(self.grouping.names)
            raise HetanovaError(
                f"This model has no factor {name!r}, and no frame to look for it in. "
                f"{known}To use another column, build the model from a formula and the frame."
            )
        rows = self.rows(f"The column {name!r}")
        assert self._fetch is not None
        column = as_series(self._fetch(name), name)
        if len(column) != len(rows.index):
            raise HetanovaError(
                f"The model has {len(rows.index)} rows but {name!r} has {len(column)}."
            )
        return column.copy() if rows.kept is None else column[rows.kept]

    def split(self, names: list[Any]) -> FinerCells:
        """Divide the cells by columns that are not among the model's factors."""
        if self._split is not None:
            return self._split(names)
        coded = [code_labels(self.column(name), name) for name in names]
        for codes, factor in coded:
            refuse_gaps([factor.name], int((codes < 0).sum()))
        rows = self.rows("variance_by")
        cells = Factor("cell", list(range(len(self.grouping))))
        codes, grouping = cross_present([(rows.codes, cells), *coded])
        z = np.empty((len(codes), 0)) if self.covariates is None else self.covariates.z()
        return FinerCells(grouping, CellSSCP.of_rows(codes, len(grouping), z, rows.values), codes)

    @property
    def has_rows(self) -> bool:
        """Whether `rows` will succeed."""
        return not isinstance(self._rows, str)

    @property
    def holds_rows(self) -> bool:
        """Whether the rows are in memory, so that no engine must be asked for them."""
        return isinstance(self._rows, Rows)

    @cached_property
    def nobs(self) -> int:
        """The number of rows used, or of groups if their sizes were not given."""
        return (
            int(self.group_moments.nobs.sum())
            if has_sizes(self.group_moments)
            else len(self.grouping)
        )

    def rows(self, purpose: str) -> Rows:
        """Give the rows, or say why `purpose` cannot have them."""
        if isinstance(self._rows, str):
            raise NotApplicableError(f"{purpose} needs the individual rows, and {self._rows}.")
        if callable(self._rows):
            self._rows = self._rows()
        return self._rows

    def notes(self) -> list[str]:
        """Say which groups were lost or look mistyped, or that no sizes were given."""
        return list(self._notes)

    @cached_property
    def _notes(self) -> list[Diagnostic]:
        if not has_sizes(self.group_moments):
            text = "No sizes were given, so the standard errors are taken as known."
            return [Diagnostic("no_sizes", text)]
        found = label_diagnostics(self.grouping, self.group_moments.nobs)
        if not self.grouping.emptied:
            return found
        cause = "every response is missing" if self.covariates is None else "no row is complete"
        return [left_out(self.grouping.emptied, cause), *found]

    def record(self, keep_rows: bool = False) -> Record:
        """Give what is stored."""
        rows = self.rows("remove_data=False") if keep_rows and self.has_rows else None
        if rows is not None and self._columns:
            used = {name: code_labels(column, name) for name, column in self._columns.items()}
            rows = replace(rows, columns=(rows.columns or {}) | used)
        covariates = None if self.covariates is None else self.covariates.record(rows is not None)
        had_rows = self._rows != FROM_SUMMARIES
        return Record(
            "dataset", stats=self.stats, rows=rows, had_rows=had_rows, covariates=covariates
        )

    @classmethod
    def from_record(cls, record: Record, restore: Callable[[Any], Transform]) -> Self:
        """Rebuild from what was stored. `restore` rebuilds a covariate's expression."""
        absent = NOT_SAVED if record["had_rows"] else FROM_SUMMARIES
        covariates = record["covariates"] and Covariates.from_record(record["covariates"], restore)
        return cls(record["stats"], record["rows"] or absent, covariates)
