"""A pairwise procedure's family-wise error rate at a nominal 5%, and its power, on normal data."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array, Moments
from hetanova.diagnostics.group_design import (
    BLOCK,
    GroupDesign,
    Variances,
    null_moments,
    settled_size,
)
from hetanova.diagnostics.rates import SMALL_GROUP
from hetanova.diagnostics.variances import score_variances
from hetanova.inference.maxima import many_to_one, maximum_modulus, studentized_range
from hetanova.inference.moderation import moderated_variances

POOLING, OF_RANKS = ("tukey", "dunn"), ("dunn", "brunner_munzel")
_MOST_LOAD = 1.0
_MOST_RUNS, _FEWEST_RUNS, _MOST_NUMBERS = 6000, 400, 400_000
_DF_NODES = np.array([1e5, 40, 16, 9, 6, 4, 3, 2.4, 2, 1.6, 1.25, 1])


class FamilyDesign(NamedTuple):
    """Groups in order of size, the level that owns each (-1 for none), and its weight there.

    All pairs of levels are compared, or each with level 0 if that is a control.
    """

    nobs: tuple[float, ...]
    owners: tuple[int, ...]
    weights: tuple[float, ...]
    has_control: bool
    sides: int
    adjusted: bool

    @classmethod
    def of(
        cls,
        nobs: Array,
        rows: Array,
        first: Array,
        second: Array,
        sides: int,
        adjusted: bool = True,
    ) -> tuple[FamilyDesign, Array]:
        """Describe some pairs of the levels ``rows @ means``. Also give the groups' old places."""
        is_tested = np.zeros(len(rows), bool)
        is_tested[first] = is_tested[second] = True
        has_control = bool((first == first[0]).all()) and (len(first) > 1 or sides == 1)
        owners = np.abs(rows).argmax(0)
        weights = rows[owners, np.arange(len(nobs))] * is_tested[owners]
        order = np.lexsort([has_control & (owners == first[0]), weights == 0, nobs])
        numbers = {int(first[0]): 0} if has_control else {}
        renumbered = tuple(
            numbers.setdefault(owner, len(numbers)) if weight else -1
            for owner, weight in zip(owners[order].tolist(), weights[order].tolist(), strict=True)
        )
        sizes, shares = (tuple(part[order].astype(float).tolist()) for part in (nobs, weights))
        return cls(sizes, renumbered, shares, has_control, sides, adjusted), order

    @property
    def tested_sizes(self) -> list[float]:
        """The sizes of the groups that take part."""
        return [n for n, owner in zip(self.nobs, self.owners, strict=True) if owner >= 0]

    @property
    def n_levels(self) -> int:
        """The number of levels that are compared."""
        return max(self.owners) + 1

    @property
    def n_pairs(self) -> int:
        """The number of comparisons."""
        return self.n_levels - 1 if self.has_control else self.n_levels * (self.n_levels - 1) // 2

    @property
    def depth(self) -> float:
        """Bonferroni's critical value, which says how far into the tail the family reaches."""
        return float(-scipy.special.ndtri(0.05 / self.n_pairs**self.adjusted / self.sides))

    def by_level(self, values: Array, power: int) -> Array:
        """Add up the groups' values, which run along the first axis, with powers of the weights."""
        owners, weights = np.array(self.owners), np.array(self.weights) ** power
        order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
        weighted = (values[order].T * weights[order]).T
        if len(order) == self.n_levels:
            return weighted
        return np.add.reduceat(weighted, np.flatnonzero(np.diff(owners[order], prepend=-1)))


def _placements_err(design: FamilyDesign) -> bool:
    """Brunner and Munzel's t errs in a deep tail, unless the groups are too small to reach it."""
    nobs = np.array(design.tested_sizes)
    return bool(nobs.max() > SMALL_GROUP and design.depth**2 * np.mean(1 / nobs) > 0.45)


def _bootstrap_errs(design: FamilyDesign) -> bool:
    """The bootstrap believes the variance of a tiny group beside larger ones."""
    least, most = min(design.tested_sizes), max(design.tested_sizes)
    return least <= 3 and most >= 3 * least


# These procedures are too slow to simulate. Each rule tells where they tend to be liberal.
SHORT_RULES: dict[str, Callable[[FamilyDesign], bool]] = {
    "brunner_munzel": _placements_err,
    "parametric_bootstrap": _bootstrap_errs,
}


def is_safe(design: FamilyDesign, name: str) -> bool:
    """Tell from the sizes alone that a procedure holds its level and has power."""
    least = min(design.tested_sizes)
    if name in (*POOLING, *OF_RANKS) or least <= (14 if name == "moderated" else SMALL_GROUP):
        return False
    return design.depth**4 <= _MOST_LOAD * (least - 1) ** 2


@lru_cache(maxsize=1024)
def size(design: FamilyDesign, name: str, variances: Variances) -> float:
    """Give the chance of any false finding, or without an adjustment that of each pair."""
    if is_safe(design, name) or (name in POOLING and max(variances) == min(variances)):
        return 0.05
    runs, blocks = _effort(design)
    spreads = np.array(variances)
    if name == "dunn":
        spreads = score_variances(np.array(design.nobs), spreads)
    return settled_size(lambda block: _errors(design, name, spreads, runs, block), runs, blocks)


@lru_cache(maxsize=1024)
@np.errstate(all="ignore")
def power(design: FamilyDesign, name: str) -> float:
    """Give the chance of finding the largest difference, over the overall test's alternatives."""
    nobs = np.array(design.nobs)
    levels = GroupDesign(1 / design.by_level(1 / nobs, 2))
    drawn = null_moments(nobs, np.ones(len(nobs)), _effort(design)[0], 0)
    means, (parts, df, most_df) = (
        design.by_level(drawn.means.T, 1),
        _level_variances(design, name, drawn),
    )
    found = []
    for shifts in levels.alternatives[:, np.argsort(levels.order)]:
        # Of levels that tie, the middle one is of a typical size.
        lowest = np.flatnonzero(shifts == shifts.min())
        first = 0 if design.has_control else lowest[len(lowest) // 2]
        second = np.abs(shifts - shifts[first]).argmax()
        gaps = np.abs(shifts[second] - shifts[first]) + means[second] - means[first]
        both = [first, second]
        found.append(gaps > _least_gaps(design, name, parts[both], df[both], most_df))
    return float(np.mean(found))


def _effort(design: FamilyDesign) -> tuple[int, int]:
    """Give the runs in a block, and the most blocks."""
    numbers = design.n_pairs + 4 * len(design.nobs)
    runs = int(np.clip(_MOST_NUMBERS / numbers, _FEWEST_RUNS, _MOST_RUNS))
    return min(runs, BLOCK), -(-runs // BLOCK)


@np.errstate(all="ignore")
def _errors(design: FamilyDesign, name: str, variances: Array, runs: int, block: int) -> float:
    """Give the share of runs with a false finding; without an adjustment, that of pairs."""
    drawn = null_moments(np.array(design.nobs), variances, runs, block)
    means = design.by_level(drawn.means.T, 1)
    parts, df, most_df = _level_variances(design, name, drawn)
    least = _critical_t(*_reference(design, name))(most_df) ** 2
    # Few pairs reach even the lowest critical value, and only those need their df.
    near = []
    for first in range(1 if design.has_control else len(means) - 1):
        gaps = means[first + 1 :] - means[first]
        later, run = np.nonzero(gaps * gaps > least * (parts[first + 1 :] + parts[first]))
        near.append(np.array([0 * later + first, later + first + 1, run]))
    *both, run = np.hstack(near)
    gaps = means[both[1], run] - means[both[0], run]
    gaps = np.abs(gaps) if design.sides == 2 else gaps
    errors = run[gaps > _least_gaps(design, name, parts[both, run], df[both, run], most_df)]
    return (len(np.unique(errors)) if design.adjusted else len(errors) / design.n_pairs) / runs


def _least_gaps(design: FamilyDesign, name: str, parts: Array, df: Array, most_df: float) -> Array:
    """Give the differences that are just significant, from the two levels' variances and df."""
    critical, total = _critical_t(*_reference(design, name)), parts.sum(0)
    if name == "dunnett_c":
        return (parts * critical(df)).sum(0) / np.sqrt(total)
    return critical(np.minimum(total**2 / (parts**2 / df).sum(0), most_df)) * np.sqrt(total)


def _level_variances(design: FamilyDesign, name: str, drawn: Moments) -> tuple[Array, Array, float]:
    """Give the estimated variance of each level's mean, its df, and the most df of a pair."""
    nobs, variances, df, most_df = drawn.nobs, drawn.variances, drawn.df, np.inf
    if name == "tukey":
        variances, df, most_df = drawn.pooled().variances, df + np.inf, df.sum()
    elif name == "dunn":
        # The ranks' variance is that of all the rows together.
        centred = drawn.means - drawn.means @ nobs[:, None] / nobs.sum()
        total = (variances @ df + centred**2 @ nobs) / (nobs.sum() - 1)
        variances, df = np.broadcast_to(total[:, None], variances.shape), df + np.inf
    elif name == "moderated":
        variances, df = moderated_variances(variances, df)
        most_df = drawn.df.sum()
    parts = (variances / nobs).T
    totals = design.by_level(parts, 2)
    return totals, totals**2 / design.by_level((parts.T**2 / df).T, 4), most_df


def _reference(design: FamilyDesign, name: str) -> tuple[str, int, int, float]:
    """Name the distribution of the largest t, and give its count, sides and the control's share."""
    count, sides = design.n_pairs**design.adjusted, design.sides
    if count == 1 or name in ("welch_t", "dunn", "tamhane_t2"):
        # Holm's procedure finds something just when Bonferroni's does, and Sidak's nearly so.
        return "t", count, sides, 0
    if name == "dunnett_t3":
        return "modulus", count, sides, 0
    if not design.has_control:
        return "range", design.n_levels, sides, 0
    parts = design.by_level(1 / np.array(design.nobs), 2)
    return "control", count, sides, round(float(np.mean(parts[0] / (parts[0] + parts[1:]))), 1)


@lru_cache(maxsize=256)
def _critical_t(kind: str, count: int, sides: int, share: float) -> Callable[[Any], Array]:
    """Give the critical t as a function of the df, to about three digits."""
    level = np.full(len(_DF_NODES), 0.05 / count)
    if kind != "t":
        if kind == "control":
            largest = many_to_one(np.full(count, min(share, 0.9)), sides)
        else:
            largest = studentized_range(count) if kind == "range" else maximum_modulus(count, sides)
        # One pair's tail area is nearly proportional to the family's. This is quicker than isf.
        levels = 0.05 / largest.count ** np.linspace(1, 0, 5)[:, None]
        logs = largest.log_sf(-scipy.special.stdtrit(_DF_NODES, levels / sides), _DF_NODES)
        level = np.exp([np.interp(np.log(0.05), own, np.log(levels[:, 0])) for own in logs.T])
    curve = np.log(-scipy.special.stdtrit(_DF_NODES, level / sides))
    return lambda df: np.exp(np.interp(1 / df, 1 / _DF_NODES, curve))
