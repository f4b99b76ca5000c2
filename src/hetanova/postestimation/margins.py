"""Marginal means, slopes, and tests within the levels of a factor."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.design.back_transform import read_scale
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.strata import Strata, averaged_notes, check_averaging, held_notes
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Fit, untested
from hetanova.inference.wald import each_minus_last
from hetanova.postestimation.measured import estimates_note
from hetanova.postestimation.terms import tested, tests_frame
from hetanova.render.layout import described


def marginal_means(
    fit: Fit,
    term: Any,
    by: Any,
    alpha: float,
    at: Mapping[Any, Any] | None = None,
    weights: str = "equal",
    scale: str = "model",
) -> pd.DataFrame:
    """Estimate the means of `term`, within each level of `by`."""
    check_averaging(at, weights)
    logarithm = read_scale(scale, fit.dataset.response, fit.estimation.estimand)
    compared, strata = fit.design.term_within(term, by)
    margin = fit.design.margin(compared + strata, at, weights)
    columns = fit.estimates(margin.rows).columns(alpha)
    notes = averaged_notes(fit.design, compared + strata) + held_notes(fit.design, at, weights)
    estimand = fit.estimation.estimand
    if logarithm:
        columns, estimand = logarithm.means(columns), estimand.replace("mean", "geometric mean")
        notes += logarithm.notes(ratios=False)
    return _table(fit, columns, margin.rows, margin.grouping.index(), alpha, estimand, notes)


def slopes(
    fit: Fit, covariate: Any, by: Any, alpha: float, at: Mapping[Any, Any] | None, weights: str
) -> pd.DataFrame:
    """Estimate and test a covariate's slope, within each level of `by`."""
    check_averaging(at, weights)
    positions = fit.design.grouping.positions(by)
    if len(set(positions)) < len(positions):
        raise HetanovaError(f"by={by!r} names a factor twice.")
    margin = fit.design.slopes(covariate, positions, at, weights)
    index = margin.grouping.index() if positions else pd.Index([covariate], name="term")
    columns = fit.estimates(margin.rows).columns(alpha, 0)
    notes = [f"Each is the change for one unit of {covariate}."]
    notes += averaged_notes(fit.design, positions) + held_notes(fit.design, at, weights)
    return _table(fit, columns, margin.rows, index, alpha, "slope", notes)


def _table(
    fit: Fit,
    columns: dict[str, Array],
    rows: Array,
    index: pd.Index,
    alpha: float,
    estimand: str,
    notes: list[str],
) -> pd.DataFrame:
    table = pd.DataFrame(columns, index=index)
    if fit.estimation.compares != "mean":
        # A printed frame does not show its attrs, so its corner says what is estimated.
        table.columns.name = estimand
    lacking, doubts = np.isnan(columns["se"]), fit.row_diagnostics(rows)
    if lacking.any() or any(doubts):
        table["note"] = [
            f"Not defined: {fit.obstacle(row[None])}." if lacks else doubt
            for row, lacks, doubt in zip(rows, lacking, doubts, strict=True)
        ]
    return described(
        table,
        alpha=alpha,
        estimand=estimand,
        response=fit.dataset.response,
        n_dropped=fit.counts.n_dropped,
        unit=fit.counts.unit,
        notes=[*notes, *fit.diagnostics, *estimates_note(fit)],
    )


def simple_effects(
    fit: Fit, term: Any, by: Any, at: Mapping[Any, Any] | None, weights: str
) -> pd.DataFrame:
    """Test that the means of `term` are equal, within each level of `by`."""
    grouping = fit.design.grouping
    if by is None:
        compared, _ = fit.design.term_within(term, None)
        by = [name for position, name in enumerate(grouping.names) if position not in compared]
    strata, tests = Strata(fit.design, term, by, at, weights), []
    for stratum in strata:
        text = f"the marginal {fit.estimation.compares}s are equal"
        if len(stratum.rows) < 2:
            tests.append(untested(fit, text, f"{strata.title} has only one level here."))
            continue
        rows = each_minus_last(len(stratum.rows)) @ stratum.rows
        tests.append(tested(fit, Hypothesis.zero(rows, text)))
    table = tests_frame(fit, tests, strata.index())
    return described(table, caption=f"Simple effects of {strata.title}", notes=strata.notes)
