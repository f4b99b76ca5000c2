"""The names that a fitted model shares with statsmodels' regression results. Each delegates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetanova.api import constraints
from hetanova.arguments import refuse_arguments
from hetanova.arrays import Array
from hetanova.diagnostic import with_code
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.fit import Fit
from hetanova.inference.estimates import Estimates
from hetanova.linear.hc2_df import chunks
from hetanova.storage import Record, Stored

if TYPE_CHECKING:
    from statsmodels.regression._prediction import PredictionResults
    from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults


def no_such_attribute(holder: Any, name: str) -> AttributeError:
    """Build the error; if statsmodels' `anova_lm` may be asking, point to ours."""
    message = f"{type(holder).__name__!r} object has no attribute {name!r}"
    if name in ("data", "ssr", "scale", "mse_resid"):
        message += ". Each group has its own variance; for a table, use hetanova.anova_lm"
    return AttributeError(message, name=name, obj=holder)


class _SavedPredictions(Stored, tag="prediction"):
    """Claims the tag until `Predictions`, which needs statsmodels, is imported."""

    @classmethod
    def _from_record(cls, record: Record) -> Any:
        from hetanova.api.predictions import Predictions

        return Predictions._from_record(record)


class RegressionResults:
    """The base of `HetANOVAResults`: coefficients, their tests, and prediction."""

    def __init__(self, fit: Fit, omnibus: AnovaResult | None = None) -> None:
        self._fit = fit
        if omnibus is not None:
            if omnibus.method != fit.method.name:
                notes = (*omnibus.notes, *with_code(fit.diagnostics, "retested"))
                omnibus = replace(omnibus, notes=tuple(dict.fromkeys(notes)))
            self._omnibus = omnibus

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            raise no_such_attribute(self, name)

    @cached_property
    def _omnibus(self) -> AnovaResult:
        return self._fit.omnibus()

    @cached_property
    def _coefficients(self) -> Estimates:
        fit, rows = self._fit.of_response, self._fit.design.coefficient_rows
        parts = [fit.estimates(rows[some]) for some in chunks(len(rows), len(rows))]
        return Estimates(*np.concatenate(parts, axis=1))

    def _named(self, values: Array) -> pd.Series:
        return pd.Series(values, index=self._fit.design.names, copy=True)

    @property
    def params(self) -> pd.Series:
        """The coefficients, by least squares, or by GLS with ``variance_by=``.

        Under `trimmed_welch` they are those of the trimmed means. One that cannot be estimated, as
        with an empty cell, is NaN.
        """
        return self._named(self._coefficients.estimate)

    @property
    def bse(self) -> pd.Series:
        """The coefficients' standard errors, the roots of the diagonal of `cov_params`."""
        return self._named(self._coefficients.se)

    @property
    def tvalues(self) -> pd.Series:
        """The coefficients' t statistics."""
        return self._named(self._coefficients.t_test()[0])

    @property
    def pvalues(self) -> pd.Series:
        """The coefficients' p-values, each on its own Satterthwaite df (pooled under `classic`)."""
        return self._named(self._coefficients.t_test()[1])

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the coefficients' confidence intervals.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            Columns 0 and 1 hold the limits, as in statsmodels.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.conf_int().loc["Intercept"].round(2).tolist()
        [0.45, 4.55]
        """
        return pd.DataFrame(np.transpose(self._coefficients.interval(alpha)), self.params.index)

    def cov_params(self) -> pd.DataFrame:
        """Give the coefficients' covariance matrix.

        It is HC2, which allows any variances, or in many small blocks CR2. Under `classic` it is
        the pooled one, and after REML that of the fitted variances.

        Returns
        -------
        DataFrame
            With the coefficients' names on both axes.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> round(float(res.cov_params().iloc[0, 0]), 4)
        0.4167
        """
        design = self._fit.design
        covariance = self._fit.of_response.covariance(design.coefficient_rows)
        return pd.DataFrame(covariance, design.names, design.names)

    @property
    def fvalue(self) -> float:
        """The statistic of the omnibus test; `omnibus` tells whether it is an F."""
        return self._omnibus.statistic

    @property
    def f_pvalue(self) -> float:
        """The p-value of the omnibus test."""
        return self._omnibus.pvalue

    @property
    def nobs(self) -> int:
        """The number of rows used; with repeated measures, of subjects."""
        return self._fit.counts.nobs

    @property
    def df_model(self) -> int:
        """The number of coefficients beside the intercept: with one factor, the groups less one."""
        return self._fit.regression.df_model

    @property
    def df_resid(self) -> int:
        """The number of rows less that of coefficients. The test's own df are in `omnibus`."""
        return self._fit.regression.df_resid

    @property
    def fittedvalues(self) -> pd.Series:
        """Each row's fitted mean."""
        return self._fit.regression.predict(None)

    @property
    def resid(self) -> pd.Series:
        """Each row's distance from its fitted mean."""
        return self._fit.regression.residuals()

    @property
    def rsquared(self) -> float:
        """The share of the sum of squares that the model explains, as in OLS."""
        return self._fit.regression.rsquared()

    @property
    def rsquared_adj(self) -> float:
        """The adjusted R-squared, as in OLS."""
        df_total = self.df_model + self.df_resid
        return 1 - (1 - self.rsquared) * df_total / (self.df_resid or np.nan)

    @property
    def llf(self) -> float:
        """The maximized normal log-likelihood, with the variances that the fit estimates.

        A one-way or factorial fit has one for each group, and NaN if a group has no variation.
        Least squares and `classic` have one in all. After REML it is the restricted likelihood.
        """
        return self._fit.regression.likelihood().llf

    @property
    def aic(self) -> float:
        """Akaike's criterion. Like OLS, it does not count the first variance, except after REML.

        A criterion by REML cannot be compared with one by ML. `summary` says which this is.
        """
        llf, n_parameters, _ = self._fit.regression.likelihood()
        return 2 * n_parameters - 2 * llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the parameters that `aic` counts."""
        llf, n_parameters, nobs = self._fit.regression.likelihood()
        return float(np.log(nobs)) * n_parameters - 2 * llf

    def predict(self, exog: Any = None, transform: bool = True) -> pd.Series:
        """Give the fitted mean of each row.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            New rows, or just their labels if there is one factor; by default, the fitted rows.
            A missing label gives NaN, and an unknown one an error.
        transform : bool
            If False, `exog` is a design matrix.

        Returns
        -------
        Series
            One value for each row, with the rows' index.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.predict(["c", "a"]).tolist()
        [13.0, 2.5]
        """
        if transform or exog is None:
            return self._fit.regression.predict(exog)
        estimates = self._fit.of_response.estimates(self._fit.design.on_parameters(exog))
        return pd.Series(estimates.estimate, exog.index if isinstance(exog, pd.DataFrame) else None)

    def get_prediction(
        self, exog: Any = None, transform: bool = True, weights: None = None, row_labels: Any = None
    ) -> PredictionResults:
        """Predict with intervals that use each group's own variance and df.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            New rows, or just their labels if there is one factor; by default, the fitted rows.
        transform : bool
            It must be True, because a design matrix does not name each row's group.
        weights : None
            Not accepted, because a row's variance is that of its group.
        row_labels : array_like, optional
            The index of the result's table.

        Returns
        -------
        statsmodels.regression.linear_model.PredictionResults
            Its `summary_frame` has intervals for each row's mean and for a new observation.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.get_prediction(["a", "b"]).summary_frame()["obs_ci_upper"].round(1).tolist()
        [7.1, 20.3]
        """
        from hetanova.api.predictions import Predictions

        reason = "a new row has the variance of its group, so pass the groups' labels"
        refuse_arguments(reason, weights=weights, transform=None if transform else False)
        (mean, se, df), variance, index, variance_df = self._fit.regression.prediction(exog)
        labels = index if row_labels is None else row_labels
        with np.errstate(all="ignore"):
            result = Predictions(mean, se**2, variance, df=df, dist="t", row_labels=labels)
        result.variance_df = df if variance_df is None else variance_df
        return result

    def t_test(
        self, r_matrix: Any, cov_p: None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear constraints on the coefficients one by one, each on its own df.

        Parameters
        ----------
        r_matrix : array_like, str or tuple
            A matrix R, a pair ``(R, q)``, or text such as ``"C(g)[T.b] = C(g)[T.c]"``.
        cov_p : None
            Not accepted, because the fitted method decides the covariance.
        use_t : bool, optional
            The tests always use t, so False is refused.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            Each constraint's `effect`, `sd`, `tvalue` and `pvalue`.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> round(float(res.t_test("C(group)[T.c] = 0").pvalue), 4)
        0.0061
        """
        return constraints.t_test(self._fit.of_response, r_matrix, cov_p, use_t)

    def f_test(self, r_matrix: Any, cov_p: None = None, invcov: None = None) -> ContrastResults:
        """Test linear constraints on the coefficients jointly, with the fitted method.

        Parameters
        ----------
        r_matrix : array_like, str or tuple
            A matrix R, a pair ``(R, q)``, or text such as ``"C(g)[T.b] = 0, C(g)[T.c] = 0"``.
        cov_p, invcov : None
            Not accepted, because the fitted method decides the covariance.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            For `cochran` and the simulated tests, `fvalue` is Q over the number of constraints,
            and `df_denom` is infinite or NaN.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> round(res.f_test([[0, 1, 0], [0, 0, 1]]).df_denom, 4)
        4.7997
        """
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: None = None,
        invcov: None = None,
        use_f: bool | None = None,
        df_constraints: None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Do as `f_test` does, but report a `cochran` fit as the chi-square test that it is.

        Parameters
        ----------
        r_matrix : array_like, str or tuple
            A matrix R, a pair ``(R, q)``, or text such as ``"C(g)[T.b] = 0, C(g)[T.c] = 0"``.
        cov_p, invcov, df_constraints : None
            Not accepted, because the fitted method decides the covariance and the df.
        use_f : bool, optional
            True reports an F. False is for a `cochran` fit only.
        scalar : bool
            If False, the statistic is a 1 by 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The joint test's `statistic`, `pvalue` and df.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> round(res.wald_test("C(group)[T.b] = 0, C(group)[T.c] = 0").statistic, 4)
        14.3309
        """
        refused = {"cov_p": cov_p, "invcov": invcov, "df_constraints": df_constraints}
        return constraints.wald_test(self._fit, r_matrix, use_f, scalar, **refused)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term's coefficients. Unlike `anova_table`, this depends on the coding.

        Parameters
        ----------
        skip_single : bool
            Leave out terms of one column.
        extra_constraints : list of (name, constraint), optional
            Further hypotheses.
        combine_terms : list of str, optional
            For each text, test together all terms whose names contain it.
        scalar : bool
            If False, each statistic is a 1 by 1 array.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its `table` has a row for each term.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.wald_test_terms().table["pvalue"].round(4).tolist()
        [0.0305, 0.0095]
        """
        return constraints.wald_test_terms(
            self._fit, skip_single, extra_constraints, combine_terms, scalar
        )

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | list[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Compare a term's coefficients in pairs, as statsmodels does. See also `pairwise`.

        Parameters
        ----------
        term_name : str
            A main effect, as the formula writes it. With an interaction and treatment coding,
            its coefficients are effects at the other factors' reference levels.
        method : str or list of str
            Adjustments that statsmodels' `multipletests` knows.
        alpha : float
            The family's error rate.
        factor_labels : list of str, optional
            Names for the levels.

        Returns
        -------
        statsmodels.stats.contrast.MultiCompResult
            Its `result_frame` has a row for each pair, with the adjusted p-values.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.t_test_pairwise("C(group)").result_frame["coef"].to_dict()
        {'b-a': 4.0, 'c-a': 10.5, 'c-b': 6.5}
        """
        fit = self._fit.of_response
        return constraints.t_test_pairwise(fit, term_name, method, alpha, factor_labels)
