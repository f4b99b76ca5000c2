"""A family of pairwise comparisons: the means to compare, and the pairs among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hetanova.arrays import Array, Tally
from hetanova.data.dataset import Dataset
from hetanova.estimates import satterthwaite_df


class Levels(NamedTuple):
    """Independent estimates to compare, in a unit of their own. NaN marks an unknown variance."""

    means: Array
    mean_variances: Array
    df: Array


@dataclass
class Family:
    """Row i of `cells` lists the groups of `tally` that level i averages.

    Pair j is level ``second[j]`` minus level ``first[j]``.
    """

    dataset: Dataset
    tally: Tally
    cells: Array
    labels: Sequence[Any]
    control: int | None

    def __post_init__(self) -> None:
        count = len(self.cells)
        if self.control is None:
            self.first, self.second = np.triu_indices(count, 1)
        else:
            self.second = np.delete(np.arange(count), self.control)
            self.first = np.full(count - 1, self.control)
        self.moments, unit = self.tally.standardized()
        self.unit = float(np.squeeze(unit))

    @cached_property
    def cell_parts(self) -> Array:
        """What each cell adds to the variance of its level's mean."""
        variances = np.where(self.moments.nobs > 1, self.moments.mean_variances, np.nan)
        return variances[self.cells] / self.cells.shape[1] ** 2

    def unpooled(self) -> Levels:
        """Give each level its own variance and Satterthwaite's df."""
        parts, df = self.cell_parts, self.moments.df[self.cells]
        total = parts.sum(1)
        # A constant level adds nothing to a pair's variance, so any df will do for it.
        level_df = np.where(total > 0, satterthwaite_df(parts, df), df.sum(1))
        return Levels(self.moments.means[self.cells].mean(1), total, level_df)

    def pooled(self) -> Levels:
        """Give each level the variance pooled over all groups."""
        variances = self.moments.pooled().mean_variances[self.cells].sum(1)
        df = np.full(len(self.cells), self.moments.df.sum())
        means = self.moments.means[self.cells].mean(1)
        return Levels(means, variances / self.cells.shape[1] ** 2, df)

    def standardized_differences(self) -> Array:
        """Divide each difference by the root of the two variances' plain average: Cohen (1988)."""
        variances = np.where(self.moments.nobs > 1, self.moments.variances, np.nan)
        variances, means = variances[self.cells].mean(1), self.moments.means[self.cells].mean(1)
        spread = np.sqrt((variances[self.first] + variances[self.second]) / 2)
        return np.where(spread > 0, (means[self.second] - means[self.first]) / spread, np.nan)


class Pairs(NamedTuple):
    """The pairs that can be tested. `signed` is t, turned so that large values reject."""

    family: Family
    levels: Levels
    first: Array
    second: Array
    signed: Array
    df: Array
    sides: int

    @property
    def control_shares(self) -> Array:
        """The first level's share of each difference's variance."""
        variances = self.levels.mean_variances
        return variances[self.first] / (variances[self.first] + variances[self.second])
