"""statsmodels' Tukey results, filled with Games and Howell's comparisons."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from statsmodels.iolib.table import SimpleTable
from statsmodels.sandbox.stats import multicomp

from hetanova.api.mirror_groups import Comparisons, Groups, announce
from hetanova.api.mirroring import Portable
from hetanova.arguments import check_choice, check_fraction, listing, refuse_arguments
from hetanova.arrays import Array
from hetanova.errors import warn
from hetanova.postestimation.pairs.procedures import PROCEDURES
from hetanova.statsmodels._escaping import escaped

_POOLED = ("classic", "tukey")
_METHODS = ("auto", "classic", *(name for name, row in PROCEDURES.items() if row.basis != "ranks"))
_COLUMNS = ["estimate", "se", "df", "pvalue", "ci_low", "ci_high"]
_MOST_REWEIGHTINGS = 12


class GamesHowellResults(Portable, multicomp.TukeyHSDResults):
    """`q_crit` and `df_total` hold one value for each pair, and `variance` one for each group."""

    procedure: str
    notes: tuple[str, ...]

    def plot_simultaneous(
        self, comparison_name: Any = None, ax: Any = None, *args: Any, **kwargs: Any
    ) -> Any:
        """Draw one bar for each mean, such that two groups differ if their bars do not overlap."""
        margins = (self.confint[:, 1] - self.confint[:, 0]) / 2
        first, second = self._multicomp.pairindices
        self.halfwidths = _halfwidths(first, second, margins, np.abs(self.meandiffs))
        named = np.flatnonzero(self.groupsunique == comparison_name)
        if comparison_name is not None and len(named):
            # Against one group, the bars can show every margin exactly.
            own = margins[(first == named[0]) | (second == named[0])]
            width = np.fmin(self.halfwidths[named[0]], np.fmin.reduce(own))
            self.halfwidths = np.insert(np.nan_to_num(own - width), named[0], width)
        elif (wrong := _misdrawn(self.halfwidths, first, second, margins, self.meandiffs)).any():
            pairs = zip(self.group_c[wrong].tolist(), self.group_t[wrong].tolist(), strict=True)
            warn(
                f"No set of bars shows every comparison: the plot misleads for {listing(pairs)}. "
                "Trust the table, or plot against one group with comparison_name=."
            )
        figure = super().plot_simultaneous(comparison_name, ax, *args, **kwargs)
        axes = figure.axes[0] if ax is None else ax
        axes.set_title(f"Multiple Comparisons Between All Pairs ({self.procedure})")
        return figure


def _misdrawn(widths: Array, first: Array, second: Array, margins: Array, gaps: Array) -> Array:
    is_apart = np.abs(gaps) > widths[first] + widths[second]
    return np.isfinite(margins) & (is_apart != (np.abs(gaps) > margins))


def _halfwidths(first: Array, second: Array, margins: Array, gaps: Array) -> Array:
    """Fit ``w_i + w_j`` to each pair's margin, as Hochberg and Tamhane (1987) do for Tukey's.

    A pair whose bars would contradict its test gets more weight, until none does.
    """
    count, known = second.max() + 1, np.isfinite(margins)
    weights, targets = known.astype(float), np.where(known, margins, 0)
    for _ in range(_MOST_REWEIGHTINGS):
        links, totals = np.zeros((2, count, count))
        links[first, second], totals[first, second] = weights, weights * targets
        normal = links + links.T + np.diag(links.sum(0) + links.sum(1))
        widths = np.linalg.lstsq(normal, totals.sum(0) + totals.sum(1), rcond=None)[0].clip(0)
        wrong = _misdrawn(widths, first, second, margins, gaps)
        if not wrong.any():
            break
        weights[wrong] *= 4
        # Aim a little past the margin, on the side that the test decided.
        targets[wrong] *= np.where(gaps[wrong] > margins[wrong], 0.995, 1.005)
    return widths


class MultiComparison(Portable, multicomp.MultiComparison):
    """Comparisons of all pairs of groups, in which `tukeyhsd` gives Games and Howell's test.

    Parameters
    ----------
    data : array_like
        The response.
    groups : array_like
        Each row's label.
    group_order : list, optional
        The groups to compare, in their order.

    Examples
    --------
    >>> from hetanova.statsmodels.stats.multicomp import MultiComparison
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> MultiComparison(y, list("aaaabbbbcccc")).tukeyhsd().reject
    array([False,  True, False])
    """

    def tukeyhsd(
        self,
        alpha: float = 0.05,
        use_var: str = "unequal",
        *,
        method: str | None = None,
        **options: Any,
    ) -> Any:
        """Compare all pairs of means.

        Parameters
        ----------
        alpha, use_var, method, **options
            As in `pairwise_tukeyhsd`.

        Returns
        -------
        TukeyHSDResults
            As from `pairwise_tukeyhsd`.

        Examples
        --------
        >>> from hetanova.statsmodels.stats.multicomp import MultiComparison
        >>> comparison = MultiComparison([1, 2, 3, 4, 2, 8, 14], list("aaaabbb"))
        >>> comparison.tukeyhsd().pvalues.round(3)
        array([0.251])
        """
        check_choice("use_var", use_var, ("unequal", "equal"))
        method = method or ("classic" if use_var == "equal" else "auto")
        check_choice("method", method, _METHODS)
        if method in _POOLED:
            refuse_arguments(f"it is not an option of {method!r}", **options)
            return super().tukeyhsd(alpha)
        if use_var == "equal":
            refuse_arguments(f"method={method!r} does not pool the variances", use_var=use_var)
        check_fraction("alpha", alpha)

        groups = Groups.read(np.ravel(self.data), np.ravel(self.groupintlab), self.groupsunique)
        self.groupstats = _group_statistics(groups.values, groups.codes, self.ngroups)
        pairs = groups.compare(method, alpha, **options)
        announce(pairs.notes)
        return self._results(pairs, groups.summary("var"), alpha)

    def _results(self, pairs: Comparisons, variances: Array, alpha: float) -> GamesHowellResults:
        estimate, se, df, pvalues, low, high = (
            pairs.table[name].to_numpy(float, copy=True) for name in _COLUMNS
        )
        first, second = (self.groupsunique[indices] for indices in self.pairindices)
        reject, procedure = pvalues <= alpha, pairs.procedure
        shown = {"meandiff": estimate, "p-adj": pvalues, "lower": low, "upper": high}
        kinds = [("group1", object), ("group2", object), *((name, float) for name in shown)]
        rows = zip(first, second, *np.round(list(shown.values()), 4), reject, strict=True)
        records = np.array(list(rows), [*kinds, ("reject", bool)])
        table = escaped(SimpleTable(records, headers=records.dtype.names))
        table.title = f"Multiple Comparison of Means - {procedure}, FWER={alpha:4.2f}"

        # The studentized range counts in units of se / sqrt(2).
        std_pairs = se / np.sqrt(2)
        q_crit = (high - estimate) / std_pairs
        limits = np.column_stack([low, high])
        result = GamesHowellResults(
            self, table, q_crit, reject, estimate, std_pairs, limits, df, reject, variances, pvalues
        )
        result.alpha, result.group_c, result.group_t = alpha, first, second
        result.procedure, result.notes = procedure, pairs.notes
        return result

    def allpairtest(self, testfunc: Any, *args: Any, **kwargs: Any) -> Any:
        """Apply the caller's test to each pair, as statsmodels does; warn if that test pools.

        Parameters
        ----------
        testfunc : callable
            A test of two samples.
        *args, **kwargs
            As in statsmodels.

        Returns
        -------
        tuple
            statsmodels' table, its adjusted p-values, and its array of results.

        Examples
        --------
        >>> from scipy.stats import mannwhitneyu
        >>> from hetanova.statsmodels.stats.multicomp import MultiComparison
        >>> comparison = MultiComparison([1, 2, 3, 4, 5, 8, 14], list("aaaabbb"))
        >>> comparison.allpairtest(mannwhitneyu)[2]["pval"]
        array([0.0571])
        """
        from statsmodels.stats.weightstats import ttest_ind

        if testfunc in (scipy.stats.ttest_ind, scipy.stats.f_oneway, ttest_ind):
            warn(
                f"{testfunc.__name__} assumes equal variances. For Welch's t-tests, pass "
                "hetanova.scipy.stats.ttest_ind, in which equal_var=False is the default."
            )
        table, *numbers = super().allpairtest(testfunc, *args, **kwargs)
        return escaped(table), *numbers


@np.errstate(all="ignore")
def _group_statistics(values: Array, codes: Array, count: int) -> Any:
    statistics = multicomp.GroupsStats(np.column_stack([values, codes]), intlab=codes)
    # The last groups may have lost all their rows.
    missing = count - len(statistics.groupnobs)
    statistics.groupnobs = np.pad(statistics.groupnobs, (0, missing))
    statistics.groupmean = np.pad(statistics.groupmean, (0, missing), constant_values=np.nan)
    return statistics


def pairwise_tukeyhsd(
    endog: Any,
    groups: Any,
    alpha: float = 0.05,
    use_var: str = "unequal",
    *,
    method: str | None = None,
    **options: Any,
) -> Any:
    """Compare all pairs of means by Games and Howell's test: Tukey's, for unequal variances.

    Parameters
    ----------
    endog : array_like
        The response.
    groups : array_like
        Each row's label.
    alpha : float
        The chance of any false rejection among the pairs.
    use_var : {"unequal", "equal"}
        "equal" gives statsmodels' own Tukey test.
    method : str, optional
        One of this library's comparisons of means, such as "dunnett_t3". The default is "auto",
        which is Games and Howell's test wherever that holds its level. The table's title names the
        test. "classic" gives statsmodels' own Tukey test.
    **options
        Options of the method.

    Returns
    -------
    TukeyHSDResults
        `q_crit` and `df_total` hold one value for each pair, and `variance` one for each group.
        `notes` holds any remarks.

    Examples
    --------
    >>> from hetanova.statsmodels.stats.multicomp import pairwise_tukeyhsd
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> print(pairwise_tukeyhsd(y, list("aaaabbbbcccc")))
    Multiple Comparison of Means - Games-Howell, FWER=0.05
    ====================================================
    group1 group2 meandiff p-adj   lower   upper  reject
    ----------------------------------------------------
         a      b      4.0 0.2463 -3.5995 11.5995  False
         a      c     10.5 0.0132  3.5643 17.4357   True
         b      c      6.5 0.1063 -1.5861 14.5861  False
    ----------------------------------------------------
    """
    return MultiComparison(endog, groups).tukeyhsd(alpha, use_var, method=method, **options)
