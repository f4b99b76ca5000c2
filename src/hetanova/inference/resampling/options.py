"""How long a simulated test samples."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetanova.arguments import as_count, check_fraction
from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.inference.outcome import Outcome
from hetanova.progress import progress_bar

OPTIONS = ("rng", "rtol", "max_resamples", "n_resamples")
# Draws times the rows or groups in each. This is a few minutes' work.
_MOST_STEPS = 5 * 10**9

# Given the positions of some data sets and a number of new draws, count each one's exceedances.
Counter = Callable[[Array, int], Array]


class Effort(NamedTuple):
    """The user's sampling options."""

    rtol: float | None
    max_resamples: int | None
    n_resamples: int | None

    @classmethod
    def of(
        cls,
        rtol: float | None = None,
        max_resamples: int | None = None,
        n_resamples: int | None = None,
    ) -> Effort:
        """Check the options."""
        if n_resamples is not None:
            if rtol is not None or max_resamples is not None:
                raise HetanovaError(
                    "n_resamples fixes the number of draws, so rtol and max_resamples cannot be "
                    "given with it."
                )
            n_resamples = as_count("n_resamples", n_resamples)
        if rtol is not None:
            check_fraction("rtol", rtol)
        if max_resamples is not None:
            max_resamples = as_count("max_resamples", max_resamples, least=100)
        return cls(rtol, max_resamples, n_resamples)

    def check_work(self, width: int, what: str, instead: str, default_draws: int = 0) -> None:
        """Refuse at once more draws of `width` rows or groups than can be made in good time.

        A cap that the user raised is not held against them, since it is seldom reached.
        """
        draws = self.n_resamples or min(self.max_resamples or default_draws, default_draws)
        if draws * width > _MOST_STEPS:
            raise NotApplicableError(
                f"{draws:,} draws of {width:,} {what} each are past the limit of "
                f"{_MOST_STEPS:.0e} for their product.",
                f"{instead} Or set n_resamples= to at most {_MOST_STEPS // width:,}.",
            )

    def target(self, pvalue: float) -> float:
        """Give the relative standard error to reach."""
        if self.rtol is not None:
            return self.rtol
        # Each step lies a little past 0.001 and 1e-10, as the estimate may fall on either side.
        return 0.01 if pvalue >= 8e-4 else 0.05 if pvalue >= 5e-11 else 0.2


class Schedule(NamedTuple):
    """The most draws to share among a batch, and a rule on (counts, draws) for stopping sooner."""

    most: int
    settled: Callable[[Array, int], Array]

    @classmethod
    def fixed(cls, n_draws: int) -> Schedule:
        """Take exactly this many draws."""
        return cls(n_draws, lambda counts, _: np.zeros(counts.shape, bool))

    @classmethod
    def until_precise(cls, most: int, rtol: float) -> Schedule:
        """Draw until the relative standard error is at most `rtol`."""
        return cls(most, lambda counts, n: counts * rtol**2 >= 1 - counts / (n + 1))

    @classmethod
    def until_decided(cls, most: int, alpha: float) -> Schedule:
        """Draw until the count is 3.3 standard errors away from what ``p = alpha`` would give."""
        variance = alpha * (1 - alpha)
        return cls(
            most, lambda counts, n: abs(counts - alpha * n) > 3.3 * (n * variance) ** 0.5 + 1
        )


def count_exceedances(
    counter: Counter, statistics: Array, width: int, schedule: Schedule
) -> Outcome:
    """Give each data set the p-value (1 + exceedances) / (1 + draws).

    `width` is how many numbers one draw takes; it bounds the memory.
    """
    counts, draws = np.zeros((2, len(statistics)))
    open_cases, drawn = np.arange(len(statistics)), 0
    with progress_bar(schedule.most, "draws") as bar:
        while open_cases.size and drawn < schedule.most:
            step = min(max(64, drawn), schedule.most - drawn, max(1, 2**18 // width))
            counts[open_cases] += counter(open_cases, step)
            drawn += step
            draws[open_cases] = drawn
            open_cases = open_cases[~schedule.settled(counts[open_cases], drawn)]
            bar.update(step)
    pvalues = (1 + counts) / (1 + draws)
    stderr = np.sqrt(pvalues * (1 - pvalues) / draws)
    return Outcome(statistics, pvalues, mc_stderr=stderr, draws=draws)


def in_slices(count: Callable[[Array], Array], cases: Array, width: int) -> Array:
    """Apply `count` to a few data sets at a time, so that its arrays stay in the cache."""
    step = max(1, 2**15 // width)
    return np.concatenate([count(cases[i : i + step]) for i in range(0, len(cases), step)])


def shortfall_note(n_draws: int, reached: float, target: float) -> Diagnostic:
    """Say that the cap came before the precision."""
    return Diagnostic(
        "few_draws",
        f"Sampling stopped at the cap of {n_draws:,} draws with a relative standard error of "
        f"{reached:.1%}, short of {target:.1%}. Raise max_resamples for more precision.",
    )
