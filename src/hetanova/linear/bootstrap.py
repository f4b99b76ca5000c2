"""The parametric bootstrap of a REML fit: Krishnamoorthy, Lu and Mathew (2007), for any design.

The refitted variances depend on the residuals alone. The refitted L b is the estimate that the true
variances would give, which is independent of the residuals, plus a shift that they determine. So
one refit serves many draws of that estimate, and its length against the residuals' length, which
has an F distribution, can be integrated out.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from hetanova.arguments import Seed, generator
from hetanova.arrays import Array
from hetanova.inference.outcome import Outcome
from hetanova.inference.resampling.options import (
    Effort,
    Schedule,
    count_exceedances,
    shortfall_note,
)
from hetanova.linear.likelihood import RestrictedLikelihood, RotatedData
from hetanova.linear.ols import triangle
from hetanova.linear.rotation import RotatedRows
from hetanova.progress import progress_bar

_PILOT = 512
_DIRECTIONS = 8
# The default cap on the refits allows about this many arithmetic operations for each step.
_BUDGET = 4e8
# An average that rests on fewer draws than this has probably missed those that matter.
_LEAST_EFFECTIVE = 20


class Resampler(NamedTuple):
    """A fit, the Q of its weighted shared rows, and rows of G whose estimates have covariance I."""

    rotated: RotatedRows
    likelihood: RestrictedLikelihood
    variances: Array
    basis: Array
    rows: Array

    @property
    def pure_df(self) -> Array:
        """The df of each group's pure residuals. A constant group stays constant."""
        return self.rotated.pure_df * self.likelihood.free

    @property
    def work(self) -> int:
        """About how many arithmetic operations one step of one refit takes."""
        return self.likelihood.work + self.rows.size * len(self.rows)

    def refit(self, rng: np.random.Generator, size: int) -> tuple[Array, Array, Array]:
        """Give each refit's whitening matrix, whitened shift, and sum of squared residuals."""
        rotated, likelihood = self.rotated, self.likelihood
        pure = 2 * rng.standard_gamma(self.pure_df / 2, (size, len(self.variances)))
        shared = rng.standard_normal((size, len(self.basis)))
        shared -= shared @ self.basis @ self.basis.T
        data = RotatedData(
            shared * np.sqrt(self.variances[rotated.shared_groups]), pure * self.variances
        )
        variances = likelihood.maximize(data, tolerance=1e-5).variances
        fit = likelihood.weighted(variances, data)

        own = np.sqrt(variances[:, rotated.own_groups, None]) * (rotated.own @ self.rows.T)
        common = np.linalg.solve(fit.root.swapaxes(1, 2), (self.rows @ rotated.span).T[None])
        whitening = np.linalg.inv(triangle(np.concatenate([own, common], 1)))
        shifts = fit.effects[:, None] @ common @ whitening
        return whitening, shifts, pure.sum(1) + (shared**2).sum(1)

    def statistics(self, rng: np.random.Generator, size: int) -> Array:
        """Draw Q."""
        whitening, shifts, _ = self.refit(rng, size)
        estimates = rng.standard_normal(shifts.shape) @ whitening + shifts
        return (estimates**2).sum((1, 2))

    def tail_areas(self, rng: np.random.Generator, size: int, statistic: float) -> Array:
        """Draw the chance that Q exceeds the statistic, given a refit and a few directions."""
        whitening, shifts, ssr = self.refit(rng, size)
        q, df = len(self.rows), self.pure_df.sum() + self.basis.shape[0] - self.basis.shape[1]
        directions = rng.standard_normal((size, _DIRECTIONS if q > 1 else 1, q))
        slopes = directions / np.linalg.norm(directions, axis=2, keepdims=True) @ whitening
        # Along a direction, Q is a t^2 + 2 b t + c, and it falls short between the two roots.
        a, b, c = (slopes**2).sum(2), (slopes * shifts).sum(2), (shifts**2).sum(2)
        spread = np.sqrt(np.maximum(b**2 + a * (statistic - c), 0))
        ends = np.array([spread - b, spread + b]) / a
        beyond = scipy.special.fdtrc(q, df, ends**2 * df / (q * ssr[:, None])) / 2
        return np.where(ends > 0, beyond, 1 - beyond).sum(0).mean(1)


def bootstrap_test(
    resampler: Resampler,
    statistic: float,
    *,
    rng: Seed = None,
    rtol: float | None = None,
    max_resamples: int | None = None,
    n_resamples: int | None = None,
) -> Outcome:
    """Count over `n_resamples` refits, or else refit until the p-value is precise."""
    effort, stream = Effort.of(rtol, max_resamples, n_resamples), generator(rng)
    usual_cap = int(np.clip(_BUDGET / resampler.work, 1000, 100_000))
    cap = effort.n_resamples or effort.max_resamples or usual_cap
    batch = int(np.clip(2e7 / resampler.work, 1, 2048))
    with progress_bar(cap, "refit") as bar:

        def in_batches(draw: Callable[[int], Array], size: int) -> Array:
            values = []
            for start in range(0, size, batch):
                values.append(draw(min(batch, size - start)))
                bar.update(len(values[-1]))
            return np.concatenate(values)

        def count(_: Array, size: int) -> Array:
            draws = in_batches(lambda n: resampler.statistics(stream, n), size)
            return (draws >= statistic).sum(keepdims=True)

        def areas(size: int) -> Array:
            return in_batches(lambda n: resampler.tail_areas(stream, n, statistic), size)

        if effort.n_resamples is None:
            return _average(areas, statistic, effort, cap)
        counted = count_exceedances(count, np.zeros(1), 1, Schedule.fixed(cap))
        return Outcome(statistic, counted.pvalue[0], mc_stderr=counted.mc_stderr[0])


def _average(draw: Callable[[int], Array], statistic: float, effort: Effort, cap: int) -> Outcome:
    values = draw(min(_PILOT, cap))
    while True:
        pvalue, n = min(values.mean(), 1.0), len(values)
        ratios = values / pvalue if pvalue > 0 else np.eye(1, n)[0] * n
        reached, target = ratios.std(ddof=1) / np.sqrt(n), effort.target(pvalue)
        trusted = n / (ratios**2).mean() >= _LEAST_EFFECTIVE
        if (trusted and reached <= target) or n >= cap or pvalue == 0:
            break
        wanted = n * (1.05 * (reached / target) ** 2 - 1)
        values = np.concatenate([values, draw(int(min(max(wanted, _PILOT), 4 * n, cap - n)))])
    if not trusted and pvalue < 1 / (n + 1):
        note = (
            f"The p-value is smaller than {n:,} refits can measure, so 1/{n + 1:,} stands for it "
            "as an upper bound. Raise max_resamples for more."
        )
        return Outcome(statistic, 1 / (n + 1), mc_stderr=1 / (n + 1), notes=((note, True),))
    notes = ((shortfall_note(cap, reached, target), reached > target),)
    return Outcome(statistic, pvalue, mc_stderr=pvalue * reached, notes=notes)
