"""statsmodels' OLS results, in which every standard error, df, p-value and interval is ours.

The inherited `cov_params`, `pvalues` and `conf_int` read `cov_params_default`, `bse` and
`df_resid_inference`. The inherited `t_test_pairwise` and `wald_test_terms` call our tests.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.regression import linear_model
from statsmodels.stats.contrast import ContrastResults

from hetanova.arrays import Array
from hetanova.errors import HetanovaError
from hetanova.inference.estimates import Estimates
from hetanova.statsmodels._callers import Caller, first_caller_outside, warn
from hetanova.statsmodels._design import added_between
from hetanova.statsmodels._inference import Inference, Test
from hetanova.statsmodels._pickling import Portable
from hetanova.statsmodels._prediction import PredictionResults, predict
from hetanova.statsmodels._table import df_text

NOT_NESTED = (
    "The fits are not nested: they must share their rows and response, and the larger must be able "
    "to fit whatever the smaller can. There is no valid F test of such fits, so it is NaN."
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
        self.hetanova_method, self.cov_type = method, "HC2"

    @cached_property
    def _inference(self) -> Inference:
        if self._record is not None:
            return Inference.from_record(self._record)
        inference = Inference(self.model, self.hetanova_method, {})
        for problem in inference.problems:
            warn(problem)
        return inference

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
        return self._inference.estimates(np.eye(len(self.params)), self.params)

    @cached_property
    def _overall(self) -> Test:
        """The test of all but the constant."""
        if not self.df_model:
            return Test.undefined(0)
        exog = self.model.exog
        matrix = added_between(np.ones((len(exog), self.k_constant)), exog, exog)
        # hasconst=True can claim a constant that the columns do not hold.
        if matrix is None:
            return Test.undefined(0, NOT_NESTED)
        return _warn_if_undefined(self._inference.test(matrix))

    @cached_property
    def cov_params_default(self) -> Array:
        """The HC2 covariance of the coefficients."""
        return self._inference.covariance(len(self.params))

    @property
    def bse(self) -> Array:
        """The HC2 standard errors of the coefficients."""
        return self._coefficients.se

    @property
    def df_resid_inference(self) -> Array:
        """Each coefficient's own degrees of freedom."""
        return self._coefficients.df

    @property
    def fvalue(self) -> float:
        """The statistic of the test that all coefficients but the constant are zero."""
        return self._overall.statistic

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return self._overall.pvalue

    @property
    def ssr(self) -> float:
        """The sum of the squared residuals."""
        # Every table of statsmodels' anova_lm reads this, and nothing else tells of that call.
        if _reader().module == "statsmodels.stats.anova":
            raise HetanovaError(_HALF_CHANGED)
        return super().ssr

    @property
    def mse_resid(self) -> float:
        """The residual mean square, which pools the variances."""
        module, function, _ = _reader()
        # In a single cell, a new row has the pooled variance here too, but a mean does not.
        if (module, function) == (_INFLUENCE, "summary_table") or (
            module == "statsmodels.sandbox.regression.predstd" and self._inference.n_cells > 1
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
        text += f"{self.hetanova_method!r}). Standard errors are HC2."
        if self.use_t and np.isfinite(df).any():
            ends = dict.fromkeys(df_text(end) for end in (np.nanmin(df), np.nanmax(df)))
            text += f" The t tests have {' to '.join(ends)} df."
        if np.isfinite(overall.statistic):
            text += f" The F-statistic has {df_text(overall.df_num)} and "
            text += f"{df_text(overall.df_denom)} df. Report these in place of Df Residuals."
        text += " The log-likelihood, AIC and BIC still assume one variance."
        notes = (text, *self._inference.problems, *overall.notes)
        # statsmodels copies the note into LaTeX and HTML without escaping it.
        plain = (re.sub(r"[_$&#{}^~<>\\]", " ", note.replace("%", " percent")) for note in notes)
        return {"description": "\n".join(textwrap.fill(note, 74) for note in plain)}

    @cov_kwds.setter
    def cov_kwds(self, pooled: dict[str, Any]) -> None:
        """Ignore the description that statsmodels' constructor offers."""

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
        effect, sd, df = self._inference.estimates(matrix, self.params)
        if len(matrix) == 1:
            sd, df = sd[None], df[0]
        statistic = (effect - value) / sd
        if use_t:
            return ContrastResults(effect=effect, t=statistic, sd=sd, df_denom=df)
        return ContrastResults(
            effect=effect, statistic=statistic, sd=sd, df_denom=df, distribution="norm"
        )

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
        test = _warn_if_undefined(self._inference.test(*self._constraints(r_matrix)))
        if df_constraints not in (None, test.df_num):
            warn(f"df_constraints is ignored: the hypothesis has {test.df_num:g} df.")
        statistic = np.full((1, 1), test.statistic) if np.ndim(theirs.statistic) else test.statistic
        result = ContrastResults(F=statistic, df_denom=test.df_denom, df_num=test.df_num)
        result.pvalue = np.float64(test.pvalue)
        return result

    def compare_f_test(self, restricted: Any) -> tuple[float, float, float]:
        """Test what this fit adds to a smaller one. `anova_lm` gives the denominator df too."""
        test = nested_test(restricted, self, self, self._inference)
        return test.statistic, test.pvalue, restricted.df_resid - self.df_resid

    def compare_lr_test(self, restricted: Any, large_sample: bool = False) -> Any:
        """Give statsmodels' likelihood ratio test, which pools unless `large_sample`."""
        if large_sample:
            return super().compare_lr_test(restricted, large_sample)
        warn("compare_lr_test assumes equal variances. compare_f_test does not.")
        return self._pooled.compare_lr_test(as_statsmodels(restricted))

    def get_influence(self) -> Any:
        """Give statsmodels' measures of each row's influence, which pool the variances."""
        # Both the method outlier_test and the function of that name come this way.
        if _reader()[:2] == (_INFLUENCE, "outlier_test"):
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
        return predict(self, self._inference, exog, transform, weights, row_labels, **kwargs)

    def remove_data(self) -> None:
        """Drop the rows, after computing what the tests need of them."""
        for name in ("_overall", "_pooled"):
            getattr(self, name)
        self._record = self._inference.record()
        del self._inference
        super().remove_data()

    def __getstate__(self) -> dict[str, Any]:
        rebuilt = ("_inference", "_pooled", "_coefficients", "_overall")
        state = {name: value for name, value in vars(self).items() if name not in rebuilt}
        if "_overall" in vars(self):
            state["_overall"] = tuple(self._overall)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_overall" in state:
            self._overall = Test(*state["_overall"])


def _reader() -> Caller:
    """Tell who is reading an attribute."""
    return first_caller_outside("hetanova", "statsmodels.base.wrapper")


def _unwrapped(fit: Any) -> Any:
    return getattr(fit, "_results", fit)


def is_ours(fit: Any) -> bool:
    """Tell whether a fit has our standard errors."""
    return isinstance(_unwrapped(fit), OLSResults)


def as_statsmodels(fit: Any) -> Any:
    """Give the fit that statsmodels would have made."""
    return _unwrapped(fit)._pooled if is_ours(fit) else fit


def inference_of(fit: Any, method: str, options: Mapping[str, Any]) -> Inference:
    """Give any regression's inference, and warn of its problems unless the fit has done so."""
    if is_ours(fit) and method == fit.hetanova_method and not options:
        return _unwrapped(fit)._inference
    inference = Inference(fit.model, method, options)
    for problem in inference.problems:
        warn(problem)
    return inference


def nested_hypothesis(smaller: Any, larger: Any, full: Any) -> Array | None:
    """Give L, over the coefficients of `full`, for what `larger` adds; None if not nested."""
    models = [fit.model for fit in (smaller, larger, full)]
    if not all(np.array_equal(model.wendog, full.model.wendog) for model in models):
        return None
    return added_between(*(np.asarray(model.wexog, float) for model in models))


def nested_test(smaller: Any, larger: Any, full: Any, inference: Inference) -> Test:
    """Test what `larger` adds to `smaller`, with the residuals and the inference of `full`."""
    matrix = nested_hypothesis(smaller, larger, full)
    test = Test.undefined(0, NOT_NESTED) if matrix is None else inference.test(matrix)
    return _warn_if_undefined(test)


def _warn_if_undefined(test: Test) -> Test:
    if np.isnan(test.pvalue) and test.notes:
        warn(" ".join(test.notes))
    return test
