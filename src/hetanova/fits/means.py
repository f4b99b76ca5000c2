"""The regression side of a fit whose parameters are the cells' means."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arrays import Array, GroupMoments
from hetanova.data.groupstats import require_sizes
from hetanova.design.cells import CellDesign
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Fit, Prediction
from hetanova.inference.estimates import Estimates
from hetanova.inference.wald import Contrast


class MeansFit(Fit):
    """`group_moments` holds the means that are estimated, which may be trimmed ones."""

    design: CellDesign
    group_moments: GroupMoments

    @abstractmethod
    def cell_means(self) -> Estimates:
        """Estimate each cell's own mean, without a matrix of cells by cells."""

    @cached_property
    def _row_sds(self) -> Array:
        """The ordinary standard deviations, pooled if the method pools."""
        require_sizes(self.dataset.group_moments, "A standard deviation")
        moments, unit = self.dataset.group_moments.standardized()
        if not self.method.pools:
            return self.dataset.group_moments.sds
        with np.errstate(all="ignore"):
            return np.sqrt(moments.pooled().variances) * unit

    @property
    def cell_sds(self) -> Array:
        """Each cell's own standard deviation."""
        return self.dataset.group_moments.sds

    def variances(self) -> pd.DataFrame:
        """Tabulate each cell's size and variance; all are the same if the method pools."""
        with np.errstate(over="ignore", under="ignore"):
            columns = {"variance": self._row_sds**2, "sd": self._row_sds}
        nobs = self.dataset.group_moments.nobs.astype(int)
        return pd.DataFrame({"nobs": nobs} | columns, self.dataset.grouping.index())

    @property
    def rank(self) -> int:
        """The number of cells."""
        return len(self.dataset.grouping)

    def rsquared(self) -> float:
        """Give the share of the sum of squares that lies between the ordinary means."""
        require_sizes(self.dataset.group_moments, "R squared")
        nobs, means, variances = self.dataset.group_moments.standardized()[0]
        between = nobs @ (means - nobs @ means / nobs.sum()) ** 2
        return float(between / (between + (nobs - 1) @ variances))

    def predict(self, exog: Any) -> pd.Series:
        """Give the mean of each row's cell."""
        cells, index = self.design.locate(exog)
        return pd.Series(np.append(self.group_moments.means, np.nan)[cells], index)

    @np.errstate(all="ignore")
    def prediction(self, exog: Any) -> Prediction:
        """Give each row its cell's mean and variance."""
        cells, index = self.design.locate(exog)
        *means, variance = (
            np.append(values, np.nan)[cells] for values in (*self.cell_means(), self._row_sds**2)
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
