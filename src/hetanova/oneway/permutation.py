"""The studentized permutation test: Cochran's Q under relabelling (Chung and Romano 2013)."""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy

from hetanova.arguments import Seed, generator
from hetanova.arrays import Array, Moments, Samples
from hetanova.diagnostic import Diagnostic
from hetanova.inference.outcome import Outcome
from hetanova.inference.resampling.options import (
    Effort,
    Schedule,
    count_exceedances,
    in_slices,
    shortfall_note,
)
from hetanova.inference.wald import wald
from hetanova.progress import progress_bar


def permutation(
    samples: Samples,
    *,
    rng: Seed = None,
    rtol: float | None = None,
    max_resamples: int | None = None,
    n_resamples: int | None = None,
) -> Outcome:
    """Test one data set, over every relabelling if they number no more than the draws allowed."""
    effort = Effort.of(rtol, max_resamples, n_resamples)
    n_rows, target = int(samples.sizes.sum()), effort.rtol or 0.01
    default_cap = int(np.clip(2e7 // n_rows, 9_999, 99_999))
    if _log_relabellings(samples.sizes) > math.log(effort.n_resamples or default_cap):
        instead = "With this much work, use 'welch', or 'skew_adjusted' for skewed data."
        effort.check_work(n_rows, "rows", instead, default_cap)
    if effort.n_resamples is None:
        schedule = Schedule.until_precise(effort.max_resamples or default_cap, target)
    else:
        schedule = Schedule.fixed(effort.n_resamples)
    batch = permutation_batch(
        Samples(samples.values[None], samples.sizes), generator(rng), schedule
    )
    pvalue, stderr = batch.pvalue[0], batch.mc_stderr[0]
    short = effort.n_resamples is None and stderr > 1.01 * target * pvalue
    notes = (
        *batch.notes,
        (shortfall_note(schedule.most, stderr / pvalue, target), short),
        (
            Diagnostic(
                "least_pvalue",
                "No relabelling reached the statistic: p is the least these draws can give.",
            ),
            not batch.notes and pvalue == 1 / (1 + schedule.most),
        ),
    )
    return Outcome(batch.statistic[0], pvalue, mc_stderr=stderr, notes=notes)


def permutation_batch(samples: Samples, rng: np.random.Generator, schedule: Schedule) -> Outcome:
    """Test many complete data sets of the same group sizes, all on the same relabellings."""
    sizes, (n_cases, n_rows) = samples.sizes, samples.values.shape
    moments, _ = samples.group_moments().standardized()
    statistics = wald(moments).statistic
    values = samples.values - samples.values[:, :1]
    values /= np.abs(values).max(1, keepdims=True)
    values -= values.mean(1, keepdims=True)

    # A relabelling that only swaps groups or tied values must count despite rounding, which
    # grows as the groups tighten.
    tightest = Samples(values, sizes).group_moments().variances.min(1)
    slack = np.minimum(1e-11 + 1e-14 / tightest, 0.5)
    bars = _relabelled_q(values, sizes, np.arange(n_rows)[None])[:, 0] * (1 - slack) - 1e-20

    def reaching(cases: Array, orders: Array) -> Array:
        return in_slices(
            lambda some: (_relabelled_q(values[some], sizes, orders) >= bars[some, None]).sum(1),
            cases,
            len(orders) * len(sizes) // 16 + 1,
        )

    log_count = _log_relabellings(sizes)
    if log_count <= math.log(schedule.most) + 1e-9 and log_count + math.log(n_rows) < 19:
        orders = _all_relabellings(sizes)
        blocks = np.array_split(orders, 1 + orders.size // 2**18)
        pvalues = np.zeros(n_cases)
        with progress_bar(len(orders), "draws") as bar:
            for block in blocks:
                pvalues += reaching(np.arange(n_cases), block)
                bar.update(len(block))
        pvalues /= len(orders)
        note = Diagnostic(
            "exact_pvalue",
            f"The p-value is exact: all {len(orders):,} relabellings were enumerated.",
        )
        return Outcome(statistics, pvalues, mc_stderr=np.zeros(n_cases), notes=((note, True),))

    def counter(cases: Array, n_draws: int) -> Array:
        return reaching(cases, rng.permuted(np.tile(np.arange(n_rows), (n_draws, 1)), axis=1))

    return count_exceedances(counter, statistics, n_rows, schedule)


def _log_relabellings(sizes: Array) -> float:
    return float(scipy.special.gammaln(sizes.sum() + 1) - scipy.special.gammaln(sizes + 1).sum())


def _relabelled_q(values: Array, sizes: Array, orders: Array) -> Array:
    """Compute Q for each data set (rows of `values`) under each order of its rows."""
    (n_cases, n_rows), k = values.shape, len(sizes)
    if n_cases < k:
        shuffled = Samples(values[:, orders], sizes)
        sums, squares = shuffled.sums(shuffled.values), shuffled.sums(shuffled.values**2)
    else:
        # With many data sets, a matrix product against group indicators is far faster.
        member = np.zeros((n_rows, k, len(orders)))
        member[orders, np.repeat(np.arange(k), sizes), np.arange(len(orders))[:, None]] = 1
        both = np.vstack([values, values**2]) @ member.reshape(n_rows, -1)
        sums, squares = both.reshape(2, n_cases, k, -1).swapaxes(2, 3)
    means = sums / sizes
    # The floor gives a constant group the limit of Q as its variance vanishes.
    variances = np.maximum((squares - sums * means) / (sizes - 1), 1e-16)
    return wald(Moments(sizes, means, variances)).statistic


def _all_relabellings(sizes: Array) -> Array:
    """List every way to deal the rows to the groups, as orders of the rows."""
    n_rows = int(sizes.sum())
    orders, dealt = np.arange(n_rows, dtype=np.min_scalar_type(n_rows))[None], 0
    for size in sizes[:-1].tolist():
        left = n_rows - dealt
        picks = np.array(list(itertools.combinations(range(left), size)))
        passed_over = np.ones((len(picks), left), bool)
        np.put_along_axis(passed_over, picks, False, 1)
        deals = dealt + np.argsort(passed_over, axis=1, kind="stable")
        keep = np.broadcast_to(np.arange(dealt), (len(picks), dealt))
        orders = orders[:, np.hstack([keep, deals])].reshape(-1, n_rows)
        dealt += size
    return orders
