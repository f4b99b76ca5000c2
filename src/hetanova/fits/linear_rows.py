"""A linear fit row by row: fitted values, residuals and predictions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.columns import get_column
from hetanova.data.labels import code_labels
from hetanova.data.rows import Rows
from hetanova.design.linear import NewRows
from hetanova.design.nesting import distinct_rows
from hetanova.errors import NotApplicableError, warn
from hetanova.fits.fit import Prediction
from hetanova.fits.linear_errors import ErrorModels, Errors
from hetanova.formula.expressions import column_names
from hetanova.inference.estimates import Estimates
from hetanova.linear.hc2_df import chunks


class RowValues:
    """Works in pieces, so that the whole design matrix is never held."""

    def __init__(self, models: ErrorModels, errors: Errors) -> None:
        self.models, self.errors, self.design = models, errors, models.design

    def _fitted_rows(self, purpose: str) -> tuple[Rows, Array]:
        dataset = self.models.dataset
        rows = dataset.rows(purpose)
        numeric = dataset.covariates
        return rows, np.empty((len(rows.codes), 0)) if numeric is None else numeric.z()

    def _about_origin(self, rows: Rows, z: Array) -> Array:
        """Give the fitted values less the origin, from each cell's own intercept and slopes."""
        matrix = self.models.matrix
        lines = (matrix.coding * self.errors.model.coefficients) @ np.eye(z.shape[1] + 1)[
            matrix.source
        ]
        fitted = lines[:, 0][rows.codes]
        for slopes, column in zip(lines.T[1:], z.T, strict=True):
            fitted += slopes[rows.codes] * column
        return fitted

    def residuals(self) -> pd.Series:
        """Give the response less the fitted values."""
        rows, z = self._fitted_rows("resid")
        return rows.series((rows.values - self.models.origin) - self._about_origin(rows, z))

    def standardized(self) -> Array:
        """Divide each residual by its standard deviation; NaN if it has none."""
        rows, z = self._fitted_rows("plot_qq()")
        model, matrix, cells = self.errors.model, self.models.matrix, self.cells(rows)
        leverages = np.empty(len(z))
        for some in chunks(len(z), len(matrix.source)):
            leverages[some] = model.leverages(matrix.rows(rows.codes[some], z[some]), cells[some])
        variances = model.scaled_variances[0][cells] * (1 - leverages)
        usable = (leverages < 1 - 1e-8) & (variances > 0)
        sds = np.sqrt(np.where(usable, variances, np.nan))
        return self.residuals().to_numpy() / model.ols.unit / sds

    def cells(self, rows: Rows) -> Array:
        """Give each fitted row's cell in the model."""
        if len(self.errors.parents) == len(self.design.grouping):
            return rows.codes
        if self.errors.codes is None:
            raise NotApplicableError(
                "This needs each row's variance group, which was not saved with the model.",
                "Fit it again, or pass the rows as exog=.",
            )
        return self.errors.codes

    def _pieces(self, new: NewRows) -> Iterator[tuple[Array, Array]]:
        complete = np.flatnonzero(new.complete)
        for some in chunks(len(complete), len(self.design.names)):
            yield (
                complete[some],
                self.design.rows_at(new.places[complete[some]], new.z[complete[some]]),
            )

    def predict(self, exog: Any) -> pd.Series:
        """Give the mean of each row."""
        if exog is None:
            rows, z = self._fitted_rows("Predicting without exog=")
            return rows.series(self._about_origin(rows, z) + self.models.origin)
        new, models = self.design.locate(exog), self.models
        means = np.full(len(new.complete), np.nan)
        for positions, weights in self._pieces(new):
            values = models.on_kept(weights) @ self.errors.model.coefficients + models.level(
                weights
            )
            means[positions] = np.where(self._estimable(weights), values, np.nan)
        return pd.Series(means, new.frame.index)

    def _estimable(self, weights: Array) -> Array:
        known = self.models.span.estimable(weights)
        if not known.all():
            reason = self.design.why_inestimable(weights[~known][:100])
            warn(f"Some predictions cannot be made and are NaN, because {reason}.")
        return known

    def prediction(self, exog: Any, estimates: Callable[[Array], Estimates]) -> Prediction:
        """Give each row's mean with its error, and the variance of a new value."""
        variances = np.array(self.errors.model.cell_variances)
        if exog is None:
            rows, z = self._fitted_rows("Predicting without exog=")
            frame = rows.series(rows.codes).to_frame()
            new = NewRows(self.design.places[rows.codes], z, np.ones(len(z), bool), frame)
            variance, df = variances[:, self.cells(rows)]
        else:
            new = self.design.locate(exog)
            by_group = np.full((2, len(self.errors.groups) + 1), np.nan)
            by_group[:, self.errors.owners] = variances
            variance, df = by_group[:, self._groups(new)]
        found = np.full((3, len(new.complete)), np.nan)
        for positions, weights in self._pieces(new):
            self._estimable(weights)
            found[:, positions] = estimates(weights)
        return Prediction(Estimates(*found), variance, new.frame.index, df)

    def _groups(self, new: NewRows) -> Array:
        """Find the variance group of each new row; -1 if the fit has seen none of its rows."""
        groups, grouping = self.errors.groups, self.design.grouping
        if self.errors.model.pools or not groups.factors:
            return np.zeros(len(new.complete), int)
        given, absent = np.full((len(new.complete), len(groups.factors)), -1), []
        for column, factor in enumerate(groups.factors):
            if factor.name in grouping.names:
                position = grouping.names.index(factor.name)
                levels = np.append(np.unique(grouping.cells[:, position]), -1)
                given[:, column] = levels[new.places[:, position]]
            elif factor.name in column_names(new.frame):
                codes, found = code_labels(get_column(new.frame, factor.name), factor.name)
                given[:, column] = found.recode(codes, {v: i for i, v in enumerate(factor.levels)})
            else:
                absent.append(factor.name)
        if absent:
            warn(
                f"The new rows lack {listing(absent)}, which decides their variance, so the "
                "intervals for new observations are NaN."
            )
        codes = distinct_rows(np.vstack([groups.cells, given]) + 1)[1]
        owners = np.full(codes.max() + 1, -1)
        owners[codes[: len(groups)]] = np.arange(len(groups))
        return owners[codes[len(groups) :]]
