"""How often a test rejects a true hypothesis at the tiny level that a screen's adjustment asks for.

Such rejections are too rare to count, so data are drawn from a distribution in which they are
common, and each is weighted by how much likelier it is there (importance sampling).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array, Moments
from hetanova.diagnostics.invented import places, pvalues, rows_with
from hetanova.oneway.methods import METHODS, Method

# A test is liberal in the far tail if it rejects this many times as often as it should.
TOO_OFTEN = 2.0
_ROUNDS, _RUNS, _FEWEST_RUNS, _NUMBERS = 8, 3000, 60, 100_000
_MOST_ROWS, _LARGE_GROUP = 400, 30
# A simulated test is too slow for every run. It takes a few of those that Welch's test rejects
# at a level this many times as high.
_LOOSER, _RETESTS = 3, 24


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
        _, layout = places(moments.nobs)
        noise = rng.standard_normal(layout.values.shape) + 0 * layout.values
        data = rows_with(moments, layout._replace(values=noise))
    if method.summarize is not None:
        data, _ = method.summarize(data, **options).standardized()
    return pvalues(method, data, None, method.test_options(options))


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
