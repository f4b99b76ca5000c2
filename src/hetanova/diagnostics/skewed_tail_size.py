"""How often a test of means rejects a true hypothesis on responses as skewed as a screen's own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hetanova.arrays import Array, Samples
from hetanova.diagnostics.invented import pvalues
from hetanova.diagnostics.skew import group_skews
from hetanova.diagnostics.tail_size import Excess
from hetanova.diagnostics.variances import log_variances
from hetanova.oneway.methods import METHODS, Method

# Rejections are counted, at a level no deeper than the one at which this many are due.
_DUE = 20
_NUMBERS, _RUNS, _FEWEST_RUNS, _MOST_ROWS = 700_000, 20_000, 1000, 3000
# A larger group is simulated at this size, with the same standard error and skewness of its mean.
_LARGE_GROUP = 60
# These are L-skewnesses. A lognormal with the upper one has an ordinary skewness of about 25.
_PLAIN, _MOST = 0.08, 0.62


class Shapes(NamedTuple):
    """The usual group sizes of some responses, and each one's L-skewness and variances."""

    nobs: Array
    taus: Array
    variances: Array


def skewed_shapes(samples: Samples) -> Shapes | None:
    """Describe the responses that vary in every usual group, unless they are about symmetric."""
    if len(samples.sizes) < 2:
        return None
    group_moments = samples.group_moments()
    usual = np.median(group_moments.nobs, axis=0) > 1
    usable = (group_moments.variances[:, usual] > 0).all(1) & np.isfinite(
        group_moments.variances
    ).all(1)
    # A response of two values has no tail, so a lognormal is no model for it.
    low, high = (end.reduce(samples.values, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    usable &= ((samples.values > low) & (samples.values < high)).any(1)
    if usual.sum() < 2 or usable.sum() < 2:
        return None
    taus, weights = group_skews(samples._replace(values=samples.values[usable]))
    if not (precision := weights.sum()):
        return None
    # Each response's skewness is shrunk towards the rest, as far as chance explains its distance.
    own = taus @ weights / precision
    centre, spread = own.mean(), max(own.var() - 1 / precision, 0)
    chance = 3 * np.sqrt(2 / len(own)) / precision
    if centre**2 + spread < _PLAIN**2 + chance:
        return None
    shrunk = centre + (own - centre) * np.sqrt(spread / (spread + 1 / precision))
    nobs = np.median(group_moments.nobs[usable][:, usual], axis=0).round().clip(2)
    return Shapes(nobs, shrunk.clip(-_MOST, _MOST), group_moments.variances[usable][:, usual])


def skewed_excess(
    level: float, method: Method, shapes: Shapes, options: Mapping[str, Any]
) -> Excess:
    """Count false rejections on lognormal data of these shapes.

    The excess grows with the depth, so this is a lower bound where `level` is too deep to count.
    Welch's test stands in for a simulated one, which skew misleads in the same way.
    """
    if method.batch:
        method, options = METHODS["welch"], {}
    sizes = np.minimum(shapes.nobs, _LARGE_GROUP).astype(int)
    if sizes.sum() > _MOST_ROWS:
        return Excess(1.0, np.inf)
    runs = int(np.clip(_NUMBERS / sizes.sum(), _FEWEST_RUNS, _RUNS))
    rng, share = np.random.default_rng(0), sizes / shapes.nobs
    picked = rng.integers(len(shapes.taus), size=runs)
    errors = _lognormal(rng, shapes.taus[picked, None] * np.sqrt(share), sizes)
    variances = _true_variances(shapes, errors.group_moments().variances, sizes)[picked] * share
    rows = errors._replace(values=errors.values * errors.spread(np.sqrt(variances)))
    data = rows if method.on_samples else rows.group_moments().standardized()[0]
    level = max(level, _DUE / runs)
    count = np.count_nonzero(pvalues(method, data, None, method.test_options(options)) <= level)
    return Excess(count / (runs * level), np.sqrt(count) / (runs * level))


def _lognormal(rng: np.random.Generator, taus: Array, sizes: Array) -> Samples:
    """Draw groups with mean 0, variance 1 and these L-skewnesses."""
    # Up to an L-skewness of 0.62, this is within 2% of the SD of the logarithms.
    sigmas = np.copysign(np.maximum(2.05 * np.abs(taus) * (1 + 0.27 * taus**2), 1e-6), taus)
    rows = Samples(rng.standard_normal((len(taus), sizes.sum())), sizes)
    sigma, sd = rows.spread(sigmas), np.copysign(np.sqrt(np.expm1(sigmas**2)), sigmas)
    return rows._replace(values=np.expm1(sigma * (rows.values - sigma / 2)) / rows.spread(sd))


def _true_variances(shapes: Shapes, by_chance: Array, sizes: Array) -> Array:
    """Keep as much of the variances' differences as equal variances would not show `by_chance`.

    Skew makes sample variances far noisier than normal theory has them.
    """

    def centred(nobs: Array, variances: Array) -> Array:
        logs, _ = log_variances(nobs, variances)
        return logs - logs.mean(-1, keepdims=True)

    seen, noise = centred(shapes.nobs, shapes.variances), centred(sizes, by_chance)
    real = max(1 - noise.var(0).sum() / (seen.var(0).sum() + 1e-300), 0)
    return np.exp(seen.mean(0) - noise.mean(0) + (seen - seen.mean(0)) * np.sqrt(real))
