"""Reading a formula: its response, its grouping factors and its terms."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.dataset import LAZY, Dataset
from hetanova.data.expressions import Expression
from hetanova.data.groupstats import GroupStats
from hetanova.data.labels import Factor, code_labels
from hetanova.data.response import to_floats
from hetanova.data.rows import Rows, align, clean_rows
from hetanova.errors import HetanovaError, warn


class Term(NamedTuple):
    """A term's name, as patsy writes it, and the positions of its factors."""

    name: str
    factors: tuple[int, ...]


@dataclass
class FormulaFactor:
    """``C(labels, contrast, levels=...)`` taken apart. `marked` tells whether C was written."""

    code: str
    labels: Expression
    marked: bool = True
    contrast: Any = None
    levels: Any = None

    @classmethod
    def parse(cls, code: str, variables: Mapping[str, Any], coded: bool = True) -> FormulaFactor:
        """Read one factor; its contrast and levels too if `coded`."""
        tree = _parse(code)
        called = tree.func if isinstance(tree, ast.Call) and tree.args else None
        if getattr(called, "id", getattr(called, "attr", None)) != "C":
            return cls(code, Expression(tree, variables), marked=False)
        assert isinstance(tree, ast.Call)
        factor = cls(code, Expression(tree.args[0], variables))
        if coded and (tree.keywords or tree.args[1:]):
            binder = _parse("lambda contrast=None, levels=None: (contrast, levels)")
            call = ast.Call(binder, tree.args[1:], tree.keywords)
            factor.contrast, factor.levels = Expression(call, variables).constant(call)
        return factor

    def check_categorical(self, is_numeric: bool) -> None:
        """Refuse a number that the formula does not mark as a label."""
        if is_numeric and not self.marked:
            raise HetanovaError(
                f"{self.code} is numeric, so statsmodels would fit a slope to it, and numeric "
                f"covariates are not supported. To compare its groups, write C({self.code})."
            )

    def code_labels(self, column: pd.Series) -> tuple[Array, Factor]:
        """Code the labels, in the order that ``levels=`` gives if it does."""
        codes, factor = code_labels(column, self.labels.name)
        if self.levels is None:
            return codes, factor
        place = {level: position for position, level in enumerate(self.levels)}
        used = [factor.levels[code] for code in np.unique(codes[codes >= 0])]
        if strays := [label for label in used if label not in place]:
            raise HetanovaError(f"The levels in {self.code} leave out {listing(strays)}.")
        return factor.recode(codes, place), Factor(factor.name, list(place), declared=True)


def _parse(code: str) -> ast.expr:
    try:
        return ast.parse(code, mode="eval").body
    except SyntaxError as error:
        raise HetanovaError(
            f'{code} is not Python code. Quote a column name that is not one: Q("{code}").'
        ) from error


class Formula:
    """A parsed formula. Its terms are in the order of patsy's design."""

    def __init__(self, text: str, variables: Mapping[str, Any]) -> None:
        import patsy

        if not isinstance(text, str):
            raise HetanovaError(f'The formula must be text such as "y ~ C(g)", not {text!r}.')
        try:
            description = patsy.ModelDesc.from_formula(text)
        except patsy.PatsyError as error:
            raise HetanovaError(f"The formula cannot be read. {error}") from error
        left = [factor.code for term in description.lhs_termlist for factor in term.factors]
        terms = sorted(description.rhs_termlist, key=lambda term: len(term.factors))
        codes = list(dict.fromkeys(factor.code for term in terms for factor in term.factors))
        if len(left) != 1 or not codes:
            raise HetanovaError(
                f'{text!r} needs one response and at least one factor, as in "y ~ C(g)". '
                "To test many responses, use df.hetanova.screen()."
            )
        self.response_code = left[0]
        self.response = Expression(_parse(left[0]), variables)
        self.factors = [FormulaFactor.parse(code, variables) for code in codes]
        self.terms = [
            Term(term.name(), tuple(codes.index(factor.code) for factor in term.factors))
            for term in terms
        ]

    def dataset(self, data: Any, subset: Any, missing: str) -> Dataset:
        """Evaluate on any supported frame."""
        is_records = isinstance(data, np.ndarray) and data.dtype.names
        if isinstance(data, pd.DataFrame | Mapping) or is_records:
            return Dataset.of_rows(self._rows(_take(data, subset), missing).detached())
        from hetanova.data.engines import Engine
        from hetanova.data.translation import translate

        engine = Engine(data)
        if subset is not None:
            raise HetanovaError("subset= needs a pandas frame. Filter this one with its own API.")
        response = translate(self.response, engine, as_numbers=True)
        columns = [translate(factor.labels, engine) for factor in self.factors]
        for factor, column in zip(self.factors, columns, strict=True):
            factor.check_categorical(engine.is_numeric(column))
        coders = [factor.code_labels for factor in self.factors]
        stats = GroupStats(response.name, *engine.aggregate(response, columns, missing, coders))
        if engine.is_lazy:
            return Dataset(stats, LAZY)
        return Dataset(stats, lambda: engine.rows(response, columns, stats._grouping))

    def _rows(self, data: Any, missing: str) -> Rows:
        name = self.response.name
        values = [(name, self.response.evaluate(data, as_numbers=True))]
        values += [(f.labels.name, f.labels.evaluate(data)) for f in self.factors]
        (response, *columns), index = align(values)
        for factor, column in zip(self.factors, columns, strict=True):
            factor.check_categorical(column.dtype.kind in "fiuc")
        floats = to_floats(response, name)
        self._warn_of_undefined(data, floats)
        coded = [f.code_labels(column) for f, column in zip(self.factors, columns, strict=True)]
        return clean_rows(name, floats, coded, index, missing)

    def _warn_of_undefined(self, data: Any, floats: Array) -> None:
        """Rows lost to a transform, such as the log of a negative, are not missing at random."""
        if isinstance(self.response.tree, ast.Name) or not isinstance(data, pd.DataFrame):
            return
        inputs = data[[name for name in self.response.names.values() if name in data.columns]]
        numeric = inputs.shape[1] and all(dtype.kind in "fiu" for dtype in inputs.dtypes)
        if numeric and len(inputs) == len(floats):
            lost = int((np.isnan(floats) & inputs.notna().all(axis=1).to_numpy()).sum())
            if lost:
                warn(f"{self.response.code} is undefined in {lost} rows, which count as missing.")


def _take(data: Any, subset: Any) -> Any:
    if subset is None:
        return data
    try:
        return (data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)).loc[subset]
    except (LookupError, ValueError, pd.errors.IndexingError) as error:
        raise HetanovaError(f"subset must be a mask or labels of the rows: {error}") from error
