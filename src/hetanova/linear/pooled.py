"""Least squares with one variance for all rows: the classic t and F tests."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from hetanova.arrays import Array
from hetanova.linear import reference
from hetanova.linear.base import LinearMethod, LinearModel


def residual_df(model: Pooled, rows: Array) -> Array:
    """Give every estimate N - p df."""
    return np.full(len(rows), model.df_resid or np.nan)


class Pooled(LinearModel):
    """Least squares with the pooled variance."""

    kind = "pooled"
    methods: ClassVar[Mapping[str, LinearMethod]] = {
        "classic": LinearMethod(reference.classic, residual_df, "pooled")
    }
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
