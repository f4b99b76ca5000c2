"""Telling when a test could not detect even an enormous difference."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from hetanova.arrays import Array, Moments
from hetanova.diagnostics.invented import places, pvalues, rows_with
from hetanova.inference.wald import Contrast
from hetanova.oneway.methods import Method

APART = 5
# Once every group is larger than this, every test finds such a difference.
_TINY = 5
_MOST_ROWS, _DRAWS = 30, 999


def is_powerless(method: Method, nobs: Array, contrast: Contrast | None = None) -> Array:
    """Tell for each row of sizes whether the test misses means that lie `APART` SDs apart."""
    powerless = nobs.min(-1) <= _TINY
    if powerless.any():
        tiny = np.sort(nobs[powerless]) if contrast is None else nobs[powerless]
        powerless[powerless] = textbook_pvalues(method, tiny, contrast) > 0.05
    return powerless


def textbook_pvalues(method: Method, nobs: Array, contrast: Contrast | None) -> Array:
    """Test samples `APART` SDs apart, with unit variances and rows at the normal scores."""
    means = np.broadcast_to(far_apart(nobs.shape[-1], contrast), nobs.shape)
    data: Any = Moments(nobs, means, np.ones(nobs.shape))
    if method.on_samples:
        place, layout = places(np.minimum(nobs, _MOST_ROWS))
        scores = scipy.special.ndtri((place + 0.5) / layout.values)
        data = rows_with(data, layout._replace(values=scores))
    return pvalues(method, data, contrast, {"n_resamples": _DRAWS} if method.batch else {})


def far_apart(n_groups: int, contrast: Contrast | None) -> Array:
    """Put every other mean `APART` higher; for a general L, spread the means as widely."""
    if contrast is None:
        return APART * (np.arange(n_groups) % 2.0)
    # Any pattern will do that no ordinary hypothesis is orthogonal to.
    means = contrast.basis @ np.cos(np.arange(n_groups) ** 2.0) @ contrast.basis
    return means * APART / 2 / np.sqrt((means**2).sum() / contrast.basis.any(0).sum())
