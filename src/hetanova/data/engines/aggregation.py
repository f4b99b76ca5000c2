"""Each cell's means and cross-products, summed by a query engine. Only the sums come back.

Sums, unlike the engines' own variances, behave alike in all of them. Where raw sums would lose
digits, the frame is read again about a value in each cell. Figures of two readings are never mixed.
"""

from __future__ import annotations

import datetime
import operator
from collections.abc import Sequence
from functools import partial, reduce
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from hetanova.arrays import Array, GroupMoments, safe_scale
from hetanova.data.conversion import infinite_response, warn_of_undefined
from hetanova.data.engines.engine_frame import (
    Coder,
    Engine,
    EngineColumn,
    group_keys,
    group_labels,
    planned,
    unsteady_source,
    without_nan,
)
from hetanova.data.hints import no_complete_row
from hetanova.data.labels import Factor, Grouping, code_labels, cross, warn_of_lookalikes
from hetanova.data.rows import check_missing_option, refuse_missing
from hetanova.errors import HetanovaError
from hetanova.sscp import CellSSCP

# How many times the raw squares may exceed the centred ones before the frame is read again.
# Regression subtracts once more, so covariates leave less to spare.
_TOLERATED = 1000
_TOLERATED_WITH_COVARIATES = 10
# If it cannot be read again, the first reading serves while about nine digits are left.
_TOLERATED_AT_WORST = 1e6

Found = dict[str, list[Any]]


class CellSums(NamedTuple):
    """The moments of w columns, the response last, in c cells, in the units `scale` (w,).

    A mean is ``anchors + offsets``, each (c, w), and `cross` (c, w, w) is about the means.
    `cancellation` (c,) is the factor by which centring magnified the rounding errors.
    """

    nobs: Array
    anchors: Array
    offsets: Array
    cross: Array
    cancellation: Array
    scale: Array

    def group_moments(self) -> GroupMoments:
        """Give the moments of the response."""
        variances = np.maximum(self.cross[:, -1, -1], 0) / np.maximum(self.nobs - 1, 1)
        anchors, offsets = self.anchors[:, -1], self.offsets[:, -1]
        return GroupMoments(self.nobs, anchors, offsets, variances, float(self.scale[-1]))

    def products(self) -> CellSSCP:
        """Give the moments of all the columns, about their overall means."""
        first = self.anchors[self.nobs.argmax()]
        origin = first + (self.nobs / self.nobs.sum()) @ ((self.anchors - first) + self.offsets)
        means = (self.anchors - origin) + self.offsets
        roots = CellSSCP.of_cross_products(self.nobs, origin, means, self.cross).roots
        # A direction as short as the sums' rounding errors is one in which columns are aliased.
        squares = np.diagonal(self.cross, axis1=1, axis2=2)
        lengths = (roots**2 / np.where(squares > 0, squares, np.inf)[:, None]).sum(-1)
        noise = np.finfo(float).eps * self.cancellation * (8 + np.sqrt(self.nobs))
        roots[lengths < noise[:, None]] = 0
        return CellSSCP(self.nobs, origin * self.scale, means * self.scale, roots * self.scale)

    def pooled(self, cells: Array, n_cells: int) -> CellSums:
        """Put the groups in the order of their cells, and pool those that share one."""
        if len(cells) == n_cells:
            order = np.argsort(cells)
            nobs, anchors, offsets, products, cancellation = (part[order] for part in self[:5])
            return CellSums(nobs, anchors, offsets, products, cancellation, self.scale)

        def total(values: Array) -> Array:
            sums = np.zeros((n_cells, *values.shape[1:]))
            np.add.at(sums, cells, values)
            return sums

        anchors, cancellation = np.zeros((n_cells, len(self.scale))), np.ones(n_cells)
        anchors[cells] = self.anchors
        np.maximum.at(cancellation, cells, self.cancellation)
        nobs, offsets = total(self.nobs), (self.anchors - anchors[cells]) + self.offsets
        means = total(self.nobs[:, None] * offsets) / nobs[:, None]
        gaps = offsets - means[cells]
        between = self.nobs[:, None, None] * gaps[:, :, None] * gaps[:, None, :]
        return CellSums(nobs, anchors, means, total(self.cross + between), cancellation, self.scale)


def aggregate(
    engine: Engine,
    numbers: Sequence[EngineColumn],
    factors: Sequence[EngineColumn],
    missing: str,
    coders: Sequence[Coder] | None = None,
    warns: bool = True,
) -> tuple[Grouping, CellSums, int]:
    """Sum the complete rows by cell, and count the others. The response is the last of `numbers`.

    A reading that repeats another is told not to give its warnings again.
    """
    check_missing_option(missing)
    coders = coders or [partial(code_labels, name=factor.name) for factor in factors]
    query, read_before = _Query(engine, numbers, factors), engine.has_been_read
    found = query.first_reading()
    if engine.is_lazy and read_before and not found["rows"]:
        raise unsteady_source()
    first = _QueryResult(found, factors, coders, len(numbers))

    rows, absent = np.array(found["rows"], float), {}
    for place in (len(numbers) - 1, *range(len(numbers) - 1)):
        column, n_present = numbers[place], sum(found[f"present{place}"])
        absent[column.name] = int(rows.sum() - n_present)
        if column.inputs and warns:
            warn_of_undefined(column.name, int(sum(found[f"undefined{place}"])))
    absent |= {factor.name: int(rows[codes < 0].sum()) for codes, factor in first.coded}
    refuse_missing(missing, absent)
    if len(numbers) > 1 and not len(first.kept):
        n_rows = int(rows.sum())
        raise no_complete_row(n_rows, [name for name, n in absent.items() if n == n_rows > 0])
    for column, magnitude in zip(numbers[::-1], first.magnitudes[::-1], strict=True):
        if magnitude == np.inf:
            raise infinite_response(column.name)

    reading, sums = _with_all_digits(query, first)
    present, cells = np.unique(reading.codes[reading.kept], return_inverse=True)
    lost = np.setdiff1d(first.codes[(first.codes >= 0) & (rows > 0)], first.codes[first.kept])
    emptied = Grouping(first.factors, first.cells[lost]).labels if factors else []
    grouping = Grouping(reading.factors, reading.cells[present], tuple(emptied))
    if len(present) < len(cells):
        _refuse_rounded_times(factors, reading.factors)
    if warns:
        warn_of_lookalikes(grouping)
    return grouping, sums.pooled(cells, len(present)), int(rows.sum() - sums.nobs.sum())


def _with_all_digits(query: _Query, first: _QueryResult) -> tuple[_QueryResult, CellSums]:
    scale = safe_scale(first.magnitudes)
    sums = first.sums(np.zeros(first.low.shape), np.ones(len(scale)))
    cancellation = sums.cancellation.max(initial=1) if (scale == 1).all() else np.inf
    if cancellation <= (_TOLERATED if len(scale) == 1 else _TOLERATED_WITH_COVARIATES):
        return first, sums
    shared = _shared_anchor(first.low / scale, first.high / scale)
    try:
        second = first.again(query.second_reading(scale, shared))
        if shared is None and query.has_windows and not second.matches(first):
            # DuckDB 1.3 heeds a collation when it joins, but not when it groups.
            second = first.again(query.second_reading(scale, None, by_window=True))
    except Exception as error:
        # The first reading ran the same columns, so the source itself has given out.
        if cancellation > _TOLERATED_AT_WORST:
            raise unsteady_source() from error
        return first, sums
    if second.matches(first):
        anchors = second.table("anchor") if shared is None else np.full(second.low.shape, shared)
        better = second.sums(anchors, scale)
        if shared is None and better.cancellation.max(initial=1) > _TOLERATED_AT_WORST:
            raise HetanovaError(
                "The engine does not compare these labels the same way in every step, so the "
                "variances cannot be trusted. Remove the column's collation."
            )
        return second, better
    if cancellation > _TOLERATED_AT_WORST:
        raise unsteady_source()
    return first, sums


def _shared_anchor(low: Array, high: Array) -> Array | None:
    """Find one value that is near every group of a lone column, which saves the engine a join."""
    if low.shape[1] > 1:
        return None
    varied = high > low
    shared = np.median(low[varied]) if varied.any() else 0.0
    return np.array([shared]) if (np.abs(low - shared) <= 3 * (high - low))[varied].all() else None


def _refuse_rounded_times(columns: Sequence[EngineColumn], factors: Sequence[Factor]) -> None:
    """Python's times stop at the microsecond, so the engine's finer ones come back equal."""
    for column, factor in zip(columns, factors, strict=True):
        times = datetime.datetime | datetime.time | datetime.timedelta
        if all(c.relabel is None for c in columns) and isinstance(factor.levels[0], times):
            raise HetanovaError(
                f"Some labels of {column.name!r} are less than a microsecond apart. Round them, or "
                "turn them into text."
            )


class _QueryResult:
    """What one query gave. The engine's groups that have labels and complete rows are `kept`."""

    def __init__(
        self, found: Found, factors: Sequence[EngineColumn], coders: Sequence[Coder], width: int
    ) -> None:
        self._found, self._columns, self._coders, self._width = found, factors, coders, width
        labels = group_labels(factors, found)
        self.coded = [coder(column) for coder, column in zip(coders, labels, strict=True)]
        self.factors = tuple(factor for _, factor in self.coded)
        nobs = np.array(found["nobs"], float)
        self.codes, self.cells = np.zeros(len(nobs), int), np.zeros((1, 0), int)
        if factors:
            self.codes, self.cells = cross([codes for codes, _ in self.coded], self.factors)
        self.kept = np.flatnonzero((self.codes >= 0) & (nobs > 0))
        self.nobs, self.low, self.high = nobs[self.kept], self.table("low"), self.table("high")
        self.magnitudes = np.maximum(-self.low.min(0, initial=0), self.high.max(0, initial=0))

    def again(self, found: Found) -> _QueryResult:
        """Take another query's answer about the same columns."""
        return _QueryResult(found, self._columns, self._coders, self._width)

    def _column(self, name: str) -> Array:
        values = self._found[name]
        return np.array([values[group] for group in self.kept.tolist()], float)

    def table(self, prefix: str) -> Array:
        """Gather one figure of every column: (groups, w)."""
        return np.column_stack([self._column(f"{prefix}{i}") for i in range(self._width)])

    def matches(self, other: _QueryResult) -> bool:
        """Tell whether both saw the same rows, by their groups' sizes and extremes."""
        ours, theirs = (np.column_stack([r.nobs, r.low, r.high]) for r in (self, other))
        return np.array_equal(ours[np.lexsort(ours.T)], theirs[np.lexsort(theirs.T)])

    @np.errstate(all="ignore")
    def sums(self, anchors: Array, scale: Array) -> CellSums:
        """Centre the sums, which were taken about `anchors` in the units `scale`."""
        totals = self.table("sum")
        raw = np.empty((len(self.nobs), self._width, self._width))
        for i, j in combinations_with_replacement(range(self._width), 2):
            raw[:, i, j] = raw[:, j, i] = self._column(f"cross{i}_{j}")
        offsets = totals / self.nobs[:, None]
        varies = self.low < self.high
        centred = raw - totals[:, :, None] * offsets[:, None, :]
        centred = np.where(varies[:, :, None] & varies[:, None, :], centred, 0)
        before, after = (np.diagonal(part, axis1=1, axis2=2) for part in (raw, centred))
        ratios = np.where(varies, np.where(after > 0, before / after, np.inf), 1)
        anchors, offsets = np.where(varies, anchors, self.low / scale), np.where(varies, offsets, 0)
        return CellSums(self.nobs, anchors, offsets, centred, ratios.max(1), scale)


class _Query:
    """The two ways to ask. Column z{i} is number i, made null wherever a row is incomplete."""

    def __init__(
        self, engine: Engine, numbers: Sequence[EngineColumn], factors: Sequence[EngineColumn]
    ) -> None:
        self.engine, self.places = engine, range(len(numbers))
        keys = group_keys(factors)
        given = {f"x{i}": column.expression for i, column in enumerate(numbers)}
        inputs = {
            i: {
                f"input{i}_{j}": engine.numbers(part.name).expression
                for j, part in enumerate(c.inputs)
            }
            for i, c in enumerate(numbers)
            if c.inputs
        }
        sources = {name: part for parts in inputs.values() for name, part in parts.items()}
        frame = engine.frame.select(**given, **keys, **sources)
        frame = frame.with_columns(**{name: without_nan(nw.col(name)) for name in given | sources})
        columns = {f"z{i}": nw.col(f"x{i}") for i in self.places}
        if len(numbers) > 1:
            columns = {name: nw.when(_all_present(given)).then(x) for name, x in columns.items()}
        columns |= {
            f"lost{i}": (_all_present(parts) & nw.col(f"x{i}").is_null()).cast(nw.Int64)
            for i, parts in inputs.items()
        }
        self.frame = frame.with_columns(**columns, **({} if keys else {"key": nw.lit(0, nw.Int32)}))
        self.has_windows = frame.implementation.is_duckdb()
        if len(numbers) > 1:
            self.frame = planned(self.frame)
        self.keys, self.transformed = list(keys) or ["key"], list(inputs)

    def first_reading(self) -> Found:
        """Sum the values as they are, and count what is missing."""
        counts = {f"undefined{i}": nw.col(f"lost{i}").sum() for i in self.transformed}
        if len(self.places) > 1:
            counts |= {f"present{i}": nw.col(f"x{i}").count() for i in self.places}
        values = [nw.col(f"z{i}") for i in self.places]
        found = self._sum(self.frame, values, rows=nw.len(), **counts)
        return {"present0": found["nobs"]} | found

    def second_reading(self, scale: Array, shared: Array | None, by_window: bool = False) -> Found:
        """Sum the deviations from a shared value, or else from each group's own mean."""
        scaled = {f"u{i}": nw.col(f"z{i}") * _literal(1 / scale[i]) for i in self.places}
        frame = self.frame.with_columns(**scaled)
        if shared is not None:
            return self._sum(frame, [nw.col(f"u{i}") - _literal(shared[i]) for i in self.places])
        means = {f"a{i}": nw.col(f"u{i}").mean() for i in self.places}
        if by_window:
            frame = frame.with_columns(**{name: m.over(self.keys) for name, m in means.items()})
        else:
            frame = planned(frame)
            frame = planned(frame.join(frame.group_by(self.keys).agg(**means), on=self.keys))
        deviations = [nw.col(f"u{i}") - nw.col(f"a{i}") for i in self.places]
        anchors = {f"anchor{i}": nw.col(f"a{i}").min() for i in self.places}
        return self._sum(frame, deviations, **anchors)

    @np.errstate(all="ignore")
    def _sum(self, frame: Any, values: list[nw.Expr], **more: nw.Expr) -> Found:
        pairs = combinations_with_replacement(self.places, 2)
        products = {f"{i}_{j}": nw.col(f"d{i}") * nw.col(f"d{j}") for i, j in pairs}
        frame = frame.with_columns(**{f"d{i}": value for i, value in enumerate(values)})
        frame = frame.with_columns(**{f"p{pair}": value for pair, value in products.items()})
        wanted = {f"cross{pair}": nw.col(f"p{pair}").sum() for pair in products}
        for i in self.places:
            z = nw.col(f"z{i}")
            wanted |= {f"sum{i}": nw.col(f"d{i}").sum(), f"low{i}": z.min(), f"high{i}": z.max()}
        query = frame.group_by(self.keys).agg(nobs=nw.col("z0").count(), **wanted, **more)
        return self.engine.collect(query)


def _all_present(names: Any) -> nw.Expr:
    return reduce(operator.and_, (~nw.col(name).is_null() for name in names))


def _literal(value: float) -> nw.Expr:
    return nw.lit(float(value), nw.Float64)
