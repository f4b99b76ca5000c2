"""power and sample_size: planning a study."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import scipy

from hetanova.arguments import Seed, as_count, check_fraction
from hetanova.arrays import Moments
from hetanova.diagnostic import entry_point, severity_of_size
from hetanova.diagnostics.advice import auto_method, hypothesis_notes, methods_named
from hetanova.errors import HetanovaError
from hetanova.inference.method import AUTO
from hetanova.inference.wald import wald
from hetanova.oneway.methods import METHODS
from hetanova.progress import progress_bar
from hetanova.simulation.engine import MOST_ADDED_RUNS, Rates, Simulator
from hetanova.simulation.population import Population
from hetanova.simulation.power_result import PowerResult
from hetanova.simulation.simulate import rate_columns
from hetanova.simulation.study import Study, holds, numbers_text, read_study

_CURVE_MULTIPLES = np.array([0.2, 0.35, 0.5, 0.65, 0.8, 1.25, 1.5, 2])
_MOST_SIMULATED_ROWS = 50_000
_MOST_ROWS = 1e12
_WORTHWHILE_POWER = 0.1


@entry_point
def power(
    nobs: Any,
    variances: Any = None,
    means: Any = None,
    *,
    method: str = "welch",
    distribution: Any = "normal",
    alpha: float = 0.05,
    n_runs: int = 10_000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = True,
    sds: Any = None,
    contrast: Any = None,
    term: str | None = None,
    alternative: str = "two-sided",
    **options: Any,
) -> PowerResult:
    """Simulate the power of one test at a design.

    Parameters
    ----------
    nobs, variances, means : array_like
        Each group's size, true variance and true mean. A single number stands for every group.
        Dicts and Series are paired by their labels.
    method : str
        The test that the study will use. "auto" chooses one for each set of sizes.
    distribution : {"normal", "chi2", "lognormal", "t"} or SciPy distribution
        The shape of the errors, as in `simulate`.
    alpha : float
        The nominal level.
    n_runs : int
        The number of experiments. For an `alpha` below 0.01, the actual size takes more.
    rng : int or numpy.random.Generator, optional
        The random stream; by default, a fixed one.
    n_jobs : int
        The number of processes, or -1 for all cores. It does not change the numbers.
    progress : bool
        Whether a long run shows its progress.
    sds : array_like, optional
        The true standard deviations, in place of `variances`.
    contrast : str, dict or array_like, optional
        Test this in place of equal means: weights that add up to zero, as in a fit's `contrast`.
        A string such as ``"high - low"`` or a dict uses the labels of `means`.
    term : str, optional
        Test one term of a factorial design, such as ``"dose"`` or ``"dose:sex"``, with every
        cell counting equally (type III). `means` is then a DataFrame whose index and columns are
        named after the two factors, or a Series with a MultiIndex. With `contrast`, the factor
        whose levels are compared.
    alternative : {"two-sided", "greater", "less"}
        For one contrast: whether to look for any difference, or only for one above or below.
    **options
        The method's own options, which `HetANOVA.fit` describes.

    Returns
    -------
    PowerResult
        The power, the test's actual size, and the power of smaller and larger designs.

    Warns
    -----
    ReliabilityWarning
        If the test rejects a true hypothesis twice as often as `alpha` allows at this design.

    Examples
    --------
    >>> import hetanova as ha
    >>> round(ha.power([10, 20, 30], [1, 4, 9], [0, 1, 2]).power, 1)
    0.8
    >>> means = {"low": 0, "middle": 1, "high": 2}
    >>> question = {"contrast": "high - low", "alternative": "greater"}
    >>> plan = ha.power(12, sds=[1, 2, 3], means=means, **question)
    >>> round(plan.power, 1)
    0.7
    """
    if means is None:
        raise HetanovaError("Power needs the true means. Give means=, one for each group.")
    study = read_study(nobs, means, variances, sds, distribution, contrast, term, alternative)
    chosen, n_runs = methods_named([method]), as_count("n_runs", n_runs)
    simulator = Simulator(chosen, options, alpha, rng, n_jobs, progress, study.hypothesis)
    with progress_bar(None, "runs", progress):
        rates = simulator.rates(study.population, n_runs)
        return _plan(simulator, study.population, rates, n_runs, n_runs, study.facts)


@entry_point
def sample_size(
    *,
    means: Any,
    variances: Any = None,
    power: float = 0.8,
    ratio: Any = None,
    method: str = "welch",
    distribution: Any = "normal",
    alpha: float = 0.05,
    n_runs: int = 10_000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = True,
    sds: Any = None,
    contrast: Any = None,
    term: str | None = None,
    alternative: str = "two-sided",
    **options: Any,
) -> PowerResult:
    """Find the smallest group sizes whose simulated power reaches a target.

    Parameters
    ----------
    means, variances : array_like
        Each group's true mean and variance. Dicts and Series, `ratio` too, are paired by their
        labels.
    power : float
        The power to reach.
    ratio : array_like, optional
        The groups' relative sizes; equal by default. Sizes in proportion to the standard
        deviations are usually close to the most efficient.
    method : str
        The test that the study will use. "auto" chooses one for each set of sizes.
    distribution : {"normal", "chi2", "lognormal", "t"} or SciPy distribution
        The shape of the errors, as in `simulate`.
    alpha : float
        The nominal level.
    n_runs : int
        The experiments at each size that is tried. The default fixes the sizes to about 1%, and
        more are run where an extreme `power` needs them for that.
    rng : int or numpy.random.Generator, optional
        The random stream; by default, a fixed one.
    n_jobs : int
        The number of processes, or -1 for all cores. It does not change the numbers.
    progress : bool
        Whether a long run shows its progress.
    sds : array_like, optional
        The true standard deviations, in place of `variances`.
    contrast : str, dict or array_like, optional
        Test this in place of equal means: weights that add up to zero, as in a fit's `contrast`.
        A string such as ``"high - low"`` or a dict uses the labels of `means`.
    term : str, optional
        Test one term of a factorial design, such as ``"dose"`` or ``"dose:sex"``, with every
        cell counting equally (type III). `means` is then a DataFrame whose index and columns are
        named after the two factors, or a Series with a MultiIndex. With `contrast`, the factor
        whose levels are compared.
    alternative : {"two-sided", "greater", "less"}
        For one contrast: whether to look for any difference, or only for one above or below.
    **options
        The method's own options, which `HetANOVA.fit` describes.

    Returns
    -------
    PowerResult
        Its `nobs` are the sizes.

    Warns
    -----
    ReliabilityWarning
        If the test rejects a true hypothesis twice as often as `alpha` allows at this design.

    Examples
    --------
    >>> import hetanova as ha
    >>> ha.sample_size(means=[0, 1], variances=[1, 1]).nobs
    (17, 17)
    """
    check_fraction("power", power)
    study = read_study(2, means, variances, sds, distribution, contrast, term, alternative, ratio)
    population, hypothesis, shares, facts = study
    chosen, n_runs = methods_named([method]), as_count("n_runs", n_runs)
    simulator = Simulator(chosen, options, alpha, rng, n_jobs, progress, hypothesis)
    guess = _normal_size(study, power, alpha)
    search_runs = _runs_for_target(n_runs, power, alpha)
    needs_rows = chosen[0].needs_rows or population.shape is not None
    most = _MOST_SIMULATED_ROWS if needs_rows else _MOST_ROWS

    def design(smallest: int) -> Population:
        return replace(population, nobs=np.ceil(smallest * shares - 1e-9))

    @cache
    def rates(smallest: int) -> Rates:
        if smallest * shares.sum() > most:
            raise HetanovaError(
                f"A power of {power} needs more than {most:,.0f} rows, which is the limit for "
                "simulating this method and distribution."
                + " With so many rows, plan for 'welch' and normal errors."
                * needs_rows
            )
        return simulator.rates(design(smallest), search_runs)

    with progress_bar(None, "runs", progress):
        smallest = _search(lambda size: rates(size).rate[0] >= power, guess)
        facts = facts | {"Target power": power}
        return _plan(simulator, design(smallest), rates(smallest), search_runs, n_runs, facts)


def _normal_size(study: Study, power: float, alpha: float) -> int:
    """Give the smallest group's size at which a normal deviate would have that power."""
    population, hypothesis, shares, _ = study
    if holds(population, hypothesis) or power <= alpha:
        raise HetanovaError(
            "A sample size needs means that differ in the way that is tested, and a power above "
            "alpha."
        )
    if hypothesis and hypothesis.side:
        if hypothesis.side * (hypothesis.contrast.matrix[0] @ population.means) < 0:
            raise HetanovaError(
                "The true means put the contrast on the other side from alternative=, so no "
                "sample size reaches that power. Reverse the contrast or the alternative."
            )
        alpha = min(2 * alpha, 1)
    moments = Moments(shares, population.means, population.variances)
    q = wald(moments, hypothesis.contrast if hypothesis else None)
    needed = np.sqrt(scipy.special.chdtri(q.rank, alpha)) + scipy.special.ndtri(power)
    guess = (max(needed, 0) ** 2 - q.rank + 1) / max(float(q.statistic), 1e-100)
    return int(np.clip(guess, 2, _MOST_ROWS))


def _runs_for_target(n_runs: int, power: float, alpha: float) -> int:
    """Add runs until the sizes are as precise as `n_runs` would make them for 0.8 at 0.05."""

    def variance(power: float, alpha: float) -> float:
        # Sizes grow as the squared sum of two normal deviates; this is the delta method on one.
        z = scipy.special.ndtri(power)
        return power * (1 - power) * np.exp(z * z) / (z - scipy.special.ndtri(alpha / 2)) ** 2

    factor = variance(power, alpha) / variance(0.8, 0.05)
    runs = n_runs if factor < 2 else math.ceil(n_runs * factor)
    if runs > max(n_runs, MOST_ADDED_RUNS):
        raise HetanovaError(
            f"A power of {power} takes {runs:,} runs at every size that is tried, and the limit "
            f"is {MOST_ADDED_RUNS:,}. Ask for a less extreme power, or lower n_runs to accept "
            "rougher sizes."
        )
    return runs


def _search(is_enough: Callable[[int], bool], guess: int) -> int:
    """Find the least size of at least 2 that is enough, by widening steps and then by halving."""
    step, too_few, enough = max(1, guess // 16), guess, guess
    while too_few > 1 and is_enough(too_few):
        too_few, enough, step = max(too_few - step, 1), too_few, 2 * step
    while not is_enough(enough):
        too_few, enough, step = enough, enough + step, 2 * step
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough


def _plan(
    simulator: Simulator,
    population: Population,
    found: Rates,
    found_runs: int,
    n_runs: int,
    facts: dict[str, Any],
) -> PowerResult:
    """Add the size and the power curve to the power that was `found`."""
    rows: dict[int, dict[str, Any]] = {}

    def add_row(design: Population, rates: Rates, count: int) -> None:
        columns = {name: float(cells[0]) for name, cells in rate_columns(rates, count).items()}
        sizes = numbers_text(design.nobs.astype(int))
        rows[design.n_rows] = {"sizes": sizes, "power": columns.pop("rate"), **columns}

    add_row(population, found, found_runs)
    # The rest of the curve is only for the eye, so a quarter of the runs will do.
    few = max(n_runs // 4, 1)
    for multiple in _CURVE_MULTIPLES:
        other = replace(population, nobs=np.maximum(np.round(population.nobs * multiple), 2))
        if other.n_rows not in rows and not simulator.obstacle(other, few):
            add_row(other, simulator.rates(other, few), few)

    null, null_runs = (
        replace(population, means=0 * population.means),
        simulator.runs_for_size(n_runs),
    )
    # Runs that the user did not ask for may take a hundredth of the limit on work.
    too_many = null_runs > MOST_ADDED_RUNS or simulator.obstacle(null, 100 * null_runs)
    size = np.nan if null_runs > n_runs and too_many else simulator.rates(null, null_runs).rate[0]
    if (name := simulator.methods[0].name) == AUTO:
        name = auto_method(population.nobs, simulator.contrast)[0].name
        facts = facts | {"Chosen by": AUTO}
    if not np.isnan(size):
        facts = facts | _better_test(simulator, name, population, found.rate[0], size, n_runs)
    return PowerResult(
        method=name,
        nobs=tuple(population.nobs.astype(int).tolist()),
        power=float(found.rate[0]),
        se=float(found.se[0]),
        actual_size=float(size),
        alpha=simulator.alpha,
        _curve=pd.DataFrame.from_dict(rows, "index").sort_index().rename_axis("nobs"),
        _facts=facts | {"Runs": found_runs, "Undefined share": float(found.undefined[0]) or None},
    )


def _better_test(
    simulator: Simulator, name: str, population: Population, power: float, size: float, n_runs: int
) -> dict[str, Any]:
    """Try the test that a fit's notes would name. Keep it if it does better on this population."""
    method, alpha, hypothesis = METHODS[name], simulator.alpha, simulator.hypothesis
    if method.needs_rows or population.shape is not None or alpha < 0.01:
        return {}
    moments = Moments(population.nobs, population.means, population.variances)
    notes = hypothesis_notes(method, moments, simulator.contrast, pvalue=1)
    if not (better := next(filter(None, (note.figures["better"] for note in notes)), None)):
        return {}
    (test,) = methods_named(better)
    other = simulator.only([hypothesis.put_to(test) if hypothesis else test])
    null = replace(population, means=0 * population.means)
    other_power, other_size = (other.rates(case, n_runs).rate[0] for case in (population, null))
    is_needed = severity_of_size(size, alpha) or other_power >= power + _WORTHWHILE_POWER
    if not is_needed or severity_of_size(other_size, alpha):
        return {}
    return {"Better test": better, "Its power": float(other_power)}
