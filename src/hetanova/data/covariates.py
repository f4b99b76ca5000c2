"""A formula's numeric variables, and the products of them that its terms use.

A covariate has one column, or several if it is a spline. Each column is measured from a centre in a
unit near its spread, so that neither an offset nor a scale costs digits. A *monomial* is a product
of such columns, and z holds the monomials of a row.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array, power_of_two
from hetanova.data.conversion import as_series, to_floats
from hetanova.errors import HetanovaError
from hetanova.sscp import CellSSCP


class Transform(Protocol):
    """What is asked of a formula's expression, once it has been fitted."""

    @property
    def name(self) -> Any:
        """The column's name if that is all there is, else the code."""

    @property
    def columns(self) -> list[Any]:
        """The columns that new rows must have."""

    def evaluate_new(self, data: Any) -> Any:
        """Evaluate on new rows."""

    def record(self) -> dict[str, Any]:
        """Give plain values."""


class Covariate(NamedTuple):
    """A numeric variable as the formula writes it, and its number of columns."""

    code: str
    expression: Transform
    width: int = 1


class InputColumn(NamedTuple):
    """A numeric column of the data that a covariate is made of. `spread` is near its SD."""

    mean: float
    spread: float
    values: Array | None = None


def as_columns(value: Any, name: Any) -> Array:
    """Convert a covariate's value to floats of shape (rows, columns)."""
    if np.ndim(value) != 2:
        return to_floats(as_series(value, name), name)[:, None]
    return np.column_stack([to_floats(column, name) for _, column in pd.DataFrame(value).items()])


@dataclass(frozen=True, eq=False)
class Covariates:
    """The covariates of a data set. `means`, `centre` and `unit` have an entry for each column.

    `products` are those of z and the response. `values` are the rows' columns, if they are kept.
    """

    variables: list[Covariate]
    monomials: list[tuple[int, ...]]
    means: Array
    centre: Array
    unit: Array
    inputs: dict[Any, InputColumn]
    products: CellSSCP | None = None
    values: Array | None = None

    @cached_property
    def spans(self) -> list[range]:
        """The columns of each covariate."""
        return column_spans(self.variables)

    @cached_property
    def _reference(self) -> tuple[Array, list[bool]]:
        """The columns at the inputs' means, and which covariates could be computed from those."""
        point, computed = self.means.copy(), [False] * len(self.variables)
        for place, (variable, span) in enumerate(zip(self.variables, self.spans, strict=True)):
            with suppress(HetanovaError):
                point[span], computed[place] = self._evaluate_at(variable, {})[0], True
        return point, computed

    @property
    def held(self) -> dict[Any, float]:
        """The mean of each input, or of the covariate itself if it cannot be computed from them."""
        held: dict[Any, float] = {}
        for variable, span, computed in zip(
            self.variables, self.spans, self._reference[1], strict=True
        ):
            if computed:
                held |= {
                    name: float(self.inputs[name].mean) for name in variable.expression.columns
                }
            elif variable.width == 1:
                held[variable.code] = float(self.means[span[0]])
        return held

    @property
    def precision(self) -> float:
        """How large the columns' own rounding errors are beside their units."""
        return float(np.finfo(float).eps * (1 + np.abs(self.centre / self.unit).max()))

    def standardize(self, values: Array) -> Array:
        """Measure columns from their centres, in their units."""
        return (values - self.centre) / self.unit

    def multiply(self, standardized: Array) -> Array:
        """Give z, one monomial to a column."""
        if self.monomials == [(column,) for column in range(len(self.unit))]:
            return standardized
        z = np.empty((len(standardized), len(self.monomials)), order="F")
        for place, monomial in enumerate(self.monomials):
            z[:, place] = standardized[:, list(monomial)].prod(1)
        return z

    def columns(self) -> Array:
        """Give the columns of the fitted rows, which must have been kept."""
        assert self.values is not None
        return self.values

    def z(self) -> Array:
        """Give z for the fitted rows."""
        return self.multiply(self.standardize(self.columns()))

    def evaluate_new(self, frame: pd.DataFrame) -> Array:
        """Give the columns for new rows."""
        found = [as_columns(v.expression.evaluate_new(frame), v.code) for v in self.variables]
        for variable, columns in zip(self.variables, found, strict=True):
            if np.isinf(columns).any():
                raise HetanovaError(f"{variable.code} is infinite in some of the new rows.")
        return np.hstack(found)

    def point(self, at: Mapping[Any, float] | None = None) -> Array:
        """Give the columns where the inputs have the values `at`, or else their means.

        So ``np.log(x)`` is the log of the mean of x. A covariate that cannot be computed from one
        value of each input is held at its own mean.
        """
        at = dict(at or {})
        for name in at:
            self._check_name(name, "at=")
        point = self._reference[0].copy()
        for variable, span in zip(self.variables, self.spans, strict=True):
            if variable.code in at and variable.width == 1:
                point[span] = at[variable.code]
            elif variable.code in at:
                raise HetanovaError(f"{variable.code} has several columns, so it has no one value.")
            elif at.keys() & variable.expression.columns:
                point[span] = self._evaluate_at(variable, at)[0]
        return point

    def slope(self, name: Any, at: Mapping[Any, float] | None = None) -> Array:
        """Give each column's derivative by one input, at `point`."""
        self._check_name(name, "A slope")
        at, slopes = dict(at or {}), np.zeros(len(self.unit))
        for variable, span in zip(self.variables, self.spans, strict=True):
            if name in (variable.code, variable.expression.name) and variable.width == 1:
                slopes[span] = 1
            elif name == variable.code:
                raise HetanovaError(f"{name} has several columns, so it has no one slope.")
            elif name in variable.expression.columns:
                slopes[span] = self._derivative(variable, name, at)
        return slopes

    def _check_name(self, name: Any, asker: str) -> None:
        if name not in self.inputs and all(name != variable.code for variable in self.variables):
            raise HetanovaError(
                f"{asker} needs a covariate of this model, and {name!r} is none. It has "
                f"{listing(self.held)}."
            )

    def _evaluate_at(
        self, variable: Covariate, at: Mapping[Any, Any], strict: bool = True
    ) -> Array:
        expression = variable.expression
        if not expression.columns or not self.inputs.keys() >= {*expression.columns}:
            raise HetanovaError(
                f"{variable.code} depends on more than numeric columns, so it cannot be computed "
                "at a chosen value. Write an interaction as x:C(g), or add it as a column."
            )
        given = {
            name: np.atleast_1d(at.get(name, self.inputs[name].mean)) for name in expression.columns
        }
        if expression.name in given:
            return given[expression.name][:, None]
        arrays = np.broadcast_arrays(*given.values())
        frame = pd.DataFrame(dict(zip(given, arrays, strict=True)), dtype=float)
        columns = as_columns(expression.evaluate_new(frame), variable.code)
        if strict and not np.isfinite(columns).all():
            raise HetanovaError(f"{variable.code} is not defined at {dict(frame.iloc[0].items())}.")
        return columns

    def _derivative(self, variable: Covariate, name: Any, at: dict[Any, float]) -> Array:
        """Extrapolate central differences (Richardson), with the longest step that has settled."""
        self._evaluate_at(variable, at)
        centre = at.get(name, self.inputs[name].mean)
        steps = power_of_two(self.inputs[name].spread) * 2.0 ** -np.arange(8, 32)
        for first in range(0, len(steps) - 4, 4):
            points = centre + np.concatenate([steps[first:], -steps[first:]])
            try:
                values = self._evaluate_at(variable, at | {name: points}, strict=False)
                break
            except HetanovaError:
                # A spline is not defined beyond its range, which shorter steps may stay within.
                if first + 8 >= len(steps):
                    raise
        with np.errstate(all="ignore"):
            plain = np.subtract(*np.split(values, 2)) / np.subtract(*np.split(points, 2))[:, None]
            refined = plain[1:] + np.diff(plain, axis=0) / 3
            changes = np.abs(np.diff(refined, axis=0)).max(1)
            settled = changes <= 1e-7 * np.abs(refined[1:]).max(1) + 1e-10 * (
                np.abs(np.nan_to_num(values)).max() / steps[0]
            )
        if not settled.any():
            raise HetanovaError(f"{variable.code} has no slope at {name} = {centre:g}.")
        return refined[1 + settled.argmax()]

    def record(self, keep_rows: bool) -> dict[str, Any]:
        """Give plain values."""
        assert self.products is not None
        # Only the spread's order of magnitude is used, and its digits tell of the extreme rows.
        inputs = {
            name: (mean, float(power_of_two(spread)), values if keep_rows else None)
            for name, (mean, spread, values) in self.inputs.items()
        }
        return {
            "variables": [(v.code, v.expression.record(), v.width) for v in self.variables],
            "monomials": self.monomials,
            # The user's own function is not saved, and the point that it gave must not move.
            "means": self._reference[0],
            "centre": self.centre,
            "unit": self.unit,
            "inputs": inputs,
            "products": self.products._asdict(),
            "values": self.values if keep_rows else None,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], restore: Callable[[Any], Transform]) -> Self:
        """Rebuild from what `record` gave. `restore` rebuilds each covariate's expression."""
        stored = record["variables"]
        return replace(
            cls(**record),
            variables=[Covariate(code, restore(e), n) for code, e, n in stored],
            inputs={name: InputColumn(*part) for name, part in record["inputs"].items()},
            products=CellSSCP(**record["products"]),
        )


def column_spans(variables: Sequence[Covariate]) -> list[range]:
    """Give the columns of each covariate."""
    edges = itertools.accumulate((variable.width for variable in variables), initial=0)
    return [range(*edge) for edge in itertools.pairwise(edges)]
