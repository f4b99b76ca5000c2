"""The standard errors and df of combinations of the groups' mean vectors, and the likelihood."""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array
from hetanova.multivariate.pooled_tests import error_roots
from hetanova.multivariate.vector_moments import VectorMoments, squared_gram, stacked, transposed


def covariance_root(moments: VectorMoments, matrix: Array, pools: bool) -> Array:
    """Give blocks B of shape (k, m, rows), so that the sum of B'B is the covariance of L m.

    `matrix` is (rows, k, p). Rows that rest on a group without a covariance matrix get NaN, and so
    do those in which one group is constant, though not exact, while another varies.
    """
    weights = np.moveaxis(matrix, 0, -1)
    roots, noise = moments.roots, np.broadcast_to(moments.noise, matrix.shape[1:])
    unknown = (moments.df == 0)[:, None] & weights.any(1)
    if pools:
        roots = np.linalg.qr(error_roots(moments), mode="r") / np.sqrt(moments.df.sum())
        noise, unknown = noise.max(0, keepdims=True), unknown & (moments.df.sum() == 0)
    blocks = roots @ weights
    varies = (blocks**2).sum(1) > (noise[:, None] @ np.abs(weights))[:, 0] ** 2
    if not pools:
        inexact = ((weights != 0) & ~np.asarray(moments.exact)[..., None]).any(1)
        unknown = unknown | (inexact & ~varies & varies.any(0))
    return blocks * (np.where(unknown, np.nan, varies) / np.sqrt(moments.nobs)[:, None])[:, None]


def covariance(moments: VectorMoments, matrix: Array, pools: bool) -> Array:
    """Estimate the covariance matrix of L m."""
    root = stacked(covariance_root(moments, matrix, pools))
    return transposed(root) @ root


def errors(moments: VectorMoments, matrix: Array, pools: bool) -> tuple[Array, Array]:
    """Give each row's standard error, and its df after Satterthwaite (1946)."""
    blocks = covariance_root(moments, matrix, pools)
    se = np.sqrt((blocks**2).sum((0, 1)))
    blocks = blocks / se
    if pools:
        # All groups share one Wishart matrix. A row of the form C M U' gets exactly its df.
        return se, moments.df.sum() / squared_gram(np.moveaxis(blocks, -1, 0))
    shares = (blocks**2).sum(1)
    return se, 1 / (shares**2 / np.maximum(moments.df, 1)[:, None]).sum(0)


def log_likelihood(moments: VectorMoments, pools: bool) -> float:
    """Give the normal log-likelihood at its maximum, or NaN if it has none."""
    nobs, width = moments.nobs, moments.means.shape[-1]
    errors = moments.roots * np.sqrt(moments.df)[:, None, None]
    if pools:
        nobs, errors = nobs.sum(keepdims=True), stacked(errors)[None]
    sds = np.linalg.svd(errors, compute_uv=False) / np.sqrt(nobs)[:, None]
    floor = np.maximum(np.max(moments.noise), 1e-12 * sds[:, :1])
    if sds.shape[1] < width or (sds <= floor).any():
        return np.nan
    return float(-nobs @ (np.log(2 * np.pi * sds**2) + 1).sum(1) / 2)
