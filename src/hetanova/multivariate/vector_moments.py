"""Each group's mean vector and covariance matrix, and what a hypothesis sees of them."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hetanova.arrays import Array, Moments
from hetanova.inference.wald import Contrast

_RANK_TOLERANCE = 1e-10
# Centring leaves errors in the last digits of the values as they were before, perhaps as float32.
_CENTRED = 1e-5


class VectorMoments(NamedTuple):
    """The sizes (k,), means (..., k, p) and covariance roots (..., k, m, p) of k groups.

    A covariance matrix is ``roots' roots``. A contrast of the roots keeps its digits when the
    subjects differ far more than their occasions do; a contrast of the matrix would not. A
    standard deviation no larger than `noise`, of shape (k, p), is only rounding. The cells marked
    `exact` are constant because the values were normalised to them.
    """

    nobs: Array
    means: Array
    roots: Array
    noise: Any = 0.0
    exact: Any = False

    @property
    def df(self) -> Array:
        """The degrees of freedom of each group's covariance matrix."""
        return self.nobs - 1


class VectorContrast:
    """A matrix L of shape (rows, k, p), with no row of zeros, and orthonormal rows for its span.

    L looks at group i through `ranks[i]` combinations of the p measurements. They are the leading
    rows of `spans[i]`, whose other rows are zero.
    """

    def __init__(self, matrix: Array, basis: Array | None = None) -> None:
        if basis is None:
            basis = Contrast.of(matrix.reshape(len(matrix), -1)).basis
        self.matrix, self.basis = matrix, basis.reshape(-1, *matrix.shape[1:])
        self.rank = len(self.basis)
        _, singular, vectors = np.linalg.svd(self.basis.swapaxes(0, 1), full_matrices=False)
        kept = singular > _RANK_TOLERANCE * singular[:, :1]
        self.ranks = kept.sum(1)
        self.spans = (vectors * kept[..., None])[:, : self.ranks.max()]
        self._latest: tuple[VectorMoments, Scores] | None = None

    def scores(self, moments: VectorMoments) -> Scores:
        """Reduce the groups to what L looks at, once for a check and the test that follows it."""
        if self._latest is None or self._latest[0] is not moments:
            self._latest = moments, Scores(moments, self)
        return self._latest[1]

    @cached_property
    def factors(self) -> tuple[Array, Array] | None:
        """Orthonormal C and U whose Kronecker product spans L, if there are any."""
        _, n_groups, width = self.basis.shape
        between = _row_space(self.basis.swapaxes(1, 2).reshape(-1, n_groups))
        within = _row_space(self.basis.reshape(-1, width))
        return (between, within) if len(between) * len(within) == self.rank else None


def _row_space(matrix: Array) -> Array:
    _, singular, vectors = np.linalg.svd(matrix, full_matrices=False)
    return vectors[singular > _RANK_TOLERANCE * singular[0]]


class Scores:
    """The groups that a hypothesis involves, each reduced to the combinations that it looks at.

    `means` is (..., k, r), and `roots` (..., k, m, r) belongs to the covariance of those means.
    `basis` and `matrix` are L on the scores, of shape (k, rows, r).
    """

    def __init__(self, moments: VectorMoments, contrast: VectorContrast) -> None:
        self.groups = np.flatnonzero(contrast.ranks)
        self.nobs, self.ranks = moments.nobs[self.groups], contrast.ranks[self.groups]
        self.df, self.rank = self.nobs - 1, contrast.rank
        spans = contrast.spans[self.groups].swapaxes(1, 2)
        self.basis = contrast.basis[:, self.groups].swapaxes(0, 1) @ spans
        self.matrix = contrast.matrix[:, self.groups].swapaxes(0, 1) @ spans
        self.means = (moments.means[..., self.groups, None, :] @ spans)[..., 0, :]

        root_nobs = np.sqrt(self.nobs)
        noise = (moments.noise + np.zeros(contrast.basis.shape[1:]))[self.groups]
        self._noise = (noise[:, None] @ np.abs(spans)).max((1, 2)) / root_nobs
        roots = moments.roots[..., self.groups, :, :] @ spans / root_nobs[:, None, None]
        self.roots = roots * (squares(roots) > self._noise**2)[..., None, None]

    @property
    def estimates(self) -> Array:
        """The vector d = L m, on the orthonormal rows."""
        return np.einsum("kqr,...kr->...q", self.basis, self.means)

    def singular(self) -> Array:
        """Tell for each group whether the covariance matrix of its scores lacks an inverse."""
        values = np.linalg.svd(self.roots, compute_uv=False)
        floor = np.maximum(self._noise[:, None], 1e-12 * values[..., :1])
        return ((values > floor).sum(-1) < self.ranks) | (self.df < self.ranks)

    def univariate(self) -> tuple[Moments, Contrast] | None:
        """Restate the problem as one of plain means, if each group has just one score."""
        if self.ranks.max() > 1:
            return None
        means = self.means[..., 0]
        nobs = np.broadcast_to(self.nobs, means.shape)
        contrast = Contrast(self.matrix[..., 0].T, self.basis[..., 0].T)
        return Moments(nobs, means, squares(self.roots) * nobs), contrast


def without_centring_error(roots: Array, levels: list[int]) -> Array:
    """Remove an average over some factors within subjects if it is all but the same in everyone."""
    cells = roots.reshape(*roots.shape[:2], *levels)
    each = [(axis,) for axis in range(2, cells.ndim)]
    for axes in dict.fromkeys([tuple(range(2, cells.ndim)), *each]):
        averages = cells.mean(axes, keepdims=True)
        if np.abs(averages).max() <= _CENTRED * np.abs(cells).max():
            cells = cells - averages
    return cells.reshape(roots.shape)


def squares(matrices: Array) -> Array:
    """Sum the squared elements of each matrix, which gives tr(A'A)."""
    return np.einsum("...ij,...ij->...", matrices, matrices)


def squared_gram(matrices: Array) -> Array:
    """Compute tr((A'A)^2) for each matrix, through the smaller of A'A and AA'."""
    rows, columns = matrices.shape[-2:]
    return squares(
        matrices @ transposed(matrices) if rows < columns else transposed(matrices) @ matrices
    )


def transposed(matrices: Array) -> Array:
    """Transpose each matrix."""
    return matrices.swapaxes(-1, -2)


def stacked(blocks: Array) -> Array:
    """Put the groups' matrices (..., k, m, q) one below another."""
    return blocks.reshape(*blocks.shape[:-3], -1, blocks.shape[-1])
