"""Reading long and wide frames into subjects, under the rules for repeated measures."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import check_group_limit, listing, python_scalar
from hetanova.arrays import Array
from hetanova.data.columns import as_names, get_column
from hetanova.data.conversion import infinite_response, to_floats
from hetanova.data.labels import Factor, Grouping, as_index
from hetanova.data.rows import CodedCells, check_missing_option, code_cells
from hetanova.data.subject_ids import (
    SubjectIds,
    check_rows,
    code_groups,
    selection,
)
from hetanova.data.subjects import Losses, Subjects
from hetanova.errors import HetanovaError


class LongForm(NamedTuple):
    """A frame with a row for each measurement, and the names of its columns in each role."""

    frame: pd.DataFrame
    response: Any
    subject: list[Any]
    within: list[Any]
    between: list[Any]
    covariates: list[Any]


def long_form(
    frame: pd.DataFrame, response: Any, subject: Any, within: Any, between: Any, covariates: Any
) -> LongForm:
    """Check the roles as `read_repeated` does, and melt wide data. No row is dropped."""
    responses, subject, within, between, covariates = _roles(
        frame, response, subject, within, between, covariates
    )
    # Only numbers can be taken for covariates. The fit warns of the spelling of the other labels.
    if numeric := [name for name in between if get_column(frame, name).dtype.kind in "fiu"]:
        code_groups(frame, numeric, SubjectIds(frame, subject))
    if len(responses) == 1:
        return LongForm(frame, responses[0], subject, within, between, covariates)

    occasions, width = _occasions_of_columns(responses, within), len(responses)
    columns = {name: get_column(frame, name).array for name in (*subject, *between, *covariates)}
    if not subject:
        subject = [_unused_name("subject", [*columns, *within])]
        ids = frame.index.to_flat_index() if frame.index.is_unique else pd.RangeIndex(len(frame))
        columns[subject[0]] = ids.array
    columns = {name: column.repeat(width) for name, column in columns.items()}
    for codes, factor in zip(occasions.cells.T, occasions.factors, strict=True):
        levels = as_index(factor.levels)
        columns[factor.name] = pd.Categorical.from_codes(np.tile(codes, len(frame)), levels, True)
    name = _unused_name("y", columns)
    columns[name] = np.column_stack([_read_response(frame, n) for n in responses]).ravel()
    long = pd.DataFrame(dict(enumerate(columns.values())), index=frame.index.repeat(width))
    long.columns = as_index(list(columns))
    return LongForm(long, name, subject, within, between, covariates)


def read_repeated(
    frame: pd.DataFrame, response: Any, subject: Any, within: Any, between: Any, missing: str
) -> Subjects:
    """Read long data, or wide data if `response` is a list of columns."""
    responses, subject, within, between, _ = _roles(frame, response, subject, within, between, [])
    if len(responses) > 1:
        columns = _occasions_of_columns(responses, within)
        return _read_wide(frame, "y", responses, subject, columns, between, missing)
    values = _read_response(frame, responses[0])
    subjects = SubjectIds(frame, subject)
    occasions, groups = code_cells(frame, within), code_groups(frame, between, subjects)
    check_rows(responses[0], subjects, occasions, groups, within)
    return _assemble(responses[0], values, subjects.codes, subjects, occasions, groups, missing,
                     frame.index)  # fmt: skip


def read_multivariate(frame: pd.DataFrame, responses: Any, between: Any, missing: str) -> Subjects:
    """Read several responses of each row. They become the levels of one more factor."""
    is_many = isinstance(responses, tuple) and responses not in frame.columns
    responses, between = _names(list(responses) if is_many else responses), _names(between)
    if len(responses) < 2 or not between:
        raise HetanovaError(
            "MANOVA needs a list of at least two responses, and at least one grouping column. "
            "For one response, use df.hetanova.anova()."
        )
    _check_names(responses, [], [], between)
    name = _unused_name("response", between)
    measures = Grouping((Factor(name, responses, True),), np.arange(len(responses))[:, None])
    title = ", ".join(map(str, responses))
    subjects = _read_wide(frame, title, responses, [], measures, between, missing, False)
    if empty := subjects.losses.occasions:
        raise HetanovaError(f"Every value of {listing(empty)} is missing. Leave it out.")
    return subjects


def _names(names: Any) -> list[Any]:
    return [] if names is None else as_names(names)


def _unused_name(name: str, taken: Collection[Any]) -> str:
    while name in taken:
        name += "_"
    return name


def _roles(frame: pd.DataFrame, *given: Any) -> list[list[Any]]:
    """List the columns of the response, the subject, within, between and the covariates."""
    responses, subject, within, between, covariates = roles = [*map(_names, given)]
    if not within:
        raise HetanovaError(
            "within= must name at least one factor that varies within subjects. With one "
            "measurement per subject, use df.hetanova.fit()."
        )
    if not responses:
        raise HetanovaError("Name the response, or for wide data a list of at least two columns.")
    if len(responses) == 1 and not subject:
        raise HetanovaError("Long data need subject=, the column that tells whose each row is.")
    # A baseline column of wide data may be a covariate, but then it is no occasion.
    _check_names(responses, subject, [*within, *covariates], between)
    if len(responses) > 1 and (taken := [name for name in within if name in list(frame.columns)]):
        raise HetanovaError(
            f"A list of responses means wide data, with a column for each occasion, but "
            f"{taken[0]!r} is already a column. If the data are long, fit one response at a "
            "time. If they are wide, give within= a new name."
        )
    return roles


def _check_names(
    responses: list[Any], subject: list[Any], within: list[Any], between: list[Any]
) -> None:
    """Refuse a name in two roles. A group may help to identify a subject, though."""
    identifying = [name for name in subject if len(subject) == 1 or name not in between]
    spelt = [repr(python_scalar(name)) for name in (*responses, *identifying, *within, *between)]
    if twice := [name for name in dict.fromkeys(spelt) if spelt.count(name) > 1]:
        raise HetanovaError(f"{twice[0]} is named twice. Each column can have only one role.")


def _read_response(frame: pd.DataFrame, name: Any) -> Array:
    values = to_floats(get_column(frame, name), name)
    if np.isinf(values).any():
        raise infinite_response(name)
    return values


def _occasions_of_columns(columns: list[Any], within: list[Any]) -> Grouping:
    """Give each column of wide data its level of each factor, in the order of the columns."""
    if len(within) == 1:
        factor = Factor(within[0], columns, declared=True, ordered=True)
        return Grouping((factor,), np.arange(len(columns))[:, None])
    if not all(isinstance(column, tuple) and len(column) == len(within) for column in columns):
        raise HetanovaError(
            f"For wide data with the {len(within)} factors {listing(within)}, each column's name "
            "must be a tuple of its levels, as in a MultiIndex. Or reshape the data with "
            "df.melt() and pass them in long form."
        )
    levels = [list(dict.fromkeys(labels)) for labels in zip(*columns, strict=True)]
    cells = [list(map(list.index, levels, column)) for column in columns]
    factors = tuple(Factor(name, own, True) for name, own in zip(within, levels, strict=True))
    return Grouping(factors, np.array(cells, int).reshape(len(columns), len(within)))


def _read_wide(
    frame: pd.DataFrame,
    response: Any,
    columns: list[Any],
    subject: list[Any],
    occasions: Grouping,
    between: list[Any],
    missing: str,
    is_repeated: bool = True,
) -> Subjects:
    values = np.column_stack([_read_response(frame, name) for name in columns]).ravel()
    subjects = SubjectIds(frame, subject)
    groups = code_groups(frame, between, subjects, is_repeated)
    check_rows(columns, subjects, code_cells(frame, []), groups, [])

    width, order = len(columns), np.lexsort(occasions.cells.T[::-1])
    in_order = Grouping(occasions.factors, occasions.cells[order])
    return _assemble(
        response,
        values,
        np.repeat(subjects.codes, width),
        subjects,
        CodedCells(np.tile(np.argsort(order), len(frame)), in_order),
        groups._replace(codes=np.repeat(groups.codes, width)),
        missing,
        frame.index,
        is_repeated,
    )


def _assemble(
    response: Any,
    values: Array,
    who: Array,
    subjects: SubjectIds,
    occasions: CodedCells,
    groups: CodedCells,
    missing: str,
    index: pd.Index,
    is_repeated: bool = True,
) -> Subjects:
    """Keep the subjects that have every occasion. All arrays have one entry per measurement."""
    check_missing_option(missing)
    labelled = (who >= 0) & (occasions.codes >= 0) & (groups.codes >= 0)
    usable = labelled & ~np.isnan(values)
    if not usable.any():
        raise HetanovaError(f"No row has a value of {response!r} together with all its labels.")
    measured = occasions.present(selection(usable))
    lost_occasions = occasions.labels(occasions.present(selection(labelled)) & ~measured)
    occasions = occasions.narrowed(measured)
    width = len(occasions.grouping)
    counts = np.bincount(who[selection(usable)], minlength=subjects.count)
    complete = counts == width
    is_ragged = is_repeated and not complete.all()
    cause = _rare_occasions(occasions, who, usable, complete) if is_ragged else ""
    _check_occasions(occasions.grouping, int(counts.max()), cause)

    is_complete = np.append(complete, False)[who]
    kept = usable & is_complete
    filled = groups.present(selection(kept))
    emptied = groups.present() & ~filled
    n_strays = int((~labelled & (is_complete | (who < 0))).sum()) * len(index) // len(values)
    losses = Losses(
        subjects.named(~complete),
        n_strays,
        tuple(groups.labels(emptied)) if emptied.any() else (),
        tuple(lost_occasions),
        () if complete.all() else _losses_by_group(groups, who, complete),
        cause,
        is_repeated,
    )
    if cause and min(had - lost for _, lost, had in losses.by_group) < 2:
        raise HetanovaError(f"Too few subjects are complete. {cause}")
    if missing != "drop" and losses.notes():
        raise _missing_values(losses)
    groups = groups.narrowed(filled)
    _check_crossed(groups.grouping, " ".join(losses.notes()))
    check_group_limit(len(groups.grouping) * width, "repeated measures and MANOVA, counting cells,")

    positions = (np.cumsum(complete) - 1)[who]
    places = positions * width + occasions.codes
    # Whatever was dropped goes to one spare place at the end.
    places[~kept] = positions[~kept] = -1
    table, group_of = np.empty(complete.sum() * width + 1), np.empty(complete.sum() + 1, np.intp)
    table[places] = values
    group_of[positions] = groups.codes
    return Subjects(
        response,
        table[:-1].reshape(-1, width),
        group_of[:-1],
        _crossed(groups.grouping, occasions.grouping),
        len(groups.grouping.factors),
        losses,
        places,
        index,
    )


def _missing_values(losses: Losses) -> HetanovaError:
    found = []
    if count := len(losses.subjects):
        found.append(
            f"{count:,} incomplete subject{'s' * (count > 1)} ({listing(losses.subjects)})"
        )
    if count := losses.n_stray_rows:
        found.append(f"{count:,} row{'s' * (count > 1)} without a label")
    if losses.occasions:
        found.append(f"no response at all for {listing(losses.occasions)}")
    fix = losses.cause or 'missing="drop" drops them.'
    return HetanovaError(f"There are missing values: {'; '.join(found)}. {fix}")


def _losses_by_group(groups: CodedCells, who: Array, complete: Array) -> tuple[Any, ...]:
    known, n_groups = (who >= 0) & (groups.codes >= 0), len(groups.grouping)
    group_of = np.full(len(complete), n_groups)
    group_of[who[known]] = groups.codes[known]
    had, lost = (np.bincount(group_of, w, n_groups)[:n_groups] for w in (None, ~complete))
    counts = (count[had > 0].astype(int).tolist() for count in (lost, had))
    return tuple(zip(groups.labels(had > 0), *counts, strict=True))


def _rare_occasions(occasions: CodedCells, who: Array, usable: Array, complete: Array) -> str:
    """Name the occasions that few subjects have, if they are what makes most others incomplete."""
    when, who = occasions.codes[usable], who[usable]
    sizes = np.bincount(when)
    rare = sizes <= sizes.max() / 4
    others = np.bincount(who[~rare[when]], minlength=len(complete)) == (~rare).sum()
    if (~rare).sum() < 2 or (n_spared := int((others & ~complete).sum())) <= complete.sum():
        return ""
    n_with = len(np.unique(who[rare[when]]))
    return (
        f"Only {n_with:,} of the {len(complete):,} subjects {'has' if n_with == 1 else 'have'} "
        f"{listing(occasions.labels(rare))} of {occasions.grouping.title!r}, and {n_spared:,} lack "
        "nothing else. If that is an unplanned visit, leave it out of the data. If it is a "
        "mistyped label, correct it."
    )


def _check_occasions(occasions: Grouping, most_per_subject: int, cause: str) -> None:
    if most_per_subject == len(occasions):
        _check_crossed(occasions, cause)
        return
    if cause:
        raise HetanovaError(f"No subject is complete. {cause}")
    raise HetanovaError(
        f"No subject has all {len(occasions):,} occasions of {occasions.title!r} "
        f"({listing(occasions.labels)}); the most that any has is {most_per_subject}. A factor "
        "that is the same on all of a subject's rows belongs in between=, and a covariate in "
        "covariates=. If subjects were "
        'measured on different occasions, pass missing="keep". If each has its own times, use '
        'df.hetanova.fit("y ~ group * time + (1 + time | subject)").'
    )


def _check_crossed(grouping: Grouping, losses: str = "") -> None:
    """Refuse a factor of one level, and a combination of levels without data."""
    levels: Sequence[list[Any]] = [grouping.used(p)[1] for p in range(len(grouping.factors))]
    for name, used in zip(grouping.names, levels, strict=True):
        if len(used) < 2:
            raise HetanovaError(
                f"A factor needs at least two levels with data, but {name!r} has one only, "
                f"{listing(used)}. {losses}".strip()
            )
    if math.prod(map(len, levels)) > len(grouping):
        present = set(grouping.labels)
        empty = (cell for cell in itertools.product(*levels) if cell not in present)
        raise HetanovaError(
            f"Every combination of {grouping.title} needs data, but these have none: "
            f"{listing(empty)}. Drop a level, or join the factors into one column. {losses}".strip()
        )


def _crossed(groups: Grouping, occasions: Grouping) -> Grouping:
    cells = np.column_stack(
        [np.repeat(groups.cells, len(occasions), 0), np.tile(occasions.cells, (len(groups), 1))]
    )
    return Grouping(groups.factors + occasions.factors, cells)
