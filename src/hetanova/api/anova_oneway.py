"""The one-way tests, under the signatures of statsmodels' functions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hetanova.api.model import HetANOVA, design_of
from hetanova.arguments import check_choice, refuse_arguments
from hetanova.arguments.calls import explained
from hetanova.arrays import Array
from hetanova.data.dataset import Dataset
from hetanova.data.rows import Rows, rows_from_arrays
from hetanova.data.samples import read_samples
from hetanova.diagnostic import entry_point
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.cells import CellFit
from hetanova.inference.outcome import f_outcome
from hetanova.oneway.methods import get_method
from hetanova.oneway.trimming import trimmed_moments

METHOD_OF = {"unequal": "welch", "equal": "classic", "bf": "mehrotra"}
USE_VAR_OF = {name: key for key, name in METHOD_OF.items()}
_IN_A_LIST = "To compare separate samples, put them in one list: anova_oneway([a, b, c])."
_BY_NAME = (
    'To name the columns of a frame, write df.hetanova.welch("y", "g"), or pass the columns '
    'themselves: anova_oneway(df["y"], df["g"]).'
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class OnewayResult(AnovaResult, tag="oneway_test"):
    """An `AnovaResult` that has statsmodels' attributes too; its `nobs` is per group."""

    nobs: Array  # type: ignore[assignment]
    means: Array
    vars_: Array
    use_var: str
    welch_correction: bool
    df2: tuple[float, float] | None = None
    df_num2: float | None = None
    pvalue2: float | None = None

    @property
    def nobs_total(self) -> float:
        """The sum of `nobs`."""
        return float(self.nobs.sum())

    nobs_t = nobs_total

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index]

    def __len__(self) -> int:
        return 2


def _right_call(function: Any, arguments: Any, keywords: Any) -> str:
    return _IN_A_LIST if sum(map(pd.api.types.is_list_like, arguments)) > 2 else _BY_NAME


@explained(_right_call)
@entry_point
def anova_oneway(
    data: Any,
    groups: Any = None,
    use_var: str = "unequal",
    welch_correction: bool = True,
    trim_frac: float = 0,
    *,
    method: str | None = None,
    missing: str = "drop",
    **options: Any,
) -> OnewayResult:
    """Test that means are equal, with the arguments and attributes of statsmodels' function.

    Parameters
    ----------
    data : array_like, sequence or mapping of array_like, DataFrame or GroupBy
        The response if `groups` is given. Otherwise one sample per group: in a list or a dict, as
        the rows of a 2-D array, as the columns of a frame, or as ``df.groupby("g")["y"]``. The
        gaps below a column's last value are padding, and do not count as missing.
    groups : array_like, optional
        Each row's label. This is never a second sample, as it would be in SciPy's `f_oneway`.
    use_var : {"unequal", "equal", "bf"}
        Welch's test, the classic one, or Brown-Forsythe. As in statsmodels, "bf" gives Mehrotra's
        p-value, and the 1974 one in `pvalue2`.
    welch_correction : bool
        If False, Welch's statistic is not scaled down.
    trim_frac : float
        The share to trim from each end of each group.
    method : str, optional
        Any of this library's tests, in place of `use_var`.
    missing : {"drop", "raise"}
        What to do with missing values.
    **options
        The method's own options, which `HetANOVA.fit` describes.

    Returns
    -------
    AnovaResult
        It also has `means`, `vars_`, `nobs` (per group), `nobs_t`, `nobs_total`, `use_var`,
        `welch_correction`, and for "bf" `df2`, `df_num2` and `pvalue2`.

    Examples
    --------
    >>> import hetanova as ha
    >>> statistic, pvalue = ha.anova_oneway([[1, 2, 3, 4], [2, 5, 8, 11], [10, 11, 13, 18]])
    >>> round(pvalue, 6)
    0.009465
    """
    if pd.api.types.is_list_like(use_var):
        raise HetanovaError(f"The third argument is use_var, and not a sample. {_IN_A_LIST}")
    names_columns = isinstance(groups, str) or not {"dv", "between"}.isdisjoint(options)
    if isinstance(data, pd.DataFrame) and names_columns:
        raise HetanovaError(f"anova_oneway takes values, and not names. {_BY_NAME}")
    rows = read_samples(data, missing) if groups is None else _labelled_rows(data, groups, missing)
    try:
        return oneway_test(
            Dataset.of_rows(rows), use_var, welch_correction, trim_frac, method, options
        )
    except NotApplicableError as error:
        if _are_numbers(groups) and rows.nobs.min() == 1 and rows.nobs.mean() < 3:
            advice = f"The second argument is read as each row's label. {_IN_A_LIST}"
            raise NotApplicableError(error.reason, advice) from None
        raise


def _labelled_rows(data: Any, groups: Any, missing: str) -> Rows:
    if _are_numbers(data) and _are_numbers(groups) and len(data) != len(groups):
        raise HetanovaError(
            f"There are {len(data)} values but {len(groups)} labels: the second argument is read "
            f"as each row's label. {_IN_A_LIST}"
        )
    return rows_from_arrays(data, groups, missing)


def _are_numbers(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return all(isinstance(value, int | float | np.number) for value in values[:100])
    is_column = isinstance(values, np.ndarray | pd.Series) and values.ndim == 1
    return is_column and values.dtype.kind in "fiu"


@entry_point
def anova_generic(
    means: Any,
    variances: Any,
    nobs: Any,
    use_var: str = "unequal",
    welch_correction: bool = True,
    info: None = None,
    *,
    method: str | None = None,
    **options: Any,
) -> OnewayResult:
    """Do as `anova_oneway` does, from summary statistics.

    Parameters
    ----------
    means, variances, nobs : array_like
        Each group's mean, variance and size.
    use_var : {"unequal", "equal", "bf"}
        Welch's test, the classic one, or Brown-Forsythe, as in `anova_oneway`.
    welch_correction : bool
        If False, Welch's statistic is not scaled down.
    info : None
        statsmodels ignores this argument, so any other value is refused.
    method : str, optional
        Any test that works from summaries, in place of `use_var`.
    **options
        The method's own options, which `HetANOVA.fit` describes.

    Returns
    -------
    AnovaResult
        With the further attributes that `anova_oneway` gives.

    Examples
    --------
    >>> import hetanova as ha
    >>> round(ha.anova_generic([10.03, 9.57, 8.70], [1.24, 3.97, 6.92], [16, 12, 8]).pvalue, 3)
    0.378
    """
    refuse_arguments("it has no meaning, here or in statsmodels", info=info)
    dataset = design_of(HetANOVA.from_summary(means, variances, nobs)).dataset
    return oneway_test(dataset, use_var, welch_correction, 0, method, options)


def read_use_var(use_var: str, method: str | None) -> str:
    """Give `use_var` in lower case, and refuse a `method` that contradicts it."""
    use_var = use_var.lower() if isinstance(use_var, str) else use_var
    check_choice("use_var", use_var, METHOD_OF)
    if use_var != "unequal" and method not in (None, METHOD_OF[use_var]):
        raise HetanovaError(f"use_var={use_var!r} and method={method!r} name different tests.")
    return use_var


def oneway_test(
    dataset: Dataset,
    use_var: str,
    welch_correction: bool,
    trim_frac: float,
    method: str | None,
    options: dict[str, Any],
    thin_groups: str = "raise",
) -> OnewayResult:
    """Run the test that statsmodels' arguments name, or else `method`."""
    use_var = read_use_var(use_var, method)
    name = method or METHOD_OF[use_var]
    # Whatever "auto" chooses takes the same arguments as Welch's test.
    chosen = get_method("welch" if name == "auto" else name)
    is_welch = name in ("welch", "trimmed_welch")
    if not welch_correction and not is_welch and use_var == "unequal":
        refuse_arguments(f"{method!r} is not Welch's test", welch_correction=False)

    group_moments = None
    if trim_frac and chosen.summarize:
        refuse_arguments("trim_frac= is given too", trim=options.get("trim"))
        options = options | {"trim": trim_frac}
    elif trim_frac:
        if chosen.on_samples:
            refuse_arguments(f"{method!r} works on the rows themselves", trim_frac=trim_frac)
        group_moments = trimmed_moments(dataset.rows("trim_frac").samples, trim=trim_frac)
    fitted = partial(CellFit, dataset, thin_groups=thin_groups)
    analysis = fitted(name, options, group_moments)
    test, group_moments = analysis.omnibus(), analysis.group_moments
    if trim_frac:
        test = replace(test, hypothesis=test.hypothesis.replace("the mean", "the trimmed mean", 1))
    if is_welch and not welch_correction:
        q = fitted("cochran", {}, group_moments).omnibus().statistic
        statistic, pvalue = f_outcome(q / (test.n_groups - 1), *test.df)[:2]
        test = replace(test, statistic=statistic, pvalue=float(pvalue))

    more: dict[str, Any] = {"nobs": group_moments.nobs.copy(), "means": group_moments.means}
    with np.errstate(over="ignore", under="ignore"):
        more["vars_"] = group_moments.sds**2
    if test.method == "mehrotra":
        older = fitted("brown_forsythe", {}, group_moments).omnibus()
        more |= {"df2": older.df, "df_num2": older.df_num, "pvalue2": older.pvalue}
    use_var = USE_VAR_OF.get(test.method, use_var)
    return OnewayResult(**vars(test) | more, use_var=use_var, welch_correction=welch_correction)
