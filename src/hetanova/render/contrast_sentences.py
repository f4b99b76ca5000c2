"""The sentences on a table of contrasts."""

from __future__ import annotations

import math

import pandas as pd

from hetanova.render import apa
from hetanova.render.grid import label_text

MOST_REPORTED_ROWS = 12


def contrast_sentences(
    estimates: pd.DataFrame, alpha: float | None, estimand: str, *, is_trend: bool, ratio: bool
) -> list[str]:
    """Give each row's estimate and interval, and its test if there are several rows."""
    shown = estimates.iloc[:MOST_REPORTED_ROWS]
    sentences: list[str] = []
    for label, row in zip(shown.index, shown.to_dict("records"), strict=True):
        *strata, name = label if shown.index.nlevels > 1 else [label]
        within = zip(shown.index.names, strata, strict=False)
        where = apa.series(f"{factor} = {label_text(level)}" for factor, level in within)
        subject = _subject(label_text(name), "" if sentences else estimand, is_trend, ratio)
        opening = f"With {where}, the {subject}" if where else f"The {subject}"
        if math.isnan(row["estimate"]):
            sentences.append(f"{opening} could not be estimated.")
            continue
        low, high = row["ci_low"], row["ci_high"]
        is_sided = math.isinf(low) or math.isinf(high) or (ratio and low == 0)
        figures = apa.row_figures(row, alpha, len(estimates) > 1)
        sentences.append(f"{opening} was {figures}{' (one-sided)' * bool(is_sided)}.")
    if rest := len(estimates) - len(shown):
        sentences.append(f"Left out here: {apa.count(rest, 'further contrast')}.")
    return sentences


def _subject(name: str, estimand: str, is_trend: bool, ratio: bool) -> str:
    """Name a row. Only the first has an `estimand`, and says what is contrasted."""
    if is_trend:
        return f"{name} trend" + f" in the {estimand}s" * bool(estimand)
    if not estimand:
        return f"contrast {name}"
    if ratio:
        return f"contrast {name}, as a ratio of geometric means,"
    return f"contrast of the {estimand}s, {name},"
