"""The library's own tests in closed form. docs/own-tests.md derives them and shows their sizes."""

from __future__ import annotations

import numpy as np
import scipy

from hetanova.arrays import Array, Moments, Samples
from hetanova.inference.outcome import Outcome, chi2_outcome
from hetanova.inference.wald import Contrast, wald
from hetanova.oneway.constrained_means import constrained_means
from hetanova.oneway.least_deviates import GroupMeans, bent, common_mean
from hetanova.oneway.trimming import l_skewness


@np.errstate(all="ignore")
def profile(
    moments: Moments, contrast: Contrast | None = None, *, exact_below: float = 1.0
) -> Outcome:
    """Refer the least sum of squared normal deviates under the hypothesis to chi-square.

    A p-value above `exact_below` may be only a lower bound, which is all that a simulation needs.
    """
    if contrast is None:
        return _test(moments, exact_below=exact_below)
    involved = contrast.matrix.any(0)
    moments = Moments(*(part[..., involved] for part in moments))
    contrast = Contrast(*(part[:, involved] for part in contrast))
    all_equal = len(contrast.basis) == moments.n_groups - 1 and (
        np.abs(contrast.basis.sum(1)).max() < 1e-12
    )
    return _test(moments, None if all_equal else contrast, exact_below=exact_below)


@np.errstate(all="ignore")
def skew_adjusted(samples: Samples, *, exact_below: float = 1.0) -> Outcome:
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
    return _test(moments, bends=1.3 * skewness / (3 * np.sqrt(nobs)), exact_below=exact_below)


def _test(
    moments: Moments,
    contrast: Contrast | None = None,
    bends: Array | None = None,
    *,
    exact_below: float,
) -> Outcome:
    shape = moments.means.shape

    def side_by_side(part: Array) -> Array:
        return np.ascontiguousarray(np.broadcast_to(part, shape).reshape(-1, shape[-1]).T, float)

    centres, errors = side_by_side(moments.means), side_by_side(np.sqrt(moments.mean_variances))
    groups = GroupMeans(
        centres, errors, side_by_side(moments.df), None if bends is None else side_by_side(bends)
    )
    q = wald(moments, contrast)
    # To first order in 1 / df, the least sum falls short of its df by this much on average.
    factor = 1 - (q.leverages * (1 - q.leverages) / (2 * moments.df)).sum(-1) / q.rank
    if contrast is not None:
        least = groups.sum_of_squares(constrained_means(groups, contrast.basis))
    elif exact_below < 1:
        least = _upper_bound(groups)
        near = least >= np.ravel(factor) * scipy.special.chdtri(q.rank, exact_below)
        if near.any():
            some = groups.select(np.flatnonzero(near))
            least[near] = some.sum_of_squares(common_mean(some))
    else:
        least = groups.sum_of_squares(common_mean(groups))
    return chi2_outcome(least.reshape(shape[:-1]) / factor, q.rank)


def _upper_bound(groups: GroupMeans) -> Array:
    """Bound the least sum by that at the weighted mean, where z^2 <= df log(1 + t^2 / df)."""
    weights = groups.errors**-2
    t = (groups.centres - (weights * groups.centres).sum(0) / weights.sum(0)) / groups.errors
    t = t if groups.bends is None else bent(t, groups.bends)[0]
    return (groups.df * np.log1p(t * t / groups.df)).sum(0)
