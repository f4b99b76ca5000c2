"""The hypothesis L mu = 0 and its Wald statistic, on which most tests are built."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array, Moments


class Contrast(NamedTuple):
    """A matrix L as it was given, and orthonormal rows that span the same space.

    Where a method takes ``contrast=None``, the hypothesis is that all means are equal.
    """

    matrix: Array
    basis: Array

    @classmethod
    def of(cls, matrix: Array) -> Contrast:
        """Find the row space of a matrix that has no row of zeros."""
        involved = matrix.any(0)
        rows = matrix[:, involved] / np.abs(matrix).max(1, keepdims=True)
        _, singular, vectors = np.linalg.svd(rows, full_matrices=False)
        rank = int((singular > 1e-10 * singular[0]).sum())
        basis = np.zeros((rank, matrix.shape[1]))
        basis[:, involved] = vectors[:rank]
        return cls(matrix, basis)


class Wald(NamedTuple):
    """Q, the rank of L, and each group's leverage: the diagonal of C L'(L C L')^-1 L."""

    statistic: Array
    rank: int
    leverages: Array

    def variance_error(self, moments: Moments) -> Array:
        """Sum the squared leverages over the df: how much estimating the variances matters."""
        return (self.leverages**2 / moments.df).sum(-1)


def each_minus_last(n_groups: int) -> Array:
    """Give the L that compares each group with the last."""
    return np.column_stack([np.eye(n_groups - 1), -np.ones(n_groups - 1)])


def weighted_deviations(means: Array, weights: Array) -> tuple[Array, Array]:
    """Give the means about their weighted mean, and the weights as shares of one."""
    shares = weights / weights.sum(-1, keepdims=True)
    return means - (shares * means).sum(-1, keepdims=True), shares


def wald(moments: Moments, contrast: Contrast | None = None) -> Wald:
    """Compute Q = (L m)'(L C L')^-1 (L m) with C = diag(s^2 / n): Volaufova (2009), eq. 5."""
    if contrast is None:
        # Krishnamoorthy, Lu and Mathew (2007), eq. 4, in the centred form that does not cancel.
        weights = moments.nobs / moments.variances
        deviations, shares = weighted_deviations(moments.means, weights)
        return Wald((weights * deviations**2).sum(-1), moments.n_groups - 1, 1 - shares)

    # With sqrt(C) L' = U R, L C L' is R'R; this avoids squaring the condition number.
    scaled = np.sqrt(moments.mean_variances)[..., None] * contrast.basis.T
    orthonormal, triangle = np.linalg.qr(scaled)
    estimates = moments.means @ contrast.basis.T
    whitened = np.linalg.solve(np.swapaxes(triangle, -1, -2), estimates[..., None])[..., 0]
    return Wald((whitened**2).sum(-1), len(contrast.basis), (orthonormal**2).sum(-1))
