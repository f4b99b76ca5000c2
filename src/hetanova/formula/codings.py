"""The contrast and the levels that ``C()`` was given, and what unused levels do to them."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.data.columns import column_names, fetch_column, is_engine_frame
from hetanova.errors import HetanovaError
from hetanova.formula.expressions import Expression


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
        rows = {name: fetch_column(data, name) for name in columns}
        return argument.value_on(rows, available)
    from hetanova.data.engines.engine_frame import Engine

    engine = Engine(data)
    columns = [name for name in wanted if name in engine.schema]
    if columns and engine.is_lazy:
        raise HetanovaError(
            f"{argument.code} needs the rows of {columns[0]!r}, and a lazy frame's rows are never "
            'collected unasked. Write the values out, as in levels=["low", "high"].'
        )
    return argument.value_on(dict(engine.to_pandas(columns).items()), engine.schema.names())


def for_used_levels(contrast: Any, code: str, levels: list[Any], used: list[Any]) -> Any:
    """Make positions, scores and rows mean what they mean to patsy, which counts all `levels`."""
    import patsy

    if contrast is None or len(used) == len(levels):
        return contrast
    present = set(used)
    places = [place for place, level in enumerate(levels) if level in present]
    contrast = contrast() if contrast is patsy.Poly else contrast
    if type(contrast) is patsy.Treatment:
        return patsy.Treatment(_level(contrast.reference, code, levels, used))
    if type(contrast) is patsy.Sum:
        return patsy.Sum(_level(contrast.omit, code, levels, used))
    if type(contrast) is patsy.Poly:
        scores = np.arange(len(levels)) if contrast.scores is None else np.asarray(contrast.scores)
        return patsy.Poly(scores[places] if len(scores) == len(levels) else scores)
    if isinstance(contrast, patsy.ContrastMatrix) and len(contrast.matrix) == len(levels):
        return patsy.ContrastMatrix(contrast.matrix[places], contrast.column_suffixes)
    if isinstance(contrast, list | tuple | np.ndarray) and len(contrast) == len(levels):
        return [contrast[place] for place in places]
    return contrast


def _level(reference: Any, code: str, levels: list[Any], used: list[Any]) -> Any:
    if reference not in levels:
        if not isinstance(reference, int) or not -len(levels) <= reference < len(levels):
            return reference
        if reference in (0, -1):
            return used[reference]
        reference = levels[reference]
    if reference not in used:
        raise HetanovaError(f"{code} names the level {reference!r}, which has no data.")
    return reference


def is_complete(contrast: Any) -> bool:
    """Tell whether a contrast is one of patsy's, which give each level a mean of its own."""
    import patsy

    kinds = (patsy.Treatment, patsy.Sum, patsy.Poly, patsy.Helmert, patsy.Diff)
    return contrast is None or any(contrast is kind or type(contrast) is kind for kind in kinds)
