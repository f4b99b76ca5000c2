"""statsmodels' `anova_oneway`, which already allows unequal variances, with our other tests."""

from __future__ import annotations

import contextlib
import dataclasses
import warnings
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats import oneway

from hetanova.api.anova_oneway import METHOD_OF, USE_VAR_OF, read_use_var
from hetanova.api.anova_oneway import anova_oneway as our_anova_oneway
from hetanova.arrays import Array
from hetanova.data.dataset import Dataset
from hetanova.data.rows import rows_from_samples
from hetanova.diagnostics.size import DISTRUST
from hetanova.errors import HetanovaError
from hetanova.fits.cells import CellFit
from hetanova.inference.outcome import f_outcome
from hetanova.oneway.methods import get_method
from hetanova.statsmodels._callers import warn
from hetanova.statsmodels._groups import Groups


def anova_oneway(
    data: Any,
    groups: Any = None,
    use_var: str = "unequal",
    welch_correction: bool = True,
    trim_frac: float = 0,
    *,
    method: str | None = None,
    **options: Any,
) -> Any:
    """Test that means are equal. Where statsmodels has an answer, this is the same.

    Missing values are left out, and a group of one row or of one value borrows the pooled
    variance, each with a warning. statsmodels gives NaN for both. A test that is very liberal
    here, has no power, or is this library's own gets a warning too.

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
    use_var = read_use_var(use_var, method)
    chosen = get_method(method or METHOD_OF[use_var], options)
    their_name = USE_VAR_OF.get(chosen.name)

    labels, samples = _split(data, groups)
    codes = np.repeat(np.arange(len(samples)), list(map(len, samples)))
    rows = Groups.read(np.concatenate(samples), codes, labels)
    samples = [rows.values[rows.codes == code] for code in np.unique(rows.codes)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        result = oneway.anova_oneway(
            samples, None, their_name or "unequal", welch_correction, trim_frac
        )
    if not rows.is_testable:
        return _with(result, statistic=np.nan, pvalue=np.nan)
    if their_name and np.isfinite(result.pvalue) and (not rows.flat or their_name != "unequal"):
        # statsmodels answers a few designs that we refuse, and those get no note.
        with contextlib.suppress(HetanovaError):
            _warn_of_doubts(our_anova_oneway(samples, None, their_name, True, trim_frac))
        return result
    if rows.flat and not trim_frac:
        return _with(result, **_borrowing(rows, samples, chosen.name, options, welch_correction))
    if their_name:
        warn("After trimming, a group has no variance, so the test is NaN. Lower trim_frac.")
        return _with(result, statistic=np.nan, pvalue=np.nan)
    test = our_anova_oneway(
        samples, None, use_var, welch_correction, trim_frac, method=method, **options
    )
    _warn_of_doubts(test)
    return _with(result, **_numbers(test), means=test.means, vars_=test.vars_, nobs=test.nobs)


def _warn_of_doubts(test: Any) -> None:
    """Warn of the notes that matter most, for which statsmodels' result has no place."""
    for note in test.notes:
        if DISTRUST.match(note) or "peer reviewed" in note:
            warn(note)


def _split(data: Any, groups: Any) -> tuple[Any, list[Array]]:
    """Give the labels and the samples, in statsmodels' order."""
    if groups is None:
        samples = [np.asarray(sample) for sample in data]
        labels = np.arange(len(samples))
    else:
        # Two Series are paired by their index.
        data, groups = (x if isinstance(x, pd.Series) else np.asarray(x) for x in (data, groups))
        labels = np.unique(groups)
        samples = [np.asarray(data[groups == label]) for label in labels]
    if not samples or any(sample.ndim != 1 for sample in samples):
        raise HetanovaError(
            "Pass one sample per group in a list, or one column of values together with groups=."
        )
    return labels, samples


def _borrowing(
    rows: Groups, samples: list[Array], method: str, options: dict[str, Any], corrects: bool
) -> dict[str, Any]:
    """Test with the pooled variance in the groups that have none."""
    dataset = Dataset.of_rows(rows_from_samples(samples, "raise"))
    fit = CellFit(dataset, method, options, thin_groups="pool")
    if fit.diagnostics:
        rows.warn_of_borrowing()
    numbers = _numbers(fit.omnibus())
    if method == METHOD_OF["unequal"] and not corrects:
        wald = fit.with_method("cochran", {}).omnibus().statistic
        numbers = _numbers(f_outcome(wald / numbers["df_num"], *numbers["df"]))
    if method == METHOD_OF["bf"]:
        older = fit.with_method("brown_forsythe", {}).omnibus()
        numbers |= {"df2": older.df, "df_num2": older.df_num, "pvalue2": older.pvalue}
    return numbers


def _numbers(test: Any) -> dict[str, Any]:
    df = tuple(np.nan if part is None else part for part in (test.df_num, test.df_denom))
    return {
        "statistic": test.statistic,
        "pvalue": test.pvalue,
        "df": df,
        "df_num": df[0],
        "df_denom": df[1],
    }


def _with(result: Any, **changes: Any) -> Any:
    """Copy a result, which is a frozen dataclass from statsmodels 0.15 and a holder before it."""
    if dataclasses.is_dataclass(result):
        return dataclasses.replace(result, **changes)  # type: ignore[type-var]
    return type(result)(**{k: v for k, v in vars(result).items() if k != "tuple"} | changes)
