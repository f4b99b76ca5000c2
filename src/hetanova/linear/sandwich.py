"""Least squares with the HC2 covariance of MacKinnon and White (1985), and its small-sample df.

Let V be the estimated covariance of L b, in units in which its expectation is I. A1 is the variance
of its trace, and A2 the sum of the variances of its entries. Both need working variances for the
rows. Bell and McCaffrey take them to be equal, and `welch` estimates them.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hetanova.arrays import Array
from hetanova.linear import box, reference
from hetanova.linear.base import (
    LinearModel,
    OrthonormalHypothesis,
    attributes_of,
    fields_of,
)
from hetanova.linear.hc2_df import QuarticSums, check_work, chunks
from hetanova.linear.leverages import HC2Sums, RawRows, hc2_sums
from hetanova.linear.ols import triangle
from hetanova.sscp import CellSSCP, ModelMatrix

# The two kinds of working variances, as positions in the HC2Sums.
ESTIMATED, EQUAL = 0, 1


class Sandwich(LinearModel):
    """Least squares with HC2. With covariates it needs `rows`, as they were given to `products`.

    A cell is thin if it is marked `constant`, or has a row of leverage 1, or rows that the model
    fits exactly and that no other residual speaks for. Under `pool_thin` those rows take the pooled
    variance.
    """

    kind = "sandwich"
    methods = reference.HC2_METHODS

    def __init__(
        self,
        matrix: ModelMatrix,
        products: CellSSCP,
        rows: RawRows | None = None,
        pool_thin: bool = False,
        stored: HC2Sums | None = None,
        constant: Array | None = None,
    ) -> None:
        super().__init__(matrix, products, pool_thin)
        self._sums = kept = stored or hc2_sums(
            matrix, products, self.ols, rows, self.borrows, constant
        )
        self._points = matrix.expand(kept.cells, kept.z) @ self.ols.transform
        self._thin_points = matrix.expand(kept.thin_cells, kept.thin_z) @ self.ols.transform
        self.thin[kept.thin_cells] = True
        self._cache: dict[str, Array] = {}
        self._lends = self.borrows and self.thin.any()

    def covariance_name(self, method: str) -> str:
        """Name the covariance."""
        return "HC2"

    def _quartics(self, kind: int) -> QuarticSums:
        kept = self._sums
        return QuarticSums(
            self._points, kept.weights[kind], kept.squares[kind], kept.high, self._cache
        )

    def check_table(self, n_terms: int) -> None:
        """Refuse at once a table whose tests would together take minutes."""
        work = self._quartics(EQUAL).work(max(len(self.coefficients) // n_terms, 1))
        check_work(2 * n_terms * work, f"a table of {n_terms:,} terms")

    def _thin_shares(self, rows: Array) -> Array:
        cells, positions = np.unique(self._sums.thin_cells, return_inverse=True)
        shares = np.zeros((len(cells), len(rows)))
        np.add.at(shares, positions, (self._thin_points @ rows.T) ** 2)
        return shares.T

    def _borrowed(self, rows: Array) -> Array:
        """Give the root of what the pooled variance is multiplied by in the covariance."""
        return self._thin_points @ rows.T

    def _expected(self, rows: Array, kind: int) -> Array:
        """Give the root of the covariance under the working variances."""
        return self._sums.working @ rows.T if kind == ESTIMATED else rows.T

    def cov_factor(self, rows: Array, adjusted: bool = True) -> Array:
        """Give the root of the HC2 covariance."""
        errors = self._sums.meat @ rows.T
        if not self._lends:
            return errors
        return np.concatenate([errors, self._borrowed(rows) * np.sqrt(self.ols.variance)])

    def wald(self, hypothesis: OrthonormalHypothesis, adjusted: bool = True) -> float:
        """Compute Q; NaN if the covariance is singular."""
        root = self.cov_factor(hypothesis.rows)
        root = triangle(root) if hypothesis.rank == 1 else np.linalg.qr(root, mode="r")
        singular = np.abs(root.diagonal()).min() <= self.ols.noise
        return np.nan if singular else hypothesis.wald(root)

    def a1_a2(self, rows: Array, kind: int = ESTIMATED) -> tuple[float, float]:
        """Give A1 and A2 for orthonormal rows of G."""
        if kind == ESTIMATED:
            rows = np.linalg.solve(triangle(self._expected(rows, kind)).T, rows)
        first, second = self._quartics(kind).joint(rows)
        if self._lends:
            borrowed, overlap = self._borrowed(rows), self._sums.overlap[kind] @ rows.T
            share, error = borrowed.T @ borrowed, self._sums.pooled_error[kind]
            first += share.trace() * (2 * (overlap**2).sum() + error * share.trace())
            second += (share * (2 * overlap.T @ overlap + error * share)).sum()
        return 2 * first, 2 * second

    def a1_a2_if_equal(self, rows: Array) -> tuple[float, float]:
        """Give A1 and A2 as equal variances would make them."""
        return self.a1_a2(rows, EQUAL)

    def a1_bound(self, rows: Array) -> float:
        """Bound A1 and A2 under equal variances, at little cost: ``2 sum |g|^4 / (1 - h)``."""
        norms = ((self._points @ rows.T) ** 2).sum(1)
        return np.inf if self._lends else float(2 * self._sums.weights[EQUAL] @ norms**2)

    def traces(self, hypothesis: OrthonormalHypothesis) -> box.Traces:
        """Give what the ANOVA-type test needs."""
        factor = self.cov_factor(hypothesis.rows)
        covariance, moments = factor.T @ factor, self.a1_a2_if_equal(hypothesis.rows)
        return box.Traces(covariance.trace(), (covariance**2).sum(), *moments)

    def df(self, rows: Array, if_equal: bool = True) -> Array:
        """Give 2 / A1, Satterthwaite's df, for each row of G on its own."""
        kind = EQUAL if if_equal else ESTIMATED
        rows = rows / np.linalg.norm(self._expected(rows, kind), axis=0)[:, None]
        sums = self._quartics(kind).each(rows)
        if self._lends:
            shares = (self._borrowed(rows) ** 2).sum(0)
            overlaps = ((self._sums.overlap[kind] @ rows.T) ** 2).sum(0)
            sums += shares * (2 * overlaps + self._sums.pooled_error[kind] * shares)
        return 1 / sums

    @cached_property
    @np.errstate(all="ignore")
    def scaled_variances(self) -> tuple[Array, Array]:
        """Each cell's residual mean square, and its df.

        A lone residual says too little, so a cell of one row takes its working variance.
        """
        ols, nobs = self.ols, self.products.nobs
        variances, df = ols.cell_variances(nobs)
        lone = np.flatnonzero((nobs[ols.cells] == 1) & ~self.thin[ols.cells])
        for some in chunks(len(lone), len(self._points)):
            u, cells = ols.basis[lone[some]], ols.cells[lone[some]]
            h = (u**2).sum(1)
            variances[cells] = ((u @ self._sums.meat.T) ** 2).sum(1) / h
            fourth = ((u @ self._points.T) ** 2) ** 2 @ self._sums.weights[EQUAL]
            df[cells] = np.maximum(h**2 / fourth, 1)
        missing = ~(variances > 0) | (self.thin & ~(variances > ols.noise**2)) | np.isnan(df)
        missing |= self.thin & (
            np.bincount(self._sums.cells, self._sums.weights[EQUAL], len(nobs)) == 0
        )
        variances[missing] = ols.variance if self.borrows else np.nan
        df[missing] = ols.df if self.borrows else np.nan
        return variances, df

    def record(self) -> dict[str, Any]:
        """Add what was kept of the rows."""
        return super().record() | {"digest": fields_of("digest", self._sums.without_rows())}

    @classmethod
    def _arguments(cls, record: Mapping[str, Any]) -> dict[str, Any]:
        return {"stored": HC2Sums(**attributes_of("digest", record["digest"]))}
