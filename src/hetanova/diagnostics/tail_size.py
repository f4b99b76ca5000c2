"""How often a test rejects a true hypothesis at the tiny level that a screen's adjustment asks for.

Such rejections are too rare to count, so data are drawn from a distribution in which they are
common, and each is weighted by how much likelier it is there (importance sampling).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array, Moments, Samples
from hetanova.diagnostics.group_design import GroupDesign, null_moments
from hetanova.diagnostics.skew import group_skews
from hetanova.diagnostics.variances import log_variances
from hetanova.inference.method import Method
from hetanova.oneway.methods import METHODS

# A test is liberal in the far tail if it rejects this many times as often as it should.
TOO_OFTEN = 2.0
_ROUNDS, _RUNS, _FEWEST_RUNS, _NUMBERS = 8, 3000, 60, 100_000
_MOST_ROWS, _LARGE_GROUP = 400, 30
# A simulated test is too slow for every run. It takes a few of those that Welch's test rejects
# at a level this many times as high.
_LOOSER, _RETESTS = 3, 24
# On skewed data, rejections are counted at a level no deeper than where this many are due.
_DUE = 20
_SKEWED_NUMBERS, _SKEWED_MOST_ROWS = 700_000, 3000
_SKEWED_RUNS, _SKEWED_FEWEST_RUNS = 20_000, 1000
# A larger group is simulated at this size, with the same standard error and skewness of its mean.
_SKEWED_LARGE_GROUP = 60
# These are L-skewnesses. A lognormal with the upper one has an ordinary skewness of about 25.
_PLAIN, _MOST = 0.08, 0.62
_POWER_RUNS = 1000


class Excess(NamedTuple):
    """The size over the nominal level, and the standard error of that ratio."""

    ratio: float
    stderr: float


def excess_at(
    level: float, method: Method, nobs: Array, variances: Array, options: Mapping[str, Any]
) -> Excess:
    """Simulate normal data at designs picked from the rows of `nobs` and `variances`.

    It stops once the ratio is plainly on one side of `TOO_OFTEN`. For a simulated test the ratio
    is a lower bound.
    """
    rng = np.random.default_rng(0)
    tested, cutoff = (METHODS["welch"], _LOOSER * level) if method.batch else (method, level)
    own = {} if method.batch else options
    if method.needs_rows:
        shrunk = np.ceil(nobs * min(1, _MOST_ROWS / nobs.max(0).sum()))
        nobs = np.maximum(shrunk, np.minimum(nobs, _LARGE_GROUP))
    width = nobs.max(0).sum() if tested.needs_rows else nobs.shape[1]
    width = max(width, nobs.shape[1] ** tested.memory_power)
    runs = int(np.clip(_NUMBERS / width, _FEWEST_RUNS, _RUNS))
    rounds, scores = [], np.empty(0)
    for _ in range(_ROUNDS):
        picked = rng.integers(len(nobs), size=runs)
        moments, weights = _draw(rng, nobs[picked], variances[picked], cutoff)
        rejected = _test(tested, moments, rng, own) <= cutoff
        rounds.append(moments)
        scores = np.append(scores, weights * rejected / level)
        found = Excess(scores.mean(), scores.std() / np.sqrt(len(scores)))
        if 5 * found.stderr < min(abs(found.ratio - TOO_OFTEN), max(found.ratio, 1)):
            break
    if not method.batch or found.ratio <= TOO_OFTEN:
        return found
    # Systematic resampling, in proportion to the weights.
    marks = (np.arange(_RETESTS) + 0.5) / _RETESTS * scores.sum()
    drawn = Moments(*map(np.concatenate, zip(*rounds, strict=True)))
    again = drawn.select(np.searchsorted(np.cumsum(scores), marks))
    effort = {"rtol": 0.3} if options.get("n_resamples") is None else {}
    share = (_test(method, again, rng, {**options, **effort, "rng": rng}) <= level).mean()
    stderr = np.hypot(share * found.stderr, found.ratio * np.sqrt(share * (1 - share) / _RETESTS))
    return Excess(share * found.ratio, stderr)


def _test(
    method: Method, moments: Moments, rng: np.random.Generator, options: Mapping[str, Any]
) -> Array:
    """Given its mean and variance, a normal sample is any normal sample shifted and stretched."""
    data: Any = moments
    if method.needs_rows:
        data = _rows_with(moments, rng)
    if method.summarize is not None:
        data, _ = method.summarize(data, **options).standardized()
    return _pvalues(method, data, method.test_options(options))


def power_at(level: float, method: Method, nobs: Array) -> float:
    """Give the power at differences that the classic test usually finds, with equal variances.

    It is the mean over the design's two alternatives.
    """
    design = GroupDesign(nobs)
    runs = int(np.clip(_NUMBERS / nobs.sum(), _FEWEST_RUNS, _POWER_RUNS))
    scale = np.sqrt(design.noncentrality(level) / design.noncentrality(0.05))
    sizes, means, variances = null_moments(design.nobs, np.ones(len(nobs)), runs, 0)
    means = means + scale * design.alternatives[np.arange(runs) % 2]
    moments = Moments(np.tile(sizes, (runs, 1)), means, variances)
    return float((_test(method, moments, np.random.default_rng(0), {}) <= level).mean())


def _rows_with(moments: Moments, rng: np.random.Generator) -> Samples:
    """Make normal rows that have these moments."""
    widths = moments.nobs.max(0).astype(int)
    sizes = np.repeat(moments.nobs, widths, axis=-1)
    places = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
    rows = Samples(np.where(places < sizes, rng.standard_normal(sizes.shape), np.nan), widths)
    own = rows.group_moments()
    stretch = np.sqrt(moments.variances / np.where(own.variances > 0, own.variances, 1))
    values = (rows.values - rows.spread(own.means)) * rows.spread(stretch)
    return Samples(values + rows.spread(moments.means), widths)


@np.errstate(all="ignore")
def _pvalues(method: Method, data: Any, options: Mapping[str, Any]) -> Array:
    """Test a batch of Moments, or of Samples if the method works on those."""
    if method.batch is None:
        return np.asarray(method.test(data, **options).pvalue)
    if method.on_samples:
        kept = ~np.isnan(data.values)
        sizes = data.sums(kept).astype(int)
        cases = [Samples(row[has], n) for row, has, n in zip(data.values, kept, sizes, strict=True)]
    else:
        cases = [data.select(case) for case in range(len(data.means))]
    return np.array([method.test(case, **options).pvalue for case in cases])


def _draw(
    rng: np.random.Generator, nobs: Array, variances: Array, level: float
) -> tuple[Moments, Array]:
    """Draw data sets that are unusual in the ways that lead to a rejection, and their weights.

    All the means stray by a common amount, from none to enough for a rejection. Besides, each group
    may be wild: its mean strays far, or its sample variance is small, or some of both.
    """
    (runs, k), df = nobs.shape, np.maximum(nobs - 1, 1)
    depth, straying = -2 * np.log(level), scipy.special.chdtri(k - 1, level) / (k - 1) - 1
    # Each kind of group has a factor on the variance of its mean, and one on its sample variance.
    common = [(1 + share * straying, df / (df + share * straying)) for share in (0, 0.5, 0.9)]
    wild = [(1 + depth / 2, df / df), (1 + depth / 4, df / (df + depth / 3))]
    wild.append((2, np.exp(-0.7 * depth / (df + 1))))
    widen, shrink = (np.array(factors) for factors in zip(*common, *wild, strict=True))
    chances = np.array([min(0.7, 2 / k), 1 / k, 0])

    kinds = np.arange(runs)[:, None] % 3
    kinds = np.where(rng.random((runs, k)) < chances[kinds], rng.integers(3, 6, (runs, k)), kinds)
    z = rng.standard_normal((runs, k)) * np.sqrt(widen[kinds])
    w = rng.chisquare(df) * np.take_along_axis(shrink, kinds[None], 0)[0]

    widen, chances = widen[:, None, None], chances[:, None, None]
    logs = z * z * (1 - 1 / widen) - np.log(widen) + w * (1 - 1 / shrink) - df * np.log(shrink)
    ratios = np.exp(np.clip(logs / 2, -600, 600))
    mixed = np.log((1 - chances) * ratios[:3] + chances * ratios[3:].mean(0)).sum(-1)
    weights = 3 * np.exp(-np.logaddexp.reduce(mixed))
    sample_variances = np.where(nobs > 1, variances * w / df, 0)
    return Moments(nobs, z * np.sqrt(variances / nobs), sample_variances), weights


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
    sizes = np.minimum(shapes.nobs, _SKEWED_LARGE_GROUP).astype(int)
    if sizes.sum() > _SKEWED_MOST_ROWS:
        return Excess(1.0, np.inf)
    runs = int(np.clip(_SKEWED_NUMBERS / sizes.sum(), _SKEWED_FEWEST_RUNS, _SKEWED_RUNS))
    rng, share = np.random.default_rng(0), sizes / shapes.nobs
    picked = rng.integers(len(shapes.taus), size=runs)
    errors = _lognormal(rng, shapes.taus[picked, None] * np.sqrt(share), sizes)
    variances = _true_variances(shapes, errors.group_moments().variances, sizes)[picked] * share
    rows = errors._replace(values=errors.values * errors.spread(np.sqrt(variances)))
    data = rows if method.on_samples else rows.group_moments().standardized()[0]
    level = max(level, _DUE / runs)
    count = np.count_nonzero(_pvalues(method, data, method.test_options(options)) <= level)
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
