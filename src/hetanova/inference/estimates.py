"""Linear combinations of the means, each with its standard error and Satterthwaite's df."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy

from hetanova.arguments import check_fraction
from hetanova.arrays import Array, GroupMoments

# The side on which each alternative expects an estimate to lie.
SIGNS = {"two-sided": 0, "greater": 1, "less": -1}


class Estimates(NamedTuple):
    """Estimates whose studentized errors have t distributions."""

    estimate: Array
    se: Array
    df: Array

    def interval(self, alpha: float) -> tuple[Array, Array]:
        """Give the two-sided confidence limits."""
        check_fraction("alpha", alpha)
        # A constant group's mean has no error, on whatever df.
        margin = np.where(self.se == 0, 0, -scipy.special.stdtrit(self.df, alpha / 2) * self.se)
        return self.estimate - margin, self.estimate + margin

    @np.errstate(all="ignore")
    def t_test(self, value: Any = 0.0) -> tuple[Array, Array]:
        """Give t and its two-sided p-value; NaN where there is no error to divide by."""
        statistic = np.where(self.se > 0, (self.estimate - value) / self.se, np.nan)
        return statistic, 2 * scipy.special.stdtr(self.df, -np.abs(statistic))

    def columns(self, alpha: float, value: Any = None) -> dict[str, Array]:
        """Give the columns of a table, with a test against `value` if there is one."""
        columns = self._asdict()
        if value is not None:
            columns["statistic"], columns["pvalue"] = self.t_test(value)
        columns["ci_low"], columns["ci_high"] = self.interval(alpha)
        return columns


def satterthwaite_df(parts: Array, df: Array) -> Array:
    """Give the df of a sum of independent variance estimates: Satterthwaite (1946)."""
    shares = parts / parts.sum(-1, keepdims=True)
    return 1 / (shares**2 / df).sum(-1)


@np.errstate(all="ignore")
def group_estimates(group_moments: GroupMoments, pools: bool = False) -> Estimates:
    """Estimate each group's own mean. Unless `pools`, a group of one has no standard error."""
    if not pools:
        df = np.where(group_moments.nobs > 1, group_moments.nobs - 1, np.nan)
        return Estimates(group_moments.means, group_moments.sds / np.sqrt(group_moments.nobs), df)
    moments, unit = group_moments.standardized()
    se = np.sqrt(moments.pooled().mean_variances) * unit
    return Estimates(group_moments.means, se, np.full(len(se), moments.df.sum()))


@np.errstate(all="ignore")
def linear_estimates(group_moments: GroupMoments, matrix: Array, pools: bool = False) -> Estimates:
    """Estimate ``matrix @ means``, row by row."""
    groups = group_estimates(group_moments, pools)
    errors = np.where(matrix != 0, np.abs(matrix) * groups.se, 0)
    largest = errors.max(1)
    parts = (errors / largest[:, None]) ** 2
    se = np.where(largest == 0, 0, largest * np.sqrt(parts.sum(1)))
    if pools:
        df = np.full(len(matrix), groups.df[0])
    else:
        df = satterthwaite_df(parts, np.maximum(group_moments.nobs - 1, 1))
    return Estimates(group_moments.combine(matrix), se, df)
