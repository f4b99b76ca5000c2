"""What a method returns for a batch of data sets."""

from __future__ import annotations

from typing import Any, NamedTuple

import scipy

from hetanova.arrays import Array


class Outcome(NamedTuple):
    """A test of each data set in a batch.

    `notes` pairs a Diagnostic, or the reason for a NaN, with its mask. `polynomial` holds the
    coefficients that turn a chi-square quantile into James' critical value. `draws` is the
    number of resamples behind a p-value that was counted. `multivariate` names and gives the
    statistic that F was made from, such as Pillai's trace.
    """

    statistic: Any
    pvalue: Any
    df_num: Any = None
    df_denom: Any = None
    mc_stderr: Any = None
    notes: tuple[tuple[str, Any], ...] = ()
    polynomial: Array | None = None
    draws: Any = None
    multivariate: tuple[str, Any] | None = None


def f_outcome(statistic: Any, df_num: Any, df_denom: Any) -> Outcome:
    """Refer a statistic to the F distribution."""
    return Outcome(statistic, scipy.special.fdtrc(df_num, df_denom, statistic), df_num, df_denom)


def chi2_outcome(statistic: Any, df: int) -> Outcome:
    """Refer a statistic to the chi-square distribution."""
    return Outcome(statistic, scipy.special.chdtrc(df, statistic), df)
