"""statsmodels' `anova_lm`: its rows, columns and hypotheses, with our tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import GLS, WLS
from statsmodels.stats import anova

from hetanova.api.anova_lm import FTest, can_pool, compare_fits, tests_of_terms
from hetanova.api.anova_lm import anova_lm as our_anova_lm
from hetanova.api.results import HetANOVAResults, fit_of
from hetanova.api.statsmodels_fit import is_mixed, read_mixed
from hetanova.arguments import nearest, refuse_arguments
from hetanova.diagnostic import entry_point
from hetanova.errors import HetanovaError, warn
from hetanova.formula.variables import caller_variables
from hetanova.oneway.methods import METHODS, get_method
from hetanova.postestimation.terms import read_type
from hetanova.statsmodels._hypotheses import Request, TermRow, nested_tests, term_rows
from hetanova.statsmodels._results import as_statsmodels, asked_method
from hetanova.statsmodels._table import annotated

_KEYWORDS = ("typ", "test", "scale", "robust", "method", "df_denom")
_COVARIANCES = ("hc0", "hc1", "hc2", "hc3")


@entry_point
def anova_lm(
    *args: Any,
    typ: int | str = 1,
    test: str = "F",
    scale: float | None = None,
    robust: str | None = None,
    method: str | None = None,
    df_denom: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Test each term of a fit, or compare nested fits, without pooling the variances.

    Parameters
    ----------
    *args
        One fit of a formula, or several nested fits from the smallest up. They may be this
        library's or statsmodels'. A fit of `mixedlm` gets the table of `hetanova.anova_lm`.
    typ : {1, 2, 3, "I", "II", "III"}
        The type of hypotheses. As in statsmodels, type III follows the coding of the factors.
    test : {"F", "Chisq"}
        "Chisq" gives the large-sample Wald test.
    scale : float, optional
        A common variance, which only ``method="classic"`` can use.
    robust : {"hc0", "hc1", "hc2", "hc3"}, optional
        Test with this covariance on the residual degrees of freedom, as statsmodels does.
    method : str, optional
        Any of this library's tests that applies. The default is the fit's own, or else "auto",
        which is Welch's test wherever that holds its level. "classic" gives statsmodels' table.
    df_denom : bool
        If True, add the denominator degrees of freedom as a last column.
    **options
        Options of the method. Any other keyword is ignored, as in statsmodels, with a warning.

    Returns
    -------
    DataFrame
        statsmodels' rows and columns. `sum_sq` and `mean_sq` are the ordinary ones, so `F` is not
        their ratio. ``attrs`` holds `method`, and each row's `df_num`, `df_denom` and `notes`.

    Examples
    --------
    >>> import pandas as pd
    >>> from hetanova.statsmodels.formula.api import ols
    >>> from hetanova.statsmodels.stats.anova import anova_lm
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
    >>> anova_lm(ols("y ~ g", df).fit(), typ=2).round(4)
                sum_sq   df        F  PR(>F)
    g         224.6667  2.0  14.3309  0.0095
    Residual   88.0000  9.0      NaN     NaN
    <BLANKLINE>
    Tests of y (method: welch). Report these degrees of freedom:
      g: F(2, 4.8)
    """
    _check_fits(args)
    given: dict[str, Any] = {"typ": typ, "test": test, "scale": scale, "robust": robust}
    is_native = isinstance(args[-1], HetANOVAResults)
    if any(map(_has_no_residual, args)):
        # Such a table has no sums of squares, and so no shape of statsmodels' to keep.
        variables = caller_variables(None, depth=2)
        fits = [read_mixed(fit, variables) if is_mixed(fit) else fit for fit in args]
        return our_anova_lm(*fits, **given, method=method, **options)
    if not is_native and not all(isinstance(fit.model, WLS | GLS) for fit in args):
        warn("anova_lm is replaced only for least-squares fits, so this table is statsmodels'.")
        return anova.anova_lm(*map(as_statsmodels, args), **given)

    request = _read_request(args[-1], method, test, robust, options)
    pools = request.method == "classic"
    if scale and not pools:
        warn(
            'scale= is ignored, because it is one variance for all rows. method="classic" uses it.'
        )
    if len(args) > 1 and read_type(typ) != 1:
        raise HetanovaError(
            f"Several fits are compared in their order, so typ={typ!r} cannot apply."
        )
    tests: dict[Any, FTest]
    theirs = list(map(_residual_sums if is_native else as_statsmodels, args))
    if len(args) > 1:
        frame = anova.anova_lm(*theirs)
        tests = (_native_nested if is_native else nested_tests)(args, request)
    else:
        rows = (_native_rows if is_native else term_rows)(args[0], read_type(typ), request)
        frame = _frame_of_terms(rows, theirs[0], read_type(typ))
        tests = {row.name: row.test for row in rows}

    if pools and not is_native:
        frame = anova.anova_lm(*theirs, **given)
    else:
        frame = _with_tests(frame, tests, test)
    if df_denom:
        frame["df_denom"] = pd.Series({row: test.df_denom for row, test in tests.items()})
    if pools:
        return frame
    return annotated(frame, args[-1].model.endog_names, request.covariance or request.method, tests)


def _check_fits(fits: Sequence[Any]) -> None:
    if not fits:
        raise HetanovaError('anova_lm needs a fit, such as ols("y ~ C(g)", df).fit().')
    for fit in fits:
        if not hasattr(fit, "model"):
            hint = (
                "Call .fit() first." if hasattr(fit, "fit") else "Pass options by keyword: typ=2."
            )
            raise HetanovaError(f"anova_lm takes fits, and got a {type(fit).__name__}. {hint}")
    if len({isinstance(fit, HetANOVAResults) for fit in fits}) > 1:
        raise HetanovaError("Fit all the models in one way: with ols, or with df.hetanova.fit.")


def _has_no_residual(fit: Any) -> bool:
    """Tell whether a fit's rows are correlated or weighted, so that it has no Residual row."""
    return not can_pool(fit_of(fit)) if isinstance(fit, HetANOVAResults) else is_mixed(fit)


def _read_request(
    fit: Any, method: str | None, test: str, robust: str | None, options: Mapping[str, Any]
) -> Request:
    """Settle which test is meant: the arguments come first, and then the fit's own choice."""
    is_native = isinstance(fit, HetANOVAResults)
    own = fit.method if is_native else asked_method(fit)
    covariance = robust.lower() if robust else None
    if covariance not in (None, *_COVARIANCES):
        raise HetanovaError(f"robust={robust!r} is not known. Choose from {_COVARIANCES}.")
    if covariance and (is_native or method not in (None, "classic")):
        refuse_arguments(f"method={method or own!r} has its own covariance", robust=robust)
    given = "nonrobust" if own else fit.cov_type
    if not (covariance or method) and given != "nonrobust":
        covariance = given
    is_dependent = given.lower() not in ("nonrobust", *_COVARIANCES)
    if is_dependent and method not in (None, "classic"):
        refuse_arguments(f"it would set aside the fit's cov_type={given!r}", method=method)
    chosen = method or own or "auto"
    if test == "Chisq" and not (method or covariance or chosen == "classic"):
        chosen = "cochran"

    reason = "it changes the estimates. Give it to df.hetanova.fit, and pass that fit"
    refuse_arguments(reason, variance_by=options.get("variance_by"))
    known = {option for method in METHODS.values() for option in method.options}
    for name in options.keys() - known:
        guesses = nearest(name, _KEYWORDS)
        hint = f" Did you mean {guesses[0]}=?" if guesses else ""
        table = " This table is of type I unless typ= says otherwise." * ("typ" in guesses)
        warn(f"anova_lm has no argument {name}=. It is ignored, as in statsmodels.{hint}{table}")
    options = {name: value for name, value in options.items() if name in known}
    # "auto" has no options, like the test that it usually chooses.
    get_method("welch" if chosen == "auto" else chosen, options)
    return Request(chosen, options, covariance, by_argument=bool(robust))


def _residual_sums(results: HetANOVAResults) -> Any:
    """Give the `ssr`, `df_resid` and `scale` of least squares, under statsmodels' names."""
    if fit_of(results).counts.unit != "row":
        raise HetanovaError(
            "With repeated measures or MANOVA each term has its own error, so there is no Residual "
            "row. Use the fit's anova_table(), or AnovaRM."
        )
    pooled = fit_of(results).pooling(True).regression
    scale = float(pooled.variances()["variance"].iloc[0])
    return SimpleNamespace(ssr=scale * pooled.df_resid, df_resid=pooled.df_resid, scale=scale)


def _native_rows(results: HetANOVAResults, typ: int, request: Request) -> list[TermRow]:
    """Take the fit's own hypotheses, and their sums of squares from the pooled tests."""
    fit, scale = fit_of(results), _residual_sums(results).scale
    tests = tests_of_terms(fit.with_method(request.method, request.options), typ)
    pooled = tests_of_terms(fit.with_method("classic", {}), typ)
    return [
        TermRow(name, classic.df_num, classic.statistic * classic.df_num * scale, tests[name])
        for name, classic in pooled.items()
    ]


def _native_nested(fits: Sequence[HetANOVAResults], request: Request) -> dict[Any, FTest]:
    given = list(map(fit_of, fits))
    return compare_fits(given, lambda f: f.with_method(request.method, request.options))[1]


def _frame_of_terms(rows: Sequence[TermRow], fit: Any, typ: int) -> pd.DataFrame:
    df = np.array([*(row.df for row in rows), fit.df_resid], float)
    sum_sq = np.array([*(row.sum_sq for row in rows), fit.ssr], float)
    columns = {"sum_sq": sum_sq, "df": df}
    if typ == 1:
        columns = {"df": df, "sum_sq": sum_sq, "mean_sq": sum_sq / np.where(df > 0, df, np.nan)}
    index = pd.Index([*(row.name for row in rows), "Residual"])
    return pd.DataFrame(columns | {"F": np.nan, "PR(>F)": np.nan}, index)


def _with_tests(frame: pd.DataFrame, tests: Mapping[Any, FTest], symbol: Any) -> pd.DataFrame:
    """Fill the last two columns, and name them after the test."""
    values = np.full((len(frame), 2), np.nan)
    if symbol in ("F", "Chisq"):
        for row, test in tests.items():
            factor = test.df_num if symbol == "Chisq" else 1
            values[frame.index.get_loc(row)] = test.statistic * factor, test.pvalue
    else:
        warn(f'test={symbol!r} is not computed, here or in statsmodels. Use "F" or "Chisq".')
    names = [symbol, frame.columns[-1].replace("F", str(symbol))]
    return pd.concat([frame.iloc[:, :-2], pd.DataFrame(values, frame.index, names)], axis=1)
