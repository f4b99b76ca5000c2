"""AnovaResult: the outcome of one test."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from hetanova.arguments import check_fraction
from hetanova.errors import HetanovaError
from hetanova.oneway.james import james_critical
from hetanova.oneway.methods import METHODS
from hetanova.references import reference
from hetanova.render import apa
from hetanova.render.apa_table import apa_table, table_of
from hetanova.render.document import Report, Summarized
from hetanova.render.grid import format_value
from hetanova.render.layout import implied_alpha
from hetanova.render.sentences import contrast_sentences, estimates_sentence
from hetanova.render.table import about_table, described
from hetanova.storage import Stored

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

TEST_COLUMNS = ("statistic", "df_num", "df_denom", "pvalue", "mc_stderr")


@dataclass(frozen=True, repr=False, kw_only=True)
class AnovaResult(Stored, Summarized, tag="test"):
    """The outcome of one test. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    method : str
        The test's name.
    statistic, pvalue : float
        The test statistic and its p-value.
    df_num, df_denom : float or None
        The degrees of freedom; None where the reference distribution has none.
    nobs, n_groups, n_dropped : int
        The rows used, the groups, and the rows dropped for missing values. With repeated
        measures, subjects are counted.
    hypothesis : str
        The null hypothesis, in words.
    notes : tuple of str
        What to know before trusting the p-value.
    mc_stderr : float or None
        The Monte Carlo standard error of a simulated p-value; 0 if it was computed exactly.
    estimates : DataFrame or None
        For a contrast, each row's `estimate`, `se`, `df`, t `statistic`, `pvalue` and interval.
        For `rank_anova` of all groups, each one's relative effect with a 95% interval.

    Examples
    --------
    >>> import pandas as pd
    >>> import hetanova as ha
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
    >>> test = df.hetanova.welch("y", "g")
    >>> test
    AnovaResult(method='welch', statistic=14.331, df=(2, 4.7997), pvalue=0.009465)
    >>> print(test)
    Welch's ANOVA: F(2, 4.80) = 14.33, p = .009
    >>> statistic, pvalue = test
    """

    method: str
    statistic: float
    pvalue: float
    df_num: float | None
    df_denom: float | None
    nobs: int
    n_groups: int
    n_dropped: int
    hypothesis: str
    notes: tuple[str, ...] = ()
    mc_stderr: float | None = None
    estimates: pd.DataFrame | None = field(default=None, compare=False)
    _polynomial: tuple[float, ...] | None = None
    # How the result is worded. All are None in a file of format 1.
    _title: str | None = field(default=None, compare=False)
    _symbol: str | None = field(default=None, compare=False)
    _sources: tuple[str, ...] | None = field(default=None, compare=False)
    _estimand: str | None = field(default=None, compare=False)
    # Of `estimates`: one minus the confidence level, the adjustment for their number, and whether
    # they and their limits are ratios, of geometric means or of the estimand.
    _alpha: float | None = field(default=None, compare=False)
    _adjust: str | None = field(default=None, compare=False)
    _ratio: bool = field(default=False, compare=False)
    _geometric: bool = field(default=True, compare=False)
    # None in a file before format 3, where an infinite limit tells that the test is one-sided.
    _alternative: str | None = field(default=None, compare=False)
    # The statistic that a multivariate F was converted from, such as ("Pillai's trace", 0.31).
    _multivariate: tuple[str, float] | None = field(default=None, compare=False)
    # Whether the null hypothesis is that all groups are alike, which a report need not say.
    _of_all_groups: bool = field(default=False, compare=False)
    # What `nobs` and `n_dropped` count.
    _unit: str = field(default="row", compare=False)

    @property
    def df(self) -> tuple[float | None, float | None]:
        """The pair ``(df_num, df_denom)``."""
        return self.df_num, self.df_denom

    @property
    def _is_one_sided(self) -> bool:
        return self.estimates is not None and len(self.estimates) == 1 and _is_sided(self)

    @property
    def reference(self) -> str:
        """The publications to cite for this test, one to a line."""
        return reference(self._sources or METHODS[self.method].sources)

    def critical_value(self, alpha: float = 0.05) -> float:
        """Give the value above which the statistic rejects the hypothesis.

        Parameters
        ----------
        alpha : float
            The level of the test.

        Returns
        -------
        float
            The critical value, on the scale of `statistic`.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> round(res.omnibus.critical_value(0.05), 3)
        5.962
        """
        check_fraction("alpha", alpha)
        if self.df_num is None:
            raise HetanovaError(
                f"{self.method!r} is simulated and has no critical value. Compare its p-value "
                "with alpha."
            )
        if self._is_one_sided:
            alpha = min(2 * alpha, 1)
        if self.df_denom is not None:
            # Through the beta quantile, so that a tiny alpha is not rounded away in 1 - alpha.
            share = scipy.special.betaincinv(self.df_denom / 2, self.df_num / 2, alpha)
            with np.errstate(all="ignore"):
                return float(self.df_denom / self.df_num * (1 - share) / share)
        chi2 = scipy.special.chdtri(self.df_num, alpha)
        if self._polynomial is None:
            return float(chi2)
        return float(james_critical(np.array(self._polynomial), chi2))

    def summary_frame(self) -> pd.DataFrame:
        """Give the test as a table of one row, indexed by method.

        Returns
        -------
        DataFrame
            The statistic, its df and p-value, and the counts of rows and groups.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.omnibus.summary_frame()[["statistic", "df_denom"]].round(2)
                statistic  df_denom
        method
        welch       14.33       4.8
        """
        counts = {
            "nobs": int(np.sum(self.nobs)),
            "n_groups": self.n_groups,
            "n_dropped": self.n_dropped,
        }
        return pd.DataFrame([row_of(self) | counts], index=pd.Index([self.method], name="method"))

    def summary(self) -> Summary:
        """Summarize the test.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> "Welch's ANOVA" in res.omnibus.summary().as_text()
        True
        """
        if self.estimates is None:
            return Report(title_of(self), facts_of(self), (), self.notes).summary()
        alpha = _alpha_of(self)
        facts = facts_of(self) | {"Confidence level": alpha and 1 - alpha}
        notes = [*_about_estimates(self), *self.notes]
        return Report(title_of(self), facts, [self.estimates], notes).summary()

    def report(self, *, notes: bool = True) -> str:
        """Write the result in APA style.

        Parameters
        ----------
        notes : bool
            False leaves out the notes at the end.

        Returns
        -------
        str
            One sentence for the test. A contrast's estimates and intervals come before it, and
            any dropped rows and notes after it.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.omnibus.report()
        "Welch's ANOVA gave F(2, 4.80) = 14.33, p = .009."
        >>> print(res.contrast("b - a").report())
        The contrast of the means, b - a, was 4.00, 95% CI [-1.88, 9.88]. Welch's ANOVA gave
        F(1, 3.66) = 3.84, p = .128.
        """
        test = f"{apa.subject(title_of(self))} gave {figures_of(self)}"
        if self.estimates is None:
            null = "" if self._of_all_groups else f" (null: {self.hypothesis})"
            sentences = [f"{test}{null}."]
        elif _lists_groups(self):
            sentences = [
                f"{test}.",
                estimates_sentence(self.estimates, self._alpha or 0.05, _estimand_of(self)),
            ]
        else:
            sentences = _contrast_sentences(self, self.estimates, test)
        return apa.paragraph(
            *sentences, n_dropped=self.n_dropped, notes=self.notes if notes else (), unit=self._unit
        )

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __repr__(self) -> str:
        parts = [f"method={self.method!r}", f"statistic={self.statistic:.5g}"]
        parts += [f"df=({_df_text(self)})"] if self.df_num is not None else []
        parts += [f"pvalue={self.pvalue:.5g}"]
        parts += [f"mc_stderr={self.mc_stderr:.2g}"] if self.mc_stderr else []
        parts += [f"n_dropped={self.n_dropped}"] if self.n_dropped else []
        parts += [f"notes=<{len(self.notes)}: see .notes>"] if self.notes else []
        return f"AnovaResult({', '.join(parts)})"

    def __str__(self) -> str:
        line = f"{title_of(self)}: {figures_of(self)}"
        line += f" (Monte Carlo SE {self.mc_stderr:.2g})" if self.mc_stderr else ""
        table = [] if self.estimates is None else [str(apa_table(_estimates_table(self), title=""))]
        return "\n".join([line, *table, *apa.remarks(self.n_dropped, self.notes, self._unit)])


def title_of(test: AnovaResult) -> str:
    """Name the test, and say so if it was run on trimmed means."""
    title = test._title or METHODS[test.method].title
    is_trimmed = "trimmed" in _estimand_of(test) and "trimmed" not in title.lower()
    return f"{title} on trimmed means" if is_trimmed else title


def symbol_of(test: AnovaResult) -> str:
    """Give the letter of the test's statistic."""
    return test._symbol or METHODS[test.method].symbol


def figures_of(test: AnovaResult) -> str:
    """Write "F(2, 4.80) = 14.33, p = .009". An F has no side, so a one-sided test gives its t."""
    if np.isnan(test.pvalue):
        return "no result"
    statistic = apa.statistic(symbol_of(test), test.statistic, *test.df)
    if test._multivariate:
        name, value = test._multivariate
        statistic = f"{name} = {apa.measure(value)}, {statistic}"
    if not test._is_one_sided:
        return f"{statistic}, {apa.p_value(test.pvalue)}"
    if test.estimates is not None and symbol_of(test) == "F" and test.df_denom:
        t = np.copysign(np.sqrt(test.statistic), test.estimates["statistic"].iloc[0])
        statistic = apa.statistic("t", t, test.df_denom)
    return f"{statistic}, one-sided {apa.p_value(test.pvalue)}"


def row_of(test: AnovaResult) -> dict[str, Any]:
    """Give the cells of a table of tests."""
    numbers = {name: getattr(test, name) for name in TEST_COLUMNS}
    row = {name: np.nan if value is None else value for name, value in numbers.items()}
    return row | {"note": " ".join(test.notes)}


def insert_multivariate(table: pd.DataFrame, tests: Sequence[AnovaResult]) -> None:
    """Open a table that is to be printed with the statistic that its rows' F came from, if any."""
    if names := [test._multivariate[0] for test in tests if test._multivariate]:
        table.insert(0, names[0], [(test._multivariate or ("", np.nan))[1] for test in tests])


def facts_of(test: AnovaResult) -> dict[str, Any]:
    """Give the lines that head a summary."""
    return {
        "Null hypothesis": test.hypothesis,
        "Method": test.method,
        **dict([test._multivariate] if test._multivariate else []),
        f"Statistic ({symbol_of(test)})": test.statistic,
        "Degrees of freedom": _df_text(test) or None,
        "p-value": test.pvalue,
        "Monte Carlo s.e.": test.mc_stderr,
        "Observations" if test._unit == "row" else f"{test._unit.title()}s": int(np.sum(test.nobs)),
        "Groups": test.n_groups,
        f"Dropped {test._unit}s": test.n_dropped,
    }


def _df_text(test: AnovaResult) -> str:
    texts = (format_value(df).removesuffix(".0") for df in test.df if df is not None)
    return ", ".join(filter(None, texts))


def _estimand_of(test: AnovaResult) -> str:
    if test._estimand is not None:
        return test._estimand
    # A file of format 1 tells of trimming in this text alone.
    if test.hypothesis.startswith("the trimmed mean"):
        return "trimmed mean"
    return "mean" if test._title else METHODS[test.method].compares


def _alpha_of(test: AnovaResult) -> float | None:
    return test._alpha or implied_alpha(test.estimates)


def _lists_groups(test: AnovaResult) -> bool:
    """Tell whether the estimates are the groups' own, and not contrasts with their tests."""
    return test.estimates is not None and "statistic" not in test.estimates


def _is_sided(test: AnovaResult) -> bool:
    if test._alternative is not None or test.estimates is None:
        return test._alternative in ("greater", "less")
    low, high = test.estimates[["ci_low", "ci_high"]].to_numpy().T
    return bool(np.isinf([low, high]).any() or (test._ratio and (low == 0).any()))


def _ratio_of(test: AnovaResult) -> str | None:
    if not test._ratio:
        return None
    return "geometric mean" if test._geometric else _estimand_of(test)


def _about_estimates(test: AnovaResult) -> list[str]:
    if _lists_groups(test):
        return [f"The estimates are the groups' {_estimand_of(test)}s."]
    kind = f"ratios of {_ratio_of(test)}s" if test._ratio else f"contrasts of {_estimand_of(test)}s"
    return [f"The estimates are {kind}.", *filter(None, [apa.adjustment(test._adjust)])]


def _contrast_sentences(test: AnovaResult, estimates: pd.DataFrame, outcome: str) -> list[str]:
    """Give each row's estimate and interval, and then the test."""
    is_single = len(estimates) == 1
    sentences = contrast_sentences(
        estimates,
        _alpha_of(test),
        _estimand_of(test),
        ratio_of=_ratio_of(test),
        is_sided=_is_sided(test),
    )
    sentences.append(apa.adjustment(test._adjust) if not is_single else "")
    scope = "" if is_single else " for the contrasts together"
    # Only a null value other than the usual one needs to be told.
    null = "" if _tests_zero(test, estimates) else f" (null: {test.hypothesis})"
    return [*sentences, f"{outcome}{scope}{null}."]


@np.errstate(all="ignore")
def _tests_zero(test: AnovaResult, estimates: pd.DataFrame) -> bool:
    """Tell whether each row tests a difference of zero. A ratio of means is always spelt out."""
    tested = estimates.dropna(subset="statistic")
    estimate, se, t = tested[["estimate", "se", "statistic"]].to_numpy().T
    # The error of a ratio of geometric means is the ratio times that of its logarithm.
    difference = estimate * np.log(estimate) if test._ratio else estimate
    return test._geometric and bool(np.allclose(t, difference / se))


def _estimates_table(test: AnovaResult) -> pd.DataFrame:
    assert test.estimates is not None
    headings = {"estimate": "Ratio" if test._ratio else "Estimate"}
    notes = _about_estimates(test)
    if not _lists_groups(test) and not _tests_zero(test, test.estimates):
        notes.append(f"The null hypothesis is {test.hypothesis}.")
    return described(test.estimates.copy(), alpha=_alpha_of(test), headings=headings, notes=notes)


@table_of.register
def _(test: AnovaResult) -> pd.DataFrame:
    if test.estimates is None:
        frame = pd.DataFrame([row_of(test)], pd.Index([title_of(test)], name="Test"))
        insert_multivariate(frame, [test])
        notes = [
            f"The null hypothesis is that {test.hypothesis}.",
            f"N = {np.sum(test.nobs):,.0f}.",
        ]
        return described(
            frame,
            symbol=symbol_of(test),
            n_dropped=test.n_dropped,
            unit=test._unit,
            notes=notes,
            row_diagnostics=test.notes,
        )
    frame = _estimates_table(test)
    scope = " for the contrasts together" * (len(frame) > 1 and not _lists_groups(test))
    joint = f"{apa.subject(title_of(test))} gave {figures_of(test)}{scope}."
    notes = [*about_table(frame)["notes"], joint, *test.notes]
    return described(frame, n_dropped=test.n_dropped, unit=test._unit, notes=notes)
