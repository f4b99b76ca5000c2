"""SciPy's one-way ANOVA and t-tests, on every slice of their arrays."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from hetanova.api.mirror_groups import (
    NO_TEST,
    Groups,
    announce,
    is_choice,
    sample_names,
    thin_groups_for,
)
from hetanova.api.mirroring import Portable
from hetanova.arguments import check_choice
from hetanova.arrays import Array, GroupMoments, Samples
from hetanova.data.dataset import FROM_SUMMARIES, Dataset
from hetanova.data.groupstats import GroupStats
from hetanova.data.labels import Factor, Grouping
from hetanova.diagnostics.advice import auto_method, batch_notes
from hetanova.errors import HetanovaError, warn
from hetanova.fits.cells import CellFit
from hetanova.inference.estimates import SIGNS
from hetanova.inference.thin_groups import without_rounding_error
from hetanova.oneway.batch import run_batch
from hetanova.oneway.methods import get_method

# SciPy exports no name for this class.
_THEIR_RESULT: Any = type(stats.f_oneway([0, 1], [1, 3]))
_TTEST = inspect.signature(stats.ttest_ind)


class F_onewayResult(Portable, _THEIR_RESULT):
    """SciPy's statistic and p-value, with the test's `df_num`, `df_denom`, `method` and `notes`."""


class _Slices(NamedTuple):
    """Data sets of the same groups, one to a row of `moments`, and the `shape` of their results.

    A data set that is not `wanted` is NaN by SciPy's own rules.
    """

    moments: GroupMoments
    wanted: Array
    shape: tuple[int, ...]
    samples: Samples | None = None

    @classmethod
    def along(cls, given: Sequence[Any], axis: Any, nan_policy: str, keepdims: bool) -> _Slices:
        """Broadcast the samples in all but `axis`. A masked value is left out."""
        check_choice("nan_policy", nan_policy, ("propagate", "omit", "raise"))
        arrays = [np.ma.atleast_1d(np.ma.asarray(_plain(sample), float)) for sample in given]
        ndim = max(array.ndim for array in arrays)
        axes = np.arange(ndim)[slice(None) if axis is None else np.atleast_1d(axis)].tolist()
        rest = [other for other in range(ndim) if other not in axes]
        for place, array in enumerate(arrays):
            moved = array[(None,) * (ndim - array.ndim)].transpose(*rest, *axes)
            size = math.prod(moved.shape[len(rest) :])
            arrays[place] = moved.reshape(*moved.shape[: len(rest)], size)
        outer = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        has_nan = np.zeros(outer, bool)
        for array in arrays:
            has_nan |= np.isnan(array.filled(0)).any(-1)
        if nan_policy == "raise" and has_nan.any():
            raise HetanovaError("The input contains nan values")
        # An empty sample stands as one missing value.
        parts = [a.filled(np.nan) if a.shape[-1] else np.full(1, np.nan) for a in arrays]
        sizes = np.array([part.shape[-1] for part in parts])
        values = np.concatenate([np.broadcast_to(p, (*outer, p.shape[-1])) for p in parts], -1)
        samples = Samples(values.reshape(-1, sizes.sum()), sizes)
        shape = np.expand_dims(has_nan, axes).shape if keepdims else outer
        wanted = ~has_nan.ravel() | (nan_policy == "omit")
        return cls(without_rounding_error(samples.group_moments()), wanted, shape, samples)

    def fit(self, case: int, method: str) -> CellFit:
        """Fit one of the data sets."""
        groups = np.arange(self.moments.nobs.shape[1])
        labels = sample_names(len(groups))
        if self.samples is not None:
            values, codes = self.samples.values[case], self.samples.spread(groups)
            kept = ~np.isnan(values)
            dataset = Groups(values[kept], codes[kept], labels).dataset()
        else:
            grouping = Grouping((Factor("group", labels),), groups[:, None])
            summary = GroupStats("y", grouping, self.moments.select(case), 0)
            dataset = Dataset(summary, FROM_SUMMARIES)
        return CellFit(dataset, method, {}, thin_groups=thin_groups_for(dataset))

    def test(self, method: str) -> _Tests:
        """Test the data sets of the same sizes together, and those with thin groups singly."""
        nobs, _, offsets, variances, _ = self.moments
        usable = self.wanted & np.isfinite(offsets + variances).all(1)
        testable = usable & nobs.all(1) & variances.any(1)
        if (usable & ~testable).any():
            warn(NO_TEST if nobs[usable].all() else "A sample has no values, so its test is NaN.")
        thin = testable & ~variances.all(1)
        numbers, names, notes = np.full((4, len(nobs)), np.nan), np.full(len(nobs), "", object), []
        alike = (
            pd.DataFrame(nobs).groupby(list(range(nobs.shape[1]))).indices if len(nobs) > 1 else {}
        )
        for cases in alike.values():
            if not len(cases := cases[testable[cases] & ~thin[cases]]):
                continue
            chosen, *said = (
                auto_method(nobs[cases[0]]) if method == "auto" else [get_method(method)]
            )
            outcome = run_batch(chosen, self.moments.select(cases), None, {})
            numbers[:, cases] = outcome.statistic, outcome.pvalue, outcome.df_num, outcome.df_denom
            found = batch_notes(chosen, nobs[cases], variances[cases], outcome.pvalue)
            names[cases] = chosen.name
            notes += [*said, *(note for note, applies in found if np.any(applies))]
        fits = {}
        for case in np.flatnonzero(thin if alike else testable).tolist():
            fits[case] = self.fit(case, method)
            test = fits[case].omnibus()
            numbers[:, case], names[case] = (test.statistic, test.pvalue, *test.df), test.method
            notes += test.notes
        thin_fits = {case: fit for case, fit in fits.items() if thin[case]}
        return _Tests(numbers, names, tuple(dict.fromkeys(notes)), thin_fits, usable & ~testable)


class _Tests(NamedTuple):
    """Each data set's F, p and two df, its method, and its fit if a group has no variance."""

    numbers: Array
    methods: Array
    notes: tuple[str, ...]
    thin_fits: dict[int, CellFit]
    untestable: Array


def _plain(sample: Any) -> Any:
    return sample.to_numpy(float, na_value=np.nan) if isinstance(sample, pd.Series) else sample


def f_oneway(
    *samples: Any,
    axis: Any = 0,
    equal_var: bool | None = None,
    nan_policy: str = "propagate",
    keepdims: bool = False,
) -> Any:
    """Test that the groups' means are equal, without assuming that their variances are.

    Parameters
    ----------
    *samples : array_like
        One sample for each group.
    axis : int, tuple of int or None
        The axis along which the values of a sample lie.
    equal_var : bool, optional
        True gives SciPy's classic test, and False gives Welch's. The default is
        ``method="auto"``: Welch's test wherever it holds its level, and else another, with a
        warning that names it.
    nan_policy : {"propagate", "omit", "raise"}
        Whether a missing value makes the test NaN, is left out, or is an error.
    keepdims : bool
        If True, the results keep `axis`, with length one.

    Returns
    -------
    F_onewayResult
        It unpacks to `statistic` and `pvalue`. Unless the variances are pooled, it also has
        `df_num`, `df_denom`, `method` and `notes`. Report those df, and not N - k.

    Examples
    --------
    >>> from hetanova.scipy import stats
    >>> result = stats.f_oneway([1, 2, 3, 4], [2, 5, 8, 11], [10, 11, 13, 18])
    >>> print(f"F({result.df_num:g}, {result.df_denom:.1f}) = {result.statistic:.2f}")
    F(2, 4.8) = 14.33
    """
    if equal_var or len(samples) < 2:
        # Older versions of SciPy lack these two arguments.
        newer = {"nan_policy": nan_policy} if nan_policy != "propagate" else {}
        return stats.f_oneway(
            *samples, axis=axis, **newer, **{"keepdims": True} if keepdims else {}
        )
    slices = _Slices.along(samples, axis, nan_policy, keepdims)
    tests = slices.test("auto" if equal_var is None else "welch")
    is_unusual = bool(set(tests.methods) - {"welch", ""})
    announce(tests.notes, lambda note: is_unusual and is_choice(note))
    statistic, pvalue, df_num, df_denom, method = (
        values.reshape(slices.shape)[()] for values in (*tests.numbers, tests.methods)
    )
    result = F_onewayResult(statistic, pvalue)
    result.df_num, result.df_denom = df_num, df_denom
    result.method, result.notes = method, tests.notes
    return result


def ttest_ind(a: Any, b: Any, *args: Any, **kwargs: Any) -> Any:
    """Compare the means of two independent samples by Welch's t-test.

    Parameters
    ----------
    a, b : array_like
        The two samples.
    *args, **kwargs
        Those of the installed SciPy's function, except that `equal_var` is False by default.

    Returns
    -------
    TtestResult
        SciPy's own kind of result, with Welch's `df`.

    Examples
    --------
    >>> from hetanova.scipy import stats
    >>> result = stats.ttest_ind([1, 2, 3, 4], [2, 8, 14])
    >>> print(f"t({result.df:.2f}) = {result.statistic:.2f}, p = {result.pvalue:.3f}")
    t(2.14) = -1.56, p = 0.251
    """
    given: dict[str, Any] = {"equal_var": False} | _TTEST.bind(a, b, *args, **kwargs).arguments
    theirs = stats.ttest_ind(**given)
    if any(given.get(name) for name in ("equal_var", "trim", "method", "permutations")):
        return theirs
    layout = (
        given.get("axis", 0),
        given.get("nan_policy", "propagate"),
        given.get("keepdims", False),
    )
    alternative = given.get("alternative", "two-sided")
    if not (mended := _with_thin_groups(_Slices.along((a, b), *layout), alternative)):
        return theirs
    known = {"statistic": theirs.statistic, "pvalue": theirs.pvalue, "df": theirs.df}
    known |= {"standard_error": theirs._standard_error, "estimate": theirs._estimate}
    return type(theirs)(**_merged(known, mended), alternative=np.asarray(SIGNS[alternative]))


ttest_ind.__signature__ = _TTEST.replace(  # type: ignore[attr-defined]
    parameters=[
        parameter.replace(default=False) if name == "equal_var" else parameter
        for name, parameter in _TTEST.parameters.items()
    ]
)


def ttest_ind_from_stats(
    mean1: Any,
    std1: Any,
    nobs1: Any,
    mean2: Any,
    std2: Any,
    nobs2: Any,
    equal_var: bool = False,
    alternative: str = "two-sided",
) -> Any:
    """Give Welch's t-test from each sample's mean, standard deviation and size.

    Parameters
    ----------
    mean1, std1, nobs1, mean2, std2, nobs2 : array_like
        The summaries. A standard deviation has the divisor n - 1.
    equal_var : bool
        True gives SciPy's pooled test.
    alternative : {"two-sided", "less", "greater"}
        The direction of the first mean from the second.

    Returns
    -------
    Ttest_indResult
        SciPy's `statistic` and `pvalue`.

    Examples
    --------
    >>> from hetanova.scipy import stats
    >>> print(round(stats.ttest_ind_from_stats(2.5, 1.29, 4, 8, 6, 3).pvalue, 3))
    0.251
    """
    given = mean1, std1, nobs1, mean2, std2, nobs2
    if equal_var:
        return stats.ttest_ind_from_stats(*given, True, alternative)
    arrays = np.broadcast_arrays(*(np.asarray(part, float) for part in given))
    means, sds, nobs = np.reshape(arrays, (2, 3, -1)).transpose(1, 2, 0)
    moments = GroupMoments(nobs, means, 0 * means, np.where(nobs == 1, 0, sds**2))
    with np.errstate(all="ignore"):
        # Unlike Python's numbers, an array of size one can be divided by zero.
        sizes = [np.asarray(n) if np.isscalar(n) else n for n in (nobs1, nobs2)]
        theirs = stats.ttest_ind_from_stats(
            mean1, std1, sizes[0], mean2, std2, sizes[1], False, alternative
        )
    slices = _Slices(moments, (nobs >= 1).all(1), arrays[0].shape)
    mended = _with_thin_groups(slices, alternative)
    return type(theirs)(**_merged(theirs._asdict(), mended)) if mended else theirs


def _with_thin_groups(slices: _Slices, alternative: str) -> dict[int, dict[str, float]]:
    """Warn of what is unreliable, and test again where SciPy takes a constant group as exact."""
    tests, sign = slices.test("welch"), SIGNS[alternative]
    announce(tests.notes)
    unknown = dict.fromkeys(("statistic", "pvalue", "df", "standard_error"), np.nan)
    mended = dict.fromkeys(np.flatnonzero(tests.untestable).tolist(), unknown)
    for case, fit in tests.thin_fits.items():
        estimate, se, df = (part.item() for part in fit.estimates(np.array([[1.0, -1.0]])))
        t = estimate / se
        pvalue = stats.t.sf(sign * t, df) if sign else 2 * stats.t.sf(abs(t), df)
        mended[case] = {"statistic": t, "pvalue": pvalue, "df": df, "standard_error": se}
        mended[case]["estimate"] = estimate
    return mended


def _merged(known: dict[str, Any], mended: dict[int, dict[str, float]]) -> dict[str, Any]:
    merged = {}
    for name, values in known.items():
        array = np.array(np.broadcast_to(values, np.shape(known["pvalue"])), float, order="C")
        for case, numbers in mended.items():
            array.flat[case] = numbers.get(name, array.flat[case])
        merged[name] = array[()]
    return merged
