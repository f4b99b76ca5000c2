"""Statistics of each group's sorted values: trimmed means, Winsorized variances, L-skewness."""

from __future__ import annotations

import numbers

import numpy as np
import scipy

from hetanova.arrays import Array, GroupMoments, Samples
from hetanova.errors import HetanovaError


def sorted_groups(samples: Samples) -> Array:
    """Sort a copy of the rows within each group, with missing values last."""
    ordered = samples.values.copy()
    for start, size in zip(samples.starts.tolist(), samples.sizes.tolist(), strict=True):
        ordered[..., start : start + size].sort()
    return ordered


def trimmed_moments(samples: Samples, *, trim: float = 0.2) -> GroupMoments:
    """Give the moments on which a normal-theory test becomes Yuen's (1974) of trimmed means.

    Of n values, g = floor(trim * n) go from each end and h = n - 2g remain. The size is h, and the
    variance is the Winsorized sum of squares over h - 1.
    """
    if not (isinstance(trim, numbers.Real) and 0 <= trim < 0.5):
        raise HetanovaError(f"The share to trim must be at least 0 and below 0.5, not {trim!r}.")
    starts, ordered = samples.starts, sorted_groups(samples)
    nobs = samples.sums(~np.isnan(ordered))
    cut = np.floor(trim * nobs)
    low = np.take_along_axis(ordered, (starts + cut).astype(int), -1)
    high = np.take_along_axis(ordered, (starts + nobs - cut - 1).astype(int), -1)
    np.clip(ordered, samples.spread(low), samples.spread(high), out=ordered)

    winsorized = Samples(ordered, samples.sizes).group_moments()
    anchors, scale, remaining = winsorized.anchors, winsorized.scale, nobs - 2 * cut
    tails = cut * ((low / scale - anchors) + (high / scale - anchors))
    offsets = (nobs * winsorized.offsets - tails) / remaining
    variances = winsorized.variances * (nobs - 1) / np.maximum(remaining - 1, 1)
    return GroupMoments(
        remaining, anchors, offsets, variances, scale if anchors.ndim > 1 else np.max(scale)
    )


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
    """Give the factor that puts the variances of trimmed moments on Cohen's scale.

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


@np.errstate(all="ignore")
def l_skewness(samples: Samples) -> Array:
    """Give Hosking's (1990) ratio of the third to the second L-moment; 0 where it is undefined."""
    ordered = sorted_groups(samples)
    present = ~np.isnan(ordered)
    nobs = samples.sums(present)
    heights = np.where(present, ordered - samples.spread(ordered[..., samples.starts]), 0)
    heights /= samples.spread(np.maximum.reduceat(heights, samples.starts, axis=-1))
    below = np.arange(ordered.shape[-1]) - np.repeat(samples.starts, samples.sizes)
    # The probability-weighted moments, each times n.
    b0 = samples.sums(heights)
    b1 = samples.sums(heights * below) / (nobs - 1)
    b2 = samples.sums(heights * (below * (below - 1.0))) / ((nobs - 1) * (nobs - 2))
    ratio = (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)
    return np.where(np.isfinite(ratio), ratio, 0)
