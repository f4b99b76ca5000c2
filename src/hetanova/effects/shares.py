"""Eta, omega and epsilon squared: the share of the variance that an effect accounts for.

The effect's sum of squares is |z|^2 for a normal vector z with covariance V. The population's
share is |E z|^2 / (|E z|^2 + the sum of the rows' variances). With p = n / N, the share between
groups is thus B / (B + sum p sigma^2), where B = sum p (mu - mean mu)^2.
"""

from __future__ import annotations

from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from hetanova.arrays import Array, GroupMoments
from hetanova.inference.noncentral import cautious_df, deviate, limit
from hetanova.inference.wald import Contrast
from hetanova.oneway.trimming import cohen_factor, variance_df


class Squares(NamedTuple):
    """The sums of squares behind a share of variance, for a batch of data sets.

    `effect` is the effect's least-squares sum of squares, and `noise`, tr V, what it would be
    expected to be without any effect. `residual` is the residual sum of squares, and `within`
    the sum of the variances of all the rows.
    """

    effect: Any
    noise: Any
    residual: Any
    within: Any

    @property
    def eta_squared(self) -> Array:
        """The share in the sample: R squared, or a term's partial R squared."""
        return self.effect / (self.effect + self.residual)

    @property
    def omega_squared(self) -> Array:
        """Hays' (1963) ratio of two unbiased estimates, cut off at zero."""
        excess = np.maximum(self.effect - self.noise, 0)
        return excess / (excess + self.within)

    @property
    def epsilon_squared(self) -> Array:
        """Kelley's (1935) estimate, cut off at zero."""
        return np.maximum(self.effect - self.noise, 0) / (self.effect + self.residual)


class Scatter(NamedTuple):
    """What decides how much the sums of squares vary from sample to sample.

    `noise_square` is tr V^2, and `first`, `second` and `third` are z'Vz, z'V^2z and z'V^3z. The df
    are those of the estimates of `first`, `third`, and `noise` and `within` of the `Squares`.
    """

    noise_square: Any
    first: Any
    second: Any
    third: Any
    first_df: Any
    third_df: Any
    noise_df: Any
    within_df: Any

    @classmethod
    def pooled(cls, squares: Squares, rank: float, df: Any) -> Self:
        """Describe an effect of `rank` df when all rows share one variance, estimated on `df`."""
        variance = squares.noise / rank
        first, second, third = (squares.effect * variance**power for power in (1, 2, 3))
        return cls(rank * variance**2, first, second, third, df, df, df, df)


class EffectGroups(NamedTuple):
    """Independent groups, of shape (..., k), whose means may be trimmed.

    `errors` is n times the variance of a mean. It exceeds `variances` only after trimming.
    """

    nobs: Array
    kept: Array
    means: Array
    variances: Array
    errors: Array

    @classmethod
    def of(cls, nobs: Array, group_moments: GroupMoments, pools: bool) -> Self:
        """Take a method's own moments, and the sizes before any trimming."""
        moments, _ = group_moments.standardized()
        moments = moments.pooled() if pools else moments
        variances = moments.variances * cohen_factor(nobs, group_moments.nobs)
        return cls(
            nobs, group_moments.nobs, moments.means, variances, nobs * moments.mean_variances
        )


class Projection:
    """The part of the means, each times the root of its size, that a hypothesis tests."""

    def __init__(self, nobs: Array, contrast: Contrast | None) -> None:
        self.roots, self.basis = np.sqrt(nobs), None
        if contrast is None:
            self.shares = nobs / nobs.sum(-1, keepdims=True)
            self.leverages = 1 - self.shares
        else:
            self.basis = np.linalg.qr(contrast.basis.T / self.roots[:, None])[0]
            self.leverages = (self.basis**2).sum(-1)

    def __call__(self, values: Array) -> Array:
        """Project."""
        if self.basis is not None:
            return values @ self.basis @ self.basis.T
        return values - self.shares / self.roots * (self.roots * values).sum(-1, keepdims=True)

    def square_trace(self, errors: Array) -> Array:
        """Give tr V^2, where V is the projection of a diagonal matrix."""
        if self.basis is not None:
            return ((self.basis.T @ (errors[..., None] * self.basis)) ** 2).sum((-1, -2))
        return (errors**2 * (1 - 2 * self.shares)).sum(-1) + (errors * self.shares).sum(-1) ** 2


def group_squares(groups: EffectGroups, contrast: Contrast | None = None) -> Squares:
    """Give the sums of squares of ``L mu``, or by default of all differences between groups."""
    project = Projection(groups.nobs, contrast)
    return Squares(
        effect=(project(project.roots * groups.means) ** 2).sum(-1),
        noise=(project.leverages * groups.errors).sum(-1),
        residual=((groups.nobs - 1) * groups.variances).sum(-1),
        within=(groups.nobs * groups.variances).sum(-1),
    )


def group_scatter(groups: EffectGroups, contrast: Contrast | None = None) -> Scatter:
    """Describe how `group_squares` varies when each group has a variance of its own."""
    project, errors = Projection(groups.nobs, contrast), groups.errors
    df = variance_df(groups.nobs, groups.kept)
    z = project(project.roots * groups.means)
    vz = project(errors * z)
    return Scatter(
        noise_square=project.square_trace(errors),
        first=(errors * z**2).sum(-1),
        second=(vz**2).sum(-1),
        third=(errors * vz**2).sum(-1),
        first_df=cautious_df(errors * z**2, df),
        third_df=cautious_df(errors * vz**2, df),
        noise_df=cautious_df(project.leverages * errors, df),
        within_df=cautious_df(groups.nobs * groups.variances, df),
    )


@np.errstate(all="ignore")
def omega_squared(nobs: Array, group_moments: GroupMoments, pools: bool) -> Array:
    """Estimate the share of variance between groups, for data sets of shape (..., k).

    `nobs` holds the sizes before any trimming, and `group_moments` is the method's own.
    Unless `pools`, a data set with a group of one gets NaN.
    """
    estimate = group_squares(EffectGroups.of(nobs, group_moments, pools)).omega_squared
    return np.where(pools | (group_moments.nobs > 1).all(-1), estimate, np.nan)


@np.errstate(all="ignore")
def share_limits(squares: Squares, scatter: Scatter, alpha: float) -> tuple[Array, Array]:
    """Give the confidence limits of the population's share, as arrays over the batch.

    They bound the shares that a test would not reject. With one pooled variance they are the
    exact limits from the noncentral F (Steiger 2004).
    """
    table = np.array(np.broadcast_arrays(*map(np.atleast_1d, (*squares, *scatter))), float)
    unit = np.atleast_1d(scatter.noise_square / squares.noise)

    def bound(side: int) -> Array:
        def excess(noncentrality: Array, which: Array) -> Array:
            sums, spread = np.split(table[:, which], [len(squares)])
            z, df = _test(Squares(*sums), Scatter(*spread), noncentrality * unit[which])
            return z - side * np.minimum(-scipy.special.stdtrit(df, alpha / 2), 36)

        signal = limit(excess, squares.effect / unit) * unit
        return np.where(squares.effect > 0, 1 / (1 + squares.within / signal), 0)

    return bound(1), bound(-1)


def _test(squares: Squares, scatter: Scatter, signal: Array) -> tuple[Array, Array]:
    """Test that |E z|^2 is `signal`. Give a normal deviate, and the df on which to judge it."""
    along, along_df = _variance_along(squares, scatter, signal)
    expected = squares.noise + signal
    variance = 2 * scatter.noise_square + 4 * signal * along
    # The scaled noncentral chi-square that has the effect's mean and variance.
    scale = variance / (2 * squares.noise + 4 * signal)
    df = _blend(scatter.noise_df, scatter.within_df, signal / expected)
    z = deviate(squares.effect / squares.noise, squares.noise / scale, df, signal / scale)

    # F allows for an error in `scale` on `df`. A small group can make that error larger.
    scale_df = _blend(scatter.noise_df, along_df, 4 * signal * along / variance)
    weight = variance / (variance + 2 * expected**2 / df)
    return z, 1 / np.maximum(weight * (1 / scale_df - 1 / df), 1e-12)


def _variance_along(squares: Squares, scatter: Scatter, signal: Array) -> tuple[Array, Array]:
    """Give the variance of z in the likeliest direction of E z, and its df.

    A larger effect than was seen most likely hides where z is noisiest, so z moves towards Vz.
    """
    effect, first, second = squares.effect, scatter.first, scatter.second
    gap = np.maximum(signal + squares.noise - effect, 0)
    step = np.where(second > 0, gap / (first + np.sqrt(first**2 + second * gap)), 0)
    length = effect + gap
    along = (first + 2 * step * second + step**2 * scatter.third) / length
    return along, _blend(scatter.first_df, scatter.third_df, gap / length)


def _blend(df: Array, other_df: Array, weight: Array) -> Array:
    """Give the df of a weighted mean of two variances whose errors go hand in hand."""
    return ((1 - weight) / np.sqrt(df) + weight / np.sqrt(other_df)) ** -2
