"""The table of terms, or of nested models, under the signature of statsmodels' function."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.api.constraints import as_f
from hetanova.api.results import HetANOVAResults, fit_of
from hetanova.api.statsmodels_fit import read_ols
from hetanova.arguments import refuse_arguments
from hetanova.design.design import Design
from hetanova.design.linear import as_linear
from hetanova.design.submodels import steps
from hetanova.diagnostics.size import DISTRUST
from hetanova.errors import HetanovaError, warn
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.choice import fit_design
from hetanova.fits.fit import Fit, kept_options
from hetanova.fits.linear import LinearFit
from hetanova.formula.expressions import caller_variables
from hetanova.postestimation.terms import read_type, term_tests, tested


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
        This library's fits, or results of ``smf.ols(...).fit()``. Of two or more, each must be a
        special case of its neighbour, and all are tested with the variances of the largest.
    typ : {1, 2, 3, "I", "II", "III"}
        The type of hypotheses. Type III tests unweighted marginal means, whatever the coding,
        with the covariates at their means.
    method : str, optional
        By default "welch" for an OLS fit, and the fitted method for one of this library's.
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
        are in ``attrs["notes"]``, and a test that is very liberal or powerless gets a warning too.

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
    variables = caller_variables(None, depth=1)
    given = [fit_of(f) if isinstance(f, HetANOVAResults) else read_ols(f, variables) for f in fits]

    if len(given) == 1:
        return _terms(_fitted(given[0], method, options, variance_by, thin_groups), read_type(typ))
    if read_type(typ) != 1:
        raise HetanovaError("Several fits are compared in the order given, so typ= must be 1.")
    if any(isinstance(part, Fit) and part.counts.unit != "row" for part in given):
        raise HetanovaError(
            "Models of several measurements on each subject cannot be compared here. Use the "
            "larger model's anova_table() or contrast()."
        )
    designs = [as_linear(part.design if isinstance(part, Fit) else part) for part in given]
    largest = max(range(len(given)), key=lambda place: len(designs[place].span.kept))
    fit = _fitted(given[largest], method, options, variance_by, thin_groups)
    tests = {
        number: (tested(fit, hypothesis), len(hypothesis.matrix))
        for number, hypothesis in enumerate(steps(designs, designs[largest]), 1)
        if len(hypothesis.matrix)
    }
    pooled = [LinearFit(design, "classic", {}) for design in designs]
    table = pd.DataFrame(
        [(f.regression.df_resid, f.ssr) for f in pooled], None, ["df_resid", "ssr"], float
    )
    table[["df_diff", "ss_diff"]] = 0 - table.diff().fillna({"df_resid": 0})
    found = _table(fit, tests)
    table[["F", "Pr(>F)", "df_denom"]] = found[["F", "PR(>F)", "df_denom"]].reindex(table.index)
    table.attrs = found.attrs
    return table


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
    if method in (None, given.method.name):
        method, options = given.method.name, kept_options(given, given.method, options)
    # Not every kind of fit has these.
    variance_by = getattr(given, "variance_by", None) if variance_by is None else variance_by
    thin_groups = thin_groups or getattr(given, "thin_groups", "raise")
    return fit_design(given.design, str(method), options, variance_by, str(thin_groups))


def _terms(fit: Fit, typ: int) -> pd.DataFrame:
    return _table(fit, term_tests(fit, typ, grand_mean=True))[["df", "df_denom", "F", "PR(>F)"]]


def _table(fit: Fit, tests: Mapping[Any, tuple[AnovaResult, int]]) -> pd.DataFrame:
    """Tabulate tests. The table has no column of notes, so gaps and doubts are told aloud."""
    gaps = [result.notes[-1] for result, _ in tests.values() if np.isnan(result.pvalue)]
    if gaps:
        # Data that `fit` would refuse are refused here too.
        fit.omnibus()
        warn(" ".join(dict.fromkeys(gaps)))
    doubted: dict[str, list[str]] = {}
    for term, (result, _) in tests.items():
        for note in filter(DISTRUST.match, result.notes):
            doubted.setdefault(note, []).append(term if isinstance(term, str) else f"row {term}")
    for note, terms in doubted.items():
        warn(f"For {', '.join(terms)}: {note}")
    rows = [(*as_f(result, rank), result.pvalue) for result, rank in tests.values()]
    table = pd.DataFrame(rows, list(tests), ["F", "df", "df_denom", "PR(>F)"], float)
    table.attrs["notes"] = {term: result.notes for term, (result, _) in tests.items()}
    return table
