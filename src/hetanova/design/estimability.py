"""Which of a model's columns the data can tell apart, and so what can be estimated."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from hetanova.arrays import Array
from hetanova.data.dataset import Dataset
from hetanova.errors import NotApplicableError
from hetanova.linear.ols import triangle
from hetanova.sscp import CellSSCP, ModelMatrix

# A column is aliased if the earlier ones leave less than this share of its length.
_ALIASED = 1e-10
# The rows that stand for the data times the squared coefficients: about half a minute's work.
MOST_WORK = 2e10


def orthonormalize(
    columns: Array, tolerance: float, beside: Array | None = None
) -> tuple[Array, Array]:
    """Give a basis of what each column in turn adds to the orthonormal `beside`, and which do."""
    least = tolerance * np.sqrt(np.einsum("ij,ij->j", columns, columns))
    if beside is not None:
        # Twice is enough (Giraud, Langou and Rozloznik 2005).
        for _ in range(2):
            columns = columns - beside @ (beside.T @ columns)
    candidates = np.flatnonzero(np.einsum("ij,ij->j", columns, columns) > least**2)
    if len(candidates) <= len(columns):
        basis, root = np.linalg.qr(columns[:, candidates])
        if (np.abs(root.diagonal()) > least[candidates]).all():
            return basis, candidates
    rows = np.empty((min(columns.shape), len(columns)))
    kept: list[int] = []
    for place in candidates:
        rest, earlier = columns[:, place], rows[: len(kept)]
        for _ in range(2):
            rest = rest - (earlier @ rest) @ earlier
        if (length := np.linalg.norm(rest)) > least[place] and len(kept) < len(rows):
            rows[len(kept)] = rest / length
            kept.append(int(place))
    return rows[: len(kept)].T, np.array(kept, int)


def about(products: CellSSCP, response: float) -> CellSSCP:
    """Measure z from zero, for it is centred already where it may be, and y from a value."""
    return products.about(np.append(np.zeros(len(products.origin) - 1), response))


def tolerance_of(dataset: Dataset) -> float:
    """Give the share of a column's length that is rounding error."""
    rounding = 0.0 if dataset.covariates is None else 64 * dataset.covariates.precision
    return min(max(_ALIASED, rounding), 1e-4)


def check_work(products: CellSSCP, n_columns: int, advice: str) -> None:
    """Refuse a design matrix that would take minutes to factor."""
    n_rows = np.minimum(products.nobs, len(products.origin) + 1).sum()
    if n_rows * n_columns * min(n_rows, n_columns) > MOST_WORK:
        raise NotApplicableError(
            f"This model has {n_columns:,} coefficients, and its {len(products.nobs):,} cells "
            f"reduce to {n_rows:,.0f} rows. The limit is {MOST_WORK:.0e} for those rows times the "
            "square of the coefficients.",
            advice,
        )


class Span:
    """The columns of `matrix`, as the short vectors `root` that have the same cross-products.

    The later of any aliased columns are dropped; the others are `kept`. `ones` is the constant.
    """

    def __init__(self, matrix: ModelMatrix, dataset: Dataset) -> None:
        self.matrix, products = matrix, dataset.products
        self.tolerance = tolerance_of(dataset)
        design = matrix.compressed(about(products, 0)).design
        ones = np.zeros((len(design), 1))
        ones[: len(products.nobs), 0] = np.sqrt(products.nobs)
        filled = np.flatnonzero(design.any(0))
        short = triangle(np.hstack([design[:, filled], ones]))
        self.root, self.ones = np.zeros((len(short), design.shape[1])), short[:, -1:]
        self.root[:, filled] = short[:, :-1]
        self.basis, self.kept = orthonormalize(self.root, self.tolerance)
        self.is_full = len(self.kept) == design.shape[1]

    def _express(self, vectors: Array) -> Array:
        """Give the weights on the kept columns that make up each vector."""
        kept = self.root[:, self.kept]
        weights = np.linalg.solve(self.basis.T @ kept, self.basis.T @ vectors)
        parts = np.abs(weights) * np.linalg.norm(kept, axis=0)[:, None]
        return np.where(parts > 10 * self.tolerance * np.linalg.norm(vectors, axis=0), weights, 0)

    @cached_property
    def null(self) -> Array:
        """The combinations of the columns that are zero in every row, one for each dropped."""
        dropped = np.setdiff1d(np.arange(self.root.shape[1]), self.kept)
        null = np.zeros((self.root.shape[1], len(dropped)))
        null[dropped, np.arange(len(dropped))] = 1
        null[self.kept] = -self._express(self.root[:, dropped])
        return null

    @cached_property
    def constant(self) -> Array | None:
        """The weights on the kept columns that give 1 in every row, if any do."""
        if len(self.kept) and self.matrix.source[0] == 0 and (self.matrix.coding[:, 0] == 1).all():
            return np.eye(1, len(self.kept))[0]
        if len(orthonormalize(self.ones, 1e-13, self.basis)[1]):
            return None
        weights = self._express(self.ones)[:, 0]
        whole = np.round(weights)
        return np.where(np.abs(weights - whole) < 1e-12, whole, weights)

    def misses(self, rows: Array) -> Array:
        """Give the rows' parts along the null space, with rounding errors set to zero."""
        parts, sizes = rows @ self.null, np.abs(rows)
        noise = 100 * self.tolerance * sizes @ np.abs(self.null)
        return np.where(np.abs(parts) > noise + 1e-13 * sizes.max(1, keepdims=True), parts, 0)

    def estimable(self, rows: Array) -> Array:
        """Tell which rows have the same value in every least-squares solution."""
        return np.ones(len(rows), bool) if self.is_full else ~self.misses(rows).any(1)

    def rows_of(self, directions: Array) -> Array:
        """Give the weights that measure the fitted values along vectors, (short rows, q)."""
        rows = directions @ self.root
        lengths = np.linalg.norm(directions, axis=1)[:, None] * np.linalg.norm(self.root, axis=0)
        rows[np.abs(rows) <= 1e-13 * lengths] = 0
        if not self.is_full:
            # What rounding leaves of the null space could make a row seem not to be estimable.
            dropped = np.setdiff1d(np.arange(rows.shape[1]), self.kept)
            rows[:, dropped] = -rows[:, self.kept] @ self.null[self.kept]
        return rows

    def beyond_constant(self) -> Array:
        """Give the hypothesis that the model explains nothing, in rows that no coding changes."""
        if self.constant is None:
            return self.rows_of(self.basis.T)
        others = np.linalg.qr(self.basis.T @ self.ones, mode="complete")[0][:, 1:]
        return self.rows_of((self.basis @ others).T)
