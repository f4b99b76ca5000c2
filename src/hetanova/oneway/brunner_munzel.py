"""Brunner and Munzel's (2000) test of pairs of groups, whose spreads may differ.

A value's placement in another group is the share of that group below it, with ties counting half.
A group's mean placement is its chance of winning against the other.
"""

from __future__ import annotations

import numpy as np
import scipy

from hetanova.arrays import Array, Samples
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.inference.estimates import Estimates, satterthwaite_df
from hetanova.inference.thin_groups import exact_groups
from hetanova.oneway.trimming import sorted_groups
from hetanova.progress import progress_bar

_DEFINITION = Diagnostic(
    "definition",
    "A group's winning chance is the chance that one of its values exceeds one from the other "
    "group of the pair, with ties counting half. The estimate is the second group's less the "
    "first's (Cliff's delta), and the probability is the second group's own.",
)
_SEPARATED = Diagnostic(
    "no_overlap",
    "Some pairs do not overlap, so their usual standard error is 0. It is set so that the "
    "unadjusted p-value is the chance that shuffled labels would separate the two groups.",
)
_OVERSTATED = Diagnostic(
    "overstated",
    "Some pairs barely overlap, and the t approximation gives them smaller p-values than complete "
    "separation would deserve. Those p-values overstate the evidence.",
    Severity.CAUTION,
)
_NARROW = Diagnostic(
    "narrow_interval",
    "In some pairs, few values lie where the two groups overlap. Their intervals tend to be too "
    "narrow, and to overstate the difference.",
    Severity.CAUTION,
)
CONSTANT_RANKS = Diagnostic(
    "borrowed_variance",
    "A constant group's ranks are not known exactly, so it borrows the variance of the others'.",
    Severity.CAUTION,
)


@np.errstate(all="ignore")
def brunner_munzel(
    samples: Samples, first: Array, second: Array
) -> tuple[Estimates, tuple[str, ...]]:
    """Estimate P(second > first) - P(first > second) for each pair, and give any notes."""
    chances, variances = _placements(samples)
    nobs = np.column_stack([samples.sizes[first], samples.sizes[second]])
    delta = chances[second, first] - chances[first, second]
    # A constant group's placements in another vary, for all we know, as that group's own do.
    own = variances.diagonal()
    thin = (own == 0) & ~exact_groups(samples.group_moments())
    variances = np.where(thin[:, None], own, variances)
    parts = np.column_stack([variances[first, second], variances[second, first]]) / nobs
    parts[np.abs(delta) == 1] *= 0
    se, df = 2 * np.sqrt(parts.sum(1)), satterthwaite_df(parts, nobs - 1)

    # The chance that shuffled labels put one group wholly above the other.
    total = nobs.sum(1)
    least = np.maximum(1 / scipy.special.binom(total, nobs[:, 0]), 1e-150)
    overstated = (se > 0) & (scipy.special.stdtr(df, -np.abs(delta) / se) < least)
    separated = (np.abs(delta) == 1) & (nobs > 1).all(1)
    df[separated] = total[separated] - 2
    se[separated] = -1 / scipy.special.stdtrit(df[separated], least[separated])
    notes = (_DEFINITION, True), (_SEPARATED, separated.any()), (_OVERSTATED, overstated.any())
    narrow = _barely_overlap(chances, samples.sizes)[first, second].any()
    borrowed = ((thin[first] != thin[second]) & ~separated).any()
    more = (_NARROW, narrow), (CONSTANT_RANKS, borrowed)
    return Estimates(delta, se, df), tuple(note for note, applies in (*notes, *more) if applies)


@np.errstate(all="ignore")
def thin_overlaps(samples: Samples) -> Array:
    """Tell, at [i, j], whether two groups overlap too little for a t interval."""
    return _barely_overlap(_placements(samples)[0], samples.sizes)


def _barely_overlap(chances: Array, sizes: Array) -> Array:
    """As with a proportion, a t interval fails when the rarer outcome has been seen too seldom.

    The limits were chosen by simulation. benchmarks/validity/coverage.py counts the misses that
    escape them.
    """
    rarer = np.minimum(chances, chances.T)
    return (rarer < 0.2) & (rarer * np.minimum.outer(sizes, sizes) < 2)


def _placements(samples: Samples) -> tuple[Array, Array]:
    """Give the mean and variance of group i's placements in group j, at [i, j]."""
    ordered, k = Samples(sorted_groups(samples), samples.sizes), len(samples.sizes)
    means, variances = np.empty((2, k, k))
    with progress_bar(k, "groups") as bar:
        for j, other in enumerate(ordered.pieces()):
            below, not_above = (other.searchsorted(ordered.values, s) for s in ("left", "right"))
            placed = Samples((below + not_above) / (2 * len(other)), samples.sizes).group_moments()
            means[:, j], variances[:, j] = placed.means, placed.sds**2
            bar.update(1)
    return means, variances
