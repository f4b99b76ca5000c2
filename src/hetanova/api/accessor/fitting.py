"""The accessor's fits: of a formula, of repeated measures, and of several responses."""

from __future__ import annotations

from typing import Any

import pandas as pd

from hetanova.api.model import HetANOVA, model_of
from hetanova.api.results import HetANOVAResults
from hetanova.data.repeated import read_multivariate, read_repeated
from hetanova.data.subject_ids import NO_COVARIATES
from hetanova.design.multivariate import ManovaDesign, RepeatedDesign
from hetanova.diagnostic import entry_point
from hetanova.errors import HetanovaError
from hetanova.fits.multivariate import MultivariateFit
from hetanova.formula.expressions import caller_variables


class Fitting:
    """A base of the accessor."""

    _frame: pd.DataFrame

    def fit(
        self,
        formula: str,
        method: str = "welch",
        *,
        subset: Any = None,
        missing: str = "drop",
        eval_env: Any = None,
        variance_by: Any = None,
        thin_groups: str = "raise",
        **options: Any,
    ) -> HetANOVAResults:
        """Fit a formula: short for ``HetANOVA.from_formula(formula, df).fit(method)``.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ C(g)"`` or ``"y ~ a * b + x"``. It is run as Python code, so it must come
            from a source that you trust.
        method : str
            The name of the test.
        subset : array_like, optional
            A mask, or index labels, of the rows to use.
        missing : {"drop", "raise"}
            Whether a row with a missing value is left out and counted, or is an error.
        eval_env : int, dict or patsy.EvalEnvironment, optional
            Where names that are not columns are found; by default, among the caller's variables.
        variance_by : hashable or list, optional
            Fit by REML, with one variance for each level of these columns.
        thin_groups : {"raise", "pool"}
            Whether a group of one row, or a constant one, may borrow the pooled variance.
        **options
            The method's own options, which `HetANOVA.fit` describes.

        Returns
        -------
        HetANOVAResults
            The fitted model, with its tests, means, comparisons, report and figures.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> df.hetanova.fit("y ~ C(g) - 1").params.tolist()
        [2.5, 6.5, 13.0]
        """
        variables = caller_variables(eval_env, depth=1)
        model = HetANOVA.from_formula(
            formula,
            self._frame,
            subset,
            missing=missing,
            eval_env=variables,
            thin_groups=thin_groups,
        )
        return model.fit(method, variance_by=variance_by, **options)

    @entry_point
    def repeated(
        self,
        response: Any,
        subject: Any = None,
        within: Any = None,
        between: Any = None,
        method: str = "anova_type",
        *,
        missing: str = "drop",
        **options: Any,
    ) -> HetANOVAResults:
        """Fit repeated measures. Each group has its own variances and correlations.

        Parameters
        ----------
        response : hashable or list
            The column of numbers. For wide data, a list with one column for each occasion.
        subject : hashable or list
            The column that tells whose each row is, or several that do so together. Wide data
            may omit it, and then the index names the subjects.
        within : hashable or list
            The factors that vary within a subject. For wide data, a name for the factor whose
            levels are the columns; or several names, if each column's name is a tuple of levels.
        between : hashable or list, optional
            The factors that divide the subjects into groups. Covariates are refused.
        method : str
            "anova_type", "welch", "kenward_roger", "satterthwaite", "cochran" or
            "parametric_bootstrap". For comparison, "classic", "greenhouse_geisser",
            "huynh_feldt" and "pillai" give all groups one covariance matrix.
        missing : {"drop", "raise"}
            What to do with a subject that lacks an occasion. The notes name those dropped.
        **options
            Options of the bootstrap: `rng`, `rtol`, `max_resamples`, `n_resamples`.

        Returns
        -------
        HetANOVAResults
            The fit, whose `anova_table` tests each term. Its `nobs` and `n_dropped` count
            subjects.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> pre, post = [5, 7, 6, 8, 6, 5, 7, 9], [6, 7, 8, 8, 12, 8, 15, 13]
        >>> wide = pd.DataFrame({"arm": list("aaaabbbb"), "pre": pre, "post": post})
        >>> df = wide.reset_index(names="id").melt(["id", "arm"], var_name="time", value_name="y")
        >>> res = df.hetanova.repeated("y", subject="id", within="time", between="arm")
        >>> res.anova_table()["pvalue"].round(3).to_dict()
        {'arm': 0.097, 'time': 0.007, 'arm:time': 0.02}
        """
        subjects = read_repeated(self._frame, response, subject, within, between, missing)
        return _fitted(RepeatedDesign.of_subjects(subjects), method, options)

    @entry_point
    def manova(
        self,
        responses: Any,
        between: Any,
        method: str = "kenward_roger",
        *,
        missing: str = "drop",
        **options: Any,
    ) -> HetANOVAResults:
        """Compare groups on several responses at once, each group with its own covariance matrix.

        Parameters
        ----------
        responses : list
            At least two columns of numbers. Their units may differ.
        between : hashable or list
            The column of labels, or a list of columns for a factorial design.
        method : str
            "kenward_roger", "welch", "satterthwaite", "cochran" or "parametric_bootstrap". For
            comparison, "pillai" gives all groups one covariance matrix.
        missing : {"drop", "raise"}
            What to do with a row that lacks a response or a label.
        **options
            Options of the bootstrap: `rng`, `rtol`, `max_resamples`, `n_resamples`.

        Returns
        -------
        HetANOVAResults
            The fit, whose `anova_table` tests each term on all the responses. Its marginal means,
            simple effects and pairwise comparisons are given for each response.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> height = [51, 55, 53, 58, 54, 56, 60, 66, 57, 71, 63, 68]
        >>> mass = [3.1, 3.6, 3.2, 3.7, 3.5, 3.3, 3.4, 4.4, 3.9, 4.3, 3.5, 4.9]
        >>> df = pd.DataFrame({"height": height, "mass": mass, "g": list("aaaaaabbbbbb")})
        >>> round(df.hetanova.manova(["height", "mass"], "g").f_pvalue, 3)
        0.028
        """
        subjects = read_multivariate(self._frame, responses, between, missing)
        return _fitted(ManovaDesign.of_subjects(subjects), method, options)


def _fitted(design: RepeatedDesign, method: str, options: dict[str, Any]) -> HetANOVAResults:
    if any(option.startswith("covar") for option in options):
        raise HetanovaError(NO_COVARIATES)
    return HetANOVAResults(model_of(design), MultivariateFit(design, method, options))
