"""Subjects that each give a vector of measurements, and their groups' moments."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array, GroupMoments, safe_scale
from hetanova.data.hints import left_out
from hetanova.data.labels import Grouping
from hetanova.data.rows import Rows
from hetanova.diagnostic import Diagnostic, Severity

# Losing more than a fifth is a serious threat to a trial's validity (Schulz and Grimes 2002).
_GRAVE_SHARE = 0.2
_GRAVE_COUNT = 5


class Losses(NamedTuple):
    """The subjects that were dropped, and the number of further rows that had no place.

    `by_group` gives each group's label, the subjects that it lost, and those that it had. `cause`
    names an occasion that few subjects have. `can_keep` tells if ``missing="keep"`` is on offer.
    """

    subjects: list[Any]
    n_stray_rows: int = 0
    groups: tuple[Any, ...] = ()
    occasions: tuple[Any, ...] = ()
    by_group: tuple[tuple[Any, int, int], ...] = ()
    cause: str = ""
    can_keep: bool = True

    def notes(self) -> list[str]:
        """Count and name what was left out."""
        notes: list[str] = []
        if count := len(self.subjects):
            names = listing(self.subjects, 20) + f" ({count:,} in all)" * (count > 20)
            who = f"Subject {names} was" if count == 1 else f"Subjects {names} were"
            # A saved file only counts them.
            how_many = "1 subject was" if count == 1 else f"{count:,} subjects were"
            text, saved = (f"{start} dropped for missing values." for start in (who, how_many))
            notes.append(Diagnostic("dropped_subjects", text, count=count, stored_text=saved))
        if any(lost for _, lost, _ in self.by_group):
            notes.append(self._dropout())
        if count := self.n_stray_rows:
            rows = f"{count:,} {'row was' if count == 1 else 'rows were'}"
            text = f"{rows} dropped for a missing label."
            notes.append(Diagnostic("dropped_rows", text, count=count))
        if self.groups:
            notes.append(left_out(self.groups, "no subject is complete"))
        if self.occasions:
            notes.append(left_out(self.occasions, "every response is missing"))
        return notes

    def _dropout(self) -> Diagnostic:
        shown = sorted(self.by_group, key=lambda group: -group[1] / group[2])[:12]
        losses = ", ".join(
            f"{lost:,} of {had:,}" + f" in {label!r}" * (label != ())
            for label, lost, had in self.by_group
            if (label, lost, had) in shown
        )
        text = (
            f"The subjects lost were {losses}{', ...' * (len(self.by_group) > 12)}. Dropping them "
            "can bias the answer, if whether a value is missing depends on the subject's other "
            "values."
        )
        keep = (
            'df.hetanova.repeated(..., missing="keep") uses all that was measured, and allows '
            "for that."
        )
        advice = f"{self.cause} {keep * self.can_keep}".strip()
        _, lost, had = zip(*self.by_group, strict=True)
        is_grave = sum(lost) >= _GRAVE_COUNT and sum(lost) > _GRAVE_SHARE * sum(had)
        is_grave |= any(n >= _GRAVE_COUNT and n > _GRAVE_SHARE * of for _, n, of in self.by_group)
        severity = Severity.SEVERE if is_grave else Severity.CAUTION
        return Diagnostic("dropout", f"{text} {advice}".strip(), severity, lost=lost, subjects=had)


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
