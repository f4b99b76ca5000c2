"""A linear fit's variances, likelihood and residuals."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.columns import column_names, get_column
from hetanova.data.labels import code_labels
from hetanova.data.rows import Rows
from hetanova.design.linear import NewRows
from hetanova.design.nesting import distinct_rows
from hetanova.diagnostic import Diagnostic
from hetanova.diagnostics import linear_wording as wording
from hetanova.diagnostics.linear_residuals import noisy_level, uneven_spread
from hetanova.diagnostics.skew import MOST_ROWS_IN_ALL, Skew, residual_skew, residual_skew_notes
from hetanova.errors import NotApplicableError, warn
from hetanova.fits.coefficient_rows import CoefficientRegression
from hetanova.fits.linear_models import FittedModel, LinearModels
from hetanova.fits.regression import LogLikelihood
from hetanova.inference.estimates import Estimates
from hetanova.linear import Reml
from hetanova.linear.hc2_df import chunks
from hetanova.linear.ols import AbsorbedLeastSquares

# The leverages take the rows times the squared columns; more would hold up a summary.
_MOST_WORK = 2e9
_FEWEST_FOR_SHAPE = 5


class LinearRegression(CoefficientRegression):
    """The regression of least squares, or of REML with one variance for each group."""

    def __init__(
        self, models: LinearModels, fitted: FittedModel, estimates: Callable[[Array], Estimates]
    ) -> None:
        super().__init__(models, fitted.model.coefficients, estimates)
        self.models, self.fitted = models, fitted

    @cached_property
    def cell_sds(self) -> Array:  # type: ignore[override]
        """Each cell's residual standard deviation."""
        parents, nobs = self.fitted.parents, self.fitted.model.products.nobs
        variances = np.bincount(parents, nobs * self.fitted.model.scaled_variances[0])
        return np.sqrt(variances / np.bincount(parents, nobs)) * self.fitted.model.ols.unit

    def _lines(self, width: int) -> Array:
        ols = self.fitted.model.ols
        return ols.lines(width) if isinstance(ols, AbsorbedLeastSquares) else super()._lines(width)

    def variances(self) -> pd.DataFrame:
        """Tabulate REML's groups, or under least squares the residuals of each cell."""
        owners = self.fitted.owners
        variances, sds = np.empty((2, len(self.fitted.groups)))
        variances[owners] = self.fitted.model.cell_variances[0]
        sds[owners] = np.sqrt(self.fitted.model.scaled_variances[0]) * self.fitted.model.ols.unit
        nobs = np.bincount(owners, self.fitted.model.products.nobs).astype(int)
        columns = {"nobs": nobs, "variance": variances, "sd": sds}
        return pd.DataFrame(columns, self.fitted.groups.index())

    def rsquared(self) -> float:
        """Give R squared: about the mean if the model has a constant, and else about zero."""
        ols = self.fitted.model.ols
        return 1 - ols.ssr / ols.total if ols.total else math.nan

    def likelihood(self) -> LogLikelihood:
        """Give OLS's likelihood, or the restricted one with the counts of R's nlme."""
        if not isinstance(self.fitted.model, Reml):
            return LogLikelihood(self.fitted.model.llf, self.rank, self.models.dataset.nobs)
        kept = self.models.span.kept
        # The restricted likelihood depends on the columns' coding and units.
        change = np.linalg.slogdet(self.design.coefficient_rows[np.ix_(kept, kept)])[1]
        n_parameters = self.rank + self.fitted.model.n_variances
        return LogLikelihood(float(self.fitted.model.llf + change), n_parameters, self.df_resid)

    def error_variances(self, new: NewRows | None) -> tuple[Array, Array]:
        """Give each row its group's variance."""
        variances = np.array(self.fitted.model.cell_variances)
        if new is None:
            variance, df = variances[:, self.cells(self.models.dataset.rows("Predicting"))]
        else:
            by_group = np.full((2, len(self.fitted.groups) + 1), np.nan)
            by_group[:, self.fitted.owners] = variances
            variance, df = by_group[:, self._groups(new)]
        return variance, df

    def standardized_residuals(self) -> Array:
        """Divide each residual by its standard deviation, if it has one."""
        standardized = self.standardized()
        return standardized[~np.isnan(standardized)]

    def standardized(self) -> Array:
        """Divide each residual by its standard deviation; NaN if it has none."""
        rows, z = self.models.rows("plot_qq()")
        model, cells = self.fitted.model, self.cells(rows)
        leverages = np.empty(len(z))
        for some in chunks(len(z), model.ols.basis.shape[1]):
            leverages[some] = model.leverages(cells[some], z[some])
        variances = model.scaled_variances[0][cells] * (1 - leverages)
        usable = (leverages < 1 - 1e-8) & (variances > 0)
        sds = np.sqrt(np.where(usable, variances, np.nan))
        return self.residuals().to_numpy() / model.ols.unit / sds

    def cells(self, rows: Rows) -> Array:
        """Give each fitted row's cell in the model."""
        if len(self.fitted.parents) == len(self.design.grouping):
            return rows.codes
        if self.fitted.codes is None:
            raise NotApplicableError(
                "This needs each row's variance group, which was not saved with the model.",
                "Fit it again, or pass the rows as exog=.",
            )
        return self.fitted.codes

    def _groups(self, new: NewRows) -> Array:
        """Find the variance group of each new row; -1 if the fit has seen none of its rows."""
        groups, grouping = self.fitted.groups, self.design.grouping
        if self.fitted.model.pools or not groups.factors:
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

    @cached_property
    def skew(self) -> Skew | None:
        """The residuals' skew, if there are residuals and not too many."""
        dataset, model = self.models.dataset, self.fitted.model
        if not dataset.has_rows or model.nobs > MOST_ROWS_IN_ALL or not model.ols.ssr:
            return None
        residuals = self.residuals().to_numpy() / model.ols.unit
        return residual_skew(residuals, _shape_groups(dataset.rows("summary()")))

    @cached_property
    def diagnostics(self) -> list[str]:
        """Check the spread, unless each row has a variance of its own, and then the skew."""
        if self.skew is None:
            return []
        model, found = self.fitted.model, []
        is_quick = model.nobs * model.ols.basis.shape[1] ** 2 <= _MOST_WORK
        if is_quick and (model.pools or isinstance(model, Reml)):
            # A saved fit may lack its rows' variance groups.
            with contextlib.suppress(NotApplicableError):
                found += self._uneven_spread(self.models.dataset.rows("summary()"))
        return [*found, *residual_skew_notes(self.skew)]

    @cached_property
    def noisy_levels(self) -> list[tuple[Array, Diagnostic]]:
        """Each term's level of few rows that varies far more than the rest, as a row of G."""
        model, grouping, found = self.fitted.model, self.design.grouping, []
        for levels in self.design.partitions:
            if (noisy := noisy_level(model.ols, levels, model.products.nobs)) is not None:
                codes = grouping.cells[levels == noisy[0]].T
                shared = zip(grouping.factors, codes, strict=True)
                labels = {f.name: f.levels[own[0]] for f, own in shared if not np.ptp(own)}
                found.append((noisy[1], wording.noisy_level(labels)))
        return found

    def _uneven_spread(self, rows: Rows) -> list[Diagnostic]:
        (model, groups, _, owners, _), numeric = self.fitted, self.models.dataset.covariates
        factors = {
            name: rows.grouping.cells[:, position][rows.codes]
            for position, name in enumerate(rows.grouping.names)
        }
        covariates = {}
        if numeric is not None:
            columns = numeric.standardize(numeric.columns())
            both = zip(numeric.variables, numeric.spans, strict=True)
            covariates = {variable.code: columns[:, span] for variable, span in both}
        codes = np.zeros_like(rows.codes) if model.pools else owners[self.cells(rows)]
        names = uneven_spread(self.standardized(), codes, model.df_resid, factors, covariates)
        by = None if model.pools else groups.title
        return [wording.uneven_spread(names, by)] if names else []


def _shape_groups(rows: Rows) -> Array:
    """Take the cells, or if they are too small to show a shape, the factor of fewest levels."""
    if len(rows.nobs) == 1:
        # Skew harms a slope about as it harms the difference between two halves of the rows.
        return np.arange(len(rows.codes)) % 2
    if np.median(rows.nobs) >= _FEWEST_FOR_SHAPE:
        return rows.codes
    varying = (levels for levels in rows.grouping.cells.T if np.ptp(levels))
    return min(varying, key=lambda levels: len(np.unique(levels)))[rows.codes]
