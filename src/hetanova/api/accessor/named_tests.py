"""The accessor's tests: `anova`, and a method for each row of oneway/methods.py.

Every one takes the same path. `rows_from_frame` reads the two columns, `Dataset` reduces them to
each group's size, mean and variance, and `CellFit.omnibus` hands those to the function that the
method's row names, such as `welch` in oneway/welch.py.
"""

from __future__ import annotations

from typing import Any

import pandas as pd

from hetanova.api.accessor.docstrings import documented
from hetanova.arguments import Seed
from hetanova.data.dataset import Dataset
from hetanova.data.rows import rows_from_frame
from hetanova.diagnostic import entry_point
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.cells import CellFit
from hetanova.inference.resampling.options import OPTIONS


def _sampling(*values: Any) -> dict[str, Any]:
    return dict(zip(OPTIONS, values, strict=True))


class NamedTests:
    """The methods of the accessor that run one test."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def _dataset(self, response: Any, group: Any, missing: str) -> Dataset:
        return Dataset.of_rows(rows_from_frame(self._frame, response, group, missing))

    @entry_point
    def anova(
        self,
        response: Any,
        group: Any,
        method: str = "welch",
        *,
        missing: str = "drop",
        thin_groups: str = "raise",
        **options: Any,
    ) -> AnovaResult:
        """Test that the groups' means are equal, with the method named.

        Parameters
        ----------
        response : hashable
            The name of the column of numbers.
        group : hashable or list of hashable
            The name of the column of labels. A list of columns makes each combination a group.
        method : str
            The name of any of the accessor's tests, or "auto", which chooses from the group sizes
            a published test that holds its level. The result's `method` names it.
        missing : {"drop", "raise"}
            Whether a row whose response or label is missing is left out, or is an error.
        thin_groups : {"raise", "pool"}
            "pool" lets a group of one row, or a constant one, borrow the pooled variance.
        **options
            The method's own options, which `HetANOVA.fit` describes.

        Returns
        -------
        AnovaResult
            The `statistic`, its `df` and `pvalue`, and any `notes`.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> df.hetanova.anova("y", "g", method="classic").df
        (2.0, 9.0)
        """
        dataset = self._dataset(response, group, missing)
        return CellFit(dataset, method, options, thin_groups=thin_groups).omnibus()

    @documented
    def welch(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Welch's (1951) test, the usual choice unless some groups are very small.

        >>> round(df.hetanova.welch("y", "g").pvalue, 4)
        0.0095
        """
        return self.anova(response, group, "welch", missing=missing)

    @documented
    def moderated(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Welch's test on variances shrunk towards their mean, for small groups of like size.

        The estimator is Smyth's (2004). This use of it is hetanova's own, and not peer reviewed.

        >>> round(df.hetanova.moderated("y", "g").pvalue, 4)
        0.0028
        """
        return self.anova(response, group, "moderated", missing=missing)

    @documented
    def classic(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the pooled F test, which is valid only if the variances are equal.

        >>> round(df.hetanova.classic("y", "g").pvalue, 4)
        0.0033
        """
        return self.anova(response, group, "classic", missing=missing)

    @documented
    def adjusted_welch(
        self,
        response: Any,
        group: Any,
        *,
        deltas: tuple[float, float] = (2, 1),
        missing: str = "drop",
    ) -> AnovaResult:
        """Run Welch's test with the damped weights of Hartung, Argaç and Makambi (2002).

        >>> round(df.hetanova.adjusted_welch("y", "g").pvalue, 4)
        0.0137
        """
        return self.anova(response, group, "adjusted_welch", missing=missing, deltas=deltas)

    @documented
    def cochran(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Refer Cochran's (1937) Q to chi-square, which needs large groups.

        >>> round(df.hetanova.cochran("y", "g").pvalue, 4)
        0.0
        """
        return self.anova(response, group, "cochran", missing=missing)

    @documented
    def james(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run James' (1951) second-order test; its p-value inverts its critical value.

        >>> round(df.hetanova.james("y", "g").pvalue, 4)
        0.0071
        """
        return self.anova(response, group, "james", missing=missing)

    @documented
    def brown_forsythe(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Brown and Forsythe's (1974) test of means, not their test of variances.

        >>> round(df.hetanova.brown_forsythe("y", "g").pvalue, 4)
        0.007
        """
        return self.anova(response, group, "brown_forsythe", missing=missing)

    @documented
    def mehrotra(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the Brown-Forsythe test with Mehrotra's (1997) numerator df.

        >>> round(df.hetanova.mehrotra("y", "g").pvalue, 4)
        0.008
        """
        return self.anova(response, group, "mehrotra", missing=missing)

    @documented
    def asiribo_gurland(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Asiribo and Gurland's (1990) approximate F test.

        >>> round(df.hetanova.asiribo_gurland("y", "g").pvalue, 4)
        0.008
        """
        return self.anova(response, group, "asiribo_gurland", missing=missing)

    @documented
    def satterthwaite(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the Satterthwaite-Fai-Cornelius test of each group minus the last.

        >>> round(df.hetanova.satterthwaite("y", "g").pvalue, 4)
        0.0038
        """
        return self.anova(response, group, "satterthwaite", missing=missing)

    @documented
    def kenward_roger(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Kenward and Roger's (1997) test; the statistic is the scaled F.

        >>> round(df.hetanova.kenward_roger("y", "g").pvalue, 4)
        0.0143
        """
        return self.anova(response, group, "kenward_roger", missing=missing)

    @documented
    def bell_mccaffrey(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the HC2 Wald test with Bell and McCaffrey's (2002) df, which the sizes decide.

        >>> round(df.hetanova.bell_mccaffrey("y", "g").pvalue, 4)
        0.0063
        """
        return self.anova(response, group, "bell_mccaffrey", missing=missing)

    @documented
    def alexander_govern(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run Alexander and Govern's (1994) test of normalized t statistics.

        >>> round(df.hetanova.alexander_govern("y", "g").pvalue, 4)
        0.0079
        """
        return self.anova(response, group, "alexander_govern", missing=missing)

    @documented
    def anova_type(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the ANOVA-type test of Brunner, Dette and Munk (1997).

        >>> round(df.hetanova.anova_type("y", "g").pvalue, 4)
        0.008
        """
        return self.anova(response, group, "anova_type", missing=missing)

    @documented
    def profile(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run hetanova's own test for small groups and large screens. It is not peer reviewed.

        >>> round(df.hetanova.profile("y", "g").pvalue, 4)
        0.011
        """
        return self.anova(response, group, "profile", missing=missing)

    @documented
    def skew_adjusted(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run hetanova's own test of the means of skewed data. It is not peer reviewed.

        >>> round(df.hetanova.skew_adjusted("y", "g").pvalue, 4)
        0.0151
        """
        return self.anova(response, group, "skew_adjusted", missing=missing)

    @documented
    def trimmed_welch(
        self, response: Any, group: Any, *, trim: float = 0.2, missing: str = "drop"
    ) -> AnovaResult:
        """Run Welch's test on trimmed means and Winsorized variances, which resist outliers.

        >>> round(df.hetanova.trimmed_welch("y", "g").pvalue, 4)
        0.0095
        """
        return self.anova(response, group, "trimmed_welch", missing=missing, trim=trim)

    @documented
    def rank_anova(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the rank test of Brunner, Konietschke, Pauly and Puri (2017); spreads may differ.

        The result's `estimates` hold each group's relative effect: the chance that one of its
        values exceeds a value from a group picked at random, with ties counting half.

        >>> round(df.hetanova.rank_anova("y", "g").pvalue, 4)
        0.0129
        """
        return self.anova(response, group, "rank_anova", missing=missing)

    @documented
    def kruskal(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the Kruskal-Wallis test. It compares distributions; unequal spread misleads it.

        >>> round(df.hetanova.kruskal("y", "g").pvalue, 4)
        0.0221
        """
        return self.anova(response, group, "kruskal", missing=missing)

    @documented
    def normal_scores(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run van der Waerden's test. It compares distributions; unequal spread misleads it.

        >>> round(df.hetanova.normal_scores("y", "g").pvalue, 4)
        0.0255
        """
        return self.anova(response, group, "normal_scores", missing=missing)

    @documented
    def parametric_bootstrap(
        self, response: Any, group: Any, *, rng: Seed = None, rtol: float | None = None,
        max_resamples: int | None = None, n_resamples: int | None = None, missing: str = "drop",
    ) -> AnovaResult:  # fmt: skip
        """Run the parametric bootstrap test of Krishnamoorthy, Lu and Mathew (2007).

        >>> round(df.hetanova.parametric_bootstrap("y", "g").pvalue, 2)
        0.01
        """
        options = _sampling(rng, rtol, max_resamples, n_resamples)
        return self.anova(response, group, "parametric_bootstrap", missing=missing, **options)

    @documented
    def generalized_f(
        self, response: Any, group: Any, *, rng: Seed = None, rtol: float | None = None,
        max_resamples: int | None = None, n_resamples: int | None = None, missing: str = "drop",
    ) -> AnovaResult:  # fmt: skip
        """Run Weerahandi's (1995) generalized F test, which is liberal with many groups.

        >>> round(df.hetanova.generalized_f("y", "g").pvalue, 2)
        0.01
        """
        options = _sampling(rng, rtol, max_resamples, n_resamples)
        return self.anova(response, group, "generalized_f", missing=missing, **options)

    @documented
    def fiducial(
        self, response: Any, group: Any, *, rng: Seed = None, rtol: float | None = None,
        max_resamples: int | None = None, n_resamples: int | None = None, missing: str = "drop",
    ) -> AnovaResult:  # fmt: skip
        """Run the fiducial test of Li, Wang and Liang (2011).

        >>> round(df.hetanova.fiducial("y", "g").pvalue, 2)
        0.02
        """
        options = _sampling(rng, rtol, max_resamples, n_resamples)
        return self.anova(response, group, "fiducial", missing=missing, **options)

    @documented
    def permutation(
        self, response: Any, group: Any, *, rng: Seed = None, rtol: float | None = None,
        max_resamples: int | None = None, n_resamples: int | None = None, missing: str = "drop",
    ) -> AnovaResult:  # fmt: skip
        """Refer Cochran's Q to its values under relabelling: to all of them, if they are few.

        >>> round(df.hetanova.permutation("y", "g").pvalue, 2)
        0.01
        """
        options = _sampling(rng, rtol, max_resamples, n_resamples)
        return self.anova(response, group, "permutation", missing=missing, **options)

    @documented
    def calibrated(
        self, response: Any, group: Any, *, rng: Seed = None, rtol: float | None = None,
        max_resamples: int | None = None, n_resamples: int | None = None, missing: str = "drop",
    ) -> AnovaResult:  # fmt: skip
        """Run hetanova's own bootstrap test for very small groups. It is not peer reviewed.

        >>> round(df.hetanova.calibrated("y", "g").pvalue, 2)
        0.01
        """
        options = _sampling(rng, rtol, max_resamples, n_resamples)
        return self.anova(response, group, "calibrated", missing=missing, **options)
