"""How a fitted model is shown: its paragraph, summary and figures. Each method delegates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from hetanova.api.regression import RegressionResults
from hetanova.postestimation import terms
from hetanova.postestimation.pairs.result import PairwiseResult
from hetanova.render.apa_table import table_of
from hetanova.render.plots import curves
from hetanova.report import figures, summary
from hetanova.report.paragraph import report, terms_with_effects

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary
    from statsmodels.iolib.summary2 import Summary as Summary2


class Presentation(RegressionResults):
    """A base of `HetANOVAResults`."""

    _model: Any

    def report(self, typ: int | str = 3, *, alpha: float = 0.05, notes: bool = True) -> str:
        """Write a paragraph for a paper's results section, in APA style.

        Parameters
        ----------
        typ : {1, 2, 3, "I", "II", "III"}
            The type of the terms' tests, which `anova_table` explains.
        alpha : float
            The level of significance, and one minus the effect sizes' confidence level.
        notes : bool
            False leaves out the notes at the end, which gives text to paste. Read them first.

        Returns
        -------
        str
            The test and why it was used, the sample with its means and SDs, what was dropped,
            each term with its effect size, and any notes.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> "statistically significant, F(2, 4.80) = 14.33, p = .009" in res.report()
        True
        """
        return report(self._fit, self._omnibus, terms.read_type(typ), alpha, notes)

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Summarize the test, the groups, the coefficients, and the terms if there are several.

        Parameters
        ----------
        alpha : float
            One minus the intervals' confidence level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> "C(group)[T.b]" in res.summary().as_text()
        True
        """
        return summary.contents(self._fit, self._omnibus, self._model.formula, alpha).summary()

    def summary2(self, *, alpha: float = 0.05, float_format: str = "%.4f") -> Summary2:
        """Summarize with tables that are DataFrames: the test, the coefficients, the groups.

        Parameters
        ----------
        alpha : float
            One minus the intervals' confidence level.
        float_format : str
            How numbers are printed.

        Returns
        -------
        statsmodels.iolib.summary2.Summary
            As in statsmodels, ``tables[1]`` holds the coefficients, under statsmodels' names.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.summary2().tables[1]["Coef."].tolist()
        [2.5, 4.0, 10.5]
        """
        contents = summary.contents(self._fit, self._omnibus, self._model.formula, alpha)
        return summary.as_summary2(contents, alpha, float_format)

    def plot(
        self,
        *,
        letters: bool | PairwiseResult = True,
        alpha: float = 0.05,
        ax: Axes | None = None,
        term: Any = None,
        order: Any = None,
        kind: str = "points",
        error: str = "ci",
        points: bool = True,
        brackets: bool | PairwiseResult | None = None,
        stars: bool = True,
        subjects: bool = False,
        caption: bool = True,
    ) -> Axes:
        """Draw each group's observations, its mean and interval, and its letters.

        Of two factors, the first runs along the axis and the second has colours; but a factor
        within subjects takes the axis. With one covariate, each group's fitted line is drawn over
        the observations, unless `term`, `kind`, `error` or `brackets` asks for the means.

        Parameters
        ----------
        letters : bool or PairwiseResult
            True takes them from Games-Howell comparisons (Tukey's under `classic`, moderated ones
            under `moderated`), for up to 60 groups. Or pass the result of `pairwise`.
        alpha : float
            One minus the intervals' confidence level, and the letters' error rate.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure sized to fit.
        term : hashable or list, optional
            Draw this factor's marginal means, adjusted for any covariates. By default every cell
            is drawn; or, if the cells do not have means of their own, the first of the highest
            terms, blocks aside. A list of two factors names the one along the axis first.
        order : list, dict or {"ascending", "descending"}, optional
            The labels along the axis in the order to draw them, a dict of such lists by factor, or
            a direction in which to sort the means. By default a category keeps its order,
            occasions take their order within subjects, and "Week 2" comes before "Week 12".
        kind : {"points", "bar", "box", "violin"}
            How each group is drawn. Boxes and violins need the rows.
        error : {"ci", "sd", "sem"}
            The error bars: confidence intervals, standard deviations of the observations, or the
            standard errors that the fit gives the means.
        points : bool
            False leaves the observations out.
        brackets : bool or PairwiseResult, optional
            Draw these comparisons as brackets, in place of the default letters; True compares all
            pairs. Of more than eight, only the significant ones are drawn; or, if they are with
            a control, each is marked above its group.
        stars : bool
            False writes each bracket's p-value, and not stars.
        subjects : bool
            Join each subject's values by a thin line.
        caption : bool
            False leaves out the caption beneath the axes. ``ax.get_label()`` gives its text.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on. After `manova`, each response has a panel, and these are
            the first.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> ax = res.plot(kind="bar", error="sd", brackets=res.pairwise(control="a"))
        """
        options = figures.PlotOptions(
            alpha, order, kind, error, points, subjects, caption, letters, brackets, stars
        )
        return figures.plot_fit(self._fit, term, options, ax)

    def plot_interaction(
        self,
        term: Any = None,
        *,
        by: Any = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
        order: Any = None,
        error: str = "ci",
        subjects: bool = False,
        caption: bool = True,
    ) -> Axes:
        """Draw the marginal means of one factor, as one line for each level of another.

        Parameters
        ----------
        term, by : hashable, optional
            The factor along the axis and the factor of the lines; by default, the first two, with
            a factor within subjects along the axis.
        alpha : float
            One minus the intervals' confidence level.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.
        order : list or dict, optional
            The levels along the axis in the order to draw them, or a dict of such lists by factor.
        error, subjects, caption
            As in `plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 2, 5, 8, 4, 6, 5, 10, 13, 19]
        >>> df = pd.DataFrame({"y": y, "a": list("ppppppqqqqqq"), "b": list("uuuvvv" * 2)})
        >>> res = df.hetanova.fit("y ~ a * b")
        >>> ax = res.plot_interaction("a", by="b")
        """
        options = figures.PlotOptions(alpha, order, error=error, subjects=subjects, caption=caption)
        return figures.plot_interaction(self._fit, term, by, options, ax)

    def plot_qq(self, *, ax: Axes | None = None, caption: bool = True) -> Axes:
        """Draw the residuals, each over its own group's standard deviation, against the normal.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.
        caption : bool
            False leaves out the caption beneath the axes.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on. Normal data lie close to the line.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> ax = res.plot_qq()
        """
        return curves.plot_qq(self._fit.regression.standardized_residuals(), ax, caption)

    def __str__(self) -> str:
        return summary.printed(self._fit, self._omnibus, self._model.formula)

    def _repr_html_(self) -> str:
        return summary.notebook_page(self._fit, self._omnibus, self._model.formula)


@table_of.register
def _(results: Presentation) -> pd.DataFrame:
    fit = results._fit
    if not (fit.estimation.tests_hypotheses or fit.design.is_one_way):
        return table_of(results._omnibus)
    return terms_with_effects(fit, results._omnibus)
