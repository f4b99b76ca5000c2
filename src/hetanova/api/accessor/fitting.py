"""The accessor's fits: of a formula, of repeated measures, and of several responses."""

from __future__ import annotations

from typing import Any

import pandas as pd

from hetanova.api.model import columns_named, model_of, model_of_formula
from hetanova.api.results import HetANOVAResults
from hetanova.arguments import check_choice
from hetanova.data.columns import as_names
from hetanova.data.repeated import long_form, read_multivariate, read_repeated
from hetanova.data.subject_ids import NO_COVARIATES
from hetanova.design.multivariate import ManovaDesign, RepeatedDesign
from hetanova.diagnostic import entry_point
from hetanova.errors import HetanovaError
from hetanova.fits.mixed_repeated import covariance_of, fit_repeated, formula_of
from hetanova.fits.multivariate import MultivariateFit
from hetanova.formula.variables import caller_variables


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
        random_by: Any = None,
        subject: Any = None,
        within: Any = None,
        covariance: str | None = None,
        information: str | None = None,
        cluster: Any = None,
        weights: Any = None,
        **options: Any,
    ) -> HetANOVAResults:
        """Fit a formula: short for ``HetANOVA.from_formula(formula, df).fit(method)``.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ C(g)"``, ``"y ~ a * b + x"`` or ``"y ~ a * b + (1 | block/a)"``. It is
            run as Python code, so it must come from a source that you trust.
        method : str
            The name of the test, or "auto" to choose one from the design. A mixed model takes
            "kenward_roger" unless "satterthwaite" is named.
        subset : array_like, optional
            A mask, or index labels, of the rows to use.
        missing : {"drop", "raise"}
            Whether a row with a missing value is left out and counted, or is an error.
        eval_env : int, dict or patsy.EvalEnvironment, optional
            Where names that are not columns are found; by default, among the caller's variables.
        variance_by : hashable or list, optional
            Fit by REML, with one residual variance for each level of these columns.
        thin_groups : {"raise", "pool"}
            Whether a group of one row, or a constant one, may borrow the pooled variance.
        random_by : hashable or list, optional
            Give each level of these columns its own variance among the units of a random term:
            the first whose units each stay in one level.
        subject, within : hashable or list, optional
            For repeated measures, the columns that tell whose each row is, and its occasion.
            Subjects may lack occasions, and `variance_by` then gives each group its own matrix.
        covariance : {"unstructured", "compound_symmetry", "ar1"}, optional
            The form of a subject's covariance matrix; by default, unstructured.
        information : {"expected", "observed"}, optional
            The information behind a mixed model's df. By default it is expected for Kenward-Roger
            with random terms, as in R's pbkrtest, and otherwise observed, as in SAS.
        cluster : hashable or list, optional
            The column of clusters, within which rows may be correlated in any way. The fit is
            least squares, with CR2 errors and Bell and McCaffrey's df.
        weights : hashable, optional
            The column of precisions, as in statsmodels' `wls`. These are not survey weights.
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
        needs = columns_named(subject, within, cluster, weights)
        model = model_of_formula(
            formula, self._frame, subset, missing, variables, thin_groups, needs
        )
        return model.fit(
            method,
            variance_by=variance_by,
            random_by=random_by,
            subject=subject,
            within=within,
            covariance=covariance,
            information=information,
            cluster=cluster,
            weights=weights,
            **options,
        )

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
        covariates: Any = None,
        covariance: str | None = None,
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
            The factors that divide the subjects into groups.
        method : str
            "anova_type", "welch", "kenward_roger", "satterthwaite", "cochran" or
            "parametric_bootstrap"; or "auto", which gives terms between subjects Welch's test where
            that holds its level. For comparison, "classic", "greenhouse_geisser", "huynh_feldt",
            "pillai" and "wilks" give all groups one covariance matrix. A mixed model takes
            "kenward_roger" unless "satterthwaite" is named.
        missing : {"drop", "raise", "keep"}
            What to do with a subject that lacks an occasion. "keep" uses the values that it has,
            in a mixed model (MMRM), as a trial with dropouts needs.
        covariates : hashable or list, optional
            Columns to adjust for, such as a baseline, each with one effect at all occasions. The
            fit is then a mixed model.
        covariance : {"unstructured", "compound_symmetry", "ar1"}, optional
            The form of each group's covariance matrix in a mixed model; by default, unstructured.
        **options
            Options of the bootstrap: `rng`, `rtol`, `max_resamples`, `n_resamples`. A mixed model
            takes `information`, as in `fit`.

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
        check_choice("missing", missing, ("drop", "raise", "keep", "none"))
        has_covariates = covariates is not None and len(as_names(covariates)) > 0
        if missing == "keep" or has_covariates or covariance is not None:
            long = long_form(self._frame, response, subject, within, between, covariates)
            spec = covariance_of(long, covariance)
            fit = fit_repeated(long, missing, spec, method, options)
            return HetANOVAResults(model_of(fit.design, formula_of(long), spec), fit)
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
            "kenward_roger", "welch", "satterthwaite", "cochran" or "parametric_bootstrap"; or
            "auto", which takes "welch" in large groups and else "kenward_roger". For comparison,
            "pillai" and "wilks" give all groups one covariance matrix.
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
