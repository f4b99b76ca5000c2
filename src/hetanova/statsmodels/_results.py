"""statsmodels' OLS results, in which every standard error, df, p-value and interval is ours.

The inherited `cov_params`, `pvalues` and `conf_int` read `cov_params_default`, `bse` and
`df_resid_inference`. The inherited `t_test_pairwise` and `wald_test_terms` call our tests.
"""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from statsmodels.regression import linear_model
from statsmodels.stats.contrast import ContrastResults

from hetanova.api.anova_lm import FTest
from hetanova.api.mirroring import Portable
from hetanova.arrays import Array
from hetanova.diagnostic import Severity, at_least, entry_point, warn_if_unreliable, with_code
from hetanova.errors import HetanovaError, warn
from hetanova.inference.estimates import Estimates
from hetanova.statsmodels._coefficients import Coefficients
from hetanova.statsmodels._design import added_between
from hetanova.statsmodels._escaping import escaped
from hetanova.statsmodels._prediction import PredictionResults, predict
from hetanova.statsmodels._table import df_text

NOT_NESTED = FTest.undefined(
    0,
    "The fits are not nested: they must share their rows and response, and the larger must be able "
    "to fit whatever the smaller can. There is no valid F test of such fits, so it is NaN.",
)
_HALF_CHANGED = (
    "statsmodels' own anova_lm would pool the variances of this fit. Import it with "
    "`from hetanova.statsmodels.stats.anova import anova_lm`, or use "
    "`import hetanova.statsmodels.api as sm`."
)
_INFLUENCE = "statsmodels.stats.outliers_influence"


class OLSResults(Portable, linear_model.OLSResults):
    """The result of `OLS.fit`. Our part is computed when a test or an error is first asked for."""

    _record: dict[str, Any] | None = None

    def __init__(self, *args: Any, method: str = "welch", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # The method that was asked for is stored under the name of the property.
        self.__dict__["hetanova_method"] = method

    @property
    def hetanova_method(self) -> str:
        """The method that was named, or else the one that "auto" chose for `fvalue`."""
        asked = asked_method(self)
        return self._overall.method or "welch" if asked == "auto" else str(asked)

    @property
    def cov_type(self) -> str:
        """The covariance of the coefficients: "HC2", or with many small blocks "CR2"."""
        # compare_lm_test knows only statsmodels' own names.
        if _reader()[1] == "compare_lm_test" or (fit := self._ours.fit) is None or fit.groups:
            return "HC2"
        return fit.estimation.covariance

    @cov_type.setter
    def cov_type(self, pooled: str) -> None:
        """Ignore the name that statsmodels' constructor offers."""

    @cached_property
    def _ours(self) -> Coefficients:
        if self._record is not None:
            return Coefficients.from_record(self._record)
        return Coefficients.of_model(self.model, str(asked_method(self)), {})

    @cached_property
    def _pooled(self) -> Any:
        """What statsmodels would have given."""
        covariance = self.normalized_cov_params
        pooled = linear_model.OLSResults(self.model, self.params, covariance, use_t=self.use_t)
        with np.errstate(divide="ignore", invalid="ignore"):
            pooled.scale = self.scale
        return pooled

    @cached_property
    def _coefficients(self) -> Estimates:
        return self._ours.estimates(np.eye(len(self.params)), self.params)

    @cached_property
    def _overall(self) -> FTest:
        """The test of all but the constant."""
        if not self.df_model:
            return FTest.undefined(0)
        if self._record is not None:
            return FTest.undefined(0) if self._ours.fit is None else self._ours.omnibus()
        ones = np.ones((len(self.model.exog), self.k_constant))
        # hasconst=True can claim a constant that the columns do not hold.
        return self._added_to(SimpleNamespace(wexog=ones, wendog=self.model.wendog))

    def _added_to(self, smaller: Any) -> FTest:
        if self._ours.fit is None:
            return FTest.undefined(0)
        matrix = added_between(smaller, self.model, self.model)
        test = _warn_if_undefined(NOT_NESTED if matrix is None else self._ours.test(matrix))
        warn_if_unreliable(test.notes)
        return test

    @cached_property
    def cov_params_default(self) -> Array:
        """The covariance of the coefficients."""
        return self._ours.covariance(len(self.params))

    @property
    def bse(self) -> Array:
        """The standard errors of the coefficients."""
        return self._coefficients.se

    @property
    def df_resid_inference(self) -> Array:
        """Each coefficient's own degrees of freedom."""
        return self._coefficients.df

    @property
    def fvalue(self) -> float:
        """The statistic of the test that all coefficients but the constant are zero."""
        return np.float64(self._overall.statistic)

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return np.float64(self._overall.pvalue)

    @property
    def ssr(self) -> float:
        """The sum of the squared residuals."""
        # Every table of statsmodels' anova_lm reads this, and nothing else tells of that call.
        if _reader()[0] == "statsmodels.stats.anova":
            raise HetanovaError(_HALF_CHANGED)
        return super().ssr

    @property
    def mse_resid(self) -> float:
        """The residual mean square, which pools the variances."""
        module, function = _reader()
        # In a single cell, a new row has the pooled variance here too, but a mean does not.
        if (module, function) == (_INFLUENCE, "summary_table") or (
            module == "statsmodels.sandbox.regression.predstd"
            and self._ours.fit is not None
            and self._ours.fit.counts.n_groups > 1
        ):
            warn(
                "The intervals of wls_prediction_std, summary_table, plot_fit and "
                "plot_regress_exog assume equal variances. get_prediction does not."
            )
        return super().mse_resid

    @property
    def cov_kwds(self) -> dict[str, Any]:
        """The note under a summary, as `description`."""
        df, overall = self.df_resid_inference, self._overall
        text = "Variances are not assumed equal (hetanova, method="
        text += f"{self.hetanova_method!r}). Standard errors are {self.cov_type}."
        if self.use_t and np.isfinite(df).any():
            ends = dict.fromkeys(df_text(end) for end in (np.nanmin(df), np.nanmax(df)))
            text += f" The t tests have {' to '.join(ends)} df."
        if np.isfinite(overall.statistic):
            text += f" The F-statistic has {df_text(overall.df_num)} and "
            text += f"{df_text(overall.df_denom)} df. Report these in place of Df Residuals."
        text += " The log-likelihood, AIC and BIC still assume one variance."
        grave = (
            *at_least(Severity.CAUTION, overall.notes),
            *with_code(overall.notes, "auto", "untested"),
        )
        notes = (text, *self._ours.problems, *grave)
        return {"description": "\n".join(textwrap.fill(note, 74) for note in notes)}

    @cov_kwds.setter
    def cov_kwds(self, pooled: dict[str, Any]) -> None:
        """Ignore the description that statsmodels' constructor offers."""

    def summary(self, *args: Any, **kwargs: Any) -> Any:
        """Give statsmodels' summary of our errors and tests."""
        return escaped(super().summary(*args, **kwargs))

    def summary2(self, *args: Any, **kwargs: Any) -> Any:
        """Give statsmodels' second kind of summary."""
        return escaped(super().summary2(*args, **kwargs))

    def _constraints(self, r_matrix: Any) -> tuple[Array, Array]:
        names = list(self.model.data.cov_names)
        try:
            from statsmodels.formula._manager import FormulaManager
        except ImportError:
            from patsy import DesignInfo

            parsed = DesignInfo(names).linear_constraint(r_matrix)
            return parsed.coefs, np.ravel(parsed.constants)
        parsed = FormulaManager().get_linear_constraints(r_matrix, names)
        return np.asarray(parsed.constraint_matrix, float), np.ravel(parsed.constraint_values)

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test each row of ``R b = q`` on its own df. With `cov_p`, the test is statsmodels'."""
        use_t = self.use_t if use_t is None else use_t
        if cov_p is not None:
            return self._pooled.t_test(r_matrix, cov_p, use_t)
        matrix, value = self._constraints(r_matrix)
        effect, sd, df = self._ours.estimates(matrix, self.params)
        if len(matrix) == 1:
            sd, df = sd[None], df[0]
        statistic = (effect - value) / sd
        if use_t:
            return ContrastResults(effect=effect, t=statistic, sd=sd, df_denom=df)
        return ContrastResults(
            effect=effect, statistic=statistic, sd=sd, df_denom=df, distribution="norm"
        )

    @entry_point
    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        **scalar: Any,
    ) -> Any:
        """Test ``R b = q`` jointly. With `cov_p` or `invcov`, the test is statsmodels'."""
        theirs = self._pooled.wald_test(r_matrix, cov_p, invcov, use_f, df_constraints, **scalar)
        if cov_p is not None or invcov is not None:
            return theirs
        if theirs.distribution != "F":
            covariance = self.cov_params_default
            if not np.isfinite(covariance).all():
                unknown = theirs.statistic * np.nan
                return ContrastResults(
                    statistic=unknown, df_denom=theirs.df_denom, distribution="chi2"
                )
            return self._pooled.wald_test(
                r_matrix, covariance, None, False, df_constraints, **scalar
            )
        test = _warn_if_undefined(self._ours.test(*self._constraints(r_matrix)))
        if df_constraints not in (None, test.df_num):
            warn(f"df_constraints is ignored: the hypothesis has {test.df_num:g} df.")
        kind = (lambda f: np.full((1, 1), f)) if np.ndim(theirs.fvalue) else type(theirs.fvalue)
        df_num = type(theirs.df_num)(test.df_num) if test.df_num % 1 == 0 else test.df_num
        df_denom = np.float64(test.df_denom)
        result = ContrastResults(F=kind(test.statistic), df_denom=df_denom, df_num=df_num)
        result.pvalue, result.notes = np.float64(test.pvalue), test.notes
        return result

    @entry_point
    def wald_test_terms(self, *args: Any, **kwargs: Any) -> Any:
        """Test each term's coefficients, as statsmodels does, and gather the tests' `notes`."""
        tests = []

        def wald_test(*arguments: Any, **keywords: Any) -> Any:
            tests.append(self.wald_test(*arguments, **keywords))
            return tests[-1]

        fit = SimpleNamespace(model=self.model, params=self.params, use_t=self.use_t)
        fit.wald_test = wald_test
        result = linear_model.OLSResults.wald_test_terms(fit, *args, **kwargs)
        # Only our F tests have notes and a numerator df, which statsmodels cuts to a whole number.
        ours = tests if self.use_t else []
        if any(test.df_num % 1 for test in ours):
            result.df_constraints = np.array([test.df_num for test in ours], float)
            result.table["df_constraint"] = result.df_constraints
        result.notes = tuple(dict.fromkeys(note for test in ours for note in test.notes))
        return result

    def compare_f_test(self, restricted: Any) -> tuple[float, float, float]:
        """Test what this fit adds to a smaller one. `anova_lm` gives the denominator df too."""
        test = self._added_to(restricted.model)
        df_diff = restricted.df_resid - self.df_resid
        return np.float64(test.statistic), np.float64(test.pvalue), df_diff

    def compare_lr_test(self, restricted: Any, large_sample: bool = False) -> Any:
        """Give statsmodels' likelihood ratio test, which pools unless `large_sample`."""
        if large_sample:
            return super().compare_lr_test(restricted, large_sample)
        warn("compare_lr_test assumes equal variances. compare_f_test does not.")
        return self._pooled.compare_lr_test(as_statsmodels(restricted))

    def get_influence(self) -> Any:
        """Give statsmodels' measures of each row's influence, which pool the variances."""
        # Both the method outlier_test and the function of that name come this way.
        if _reader() == (_INFLUENCE, "outlier_test"):
            warn(
                "outlier_test assumes equal variances, so it finds too many outliers in the groups "
                "that vary most, and too few in the others."
            )
        return super().get_influence()

    def get_robustcov_results(self, cov_type: str = "HC1", *args: Any, **kwargs: Any) -> Any:
        """Give statsmodels' own result under a covariance of the caller's choice."""
        return self._pooled.get_robustcov_results(cov_type, *args, **kwargs)

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        weights: Any = None,
        row_labels: Any = None,
        **kwargs: Any,
    ) -> PredictionResults:
        """Predict, with intervals that rest on the variance of each row's own cell."""
        return predict(self, self._ours, exog, transform, weights, row_labels, **kwargs)

    def remove_data(self) -> None:
        """Drop the rows, after computing what the tests need of them."""
        for name in ("_overall", "_pooled"):
            getattr(self, name)
        self._record = self._ours.record()
        del self._ours
        super().remove_data()

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = ("_ours", "_pooled", "_coefficients", "_overall")
        state = {name: value for name, value in vars(self).items() if name not in rebuilt}
        if "_overall" in vars(self):
            state["_overall"] = tuple(self._overall)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_overall" in state:
            self._overall = FTest(*state["_overall"])
        # Format 2 stored cov_type. Its results in blocks have since been corrected, and what it
        # had computed must not stand beside what is computed now.
        if self.__dict__.pop("cov_type", None):
            for name in ("_overall", "cov_params_default", "tvalues", "pvalues"):
                self.__dict__.pop(name, None)
                self._cache.pop(name, None)


def _reader() -> tuple[str, str]:
    """Give the module and the function that are reading an attribute."""
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if not module.startswith(("hetanova.", "statsmodels.base.wrapper")):
            return module, frame.f_code.co_name
        frame = frame.f_back
    return "", ""


def _unwrapped(fit: Any) -> Any:
    return getattr(fit, "_results", fit)


def asked_method(fit: Any) -> str | None:
    """Give the method that `OLS.fit` was asked for; None if the fit is statsmodels' own."""
    return vars(_unwrapped(fit)).get("hetanova_method")


def as_statsmodels(fit: Any) -> Any:
    """Give the fit that statsmodels would have made."""
    return _unwrapped(fit)._pooled if isinstance(_unwrapped(fit), OLSResults) else fit


def coefficients_of(fit: Any, method: str, options: Mapping[str, Any]) -> Coefficients:
    """Fit any regression our way, and warn of its problems, unless it has done so itself."""
    if isinstance(_unwrapped(fit), OLSResults) and method == asked_method(fit) and not options:
        return _unwrapped(fit)._ours
    return Coefficients.of_model(fit.model, method, options)


def _warn_if_undefined(test: FTest) -> FTest:
    if np.isnan(test.pvalue) and test.notes:
        warn(" ".join(test.notes))
    return test
