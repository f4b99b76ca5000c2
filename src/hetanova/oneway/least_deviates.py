"""The sum of the groups' squared normal deviates, and the common mean that makes it least.

A small group's squared deviate grows only as the logarithm of its distance, so the sum can have
a minimum near each group.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.inference.roots import find_roots
from hetanova.oneway.deviates import normal_deviates, quick_deviates

# Arrays of this many numbers stay in the cache.
_BLOCK = 2**15
_CUTS = np.linspace(0, 1, 5)[:, None]
# Where no deviate moves by more than this times the root of its df, the sum has one dip at most.
_RESOLUTION = 0.4


class GroupMeans(NamedTuple):
    """Data sets side by side: each part has shape (k, data sets).

    A group's deviate is 0 at its centre. `bends` are the a of `bent`, if t is corrected for skew.
    """

    centres: Array
    errors: Array
    df: Array
    bends: Array | None = None

    def select(self, cases: Any) -> GroupMeans:
        """Keep some of the data sets."""
        return GroupMeans(*(None if part is None else part[..., cases] for part in self))  # type: ignore[arg-type]

    def deviates(self, means: Array) -> tuple[Array, Array]:
        """Give each group's approximate z at these means, and how fast it falls as they rise."""
        t, rate = (self.centres - means) / self.errors, 1 / self.errors
        if self.bends is not None:
            t, stretch = bent(t, self.bends)
            rate = rate * stretch
        z, slope = quick_deviates(t, self.df)
        return z, slope * rate

    def sum_of_squares(self, means: Array) -> Array:
        """Give the exact sum at these means."""
        t = (self.centres - means) / self.errors
        if self.bends is not None:
            t, _ = bent(t, self.bends)
        return (normal_deviates(t, self.df) ** 2).sum(0)


def bent(t: Array, bends: Array) -> tuple[Array, Array]:
    """Give t + a t^2, continued as a logarithm on the side where that would turn; and its slope."""
    x = 2 * bends * t
    rising, size = x >= 0, np.maximum(np.abs(x), 1e-300)
    factor = np.where(rising, 1 + x / 2, np.log1p(size) / size)
    return t * factor, np.where(rising, 1 + x, 1 / (1 + size))


def common_mean(groups: GroupMeans) -> Array:
    """Find the best common mean of each data set, by branch and bound.

    Each deviate is monotone in the mean, so its values at the ends of an interval bound the sum
    within. Intervals that could hold the minimum are cut up until the sum is smooth across them.
    """
    k, count = groups.centres.shape
    lowest, best = np.full(count, np.inf), groups.centres[0].copy()

    def keep_lowest(cases: Array, means: Array, sums: Array) -> None:
        np.fmin.at(lowest, cases, sums)
        better = sums == lowest[cases]
        best[cases[better]] = means[better]

    step = max(1, _BLOCK // (k * len(_CUTS)))
    pending = [(np.arange(count), groups.centres.min(0), groups.centres.max(0))]
    dips = []
    while pending:
        cases, low, high = pending.pop()
        if len(cases) > step:
            pending.append((cases[step:], low[step:], high[step:]))
            cases, low, high = cases[:step], low[:step], high[:step]
        some, grid = groups.select(cases), low * (1 - _CUTS) + high * _CUTS
        z, rates = some.deviates(grid[:, None])
        sums, descent = (z * z).sum(1), (z * rates).sum(1)
        keep_lowest(cases, grid[sums.argmin(0), np.arange(len(cases))], sums.min(0))

        left, right = grid[:-1], grid[1:]
        bounds = (np.maximum(z[1:], np.minimum(z[:-1], 0)) ** 2).sum(1)
        hopeful = bounds < lowest[cases]
        coarse = ((z[:-1] - z[1:]) > _RESOLUTION * np.sqrt(some.df)).any(1)
        coarse &= right - left < (high - low) / 2  # or floating point can cut no finer
        owners = np.broadcast_to(cases, left.shape)
        if (cut := hopeful & coarse).any():
            pending.append((owners[cut], left[cut], right[cut]))
        dip = hopeful & ~coarse & (descent[:-1] > 0) & (descent[1:] <= 0)
        dips.append((owners[dip], left[dip], right[dip]))

    cases, low, high = map(np.concatenate, zip(*dips, strict=True))
    step = max(1, _BLOCK // k)
    for part in (slice(start, start + step) for start in range(0, len(cases), step)):
        some = groups.select(cases[part])
        means = _bottom(some, low[part], high[part])
        keep_lowest(cases[part], means, (some.deviates(means)[0] ** 2).sum(0))
    return best


def _bottom(groups: GroupMeans, low: Array, high: Array) -> Array:
    """Find where the sum stops falling."""
    width = high - low

    def descent(share: Array, which: Array) -> Array:
        some = groups if len(which) == len(low) else groups.select(which)
        z, rates = some.deviates(low[which] + share * width[which])
        return (z * rates).sum(0)

    return low + width * find_roots(descent, np.zeros(len(low)), 1.0, 1e-7)
