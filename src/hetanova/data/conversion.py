"""Turning a response of any dtype into float64."""

from __future__ import annotations

import decimal
import numbers
import re
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from hetanova.arguments import listing
from hetanova.arguments.calls import is_formula, shown
from hetanova.arrays import Array
from hetanova.errors import HetanovaError, warn

PLAIN_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_COMMA_NUMBER = r"[+-]?[0-9. ]*,[0-9,.]+(?:[eE][+-]?[0-9]+)?"

_MARKED_NUMBER = (
    r"-?(?P<before>[$€£¥])\s*-?[0-9][0-9.,]*|[+-]?[0-9][0-9.,]*\s*(?P<after>[^\d\s.,][^\d]*)"
)


def _from_arrow(values: Any) -> Any:
    """NumPy's view of Arrow loses a dictionary's order and nulls, and rounds integers."""
    if getattr(values, "num_columns", None) == 1:
        values = values.column(0)
    kind: Any = getattr(values, "type", None)
    if hasattr(kind, "index_type"):
        chunks = getattr(values, "chunks", [values])
        order = [label for chunk in chunks for label in chunk.dictionary.to_pylist()]
        labels = pd.Index(values.to_pylist(), dtype=object, tupleize_cols=False)
        return pd.Categorical(labels, pd.Index(order, dtype=object).dropna().unique(), kind.ordered)
    is_exact = ("int" in str(kind) and values.null_count) or getattr(kind, "tz", None)
    return pd.array(values.to_pylist()) if is_exact else values


def _from_polars(values: Any) -> Any:
    if getattr(values, "shape", ())[1:] == (1,):
        values = values.to_series()
    if (kind := getattr(values, "dtype", None)) is None:
        return values
    if type(kind).__name__ == "Enum":
        return pd.Categorical(values.to_list(), kind.categories.to_list(), ordered=True)
    is_exact = (kind.is_integer() and values.null_count()) or getattr(kind, "time_zone", None)
    return pd.array(values.to_list()) if is_exact else values


def _from_dask(values: Any) -> Any:
    return values.compute().array if hasattr(values, "cat") else values


_FOREIGN = {
    "pyarrow": _from_arrow,
    "polars": _from_polars,
    "dask": _from_dask,
    "dask_expr": _from_dask,
}


def as_series(values: Any, name: Any) -> pd.Series:
    """Wrap one-dimensional values, without copying them where that can be avoided."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, str | SeriesGroupBy | DataFrameGroupBy):
        raise _not_values(values)
    if (library := type(values).__module__.partition(".")[0]) in _FOREIGN:
        values = _FOREIGN[library](values)
    if isinstance(values, Iterator):
        values = list(values)
    elif not isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        values = np.asanyarray(values) if hasattr(values, "__array__") else values
    if isinstance(values, np.ndarray) and values.shape[1:] == (1,):
        values = values[:, 0]
    if not pd.api.types.is_list_like(values, allow_sets=False) or getattr(values, "ndim", 1) != 1:
        found = f"shape {values.shape}" if hasattr(values, "shape") else type(values).__name__
        raise HetanovaError(f"{name!r} must be one column of values, but has {found}.")
    return pd.Series(values, copy=False)


def _not_values(given: Any) -> HetanovaError:
    if is_formula(given):
        fix = f"A formula goes to HetANOVA.from_formula({shown(given)}, df)."
    elif isinstance(given, str):
        fix = f"Pass the column itself, df[{shown(given)}], or name columns to df.hetanova."
    else:
        fix = 'A GroupBy goes alone to anova_oneway(df.groupby("g")["y"]).'
    found = repr(given) if isinstance(given, str) else "a GroupBy"
    return HetanovaError(f"One column of values is needed here, not {found}. {fix}")


def to_floats(column: Any, name: Any) -> Array:
    """Convert a Series or its array to float64, with NaN for what is missing. It may be a view."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub":
        return getattr(column, "values", column).astype(float, copy=False)
    if dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if dtype.kind in "mM":
        refuse_times(name)
    try:
        codes, distinct = pd.factorize(column)
    except TypeError as error:
        raise HetanovaError(f"{name!r} must hold numbers, but holds {error}.") from error
    values = distinct.tolist()
    floats = [_to_float(value) for value in values]
    if None in floats:
        strays = [value for value, number in zip(values, floats, strict=True) if number is None]
        raise not_numbers(name, strays, any(f is not None and f == f for f in floats))
    return np.array([*floats, np.nan])[codes]


def as_floats(values: Any, name: str) -> Array:
    """Read an argument of any shape that must hold finite numbers."""
    try:
        floats = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise HetanovaError(f"{name} must hold numbers: {error}.") from error
    if not np.isfinite(floats).all():
        raise HetanovaError(f"{name} must hold finite numbers only.")
    return floats


class NotNumbersError(HetanovaError):
    """A column that holds something other than plain numbers."""

    are_labels = False


def not_numbers(name: Any, values: list[Any], has_numbers: bool = True) -> NotNumbersError:
    """Build the error for these stray values. `has_numbers` tells if any other value is fine."""
    texts = [value.strip() for value in values[:1000] if isinstance(value, str)]
    fix = fix_of_spelling(texts, has_numbers)
    are_labels = bool(texts) and not has_numbers and fix is None
    if are_labels:
        fix = (
            "If these are the groups' labels, the response and the group are swapped: the response "
            "comes first. If they are ratings, turn them into numbers with .map()."
        )
    elif str(name) in texts:
        fix = "The header seems to be repeated among the rows: drop those rows."
    fix = fix or "Correct these values, or name them in na_values= when you read the file."
    error = NotNumbersError(f"{name!r} must hold numbers, but holds {listing(values, 5)}. {fix}")
    error.are_labels = are_labels
    return error


def fix_of_spelling(texts: list[str], has_numbers: bool) -> str | None:
    """Recognise numbers that are written with a comma, a sign or a unit."""
    if any(re.fullmatch(_COMMA_NUMBER, text) for text in texts):
        return (
            'If the comma is the decimal mark, read the file with decimal=","; if it separates '
            'thousands, with thousands=",".'
        )
    if any(re.fullmatch(rf"[<>≤≥]=?\s*{PLAIN_NUMBER}", text) for text in texts):
        return (
            "A value with < or > is only a limit, and dropping such rows would bias the means. "
            "Decide what number stands for it, or use a test on ranks with one value for them all."
        )
    for text in texts:
        if re.fullmatch(rf"[\u2212\u2013]{PLAIN_NUMBER}", text):
            return f'The minus sign is a typographic one: use .str.replace("{text[0]}", "-").'
        if grouped := re.fullmatch(r"[+-]?[0-9]{1,3}(?:([\s'\u2019])[0-9]{3})+(?:\.[0-9]*)?", text):
            return f"The digits are grouped in thousands: use .str.replace({grouped[1]!r}, '')."
        if re.fullmatch(r"\([$€£¥]?[0-9.,]+\)|[0-9.,]+-", text):
            return f"If {text!r} is a negative number, write it with a minus sign in front."
        if re.fullmatch(r"[\uff0d\uff0e.-]*[\uff10-\uff19][\uff0e.\uff10-\uff19]*", text):
            return 'These are full-width digits: use .str.normalize("NFKC").'
    matches = (re.fullmatch(_MARKED_NUMBER, text) for text in texts)
    marks = list(dict.fromkeys(m["before"] or m["after"] for m in matches if m))
    if len(marks) > 1:
        return f"They carry different signs or units, {listing(marks)}. Convert them to one."
    if not marks:
        return None
    fix = f'Remove the sign or unit {marks[0]!r} first, with .str.replace("{marks[0]}", "").'
    return fix + " Other values have none, so check that all are in the same unit." * has_numbers


def refuse_times(name: Any) -> NoReturn:
    """Refuse dates or durations where numbers are needed."""
    raise HetanovaError(
        f"{name!r} holds dates or durations. Convert it to numbers in the unit you want, "
        "for instance with .dt.total_seconds()."
    )


def warn_of_undefined(code: Any, n_rows: int) -> None:
    """Rows lost to a transform, such as the log of a negative, are not missing at random."""
    if n_rows:
        warn(f"{code} is undefined in {n_rows} rows, which count as missing.")


def infinite_response(name: Any) -> HetanovaError:
    """Build the error for a response that holds an infinity."""
    return HetanovaError(
        f"{name!r} holds infinite values, so its mean is not defined. Correct them or set them to "
        "NaN. (The logarithm of zero is one source. For a fold change, leave out the logarithm "
        'and use scale="ratio".)'
    )


def _to_float(value: Any) -> float | None:
    if isinstance(value, str):
        text = value.strip()
        if not text:
            return np.nan
        return float(text) if re.fullmatch(PLAIN_NUMBER, text) else None
    if not isinstance(value, numbers.Real | decimal.Decimal | np.bool_):
        return None
    try:
        return float(value)
    except OverflowError:
        return np.inf
