"""A population with equal means whose errors are shaped like those of a data set.

The residuals of a small group have lost its long tail, so resampling them would understate the
harm of skew. Such a group gets a smooth distribution with the data's L-moments, which are nearly
unbiased. A group that is large, or that repeats a few values, is resampled.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from hetanova.arrays import Array, GroupMoments, Moments, Samples
from hetanova.simulation.population import Population

_LARGE_GROUP, _ROWS_PER_VALUE = 200, 3
_QUANTILES = (np.arange(2048) + 0.5) / 2048
_NORMAL_L_KURTOSIS = 0.1226
_PLAIN_DEVIATE = 1.8
# Once a group's mean has this skewness, Welch's test can be a fifth too liberal.
_HARMFUL_SKEW = 0.3


@dataclass(frozen=True, kw_only=True)
class FittedPopulation(Population):
    """Group i draws from ``pools[owners[i]]``, whose values have mean 0 and variance 1.

    A group is drawn row by row up to `most_rows`, which must cover it for a test that needs rows.
    """

    pools: list[Array]
    owners: Array
    plainly_skewed: bool
    most_rows: float = _LARGE_GROUP

    @classmethod
    def of(cls, moments: Moments, samples: Samples) -> Self:
        """Fit the shapes. The observed means play no part."""
        residuals = [_standardized(np.sort(piece)) for piece in samples.pieces()]
        skews, tails = np.transpose([_l_ratios(ordered) for ordered in residuals])
        nobs = moments.nobs
        # A group of two says nothing of skewness, nor one of three of tails.
        weights, tail_weights = (nobs - 2) ** 2 / (nobs - 1.4), np.maximum(nobs - 3, 0)
        shared = weights @ skews / max(weights.sum(), 1)
        tail = (tail_weights @ tails + 5 * _NORMAL_L_KURTOSIS) / (tail_weights.sum() + 5)
        # A group's L-skewness has about this variance over its weight, by simulation.
        noise = 0.2 + 2.5 * max(tail - _NORMAL_L_KURTOSIS, 0)
        evidence = shared**2 * weights.sum() / noise / _PLAIN_DEVIATE**2
        own_parts = _beyond_chance(skews - shared, weights, noise)
        skews = shared * min(evidence, 1) ** 2 + own_parts

        pools: dict[object, Array] = {}
        keys: list[object] = []
        for group, ordered in enumerate(residuals):
            n_values = 1 + int(np.count_nonzero(np.diff(ordered)))
            shown = len(ordered) >= min(_LARGE_GROUP, _ROWS_PER_VALUE * n_values)
            keys.append(key := ("own", group) if shown else round(skews[group], 2))
            if key not in pools:
                pools[key] = ordered if shown else _lambda_quantiles(round(skews[group], 2), tail)
        places = {key: place for place, key in enumerate(pools)}
        return cls(
            nobs, np.zeros(len(nobs)), moments.variances,
            pools=list(pools.values()), owners=np.array([places[key] for key in keys]),
            plainly_skewed=bool(evidence > 1),
        )  # fmt: skip

    @cached_property
    def skew_matters(self) -> bool:
        """Whether the skew is both beyond chance and large beside some group's size."""
        skewness = np.array([np.mean(pool * pool * pool) for pool in self.pools])[self.owners]
        of_means = np.abs(skewness) / np.sqrt(self.nobs)
        return self.plainly_skewed and float(of_means.max()) > _HARMFUL_SKEW

    @property
    def width(self) -> int:
        """How many values `draw` makes for one experiment."""
        return int(np.minimum(self.nobs, self.most_rows).sum())

    def draw(
        self, n_runs: int, stream: Callable[[str], np.random.Generator]
    ) -> tuple[GroupMoments, Samples | None]:
        """Draw experiments; with their rows, if no group was cut short."""
        rng, sizes = stream("rows"), np.minimum(self.nobs, self.most_rows).astype(int)
        pools = [self.pools[owner] for owner in self.owners]
        errors = [rng.choice(pool, (n_runs, n)) for pool, n in zip(pools, sizes, strict=True)]
        sds = np.sqrt(self.variances)
        samples = Samples(np.hstack(errors) * np.repeat(sds, sizes), sizes)
        if (sizes == self.nobs).all():
            return samples.group_moments(), samples
        group_moments = samples.group_moments()
        means, variances = group_moments.means, group_moments.sds**2
        for group in np.flatnonzero(sizes < self.nobs):
            mean, variance = _extended(errors[group], pools[group], self.nobs[group], rng)
            means[:, group], variances[:, group] = mean * sds[group], variance * sds[group] ** 2
        return GroupMoments(
            np.broadcast_to(self.nobs, means.shape), means, 0 * means, variances
        ), None


def _standardized(values: Array) -> Array:
    deviations = values - values[0]
    deviations /= np.abs(deviations).max()
    deviations -= deviations.mean()
    return deviations / deviations.std()


def _l_ratios(ordered: Array) -> tuple[float, float]:
    """Give Hosking's (1990) L-skewness and L-kurtosis of values whose mean is 0."""
    n, weights, b = len(ordered), np.ones(len(ordered)), [0.0, 0.0, 0.0]
    for order in range(min(3, n - 1)):
        weights *= (np.arange(n) - order) / (n - 1 - order)
        b[order] = float(weights @ ordered) / n
    return 3 * (b[1] - b[0]) / b[0], (10 * b[2] - 15 * b[1] + 6 * b[0]) / b[0]


def _beyond_chance(deviations: Array, weights: Array, noise: float) -> Array:
    """Shrink the groups' departures from the shared skew, by an estimate of their spread."""
    df = np.count_nonzero(weights) - 1
    if df < 1:
        return 0 * deviations
    # Chance alone gives a chi-square; take off its mean and one standard deviation.
    excess = weights @ deviations**2 - noise * (df + np.sqrt(2 * df))
    spread = max(excess, 0) / (weights.sum() - weights @ weights / weights.sum())
    return deviations * weights * spread / (weights * spread + noise)


def _lambda_quantiles(skew: float, tail: float) -> Array:
    """Tabulate van Staden and Loots' (2009) generalized lambda distribution.

    It includes the uniform, logistic and exponential, and comes close to the normal and lognormal.
    Its L-kurtosis is (1 - p)(2 - p) / ((3 + p)(4 + p)), and its L-skewness lean (1 - p) / (3 + p).
    """
    tail = float(np.clip(tail, 0, 0.9))
    power = (3 + 7 * tail - np.sqrt(tail**2 + 98 * tail + 1)) / (2 * (1 - tail))
    # Much skew needs a long tail, and below -1/2 there would be no variance.
    power = max(min(power, (1 - 3 * abs(skew)) / (1 + abs(skew)), 0.99), -0.45)
    lean = np.clip(skew * (3 + power) / (1 - power), -1, 1)
    lower = scipy.special.boxcox(_QUANTILES, power)
    return _standardized((1 - lean) * lower - (1 + lean) * lower[::-1])


def _extended(
    errors: Array, pool: Array, n: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Turn samples of m errors into the mean and variance of n, without drawing the rest.

    The standardized sums of e and of e^2 are mixed with normal noise of the same covariance. The
    weight (m / n)^(1/6) gives them the third cumulants that sums of n have.
    """
    n_runs, m = errors.shape
    sums = np.column_stack([errors.sum(1), (errors**2 - 1).sum(1)]) / np.sqrt(m)
    third, fourth = np.mean(pool * pool * pool), np.mean((pool * pool) ** 2)
    root = np.array([[1, third], [0, np.sqrt(max(fourth - 1 - third**2, 0))]])
    weight = (m / n) ** (1 / 6)
    mixed = weight * sums + np.sqrt(1 - weight**2) * rng.standard_normal((n_runs, 2)) @ root
    mean, excess = mixed.T / np.sqrt(n)
    return mean, np.maximum(1 + excess - mean**2, 0.05) * n / (n - 1)
