"""The table of effect sizes: shares of variance, and Cohen's f2."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy

from hetanova.arguments import check_fraction
from hetanova.design.hypothesis import Hypothesis
from hetanova.effects.effect import Effect
from hetanova.effects.shares import share_limits
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.anova_result import symbol_of, title_of
from hetanova.fits.fit import Fit
from hetanova.inference.noncentral import noncentrality_limit
from hetanova.postestimation.notes import on_ranks
from hetanova.postestimation.terms import term_hypothesis
from hetanova.render.layout import MEASURES
from hetanova.render.table import described

# Each measure's estimate, limits and definition.
Row: TypeAlias = tuple[Any, Any, Any, str]
Rows: TypeAlias = dict[str, Row]


def hypothesis_of(fit: Fit, term: Any, typ: int) -> Hypothesis | None:
    """Find the hypothesis of the term named; None stands for the whole model."""
    if term is None:
        return None
    hypothesis = term_hypothesis(fit, term, typ)
    return None if fit.design.is_one_way else hypothesis


@np.errstate(all="ignore")
def effect_sizes(
    fit: Fit, alpha: float, term: Hypothesis | None = None, from_f: bool = False
) -> pd.DataFrame:
    """Tabulate the effect sizes of a term, or by default of the whole model."""
    check_fraction("alpha", alpha)
    if not isinstance(from_f, bool | np.bool_):
        raise HetanovaError(f"from_f must be True or False, not {from_f!r}.")
    if term is not None and term.obstacle is not None:
        raise NotApplicableError(f"This term has no effect size. {term.obstacle}")
    effect = fit.effect(None if term is None else term.matrix)
    if not effect.squares.noise > 0:
        raise NotApplicableError("An effect size needs values that vary within the groups.")
    if from_f:
        rows = _converted(fit, effect, term, alpha)
    else:
        is_partial = term is not None or effect.is_partial
        rows = _shares(effect, alpha, is_partial)
        rows["f2"] = _f2(effect, rows["eta_squared"][1:3], alpha, is_partial)
        limits: dict[Any, tuple[Any, Any]] = {}
        for share in effect.subject_shares:
            # Measures with the same total have the same limits, which are slow to find.
            if (total := float(share.squares.within)) not in limits:
                limits[total] = share_limits(share.squares, share.scatter, alpha)
            rows[share.name] = share.estimate, *limits[total], share.definition
    figures = [[np.asarray(x, float).item() for x in row[:3]] for row in rows.values()]
    index = pd.Index(list(rows), name="measure")
    table = pd.DataFrame(figures, index, columns=["estimate", "ci_low", "ci_high"])
    ending = "; of the values' means, not of the ranks that were tested" * on_ranks(fit)
    table["definition"] = [row[3] + ending for row in rows.values()]
    return described(table, alpha=alpha)


def reported_effects(
    fit: Fit, term: Hypothesis | None, alpha: float
) -> list[tuple[str, float, float, float]]:
    """Give the name, estimate and limits of each measure that a report prints; perhaps none."""
    try:
        table = effect_sizes(fit, alpha, term)
    except NotApplicableError:
        return []
    eta, omega = MEASURES["eta_squared"], MEASURES["omega_squared"]
    if "generalized_omega_squared" in table.index:
        names = {
            "eta_squared": f"partial {eta}",
            "generalized_omega_squared": f"generalized {omega}",
        }
    else:
        of = f" of the {fit.of_response.estimation.estimand}s" * (fit.estimation.compares != "mean")
        names = {"omega_squared": "partial " * (term is not None) + omega + of}
    rows = zip(names.values(), table.loc[list(names)].itertuples(), strict=True)
    return [(name, row.estimate, row.ci_low, row.ci_high) for name, row in rows]


def _shares(effect: Effect, alpha: float, partial: bool) -> Rows:
    squares, share = effect.squares, "partial " * partial + "share of variance"
    low, high = share_limits(squares, effect.scatter, alpha)
    formulas = {
        "eta_squared": "SS / (SS + residual SS)",
        "omega_squared": "(SS - noise) / (SS - noise + sum n variance), at least 0",
        "epsilon_squared": "(SS - noise) / (SS + residual SS), at least 0",
    }
    return {
        name: (getattr(squares, name), low, high, f"{share}: {formula}; {effect.variance}")
        for name, formula in formulas.items()
    }


def _f2(effect: Effect, shares: tuple[Any, Any], alpha: float, partial: bool) -> Row:
    if effect.distance is not None:
        centre = "mean without the term" if partial else "centre"
        formula = f"sum n (mean - {centre})^2 / variance, over N; {effect.variance}"
        return effect.distance.f2, *effect.distance.limits(alpha), formula
    low, high = (share / (1 - share) for share in shares)
    formula = f"SS / sum n variance, which averages the variances; {effect.variance}"
    return effect.squares.effect / effect.squares.within, low, high, formula


def _converted(fit: Fit, effect: Effect, term: Hypothesis | None, alpha: float) -> Rows:
    """Convert an F test as R's effectsize does, which takes its df for a sample size."""
    conversion = effect.conversion
    source = fit.with_method(conversion.method, {}) if conversion and conversion.method else fit
    test = source.omnibus() if term is None else source.test(term)
    f, df1, df2 = test.statistic, test.df_num, test.df_denom
    if df1 is None or df2 is None or symbol_of(test) != "F":
        raise NotApplicableError(f"from_f=True needs an F test, and {test.method!r} is not one.")
    z = -scipy.special.ndtri(alpha / 2)
    limits = np.concatenate([noncentrality_limit(f, df1, df2, side * z) for side in (1, -1)])
    low, high = limits / (limits + df1 + df2 + 1)
    label = f"converted from the F and df of {title_of(test)}"
    share = (
        label
        if fit.method.pools and not effect.subject_shares
        else f"{label}, so not a share of variance"
    )
    excess = max(f - 1, 0) * df1
    formulas = {
        "eta_squared": (f * df1 / (f * df1 + df2), "F df1 / (F df1 + df2)"),
        "omega_squared": (
            excess / (f * df1 + df2 + 1),  # Albers and Lakens (2018)
            "(F - 1) df1 / (F df1 + df2 + 1), at least 0",
        ),
        "epsilon_squared": (excess / (f * df1 + df2), "(F - 1) df1 / (F df1 + df2), at least 0"),
    }
    rows: Rows = {
        name: (value, low, high, f"{share}: {formula}")
        for name, (value, formula) in formulas.items()
    }
    if conversion is None:
        low, high = limits / (df1 + df2 + 1)
        return rows | {"f2": (f * df1 / df2, low, high, f"{label}: F df1 / df2")}
    f2, low, high = np.r_[conversion.wald, limits] / conversion.nobs
    return rows | {"f2": (f2, low, high, f"the Wald statistic over N, with limits {label}")}
