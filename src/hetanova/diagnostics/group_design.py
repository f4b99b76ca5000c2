"""A design of independent groups as the key of a cached simulation, and its random draws."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
import scipy

from hetanova.arrays import Array, Moments
from hetanova.diagnostic import severity_of_size
from hetanova.inference.wald import Contrast, wald

# Each group's variance, in a form that can be a key.
Variances: TypeAlias = tuple[float, ...]

# Power is measured at differences that the classic F test finds this often.
REFERENCE_POWER = 0.8
BLOCK = 1000


class GroupDesign:
    """Group sizes and a hypothesis. The groups are sorted, so that their order cannot matter.

    Groups that the hypothesis leaves out are dropped, and `contrast` is None for equal means.
    `order` gives the place that each group had.
    """

    def __init__(self, nobs: Array, contrast: Contrast | None = None, trim: float = 0.0) -> None:
        nobs, order = np.asarray(nobs, float), np.arange(len(nobs))
        if contrast is not None:
            order = np.flatnonzero(contrast.basis.any(0))
            is_centred = np.abs(contrast.basis.sum(1)).max() < 1e-9
            contrast = None if is_centred and len(contrast.basis) == len(order) - 1 else contrast
        if contrast is None:
            self.order, self.contrast = order[np.argsort(nobs[order], kind="stable")], None
        else:
            leverages = (contrast.basis[:, order] ** 2).sum(0).round(9)
            self.order = order[np.lexsort([-leverages, nobs[order]])]
            self.contrast = Contrast(*(part[:, self.order] for part in contrast))
        self.nobs, self.trim = nobs[self.order], trim
        self.rank = len(order) - 1 if contrast is None else len(contrast.basis)
        rows = b"" if self.contrast is None else self.contrast.matrix.tobytes()
        self._key = self.nobs.tobytes(), rows, trim

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GroupDesign) and self._key == other._key

    def leverages(self, variances: Array) -> Array:
        """Give each group's leverage in the Wald statistic."""
        return wald(Moments(self.nobs, 0 * self.nobs, variances), self.contrast).leverages

    @cached_property
    def alternatives(self) -> Array:
        """Two rows of means, in SDs: one typical group differs, and all of them do."""
        k = len(self.nobs)
        one = np.arange(k) == np.argsort(self.leverages(np.ones(k)).round(9))[(k - 1) // 2]
        # Multiples of the golden ratio are evenly spread, and follow neither sizes nor factors.
        every = np.arange(k) * 0.618034 % 1
        means = np.array([one, every if self.rank > 1 else one], float)
        found = wald(Moments(self.nobs, means, np.ones((2, k))), self.contrast).statistic
        return means * np.sqrt(self.noncentrality(0.05) / found)[:, None]

    def noncentrality(self, level: float) -> float:
        """Give the noncentrality at which the classic F test has the reference power."""
        df = max(self.nobs.sum() - len(self.nobs), 1)
        critical = scipy.special.fdtri(self.rank, df, 1 - level)
        return float(scipy.special.ncfdtrinc(self.rank, df, 1 - REFERENCE_POWER, critical))


def variance_patterns(n_groups: int) -> tuple[Variances, Variances, Variances]:
    """Give equal SDs, SDs that fall evenly from 3 to 1, and one SD of 4 among ones.

    The first groups, which are the smallest, vary most: that is what makes most tests liberal.
    """
    falling = tuple((np.linspace(3, 1, n_groups) ** 2).tolist())
    return (1.0,) * n_groups, falling, (16.0,) + (1.0,) * (n_groups - 1)


def null_moments(nobs: Array, variances: Array, runs: int, block: int) -> Moments:
    """Draw normal data sets with equal means. Every test and variance meets the same draws."""
    means, spreads = _standard_draws(nobs.tobytes(), runs, block)
    return Moments(nobs, means * np.sqrt(variances), spreads * variances)


@lru_cache(maxsize=16)
def _standard_draws(sizes: bytes, runs: int, block: int) -> tuple[Array, Array]:
    nobs = np.frombuffer(sizes)[:, None]
    # NumPy promises never to change this class's streams, on which the choice of "auto" rests.
    rng, df = np.random.RandomState(np.random.PCG64(block)), np.maximum(nobs - 1, 1)
    means = rng.standard_normal((len(nobs), runs)) / np.sqrt(nobs)
    # With the runs side by side in memory, sums over the groups are fastest.
    return means.T, (rng.chisquare(df, means.shape) / df).T


def settled_size(rate_in: Callable[[int], float], runs: int, most_blocks: int) -> float:
    """Average blocks of `runs`, until the rate plainly holds or is known to a tenth or so.

    Near the limit of a liberal test, it goes on to `most_blocks`.
    """
    rates: list[float] = []
    while len(rates) < most_blocks:
        rates.append(rate_in(len(rates)))
        rate = sum(rates) / len(rates)
        error = (max(rate * (1 - rate), 0.04) / (runs * len(rates))) ** 0.5
        is_near = bool(severity_of_size(rate + 2 * error)) and not severity_of_size(
            rate - 2 * error
        )
        if not is_near and (error < rate / 20 or not severity_of_size(rate)):
            break
    return rate
