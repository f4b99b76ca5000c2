"""A mixed model's sources of variation: its random terms and residuals, or a subject's errors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data.columns import get_column
from hetanova.data.dataset import Dataset
from hetanova.data.labels import Factor, Grouping, code_labels
from hetanova.design.linear import LinearDesign, NewRows
from hetanova.formula.expressions import Expression
from hetanova.linear.base import attributes_of, fields_of
from hetanova.mixed.patterns import row_labels
from hetanova.mixed.structures import Autoregressive, CovarianceMatrix, Structure, Variances
from hetanova.render.grid import label_text

COVARIANCES = ("unstructured", "compound_symmetry", "ar1")


class RowReader:
    """The labels and columns of a design's own rows, or of `new` ones."""

    def __init__(self, design: LinearDesign, new: NewRows | None = None) -> None:
        self.design, self.new = design, new
        if new is None:
            self.places = design.places[design.dataset.rows("A mixed model").codes]
        else:
            self.places = new.places

    def column(self, name: Any) -> pd.Series:
        """Give a column of the frame."""
        if self.new is None:
            return self.design.dataset.column(name)
        return get_column(self.new.frame, name)

    def frame(self, names: Sequence[Any]) -> pd.DataFrame:
        """Give some columns, without their index."""
        columns = {name: self.column(name).reset_index(drop=True) for name in names}
        return pd.DataFrame(columns, pd.RangeIndex(len(self.places)))

    def coded(self, name: Any) -> tuple[Array, Factor]:
        """Code one of the model's factors, or any other column; -1 for a missing label."""
        grouping = self.design.grouping
        if name not in grouping.names:
            return code_labels(self.column(name), name)
        position = grouping.names.index(name)
        levels = np.append(np.unique(grouping.cells[:, position]), -1)
        return levels[self.places[:, position]], grouping.factors[position]

    def find(self, groups: Grouping) -> Array:
        """Give each row's place among some groups, or -1."""
        if not groups.factors:
            return np.zeros(len(self.places), int)
        cells = np.empty((len(self.places), len(groups.factors)), int)
        for column, factor in zip(cells.T, groups.factors, strict=True):
            codes, found = self.coded(factor.name)
            column[:] = found.recode(codes, {level: i for i, level in enumerate(factor.levels)})
        labels = row_labels(np.vstack([groups.cells, cells]))
        places = np.full(labels.max() + 1, -1)
        places[labels[: len(groups)]] = np.arange(len(groups))
        return places[labels[len(groups) :]]


class Source(NamedTuple):
    """`kind` is "random", "residual" or one of COVARIANCES. Each group of `by` has its own size.

    `units` are the columns that name a unit, and `counts` the units, or else rows, of each group.
    A random term has `effects`, made of `columns`, unless it is an intercept alone. A subject has
    `occasions`, and under "ar1" each of them has a place in time among the `steps`.
    """

    kind: str
    units: tuple[Any, ...]
    by: Grouping
    counts: Array
    effects: LinearDesign | None = None
    occasions: Grouping | None = None
    steps: Array | None = None
    columns: tuple[Any, ...] = ()

    @property
    def name(self) -> str:
        """The units' columns, as a formula joins them."""
        return ":".join(map(str, self.units)) or "residual"

    @property
    def labels(self) -> list[str]:
        """The names of the effects or occasions that its covariance matrix runs over."""
        if self.occasions is not None:
            return [label_text(label) for label in self.occasions.labels]
        return ["Intercept"] if self.effects is None else self.effects.names

    @property
    def size(self) -> int:
        """The number of each group's coefficients in V."""
        if self.steps is not None:
            return int(self.steps.max()) + 1
        order = len(self.labels)
        return 2 if self.kind == "compound_symmetry" else order * (order + 1) // 2

    def basis(self) -> Array:
        """Give the matrices that one group's coefficients multiply."""
        order = len(self.labels)
        if self.steps is not None:
            return Autoregressive(self.size).basis[:, self.steps][:, :, self.steps]
        if self.kind == "compound_symmetry":
            # The variances within and between subjects. Each is positive; their difference, which
            # is the covariance times the number of occasions, need not be.
            mean = np.full((order, order), 1 / order)
            return np.array([np.eye(order) - mean, mean])
        return CovarianceMatrix(order).basis

    def structures(self) -> list[Structure]:
        """Give the structures of all the groups' coefficients."""
        if self.kind == "ar1":
            return [Autoregressive(self.size)] * len(self.by)
        if self.size == 1 or self.kind == "compound_symmetry":
            return [Variances(self.size * len(self.by), residual=self.kind != "random")]
        return [CovarianceMatrix(len(self.labels))] * len(self.by)

    def z(self, reader: RowReader) -> Array:
        """Give each row's columns of Z, centred and scaled as covariates are; NaN if unknown."""
        if self.effects is None:
            return np.ones((len(reader.places), 1))
        new = self.effects.locate(reader.frame(self.columns))
        z = np.full((len(new.z), len(self.labels)), np.nan)
        if new.complete.any():
            z[new.complete] = self.effects.rows_at(new.places[new.complete], new.z[new.complete])
        return z

    def matrices(self, phi: Array) -> Array:
        """Arrange the source's coefficients as a covariance matrix for each group."""
        return np.tensordot(phi.reshape(len(self.by), -1), self.basis(), 1)

    def components(self, matrix: Array) -> Iterator[tuple[str, float, float | None]]:
        """Name the entries of a group's matrix, with the correlation of each covariance."""
        if self.effects is not None:
            matrix = self.effects.coefficient_rows @ matrix @ self.effects.coefficient_rows.T
        labels, variance = self.labels, matrix[0, 0]
        if self.kind == "compound_symmetry":
            yield self.name, matrix[1, 0], matrix[1, 0] / variance
            yield "residual", variance - matrix[1, 0], None
        elif self.steps is not None:
            lags = np.abs(self.steps - self.steps[:, None])
            lag = lags[lags > 0].min()
            covariance = matrix[lags == lag][0]
            yield "residual", variance, None
            yield f"residual[lag {lag}]", covariance, covariance / variance
        elif labels == ["Intercept"]:
            yield self.name, variance, None
        else:
            name = self.name if self.occasions is None else self.occasions.title
            for label, own in zip(labels, matrix.diagonal(), strict=True):
                yield f"{name}[{label}]", own, None
            for a, b in zip(*np.triu_indices(len(labels), 1), strict=True):
                correlation = matrix[a, b] / np.sqrt(matrix[a, a] * matrix[b, b])
                yield f"{name}[{labels[a]}, {labels[b]}]", matrix[a, b], np.clip(correlation, -1, 1)

    def in_group(self, name: str, group: int) -> str:
        """Add to a component's name the group that it belongs to."""
        levels = [f"{n}={self.by.column(p)[group]}" for p, n in enumerate(self.by.names)]
        return f"{name} | {', '.join(levels)}" if levels else name

    def record(self) -> dict[str, Any]:
        """Give plain values."""
        effects = self.effects and (self.effects.dataset.record(), self.effects.record())
        return fields_of("mixed_source", self) | {"effects": effects}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Rebuild from what `record` gave."""
        effects = record["effects"]
        if effects is not None:
            dataset = Dataset.from_record(effects[0], Expression.from_record)
            effects = LinearDesign.from_record(dataset, effects[1])
        return cls(**attributes_of("mixed_source", record) | {"effects": effects})


def split_by_source(sources: Sequence[Source], values: Array) -> list[Array]:
    """Divide something that has an entry for each coefficient of V among the sources."""
    return np.split(values, np.cumsum([source.size * len(source.by) for source in sources])[:-1])


def variance_weights(sources: Sequence[Source], reader: RowReader) -> tuple[Array, Array]:
    """Give the distinct weights on V's coefficients that make a row's variance, and each row's.

    They are NaN for a row of an unknown group or occasion.
    """
    traits = []
    for source in sources:
        own = source.z(reader) if source.occasions is None else reader.find(source.occasions)
        traits.append(np.column_stack([reader.find(source.by), own]))
    codes = row_labels(np.hstack(traits, dtype=float))
    firsts, weights = np.unique(codes, return_index=True)[1], []
    for source, found in zip(sources, traits, strict=True):
        groups, z = found[firsts, 0].astype(int), found[firsts, 1:]
        if source.occasions is not None:
            order = len(source.occasions)
            z = np.vstack([np.eye(order), np.full(order, np.nan)])[z[:, 0]]
        own = np.zeros((len(z), len(source.by), source.size))
        own[np.arange(len(z)), groups] = np.einsum("ia,kab,ib->ik", z, source.basis(), z)
        own[groups < 0] = np.nan
        weights.append(own.reshape(len(z), -1))
    return np.hstack(weights), codes
