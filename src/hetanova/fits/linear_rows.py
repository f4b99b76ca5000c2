"""A linear fit's variances, likelihood and residuals."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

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
from hetanova.fits.coefficient_rows import CoefficientRegression
from hetanova.fits.linear_errors import ErrorModels, Errors
from hetanova.fits.regression import LogLikelihood
from hetanova.formula.expressions import column_names
from hetanova.inference.estimates import Estimates
from hetanova.linear import Reml
from hetanova.linear.hc2_df import chunks


class LinearRegression(CoefficientRegression):
    """The regression of least squares, or of REML with one variance for each group."""

    def __init__(
        self, models: ErrorModels, errors: Errors, estimates: Callable[[Array], Estimates]
    ) -> None:
        super().__init__(models, errors.model.coefficients, estimates)
        self.models, self.errors = models, errors

    @cached_property
    def cell_sds(self) -> Array:  # type: ignore[override]
        """Each cell's residual standard deviation."""
        parents, nobs = self.errors.parents, self.errors.model.products.nobs
        variances = np.bincount(parents, nobs * self.errors.model.scaled_variances[0])
        return np.sqrt(variances / np.bincount(parents, nobs)) * self.errors.model.ols.unit

    def variances(self) -> pd.DataFrame:
        """Tabulate REML's groups, or under least squares the residuals of each cell."""
        owners = self.errors.owners
        variances, sds = np.empty((2, len(self.errors.groups)))
        variances[owners] = self.errors.model.cell_variances[0]
        sds[owners] = np.sqrt(self.errors.model.scaled_variances[0]) * self.errors.model.ols.unit
        nobs = np.bincount(owners, self.errors.model.products.nobs).astype(int)
        columns = {"nobs": nobs, "variance": variances, "sd": sds}
        return pd.DataFrame(columns, self.errors.groups.index())

    def rsquared(self) -> float:
        """Give R squared: about the mean if the model has a constant, and else about zero."""
        ols = self.errors.model.ols
        return 1 - ols.ssr / ols.total if ols.total else math.nan

    def likelihood(self) -> LogLikelihood:
        """Give OLS's likelihood, or the restricted one with the counts of R's nlme."""
        if not isinstance(self.errors.model, Reml):
            return LogLikelihood(self.errors.model.llf, self.rank, self.models.dataset.nobs)
        kept = self.models.span.kept
        # The restricted likelihood depends on the columns' coding and units.
        change = np.linalg.slogdet(self.design.coefficient_rows[np.ix_(kept, kept)])[1]
        n_parameters = self.rank + self.errors.model.n_variances
        return LogLikelihood(float(self.errors.model.llf + change), n_parameters, self.df_resid)

    def error_variances(self, new: NewRows | None) -> tuple[Array, Array]:
        """Give each row its group's variance."""
        variances = np.array(self.errors.model.cell_variances)
        if new is None:
            variance, df = variances[:, self.cells(self.models.dataset.rows("Predicting"))]
        else:
            by_group = np.full((2, len(self.errors.groups) + 1), np.nan)
            by_group[:, self.errors.owners] = variances
            variance, df = by_group[:, self._groups(new)]
        return variance, df

    def standardized_residuals(self) -> Array:
        """Divide each residual by its standard deviation, if it has one."""
        standardized = self.standardized()
        return standardized[~np.isnan(standardized)]

    def standardized(self) -> Array:
        """Divide each residual by its standard deviation; NaN if it has none."""
        rows, z = self.models.rows("plot_qq()")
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
