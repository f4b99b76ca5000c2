"""Which tests can be trusted at the sizes and variances of a data set. Its means play no part."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from hetanova.arrays import Array, Moments
from hetanova.methods.wald import weighted_deviations
from hetanova.simulation.engine import Simulator
from hetanova.simulation.population import Population

# Multiples of alpha. The second is Bradley's (1978) liberal limit.
_HOLDS, _HOLDS_IF_VARIANCES_ERR = 1.25, 1.5
_PREFERRED = ("welch", "parametric_bootstrap", "calibrated", "james", "kenward_roger")
_NEGLIGIBLE_POWER = 0.02


def size_table(simulator: Simulator, moments: Moments, n_runs: int) -> pd.DataFrame:
    """Simulate each method's size and power, and recommend one."""
    observed = Population(moments.nobs, np.zeros(moments.n_groups), moments.variances)
    size = simulator.rates(observed, n_runs).rate
    # The same random numbers meet each set of variances, so few runs show how the size moves.
    few = max(n_runs // 4, 1)
    base = simulator.rates(observed, few).rate
    moved = [
        size + simulator.rates(replace(observed, variances=variances), few).rate - base
        for variances in _plausible_variances(moments)
    ]
    power = simulator.rates(replace(observed, scatter=_telling_scatter(moments)), few).rate
    table = pd.DataFrame(
        {
            "actual_size": size,
            "size_low": np.maximum(np.min([size, *moved], 0), 0),
            "size_high": np.max([size, *moved], 0),
            "holds_level": size <= _HOLDS * simulator.alpha,
            "power": power,
        },
        index=[method.name for method in simulator.methods],
    )
    of_means = [method.name for method in simulator.methods if method.compares == "mean"]
    table["recommended"] = table.index == _recommend(table.loc[of_means], simulator.alpha)
    return table


def _plausible_variances(moments: Moments) -> list[Array]:
    """Move the variances to their 68% limits: apart, together, and with or against the sizes."""
    df, logs = moments.df, np.log(moments.variances)
    low, high = (logs + np.log(df / scipy.special.chdtri(df, tail)) for tail in (0.16, 0.84))
    centre = df @ logs / df.sum()
    scenarios = [np.where(logs > centre, high, low), np.clip(centre, low, high)]
    if np.ptp(df):
        small = df < df.mean()
        scenarios += [np.where(small, high, low), np.where(small, low, high)]
    return [np.exp(scenario) for scenario in scenarios]


def _telling_scatter(moments: Moments) -> float:
    """Size random effects so that tests have middling power, where they differ most."""
    weights = 1 / moments.mean_variances
    _, shares = weighted_deviations(moments.means, weights)
    noncentrality = 5 + 4 * np.sqrt(moments.n_groups - 1)
    return float(np.sqrt(noncentrality / (weights * (1 - shares)).sum()))


def _recommend(table: pd.DataFrame, alpha: float) -> str:
    """Among the tests that hold their level, take the best known of the most powerful."""
    holding = table[table["holds_level"]]
    sturdy = holding[holding["size_high"] <= _HOLDS_IF_VARIANCES_ERR * alpha]
    candidates, probit = sturdy if len(sturdy) else holding, scipy.special.ndtri
    # Power that is bought with excess size does not count; on the probit scale the two move alike.
    excess = probit(candidates["actual_size"].clip(lower=alpha)) - probit(alpha)
    powers = scipy.special.ndtr(probit(candidates["power"]) - excess)
    best = powers.index[powers >= powers.max() - _NEGLIGIBLE_POWER].tolist()
    return next((name for name in (*_PREFERRED, *best) if name in best), "")
