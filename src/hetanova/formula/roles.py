"""Groups or a slope? The columns whose type may not say what was meant."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.conversion import PLAIN_NUMBER, fix_of_spelling
from hetanova.data.labels import Factor
from hetanova.errors import HetanovaError, warn

MOST_CODES = 12
_LOOKED_AT = 240
_NO_VALUE = re.compile(
    r"[-.?*\u2013\u2014]+|#.+|n\W?[ad]\.?|nan|null|unk(nown)?|missing|refused|don.?t know|not .+",
    re.IGNORECASE,
)


def looks_like_codes(values: Array, nobs: float | None = None) -> bool:
    """Tell whether numbers are a few whole ones, repeated. With `nobs`, they are distinct."""
    if any(value % 1 > 0 for value in values[:MOST_CODES].tolist()):
        return False
    for some in (values[:_LOOKED_AT], values):
        distinct = pd.unique(some)
        distinct = distinct[~np.isnan(distinct)]
        if len(distinct) > MOST_CODES or (distinct != np.round(distinct)).any():
            return False
    return 2 <= len(distinct) <= (len(values) if nobs is None else nobs) / 2


def guard_codes(code: str, alone: bool) -> None:
    """Refuse a slope on what look like group codes; beside other terms, only warn."""
    found = f"{code} is numeric, but holds only a few repeated whole numbers"
    fix = f"To compare its groups, write C({code}). For a slope, write I({code})."
    if alone:
        raise HetanovaError(f"{found}, so the formula could mean two things. {fix}")
    warn(f"{found}. It is fitted as a slope, as statsmodels would. {fix}")


def holds_measurements(
    code: str, factor: Factor, codes: Array, counts: Array | None, crossed: bool
) -> bool:
    """Tell whether text or objects are measurements, and warn if they may be.

    One stray word makes text of a whole column, and patsy then gives each value a coefficient.
    Each of the `codes` stands for one row, or for its entry of `counts`. A `crossed` formula is
    one in which each cell has its own mean, where labels are the rule.
    """
    n_levels = len(factor.levels)
    if factor.declared or not n_levels:
        return False
    mostly_lone = n_levels > 0.6 * (len(codes) if counts is None else counts.sum())
    many = mostly_lone or n_levels > MOST_CODES
    groups = f"so it is taken for {n_levels} groups"
    if isinstance(factor.levels[0], datetime.date | datetime.timedelta):
        if many and not crossed:
            warn(
                f"{code} holds dates or durations, {groups}. For a slope, convert it to numbers, "
                f"as with .dt.days. For groups, write C({code})."
            )
        return False
    sample = _spread(factor.levels)
    if not any(re.match(r"\W*\d", str(label)) for label in sample):
        return False
    numbers = [number for number in map(_as_number, sample) if number is not None]
    words = [label for label in sample if _as_number(label) is None]
    has_text = any(isinstance(label, str) for label in sample)
    has_decimals = not all(number.is_integer() for number in numbers)
    are_numbers = len(numbers) >= 0.8 * len(sample)
    known = codes >= 0
    sizes = np.bincount(codes[known], None if counts is None else counts[known], n_levels)
    fix = "For a slope, convert it with pd.to_numeric."
    if many and are_numbers and not crossed and (has_decimals or not has_text):
        # Measurements leave some values alone in a row. IDs such as "3.2" for a plot do not.
        if has_text and not words and np.count_nonzero(sizes == 1) <= n_levels / 10:
            warn(
                f"{code} holds {listing(factor.levels, 3)} as text, and is fitted as a slope "
                f"although its values repeat as labels do. {fix} For groups, write C({code})."
            )
        return True

    # A word among numbers, with as many rows as each of them, is a label like "12b" or "X".
    has_odd_words = bool(words) and not crossed and sizes.min() < sizes.max()
    is_like_covariate = many and are_numbers and (mostly_lone or has_decimals or has_odd_words)
    has_units = many and not are_numbers and _have_units(words, sample)
    has_commas = not words and any("," in str(label) for label in sample)
    if words and len(numbers) > max(len(words), 1) and _are_strays(words, factor, sizes):
        found = f"numbers and also {listing(words, 3)}"
        fix = "If that means a missing value, name it in na_values= when you read the file."
    elif is_like_covariate or (not crossed and (has_units or has_commas)):
        found = f"{listing(factor.levels, 3)}, which are not stored as numbers"
    else:
        return False
    fix = fix_of_spelling([str(label).strip() for label in sample], False) or fix
    warn(f"{code} holds {found}, {groups}. {fix} For groups, write C({code}).")
    return False


def _are_strays(words: list[Any], factor: Factor, sizes: Array) -> bool:
    """Tell "unknown" among ratings from "control" among doses, which has as many rows as they."""
    if any(_NO_VALUE.fullmatch(str(word).strip()) for word in words):
        return True
    most = max(sizes[factor.levels.index(word)] for word in words)
    return len(factor.levels) > 3 and bool(most <= np.median(sizes) / 2)


def _have_units(words: list[Any], labels: list[Any]) -> bool:
    """Recognise "12 kg", "$5" and "1 200", which differ from each other only in their digits."""
    marks = {re.sub(r"[\d\s.,'\u2212+-]", "", str(word)) for word in words}
    has_dashes = any(re.search(r"\d-\d", str(word)) for word in words)
    return len(marks) == 1 and not has_dashes and all(re.match(r"\W*\d", str(v)) for v in labels)


def _spread(levels: Sequence[Any]) -> list[Any]:
    """Take the first and the last, for words sort after digits."""
    return [*levels] if len(levels) <= 2 * _LOOKED_AT else [*levels[:_LOOKED_AT], *levels[-20:]]


def _as_number(label: Any) -> float | None:
    if isinstance(label, bool):
        return None
    text = str(label).strip().replace(",", ".")
    return float(text) if re.fullmatch(PLAIN_NUMBER, text) else None
