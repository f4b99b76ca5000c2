"""The restricted likelihood of one variance for each group, and its maximum, for many data sets.

Derivatives are by the variances themselves, each in units of its current value. With the rows
divided by their standard deviations, let r be the residuals and M the projection onto them. Twice
the score of group g is ``|r_g|^2 - tr M_gg``, twice the expected information is ``|M_gh|^2``, and
twice the observed information is ``2 r_g' M_gh r_h - |M_gh|^2``: Harville (1977), section 5.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.linear.hc2_df import chunks
from hetanova.linear.rotation import RotatedRows
from hetanova.progress import advance, progress_bar

# This share of the pooled variance stands for zero. Any less would cost the information its digits.
_ZERO = 1e-9
_MOST_STEPS = 200
# Newton's steps take over from Fisher's when the deviance is expected to fall by less than this.
_NEWTON_GAIN = 0.5
# A smaller fall is lost in the rounding of the deviance, and the step is safe anyway.
_ROUNDING_GAIN = 1e-8
# Two maxima do not lie so near that every variance differs by less than this share.
_SAME_OPTIMUM_TOL = 0.1
# Restarts may take about this many arithmetic operations for each step.
_RESTART_BUDGET = 2e8


class RotatedData(NamedTuple):
    """A batch of data sets: the shared rows (sets, n), and the pure sums of squares (sets, k)."""

    rows: Array
    pure_ssr: Array

    def select(self, cases: Array) -> RotatedData:
        """Index the batch."""
        return RotatedData(self.rows[cases], self.pure_ssr[cases])


class WeightedFit(NamedTuple):
    """The weighted fit: Q and R of the scaled basis, Q'y, the residuals, and -2 log-likelihood."""

    basis: Array
    root: Array
    effects: Array
    residuals: Array
    deviance: Array


class RemlOptimum(NamedTuple):
    """The variances (sets, k), which of them are at zero, and which searches converged."""

    variances: Array
    at_zero: Array
    converged: Array


class GroupSums:
    """Sums over the rows of each group, for rows that are in order of their groups."""

    def __init__(self, groups: Array, n_groups: int) -> None:
        self.groups, self.sizes = groups, np.bincount(groups, minlength=n_groups)
        self._present = np.flatnonzero(self.sizes)
        self._starts = (np.cumsum(self.sizes) - self.sizes)[self._present]
        few = n_groups <= 32
        self._indicator = np.eye(n_groups)[groups] if few else None

    def sums(self, values: Array) -> Array:
        """Sum the last axis."""
        if self._indicator is not None:
            return values @ self._indicator
        sums = np.zeros((*values.shape[:-1], len(self.sizes)))
        if len(self._starts):
            sums[..., self._present] = np.add.reduceat(values, self._starts, axis=-1)
        return sums

    def block_squares(self, vectors: Array, residual: bool = False) -> Array:
        """Sum the squares of each block of V V', or of I - V V' if `residual`: (..., k, k)."""
        n = vectors.shape[-2]
        sums = np.empty((*vectors.shape[:-2], n, len(self.sizes)))
        for some in chunks(n, vectors[..., 0].size if vectors.shape[-1] else n):
            products = vectors[..., some, :] @ vectors.swapaxes(-1, -2)
            if residual:
                diagonal(products[..., some])[...] -= 1
            products *= products
            sums[..., some, :] = self.sums(products)
        return self.sums(sums.swapaxes(-1, -2))


def diagonal(matrices: Array) -> Array:
    """Give a view of the diagonals that can be written to."""
    return np.einsum("...ii->...i", matrices)


class RestrictedLikelihood:
    """The likelihood of a design. Thin groups keep the pooled variance; the others are `free`."""

    def __init__(self, rotated: RotatedRows, df_resid: float) -> None:
        self.basis, self.df_resid = rotated.basis, df_resid
        self.runs = GroupSums(rotated.shared_groups, len(rotated.nobs))
        self.free = ~rotated.thin & (rotated.nobs > 0)
        self.pure_df, self._residual_df = rotated.pure_df, rotated.residual_df
        self._counts = self.pure_df + self.runs.sizes
        n, s = self.basis.shape
        # About how many arithmetic operations one step takes on one data set.
        self.work = n * (n + 4 * s) * (s + 8) + len(self.free) ** 3 + 4000

    def weighted(self, variances: Array, data: RotatedData) -> WeightedFit:
        """Fit the shared rows by weighted least squares."""
        weights = (1 / np.sqrt(variances))[:, self.runs.groups]
        basis, root = np.linalg.qr(weights[..., None] * self.basis)
        rows = weights * data.rows
        effects = (rows[:, None] @ basis)[:, 0]
        residuals = rows - (basis @ effects[..., None])[..., 0]
        deviance = (
            np.log(variances) @ self._counts
            + np.log(diagonal(root) ** 2).sum(1)
            + (data.pure_ssr / variances).sum(1)
            + (residuals * residuals).sum(1)
        )
        return WeightedFit(basis, root, effects, residuals, deviance)

    def derivatives(
        self, variances: Array, data: RotatedData, fit: WeightedFit
    ) -> tuple[Array, Array, Array]:
        """Give twice the score, the expected information and the observed information."""
        basis, residuals = fit.basis, fit.residuals
        pure = data.pure_ssr / variances
        ssr = pure + self.runs.sums(residuals * residuals)
        score = ssr - self.pure_df - self.runs.sums(1 - np.einsum("bns,bns->bn", basis, basis))
        expected = self.runs.block_squares(basis, residual=True)
        diagonal(expected)[...] += self.pure_df
        along = self.runs.sums(basis.swapaxes(1, 2) * residuals[:, None])
        observed = -2 * along.swapaxes(1, 2) @ along - expected
        diagonal(observed)[...] += 2 * ssr
        return score, expected, observed

    def is_identified(self) -> bool:
        """Tell whether different variances always give different distributions."""
        loose = self.free & (self.pure_df == 0)
        if not loose.any():
            return True
        information = self.runs.block_squares(self.basis, residual=True)[np.ix_(loose, loose)]
        scales = np.sqrt(information.diagonal())
        return bool(np.linalg.eigvalsh(information / scales / scales[:, None])[0] > 1e-9)

    @progress_bar(None, "steps")
    def maximize(self, data: RotatedData, tolerance: float = 1e-12) -> RemlOptimum:
        """Search from the least-squares residuals, and again with each variance shrunk in turn."""
        residuals = data.rows - data.rows @ self.basis @ self.basis.T
        ssr = data.pure_ssr + self.runs.sums(residuals * residuals)
        pooled = ssr.sum(1, keepdims=True) / self.df_resid
        has_pure = self.free & (self.pure_df > 0)
        start = np.where(self.free, ssr / np.where(self.free, self._residual_df, 1), pooled)
        start = np.where(has_pure, start, np.maximum(start, 1e-2 * pooled))
        if not len(self.basis):
            return RemlOptimum(start, np.zeros(start.shape, bool), np.ones(len(start), bool))

        # A variance is never below its pure sum of squares over all the group's rows.
        floor = np.where(has_pure, data.pure_ssr / np.maximum(self._counts, 1), _ZERO * pooled)
        best, deviance, converged = self._newton(start, floor, data, tolerance)

        # Another maximum needs a smaller variance somewhere, so one near its floor is not tried.
        cases, groups = np.nonzero(self._worth_shrinking(best / floor))
        if len(cases):
            starts, known = start[cases], np.where(converged[:, None], best, np.inf)
            shrunk = np.where(has_pure, floor, 1e-3 * pooled)
            starts[np.arange(len(cases)), groups] = shrunk[cases, groups]
            found, deviances, settled = self._newton(
                starts, floor[cases], data.select(cases), tolerance, known[cases]
            )
            gains = np.where(settled, np.where(converged, deviance, np.inf)[cases] - deviances, 0)
            # In this order, each data set's greatest gain is assigned last.
            better = np.argsort(gains, kind="stable")
            better = better[gains[better] > max(1e-7, 10 * tolerance)]
            best[cases[better]], converged[cases[better]] = found[better], True
        return RemlOptimum(best, self.free & ~has_pure & (best <= floor), converged)

    def _worth_shrinking(self, heights: Array) -> Array:
        heights = np.where(self.free & (self.runs.sizes > 0), heights, 0)
        chosen = heights > 2
        most = max(3, int(_RESTART_BUDGET / self.work))
        if most < heights.shape[1]:
            chosen &= heights >= np.sort(heights, axis=1)[:, -most, None]
        return chosen

    def _newton(
        self,
        start: Array,
        floor: Array,
        data: RotatedData,
        tolerance: float,
        known: Array | None = None,
    ) -> tuple[Array, Array, Array]:
        """Search along projected steps, halving any that lowers the likelihood.

        A search gives up when it is about to arrive at the maximum that is `known`.
        """
        n = len(start)
        found, deviances, converged = start.copy(), np.full(n, np.inf), np.zeros(n, bool)
        cases, current, step = np.arange(n), start.copy(), np.zeros_like(start)
        deviance, gain = np.full(n, np.inf), np.full(n, np.inf)
        for _ in range(_MOST_STEPS):
            trial = np.maximum(current * (1 + step), floor)
            fit = self.weighted(trial, data)
            advance(1, "steps")
            taken = (fit.deviance <= deviance) | (gain < _ROUNDING_GAIN)
            onward, expected_gain = self._step(trial, floor, data, fit)
            if taken.all():
                current, deviance, step, gain = trial, fit.deviance, onward, expected_gain
            else:
                step = np.where(taken[:, None], onward, _shortened(step, floor / current - 1))
                current = np.where(taken[:, None], trial, current)
                deviance = np.where(taken, fit.deviance, deviance)
                gain = np.where(taken, expected_gain, gain)
            done = settled = gain < tolerance
            if known is not None:
                done = settled | (
                    np.abs(current * (1 + step) / known[cases] - 1).max(1) < _SAME_OPTIMUM_TOL
                )
            if done.any():
                found[cases[done]] = np.maximum(current * (1 + step), floor)[done]
                deviances[cases[done]], converged[cases[done]] = deviance[done], settled[done]
                if done.all():
                    return found, deviances, converged
                cases, current, step, floor, deviance, gain = (
                    part[~done] for part in (cases, current, step, floor, deviance, gain)
                )
                data = data.select(~done)
        found[cases], deviances[cases] = current, deviance
        return found, deviances, converged

    def _step(
        self, variances: Array, floor: Array, data: RotatedData, fit: WeightedFit
    ) -> tuple[Array, Array]:
        """Give the relative step, and about twice the fall in the deviance that it promises."""
        score, expected, observed = self.derivatives(variances, data, fit)
        moving = self.free & ((variances > floor) | (score > 0))
        # Scaled to a unit diagonal; a variance that stays gets a row of the identity.
        scales = moving / np.sqrt(np.maximum(diagonal(expected), 1e-300))
        outer = scales[:, :, None] * scales[:, None]
        expected *= outer
        observed *= outer
        diagonal(expected)[...] = 1 + 1e-12
        diagonal(observed)[...] += ~moving
        score = score * scales
        step = np.linalg.solve(expected, score[..., None])[..., 0]
        gain = (step * score).sum(1)
        near = gain < _NEWTON_GAIN
        if near.any():
            # Where the surface is flat or curves the wrong way, its curvature is taken as positive.
            curvatures, axes = np.linalg.eigh(observed[near])
            along = (score[near, None] @ axes)[:, 0] / np.maximum(np.abs(curvatures), 1e-6)
            step[near] = (axes @ along[..., None])[..., 0]
        return step * scales, gain


def _shortened(step: Array, room: Array) -> Array:
    """Halve a step, but stop where it first meets a floor if that comes sooner."""
    crossing = (step < room) & (room < 0)
    reach = np.where(crossing, room / np.where(crossing, step, 1), 1).min(1, keepdims=True)
    # A hair beyond the floor, so that rounding cannot leave the variance just above it.
    return step * np.where((reach > 0.5) & (reach < 0.99), reach * (1 + 1e-9), 0.5)
