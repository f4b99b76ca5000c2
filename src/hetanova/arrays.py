"""The array forms of grouped data. Leading axes are a batch; the last runs over groups or rows."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# Within these magnitudes, squares of values and of their rounding errors are normal floats.
_SAFE_MAGNITUDE = 2.0**-300, 2.0**300


def power_of_two(magnitude: Any) -> Array:
    """Round down to a power of two, by which division is exact. Zero gives one half."""
    return np.ldexp(0.5, np.frexp(magnitude)[1])


def safe_scale(magnitude: Any) -> Array:
    """Give the unit in which values of this magnitude can be squared: 1 for ordinary data."""
    if type(magnitude) is float and _SAFE_MAGNITUDE[0] < magnitude < _SAFE_MAGNITUDE[1]:
        return np.array(1.0)
    ordinary = (magnitude > _SAFE_MAGNITUDE[0]) & (magnitude < _SAFE_MAGNITUDE[1])
    return np.where(ordinary | (magnitude == 0), 1.0, power_of_two(magnitude))


class Moments(NamedTuple):
    """What every normal-theory test needs, each of shape (..., k), in harmless units."""

    nobs: Array
    means: Array
    variances: Array

    @property
    def n_groups(self) -> int:
        """The number of groups, k."""
        return self.means.shape[-1]

    @property
    def df(self) -> Array:
        """The degrees of freedom of each group's variance."""
        return self.nobs - 1

    @property
    def mean_variances(self) -> Array:
        """The estimated variance of each group's mean."""
        return self.variances / self.nobs

    def pooled(self) -> Moments:
        """Give every group the pooled variance."""
        pooled = (self.df * self.variances).sum(-1, keepdims=True) / self.df.sum(-1, keepdims=True)
        return self._replace(variances=np.broadcast_to(pooled, self.means.shape))

    def select(self, index: Any) -> Moments:
        """Index the batch."""
        return Moments(*(np.broadcast_to(part, self.means.shape)[index] for part in self))


class GroupMoments(NamedTuple):
    """Group moments held so that neither an offset nor an extreme scale costs digits.

    A mean is ``scale * (anchors + offsets)``, where the anchor lies in or near the group, and a
    variance is ``scale**2 * variances``. A group of one has variance zero.
    """

    nobs: Array
    anchors: Array
    offsets: Array
    variances: Array
    scale: Any = 1.0

    @property
    def means(self) -> Array:
        """The means in the data's units."""
        return (self.anchors + self.offsets) * self.scale

    @property
    def sds(self) -> Array:
        """The standard deviations in the data's units; NaN for a group of one."""
        return np.where(self.nobs > 1, np.sqrt(self.variances), np.nan) * self.scale

    def about_means(self) -> GroupMoments:
        """Anchor each group at its mean, which is no row's own value, and lose no digit."""
        means = self.anchors + self.offsets
        # Knuth's two-sum gives the rounding error of that addition exactly.
        share = means - self.anchors
        errors = (self.anchors - (means - share)) + (self.offsets - share)
        return self._replace(anchors=means, offsets=errors)

    def standardized(self) -> tuple[Moments, Any]:
        """Shift and rescale so that the largest variance is near 1; also give the new unit."""
        spread = power_of_two(np.sqrt(self.variances.max(-1, keepdims=True)))
        # An origin in the tightest group keeps the digits of the means that weigh most.
        tightest = self.variances.argmin(-1)
        if self.anchors.ndim == 1:
            origin = self.anchors[tightest]
        else:
            origin = np.take_along_axis(self.anchors, tightest[..., None], -1)
        means = ((self.anchors - origin) + self.offsets) / spread
        return Moments(self.nobs, means, self.variances / (spread * spread)), spread * self.scale

    def combine(self, weights: Array) -> Array:
        """Compute ``weights @ means``; a common offset cancels exactly in rows that sum to 0."""
        totals = weights.sum(-1)
        totals = np.where(np.abs(totals) > 1e-12 * np.abs(weights).sum(-1), totals, 0.0)
        origins = self.anchors[np.abs(weights).argmax(-1)]
        about_origin = (weights * (self.anchors - origins[:, None])).sum(-1)
        return (about_origin + weights @ self.offsets + totals * origins) * self.scale

    def subset(self, groups: Array) -> GroupMoments:
        """Keep some of the groups."""
        nobs, anchors, offsets, variances = (part[..., groups] for part in self[:4])
        return GroupMoments(nobs, anchors, offsets, variances, self.scale)

    def select(self, cases: Any) -> GroupMoments:
        """Index the batch."""
        nobs, anchors, offsets, variances = (part[cases] for part in self[:4])
        scale = self.scale[cases] if np.ndim(self.scale) else self.scale
        return GroupMoments(nobs, anchors, offsets, variances, scale)


class Samples(NamedTuple):
    """Rows of shape (..., N), one group after another. NaN marks a missing value."""

    values: Array
    sizes: Array

    @property
    def starts(self) -> Array:
        """Where each group begins."""
        return np.cumsum(self.sizes) - self.sizes

    def pieces(self) -> list[Array]:
        """Give each group's rows, as views."""
        return np.split(self.values, self.starts[1:], axis=-1)

    def sums(self, values: Array) -> Array:
        """Add up, by group, an array laid out like the rows."""
        if values.ndim == 2 and values.flags.f_contiguous and len(values) > len(self.sizes):
            # With the data sets side by side in memory, whole slices add up fastest.
            pieces = np.split(values.T, self.starts[1:])
            return np.array([piece.sum(0, dtype=float) for piece in pieces]).T
        return np.add.reduceat(values, self.starts, axis=-1, dtype=float)

    def spread(self, by_group: Array) -> Array:
        """Repeat one value per group along the rows."""
        if self.values.ndim == by_group.ndim == 2 and self.values.flags.f_contiguous:
            # Arithmetic between arrays of different layouts is several times slower.
            return np.repeat(np.ascontiguousarray(by_group.T), self.sizes, axis=0).T
        return np.repeat(by_group, self.sizes, axis=-1)

    def group_moments(self) -> GroupMoments:
        """Find each group's moments."""
        group_moments = self._unscaled_moments()
        with np.errstate(all="ignore"):
            size = (np.abs(group_moments.anchors) + np.abs(group_moments.offsets)).max(
                -1, keepdims=True
            )
        scale = safe_scale(size)
        if (scale == 1).all():
            return group_moments
        return Samples(self.values / scale, self.sizes)._unscaled_moments()._replace(scale=scale)

    @np.errstate(all="ignore")
    def _unscaled_moments(self) -> GroupMoments:
        missing = np.isnan(self.values)
        gaps = missing.any()
        if gaps:
            nobs = self.sums(~missing)
            anchors = np.nan_to_num(np.fmax.reduceat(self.values, self.starts, axis=-1))
        else:
            anchors = self.values[..., self.starts]
            nobs = np.full_like(anchors, self.sizes)
        deviations = self.values - self.spread(anchors)
        if gaps:
            deviations[missing] = 0
        offsets = self.sums(deviations) / np.maximum(nobs, 1)
        deviations -= self.spread(offsets)
        if gaps:
            deviations[missing] = 0
        deviations *= deviations
        return GroupMoments(nobs, anchors, offsets, self.sums(deviations) / np.maximum(nobs - 1, 1))
