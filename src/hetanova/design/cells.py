"""The design in which each cell has a mean of its own. Its parameters are those means."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hetanova.arguments import MAX_GROUPS, check_group_limit, listing, refuse_arguments
from hetanova.arrays import Array
from hetanova.data.dataset import Dataset
from hetanova.data.groupstats import require_sizes
from hetanova.design.design import Design, Margin
from hetanova.design.factorial import factorial_hypotheses, subsets
from hetanova.design.hypothesis import Hypothesis, without_residue
from hetanova.design.new_rows import locate_cells
from hetanova.errors import HetanovaError
from hetanova.formula.expressions import Expression
from hetanova.formula.formula import FormulaFactor
from hetanova.formula.model_terms import Term
from hetanova.storage import Record


class Coding(NamedTuple):
    """A square design matrix, its columns' names, and the number of columns of each term."""

    matrix: Array
    names: list[str]
    widths: list[int]


class CellDesign(Design, tag="cell_design"):
    """`codes` are the factors as a formula writes them, and `labels` find them in new rows."""

    def __init__(
        self,
        dataset: Dataset,
        codes: Sequence[str],
        terms: Sequence[Term],
        contrasts: Sequence[Any] | None = None,
        labels: Sequence[Expression] | None = None,
    ) -> None:
        super().__init__(dataset, terms)
        self.codes, self._labels = list(codes), labels
        self._contrasts = contrasts or [None] * len(codes)
        if self._has_own_contrasts:
            # A coding that patsy rejects should fail here, not later.
            self.coefficient_rows  # noqa: B018

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # patsy's contrast objects refuse to be copied, and are only ever read.
        memo[id(self._contrasts)] = self._contrasts
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update(copy.deepcopy(self.__dict__, memo))
        return twin

    @classmethod
    def of_groups(cls, dataset: Dataset) -> Self:
        """Give the full factorial design of a model that has no formula, named as if it had one."""
        grouping = dataset.grouping
        codes = [
            f"C({name})" if str(name).isidentifier() else f"C(Q({name!r}))"
            for name in grouping.names
        ]
        terms = [
            Term(":".join(codes[position] for position in subset) or "Intercept", subset)
            for subset in subsets(range(len(codes)))
        ]
        return cls(dataset, codes, terms)

    @property
    def labels(self) -> Sequence[Expression]:
        """What gives each factor's labels in new rows."""
        return self._labels or [*map(Expression.of_column, self.grouping.names)]

    @property
    def is_one_way(self) -> bool:
        """Whether there is one term, whose test is the omnibus test."""
        return sum(bool(term.factors) for term in self.terms) == 1

    @property
    def names(self) -> list[str]:
        """The coefficients' names, as patsy gives them."""
        return self.coding.names

    @property
    def _has_own_contrasts(self) -> bool:
        return any(c is not None for c in self._contrasts) and len(self.grouping) <= MAX_GROUPS

    @cached_property
    def coding(self) -> Coding:
        """The design matrix, built on first use."""
        import patsy

        check_group_limit(len(self.grouping), "coefficients")
        columns = {}
        for position, (code, contrast) in enumerate(zip(self.codes, self._contrasts, strict=True)):
            labels = np.fromiter(self.grouping.column(position), object)
            columns[code] = patsy.builtins.C(labels, contrast, self.grouping.used(position)[1])
        factors = [patsy.LookupFactor(code) for code in self.codes]
        terms = [patsy.Term([factors[p] for p in term.factors]) for term in self.terms]
        try:
            matrix = patsy.dmatrix(
                patsy.ModelDesc([], terms), columns, NA_action=patsy.NAAction(NA_types=[])
            )
        except (patsy.PatsyError, ValueError, TypeError, LookupError) as error:
            raise HetanovaError(
                f"The factors cannot be coded: {error}. The groups that have data are "
                f"{listing(self.grouping.labels)}."
            ) from error
        slices = matrix.design_info.term_slices
        widths = [slices[term].stop - slices[term].start for term in terms]
        return Coding(np.asarray(matrix), matrix.design_info.column_names, widths)

    @cached_property
    def coefficient_rows(self) -> Array:
        """The weights that turn group means into coefficients."""
        matrix = self.coding.matrix
        square = matrix.shape[0] == matrix.shape[1]
        if not square or (self._has_own_contrasts and np.linalg.cond(matrix) > 1e12):
            raise HetanovaError(
                f"The coding must give each of the {len(matrix)} groups a mean of its own, so it "
                f"needs {len(matrix)} independent columns. Check the contrast passed to C()."
            )
        return without_residue(np.linalg.inv(matrix))

    def term_columns(self) -> dict[str, slice]:
        """Tell which coefficients belong to each term."""
        edges = itertools.pairwise(itertools.accumulate(self.coding.widths, initial=0))
        return {term.name: slice(*edge) for term, edge in zip(self.terms, edges, strict=True)}

    def model_matrix(self) -> Array:
        """Repeat each cell's coding for its rows."""
        return self.coding.matrix[self.dataset.rows("exog").codes]

    def level_codings(self) -> dict[str, tuple[list[Any], Array]]:
        """Give each main effect's levels, and the row that codes each in the term's columns."""
        codings, columns = {}, self.term_columns()
        for term in self.terms:
            if len(term.factors) == 1:
                codes, levels = self.grouping.used(term.factors[0])
                first_cells = np.unique(codes, return_index=True)[1]
                codings[term.name] = levels, self.coding.matrix[first_cells, columns[term.name]]
        return codings

    def term_hypotheses(self, typ: int, grand_mean: bool = False) -> dict[str, Hypothesis]:
        """State each term's hypothesis of type 1, 2 or 3."""
        check_group_limit(len(self.grouping), "a table of terms")
        if typ < 3:
            require_sizes(self.dataset.group_moments, "A hypothesis of type I or II")
        nobs = self.dataset.group_moments.nobs
        hypotheses = factorial_hypotheses(self.grouping, self.terms, nobs, typ, grand_mean)
        for term in self.terms:
            if term.factors and (notes := self.nesting_diagnostics(term.factors)):
                hypotheses[term.name] = hypotheses[term.name]._replace(notes=tuple(notes))
        return hypotheses

    def margin(
        self, positions: Sequence[int], at: Mapping[Any, Any] | None = None, weights: str = "equal"
    ) -> Margin:
        """Average the cells within each combination of these factors' levels."""
        refuse_arguments("the model has no covariate to hold at a value", at=at or None)
        grouping = self.grouping
        if positions:
            check_group_limit(len(grouping), "marginal means")
        codes, levels = grouping.margin(positions)
        members = (codes == np.arange(len(levels))[:, None]).astype(float)
        if weights == "proportional":
            # Every level gets the same weights: the other factors' frequencies over all rows.
            rest = [p for p in range(len(grouping.factors)) if p not in positions]
            others, _ = grouping.margin(rest)
            require_sizes(self.dataset.group_moments, "weights='proportional'")
            members *= np.bincount(others, self.dataset.group_moments.nobs)[others]
        members /= members.sum(1, keepdims=True)
        return Margin(members, levels, members)

    def locate(self, exog: Any) -> tuple[Array, pd.Index]:
        """Find the cell of each new row, or -1 if a label is missing; None is the fitted rows."""
        if exog is None:
            rows = self.dataset.rows("Predicting without exog=")
            return rows.codes, rows.series(rows.codes).index
        return locate_cells(exog, self.grouping, self.labels)

    def record(self) -> Record:
        """Give what is stored. A user's contrast is code, so its matrix is stored in its place."""
        coding: dict[str, Any] | None = None
        if self._has_own_contrasts:
            matrix, names, widths = self.coding
            places = np.flatnonzero(matrix)
            coding = {"places": places, "values": matrix.flat[places]}
            coding |= {"names": names, "widths": widths}
        terms = [tuple(term) for term in self.terms]
        labels = [expression.record() for expression in self.labels]
        return Record("cell_design", codes=self.codes, terms=terms, coding=coding, labels=labels)

    @classmethod
    def from_record(cls, dataset: Dataset, record: Record) -> Self:
        """Rebuild from what was stored."""
        labels = [*map(_restored_labels, record["labels"])]
        terms = [Term(*term) for term in record["terms"]]
        design = cls(dataset, record["codes"], terms, labels=labels)
        if coding := record["coding"]:
            matrix = np.zeros((len(dataset.grouping),) * 2)
            matrix.flat[coding["places"]] = coding["values"]
            design.coding = Coding(matrix, coding["names"], coding["widths"])
            design._contrasts = ["stored"] * len(design.codes)
        return design


def _restored_labels(stored: Any) -> Expression:
    """Rebuild how a factor is read. A file of format 1 has only its code in the formula."""
    if isinstance(stored, str):
        return Expression.unfitted(FormulaFactor.parse(stored, {}, coded=False).labels.code)
    return Expression.from_record(stored)
