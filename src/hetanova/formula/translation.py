"""Turning a formula's transforms into expressions that a query engine runs itself."""

from __future__ import annotations

import ast
import math
import numbers
import operator
from collections.abc import Callable, Hashable
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from hetanova.data.engines.aggregation import aggregate
from hetanova.data.engines.engine_frame import Engine, EngineColumn
from hetanova.errors import HetanovaError
from hetanova.formula.expressions import Expression
from hetanova.formula.syntax import unknown_function, unknown_name
from hetanova.formula.transforms import Scaling, patsy_name
from hetanova.formula.trees import mentions, resolve
from hetanova.formula.variables import standard_names


class UntranslatableError(HetanovaError):
    """Code that pandas can run, and the frame's own engine cannot."""


def _literal(value: Any) -> nw.Expr:
    return nw.lit(float(value), nw.Float64)


def _log1p(x: nw.Expr) -> nw.Expr:
    """Near zero, undo the rounding of 1 + x (Goldberg 1991, theorem 4)."""
    rounded = (x + 1.0) - 1.0
    correction = nw.when((x.abs() < 0.5) & (rounded != 0)).then(x / rounded).otherwise(1.0)
    return nw.when(rounded == 0).then(x).otherwise(_log(x + 1.0) * correction)


def _log(x: nw.Expr, base: float = math.e) -> nw.Expr:
    """Follow NumPy at and below zero, where the engines raise or return null."""
    return nw.when(x == 0).then(-math.inf).otherwise(nw.when(x > 0).then(x).log(base))


_FUNCTIONS: dict[Any, Callable[[nw.Expr], nw.Expr]] = {
    np.log: _log,
    np.log2: lambda x: _log(x, 2),
    np.log10: lambda x: _log(x, 10),
    np.log1p: _log1p,
    np.exp: lambda x: x.exp(),
    np.sqrt: lambda x: nw.when(x >= 0).then(x).sqrt(),
    np.abs: lambda x: x.abs(),
    abs: lambda x: x.abs(),
}
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def translate(expression: Expression, engine: Engine, as_numbers: bool = False) -> EngineColumn:
    """Translate a column, arithmetic, centring, or one of NumPy's common transforms.

    This fits the expression, as `Expression.evaluate` does on pandas' rows.
    """
    columns = [i for i, name in expression.names.items() if name in engine.schema]
    expression.bind(columns, as_numbers)
    if isinstance(expression.tree, ast.Name):
        return (engine.numbers if as_numbers else engine.column)(expression.name)
    translator = _Translator(expression, engine, columns)
    values, is_boolean = translator.convert(expression.tree)
    if not columns:
        raise translator.refusal()
    inputs = tuple(map(engine.column, expression.columns))
    if as_numbers:
        return EngineColumn(expression.code, values, None, inputs)
    values = values > 0 if is_boolean else values
    return EngineColumn(expression.code, values, None, inputs, expression.evaluate_new)


class _Translator:
    """Every value is a float64. A Boolean is 0 or 1, with the arithmetic that pandas gives it."""

    def __init__(self, expression: Expression, engine: Engine, columns: list[str]) -> None:
        self.expression, self.engine, self.columns = expression, engine, columns

    def convert(self, node: ast.expr) -> tuple[nw.Expr, bool]:
        """Give the engine's expression, and whether it is Boolean."""
        expression, engine = self.expression, self.engine
        match node:
            case ast.Name(id=name) if name in self.columns or name not in expression.variables:
                if (column := expression.names[name]) not in engine.schema:
                    raise unknown_name(column, expression.code, engine.schema.names())
                return engine.numbers(column).expression, engine.schema[column] == nw.Boolean
            case ast.Call(func=ast.Name(id=name)) if (
                name not in expression.variables | expression.stateful
            ):
                raise unknown_function(name)
            case _ if not self._varies(node):
                if isinstance(value := expression.constant(node), numbers.Real | np.bool_):
                    return _literal(value), isinstance(value, bool | np.bool_)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.convert(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                values, is_boolean = self.convert(node.operand)
                return (_literal(1) - values, True) if is_boolean else (values * -1.0, False)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return self._arithmetic(node)
            case ast.Call(func=ast.Name(id=name), args=[_, *_]) if name in expression.stateful:
                return self._scaled(name, node), False
            case ast.Call(args=[inner], keywords=[]):
                function = resolve(node.func, expression.variables)
                if function is standard_names()["I"]:
                    return self.convert(inner)
                if isinstance(function, Hashable) and function in _FUNCTIONS:
                    values, is_boolean = self.convert(inner)
                    return _FUNCTIONS[function](values), is_boolean and function in (abs, np.abs)
        raise self.refusal()

    def _varies(self, node: ast.expr) -> bool:
        unknown = self.expression.names.keys() - self.expression.variables.keys()
        return mentions(node, {*self.columns, *unknown})

    def _arithmetic(self, node: ast.BinOp) -> tuple[nw.Expr, bool]:
        left, left_is_boolean = self.convert(node.left)
        right, right_is_boolean = self.convert(node.right)
        if not (left_is_boolean and right_is_boolean):
            return _ARITHMETIC[type(node.op)](left, right), False
        if isinstance(node.op, ast.Add):
            return left + right - left * right, True
        if isinstance(node.op, ast.Mult):
            return left * right, True
        raise HetanovaError(
            f"{self.expression.code} cannot be evaluated: two Booleans allow only + (or) and * "
            "(and). Multiply one by 1 to make it a number."
        )

    def _scaled(self, identifier: str, call: ast.Call) -> nw.Expr:
        """Learn ``center`` or ``scale`` from a reading of its own."""
        name = patsy_name(self.expression.stateful[identifier])
        given = [*call.args[1:], *(keyword.value for keyword in call.keywords)]
        if name not in ("center", "standardize") or any(map(self._varies, given)):
            raise self.refusal()
        values = self.convert(call.args[0])[0]
        sums = aggregate(self.engine, [EngineColumn(self.expression.code, values)], [], "drop")[1]
        group_moments = sums.group_moments()
        if not group_moments.nobs.size:
            raise HetanovaError(f"{self.expression.code} has no row without a missing value.")
        options = [self.expression.constant(option) for option in call.args[1:]]
        named = {str(k.arg): self.expression.constant(k.value) for k in call.keywords}
        named |= {"rescale": False} if name == "center" else {}
        try:
            scaling = Scaling.of_moments(group_moments, *options, **named)
        except TypeError as error:
            raise HetanovaError(f"{self.expression.code} cannot be evaluated: {error}.") from error
        self.expression.learnt[identifier] = scaling
        return (values - _literal(scaling.mean)) / _literal(scaling.sd)

    def refusal(self) -> HetanovaError:
        """Build the error for code that has no translation."""
        return UntranslatableError(
            f"The frame's engine cannot run {self.expression.code}, and the rows are not collected "
            "to run it here. Add it to the frame as a column. What can be translated: arithmetic "
            "in I(), center, scale, and np.log, log2, log10, log1p, exp, sqrt and abs."
        )
