"""What a linear model needs of its rows: each cell's size, means and cross-products.

Row i of cell c has the design ``X[i, j] = coding[c, j] * z[i, source[j]]``, where ``z[:, 0]`` is 1
and the other m columns of z are the covariates. Both z and y are measured from an origin.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array, GroupMoments

# Cross-products that were summed elsewhere resolve no smaller eigenvalue of their correlations.
_ROUNDING = 16 * np.finfo(float).eps


def equal_sized(codes: Array, n_cells: int) -> Iterator[tuple[Array, Array]]:
    """Yield the cells of each size in turn, with their rows' positions: (cells,), (cells, size).

    N rows make fewer than sqrt(2 N) sizes, so thousands of cells need few passes.
    """
    # NumPy sorts codes of one or two bytes in linear time.
    narrow = codes.astype(np.min_scalar_type(n_cells), copy=False)
    order = np.argsort(narrow, kind="stable")
    starts = np.searchsorted(narrow, np.arange(n_cells + 1, dtype=narrow.dtype), sorter=order)
    sizes = np.diff(starts)
    for size in sorted(set(sizes.tolist()) - {0}):
        cells = np.flatnonzero(sizes == size)
        if len(cells) == 1:
            yield cells, order[None, starts[cells[0]] : starts[cells[0] + 1]]
        else:
            yield cells, order[starts[cells, None] + np.arange(size)]


def gather(covariates: Array, values: Array, positions: Array) -> Array:
    """Collect the covariates and then the response at some positions: (cells, m + 1, size)."""
    columns = np.empty((len(positions), covariates.shape[1] + 1, positions.shape[1]))
    for index, column in enumerate([*covariates.T, values]):
        columns[:, index] = column[positions]
    return columns


class CellSSCP(NamedTuple):
    """The moments of m covariates and, last, of the response, in each of c cells.

    `nobs` is (c,), `origin` (m + 1,), and `means` (c, m + 1) about the origin. `roots` is
    (c, m + 1, m + 1), and R'R is a cell's cross-products about its own means. Only the first
    ``nobs - 1`` rows of R can differ from zero. A root keeps the digits that squaring would lose.
    """

    nobs: Array
    origin: Array
    means: Array
    roots: Array

    @classmethod
    def of_rows(cls, codes: Array, n_cells: int, covariates: Array, values: Array) -> CellSSCP:
        """Reduce rows, given each one's cell, its covariates (N, m) and its response."""
        width = covariates.shape[1] + 1
        nobs, roots = np.zeros(n_cells), np.zeros((n_cells, width, width))
        anchors, offsets = np.zeros((2, n_cells, width))
        for cells, positions in equal_sized(codes, n_cells):
            nobs[cells] = size = positions.shape[1]
            columns = gather(covariates, values, positions)
            anchors[cells] = columns[..., 0]
            if size == 1:
                continue
            # About a member of the cell, a constant column is exactly zero.
            others = columns[..., 1:] - columns[..., :1]
            offsets[cells] = offset = others.sum(-1) / size
            # A Householder reflection takes out the mean, and leaves one row fewer.
            others -= offset[..., None] * (size**0.5 / (size**0.5 + 1))
            roots[cells, : min(size - 1, width)] = np.linalg.qr(others.swapaxes(1, 2), mode="r")
        return cls._anchored(nobs, anchors, offsets, roots)

    @classmethod
    def of_cross_products(cls, nobs: Array, origin: Array, means: Array, cross: Array) -> CellSSCP:
        """Take means about `origin`, and each cell's cross-products about its own means."""
        norms = np.sqrt(np.maximum(np.diagonal(cross, axis1=1, axis2=2), 0))
        units = np.where(norms > 0, norms, np.inf)
        squares, vectors = np.linalg.eigh(cross / units[:, :, None] / units[:, None, :])
        squares, vectors = squares[:, ::-1], vectors[..., ::-1].swapaxes(1, 2)
        real = (squares > _ROUNDING * squares[:, :1]) & (np.arange(len(origin)) < nobs[:, None] - 1)
        roots = np.sqrt(np.where(real, squares, 0))[..., None] * vectors * norms[:, None, :]
        return cls(np.asarray(nobs, float), origin, means, roots)

    @classmethod
    def of_moments(cls, group_moments: GroupMoments) -> CellSSCP:
        """Take the moments of a response without covariates."""
        nobs = np.asarray(group_moments.nobs, float)
        roots = np.sqrt(np.maximum(nobs - 1, 0) * group_moments.variances) * group_moments.scale
        anchors, offsets = (
            group_moments.anchors * group_moments.scale,
            group_moments.offsets * group_moments.scale,
        )
        return cls._anchored(nobs, anchors[:, None], offsets[:, None], roots[:, None, None])

    @classmethod
    def _anchored(cls, nobs: Array, anchors: Array, offsets: Array, roots: Array) -> CellSSCP:
        """Put the origin at the overall means, where a constant column has exactly its value."""
        first = anchors[nobs.argmax()]
        origin = first + (nobs / nobs.sum()) @ ((anchors - first) + offsets)
        means = np.where(nobs[:, None] > 0, (anchors - origin) + offsets, 0)
        return cls(nobs, origin, means, roots)

    def about(self, origin: Array) -> CellSSCP:
        """Measure from another origin."""
        origin = np.asarray(origin, float)
        return self._replace(origin=origin, means=self.means + (self.origin - origin))


class Compressed(NamedTuple):
    """Pseudo-rows of X and y that have, cell by cell, the cross-products of the data."""

    design: Array
    response: Array
    cells: Array


class ModelMatrix(NamedTuple):
    """The design: `coding` is (c, p), and `source` (p,) names the column of z behind each of X."""

    coding: Array
    source: Array

    def compressed(self, products: CellSSCP) -> Compressed:
        """Give a pseudo-row for the means of each cell with data, then those for the spreads."""
        filled = np.flatnonzero(products.nobs)
        varied, position = np.nonzero(products.roots.any(-1))
        weights = np.sqrt(products.nobs[filled])
        columns = np.zeros((len(filled) + len(varied), len(products.origin) + 1))
        columns[: len(filled), 0] = weights
        columns[: len(filled), 1:] = weights[:, None] * products.means[filled]
        columns[len(filled) :, 1:] = products.roots[varied, position]
        cells = np.concatenate([filled, varied])
        return Compressed(self.expand(cells, columns), columns[:, -1], cells)

    def rows(self, codes: Array, covariates: Array) -> Array:
        """Give X for rows in these cells, whose covariates (N, m) are already about the origin."""
        return self.expand(codes, np.column_stack([np.ones(len(codes)), covariates]))

    def expand(self, cells: Array, z: Array) -> Array:
        """Give X for any z, whose first column need not be 1."""
        return self.coding[cells] * z[..., self.source]
