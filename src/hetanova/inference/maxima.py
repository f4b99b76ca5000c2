"""The studentized range, maximum modulus and many-to-one distributions, in units of t."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.inference.studentized import Studentized, log_row_sums

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


def _log_any(log_none: Array) -> Array:
    """Turn log P(no event) into log P(some event), without losing a small one."""
    return np.log(-np.expm1(log_none))


@lru_cache(maxsize=16)
def studentized_range(n_means: int) -> Studentized:
    """Give the largest |t| among all pairs of means: the studentized range over sqrt(2)."""
    step = 0.08

    def log_tail(w: Array) -> Array:
        # Given that the largest mean is z, at least one other must fall below z - range.
        ranges = np.sqrt(2) * w[:, None]
        z = ranges / 2 + np.arange(-8, 9, step)
        below = scipy.special.ndtr(z)
        far_below = np.minimum(scipy.special.ndtr(z - ranges) / below, 1)
        terms = (n_means - 1) * np.log(below) - z**2 / 2
        terms += _log_any((n_means - 1) * np.log1p(-far_below))
        return log_row_sums(terms) + np.log(n_means * step) - _LOG_ROOT_TWO_PI

    return Studentized(log_tail, n_means * (n_means - 1) // 2, sides=2)


@lru_cache(maxsize=16)
def maximum_modulus(count: int, sides: int = 2) -> Studentized:
    """Give the largest |t|, or with one side the largest t, of independent numerators."""
    return Studentized(
        lambda w: _log_any(count * np.log1p(-sides * scipy.special.ndtr(-w))), count, sides
    )


def many_to_one(control_shares: Array, sides: int) -> Studentized:
    """Give Dunnett's (1955) distribution, from the control's share of each difference's variance.

    Two things bound the work. Shares are capped at 0.9975, which errs towards larger p-values. Past
    64 comparisons, neighbouring shares give way to their mean, which moves p by about 0.01%.
    """
    ordered = np.sort(np.minimum(control_shares, 0.9975))
    bins = np.array_split(ordered, min(len(ordered), 64))
    binned = np.concatenate([np.full(len(part), part.mean()) for part in bins])
    shares, repeats = np.unique(binned, return_counts=True)
    step = np.sqrt(1 - shares[-1]) / (2 + np.log(len(control_shares)) / 2)
    z = np.arange(-9, 45, step)

    def log_tail(w: Array) -> Array:
        # Given the control's mean z, the comparisons are independent.
        log_none = np.zeros((len(w), len(z)))
        for share, repeat in zip(shares, repeats, strict=True):
            shift, spread = np.sqrt(share) * z, np.sqrt(1 - share)
            beyond = scipy.special.ndtr((shift - w[:, None]) / spread)
            if sides == 2:
                beyond += scipy.special.ndtr((-shift - w[:, None]) / spread)
            log_none += repeat * np.log1p(-np.minimum(beyond, 1))
        terms = _log_any(log_none) - z**2 / 2
        # With two sides the integrand is even, and the grid covers little of the negative half.
        if sides == 2:
            terms += np.log(2) + scipy.special.log_ndtr(z)
        return log_row_sums(terms) + np.log(step) - _LOG_ROOT_TWO_PI

    return Studentized(log_tail, len(control_shares), sides)
