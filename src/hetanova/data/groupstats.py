"""GroupStats: the size, mean and variance of each group."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array, GroupMoments
from hetanova.data.group_moments import merge_moments
from hetanova.data.labels import Factor, Grouping, sort_if_possible, warn_of_lookalikes
from hetanova.data.rows import Rows, group_names, rows_from_frame
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.inference.estimates import group_estimates
from hetanova.inference.thin_groups import thin_groups_of
from hetanova.storage import Stored

# The size given to groups that come with a standard error alone. No real group is so large, and
# every t and F on such df equals its limit for a known variance.
UNKNOWN_SIZE = 2.0**60


class StatsParts(NamedTuple):
    """What a GroupStats is built from, in the order of its fields."""

    response: Any
    grouping: Grouping
    group_moments: GroupMoments
    n_dropped: int

    @classmethod
    def of_rows(cls, rows: Rows) -> Self:
        """Summarize rows."""
        return cls(rows.response, rows.grouping, rows.group_moments(), rows.n_dropped)


@dataclass(frozen=True, eq=False, repr=False)
class GroupStats(Stored, tag="group_stats"):
    """The size, mean and variance of each group: all that most tests need.

    Build one with `from_frame`, merge several with ``+`` or ``sum``, and fit the result with
    `HetANOVA.from_summary`. Merging gives what one pass over all the rows would give.

    Examples
    --------
    >>> import pandas as pd
    >>> import hetanova as ha
    >>> monday = pd.DataFrame({"y": [1, 2, 2, 5], "g": ["a", "a", "b", "b"]})
    >>> tuesday = pd.DataFrame({"y": [3, 4, 8, 11], "g": ["a", "a", "b", "b"]})
    >>> stats = sum(ha.GroupStats.from_frame(day, "y", "g") for day in (monday, tuesday))
    >>> stats.labels, stats.means.tolist()
    (['a', 'b'], [2.5, 6.5])
    >>> round(ha.HetANOVA.from_summary(stats).fit().f_pvalue, 4)
    0.1282
    """

    _response: Any
    _grouping: Grouping
    _group_moments: GroupMoments
    _n_dropped: int = 0

    @classmethod
    def from_frame(cls, frame: Any, response: Any, group: Any, *, missing: str = "drop") -> Self:
        """Summarize a frame. Engines other than pandas do the work and return only the summaries.

        Parameters
        ----------
        frame : DataFrame
            A pandas, Polars, PyArrow, DuckDB, Dask or PySpark frame.
        response : hashable
            The column of numbers.
        group : hashable or list
            The column of labels, or a list of columns for a factorial design.
        missing : {"drop", "raise"}
            What to do with rows whose response or label is missing.

        Returns
        -------
        GroupStats
            Each group's size, mean and variance, and the number of rows that were dropped.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> ha.GroupStats.from_frame(df, "y", "g").nobs.tolist()
        [4, 4, 4]
        """
        if isinstance(frame, pd.DataFrame):
            return cls(*StatsParts.of_rows(rows_from_frame(frame, response, group, missing)))
        from hetanova.data.engines.aggregation import aggregate
        from hetanova.data.engines.engine_frame import Engine

        engine = Engine(frame)
        factors = [engine.column(name) for name in group_names(group, response)]
        grouping, sums, n_dropped = aggregate(engine, [engine.numbers(response)], factors, missing)
        return cls(response, grouping, sums.group_moments(), n_dropped)

    @property
    def labels(self) -> list[Any]:
        """The groups' labels, in order: tuples for a factorial design."""
        return list(self._grouping.labels)

    @property
    def nobs(self) -> Array:
        """The size of each group; NaN if only standard errors were given."""
        if not has_sizes(self._group_moments):
            return np.full(len(self._grouping), np.nan)
        return self._group_moments.nobs.astype(np.int64)

    @property
    def means(self) -> Array:
        """The mean of each group."""
        return self._group_moments.means

    @property
    def variances(self) -> Array:
        """The variance of each group, with divisor n - 1; NaN for a group of one."""
        group_moments = self._group_moments
        with np.errstate(over="ignore", under="ignore"):
            return (
                np.where(self.nobs > 1, group_moments.variances, np.nan)
                * group_moments.scale
                * group_moments.scale
            )

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing response or label."""
        return self._n_dropped

    def describe(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the groups, each with a t interval from its own variance.

        Parameters
        ----------
        alpha : float
            One minus the intervals' confidence level.

        Returns
        -------
        DataFrame
            Indexed by group, with `nobs`, `mean`, `sd`, `se`, `ci_low` and `ci_high`.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> ha.GroupStats.from_frame(df, "y", "g").describe()["mean"].tolist()
        [2.5, 6.5, 13.0]
        """
        groups = group_estimates(self._group_moments)
        sds = np.where(self.nobs > 1, self._group_moments.sds, np.nan)
        columns = {"nobs": self.nobs, "mean": self.means, "sd": sds, "se": groups.se}
        is_thin = thin_groups_of(self._group_moments)
        columns["ci_low"], columns["ci_high"] = np.where(is_thin, np.nan, groups.interval(alpha))
        return pd.DataFrame(columns, index=self._grouping.index())

    def __add__(self, other: GroupStats) -> GroupStats:
        if not isinstance(other, GroupStats):
            return NotImplemented
        mine, theirs = ([stats._response, *stats._grouping.names] for stats in (self, other))
        if mine != theirs:
            raise HetanovaError(
                f"These statistics come from different columns: {listing(mine)} against "
                f"{listing(theirs)}. Give the columns the same names before summarizing."
            )
        codes, grouping = _union(self._grouping, other._grouping)
        warn_of_lookalikes(grouping)
        group_moments = merge_moments(
            [self._group_moments, other._group_moments], codes, len(grouping)
        )
        return GroupStats(
            self._response, grouping, group_moments, self._n_dropped + other._n_dropped
        )

    def __radd__(self, other: int) -> GroupStats:
        # sum() starts from zero.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        return (
            f"GroupStats({self._response!r} by {self._grouping.title!r}, "
            f"n_groups={len(self._grouping)}, nobs={self.nobs.sum()}, n_dropped={self._n_dropped})"
        )


def parts_of(stats: GroupStats) -> StatsParts:
    """Give the rest of the library what the public class keeps private."""
    return StatsParts(stats._response, stats._grouping, stats._group_moments, stats._n_dropped)


def has_sizes(group_moments: GroupMoments) -> bool:
    """Tell whether the groups' sizes are known, and with them their standard deviations."""
    nobs = group_moments.nobs
    return not nobs.size or nobs.item(0) < UNKNOWN_SIZE


def require_sizes(group_moments: GroupMoments, purpose: str) -> None:
    """Refuse what cannot be had from means and standard errors alone."""
    if not has_sizes(group_moments):
        raise NotApplicableError(
            f"{purpose} needs the groups' sizes, and this model has only standard errors.",
            "Give nobs= too, or for a meta-analysis use fit('cochran').random_effects().",
        )


def _union(first: Grouping, second: Grouping) -> tuple[Array, Grouping]:
    """Unite two sets of groups; also send each group of `first`, then `second`, to its place."""
    factors, columns = [], []
    for position, (ours, theirs) in enumerate(zip(first.factors, second.factors, strict=True)):
        levels = list(dict.fromkeys([*ours.levels, *theirs.levels]))
        # Chunks that each inferred their own categories hold them sorted, as their union will be.
        both_sorted = all(f.levels == sort_if_possible(f.levels) for f in (ours, theirs))
        declared = (ours.declared or theirs.declared) and not both_sorted
        ordered = ours.ordered and theirs.ordered and ours.levels == theirs.levels
        levels = levels if declared or ordered else sort_if_possible(levels)
        place = {label: code for code, label in enumerate(levels)}
        factors.append(Factor(ours.name, levels, declared or ordered, ordered))
        columns.append([place[label] for label in first.column(position) + second.column(position)])
    cells, codes = np.unique(np.array(columns, dtype=int).T, axis=0, return_inverse=True)
    present = set(first.labels) | set(second.labels)
    emptied = (e for e in dict.fromkeys(first.emptied + second.emptied) if e not in present)
    return codes.ravel(), Grouping(tuple(factors), cells, tuple(emptied))
