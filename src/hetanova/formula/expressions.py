"""One piece of a formula, such as ``np.log(y)``, evaluated on the fitted rows and on new ones."""

from __future__ import annotations

import ast
import copy
import inspect
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data.columns import column_names, fetch_column, top_cells
from hetanova.data.conversion import NotNumbersError, as_series, warn_of_undefined
from hetanova.data.labels import gaps_in
from hetanova.errors import HetanovaError, warn
from hetanova.formula import transforms
from hetanova.formula.coercion import ReadAs, is_text_column, read_column, separate_readings
from hetanova.formula.gaps import absorbed_operands, runs_own_code, untested, with_gaps
from hetanova.formula.rowwise import behaves_row_wise, reads_as_row_wise, same_values
from hetanova.formula.syntax import parse_code, unknown_function, unknown_name
from hetanova.formula.trees import (
    QuotedAs,
    called_names,
    libraries_used,
    set_apart,
    without_options,
)
from hetanova.formula.variables import (
    address,
    at_address,
    is_plain,
    standard_names,
)

_NOT_ROW_WISE = (
    "its value in a row depends on the other rows, so it would mean something else there. Use "
    "center(), scale() or fixed numbers, or add it to the frame as a column, and fit again"
)
_NOT_KEPT = (
    "{} was not saved with the model. Fit the model again, or add {} to the frame as a column"
)
_PER_ROW = (
    np.ndarray | pd.Series | pd.DataFrame | pd.Index | pd.api.extensions.ExtensionArray | list
)


class Expression(ast.NodeTransformer):
    """Python code whose names are columns or, failing that, the caller's variables.

    A name that is called is never a column, so a column named ``I`` cannot hide the function.
    `evaluate` fits the expression to its rows, and `evaluate_new` repeats it on others.
    """

    def __init__(self, tree: ast.expr, variables: Mapping[str, Any]) -> None:
        is_name = isinstance(tree, ast.Name)
        self.code = tree.id if isinstance(tree, ast.Name) else ast.unparse(tree)
        self.variables: dict[str, Any] = {}
        for node in [tree] if is_name else ast.walk(tree):
            if isinstance(node, ast.Name):
                for scope in (standard_names(), variables):
                    if node.id in scope:
                        self.variables[node.id] = scope[node.id]
        # Identifier in the tree -> the column it would name.
        self.names: dict[str, Any] = {}
        # Identifier in the tree -> the stateful transform that is called there.
        self.stateful: dict[str, Any] = {}
        self.tree = self.visit(tree if is_name else parse_code(self.code))

        self.learnt: dict[str, Callable[..., Any]] = {}
        self._inputs = list(self.names)
        self._as_numbers = False
        # Whether text that could be read either way was read as numbers.
        self._digits_are_numbers = False
        self._row_wise_by_trial = False
        self._refusal: str | None = None

    @classmethod
    def of_column(cls, name: Any) -> Self:
        """Refer to a column without passing its name through the parser."""
        expression = cls(ast.Name("column"), {})
        expression.names = {"column": name}
        return expression

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Modules and patsy's transforms cannot be copied, and a fitted expression never changes.
        return self

    def visit_Name(self, node: ast.Name) -> ast.AST:
        """Note a name that may be a column."""
        self.names[node.id] = node.id
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Give ``Q("my y")``, and each call of a stateful transform, an identifier of its own."""
        if not isinstance(node.func, ast.Name):
            return self.generic_visit(node)
        if node.func.id == "Q" and len(node.args) == 1:
            identifier = f"_quoted_{len(self.names)}"
            name = self.names[identifier] = self.constant(node.args[0])
            return ast.Name(identifier, ast.Load()) if name is not None else node
        if transforms.is_stateful(function := self.variables.get(node.func.id)):
            node.func.id = f"_stateful_{len(self.stateful)}"
            self.stateful[node.func.id] = function
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node

    def constant(self, node: ast.expr) -> Any:
        """Evaluate a part that uses the caller's variables but no column."""
        try:
            return eval(ast.unparse(node), self.variables | self.stateful)
        except Exception as error:
            raise HetanovaError(f"{ast.unparse(node)} cannot be evaluated: {error}.") from error

    @property
    def name(self) -> Any:
        """The column's name if that is all there is, else the code."""
        return self.names[self.tree.id] if isinstance(self.tree, ast.Name) else self.code

    @property
    def columns(self) -> list[Any]:
        """The columns that new rows must have, once the expression has been fitted."""
        return list(dict.fromkeys(self.names[identifier] for identifier in self._inputs))

    def evaluate(self, data: Any, as_numbers: bool = False) -> Any:
        """Evaluate on the rows to be fitted, and learn from them anew.

        `as_numbers` makes the arithmetic float64 whatever the dtypes.
        """
        is_name = isinstance(self.tree, ast.Name)
        is_column = is_name and isinstance(data, pd.DataFrame) and self.code in data.columns
        available = [self.code] if is_column else column_names(data)
        columns = self._fetch(data, [i for i, name in self.names.items() if name in available])
        self.bind(columns, as_numbers)
        if is_name and columns:
            return next(iter(columns.values()))
        try:
            value = self._fit(columns)
        except NameError as error:
            raise self._unknown(error.name or "", data) from None
        except NotNumbersError:
            # In factor(g), the fault lies with the function and not with the column.
            for name in called_names(self.tree):
                if name not in self.variables | self.stateful:
                    raise unknown_function(name) from None
            raise
        if isinstance(self.tree, ast.Name) and (callable(value) or inspect.ismodule(value)):
            raise self._unknown(self.tree.id, data)
        self._judge(columns, value)
        return value

    def keep_gaps(self, data: Any, value: Any) -> Any:
        """Make the value missing in the rows where a comparison or the like hid a missing one."""
        if isinstance(self.tree, ast.Name):
            return value
        tree = without_options(self.tree, self.stateful)
        columns = self._given(data) if absorbed_operands(tree, self._inputs) else {}
        hidden = np.zeros(np.shape(value)[:1], bool)
        for operand in absorbed_operands(tree, columns):
            is_name = isinstance(operand, ast.Name)
            part = columns[ast.unparse(operand)] if is_name else self._run(operand, columns)
            if np.ndim(part) == 1 and np.shape(part) == hidden.shape:
                hidden |= gaps_in(as_series(part, self.code))
        return with_gaps(value, hidden, self.code) if hidden.any() else value

    def warn_of_gaps(self, data: Any, gaps: Array) -> None:
        """Count the rows that have every input and yet no value, as with the log of a negative.

        Also count those to which the user's own code gives a value though an input is missing.
        """
        if isinstance(self.tree, ast.Name):
            return
        is_opaque = runs_own_code(self.tree, self.variables)
        columns = self._given(data) if is_opaque or gaps.any() else {}
        if not columns or any(np.shape(column) != gaps.shape for column in columns.values()):
            return
        absent = {i: gaps_in(as_series(column, self.code)) for i, column in columns.items()}
        warn_of_undefined(self.code, int((gaps & ~np.any([*absent.values()], 0)).sum()))
        for identifier in untested(self.tree, columns) if is_opaque else ():
            if count := int((absent[identifier] & ~gaps).sum()):
                warn(
                    f"{self.code} gives a value in {count} rows where "
                    f"{self.names[identifier]!r} is missing, so they are kept. If they should be "
                    "dropped, return NaN for them. If not, add the result to the frame as a column."
                )

    def _given(self, data: Any) -> dict[str, Any]:
        """Fetch the inputs, be they columns or variables with a value for each row."""
        available = column_names(data)
        columns = self._fetch(data, [i for i in self._inputs if self.names[i] in available])
        return {i: columns[i] if i in columns else self.variables[i] for i in self._inputs}

    def value_on(self, columns: Mapping[Any, Any], available: list[Any]) -> Any:
        """Evaluate code that need not give a value per row, with some of the columns in view."""
        seen = {i: columns[name] for i, name in self.names.items() if name in columns}
        try:
            return self._execute(self.tree, seen, learning=True)
        except NameError as error:
            raise self._unknown(error.name or "", available) from None

    def bind(self, identifiers: Collection[str], as_numbers: bool) -> None:
        """Start a fit in which these identifiers are columns, and the rest are variables."""
        self._inputs, self._as_numbers = list(identifiers), as_numbers
        self.learnt, self._refusal, self._row_wise_by_trial = {}, None, False

    def evaluate_new(self, data: Any) -> Any:
        """Evaluate on new rows as the fitted ones were, or say why that cannot be done."""
        if self._refusal is not None:
            raise HetanovaError(f"{self.code} cannot be applied to new rows: {self._refusal}.")
        available = column_names(data)
        for identifier in self._inputs:
            if self.names[identifier] not in available:
                raise self._unknown(identifier, data)
        columns = self._fetch(data, self._inputs)
        if isinstance(self.tree, ast.Name):
            return columns[self.tree.id]
        tree = without_options(self.tree, self.stateful)
        try:
            value = self._run(tree, columns)
        except NameError as error:
            raise self._unknown(error.name or "", data) from None
        tried = self._row_wise_by_trial and np.size(value)
        if tried and not behaves_row_wise(tree, columns, value, self._run):
            raise HetanovaError(f"{self.code} cannot be applied to new rows: {_NOT_ROW_WISE}.")
        return self.keep_gaps(data, value)

    def _fetch(self, data: Any, identifiers: Collection[str]) -> dict[str, Any]:
        return {i: fetch_column(data, self.names[i]) for i in identifiers}

    def _fit(self, columns: dict[str, Any]) -> Any:
        """Where text could be meant as labels or as numbers, go by which of the two works."""
        self._digits_are_numbers = False
        has_text = self._as_numbers and any(map(is_text_column, columns.values()))
        if not has_text or all(r is not ReadAs.EITHER for _, r in self._readings(columns)):
            return self._run(self.tree, columns, learning=True)
        outcomes, errors = {}, []
        for self._digits_are_numbers in (False, True):
            try:
                outcomes[self._digits_are_numbers] = self._run(self.tree, columns, learning=True)
            except HetanovaError as error:
                errors.append(error)
        if not outcomes:
            raise errors[-1]
        if len(outcomes) == 2 and not same_values(*outcomes.values()):
            name = next(self.names[i] for i, column in columns.items() if is_text_column(column))
            raise HetanovaError(
                f"{name!r} holds digits as text, and {self.code} depends on whether they are "
                "numbers or labels. Say which in the formula, with .astype(float) or .astype(str)."
            )
        self._digits_are_numbers = max(outcomes)
        return self._run(self.tree, columns, learning=True)

    def _readings(self, columns: Collection[str]) -> Collection[tuple[str, ReadAs]]:
        return separate_readings(self.tree, columns, self.variables | self.stateful)[1].values()

    def _run(self, tree: ast.expr, columns: dict[str, Any], learning: bool = False) -> Any:
        if self._as_numbers:
            tree, meanings = separate_readings(tree, columns, self.variables | self.stateful)
            columns = {
                new: read_column(columns[i], self.names[i], how, self._digits_are_numbers)
                for new, (i, how) in meanings.items()
            }
        return self._execute(tree, columns, learning)

    def _execute(self, tree: ast.expr, columns: dict[str, Any], learning: bool) -> Any:
        for name in columns.keys() & called_names(tree):
            tree, columns = set_apart(tree, columns, name)
        learners = {identifier: partial(self._learn, identifier) for identifier in self.stateful}
        scope = self.variables | columns | (learners if learning else self.learnt)
        try:
            with np.errstate(all="ignore"):
                return eval(ast.unparse(tree), scope)
        except NameError:
            raise
        except Exception as error:
            raise HetanovaError(f"{self.code} cannot be evaluated: {error}.") from error

    def _learn(self, identifier: str, *arguments: Any, **options: Any) -> Any:
        function = self.stateful[identifier]
        learnt = self.learnt[identifier] = transforms.learn(function, *arguments, **options)
        match transforms.patsy_name(function):
            case None:
                return learnt(*arguments, **options)
            case "te":
                return learnt(*arguments)
        return learnt(arguments[0] if arguments else options["x"])

    def _judge(self, columns: dict[str, Any], value: Any) -> None:
        """Settle, while the fitted rows are at hand, what new rows need and if they can be had."""
        tree = without_options(self.tree, self.stateful)
        used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        inputs = {
            identifier: column for identifier, column in columns.items() if identifier in used
        }
        for identifier in (i for i in self.names if i in used and i not in columns):
            variable = self.variables.get(identifier)
            if isinstance(variable, _PER_ROW) and np.shape(value)[:1] == _length(variable):
                inputs[identifier] = variable
            elif is_plain(variable) and identifier in self.variables:
                self.variables[identifier] = copy.deepcopy(variable)
        self._inputs = list(inputs)
        if not self._reads_as_row_wise(tree):
            self._row_wise_by_trial = behaves_row_wise(tree, inputs, value, self._run)
            self._refusal = None if self._row_wise_by_trial else _NOT_ROW_WISE

    def _reads_as_row_wise(self, tree: ast.expr) -> bool:
        safe = [i for i, function in self.stateful.items() if transforms.patsy_name(function)]
        safe += ["I"] if self.variables.get("I") is standard_names()["I"] else []
        return reads_as_row_wise(tree, self._inputs, self.variables, safe)

    def _unknown(self, identifier: str, data: Any) -> HetanovaError:
        if identifier in called_names(self.tree) and identifier not in self.variables:
            return unknown_function(identifier)
        cells = top_cells(data) if isinstance(data, pd.DataFrame) else ()
        name = self.names.get(identifier, identifier)
        return unknown_name(name, self.code, column_names(data), cells)

    def record(self) -> dict[str, Any]:
        """Give, as plain values, what `evaluate_new` needs, or the reason why it must refuse."""
        if isinstance(self.tree, ast.Name):
            return {"column": self.name}
        tree = without_options(self.tree, self.stateful)
        used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        needed = used - {*self._inputs} | {*called_names(parse_code(self.code))}
        constants, imports, refusal = {}, {}, self._refusal
        for name, value in self.variables.items():
            if name not in needed or (name in standard_names() and value is standard_names()[name]):
                continue
            if is_plain(value):
                constants[name] = value
            elif place := address(value):
                imports[name] = place
            elif name in used or transforms.is_stateful(value):
                refusal = refusal or _NOT_KEPT.format(f"your variable {name!r}", self.code)
        if refusal is not None:
            return {"code": self.code, "columns": self.columns, "refusal": refusal}
        return {
            "code": self.code,
            "quoted": [name for i, name in self.names.items() if i.startswith("_quoted_")],
            "inputs": self._inputs,
            "constants": constants,
            "imports": imports,
            "learnt": {i: t.record() for i, t in self.learnt.items() if hasattr(t, "record")},
            "as_numbers": self._as_numbers,
            "digits_are_numbers": self._digits_are_numbers,
            "row_wise_by_trial": self._row_wise_by_trial,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Rebuild from what `record` gave."""
        if "column" in record:
            return cls.of_column(record["column"])
        if "refusal" in record:
            return cls._refusing(record["code"], record["refusal"], record["columns"])
        imported = {name: at_address(place) for name, place in record["imports"].items()}
        tree = QuotedAs(record["quoted"]).visit(parse_code(record["code"]))
        expression = cls(tree, record["constants"] | imported)
        expression.code = record["code"]
        expression.bind(record["inputs"], record["as_numbers"])
        expression.learnt = {i: transforms.restore(state) for i, state in record["learnt"].items()}
        expression._digits_are_numbers = record["digits_are_numbers"]
        expression._row_wise_by_trial = record["row_wise_by_trial"]
        return expression

    @classmethod
    def unfitted(cls, code: str) -> Self:
        """Rebuild from the code alone, which serves only if nothing was learnt from the rows."""
        with suppress(HetanovaError):
            expression = cls(parse_code(code), {})
            modules = libraries_used(expression.tree)
            expression.bind([i for i in expression.names if i not in modules], as_numbers=False)
            if not expression.stateful and expression._reads_as_row_wise(expression.tree):
                return expression
        return cls._refusing(code, _NOT_KEPT.format("what it meant for the fitted rows", code), [])

    @classmethod
    def _refusing(cls, code: str, refusal: str, columns: list[Any]) -> Self:
        expression = cls(ast.Constant(None), {})
        expression.code, expression._refusal = code, refusal
        expression.names = {f"column{place}": name for place, name in enumerate(columns)}
        expression._inputs = list(expression.names)
        return expression


def _length(values: Any) -> tuple[int, ...] | None:
    return (len(values),) if getattr(values, "ndim", 1) else None
