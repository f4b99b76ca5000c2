"""Whose each row is, its occasion and its group, and the rules that tie the three together."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import listing, python_scalar
from hetanova.arguments.calls import shown
from hetanova.arrays import Array
from hetanova.data.columns import get_column
from hetanova.data.hints import totals_row
from hetanova.data.labels import (
    is_total,
    sort_if_possible,
    warn_of_lookalike_labels,
)
from hetanova.data.rows import CodedCells, code_cells
from hetanova.errors import HetanovaError, warn

_MOST_NUMBERED_GROUPS = 10
NO_COVARIATES = (
    "MANOVA takes no covariates. To adjust for one, fit one response at a time, as in "
    'df.hetanova.fit("post ~ C(group) + pre").'
)


def selection(mask: Array) -> Array | slice:
    """Give what indexes the rows in a mask. Where that is all of them, no copy will be made."""
    return slice(None) if mask.all() else mask


class SubjectIds:
    """Each row's subject, or -1. Subjects are too many to sort and list as a factor's levels."""

    def __init__(self, frame: pd.DataFrame, names: list[Any], unit: str = "subject") -> None:
        self.names = names
        self._columns = [get_column(frame, name) for name in names] or [frame.index]
        self.codes, self.count = np.arange(len(frame)), len(frame)
        for position, name in enumerate(names):
            codes, count = _factorize(self._columns[position], name, unit)
            if position:
                known = (codes >= 0) & (self.codes >= 0)
                codes[known], distinct = pd.factorize((self.codes * count + codes)[known])
                codes[~known], count = -1, len(distinct)
            self.codes, self.count = codes, count

    def of_rows(self, rows: Array) -> list[Any]:
        """Name the subjects of some rows."""
        columns = [list(map(python_scalar, c.take(rows).tolist())) for c in self._columns]
        return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))

    def named(self, mask: Array) -> list[Any]:
        """Name the subjects in a mask, in an order that does not depend on the rows'."""
        if not mask.any():
            return []
        rows = np.full(self.count + 1, -1)
        rows[self.codes] = np.arange(len(self.codes))
        rows = rows[:-1][mask]
        return sort_if_possible(self.of_rows(rows[rows >= 0]))


def _factorize(column: pd.Series, name: Any, unit: str) -> tuple[Array, int]:
    try:
        codes, distinct = column.array.factorize()
    except (TypeError, NotImplementedError) as error:
        raise HetanovaError(f"{name!r} cannot serve to identify {unit}s: {error}.") from error
    if distinct.dtype.kind not in "fiubmM":
        labels = distinct.tolist()
        blank = [isinstance(label, str) and not label.strip() for label in labels]
        if any(blank):
            codes = np.where(np.append(blank, True)[codes], -1, codes)
            labels = [label for label, is_blank in zip(labels, blank, strict=True) if not is_blank]
        warn_of_lookalike_labels(name, labels, unit)
        if labels and is_total(labels[-1]):
            warn(totals_row(name, labels[-1]))
    return codes.astype(np.intp, copy=False), len(distinct)


def code_groups(
    frame: pd.DataFrame, between: list[Any], subjects: SubjectIds, takes_covariates: bool = True
) -> CodedCells:
    """Code the groups, and refuse numbers that are too varied to be their labels."""
    groups = code_cells(frame, between)
    for position, factor in enumerate(groups.grouping.factors):
        n_levels = len(factor.levels)
        if factor.declared or n_levels <= max(2, min(subjects.count // 2, 5)):
            continue
        if get_column(frame, factor.name).dtype.kind not in "fiu":
            continue
        fix = f"To adjust for it, move it to covariates=[{shown(factor.name)}]."
        fix = fix if takes_covariates else NO_COVARIATES
        known = (groups.codes >= 0) & (subjects.codes >= 0)
        levels = groups.grouping.cells[groups.codes[known], position]
        pairs = pd.unique(subjects.codes[known] * n_levels + levels)
        if (np.bincount(pairs % n_levels) == 1).any():
            raise HetanovaError(
                f"{factor.name!r} looks like a covariate: it holds {n_levels:,} different numbers, "
                f"and some belong to a single subject. {fix} If the numbers do label "
                'groups, convert the column with .astype("category").'
            )
        if n_levels > _MOST_NUMBERED_GROUPS:
            warn(
                f"{factor.name!r} holds {n_levels:,} different numbers, and each is taken as a "
                f"group of its own. {fix} If the numbers do label groups, convert the "
                'column with .astype("category").'
            )
    return groups


def _repeats(keys: Array, n_keys: int) -> Array:
    """Mark the keys that occur more than once."""
    if n_keys <= 4 * len(keys):
        seen = np.zeros(n_keys, bool)
        seen[keys] = True
        if np.count_nonzero(seen) == len(keys):
            return np.zeros(len(keys), bool)
    return pd.Index(keys).duplicated(keep=False)


def check_rows(
    response: Any,
    subjects: SubjectIds,
    occasions: CodedCells,
    groups: CodedCells,
    within: list[Any],
) -> None:
    """Refuse a subject that is in two groups, or that has two rows for one occasion."""
    rows = selection((subjects.codes >= 0) & (occasions.codes >= 0) & (groups.codes >= 0))
    who, when, where = subjects.codes[rows], occasions.codes[rows], groups.codes[rows]
    width, between = len(occasions.grouping), groups.grouping.names
    keys = who * width + when
    repeats = _repeats(keys, subjects.count * width)
    group_of = np.zeros(subjects.count, np.intp)
    group_of[who] = where
    strays = group_of[who] != where
    identifying = list(dict.fromkeys([*between, *subjects.names]))

    if strays.any():
        torn = np.bincount(who[strays], minlength=subjects.count) > 0
        message = (
            f"A subject must stay in one group of {groups.grouping.title!r}, but these are in "
            f"several: {listing(subjects.named(torn))}. "
        )
        # IDs that restart meet again on the same occasions; a mislabelled row does not.
        pairs = pd.unique(keys * len(groups.grouping) + where) // len(groups.grouping)
        if _repeats(pairs, subjects.count * width).any():
            raise HetanovaError(
                f"{message}The IDs seem to restart in each group. If they stand for different "
                f"subjects, pass subject={identifying!r}. If each subject really was measured "
                "under several levels, the factor belongs in within=."
            )
        met = np.unique(where[torn[who]])
        raise HetanovaError(
            f"{message}Correct the labels ({listing(groups.labels(met))}), or move a factor that "
            "changes from one occasion to the next to within=."
        )
    if repeats.any():
        _, first = np.unique(keys[repeats], return_index=True)
        names = subjects.of_rows(np.arange(len(subjects.codes))[rows][repeats][first])
        if within:
            names = list(zip(names, occasions.labels(when[repeats][first]), strict=True))
        unit = f"subject and occasion ({occasions.grouping.title})" if within else "subject"
        raise HetanovaError(
            f"There must be one row for each {unit}, but these have several: "
            f"{listing(sort_if_possible(names))}. If they are replicates, average them first: "
            f"df.groupby({[*identifying, *within]!r}, as_index=False, observed=True)"
            f"[{response!r}].mean(). If they differ in another factor, name that factor too."
        )
