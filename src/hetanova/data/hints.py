"""What is wrong with a grouping: groups that were lost, labels mistyped, or no groups at all."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from itertools import compress, islice
from typing import Any

import numpy as np

from hetanova.arguments import listing
from hetanova.arguments.calls import shown
from hetanova.arrays import Array
from hetanova.data.labels import Factor, Grouping, is_total
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.errors import HetanovaError

# With fewer levels than this, comparing all pairs is quick, whatever the column holds.
_MANY_LEVELS = 50
_MOST_COMPARED = 200
_PUNCTUATION = ".,;:'\""


def left_out(labels: Sequence[Any], cause: str) -> Diagnostic:
    """Name the groups or occasions that lost all their rows."""
    return Diagnostic(
        "left_out", f"Left out, because {cause}: {listing(labels)}.", count=len(labels)
    )


def label_diagnostics(grouping: Grouping, nobs: Array) -> list[Diagnostic]:
    """Say which factors hold no groups at all, and which labels seem to be mistyped."""
    found = []
    has_lone_cells = np.count_nonzero(nobs == 1) > 0
    for position, factor in enumerate(grouping.factors):
        if not has_lone_cells and not _has_stray_punctuation(factor.levels):
            continue
        sizes = _level_sizes(grouping, position, nobs)
        lone = islice(compress(factor.levels, sizes == 1), _MOST_COMPARED)
        if text := _holds_no_groups(factor, sizes):
            found.append(Diagnostic("not_groups", text, factor=factor.name))
        elif totals := [*filter(is_total, lone)]:
            text = totals_row(factor.name, totals[0])
            found.append(Diagnostic("totals_row", text, Severity.SEVERE, factor=factor.name))
        elif text := _stray_label(factor, sizes):
            found.append(Diagnostic("stray_label", text, factor=factor.name))
    return found


def totals_row(name: Any, label: Any) -> str:
    """Word the warning about a row that sums up the others."""
    return f"The row whose {name!r} is {label!r} seems to sum up the others. If so, drop it."


def refuse_pairs_of_rows(grouping: Grouping, nobs: Array) -> None:
    """Refuse at once to compare in pairs the values of an ID or of a measurement."""
    for position, factor in enumerate(grouping.factors):
        sizes = _level_sizes(grouping, position, nobs)
        is_futile = np.count_nonzero(sizes) >= _MANY_LEVELS or sizes.max() == 1
        if is_futile and (cause := _holds_no_groups(factor, sizes)):
            raise HetanovaError(cause)


def empty_column(response: Any, grouping: Grouping) -> str:
    """Name the column that left no group with data, in a sentence to append; or nothing."""
    empty = [factor.name for factor in grouping.factors if not factor.levels]
    if not empty and grouping.emptied and not len(grouping):
        return f" {response!r} is missing in every row that has a label."
    if not empty and grouping.emptied:
        return f" The analysis of {response!r} lost every row of {listing(grouping.emptied)}."
    return _are_empty(empty)


def no_complete_row(n_dropped: int, empty: list[Any]) -> HetanovaError:
    """Build the error for a model that has no row left; `empty` names columns with no value."""
    found = f"No row is complete: {n_dropped} rows had missing values."
    return HetanovaError(found + _are_empty(empty))


def _are_empty(names: list[Any]) -> str:
    return "".join(f" {name!r} is empty: every value is missing." for name in names)


def _level_sizes(grouping: Grouping, position: int, nobs: Array) -> Array:
    return np.bincount(grouping.cells[:, position], nobs, len(grouping.factors[position].levels))


def _holds_no_groups(factor: Factor, sizes: Array) -> str | None:
    n_levels, n_lone, name = np.count_nonzero(sizes), int((sizes == 1).sum()), factor.name
    fractional = any(isinstance(v, float) and not v.is_integer() for v in factor.levels[:100])
    mostly_lone = n_lone >= 3 and n_lone > n_levels / 2
    if not (mostly_lone or (fractional and n_levels > 20 and n_lone >= n_levels / 10)):
        return None
    found = f"{name!r} has {n_levels:,} different values in {int(sizes.sum()):,} rows"
    if not isinstance(factor.levels[0], int | float):
        return (
            f"{found}, so it seems to name the rows. Use the column that holds the groups. If each "
            "group has a column of its own, reshape with df.melt() first."
        )
    return (
        f"{found}, so it seems to be an ID or a measurement. Use the column that holds the groups, "
        "and name it after the response. If each group has a column of its own, reshape with "
        "df.melt(), or pass those columns to anova_oneway(). To compare ranges, use pd.cut()."
    )


def _has_stray_punctuation(levels: list[Any]) -> bool:
    if len(levels) > _MOST_COMPARED:
        return False
    return any(isinstance(v, str) and v != v.strip(_PUNCTUATION) in levels for v in levels)


def _stray_label(factor: Factor, sizes: Array) -> str | None:
    size_of = {v: n for v, n in zip(factor.levels, sizes, strict=True) if n and isinstance(v, str)}
    if len(size_of) > _MOST_COMPARED:
        return None
    for label, size in size_of.items():
        bare = label.strip(_PUNCTUATION)
        near = [bare] if label != bare in size_of else []
        if size == 1 and not near:
            near = [other for other, n in size_of.items() if n > 1 and _is_typo(label, other)]
        if near:
            return (
                f"The label {label!r} of {factor.name!r} may be a slip for {near[0]!r}. If so, "
                f"fix it with .replace({shown(label)}, {shown(near[0])})."
            )
    return None


def _is_typo(label: str, other: str) -> bool:
    """Allow for decoration and a letter or two, but not for "male" and "female"."""
    if re.split(r"[\t\r\n]", label)[0] == other:
        return True
    if _marks(label) != _marks(other):
        return False
    ours, theirs = (re.sub(r"[\W_]", "", text).casefold() for text in (label, other))
    is_as_long = abs(len(ours) - len(theirs)) <= 1
    return is_as_long and difflib.SequenceMatcher(None, ours, theirs).ratio() >= 0.75


def _marks(label: str) -> list[str]:
    """Find what tells "dose 1" from "dose 2", "arm A" from "arm B", and "CD4+" from "CD4-"."""
    return re.findall(r"\d+|(?<![a-z])[a-z](?![a-z])|[+-]$", label.strip().casefold())
