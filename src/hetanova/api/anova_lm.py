"""The table of terms, or of nested models, under the signature of statsmodels' function."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.api.anova_lm_variances import compare_variances
from hetanova.api.constraints import as_f
from hetanova.api.results import HetANOVAResults, fit_of
from hetanova.api.statsmodels_fit import is_mixed, read_mixed, read_ols
from hetanova.arguments import refuse_arguments
from hetanova.design.design import Design
from hetanova.design.linear import as_linear
from hetanova.design.submodels import steps
from hetanova.diagnostic import Diagnostic, entry_point, with_code
from hetanova.errors import HetanovaError, warn
from hetanova.fits.anova_result import AnovaResult, title_of
from hetanova.fits.choice import fit_design
from hetanova.fits.fit import Fit, kept_options
from hetanova.fits.linear import LinearFit
from hetanova.formula.variables import caller_variables
from hetanova.postestimation.terms import read_type, term_tests, tested
from hetanova.render.table import described


class FTest(NamedTuple):
    """A test on the scale of F. A chi-square has infinite `df_denom`, and a simulation none."""

    statistic: float
    df_num: float
    df_denom: float
    pvalue: float
    notes: tuple[str, ...] = ()
    method: str = ""
    title: str = ""

    @classmethod
    def undefined(cls, rank: int, reason: str = "") -> FTest:
        """Stand for a test that cannot be computed."""
        return cls(np.nan, rank, np.nan, np.nan, (Diagnostic("untested", reason),) * bool(reason))

    @classmethod
    def of(cls, result: AnovaResult, rank: int, usual: str = "welch") -> FTest:
        """Restate a result. That "auto" kept the `usual` test needs no note."""
        idle = with_code(result.notes, "auto") if result.method == usual else []
        notes = tuple(note for note in result.notes if note not in idle)
        return cls(*as_f(result, rank), result.pvalue, notes, result.method, title_of(result))


@entry_point
def anova_lm(
    *fits: Any,
    typ: int | str = 1,
    method: str | None = None,
    test: str = "F",
    scale: None = None,
    robust: None = None,
    variance_by: Any = None,
    thin_groups: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Test each term of a fitted formula, or compare nested fits, without pooling the variances.

    Parameters
    ----------
    *fits : HetANOVAResults or statsmodels RegressionResults
        This library's fits, or those of ``smf.ols`` or ``smf.mixedlm``; the last is fitted again by
        REML. Of two or more, each must be a special case of its neighbour, and all are tested with
        the variances of the largest. Neighbours that differ only in their variances get the
        likelihood ratio test.
    typ : {1, 2, 3, "I", "II", "III"}
        The type of hypotheses. Type III tests unweighted marginal means, whatever the coding,
        with the covariates at their means.
    method : str, optional
        By default "welch" for an OLS fit, "kenward_roger" for a mixed one, and the fitted method
        for one of this library's. "auto" chooses a test that holds its level.
    test : str
        It must be "F", because the method decides the test.
    scale, robust : None
        Not accepted, because the method decides how the variances are estimated.
    variance_by : hashable or list, optional
        The columns whose groups each get a variance, estimated by REML.
    thin_groups : {"raise", "pool"}, optional
        Whether a group of one row, or a constant one, may borrow the pooled variance.
    **options
        The method's own options, which `HetANOVA.fit` describes.

    Returns
    -------
    DataFrame
        For one fit, a row for each term, with `df`, `df_denom`, `F` and `PR(>F)`. For several, a
        row for each, with statsmodels' columns and then `df_denom`. For a chi-square or simulated
        test, `F` is the statistic over its df, and `df_denom` is infinite or NaN. The tests' notes
        are in ``attrs["notes"]``, and are printed under the table.

    Examples
    --------
    >>> import pandas as pd
    >>> import hetanova as ha
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
    >>> import statsmodels.formula.api as smf
    >>> ha.anova_lm(smf.ols("y ~ C(g)", df).fit()).round(4)
           df  df_denom        F  PR(>F)
    C(g)  2.0    4.7997  14.3309  0.0095
    """
    if not fits or any(isinstance(fit, int | str) for fit in fits[1:]):
        raise HetanovaError("anova_lm takes one fit or more, and its options by keyword: typ=2.")
    reason = "method= decides the test and how the variances are estimated"
    refuse_arguments(reason, test=None if test == "F" else test, scale=scale, robust=robust)
    variables = caller_variables(None, depth=2)
    given = [_read(fit, variables) for fit in fits]

    def fitted(part: Fit | Design) -> Fit:
        return _fitted(part, method, options, variance_by, thin_groups)

    if len(given) == 1:
        tests = tests_of_terms(fitted(given[0]), read_type(typ))
        return _table(tests)[["df", "df_denom", "F", "PR(>F)"]]
    if read_type(typ) != 1:
        raise HetanovaError("Several fits are compared in the order given, so typ= must be 1.")
    table, tests = compare_fits(given, fitted)
    found = _table(tests)
    table[["F", "Pr(>F)", "df_denom"]] = found[["F", "PR(>F)", "df_denom"]].reindex(table.index)
    table.attrs = found.attrs | {"df_num": found["df"].astype(float).to_dict()}
    return described(table)


def _read(fit: Any, variables: Mapping[str, Any]) -> Fit | Design:
    """Give the fit behind our own results, or the design of one of statsmodels'."""
    fit = read_mixed(fit, variables) if is_mixed(fit) else fit
    return fit_of(fit) if isinstance(fit, HetANOVAResults) else read_ols(fit, variables)


def can_pool(fit: Fit) -> bool:
    """Tell whether a fit has a classic counterpart, as none with clusters or weights has."""
    return not (fit.estimation.clusters or fit.estimation.is_weighted)


def tests_of_terms(fit: Fit, typ: int) -> dict[Any, FTest]:
    """Test each term, in the rows of statsmodels' table."""
    return _restated(fit, term_tests(fit, typ, grand_mean=True))


def _restated(fit: Fit, tests: Mapping[Any, tuple[AnovaResult, int]]) -> dict[Any, FTest]:
    """Put tests on the scale of F. A script may read only the numbers, so gaps are told aloud."""
    if gaps := [result.notes[-1] for result, _ in tests.values() if np.isnan(result.pvalue)]:
        # Data that `fit` would refuse are refused here too.
        fit.omnibus()
        warn(" ".join(dict.fromkeys(gaps)))
    restated = {row: FTest.of(*test) for row, test in tests.items()}
    if not (units := ", ".join(name for name, _ in fit.estimation.clusters)):
        return restated
    text = f"The tests of means allow for correlation within {units} (method: {fit.method.name})."
    note = Diagnostic("correlated_rows", text)
    return {row: test._replace(notes=(note, *test.notes)) for row, test in restated.items()}


def compare_fits(
    given: Sequence[Fit | Design], fitted: Callable[[Any], Fit]
) -> tuple[pd.DataFrame, dict[Any, FTest]]:
    """Give the sums of squares, and each row's test in the largest model, as `fitted`."""
    if any(isinstance(part, Fit) and part.counts.unit != "row" for part in given):
        raise HetanovaError(
            "Models of several measurements on each subject cannot be compared here. Use the "
            "larger model's anova_table() or contrast()."
        )
    designs = [as_linear(part.design if isinstance(part, Fit) else part) for part in given]
    is_plain = [isinstance(part, Design) or can_pool(part) for part in given]
    largest = max(range(len(given)), key=lambda i: (len(designs[i].span.kept), not is_plain[i]))
    if is_plain[largest] and not all(is_plain):
        raise HetanovaError(
            "The tests come from the fit with the most terms, so they would ignore the random "
            "terms, clusters or weights that only a smaller fit has. Give them to both."
        )
    fit = fitted(given[largest])
    hypotheses = dict(enumerate(steps(designs, designs[largest]), 1))
    of_means = {
        row: (tested(fit, h), len(h.matrix)) for row, h in hypotheses.items() if len(h.matrix)
    }
    tests = _restated(fit, of_means)
    for row in hypotheses.keys() - tests.keys():
        tests[row] = _test_of_variances(given[row - 1], given[row])
    pooled = [LinearFit(design, "classic", {}) for design in designs]
    sums = [(each.regression.df_resid, each.ssr if can_pool(fit) else np.nan) for each in pooled]
    table = pd.DataFrame(sums, None, ["df_resid", "ssr"], float)
    table[["df_diff", "ss_diff"]] = 0 - table.diff().fillna({"df_resid": 0})
    return table, dict(sorted(tests.items()))


def _test_of_variances(first: Fit | Design, second: Fit | Design) -> FTest:
    """Compare two fits of the same means. One of statsmodels' OLS fits has one variance."""
    pair = [LinearFit(f, "classic", {}) if isinstance(f, Design) else f for f in (first, second)]
    (chi2, pvalue, df, *_), note = compare_variances(*pair)
    if not df:
        return FTest.undefined(0)._replace(notes=(note,))
    return FTest(chi2 / df, df, np.inf, float(pvalue), (note,), note.code, "Likelihood ratio test")


def _fitted(
    given: Fit | Design,
    method: str | None,
    options: Mapping[str, Any],
    variance_by: Any,
    thin_groups: str | None,
) -> Fit:
    if isinstance(given, Design):
        return fit_design(given, method or "welch", options, variance_by, thin_groups or "raise")
    if variance_by is None and thin_groups is None:
        return given.with_method(method, options)
    if not can_pool(given):
        reason = "this fit's rows are correlated or weighted. Give it to df.hetanova.fit"
        refuse_arguments(reason, variance_by=variance_by, thin_groups=thin_groups)
    if method in (None, given.method.name):
        method, options = given.method.name, kept_options(given, given.method, options)
    # Not every kind of fit has these.
    variance_by = getattr(given, "variance_by", None) if variance_by is None else variance_by
    thin_groups = thin_groups or getattr(given, "thin_groups", "raise")
    return fit_design(given.design, str(method), options, variance_by, str(thin_groups))


def _table(tests: Mapping[Any, FTest]) -> pd.DataFrame:
    rows = [test[:4] for test in tests.values()]
    table = pd.DataFrame(rows, list(tests), ["F", "df", "df_denom", "PR(>F)"], float)
    table.attrs["notes"] = {term: test.notes for term, test in tests.items()}
    return titled(table, tests.values())


def titled(table: pd.DataFrame, tests: Iterable[FTest]) -> pd.DataFrame:
    """Record which tests a table holds."""
    titles = dict.fromkeys(test.title for test in tests if test.title)
    return described(table, title=" or ".join(titles) or None)
