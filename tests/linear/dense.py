"""Slow and obvious implementations on N x N matrices, and random designs to try them on."""

from typing import NamedTuple

import numpy as np

from hetanova.linear import Pooled, Reml, Sandwich
from hetanova.sscp import CellSSCP, ModelMatrix


class Problem(NamedTuple):
    matrix: ModelMatrix
    codes: np.ndarray
    covariates: np.ndarray
    y: np.ndarray

    @property
    def x(self):
        return self.matrix.rows(self.codes, self.covariates)

    @property
    def products(self):
        products = CellSSCP.of_rows(self.codes, len(self.matrix.coding), *self[2:])
        return products.about(np.zeros_like(products.origin))

    def pooled(self):
        return Pooled(self.matrix, self.products)

    def sandwich(self, **options):
        return Sandwich(self.matrix, self.products, self[1:], **options)

    def reml(self, groups=None, **options):
        groups = np.arange(len(self.matrix.coding)) if groups is None else groups
        return Reml(self.matrix, self.products, groups, **options)


def problem(seed, sizes, coding=None, m=0, separate=False):
    """Cells of these sizes with their own means, or this coding, and m skewed covariates."""
    rng = np.random.default_rng(seed)
    k = len(sizes)
    coding = np.eye(k) if coding is None else coding
    slopes = np.eye(k) if separate else np.ones((k, 1))
    source = np.repeat(np.arange(m + 1), [coding.shape[1]] + [slopes.shape[1]] * m)
    codes = rng.permutation(np.repeat(np.arange(k), sizes))
    covariates = rng.lognormal(size=(len(codes), m))
    y = rng.normal(0, rng.uniform(0.5, 3, k)[codes]) + covariates.sum(1)
    return Problem(ModelMatrix(np.hstack([coding] + [slopes] * m), source), codes, covariates, y)


def additive(a, b):
    """The treatment coding of a + b; the cells of the first level of a come first."""
    first, second = np.divmod(np.arange(a * b), b)
    return np.column_stack([np.ones(a * b), np.eye(a)[first, 1:], np.eye(b)[second, 1:]])


def inverse_root(matrix):
    return np.linalg.inv(np.linalg.cholesky(matrix))


def sandwich(x, y, contrast, equal, thin=None):
    """Give Q, A1 and A2. The estimated covariance is sum_j e_j^2 B_j, whatever is borrowed."""
    n, p = x.shape
    thin = np.zeros(n, bool) if thin is None else thin
    hat = x @ np.linalg.pinv(x)
    m, h, e = np.eye(n) - hat, hat.diagonal(), y - hat @ y
    g = (contrast @ np.linalg.pinv(x)).T
    inflation = 1 / np.where(thin, np.inf, 1 - h)
    parts = np.einsum("i,ia,ib->iab", inflation, g, g) + g[thin].T @ g[thin] / (n - p)
    estimate = g.T @ y
    statistic = estimate @ np.linalg.solve(np.einsum("i,iab->ab", e**2, parts), estimate)
    s = np.ones(n) if equal else hat**2 @ (e**2 * inflation) / h
    lent = 1 if equal else e @ e / (n - p)
    whiten = inverse_root((g.T * np.where(thin, lent, s)) @ g)
    parts = whiten @ parts @ whiten.T * s[:, None, None]
    traces, flat = np.einsum("iaa->i", parts), parts.reshape(n, -1)
    return statistic, 2 * traces @ m**2 @ traces, 2 * (flat @ flat.T * m**2).sum()


def restricted_llf(x, y, variances):
    weighted = x.T / variances
    r = y - x @ np.linalg.solve(weighted @ x, weighted @ y)
    constant = (len(y) - x.shape[1]) * np.log(2 * np.pi)
    logs = np.log(variances).sum() + np.linalg.slogdet(weighted @ x)[1]
    return -(constant + logs + r @ (r / variances)) / 2


def kenward_roger(x, y, groups, variances, contrast):
    """Give the score, the adjusted covariance of L b, A1 and A2, in the paper's notation."""
    k, precision = len(variances), np.diag(1 / variances[groups])
    phi = np.linalg.inv(x.T @ precision @ x)
    residual = precision - precision @ x @ phi @ x.T @ precision
    d = [np.diag(1.0 * (groups == g)) for g in range(k)]
    score = [y @ residual @ a @ residual @ y - np.trace(residual @ a) for a in d] * variances
    w = np.linalg.inv([[np.trace(residual @ a @ residual @ b) / 2 for a in d] for b in d])
    p = [-x.T @ precision @ a @ precision @ x for a in d]
    theta = contrast.T @ np.linalg.inv(contrast @ phi @ contrast.T) @ contrast
    t = [theta @ phi @ a @ phi for a in p]
    inner = a1 = a2 = 0
    for i, j in np.ndindex(k, k):
        q = x.T @ precision @ d[i] @ precision @ d[j] @ precision @ x
        inner += w[i, j] * (q - p[i] @ phi @ p[j])
        a1 += w[i, j] * np.trace(t[i]) * np.trace(t[j])
        a2 += w[i, j] * np.trace(t[i] @ t[j])
    return score, contrast @ (phi + 2 * phi @ inner @ phi) @ contrast.T, a1, a2
