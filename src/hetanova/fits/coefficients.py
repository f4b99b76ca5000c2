"""The base of every fit whose engine estimates the coefficients of a linear design."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from hetanova.arrays import Array
from hetanova.design.estimability import orthonormalize
from hetanova.design.hypothesis import Hypothesis
from hetanova.diagnostic import Diagnostic
from hetanova.errors import HetanovaError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.coefficient_rows import KeptColumns
from hetanova.fits.fit import Fit, UntestableError, untested
from hetanova.inference.estimates import Estimates


class CoefficientFit(Fit):
    """Settles what can be estimated. The engine gets rows on the kept `columns` alone."""

    columns: KeptColumns

    @abstractmethod
    def _estimates(self, rows: Array) -> Estimates:
        """Estimate each row."""

    @abstractmethod
    def _covariance(self, rows: Array) -> Array:
        """Give the covariance of the rows' estimates."""

    @abstractmethod
    def _test(self, rows: Array, value: Array, hypothesis: Hypothesis) -> AnovaResult:
        """Test independent rows, which restate `hypothesis`."""

    def estimates(self, matrix: Array) -> Estimates:
        """Estimate each row."""
        found = self._estimates(self.columns.on_kept(matrix))
        found = found._replace(estimate=found.estimate + self.columns.level(matrix))
        return Estimates(*np.where(self.columns.span.estimable(matrix), found, np.nan))

    def covariance(self, matrix: Array) -> Array:
        """Give the covariance of the rows' estimates."""
        known = self.columns.span.estimable(matrix)
        covariance = self._covariance(self.columns.on_kept(matrix))
        return np.where(known & known[:, None], covariance, np.nan)

    def obstacle(self, matrix: Array) -> str:
        """Name the empty cells or the aliased columns."""
        if not self.columns.span.estimable(matrix).all():
            return self.columns.design.why_inestimable(matrix)
        return "the model fits the data exactly"

    def test(self, hypothesis: Hypothesis) -> AnovaResult:
        """Test ``L theta = value``."""
        matrix, columns = hypothesis.matrix, self.columns
        if hypothesis.obstacle is not None:
            raise UntestableError(hypothesis.obstacle)
        if not matrix.any():
            raise HetanovaError("L has no weight other than zero, so there is nothing to test.")
        if not columns.span.estimable(matrix).all():
            raise UntestableError(f"This cannot be estimated, because {self.obstacle(matrix)}.")
        if not self.regression.df_resid:
            raise UntestableError(
                "The model has as many coefficients as rows, which leaves no variation to test "
                "against.",
                "Leave out a term, such as the highest interaction.",
            )
        given = columns.on_kept(matrix), hypothesis.value, columns.level(matrix)
        return self._test(*independent_rows(*given), hypothesis)

    def omnibus(self) -> AnovaResult:
        """Test all terms but the intercept. If only that fails, the terms can still be tested."""
        rows = self.columns.design.omnibus_rows()
        text = f"no term of the model explains {self.dataset.response}"
        if not len(rows):
            return untested(self, text, "The model has no term to test but the intercept.", 0)
        try:
            return self.test(Hypothesis.zero(rows, text))
        except UntestableError as error:
            if self._stops_every_test(rows):
                raise
            return untested(self, text, error.reason, len(rows))

    def _stops_every_test(self, omnibus_rows: Array) -> bool:
        return not self.regression.df_resid

    @property
    def diagnostics(self) -> list[str]:
        """What was left out, and what cannot be estimated."""
        return [*self.dataset.notes(), *self._aliasing]

    @cached_property
    def _aliasing(self) -> list[str]:
        if self.columns.design.is_complete:
            return []
        reason = self.columns.design.why_inestimable(np.eye(len(self.design.names)))
        text = f"Some coefficients cannot be estimated and are NaN, because {reason}."
        return [Diagnostic("aliased_coefficients", text)]


def independent_rows(matrix: Array, value: Array, level: Array) -> tuple[Array, Array]:
    """Leave out the rows that follow from earlier ones; also take `level` off the values."""
    if len(matrix) == 1:
        return matrix, value - level
    sizes = np.abs(matrix).max(1)
    sizes[sizes == 0] = 1
    # A column of huge weights, as an intercept far from the data has, must not hide the others.
    rows = matrix / sizes[:, None]
    rows /= np.where(rows.any(0), np.abs(rows).max(0), 1)
    kept = orthonormalize(rows.T, 1e-11)[1]
    if len(kept) < len(rows) and value.any():
        scaled = value / sizes
        weights = np.linalg.lstsq(rows[kept].T, rows.T, rcond=None)[0]
        if np.abs(scaled[kept] @ weights - scaled).max() > 1e-8 * np.abs(scaled).max():
            raise HetanovaError(
                "The hypothesis contradicts itself: some rows are combinations of the others, but "
                "their values are not the same combinations."
            )
    return matrix[kept], (value - level)[kept]
