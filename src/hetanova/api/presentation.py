"""How a fitted model is shown: its paragraph, summary and figures. Each method delegates."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from hetanova.api.regression import RegressionResults
from hetanova.postestimation import terms
from hetanova.postestimation.pairs.result import PairwiseResult
from hetanova.render.apa_table import table_of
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
    ) -> Axes:
        """Draw each group's observations, its mean and interval, and its letters.

        With one covariate, each group's fitted line is drawn over the observations instead. A
        caption beneath the axes says what the marks are, and whose letters these are.

        Parameters
        ----------
        letters : bool or PairwiseResult
            True takes them from Games-Howell comparisons (Tukey's under `classic`), for up to 60
            groups. Pass the result of `pairwise` to use its letters.
        alpha : float
            One minus the intervals' confidence level, and the letters' error rate.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure sized to fit.
        term : hashable or list, optional
            Draw this factor's marginal means, adjusted for any covariates. By default every cell
            is drawn, or the first factor if the cells do not have means of their own.
        order : list or {"ascending", "descending"}, optional
            The groups' labels in the order to draw them, or a direction in which to sort the means.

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
        >>> ax = res.plot()
        """
        return figures.plot_fit(self._fit, term, letters, order, alpha, ax)

    def plot_interaction(
        self, term: Any = None, *, by: Any = None, alpha: float = 0.05, ax: Axes | None = None
    ) -> Axes:
        """Draw the marginal means of one factor, as one line for each level of another.

        Parameters
        ----------
        term, by : hashable, optional
            The factor along the axis and the factor of the lines; by default, the first two.
        alpha : float
            One minus the intervals' confidence level.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.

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
        return figures.plot_interaction(self._fit, term, by, alpha, ax)

    def plot_qq(self, *, ax: Axes | None = None) -> Axes:
        """Draw the residuals, each over its own group's standard deviation, against the normal.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.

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
        return figures.plot_qq(self._fit, ax)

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
