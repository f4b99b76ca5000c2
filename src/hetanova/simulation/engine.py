"""Running the tests on simulated experiments, in chunks that each have their own random streams."""

from __future__ import annotations

import numbers
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hetanova.arguments import Seed, as_count, check_fraction, generator, refuse_arguments
from hetanova.arrays import Array, Samples, Tally
from hetanova.errors import HetanovaError
from hetanova.methods.batch import run_batch
from hetanova.methods.resampling.options import Schedule
from hetanova.methods.table import Method, check_options
from hetanova.progress import progress_bar
from hetanova.simulation.population import Population, normal_rows

LEVELS = np.arange(1, 201) / 1000

# This many experiments share their inner draws. Sharing adds about _BLOCK / draws to the variance
# of a rate, whereas draws shared by all would put their whole error into it.
_BLOCK = 250
_INNER_DRAWS = 4999
_CHUNK = 2500
_MOST_NUMBERS = 2**20
_MOST_NULL_RUNS = 10**6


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

    return Parallel(n_jobs, return_as="generator")(map(delayed(run), starts))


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
        least_draws: int = _INNER_DRAWS,
    ) -> None:
        check_fraction("alpha", alpha)
        refuse_arguments(
            "in a simulation, n_resamples= sets the number of inner draws",
            **{name: options.get(name) for name in ("rtol", "max_resamples")},
        )
        check_options(list(methods), options)
        self.methods, self.options, self.alpha, self.progress = methods, options, alpha, progress
        default_draws = max(least_draws, round(50 / alpha) - 1)
        self.draws = as_count("n_resamples", options.get("n_resamples") or default_draws)
        all_cores = isinstance(n_jobs, numbers.Integral) and n_jobs == -1
        self.n_jobs = -1 if all_cores else as_count("n_jobs", n_jobs)
        self.entropy = generator(rng).integers(2**32, size=4).tolist()

    def rates(self, population: Population, n_runs: int, size_adjusted: bool = False) -> Rates:
        """Count how often each method rejects."""
        n_runs = as_count("n_runs", n_runs)
        schedule = Schedule.until_decided(self.draws, self.alpha)
        if size_adjusted:
            # The level that will be used is not known yet, so sample alike in both phases.
            schedule = Schedule.until_precise(self.draws, 0.1)
            bars = self._null_quantiles(population, min(n_runs, _MOST_NULL_RUNS), schedule)
        count = len(self.methods)
        rejected, undefined = np.zeros((count, 3)), np.zeros(count)
        curves = np.zeros((count, len(LEVELS)))
        for trials in self._chunks(population, n_runs, "main", schedule):
            for row, trial in enumerate(trials):
                if size_adjusted:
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
        self, population: Population, n_runs: int, schedule: Schedule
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
        for trials in self._chunks(null, n_runs, "null", schedule):
            lowest = [
                np.sort(np.concatenate([kept, trial.score]), kind="stable")[: ranks[-1] + 1]
                for kept, trial in zip(lowest, trials, strict=True)
            ]
        return [scores[ranks] for scores in lowest]

    def _chunks(
        self, population: Population, n_runs: int, phase: str, schedule: Schedule
    ) -> Iterator[list[Trial]]:
        width = len(population.nobs) if population.shape is None else population.n_rows
        size = int(np.clip(_MOST_NUMBERS // width, 1, _CHUNK))

        def run(start: int) -> list[Trial]:
            def stream(purpose: str) -> np.random.Generator:
                key = zlib.crc32(f"{phase} {purpose}".encode())
                return np.random.default_rng([*self.entropy, start, key])

            with np.errstate(all="ignore"):
                return self._chunk(population, min(size, n_runs - start), stream, schedule)

        with progress_bar(n_runs, "runs", self.progress) as bar:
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
        tally, samples = population.draw(n_runs, stream)
        streams = {method.name: stream(method.name) for method in self.methods if method.batch}
        parts: dict[str, list[Trial]] = {method.name: [] for method in self.methods}

        def test(methods: list[Method], cases: slice, rows: Samples | None) -> None:
            for method in methods:
                rng, some = streams.get(method.name), tally.select(cases)
                parts[method.name] += self._trials(method, some, rows, rng, schedule)

        test([method for method in self.methods if not method.needs_rows], slice(None), None)
        if on_rows := [method for method in self.methods if method.needs_rows]:
            # Normal rows are made only now, a few experiments at a time.
            step, rng = max(1, _MOST_NUMBERS // population.n_rows), stream("rows")
            for cases in (slice(start, start + step) for start in range(0, n_runs, step)):
                test(on_rows, cases, samples or normal_rows(tally.select(cases), rng))
        return [Trial(*map(np.concatenate, zip(*part, strict=True))) for part in parts.values()]

    def _trials(
        self,
        method: Method,
        tally: Tally,
        samples: Samples | None,
        rng: np.random.Generator | None,
        schedule: Schedule,
    ) -> Iterator[Trial]:
        options, (n_runs, k) = method.own(self.options), tally.nobs.shape
        step = _BLOCK if method.batch else max(1, _MOST_NUMBERS // k**method.memory_power)
        for cases in (slice(start, start + step) for start in range(0, n_runs, step)):
            rows = samples and Samples(samples.values[cases], samples.sizes)
            own = method.tally(tally.select(cases), rows, options)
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
            # Q alone does not order the data sets as James' test or a simulated one does.
            by_pvalue = method.batch is not None or method.name == "james"
            score = pvalue if by_pvalue else -outcome.statistic
            yield Trial(pvalue, score, smooth)
