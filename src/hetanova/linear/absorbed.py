"""The covariance of a design in many small blocks, whose coefficients are absorbed.

HC2 is not consistent there, for every residual holds a fixed share of its block's other errors
(Stock and Watson 2008). Contrasts within blocks take the CR2 covariance of Bell and McCaffrey
(2002) instead, with the blocks as clusters. In complete blocks that is the paired t-test's.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.linear import box, reference
from hetanova.linear.base import LinearModel, OrthonormalHypothesis
from hetanova.linear.hc2_df import chunks
from hetanova.linear.ols import AbsorbedLeastSquares, Blocking, BlockProjection, triangle
from hetanova.sscp import CellSSCP

_FULL_LEVERAGE = 1 - 1e-8
# A quiet treatment's own variance is a small difference of noisy terms. This cap on the squared
# correlation of the grand mean with the contrasts keeps a marginal mean's error away from zero.
_MOST_CORRELATION = 0.5


class Absorbed(LinearModel):
    """Least squares with CR2 within blocks. A block's mean has the variance of its own residuals.

    A block without residuals is thin, and borrows the pooled variance.
    """

    kind = "absorbed"
    ols: AbsorbedLeastSquares
    methods = reference.box_methods("Bell 2002")

    def __init__(self, blocking: Blocking, products: CellSSCP) -> None:
        super().__init__(blocking, products, pool_thin=True)
        ols, n_blocks = self.ols, len(self.ols.sizes)
        self._blocks = blocks = blocking.blocks[ols.cells]
        places = blocks, np.arange(len(blocks))
        members = scipy.sparse.csr_array((np.ones(len(blocks)), places))
        # Each block's U'U, B. CR2 multiplies its score U'e by (I - B)^(-1/2).
        self._grams = np.stack([members @ (ols.basis * u[:, None]) for u in ols.basis.T], 1)
        values, axes = np.linalg.eigh(self._grams)
        alone = values > _FULL_LEVERAGE
        inflation = 1 / np.sqrt(np.where(alone, np.inf, 1 - values))
        scores = (members @ (ols.basis * ols.residuals[:, None]))[:, None] @ axes
        scores = ((scores * inflation[:, None]) @ axes.swapaxes(1, 2))[:, 0]
        self._adjusted_grams = (axes * (values * inflation)[:, None]) @ axes.swapaxes(1, 2)
        # What one block alone estimates has no score, and takes the pooled variance.
        lent = axes.swapaxes(1, 2)[alone] * np.sqrt(ols.variance)
        self._within = triangle(np.vstack([scores, lent]))

        df = ols.sizes - 1 - values.sum(1)
        is_thin = df < 1e-8
        self.thin = (is_thin | alone.any(1))[blocking.blocks]
        self._block_df = np.where(is_thin, 1, df)
        ssr = np.bincount(blocks, ols.residuals**2, n_blocks)
        self._block_variances = np.where(is_thin, ols.variance, ssr / self._block_df)

    def covariance_name(self, method: str) -> str:
        """Name the covariance."""
        return "CR2"

    @cached_property
    def _cell_loadings(self) -> Array:
        nobs = self.products.nobs
        return self.ols.basis[: len(nobs)] / np.sqrt(nobs)[:, None]

    def _thin_shares(self, rows: Array) -> Array:
        blocks, n_blocks = self.ols.blocking.blocks[self.thin], len(self._block_df)
        return rows[:, blocks] ** 2 + (rows[:, n_blocks:] @ self._cell_loadings[self.thin].T) ** 2

    @cached_property
    def _variance_slopes(self) -> Array:
        """Estimate sum u sigma^2. In a block of n, a squared residual has 1 - 2/n of its own."""
        ols = self.ols
        factors = (ols.sizes > 2) * ols.sizes / np.maximum(ols.sizes - 2, 1)
        return (ols.residuals**2 * factors[self._blocks]) @ self._cell_loadings[ols.cells]

    @cached_property
    def _correlation(self) -> tuple[Array, Array]:
        """The grand mean's direction among the blocks' errors, and its correlations within."""
        direction = np.sqrt(self._block_variances * self.ols.sizes)
        length = np.linalg.norm(direction) or 1.0
        found = np.linalg.lstsq(self._within.T, self._variance_slopes / length, rcond=1e-8)[0]
        return direction / length, found / np.sqrt(max(float(found @ found) / _MOST_CORRELATION, 1))

    def cov_factor(self, rows: Array, adjusted: bool = True) -> Array:
        """Give the root of the covariance: a row for each block, and then those within."""
        n_blocks, (direction, rho) = len(self._block_df), self._correlation
        between = np.sqrt(self._block_variances)[:, None] * rows[:, :n_blocks].T
        within = self._within @ rows[:, n_blocks:].T
        shared = rho @ within
        within -= np.outer(rho / (1 + np.sqrt(1 - rho @ rho)), shared)
        return np.vstack([between + np.outer(direction, shared), within])

    def _half_a1_within(self, rows: Array) -> tuple[Array, Array, Array]:
        """For rows (..., q, p) within blocks, give A1 / 2, each block's share of V, and its part.

        Under equal variances the scores of blocks c and d have the covariance -F_c F_d'.
        """
        rows = rows[..., None, :, :]
        shares, f = rows @ self._grams @ rows.swapaxes(-1, -2), rows @ self._adjusted_grams
        stacked = f.reshape(*f.shape[:-3], -1, f.shape[-1])
        own = (shares**2).sum((-1, -2, -3))
        every = ((stacked.swapaxes(-1, -2) @ stacked) ** 2).sum((-1, -2))
        return own + every - ((f @ f.swapaxes(-1, -2)) ** 2).sum((-1, -2, -3)), shares, own

    def df(self, rows: Array) -> Array:
        """Give Satterthwaite's df for each row of G on its own, as equal variances make them."""
        n_blocks, within = len(self._block_df), np.zeros(len(rows))
        varied = np.flatnonzero((rows[:, n_blocks:] ** 2).sum(1) > 1e-24)
        for some in chunks(len(varied), self._grams[:, 0].size):
            within[varied[some]] = self._half_a1_within(rows[varied[some], None, n_blocks:])[0]
        return 1 / _in_step((rows[:, :n_blocks] ** 2) ** 2 @ (1 / self._block_df), within)

    def traces(self, hypothesis: OrthonormalHypothesis | BlockProjection) -> box.Traces:
        """Give what the ANOVA-type test needs."""
        rows, n_blocks = hypothesis.rows, len(self._block_df)
        signs, has_blocks = np.ones(len(rows)), False
        if isinstance(hypothesis, BlockProjection):
            signs, has_blocks = hypothesis.signs, True
        factor, variances = self.cov_factor(rows), self._block_variances * has_blocks
        signed = factor.T @ factor * signs
        square_trace = (signed * signed.T).sum() + variances @ variances
        square_trace += 2 * variances @ factor[:n_blocks] ** 2 @ signs

        between = (has_blocks + signs @ rows[:, :n_blocks] ** 2) ** 2 @ (1 / self._block_df)
        values, axes = np.linalg.eigh(rows[:, n_blocks:].T * signs @ rows[:, n_blocks:])
        half_a1, shares, own = self._half_a1_within((axes * np.sqrt(values.clip(0))).T)
        # Pairs of blocks add the same small share to A2 as to A1; exactly so in complete blocks.
        a2 = half_a1 * (1 + (np.einsum("cii->c", shares) ** 2).sum() / (own or 1))
        a1 = 2 * _in_step(between, half_a1)
        return box.Traces(signed.trace() + variances.sum(), square_trace, a1, a2 + 2 * between)

    def total_variance(self) -> tuple[float, float]:
        """Give the sum of the rows' variances, and its df."""
        return self.ssr * self.nobs / self.df_resid, self.df_resid

    @cached_property
    @np.errstate(all="ignore")
    def scaled_variances(self) -> tuple[Array, Array]:
        """A cell's residuals mostly tell of its block, so its variance comes from all blocks.

        In complete blocks it is Grubbs' (1948) estimate for its treatment, kept away from zero.
        """
        ols, u, blocks = self.ols, self._cell_loadings, self.ols.blocking.blocks
        along = np.nan_to_num(((u @ self._within.T) ** 2).sum(1) / (u**2).sum(1))
        variances = np.maximum(ols.variance + u @ self._variance_slopes, along / 4)
        df = np.full(len(u), min(len(ols.sizes) - 1, ols.df), float)
        is_whole = self.products.nobs == ols.sizes[blocks]
        variances = np.where(is_whole, self._block_variances[blocks], variances)
        df = np.where(is_whole, self._block_df[blocks], df)
        return np.where(variances > 0, variances, ols.variance), df


def _in_step(first: Array, second: Array) -> Array:
    """Add the variances of two estimates that rest on the same residuals, so their errors add."""
    return (np.sqrt(first) + np.sqrt(second)) ** 2
