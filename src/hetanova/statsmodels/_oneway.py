"""statsmodels' `anova_oneway`, which already allows unequal variances, with our other tests."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats import oneway

from hetanova.api.anova_oneway import METHOD_OF, USE_VAR_OF, oneway_test, read_use_var
from hetanova.api.mirror_groups import Groups, announce, is_choice, sample_names, thin_groups_for
from hetanova.api.mirroring import Unnamed
from hetanova.arrays import Array
from hetanova.diagnostic import with_code
from hetanova.errors import HetanovaError, NotApplicableError, warn

_UNEQUAL = Unnamed("unequal")


def anova_oneway(
    data: Any,
    groups: Any = None,
    use_var: str = _UNEQUAL,
    welch_correction: bool = True,
    trim_frac: float = 0,
    *,
    method: str | None = None,
    **options: Any,
) -> Any:
    """Test that means are equal, by Welch's test wherever that holds its level.

    If no test is named and Welch's would be liberal, "auto" takes another, with a warning. A test
    that is named gives statsmodels' answer. Missing values are left out, and a group of one row or
    of one value borrows the pooled variance, each with a warning. statsmodels gives NaN for both.

    Parameters
    ----------
    data : array_like or sequence of array_like
        The response if `groups` is given; otherwise one sample per group.
    groups : array_like, optional
        Each row's label.
    use_var : {"unequal", "equal", "bf"}
        Welch's test, the classic one, or Brown and Forsythe's.
    welch_correction : bool
        If False, Welch's statistic is not scaled down.
    trim_frac : float
        The share to trim from each end of each group.
    method : str, optional
        Any of this library's tests, in place of `use_var`.
    **options
        Options of the method.

    Returns
    -------
    object
        statsmodels' own kind of result, which unpacks to the statistic and the p-value. Degrees of
        freedom that a method does not have are NaN.

    Examples
    --------
    >>> from hetanova.statsmodels.stats.oneway import anova_oneway
    >>> result = anova_oneway([[1, 2, 3, 4], [2, 5, 8, 11], [10, 11, 13, 18]])
    >>> round(float(result.pvalue), 6)
    0.009465
    """
    if use_var is _UNEQUAL and method is None and welch_correction and not trim_frac:
        method = "auto"
    use_var = read_use_var(use_var, method)
    labels, samples = _split(data, groups)
    rows = Groups.of_samples(samples, labels)
    samples = [rows.values[rows.codes == code] for code in np.unique(rows.codes)]
    their_name = USE_VAR_OF.get(method or METHOD_OF[use_var])
    their_test = their_name or "unequal"
    with np.errstate(all="ignore"):
        if trim_frac or min(map(len, samples), default=0) > 1:
            theirs = oneway.anova_oneway(samples, None, their_test, welch_correction, trim_frac)
        else:
            # From the rows, NumPy would warn of the variance of a single value.
            found = [(x.mean(), x.var(ddof=1) if len(x) > 1 else np.nan, len(x)) for x in samples]
            summary = np.reshape(found, (-1, 3)).T
            theirs = oneway.anova_generic(*summary, their_test, welch_correction)
    if not rows.is_testable:
        return _with(theirs, statistic=np.nan, pvalue=np.nan)
    try:
        given = use_var, welch_correction, trim_frac, method, options
        dataset = rows.dataset()
        test = oneway_test(dataset, *given, thin_groups_for(dataset))
    except NotApplicableError as error:
        # statsmodels answers a few designs that we refuse.
        if their_name is None and method != "auto":
            raise
        if np.isnan(theirs.pvalue):
            warn(f"{error.reason} The test is NaN.")
        return theirs
    is_unusual = test.method != "welch"
    announce(test.notes, lambda n: (is_unusual and is_choice(n)) or with_code([n], "own_method"))
    is_theirs = test.method == METHOD_OF[their_test]
    if is_theirs and np.isclose(test.pvalue, theirs.pvalue, 1e-6, 0):
        return theirs
    df = tuple(
        np.float64(np.nan if part is None else part) for part in (test.df_num, test.df_denom)
    )
    changes: dict[str, Any] = {"df": df, "df_num": df[0], "df_denom": df[1]}
    changes |= {"statistic": np.float64(test.statistic), "pvalue": np.float64(test.pvalue)}
    if their_name == "bf":
        changes |= {"df2": test.df2, "df_num2": test.df_num2, "pvalue2": test.pvalue2}
    return _with(theirs, **changes, means=test.means, vars_=test.vars_, nobs=test.nobs)


def _split(data: Any, groups: Any) -> tuple[Any, list[Array]]:
    """Give the labels and the samples, in statsmodels' order."""
    if groups is None:
        samples = [np.asanyarray(sample) for sample in data]
        labels: Any = sample_names(len(samples))
    else:
        # Two Series are paired by their index.
        data, groups = (x if isinstance(x, pd.Series) else np.asanyarray(x) for x in (data, groups))
        labels = np.unique(groups)
        samples = [np.asanyarray(data[groups == label]) for label in labels]
    if not samples or any(sample.ndim != 1 for sample in samples):
        raise HetanovaError(
            "Pass one sample per group in a list, or one column of values together with groups=."
        )
    return labels, samples


def _with(result: Any, **changes: Any) -> Any:
    """Copy a result, which is a frozen dataclass from statsmodels 0.15 and a holder before it."""
    if dataclasses.is_dataclass(result):
        return dataclasses.replace(result, **changes)  # type: ignore[type-var]
    return type(result)(**{k: v for k, v in vars(result).items() if k != "tuple"} | changes)
