"""A linear design's estimable columns, and what coefficients on them say row by row."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data.rows import Rows
from hetanova.design.linear import LinearDesign, NewRows
from hetanova.errors import NotApplicableError, warn
from hetanova.fits.regression import Prediction, Regression
from hetanova.inference.estimates import Estimates
from hetanova.linear.hc2_df import chunks
from hetanova.linear.ols import cell_lines
from hetanova.sscp import ModelMatrix


class KeptColumns:
    """What an engine sees: the columns that are not aliased, and the response less `origin`."""

    def __init__(self, design: LinearDesign) -> None:
        self.design, self.dataset, self.span = design, design.dataset, design.span
        if not len(self.span.kept):
            raise NotApplicableError("Every column of this model is zero, so nothing is fitted.")
        self.origin = 0.0 if self.span.constant is None else float(self.dataset.products.origin[-1])

    @cached_property
    def matrix(self) -> ModelMatrix:
        """The kept columns."""
        matrix, kept = self.span.matrix, self.span.kept
        return (
            matrix
            if self.span.is_full
            else ModelMatrix(matrix.coding[:, kept], matrix.source[kept])
        )

    def on_kept(self, rows: Array) -> Array:
        """Leave out the weights on the dropped columns, whose coefficients are taken as zero."""
        return rows if self.span.is_full else rows[:, self.span.kept]

    def level(self, rows: Array) -> Array:
        """Give what the origin adds to each row's estimate: nothing at all, in a contrast."""
        if self.span.constant is None:
            return np.zeros(len(rows))
        parts = self.on_kept(rows) * self.span.constant
        totals = parts.sum(1)
        return np.where(np.abs(totals) > 1e-12 * np.abs(parts).sum(1), totals, 0) * self.origin

    def rows(self, purpose: str) -> tuple[Rows, Array]:
        """Give the fitted rows, and their covariates' monomials for `matrix.rows`."""
        rows, numeric = self.dataset.rows(purpose), self.dataset.covariates
        return rows, np.empty((len(rows.codes), 0)) if numeric is None else numeric.z()


class CoefficientRegression(Regression):
    """Works in pieces, so that the whole design matrix is never held."""

    def __init__(
        self, columns: KeptColumns, coefficients: Array, estimates: Callable[[Array], Estimates]
    ) -> None:
        self.columns, self.coefficients, self.estimates = columns, coefficients, estimates
        self.design, self.rank = columns.design, len(columns.span.kept)
        self.df_model = self.rank - (columns.span.constant is not None)
        self.df_resid = columns.dataset.nobs - self.rank

    @abstractmethod
    def error_variances(self, new: NewRows | None) -> tuple[Array, Array]:
        """Give the variance of a value about its mean, and its df, at new or fitted rows."""

    def _lines(self, width: int) -> Array:
        """Give each cell's own intercept and slopes."""
        return cell_lines(self.columns.matrix, self.coefficients, width)

    def _about_origin(self, rows: Rows, z: Array) -> Array:
        """Give the fitted values less the origin."""
        lines = self._lines(z.shape[1] + 1)
        fitted = lines[:, 0][rows.codes]
        for slopes, column in zip(lines.T[1:], z.T, strict=True):
            fitted += slopes[rows.codes] * column
        return fitted

    def residuals(self) -> pd.Series:
        """Give the response less the fitted values."""
        rows, z = self.columns.rows("resid")
        return rows.series((rows.values - self.columns.origin) - self._about_origin(rows, z))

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
            rows, z = self.columns.rows("Predicting without exog=")
            return rows.series(self._about_origin(rows, z) + self.columns.origin)
        new, columns = self.design.locate(exog), self.columns
        means = np.full(len(new.complete), np.nan)
        for positions, weights in self._pieces(new):
            values = columns.on_kept(weights) @ self.coefficients + columns.level(weights)
            means[positions] = np.where(self._estimable(weights), values, np.nan)
        return pd.Series(means, new.frame.index)

    def _estimable(self, weights: Array) -> Array:
        known = self.columns.span.estimable(weights)
        if not known.all():
            reason = self.design.why_inestimable(weights[~known][:100])
            warn(f"Some predictions cannot be made and are NaN, because {reason}.")
        return known

    def prediction(self, exog: Any) -> Prediction:
        """Give each row's mean with its error, and the variance of a new value."""
        if exog is None:
            rows, z = self.columns.rows("Predicting without exog=")
            frame = rows.series(rows.codes).to_frame()
            new = NewRows(self.design.places[rows.codes], z, np.ones(len(z), bool), frame)
        else:
            new = self.design.locate(exog)
        variance, df = self.error_variances(None if exog is None else new)
        found = np.full((3, len(new.complete)), np.nan)
        for positions, weights in self._pieces(new):
            self._estimable(weights)
            found[:, positions] = self.estimates(weights)
        return Prediction(Estimates(*found), variance, new.frame.index, df)

    def standardized_residuals(self) -> Array:
        """Divide each residual by its error's standard deviation."""
        variances = self.error_variances(None)[0]
        usable = variances > 0
        return self.residuals().to_numpy()[usable] / np.sqrt(variances[usable])
