"""Contrasts of marginal means, and polynomial trends over a factor's levels."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from hetanova.arguments import MAX_GROUPS, as_count, check_choice, check_fraction, listing
from hetanova.arrays import Array
from hetanova.data.labels import Factor
from hetanova.design.back_transform import read_scale
from hetanova.design.hypothesis import (
    Hypothesis,
    combined,
    read_hypothesis,
    row_text,
    without_residue,
)
from hetanova.design.strata import ReferenceGrid, Strata
from hetanova.diagnostic import Diagnostic, with_code
from hetanova.errors import HetanovaError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.fit import Fit
from hetanova.inference.estimates import SIGNS, Estimates
from hetanova.inference.multiplicity import check_adjustment
from hetanova.postestimation.notes import same_throughout, skew_notes
from hetanova.postestimation.pairs.procedures import adjusted_levels, agreeing
from hetanova.postestimation.ratios import SOURCES, Ratios

_DEGREES = ("linear", "quadratic", "cubic", "quartic")
_NO_SLOPE = Diagnostic(
    "trend", "A trend is a contrast whose squared weights add up to 1, and not a slope."
)


class ContrastOptions(NamedTuple):
    """Which means a contrast is taken of, and how its rows are tested."""

    term: Any = None
    by: Any = None
    at: Mapping[Any, Any] | None = None
    weights: str = "equal"
    scale: str = "model"
    alpha: float = 0.05
    alternative: str = "two-sided"
    adjust: str | None = None


def contrast(fit: Fit, weights: Any, value: Any, asked: ContrastOptions) -> AnovaResult:
    """Test a user's weights on the levels of a term, by default on the cells."""

    def read(labels: list[Any]) -> Hypothesis:
        hypothesis = read_hypothesis(weights, value, labels)
        if asked.scale == "model":
            return hypothesis
        return _as_ratios(hypothesis, value, labels, asked.scale)

    design = fit.design
    is_of_cells = design.is_one_way and asked[:4] == ContrastOptions()[:4]
    if len(design.grouping) > MAX_GROUPS and is_of_cells:
        # The parameters are the groups' means, so no matrix of groups by groups is needed.
        return _test(fit, read, None, asked)
    return _test(fit, read, _strata(fit, asked), asked)


def trend(fit: Fit, degree: int | None, asked: ContrastOptions) -> AnovaResult:
    """Test orthonormal polynomials in the levels' own values."""
    grouping, strata = fit.design.grouping, _strata(fit, asked)
    if len(strata.compared) > 1:
        raise HetanovaError(f"A trend runs over one factor. Name one of {listing(grouping.names)}.")
    factor = grouping.factors[strata.compared[0]]
    score_of, spacing = _scores(factor)
    notes = Diagnostic("trend_scores", spacing), _NO_SLOPE

    def read(labels: list[Any]) -> Hypothesis:
        highest = len(labels) - 1
        count = min(highest, len(_DEGREES)) if degree is None else as_count("degree", degree)
        if not 0 < count <= highest:
            raise HetanovaError(
                f"{len(labels)} levels of {factor.name!r} allow a degree of {highest} at most."
            )
        names = [*_DEGREES, *(f"degree {n}" for n in range(5, count + 1))][:count]
        rows = polynomial_rows(np.array([score_of[label] for label in labels]), count)
        text = f"no {' or '.join(names)} trend over {factor.name}"
        return Hypothesis(rows, np.zeros(count), text, names, notes=notes)

    return _test(fit, read, strata, asked)


def _strata(fit: Fit, asked: ContrastOptions) -> Strata:
    return Strata(ReferenceGrid(fit.design, asked.at, asked.weights), asked.term, asked.by)


def polynomial_rows(scores: Array, degree: int) -> Array:
    """Give orthonormal polynomials of degrees 1 and up, each rising at the highest score."""
    centred = (scores - scores.mean()) / np.ptp(scores)
    rows = np.full((1, len(scores)), len(scores) ** -0.5)
    for _ in range(degree):
        row = rows[-1] * centred
        # The second pass removes what rounding left of the lower degrees.
        for _ in range(2):
            row = row - (rows @ row) @ rows
        rows = np.vstack([rows, row / np.linalg.norm(row)])
    return without_residue(rows[1:])


def _scores(factor: Factor) -> tuple[dict[Any, float], str]:
    levels = factor.levels
    if all(isinstance(level, numbers.Number) and not isinstance(level, bool) for level in levels):
        scores = {level: float(level) for level in levels}
        if np.isfinite(list(scores.values())).all():
            return scores, f"The trend is taken over the values of {factor.name}."
    if not factor.ordered:
        raise HetanovaError(
            f"A trend needs numbers or an ordered category, but the levels of {factor.name!r} have "
            f"no order of their own: {listing(levels)}. Give them one with "
            "pd.Categorical(column, categories=[...], ordered=True), or in the formula with "
            f"C({factor.name}, levels=[...])."
        )
    note = f"The levels of {factor.name} are taken as equally spaced: {listing(levels)}."
    return {level: float(place) for place, level in enumerate(levels)}, note


def _as_ratios(hypothesis: Hypothesis, value: Any, labels: list[Any], scale: str) -> Hypothesis:
    """Read the null values as ratios; the default, a difference of 0, is a ratio of 1."""
    matrix, ratios, names = hypothesis.matrix, hypothesis.value, hypothesis.names or []
    if (np.abs(matrix.sum(1)) > 1e-9 * np.abs(matrix).sum(1)).any():
        raise HetanovaError(
            f'With scale="{scale}" a contrast is a ratio, so the weights of each row must add up '
            "to zero. For the means themselves, use marginal_means()."
        )
    if not ratios.any():
        ratios = ratios + 1
    if (hypothesis.value.any() and not np.any(value)) or (ratios <= 0).any():
        raise HetanovaError(
            f'With scale="{scale}", give the ratio that the null hypothesis states in value=, as '
            "a positive number, and write no constant in the contrast."
        )
    if scale == "ratio":
        names = [
            _quotient(row, labels, number) if name == row_text(row, labels, number) else name
            for number, (name, row) in enumerate(zip(names, matrix, strict=True), 1)
        ]
    link = " = " if scale == "ratio" else ", as a ratio, = "
    text = "; ".join(f"{name}{link}{ratio:g}" for name, ratio in zip(names, ratios, strict=True))
    return hypothesis._replace(value=ratios, text=text, names=names)


def _quotient(row: Array, labels: list[Any], number: int) -> str:
    """Name the positive weights over the negative ones: "(0.5*b + 0.5*c) / a"."""
    sides = [np.maximum(side, 0) for side in (row, -row)]
    texts = [row_text(side, labels, number) for side in sides]
    if f"row {number}" in texts:
        return f"row {number}"
    is_bare = [side.sum() == side.max() == 1 for side in sides]
    return " / ".join(t if bare else f"({t})" for t, bare in zip(texts, is_bare, strict=True))


@np.errstate(all="ignore")
def _test(
    fit: Fit,
    read: Callable[[list[Any]], Hypothesis],
    strata: Strata | None,
    asked: ContrastOptions,
) -> AnovaResult:
    check_fraction("alpha", asked.alpha)
    check_choice("alternative", asked.alternative, SIGNS)
    logarithm = read_scale(asked.scale, fit.dataset.response, fit.estimation.estimand)
    adjust = None if asked.adjust is None else check_adjustment(asked.adjust)
    hypothesis, top, index = _on_parameters(fit, read, strata)
    matrix, null, sign = hypothesis.matrix, hypothesis.value, SIGNS[asked.alternative]
    if logarithm:
        hypothesis = hypothesis._replace(value=np.log(null) / logarithm.per_unit)
    elif asked.scale == "ratio":
        tested = matrix + (1 - null[:, None]) * (top - matrix)
        hypothesis = hypothesis._replace(matrix=tested, value=0 * null)

    test, estimates = fit.test(hypothesis), fit.estimates(hypothesis.matrix)
    columns, level, notes = _rows(estimates, hypothesis.value, asked.alpha, sign, adjust)
    if logarithm:
        columns = logarithm.ratios(columns)
        notes += logarithm.notes(ratios=True)
    elif asked.scale == "ratio":
        columns, cautions = _as_fieller(fit, top, matrix, columns, level, sign, asked.alpha)
        notes += cautions
    notes += filter(None, fit.row_diagnostics(hypothesis.matrix))
    if not with_code(test.notes, "skew"):
        notes += skew_notes(fit, matrix, not np.isnan(fit.paired_sds(matrix)).all())
    pvalue = test.pvalue
    if sign:
        pvalue, note = _one_sided(pvalue, columns["statistic"], asked.alternative)
        notes.append(Diagnostic("one_sided", note))
    return replace(
        test,
        pvalue=pvalue,
        mc_stderr=test.mc_stderr and test.mc_stderr / (1 if pvalue == test.pvalue else 2),
        notes=tuple(dict.fromkeys((*test.notes, *notes))),
        estimates=pd.DataFrame(columns, index=index),
        _sources=(*(test._sources or ()), *SOURCES * (asked.scale == "ratio")),
        _alpha=asked.alpha,
        _adjust=adjust,
        _ratio=asked.scale != "model",
        _geometric=asked.scale != "ratio",
        _alternative=asked.alternative,
    )


def _on_parameters(
    fit: Fit, read: Callable[[list[Any]], Hypothesis], strata: Strata | None
) -> tuple[Hypothesis, Array, pd.Index]:
    """Read the weights in each stratum and stack them. Also give their positive parts alone."""
    if strata is None:
        hypothesis = read(fit.design.grouping.labels)
        index = pd.Index(hypothesis.names or [], name="contrast")
        return hypothesis, np.maximum(hypothesis.matrix, 0), index
    parts = [(read(stratum.labels), stratum.rows) for stratum in strata]
    first = parts[0][0]
    names = [name for part, _ in parts for name in part.names or []]
    index, text = pd.Index(names, name="contrast"), first.text
    if fixed := strata.columns([len(part.matrix) for part, _ in parts]):
        index = pd.MultiIndex.from_arrays([*(level for _, level in fixed), index])
        text += f" for every {strata.outer.title}"
    matrices = [combined(part.matrix, rows) for part, rows in parts]
    notes = *first.notes, *strata.notes
    notes += tuple(same_throughout(matrices, strata.title, strata.outer.title))
    value = np.concatenate([part.value for part, _ in parts])
    top = np.vstack([np.maximum(part.matrix, 0) @ rows for part, rows in parts])
    return Hypothesis(np.vstack(matrices), value, text, names, notes=notes), top, index


def _rows(
    estimates: Estimates, value: Array, alpha: float, sign: int, adjust: str | None
) -> tuple[dict[str, Array], Array, list[str]]:
    """Give each row's t test and interval, and the area beyond a limit. They are one family."""
    columns, sides = estimates.columns(alpha, value), 1 if sign else 2
    level = np.full(len(value), alpha)
    if adjust is None and not sign:
        return columns, level / sides, []
    signed = columns["statistic"] * sign if sign else np.abs(columns["statistic"])
    raw, defined = sides * scipy.special.stdtr(estimates.df, -signed), ~np.isnan(signed)
    columns["pvalue"] = pvalue = np.full(len(raw), np.nan)
    notes: tuple[str, ...] = ()
    if defined.any():
        found = adjusted_levels(raw[defined], adjust or "none", alpha)
        pvalue[defined], level[defined], notes = found
    quantile = -scipy.special.stdtrit(estimates.df, level / sides)
    margin = np.where(estimates.se == 0, 0, quantile * estimates.se)
    columns["ci_low"] = estimates.estimate - (np.inf if sign < 0 else margin)
    columns["ci_high"] = estimates.estimate + (np.inf if sign > 0 else margin)
    return columns, level / sides, [] if adjust in (None, "none") else list(notes)


def _as_fieller(
    fit: Fit,
    top: Array,
    difference: Array,
    columns: dict[str, Array],
    tail: Array,
    sign: int,
    alpha: float,
) -> tuple[dict[str, Array], list[Diagnostic]]:
    """Put ratios and their limits in the place of the tested rows' estimates."""
    bottom = top - difference
    above, below = fit.estimates(top), fit.estimates(bottom)
    ratios = Ratios(
        above.estimate, below.estimate, above.se, below.se, fit.estimates(difference).se
    )
    at_ratio = np.nan_to_num(above.estimate / below.estimate, posinf=1, neginf=1)
    df = fit.estimates(top - at_ratio[:, None] * bottom).df
    critical = -scipy.special.stdtrit(np.where(np.isnan(df), columns["df"], df), tail)
    signed = columns["statistic"] * sign if sign else np.abs(columns["statistic"])
    found = ratios.columns(agreeing(critical, signed, columns["pvalue"] <= alpha), sign)
    return columns | found, [note for note, rows in ratios.diagnostics(found) if rows.any()]


def _one_sided(pvalue: float, statistics: Array, alternative: str) -> tuple[float, str]:
    """Halve the p-value of a single row. A joint test of several rows has no side."""
    if len(statistics) > 1:
        return pvalue, (
            f"Each row's p-value and interval is one-sided ({alternative}). The test of all the "
            "rows together has no direction."
        )
    agrees = statistics[0] * SIGNS[alternative] > 0
    note = f"The p-value is one-sided: the alternative is that the contrast is {alternative}."
    return pvalue / 2 if agrees else 1 - pvalue / 2, note
