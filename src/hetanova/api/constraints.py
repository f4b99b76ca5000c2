"""statsmodels' tests of constraints on the coefficients, on the fitted method's df."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, check_fraction, listing, refuse_arguments
from hetanova.design.hypothesis import Hypothesis, linear_constraint
from hetanova.errors import HetanovaError, warn
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.fit import Fit, UntestableError

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

_FIXED_BY_METHOD = "the fitted method decides the covariance and the reference distribution"


def as_f(test: AnovaResult, rank: int) -> tuple[float, float, float]:
    """Put any test on the scale of F. A chi-square has infinite `df_denom`, a simulation none."""
    if test.df_num is None:
        return test.statistic / rank, rank, np.nan
    if test.df_denom is None:
        return test.statistic / test.df_num, test.df_num, np.inf
    return test.statistic, test.df_num, test.df_denom


def _hypothesis(fit: Fit, constraint: Any) -> Hypothesis:
    names = fit.design.names
    if isinstance(constraint, pd.Series):
        constraint = constraint.to_frame().T
    if isinstance(constraint, pd.DataFrame) and set(constraint.columns) <= set(names):
        constraint = constraint.reindex(columns=names, fill_value=0)
    advice = f"The {len(names)} coefficients are {listing(names)}."
    matrix, value = linear_constraint(constraint, names, advice)
    return Hypothesis(fit.design.on_parameters(matrix), value, "the constraints hold")


def t_test(
    fit: Fit, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
) -> ContrastResults:
    """Test each constraint on its own df."""
    from statsmodels.stats.contrast import ContrastResults

    refuse_arguments(_FIXED_BY_METHOD, cov_p=cov_p, use_t=None if use_t else use_t)
    hypothesis = _hypothesis(fit, r_matrix)
    estimates = fit.estimates(hypothesis.matrix)
    if np.isnan(estimates.estimate).any():
        reason = fit.obstacle(hypothesis.matrix[np.isnan(estimates.estimate)])
        raise HetanovaError(f"The constraint cannot be estimated: {reason}.")
    t, _ = estimates.t_test(hypothesis.value)
    df = estimates.df if len(t) > 1 else float(estimates.df[0])
    return ContrastResults(effect=estimates.estimate, t=t, sd=estimates.se, df_denom=df)


def wald_test(
    fit: Fit, r_matrix: Any, use_f: bool | None, scalar: bool, **refused: Any
) -> ContrastResults:
    """Test the constraints together."""
    from statsmodels.stats.contrast import ContrastResults

    refuse_arguments(_FIXED_BY_METHOD, **refused)
    if fit.of_response is not fit:
        raise HetanovaError(
            f"The coefficients are those of means, and {fit.method.name!r} tests "
            f"{fit.estimation.estimand}s. Use contrast() or anova_table()."
        )
    hypothesis = _hypothesis(fit, r_matrix)
    test = fit.test(hypothesis)
    f, df_num, df_denom = as_f(test, hypothesis.rank)
    if df_denom == np.inf and not use_f:
        chi2 = test.statistic if scalar else np.array([[test.statistic]])
        return ContrastResults(
            statistic=chi2, df_denom=df_num, distribution="chi2", dist_args=(df_num,)
        )
    refuse_arguments('for a chi-square test, fit "cochran"', use_f=None if use_f else use_f)
    result = ContrastResults(F=f if scalar else np.array([[f]]), df_num=df_num, df_denom=df_denom)
    result.pvalue = np.float64(test.pvalue)
    return result


def wald_test_terms(
    fit: Fit,
    skip_single: bool,
    extra_constraints: Sequence[tuple[str, Any]] | None,
    combine_terms: Sequence[str] | None,
    scalar: bool,
) -> WaldTestResults:
    """Test each term's coefficients. A term that cannot be tested is NaN."""
    from statsmodels.stats.contrast import WaldTestResults

    identity = np.eye(len(fit.design.names))
    terms = {name: identity[columns] for name, columns in fit.design.term_columns().items()}
    wanted = [(name, rows) for name, rows in terms.items() if len(rows) > 1 or not skip_single]
    for text in combine_terms or []:
        matching = [rows for name, rows in terms.items() if text in name]
        if not matching:
            raise HetanovaError(f"No term contains {text!r}. The terms are {listing(terms)}.")
        wanted.append((text, np.vstack(matching)))
    wanted += extra_constraints or []
    tests = [_unless_untestable(fit, constraint, scalar) for _, constraint in wanted]
    distribution = next((test.distribution for test in tests if test), "F")
    columns = ["statistic", "pvalue", "df_constraint", "df_denom"][: 3 + (distribution == "F")]
    rows = [
        [test.statistic, float(test.pvalue), *test.dist_args] if test else [np.nan] * len(columns)
        for test in tests
    ]
    table = pd.DataFrame(rows, [name for name, _ in wanted], columns)
    return WaldTestResults(None, distribution, None, table=table)


def _unless_untestable(fit: Fit, constraint: Any, scalar: bool) -> ContrastResults | None:
    try:
        return wald_test(fit, constraint, None, scalar)
    except UntestableError as error:
        warn(str(error))
        return None


@np.errstate(all="ignore")
def t_test_pairwise(
    fit: Fit,
    term_name: str,
    method: str | list[str],
    alpha: float,
    factor_labels: Sequence[str] | None,
) -> MultiCompResult:
    """Compare a main effect's coefficients in pairs."""
    from statsmodels.stats.contrast import MultiCompResult, t_test_multi

    codings = fit.design.level_codings()
    check_choice("term_name", term_name, codings)
    check_fraction("alpha", alpha)
    levels, encoding = codings[term_name]
    if factor_labels is not None and len(factor_labels) != len(levels):
        raise HetanovaError(f"factor_labels needs {len(levels)} names.")
    names = levels if factor_labels is None else list(factor_labels)
    first, second = np.triu_indices(len(levels), 1)
    contrasts = np.zeros((len(first), len(fit.design.names)))
    contrasts[:, fit.design.term_columns()[term_name]] = encoding[second] - encoding[first]
    labels = [f"{names[j]}-{names[i]}" for i, j in zip(first, second, strict=True)]
    tester = SimpleNamespace(t_test=partial(t_test, fit))
    return MultiCompResult(
        result_frame=t_test_multi(tester, contrasts, method, alpha, contrast_names=labels),
        contrasts=contrasts,
        term=term_name,
        contrast_labels=labels,
        term_encoding_matrix=encoding,
    )
