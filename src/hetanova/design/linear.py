"""The design of any formula: covariates, blocks, nested factors and empty cells.

Its parameters are the coefficients that the formula would have if each covariate were measured
from its centre, in its unit. They may be more than the data can tell apart.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd

from hetanova.arguments import check_group_limit, listing, refuse_arguments
from hetanova.arrays import Array
from hetanova.data.conversion import as_floats, as_series
from hetanova.data.dataset import Dataset
from hetanova.data.labels import Grouping
from hetanova.design.absorption import AbsorbedSpan, BlockRows, absorbable_factor
from hetanova.design.blocks import find_blocking, is_block_design
from hetanova.design.cells import CellDesign
from hetanova.design.coding import Columns, code_columns
from hetanova.design.design import Design, Margin
from hetanova.design.estimability import Span, check_work
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.linear_terms import TermHypotheses
from hetanova.design.nesting import Layout, distinct_rows
from hetanova.design.new_rows import level_places, new_rows
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.formula.expressions import Expression
from hetanova.formula.model_terms import Term
from hetanova.inference.wald import each_minus_last
from hetanova.linear.base import attributes_of, fields_of
from hetanova.linear.ols import Blocking, BlockTerm
from hetanova.sscp import ModelMatrix
from hetanova.storage import Record

_MOST_ENTRIES = 1e8
_MOST_COEFFICIENTS = 20_000
_FEWER_LEVELS = "Leave out the factor with the most levels, or merge some of them."
_CELL_MEANS = "cell means"


class NewRows(NamedTuple):
    """Each row's levels (rows, factors) and monomials. A row that lacks one is not `complete`."""

    places: Array
    z: Array
    complete: Array
    frame: pd.DataFrame


class LinearDesign(Design, tag="linear_design"):
    """`codes` are the factors as a formula writes them, and `labels` find them in new rows."""

    def __init__(
        self,
        dataset: Dataset,
        codes: Sequence[str],
        terms: Sequence[Term],
        contrasts: Sequence[Any] | None = None,
        labels: Sequence[Expression] | None = None,
        columns: Columns | None = None,
    ) -> None:
        super().__init__(dataset, terms)
        self.codes, self._numeric = list(codes), dataset.covariates
        self._labels = labels or [*map(Expression.of_column, self.grouping.names)]
        used = [self.grouping.used(position) for position in range(len(codes))]
        self._levels = [levels for _, levels in used]
        self.places = np.array([c for c, _ in used], int).reshape(-1, len(self.grouping)).T
        contrasts = contrasts or [None] * len(codes)
        self._has_own_contrasts = columns is not None or any(c is not None for c in contrasts)
        self._hypotheses: dict[tuple[int, bool], dict[str, Hypothesis]] = {}
        self.absorbed = self._absorb(contrasts, columns)
        if self.absorbed is not None:
            self.columns = self.absorbed.columns
            return
        self.columns = columns or code_columns(codes, self._levels, contrasts, self._numeric, terms)
        if len(self.grouping) * len(self.names) > _MOST_ENTRIES:
            raise NotApplicableError(
                f"{len(self.grouping):,} cells with {len(self.names):,} coefficients are too many "
                "to hold in memory.",
                _FEWER_LEVELS,
            )

    def _absorb(self, contrasts: Sequence[Any], columns: Columns | None) -> AbsorbedSpan | None:
        """Leave a factor of many levels uncoded. Stored `columns` have two levels of it, if so."""
        position = absorbable_factor([*map(len, self._levels)], self.terms)
        if position is None or contrasts[position] is not None:
            return None
        if columns is not None and len(columns.codings[position]) > 2:
            return None
        few = [levels[:2] if p == position else levels for p, levels in enumerate(self._levels)]
        narrow = columns or code_columns(self.codes, few, contrasts, self._numeric, self.terms)
        span = AbsorbedSpan(
            narrow,
            position,
            self.codes[position],
            self._levels[position],
            self.places,
            self.dataset,
        )
        return span if span.is_full else None

    @cached_property
    def coded(self) -> LinearDesign:
        """The same design with no factor absorbed."""
        if self.absorbed is None:
            return self
        _ = self.absorbed.matrix  # refuses what is too large
        columns = self.columns._replace(codings=[*map(np.asarray, self.columns.codings)])
        return LinearDesign(self.dataset, self.codes, self.terms, None, self._labels, columns)

    @cached_property
    def is_in_blocks(self) -> bool:
        """Whether most rows lie in cells of one or two, in a model that joins the cells."""
        has_covariates = bool(self.columns.source.any())
        return is_block_design(self.dataset.group_moments.nobs, len(self.span.kept), has_covariates)

    @cached_property
    def blocking(self) -> Blocking | None:
        """The design as many small blocks and the columns within them, if it is that."""
        if self.absorbed is not None:
            return self.absorbed.blocking
        return find_blocking(self.partitions, self.span, self.dataset.products)

    @cached_property
    def partitions(self) -> list[Array]:
        """For each term of factors alone, the level that each cell has."""
        factors = {term.factors for term in self.terms if term.factors and not term.covariates}
        places = (self.places[:, own] for own in sorted(factors))
        return [p[:, 0] if p.shape[1] == 1 else distinct_rows(p)[1] for p in places]

    @cached_property
    def span(self) -> Span:
        """What the data can estimate."""
        if self.absorbed is not None:
            return self.absorbed
        check_work(self.dataset.products, len(self.names), _FEWER_LEVELS)
        coding = self.columns.of_cells(self.places)
        return Span(ModelMatrix(coding, self.columns.source), self.dataset)

    @cached_property
    def layout(self) -> Layout:
        """How the factors are crossed or nested."""
        return Layout(
            self.places, self.dataset.group_moments.nobs, self.columns.codings, self.terms
        )

    @property
    def covariates(self) -> Mapping[Any, float]:
        """The mean of each column that the covariates are made of."""
        return {} if self._numeric is None else self._numeric.held

    @property
    def names(self) -> list[str]:
        """The coefficients' names, as patsy gives them."""
        return self.columns.names

    @cached_property
    def coefficient_rows(self) -> Array:
        """The weights that undo the covariates' centres and units."""
        if len(self.names) > _MOST_COEFFICIENTS:
            raise NotApplicableError(
                f"The model has {len(self.names):,} coefficients, and at most "
                f"{_MOST_COEFFICIENTS:,} can be listed.",
                "Its terms, marginal means, slopes and pairs have no such limit.",
            )
        rows = np.eye(len(self.names))
        if (numeric := self._numeric) is not None:
            coded = np.arange(len(rows)) if self.absorbed is None else self.absorbed.coded
            change = self._substitution(1 / numeric.unit, -numeric.centre / numeric.unit)
            rows[np.ix_(coded, coded)] = change
        return rows

    def _substitution(self, scale: Array, shift: Array) -> Array:
        """Give M such that ``X(scale * x + shift) = X(x) @ M``, for the coded columns."""
        assert self._numeric is not None
        if self.absorbed is None:
            return self.columns.substitution(self._numeric.monomials, scale, shift)
        change = self.absorbed.narrow.substitution(self._numeric.monomials, scale, shift)
        return change[np.ix_(*[self.absorbed.narrow_coded] * 2)]

    @cached_property
    def _uncentring(self) -> Array | None:
        """The weights that turn the columns into those of the covariates as they were given."""
        if (numeric := self._numeric) is None or not numeric.centre.any():
            return None
        return self._substitution(np.ones(len(numeric.unit)), numeric.centre / numeric.unit)

    def submodel(self, columns: Array, beside: Array) -> Array:
        """Give some columns of the span's root, uncentred if centring would change their model.

        If an absorbed factor is among the columns or beside them, it is projected out.
        """
        root, weights = self.span.root, self._uncentring
        if (absorbed := self.absorbed) is not None:
            if absorbed.own.start in columns or absorbed.own.start in beside:
                root = root * (absorbed.ones == 0)
            columns, beside = absorbed.among_coded(columns), absorbed.among_coded(beside)
        if weights is None:
            return root[:, columns]
        outside = np.ones(len(weights), bool)
        outside[columns] = outside[beside] = False
        if not weights[:, columns][outside].any():
            return root[:, columns]
        outside[columns] = True
        return root[:, outside] @ weights[np.ix_(outside, columns)]

    def model_matrix(self) -> Array:
        """Build patsy's design matrix."""
        codes, numeric = self.dataset.rows("exog").codes, self._numeric
        z = np.empty((len(codes), 0)) if numeric is None else numeric.multiply(numeric.columns())
        return self.span.matrix.rows(codes, z)

    def term_columns(self) -> dict[str, slice]:
        """Tell which coefficients belong to each term."""
        edges = itertools.pairwise(itertools.accumulate(self.columns.widths, initial=0))
        return {term.name: slice(*edge) for term, edge in zip(self.terms, edges, strict=True)}

    def level_codings(self) -> dict[str, tuple[list[Any], Array]]:
        """Give each main effect's levels, and the row that codes each in the term's columns."""
        columns, codings = self.term_columns(), self.columns.codings
        return {
            name: (self._levels[factors[0]], codings[factors[0]][:, columns[name]])
            for name, factors, covariates, _ in self.terms
            if len(factors) == 1 and not covariates
        }

    def term_hypotheses(self, typ: int, grand_mean: bool = False) -> dict[str, Hypothesis]:
        """State each term's hypothesis of type 1, 2 or 3."""
        if (key := (typ, grand_mean)) not in self._hypotheses:
            self._hypotheses[key] = TermHypotheses(self, typ, grand_mean).all()
        return dict(self._hypotheses[key])

    def is_term(self, hypothesis: Hypothesis) -> bool:
        """Tell whether a hypothesis is one that `term_hypotheses` gave."""
        return any(h is hypothesis for table in self._hypotheses.values() for h in table.values())

    def omnibus_rows(self) -> Array:
        """Give the hypothesis that no term but the intercept matters."""
        if self.terms[0].name == _CELL_MEANS:
            return each_minus_last(len(self.grouping))
        if self.absorbed is None:
            return self.span.beyond_constant()
        within = np.arange(len(self.absorbed.coded) - 1)
        rank, term = len(self.names) - 1, BlockTerm(within[:0], within)
        return cast(Array, BlockRows(term, rank, lambda: self.coded.omnibus_rows()))

    @property
    def nested_by_labels(self) -> Sequence[frozenset[int]]:
        """For each factor, those whose level its own decides."""
        return self.layout.by_labels

    @cached_property
    def is_complete(self) -> bool:
        """Whether every effect can be estimated, so that only nesting leaves columns aliased."""
        if self.span.is_full or not any(self.layout.parents):
            return self.span.is_full
        return TermHypotheses(self, 3, True).count_effects() == len(self.span.kept)

    def margin(
        self, positions: Sequence[int], at: Mapping[Any, Any] | None = None, weights: str = "equal"
    ) -> Margin:
        """Average the model over the other factors, with the covariates at their means or `at`."""
        if (numeric := self._numeric) is None:
            refuse_arguments("the model has no covariate to hold at a value", at=at or None)
            return self._margin(positions, weights, np.ones(1))
        point = numeric.standardize(numeric.point(_read_at(at)))
        return self._margin(positions, weights, np.append(1, numeric.multiply(point[None])))

    def slopes(
        self,
        covariate: Any,
        positions: Sequence[int],
        at: Mapping[Any, Any] | None = None,
        weights: str = "equal",
    ) -> Margin:
        """Differentiate the margin by a column of the data, through every term that uses it."""
        if (numeric := self._numeric) is None:
            return super().slopes(covariate, positions, at, weights)
        values = _read_at(at)
        slopes = numeric.slope(covariate, values) / numeric.unit
        point = numeric.standardize(numeric.point(values))
        z = [
            sum(slopes[k] * point[[c for c in monomial if c != k]].prod() for k in monomial)
            for monomial in [(), *numeric.monomials]
        ]
        return self._margin(positions, weights, np.array(z))

    def _margin(self, positions: Sequence[int], weights: str, z: Array) -> Margin:
        levels, rows, members = self.layout.margin(positions, weights == "proportional")
        return Margin(rows * z[self.columns.source], self._grouping_of(positions, levels), members)

    def _grouping_of(self, positions: Sequence[int], places: Array) -> Grouping:
        cells = np.empty(places.shape, int)
        for column, position in enumerate(positions):
            cells[:, column] = np.unique(self.grouping.cells[:, position])[places[:, column]]
        return Grouping(tuple(self.grouping.factors[position] for position in positions), cells)

    def why_inestimable(self, rows: Array) -> str:
        """Name, in a clause, the empty cells or the aliased columns that these rows rest on."""
        if self.is_complete:
            inner = [n for n, p in zip(self.grouping.names, self.layout.parents, strict=True) if p]
            return f"the levels of {listing(inner)} are nested in those of another factor"
        span = self.span
        needed = span.misses(rows).any(0)
        for term, levels, columns in self._empty_cells():
            # An empty cell explains a lost direction only if the direction lies in its term.
            own = needed & span.null[columns].any(0)
            full = np.tile(self.places[0], (len(levels), 1))
            full[:, term.factors] = levels
            coded = self.columns.of_cells(full) * (
                self.columns.source == self.columns.source[columns][0]
            )
            blamed = (span.misses(coded)[:, own] @ span.misses(rows)[:, own].T).round(8).any(1)
            if blamed.any():
                cells = self._grouping_of(term.factors, levels[blamed])
                noun = "the cell {} of {} is" if len(cells) == 1 else "the cells {} of {} are"
                return f"{noun.format(listing(cells.labels), cells.title)} empty"
        aliased = [self.names[j] for j in np.flatnonzero(span.null[:, needed].any(1))]
        if len(aliased) == 1:
            return f"the column {aliased[0]!r} does not vary"
        return f"the data cannot tell the columns {listing(aliased)} apart"

    def _empty_cells(self) -> Iterator[tuple[Term, Array, slice]]:
        """Yield each interaction that has them, the smaller first, with its columns."""
        columns = self.term_columns()
        for term in sorted(self.terms, key=lambda term: len(term.factors)):
            if len(term.factors) > 1:
                sizes = [len(self._levels[factor]) for factor in term.factors]
                empty = np.ones(sizes, bool)
                empty[tuple(self.places[:, term.factors].T)] = False
                empty &= not any(self.layout.by_labels[f] & {*term.factors} for f in term.factors)
                if empty.any():
                    yield term, np.argwhere(empty), columns[term.name]

    def locate(self, exog: Any) -> NewRows:
        """Read the levels and the covariates of new rows."""
        numeric = self._numeric
        expressions = [
            *self._labels,
            *(v.expression for v in (numeric.variables if numeric else [])),
        ]
        frame = new_rows(exog, expressions)
        if frame is None:
            needed = dict.fromkeys(name for part in expressions for name in part.columns)
            if len(needed) != 1:
                raise HetanovaError(f"exog must be a DataFrame with the columns {listing(needed)}.")
            values = exog if pd.api.types.is_list_like(exog) else [exog]
            frame = as_series(values, "exog").to_frame(*needed)
        places = np.empty((len(frame), len(self.codes)), int)
        for position, expression in enumerate(self._labels):
            labels = as_series(expression.evaluate_new(frame), expression.name)
            places[:, position] = level_places(self.grouping, position, labels)
        z = np.empty((len(frame), 0))
        if numeric is not None:
            z = numeric.multiply(numeric.standardize(numeric.evaluate_new(frame)))
        complete = (places >= 0).all(1) & ~np.isnan(z).any(1)
        return NewRows(places, z, complete, frame)

    def rows_at(self, places: Array, z: Array) -> Array:
        """Give the weights of the means at these levels and monomials."""
        combinations, codes = distinct_rows(places)
        matrix = ModelMatrix(self.columns.of_cells(combinations), self.columns.source)
        return matrix.rows(codes, z)

    def record(self) -> Record:
        """Give what is stored. A user's contrast is code, so its columns are stored instead."""
        columns = self.columns if self.absorbed is None else self.absorbed.narrow
        return Record(
            "linear_design",
            codes=self.codes,
            terms=[tuple(term) for term in self.terms],
            columns=fields_of("columns", columns) if self._has_own_contrasts else None,
            labels=[expression.record() for expression in self._labels],
        )

    @classmethod
    def from_record(cls, dataset: Dataset, record: Record) -> Self:
        """Rebuild from what was stored."""
        labels = [*map(Expression.from_record, record["labels"])]
        terms = [Term(*term) for term in record["terms"]]
        columns = record["columns"] and Columns(**attributes_of("columns", record["columns"]))
        return cls(dataset, record["codes"], terms, labels=labels, columns=columns)


def as_linear(design: Design) -> LinearDesign:
    """Give a design of this kind with the same parameters: a cell design's are its means."""
    if isinstance(design, LinearDesign):
        return design
    assert isinstance(design, CellDesign)
    grouping, positions = design.grouping, range(len(design.codes))
    check_group_limit(len(grouping), "variance_by=")
    codings = [np.eye(len(levels))[:, codes] for codes, levels in map(grouping.used, positions)]
    names = [*map(str, grouping.labels)]
    columns = Columns(codings, np.zeros(len(names), int), names, [len(names)])
    terms = [Term(_CELL_MEANS, tuple(positions))]
    return LinearDesign(design.dataset, design.codes, terms, labels=design.labels, columns=columns)


def _read_at(at: Mapping[Any, Any] | None) -> dict[Any, float]:
    values = {name: as_floats(value, f"at[{name!r}]") for name, value in (at or {}).items()}
    for name, value in values.items():
        if value.size != 1:
            raise HetanovaError(f"at= takes one value for {name!r}, not {value.size}.")
    return {name: value.item() for name, value in values.items()}
