"""Evaluating a formula on rows in memory, or on group summaries."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.data.columns import Fetch, column_names, fetch_column, fetcher
from hetanova.data.conversion import as_series, to_floats
from hetanova.data.covariates import as_columns
from hetanova.data.dataset import FROM_SUMMARIES, Dataset, FinerCells, cross_present
from hetanova.data.group_moments import merge_moments
from hetanova.data.groupstats import GroupStats, parts_of
from hetanova.data.labels import Factor, Grouping, gaps_in
from hetanova.data.rows import align, clean_rows
from hetanova.errors import HetanovaError
from hetanova.formula import roles, syntax
from hetanova.formula.model_terms import read_covariates
from hetanova.sscp import CellSSCP

if TYPE_CHECKING:
    from hetanova.formula.formula import Formula, FormulaFactor


def read_rows(
    formula: Formula, data: Any, missing: str, needs: Sequence[Any], fetch: Fetch | None = None
) -> Dataset:
    """Read a pandas frame, a mapping or records. `fetch` finds a column that `data` may lack."""
    name = formula.response.name
    evaluated = [(formula.response, formula.response.evaluate(data, as_numbers=True))]
    evaluated += [(v.labels, _evaluate(v, data)) for v in formula.variables]
    values = [(code.name, code.keep_gaps(data, value)) for code, value in evaluated]
    fetch = fetch or fetcher(data)
    needed = [(need, fetch(need)) for need in needs]
    (response, *columns), index = align(
        [values[0], *((n, _first_column(v)) for n, v in values[1:]), *needed]
    )
    gaps = {need: gaps_in(columns.pop(len(formula.variables))) for need in needs}
    floats = to_floats(response, name)
    formula.response.warn_of_gaps(data, np.isnan(floats))

    coded, numbers, is_numeric = [], [], []
    for variable, column, (label, value) in zip(
        formula.variables, columns, values[1:], strict=True
    ):
        numeric = not variable.marked and (column.dtype.kind in "fiuc" or _is_wide(value))
        if not numeric:
            codes, factor = variable.code_labels(
                as_series(value, label) if _is_wide(value) else column
            )
            numeric = variable.is_column and roles.holds_measurements(
                variable.code, factor, codes, None, formula.is_crossed
            )
        is_numeric.append(numeric)
        if numeric:
            numbers.append((label, as_columns(value if _is_wide(value) else column, label)))
            variable.labels.warn_of_gaps(data, np.isnan(numbers[-1][1]).any(1))
        else:
            coded.append((codes, factor))
            variable.labels.warn_of_gaps(data, codes < 0)
    formula.settle(is_numeric)

    rows = clean_rows(name, floats, coded, index, missing, numbers, gaps).detached()
    covariates = None
    if numbers:
        variables = [(v.code, v.labels) for v in formula.numeric]
        columns = [x for _, x in numbers]
        complete = formula.has_complete_contrasts
        covariates = read_covariates(rows, variables, columns, formula.terms, complete, data)
        kept, spans = covariates.columns(), covariates.spans
        formula.guard_slopes(lambda k: roles.looks_like_codes(kept[:, spans[k][0]]))
    return Dataset.of_rows(rows, covariates, fetch)


def _evaluate(variable: FormulaFactor, data: Any) -> Any:
    """Evaluate as labels, and again in floating point if that gives numbers."""
    expression = variable.labels
    try:
        value = expression.evaluate(data)
    except HetanovaError as error:
        if variable.marked or variable.is_column:
            raise
        if variable.has_bar:
            raise syntax.random_term() from error
        return expression.evaluate(data, as_numbers=True)
    if variable.marked or variable.is_column or variable.has_bar:
        return value
    kind = "f" if _is_wide(value) else as_series(value, variable.code).dtype.kind
    if kind not in "fiu":
        return value
    available = column_names(data)
    inputs = [fetch_column(data, name) for name in expression.columns if name in available]
    if all(getattr(column, "dtype", None) == np.float64 for column in inputs):
        return value
    # Small integers would overflow. Some code needs its integers, though, as an index does.
    try:
        return expression.evaluate(data, as_numbers=True)
    except HetanovaError:
        return expression.evaluate(data)


def _is_wide(value: Any) -> bool:
    return getattr(value, "ndim", 1) == 2 and value.shape[1] > 1


def _first_column(value: Any) -> Any:
    if not _is_wide(value):
        return value
    return value.iloc[:, 0] if isinstance(value, pd.DataFrame) else np.asarray(value)[:, 0]


def read_summaries(
    formula: Formula, stats: GroupStats, missing: str, needs: Sequence[Any]
) -> Dataset:
    """Read each cell's moments. Cells that the formula does not tell apart are pooled."""
    summarized, given, moments, n_dropped = parts_of(stats)
    response = formula.response
    if not isinstance(response.tree, ast.Name) or summarized not in ("y", response.name):
        raise HetanovaError(
            f"These are the summaries of {summarized!r}, and those of {response.code} do not "
            f'follow from them. Write "{summarized} ~ ...".'
        )
    labels = pd.DataFrame({name: given.column(p) for p, name in enumerate(given.names)})
    coded = [(np.zeros(len(given), int), Factor("all", [0]))]
    for variable in formula.variables:
        name = variable.labels.name
        column = as_series(variable.labels.evaluate(labels), name)
        if not variable.marked and column.dtype.kind in "fiuc":
            raise HetanovaError(
                f"{variable.code} is numeric, and a slope needs the individual rows. To compare "
                f"its groups, write C({variable.code})."
            )
        if name in given.names and variable.levels is None:
            position = given.names.index(name)
            coded.append((given.cells[:, position], given.factors[position]))
        else:
            coded.append(variable.code_labels(column))
        if (lost := coded[-1][0] < 0).any():
            names = listing(given.labels[cell] for cell in np.flatnonzero(lost))
            raise HetanovaError(f"{variable.code} is missing for the groups {names}.")
    formula.settle([False] * len(formula.variables))
    parents, cells = cross_present(coded)
    grouping = Grouping(cells.factors[1:], cells.cells[:, 1:])
    group_moments = merge_moments([moments], parents, len(grouping))

    def split(names: list[Any]) -> FinerCells:
        coded = [(parents, Factor("cell", list(range(len(grouping)))))]
        coded += [(given.cells[:, p], given.factors[p]) for p in given.positions(names)]
        codes, finer = cross_present(coded)
        return FinerCells(finer, CellSSCP.of_moments(merge_moments([moments], codes, len(finer))))

    pooled = GroupStats(response.name, grouping, group_moments, n_dropped)
    return Dataset(pooled, FROM_SUMMARIES, split=split)
