"""Checks of the arguments that many entry points share."""

from __future__ import annotations

import difflib
import itertools
import numbers
from collections.abc import Collection, Iterable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hetanova.arguments.synonyms import other_call, our_name
from hetanova.errors import HetanovaError, NotApplicableError

Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"

MAX_GROUPS = 2000
_DEFAULT_SEED = 1951


def python_scalar(value: Any) -> Any:
    """Unwrap a NumPy scalar, whose repr would otherwise show in names and messages."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return pd.array([value])[0]
    return value.item() if isinstance(value, np.generic) else value


def listing(values: Iterable[Any], most: int = 8) -> str:
    """Quote the first few values for a message."""
    first = list(itertools.islice(values, most + 1))
    shown = ", ".join(repr(python_scalar(value)) for value in first[:most])
    return shown + (", ..." if len(first) > most else "")


def nearest(name: Any, candidates: Iterable[Any]) -> list[Any]:
    """Find the candidates that are spelt most like `name`."""
    spelling = {str(candidate).strip().casefold(): candidate for candidate in candidates}
    matches = difflib.get_close_matches(str(name).strip().casefold(), spelling, n=3, cutoff=0.6)
    return [spelling[match] for match in matches]


def check_choice(argument: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse a value that is not among the choices."""
    if isinstance(value, str | numbers.Integral | None) and value in choices:
        return
    known = f"Choose from {listing(choices, 40)}."
    if pd.api.types.is_list_like(value):
        raise HetanovaError(f"{argument} takes one value, not a {type(value).__name__}. {known}")
    guesses, hint = [our_name(value, choices)], None
    if guesses[0] is None:
        guesses = nearest(value, choices)
        hint = other_call(value, choices) if argument in ("method", "methods", "adjust") else None
    if hint is None and guesses:
        hint = f"Did you mean {guesses[0]!r}?"
    raise HetanovaError(
        " ".join(filter(None, [f"{argument}={value!r} is not known.", hint, known]))
    )


def check_fraction(argument: str, value: Any) -> None:
    """Refuse anything but a number strictly between 0 and 1."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise HetanovaError(f"{argument} must be a number between 0 and 1, not {value!r}.")


def as_count(argument: str, value: Any, least: int = 1) -> int:
    """Accept a whole number, 1e5 included, of at least `least`."""
    whole = isinstance(value, numbers.Real) and float(value).is_integer()
    if not whole or isinstance(value, bool) or value < least:
        raise HetanovaError(
            f"{argument} must be a whole number of at least {least}, not {value!r}."
        )
    return int(value)


def check_group_limit(n_groups: int, work: str) -> None:
    """Refuse work that grows faster than the data when the groups are too many."""
    if n_groups > MAX_GROUPS:
        raise NotApplicableError(
            f"The limit for {work} is {MAX_GROUPS:,} groups, because the work grows faster than "
            f"the data, and there are {n_groups:,}. Omnibus tests such as 'welch' have no limit."
        )


def refuse_arguments(reason: str, **given: Any) -> None:
    """Refuse the arguments, other than None, that would have to be ignored."""
    for name, value in given.items():
        if value is not None:
            raise HetanovaError(f"{name}= cannot be honoured: {reason}.")


def generator(rng: Seed) -> np.random.Generator:
    """Make a generator as SciPy does, except that None gives a fixed stream."""
    try:
        return np.random.default_rng(_DEFAULT_SEED if rng is None else rng)
    except (TypeError, ValueError) as error:
        raise HetanovaError(
            f"rng must be a non-negative integer or a numpy.random.Generator, not {rng!r}."
        ) from error
