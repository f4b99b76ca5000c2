"""Evaluating a formula on a frame of Polars, Arrow, DuckDB, Dask or Spark."""

from __future__ import annotations

import ast
import operator
from dataclasses import replace
from functools import partial, reduce
from typing import TYPE_CHECKING, Any

import narwhals.stable.v2 as nw
import numpy as np

from hetanova.arrays import Array, GroupMoments
from hetanova.data.covariates import Covariate, Covariates, InputColumn
from hetanova.data.dataset import LAZY, Dataset, FinerCells, refuse_gaps
from hetanova.data.engines.aggregation import CellSums, aggregate
from hetanova.data.engines.engine_frame import Coder, Engine, EngineColumn, unsteady_source
from hetanova.data.groupstats import GroupStats, parts_of
from hetanova.data.labels import Factor, Grouping, code_labels
from hetanova.formula import roles, syntax
from hetanova.formula.model_terms import covariates_of_terms
from hetanova.formula.sources import read_rows
from hetanova.formula.translation import UntranslatableError, translate
from hetanova.sscp import CellSSCP

if TYPE_CHECKING:
    from hetanova.formula.formula import Formula


def read_engine(formula: Formula, data: Any, missing: str, needs: list[Any]) -> Dataset:
    """Let the engine sum the cells. A frame in memory goes through pandas if it has covariates."""
    engine = Engine(data)
    if needs and not engine.is_lazy:
        return _through_pandas(formula, engine, missing, needs)
    try:
        response = translate(formula.response, engine, as_numbers=True)
        columns = [translate(variable.labels, engine) for variable in formula.variables]
    except UntranslatableError as error:
        if not engine.is_lazy:
            return _through_pandas(formula, engine, missing, needs)
        if any(variable.has_bar for variable in formula.variables):
            raise syntax.random_term() from error
        raise
    pairs = list(zip(formula.variables, columns, strict=True))
    is_numeric = [not variable.marked and engine.is_numeric(column) for variable, column in pairs]
    return _summed(formula, engine, response, columns, is_numeric, missing)


def _summed(
    formula: Formula,
    engine: Engine,
    response: EngineColumn,
    columns: list[EngineColumn],
    is_numeric: list[bool],
    missing: str,
) -> Dataset:
    if any(is_numeric) and not engine.is_lazy:
        return _through_pandas(formula, engine, missing, [])
    formula.settle(is_numeric)
    factors = [column for column, numeric in zip(columns, is_numeric, strict=True) if not numeric]
    reader = _EngineReader(formula, engine, response, factors)
    if formula.numeric:
        stats, covariates = reader.with_covariates(missing)
    else:
        grouping, sums, n_dropped = reader.sum([], [], missing)
        stats = GroupStats(response.name, grouping, sums.group_moments(), n_dropped)
        covariates = None
    _, grouping, moments, n_dropped = parts_of(stats)
    counts = np.append(moments.nobs, n_dropped)
    # Whether text holds measurements shows only in its values, which the engine has now listed.
    for variable, factor, codes in zip(
        formula.factors, grouping.factors, grouping.cells.T, strict=True
    ):
        is_text = variable.is_column and engine.schema[factor.name] != nw.Categorical
        if is_text and roles.holds_measurements(
            variable.code, factor, np.append(codes, -1), counts, formula.is_crossed
        ):
            pairs = zip(formula.variables, is_numeric, strict=True)
            is_numeric = [numeric or other is variable for other, numeric in pairs]
            return _summed(formula, engine, response, columns, is_numeric, missing)
    rows = LAZY if engine.is_lazy else partial(engine.rows, response, factors, grouping)
    split = partial(reader.split, stats, covariates)
    return Dataset(stats, rows, covariates, split, None if engine.is_lazy else engine.series)


def _through_pandas(formula: Formula, engine: Engine, missing: str, needs: list[Any]) -> Dataset:
    expressions = [formula.response, *(variable.labels for variable in formula.variables)]
    used = {name for expression in expressions for name in expression.names.values()}
    names = engine.schema.names()
    frame = engine.to_pandas([name for name in names if name in used])
    # Empty stand-ins for the other columns let an error suggest their names.
    columns = dict.fromkeys(names) | dict(frame.items())
    return read_rows(formula, columns, missing, needs, engine.series)


class _EngineReader:
    """The queries behind one model."""

    def __init__(
        self, formula: Formula, engine: Engine, response: EngineColumn, factors: list[EngineColumn]
    ) -> None:
        self.formula, self.engine, self.response, self.factors = formula, engine, response, factors
        self.numbers = [translate(v.labels, engine, as_numbers=True) for v in formula.numeric]

    def with_covariates(self, missing: str) -> tuple[GroupStats, Covariates]:
        """Read the frame once, and again if a term multiplies covariates."""
        formula, engine, m = self.formula, self.engine, len(self.numbers)
        plain = [v.labels.name for v in formula.numeric if isinstance(v.labels.tree, ast.Name)]
        used = dict.fromkeys(name for v in formula.numeric for name in v.labels.columns)
        inner = [name for name in used if name not in plain and engine.schema[name].is_numeric()]
        numbers = [*self.numbers, *map(engine.numbers, inner)]
        grouping, sums, n_dropped = self.sum(numbers, [], missing)
        group_moments, products = sums.group_moments(), sums.products()
        stats = GroupStats(self.response.name, grouping, group_moments, n_dropped)

        def looks_like_codes(position: int) -> bool:
            distinct = engine.distinct(self.numbers[position], roles.MOST_CODES + 1)
            return roles.looks_like_codes(np.array(distinct, float), group_moments.nobs.sum())

        formula.guard_slopes(looks_like_codes)
        means, spreads = products.origin, _spreads(products)
        places = {column.name: place for place, column in enumerate(numbers)}
        inputs = {n: InputColumn(means[places[n]], spreads[places[n]]) for n in used if n in places}
        variables = [Covariate(v.code, v.labels) for v in formula.numeric]
        covariates = covariates_of_terms(
            variables, formula.terms, formula.has_complete_contrasts, means[:m], spreads[:m], inputs
        )
        if any(len(monomial) > 1 for monomial in covariates.monomials):
            products = self.split(stats, covariates, []).products
        else:
            products = _standardized(products, covariates)
        return stats, replace(covariates, products=products)

    def split(
        self, stats: GroupStats, covariates: Covariates | None, names: list[Any]
    ) -> FinerCells:
        """Sum z and the response in the cells of the formula's factors and of other columns."""
        z = []
        if covariates is not None:
            scaled = [
                (column.expression - nw.lit(float(centre), nw.Float64)) * float(1 / unit)
                for column, centre, unit in zip(
                    self.numbers, covariates.centre, covariates.unit, strict=True
                )
            ]
            products = (reduce(operator.mul, [scaled[k] for k in m]) for m in covariates.monomials)
            z = [EngineColumn(f"z{place}", product) for place, product in enumerate(products)]
        finer, sums, n_dropped = self.sum(z, names, "drop", warns=False)
        if names:
            refuse_gaps(names, max(n_dropped - stats.n_dropped, 0))

        first, n = parts_of(stats), len(self.factors)
        known = {label: cell for cell, label in enumerate(_labels(first.grouping, n))}
        parents = np.array([known.get(label, -1) for label in _labels(finer, n)])
        is_steady = len(parents) and parents.min() >= 0
        if not is_steady or not _agrees(first.group_moments, sums.group_moments(), parents):
            raise unsteady_source()
        cells = np.column_stack([parents, finer.cells[:, n:]])
        parent = Factor("cell", list(range(len(first.grouping))))
        return FinerCells(Grouping((parent, *finer.factors[n:]), cells), sums.products())

    def sum(
        self, numbers: list[EngineColumn], names: list[Any], missing: str, warns: bool = True
    ) -> tuple[Grouping, CellSums, int]:
        """Sum some numbers and the response, in the cells of the factors and of `names`."""
        factors = [*self.factors, *map(self.engine.column, names)]
        coders: list[Coder] = [factor.code_labels for factor in self.formula.factors]
        coders += [partial(code_labels, name=name) for name in names]
        return aggregate(self.engine, [*numbers, self.response], factors, missing, coders, warns)


def _labels(grouping: Grouping, n_factors: int) -> list[tuple[Any, ...]]:
    columns = [grouping.column(position) for position in range(n_factors)]
    return [tuple(column[cell] for column in columns) for cell in range(len(grouping))]


def _agrees(first: GroupMoments, second: GroupMoments, parents: Array) -> bool:
    """Tell whether two readings saw the same rows, by each cell's size and mean."""
    nobs = np.bincount(parents, second.nobs, len(first.nobs))
    gaps = np.bincount(parents, second.nobs * (second.means - first.means[parents]), len(nobs))
    room = 1e-9 * (np.abs(first.means) + np.nan_to_num(first.sds)) * nobs
    return np.array_equal(nobs, first.nobs) and bool((np.abs(gaps) <= room).all())


def _spreads(products: CellSSCP) -> Array:
    """Give each column's standard deviation."""
    between = np.sqrt(products.nobs)[:, None] * products.means
    parts = np.vstack([between, *products.roots])
    return np.hypot.reduce(parts) / np.sqrt(products.nobs.sum())


def _standardized(products: CellSSCP, covariates: Covariates) -> CellSSCP:
    """Turn the first reading into the products of z, whose monomials are single columns."""
    columns = [column for (column,) in covariates.monomials]
    unit = np.append(covariates.unit[columns], 1)
    origin = (products.origin[[*columns, -1]] - np.append(covariates.centre[columns], 0)) / unit
    means, roots = (part[..., [*columns, -1]] / unit for part in products[2:])
    return CellSSCP(products.nobs, origin, means, np.linalg.qr(roots, mode="r"))
