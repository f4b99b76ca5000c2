"""Reading many responses that share their grouping."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.columns import as_names, get_column
from hetanova.data.conversion import to_floats
from hetanova.data.labels import Grouping
from hetanova.data.rows import code_cells
from hetanova.errors import HetanovaError, warn


class StratumRows(NamedTuple):
    """The positions of its labelled rows, group after group; those groups; and all its rows."""

    rows: Array
    sizes: Array
    groups: Array
    n_rows: int


def read_responses(
    frame: pd.DataFrame, responses: Any, factors: list[Any]
) -> tuple[pd.Index, Array, dict[int, str]]:
    """Give the names, one row of floats per response, and why some could not be read."""
    is_many = isinstance(responses, tuple) and responses not in frame.columns
    names = as_names(list(responses) if is_many else responses)
    if not names:
        raise HetanovaError("Name at least one response.")
    columns = frame.columns.to_flat_index()
    found = _positions(frame, names)
    grouping = [columns.get_loc(name) for name in factors if name in columns]
    twice = np.bincount(np.r_[found, [p for p in grouping if isinstance(p, int)]].astype(int)) > 1
    if twice.any():
        raise HetanovaError(
            f"These columns are named twice: {listing(columns[: len(twice)][twice])}."
        )

    is_run = (np.diff(found) == 1).all()
    chosen = frame.iloc[:, slice(found[0], found[-1] + 1) if is_run else found]
    faults: dict[int, str] = {}
    if all(dtype.kind in "fiub" for dtype in chosen.dtypes.unique()):
        values = chosen.to_numpy(float, na_value=np.nan).T
    else:
        values = np.full((len(names), len(frame)), np.nan)
        for position, (name, column) in enumerate(chosen.items()):
            try:
                values[position] = to_floats(column, name)
            except HetanovaError as error:
                faults[position] = str(error)
    return columns[found], values, faults


def _positions(frame: pd.DataFrame, names: list[Any]) -> Array:
    # For thousands of names, a dict is several times faster than Index.get_indexer.
    labels = frame.columns.to_numpy(object).tolist()
    places = dict(zip(labels, range(len(labels)), strict=True))
    if len(places) < len(labels):
        for repeated in frame.columns[frame.columns.duplicated()]:
            places.pop(repeated, None)
    try:
        return np.fromiter(map(places.__getitem__, names), np.intp, len(names))
    except (KeyError, TypeError):
        stray = next(n for n in names if not isinstance(n, Hashable) or n not in places)
    get_column(frame, stray)
    raise HetanovaError(f"{stray!r} is not a column. If it is in the index, use df.reset_index().")


def read_strata(
    frame: pd.DataFrame, group: Any, by: Any
) -> tuple[Grouping, Grouping | None, list[StratumRows]]:
    """Give the groups, the strata that have rows, and the rows of each stratum."""
    codes, grouping = _code(frame, as_names(group))
    strata, stratum_codes = None, np.zeros(len(frame), int)
    if by is not None:
        stratum_codes, strata = _code(frame, as_names(by))
        if lost := int((stratum_codes < 0).sum()):
            warn(f"{lost} rows have no {strata.title!r}, so they belong to no stratum.")
    if len(grouping) < 2 or (strata is not None and not len(strata)):
        raise HetanovaError(
            f"Comparing means needs at least two groups with data, but {grouping.title!r} has "
            f"{len(grouping)}" + (f" and there are {len(strata)} strata." if strata else ".")
        )
    order = np.lexsort([codes, stratum_codes])
    order = order[stratum_codes[order] >= 0]
    parts = []
    for rows in np.split(order, np.flatnonzero(np.diff(stratum_codes[order])) + 1):
        labelled = rows[codes[rows] >= 0]
        groups, sizes = np.unique(codes[labelled], return_counts=True)
        parts.append(StratumRows(labelled, sizes, groups, len(rows)))
    return grouping, strata, parts


def _code(frame: pd.DataFrame, names: list[Any]) -> tuple[Array, Grouping]:
    if not names:
        raise HetanovaError("Name at least one grouping column.")
    coded = code_cells(frame, names)
    return coded.narrowed(coded.present())
