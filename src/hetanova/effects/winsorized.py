"""The Winsorized variance as an estimate of a normal population's variance."""

from __future__ import annotations

import numpy as np
import scipy

from hetanova.arrays import Array


def _normal_moments(nobs: Array, kept: Array) -> tuple[Array, Array]:
    """Give a standard normal's Winsorized variance, and n times the variance of its estimate."""
    tail = np.maximum((nobs - kept) / (2 * nobs), 1e-100)
    cut = -scipy.special.ndtri(tail)
    density = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi)
    second = 1 - 2 * tail - 2 * cut * density
    fourth = 3 * second - 2 * cut**3 * density
    # The influence function is x^2 between the cuts, and this constant beyond them.
    beyond = cut**2 + 2 * cut * tail / density
    error = fourth + 2 * tail * beyond**2 - (second + 2 * tail * beyond) ** 2
    return second + 2 * tail * cut**2, error


def cohen_factor(nobs: Array, kept: Array) -> Array:
    """Give the factor that puts the variances of a trimmed tally on Cohen's scale.

    Algina, Keselman and Penfield (2005) divide the Winsorized variance by that of a standard
    normal, 0.642^2 at 20%. Yuen's divisor in place of their n - 1 removes the bias in small
    groups. Each group uses the share that it really lost, so without trimming the factor is 1.
    """
    if np.array_equal(nobs, kept):
        return np.ones(np.shape(nobs))
    variance, _ = _normal_moments(nobs, kept)
    return kept / nobs / variance


def variance_df(nobs: Array, kept: Array) -> Array:
    """Give the df of the chi-square that varies as a normal sample's Winsorized variance does."""
    if np.array_equal(nobs, kept):
        return nobs - 1
    variance, error = _normal_moments(nobs, kept)
    return (kept - 1) * nobs / kept * 2 * variance**2 / error
