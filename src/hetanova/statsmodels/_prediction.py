"""statsmodels' predictions, with each row's own error variance and df."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression import _prediction

from hetanova.api.mirroring import Portable
from hetanova.api.predictions import Predictions
from hetanova.arrays import Array
from hetanova.errors import warn
from hetanova.statsmodels._coefficients import Coefficients


class PredictionResults(Portable, Predictions):
    """Predictions that may lie `in_new_cells`, which have no variance of their own."""

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Give the limits for each mean or, with `obs`, for a new observation."""
        if obs and self.in_new_cells:
            warn(
                "Some rows lie in cells that the data did not hold. Their intervals for a new "
                "observation use the pooled variance."
            )
        return super().conf_int(obs, alpha)


def predict(
    fit: Any, ours: Coefficients, new: Any, transform: bool, *arguments: Any, **keywords: Any
) -> PredictionResults:
    """Take the arguments of `get_prediction`."""
    # With the identity for coefficients, statsmodels' predictions are the rows of its design.
    identity = np.eye(len(fit.params))
    unit_fit = SimpleNamespace(
        model=fit.model,
        params=identity,
        cov_params=lambda: identity,
        scale=1.0,
        cov_type="nonrobust",
        use_t=True,
        df_resid=1,
    )
    theirs = _prediction.get_prediction(unit_fit, new, transform, *arguments, **keywords)
    exog = np.asarray(theirs.predicted_mean, float)
    mean, se, df = ours.estimates(exog, fit.params)
    cells, (variances, variance_df) = np.zeros(len(exog)), np.full((2, len(exog)), np.nan)
    if ours.fit is not None:
        # statsmodels leaves out the new rows that lack a value.
        lost = isinstance(new, pd.DataFrame) and len(new) > len(exog) and new.index.is_unique
        frame = new[new.index.isin(theirs.row_labels)] if lost else new
        cells = ours.cells.locate(fit.model, exog, frame if transform or new is None else {})
        variances, variance_df = ours.error_variances(cells)
    # A row of zeros predicts zero without error.
    parts = np.where(exog.any(1), se**2, 0), variances * theirs.var_resid
    dist = "t" if fit.use_t else "norm"
    result = PredictionResults(mean, *parts, df=df, dist=dist, row_labels=theirs.row_labels)
    result.variance_df = variance_df
    result.in_new_cells = bool(((cells < 0) & np.isfinite(mean)).any())
    return result
