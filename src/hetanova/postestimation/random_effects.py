"""RandomEffectsResult: the groups as a sample from a population of groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, check_fraction
from hetanova.data.groupstats import has_sizes
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.effects import heterogeneity
from hetanova.fits.anova_result import AnovaResult, facts_of, figures_of, title_of
from hetanova.fits.cells import CellFit
from hetanova.inference.estimates import Estimates, group_estimates
from hetanova.inference.thin_groups import require_variances
from hetanova.oneway.methods import METHODS
from hetanova.postestimation.notes import on_ranks
from hetanova.references import reference
from hetanova.render import apa
from hetanova.render.apa_table import table_of
from hetanova.render.document import Report, Summarized
from hetanova.render.table import described
from hetanova.storage import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

_INTERVALS = {
    "knha": "Hartung-Knapp",
    "adhoc": "modified Hartung-Knapp",
    "z": "normal",
}
_SOURCES = {
    "pm": ["Paule 1982"],
    "dl": ["DerSimonian 1986"],
    "reml": ["Harville 1977"],
    "knha": ["Hartung 2001"],
    "adhoc": ["Hartung 2001", "Knapp 2003"],
    "z": [],
}
_TAU2 = "\N{GREEK SMALL LETTER TAU}\N{SUPERSCRIPT TWO}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RandomEffectsResult(Stored, Summarized, tag="random_effects"):
    """The one-way random-effects model, with a variance of its own within each group.

    Attributes
    ----------
    estimator : str
        How `tau2` was estimated: "pm", "dl" or "reml".
    tau2, tau2_ci_low, tau2_ci_high : float
        The variance between the groups' true means, and its Q-profile interval.
    i2 : float
        The share, from 0 to 1, of a typical mean's variance that lies between groups.
    mean, se, ci_low, ci_high : float
        The mean of the population of groups, with its standard error and interval.
    interval : str
        How `se` and that interval were found: "knha", "adhoc" or "z".
    alpha : float
        One minus the intervals' confidence level.
    test : AnovaResult
        The fitted method's test that `tau2` is zero; after a test of ranks, Welch's.
        After `trimmed_welch`, everything is about trimmed means.

    Examples
    --------
    >>> import hetanova as ha
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
    >>> pooled = res.random_effects()
    >>> round(pooled.mean, 2), round(pooled.tau2, 2)
    (7.18, 26.08)
    """

    estimator: str
    tau2: float
    tau2_ci_low: float
    tau2_ci_high: float
    i2: float
    mean: float
    se: float
    ci_low: float
    ci_high: float
    alpha: float
    test: AnovaResult
    _groups: pd.DataFrame
    _response: Any
    interval: str = "knha"

    @property
    def statistic(self) -> float:
        """The statistic of the test that `tau2` is zero."""
        return self.test.statistic

    @property
    def pvalue(self) -> float:
        """The p-value of the test that `tau2` is zero."""
        return self.test.pvalue

    @property
    def reference(self) -> str:
        """The publications to cite for `tau2`, the intervals and `i2`, one to a line."""
        own = [*_SOURCES[self.estimator], *_SOURCES[self.interval]]
        return reference([*own, "Viechtbauer 2007", "Higgins 2002", "Higgins 2009"])

    @property
    def prediction_interval(self) -> tuple[float, float]:
        """The limits for the true mean of a new group; NaN with fewer than three groups.

        They are those of Higgins, Thompson and Spiegelhalter (2009), on k - 2 df.
        """
        spread = np.hypot(self._tau, max(self.se, self._model_se))
        df = len(self._groups) - 2 or np.nan
        low, high = Estimates(*np.atleast_1d(self.mean, spread, df)).interval(self.alpha)
        return float(low[0]), float(high[0])

    @property
    def common_effect(self) -> pd.Series:
        """The mean if all groups share it: its `estimate`, `se`, `df`, `ci_low` and `ci_high`."""
        means, errors, df = self._groups[["estimate", "se", "df"]].to_numpy().T
        unit = errors.max()
        weights, se, df = heterogeneity.common_effect((errors / unit) ** 2, df)
        mean = means[0] + weights @ (means - means[0])
        columns = Estimates(*np.atleast_1d(mean, se * unit, df)).columns(self.alpha)
        return pd.Series({name: values[0] for name, values in columns.items()})

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know before trusting the results."""
        cautions = {
            "small_knha_error": (
                self.se < self._model_se * (1 - 1e-6),
                f"Hartung and Knapp's standard error, {self.se:.4g}, is below the "
                f"{self._model_se:.4g} that the groups' own errors imply, so the interval of the "
                "mean may be too narrow. interval='adhoc' takes the larger of the two.",
            ),
            "normal_interval": (
                self.interval == "z",
                "The normal interval takes tau2 as known, and is too narrow for few groups.",
            ),
            "empty_tau2_interval": (
                self.tau2_ci_high == 0,
                "The means are more alike than their standard errors allow even without any "
                "variance between groups. The interval of tau2 is therefore empty, and shows as 0 "
                "to 0.",
            ),
            "narrow_prediction": (
                self.tau2 == 0 and self.tau2_ci_high != 0 and len(self._groups) > 2,
                "The prediction interval takes tau2 as 0, and is too narrow if tau2 is near its "
                "upper limit.",
            ),
            "unsteady_weights": (
                heterogeneity.weights_are_unsteady(self._groups["df"].to_numpy()),
                "Among groups this small, some get far too much weight because their variance is "
                "low by chance. The interval of the common effect is therefore too narrow.",
            ),
        }
        own = (Diagnostic(c, text, Severity.CAUTION) for c, (due, text) in cautions.items() if due)
        return *self.test.notes, *own

    @property
    def _tau(self) -> float:
        if 1e-300 < self.tau2 < np.inf or self.i2 == 1:
            return float(np.sqrt(self.tau2))
        # At extreme scales a standard deviation is a float, although its square is not.
        errors = self._groups["se"].to_numpy()
        typical = heterogeneity.typical_variance((errors / errors.max()) ** 2)
        return float(errors.max() * np.sqrt(typical * self.i2 / (1 - self.i2)))

    @property
    def _model_se(self) -> float:
        """The standard error of the mean if all the variances were known."""
        heaviest = self._groups.iloc[self._groups["weight"].to_numpy().argmax()]
        return float(np.hypot(heaviest["se"], self._tau) * np.sqrt(heaviest["weight"]))

    @property
    def _estimand(self) -> str:
        method = METHODS[self.test.method]
        return method.compares if method.summarize else "mean"

    def summary_frame(self) -> pd.DataFrame:
        """Give each group's mean, its own interval and its `weight` in the common mean.

        Returns
        -------
        DataFrame
            Indexed by group, with `estimate`, `se`, `df`, `ci_low`, `ci_high` and `weight`.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.random_effects().summary_frame()["weight"].round(2).tolist()
        [0.36, 0.32, 0.32]
        """
        return self._groups.copy()

    def summary(self) -> Summary:
        """Summarize the model.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> "Paule-Mandel" in res.random_effects().summary().as_text()
        True
        """
        facts = facts_of(self.test) | {"Estimator": heterogeneity.ESTIMATORS[self.estimator][0]}
        facts["Estimates"] = f"{self._estimand}s of {self._response}"
        facts["Interval of the mean"] = _INTERVALS[self.interval]
        facts["Confidence level"] = 1 - self.alpha
        frames = [self._estimates(), self._groups]
        return Report("Random-effects model", facts, frames, self.notes).summary()

    def report(self, *, notes: bool = True) -> str:
        """Write the result in APA style.

        Parameters
        ----------
        notes : bool
            False leaves out the notes, for text to paste once you have read them.

        Returns
        -------
        str
            A paragraph on the mean, the variance between groups and the prediction interval, then
            any dropped rows and notes.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> "was 7.18, 95% CI [-6.07, 20.43]" in res.random_effects().report()
        True
        """
        estimator, alpha = heterogeneity.ESTIMATORS[self.estimator][0], self.alpha
        limits = self.prediction_interval
        sentences = [
            f"In a random-effects model of {len(self._groups):,} groups ({estimator} estimator, "
            f"{_INTERVALS[self.interval]} interval), the overall {self._estimand} of "
            f"{apa.variable_name(self._response)} was "
            f"{apa.estimate(self.mean, self.ci_low, self.ci_high, alpha)}.",
            f"The variance between groups was {_TAU2} = "
            f"{apa.estimate(self.tau2, self.tau2_ci_low, self.tau2_ci_high, alpha)}, with "
            f"I\N{SUPERSCRIPT TWO} = {self.i2:.0%}.",
            f"For the hypothesis that it is zero, {_in_sentence(title_of(self.test))} gave "
            f"{figures_of(self.test)}.",
        ]
        if not np.isnan(limits[0]):
            sentences.append(
                f"The {apa.percent(1 - alpha)} prediction interval for the true {self._estimand} "
                f"of a new group was {apa.limits(*limits, apa.decimals([limits[1] - self.mean]))}."
            )
        shown = self.notes if notes else ()
        return apa.paragraph(*sentences, n_dropped=self.test.n_dropped, notes=shown)

    def _estimates(self) -> pd.DataFrame:
        columns = ["estimate", "se", "ci_low", "ci_high"]
        rows = {
            "mean": [self.mean, self.se, self.ci_low, self.ci_high],
            "tau2": [self.tau2, np.nan, self.tau2_ci_low, self.tau2_ci_high],
            "i2": [self.i2, np.nan, np.nan, np.nan],
            "prediction": [self.mean, np.nan, *self.prediction_interval],
            "common effect": self.common_effect[columns].tolist(),
        }
        return pd.DataFrame.from_dict(rows, "index", columns=columns)

    def plot(self, *, ax: Axes | None = None, caption: bool = True) -> Axes:
        """Draw a forest plot.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure sized to fit.
        caption : bool
            False leaves out the text beneath the axes.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that hold the plot.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> ax = res.random_effects().plot()
        """
        from hetanova.render.plots.intervals import plot_forest

        what = f"{apa.capitalized(self._estimand)} {self._response}"
        return plot_forest(
            self._groups,
            (self.ci_low, self.mean, self.ci_high),
            f"{what}, {apa.percent(1 - self.alpha)} interval",
            ax,
            prediction=self.prediction_interval,
            caption=caption,
        )


def _in_sentence(title: str) -> str:
    return apa.subject(title).replace("The ", "the ", 1)


@table_of.register
def _(result: RandomEffectsResult) -> pd.DataFrame:
    names = ["Overall", _TAU2, "I\N{SUPERSCRIPT TWO}", "A new group", "Common effect"]
    notes = [
        f"The estimates are of the {result._estimand} of {apa.variable_name(result._response)}, "
        f"by the {heterogeneity.ESTIMATORS[result.estimator][0]} estimator with the "
        f"{_INTERVALS[result.interval]} interval. The row for a new group gives the prediction "
        f"interval. {apa.subject(title_of(result.test))} gave {figures_of(result.test)}.",
        *result.notes,
    ]
    table = result._estimates().set_axis(names)
    return described(table, alpha=result.alpha, n_dropped=result.test.n_dropped, notes=notes)


@np.errstate(all="ignore")
def random_effects(
    fit: CellFit, omnibus: AnovaResult, estimator: str, alpha: float, interval: str = "knha"
) -> RandomEffectsResult:
    """Fit the model. Under its null hypothesis the means are equal, so `omnibus` tests it."""
    check_choice("estimator", estimator, heterogeneity.ESTIMATORS)
    check_choice("interval", interval, _INTERVALS)
    check_fraction("alpha", alpha)
    group_moments, grouping = fit.group_moments, fit.dataset.grouping
    require_variances(group_moments, grouping.labels, "Random effects need")
    groups = group_estimates(group_moments)
    if not has_sizes(group_moments):
        groups = groups._replace(df=np.full(len(grouping), np.inf))

    moments, unit = group_moments.standardized()
    means, variances, unit = moments.means, moments.mean_variances, float(np.squeeze(unit))
    tau2 = heterogeneity.ESTIMATORS[estimator][1](means, variances)
    low, high = heterogeneity.q_profile(means, variances, groups.df, alpha)
    weights, se, df = heterogeneity.overall_mean(means, variances + tau2, interval)
    overall = Estimates(group_moments.combine(weights[None]), np.array([se * unit]), np.array([df]))
    ci_low, ci_high = overall.interval(alpha)
    return RandomEffectsResult(
        estimator=estimator,
        tau2=tau2 * unit * unit,
        tau2_ci_low=low * unit * unit,
        tau2_ci_high=high * unit * unit,
        i2=tau2 / (tau2 + heterogeneity.typical_variance(variances)),
        mean=float(overall.estimate[0]),
        se=se * unit,
        ci_low=float(ci_low[0]),
        ci_high=float(ci_high[0]),
        alpha=alpha,
        test=_test_of_tau2(fit, omnibus),
        interval=interval,
        _groups=pd.DataFrame(groups.columns(alpha) | {"weight": weights}, index=grouping.index()),
        _response=fit.dataset.response,
    )


def _test_of_tau2(fit: CellFit, omnibus: AnovaResult) -> AnovaResult:
    if on_ranks(fit):
        omnibus = fit.with_method("welch", {}).omnibus()
        note = (
            f"Random effects are about means, and {fit.method.name!r} tests ranks. The test of "
            "tau2 is therefore Welch's."
        )
        omnibus = replace(omnibus, notes=(*omnibus.notes, Diagnostic("not_of_ranks", note)))
    return replace(omnibus, hypothesis="the variance between groups is zero", _of_all_groups=False)
