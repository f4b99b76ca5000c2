"""statsmodels' predictions, with df of their own for a new observation. Imported on first use."""

from __future__ import annotations

import numpy as np
from statsmodels.regression import _prediction

from hetanova.arrays import Array


class Predictions(_prediction.PredictionResults):
    """`df` belongs to each mean, and `variance_df` to the variance of a new value about it."""

    variance_df: Array

    @np.errstate(all="ignore")
    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Give the limits for each mean or, with `obs`, for a new observation."""
        se, df = self.se_mean, self.df
        if obs:
            # Both parts rest on the same residuals, so their errors add, and not their squares.
            parts = np.column_stack([se**2, self.var_resid])
            errors = parts / np.sqrt(np.column_stack([df, self.variance_df]))
            se, df = self.se_obs, (parts.sum(1) / np.where(parts == 0, 0, errors).sum(1)) ** 2
        quantile = self.dist.isf(alpha / 2, *(df,) * len(self.dist_args))
        margin = np.where(se == 0, 0, se * quantile)
        return np.column_stack([self.predicted_mean - margin, self.predicted_mean + margin])
