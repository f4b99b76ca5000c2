"""A few columns of another engine's frame, brought into pandas."""

from __future__ import annotations

import ast
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.errors import HetanovaError
from hetanova.formula.expressions import Expression, column_names

_ENGINES = ("polars", "pyarrow", "duckdb", "dask", "pyspark", "narwhals")


def is_engine_frame(data: Any) -> bool:
    """Tell whether this is a table of Polars, Arrow, DuckDB, Dask or Spark."""
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray | Mapping | list | tuple | str):
        return False
    if not any(name in sys.modules for name in _ENGINES):
        return False
    import narwhals.stable.v2 as nw

    return isinstance(nw.from_native(data, pass_through=True), nw.DataFrame | nw.LazyFrame)


def new_rows(data: Any, expressions: Iterable[Expression]) -> pd.DataFrame | None:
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
    from hetanova.data.engines.frame import Engine

    return Engine(data).to_pandas(list(names))


def coding_arguments(call: ast.Call, variables: Mapping[str, Any], data: Any) -> tuple[Any, Any]:
    """Evaluate the contrast and the levels of ``C(labels, contrast, levels=...)``.

    They may use columns, as ``levels=g.unique()`` does. Missing values are not levels.
    """
    given = [*call.args[1:], *(keyword.value for keyword in call.keywords)]
    if not given:
        return None, None
    names = ["contrast", "levels"][: len(call.args) - 1] + [str(k.arg) for k in call.keywords]
    if len(set(names)) < len(given) or not {*names} <= {"contrast", "levels"}:
        raise HetanovaError(
            f"{ast.unparse(call)} cannot be evaluated: after the labels, C takes only a contrast "
            "and levels=."
        )
    labels = Expression(call.args[0], variables).names.values()
    found = {
        name: _coding_argument(node, [*labels], variables, data)
        for name, node in zip(names, given, strict=True)
    }
    levels = found.get("levels")
    if levels is not None and not pd.api.types.is_list_like(levels):
        raise HetanovaError(f"The levels in {ast.unparse(call)} must be a list, not {levels!r}.")
    if levels is not None:
        levels = [level for level in levels if pd.isna(level) is not True]
    return found.get("contrast"), levels


def _coding_argument(
    node: ast.expr, labels: list[Any], variables: Mapping[str, Any], data: Any
) -> Any:
    argument = Expression(node, variables)
    if isinstance(node, ast.Name) and node.id in argument.variables:
        return argument.constant(node)
    # In Treatment(ref), a column that happens to be named ref must not hide the variable.
    dotted = [part.value for part in ast.walk(node) if isinstance(part, ast.Attribute)]
    dotted_names = [part.id for part in dotted if isinstance(part, ast.Name)]
    wanted = [
        name
        for identifier, name in argument.names.items()
        if identifier not in argument.variables or name in labels or identifier in dotted_names
    ]
    if not is_engine_frame(data):
        available = column_names(data)
        columns = [name for name in wanted if name in available]
        rows = {name: Expression.of_column(name).evaluate(data) for name in columns}
        return argument.value_on(rows, available)
    from hetanova.data.engines.frame import Engine

    engine = Engine(data)
    columns = [name for name in wanted if name in engine.schema]
    if columns and engine.is_lazy:
        raise HetanovaError(
            f"{argument.code} needs the rows of {columns[0]!r}, and a lazy frame's rows are never "
            'collected unasked. Write the values out, as in levels=["low", "high"].'
        )
    return argument.value_on(dict(engine.to_pandas(columns).items()), engine.schema.names())
