"""The passes over the rows that HC2 needs. What they leave is small, and answers any L."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from hetanova.arrays import Array
from hetanova.linear.hc2_df import lattice, lattice_size, lattice_weights
from hetanova.linear.ols import LeastSquares, triangle
from hetanova.progress import advance, progress_bar
from hetanova.sscp import CellSSCP, ModelMatrix, equal_sized, gather

# Each row's cell, covariates and response.
Rows: TypeAlias = tuple[Array, Array, Array]

_HIGH_LEVERAGE = 0.75
_FULL_LEVERAGE = 1 - 1e-10
# Beside the pooled variance, a working variance this small may have leaked from other cells.
_LEAKED = 1e-14
# Cells up to this size are quicker to handle row by row.
_FEW_ROWS = 16


class Digest(NamedTuple):
    """What is kept of the rows. A root is a matrix R such that R'R is the sum it stands for.

    Where there is a leading axis of two, its first entry is for the estimated working variances s
    and its second for s = 1. `meat` is the root of ``u u' e^2 / (1 - h)``, and `working` that of
    ``s u u'``. The points of `Quartics` lie at `z` in `cells`. The rows without a variance have the
    cross-products of `thin_z` in `thin_cells`. If they borrow, `overlap` is the root of
    ``v c u u'``, where c is half the covariance of a squared residual and the pooled variance,
    and `pooled_error` is half the variance of the pooled variance.
    """

    meat: Array
    working: Array
    cells: Array
    z: Array
    high: Array
    weights: Array
    squares: Array
    thin_cells: Array
    thin_z: Array
    overlap: Array
    pooled_error: Array


class _Block:
    """Cells of equally many rows. Row i of a cell has ``z = local[:, i] @ axes``.

    A lone row, or `counts` rows with the same z, is a cell whose one local coordinate is 1.
    """

    def __init__(
        self, cells: Array, local: Array, axes: Array, loadings: Array, counts: Array, ssr: Array
    ) -> None:
        self.cells, self.local, self.axes, self.loadings = cells, local, axes, loadings
        self.counts, self.ssr = counts, ssr
        self.leverages = self.quadratic(None)
        self.thin = self.leverages > _FULL_LEVERAGE
        self.inflation = 1 / np.where(self.thin, np.inf, 1 - self.leverages)
        self.variances = np.zeros_like(ssr)

    def quadratic(self, root: Array | None) -> Array:
        """Give each row's ``|R u|^2``."""
        advance(1, "steps")
        loadings = self.loadings
        if root is not None:
            loadings = (loadings.reshape(-1, root.shape[1]) @ root.T).reshape(
                *loadings.shape[:2], -1
            )
        gram = loadings @ loadings.swapaxes(1, 2)
        return np.maximum(np.einsum("crn,crn->cn", gram @ self.local, self.local), 0)

    def local_root(self, weights: Array) -> Array:
        """Give each cell's root of the weighted cross-products of its local coordinates."""
        return triangle((self.local * np.sqrt(weights)[:, None]).swapaxes(1, 2))

    def points(self, working: Array) -> Iterator[tuple[Array, ...]]:
        """Yield the cells, z, high, weights and squares of points that stand in for the rows."""
        h = self.leverages
        v = np.where(self.thin, 0, working * self.inflation)
        high = h > _HIGH_LEVERAGE
        weights = np.concatenate([v, v * v * np.where(high, (1 - h) ** 2, 1 - 2 * h)]) * self.counts
        if self.local.shape[2] == 1:
            yield self.cells, self.axes[:, 0], high[:, 0], weights[:2, :, 0].T, weights[2:, :, 0].T
            return
        if high.any():
            cell, row = np.nonzero(high)
            z = np.einsum("nr,nrm->nm", self.local[cell, :, row], self.axes[cell])
            yield self.cells[cell], z, high[high], weights[:2, high].T, weights[2:, high].T
            weights[:, high] = 0
        nodes = lattice(self.local.shape[1])
        weights = lattice_weights(self.local, weights).reshape(4, -1).T
        z = (nodes @ self.axes).reshape(len(weights), -1)
        cells = np.repeat(self.cells, len(nodes))
        yield cells, z, np.zeros(len(z), bool), weights[:, :2], weights[:, 2:]


@progress_bar(None, "steps")
def digest(
    matrix: ModelMatrix, products: CellSSCP, ols: LeastSquares, rows: Rows | None, borrows: bool
) -> Digest:
    """Find every row's leverage, residual and working variance, and sum them up."""
    blocks = list(_blocks(matrix, products, ols, rows))
    meat = _root(blocks, [block.ssr * block.inflation for block in blocks])
    for block in blocks:
        h = block.leverages
        # s_i = sum_j H_ij^2 e_j^2 / (1 - h_j) / h_i
        variances = block.quadratic(meat) / np.where(h > 0, h, 1)
        exact = (block.ssr <= block.counts * ols.noise**2) & (h > 0)
        if exact.any():
            block.thin |= exact & (variances <= _LEAKED * ols.variance + 4 * ols.noise**2)
        block.variances = np.where(block.thin, 0, variances)

    lent = ols.variance if borrows else 0.0
    working = _root(blocks, [b.counts * np.where(b.thin, lent, b.variances) for b in blocks])
    both = [np.stack([block.variances, np.ones_like(block.ssr)]) for block in blocks]
    parts = [part for block, s in zip(blocks, both, strict=True) for part in block.points(s)]
    cells, z, high, weights, squares = map(np.concatenate, zip(*parts, strict=True))
    thin_cells, thin_z = _thin_rows(blocks)
    overlap, pooled_error = np.zeros((2, 0, len(ols.transform))), np.zeros(2)
    if borrows and len(thin_cells):
        shared = [_overlap(blocks, [s[kind] for s in both], ols.df) for kind in range(2)]
        overlap, pooled_error = map(np.array, zip(*shared, strict=True))
    return Digest(
        meat,
        working,
        cells,
        z,
        high,
        weights.T,
        squares.T,
        thin_cells,
        thin_z,
        overlap,
        pooled_error,
    )


def _blocks(
    matrix: ModelMatrix, products: CellSSCP, ols: LeastSquares, rows: Rows | None
) -> Iterator[_Block]:
    def block(cells: Array, local: Array, axes: Array, counts: Array, ssr: Array) -> _Block:
        design = matrix.expand(cells[:, None], axes)
        loadings = (design.reshape(-1, design.shape[2]) @ ols.transform).reshape(design.shape)
        return _Block(cells, local, axes, loadings, counts, ssr)

    def lone(cells: Array, z: Array, counts: Array, ssr: Array) -> _Block:
        return block(cells, np.ones((len(cells), 1, 1)), z[:, None], counts[:, None], ssr[:, None])

    width = len(products.origin)
    if width == 1:
        cells = np.flatnonzero(products.nobs)
        ssr = np.bincount(ols.cells, ols.residuals**2)[cells]
        yield lone(cells, np.ones((len(cells), 1)), products.nobs[cells], ssr)
        return

    assert rows is not None, "With covariates, HC2 needs the rows."
    codes, covariates, values = rows
    # Each cell's own intercept and slopes.
    lines = (matrix.coding * ols.coefficients) @ np.eye(width)[matrix.source]

    def design_and_squares(cells: Array, positions: Array) -> tuple[Array, Array]:
        columns = gather(covariates, values, positions) - products.origin[:, None]
        z = np.concatenate([np.ones_like(columns[:, :1]), columns[:, :-1]], 1)
        return z, (columns[:, -1] / ols.unit - (lines[cells, None] @ z)[:, 0]) ** 2

    large = products.nobs > max(lattice_size(width), _FEW_ROWS)
    if products.nobs[~large].any():
        positions = np.flatnonzero(~large[codes])
        cells = codes[positions].astype(np.intp)
        z, ssr = design_and_squares(cells, positions[:, None])
        yield lone(cells, z[..., 0], np.ones(len(cells)), ssr[:, 0])
    if large.any():
        for cells, positions in equal_sized(codes, len(large)):
            if large[cells[0]]:
                z, ssr = design_and_squares(cells, positions)
                # In coordinates that are orthonormal within the cell, fourth powers do not cancel.
                local, axes = np.linalg.qr(z.swapaxes(1, 2))
                yield block(
                    cells, np.ascontiguousarray(local.swapaxes(1, 2)), axes, np.ones(1), ssr
                )


def _root(blocks: list[_Block], weights: list[Array]) -> Array:
    """Give the root of the weighted sum of u u'."""
    roots = [b.local_root(w) @ b.loadings for b, w in zip(blocks, weights, strict=True)]
    return triangle(np.concatenate([root.reshape(-1, root.shape[2]) for root in roots]))


def _thin_rows(blocks: list[_Block]) -> tuple[Array, Array]:
    width = blocks[0].axes.shape[2]
    cells, z = [np.zeros(0, int)], [np.zeros((0, width))]
    for block in blocks:
        chosen = block.thin.any(1)
        if chosen.any():
            roots = (block.local_root(block.thin * block.counts) @ block.axes)[chosen]
            cells.append(np.repeat(block.cells[chosen], roots.shape[1]))
            z.append(roots.reshape(-1, width))
    return np.concatenate(cells), np.concatenate(z)


def _overlap(blocks: list[_Block], working: list[Array], df: float) -> tuple[Array, float]:
    """Follow the pooled variance, to which row j adds t_j = s_j / df: c_i = sum_j M_ij^2 t_j."""
    root = _root(blocks, [b.counts * s / df for b, s in zip(blocks, working, strict=True)])
    weights, error = [], 0.0
    for block, s in zip(blocks, working, strict=True):
        c = np.maximum((1 - 2 * block.leverages) * s / df + block.quadratic(root), 0)
        shared = block.counts * s * c
        weights.append(np.where(block.thin, 0, shared * block.inflation))
        error += shared.sum() / df
    return _root(blocks, weights), error
