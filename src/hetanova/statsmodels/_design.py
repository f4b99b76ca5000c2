"""A statsmodels design matrix, restated as a design of cells and covariates."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from hetanova.api.statsmodels_formula import FittedTerm, Variables, fitted_terms
from hetanova.arguments import python_scalar
from hetanova.arrays import Array
from hetanova.data.covariates import Covariate, Covariates
from hetanova.data.dataset import Dataset
from hetanova.data.labels import Factor, Grouping
from hetanova.data.rows import clean_rows
from hetanova.design.cells import CellDesign
from hetanova.design.coding import Columns
from hetanova.design.design import Design
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.linear import LinearDesign
from hetanova.errors import HetanovaError
from hetanova.formula.expressions import Expression
from hetanova.formula.model_terms import Term
from hetanova.sscp import CellSSCP

# In a design that is known to be singular, a direction this short is a rounding error.
_ALIASED = 1e-9


def number_rows(matrix: Array) -> tuple[Array, Array]:
    """Give each row the number of its pattern, and the position of each pattern's first row."""
    # Rows are compared as bytes, so -0.0 must become 0.0, and no row may be empty.
    rows = np.zeros((len(matrix), matrix.shape[1] + 1))
    rows[:, 1:] += matrix
    codes = pd.factorize(rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().astype(object))[0]
    return codes, np.unique(codes, return_index=True)[1]


class Cells(NamedTuple):
    """Rows belong to one cell if they agree in the columns that are `coded`, and not covariates.

    They must also agree in the `sloped` factors, which only change a slope, as g does in x:g. A
    row of `patterns` has a cell's values of both.
    """

    coded: Array
    patterns: Array
    sloped: tuple[str, ...] = ()

    @classmethod
    def of_model(cls, model: Any) -> tuple[Cells, Array, list[str]]:
        """Take the factors, and any dummy or constant. Also give the rows' cells, and labels."""
        exog, terms = np.asarray(model.wexog, float), fitted_terms(model)
        coded = np.array([_is_dummy(column) for column in exog.T], bool)
        terms = terms if np.array_equal(model.wexog, model.exog) else []
        plain = [term for term in terms if term.factors == term.categorical]
        for term in plain:
            coded[term.columns] = True
        sloped = {code for term in terms for code in term.categorical}
        sloped -= {code for term in plain for code in term.factors}
        cells = cls(coded, exog[:0], tuple(sorted(sloped)))
        keys = cells._keys(model, exog, None)
        codes, first = number_rows(keys)
        return cells._replace(patterns=keys[first]), codes, _labels(model, terms, coded, first)

    def _keys(self, model: Any, exog: Array, frame: Any) -> Array:
        places = np.full((len(exog), len(self.sloped)), -1)
        for column, code in enumerate(self.sloped):
            with suppress(HetanovaError):
                places[:, column] = Variables.of(model).places(code, frame, len(exog))
        return np.hstack([exog[:, self.coded], places])

    def locate(self, model: Any, exog: Array, frame: Any) -> Array:
        """Give the cell of each new row, or -1. Without a `frame`, they are the fitted rows."""
        count = len(self.patterns)
        found = number_rows(np.vstack([self.patterns, self._keys(model, exog, frame)]))[0][count:]
        return np.where(found < count, found, -1)


def _is_dummy(column: Array) -> bool:
    low, high = column.min(), column.max()
    return bool(((column == low) | (column == high) | ((column == 0) & (low == -high))).all())


def _labels(model: Any, terms: Sequence[FittedTerm], coded: Array, first: Array) -> list[str]:
    """Name each cell by its factors' levels and its dummies, and if those fail, by a row."""
    parts, dummies = [], coded.copy()
    with suppress(HetanovaError):
        for code in dict.fromkeys(code for term in terms for code in sorted(term.categorical)):
            name, levels = Variables.of(model).labels_at(code, first)
            parts.append([f"{name}={level}" for level in levels])
        for term in terms:
            dummies[term.columns] &= not term.categorical
    values = model.wexog[first]
    dummies &= np.ptp(values, axis=0) > 0
    names, values = np.array(model.exog_names, object)[dummies], values[:, dummies]
    # Of many dummies, those that are switched on are enough.
    shown = (values != 0) | (len(names) <= 3) | ~values.any(1, keepdims=True)
    parts.append(
        [
            ", ".join(f"{name}={value:g}" for name, value in zip(names[on], row[on], strict=True))
            for row, on in zip(values, shown, strict=True)
        ]
    )
    labels = [", ".join(filter(None, cell)) for cell in zip(*parts, strict=True)]
    if len(set(labels)) == len(labels):
        return labels
    index = model.data.row_labels
    rows = first if index is None or not index.is_unique else index[first]
    return [f"the cell of row {python_scalar(row)}" for row in rows]


def cell_factor(labels: Sequence[Any]) -> tuple[Factor, ...]:
    """Give the one factor of a design of cells. A regression has none."""
    return (Factor("cell", list(labels), declared=True),) * (len(labels) > 1)


def covariates_of(products: CellSSCP, values: Array | None = None) -> Covariates | None:
    """Take columns as they are, so that the parameters stay statsmodels' coefficients."""
    if not (count := len(products.origin) - 1):
        return None
    variables = [Covariate(f"x{j}", Expression.of_column(f"x{j}")) for j in range(count)]
    monomials: list[tuple[int, ...]] = [(j,) for j in range(count)]
    zeros = np.zeros(count)
    return Covariates(variables, monomials, zeros, zeros, zeros + 1, {}, products, values)


class MatrixDataset(Dataset):
    """Data whose one factor, of cells, was made here."""

    def notes(self) -> list[str]:
        """Say nothing of labels that the user never wrote."""
        return []


class MatrixDesign(LinearDesign):
    """Independent columns as they were given, over one factor of cells.

    `term_places` has the columns of each term of factors, and `partitions` each cell's level of it.
    """

    def __init__(
        self,
        dataset: Dataset,
        coding: Array,
        source: Array,
        term_places: Sequence[Array] = (),
        partitions: Sequence[Array] = (),
    ) -> None:
        factors = tuple(range(len(dataset.grouping.factors)))
        names = [f"column {j}" for j in range(len(source))]
        columns = Columns([coding] * len(factors), source, names, [len(source)])
        term = Term("model", factors, tuple(range(source.max())))
        super().__init__(dataset, dataset.grouping.names, [term], columns=columns)
        self._term_places = term_places
        self.partitions = [*partitions] or _dummy_partitions(coding)

    def _absorb(self, contrasts: Any, columns: Any) -> None:
        """Leave the factor of cells coded, however many levels it has."""

    def term_hypotheses(self, typ: int, grand_mean: bool = False) -> dict[str, Hypothesis]:
        """Give "auto" the terms to choose for. A table has statsmodels' own hypotheses."""
        identity = np.eye(len(self.names))
        rows = [identity[own] for own in self._term_places]
        return {str(place): Hypothesis.zero(own, "") for place, own in enumerate(rows)}


def _dummy_partitions(coding: Array) -> list[Array]:
    """Find the factors of bare columns: runs of dummies of which no cell has two."""
    runs = [np.zeros(len(coding), np.intp)]
    for place, column in enumerate(coding.T, 1):
        if np.ptp(column):
            if runs[-1][ones := column == column.max()].any():
                runs.append(np.zeros_like(runs[0]))
            runs[-1][ones] = place
    return [np.unique(levels, return_inverse=True)[1] for levels in runs]


def design_of(dataset: Dataset, coding: Array, source: Array, **terms: Any) -> tuple[Design, Array]:
    """Give the design of independent columns, and each coefficient's weights on its parameters."""
    if dataset.covariates is None and len(coding) == len(source) > 1:
        # Each cell has a mean of its own, so every method applies.
        return CellDesign.of_groups(dataset), np.linalg.inv(coding)
    # Without a factor, the design's constant column is 1, whatever value it was given.
    units = 1 if len(coding) > 1 else coding[0]
    return MatrixDesign(dataset, coding, source, **terms), np.eye(len(source)) / units


def read_matrix(model: Any, columns: Array) -> tuple[Cells, Dataset, dict[str, Any]]:
    """Give the cells and the data, and what else `design_of` needs of some of the columns."""
    exog, endog = np.asarray(model.wexog, float), np.asarray(model.wendog, float)
    cells, codes, labels = Cells.of_model(model)
    coded = cells.coded[columns]
    coding = np.ones((len(labels), len(columns)))
    keys = np.cumsum(cells.coded) - 1
    coding[:, coded] = cells.patterns[:, keys[columns[coded]]]
    factors = [(codes, factor) for factor in cell_factor(range(len(labels)))]
    rows = clean_rows(model.endog_names, endog, factors, pd.RangeIndex(len(endog)), "raise")
    # These labels are ours, so they must not be searched for the user's slips.
    rows = replace(rows, grouping=Grouping(cell_factor(labels), rows.grouping.cells))
    covariates = None
    if not coded.all():
        z = np.asfortranarray(exog[:, columns[~coded]])
        covariates = covariates_of(CellSSCP.of_rows(rows.codes, len(labels), z, endog), z)
    terms = [term for term in fitted_terms(model) if term.factors]
    # Without a factor, the dummies count as one term.
    places = [t.columns for t in terms if t.categorical] or [columns[np.ptp(coding, axis=0) > 0]]
    of_cells = [term for term in terms if cells.coded[term.columns].all()]
    within = ([t.columns for t in of_cells if t.factors <= term.factors] for term in of_cells)
    matrix = {
        "coding": coding,
        "source": np.where(coded, 0, np.cumsum(~coded)),
        "term_places": [own for t in places if len(own := np.flatnonzero(np.isin(columns, t)))],
        "partitions": [number_rows(cells.patterns[:, keys[np.hstack(t)]])[0] for t in within],
    }
    return cells, MatrixDataset.of_rows(rows, covariates), matrix


class ColumnSpace:
    """The columns of X and y as vectors of p + 1 numbers, with the same lengths and angles."""

    def __init__(self, exog: Array, endog: Array, most: int | None = None) -> None:
        root = np.linalg.qr(np.column_stack([exog, endog]), mode="r")
        self.exog, self.endog = root[:, :-1], root[:, -1]
        lengths = np.linalg.norm(self.exog, axis=0)
        self._units = self.exog / np.where(lengths > 0, lengths, 1)
        values = np.linalg.svd(self._units, compute_uv=False)
        rank = int((values > values[0] * max(exog.shape) * np.finfo(float).eps).sum())
        self.rank = min(rank, int(most or rank))
        self.is_singular = self.rank < exog.shape[1]
        # The last coordinate of y is at most the length of its residuals.
        outside = np.abs(self.endog[exog.shape[1] :]).sum()
        self.may_fit_exactly = outside <= 1e-6 * np.abs(self.endog).max()

    @cached_property
    def reduction(self) -> tuple[Array, Array]:
        """Columns that span X, and R such that statsmodels estimates R times their coefficients.

        statsmodels gives the solution of least norm, even if X is singular.
        """
        if not self.is_singular:
            return np.arange(self.rank), np.eye(self.rank)
        rows = np.linalg.svd(self.exog)[2][: self.rank]
        columns = np.sort(scipy.linalg.qr(rows, mode="r", pivoting=True)[1][: self.rank])
        return columns, rows.T @ rows[:, columns] * self.exog.any(0)[:, None]

    def added_by(self, columns: Array, others: Array) -> tuple[Array, float]:
        """Give L and the sum of squares for what some columns add to the others."""
        if self.is_singular:
            known, new = _basis(self._units[:, others]), self._units[:, columns]
            directions = _basis(new - known @ (known.T @ new))
        else:
            both = np.concatenate([others, columns])
            directions = np.linalg.qr(self._units[:, both])[0][:, len(others) :]
        return directions.T @ self.exog, float(((self.endog @ directions) ** 2).sum())


def _basis(columns: Array) -> Array:
    """Give an orthonormal basis of columns whose lengths are at most one."""
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > _ALIASED]


def added_between(smaller: Any, larger: Any, full: Any) -> Array | None:
    """Give L, over the coefficients of model `full`, for what `larger` adds; None if not nested."""
    if not all(np.array_equal(model.wendog, full.wendog) for model in (smaller, larger)):
        return None
    blocks = [np.asarray(model.wexog, float) for model in (smaller, larger, full)]
    space = ColumnSpace(np.hstack(blocks), full.wendog)
    ends = np.cumsum([block.shape[1] for block in blocks])
    small, large, whole = np.split(np.arange(ends[-1]), ends[:-1])
    if len(space.added_by(small, large)[0]) or len(space.added_by(large, whole)[0]):
        return None
    return space.added_by(large, small)[0][:, whole]
