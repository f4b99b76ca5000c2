"""Where a numeric expression means a column's numbers, and where it means its text.

In ``I(y - 5 * (batch == "2"))``, digits held as text are numbers in `y` and labels in `batch`.
"""

from __future__ import annotations

import ast
import copy
import enum
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.data.conversion import as_series, to_floats
from hetanova.errors import HetanovaError
from hetanova.formula.transforms import patsy_name
from hetanova.formula.trees import mentions, resolve
from hetanova.formula.variables import address, holds_text, standard_names

_LABEL_METHODS = {"groupby", "map", "apply"}
_MATCHING_METHODS = {"isin", "eq", "ne", "map", "replace", "between", "fillna"}


class ReadAs(enum.Enum):
    """How one mention of a column is to be read."""

    NUMBER = enum.auto()
    LABEL = enum.auto()
    EITHER = enum.auto()


def separate_readings(
    tree: ast.expr, columns: Collection[str], scope: Mapping[str, Any]
) -> tuple[ast.expr, dict[str, tuple[str, ReadAs]]]:
    """Give each reading of a column an identifier of its own; also say what each stands for."""
    tree = copy.deepcopy(tree)
    constants = {name: value for name, value in scope.items() if name not in columns}
    unclear = any(_may_want_labels(node, columns, constants) for node in ast.walk(tree))
    # A method's arguments say what its column is compared with: batch.isin(["2"]).
    matched = {
        call.func: any(_is_text(part, constants) for a in call.args for part in ast.walk(a))
        for call in ast.walk(tree)
        if isinstance(call, ast.Call) and getattr(call.func, "attr", None) in _MATCHING_METHODS
    }

    def read(node: ast.Name, parent: ast.AST) -> ReadAs:
        if isinstance(parent, ast.expr) and matched.get(parent):
            return ReadAs.LABEL
        return _reading(node, parent, columns, constants) if unclear else ReadAs.NUMBER

    found = [
        (node, read(node, parent))
        for parent in ast.walk(ast.Expression(tree))
        for node in ast.iter_child_nodes(parent)
        if isinstance(node, ast.Name) and node.id in columns
        if node is not getattr(parent, "func", None)
    ]
    # An argument of a lambda or a comprehension keeps its name, whatever column shares it.
    local = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    local |= {node.id for node, _ in found if isinstance(getattr(node, "ctx", None), ast.Store)}
    meanings = {}
    for node, reading in found:
        column = node.id
        if column in local:
            reading = ReadAs.EITHER
        else:
            node.id = f"_{reading.name}_{column}"
        meanings[node.id] = column, reading
    return tree, meanings


def _is_text(node: ast.AST, constants: Mapping[str, Any]) -> bool:
    if isinstance(node, ast.Name | ast.Attribute):
        return holds_text(resolve(node, constants))
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _may_want_labels(node: ast.AST, columns: Collection[str], constants: Mapping[str, Any]) -> bool:
    match node:
        case ast.Attribute(attr=name) if name in {"str", "dt", "cat", *_LABEL_METHODS}:
            return True
        case ast.Compare():
            return any(not isinstance(part, ast.Constant) for part in node.comparators) or any(
                _is_text(part, constants) for part in node.comparators
            )
        case ast.Subscript():
            return mentions(node.slice, columns)
        case ast.Call(func=ast.Name(id=name)):
            function = constants.get(name)
            return function is not standard_names().get(name) and address(function) is None
    return _is_text(node, constants)


def _reading(
    node: ast.Name, parent: ast.AST, columns: Collection[str], constants: Mapping[str, Any]
) -> ReadAs:
    others = [part for part in ast.iter_child_nodes(parent) if isinstance(part, ast.expr)]
    others.remove(node)
    beside_text = any(_is_text(part, constants) for part in others)
    match parent:
        case ast.Attribute(attr="str" | "dt" | "cat" | "astype") | ast.Subscript() if (
            getattr(parent, "slice", node) is node
        ):
            return ReadAs.LABEL
        case ast.BinOp() | ast.UnaryOp():
            return ReadAs.LABEL if beside_text else ReadAs.NUMBER
        case ast.Call() if resolve(parent.func, constants) is np.isin and any(
            _is_text(part, constants) for other in others for part in ast.walk(other)
        ):
            return ReadAs.LABEL
        case ast.Compare() if beside_text:
            return ReadAs.LABEL
        case ast.Compare() if not any(
            mentions(other, columns) or _is_text(part, constants)
            for other in others
            for part in ast.walk(other)
        ):
            return ReadAs.NUMBER
        case ast.Call() if not beside_text:
            function = resolve(parent.func, constants)
            if isinstance(function, np.ufunc) or patsy_name(function):
                return ReadAs.NUMBER
    return ReadAs.EITHER


def read_column(column: Any, name: Any, reading: ReadAs, digits_are_numbers: bool) -> Any:
    """Give a column as float64, unless it is to be read as labels."""
    if getattr(getattr(column, "dtype", None), "na_value", None) is pd.NA:
        # Arrow's Booleans, which a comparison would give, allow no arithmetic.
        kinds = {"b": "boolean", "U": "string[python]"}
        is_string = isinstance(column.dtype, pd.StringDtype)
        column = column.astype(kinds.get("U" if is_string else column.dtype.kind, column.dtype))
    if np.ndim(column) > 1 or reading is ReadAs.LABEL:
        return column
    series = as_series(column, name)
    unsure = reading is ReadAs.EITHER and not digits_are_numbers
    if series.dtype.kind in "bmM" or (unsure and is_text_column(series)):
        return column
    try:
        floats = to_floats(series, name)
    except HetanovaError:
        if reading is ReadAs.EITHER and not _has_digits(series):
            return column
        raise
    return pd.Series(floats, series.index) if isinstance(column, pd.Series) else floats


def _is_number(column: Any) -> bool:
    return getattr(getattr(column, "dtype", None), "kind", "O") in "fiub"


def is_text_column(column: Any) -> bool:
    """Tell by its first values whether a column holds text."""
    if _is_number(column) or np.ndim(column) != 1:
        return False
    return any(isinstance(value, str) for value in pd.Series(column).dropna().iloc[:1000])


def _has_digits(column: pd.Series) -> bool:
    return bool(pd.to_numeric(column.iloc[:1000].astype(object), errors="coerce").notna().any())
