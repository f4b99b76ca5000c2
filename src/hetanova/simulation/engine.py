"""Running the tests on simulated experiments, in chunks that each have their own random streams."""

from __future__ import annotations

import copy
import numbers
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from hetanova.arguments import (
    Seed,
    as_count,
    check_fraction,
    check_group_limit,
    generator,
    listing,
    refuse_arguments,
)
from hetanova.arrays import Array, GroupMoments, Samples
from hetanova.errors import HetanovaError
from hetanova.inference.method import Method
from hetanova.inference.resampling.options import Schedule
from hetanova.inference.wald import Contrast
from hetanova.oneway.batch import run_batch
from hetanova.oneway.methods import METHODS, check_options
from hetanova.progress import Progress, advance, progress_bar
from hetanova.simulation.population import Population, normal_rows

LEVELS = np.arange(1, 201) / 1000

# This many experiments share their inner draws. Sharing adds about _BLOCK / draws to the variance
# of a rate, whereas draws shared by all would put their whole error into it.
_BLOCK = 250
_INNER_DRAWS = 4999
_CHUNK = 2500
_MOST_NUMBERS = 2**20
_MOST_NULL_RUNS = 10**6

# The limits, which docs/recipes/planning.md states. The last two are each about an hour's work.
_MOST_ROWS = 10**7
_MOST_VALUES = 10**11
_MOST_INNER_STEPS = 10**12
# Runs are added unasked, for an extreme level or power, up to this many.
MOST_ADDED_RUNS = 2 * 10**7


class PlannedHypothesis(NamedTuple):
    """A hypothesis other than equal means.

    `side` is 1 or -1 for a one-sided test, and else 0. If `has_value`, the contrast is tested
    against a number other than 0, which has been taken off the population's means.
    """

    contrast: Contrast
    side: int
    has_value: bool

    def suits(self, method: Method) -> bool:
        """Tell whether a method can test this. One on ranks has no use for a value in our units."""
        return method.takes_contrast and not (self.has_value and method.estimate)

    def put_to(self, method: Method) -> Method:
        """Give a method that tests this hypothesis."""
        if not self.suits(method):
            able = (name for name, other in METHODS.items() if self.suits(other))
            raise HetanovaError(
                f"{method.name!r} cannot test this hypothesis, which needs one of "
                f"{listing(able, 20)}."
            )
        batch = method.batch and partial(method.batch, contrast=self.contrast)
        return replace(method, test=partial(method.test, contrast=self.contrast), batch=batch)

    def points_right(
        self, method: Method, group_moments: GroupMoments, samples: Samples | None
    ) -> Array:
        """Tell for each experiment whether its estimate lies on the side that is tested."""
        matrix = self.contrast.matrix
        if method.estimate is None:
            return self.side * (group_moments.means @ matrix[0]) > 0
        assert samples is not None
        each = (method.estimate(Samples(row, samples.sizes), matrix) for row in samples.values)
        return self.side * np.array([found.estimate[0] for found in each]) > 0


class Trial(NamedTuple):
    """One method on some experiments. A low `score` is extreme; NaN marks an undefined test."""

    pvalue: Array
    score: Array
    smooth_pvalue: Array


class Rates(NamedTuple):
    """Per method: the rejection rate, its error, the undefined share, and P(p <= LEVELS)."""

    rate: Array
    se: Array
    undefined: Array
    curves: Array


def _in_order(run: Callable[[int], Any], starts: range, n_jobs: int) -> Iterator[Any]:
    """Use processes, as threads would wait for each other; joblib's need no ``__main__`` guard."""
    if n_jobs == 1 or len(starts) == 1:
        return map(run, starts)
    from joblib import Parallel, delayed

    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:
        # The caller's backend, such as "multiprocessing", cannot hand results over as they come.
        parallel = Parallel(n_jobs, backend="loky", return_as="generator")
    return parallel(map(delayed(run), starts))


class Simulator:
    """Some methods and a seed. Every population meets the same random numbers."""

    def __init__(
        self,
        methods: Sequence[Method],
        options: Mapping[str, Any],
        alpha: float,
        rng: Seed,
        n_jobs: int = 1,
        progress: bool = True,
        hypothesis: PlannedHypothesis | None = None,
        least_draws: int = _INNER_DRAWS,
    ) -> None:
        check_fraction("alpha", alpha)
        refuse_arguments(
            "in a simulation, n_resamples= sets the number of inner draws",
            **{name: options.get(name) for name in ("rtol", "max_resamples")},
        )
        check_options(list(methods), options)
        self.methods = methods if hypothesis is None else [*map(hypothesis.put_to, methods)]
        self.options, self.alpha, self.progress, self.hypothesis = (
            options,
            alpha,
            progress,
            hypothesis,
        )
        default_draws = max(least_draws, round(50 / alpha) - 1)
        self.draws = as_count("n_resamples", options.get("n_resamples") or default_draws)
        if any(method.batch for method in methods) and (self.draws + 1) * alpha < 1:
            raise HetanovaError(
                f"With n_resamples={self.draws:,} no p-value can be as small as alpha={alpha:g}, "
                "so the test would never reject. Raise n_resamples, or leave it out."
            )
        all_cores = isinstance(n_jobs, numbers.Integral) and n_jobs == -1
        self.n_jobs = -1 if all_cores else as_count("n_jobs", n_jobs)
        self.entropy = generator(rng).integers(2**32, size=4).tolist()

    @property
    def contrast(self) -> Contrast | None:
        """The contrast that is tested, or None for equal means."""
        return self.hypothesis.contrast if self.hypothesis else None

    def only(self, methods: Sequence[Method]) -> Self:
        """Keep some of the methods. Each still meets the random numbers that it would have."""
        fewer = copy.copy(self)
        fewer.methods = methods
        return fewer

    def runs_for_size(self, n_runs: int) -> int:
        """Add runs at a level below 0.01, so that as many of them reject as would at that level."""
        return max(n_runs, round(n_runs * 0.01 / self.alpha))

    def obstacle(self, population: Population, n_runs: float) -> str:
        """Say which limit this much work would pass, and what to do instead; or give ""."""
        n_rows, on_rows = population.n_rows, [m.name for m in self.methods if m.needs_rows]
        width = n_rows if on_rows else population.width
        instead = (
            "Normal errors and a test on summaries, such as 'welch', have no limit on the rows."
        )
        if width > _MOST_ROWS:
            who = listing(on_rows) if on_rows else "a distribution other than the normal"
            return (
                f"Simulating {who} draws every row, and the limit is {_MOST_ROWS:,} rows in one "
                f"experiment. This design has {n_rows:,}. {instead}"
            )
        if width * n_runs > _MOST_VALUES:
            return (
                f"{n_runs:,.0f} runs of {width:,} values each are past the limit of "
                f"{_MOST_VALUES:.0e} values. Lower n_runs to {_MOST_VALUES // width:,}. {instead}"
            )
        for method in self.methods:
            steps = self.draws * (n_rows if method.needs_rows else 1) if method.batch else 0
            if steps * n_runs > _MOST_INNER_STEPS:
                each = f" of {n_rows:,} rows" if method.needs_rows else ""
                return (
                    f"{method.name!r} would take up to {self.draws:,} draws{each} in each of "
                    f"{n_runs:,.0f} runs, and the limit on their product is "
                    f"{_MOST_INNER_STEPS:.0e}. Lower n_runs, or use a test in closed form, such "
                    "as 'profile' or 'welch'."
                )
        return ""

    def rates(self, population: Population, n_runs: int, size_adjusted: bool = False) -> Rates:
        """Count how often each method rejects."""
        n_runs = as_count("n_runs", n_runs)
        if obstacle := self.obstacle(population, n_runs):
            raise HetanovaError(obstacle)
        for method in self.methods:
            if method.memory_power > 1:
                check_group_limit(len(population.nobs), repr(method.name))
        null_runs = min(n_runs, _MOST_NULL_RUNS) if size_adjusted else 0
        with progress_bar(n_runs + null_runs, "runs", self.progress) as bar:
            return self._rates(population, n_runs, null_runs, bar)

    def _rates(self, population: Population, n_runs: int, null_runs: int, bar: Progress) -> Rates:
        one_sided = self.hypothesis is not None and self.hypothesis.side
        schedule = Schedule.until_decided(
            self.draws, min(self.alpha * 2, 1) if one_sided else self.alpha
        )
        if null_runs:
            # The level that will be used is not known yet, so sample alike in both phases.
            schedule = Schedule.until_precise(self.draws, 0.1)
            bars = self._null_quantiles(population, null_runs, schedule, bar)
        count = len(self.methods)
        rejected, undefined = np.zeros((count, 3)), np.zeros(count)
        curves = np.zeros((count, len(LEVELS)))
        for trials in self._chunks(population, n_runs, "main", schedule, bar):
            for row, trial in enumerate(trials):
                if null_runs:
                    rejected[row] += (trial.score < bars[row][:, None]).sum(1)
                else:
                    rejected[row] += (trial.pvalue <= self.alpha).sum()
                undefined[row] += np.isnan(trial.pvalue).sum()
                curves[row] += np.searchsorted(np.sort(trial.smooth_pvalue), LEVELS, "right")
        low, rate, high = rejected.T / n_runs
        sharing = np.array([1 + bool(m.batch) * _BLOCK / self.draws for m in self.methods])
        se = np.sqrt(rate * (1 - rate) / n_runs * sharing + ((high - low) / 2) ** 2)
        return Rates(rate, se, undefined / n_runs, curves / n_runs)

    def _null_quantiles(
        self, population: Population, n_runs: int, schedule: Schedule, bar: Progress
    ) -> list[Array]:
        """Give each method's alpha quantile of the score, and those one standard error away."""
        if self.alpha * n_runs < 5:
            raise HetanovaError(f"size_adjusted needs n_runs of at least {5 / self.alpha:.0f}.")
        error = np.sqrt(n_runs * self.alpha * (1 - self.alpha))
        ranks = np.minimum(self.alpha * n_runs + np.array([-error, 0, error]), n_runs - 1).astype(
            int
        )
        lowest = [np.empty(0)] * len(self.methods)
        null = replace(population, means=np.zeros(len(population.nobs)))
        for trials in self._chunks(null, n_runs, "null", schedule, bar):
            lowest = [
                np.sort(np.concatenate([kept, trial.score]), kind="stable")[: ranks[-1] + 1]
                for kept, trial in zip(lowest, trials, strict=True)
            ]
        return [scores[ranks] for scores in lowest]

    def _chunks(
        self, population: Population, n_runs: int, phase: str, schedule: Schedule, bar: Progress
    ) -> Iterator[list[Trial]]:
        size = int(np.clip(_MOST_NUMBERS // population.width, 1, _CHUNK))

        def run(start: int) -> list[Trial]:
            def stream(purpose: str) -> np.random.Generator:
                key = zlib.crc32(f"{phase} {purpose}".encode())
                return np.random.default_rng([*self.entropy, start, key])

            # A worker process must not draw bars of its own for the work inside.
            with np.errstate(all="ignore"), progress_bar(None, "experiments", shown=False):
                return self._chunk(population, min(size, n_runs - start), stream, schedule)

        for trials in _in_order(run, range(0, n_runs, size), self.n_jobs):
            bar.update(len(trials[0].pvalue))
            yield trials

    def _chunk(
        self,
        population: Population,
        n_runs: int,
        stream: Callable[[str], np.random.Generator],
        schedule: Schedule,
    ) -> list[Trial]:
        group_moments, samples = population.draw(n_runs, stream)
        streams = {method.name: stream(method.name) for method in self.methods if method.batch}
        parts: dict[str, list[Trial]] = {method.name: [] for method in self.methods}

        def test(methods: list[Method], cases: slice, rows: Samples | None) -> None:
            for method in methods:
                rng, some = streams.get(method.name), group_moments.select(cases)
                for trial in self._trials(method, some, rows, rng, schedule):
                    parts[method.name].append(trial)
                    advance(1, "batches")

        test([method for method in self.methods if not method.needs_rows], slice(None), None)
        if on_rows := [method for method in self.methods if method.needs_rows]:
            # Normal rows are made only now, a few experiments at a time.
            step, rng = max(1, _MOST_NUMBERS // population.n_rows), stream("rows")
            for cases in (slice(start, start + step) for start in range(0, n_runs, step)):
                test(on_rows, cases, samples or normal_rows(group_moments.select(cases), rng))
        return [Trial(*map(np.concatenate, zip(*part, strict=True))) for part in parts.values()]

    def _trials(
        self,
        method: Method,
        group_moments: GroupMoments,
        samples: Samples | None,
        rng: np.random.Generator | None,
        schedule: Schedule,
    ) -> Iterator[Trial]:
        options, (n_runs, k) = method.own(self.options), group_moments.nobs.shape
        step = _BLOCK if method.batch else max(1, _MOST_NUMBERS // k**method.memory_power)
        for cases in (slice(start, start + step) for start in range(0, n_runs, step)):
            rows = samples and Samples(samples.values[cases], samples.sizes)
            own = method.group_moments(group_moments.select(cases), rows, options)
            outcome = run_batch(
                method, own, rows, options, None if rng is None else (rng, schedule)
            )
            pvalue = smooth = outcome.pvalue
            if rng is not None and outcome.draws is not None:
                # Early stopping leaves coarse p-values. A draw from each one's posterior is
                # uniform whenever the exact p-values are, whatever the stopping rule.
                hits = np.nan_to_num(pvalue * (outcome.draws + 1), nan=1)
                misses = np.nan_to_num(outcome.draws + 2 - hits, nan=1)
                smooth = np.where(np.isnan(pvalue), np.nan, rng.beta(hits, misses))
            by_pvalue = method.ordered_by_pvalue
            if self.hypothesis is not None and self.hypothesis.side:
                right, by_pvalue = self.hypothesis.points_right(method, own, rows), True
                pvalue, smooth = (np.where(right, p / 2, 1 - p / 2) for p in (pvalue, smooth))
            yield Trial(pvalue, pvalue if by_pvalue else -outcome.statistic, smooth)
