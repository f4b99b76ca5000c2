"""Each group's skewness, measured so that one extreme value does not decide it."""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array, Samples
from hetanova.oneway.trimming import sorted_groups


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
