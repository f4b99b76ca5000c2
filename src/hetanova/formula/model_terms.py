"""A model's terms, and the products of covariates that they use."""

from __future__ import annotations

import ast
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hetanova.arrays import Array, power_of_two
from hetanova.data.columns import column_names, fetch_column
from hetanova.data.conversion import as_series, infinite_response, to_floats
from hetanova.data.covariates import Covariate, Covariates, InputColumn, column_spans
from hetanova.data.hints import no_complete_row
from hetanova.data.rows import Rows
from hetanova.formula.expressions import Expression
from hetanova.sscp import CellSSCP


class Term(NamedTuple):
    """A term's name, as patsy writes it, and the positions of its factors and its covariates.

    `codes` are those of both kinds, in the order of the name.
    """

    name: str
    factors: tuple[int, ...]
    covariates: tuple[int, ...] = ()
    codes: tuple[str, ...] = ()


def make_term(codes: Sequence[str], factors: list[str], covariates: list[str]) -> Term:
    """Name the term of these variables, and find them among the codes of each kind."""
    places = (
        tuple(kind.index(code) for code in codes if code in kind) for kind in (factors, covariates)
    )
    return Term(":".join(codes) or "Intercept", next(places), next(places), tuple(codes))


def _can_be_centred(terms: Sequence[Term], covariate: int, complete: bool) -> bool:
    """Tell whether the model stays the same when a constant is added to a covariate.

    Without the covariate, each of its terms must lie within another. Unless every contrast is
    `complete`, a term with factors may span less than it seems to.
    """

    def is_spanned(term: Term) -> bool:
        rest, factors = set(term.covariates) - {covariate}, set(term.factors)
        others = (set(other.factors) for other in terms if set(other.covariates) == rest)
        return any(factors <= other and (complete or not other) for other in others)

    return all(is_spanned(term) for term in terms if covariate in term.covariates)


def covariates_of_terms(
    variables: list[Covariate],
    terms: Sequence[Term],
    complete: bool,
    means: Array,
    spreads: Array,
    inputs: dict[Any, InputColumn],
) -> Covariates:
    """Choose the monomials, and centre where that leaves the model as it was."""
    spans = column_spans(variables)
    monomials = dict.fromkeys(
        tuple(sorted(columns))
        for term in terms
        if term.covariates
        for columns in itertools.product(*(spans[k] for k in term.covariates))
    )
    centred = [_can_be_centred(terms, k, complete) for k in range(len(variables))]
    centre = np.where(np.repeat(centred, [v.width for v in variables]), means, 0.0)
    unit = power_of_two(np.maximum(spreads, np.abs(means - centre)))
    return Covariates(variables, list(monomials), means, centre, unit, inputs)


def read_covariates(
    rows: Rows,
    variables: Sequence[tuple[str, Expression]],
    columns: Sequence[Array],
    terms: Sequence[Term],
    complete: bool,
    data: Any,
) -> Covariates:
    """Reduce covariates, each with its code and expression. `columns` cover dropped rows too."""
    if not len(rows.values):
        pairs = zip(variables, columns, strict=True)
        raise no_complete_row(rows.n_dropped, [c for (c, _), x in pairs if np.isnan(x).all()])
    kept = slice(None) if rows.kept is None else rows.kept
    named = [
        (code, x) for (code, _), block in zip(variables, columns, strict=True) for x in block.T
    ]
    values = np.empty((len(rows.values), len(named)), order="F")
    for place, (code, column) in enumerate(named):
        values[:, place] = column[kept]
        if np.isinf(values[:, place]).any():
            raise infinite_response(code)
    means, spreads = np.transpose([_centre_and_spread(column) for column in values.T])

    found = [Covariate(*pair, x.shape[1]) for pair, x in zip(variables, columns, strict=True)]
    covariates = covariates_of_terms(found, terms, complete, means, spreads, {})
    inputs: dict[Any, InputColumn] = {}
    for (_, expression), span in zip(variables, covariates.spans, strict=True):
        first = span[0]
        if isinstance(expression.tree, ast.Name) and len(span) == 1:
            inputs[expression.name] = InputColumn(means[first], spreads[first], values[:, first])
            continue
        for name in expression.columns:
            if name not in inputs and (given := _numbers(data, name, rows)) is not None:
                inputs[name] = InputColumn(*_centre_and_spread(given), given)
    covariates = replace(covariates, inputs=inputs, values=values)
    products = CellSSCP.of_rows(rows.codes, len(rows.grouping), covariates.z(), rows.values)
    return replace(covariates, products=products)


def _numbers(data: Any, name: Any, rows: Rows) -> Array | None:
    """Fetch an input for the kept rows, if it is one numeric column with a mean."""
    if name not in column_names(data) or np.ndim(value := fetch_column(data, name)) != 1:
        return None
    column = as_series(value, name)
    if column.dtype.kind not in "fiu" or len(column) != len(rows.index):
        return None
    floats = to_floats(column, name)
    floats = floats.copy() if rows.kept is None else floats[rows.kept]
    return floats if np.isfinite(floats).all() else None


def _centre_and_spread(values: Array) -> tuple[float, float]:
    """Give a column's mean, exact if it is constant, and half its range."""
    low, high = float(values.min()), float(values.max())
    spread = high / 2 - low / 2
    return (float(values.mean()) if spread else low), spread
