"""statsmodels' predictions, with df of their own for a new observation. Imported on first use."""

from __future__ import annotations

from typing import Self

import numpy as np
import pandas as pd
from statsmodels.regression import _prediction

from hetanova.arrays import Array
from hetanova.storage import Record, Stored


class Predictions(Stored, _prediction.PredictionResults, tag="prediction"):
    """`df` belongs to each mean, and `variance_df` to the variance of a new value about it."""

    variance_df: Array
    in_new_cells = False

    def _record(self) -> Record:
        labels = self.row_labels
        return Record(
            "prediction",
            predicted_mean=np.asarray(self.predicted_mean),
            var_pred_mean=np.asarray(self.var_pred_mean),
            var_resid=np.asarray(self.var_resid),
            df=self.df,
            variance_df=self.variance_df,
            row_labels=labels if isinstance(labels, pd.Index | None) else pd.Index(labels),
            dist="t" if self.dist_args else "norm",
            in_new_cells=self.in_new_cells,
        )

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        parts = record["predicted_mean"], record["var_pred_mean"], record["var_resid"]
        self = cls(*parts, df=record["df"], dist=record["dist"], row_labels=record["row_labels"])
        self.variance_df, self.in_new_cells = record["variance_df"], record["in_new_cells"]
        return self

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
