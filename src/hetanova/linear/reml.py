"""Generalized least squares with one variance for each group, estimated by REML.

The model is SAS's ``REPEATED / GROUP=`` and nlme's ``varIdent``. Phi is the covariance of the
coefficients at the estimated variances, and W that of the variances, each over its own value.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.errors import NotApplicableError
from hetanova.inference.ddf import (
    eigen_loadings,
)
from hetanova.linear import reference
from hetanova.linear.base import (
    UNADJUSTED,
    LinearModel,
    OrthonormalHypothesis,
    attributes_of,
    fields_of,
)
from hetanova.linear.bootstrap import Resampler
from hetanova.linear.hc2_df import chunks
from hetanova.linear.likelihood import (
    GroupSums,
    RemlOptimum,
    RestrictedLikelihood,
    RotatedData,
    diagonal,
)
from hetanova.linear.ols import LeastSquares, triangle
from hetanova.linear.rotation import RotatedRows
from hetanova.sscp import CellSSCP, ModelMatrix

_AT_ZERO = Diagnostic(
    "variance_at_zero",
    "REML puts a group's variance at zero, so that group alone decides what it shares with the "
    "others. This is common with few rows in a group, and does not show that the group is "
    "constant.",
)
_NOT_CONVERGED = Diagnostic(
    "not_converged",
    "REML did not converge, so its variances and tests are not to be trusted.",
    Severity.SEVERE,
)


def has_own_variances(matrix: ModelMatrix, products: CellSSCP, groups: Array) -> Array:
    """Tell which groups would have residual df if each were fitted on its own."""
    return RotatedRows(LeastSquares(matrix, products), products.nobs, groups).pure_df > 0


class Reml(LinearModel):
    """The fit. `groups` gives each cell's variance group, from 0 to k - 1.

    A group is thin if it has one row, or if the model can fit its rows exactly with some to spare,
    if none of them leaves a residual, or if all its cells are marked `constant`. Under `pool_thin`
    it takes the pooled variance.
    """

    kind = "reml"
    _last_a1_a2: tuple[Array | None, float, float] = (None, np.nan, np.nan)
    methods = reference.REML_METHODS

    def __init__(
        self,
        matrix: ModelMatrix,
        products: CellSSCP,
        groups: Array,
        pool_thin: bool = False,
        stored: RemlOptimum | None = None,
        constant: Array | None = None,
    ) -> None:
        super().__init__(matrix, products, pool_thin)
        self.groups = np.asarray(groups, np.intp)
        self.rotated = rotated = RotatedRows(self.ols, products.nobs, self.groups, constant)
        self._constant = constant
        self.group_nobs = rotated.nobs
        self.likelihood = likelihood = RestrictedLikelihood(rotated, self.df_resid)
        self._data = RotatedData(rotated.residuals[None], rotated.pure_ssr[None])
        self._optimum = maximum = stored or self._maximize()
        self._variances, self.at_zero = maximum.variances[0], maximum.at_zero[0]
        self.converged = bool(maximum.converged[0])
        self.thin_groups = (rotated.nobs > 0) & ~likelihood.free
        self.thin = self.thin_groups[self.groups] & (products.nobs > 0)
        self.n_variances = int(likelihood.free.sum())
        self.notes = (_AT_ZERO,) * bool(self.at_zero.any()) + (_NOT_CONVERGED,) * (
            not self.converged
        )

        self._fit = fit = likelihood.weighted(maximum.variances, self._data)
        # Phi is own'own + shared'shared, in the basis U.
        self._own = np.sqrt(self._variances[rotated.own_groups, None]) * rotated.own
        self._shared = np.linalg.solve(fit.root[0].T, rotated.span.T)
        shift = self.ols.transform @ (fit.effects[0] @ self._shared)
        self.coefficients = self.coefficients + shift * self.ols.unit
        owners = np.concatenate([rotated.own_groups, rotated.shared_groups])
        order = np.argsort(owners, kind="stable")
        # The weight that each standardized row has in each coefficient.
        self._influence = np.concatenate([self._own, fit.basis[0] @ self._shared])[order]
        self._runs = GroupSums(owners[order], len(rotated.nobs))

    def _maximize(self) -> RemlOptimum:
        likelihood, shape = self.likelihood, self._data.pure_ssr.shape
        if not self.ols.ssr:
            return RemlOptimum(np.ones(shape), np.zeros(shape, bool), np.ones(1, bool))
        if not likelihood.is_identified():
            raise NotApplicableError(
                "The residuals of this model cannot tell the groups' variances apart, as with two "
                "treatments in blocks.",
                "Use fewer variance groups, or none with 'welch'.",
            )
        return likelihood.maximize(self._data)

    @property
    def _known_variances(self) -> Array:
        known = self.likelihood.free | (self.thin_groups & self.borrows)
        return np.where(known, np.where(self.at_zero, 0, self._variances), np.nan)

    @property
    def variances(self) -> Array:
        """Each group's variance; NaN for a thin group that does not borrow."""
        with np.errstate(over="ignore", under="ignore"):
            return self._known_variances * self.ols.unit * self.ols.unit

    @property
    def llf(self) -> float:
        """The restricted log-likelihood, which depends on the coding and units of X."""
        if self.thin.any() and not self.borrows:
            return np.nan
        constant = self.df_resid * (np.log(2 * np.pi) + 2 * np.log(self.ols.unit))
        return float(-(constant + self.ols.log_determinant + self._fit.deviance[0]) / 2)

    @property
    def scaled_variances(self) -> tuple[Array, Array]:
        """The variance of each cell's group, and its df."""
        variances = self._known_variances
        with np.errstate(divide="ignore"):
            df = np.where(np.isnan(variances), np.nan, 2 / self._expected_w.diagonal())
        return variances[self.groups], np.maximum(df, 1)[self.groups]

    def covariance_name(self, method: str) -> str:
        """Name the covariance."""
        return "Kenward-Roger" if method not in UNADJUSTED else "GLS"

    def _df_of_sum(self, shares: Array, cells: Array, df: Array) -> float:
        by_group = np.bincount(self.groups[cells], shares, len(self._variances))
        return float(2 / (by_group @ self._expected_w @ by_group))

    def leverages(self, cells: Array, z: Array) -> Array:
        """Give the leverages in the weighted fit."""
        errors = self.cov_factor(self.ols.project(self.matrix.rows(cells, z)), adjusted=False)
        return (errors**2).sum(0) / self._variances[self.groups[cells]]

    @cached_property
    def _information(self) -> tuple[Array, Array]:
        _, expected, observed = self.likelihood.derivatives(
            self._optimum.variances, self._data, self._fit
        )
        free = np.ix_(self.likelihood.free, self.likelihood.free)
        return expected[0][free] / 2, observed[0][free] / 2

    @cached_property
    def _expected_w(self) -> Array:
        # A variance at zero stays in: taking it as known would make the tests liberal.
        return self._invert(self._information[0])

    @cached_property
    def _observed_w(self) -> Array:
        observed = self._information[1]
        # The curvature tells nothing at a maximum on the boundary.
        if self.at_zero.any() or not (np.linalg.eigvalsh(observed) > 0).all():
            return self._expected_w
        return self._invert(observed)

    def _invert(self, information: Array) -> Array:
        """Give W. The pooled variance errs as the groups' variances do, by their shares of it."""
        free = self.likelihood.free
        scales = np.sqrt(information.diagonal())
        outer = scales * scales[:, None]
        inverse = np.linalg.inv(information / outer) / outer
        if free.all():
            return inverse
        shares = (self.rotated.residual_df * self._variances)[free]
        jacobian = np.where(free[:, None], np.eye(len(free))[:, free], shares / shares.sum())
        return jacobian @ inverse @ jacobian.T

    @cached_property
    def _adjusted_shared(self) -> Array:
        """The root of Phi + 2 Phi {sum W (Q - P Phi P)} Phi, of Kenward and Roger's section 2."""
        basis, groups = self._fit.basis[0], self.rotated.shared_groups
        inflation = np.eye(basis.shape[1])
        for some in chunks(len(basis), len(basis)):
            residual = -basis[some] @ basis.T
            diagonal(residual[:, some])[...] += 1
            residual *= self._expected_w[groups[some]][:, groups]
            inflation += 2 * basis[some].T @ residual @ basis
        values, vectors = np.linalg.eigh(inflation)
        return (vectors * np.sqrt(np.maximum(values, 1))).T @ self._shared

    def _thin_shares(self, rows: Array) -> Array:
        parts = self._runs.sums(
            (rows @ self._influence.T) ** 2 / self._variances[self._runs.groups]
        )
        totals = parts.sum(1, keepdims=True)
        return parts[:, self.groups[self.thin]] / np.where(totals > 0, totals, 1)

    def cov_factor(self, rows: Array, adjusted: bool = True) -> Array:
        """Give the root of Phi, or of Kenward and Roger's adjusted covariance."""
        shared = self._adjusted_shared if adjusted else self._shared
        return np.concatenate([self._own @ rows.T, shared @ rows.T])

    def wald(self, hypothesis: OrthonormalHypothesis, adjusted: bool = True) -> float:
        """Compute Q."""
        return hypothesis.wald(triangle(self.cov_factor(hypothesis.rows, adjusted)))

    def a1_a2(self, rows: Array) -> tuple[float, float]:
        """Give Kenward and Roger's A1 and A2."""
        # A test and its caution ask in turn.
        if rows is not self._last_a1_a2[0]:
            weights = np.linalg.qr(self._influence @ rows.T)[0]
            shares, w = self._runs.sums((weights**2).sum(1)), self._expected_w
            self._last_a1_a2 = (
                rows,
                shares @ w @ shares,
                (w * self._runs.block_squares(weights)).sum(),
            )
        return self._last_a1_a2[1:]

    def df(self, rows: Array, observed: bool = False) -> Array:
        """Give Satterthwaite's df for each row of G on its own."""
        df = np.empty(len(rows))
        for some in chunks(len(rows), len(self._influence)):
            df[some] = self._df_of_weights(rows[some] @ self._influence.T, observed)
        return df

    def component_df(self, hypothesis: OrthonormalHypothesis) -> Array:
        """Give the df along each eigenvector of L Phi L'."""
        weights = hypothesis.given @ hypothesis.rows @ self._influence.T
        loadings = eigen_loadings(weights, hypothesis.rank, self.group_nobs, self._runs.groups)
        return self._df_of_weights(loadings, observed=True)

    def _df_of_weights(self, weights: Array, observed: bool) -> Array:
        parts = self._runs.sums(weights**2)
        shares = parts / parts.sum(1, keepdims=True)
        w = self._observed_w if observed else self._expected_w
        return 2 / (shares @ w * shares).sum(1)

    def resampler(self, rows: Array) -> Resampler:
        """Set up the bootstrap of a hypothesis."""
        rows = np.linalg.solve(triangle(self.cov_factor(rows, adjusted=False)).T, rows)
        return Resampler(self.rotated, self.likelihood, self._variances, self._fit.basis[0], rows)

    def record(self) -> dict[str, Any]:
        """Add the groups and their variances."""
        return super().record() | {
            "groups": self.groups,
            "constant": self._constant,
            "maximum": fields_of("maximum", self._optimum),
        }

    @classmethod
    def _arguments(cls, record: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "groups": record["groups"],
            "constant": record.get("constant"),
            "stored": RemlOptimum(**attributes_of("maximum", record["maximum"])),
        }
