"""The regression side of a fit whose parameters are the cells' means."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from hetanova.arrays import Array, GroupMoments
from hetanova.data.groupstats import has_sizes, require_sizes
from hetanova.design.cells import CellDesign
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Fit
from hetanova.fits.regression import LogLikelihood, Prediction, Regression
from hetanova.inference.estimates import Estimates
from hetanova.inference.wald import Contrast
from hetanova.oneway.trimming import cohen_factor


class CellRegression(Regression):
    """`group_moments` holds the means that are estimated, which may be trimmed ones."""

    def __init__(self, fit: Fit, group_moments: GroupMoments) -> None:
        self.fit, self.dataset, self.group_moments = fit, fit.dataset, group_moments
        self.rank = len(fit.dataset.grouping)
        self.df_model = self.rank - 1

    @property
    def design(self) -> CellDesign:
        """The fit's design, which is built only if asked for."""
        return cast(CellDesign, self.fit.design)

    @property
    def df_resid(self) -> int:  # type: ignore[override]
        """The number of rows less the number of cells."""
        require_sizes(self.dataset.group_moments, "df_resid")
        return self.dataset.nobs - self.rank

    @cached_property
    def _row_sds(self) -> Array:
        """The ordinary standard deviations, pooled if the method pools."""
        require_sizes(self.dataset.group_moments, "A standard deviation")
        moments, unit = self.dataset.group_moments.standardized()
        if not self.fit.method.pools:
            return self.dataset.group_moments.sds
        with np.errstate(all="ignore"):
            return np.sqrt(moments.pooled().variances) * unit

    def variances(self) -> pd.DataFrame:
        """Tabulate each cell's size and variance; all are the same if the method pools."""
        with np.errstate(over="ignore", under="ignore"):
            columns = {"variance": self._row_sds**2, "sd": self._row_sds}
        nobs = self.dataset.group_moments.nobs.astype(int)
        return pd.DataFrame({"nobs": nobs} | columns, self.dataset.grouping.index())

    def rsquared(self) -> float:
        """Give the share of the sum of squares that lies between the ordinary means."""
        require_sizes(self.dataset.group_moments, "R squared")
        nobs, means, variances = self.dataset.group_moments.standardized()[0]
        between = nobs @ (means - nobs @ means / nobs.sum()) ** 2
        return float(between / (between + (nobs - 1) @ variances))

    @property
    def cell_sds(self) -> Array:  # type: ignore[override]
        """Each cell's standard deviation; after trimming, on the scale of an ordinary one."""
        if self.group_moments is self.dataset.group_moments:
            return (
                self.group_moments.sds
                if has_sizes(self.group_moments)
                else np.full(self.rank, np.nan)
            )
        return self.group_moments.sds * np.sqrt(
            cohen_factor(self.dataset.group_moments.nobs, self.group_moments.nobs)
        )

    def likelihood(self) -> LogLikelihood:
        """Give the likelihood with one variance for each cell, or one for all.

        It is NaN if a cell has no variation, for then it has no maximum.
        """
        require_sizes(self.dataset.group_moments, "The likelihood")
        moments, unit = self.dataset.group_moments.standardized()
        nobs, squares = moments.nobs, moments.df * moments.variances
        if self.fit.method.pools:
            nobs, squares = nobs.sum(keepdims=True), squares.sum(keepdims=True)
        llf = math.nan
        if squares.all():
            llf = float(-nobs @ (np.log(2 * np.pi * squares / nobs) + 2 * np.log(unit) + 1) / 2)
        # OLS does not count its one variance, so to be comparable only the further ones count.
        return LogLikelihood(llf, self.rank + len(nobs) - 1, self.dataset.nobs)

    def predict(self, exog: Any) -> pd.Series:
        """Give the mean of each row's cell."""
        cells, index = self.design.locate(exog)
        return pd.Series(np.append(self.group_moments.means, np.nan)[cells], index)

    @np.errstate(all="ignore")
    def prediction(self, exog: Any) -> Prediction:
        """Give each row its cell's mean and variance."""
        cells, index = self.design.locate(exog)
        *means, variance = (
            np.append(values, np.nan)[cells]
            for values in (*self.fit.cell_means(), self._row_sds**2)
        )
        return Prediction(Estimates(*means), variance, index)

    def residuals(self) -> pd.Series:
        """Give each row's distance from its cell's mean."""
        rows, group_moments = self.dataset.rows("resid"), self.group_moments
        about_anchor = rows.values - (group_moments.anchors * group_moments.scale)[rows.codes]
        return rows.series(about_anchor - (group_moments.offsets * group_moments.scale)[rows.codes])

    def standardized_residuals(self) -> Array:
        """Divide each residual by its standard deviation."""
        codes, nobs = self.dataset.rows("plot_qq()").codes, self.dataset.group_moments.nobs
        # A residual varies less than an error, by the factor (n - 1) / n.
        spreads = self._row_sds * np.sqrt(1 - 1 / nobs)
        usable = (spreads > 0)[codes]
        return self.residuals().to_numpy()[usable] / spreads[codes[usable]]


def null_means(
    group_moments: GroupMoments, unit: Any, matrix: Array, value: Array
) -> tuple[Array, Contrast]:
    """Restate ``L mu = value`` as ``L mu = 0``, on means in `unit` that miss it by just as much."""
    used = matrix.any(1)
    contrast = Contrast.of(matrix[used])
    sizes = np.where(used, np.abs(matrix).max(1), 1)
    rows, value = matrix / sizes[:, None], value / sizes
    on_basis = rows @ contrast.basis.T
    misses = (group_moments.combine(rows) - value) / unit
    if len(rows) == len(contrast.basis):
        return np.linalg.solve(on_basis, misses) @ contrast.basis, contrast
    solution = np.linalg.lstsq(on_basis, np.column_stack([value, misses]), rcond=None)[0]
    if np.abs(on_basis @ solution[:, 0] - value).max() > 1e-8 * np.abs(value).max():
        raise HetanovaError(
            "The hypothesis contradicts itself: some rows are combinations of the others, but "
            "their values are not the same combinations."
        )
    return solution[:, 1] @ contrast.basis, contrast
