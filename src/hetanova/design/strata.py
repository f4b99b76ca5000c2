"""The reference grid: which means a follow-up asks for, and where everything else is held."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, listing, python_scalar
from hetanova.arrays import Array
from hetanova.data.columns import as_names
from hetanova.data.labels import Factor, Grouping
from hetanova.design.design import WEIGHTS, Design, Margin
from hetanova.diagnostic import Diagnostic
from hetanova.errors import HetanovaError


class ReferenceGrid:
    """A design's means, or its slopes on a covariate, at the values that ``at=`` gives.

    One value holds a factor or a covariate there. A list keeps its values apart, as ``by=`` does.
    """

    def __init__(self, design: Design, at: Any, weights: str, slope: Any = None) -> None:
        check_choice("weights", weights, WEIGHTS)
        if at is not None and not isinstance(at, Mapping):
            raise HetanovaError(f'at= must be a dict such as {{"x": 5}}, not {at!r}.')
        self.design, self.weights, self.slope = design, weights, slope
        self._at, self._listed = {}, set()
        for given, value in (at or {}).items():
            position = self._position(given)
            name = given if position is None else design.grouping.names[position]
            levels = [] if position is None else design.grouping.used(position)[1]
            # A label can be a tuple.
            is_list = pd.api.types.is_list_like(value) and not (
                isinstance(value, tuple) and value in levels
            )
            values = [*map(python_scalar, value if is_list else [value])]
            if not values or any(values.count(one) > 1 for one in values):
                raise HetanovaError(f"at= needs one or more different values for {given!r}.")
            if levels and (unknown := [one for one in values if one not in levels]):
                raise HetanovaError(
                    f"at= asks for {listing(unknown)}, but the levels of {name!r} that have data "
                    f"are {listing(levels)}."
                )
            if not levels and any(isinstance(one, str) for one in values):
                raise HetanovaError(
                    f"at= gives text for {given!r}, which is not a factor. The factors are "
                    f"{listing(design.grouping.names)}, and the covariates "
                    f"{listing(design.covariates)} take numbers."
                )
            self._at[name] = values
            self._listed |= {name} if is_list else set()

    def _position(self, name: Any) -> int | None:
        """Find a factor. Any other name is a covariate's, which the design checks."""
        try:
            (position,) = self.design.grouping.positions([name])
        except (HetanovaError, ValueError):
            if self.design.covariates:
                return None
            raise HetanovaError(
                f"at= names {name!r}, but the model has no covariate, and its factors are "
                f"{listing(self.design.grouping.names)}."
            ) from None
        return position

    def factors_in(self, by: Any) -> Any:
        """Take out of `by` the covariates that ``at=`` gives values, and keep those apart."""
        names = [] if by is None else as_names(by)
        apart = [n for n in names if n in self._at and n not in self.design.grouping.names]
        self._listed.update(apart)
        return [name for name in names if name not in apart] if apart else by

    @property
    def held_factors(self) -> list[Any]:
        """The factors that are held at one level."""
        names = self.design.grouping.names
        return [name for name in self._at if name in names and name not in self._listed]

    def margin(self, outer: Sequence[int], inner: Sequence[int] = ()) -> Margin:
        """Give a row for each level of `outer`, of what ``at=`` keeps apart, and of `inner`."""
        names = self.design.grouping.names
        others = [p for p, n in enumerate(names) if n in self._at and p not in (*outer, *inner)]
        positions = [*outer, *others, *inner]
        covariates = {name: values for name, values in self._at.items() if name not in names}
        points = list(itertools.product(*(range(len(values)) for values in covariates.values())))
        margins = [
            self._at_point(
                positions, {n: covariates[n][i] for n, i in zip(covariates, point, strict=True)}
            )
            for point in points
        ]
        if not others and len(margins) == 1 and not {*self._at} & {*self._listed, *names}:
            return margins[0]

        levels, cut = margins[0].grouping, len(positions) - len(inner)
        is_asked = np.ones(len(levels), bool)
        for column, name in enumerate(levels.names):
            if name in self._at:
                is_asked &= [label in self._at[name] for label in levels.column(column)]
        if not is_asked.any():
            raise HetanovaError("The levels that at= names do not occur together.")
        own = np.tile(levels.cells[is_asked], (len(points), 1))
        codes = np.array(points, int).reshape(len(points), -1).repeat(is_asked.sum(), 0)
        cells = np.hstack([own[:, :cut], codes, own[:, cut:]])
        factors = [*levels.factors]
        factors[cut:cut] = [Factor(name, values, True) for name, values in covariates.items()]
        named = {names[position] for position in (*outer, *inner)} | self._listed
        shown = [column for column, factor in enumerate(factors) if factor.name in named]
        order = np.lexsort(cells.T[::-1])
        return Margin(
            np.vstack([margin.rows[is_asked] for margin in margins])[order],
            Grouping(tuple(factors[column] for column in shown), cells[order][:, shown]),
            np.vstack([margin.members[is_asked] for margin in margins])[order],
        )

    def _at_point(self, positions: Sequence[int], at: Mapping[Any, Any]) -> Margin:
        if self.slope is None:
            return self.design.margin(positions, at, self.weights)
        return self.design.slopes(self.slope, positions, at, self.weights)

    def slope_varies_with(self, position: int) -> bool:
        """Tell whether the formula lets the slope differ between a factor's levels."""
        rows = self._at_point([position], {}).rows
        return bool(np.ptp(rows, axis=0).max() > 1e-9 * np.abs(rows).max())

    def notes(self, positions: Sequence[int]) -> list[Diagnostic]:
        """Say what a margin of these factors averages over, and what is held where."""
        design, names = self.design, self.design.grouping.names
        in_model = sorted({position for term in design.terms for position in term.factors})
        others = [
            str(names[p]) for p in in_model if p not in positions and names[p] not in self._at
        ]
        texts = [f"The estimates are averaged over {' and '.join(others)}."] * bool(others)
        single = {name: v[0] for name, v in self._at.items() if name not in self._listed}
        if levels := {name: single[name] for name in self.held_factors}:
            texts.append(f"The estimates are for {_equations(levels)}.")
        held = {
            name: value
            for name, value in {**design.covariates, **single}.items()
            if name not in levels and name not in self._listed
        }
        texts += [f"Covariates are held at {_equations(held)}."] * bool(held)
        if self.weights == "proportional":
            texts.append("The other factors' levels are weighted by their numbers of rows.")
        return [Diagnostic("reference_grid", text) for text in texts]


def _equations(values: Mapping[Any, Any]) -> str:
    return ", ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in values.items()
    )


def term_within(grid: ReferenceGrid, term: Any, by: Any) -> tuple[list[int], list[int]]:
    """Find the factors to compare and those to keep apart.

    Unless it is named, a factor is not compared if it is held, or if its levels share one slope.
    """
    compared, fixed = grid.design.term_within(term, grid.factors_in(by))
    if term is None:
        names, held = grid.design.grouping.names, grid.held_factors
        compared = [position for position in compared if names[position] not in held] or compared
        if grid.slope is not None:
            compared = [*filter(grid.slope_varies_with, compared)] or compared
    return compared, fixed


class Stratum(NamedTuple):
    """The levels that are compared with each other: their labels, weights, cells and codes."""

    labels: list[Any]
    rows: Array
    members: Array
    codes: Array


class Strata:
    """The means of `term` within `by`. With no `by` there is one stratum."""

    def __init__(self, grid: ReferenceGrid, term: Any, by: Any) -> None:
        self.compared, fixed = term_within(grid, term, by)
        self.margin = grid.margin(fixed, self.compared)
        self.notes = grid.notes(fixed + self.compared)
        self.notes += grid.design.nesting_diagnostics(self.compared)
        levels = self.margin.grouping
        n_fixed = len(levels.factors) - len(self.compared)
        self._inner = Grouping(levels.factors[n_fixed:], levels.cells[:, n_fixed:])
        self.title = self._inner.title
        self._codes, self.outer = levels.margin(range(n_fixed))

    def __iter__(self) -> Iterator[Stratum]:
        margin, inner = self.margin, self._inner
        edges = np.searchsorted(self._codes, np.arange(len(self.outer) + 1))
        for part in map(slice, edges, edges[1:]):
            yield Stratum(
                inner.labels[part], margin.rows[part], margin.members[part], inner.cells[part]
            )

    def index(self) -> pd.Index:
        """Label the strata."""
        return self.outer.index() if self.outer.factors else pd.Index([self.title], name="term")

    def columns(self, counts: list[int]) -> list[tuple[Any, pd.Index]]:
        """Give each fixed factor's name and level for tables of so many rows a stratum."""
        if not self.outer.factors:
            return []
        index = self.outer.index().repeat(counts)
        levels = (index.get_level_values(position) for position in range(index.nlevels))
        return list(zip(self.outer.names, levels, strict=True))
