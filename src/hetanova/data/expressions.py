"""One piece of a formula, such as ``np.log(y)``, evaluated on columns."""

from __future__ import annotations

import ast
import inspect
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.data.columns import get_column, top_cells, unknown_column
from hetanova.data.response import as_series, to_floats
from hetanova.errors import HetanovaError


def caller_variables(eval_env: Any, depth: int) -> Mapping[str, Any]:
    """Read statsmodels' `eval_env`. The user's code is `depth` frames above the calling one."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if hasattr(eval_env, "namespace"):
        return ChainMap(eval_env.namespace)
    if eval_env is not None and (not isinstance(eval_env, int) or eval_env < -1):
        raise HetanovaError(
            f"eval_env must be a depth, a dict or a patsy EvalEnvironment, not {eval_env!r}."
        )
    if eval_env == -1:
        return {}
    # statsmodels documents 0 as the caller but treats 1 as the caller; search both frames.
    wanted = {max((eval_env or 0) - 1, 0), eval_env or 0}
    frame, scopes = inspect.currentframe(), []
    for level in range(-depth - 1, max(wanted) + 1):
        if frame is None:
            break
        if level in wanted:
            scopes += [frame.f_locals, frame.f_globals]
        frame = frame.f_back
    return ChainMap(*scopes)


def column_names(data: Any) -> list[Any]:
    """List the names that a frame, a mapping or a structured array answers to."""
    if isinstance(data, pd.DataFrame):
        return [*data.columns, *(name for name in data.index.names if name is not None)]
    return list(data.dtype.names if isinstance(data, np.ndarray) else data)


class Expression(ast.NodeTransformer):
    """Python code whose names are columns or, failing that, the caller's variables.

    A name that is called is never a column, so a column named ``I`` cannot hide the function.
    """

    def __init__(self, tree: ast.expr, variables: Mapping[str, Any]) -> None:
        import patsy.builtins

        self.code = ast.unparse(tree)
        defaults = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
        defaults |= {"np": np, "pd": pd}
        self.variables: dict[str, Any] = {}
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                for scope in (defaults, variables):
                    if node.id in scope:
                        self.variables[node.id] = scope[node.id]
        # Identifier in the tree -> the column it would name.
        self.names: dict[str, Any] = {}
        self.tree = self.visit(ast.parse(self.code, mode="eval").body)
        self._state: dict[str, Any] | None = None

    @classmethod
    def of_column(cls, name: Any) -> Expression:
        """Refer to a column without passing its name through the parser."""
        expression = cls(ast.Name("column"), {})
        expression.names = {"column": name}
        return expression

    def visit_Name(self, node: ast.Name) -> ast.AST:
        """Note a name that may be a column."""
        self.names[node.id] = node.id
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Replace ``Q("my y")`` by an identifier that stands for that column."""
        if not isinstance(node.func, ast.Name):
            return self.generic_visit(node)
        if node.func.id == "Q" and len(node.args) == 1:
            identifier = f"_quoted_{len(self.names)}"
            name = self.names[identifier] = self.constant(node.args[0])
            return ast.Name(identifier) if name is not None else node
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node

    def constant(self, node: ast.expr) -> Any:
        """Evaluate a part that uses the caller's variables but no column."""
        try:
            return eval(ast.unparse(node), dict(self.variables))
        except Exception as error:
            raise HetanovaError(f"{ast.unparse(node)} cannot be evaluated: {error}.") from error

    @property
    def name(self) -> Any:
        """The column's name if that is all there is, else the code."""
        return self.names[self.tree.id] if isinstance(self.tree, ast.Name) else self.code

    def evaluate(self, data: Any, as_numbers: bool = False) -> Any:
        """Evaluate with patsy. `as_numbers` makes the arithmetic float64 whatever the dtypes."""
        import patsy

        available = column_names(data)
        columns = {
            identifier: get_column(data, name) if isinstance(data, pd.DataFrame) else data[name]
            for identifier, name in self.names.items()
            if name in available
        }
        if isinstance(self.tree, ast.Name) and columns:
            return columns[self.tree.id]
        columns = {
            identifier: self._widen(c, as_numbers, identifier) for identifier, c in columns.items()
        }
        factor = patsy.EvalFactor(ast.unparse(self.tree))
        try:
            with np.errstate(all="ignore"):
                if self._state is None:
                    state: dict[str, Any] = {}
                    environment = patsy.EvalEnvironment([self.variables])
                    for which in range(factor.memorize_passes_needed(state, environment)):
                        factor.memorize_chunk(state, which, columns)
                        factor.memorize_finish(state, which)
                    self._state = state
                value = factor.eval(self._state, columns)
        except patsy.PatsyError as error:
            cause = error.__cause__ or error
            if isinstance(cause, NameError):
                raise self._unknown(self.names.get(cause.name or "", cause.name), data) from None
            raise HetanovaError(f"{self.code} cannot be evaluated: {cause}.") from error
        if isinstance(self.tree, ast.Name) and (callable(value) or inspect.ismodule(value)):
            raise self._unknown(self.name, data)
        return value

    def _widen(self, column: Any, as_numbers: bool, identifier: str) -> Any:
        if not as_numbers:
            return column
        name = self.names[identifier]
        series = as_series(column, name)
        # Code such as I(y == "yes") or y.str.len() means to see the text.
        sees_text = any(
            isinstance(getattr(node, "value", None), str)
            or getattr(node, "attr", None) in ("str", "dt", "cat")
            for node in ast.walk(self.tree)
        )
        if series.dtype.kind in "bmM" or (sees_text and series.dtype.kind not in "fiu"):
            return column
        floats = to_floats(series, name)
        return pd.Series(floats, series.index) if isinstance(column, pd.Series) else floats

    @staticmethod
    def _unknown(name: Any, data: Any) -> HetanovaError:
        cells = top_cells(data) if isinstance(data, pd.DataFrame) else ()
        return unknown_column(name, column_names(data), cells)
