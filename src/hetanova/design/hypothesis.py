"""Reading ``L mu = value`` from a matrix, a string or weights by label."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import check_group_limit, listing
from hetanova.arrays import Array
from hetanova.data.conversion import PLAIN_NUMBER, as_floats
from hetanova.data.labels import unknown_group
from hetanova.errors import HetanovaError
from hetanova.inference.wald import Contrast
from hetanova.render.grid import label_text

_MOST_NAMED_WEIGHTS = 6


class Hypothesis(NamedTuple):
    """``matrix @ parameters = value``. Rows that have `names` are estimated one by one as well.

    `obstacle` says why the design cannot test it, and `notes` go with its result.
    """

    matrix: Array
    value: Array
    text: str
    names: list[Any] | None = None
    obstacle: str | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def zero(cls, matrix: Array, text: str) -> Hypothesis:
        """State that every row is zero."""
        return cls(matrix, np.zeros(len(matrix)), text)

    @property
    def rank(self) -> int:
        """The number of independent rows."""
        used = self.matrix.any(1)
        return len(Contrast.of(self.matrix[used]).basis) if used.any() else 0


def without_residue(matrix: Array) -> Array:
    """Set to zero the weights that only rounding has left, so that they involve no group."""
    return np.where(np.abs(matrix) > 1e-12 * np.abs(matrix).max(-1, keepdims=True), matrix, 0.0)


def combined(weights: Array, rows: Array) -> Array:
    """Multiply, and set to zero what only rounding has left of terms that cancel."""
    product = weights @ rows
    return np.where(np.abs(product) > 1e-13 * (np.abs(weights) @ np.abs(rows)), product, 0.0)


def read_hypothesis(weights: Any, value: Any, labels: Sequence[Any]) -> Hypothesis:
    """Read a user's L, whose columns are the groups."""
    names = None
    if isinstance(weights, pd.DataFrame):
        names = None if isinstance(weights.index, pd.RangeIndex) else weights.index.tolist()
        weights = [row for _, row in weights.iterrows()]
    is_list_of_rows = isinstance(weights, list | tuple) and any(
        isinstance(item, str) or pd.api.types.is_list_like(item) for item in weights
    )
    blocks = [_read_rows(item, labels) for item in (weights if is_list_of_rows else [weights])]
    matrix, constants = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    values = as_floats(value, "value").ravel()
    if len(values) not in (1, len(matrix)):
        raise HetanovaError(f"L has {len(matrix)} rows, but value has {len(values)} entries.")
    if constants.any() and values.any():
        raise HetanovaError("The string has a constant and value= has another. Give only one.")
    values = constants + values
    names = names or [row_text(row, labels, number) for number, row in enumerate(matrix, 1)]
    if len(matrix) > 3:
        return Hypothesis(matrix, values, f"the {len(matrix)} rows of L mu = value", names)
    text = "; ".join(f"{name} = {number:g}" for name, number in zip(names, values, strict=True))
    return Hypothesis(matrix, values, text, names)


def _read_rows(item: Any, labels: Sequence[Any]) -> tuple[Array, Array]:
    if isinstance(item, str):
        return _parse(item, labels)
    if isinstance(item, Mapping | pd.Series):
        item = _by_label(item, labels)
    matrix = np.atleast_2d(as_floats(item, "L"))
    if matrix.ndim > 2 or matrix.shape[1] != len(labels):
        raise HetanovaError(
            f"Each row of L needs one weight for each of the {len(labels)} groups "
            f"({listing(labels)}), but it has shape {matrix.shape}."
        )
    return matrix, np.zeros(len(matrix))


def _by_label(weights: Any, labels: Sequence[Any]) -> Array:
    row = np.zeros(len(labels))
    places = {label: position for position, label in enumerate(labels)}
    for label, weight in weights.items():
        if label not in places:
            raise unknown_group(label, labels)
        if np.ndim(weight):
            raise HetanovaError("Give one weight per label, and a list of dicts for several rows.")
        row[places[label]] += as_floats(weight, "L")
    return row


def _parse(text: str, labels: Sequence[Any]) -> tuple[Array, Array]:
    """Let patsy read the string. Any label may be written in square brackets; a number must be."""
    check_group_limit(len(labels), "a contrast written as a string")
    spellings = [label_text(label) for label in labels]
    counts = Counter(spellings)
    places = {name: place for place, name in enumerate(spellings) if counts[name] == 1}
    numeric = {name for name in spellings if re.fullmatch(PLAIN_NUMBER, name)}
    bracketed = {f"[{name}]": place for name, place in places.items()}
    # The label 2.0 may be written [2].
    whole = {f"[{name[:-2]}]": places[name] for name in numeric & {*places} if name.endswith(".0")}
    bracketed = whole | bracketed
    bare = {name: place for name, place in places.items() if name not in numeric}
    plain = {name: place for name, place in bare.items() if not re.search(r"[-+*/=,()]", name)}
    advice = (
        f"The groups are {listing(spellings)}. Put a label that is a number or holds an operator "
        'in square brackets, as in "[2] - [1]", or pass a dict of weights.'
    )

    matrix, constants = _constraint(text, bracketed | bare, len(labels), advice)
    try:
        other, _ = _constraint(text, bracketed | plain, len(labels), advice)
    except HetanovaError:
        other = matrix
    unbracketed = re.sub(r"\[.*?\]", " ", text)
    # A number on the right of "=" is a value; elsewhere it may have been meant as a label.
    loose = re.findall(r"(?<![\w.])[0-9.]+(?![\w.])", re.sub(r"=[-\s0-9.]+(,|$)", " ", unbracketed))
    if not np.array_equal(matrix, other) or (constants.any() and numeric.intersection(loose)):
        raise HetanovaError(f"{text!r} can be read in two ways. {advice}")
    return matrix, constants


def _constraint(
    text: str, places: dict[str, int], n_groups: int, advice: str
) -> tuple[Array, Array]:
    matrix, constants = linear_constraint(text, list(places), advice)
    on_groups = np.zeros((len(matrix), n_groups))
    np.add.at(on_groups.T, list(places.values()), matrix.T)
    return on_groups, constants


def linear_constraint(constraint: Any, names: list[str], advice: str) -> tuple[Array, Array]:
    """Read anything that patsy takes as a linear constraint on named columns."""
    import patsy

    try:
        with np.errstate(all="ignore"):
            parsed = patsy.DesignInfo(names).linear_constraint(constraint)
    except (patsy.PatsyError, ValueError, TypeError, ZeroDivisionError) as error:
        raise HetanovaError(f"The hypothesis cannot be read: {error}\n{advice}") from error
    numbers = as_floats(np.column_stack([parsed.coefs, parsed.constants]), "The hypothesis")
    return numbers[:, :-1], numbers[:, -1] + 0.0


def row_text(row: Array, labels: Sequence[Any], number: int) -> str:
    """Write a row as "c - 0.5*a - 0.5*b", or if it has many weights, by its number."""
    places = sorted(np.flatnonzero(row).tolist(), key=lambda place: row[place] < 0)
    if not 0 < len(places) <= _MOST_NAMED_WEIGHTS:
        return f"row {number}"
    text = ""
    for place in places:
        name, size = label_text(labels[place]), abs(row[place])
        text += " - " if row[place] < 0 else " + "
        text += "" if size == 1 else f"{size:.4g}*"
        text += f"[{name}]" if re.fullmatch(PLAIN_NUMBER, name) else name
    return text.removeprefix(" + ").strip()
