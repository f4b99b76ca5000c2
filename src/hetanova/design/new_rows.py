"""Reading new rows for prediction, and finding the factors' levels in them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data.columns import is_engine_frame
from hetanova.data.covariates import Transform
from hetanova.data.labels import Grouping, code_labels, unknown_group
from hetanova.data.rows import align
from hetanova.errors import HetanovaError
from hetanova.formula.expressions import Expression


def new_rows(data: Any, expressions: Iterable[Transform]) -> pd.DataFrame | None:
    """Give any table of new rows as a pandas frame with the columns that `expressions` need.

    A mapping of scalars, a named tuple and ``df.iloc[0]`` are one row. None means that `data` is
    no table, and may be labels.
    """
    if isinstance(data, pd.DataFrame):
        return data
    names = dict.fromkeys(name for expression in expressions for name in expression.columns)
    if isinstance(data, pd.Series):
        # A column of labels is named after its factor, and a row is indexed by the factors.
        is_row = data.name not in names and not names.keys().isdisjoint(data.index[:10_000])
        index = pd.Index([0 if data.name is None else data.name], tupleize_cols=False)
        return pd.DataFrame([data.to_dict()], index) if is_row else None
    if isinstance(data, tuple) and not names.keys().isdisjoint(getattr(data, "_fields", ())):
        return pd.DataFrame([data])
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    if isinstance(data, Mapping):
        is_one_row = not any(map(pd.api.types.is_list_like, data.values()))
        try:
            return pd.DataFrame([data] if is_one_row else dict(data))
        except ValueError as error:
            raise HetanovaError(f"The new rows do not make a table: {error}.") from error
    if isinstance(data, np.ndarray | np.void) and data.dtype.names:
        return pd.DataFrame(np.atleast_1d(data))
    if not is_engine_frame(data):
        return None
    from hetanova.data.engines.engine_frame import Engine

    return Engine(data).to_pandas(list(names))


def level_places(grouping: Grouping, position: int, column: pd.Series) -> Array:
    """Find each label among one factor's levels in use; -1 if it is missing."""
    codes, factor = code_labels(column, grouping.names[position])
    known = {label: code for code, label in enumerate(grouping.used(position)[1])}
    for code in np.unique(codes[codes >= 0]):
        if factor.levels[code] not in known:
            raise unknown_group(factor.levels[code], list(known))
    return factor.recode(codes, known)


def locate_cells(
    exog: Any, grouping: Grouping, labels: Sequence[Expression]
) -> tuple[Array, pd.Index]:
    """Find the cell of each row of a table, or of each label if there is one factor."""
    frame = new_rows(exog, labels)
    if frame is not None:
        columns = [expression.evaluate_new(frame) for expression in labels]
    elif len(grouping.factors) == 1:
        columns = [exog if pd.api.types.is_list_like(exog) else [exog]]
    else:
        raise HetanovaError(f"exog must be a DataFrame with the factors of {grouping.title}.")
    series, index = align(list(zip(grouping.names, columns, strict=True)))

    places = [level_places(grouping, position, column) for position, column in enumerate(series)]
    own = tuple(grouping.used(position)[0] for position in range(len(series)))
    cells = np.empty([codes.max() + 1 for codes in own], int)
    cells[own] = np.arange(len(grouping))
    return np.where(np.min(places, 0) < 0, -1, cells[tuple(places)]), index
