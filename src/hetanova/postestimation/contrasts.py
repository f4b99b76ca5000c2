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
from hetanova.design.back_transform import Logarithm, read_scale
from hetanova.design.hypothesis import Hypothesis, read_hypothesis, without_residue
from hetanova.design.strata import Strata
from hetanova.errors import HetanovaError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.fit import Fit
from hetanova.inference.estimates import SIGNS, Estimates
from hetanova.inference.multiplicity import check_adjustment
from hetanova.postestimation.pairs.procedures import adjusted_levels

_DEGREES = ("linear", "quadratic", "cubic", "quartic")
_NO_SLOPE = "A trend is a contrast whose squared weights add up to 1, and not a slope."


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
    logarithm = read_scale(asked.scale, fit.dataset.response, fit.estimation.estimand)

    def read(labels: list[Any]) -> Hypothesis:
        hypothesis = read_hypothesis(weights, value, labels)
        return hypothesis if logarithm is None else _as_ratios(hypothesis, value, logarithm)

    return _test(fit, read, asked, logarithm)


def trend(fit: Fit, degree: int | None, asked: ContrastOptions) -> AnovaResult:
    """Test orthonormal polynomials in the levels' own values."""
    grouping = fit.design.grouping
    compared = Strata(fit.design, asked.term, asked.by, asked.at, asked.weights).compared
    if len(compared) > 1:
        raise HetanovaError(f"A trend runs over one factor. Name one of {listing(grouping.names)}.")
    factor = grouping.factors[compared[0]]
    score_of, note = _scores(factor)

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
        return Hypothesis(rows, np.zeros(count), text, names, notes=(note, _NO_SLOPE))

    return _test(fit, read, asked, None)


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


def _as_ratios(hypothesis: Hypothesis, value: Any, logarithm: Logarithm) -> Hypothesis:
    """Read the null values as ratios; the default, a difference of 0, is a ratio of 1."""
    matrix, ratios = hypothesis.matrix, hypothesis.value
    if (np.abs(matrix.sum(1)) > 1e-9 * np.abs(matrix).sum(1)).any():
        raise HetanovaError(
            'With scale="response" a contrast is a ratio, so the weights of each row must add up '
            "to zero. For geometric means themselves, use marginal_means()."
        )
    if not ratios.any():
        ratios = ratios + 1
    if (hypothesis.value.any() and not np.any(value)) or (ratios <= 0).any():
        raise HetanovaError(
            'With scale="response", give the ratio that the null hypothesis states in value=, as '
            "a positive number, and write no constant in the contrast."
        )
    pairs = zip(hypothesis.names or [], ratios, strict=True)
    text = "; ".join(f"{name}, as a ratio, = {ratio:g}" for name, ratio in pairs)
    return hypothesis._replace(value=np.log(ratios) / logarithm.per_unit, text=text)


def _test(
    fit: Fit,
    read: Callable[[list[Any]], Hypothesis],
    asked: ContrastOptions,
    logarithm: Logarithm | None,
) -> AnovaResult:
    check_fraction("alpha", asked.alpha)
    check_choice("alternative", asked.alternative, SIGNS)
    adjust = None if asked.adjust is None else check_adjustment(asked.adjust)
    hypothesis, index = _on_parameters(fit, read, asked)
    test = fit.test(hypothesis)
    columns, notes = _rows(fit.estimates(hypothesis.matrix), hypothesis.value, asked, adjust)
    notes += dict.fromkeys(filter(None, fit.row_diagnostics(hypothesis.matrix)))
    pvalue = test.pvalue
    if asked.alternative != "two-sided":
        pvalue, remark = _one_sided(pvalue, columns["statistic"], asked.alternative)
        notes.append(remark)
    if logarithm:
        columns = logarithm.ratios(columns)
        notes += logarithm.notes(ratios=True)
    return replace(
        test,
        pvalue=pvalue,
        mc_stderr=test.mc_stderr and test.mc_stderr / (1 if pvalue == test.pvalue else 2),
        notes=(*test.notes, *notes),
        estimates=pd.DataFrame(columns, index=index),
        _alpha=asked.alpha,
        _adjust=adjust,
        _ratio=logarithm is not None,
    )


def _on_parameters(
    fit: Fit, read: Callable[[list[Any]], Hypothesis], asked: ContrastOptions
) -> tuple[Hypothesis, pd.Index]:
    """Read the weights in each stratum, and stack them as one hypothesis."""
    design = fit.design
    if (
        len(design.grouping) > MAX_GROUPS
        and design.is_one_way
        and asked[:4] == ContrastOptions()[:4]
    ):
        # The parameters are the groups' means, so no matrix of groups by groups is needed.
        hypothesis = read(design.grouping.labels)
        return hypothesis, pd.Index(hypothesis.names or [], name="contrast")
    strata = Strata(design, asked.term, asked.by, asked.at, asked.weights)
    parts = [(read(stratum.labels), stratum.rows) for stratum in strata]
    first = parts[0][0]
    names = [name for part, _ in parts for name in part.names or []]
    index = pd.Index(names, name="contrast")
    text = first.text
    if fixed := strata.columns([len(part.matrix) for part, _ in parts]):
        index = pd.MultiIndex.from_arrays([*(level for _, level in fixed), index])
        text += f" for every {' x '.join(str(name) for name, _ in fixed)}"
    return Hypothesis(
        np.vstack([_combined(part.matrix, rows) for part, rows in parts]),
        np.concatenate([part.value for part, _ in parts]),
        text,
        names,
        notes=(*first.notes, *strata.notes),
    ), index


def _combined(weights: Array, rows: Array) -> Array:
    """Multiply, and set to zero what only rounding has left of terms that cancel."""
    product = weights @ rows
    return np.where(np.abs(product) > 1e-13 * (np.abs(weights) @ np.abs(rows)), product, 0.0)


@np.errstate(all="ignore")
def _rows(
    estimates: Estimates, value: Array, asked: ContrastOptions, adjust: str | None
) -> tuple[dict[str, Array], list[str]]:
    """Give each row's t test and interval. All the rows that can be tested are one family."""
    columns = estimates.columns(asked.alpha, value)
    if adjust is None and asked.alternative == "two-sided":
        return columns, []
    sign = SIGNS[asked.alternative]
    signed = columns["statistic"] * sign if sign else np.abs(columns["statistic"])
    sides, defined = 1 if sign else 2, ~np.isnan(signed)
    raw = sides * scipy.special.stdtr(estimates.df, -signed)
    pvalue, level = np.full(len(raw), np.nan), np.full(len(raw), asked.alpha)
    notes: tuple[str, ...] = ()
    if defined.any():
        pvalue[defined], level[defined], notes = adjusted_levels(
            raw[defined], adjust or "none", asked.alpha
        )
    quantile = -scipy.special.stdtrit(estimates.df, level / sides)
    margin = np.where(estimates.se == 0, 0, quantile * estimates.se)
    columns["pvalue"] = pvalue
    columns["ci_low"] = estimates.estimate - (np.inf if sign < 0 else margin)
    columns["ci_high"] = estimates.estimate + (np.inf if sign > 0 else margin)
    return columns, [] if adjust in (None, "none") else list(notes)


def _one_sided(pvalue: float, statistics: Array, alternative: str) -> tuple[float, str]:
    """Halve the p-value of a single row. A joint test of several rows has no side."""
    if len(statistics) > 1:
        return pvalue, (
            f"Each row's p-value and interval is one-sided ({alternative}). The test of all the "
            "rows together has no direction."
        )
    agrees = statistics[0] * SIGNS[alternative] > 0
    remark = f"The p-value is one-sided: the alternative is that the contrast is {alternative}."
    return pvalue / 2 if agrees else 1 - pvalue / 2, remark
