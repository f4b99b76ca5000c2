"""What a test asks of the data in order to be defined."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from hetanova.arguments import listing
from hetanova.arrays import Array, GroupMoments
from hetanova.errors import HetanovaError


class Needs(NamedTuple):
    """Whether each group needs two rows, and where the values have to vary."""

    replicates: bool
    variation: Literal["in each group", "in some group", "somewhere"]

    def met(self, group_moments: GroupMoments) -> Any:
        """Tell for each data set whether the test is defined."""
        varies = group_moments.variances > 0
        met = varies.all(-1) if self.variation == "in each group" else varies.any(-1)
        if self.variation == "somewhere":
            met = met | (np.ptp(group_moments.means, axis=-1) > 0)
        return met & (group_moments.nobs > 1).all(-1) if self.replicates else met

    def obstacle(self, group_moments: GroupMoments, labels: Sequence[Any]) -> str:
        """Name the groups that keep one data set from being tested."""

        def those(mask: Array, one: str, many: str) -> list[str]:
            names = listing(labels[position] for position in np.flatnonzero(mask).tolist())
            if not mask.any():
                return []
            return [f"group {names} {one}" if mask.sum() == 1 else f"groups {names} {many}"]

        single = group_moments.nobs < 2
        reasons = those(single, "has only one observation", "have only one observation each")
        if self.variation == "in each group" or not group_moments.variances.any():
            reasons += those(
                ~single & (group_moments.variances == 0), "is constant", "are constant"
            )
        return " and ".join(reasons)


EACH_VARIANCE = Needs(replicates=True, variation="in each group")
SOME_VARIANCE = Needs(replicates=True, variation="in some group")
POOLED_VARIANCE = Needs(replicates=False, variation="in some group")
DISTINCT_VALUES = Needs(replicates=False, variation="somewhere")


def require_variances(group_moments: GroupMoments, labels: Sequence[Any], who_needs: str) -> None:
    """Refuse a data set in which some group has no variance."""
    if not EACH_VARIANCE.met(group_moments):
        obstacle = EACH_VARIANCE.obstacle(group_moments, labels)
        raise HetanovaError(f"{who_needs} a variance in every group, but {obstacle}.")
