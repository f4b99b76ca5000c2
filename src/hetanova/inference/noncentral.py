"""Confidence limits for the noncentrality of an F distribution."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.inference.roots import find_roots

# Beyond this noncentrality the series for the noncentral F is slow, and Patnaik's form is as good.
_LARGEST_SERIES = 1e6
# The normal deviate of the smallest tail area that a float holds.
_FARTHEST = 37.0


def deviate(f: Any, df1: Any, df2: Any, noncentrality: Any) -> Array:
    """Give the normal deviate that has the same tail areas as a noncentral F."""
    f, df1, df2, nc = np.broadcast_arrays(*map(np.atleast_1d, (f, df1, df2, noncentrality)))
    patnaik = (df1 + nc) ** 2 / (df1 + 2 * nc), df2, f * df1 / (df1 + nc)
    below = scipy.special.fdtr(*patnaik)
    is_low = below < 0.5
    area = np.where(is_low, below, scipy.special.fdtrc(*patnaik))
    for side, series in ((is_low, scipy.stats.ncf.cdf), (~is_low, scipy.stats.ncf.sf)):
        at = side & (nc > 1e-12) & (nc < _LARGEST_SERIES) & (area > 1e-100)
        if at.any():
            exact = series(f[at], df1[at], df2[at], nc[at])
            area[at] = np.where(exact > 0, exact, area[at])
    distance = np.clip(scipy.special.ndtri(area), -_FARTHEST, _FARTHEST)
    return np.where(is_low, distance, -distance)


def limit(excess: Callable[[Array, Array], Array], estimate: Array) -> Array:
    """Find the noncentralities at which ``excess(noncentrality, which)`` falls through zero.

    The limit is zero where the data are unusually alike even without any effect.
    """
    cases, zero = np.arange(estimate.size), np.zeros(estimate.size)
    highest = np.log1p(estimate) + 40
    logs = find_roots(lambda x, which: excess(np.expm1(x), which), zero, highest, 1e-11)
    unbounded = excess(np.expm1(highest), cases) > 0
    return np.where(excess(zero, cases) > 0, np.where(unbounded, np.inf, np.expm1(logs)), 0)


def noncentrality_limit(f: Any, df1: Any, df2: Any, z: float) -> Array:
    """Find the noncentrality at which F lies `z` normal deviates up: Steiger (2004)."""
    f, df1, df2 = np.broadcast_arrays(*map(np.atleast_1d, (f, df1, df2)))
    return limit(lambda nc, i: deviate(f[i], df1[i], df2[i], nc) - z, f * df1)


def cautious_df(parts: Array, df: Array) -> Array:
    """Give Satterthwaite's df for a sum of variances, each at its upper 90% confidence limit.

    A small group whose variance came out low by luck would otherwise seem not to matter. Groups
    of equal size get Satterthwaite's own df.
    """
    distinct, places = np.unique(df, return_inverse=True)
    parts = parts * (distinct / scipy.special.chdtri(distinct, 0.9))[places].reshape(df.shape)
    total = parts.sum(-1, keepdims=True)
    shares = np.where(total > 0, parts / total, 1 / parts.shape[-1])
    return 1 / (shares**2 / df).sum(-1)
