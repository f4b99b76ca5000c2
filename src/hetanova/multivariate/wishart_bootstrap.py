"""The parametric bootstrap of Q: Krishnamoorthy and Lu (2010); Konietschke et al. (2015)."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from hetanova.arguments import Seed, generator
from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic
from hetanova.inference.outcome import Outcome
from hetanova.inference.resampling.options import (
    Effort,
    Schedule,
    count_exceedances,
    shortfall_note,
)
from hetanova.multivariate.unpooled_tests import hotelling, wald
from hetanova.multivariate.vector_moments import (
    Scores,
    VectorContrast,
    VectorMoments,
    stacked,
    transposed,
)
from hetanova.oneway.methods import METHODS

_FIRST_DRAWS = 2048
# Past this relative error a few draws carry the estimate, and the error itself is unknown.
_UNRELIABLE = 0.25


def parametric_bootstrap(
    moments: VectorMoments, contrast: VectorContrast, *, rng: Seed = None, **effort: Any
) -> Outcome:
    """Test each data set in turn. `effort` is `rtol`, `max_resamples` or `n_resamples`."""
    stream, batch = generator(rng), moments.means.shape[:-2]
    numbers = np.empty((3, *batch))
    notes: dict[str, Array] = {}
    for case in np.ndindex(batch):
        one = moments._replace(means=moments.means[case], roots=moments.roots[case])
        outcome = _test_one(contrast.scores(one), stream, effort)
        numbers[:, *case] = outcome.statistic, outcome.pvalue, outcome.mc_stderr
        for note, applies in outcome.notes:
            notes.setdefault(note, np.zeros(batch, bool))[case] = applies
    return Outcome(numbers[0], numbers[1], mc_stderr=numbers[2], notes=tuple(notes.items()))


def _test_one(scores: Scores, rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    if univariate := scores.univariate():
        return METHODS["parametric_bootstrap"].test(*univariate, rng=rng, **options)
    effort, (statistic, blocks) = Effort.of(**options), wald(scores)
    width = blocks.size + scores.rank**2

    def draw(size: int) -> tuple[Array, Array]:
        return _draw(blocks, scores.df, size, rng)

    if effort.n_resamples is not None:
        counted = count_exceedances(
            lambda _, size: (draw(size)[0] >= statistic).sum(keepdims=True),
            np.zeros(1),
            width,
            Schedule.fixed(effort.n_resamples),
        )
        return Outcome(statistic, counted.pvalue[0], mc_stderr=counted.mc_stderr[0])
    if len(scores.groups) == 1:
        exact = hotelling(statistic, scores.rank, scores.df[0])
        return Outcome(statistic, exact.pvalue, mc_stderr=0.0)

    cap = effort.max_resamples or int(np.clip(2**24 // width, 2**12, 2**18))
    count, total, squares = 0, 0.0, 0.0
    while count < cap:
        size = min(max(_FIRST_DRAWS, count // 2), max(1, 2**19 // width), cap - count)
        drawn, lengths = draw(size)
        # The squared length of d is chi-square whatever its direction, so it is integrated out.
        areas = scipy.special.chdtrc(scores.rank, statistic * lengths / drawn)
        count, total, squares = count + size, total + areas.sum(), squares + areas @ areas
        if count < min(_FIRST_DRAWS, cap):
            continue
        pvalue = total / count
        reached = np.sqrt(max(count * squares / total**2 - 1, 0) / count) if squares else np.inf
        if reached <= min(effort.target(pvalue), _UNRELIABLE):
            return Outcome(statistic, pvalue, mc_stderr=pvalue * reached)
    if reached > _UNRELIABLE and pvalue < 1 / (cap + 1):
        note = Diagnostic(
            "least_pvalue",
            f"The p-value is too small for {cap:,} draws to measure; 1 / {cap + 1:,} stands for "
            "it. Raise max_resamples to go further.",
        )
        return Outcome(statistic, 1 / (cap + 1), mc_stderr=1 / (cap + 1), notes=((note, True),))
    note = shortfall_note(cap, reached, min(effort.target(pvalue), _UNRELIABLE))
    return Outcome(statistic, pvalue, mc_stderr=pvalue * reached, notes=((note, True),))


def _draw(blocks: Array, df: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw Q under the hypothesis, in coordinates where Omega is I; also give each d'd."""
    _, r, q = blocks.shape
    roots = wishart_roots(df, r, size, rng)
    parts = stacked(roots @ (blocks / np.sqrt(df)[:, None, None]))
    d = rng.standard_normal((size, q, 1))
    solved = np.linalg.solve(transposed(parts) @ parts, d)
    return (d * solved).sum((1, 2)), (d * d).sum((1, 2))


def wishart_roots(df: Array, width: int, size: int, rng: np.random.Generator) -> Array:
    """Draw Bartlett's (1933) triangular roots of Wishart matrices: (size, groups, width, width)."""
    places = np.arange(width)
    roots = np.triu(rng.standard_normal((size, len(df), width, width)), 1)
    diagonal = rng.chisquare(np.maximum(df[:, None] - places, 1), (size, len(df), width))
    roots[..., places, places] = np.sqrt(diagonal)
    return roots * (places < df[:, None])[..., None]
