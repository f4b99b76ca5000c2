"""What each kind of test asks of the data. A check gives the obstacle in words, or None."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.multivariate.moments import VectorContrast, VectorMoments
from hetanova.multivariate.pooled import products

NO_VARIATION = "what it compares does not vary from subject to subject"


def some_variance(
    moments: VectorMoments, contrast: VectorContrast, labels: Sequence[Any]
) -> str | None:
    """Ask for two subjects in each group that is involved, and for variation in one."""
    single = np.flatnonzero((contrast.ranks > 0) & (moments.nobs < 2))
    if len(single):
        return f"there is only one subject in {_groups(single, labels)}"
    return None if contrast.scores(moments).roots.any() else NO_VARIATION


def each_inverse(
    moments: VectorMoments, contrast: VectorContrast, labels: Sequence[Any]
) -> str | None:
    """Ask for a covariance matrix of full rank in each group that is involved."""
    few = np.flatnonzero(moments.df < contrast.ranks)
    if len(few):
        return (
            f"there are too few subjects in {_groups(few, labels)}: this hypothesis needs at "
            f"least {contrast.ranks[few].max() + 1}{' in each group' * (len(labels) > 1)}"
        )
    scores = contrast.scores(moments)
    singular = scores.groups[scores.singular()]
    if len(singular):
        return (
            "some combination of the measurements that it compares is the same for every subject "
            f"in {_groups(singular, labels)}"
        )
    return None


def pooled_variance(
    moments: VectorMoments, contrast: VectorContrast, labels: Sequence[Any], inverse: bool = False
) -> str | None:
    """Ask for a hypothesis that has one error term, and for variation in it."""
    if contrast.factors is None:
        return (
            "this hypothesis mixes comparisons between subjects and within them, so it has no "
            "single error term"
        )
    found, within = products(moments, contrast), contrast.factors[1]
    needed = found.width if inverse else 1
    if found.df < needed:
        return (
            f"there are too few subjects: this hypothesis needs at least {needed + len(labels)} "
            "in all"
        )
    noise = np.broadcast_to(moments.noise, contrast.basis.shape[1:]) @ np.abs(within.T)
    values = np.linalg.svd(found.error, compute_uv=False)
    floor = max(np.sqrt(moments.df @ noise.max(1) ** 2), 1e-12 * values[0])
    if values[0] <= floor:
        return NO_VARIATION
    if (values > floor).sum() < needed:
        return "some combination of the measurements that it compares does not vary within groups"
    return None


def pooled_inverse(
    moments: VectorMoments, contrast: VectorContrast, labels: Sequence[Any]
) -> str | None:
    """Ask also that the pooled covariance matrix has full rank."""
    return pooled_variance(moments, contrast, labels, inverse=True)


def _groups(positions: Array, labels: Sequence[Any]) -> str:
    if len(labels) == 1:
        return "the data"
    names = listing(labels[position] for position in positions.tolist())
    return f"group {names}" if len(positions) == 1 else f"groups {names}"
