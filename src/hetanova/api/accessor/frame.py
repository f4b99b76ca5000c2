"""``df.hetanova``. Its tests are in `named_tests`, its fits in `fitting`, and the rest here."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from hetanova.api.accessor.fitting import Fitting
from hetanova.api.accessor.named_tests import NamedTests
from hetanova.api.results import fit_of
from hetanova.arguments import Seed, check_choice, refuse_arguments
from hetanova.arguments.calls import explain_calls
from hetanova.data.columns import as_names
from hetanova.data.groupstats import GroupStats
from hetanova.diagnostic import entry_point
from hetanova.fits.cells import CellFit
from hetanova.fits.fit import Fit
from hetanova.postestimation.all_methods import compare
from hetanova.postestimation.pairs.pairwise import pairwise
from hetanova.postestimation.pairs.result import PairwiseResult
from hetanova.postestimation.terms import table_one
from hetanova.postestimation.ttest import TTestResult, ttest
from hetanova.screening.screen import screen


@pd.api.extensions.register_dataframe_accessor("hetanova")
@explain_calls
class Accessor(NamedTests, Fitting):
    """Compare group means when variances differ. Importing hetanova adds this to every DataFrame.

    Examples
    --------
    >>> import pandas as pd
    >>> import hetanova as ha
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
    >>> df.hetanova.welch("y", "g").report()
    "Welch's ANOVA gave F(2, 4.80) = 14.33, p = .009."
    """

    @entry_point
    def describe(
        self,
        response: Any,
        group: Any,
        *,
        alpha: float = 0.05,
        missing: str = "drop",
        method: str | None = None,
    ) -> pd.DataFrame:
        """Tabulate the groups, each with a t interval from its own variance.

        Parameters
        ----------
        response : hashable or list
            The name of the column of numbers. With a list, each response is tested too, and
            `apa_table` sets the result as a paper's "Table 1". Each drops its own missing values.
        group : hashable or list of hashable
            The name of the column of labels. A list of columns makes each combination a group.
        alpha : float
            One minus the intervals' confidence level.
        missing : {"drop", "raise"}
            Whether a row with a missing value is left out and counted, or is an error.
        method : str, optional
            For a list of responses: the test, by default "welch". The p-values are not adjusted.

        Returns
        -------
        DataFrame
            Indexed by group, with `nobs`, `mean`, `sd`, `se`, `ci_low` and `ci_high`. For a list,
            the index starts with the response, whose test stands in each of its rows.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> df.hetanova.describe("y", "g")["mean"].to_dict()
        {'a': 2.5, 'b': 6.5, 'c': 13.0}
        >>> table = df.assign(z=df["y"] % 4).hetanova.describe(["y", "z"], "g")
        >>> table.loc[("z", "a"), ["mean", "pvalue"]].astype(float).round(3).tolist()
        [1.5, 0.753]
        """
        names = as_names(response)
        if names and names[0] is response:
            refuse_arguments("only a list of responses is tested", method=method)
            stats = GroupStats.from_frame(self._frame, response, group, missing=missing)
            return stats.describe(alpha=alpha)
        datasets = (self._dataset(name, group, missing) for name in dict.fromkeys(names))
        return table_one([CellFit(dataset, method or "welch", {}) for dataset in datasets], alpha)

    @entry_point
    def ttest(
        self,
        response: Any,
        group: Any,
        *,
        control: Any = None,
        subject: Any = None,
        alternative: str = "two-sided",
        alpha: float = 0.05,
        scale: str = "model",
        missing: str = "drop",
    ) -> TTestResult:
        """Compare two groups by Welch's t-test, with their difference and Cohen's d.

        Parameters
        ----------
        response : hashable
            The name of the column of numbers.
        group : hashable
            The name of the column of labels, which must have two.
        control : hashable, optional
            The group whose mean is subtracted; by default, the first in order.
        subject : hashable or list, optional
            The column that tells whose each row is, if each subject is in both groups. The test
            is then the paired t-test.
        alternative : {"two-sided", "greater", "less"}
            Whether the other group's mean is greater or less than the control's.
        alpha : float
            The level of significance, and one minus the intervals' confidence level.
        scale : {"model", "ratio"}
            "ratio" gives the ratio of the means, with Fieller's interval, for their difference.
        missing : {"drop", "raise"}
            Whether a row with a missing value is left out and counted, or is an error.

        Returns
        -------
        TTestResult
            The test, the estimates with their intervals, and the sentence for a paper.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> df = pd.DataFrame({"y": [1, 2, 3, 4, 2, 5, 8, 11], "g": list("aaaabbbb")})
        >>> round(df.hetanova.ttest("y", "g").pvalue, 3)
        0.128
        """
        check_choice("scale", scale, ("model", "ratio"))
        check_choice("missing", missing, ("drop", "raise"))
        fit: Fit
        if subject is None:
            fit = CellFit(self._dataset(response, group, missing), "welch", {})
        else:
            fit = fit_of(self.repeated(response, subject, group, missing=missing))
        return ttest(fit, control, alternative, alpha, scale)

    def compare(
        self,
        response: Any,
        group: Any,
        methods: str | Iterable[str] | None = None,
        *,
        size: bool = False,
        alpha: float = 0.05,
        n_runs: int = 10_000,
        missing: str = "drop",
        **options: Any,
    ) -> pd.DataFrame:
        """Put every test in one table. One that does not apply gives its reason in `note`.

        Parameters
        ----------
        response : hashable
            The name of the column of numbers.
        group : hashable or list of hashable
            The name of the column of labels. A list of columns makes each combination a group.
        methods : str or list of str, optional
            By default all, passing over any that would be slow on this much data. "auto" may be
            named too.
        size : bool
            Also measure each test's size, which is how often it rejects when the means are equal,
            by simulating data like these; and recommend a test.
        alpha : float
            The nominal level of that simulation.
        n_runs : int
            Its number of experiments. Unless `methods` names the tests, the slower ones get a
            quarter, and all get fewer past 20 groups.
        missing : {"drop", "raise"}
            Whether a row with a missing value is left out and counted, or is an error.
        **options
            Options as in `HetANOVA.fit`. Each goes to the methods that take it.

        Returns
        -------
        DataFrame
            Indexed by method, with `statistic`, `df_num`, `df_denom`, `pvalue`, `mc_stderr` and
            `note`. ``size=True`` adds `actual_size`, on normal data; `size_low` and `size_high`,
            its range over plausible variances; `power`, against random effects of middling size;
            `shaped_size`, on errors shaped like the rows' own; `holds_level`, whether all those
            sizes are close to alpha; and `recommended`, for at most one test. None of these
            depends on the observed means.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> df.hetanova.compare("y", "g", ["classic", "welch"])["pvalue"].round(4).to_dict()
        {'classic': 0.0033, 'welch': 0.0095}
        """
        dataset = self._dataset(response, group, missing)
        return compare(dataset, methods, size, alpha, n_runs, options)

    @entry_point
    def pairwise(
        self,
        response: Any,
        group: Any,
        method: str = "games_howell",
        alpha: float = 0.05,
        control: Any = None,
        *,
        alternative: str = "two-sided",
        adjust: str | None = "default",
        rng: Seed = None,
        n_resamples: int | None = None,
        missing: str = "drop",
        thin_groups: str = "raise",
        scale: str = "model",
    ) -> PairwiseResult:
        """Compare the groups in pairs.

        Parameters
        ----------
        response : hashable
            The name of the column of numbers.
        group : hashable or list of hashable
            The name of the column of labels. A list of columns makes each combination a group.
        method : str
            The procedure, or "auto". `HetANOVAResults.pairwise` lists them.
        alpha : float
            The chance allowed for any false finding among the pairs.
        control : hashable, optional
            Compare each group with this one only.
        alternative : {"two-sided", "greater", "less"}
            With `control`: whether the other groups' means are greater or less than its.
        adjust : str or None
            For "welch_t", "dunn" and "brunner_munzel": "holm" by default, or another of the
            adjustments that `HetANOVAResults.pairwise` lists.
        rng : int or numpy.random.Generator, optional
            For "parametric_bootstrap": the random stream; by default, a fixed one.
        n_resamples : int, optional
            For "parametric_bootstrap": the number of draws.
        missing : {"drop", "raise"}
            Whether a row with a missing value is left out and counted, or is an error.
        thin_groups : {"raise", "pool"}
            "pool" lets a group of one row, or a constant one, borrow the pooled variance.
            Otherwise a pair that has no standard error is left untested, with a note.
        scale : {"model", "ratio"}
            "ratio" gives ratios of the means, such as fold changes, with Fieller's intervals.

        Returns
        -------
        PairwiseResult
            The table of pairs, with its means, letters, report and figure.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> df.hetanova.pairwise("y", "g").letters().to_dict()
        {'a': 'b', 'b': 'ab', 'c': 'a'}
        """
        dataset = self._dataset(response, group, missing)
        return pairwise(
            CellFit(dataset, "welch", {}, thin_groups=thin_groups),
            method=method,
            alpha=alpha,
            control=control,
            alternative=alternative,
            scale=scale,
            adjust=adjust,
            rng=rng,
            n_resamples=n_resamples,
        )

    def screen(
        self,
        responses: Any,
        group: Any,
        by: Any = None,
        method: str = "welch",
        adjust: str | None = "fdr_bh",
        *,
        alpha: float = 0.05,
        progress: bool = True,
        **options: Any,
    ) -> pd.DataFrame:
        """Test many columns at once. Each drops its own missing values.

        Parameters
        ----------
        responses : list
            The columns to test.
        group : hashable or list
            The column of labels.
        by : hashable or list, optional
            Test within each level of these columns.
        method : str
            Any test, or "auto", which chooses one for each response's group sizes and adds the
            column `method`. "profile" holds its level at the tiny p-values that many tests demand.
            Past 32 tests, simulated p-values get 5% precision unless `rtol` is given.
        adjust : str or None
            How to allow for the number of tests in the table. The default controls the share of
            false discoveries, and `HetANOVAResults.pairwise` lists the others.
        alpha : float
            The level behind `reject`.
        progress : bool
            Whether a long run shows a progress bar.
        **options
            The method's own options, which `HetANOVA.fit` describes.

        Returns
        -------
        DataFrame
            One row per stratum and response: `response`, any `by` columns, `nobs`, `n_groups`,
            `n_dropped`, `statistic`, `df_num`, `df_denom`, `pvalue`, `mc_stderr` if simulated,
            `pvalue_adjusted`, `reject`, `omega_squared` as in `effect_size`, and `note`. A column
            that cannot be tested has NaN and its reason, and is no part of the family.

        Warns
        -----
        ReliabilityWarning
            If the test is far too liberal or has next to no power, at the design or at the
            p-values that `adjust` asks for.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> table = df.assign(z=df["y"] % 4).hetanova.screen(["y", "z"], "g")
        >>> table["pvalue_adjusted"].round(3).tolist()
        [0.019, 0.753]
        """
        return screen(self._frame, responses, group, by, method, adjust, alpha, progress, options)
