"""Unbiased draws of a p-value: plain, and tilted towards the rare draws that make a small one.

Given the direction of Z and the shares of the chi-squares, their two lengths form an F variable,
so a draw contributes an F tail area and not a 0 or a 1. docs/resampling.md derives the weights.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.inference.resampling.pivots import Pivot, dot
from hetanova.inference.roots import find_roots
from hetanova.progress import advance

_BLOCK = 2**18


def draw_variances(rng: np.random.Generator, df: Array, n_draws: int) -> Array:
    """Draw chi-squares over their df, for a column of df."""
    # One shape for all is about twice as fast as an array of shapes.
    shape = df[0, 0] / 2 if (df == df[0, 0]).all() else df / 2
    return rng.standard_gamma(shape, (len(df), n_draws)) * (2 / df)


def unit_directions(pivot: Pivot, normals: Array) -> tuple[Array, Array]:
    """Split the tested part of normal draws into its direction and its squared length."""
    tested = pivot.geometry.tested(normals)
    lengths = dot(tested, tested)
    return tested / np.sqrt(lengths), lengths


def tail_areas(pivot: Pivot, directions: Array, variances: Array) -> Array:
    """Give the chance of exceeding, given the direction and the shares, for W of mean one."""
    rank = pivot.geometry.rank
    return scipy.special.fdtrc(rank, pivot.df.sum(), pivot.level(directions, variances) / rank)


def to_shares(pivot: Pivot, variances: Array) -> Array:
    """Rescale W so that its df-weighted mean is one, which leaves only the shares."""
    return variances / ((pivot.df[:, 0] / pivot.df.sum()) @ variances)


class Sampler(ABC):
    """A source of independent values whose expectation is the p-value."""

    def __init__(self, pivot: Pivot, rng: np.random.Generator) -> None:
        self.pivot, self.rng = pivot, rng
        self.width = len(pivot.df) * max(1, pivot.geometry.basis.shape[1])

    def draw(self, n_draws: int) -> Array:
        """Draw values, in blocks of bounded size."""
        return np.concatenate([self._block(size) for size in self._sizes(n_draws)])

    def _sizes(self, n_draws: int) -> Iterator[int]:
        step = int(np.clip(_BLOCK // self.width, 1, 4096))
        for start in range(0, n_draws, step):
            yield (size := min(step, n_draws - start))
            advance(size, "draws")

    @abstractmethod
    def _block(self, n_draws: int) -> Array: ...

    def _plain_directions(self, n_draws: int) -> Array:
        if not self.pivot.uses_direction:
            observed = self.pivot.observed / np.linalg.norm(self.pivot.observed)
            return np.broadcast_to(observed, (len(observed), n_draws))
        normals = self.rng.standard_normal((len(self.pivot.df), n_draws))
        return unit_directions(self.pivot, normals)[0]


class PlainSampler(Sampler):
    """Directions and shares from their own distributions, less control variates of mean zero."""

    _slopes: Array | None = None

    def pilot(self, n_draws: int) -> tuple[Array, Array]:
        """Fit the control variates; give the values without them and with them."""
        blocks = [self._with_controls(size) for size in self._sizes(n_draws)]
        values, controls = (np.concatenate(parts, -1) for parts in zip(*blocks, strict=True))
        if effective_size(values) < 100:
            return values, values
        centred = controls - controls.mean(1, keepdims=True)
        self._slopes = np.linalg.lstsq(centred @ centred.T, centred @ values, rcond=1e-10)[0]
        return values, values - self._slopes @ controls

    def _block(self, n_draws: int) -> Array:
        values, controls = self._with_controls(n_draws)
        return values if self._slopes is None else values - self._slopes @ controls

    def _with_controls(self, n_draws: int) -> tuple[Array, Array]:
        pivot = self.pivot
        df, total = pivot.df[:, 0], pivot.df.sum()
        variances = to_shares(pivot, draw_variances(self.rng, pivot.df, n_draws))
        directions = self._plain_directions(n_draws)
        # Every level is close to a mean of W with weights e^2, and the shares are Dirichlet,
        # so the moments of such means are known.
        squares = directions**2
        mean = dot(squares, variances)
        mean_square = (1 + (2 / df) @ squares**2) / (1 + 2 / total)
        logs = dot(squares, np.log(variances)) - self._expected_logs @ squares
        controls = np.array([mean - 1, mean**2 - mean_square, logs])
        return tail_areas(pivot, directions, variances), controls

    @cached_property
    def _expected_logs(self) -> Array:
        half = self.pivot.df[:, 0] / 2
        digamma = scipy.special.digamma
        return digamma(half) - digamma(half.sum()) - np.log(half / half.sum())


class TiltedSampler(Sampler):
    """Chi-squares from a mixture of scales whose probabilities are learnt from pilot draws.

    `mixing` has one row for each independent choice of a component.
    """

    mixing: Array
    start: Array

    @abstractmethod
    def _weighted(self, n_draws: int) -> tuple[Array, Array]:
        """Give values, and each component's share of each draw's density: (*mixing.shape, n)."""

    def _block(self, n_draws: int) -> Array:
        return self._weighted(n_draws)[0]

    def adapt(self, n_draws: int, power: float) -> Array:
        """Take a pilot sample, and one weighted EM step towards the zero-variance mixture.

        A power below one tempers the weights, so that a poor start still learns from many draws.
        """
        values, credit = [], np.zeros(self.mixing.shape)
        for size in self._sizes(n_draws):
            block, responsibilities = self._weighted(size)
            values.append(block)
            credit += responsibilities @ block**power
        pilot = np.concatenate(values)
        if pilot.sum() > 0:
            # Move less when few draws carry the weight, and keep some of the start so that no
            # region is ever starved.
            trust = 1 - 3 / (effective_size(pilot**power) + 3)
            learnt = 0.97 * credit / credit.sum(1, keepdims=True) + 0.03 * self.start
            self.mixing = trust * learnt + (1 - trust) * self.mixing
        return pilot

    def _choose(self, n_draws: int) -> Array:
        edges = np.cumsum(self.mixing, 1)[:, :-1]
        return np.array([np.searchsorted(row, self.rng.random(n_draws)) for row in edges])

    def _mix(self, log_ratios: Array) -> tuple[Array, Array]:
        """From each component's log density ratio, give log weights and responsibilities."""
        log_ratios += np.log(self.mixing)[..., None]
        top = log_ratios.max(1, keepdims=True)
        log_ratios -= top
        terms = np.exp(np.maximum(log_ratios, -60, out=log_ratios), out=log_ratios)
        totals = terms.sum(1, keepdims=True)
        terms /= totals
        return -(top + np.log(totals)).sum((0, 1)), terms


def effective_size(values: Array) -> float:
    """Count the equal values that would carry as much information: Kish (1965)."""
    top = values.max()
    return float((values / top).sum() ** 2 / ((values / top) ** 2).sum()) if top > 0 else 0.0


class LadderSampler(TiltedSampler):
    """Each group picks its own scale from a ladder; Z then leans towards the groups that shrank."""

    _RUNGS = 12

    def __init__(self, pivot: Pivot, rng: np.random.Generator) -> None:
        super().__init__(pivot, rng)
        k = len(pivot.df)
        self.width = max(self.width, k * self._RUNGS // 2)
        depth = np.log1p(2 * pivot.t_squared / pivot.df)
        rise = np.minimum(0.5, depth / 4)
        self.log_scales = np.column_stack([rise, -depth * np.linspace(0, 1, self._RUNGS - 1)])
        # An exceedance usually needs small variances in one group more than the null has means.
        small = min(0.8, (k - pivot.geometry.rank + 1.5) / (k + 2))
        ramp = np.arange(1, self._RUNGS - 1)
        row = np.array([0.1 * small, 1 - small, *(small * ramp / ramp.sum())])
        self.mixing = self.start = np.tile(row / row.sum(), (k, 1))

    def _weighted(self, n_draws: int) -> tuple[Array, Array]:
        df = self.pivot.df
        scales = np.take_along_axis(np.exp(self.log_scales), self._choose(n_draws), 1)
        variances = draw_variances(self.rng, df, n_draws) * scales
        slopes = -df / 2 * np.expm1(-self.log_scales)
        log_ratios = slopes[..., None] * variances[:, None]
        log_ratios -= (df / 2 * self.log_scales)[..., None]
        log_weights, responsibilities = self._mix(log_ratios)
        variances = to_shares(self.pivot, variances)
        directions, log_lean = self._leaning_directions(variances)
        areas = tail_areas(self.pivot, directions, variances)
        return np.exp(np.log(areas) + log_weights + log_lean), responsibilities

    def _leaning_directions(self, variances: Array) -> tuple[Array, Array | float]:
        """Stretch Z where the pivot gains most, and weight by the angular Gaussian's density."""
        pivot, (k, n_draws) = self.pivot, variances.shape
        rank, leverages, total = pivot.geometry.rank, pivot.geometry.leverages, pivot.df.sum()
        if rank < 3:
            return self._plain_directions(n_draws), 0.0
        gains = pivot.gains(variances)
        gains += (1 - leverages) * gains.sum(0) / rank
        top = gains.max(0)
        gains /= top
        # The F tail is locally a power of the gain; this is twice its exponent.
        steepness = total / (1 + top * total / pivot.t_squared.min())
        lean = steepness / (steepness + dot(gains, gains))
        stretch = 1 / np.sqrt(1 - lean * gains)
        normals = self.rng.standard_normal((k, n_draws))
        stretched = normals * stretch
        shrinkage = dot(normals, normals) / dot(stretched, stretched)
        log_weights = np.log(stretch).sum(0) + k / 2 * np.log(shrinkage)
        return unit_directions(pivot, stretched)[0], log_weights


class NullFitSampler(TiltedSampler):
    """For the generalized F test: one component for each of many means that obey the hypothesis.

    Given such means the best scale of every chi-square is known, and the scales move together.
    """

    _COMPONENTS = 400

    def __init__(self, pivot: Pivot, rng: np.random.Generator) -> None:
        super().__init__(pivot, rng)
        df, rank = pivot.df, pivot.geometry.rank
        t_squared = self._candidate_fits() ** 2

        def saddle(theta: Array, which: Array) -> Array:
            t2 = t_squared[:, which]
            return rank - (1 - theta) * (t2 / (1 + theta * t2 / df)).sum(0)

        theta = find_roots(saddle, np.zeros(t_squared.shape[1]), 1.0, 1e-4)
        theta = np.where(t_squared.sum(0) > rank, theta, 0)
        log_scales = -np.log1p(theta * t_squared / df)
        # Chernoff's bound ranks the candidates; a root of it leaves room for its error.
        merit = ((df * log_scales).sum(0) - rank * np.log1p(-theta)) / 4
        kept = self._distinct(log_scales, merit)
        self.log_scales, weights = log_scales[:, kept], np.exp(merit[kept] - merit[kept[0]])
        self.mixing = self.start = (weights / weights.sum())[None]
        self.width = max(self.width, len(kept))

    def _distinct(self, log_scales: Array, merit: Array) -> list[int]:
        """Take the candidates by merit, skipping any whose draws a better one already covers."""
        kept: list[int] = []
        waiting = np.argsort(-merit)
        waiting = waiting[merit[waiting] >= merit[waiting[0]] - 8]
        while waiting.size and len(kept) < self._COMPONENTS:
            kept.append(waiting[0])
            gaps = log_scales[:, waiting] - log_scales[:, waiting[:1]]
            waiting = waiting[(self.pivot.df * gaps**2).sum(0) > 2]
        return kept

    def _candidate_fits(self) -> Array:
        """Fit null means that neglect random sets of groups, then climb their t likelihood."""
        pivot, df = self.pivot, self.pivot.df
        k, rank = len(df), pivot.geometry.rank
        count = int(np.clip(2**21 // self.width, 16, 16 * scipy.special.comb(k, rank) + 256))
        count = min(count, 4096)
        neglected = self.rng.random((k, count)).argsort(0) < rank
        depth = np.log(1e4 + pivot.statistic) * np.minimum(1, 2 * self.rng.random(count))
        variances = np.exp(np.minimum(depth, 60) * neglected)
        climbs = self.rng.integers(4, size=count)
        for step in range(4):
            fits = pivot.geometry.residuals(pivot.observed, variances) * np.sqrt(variances)
            variances = np.where(step < climbs, 1 + fits**2 / df, variances)
        return fits

    def _weighted(self, n_draws: int) -> tuple[Array, Array]:
        df = self.pivot.df
        scales = np.exp(self.log_scales)
        variances = draw_variances(self.rng, df, n_draws) * scales[:, self._choose(n_draws)[0]]
        variances = to_shares(self.pivot, variances)
        # The density ratio of the shares alone: a scaled Dirichlet over a Dirichlet.
        log_ratios = -df.sum() / 2 * np.log((df / df.sum() / scales).T @ variances)
        log_ratios -= (df / 2 * self.log_scales).sum(0)[:, None]
        log_weights, responsibilities = self._mix(log_ratios[None])
        areas = tail_areas(self.pivot, np.empty(0), variances)
        return np.exp(np.log(areas) + log_weights), responsibilities
