"""Ordinary least squares on the pseudo-rows, and the orthonormal basis that every model works in.

With X T = U orthonormal, a row of L becomes a row of G = L T, and the coefficients are T theta.
The response is divided by `unit`, so that its squares neither overflow nor underflow.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array, power_of_two
from hetanova.sscp import CellSSCP, ModelMatrix, equal_sized

_EPSILON = np.finfo(float).eps


def triangle(rows: Array) -> Array:
    """Give no more rows than columns, with the same cross-products."""
    if rows.shape[-2] <= rows.shape[-1]:
        return rows
    if rows.shape[-1] == 1 and rows.size < 1000:
        return np.hypot.reduce(rows, axis=-2, keepdims=True)
    return np.linalg.qr(rows, mode="r")


class LeastSquares:
    """The fit, in units of `unit`. A residual no larger than `noise` is a rounding error."""

    def __init__(self, matrix: ModelMatrix, products: CellSSCP) -> None:
        self.matrix = matrix
        design, response = self._compress(matrix, products)
        scales = power_of_two(np.abs(design).max(0))
        self.basis, root = np.linalg.qr(design / scales)
        self.transform = np.linalg.inv(root) / scales[:, None]
        self.log_determinant = 2 * (np.log(np.abs(root.diagonal())) + np.log(scales)).sum()

        # One step of refinement keeps the rounding errors of large cells out of small ones.
        coefficients = self.transform @ (response @ self.basis)
        residuals = response - design @ coefficients
        correction = residuals @ self.basis
        self.coefficients = coefficients + self.transform @ correction
        self.residuals = residuals - self.basis @ correction
        self._summarize(products, np.abs(design) @ np.abs(coefficients) + np.abs(response))

    def _compress(self, matrix: ModelMatrix, products: CellSSCP) -> tuple[Array, Array]:
        design, response, self.cells = matrix.compressed(products)
        self.unit = float(power_of_two(np.abs(response).max()))
        response = response / self.unit
        self.total = float(response @ response)
        return design, response

    def _summarize(self, products: CellSSCP, terms: Array) -> None:
        """Sum the residuals, which are differences of `terms` this large."""
        self.nobs = float(products.nobs.sum())
        self.df = self.nobs - len(self.coefficients)
        self.noise = 32 * _EPSILON * (terms / np.sqrt(products.nobs[self.cells])).max()
        if len(products.origin) > 1:
            # Values far from zero lie on a line only to within their own rounding.
            self.noise += _EPSILON * abs(products.origin[-1]) / self.unit
        ssr = float(self.residuals @ self.residuals)
        self.ssr = ssr if self.df > 0 and ssr > self.nobs * self.noise**2 else 0.0
        self.variance = self.ssr / self.df if self.df > 0 else np.nan

    def project(self, matrix: Array) -> Array:
        """Turn rows of L into rows of G."""
        return matrix @ self.transform

    def leverages(self, cells: Array, z: Array) -> Array:
        """Give the leverages of rows in these cells, with these covariates."""
        return (self.project(self.matrix.rows(cells, z)) ** 2).sum(1)

    def coordinates(self, positions: Array) -> Array:
        """Give some pseudo-rows in the orthonormal basis."""
        return self.basis[positions]

    def directions(self, matrix: Array) -> tuple[Array, Array]:
        """Give the rows of G at length one, and their lengths in the response's units."""
        rows = self.project(matrix)
        scales = power_of_two(np.abs(rows).max(1))
        rows /= scales[:, None]
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        rows /= np.where(lengths > 0, lengths, 1)[:, None]
        return rows, lengths * scales * self.unit

    def cell_variances(self, nobs: Array) -> tuple[Array, Array]:
        """Give each cell's residual mean square and Satterthwaite's df; NaN if it has none."""
        traces, squares = np.zeros((2, len(nobs)))
        for cells, positions in equal_sized(self.cells, len(nobs)):
            hat = self.basis[positions] @ self.basis[positions].swapaxes(1, 2)
            traces[cells] = np.einsum("cii->c", hat)
            squares[cells] = ((np.eye(hat.shape[1]) - hat) ** 2).sum((1, 2))
            squares[cells] += nobs[cells] - hat.shape[1]
        expected = np.where(nobs - traces > 1e-10, nobs - traces, np.nan)
        ssr = np.bincount(self.cells, self.residuals**2, len(nobs))
        return ssr / expected, expected**2 / squares


class Blocking(NamedTuple):
    """A design as each cell's block, and the columns that vary `within` the blocks.

    The design's coefficients are `recoding` times the blocks' intercepts and those of `within`.
    """

    blocks: Array
    within: ModelMatrix
    recoding: Any


class BlockTerm(NamedTuple):
    """What the blocks and the `added` columns add to a constant and the `given` columns."""

    given: Array
    added: Array


class BlockProjection(NamedTuple):
    """A projection of theta: ``rows.T * signs @ rows``, plus all the blocks' means.

    `squares` is the sum of squares that it tests, on `rank` df.
    """

    rows: Array
    signs: Array
    n_blocks: int
    rank: int
    squares: float

    def share_of(self, direction: Array) -> float:
        """Give the squared length of the part of a row of G that is tested."""
        between = direction[: self.n_blocks]
        return float(self.signs @ (self.rows @ direction) ** 2 + between @ between)


class AbsorbedLeastSquares(LeastSquares):
    """Least squares about each block's mean, in time and memory linear in the blocks.

    Theta is each block's mean times the root of its size, and then the coefficients of `basis`,
    which is orthonormal and sums to zero in each block.
    """

    def __init__(self, blocking: Blocking, products: CellSSCP) -> None:
        self.blocking = blocking
        design, response = self._compress(blocking.within, products)
        self.sizes = np.bincount(blocking.blocks, products.nobs)
        self.block_sums = sums = block_sums(blocking.blocks, self.cells, products.nobs)
        self.between, means = sums @ design, sums @ response
        self.basis, self.root = np.linalg.qr(design - sums.T @ self.between)
        self._inverse = np.linalg.inv(self.root)
        centred = response - sums.T @ means
        self.theta = np.concatenate([means, centred @ self.basis])
        self.residuals = centred - self.basis @ (centred @ self.basis)
        self._slopes = self._inverse @ self.theta[len(means) :]
        self._intercepts = (means - self.between @ self._slopes) / np.sqrt(self.sizes)
        self.coefficients = blocking.recoding @ np.concatenate([self._intercepts, self._slopes])
        self._summarize(products, np.abs(design) @ np.abs(self._slopes) + np.abs(response))

    def project(self, matrix: Array) -> Array:
        """Turn rows of L into rows of G."""
        weights, n_blocks = (self.blocking.recoding.T @ matrix.T).T, len(self.sizes)
        between = weights[:, :n_blocks] / np.sqrt(self.sizes)
        return np.hstack(
            [between, (weights[:, n_blocks:] - between @ self.between) @ self._inverse]
        )

    def coordinates(self, positions: Array) -> Array:
        """Give some pseudo-rows in the orthonormal basis."""
        return np.hstack([self.block_sums[:, positions].toarray().T, self.basis[positions]])

    def projection(self, term: BlockTerm) -> BlockProjection:
        """State a term that holds the blocks, with a row for each other column only."""
        roots = np.sqrt(self.sizes)[:, None]
        given = np.block(
            [[roots, self.between[:, term.given]], [0 * self.root[:, :1], self.root[:, term.given]]]
        )
        within = np.linalg.qr(self.root[:, np.concatenate([term.given, term.added])])[0].T
        rows = np.vstack([np.pad(within, [(0, 0), (len(roots), 0)]), np.linalg.qr(given)[0].T])
        signs = np.repeat([1.0, -1.0], [len(within), given.shape[1]])
        # Taking the given part out first keeps a large effect of it from costing digits.
        theta = self.theta - rows[len(within) :] @ self.theta @ rows[len(within) :]
        squares = (theta[: len(roots)] ** 2).sum() + ((rows[: len(within)] @ theta) ** 2).sum()
        rank = len(roots) + int(signs.sum())
        return BlockProjection(rows, signs, len(roots), rank, float(squares))

    def lines(self, width: int) -> Array:
        """Give each cell's own intercept and slopes, in the response's units."""
        lines = cell_lines(self.blocking.within, self._slopes * self.unit, width)
        lines[:, 0] += self._intercepts[self.blocking.blocks] * self.unit
        return lines

    def leverages(self, cells: Array, z: Array) -> Array:
        """Give the leverages of rows in these cells, with these covariates."""
        blocks = self.blocking.blocks[cells]
        means = self.between[blocks] / np.sqrt(self.sizes[blocks, None])
        centred = self.blocking.within.rows(cells, z) - means
        return 1 / self.sizes[blocks] + ((centred @ self._inverse) ** 2).sum(1)


def block_sums(blocks: Array, cells: Array, nobs: Array) -> Any:
    """Give the sparse orthonormal rows that sum each block's pseudo-rows. No cell may be empty."""
    weights = np.sqrt(nobs / np.bincount(blocks, nobs)[blocks])
    places = blocks, np.arange(len(blocks))
    return scipy.sparse.csr_array((weights, places), shape=(blocks.max() + 1, len(cells)))


def cell_lines(matrix: ModelMatrix, coefficients: Array, width: int) -> Array:
    """Give each cell's own intercept and slopes: (cells, width)."""
    return (matrix.coding * coefficients) @ np.eye(width)[matrix.source]
