"""The passes over the rows that HC2 needs. What they leave is small, and answers any L."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from hetanova.arrays import Array
from hetanova.linear.hc2_df import lattice, lattice_size, lattice_weights
from hetanova.linear.ols import LeastSquares, cell_lines, triangle
from hetanova.progress import advance, progress_bar
from hetanova.sscp import CellSSCP, ModelMatrix, equal_sized, gather

# Each row's cell, covariates and response.
RawRows: TypeAlias = tuple[Array, Array, Array]

_HIGH_LEVERAGE = 0.75
_FULL_LEVERAGE = 1 - 1e-10
# Beside the pooled variance, a working variance this small may have leaked from other cells.
_LEAKED = 1e-14
# Cells up to this size are quicker to handle row by row, unless they are many.
_FEW_ROWS, _FEW_IN_ALL = 16, 1000
_MOST_STORED = 2e6


class HC2Sums(NamedTuple):
    """What is kept of the rows. A root is a matrix R such that R'R is the sum it stands for.

    Where there is a leading axis of two, its first entry is for the estimated working variances s
    and its second for s = 1. `meat` is the root of ``u u' e^2 / (1 - h)``, and `working` that of
    ``s u u'``. The points of `QuarticSums` lie at `z` in `cells`. Thin rows have the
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

    def without_rows(self) -> HC2Sums:
        """Put a lattice in place of the rows' own covariates, unless it would be far too large.

        A row of high leverage stays, for its sums would lose their digits.
        """
        width, n_cells = self.z.shape[1], self.cells.max() + 1
        counts = np.bincount(self.cells[~self.high], minlength=n_cells)
        is_raw = (np.bincount(self.cells, self.z[:, 0] != 1, n_cells) == 0) & (counts > 2)
        if not is_raw.any() or is_raw.sum() * lattice_size(width) * width > _MOST_STORED:
            return self
        raw = is_raw[self.cells] & ~self.high
        weights, z = np.concatenate([self.weights, self.squares]), self.z[raw]
        parts: list[tuple[Array, ...]] = [
            (self.cells[~raw], self.z[~raw], self.high[~raw], weights[:, ~raw].T)
        ]
        for cells, positions in equal_sized(self.cells[raw], n_cells):
            local, axes = np.linalg.qr(z[positions])
            own = weights[:, raw][:, positions]
            parts.append(_on_lattice(cells, local.swapaxes(1, 2), axes, own))
        cells, z, high, weights = map(np.concatenate, zip(*parts, strict=True))
        both = {"weights": weights.T[:2], "squares": weights.T[2:]}
        return self._replace(cells=cells, z=z, high=high, **both)


def _on_lattice(cells: Array, local: Array, axes: Array, weights: Array) -> tuple[Array, ...]:
    """Give the cells, z, high and four weights of points that have the rows' fourth moments."""
    nodes = lattice(local.shape[1])
    weights = lattice_weights(local, weights).reshape(4, -1).T
    z = (nodes @ axes).reshape(len(weights), -1)
    return np.repeat(cells, len(nodes)), z, np.zeros(len(z), bool), weights


class _CellBatch:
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
        """Yield the cells, z, high and four weights of points that stand in for the rows."""
        h = self.leverages
        v = np.where(self.thin, 0, working * self.inflation)
        high = h > _HIGH_LEVERAGE
        weights = np.concatenate([v, v * v * np.where(high, (1 - h) ** 2, 1 - 2 * h)]) * self.counts
        if self.local.shape[2] == 1:
            yield self.cells, self.axes[:, 0], high[:, 0], weights[..., 0].T
            return
        if high.any():
            cell, row = np.nonzero(high)
            z = np.einsum("nr,nrm->nm", self.local[cell, :, row], self.axes[cell])
            yield self.cells[cell], z, high[high], weights[:, high].T
            weights[:, high] = 0
        yield _on_lattice(self.cells, self.local, self.axes, weights)


@progress_bar(None, "steps")
def hc2_sums(
    matrix: ModelMatrix,
    products: CellSSCP,
    ols: LeastSquares,
    rows: RawRows | None,
    borrows: bool,
    constant: Array | None,
) -> HC2Sums:
    """Find every row's leverage, residual and working variance, and sum them up."""
    batches = list(_batches(matrix, products, ols, rows))
    if constant is not None:
        for batch in batches:
            batch.thin[constant[batch.cells]], batch.inflation[constant[batch.cells]] = True, 0
    meat = _root(batches, [batch.ssr * batch.inflation for batch in batches])
    for batch in batches:
        h = batch.leverages
        # s_i = sum_j H_ij^2 e_j^2 / (1 - h_j) / h_i
        variances = batch.quadratic(meat) / np.where(h > 0, h, 1)
        exact = (batch.ssr <= batch.counts * ols.noise**2) & (h > 0)
        if exact.any():
            batch.thin |= exact & (variances <= _LEAKED * ols.variance + 4 * ols.noise**2)
        batch.variances = np.where(batch.thin, 0, variances)

    lent = ols.variance if borrows else 0.0
    working = _root(batches, [b.counts * np.where(b.thin, lent, b.variances) for b in batches])
    both = [np.stack([batch.variances, np.ones_like(batch.ssr)]) for batch in batches]
    parts = [part for batch, s in zip(batches, both, strict=True) for part in batch.points(s)]
    cells, z, high, weights = map(np.concatenate, zip(*parts, strict=True))
    thin_cells, thin_z = _thin_rows(batches)
    overlap, pooled_error = np.zeros((2, 0, len(ols.transform))), np.zeros(2)
    if borrows and len(thin_cells):
        shared = [_overlap(batches, [s[kind] for s in both], ols.df) for kind in range(2)]
        overlap, pooled_error = map(np.array, zip(*shared, strict=True))
    return HC2Sums(
        meat,
        working,
        cells,
        z,
        high,
        weights.T[:2],
        weights.T[2:],
        thin_cells,
        thin_z,
        overlap,
        pooled_error,
    )


def _batches(
    matrix: ModelMatrix, products: CellSSCP, ols: LeastSquares, rows: RawRows | None
) -> Iterator[_CellBatch]:
    def batch(cells: Array, local: Array, axes: Array, counts: Array, ssr: Array) -> _CellBatch:
        design = matrix.expand(cells[:, None], axes)
        loadings = (design.reshape(-1, design.shape[2]) @ ols.transform).reshape(design.shape)
        return _CellBatch(cells, local, axes, loadings, counts, ssr)

    def lone(cells: Array, z: Array, counts: Array, ssr: Array) -> _CellBatch:
        return batch(cells, np.ones((len(cells), 1, 1)), z[:, None], counts[:, None], ssr[:, None])

    width = len(products.origin)
    if width == 1:
        cells = np.flatnonzero(products.nobs)
        ssr = np.bincount(ols.cells, ols.residuals**2)[cells]
        yield lone(cells, np.ones((len(cells), 1)), products.nobs[cells], ssr)
        return

    assert rows is not None, "With covariates, HC2 needs the rows."
    codes, covariates, values = rows
    lines = cell_lines(matrix, ols.coefficients, width)

    def design_and_squares(cells: Array, positions: Array) -> tuple[Array, Array]:
        columns = gather(covariates, values, positions) - products.origin[:, None]
        z = np.concatenate([np.ones_like(columns[:, :1]), columns[:, :-1]], 1)
        return z, (columns[:, -1] / ols.unit - (lines[cells, None] @ z)[:, 0]) ** 2

    large = products.nobs > max(lattice_size(width), _FEW_ROWS * (len(codes) <= _FEW_IN_ALL))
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
                yield batch(
                    cells, np.ascontiguousarray(local.swapaxes(1, 2)), axes, np.ones(1), ssr
                )


def _root(batches: list[_CellBatch], weights: list[Array]) -> Array:
    """Give the root of the weighted sum of u u'."""
    roots = [b.local_root(w) @ b.loadings for b, w in zip(batches, weights, strict=True)]
    return triangle(np.concatenate([root.reshape(-1, root.shape[2]) for root in roots]))


def _thin_rows(batches: list[_CellBatch]) -> tuple[Array, Array]:
    width = batches[0].axes.shape[2]
    cells, z = [np.zeros(0, int)], [np.zeros((0, width))]
    for batch in batches:
        chosen = batch.thin.any(1)
        if chosen.any():
            roots = (batch.local_root(batch.thin * batch.counts) @ batch.axes)[chosen]
            cells.append(np.repeat(batch.cells[chosen], roots.shape[1]))
            z.append(roots.reshape(-1, width))
    return np.concatenate(cells), np.concatenate(z)


def _overlap(batches: list[_CellBatch], working: list[Array], df: float) -> tuple[Array, float]:
    """Follow the pooled variance, to which row j adds t_j = s_j / df: c_i = sum_j M_ij^2 t_j."""
    root = _root(batches, [b.counts * s / df for b, s in zip(batches, working, strict=True)])
    weights, error = [], 0.0
    for batch, s in zip(batches, working, strict=True):
        c = np.maximum((1 - 2 * batch.leverages) * s / df + batch.quadratic(root), 0)
        shared = batch.counts * s * c
        weights.append(np.where(batch.thin, 0, shared * batch.inflation))
        error += shared.sum() / df
    return _root(batches, weights), error
