"""Cells with no variance of their own: those of one row, and constant ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hetanova.arguments import listing
from hetanova.arrays import Array, GroupMoments

THIN_GROUPS = ("raise", "pool")
POOLING_ADVICE = 'thin_groups="pool" lets such a group borrow the pooled variance.'


def thin_cells(group_moments: GroupMoments) -> Array:
    """Mark the cells that would borrow; none if no other cell has a variance to lend."""
    return (group_moments.variances == 0) & group_moments.variances.any()


def with_borrowed_variances(group_moments: GroupMoments) -> GroupMoments:
    """Give each thin cell's mean the pooled variance over its size.

    The thin cells share one estimate, so they share its df. The tests read a variance's df from
    the size, so each such cell stands in as a group of df + 1 rows whose mean is as precise.
    """
    thin, df = thin_cells(group_moments), group_moments.nobs - 1
    pooled = df @ group_moments.variances / df.sum()
    nobs = np.where(thin, df.sum() / thin.sum() + 1, group_moments.nobs)
    variances = np.where(thin, pooled * nobs / group_moments.nobs, group_moments.variances)
    return group_moments._replace(nobs=nobs, variances=variances)


def borrowing_note(thin: Array, labels: Sequence[Any]) -> str:
    """Name the groups that borrowed."""
    names = listing(labels[cell] for cell in np.flatnonzero(thin).tolist())
    return (
        f"The pooled variance stands in for groups that have none of their own: {names}. If they "
        "really vary more than the rest, the p-values are too small."
    )
