"""Missing values that an expression would hide: to NumPy, NaN > 3 is simply False."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data.conversion import as_series
from hetanova.formula.transforms import is_stateful
from hetanova.formula.trees import OWN_SCOPES, mentions, resolve

# Functions and methods that give an ordinary answer for a missing value.
_ABSORBING = {
    *("eq", "ne", "gt", "ge", "lt", "le", "between", "isin", "in1d", "isclose"),
    *("equal", "not_equal", "greater", "greater_equal", "less", "less_equal", "signbit"),
    *("logical_and", "logical_or", "logical_not", "logical_xor", "digitize", "searchsorted"),
    *("contains", "startswith", "endswith", "match", "fullmatch", "isdigit", "isalpha"),
    *("get_dummies", "int8", "int32", "int64", "bool_"),
}
# Those with which the writer has dealt with missing values.
_TESTS_FOR_GAPS = {"isna", "isnull", "notna", "notnull", "isnan", "isfinite"}
_FILLERS = {"fillna", "nan_to_num", "combine_first", "interpolate", "ffill", "bfill"}
_LIBRARIES = ("numpy", "pandas", "scipy", "patsy", "formulaic", "math", "builtins")


def _called(node: ast.AST) -> str | None:
    function = node.func if isinstance(node, ast.Call) else None
    return getattr(function, "attr", getattr(function, "id", None))


def _outer_nodes(node: ast.AST) -> Iterator[ast.AST]:
    if not isinstance(node, OWN_SCOPES) and _called(node) not in _FILLERS:
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _outer_nodes(child)


def untested(tree: ast.expr, columns: Collection[str]) -> list[str]:
    """List the columns whose missing values the code does not look for itself."""
    tests = [node for node in ast.walk(tree) if _called(node) in _TESTS_FOR_GAPS]
    if tests and not any(mentions(test, columns) for test in tests):
        # The test is inside a lambda, under another name.
        return []
    return [name for name in columns if not any(mentions(test, [name]) for test in tests)]


def absorbed_operands(tree: ast.expr, columns: Collection[str]) -> list[ast.expr]:
    """Find the parts whose missing values do not reach the result."""
    operands: list[ast.expr] = []
    owner: Any
    for node in _outer_nodes(tree):
        match node:
            case ast.Compare():
                operands += [node.left, *node.comparators]
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr() | ast.BitXor()):
                operands += [node.left, node.right]
            case ast.Call(args=[condition, _, _]) if _called(node) == "where":
                operands.append(condition)
            case ast.Call(func=ast.Attribute(value=owner, attr="astype"), args=[kind]):
                operands += [owner] if re.search("str|bool|int", ast.unparse(kind)) else []
            case ast.Call(
                func=ast.Attribute(value=owner, attr="map" | "apply"),
                args=[ast.Name(id="str" | "bool")],
            ):
                operands.append(owner)
            case ast.Call(keywords=keywords) if _called(node) in _ABSORBING:
                if any(keyword.arg == "na" for keyword in keywords):
                    continue
                owner = getattr(node.func, "value", node.func)
                operands += [owner.value if getattr(owner, "attr", "") == "str" else owner]
                operands += node.args
            case ast.Attribute(value=ast.Attribute(attr="cat", value=owner), attr="codes"):
                operands.append(owner)
            case ast.Attribute(value=ast.Attribute(attr="dt", value=owner)):
                operands.append(owner)
    watched = untested(tree, columns) if operands else []
    return [operand for operand in operands if mentions(operand, watched)]


def runs_own_code(tree: ast.expr, scope: Mapping[str, Any]) -> bool:
    """Tell whether the user's own function or lambda is run, which may fill gaps on purpose."""

    def is_own(node: ast.AST) -> bool:
        function = resolve(node, scope) if isinstance(node, ast.Name | ast.Attribute) else None
        if not callable(function) or isinstance(function, np.ufunc) or is_stateful(function):
            return isinstance(node, OWN_SCOPES)
        home = (getattr(function, "__module__", None) or "builtins").partition(".")[0]
        return home not in _LIBRARIES

    return any(map(is_own, ast.walk(tree)))


def with_gaps(value: Any, gaps: Array, name: str) -> Any:
    """Make some rows missing, and keep Booleans and whole numbers what they are."""
    if np.ndim(value) == 2 and np.shape(value)[1] > 1:
        return pd.DataFrame(value).astype(float).mask(np.broadcast_to(gaps[:, None], value.shape))
    column = as_series(value, name)
    masked = (column.convert_dtypes() if column.dtype.kind in "biu" else column).mask(gaps)
    return masked if isinstance(value, pd.Series) else masked.array
