"""Which tests can be trusted on data like those at hand. The observed means play no part.

The samples in which a test falsely rejects are those that look most harmless: a small group's
variance is low by luck, or its long tail is missing. So the advice follows a fixed order of few
tests, and never the test that happens to look best. benchmarks/validity/advice.py judges it as a
procedure.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import scipy

from hetanova.arrays import Array, Moments
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.diagnostics.advice import auto_method, is_blind
from hetanova.inference.method import Method
from hetanova.inference.moderation import unlike_sizes
from hetanova.inference.wald import weighted_deviations
from hetanova.progress import progress_bar
from hetanova.simulation.engine import Simulator
from hetanova.simulation.fitted_population import FittedPopulation
from hetanova.simulation.population import Population

FOR_SKEW = "skew_adjusted"
_BEST_KNOWN = ("parametric_bootstrap", "calibrated", "james", "kenward_roger")
_NEGLIGIBLE_POWER = 0.02
# The most that each size may be, in multiples of alpha: to hold the level, and to do so with ease.
_HOLDS = pd.Series({"actual_size": 1.25, "size_high": 1.4, "shaped_size": 1.5})
_HOLDS_EASILY = 1.25
# Past this many groups, a table of every test takes fewer runs in proportion.
_MOST_GROUPS_AT_FULL_RUNS = 20


def first_choices(nobs: Array) -> list[str]:
    """List the tests that may be recommended at these sizes, in order. None is nearly blind."""
    names = ["welch", "profile", FOR_SKEW]
    # The test for skew is the profile test on symmetric data, so the two are blind together.
    if is_blind("profile", nobs):
        names = ["welch", auto_method(nobs)[0].name, *["moderated"] * (not unlike_sizes(nobs)[1])]
    return [name for name in dict.fromkeys(names) if name == FOR_SKEW or not is_blind(name, nobs)]


def size_table(
    simulator: Simulator,
    moments: Moments,
    shaped: FittedPopulation | None,
    n_runs: int,
    thrifty: bool,
) -> pd.DataFrame:
    """Simulate each method's size and power, recommend one, and give `reasons` where needed.

    If `thrifty`, the slow tests that are no first choice get a quarter of the runs.
    """
    alpha, choices = simulator.alpha, first_choices(moments.nobs)
    # Only the count of rejections matters here, which spares these tests most of their search.
    methods = [
        replace(m, test=partial(m.test, exact_below=alpha))
        if m.name in ("profile", FOR_SKEW)
        else m
        for m in simulator.methods
    ]
    slow = [m for m in methods if thrifty and (m.batch or m.needs_rows) and m.name not in choices]
    if thrifty:
        n_runs = max(
            round(n_runs * min(1, _MOST_GROUPS_AT_FULL_RUNS / moments.n_groups)), n_runs // 4, 1
        )
    half, quarter, eighth = (max(n_runs // part, 1) for part in (2, 4, 8))
    others = [method for method in methods if method not in slow]
    plans = [(others, n_runs, quarter, half), (slow, quarter, eighth, quarter)]
    plans = [plan for plan in plans if plan[0]]
    scenarios = _plausible_variances(moments)
    skewed = shaped is not None and shaped.skew_matters
    total = sum(
        runs + few * (len(scenarios) + 2) + more * (1 + (shaped is not None))
        for _, runs, few, more in plans
    )
    with progress_bar(total, "runs"):
        table = pd.concat(
            _measured(simulator.only(some), moments, scenarios, shaped, *counts)
            for some, *counts in plans
        ).loc[[method.name for method in methods]]

    too_high = table[_HOLDS.index] > _HOLDS * alpha
    if skewed:
        # The size of a test that ignores skew hangs on the tail, which the sample may have missed.
        doubtful = (table["shaped_size"] > _HOLDS_EASILY * alpha) & (table.index != FOR_SKEW)
        too_high["shaped_size"] |= doubtful
    table.insert(3, "holds_level", ~too_high.any(axis=1))
    table["reasons"] = [_reasons(method, too_high.loc[method.name]) for method in methods]
    names = [name for name in choices if name in table.index]
    if len(names) < len(choices) or not names:
        rest = (m.name for m in methods if m.compares == "mean" and m.name not in choices)
        names += [name for name in rest if not is_blind(name, moments.nobs)]
    choice = _recommend(table.loc[names], choices, alpha, skewed)
    table.insert(5, "recommended", table.index == choice)
    if not choice and (of_means := [m.name for m in methods if m.compares == "mean"]):
        name, words = _no_choice(table, names, of_means[0], choices, alpha, skewed)
        text = f"No test can be recommended here. {words}"
        table["reasons"][name].append(Diagnostic("no_recommendation", text, Severity.CAUTION))
    return table


def _measured(
    simulator: Simulator,
    moments: Moments,
    scenarios: Sequence[Array],
    shaped: FittedPopulation | None,
    n_runs: int,
    few: int,
    more: int,
) -> pd.DataFrame:
    observed = Population(moments.nobs, np.zeros(moments.n_groups), moments.variances)
    size = simulator.rates(observed, n_runs).rate
    # The same random numbers meet each set of variances, so few runs show how the size moves.
    base = simulator.rates(observed, few).rate
    moved = [
        size + simulator.rates(replace(observed, variances=variances), few).rate - base
        for variances in scenarios
    ]
    # These variances can lie far from the observed ones, where sharing random numbers is no help.
    moved.append(simulator.rates(replace(observed, variances=_unlucky(moments)), more).rate)
    columns = {
        "actual_size": size,
        "size_low": np.maximum(np.min([size, *moved], 0), 0),
        "size_high": np.minimum(np.max([size, *moved], 0), 1),
        "power": simulator.rates(replace(observed, scatter=_telling_scatter(moments)), few).rate,
        "shaped_size": np.nan,
    }
    if shaped is not None:
        if any(method.needs_rows for method in simulator.methods):
            shaped = replace(shaped, most_rows=np.inf)
        columns["shaped_size"] = simulator.rates(shaped, more).rate
    return pd.DataFrame(columns, [method.name for method in simulator.methods])


def _limits(moments: Moments, share: float) -> Array:
    """Give the log variances that the true ones lie below with this confidence."""
    return np.log(moments.variances * moments.df / scipy.special.chdtri(moments.df, share))


def _plausible_variances(moments: Moments) -> list[Array]:
    """Move the variances to their 68% limits: apart, together, and with the sizes."""
    df, logs = moments.df, np.log(moments.variances)
    low, high, centre = _limits(moments, 0.16), _limits(moments, 0.84), df @ logs / df.sum()
    scenarios = [np.where(logs > centre, high, low), np.clip(centre, low, high)]
    if np.ptp(df):
        scenarios.append(np.where(df < df.mean(), low, high))
    return [np.exp(scenario) for scenario in scenarios]


def _unlucky(moments: Moments) -> Array:
    """Suppose that small groups' variances came out far too low.

    Each is raised to the typical one and then to its upper 95% limit, but not past 99.99%.
    """
    logs = np.log(moments.variances)
    shortfall = np.maximum(moments.df @ logs / moments.df.sum() - logs, 0)
    return np.exp(np.minimum(_limits(moments, 0.95) + shortfall, _limits(moments, 0.9999)))


def _telling_scatter(moments: Moments) -> float:
    """Size random effects so that tests have middling power, where they differ most."""
    weights = 1 / moments.mean_variances
    _, shares = weighted_deviations(moments.means, weights)
    noncentrality = 5 + 4 * np.sqrt(moments.n_groups - 1)
    return float(np.sqrt(noncentrality / (weights * (1 - shares)).sum()))


def _recommend(table: pd.DataFrame, choices: Sequence[str], alpha: float, skewed: bool) -> str:
    """Take a first choice that holds its level, or else the best known of the most powerful."""
    holding = table[table["holds_level"]]
    if skewed and FOR_SKEW in table.index:
        return FOR_SKEW if FOR_SKEW in holding.index else ""
    easily = holding[holding[_HOLDS.index].max(axis=1) <= _HOLDS_EASILY * alpha]
    for candidates in (easily, holding):
        for name in choices:
            if name in candidates.index:
                return name
    if skewed:
        return ""
    candidates, probit = easily if len(easily) else holding, scipy.special.ndtri
    # Power that is bought with excess size does not count; on the probit scale the two move alike.
    excess = probit(candidates["actual_size"].clip(lower=alpha)) - probit(alpha)
    powers = scipy.special.ndtr(probit(candidates["power"]) - excess)
    best = powers.index[powers >= powers.max() - _NEGLIGIBLE_POWER].tolist()
    return next((name for name in (*_BEST_KNOWN, *best) if name in best), "")


def _no_choice(
    table: pd.DataFrame,
    usable: list[str],
    first: str,
    choices: Sequence[str],
    alpha: float,
    skewed: bool,
) -> tuple[str, str]:
    """Pick the row that tells what to do without a recommendation, and its words."""
    if skewed and FOR_SKEW in choices and FOR_SKEW not in table.index:
        return [*usable, first][0], f"The data are skewed: name {FOR_SKEW!r} in methods=."
    if not usable:
        return first, "These tests have little power with groups this small."
    sizes = table.loc[usable, _HOLDS.index].max(axis=1)
    safest = FOR_SKEW if skewed and FOR_SKEW in usable else str(sizes.idxmin())
    return safest, f"This one is the safest, but doubt a p-value just below {alpha:g}."


def _reasons(method: Method, too_high: pd.Series) -> list[Diagnostic]:
    """Explain a failure that `actual_size` alone does not show."""
    if too_high["actual_size"] or not too_high.any():
        return []
    text = "It rejects too often at other variances that these data could well have come from."
    if too_high["shaped_size"]:
        text = "It rejects too often when the errors are shaped like these data's."
    if too_high["shaped_size"] and method.compares != "mean":
        text = (
            f"It compares {method.compares}s, which differ between groups shaped like these even "
            "when their means are equal."
        )
    return [Diagnostic("level_not_held", text, Severity.CAUTION)]
