"""statsmodels' `AnovaRM`, without sphericity and with factors between subjects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
from statsmodels.stats.anova import AnovaResults

from hetanova.api.anova_lm import FTest
from hetanova.api.mirroring import Portable, Unnamed
from hetanova.data.columns import as_names, get_column
from hetanova.data.repeated import read_repeated
from hetanova.design.multivariate import RepeatedDesign
from hetanova.diagnostic import Severity, at_least, warn_if_unreliable, with_code
from hetanova.errors import HetanovaError, warn
from hetanova.fits.multivariate import MultivariateFit
from hetanova.postestimation.terms import tested
from hetanova.statsmodels._escaping import escaped
from hetanova.statsmodels._table import annotated

if TYPE_CHECKING:
    from statsmodels.iolib.summary2 import Summary

_COLUMNS = ["F Value", "Num DF", "Den DF", "Pr > F"]
_USUAL = Unnamed("anova_type")


class AnovaRMResults(Portable, AnovaResults):
    """statsmodels' results, whose summary also names the test and gives its notes."""

    def summary(self) -> Summary:
        """Give the table as statsmodels prints it, with the method and the notes beneath."""
        summary, attrs = super().summary(), self.anova_table.attrs
        if "method" in attrs:
            summary.add_text(f"Tests by method={attrs['method']!r}.")
            for note in dict.fromkeys(note for notes in attrs["notes"].values() for note in notes):
                summary.add_text(note)
        return escaped(summary)


class AnovaRM(Portable):
    """Repeated-measures ANOVA in which each group has its own variances and correlations.

    A subject that lacks an occasion is dropped, with a warning that names it.

    Parameters
    ----------
    data : DataFrame
        Long data, with a row for each measurement.
    depvar : str
        The column of numbers.
    subject : str
        The column that tells whose each row is.
    within : list of str
        The factors that vary within a subject.
    between : list of str, optional
        The factors that divide the subjects into groups.
    aggregate_func : "mean" or callable, optional
        How to combine a subject's several rows for one occasion. Without it they are an error.

    Examples
    --------
    >>> import pandas as pd
    >>> from hetanova.statsmodels.stats.anova import AnovaRM
    >>> y = [4, 5, 9, 3, 5, 6, 5, 5, 12, 4, 7, 8]
    >>> df = pd.DataFrame({"y": y, "id": sorted("pqrs" * 3), "day": [1, 2, 3] * 4})
    >>> AnovaRM(df, "y", "id", within=["day"]).fit().anova_table.round(3).to_dict("records")
    [{'F Value': 11.026, 'Num DF': 1.058, 'Den DF': 3.173, 'Pr > F': 0.041}]
    """

    def __init__(
        self,
        data: pd.DataFrame,
        depvar: Any,
        subject: Any,
        within: Any = None,
        between: Any = None,
        aggregate_func: Any = None,
    ) -> None:
        if not isinstance(data, pd.DataFrame):
            raise HetanovaError(f"data must be a pandas DataFrame, not {type(data).__name__}.")
        self.data, self.depvar, self.subject = data, depvar, subject
        self.within, self.between, self.aggregate_func = within, between, aggregate_func
        roles = [as_names(role) for role in (between, subject, within) if role is not None]
        keys = [*dict.fromkeys(key for role in roles for key in role)]
        for name in (*keys, depvar):
            get_column(data, name)
        has_replicates = bool(keys) and data.duplicated(keys).any()
        if has_replicates and aggregate_func is not None:
            cells = data.groupby(keys, as_index=False, observed=True, dropna=False)
            self.data = cells[depvar].agg(aggregate_func)
        # As in statsmodels, bad data are refused here and not only by fit().
        try:
            self._design()
        except HetanovaError as error:
            if has_replicates and aggregate_func is None:
                raise HetanovaError(f'{error} aggregate_func="mean" averages replicates.') from None
            raise

    def _design(self) -> RepeatedDesign:
        roles = self.depvar, self.subject, self.within, self.between
        return RepeatedDesign.of_subjects(read_repeated(self.data, *roles, "drop"))

    def fit(self, *, method: str = _USUAL, **options: Any) -> AnovaRMResults:
        """Test each term.

        Parameters
        ----------
        method : str
            Any method of ``df.hetanova.repeated``. "classic" gives statsmodels' numbers. If none is
            named, the terms between subjects get Welch's test, as under "auto".
        **options
            Options of the method.

        Returns
        -------
        AnovaResults
            Its `anova_table` has the columns "F Value", "Num DF", "Den DF" and "Pr > F".

        Examples
        --------
        >>> import pandas as pd
        >>> from hetanova.statsmodels.stats.anova import AnovaRM
        >>> y = [4, 5, 9, 3, 5, 6, 5, 5, 12, 4, 7, 8]
        >>> df = pd.DataFrame({"y": y, "id": sorted("pqrs" * 3), "day": [1, 2, 3] * 4})
        >>> results = AnovaRM(df, "y", "id", within=["day"]).fit(method="classic")
        >>> results.anova_table["Den DF"].tolist()
        [6.0]
        """
        design = self._design()
        if method is _USUAL:
            method = "auto" if self.between else str(_USUAL)
        fit = MultivariateFit(design, method, options)
        if fit.method.symbol != "F":
            raise HetanovaError(
                f"{method!r} has no F statistic to put in this table. Use df.hetanova.repeated()."
            )
        hypotheses, tests = design.term_hypotheses(3), {}
        # patsy lists the terms of each degree by their last factor.
        for term in sorted(design.terms[1:], key=lambda t: (len(t.factors), t.factors[::-1])):
            result = tested(fit, hypotheses[term.name])
            tests[term.name] = FTest.of(result, len(hypotheses[term.name].matrix), _USUAL)
        # A script may print only the numbers, and even a dropped subject changes them.
        notes = dict.fromkeys(note for test in tests.values() for note in test.notes)
        lost = [note for note in notes if note in fit.diagnostics or with_code([note], "untested")]
        if told := [note for note in lost if not at_least(Severity.SEVERE, [note])]:
            warn(" ".join(told))
        warn_if_unreliable(notes)
        frame = pd.DataFrame([test[:4] for test in tests.values()], list(tests), _COLUMNS, float)
        return AnovaRMResults(annotated(frame, self.depvar, method, tests, df=False))
