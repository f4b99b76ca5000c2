"""One sample for each group: a list or a mapping of them, a wide table, or a GroupBy."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from hetanova.arguments import listing
from hetanova.arguments.calls import shown
from hetanova.arrays import Array
from hetanova.data.columns import as_names, get_column, is_engine_frame
from hetanova.data.conversion import NotNumbersError, infinite_response, to_floats
from hetanova.data.labels import Factor, is_missing, is_total
from hetanova.data.rows import Rows, clean_rows, rows_from_samples
from hetanova.errors import HetanovaError, warn

_ROW_NUMBERS = re.compile(r"id|index|row|subject|participant|.*[ _.]id|unnamed: 0", re.IGNORECASE)
_GROUP_NAMES = re.compile(r"g|groups?|condition|arm|dose|level", re.IGNORECASE)


def read_samples(data: Any, missing: str) -> Rows:
    """Clean samples in any of these shapes."""
    if isinstance(data, SeriesGroupBy | DataFrameGroupBy):
        return _from_group_by(data, missing)
    if is_engine_frame(data):
        from hetanova.data.engines.engine_frame import Engine

        if (engine := Engine(data)).is_lazy:
            raise HetanovaError(
                "A lazy frame's rows are never collected unasked. Collect it, or use "
                'HetANOVA.from_formula("y ~ C(g)", frame).'
            )
        data = engine.to_pandas(engine.schema.names())
    if isinstance(data, pd.DataFrame):
        return rows_from_samples(_columns_without_padding(data), missing)
    is_sequence = isinstance(data, list | tuple | np.ndarray | pd.Series) and np.iterable(data)
    if is_sequence and pd.api.types.is_scalar(next(iter(data), [])):
        raise HetanovaError(
            "This is one column of values. Give each row's label too, as in "
            "anova_oneway(y, groups), or pass one sample per group: anova_oneway([a, b, c])."
        )
    if isinstance(data, np.ndarray) and data.ndim == 2 and len(data) >= max(8, 2 * data.shape[1]):
        warn(
            f"Each row of a 2-D array is a group, so this is {len(data)} groups of "
            f"{data.shape[1]}. If the columns are the groups, pass data.T. If the rows are, pass "
            "list(data)."
        )
    return rows_from_samples(data, missing)


def _columns_without_padding(frame: pd.DataFrame) -> dict[Any, Array]:
    """The gaps below a column's last value only fill the table, and are not lost observations."""
    _refuse_misread_header(frame)
    samples = {}
    for name in frame.columns:
        try:
            values = to_floats(get_column(frame, name), name)
        except NotNumbersError as error:
            if not error.are_labels:
                raise
            raise HetanovaError(
                f"Each column is taken for one group's values, but {name!r} holds labels. "
                f"{_if_long(frame, name)} If it names the rows, drop it."
            ) from None
        if np.isinf(values).any():
            raise infinite_response(name)
        present = np.flatnonzero(~np.isnan(values))
        # An empty column keeps a gap, so that it is reported as a group that was lost.
        samples[name] = values[: present[-1] + 1 if len(present) else 1]
    _warn_of_other_columns(frame, samples)
    return samples


def _refuse_misread_header(frame: pd.DataFrame) -> None:
    if frame.shape[1] == 1 and (separator := re.search(r"[;\t|]", str(frame.columns[0]))):
        given = separator[0].replace("\t", "\\t")
        raise HetanovaError(
            f'The header was not split into columns: read the file with sep="{given}".'
        )
    if len(frame) > 2 and frame.shape[1]:
        first, last = frame.iloc[0].dropna().tolist(), frame.iloc[-1].dropna().tolist()
        if first and all(map(_is_word, first)) and last and not any(map(_is_word, last)):
            raise HetanovaError(
                f"The first row holds text, {listing(first, 4)}, so the file seems to have a title "
                "above its header, or units below it. Read it with skiprows=."
            )


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not re.match(r"\W*(\d|$)", cell)


def _if_long(frame: pd.DataFrame, group: Any) -> str:
    others = [name for name in frame.columns if name != group]
    response = shown(others[0]) if len(others) == 1 else "response"
    return f"If it tells the groups apart, write anova_oneway(df[{response}], df[{shown(group)}])."


def _warn_of_other_columns(frame: pd.DataFrame, samples: dict[Any, Array]) -> None:
    """Row numbers and group codes are numbers too, and would pass for a group."""
    coded = [name for name, values in samples.items() if _are_codes(values, len(frame))]
    # Where most columns hold a few whole numbers, they are ratings or counts.
    are_few = 2 * len(coded) <= len(samples) + 1
    for name, values in samples.items():
        counts_up = len(values) >= 6 and (np.diff(values) == 1).all()
        if counts_up or _ROW_NUMBERS.fullmatch(str(name)):
            warn(f"{name!r} is compared as a group, but seems to number the rows. If so, drop it.")
        elif is_total(name):
            warn(f"{name!r} is compared as a group, but seems to sum up others. If so, drop it.")
        elif name in coded and (are_few or _GROUP_NAMES.fullmatch(str(name))):
            warn(
                f"{name!r} is compared as a group, but holds only a few repeated whole numbers. "
                f"{_if_long(frame, name)} If it is a group, pass dict(df)."
            )
    columns = [values for values in samples.values() if len(values) == len(frame) > 3]
    if len(columns) == len(samples) > 0 and all(map(_ends_with_total, columns)):
        warn("The last row is analysed with the others, but holds their totals. If so, drop it.")


def _ends_with_total(values: Array) -> bool:
    return bool(abs(np.nansum(values[:-1]) - values[-1]) < 1e-9 * abs(values[-1]))


def _are_codes(values: Array, n_rows: int) -> bool:
    if len(values) < n_rows:
        return False
    distinct = pd.unique(values[~np.isnan(values)])
    return 2 <= len(distinct) <= min(12, len(values) / 2) and not (distinct % 1).any()


def _from_group_by(grouped: Any, missing: str) -> Rows:
    keys = [getattr(key, "name", key) for key in as_names(grouped.keys)]
    named = all(isinstance(key, str | int) for key in keys)
    title = " x ".join(map(str, keys)) if named else "group"
    labels, parts, response = [], [np.empty(0)], "y"
    for label, part in grouped:
        if part.ndim == 2:
            part = _only_response(part, keys)
        pieces = label if isinstance(label, tuple) else (label,)
        if not any(map(is_missing, pieces)):
            response = "y" if part.name is None else part.name
            labels.append(pieces[0] if len(pieces) == 1 else label)
            parts.append(to_floats(part, response))
    sizes = [len(part) for part in parts]
    # pandas leaves out the rows that have no label. Here they are counted as dropped.
    sizes[0] = len(grouped.obj) - sum(sizes)
    parts[0] = np.zeros(sizes[0])
    codes, values = np.repeat(np.arange(-1, len(labels)), sizes), np.concatenate(parts)
    factor = Factor(title, labels, declared=True)
    return clean_rows(response, values, [(codes, factor)], pd.RangeIndex(len(values)), missing)


def _only_response(part: pd.DataFrame, keys: list[Any]) -> pd.Series:
    others = [c for c in part.columns if c not in [k for k in keys if isinstance(k, Hashable)]]
    if len(others) != 1:
        raise HetanovaError(
            f"This GroupBy has the columns {listing(others or part.columns)}. Choose the "
            'response, as in anova_oneway(df.groupby("g")["y"]).'
        )
    return get_column(part, others[0])
