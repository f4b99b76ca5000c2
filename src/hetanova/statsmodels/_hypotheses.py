"""The hypothesis and the test in each row of `anova_lm`, for fits of statsmodels' kind.

Each hypothesis asks what a term's columns add to some others: to those before them (type I), to
those of the terms that do not contain it (type II), or to all the rest (type III).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hetanova.api.anova_lm import FTest
from hetanova.api.statsmodels_formula import FittedTerm, fitted_terms
from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.errors import HetanovaError, warn
from hetanova.statsmodels._design import ColumnSpace, added_between
from hetanova.statsmodels._diagnostics import coding_diagnostics, formula_diagnostics
from hetanova.statsmodels._ols import OLS
from hetanova.statsmodels._results import NOT_NESTED, as_statsmodels, coefficients_of

_SINGULAR = Diagnostic(
    "singular_table",
    "The design is singular, because a cell is empty, a category is unused or a column repeats "
    "others. statsmodels' own table then counts degrees of freedom that the data do not have. "
    'Unless method="classic", df, sum_sq and the tests cover only what can be estimated.',
    Severity.CAUTION,
)


class Request(NamedTuple):
    """How to test. A `covariance` is statsmodels', asked for `by_argument` or in the fit."""

    method: str
    options: Mapping[str, Any]
    covariance: str | None
    by_argument: bool


class TermRow(NamedTuple):
    """One term's line in the table."""

    name: str
    df: float
    sum_sq: float
    test: FTest


def term_rows(fit: Any, typ: int, request: Request) -> list[TermRow]:
    """Test each term of a formula."""
    model, terms = fit.model, fitted_terms(fit.model)
    if not terms:
        raise HetanovaError(
            "A table of terms needs a formula: use ols(formula, data). Fits of arrays can be "
            "compared with each other, as anova_lm(smaller, larger)."
        )
    run, space, problems = _tester(fit, request)
    slopes = formula_diagnostics(model)
    more: list[str] = [_SINGULAR] if space and space.is_singular else []
    more += coding_diagnostics(terms, model.exog) if typ == 3 else []
    # Our own fit has already warned of the slopes.
    for message in more if isinstance(model, OLS) else [*more, *slopes]:
        warn(message)
    problems += (*slopes, *more)

    rows = []
    for place, term in enumerate(terms):
        if not term.factors and typ < 3:
            continue
        matrix, sum_sq = np.eye(model.exog.shape[1])[term.columns], np.nan
        if space is not None:
            others = _adjusted_for(terms, place, typ)
            matrix, sum_sq = space.added_by(term.columns, others)
            if typ == 2 and request.covariance and not space.is_singular:
                matrix = _robust_type_two(term, others, _covariance(fit, request))
        test = run(matrix)
        if np.isnan(test.pvalue) and test.notes:
            warn(f"{term.name} is not tested. {' '.join(test.notes)}")
        rows.append(
            TermRow(term.name, len(matrix), sum_sq, test._replace(notes=problems + test.notes))
        )
    return rows


def _adjusted_for(terms: Sequence[FittedTerm], place: int, typ: int) -> Array:
    if typ == 1:
        others = terms[:place]
    elif typ == 2:
        others = [other for other in terms if not terms[place].factors <= other.factors]
    else:
        others = [*terms[:place], *terms[place + 1 :]]
    return np.concatenate([np.zeros(0, int), *(other.columns for other in others)])


def _robust_type_two(term: FittedTerm, others: Array, covariance: Array) -> Array:
    """Make a term's estimates uncorrelated with those of the terms that contain it."""
    identity = np.eye(len(covariance))
    higher = np.setdiff1d(np.arange(len(covariance)), np.concatenate([term.columns, others]))
    own, above = identity[term.columns], identity[higher]
    if not len(above) or not np.isfinite(covariance).all():
        return own
    return own - own @ covariance @ above.T @ np.linalg.pinv(above @ covariance @ above.T) @ above


@np.errstate(divide="ignore", invalid="ignore")
def _covariance(fit: Any, request: Request) -> Array:
    if request.by_argument:
        return np.asarray(getattr(fit, f"cov_{str(request.covariance).upper()}"))
    return np.asarray(fit.cov_params())


def _tester(
    fit: Any, request: Request
) -> tuple[Callable[[Array], FTest], ColumnSpace | None, tuple[str, ...]]:
    """Give the function that tests an L, the columns' space, and the data's problems."""
    if request.covariance is None:
        ours = coefficients_of(fit, request.method, request.options)
        return ours.test, ours.space, ours.problems

    def wald(matrix: Array) -> FTest:
        covariance = _covariance(fit, request)
        if not len(matrix) or not np.isfinite(covariance).all():
            reason = f"{request.covariance} is not defined for it. The default test may be."
            return FTest.undefined(len(matrix), reason)
        result = as_statsmodels(fit).f_test(matrix, cov_p=covariance)
        return FTest(float(result.fvalue), result.df_num, result.df_denom, float(result.pvalue))

    return wald, ColumnSpace(fit.model.wexog, fit.model.wendog, fit.model.rank), ()


def nested_tests(fits: Sequence[Any], request: Request) -> dict[int, FTest]:
    """Test each fit against the one before it, with the residuals of the largest fit."""
    largest, tests = min(reversed(fits), key=lambda fit: fit.df_resid), {}
    testers: dict[int, Any] = {}
    for row, pair in enumerate(itertools.pairwise(fits), 1):
        smaller, larger = sorted(pair, key=lambda fit: -fit.df_resid)
        tests[row] = NOT_NESTED
        for full in (largest, larger):
            if (matrix := added_between(smaller.model, larger.model, full.model)) is not None:
                if id(full) not in testers:
                    testers[id(full)] = _tester(full, request)
                run, _, problems = testers[id(full)]
                test = run(matrix)
                tests[row] = test._replace(
                    notes=test.notes + problems * (not np.isnan(test.pvalue))
                )
                break
        if np.isnan(tests[row].pvalue) and tests[row].notes:
            warn(" ".join(tests[row].notes))
    return tests
