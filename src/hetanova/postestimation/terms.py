"""The test of each term of a model, and tables of tests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, listing
from hetanova.data.labels import as_index
from hetanova.design.design import Design
from hetanova.design.hypothesis import Hypothesis
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.anova_result import TEST_COLUMNS, AnovaResult, row_of, title_of
from hetanova.fits.fit import Fit, UntestableError, untested
from hetanova.render.apa import count
from hetanova.render.table import about_table, described

_TYPES = {1: 1, 2: 2, 3: 3, "I": 1, "II": 2, "III": 3}


def read_type(typ: Any) -> int:
    """Accept a type of sums of squares as a number or a Roman numeral."""
    check_choice("typ", typ, _TYPES)
    return _TYPES[typ]


def tested(fit: Fit, hypothesis: Hypothesis) -> AnovaResult:
    """Test a hypothesis for a table, where one that cannot be tested is NaN with its reason."""
    if hypothesis.obstacle is not None:
        return untested(fit, hypothesis.text, hypothesis.obstacle)
    try:
        return fit.test(hypothesis)
    except UntestableError as error:
        return untested(fit, hypothesis.text, str(error))


def term_tests(fit: Fit, typ: int, grand_mean: bool = False) -> dict[str, tuple[AnovaResult, int]]:
    """Test each term; also give the number of rows of its hypothesis."""
    design = fit.design
    has_intercept = design.terms[0].name == "Intercept"
    if not design.is_one_way or (grand_mean and typ < 3 and not has_intercept):
        hypotheses = design.term_hypotheses(typ, grand_mean)
        return {name: (tested(fit, h), len(h.matrix)) for name, h in hypotheses.items()}
    # The omnibus test serves every method, and any number of groups.
    tests = {}
    if grand_mean and typ == 3 and has_intercept and fit.estimation.tests_hypotheses:
        tests["Intercept"] = tested(fit, design.grand_mean()), 1
    return tests | {design.terms[-1].name: (fit.omnibus(), fit.regression.df_model)}


def term_hypothesis(fit: Fit, term: Any, typ: int) -> Hypothesis:
    """Find one term's hypothesis, by the name in the table or by its factors' names."""
    design = fit.design
    hypotheses = design.term_hypotheses(typ)
    if isinstance(term, str) and term in hypotheses:
        return hypotheses[term]
    try:
        factors = set(design.grouping.positions(term))
    except HetanovaError:
        factors = set()
    for known in design.terms:
        is_of_factors = len(known.factors) == _n_parts(known.name)
        if factors and is_of_factors and factors == set(known.factors):
            return hypotheses[known.name]
    raise HetanovaError(f"{term!r} is not a term of this model. It has {listing(hypotheses, 20)}.")


def _n_parts(name: str) -> int:
    """Count a term's factors and covariates: the colons outside any brackets part them."""
    depth, count = 0, 1
    for character in name:
        depth += (character in "([{") - (character in ")]}")
        count += character == ":" and depth == 0
    return count


def anova_table(fit: Fit, typ: int, multivariate: bool = False) -> pd.DataFrame:
    """Tabulate the terms' tests. `multivariate` ends with a statistic such as Pillai's trace."""
    tests = term_tests(fit, typ)
    names = pd.Index(list(tests), dtype=str, name="term")
    table = tests_frame(fit, [test for test, _ in tests.values()], names)
    for row, (test, _) in zip(names, tests.values(), strict=True):
        if multivariate and test._multivariate:
            table.loc[row, test._multivariate[0]] = test._multivariate[1]
    design = fit.design
    return described(table, typ=None if design.is_one_way else typ, nested=nested(design) or None)


def nested(design: Design) -> dict[str, tuple[list[str], list[str]]]:
    """Name the inner and the outer factors of each term that is a nest, and no interaction."""
    found = ((term.name, design.nesting(term)) for term in design.terms)
    return {name: ([*map(str, nest[0])], [*map(str, nest[1])]) for name, nest in found if nest}


def tests_frame(fit: Fit, tests: Sequence[AnovaResult], index: pd.Index) -> pd.DataFrame:
    """Tabulate tests that share a method."""
    # Typed columns build a frame several times faster than rows do.
    rows, is_simulated = [*map(row_of, tests)], any(test.mc_stderr is not None for test in tests)
    names = [name for name in TEST_COLUMNS if is_simulated or name != "mc_stderr"]
    columns = {name: np.array([row[name] for row in rows], float) for name in names}
    # Under "auto", each row has the test that suits it.
    titles = dict.fromkeys(title_of(test) for test in tests if not np.isnan(test.pvalue))
    return described(
        pd.DataFrame(columns | {"note": [row["note"] for row in rows]}, index, copy=False),
        title=" or ".join(titles or [fit.method.title]),
        symbol=fit.method.symbol,
        estimand=fit.estimation.compares,
        response=fit.dataset.response,
        n_dropped=fit.counts.n_dropped,
        unit=fit.counts.unit,
        row_diagnostics=[note for test in tests for note in test.notes],
    )


def table_one(fits: Sequence[Fit], alpha: float) -> pd.DataFrame:
    """Describe each response's groups, and put its test beside each of them."""
    if not fits:
        raise HetanovaError("The list of responses is empty. Name at least one column.")
    tests = []
    for fit in fits:
        try:
            tests.append(fit.omnibus())
        except NotApplicableError as error:
            tests.append(untested(fit, "the means are equal", error.reason))
    parts = [fit.dataset.stats.describe(alpha=alpha) for fit in fits]
    groups, counts = pd.concat(parts), [*map(len, parts)]
    responses = as_index([fit.dataset.response for fit in fits], "response")
    levels = map(groups.index.get_level_values, range(groups.index.nlevels))
    index = pd.MultiIndex.from_arrays([responses.repeat(counts), *levels])
    results = tests_frame(fits[0], tests, responses).iloc[np.arange(len(fits)).repeat(counts)]
    columns = {name: part[name].to_numpy() for part in (groups, results) for name in part}
    notes = ["The p-values are not adjusted for the number of responses."] * (len(fits) > 1)
    notes += [
        f"For {fit.dataset.response}, {count(n_dropped, 'row')} had missing values."
        for fit in fits
        if (n_dropped := fit.counts.n_dropped)
    ]
    about = {key: about_table(results)[key] for key in ("title", "symbol", "row_diagnostics")}
    table = pd.DataFrame(columns, index)
    return described(table, by_response=True, alpha=alpha, notes=notes, **about)
