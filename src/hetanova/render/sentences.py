"""Sentences on tables of contrasts, of estimates and of tests."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from hetanova.diagnostic import Diagnostic, Severity, at_least, with_code
from hetanova.errors import HetanovaError
from hetanova.render import apa
from hetanova.render.grid import label_text

_MOST_REPORTED_ROWS = 12
_IN_A_CAPTION = {
    "liberal": "These comparisons are liberal here: they find too many false differences.",
    "nested_factor": "The differences hold only for these units within the groups.",
    "unlike_sizes": "With such unequal sizes, these comparisons may find false differences.",
    "unbounded_ratio": "An interval that runs off both sides is unbounded.",
    "skew": "The data are skewed, so these comparisons may find too many false differences.",
}


def contrast_sentences(
    estimates: pd.DataFrame,
    alpha: float | None,
    estimand: str,
    *,
    ratio_of: str | None,
    is_sided: bool,
) -> list[str]:
    """Give each row's estimate and interval, and its test if there are several rows.

    `ratio_of` is what the estimates are ratios of, such as "geometric mean", if they are ratios.
    """
    shown = estimates.iloc[:_MOST_REPORTED_ROWS]
    is_trend = shown.index.get_level_values(-1)[0] == "linear"
    sentences: list[str] = []
    for label, row in zip(shown.index, shown.to_dict("records"), strict=True):
        *strata, name = label if shown.index.nlevels > 1 else [label]
        where = _levels(shown.index.names, strata)
        subject = _subject(label_text(name), "" if sentences else estimand, is_trend, ratio_of)
        opening = f"With {where}, the {subject}" if where else f"The {subject}"
        if math.isnan(row["estimate"]):
            sentences.append(f"{opening} could not be estimated.")
            continue
        figures = apa.row_figures(row, alpha, len(estimates) > 1)
        sentences.append(f"{opening} was {figures}{' (one-sided)' * is_sided}.")
    if rest := len(estimates) - len(shown):
        sentences.append(f"Left out here: {apa.count(rest, 'further contrast')}.")
    return sentences


def _subject(name: str, estimand: str, is_trend: bool, ratio_of: str | None) -> str:
    """Name a row. Only the first has an `estimand`, and says what is contrasted."""
    if is_trend:
        return f"{name} trend" + f" in the {estimand}s" * bool(estimand)
    if not estimand:
        return f"contrast {name}"
    if ratio_of:
        return f"contrast {name}, as a ratio of {ratio_of}s,"
    return f"contrast of the {estimand}s, {name},"


def _levels(factors: Iterable[Any], levels: Iterable[Any]) -> str:
    pairs = zip(factors, levels, strict=False)
    return apa.series(f"{apa.variable_name(name)} = {label_text(level)}" for name, level in pairs)


def estimates_sentence(estimates: pd.DataFrame, alpha: float, estimand: str) -> str:
    """Give each group's estimate and interval."""
    shown = estimates.iloc[:_MOST_REPORTED_ROWS]
    parts = [
        f"{apa.estimate(value, low, high, alpha)} for {apa.cell_name(label, shown.index.names)}"
        for label, value, low, high in shown[["estimate", "ci_low", "ci_high"]].itertuples()
    ]
    if rest := len(estimates) - len(shown):
        parts.append(f"{apa.count(rest, 'further group')} left out here")
    return f"The {estimand}s were {'; '.join(parts)}."


def effect_name(term: str, nested: Mapping[str, Any] | None = None) -> str:
    """Write "effect of a", "effect of b within a", or "a x b interaction"."""
    name = apa.term_name(term, nested)
    is_interaction = apa.TIMES in name and term not in (nested or ())
    return f"{name} interaction" if is_interaction else f"effect of {name}"


def finding(subject: str, pvalue: float, alpha: float, *figures: str) -> str:
    """Give the verdict on one test, and its figures."""
    if math.isnan(pvalue):
        return f"{subject} could not be tested."
    level = "" if alpha == 0.05 else f" at the {apa.level(alpha)} level"
    verdict = f"{'not ' * bool(pvalue > alpha)}statistically significant{level}"
    return f"{subject} was {', '.join(filter(None, [verdict, *figures]))}."


def table_sentences(frame: pd.DataFrame, about: Mapping[str, Any], alpha: float) -> list[str]:
    """Write up a table of terms, of simple effects or of marginal means."""
    if {"estimate", "ci_low", "ci_high"} <= {*frame} and {"alpha", "estimand"} <= {*about}:
        if "group1" not in frame:
            return [estimates_sentence(frame, about["alpha"], f"estimated {about['estimand']}")]
    elif {"statistic", "df_num", "df_denom", "pvalue"} <= {*frame} and "title" in about:
        return _test_sentences(frame, about, alpha)
    raise HetanovaError(
        "report() writes up the tables of anova_table(), simple_effects() and marginal_means(), "
        "with all their columns. Set any other table with ha.apa_table(table)."
    )


def _test_sentences(frame: pd.DataFrame, about: Mapping[str, Any], alpha: float) -> list[str]:
    is_of_terms = frame.index.names == ["term"]
    effect = effect_name(about["simple_effect"]) if "simple_effect" in about else "effect"
    strata = apa.series(map(apa.variable_name, frame.index.names))
    aim = "each term" if is_of_terms else f"the {effect} at each level of {strata}"
    sentences = [f"{apa.subject(about['title'])} was used to test {aim}."]
    sentences += [f"The tests are of type {'I' * about['typ']}."] if about.get("typ") else []
    if len(frame) > 1 and not is_of_terms and "pvalue_adjusted" not in frame:
        sentences.append("The p-values are not adjusted for the number of tests.")
    for label, row in zip(frame.index, frame.to_dict("records"), strict=True):
        where = _levels(frame.index.names, label if frame.index.nlevels > 1 else [label])
        subject = f"With {where}, the {effect}"
        if is_of_terms:
            subject = f"The {effect_name(label, about.get('nested'))}"
        figures = [apa.statistic(about["symbol"], row["statistic"], row["df_num"], row["df_denom"])]
        pvalue = row.get("pvalue_adjusted", row["pvalue"])
        figures.append("adjusted " * ("pvalue_adjusted" in row) + apa.p_value(pvalue))
        sentences.append(finding(subject, pvalue, alpha, *figures))
    return sentences


def figure_cautions(notes: Iterable[str]) -> list[str]:
    """Word for a caption the diagnostics that a figure must carry, since it travels alone."""
    grave = with_code(at_least(Severity.CAUTION, notes), *_IN_A_CAPTION)
    return list(dict.fromkeys(_IN_A_CAPTION[note.code] for note in grave))


def notes_by_subject(notes: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Give each note once. One that is not about every subject says which it is about."""
    owners: dict[str, list[str]] = {}
    subjects = list(notes)
    for subject, own in subjects:
        for note in dict.fromkeys(own):
            owners.setdefault(note, []).append(subject)

    def about(note: str, subject: str) -> str:
        return note.about(subject) if isinstance(note, Diagnostic) else f"{subject}: {note}"

    return [
        note if len(names) == len(subjects) else about(note, f"For {apa.series(names)}")
        for note, names in owners.items()
    ]
