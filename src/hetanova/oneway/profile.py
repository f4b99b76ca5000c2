"""The library's own tests in closed form. docs/own-tests.md derives them and shows their sizes."""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array, Moments, Samples
from hetanova.inference.outcome import Outcome, chi2_outcome
from hetanova.inference.wald import Contrast, wald
from hetanova.oneway.constrained_means import constrained_means
from hetanova.oneway.least_deviates import GroupMeans, common_mean
from hetanova.oneway.trimming import l_skewness


@np.errstate(all="ignore")
def profile(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Refer the least sum of squared normal deviates under the hypothesis to chi-square."""
    if contrast is None:
        return _test(moments)
    involved = contrast.matrix.any(0)
    moments = Moments(*(part[..., involved] for part in moments))
    contrast = Contrast(*(part[:, involved] for part in contrast))
    all_equal = len(contrast.basis) == moments.n_groups - 1 and (
        np.abs(contrast.basis.sum(1)).max() < 1e-12
    )
    return _test(moments, None if all_equal else contrast)


@np.errstate(all="ignore")
def skew_adjusted(samples: Samples) -> Outcome:
    """The profile test with each t corrected for skewness, after Johnson (1978) and Hall (1992).

    Their correction also has a constant term. It is left out, because an estimated skewness rises
    and falls with the group's mean, and the term then makes the test liberal.
    """
    moments, _ = samples.group_moments().standardized()
    nobs, own = moments.nobs, l_skewness(samples)
    weights = nobs - 2
    shared = (weights * own).sum(-1, keepdims=True) / np.maximum(weights.sum(-1, keepdims=True), 1)
    # The constants 30, 1.5 and 1.3 come from the tuning shapes of
    # benchmarks/validity/null_data.py.
    tau = shared + (own - shared) * weights / (nobs + 30)
    skewness = 6 * tau * (1 + 1.5 * tau**2)
    return _test(moments, bends=1.3 * skewness / (3 * np.sqrt(nobs)))


def _test(
    moments: Moments, contrast: Contrast | None = None, bends: Array | None = None
) -> Outcome:
    shape = moments.means.shape

    def side_by_side(part: Array) -> Array:
        return np.ascontiguousarray(np.broadcast_to(part, shape).reshape(-1, shape[-1]).T, float)

    centres, errors = side_by_side(moments.means), side_by_side(np.sqrt(moments.mean_variances))
    groups = GroupMeans(
        centres, errors, side_by_side(moments.df), None if bends is None else side_by_side(bends)
    )
    means = common_mean(groups) if contrast is None else constrained_means(groups, contrast.basis)
    least = groups.sum_of_squares(means).reshape(shape[:-1])
    q = wald(moments, contrast)
    # To first order in 1 / df, the least sum falls short of its df by this much on average.
    shortfall = (q.leverages * (1 - q.leverages) / (2 * moments.df)).sum(-1)
    return chi2_outcome(least / (1 - shortfall / q.rank), q.rank)
