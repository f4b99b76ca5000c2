"""Finding the factors' levels in new rows, for prediction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data.labels import Grouping, code_labels, unknown_group
from hetanova.data.rows import align
from hetanova.errors import HetanovaError
from hetanova.formula.expressions import Expression
from hetanova.formula.frames import new_rows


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
