"""Telling when the rows are plainly skewed, and what that does to a test's level."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array, Samples
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.inference.method import Method
from hetanova.oneway.trimming import l_skewness

# Plain skew is too large for chance at this level, and has at least this L-skewness, which is
# that of a gamma distribution with skewness 0.7.
_LEVEL, _LEAST = 0.005, 0.12
# Below this sum of squared L-skewness over n, per root df, the level of a test of means holds.
_HARMLESS = 0.002
_MOST_ROWS = 2000
# Sorting more rows than this into their groups would hold up a summary.
MOST_ROWS_IN_ALL = 2_000_000
_HARM = (
    "skew can make a test of means reject true hypotheses too often, above all if the spreads "
    "differ."
)
# 'skew_adjusted' cannot test a term.
_TRANSFORM = "A transformation such as the logarithm may remove it, but changes what is compared."


class Skew(NamedTuple):
    """For a batch of data sets: the groups' mean L-skewness, and what follows from it."""

    shared: Array
    is_plain: Array
    is_mixed: Array
    matters: Array


def group_skews(samples: Samples) -> tuple[Array, Array]:
    """Give each group's L-skewness, and the precision that it has if the group is normal."""
    nobs = np.minimum(samples.sizes, _MOST_ROWS)
    # This is within 6% of the true precision, from three rows up.
    return l_skewness(_thinned(samples)), np.maximum(nobs - 2, 0) * nobs / (0.1866 * nobs + 0.35)


def measure_skew(samples: Samples, level: float = _LEVEL) -> Skew:
    """Test the groups' L-skewness together, for a skew that they share and for their own."""
    taus, weights = group_skews(samples)
    total, count = max(float(weights.sum()), 1e-9), max(int(np.count_nonzero(weights)), 1)
    shared, square = taus @ weights / total, taus**2 @ weights / total
    together = scipy.special.chdtrc(1, shared**2 * total) < level
    apart = scipy.special.chdtrc(count, square * total) < level
    together &= np.abs(shared) > _LEAST
    apart &= square - count / total > _LEAST**2
    load = square * (1 / samples.sizes).sum() / np.sqrt(max(len(weights) - 1, 1))
    return Skew(shared, together | apart, apart & ~together, load > _HARMLESS)


def worst_skew(samples: Samples) -> Skew:
    """Measure the most skewed of several responses, or of several paired differences.

    `samples.values` has one row for each. The level allows for their number.
    """
    level = _LEVEL / len(samples.values)
    each = measure_skew(samples, level)
    worst = np.lexsort([np.abs(each.shared), each.is_plain & each.matters, each.is_plain])[-1]
    return Skew(*(part[worst] for part in each))


def _thinned(samples: Samples) -> Samples:
    """Take evenly spaced rows of a large group, which show its shape as well as all of them."""
    if samples.sizes.max() <= _MOST_ROWS:
        return samples
    sizes = np.minimum(samples.sizes, _MOST_ROWS)
    rows = [
        start + np.arange(kept) * size // kept
        for start, size, kept in zip(samples.starts, samples.sizes, sizes, strict=True)
    ]
    return Samples(samples.values[..., np.concatenate(rows)], sizes)


def residual_skew(residuals: Array, groups: Array) -> Skew:
    """Measure the skew of a linear model's residuals."""
    # A group that is fitted exactly has only rounding errors, whose shape means nothing.
    squares, sizes = np.bincount(groups, residuals**2), np.bincount(groups)
    residuals = residuals * (squares > 1e-12 * squares.max())[groups]
    return measure_skew(Samples(residuals[np.argsort(groups, kind="stable")], sizes[sizes > 0]))


def residual_skew_notes(skew: Skew | None, subject: str = "The residuals") -> list[Diagnostic]:
    """Warn if `subject`, such as "The responses", is plainly skewed in groups too small for it."""
    if skew is None or not (skew.is_plain and skew.matters):
        return []
    text = f"{subject} are skewed {_where(skew)}. With so few rows, {_HARM} {_TRANSFORM}"
    return [_skewed(text, skew, Severity.CAUTION)]


def pair_skew_notes(skew: Skew | None, subject: str = "The data") -> list[Diagnostic]:
    """Give the same warning for pairs and contrasts of means, none of which allows for skew."""
    if skew is None or not (skew.is_plain and skew.matters):
        return []
    text = (
        f"{subject} are skewed {_where(skew)}, and these comparisons make no allowance for skew. "
        "With so few rows, they can too often find a difference where there is none, above all if "
        "the spreads differ."
    )
    return [_skewed(text, skew, Severity.CAUTION)]


def _skewed(text: str, skew: Skew, severity: Severity) -> Diagnostic:
    return Diagnostic("skew", text, severity, l_skewness=float(skew.shared))


def _where(skew: Skew) -> str:
    return "in some groups" if skew.is_mixed else f"to the {'right' if skew.shared > 0 else 'left'}"


def skew_notes(method: Method, skew: Skew | None, is_one_way: bool) -> list[Diagnostic]:
    """Say what plain skew in one data set does to the method's level."""
    if skew is None or not skew.is_plain:
        return []
    seen = "Some groups are skewed." if skew.is_mixed else f"The groups are skewed {_where(skew)}."
    if method.compares != "mean":
        effect = (
            f"Skewed groups with equal means can differ in their {method.compares}s, so this test "
            "does not hold its level as a test of means."
        )
        effect += " 'skew_adjusted' compares the means." * is_one_way
    elif not skew.matters:
        effect = "The groups are large enough for this to have little effect on the test's level."
    elif method.name == "skew_adjusted":
        effect = "The test allows for that, but strong skew can still raise its error rate."
    elif is_one_way:
        effect = (
            f"With groups of this size, {_HARM} 'skew_adjusted' allows for skew, and "
            "compare(size=True) measures its effect on each test."
        )
    else:
        effect = f"With groups of this size, {_HARM} {_TRANSFORM}"
    is_harmless = method.compares == "mean" and not skew.matters
    return [_skewed(f"{seen} {effect}", skew, Severity.INFO if is_harmless else Severity.CAUTION)]
