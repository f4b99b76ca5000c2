"""Cohen's f2 with unequal variances: the means' distances, each in its own standard deviations.

N f2 is estimated by the Wald statistic Q, which is roughly a noncentral F. Its df are those of
the groups that carry the effect, and may be far fewer than Welch's, which hold without an effect.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.effects.shares import EffectGroups
from hetanova.inference.noncentral import cautious_df, noncentrality_limit
from hetanova.inference.wald import Contrast, weighted_deviations
from hetanova.oneway.trimming import variance_df


class NoncentralF(NamedTuple):
    """A statistic that is about F on `df_num` and `df_denom`, with noncentrality f2 / `unit`."""

    statistic: Any
    df_num: Any
    df_denom: Any
    unit: Any

    def limit(self, z: float) -> Array:
        """Give the f2 at which the statistic lies `z` normal deviates up its distribution."""
        return noncentrality_limit(self.statistic, self.df_num, self.df_denom, z) * self.unit


class Distance(NamedTuple):
    """The estimate of f2, and a pivot for each of its confidence limits."""

    f2: Array
    lower: NoncentralF
    upper: NoncentralF

    def limits(self, alpha: float) -> tuple[Array, Array]:
        """Give the confidence limits, as arrays over the batch."""
        z = -scipy.special.ndtri(alpha / 2)
        return self.lower.limit(z), self.upper.limit(-z)


@np.errstate(all="ignore")
def distance(groups: EffectGroups, pools: bool, contrast: Contrast | None = None) -> Distance:
    """Measure how far the means are from ``L mu = 0``, or by default from being equal."""
    nobs, means = groups.nobs, groups.means
    rank = means.shape[-1] - 1 if contrast is None else len(contrast.basis)
    f2 = _parts(means, nobs / groups.variances, contrast)[0].sum(-1) / nobs.sum(-1)
    weights = nobs / groups.errors
    parts, leverages = _parts(means, weights, contrast)
    q = parts.sum(-1)
    unit = np.where(q > 0, f2 / q, (groups.errors / groups.variances).mean(-1) / nobs.sum(-1))
    if pools:
        exact = NoncentralF(q / rank, rank, (nobs - 1).sum(-1), unit)
        return Distance(f2, exact, exact)

    # Estimated weights inflate a group's part of Q by about 1 + 2 leverage / df (Johansen 1980).
    # F allows for the group's own share of that. The rest is taken off: generously for the lower
    # limit and sparingly for the upper, because in tiny groups only its first order is known.
    df = variance_df(nobs, groups.kept)
    shares = np.where(q[..., None] > 0, parts / q[..., None], leverages / rank)
    inflation = 2 * (leverages - shares) / df
    least = _parts(means, weights * np.maximum(1 - inflation, shares + 1e-9), contrast)[0]
    most = _parts(means, weights / (1 + np.maximum(inflation, 0)), contrast)[0]
    df_denom = cautious_df(shares, df)
    return Distance(
        f2,
        NoncentralF(least.sum(-1) / rank, rank, np.minimum(df_denom, cautious_df(least, df)), unit),
        NoncentralF(most.sum(-1) / rank, rank, df_denom, unit),
    )


def _parts(means: Array, weights: Array, contrast: Contrast | None) -> tuple[Array, Array]:
    """Give each group's part of Q, and its leverage."""
    if contrast is None:
        deviations, shares = weighted_deviations(means, weights)
        return weights * deviations**2, 1 - shares
    basis, triangle = np.linalg.qr(contrast.basis.T / np.sqrt(weights)[..., None])
    whitened = np.linalg.solve(np.swapaxes(triangle, -1, -2), (means @ contrast.basis.T)[..., None])
    return (basis @ whitened)[..., 0] ** 2, (basis**2).sum(-1)
