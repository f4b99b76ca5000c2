"""A bare design matrix, restated as the cells and covariates that the linear models take."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from hetanova.arrays import Array
from hetanova.sscp import ModelMatrix
from hetanova.statsmodels._terms import read_terms

_EPSILON = np.finfo(float).eps
# In a design that is known to be singular, a direction this short is a rounding error.
_ALIASED = 1e-9


def number_rows(matrix: Array) -> tuple[Array, Array]:
    """Give each row the number of its pattern, and the position of each pattern's first row."""
    codes = np.zeros(len(matrix), np.int64)
    for column in matrix.T:
        levels, values = pd.factorize(column + 0.0, use_na_sentinel=False)
        codes = pd.factorize(codes * len(values) + levels)[0]
    return codes, np.unique(codes, return_index=True)[1]


class Cells(NamedTuple):
    """Rows belong to one cell if they agree in the columns that are `coded`, and not covariates."""

    coded: Array
    codes: Array
    first_rows: Array

    @classmethod
    def of_model(cls, model: Any) -> Cells:
        """Take a formula's categorical terms, and any column that is a dummy or a constant."""
        exog = np.asarray(model.wexog, float)
        coded = np.array([_is_dummy(column) for column in exog.T], bool)
        if np.array_equal(model.wexog, model.exog):
            for term in read_terms(model):
                coded[term.columns] |= term.factors == term.categorical
        return cls(coded, *number_rows(exog[:, coded]))

    def matrix(self, exog: Array, columns: Array) -> tuple[ModelMatrix, Array]:
        """Give the design of some of the columns, and its covariates."""
        coded = self.coded[columns]
        coding = np.where(coded, exog[np.ix_(self.first_rows, columns)], 1.0)
        source = np.where(coded, 0, np.cumsum(~coded))
        return ModelMatrix(coding, source), exog[:, columns[~coded]]


def _is_dummy(column: Array) -> bool:
    low, high = column.min(), column.max()
    return bool(((column == low) | (column == high) | ((column == 0) & (low == -high))).all())


class Span:
    """The columns of X and y as vectors of p + 1 numbers, with the same lengths and angles.

    `independent` lists columns that span X. statsmodels gives the solution of least norm, which
    estimates ``reduction @`` the coefficients of those columns, even if X is singular.
    """

    def __init__(self, exog: Array, endog: Array, their_rank: int) -> None:
        root = np.linalg.qr(np.column_stack([exog, endog]), mode="r")
        self.exog, self.endog = root[:, :-1], root[:, -1]
        lengths = np.linalg.norm(self.exog, axis=0)
        self._units = self.exog / np.where(lengths > 0, lengths, 1)
        values = np.linalg.svd(self._units, compute_uv=False)
        own_rank = int((values > values[0] * max(exog.shape) * _EPSILON).sum())
        self.rank, p = min(own_rank, int(their_rank)), exog.shape[1]
        self.is_singular = self.rank < p
        self.independent, self.reduction = np.arange(p), np.eye(p)
        if self.is_singular:
            rows = np.linalg.svd(self.exog)[2][: self.rank]
            pivots = scipy.linalg.qr(rows, mode="r", pivoting=True)[1]
            self.independent = np.sort(pivots[: self.rank])
            self.reduction = rows.T @ rows[:, self.independent]
            self.reduction[lengths == 0] = 0

    def added_by(self, columns: Array, others: Array) -> tuple[Array, float]:
        """Give L and the sum of squares for what some columns add to the others."""
        if self.is_singular:
            known = _basis(self._units[:, others])
            new = self._units[:, columns]
            directions = _basis(new - known @ (known.T @ new))
        else:
            both = np.concatenate([others, columns])
            directions = np.linalg.qr(self._units[:, both])[0][:, len(others) :]
        return directions.T @ self.exog, float(((self.endog @ directions) ** 2).sum())


def _basis(columns: Array) -> Array:
    """Give an orthonormal basis of columns whose lengths are at most one."""
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > _ALIASED]


def added_between(smaller: Array, larger: Array, full: Array) -> Array | None:
    """Give L, over the columns of `full`, for what `larger` adds; None if they are not nested."""
    root = np.linalg.qr(np.column_stack([smaller, larger, full]), mode="r")
    lengths = np.linalg.norm(root, axis=0)
    ends = np.cumsum([smaller.shape[1], larger.shape[1]])
    small, large, whole = np.split(root / np.where(lengths > 0, lengths, 1), ends, axis=1)
    # Older versions of SciPy refuse a matrix without columns.
    bases = [
        scipy.linalg.orth(part, len(full) * _EPSILON) if part.size else part
        for part in (small, large, whole)
    ]
    for inner, outer in ((small, bases[1]), (large, bases[2])):
        if np.abs(inner - outer @ (outer.T @ inner)).max(initial=0) > 1e-7:
            return None
    leftover = bases[1] - bases[0] @ (bases[0].T @ bases[1])
    directions = np.linalg.svd(leftover)[0][:, : max(bases[1].shape[1] - bases[0].shape[1], 0)]
    return directions.T @ root[:, ends[1] :]
