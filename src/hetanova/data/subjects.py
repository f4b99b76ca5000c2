"""Subjects that each give a vector of measurements, and their groups' moments."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array, GroupMoments, safe_scale
from hetanova.data.labels import Grouping
from hetanova.data.rows import Rows


class Losses(NamedTuple):
    """The subjects that were dropped, and the number of further rows that had no place."""

    subjects: list[Any]
    n_stray_rows: int = 0
    groups: tuple[Any, ...] = ()
    occasions: tuple[Any, ...] = ()

    def notes(self) -> list[str]:
        """Count and name what was left out."""
        notes = []
        if count := len(self.subjects):
            names = listing(self.subjects, 20) + f" ({count:,} in all)" * (count > 20)
            who = f"Subject {names} was" if count == 1 else f"Subjects {names} were"
            notes.append(f"{who} dropped for missing values.")
        if count := self.n_stray_rows:
            notes.append(
                f"{count:,} {'row was' if count == 1 else 'rows were'} dropped for a missing label."
            )
        if self.groups:
            notes.append(f"Left out, because no subject is complete: {listing(self.groups)}.")
        if self.occasions:
            notes.append(f"Left out, because every response is missing: {listing(self.occasions)}.")
        return notes


@dataclass(frozen=True, eq=False)
class Subjects:
    """The complete subjects: `values` has a row for each, and `groups` tells its group.

    `grouping` crosses the first `n_between` factors with the others, so that measurement j of
    group i is cell ``i * p + j``. `places` tells where each of the caller's rows went in
    ``values.ravel()``, or holds -1; wide data count as one row per measurement.
    """

    response: Any
    values: Array
    groups: Array
    grouping: Grouping
    n_between: int
    losses: Losses
    places: Array
    index: pd.Index

    @property
    def scale(self) -> float:
        """The unit in which the values can be squared."""
        return float(safe_scale(max(self.values.max(), -self.values.min())))

    def summarize(self) -> tuple[GroupMoments, Array]:
        """Give the cells' moments, and a root of each group's covariance matrix in their unit."""
        nobs, width, scale = np.bincount(self.groups), self.values.shape[1], self.scale
        order = np.argsort(self.groups.astype(np.min_scalar_type(len(nobs))), kind="stable")
        columns = np.ascontiguousarray(self.values.take(order, 0).T) / scale
        anchors, offsets = np.empty((2, len(nobs), width))
        roots = np.zeros((len(nobs), min(width, nobs.max()), width))
        for group, block in enumerate(np.split(columns, np.cumsum(nobs)[:-1], axis=1)):
            anchors[group] = block[:, 0]
            block = block - block[:, :1]
            offsets[group] = block.mean(1)
            root = np.linalg.qr(block.T - offsets[group], mode="r")
            roots[group, : len(root)] = root / np.sqrt(max(nobs[group] - 1, 1))
        counts, variances = np.repeat(nobs, width).astype(float), (roots**2).sum(1)
        return GroupMoments(
            counts, anchors.ravel(), offsets.ravel(), variances.ravel(), scale
        ), roots

    def rows(self) -> Rows:
        """Give one row per measurement, in the caller's order."""
        width, kept = self.values.shape[1], self.places >= 0
        places = self.places[kept]
        codes = self.groups[places // width] * width + places % width
        nobs = np.repeat(np.bincount(self.groups), width).astype(float)
        index = (
            self.index
            if len(self.index) == len(kept)
            else self.index.repeat(len(kept) // len(self.index))
        )
        values, mask = self.values.ravel()[places], None if kept.all() else kept
        rows = Rows(self.response, values, codes, self.grouping, nobs, self.scale, index, mask)
        return replace(rows, subjects=places // width)
