"""Reading a formula: its response, its factors, its covariates and its terms."""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.dataset import Dataset
from hetanova.data.groupstats import GroupStats
from hetanova.data.labels import Factor, code_labels
from hetanova.errors import HetanovaError, warn
from hetanova.formula import codings, roles, sources, syntax
from hetanova.formula.expressions import Expression
from hetanova.formula.model_terms import Term, make_term


@dataclass
class FormulaFactor:
    """``C(labels, contrast, levels=...)`` taken apart. `marked` tells whether C was written.

    Without C, the data decide whether it is a factor or a covariate.
    """

    code: str
    labels: Expression
    marked: bool = True
    contrast: Any = None
    levels: Any = None
    call: ast.Call | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, code: str, variables: Mapping[str, Any], coded: bool = True) -> FormulaFactor:
        """Read one variable. If `coded`, keep C's other arguments until there are data."""
        tree = syntax.parse_code(code)
        called = tree.func if isinstance(tree, ast.Call) and tree.args else None
        if getattr(called, "id", getattr(called, "attr", None)) != "C":
            return cls(code, Expression(tree, variables), marked=False)
        assert isinstance(tree, ast.Call)
        return cls(code, Expression(tree.args[0], variables), call=tree if coded else None)

    @property
    def is_column(self) -> bool:
        """Whether this is a bare name, which leaves its role to the column's type."""
        return not self.marked and isinstance(self.labels.tree, ast.Name)

    @property
    def has_bar(self) -> bool:
        """Whether this reads ``x | subject``, which is sound for Booleans only."""
        return not self.marked and syntax.is_operation(self.labels.tree, ast.BitOr)

    def code_labels(self, column: pd.Series) -> tuple[Array, Factor]:
        """Code the labels, in the order that ``levels=`` gives if it does."""
        codes, factor = code_labels(column, self.labels.name)
        if self.levels is None:
            return codes, factor
        place = {level: position for position, level in enumerate(self.levels)}
        used = [factor.levels[code] for code in np.unique(codes[codes >= 0])]
        if strays := [label for label in used if label not in place]:
            raise HetanovaError(f"The levels in {self.code} leave out {listing(strays)}.")
        return factor.recode(codes, place), Factor(
            factor.name, list(place), declared=True, ordered=True
        )


class Formula:
    """A parsed formula. `dataset` sorts its `variables` into `factors` and `numeric` ones.

    From then on, `terms` are in the order of patsy's design.
    """

    def __init__(self, text: str, variables: Mapping[str, Any]) -> None:
        self._parsed = parsed = syntax.parse_formula(text)
        self._scope = variables
        codes = dict.fromkeys(code for term in sorted(parsed.terms, key=len) for code in term)
        self.response_code = parsed.response
        self.response = Expression(syntax.parse_code(parsed.response), variables)
        self.variables = [FormulaFactor.parse(code, variables) for code in codes]
        for expression in (self.response, *(v.labels for v in self.variables if not v.marked)):
            if "^" in expression.code:
                syntax.refuse_caret(expression.tree)
        self.factors: list[FormulaFactor] = []
        self.numeric: list[FormulaFactor] = []
        self.terms: list[Term] = []

    @property
    def is_crossed(self) -> bool:
        """Whether one term holds all the variables."""
        return max(map(len, self._parsed.terms)) == len(self.variables)

    @property
    def has_complete_contrasts(self) -> bool:
        """Whether every factor's coding is known to give each level a mean of its own."""
        return all(codings.is_complete(factor.contrast) for factor in self.factors)

    def dataset(self, data: Any, subset: Any, missing: str, needs: Sequence[Any] = ()) -> Dataset:
        """Evaluate on any supported frame, or on a GroupStats.

        A row must also have the columns in `needs`, which `Dataset.column` then gives. A lazy
        frame and summaries have no rows to give, and ignore them.
        """
        read: Callable[..., Dataset]
        is_records = isinstance(data, np.ndarray) and data.dtype.names
        if isinstance(data, pd.DataFrame | Mapping) or is_records:
            data, read = _take(data, subset), sources.read_rows
        elif subset is not None:
            raise HetanovaError("subset= needs a pandas frame. Filter this one with its own API.")
        elif isinstance(data, GroupStats):
            read = sources.read_summaries
        else:
            from hetanova.formula.engine_sources import read_engine as read

        columns = {} if isinstance(data, GroupStats) else data
        for variable in self.variables:
            if variable.call is not None:
                arguments = codings.coding_arguments(variable.call, self._scope, columns)
                variable.contrast, variable.levels = arguments
        dataset = read(self, data, missing, list(dict.fromkeys(needs)))
        for position, factor in enumerate(self.factors):
            if factor.contrast is not None:
                levels = dataset.grouping.factors[position].levels
                used = dataset.grouping.used(position)[1]
                factor.contrast = codings.for_used_levels(
                    factor.contrast, factor.code, levels, used
                )
        return dataset

    def settle(self, is_numeric: Sequence[bool]) -> None:
        """Take note of which variables are covariates, and order the terms."""
        pairs = list(zip(self.variables, is_numeric, strict=True))
        self.factors = [variable for variable, numeric in pairs if not numeric]
        self.numeric = [variable for variable, numeric in pairs if numeric]
        if any(variable.has_bar for variable in self.numeric):
            raise syntax.random_term()
        codes = [[variable.code for variable in kind] for kind in (self.factors, self.numeric)]
        terms = [make_term(term, *codes) for term in self._parsed.terms]
        # patsy keeps together the terms that have the same covariates, and starts with none.
        kinds = list(dict.fromkeys([frozenset(), *(frozenset(t.covariates) for t in terms)]))
        self.terms = sorted(
            terms, key=lambda t: (kinds.index(frozenset(t.covariates)), len(t.codes))
        )

    def guard_slopes(self, looks_like_codes: Callable[[int], bool]) -> None:
        """Speak up about covariates, given by position, that may have been meant otherwise."""
        for position, variable in enumerate(self.numeric):
            if variable.is_column and looks_like_codes(position):
                roles.guard_codes(variable.code, alone=len(self.variables) == 1)
            if variable.code in self._parsed.raised:
                warn(
                    f"In a formula, ** crosses terms, so a power of {variable.code} is just "
                    f"{variable.code}. For a square, write I({variable.code}**2)."
                )


def _take(data: Any, subset: Any) -> Any:
    if subset is None:
        return data
    try:
        return (data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)).loc[subset]
    except (LookupError, ValueError, pd.errors.IndexingError) as error:
        raise HetanovaError(f"subset must be a mask or labels of the rows: {error}") from error
