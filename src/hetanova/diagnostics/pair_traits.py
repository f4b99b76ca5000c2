"""The traits of a family of pairs that move its error rate away from the nominal level."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.diagnostics.variances import moderated, of_ranks, pooled, relative


class Comparisons(NamedTuple):
    """Level ``first[j]`` against ``second[j]``, where level i is ``rows[i] @ means``.

    `n_tests` is the number that share the error rate: 1 if they are not adjusted.
    """

    rows: Array
    first: Array
    second: Array
    sides: int
    n_tests: int


class PairDesign:
    """Groups and the pairs among them. With `variances=None`, the sizes alone count."""

    def __init__(self, nobs: Array, variances: Array | None, pairs: Comparisons) -> None:
        self.nobs, self.observed, self.pairs = nobs, variances, pairs
        self.variances = np.ones(nobs.shape) if variances is None else moderated(nobs, variances)
        # Bonferroni's critical value, which says how far into the tail the family reaches.
        self.depth = float(-scipy.special.ndtri(0.05 / pairs.n_tests / pairs.sides))
        self._squares = pairs.rows.T**2
        parts = self.variances / nobs
        self.parts = parts @ self._squares
        self.inverse_df = (parts**2 / np.maximum(nobs - 1, 1)) @ self._squares**2 / self.parts**2

    def _both(self, by_level: Array) -> Array:
        return np.stack([by_level[..., self.pairs.first], by_level[..., self.pairs.second]])

    @cached_property
    def _shares(self) -> Array:
        parts = self._both(self.parts)
        return parts / parts.sum(0)

    @cached_property
    def welch(self) -> Array:
        """Each pair's inverse Welch df."""
        return (self._shares**2 * self._both(self.inverse_df)).sum(0)

    @cached_property
    def smaller(self) -> Array:
        """The inverse df of each pair's smaller level."""
        return self._both(self.inverse_df).max(0)

    @cached_property
    def larger(self) -> Array:
        """The inverse df of each pair's larger level."""
        return self._both(self.inverse_df).min(0)

    @cached_property
    def gap(self) -> Array:
        """How much fewer df the smaller level has, weighted by its share of the variance."""
        return (self._shares * (self._both(self.inverse_df) - self.larger)).sum(0)

    @cached_property
    def concentration(self) -> Array:
        """How far a few levels' variances exceed the rest, which correlates the pairs."""
        return np.log((self.parts**2).mean(-1) / self.parts.mean(-1) ** 2)

    def _pooling(self, variances: Array) -> Array:
        """Give the log of the factor by which pooling changes the expected number of errors."""
        assumed = self._both(1 / self.nobs @ self._squares).sum(0)
        actual = self._both(variances / self.nobs @ self._squares).sum(0)
        ratios = pooled(self.nobs, variances)[..., None] * assumed / actual
        tails = scipy.special.ndtr(-self.depth * np.sqrt(ratios)).mean(-1)
        return np.log(tails / scipy.special.ndtr(-self.depth) + 0.1)

    @cached_property
    def pooling(self) -> Array:
        """That factor for means."""
        return self._pooling(self.variances)

    @cached_property
    def observed_pooling(self) -> Array:
        """That factor at the sample variances, which keep a pattern that groups share."""
        if self.observed is None:
            return self.pooling
        return self._pooling(relative(self.nobs, self.observed))

    @cached_property
    def rank_pooling(self) -> Array:
        """That factor for mean ranks."""
        return self._pooling(of_ranks(self.nobs, self.variances))

    def deep(self, by_pair: Array, power: int) -> Array:
        """Average over the pairs. An error in the df costs more the deeper the tail."""
        return by_pair.mean(-1) * (self.depth / 2) ** power


Trait = Callable[[PairDesign], Any]

# These vanish as the groups grow.
SMALL_SAMPLE: dict[str, Trait] = {
    "welch(0)": lambda d: d.deep(d.welch, 0),
    "welch(2)": lambda d: d.deep(d.welch, 2),
    "welch(4)": lambda d: d.deep(d.welch, 4),
    "squared welch(2)": lambda d: d.deep(d.welch**2, 2),
    "squared welch(4)": lambda d: d.deep(d.welch**2, 4),
    "smaller(2)": lambda d: d.deep(d.smaller, 2),
    "squared smaller(2)": lambda d: d.deep(d.smaller**2, 2),
    "larger(0)": lambda d: d.deep(d.larger, 0),
    "larger(2)": lambda d: d.deep(d.larger, 2),
    "gap(0)": lambda d: d.deep(d.gap, 0),
    "gap(2)": lambda d: d.deep(d.gap, 2),
    "gap(4)": lambda d: d.deep(d.gap, 4),
    "root squared gap": lambda d: np.sqrt(d.deep(d.gap**2, 2)),
    "root squared smaller": lambda d: np.sqrt(d.deep(d.smaller**2, 2)),
}
# These stay in large groups: any procedure may be cautious there, and one that pools liberal.
CAUTIOUS: dict[str, Trait] = {
    "constant": lambda d: 1.0,
    "depth": lambda d: d.depth - 1.96,
    "concentration": lambda d: d.concentration,
}
LASTING: dict[str, Trait] = {
    "bias": lambda d: d.pooling,
    "shallow bias": lambda d: d.pooling / d.depth,
    "concentrated bias": lambda d: d.pooling * np.minimum(d.concentration, 1),
    "uncertain bias": lambda d: d.pooling * d.deep(d.welch, 0),
    "observed bias": lambda d: d.observed_pooling,
    "shallow observed bias": lambda d: d.observed_pooling / d.depth,
    "rank bias": lambda d: d.rank_pooling,
    "shallow rank bias": lambda d: d.rank_pooling / d.depth,
    "uncertain rank bias": lambda d: d.rank_pooling * d.deep(d.welch, 0),
}
TRAITS = SMALL_SAMPLE | CAUTIOUS | LASTING
