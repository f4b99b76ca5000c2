"""Cleaning a response and its labels into rows that can be analysed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice
from hetanova.arrays import Array, GroupMoments, Samples, safe_scale
from hetanova.data.columns import as_names, column_values, get_column
from hetanova.data.conversion import as_series, infinite_response, to_floats
from hetanova.data.group_moments import count_rows, largest_magnitude, moments_of_rows
from hetanova.data.labels import Factor, Grouping, code_labels, cross, warn_of_lookalikes
from hetanova.errors import HetanovaError
from hetanova.storage import Stored


@dataclass(frozen=True, eq=False)
class Rows(Stored, tag="rows"):
    """The rows that were kept, in the caller's order, with the group of each.

    `index` covers the dropped rows too; `kept` is None when there are none. In repeated measures,
    `subjects` numbers each row's subject. Saved rows carry the other `columns` that a fit used.
    """

    response: Any
    values: Array
    codes: Array
    grouping: Grouping
    nobs: Array
    scale: float
    index: pd.Index
    kept: Array | None
    subjects: Array | None = None
    columns: dict[Any, tuple[Array, Factor]] | None = None

    @property
    def n_dropped(self) -> int:
        """How many rows had a missing value."""
        return len(self.index) - len(self.values)

    @cached_property
    def samples(self) -> Samples:
        """The values, one group after another."""
        return Samples(self.values[np.argsort(self.codes, kind="stable")], self.nobs.astype(int))

    def group_moments(self) -> GroupMoments:
        """Find each group's moments."""
        return moments_of_rows(self.values, self.codes, self.nobs, self.scale)

    def series(self, values: Any) -> pd.Series:
        """Label one value per kept row with the caller's index."""
        return pd.Series(values, index=self.index if self.kept is None else self.index[self.kept])

    def detached(self) -> Self:
        """Copy what may be a view, so that later edits to the caller's frame change nothing."""
        return replace(self, values=self.values.copy(), codes=self.codes.copy())


class CodedCells(NamedTuple):
    """Each row's cell of some factors, or -1 if a label is missing."""

    codes: Array
    grouping: Grouping

    def labels(self, cells: Array) -> list[Any]:
        """Name some of the cells."""
        return Grouping(self.grouping.factors, self.grouping.cells[cells]).labels

    def narrowed(self, used: Array) -> CodedCells:
        """Keep the cells in a mask; rows of the others get -1."""
        if used.all():
            return self
        places = np.append(np.where(used, np.cumsum(used) - 1, -1), -1)
        return CodedCells(
            places[self.codes], Grouping(self.grouping.factors, self.grouping.cells[used])
        )

    def present(self, rows: Any = slice(None)) -> Array:
        """Tell which cells some of these rows are in."""
        seen = np.zeros(len(self.grouping) + 1, bool)
        seen[self.codes[rows]] = True
        return seen[:-1]


def code_cells(frame: pd.DataFrame, names: list[Any]) -> CodedCells:
    """Code some factors. With none, all rows share one cell."""
    if not names:
        return CodedCells(np.zeros(len(frame), np.intp), Grouping((), np.zeros((1, 0), int)))
    columns, factors = zip(*(code_labels(get_column(frame, n), n) for n in names), strict=True)
    codes, cells = cross(columns, factors)
    coded = CodedCells(codes.astype(np.intp, copy=False), Grouping(factors, cells))
    warn_of_lookalikes(coded.narrowed(coded.present()).grouping)
    return coded


def rows_from_frame(frame: pd.DataFrame, response: Any, group: Any, missing: str) -> Rows:
    """Clean named columns. `group` is one name or a list."""
    values = to_floats(column_values(frame, response), response)
    coded = [code_labels(column_values(frame, n), n) for n in group_names(group, response)]
    return clean_rows(response, values, coded, frame.index, missing)


def group_names(group: Any, response: Any) -> list[Any]:
    """List the grouping columns, which must differ from each other and from the response."""
    names = as_names(group)
    if not names:
        raise HetanovaError("Name at least one grouping column.")
    if len(set(map(repr, [*names, response]))) <= len(names):
        raise HetanovaError(f"A column is named twice among {response!r} and {group!r}.")
    return names


def rows_from_arrays(endog: Any, groups: Any, missing: str) -> Rows:
    """Clean values and their labels. A DataFrame of labels gives one factor per column."""
    response = _name_of(endog, "y")
    if isinstance(groups, pd.DataFrame):
        columns = [(name, get_column(groups, name)) for name in groups.columns]
    else:
        columns = [(_name_of(groups, "group"), groups)]
    series, index = align([(response, endog), *columns])
    coded = [code_labels(s, name) for s, (name, _) in zip(series[1:], columns, strict=True)]
    return clean_rows(response, to_floats(series[0], response), coded, index, missing)


def rows_from_samples(samples: Any, missing: str) -> Rows:
    """Clean one sample per group: a sequence, or a mapping from the labels."""
    if isinstance(samples, pd.DataFrame) or not pd.api.types.is_list_like(samples):
        raise HetanovaError(
            "Pass one sample per group in a list, or one column of values together with groups=."
        )
    named = dict(samples.items() if hasattr(samples, "items") else enumerate(samples))
    parts = [to_floats(as_series(v, f"sample {name}"), name) for name, v in named.items()]
    values = np.concatenate([np.empty(0), *parts])
    codes = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    factor = Factor("group", list(named), declared=True)
    return clean_rows("y", values, [(codes, factor)], pd.RangeIndex(len(values)), missing)


def _name_of(values: Any, default: str) -> Any:
    name = getattr(values, "name", None)
    return default if name is None or name == "" else name


def align(columns: Sequence[tuple[Any, Any]]) -> tuple[list[pd.Series], pd.Index]:
    """Check that named columns describe the same rows, and find the rows' index."""
    series = [as_series(values, name) for name, values in columns]
    for (name, _), column in zip(columns, series, strict=True):
        if len(column) != len(series[0]):
            raise HetanovaError(
                f"{columns[0][0]!r} has {len(series[0])} rows but {name!r} has {len(column)}."
            )
    indexed = [(n, v.index) for n, v in columns if isinstance(v, pd.Series | pd.DataFrame)]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            raise HetanovaError(
                f"The indexes of {indexed[0][0]!r} and {name!r} differ, so their rows cannot be "
                "paired. Align them with .reindex(), or pass .to_numpy() to pair by position."
            )
    return series, indexed[0][1] if indexed else pd.RangeIndex(len(series[0]))


def refuse_missing(missing: str, counts: dict[Any, int]) -> None:
    """Raise, unless ``missing="drop"``, if any column has missing values."""
    found = ", ".join(f"{name!r} has {count}" for name, count in counts.items() if count)
    if found and missing != "drop":
        raise HetanovaError(f'There are missing values: {found}. missing="drop" drops the rows.')


def check_missing_option(missing: str) -> None:
    """Accept statsmodels' three values; "none" refuses, as NaN must never pass unnoticed."""
    check_choice("missing", missing, ("drop", "raise", "none"))


def clean_rows(
    response: Any,
    values: Array,
    coded: Sequence[tuple[Array, Factor]],
    index: pd.Index,
    missing: str,
    covariates: Sequence[tuple[Any, Array]] = (),
    other_gaps: Mapping[Any, Array] | None = None,
) -> Rows:
    """Drop incomplete rows and groups without rows. A named covariate is (rows, columns).

    `other_gaps` marks the rows that lack another column. Without factors, all rows make one group.
    """
    check_missing_option(missing)
    factors = tuple(factor for _, factor in coded)
    if factors:
        codes, cells = cross([column for column, _ in coded], factors)
    else:
        codes, cells = np.zeros(len(values), np.int8), np.zeros((1, 0), int)
    magnitude = largest_magnitude(values)
    gaps = {name: np.isnan(x).any(1) for name, x in covariates if np.isnan(x.min(initial=0))}
    gaps |= {name: gap for name, gap in (other_gaps or {}).items() if gap.any()}

    kept = seen = None
    if gaps or math.isnan(magnitude) or codes.min(initial=0) < 0:
        gaps = {response: np.isnan(values)} | gaps
        counts = {factor.name: int((column < 0).sum()) for column, factor in coded}
        refuse_missing(missing, {name: int(gap.sum()) for name, gap in gaps.items()} | counts)
        blank = np.logical_or.reduce(list(gaps.values()))
        seen = np.bincount(codes[blank & (codes >= 0)], minlength=len(cells)) > 0
        kept = ~blank & (codes >= 0)
        values, codes = values[kept], codes[kept]
        magnitude = largest_magnitude(values)
    if magnitude == math.inf:
        raise infinite_response(response)

    nobs = count_rows(codes, len(cells))
    emptied: tuple[Any, ...] = ()
    if np.count_nonzero(nobs) < len(nobs):
        present = nobs > 0
        if seen is not None:
            emptied = tuple(Grouping(factors, cells[seen & ~present]).labels)
        codes = (np.cumsum(present) - 1).astype(codes.dtype)[codes]
        cells, nobs = cells[present], nobs[present]
    grouping = Grouping(factors, cells, emptied)
    warn_of_lookalikes(grouping)
    scale = float(safe_scale(magnitude))
    return Rows(response, values, codes, grouping, nobs.astype(float), scale, index, kept)
