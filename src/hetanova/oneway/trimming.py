"""Trimmed means with Winsorized variances: Yuen (1974)."""

from __future__ import annotations

import numbers

import numpy as np

from hetanova.arrays import Array, GroupMoments, Samples
from hetanova.errors import HetanovaError


def sorted_groups(samples: Samples) -> Array:
    """Sort a copy of the rows within each group, with missing values last."""
    ordered = samples.values.copy()
    for start, size in zip(samples.starts.tolist(), samples.sizes.tolist(), strict=True):
        ordered[..., start : start + size].sort()
    return ordered


def trimmed_tally(samples: Samples, *, trim: float = 0.2) -> GroupMoments:
    """Give the moments on which a normal-theory test becomes a test of trimmed means.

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
