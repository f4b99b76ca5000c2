"""TTestResult: two groups' difference and Cohen's d, each with its interval."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from hetanova.arguments import listing
from hetanova.diagnostic import with_code
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.fit import Fit
from hetanova.inference.estimates import SIGNS
from hetanova.inference.thin_groups import POOLING_ADVICE
from hetanova.postestimation.pairs.pairwise import pairwise
from hetanova.postestimation.ratios import SOURCES
from hetanova.references import reference
from hetanova.render import apa
from hetanova.render.apa_table import table_of
from hetanova.render.document import Report, Summarized
from hetanova.render.table import described
from hetanova.storage import Stored

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_COLUMNS = ("estimate", "se", "df", "statistic", "pvalue", "ci_low", "ci_high")
# Past this t, the series for the noncentral t is slow, and the approximation as good.
_LARGEST_T = 300


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TTestResult(Stored, Summarized, tag="ttest"):
    """Welch's t-test, or the paired t-test. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, df, pvalue : float
        The t statistic, its degrees of freedom and its p-value.
    estimate, se, ci_low, ci_high : float
        The second group's mean minus the first's, or with ``scale="ratio"`` over it.
    cohens_d, cohens_d_ci_low, cohens_d_ci_high : float
        The difference over the root of the two variances' average. For paired data it is d_z, the
        difference over the standard deviation of the subjects' differences.
    groups : DataFrame
        The `nobs`, `mean` and `sd` of the first group and of the second.
    alpha : float
        One minus the intervals' confidence level.
    alternative : str
        "two-sided", "greater" or "less".
    n_dropped : int
        The rows, or for paired data the subjects, that were dropped for missing values.
    notes : tuple of str
        What to know before trusting the p-value.

    Examples
    --------
    >>> import pandas as pd
    >>> import hetanova as ha
    >>> df = pd.DataFrame({"y": [1, 2, 3, 4, 2, 5, 8, 11], "g": list("aaaabbbb")})
    >>> test = df.hetanova.ttest("y", "g")
    >>> test.estimate, round(test.cohens_d, 2), round(test.pvalue, 3)
    (4.0, 1.39, 0.128)
    """

    statistic: float
    df: float
    pvalue: float
    estimate: float
    se: float
    ci_low: float
    ci_high: float
    cohens_d: float
    cohens_d_ci_low: float
    cohens_d_ci_high: float
    groups: pd.DataFrame
    alpha: float
    alternative: str
    n_dropped: int
    notes: tuple[str, ...]
    _response: Any
    _paired: bool
    _ratio: bool

    @property
    def reference(self) -> str:
        """The publications to cite for the test and the intervals, one to a line."""
        test = "Student 1908" if self._paired else "Welch 1947"
        return reference([test, "Cohen 1988", "Steiger 2004", *SOURCES * self._ratio])

    def summary_frame(self) -> pd.DataFrame:
        """Give the test as a table of one row.

        Returns
        -------
        DataFrame
            `group1` and `group2`, the attributes of the test and of Cohen's d, and `note`.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> df = pd.DataFrame({"y": [1, 2, 3, 4, 2, 5, 8, 11], "g": list("aaaabbbb")})
        >>> df.hetanova.ttest("y", "g").summary_frame()["df"].round(2).tolist()
        [3.66]
        """
        names = *_COLUMNS, "cohens_d", "cohens_d_ci_low", "cohens_d_ci_high"
        row = dict(zip(("group1", "group2"), self.groups.index, strict=True))
        row |= {name: getattr(self, name) for name in names} | {"note": " ".join(self.notes)}
        return described(
            pd.DataFrame([row]),
            caption=f"{self._title} of {apa.variable_name(self._response)}",
            headings={
                "estimate": self._quantity.capitalize(),
                "cohens_d": self._d,
                "cohens_d_ci_low": f"{apa.percent(1 - self.alpha)} CI of {self._d}",
            },
            alpha=self.alpha,
            ratio=self._ratio,
            factor=self._factor,
            n_dropped=self.n_dropped,
            unit=self._unit,
            notes=self._definitions(),
            row_diagnostics=self.notes,
        )

    def summary(self) -> Summary:
        """Summarize the test and the two groups.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> df = pd.DataFrame({"y": [1, 2, 3, 4, 2, 5, 8, 11], "g": list("aaaabbbb")})
        >>> "Welch's t-test" in df.hetanova.ttest("y", "g").summary().as_text()
        True
        """
        facts = {
            "Response": self._response,
            "Statistic (t)": self.statistic,
            "Degrees of freedom": self.df,
            "p-value": self.pvalue,
            "Alternative": self.alternative,
            "Confidence level": 1 - self.alpha,
            f"Dropped {self._unit}s": self.n_dropped,
        }
        first, second = self._names
        rows = [
            [self.estimate, self.ci_low, self.ci_high],
            [self.cohens_d, self.cohens_d_ci_low, self.cohens_d_ci_high],
        ]
        names = [f"{second} {'/' if self._ratio else '-'} {first}", f"Cohen's {self._d}"]
        estimates = pd.DataFrame(rows, names, ["estimate", "ci_low", "ci_high"])
        notes = [*self._definitions(), *self.notes]
        return Report(self._title, facts, [estimates, self.groups], notes).summary()

    def report(self, *, notes: bool = True) -> str:
        """Write the result in APA style.

        Parameters
        ----------
        notes : bool
            False leaves out the notes, for text to paste once you have read them.

        Returns
        -------
        str
            One sentence with the means, the difference, the test and the effect size.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> df = pd.DataFrame({"y": [1, 2, 3, 4, 2, 5, 8, 11], "g": list("aaaabbbb")})
        >>> "t(3.66) = 1.96, p = .128, d = 1.39" in df.hetanova.ttest("y", "g").report()
        True
        """
        digits = apa.decimals(self.groups["sd"])
        first, second = (
            f"{name} (M = {apa.number(mean, digits)}, SD = {apa.number(sd, digits)}, n = {nobs:,})"
            for name, (nobs, mean, sd) in zip(
                self._names, self.groups.itertuples(index=False), strict=True
            )
        )
        sign = SIGNS[self.alternative]
        side = "higher" if (sign or self.statistic) > 0 else "lower"
        claim = f"was significantly {side} for {second} than for {first}"
        if self.pvalue > self.alpha and sign:
            claim = f"was not significantly {side} for {second} than for {first}"
        elif self.pvalue > self.alpha:
            claim = f"did not differ significantly between {second} and {first}"
        test = "a paired t-test" if self._paired else self._title
        sentence = (
            f"By {test}{' (one-sided)' * bool(sign)}, the mean of "
            f"{apa.variable_name(self._response)} {claim}, {self._figures()}."
        )
        shown = self.notes if notes else ()
        return apa.paragraph(sentence, n_dropped=self.n_dropped, notes=shown, unit=self._unit)

    def _figures(self) -> str:
        row = {name: getattr(self, name) for name in _COLUMNS}
        d = apa.estimate(self.cohens_d, self.cohens_d_ci_low, self.cohens_d_ci_high, self.alpha)
        return f"{self._quantity} = {apa.row_figures(row, self.alpha)}, {self._d} = {d}"

    def _definitions(self) -> list[str]:
        spread = "root of the two variances' average"
        if self._paired:
            spread = "standard deviation of the differences"
        texts = [f"{self._d} is the difference of the means divided by the {spread}."]
        texts += ["The interval of the ratio is Fieller's."] * self._ratio
        return texts + ["The test is one-sided."] * (self.alternative != "two-sided")

    @property
    def _title(self) -> str:
        return "Paired t-test" if self._paired else "Welch's t-test"

    @property
    def _d(self) -> str:
        return "d_z" if self._paired else "d"

    @property
    def _quantity(self) -> str:
        return "ratio" if self._ratio else "difference"

    @property
    def _unit(self) -> str:
        return "subject" if self._paired else "row"

    @property
    def _factor(self) -> str:
        return " x ".join(map(str, self.groups.index.names))

    @property
    def _names(self) -> list[str]:
        return [apa.group_name(label, self._factor) for label in self.groups.index]

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __str__(self) -> str:
        first, second = self._names
        sided = ", one-sided" * (self.alternative != "two-sided")
        line = f"{self._title}{sided}, {second} against {first}: {self._figures()}."
        remarks = apa.remarks(self.n_dropped, self.notes, self._unit)
        return "\n".join([textwrap.fill(line, 88, subsequent_indent="    "), *remarks])


table_of.register(TTestResult, TTestResult.summary_frame)


def ttest(fit: Fit, control: Any, alternative: str, alpha: float, scale: str) -> TTestResult:
    """Compare the second group with the first, or with the control."""
    labels, groups = fit.design.grouping.labels, fit.dataset.stats.describe()
    if len(labels) != 2:
        raise HetanovaError(
            f"A t-test compares two groups, and {fit.design.grouping.title} has {len(labels)}: "
            f"{listing(labels)}. Keep the rows of two, or use pairwise() for all the pairs."
        )
    control = labels[0] if control is None else control
    asked = {"method": "welch_t", "alpha": alpha, "control": control, "alternative": alternative}
    pairs = pairwise(fit, **asked)
    row = pairs.summary_frame().iloc[0]
    if np.isnan(row["pvalue"]):
        advice = "" if fit.groups is None else f"In pairwise(), {POOLING_ADVICE}"
        reason = fit.obstacle(np.array([[-1.0, 1.0]]))
        raise NotApplicableError(f"The t-test is not defined, because {reason}.", advice)
    is_paired, sign = fit.is_paired(np.eye(2)), SIGNS[alternative]
    spread = np.hypot(*groups["sd"]) / np.sqrt(2)
    if is_paired:
        spread = row["se"] * np.sqrt(fit.counts.nobs)
    tail = alpha if sign else alpha / 2
    low, high = (noncentrality(row["statistic"], row["df"], area) for area in (1 - tail, tail))
    on_t = row["statistic"], -np.inf if sign < 0 else low, np.inf if sign > 0 else high
    d, low, high = (float(t * (row["se"] / spread)) for t in on_t)
    if scale != "model":
        pairs = pairwise(fit, scale=scale, **asked)
        row = pairs.summary_frame().iloc[0]
    return TTestResult(
        **{name: float(row[name]) for name in _COLUMNS},
        cohens_d=d,
        cohens_d_ci_low=low,
        cohens_d_ci_high=high,
        groups=pd.DataFrame(
            groups[["nobs", "mean", "sd"]].iloc[:: -1 if labels.index(control) else 1]
        ),
        alpha=alpha,
        alternative=alternative,
        n_dropped=fit.counts.n_dropped,
        notes=tuple(note for note in pairs.notes if not with_code([note], "paired")),
        _response=fit.dataset.response,
        _paired=is_paired,
        _ratio=scale != "model",
    )


@np.errstate(all="ignore")
def noncentrality(t: float, df: float, area: float) -> float:
    """Find the noncentrality at which `t` has this area below it: Steiger (2004)."""
    if t < 0:
        return -noncentrality(-t, df, 1 - area)

    def parts(below: float) -> tuple[float, float]:
        """The noncentrality is t S - Z. Give each part's quantile, less its centre."""
        scale = np.sqrt(scipy.special.chdtri(df, below) / df)
        return t * (scale - 1), -scipy.special.ndtri(below)

    if t > _LARGEST_T:
        return float(t + np.copysign(np.hypot(*parts(area)), 0.5 - area))
    bracket = t + sum(parts((1 + area) / 2)), t + sum(parts(area / 2))
    return scipy.optimize.brentq(lambda nc: scipy.stats.nct.cdf(t, df, nc) - area, *bracket)
