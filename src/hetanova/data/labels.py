"""Group labels: which are missing, their order, and the cells that several factors make."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import listing, nearest, python_scalar
from hetanova.arrays import Array
from hetanova.data.columns import as_names
from hetanova.errors import HetanovaError, warn
from hetanova.storage import Stored

# Up to here, a dict codes text faster than Arrow can be set to work.
_FEW_ROWS = 300
# What pasting leaves around a label: a terminal's colours, markup, and characters of no width.
_DECORATION = re.compile(
    r"\x1b\[[0-9;]*m|</?(?:[biu]|em|strong|span|br)>|&nbsp;|\*\*([\w ]+)\*\*"
    r"|[\x00\xad\u200b-\u200f\u2060\ufeff]"
)
_JOINT = "\x01"
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "overall"}


@dataclass(frozen=True, eq=False)
class Factor(Stored, tag="factor"):
    """A grouping column. `declared` means that the user, not sorting, arranged the levels.

    `ordered` means that they also form a scale, as those of an ordered category do.
    """

    name: Any
    levels: list[Any]
    declared: bool = False
    ordered: bool = False

    def __post_init__(self) -> None:
        kinds = set(map(type, self.levels)) - {str, int}
        if kinds and any(issubclass(kind, np.generic) for kind in kinds):
            object.__setattr__(self, "levels", list(map(python_scalar, self.levels)))

    def recode(self, codes: Array, places: Mapping[Any, int]) -> Array:
        """Turn codes of these levels into their `places`; -1 for a missing or unlisted label."""
        return np.array([*(places.get(label, -1) for label in self.levels), -1])[codes]


@dataclass(frozen=True, eq=False)
class Grouping(Stored, tag="grouping"):
    """The groups that have data. Row i of `cells` holds group i's level of each factor.

    A factor may have levels that no group uses. `emptied` labels the groups that lost every row.
    """

    factors: tuple[Factor, ...]
    cells: Array
    emptied: tuple[Any, ...] = ()

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def names(self) -> list[Any]:
        """The factors' names."""
        return [factor.name for factor in self.factors]

    @property
    def title(self) -> str:
        """The factors' names as one text."""
        return " x ".join(map(str, self.names))

    @cached_property
    def labels(self) -> list[Any]:
        """One label per group: a tuple when there are several factors."""
        if not self.factors:
            return [()] * len(self)
        columns = [self.column(position) for position in range(len(self.factors))]
        return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))

    def column(self, position: int) -> list[Any]:
        """Give each group's level of one factor."""
        levels = self.factors[position].levels
        return [levels[code] for code in self.cells[:, position].tolist()]

    def used(self, position: int) -> tuple[Array, list[Any]]:
        """Give one factor's levels in use, and each group's place among them."""
        places, levels = self._used[position]
        return places.copy(), list(levels)

    @cached_property
    def _used(self) -> list[tuple[Array, list[Any]]]:
        found = []
        for codes, factor in zip(self.cells.T, self.factors, strict=True):
            is_present = np.bincount(codes) > 0
            levels = [factor.levels[code] for code in is_present.nonzero()[0].tolist()]
            found.append(((is_present.cumsum() - 1)[codes], levels))
        return found

    def positions(self, names: Any) -> list[int]:
        """Find one factor or a list of them; ``"C(a)"`` and ``"a:b"`` are understood too."""
        found: list[int] = []
        for name in [] if names is None else as_names(names):
            parts = name.split(":") if isinstance(name, str) and name not in self.names else [name]
            for part in parts:
                called = re.fullmatch(r"C\((.+?)(,.*)?\)", str(part))
                known = part if part in self.names or not called else called[1]
                if known not in self.names:
                    raise HetanovaError(
                        f"{name!r} is not a factor of this model. It has {listing(self.names)}."
                    )
                found.append(self.names.index(known))
        return found

    def term_within(self, term: Any, by: Any) -> tuple[list[int], list[int]]:
        """Find the factors to compare, by default all that are left, and those to hold fixed."""
        strata = self.positions(by)
        rest = [position for position in range(len(self.factors)) if position not in strata]
        compared = rest if term is None else self.positions(term)
        if not compared or len({*compared, *strata}) < len(compared) + len(strata):
            raise HetanovaError(
                f"The term ({term!r}) and by ({by!r}) must name different factors among "
                f"{listing(self.names)}."
            )
        return compared, strata

    def margin(self, positions: Sequence[int]) -> tuple[Array, Grouping]:
        """Keep some factors only; also tell which of the coarser groups each group falls in."""
        cells, codes = np.unique(self.cells[:, list(positions)], axis=0, return_inverse=True)
        return codes.ravel(), Grouping(tuple(self.factors[p] for p in positions), cells)

    def index(self) -> pd.Index:
        """Give the labels as the index of a table."""
        if not self.factors:
            return pd.Index(["all rows"] * len(self))
        columns = [as_index(self.column(p), name) for p, name in enumerate(self.names)]
        return columns[0] if len(columns) == 1 else pd.MultiIndex.from_arrays(columns)


def as_index(labels: Sequence[Any], name: Any = None) -> pd.Index:
    """Make a flat index, even of tuples."""
    return pd.Index(labels, name=name, tupleize_cols=False)


def unknown_group(label: Any, labels: Sequence[Any]) -> HetanovaError:
    """Build the error for a label that no group has."""
    guesses = nearest(label, labels)
    known = f"The nearest: {listing(guesses)}." if guesses else f"Groups: {listing(labels)}."
    return HetanovaError(f"There is no group {listing([label])} with data. {known}")


def code_labels(column: Any, name: Any) -> tuple[Array, Factor]:
    """Give each row the position of its label among the ordered levels, or -1 if missing."""
    values = getattr(column, "array", column)
    if isinstance(values, pd.arrays.ArrowStringArray) and len(values) <= _FEW_ROWS:
        labels = values.__arrow_array__().to_pylist()
        levels = sorted(label for label in set(labels) if not is_missing(label))
        places = dict(zip(levels, range(len(levels)), strict=True))
        return np.array([places.get(label, -1) for label in labels], np.intp), Factor(name, levels)
    if isinstance(values, np.ndarray):
        values = pd.arrays.NumpyExtensionArray(values)
    if isinstance(values, pd.Categorical):
        codes, found, declared = values.codes, values.categories.tolist(), True
    else:
        try:
            codes, distinct = values.factorize()
        except (TypeError, NotImplementedError) as error:
            raise HetanovaError(f"{name!r} cannot serve as group labels: {error}.") from error
        # NumPy unwraps its own scalars much faster than Factor would.
        is_numpy = isinstance(distinct, pd.arrays.NumpyExtensionArray)
        found = (np.asarray(distinct) if is_numpy else distinct).tolist()
        declared = _is_dictionary(values.dtype)

    order = [position for position, label in enumerate(found) if not is_missing(label)]
    if not declared:
        order = sort_if_possible(order, found.__getitem__)
    if order != list(range(len(found))):
        # The extra last entry sends code -1 to -1.
        recode = np.full(len(found) + 1, -1, np.min_scalar_type(-len(found) - 1))
        recode[order] = np.arange(len(order))
        codes = recode.take(codes)
    kind = getattr(values.dtype, "pyarrow_dtype", values.dtype)
    ordered = bool(getattr(kind, "ordered", False))
    return codes, Factor(name, [found[position] for position in order], declared, ordered)


def _is_dictionary(dtype: Any) -> bool:
    return isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type")


def is_missing(label: Any) -> bool:
    """Tell whether a label is blank text or one of the marks for a missing value."""
    if isinstance(label, str):
        return not label.strip()
    if label is None or label is pd.NA or label is pd.NaT:
        return True
    return isinstance(label, float) and label != label


def gaps_in(column: pd.Series) -> Array:
    """Mark the missing values of a column of any type, blank text among them."""
    if column.dtype.kind in "fiubcmM":
        return column.isna().to_numpy()
    try:
        codes, distinct = column.array.factorize()
    except (TypeError, NotImplementedError):
        return column.isna().to_numpy()
    return np.array([*map(is_missing, distinct.tolist()), True])[codes]


def sort_if_possible(items: list[Any], key: Any = None) -> list[Any]:
    """Sort, or keep the order of first appearance when the items cannot be compared."""
    try:
        return sorted(items, key=key)
    except TypeError:
        return items


def cross(codes: Sequence[Array], factors: Sequence[Factor]) -> tuple[Array, Array]:
    """Give each row its cell, or -1 if a label is missing, and give the cells' levels."""
    combined, cells = codes[0], np.arange(len(factors[0].levels))[:, None]
    for more, factor in zip(codes[1:], factors[1:], strict=True):
        width = len(factor.levels)
        absent = (combined < 0) | (more < 0)
        combined = combined.astype(np.intp) * width + more
        present = np.arange(len(cells) * width) if len(cells) * width <= 10_000 else None
        if present is None:
            present = np.unique(combined[~absent])
            combined = np.searchsorted(present, combined)
        combined[absent] = -1
        cells = np.column_stack([cells[present // max(width, 1)], present % max(width, 1)])
    return combined, cells


def warn_of_lookalikes(grouping: Grouping) -> None:
    """Warn of labels that differ only in case, spaces, markup, Unicode form or type."""
    for position, factor in enumerate(grouping.factors):
        if _lookalikes(factor.levels):
            warn_of_lookalike_labels(factor.name, grouping.used(position)[1], "group")


def warn_of_lookalike_labels(name: Any, labels: list[Any], unit: str) -> None:
    """Do so for the distinct labels of one column, each of which names a `unit`."""
    if clashes := _lookalikes(labels):
        warn(
            f"These labels of {name!r} look alike but are kept as separate {unit}s: "
            f"{listing(clashes)}. If they mean the same {unit}, clean them first, for instance "
            'with .replace() or .str.strip().str.casefold().str.normalize("NFKC").'
        )


def _lookalikes(labels: list[Any]) -> list[list[Any]]:
    if str not in set(map(type, labels)):
        return []
    spellings = _spellings(labels)
    if len(set(spellings)) == len(labels):
        return []
    found: dict[str, list[Any]] = {}
    for label, spelling in zip(labels, spellings, strict=True):
        found.setdefault(spelling, []).append(label)
    return [alike for alike in found.values() if len(alike) > 1 and not _are_genotypes(alike)]


def _are_genotypes(labels: list[Any]) -> bool:
    """Recognise AA, Aa and aa, in which the case is the meaning."""
    allele = str(labels[0])[:1].upper()
    return set(labels) == {allele * 2, allele + allele.lower(), allele.lower() * 2}


def _spellings(labels: list[Any]) -> list[str]:
    """Reduce the labels to what a reader sees. Thousands are cleaned fastest as one text."""
    text = _JOINT.join(map(str, labels))
    if text.count(_JOINT) >= len(labels):
        text = _JOINT.join(str(label).replace(_JOINT, "") for label in labels)
    if not text.isascii() or any(map(text.__contains__, "\x1b<&*\x00")):
        text = _DECORATION.sub(r"\1", unicodedata.normalize("NFKC", text))
    text = " ".join(text.casefold().split())
    return text.replace(f" {_JOINT}", _JOINT).replace(f"{_JOINT} ", _JOINT).split(_JOINT)


def is_total(label: Any) -> bool:
    """Tell whether a label is one that a spreadsheet gives to its row or column of totals."""
    return isinstance(label, str) and _spellings([label])[0].rstrip(":") in _TOTALS
