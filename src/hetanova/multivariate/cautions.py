"""Telling the designs at which a test rejects a true hypothesis too often.

A hypothesis of rank q looks at r combinations of a group's measurements.
benchmarks/validity/repeated_size.py measures the sizes on both sides of each threshold.
"""

from __future__ import annotations

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.multivariate.moments import VectorContrast, VectorMoments, squares, transposed
from hetanova.multivariate.pooled import products

_TOO_LARGE = 0.068
# The size of a tiny group, and that of another beside which its few df are overestimated.
_LOPSIDED = {2: 3, 3: 6, 4: 40}

TINY_GROUP = (
    "This test can be liberal with so tiny a group beside a larger one: it may reject true "
    "hypotheses too often. The smallest group needs more subjects."
)
DROWNED = (
    "This joint test adds up comparisons whose errors may differ greatly. It can miss a clear "
    "effect within subjects, so its large p-value says little. Test the terms one by one, or use "
    "method='kenward_roger'."
)


def anova_type(moments: VectorMoments, contrast: VectorContrast) -> bool:
    """Flag a tiny group beside a larger one."""
    nobs = moments.nobs[contrast.ranks > 0]
    return bool(nobs.max() >= _LOPSIDED.get(int(nobs.min()), np.inf))


def mixes_errors(contrast: VectorContrast) -> bool:
    """Tell whether a hypothesis looks both at the subjects' levels and at changes within them.

    Subjects usually differ far more than their occasions do. In a sum of squares that noise
    drowns the changes.
    """
    return bool((np.abs(contrast.spans[contrast.ranks > 1].sum(-1)) > 1e-8).any())


def kenward_roger(moments: VectorMoments, contrast: VectorContrast) -> bool:
    """Flag a group of fewer than 3r subjects. With one group, the test is exact."""
    if np.count_nonzero(contrast.ranks) < 2:
        return False
    return _any_below(3 * contrast.ranks, moments) or anova_type(moments, contrast)


def welch(moments: VectorMoments, contrast: VectorContrast) -> bool:
    """Flag a group of fewer than 4r subjects."""
    is_small = not _is_t_test(contrast) and _any_below(4 * contrast.ranks, moments)
    return is_small or anova_type(moments, contrast)


def satterthwaite(moments: VectorMoments, contrast: VectorContrast) -> bool:
    """Flag small groups. The df allow for each component's variance, but not for their number."""
    is_small = not _is_t_test(contrast) and _any_below(2 * _demand(contrast), moments)
    return is_small or anova_type(moments, contrast)


def cochran(moments: VectorMoments, contrast: VectorContrast) -> bool:
    """Flag groups too small for the chi-square limit."""
    return _any_below(7 * _demand(contrast), moments)


def classic(moments: VectorMoments, contrast: VectorContrast) -> bool:
    """Flag covariance matrices that are far from equal, or from spherical."""
    return _pooled_size(moments, contrast, 1.0) > _TOO_LARGE


def corrected(moments: VectorMoments, contrast: VectorContrast) -> bool:
    """Flag unequal covariance matrices, for which no correction for sphericity allows."""
    return _pooled_size(moments, contrast, products(moments, contrast).epsilon()) > _TOO_LARGE


def pillai(moments: VectorMoments, contrast: VectorContrast) -> bool:
    """Flag unequal covariance matrices, in the coordinates that make the pooled one spherical."""
    assert contrast.factors is not None
    within = contrast.factors[1]
    triangle = np.linalg.qr(products(moments, contrast).error, mode="r")
    whitened = moments._replace(roots=moments.roots @ within.T @ np.linalg.inv(triangle) @ within)
    return _pooled_size(whitened, contrast, 1.0) > _TOO_LARGE


def _any_below(wanted: Array, moments: VectorMoments) -> bool:
    return bool((moments.nobs < wanted).any())


def _is_t_test(contrast: VectorContrast) -> bool:
    return contrast.ranks.sum() == 1


def _demand(contrast: VectorContrast) -> Array:
    return np.where(contrast.ranks > 0, contrast.ranks + 1, 0) * np.sqrt(contrast.rank)


def _pooled_size(moments: VectorMoments, contrast: VectorContrast, epsilon: Array | float) -> float:
    """Approximate the size of a pooled F test at 5%, by matching two moments as Box (1954) did."""
    assert contrast.factors is not None
    (between, within), df = contrast.factors, moments.df
    if df.min() < 2:
        return 0.0
    rows = np.linalg.qr(between.T / np.sqrt(moments.nobs)[:, None])[0]
    hat, roots = rows @ rows.T, moments.roots @ within.T
    traces, covariances = squares(roots), (transposed(roots) @ roots).reshape(len(df), -1)
    # tr(S_i S_j) is unbiased unless i = j; there it is corrected by the Wishart moments.
    crossed = covariances @ covariances.T
    own = df * (df * crossed.diagonal() - traces**2) / ((df - 1) * (df + 2))
    own = np.maximum(own, traces**2 / len(within))
    np.fill_diagonal(crossed, own)
    hypothesis, error = hat.diagonal() @ traces, df @ traces
    bias = (hypothesis / len(between)) / (error / df.sum())
    critical = scipy.special.fdtri(contrast.rank * epsilon, len(within) * df.sum() * epsilon, 0.95)
    df_num, df_denom = hypothesis**2 / (hat**2 * crossed).sum(), error**2 / (df @ own)
    return float(scipy.special.fdtrc(df_num, df_denom, critical / bias))
