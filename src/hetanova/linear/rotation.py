"""The rows of each variance group, rotated into three kinds that REML treats differently.

Within a group any rotation of the rows leaves the model as it was. The singular vectors of the
group's part of U give *pure* residuals, which no coefficient touches; *own* rows, of leverage 1,
which estimate what no other group does and say nothing of the variance; and *shared* rows. Only
the shared rows take iteration. A design in which each group has its own mean has none.
"""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array
from hetanova.linear.ols import LeastSquares
from hetanova.sscp import equal_sized

_NO_LOADING = 1e-9
_FULL_LOADING = 1 - 1e-13


class RotatedRows:
    """Each group's `pure_df` and `pure_ssr`, and the own and shared rows in order of their groups.

    The own rows are `own`, and the shared rows are ``basis @ span.T``; `basis` is orthonormal.
    `residuals` are the shared rows' least-squares residuals.
    """

    def __init__(
        self, ols: LeastSquares, nobs: Array, groups: Array, constant: Array | None = None
    ) -> None:
        k, p = groups.max() + 1, ols.basis.shape[1]
        self._is_constant = constant is not None and np.bincount(groups, ~constant, k) == 0
        self.nobs, self.pure_ssr = np.bincount(groups, nobs, k), np.zeros(k)
        parts = []
        for members, positions in equal_sized(groups[ols.cells], k):
            left, loadings, right = np.linalg.svd(ols.basis[positions], full_matrices=False)
            real, residuals = loadings > _NO_LOADING, ols.residuals[positions]
            along = (residuals[:, None] @ left)[:, 0] * real
            self.pure_ssr[members] = ((residuals - (left @ along[..., None])[..., 0]) ** 2).sum(1)
            parts.append((members[np.nonzero(real)[0]], loadings[real], right[real], along[real]))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        owners, loadings, directions, residuals = (column[order] for column in columns)

        self.pure_df = self.nobs - np.bincount(owners, minlength=k)
        self.pure_ssr[(self.pure_df == 0) | (self.pure_ssr <= self.nobs * ols.noise**2)] = 0
        # What each group adds to the residual df of least squares.
        self.residual_df = self.nobs - np.bincount(owners, loadings**2, k)

        own = loadings > _FULL_LOADING
        self.own, self.own_groups = directions[own], owners[own]
        self.shared_groups, self.residuals = owners[~own], residuals[~own]
        self.span = np.eye(p)
        if own.any():
            self.span = np.linalg.qr(self.own.T, mode="complete")[0][:, len(self.own) :]
        self.basis = (loadings[~own, None] * directions[~own]) @ self.span

    @property
    def thin(self) -> Array:
        """Which groups have one row, one value, no residual, or rows that can be fitted exactly."""
        exact = (self.pure_df > 0) & (self.pure_ssr == 0) | self._is_constant
        return (self.nobs > 0) & ((self.nobs == 1) | (self.residual_df < 1e-9) | exact)
