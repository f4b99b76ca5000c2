"""Whether an expression's value in a row depends on that row alone, as prediction needs."""

from __future__ import annotations

import ast
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.formula.trees import OWN_SCOPES, mentions, resolve

_ROW_WISE_METHODS = {"abs", "astype", "between", "clip", "eq", "fillna", "isin", "isna", "map"}
_ROW_WISE_METHODS |= {"ne", "notna", "replace", "round", "where", "mask"}
_ROW_WISE_FUNCTIONS = (abs, round, np.where, np.clip, np.round)
_POOLING_ACCESSOR_METHODS = {"cat", "get_dummies"}
_MOST_TRIALS = 12


def reads_as_row_wise(
    tree: ast.expr, columns: Collection[str], scope: Mapping[str, Any], safe: Collection[str]
) -> bool:
    """Recognise arithmetic and the functions known to go row by row, which `safe` adds to."""

    def check(node: ast.expr) -> bool:
        match node:
            case ast.Name() | ast.Constant():
                return True
            case ast.BinOp(op=ast.MatMult()):
                return False
            case ast.BinOp() | ast.UnaryOp() | ast.Compare():
                parts = (part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr))
                return all(map(check, parts))
            case ast.Attribute(value=ast.Attribute(value=inner, attr="str" | "dt")):
                return node.attr not in _POOLING_ACCESSOR_METHODS and check(inner)
            case ast.Subscript(value=ast.Attribute(value=inner, attr="str")):
                return check(inner)
            case ast.Call():
                return check_call(node)
        return False

    def check_call(call: ast.Call) -> bool:
        given = [*call.args, *(keyword.value for keyword in call.keywords)]
        varying = [part for part in given if mentions(part, columns)]
        if isinstance(call.func, ast.Attribute) and mentions(call.func, columns):
            known = call.func.attr in _ROW_WISE_METHODS and check(call.func.value)
            fills_from_neighbours = any(keyword.arg == "method" for keyword in call.keywords)
            return (known or check(call.func)) and not varying and not fills_from_neighbours
        function = resolve(call.func, scope)
        if function is pd.cut:
            bins = [*call.args[1:2], *(k.value for k in call.keywords if k.arg == "bins")]
            known = len(varying) == 1 and any(isinstance(b, ast.List | ast.Tuple) for b in bins)
        else:
            known = getattr(call.func, "id", None) in safe
            known |= isinstance(function, np.ufunc) and function.signature is None
            known |= any(function is other for other in _ROW_WISE_FUNCTIONS)
        return known and all(map(check, varying))

    return mentions(tree, columns) and check(tree)


def behaves_row_wise(
    tree: ast.expr, columns: Mapping[str, Any], value: Any, run: Callable[..., Any]
) -> bool:
    """Try it: no part may sum a column up, and a row alone must give what it gave in company.

    ``run(node, columns)`` evaluates a part of `tree`, whose whole gave `value`.
    """
    try:
        tables = [pd.DataFrame(values) for values in (value, *columns.values())]
        if not columns or len({len(table) for table in tables}) > 1:
            return False
        rows = _telling_rows(tables)
        sample = {name: _take(values, rows) for name, values in columns.items()}
        if any(pd.api.types.is_scalar(run(part, sample)) for part in _parts(tree, columns)):
            return False
        for chosen in [rows[::-1], *([row] for row in rows)]:
            found = run(tree, {name: _take(values, chosen) for name, values in columns.items()})
            if not same_values(_take(value, chosen), found):
                return False
    except Exception:
        # Code that cannot run on a few rows cannot be trusted with new ones.
        return False
    return True


def same_values(first: Any, second: Any) -> bool:
    """Compare two results, but for rounding and the spelling of what is missing."""
    ours, theirs = (np.asarray(values, object) for values in (first, second))
    if ours.shape != theirs.shape and ours.size != theirs.size:
        return False
    ours, theirs = ours.ravel(), theirs.ravel()
    present = ~pd.isna(ours)
    if (present == pd.isna(theirs)).any():
        return False
    ours, theirs = ours[present], theirs[present]
    try:
        return bool(np.allclose(ours.astype(float), theirs.astype(float), rtol=1e-12, atol=0))
    except (TypeError, ValueError):
        return bool((ours == theirs).all())


def _parts(node: ast.AST, columns: Collection[str]) -> list[ast.AST]:
    """List the calls and lookups on columns, but for those in a scope of their own."""
    if isinstance(node, OWN_SCOPES):
        return []
    inner = [part for child in ast.iter_child_nodes(node) for part in _parts(child, columns)]
    is_part = isinstance(node, ast.Call | ast.Subscript | ast.Attribute) and mentions(node, columns)
    return [node, *inner] if is_part else inner


def _telling_rows(tables: list[pd.DataFrame]) -> list[int]:
    """Choose the rows where pooling would show: the extremes, a gap, and one for each label."""
    rows = [len(tables[0]) - 1]
    for table in tables:
        column = table.iloc[:, 0]
        gaps = column.isna().to_numpy()
        rows += [gaps.argmax()] if gaps.any() else []
        if column.dtype.kind in "fiub" and not gaps.all():
            rows += [column.argmin(), column.argmax()]
        else:
            rows += np.flatnonzero(~column.iloc[:1000].duplicated())[:3].tolist()
    return list(dict.fromkeys(map(int, rows)))[:_MOST_TRIALS]


def _take(values: Any, rows: list[int]) -> Any:
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.iloc[rows]
    return [values[row] for row in rows] if isinstance(values, list | tuple) else values[rows]
