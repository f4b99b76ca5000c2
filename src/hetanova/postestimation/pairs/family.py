"""A family of pairwise comparisons: the means to compare, and the pairs among them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hetanova.arrays import Array, Moments
from hetanova.design.strata import Stratum
from hetanova.errors import NotApplicableError
from hetanova.fits.fit import Fit, Independent
from hetanova.inference.estimates import Estimates, satterthwaite_df
from hetanova.inference.moderation import most_df
from hetanova.postestimation.ratios import Ratios, relative_weights
from hetanova.progress import progress_bar

_MOST_NUMBERS_AT_ONCE = 2**21
_MOST_WORK = 5e10
_ALIKE = np.log(1.4)


class Levels(NamedTuple):
    """The estimates to compare, in multiples of `unit`. NaN marks an unknown variance."""

    means: Array
    mean_variances: Array
    df: Array
    unit: float = 1.0

    def differences(self, first: Array, second: Array, share_df: bool) -> Estimates:
        """Subtract independent levels, whose variances may rest on one estimate."""
        both = np.column_stack([first, second])
        parts = self.mean_variances[both]
        df = self.df[first] if share_df else satterthwaite_df(parts, self.df[both])
        return Estimates(self.means[second] - self.means[first], np.sqrt(parts.sum(1)), df)


class Correlated(NamedTuple):
    """For each pair of levels that share data: the difference, its SD if paired, and any note."""

    differences: Estimates
    paired_sds: Array
    notes: list[str]


@dataclass
class Family:
    """Pair j is level ``second[j]`` minus level ``first[j]`` of the stratum."""

    fit: Fit
    stratum: Stratum
    control: int | None

    def __post_init__(self) -> None:
        count = len(self.stratum.labels)
        if self.control is None:
            self.first, self.second = np.triu_indices(count, 1)
        else:
            self.second = np.delete(np.arange(count), self.control)
            self.first = np.full(count - 1, self.control)

    @cached_property
    def independent(self) -> Independent | None:
        """The parts of the levels' variances, unless their estimates are correlated."""
        return self.fit.independent(self.stratum.rows)

    @cached_property
    def is_paired(self) -> bool:
        """Whether some of the levels were measured on the same subjects."""
        return self.fit.is_paired(self.stratum.rows)

    @cached_property
    def means(self) -> Estimates:
        """Each level's estimate in the response's own unit."""
        return self.fit.estimates(self.stratum.rows)

    @cached_property
    def levels(self) -> Levels:
        """Each level's own estimate, variance and df."""
        if self.independent is None:
            estimate, se, df = self.means
            return Levels(estimate, se**2, df)
        means, owners, parts, df, unit = self.independent
        total = np.bincount(owners, parts)
        if self.fit.method.pools:
            return Levels(means, total, df[np.searchsorted(owners, np.arange(len(means)))], unit)
        # Satterthwaite (1946). A constant level adds nothing to a pair, so any df will do for it.
        own = 1 / np.bincount(owners, (parts / total[owners]) ** 2 / df)
        return Levels(means, total, np.where(total > 0, own, np.bincount(owners, df)), unit)

    def groups(self) -> tuple[Moments, Array] | None:
        """Give independent groups that behave like the levels, and the levels' weights on them."""
        if self.fit.groups is not None:
            return self.fit.groups.moments, self.stratum.rows
        if self.is_paired or self.fit.method.pools:
            return None
        # An adjusted mean stands in as a group whose mean is as precise, on as many df. That
        # fails if the levels share much of their error or of its estimate, as in blocks.
        means, variances, df, _ = self.levels
        apart = np.array(self.levels.differences(self.first, self.second, share_df=False)[1:])
        ratios = (np.array(self.differences[1:]) / apart)[:, (apart > 0).all(0)]
        if not ratios.size or np.abs(np.log(np.median(ratios, 1))).max() > _ALIKE:
            return None
        nobs = np.where(variances > 0, np.clip(df, 1, 1e9) + 1, 1)
        return Moments(nobs, means, np.nan_to_num(variances) * nobs), np.eye(len(nobs))

    def rows_of(self, first: Array, second: Array) -> Array:
        """Give the weights of some pairs' differences."""
        return self.stratum.rows[second] - self.stratum.rows[first]

    @cached_property
    def correlated(self) -> Correlated:
        """Ask the fit about each pair's difference, some pairs at a time."""
        count, width = len(self.first), self.stratum.rows.shape[1]
        if count * width**2 > _MOST_WORK:
            raise NotApplicableError(
                f"There are {count:,} pairs of correlated means in a model of {width:,} "
                f"coefficients. The limit is {_MOST_WORK:.0e} for the pairs times the square of "
                "the coefficients.",
                "Name the factor with term=, compare its levels with a control=, or give chosen "
                "pairs to contrast().",
            )
        fit, step, parts, notes = self.fit, max(1, _MOST_NUMBERS_AT_ONCE // width**2), [], []
        with progress_bar(count, "pairs") as bar:
            for start in range(0, count, step):
                rows = self.rows_of(self.first[start:][:step], self.second[start:][:step])
                parts.append([*fit.estimates(rows), fit.paired_sds(rows)])
                notes += fit.row_diagnostics(rows)
                bar.update(len(rows))
        *estimates, sds = np.hstack(parts)
        return Correlated(Estimates(*estimates), sds, notes)

    @cached_property
    def differences(self) -> Estimates:
        """Every pair's difference, in the levels' unit."""
        if self.independent is None:
            found = self.correlated.differences
        else:
            found = self.levels.differences(self.first, self.second, self.fit.method.pools)
        if (groups := self.fit.groups) is None:
            return found
        # Moderated or borrowed variances share the pooled one, so their df cannot pass its own.
        moments = groups.group_moments
        limit: Any = np.inf if moments.variances.all() else (moments.nobs - 1).sum()
        if groups.method.moderates:
            limit = most_df(groups.moments.variances, groups.moments.df)
        return found._replace(df=np.minimum(found.df, limit))

    def ratios(self) -> Ratios:
        """Give each pair's second mean and its first, with their errors."""
        means, errors, _ = self.means
        second, first, se = self.second, self.first, self.differences.se * self.levels.unit
        return Ratios(means[second], means[first], errors[second], errors[first], se)

    def relative(self) -> Family:
        """Divide each mean by its estimate. The differences are then those that bound a ratio."""
        rows = self.stratum.rows * relative_weights(self.means.estimate)[:, None]
        return replace(self, stratum=self.stratum._replace(rows=rows))

    def spreads(self) -> Array:
        """Give the root of each pair's two variances' plain average: Cohen (1988)."""
        members, sds = self.stratum.members, self.fit.regression.cell_sds
        unit = np.fmax.reduce(sds)
        variances = members @ np.nan_to_num((sds / unit) ** 2)
        variances[members[:, np.isnan(sds)].any(1)] = np.nan
        return np.sqrt((variances[self.first] + variances[self.second]) / 2) * unit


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
        """The first level's share of each difference's variance, or what stands in for it."""
        if self.family.independent is None:
            rows = self.family.rows_of(self.first, self.second)
            return _common_shares(self.family.fit.covariance(rows))
        variances = self.levels.mean_variances
        return variances[self.first] / (variances[self.first] + variances[self.second])


def _common_shares(covariance: Array) -> Array:
    """Fit one common factor to the differences' correlations: Hsu (1992).

    It is exact for up to three differences, unless a correlation is negative or a share passes 1.
    """
    sds = np.sqrt(np.diag(covariance))
    correlations, shares = covariance / sds / sds[:, None], np.full(len(sds), 0.5)
    for _ in range(200):
        np.fill_diagonal(correlations, shares)
        values, vectors = np.linalg.eigh(correlations)
        loadings = vectors[:, -1] * np.sqrt(values[-1]) * np.sign(vectors[:, -1].sum())
        previous, shares = shares, np.clip(loadings, 0, 1) ** 2
        if np.abs(shares - previous).max() < 1e-10:
            break
    return shares
