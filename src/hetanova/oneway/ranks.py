"""Tests on ranks. They compare distributions, not means."""

from __future__ import annotations

import numpy as np
import scipy

from hetanova.arrays import Array, Samples
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.inference.outcome import Outcome, chi2_outcome
from hetanova.oneway.trimming import sorted_groups
from hetanova.oneway.unweighted import classic

_SPREADS_DIFFER = Diagnostic(
    "spreads_differ",
    "The groups differ in spread, which this test can mistake for a shift, or which can hide one. "
    "'rank_anova' compares ranks without assuming equal spreads.",
    Severity.CAUTION,
)


def kruskal(samples: Samples) -> Outcome:
    """Kruskal and Wallis (1952). Dividing by the ranks' own variance corrects for ties."""
    ranks, total = midranks(samples)
    return _score_test(samples, ranks - (total + 1) / 2, total)


def normal_scores(samples: Samples) -> Outcome:
    """Van der Waerden (1952): the ranks replaced by normal quantiles."""
    ranks, total = midranks(samples)
    return _score_test(samples, scipy.special.ndtri(ranks / (total + 1)), total)


def midranks(samples: Samples) -> tuple[Array, Array]:
    """Rank the rows, and count them. The ranks of missing values mean nothing."""
    missing = np.isnan(samples.values)
    ranks = scipy.stats.rankdata(np.where(missing, np.inf, samples.values), axis=-1)
    return ranks, (~missing).sum(-1, keepdims=True)


def _score_test(samples: Samples, scores: Array, total: Array) -> Outcome:
    present = ~np.isnan(samples.values)
    scores = np.where(present, scores, 0)
    between = (samples.sums(scores) ** 2 / samples.sums(present)).sum(-1)
    statistic = (total[..., 0] - 1) * between / (scores**2).sum(-1)
    notes = ((_SPREADS_DIFFER, spreads_differ(samples)),)
    return chi2_outcome(statistic, len(samples.sizes) - 1)._replace(notes=notes)


@np.errstate(all="ignore")
def spreads_differ(samples: Samples) -> Array:
    """Tell where Levene's test about the medians rejects at 5%, by a ratio of 1.5 or more."""
    ordered = sorted_groups(samples)
    middle = samples.starts + (samples.sums(~np.isnan(ordered)) - 1) / 2
    medians = sum(
        np.take_along_axis(ordered, side(middle).astype(int), -1) / 2
        for side in (np.floor, np.ceil)
    )
    distances = Samples(
        np.abs(ordered - samples.spread(np.asarray(medians))), samples.sizes
    ).group_moments()
    spreads = np.where(distances.nobs > 1, distances.means, np.nan)
    large = np.fmax.reduce(spreads, -1) >= 1.5 * np.fmin.reduce(spreads, -1)
    return large & (classic(distances.standardized()[0]).pvalue < 0.05)
