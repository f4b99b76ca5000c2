"""The traits of a design that move a test's size away from its nominal level.

Each is scaled as a shift of the statistic in its own standard deviations, so that the normal
deviate of the size is nearly linear in them, whatever the number of groups.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy

from hetanova.arrays import Array, Moments
from hetanova.diagnostics.variances import moderated, of_ranks, pooled, relative
from hetanova.effects.shares import Projection
from hetanova.inference.wald import Contrast, wald


class GroupDesign:
    """Groups and a hypothesis about them. With `variances=None`, the sizes alone count."""

    def __init__(self, nobs: Array, variances: Array | None, contrast: Contrast | None) -> None:
        self.nobs, self.observed, self.contrast = nobs, variances, contrast
        self.rank = nobs.shape[-1] - 1 if contrast is None else len(contrast.basis)
        self.inverse_df = 1 / np.maximum(nobs - 1, 1)

    @cached_property
    def variances(self) -> Array:
        """The best guess at the true variances."""
        if self.observed is None:
            return np.ones(self.nobs.shape)
        return moderated(self.nobs, self.observed)

    @cached_property
    def leverages(self) -> Array:
        """Each group's leverage in the Wald statistic."""
        means = np.zeros(self.variances.shape)
        return wald(Moments(self.nobs, means, self.variances), self.contrast).leverages

    def load(self, leverage_power: int, df_power: int) -> Array:
        """Add up the error from estimated variances, as in the expansions of Welch and James."""
        terms = self.leverages**leverage_power * self.inverse_df**df_power
        return terms.sum(-1) / self.rank**0.5

    @cached_property
    def imbalance(self) -> Array:
        """How unequal the df are among the groups that have leverage."""
        weights = self.leverages**2
        return _variance(self.inverse_df, weights) * weights.sum(-1) / self.rank**0.5

    @cached_property
    def shares(self) -> Array:
        """Each group's share in the expectation of the unweighted sum of squares."""
        parts = self.variances / self.nobs
        if self.contrast is not None:
            parts = parts * (self.contrast.basis**2).sum(0)
        return parts / parts.sum(-1, keepdims=True)

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self.nobs, self.contrast)

    def _box(self, variances: Array) -> tuple[Array, Array]:
        """Give the pooled F test's shifts from a wrong denominator and from wrong df.

        Box (1954) treats the numerator as a scaled chi-square, whose cube root is nearly normal.
        """
        mean = (self._projection.leverages * variances).sum(-1)
        square = self._projection.square_trace(variances)
        critical = _critical_mean_square(self.rank)

        def deviate(ratio: Any, df: Any) -> Array:
            return (1 - 2 / (9 * df) - (critical / ratio) ** (1 / 3)) * (4.5 * df) ** 0.5

        df = mean * mean / square
        unbiased = deviate(1, df)
        ratio = mean / self.rank / pooled(self.nobs, variances)
        # Past these limits the size is 0 or 1, and the other traits must keep their say.
        bias = np.minimum(np.maximum(deviate(ratio, df) - unbiased, -1), 4)
        return bias, unbiased - deviate(1, self.rank)

    @cached_property
    def pooling(self) -> tuple[Array, Array]:
        """Box's two shifts at the moderated variances."""
        return self._box(self.variances)

    @cached_property
    def observed_pooling(self) -> tuple[Array, Array]:
        """Box's two shifts at the sample variances, which keep a pattern that groups share."""
        if self.observed is None:
            return self.pooling
        return self._box(relative(self.nobs, self.observed))

    @cached_property
    def rank_pooling(self) -> tuple[Array, Array]:
        """Box's two shifts at the variances of the ranks."""
        return self._box(of_ranks(self.nobs, self.variances))

    def mean_inverse_df(self, share_power: int, df_power: int) -> Array:
        """Weigh the groups' inverse df by their shares."""
        return (self.shares**share_power * self.inverse_df**df_power).sum(-1)


@lru_cache(maxsize=256)
def _critical_mean_square(df: int) -> float:
    return float(scipy.special.chdtri(df, 0.05)) / df


def _variance(values: Array, weights: Array) -> Array:
    weights = weights / weights.sum(-1, keepdims=True)
    return (weights * (values - (weights * values).sum(-1, keepdims=True)) ** 2).sum(-1)


Trait = Callable[[GroupDesign], Any]

# These vanish as the groups grow.
SMALL_SAMPLE: dict[str, Trait] = {
    "load(1, 1)": lambda d: d.load(1, 1),
    "load(2, 1)": lambda d: d.load(2, 1),
    "load(4, 1)": lambda d: d.load(4, 1),
    "load(2, 2)": lambda d: d.load(2, 2),
    "load(4, 2)": lambda d: d.load(4, 2),
    "load(2, 3)": lambda d: d.load(2, 3),
    "squared load": lambda d: d.load(2, 1) ** 2 / d.rank**0.5,
    "mean load": lambda d: d.load(2, 1) / d.rank**0.5,
    "largest load": lambda d: (d.leverages * d.inverse_df).max(-1),
    "imbalance": lambda d: d.imbalance,
    "root imbalance": lambda d: np.sqrt(d.imbalance),
    "share(1, 1)": lambda d: d.mean_inverse_df(1, 1),
    "share(2, 1)": lambda d: d.mean_inverse_df(2, 1),
    "share(2, 2)": lambda d: d.mean_inverse_df(2, 2),
    "share imbalance": lambda d: np.sqrt(_variance(d.inverse_df, d.shares)),
    "inverse total df": lambda d: 1 / np.maximum((d.nobs - 1).sum(-1), 1),
    "load of a pair": lambda d: d.load(2, 1) * (d.rank == 1),
    "uncertain bias": lambda d: d.pooling[0] * d.mean_inverse_df(1, 1),
    "uncertain spread": lambda d: d.pooling[1] * d.mean_inverse_df(1, 1),
    "loaded spread": lambda d: d.pooling[1] * d.load(2, 1),
    "loaded bias": lambda d: d.pooling[0] * d.load(2, 1),
}
# These stay in large groups, so only a test that is not exact there can depend on them.
LASTING: dict[str, Trait] = {
    "constant": lambda d: 1.0,
    "bias": lambda d: d.pooling[0],
    "upward bias": lambda d: np.maximum(d.pooling[0], 0),
    "observed bias": lambda d: d.observed_pooling[0],
    "rank bias": lambda d: d.rank_pooling[0],
    "spread": lambda d: d.pooling[1],
    "observed spread": lambda d: d.observed_pooling[1],
    "rank spread": lambda d: d.rank_pooling[1],
    "dominance": lambda d: (d.shares**2).sum(-1) * (1 - 1 / d.rank),
}
TRAITS = SMALL_SAMPLE | LASTING
