"""Finding a column, and explaining why it is not there."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import listing, nearest
from hetanova.arguments.calls import is_formula, shown
from hetanova.errors import HetanovaError

Fetch = Callable[[Any], Any]

_BYTE_ORDER_MARKS = {"\ufeff": "utf-8-sig", "ï»¿": "utf-8-sig", "ÿþ": "utf-16", "þÿ": "utf-16"}
_SEPARATORS = ";\t|,"
_NOT_A_NAME = (
    "To pass the values themselves, use HetANOVA(endog, groups); to test many columns, use "
    "screen()."
)
_ENGINES = ("polars", "pyarrow", "duckdb", "dask", "pyspark", "narwhals")


def as_names(names: Any) -> list[Any]:
    """Read one column name or a list of them. A tuple is one name, as in pandas."""
    many = isinstance(names, list | pd.Index | np.ndarray | range)
    return list(names) if many else [names]


def check_name(name: Any, fix: str) -> None:
    """Refuse values, or a list, where the name of one column belongs."""
    if not isinstance(name, Hashable):
        raise HetanovaError(
            f"Expected the name of one column but got a {type(name).__name__}. {fix}"
        )


def get_column(frame: pd.DataFrame, name: Any) -> pd.Series:
    """Fetch one column, or one level of the index."""
    check_name(name, _NOT_A_NAME)
    if name in frame.columns:
        column = frame[name]
        if column.ndim > 1 and column.columns.nlevels < frame.columns.nlevels:
            raise unknown_column(name, frame.columns)
        if column.ndim > 1:
            raise HetanovaError(f"{column.shape[1]} columns are named {name!r}. Rename or drop.")
        return column
    if name is not None and name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name), index=frame.index, name=name)
    raise unknown_column(name, frame.columns, top_cells(frame))


def column_values(frame: pd.DataFrame, name: Any) -> Any:
    """Fetch a column to be read at once, as its bare array where pandas offers that.

    Wrapping two columns in Series makes a small test a fifth slower. pandas has no public way
    round that, so a version without the private method takes the public path.
    """
    is_plain = type(frame) is pd.DataFrame and hasattr(frame, "_get_column_array")
    is_there = is_plain and isinstance(name, str) and name in frame.columns
    if is_there and isinstance(position := frame.columns.get_loc(name), int):
        return frame._get_column_array(position)
    return get_column(frame, name)


def column_names(data: Any) -> list[Any]:
    """List the names that a frame, a mapping or a structured array answers to."""
    if isinstance(data, pd.DataFrame):
        levels = [name for name in data.index.names if name is not None]
        return [*data.columns.to_numpy(object), *levels]
    return list(data.dtype.names if isinstance(data, np.ndarray) else data)


def fetch_column(data: Any, name: Any) -> Any:
    """Fetch one column of a frame, a mapping or a structured array."""
    if isinstance(data, pd.DataFrame):
        return get_column(data, name)
    if name not in column_names(data):
        raise unknown_column(name, column_names(data))
    return data[name]


def fetcher(data: Any) -> Fetch:
    """Prepare to fetch columns later, from the frame as it is now."""
    return partial(fetch_column, data.copy(deep=False) if isinstance(data, pd.DataFrame) else data)


def top_cells(frame: pd.DataFrame) -> list[Any]:
    """List the cells in which a header that was read as data would be found."""
    top = frame.iloc[:5, :50]
    return [*top.to_numpy(object).ravel(), *top.index.to_frame().to_numpy(object).ravel()]


def unknown_column(name: Any, columns: Iterable[Any], cells: Iterable[Any] = ()) -> HetanovaError:
    """Build the error for a missing column, with the likeliest cause."""
    columns = list(columns)
    top = name if isinstance(name, tuple) else (name,)
    if below := [c for c in columns if isinstance(c, tuple) and c[: len(top)] == top]:
        return HetanovaError(
            f"{name!r} is only the top level of the column names {listing(below, 4)}. Give the "
            "whole tuple, which a formula takes inside Q(), or flatten the names."
        )
    guesses = [c for c in columns if isinstance(c, tuple) and name in c] or nearest(name, columns)
    message = f"There is no column {name!r}. "
    message += f"The nearest: {listing(guesses)}." if guesses else f"Columns: {listing(columns)}."
    if is_formula(name):
        return HetanovaError(f"{message} A formula goes to df.hetanova.fit({shown(name)}).")
    return HetanovaError(message + _reading_hint(str(name), columns, cells))


def _reading_hint(name: str, columns: list[Any], cells: Iterable[Any]) -> str:
    headers = [column for column in columns if isinstance(column, str)]
    for header in headers:
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if header.startswith(mark):
                return (
                    f" The name {header!r} starts with a byte-order mark: read the file with "
                    f'encoding="{encoding}".'
                )
        if header.strip() == name and header != name:
            return " That name has stray spaces: use df.columns = df.columns.str.strip()."
        if header.lower().startswith("sep="):
            return " The file's first line declares its separator: pass skiprows=1 and that sep=."
        if separator := _separator_around(name, header, alone=len(columns) == 1):
            shown = separator.replace("\t", "\\t")
            return f' The header was not split into columns: read the file with sep="{shown}".'
    texts = [cell for cell in cells if isinstance(cell, str)]
    if any(text.strip() == name or _separator_around(name, text) for text in texts):
        return (
            f" {name!r} appears among the first rows, so the file seems to have a title above its "
            "header: read it with skiprows= or header=."
        )
    return ""


def _separator_around(name: str, text: str, alone: bool = False) -> str | None:
    for separator in _SEPARATORS:
        parts = [part.strip(' "') for part in text.split(separator)]
        if len(parts) > 1 and (name in parts or (alone and separator != ",")):
            return separator
    return None


def is_engine_frame(data: Any) -> bool:
    """Tell whether this is a table of Polars, Arrow, DuckDB, Dask or Spark."""
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray | Mapping | list | tuple | str):
        return False
    if not any(name in sys.modules for name in _ENGINES):
        return False
    import narwhals.stable.v2 as nw

    return isinstance(nw.from_native(data, pass_through=True), nw.DataFrame | nw.LazyFrame)
