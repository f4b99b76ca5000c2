"""The tests of a small linear model on many data sets at once, with matrices of rows by rows.

The estimate under the true weights is independent of the residuals, which alone decide every
test's covariance and df. So one set of residuals serves many draws of that estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.inference import ddf
from hetanova.inference.outcome import Outcome, chi2_outcome, f_outcome
from hetanova.linear import box
from hetanova.linear.likelihood import RestrictedLikelihood, RotatedData
from hetanova.linear.ols import LeastSquares
from hetanova.linear.reference import REML_METHODS
from hetanova.linear.rotation import RotatedRows
from hetanova.sscp import CellSSCP, ModelMatrix

CLASSIC_POWER = 0.8


class Batch(NamedTuple):
    """Each data set's estimates, (runs, q), and the test of any such estimates against zero."""

    estimates: Array
    test: Callable[[Array], Outcome]


class SizeAndPower(NamedTuple):
    """How often a test rejects at 5%: with no effect, and with one that the classic F finds."""

    size: float
    power: float


class DenseModel:
    """A design matrix of full column rank, and the rows of a hypothesis on its coefficients.

    `groups` gives each row's variance group, for REML.
    """

    def __init__(self, x: Array, rows: Array, groups: Array | None = None) -> None:
        self.basis, root = np.linalg.qr(x)
        self.weights = np.linalg.qr(self.basis @ np.linalg.solve(root.T, rows.T))[0]
        self.groups, self.q, self.df_resid = groups, len(rows), len(x) - x.shape[1]
        self.hat = self.basis @ self.basis.T
        self.leverages = self.hat.diagonal()
        self._is_thin = self.leverages > 1 - 1e-10
        self._inflation = 1 / np.where(self._is_thin, np.inf, 1 - self.leverages)
        self._squared_m = (np.eye(len(x)) - self.hat) ** 2

    def pvalues(self, y: Array, method: str) -> Array:
        """Test each row of y."""
        batch = self.fit(y, method)
        return batch.test(batch.estimates).pvalue

    @np.errstate(all="ignore")
    def rates(self, method: str, sds: Array, n_runs: int, n_draws: int) -> SizeAndPower:
        """Simulate normal errors with these SDs, from a fixed seed."""
        rng = np.random.default_rng(0)
        basis = np.linalg.qr(self.basis / sds[:, None])[0]
        errors = rng.standard_normal((n_runs, len(sds)))
        batch = self.fit((errors - errors @ basis @ basis.T) * sds, method)
        root = np.linalg.qr(basis.T @ (sds[:, None] * self.weights), mode="r")
        draws, directions = rng.standard_normal((2, n_draws, n_runs, self.q))
        null = batch.estimates + draws @ root
        length = np.sqrt(self._noncentrality * np.mean(sds**2))
        effects = length * directions / np.linalg.norm(directions, axis=-1, keepdims=True)
        pvalues = batch.test(np.array([null, null + effects])).pvalue
        return SizeAndPower(*(pvalues <= 0.05).mean((1, 2)).tolist())

    @cached_property
    def _noncentrality(self) -> float:
        critical = scipy.special.fdtri(self.q, self.df_resid, 0.95)
        return float(scipy.special.ncfdtrinc(self.q, self.df_resid, 1 - CLASSIC_POWER, critical))

    def fit(self, y: Array, method: str) -> Batch:
        """Fit each row of y, by REML if the model has groups and the method can take them."""
        if self.groups is None or method not in REML_METHODS:
            return self._least_squares(y, method)
        return self._reml(y, method, self.groups)

    def _a1_a2(self, variances: Array) -> tuple[Array, Array]:
        a = np.linalg.qr(self.weights * np.sqrt(variances)[..., None])[0]
        a = a * np.sqrt(self._inflation)[:, None]
        lengths, m = (a**2).sum(-1), self._squared_m
        if self.q > 6:
            products = a @ a.swapaxes(-1, -2)
            a2 = np.einsum("...ij,...ij,ij->...", products, products, m)
        else:
            pairs = np.einsum("...ia,...ib->...abi", a, a)
            a2 = ((pairs.reshape(-1, len(m)) @ m).reshape(pairs.shape) * pairs).sum((-1, -2, -3))
        return 2 * (lengths @ m * lengths).sum(-1), 2 * a2

    def _least_squares(self, y: Array, method: str) -> Batch:
        q, g, df = self.q, self.weights, self.df_resid
        squares = (y - y @ self.hat) ** 2
        pooled = squares.sum(1) / df
        if method == "classic":
            return Batch(y @ g, lambda z: f_outcome((z**2).sum(-1) / q / pooled, q, df))
        variances = np.where(self._is_thin, pooled[:, None], squares * self._inflation)
        covariance = (g.T * variances[:, None]) @ g
        if method == "welch":
            a1, a2 = self._a1_a2(variances @ self.hat**2 / np.maximum(self.leverages, 1e-300))
        else:
            a1, a2 = self._a1_a2(np.ones(len(g)))
        if method in box.PRIOR_DF:
            traces = box.Traces(variances @ (g**2).sum(1), (covariance**2).sum((1, 2)), a1, a2)
            given = q, traces, pooled, df, box.PRIOR_DF[method]
            return Batch(y @ g, lambda z: box.box_outcome((z**2).sum(-1), *given))
        return Batch(y @ g, _wald_test(method, covariance, a1, a2))

    def _reml(self, y: Array, method: str, groups: Array) -> Batch:
        variances, at_zero = _reml_variances(
            *(part.tobytes() for part in (self.basis, y, groups.astype(np.intp)))
        )
        z, precisions = np.eye(groups.max() + 1)[groups], 1 / np.sqrt(variances[:, groups])
        basis, root = np.linalg.qr(self.basis * precisions[..., None])
        m = np.eye(len(z)) - basis @ basis.swapaxes(1, 2)
        g = basis @ np.linalg.solve(root.swapaxes(1, 2), (self.basis.T @ self.weights)[None])
        estimates, expected = ((y * precisions)[:, None] @ g)[:, 0], z.T @ m**2 @ z / 2
        covariance, w = g.swapaxes(1, 2) @ g, _inverse(expected)
        axes = np.linalg.svd(g, full_matrices=False)[0]
        shares = axes.swapaxes(1, 2) ** 2 @ z
        if method == "satterthwaite":
            parts = (m @ (y * precisions)[..., None]) * z
            observed = parts.swapaxes(1, 2) @ m @ parts - expected
            curved = (np.linalg.eigvalsh(observed) > 0).all(1) & ~at_zero
            w = _inverse(np.where(curved[:, None, None], observed, expected))
            deltas, wald = 2 / (shares @ w * shares).sum(2), _wald(covariance)
            if self.q == 1:
                return Batch(estimates, lambda z: f_outcome(wald(z), 1, deltas[:, 0]))
            return Batch(
                estimates, lambda z: ddf.fai_cornelius_outcome(wald(z), deltas, self.df_resid)
            )
        if method != "cochran":
            covariance = covariance + 2 * g.swapaxes(1, 2) @ (m * (z @ w @ z.T)) @ g
        a1 = np.einsum("bi,bij,bj->b", shares.sum(1), w, shares.sum(1))
        a2 = (w * (z.T @ (axes @ axes.swapaxes(1, 2)) ** 2 @ z)).sum((1, 2))
        if self.q == 1:
            a1 = a2 = np.minimum(a1, 2)  # at least 1 df
        return Batch(estimates, _wald_test(method, covariance, a1, a2))


@lru_cache(4)
def _reml_variances(basis: bytes, responses: bytes, labels: bytes) -> tuple[Array, Array]:
    """Rotate each group's residuals as a fit does, and search for all the optima at once."""
    groups = np.frombuffer(labels, np.intp)
    n, members = len(groups), np.eye(groups.max() + 1)
    x, y = np.frombuffer(basis).reshape(n, -1), np.frombuffer(responses).reshape(-1, n)
    cells = CellSSCP.of_rows(np.arange(n), n, np.empty((n, 0)), y[0])
    ols = LeastSquares(ModelMatrix(x, np.zeros(x.shape[1], int)), cells)
    rotated, residuals = RotatedRows(ols, cells.nobs, groups), y - y @ x @ x.T
    axes = ols.basis @ rotated.span @ rotated.basis.T * (groups[:, None] == rotated.shared_groups)
    shared = residuals @ (axes / np.linalg.norm(axes, axis=0))
    pure = residuals**2 @ members[groups] - shared**2 @ members[rotated.shared_groups]
    data = RotatedData(shared, np.maximum(pure, 0) * (rotated.pure_df > 0))
    optimum = RestrictedLikelihood(rotated, ols.df).maximize(data, tolerance=1e-8)
    return optimum.variances, optimum.at_zero.any(1)


def _wald(covariance: Array) -> Callable[[Array], Array]:
    values, axes = np.linalg.eigh(covariance)
    whitening = axes / np.sqrt(np.maximum(values, 1e-16 * values[:, -1:]))[:, None]
    return lambda z: ((z[..., None, :] @ whitening) ** 2).sum((-1, -2))


def _wald_test(method: str, covariance: Array, a1: Array, a2: Array) -> Callable[[Array], Outcome]:
    wald, q = _wald(covariance), covariance.shape[-1]
    if method == "cochran":
        return lambda z: chi2_outcome(wald(z), q)
    if method == "bell_mccaffrey":
        return lambda z: ddf.hotelling_outcome(wald(z), q, a2)
    if method == "kenward_roger" and q > 1:
        return lambda z: ddf.kenward_roger_outcome(wald(z), q, a1, a2)
    return lambda z: ddf.johansen_outcome(wald(z), q, a1, a2)


def _inverse(information: Array) -> Array:
    scales = np.sqrt(np.einsum("bii->bi", information))
    outer = scales[:, None] * scales[:, :, None]
    return np.linalg.inv(information / outer) / outer
