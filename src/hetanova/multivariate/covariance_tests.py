"""Tests of what the classic repeated-measures and MANOVA tests assume.

Each takes roots of covariance matrices, and gives None if one of those is singular.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.multivariate.vector_moments import stacked


class CovarianceTest(NamedTuple):
    """Mauchly's W or Box's M, with its chi-square and the Greenhouse-Geisser epsilon."""

    statistic: float
    df_num: float
    pvalue: float
    chi2: float
    epsilon: float = np.nan


def _eigenvalues(roots: Array) -> Array | None:
    values = np.linalg.svd(roots, compute_uv=False)
    is_full = values.shape[-1] == roots.shape[-1] and (values > 1e-9 * values[..., :1]).all()
    return values**2 if is_full else None


def _pooled(roots: Array, df: Array) -> Array:
    return stacked(roots * np.sqrt(df / df.sum())[:, None, None])


def mauchly(roots: Array, df: Array) -> CovarianceTest | None:
    """Mauchly (1940), on r orthonormal contrasts, with the second-order term of Box (1949)."""
    n, r = df.sum(), roots.shape[-1]
    if n < r or (values := _eigenvalues(_pooled(roots, df))) is None:
        return None
    log_w = min(np.log(values / values.mean()).sum(), 0)
    scale = n - (2 * r * r + r + 2) / (6 * r)
    chi2, df_num = -scale * log_w, r * (r + 1) / 2 - 1
    weight = (
        (r + 2) * (r - 1) * (r - 2) * (2 * r**3 + 6 * r * r + 3 * r + 2) / (288 * (r * scale) ** 2)
    )
    first, second = scipy.special.chdtrc([df_num, df_num + 4], chi2)
    pvalue = min(first + weight * (second - first), 1)
    return CovarianceTest(
        np.exp(log_w), df_num, pvalue, chi2, values.mean() ** 2 / (values**2).mean()
    )


def box_m(roots: Array, df: Array) -> CovarianceTest | None:
    """Box (1949): that the k groups have the same covariance matrix of p measurements."""
    k, _, p = roots.shape
    spreads = np.abs(roots).max((0, 1))
    if df.min() < p or not spreads.all():
        return None
    own, pooled = _eigenvalues(roots / spreads), _eigenvalues(_pooled(roots / spreads, df))
    if own is None or pooled is None:
        return None
    m = max(df.sum() * np.log(pooled).sum() - df @ np.log(own).sum(1), 0)
    bias = ((1 / df).sum() - 1 / df.sum()) * (2 * p * p + 3 * p - 1) / (6 * (p + 1) * (k - 1))
    chi2, df_num = m * (1 - bias), (k - 1) * p * (p + 1) / 2
    return CovarianceTest(m, df_num, scipy.special.chdtrc(df_num, chi2), chi2)
