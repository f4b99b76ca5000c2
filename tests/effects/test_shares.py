"""The intervals of the shares of variance and of f2 cover the population's values."""

import numpy as np
import pytest

from hetanova.arrays import GroupMoments
from hetanova.effects.distance import distance
from hetanova.effects.shares import EffectGroups, group_scatter, group_squares, share_limits

RUNS = 600


@pytest.mark.parametrize(
    ("nobs", "means", "sds"),
    [
        ([1000, 1000, 5], [0, 0.3, 0], [1, 1, 1]),
        ([5, 20, 40], [3, 0, 0], [4, 2, 1]),
        ([6] * 30, [0, 1] * 15, [1, 2, 3] * 10),
    ],
)
def test_coverage(nobs, means, sds):
    nobs, means, variances = np.array(nobs, float), np.array(means), np.square(sds)
    rng, shape, p = np.random.default_rng(0), (RUNS, len(nobs)), nobs / nobs.sum()
    between = p @ (means - p @ means) ** 2
    f2 = p @ ((means - np.average(means, weights=p / variances)) ** 2 / variances)
    group_moments = GroupMoments(
        np.broadcast_to(nobs, shape),
        rng.normal(means, np.sqrt(variances / nobs), shape),
        np.zeros(shape),
        variances * rng.chisquare(nobs - 1, shape) / (nobs - 1),
    )
    groups = EffectGroups.of(group_moments.nobs, group_moments, False)
    for truth, (low, high) in [
        (between / (between + p @ variances), share_limits(*sums(groups), 0.05)),
        (f2, distance(groups, False).limits(0.05)),
    ]:
        assert 0.9 <= ((low <= truth) & (truth <= high)).mean() < 0.995


def sums(groups):
    return group_squares(groups), group_scatter(groups)
