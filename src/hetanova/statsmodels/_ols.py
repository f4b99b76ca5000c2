"""statsmodels' OLS, whose fit has our standard errors."""

from __future__ import annotations

from typing import Any

from statsmodels.regression import linear_model

from hetanova.api.mirroring import Portable
from hetanova.arguments import check_choice, refuse_arguments
from hetanova.errors import warn
from hetanova.statsmodels._diagnostics import formula_diagnostics
from hetanova.statsmodels._results import OLSResults

_SOLVERS = ("pinv", "qr")
_METHODS = ("auto", "welch", "bell_mccaffrey", "cochran", "moderated", "classic")


class OLS(Portable, linear_model.OLS):
    """Ordinary least squares, with tests and intervals that allow unequal variances.

    The arguments and attributes are those of ``statsmodels.api.OLS``. Only `fit` differs.

    Examples
    --------
    >>> import hetanova.statsmodels.api as sm
    >>> y, treated = [1, 2, 3, 4, 2, 8, 14], [0, 0, 0, 0, 1, 1, 1]
    >>> fit = sm.OLS(y, sm.add_constant(treated)).fit()
    >>> fit.params.round(2), fit.df_resid_inference.round(2)
    (array([2.5, 5.5]), array([3.  , 2.14]))
    """

    def fit(
        self,
        method: str = "pinv",
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        **kwargs: Any,
    ) -> Any:
        """Fit by least squares.

        Parameters
        ----------
        method : str
            statsmodels' solver, "pinv" or "qr", with the tests of "auto", which are Welch's
            wherever those hold their level. Or else the tests to use: "welch", "bell_mccaffrey",
            "cochran" or "moderated". "classic" pools the variances, as statsmodels does.
        cov_type : str
            Any other than the default, such as "HC3" or "cluster", gives statsmodels' own result.
        cov_kwds : dict, optional
            The options of `cov_type`.
        use_t : bool, optional
            If False, p-values and intervals come from the normal distribution.
        **kwargs
            As in statsmodels.

        Returns
        -------
        RegressionResultsWrapper
            statsmodels' estimates with HC2 standard errors. Each coefficient has its own degrees
            of freedom, in `df_resid_inference`.

        Examples
        --------
        >>> import pandas as pd
        >>> from hetanova.statsmodels.formula.api import ols
        >>> df = pd.DataFrame({"y": [1, 2, 3, 4, 2, 8, 14], "g": list("aaaabbb")})
        >>> model = ols("y ~ g", df)
        >>> print(model.fit().f_pvalue.round(3), model.fit("classic").f_pvalue.round(3))
        0.251 0.126
        """
        check_choice("method", method, (*_SOLVERS, *_METHODS))
        solver, test = (method, "auto") if method in _SOLVERS else ("pinv", method)
        if cov_type != "nonrobust" and method not in (*_SOLVERS, "classic"):
            refuse_arguments(f"method={method!r} has its own covariance", cov_type=cov_type)
        theirs = super().fit(solver, cov_type, cov_kwds, use_t, **kwargs)
        if test == "classic":
            theirs._results.hetanova_method = test
            return theirs
        for message in formula_diagnostics(self):
            warn(message)
        if cov_type != "nonrobust" or self.endog.ndim > 1:
            return theirs
        params = theirs._results.params
        ours = OLSResults(self, params, self.normalized_cov_params, use_t=use_t, method=test)
        return linear_model.RegressionResultsWrapper(ours)


# No function may stand between the script and from_formula, which looks up its caller's variables.
ols = OLS.from_formula
