"""Least squares with one variance for all rows: the classic t and F tests."""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array
from hetanova.linear import reference
from hetanova.linear.base import LinearModel


class Pooled(LinearModel):
    """Least squares with the pooled variance."""

    kind = "pooled"
    methods = reference.POOLED_METHODS
    pools = True

    def covariance_name(self, method: str) -> str:
        """Name the covariance."""
        return "pooled"

    @property
    def scaled_variances(self) -> tuple[Array, Array]:
        """The pooled variance and its df, for each cell."""
        ones = np.ones(len(self.thin))
        return ones * self.ols.variance, ones * (self.df_resid or np.nan)

    def _df_of_sum(self, shares: Array, cells: Array, df: Array) -> float:
        return self.df_resid

    def cov_factor(self, rows: Array, adjusted: bool = True) -> Array:
        """Scale the rows by the pooled standard deviation."""
        return rows.T * np.sqrt(self.ols.variance)
