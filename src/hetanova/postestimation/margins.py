"""Marginal means, slopes, and tests within the levels of a factor."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.design.back_transform import read_scale
from hetanova.design.hypothesis import Hypothesis, combined
from hetanova.design.nesting import interaction_contrasts
from hetanova.design.strata import ReferenceGrid, Strata, term_within
from hetanova.diagnostic import Diagnostic
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Fit, untested
from hetanova.inference.wald import each_minus_last
from hetanova.postestimation.notes import not_defined, not_of_ranks, same_throughout
from hetanova.postestimation.terms import nested, tested, tests_frame
from hetanova.render.apa import TIMES
from hetanova.render.table import described


def marginal_means(
    fit: Fit,
    term: Any,
    by: Any,
    alpha: float,
    at: Any = None,
    weights: str = "equal",
    scale: str = "model",
) -> pd.DataFrame:
    """Estimate the means of `term`, within each level of `by`."""
    grid, estimand = ReferenceGrid(fit.design, at, weights), fit.estimation.estimand
    if scale == "ratio":
        raise HetanovaError(
            'A ratio needs two means. Use pairwise(control=..., scale="ratio") for each mean over '
            "that of a control."
        )
    logarithm = read_scale(scale, fit.dataset.response, estimand)
    compared, fixed = term_within(grid, term, by)
    margin = grid.margin(compared + fixed)
    columns = fit.estimates(margin.rows).columns(alpha)
    notes = grid.notes(compared + fixed) + fit.design.nesting_diagnostics(compared)
    if logarithm:
        columns, estimand = logarithm.means(columns), estimand.replace("mean", "geometric mean")
        notes += logarithm.notes(ratios=False)
    return _table(fit, columns, margin.rows, margin.grouping.index(), alpha, estimand, notes)


def slopes(fit: Fit, covariate: Any, by: Any, alpha: float, at: Any, weights: str) -> pd.DataFrame:
    """Estimate and test a covariate's slope, within each level of `by`."""
    grid = ReferenceGrid(fit.design, at, weights, covariate)
    positions = fit.design.grouping.positions(grid.factors_in(by))
    if len(set(positions)) < len(positions):
        raise HetanovaError(f"by={by!r} names a factor twice.")
    rows, levels, _ = grid.margin(positions)
    index = levels.index() if levels.factors else pd.Index([covariate], name="term")
    notes = [Diagnostic("slope", f"Each is the change for one unit of {covariate}.")]
    notes += grid.notes(positions) + same_throughout(rows, str(covariate), levels.title)
    return _table(fit, fit.estimates(rows).columns(alpha, 0), rows, index, alpha, "slope", notes)


def _table(
    fit: Fit,
    columns: dict[str, Array],
    rows: Array,
    index: pd.Index,
    alpha: float,
    estimand: str,
    notes: list[Diagnostic],
) -> pd.DataFrame:
    table, estimation = pd.DataFrame(columns, index=index), fit.estimation
    if estimation.compares != "mean":
        # A printed frame does not show its attrs, so its corner says what is estimated.
        table.columns.name = estimand
    if estimation.estimand != estimation.compares:
        notes += not_of_ranks(fit, "The estimates and their t-tests are")
    own = [
        not_defined(fit.obstacle(row[None])) if np.isnan(se) else note
        for row, se, note in zip(rows, columns["se"], fit.row_diagnostics(rows), strict=True)
    ]
    if any(own):
        table["note"] = [*map(str, own)]
    return described(
        table,
        alpha=alpha,
        estimand=estimand,
        response=fit.dataset.response,
        n_dropped=fit.counts.n_dropped,
        unit=fit.counts.unit,
        notes=[*notes, *fit.diagnostics],
        row_diagnostics=filter(None, own),
    )


def simple_effects(fit: Fit, term: Any, by: Any, at: Any, weights: str) -> pd.DataFrame:
    """Test a factor, or the interaction that ``"a:b"`` names, within each level of `by`."""
    design, grid = fit.design, ReferenceGrid(fit.design, at, weights)
    if by is None:
        compared, _ = term_within(grid, term, None)
        by = [name for place, name in enumerate(design.grouping.names) if place not in compared]
    strata = Strata(grid, term, by)
    names = [str(design.grouping.names[position]) for position in strata.compared]
    is_interaction = len(names) > 1 and isinstance(term, str)
    title, notes = strata.title, strata.notes
    own, nests = [t for t in design.terms if {*t.factors} == {*strata.compared}], nested(design)
    inner, outer = next((nests[t.name] for t in own if t.name in nests), (names, []))
    text = f"the marginal {fit.estimation.compares}s are equal"
    if is_interaction:
        title = f"{' and '.join(inner)} within {' and '.join(outer)}" if outer else ":".join(names)
        text = f"no {title}"
    elif len(names) > 1:
        title = f"the cells of {title}"
        advice = f"For their interaction, write {':'.join(names)!r}."
        notes.append(Diagnostic("cells_tested", f"Each test is that all {title} agree. {advice}"))

    tests, matrices = [], []
    for stratum in strata:
        if is_interaction:
            contrasts = interaction_contrasts(stratum.codes, [name in inner for name in names])
        else:
            contrasts = each_minus_last(len(stratum.rows))
        if (rows := combined(contrasts, stratum.rows)).any():
            tests.append(tested(fit, Hypothesis.zero(rows, text)))
            matrices.append(rows)
        elif len(rows):
            tests.append(untested(fit, text, f"The formula has no term {title}."))
        else:
            count = "too few levels" if is_interaction else "only one level"
            tests.append(untested(fit, text, f"{strata.title} has {count} here."))
    if len(matrices) == len(tests):
        notes += same_throughout(matrices, title, strata.outer.title)
    caption = f"Simple effects of {title}"
    if is_interaction and not outer:
        caption = f"Simple {f' {TIMES} '.join(names)} interaction"
    table = tests_frame(fit, tests, strata.index())
    return described(table, caption=caption, simple_effect=title, notes=notes)
