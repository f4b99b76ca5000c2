"""The rules that tests and families of pairs share: when to speak, what to name, what is "auto"."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from hetanova.diagnostic import Diagnostic, severity_of_size
from hetanova.diagnostics.group_design import Variances, variance_patterns
from hetanova.diagnostics.wording import (
    BLIND,
    EQUAL_VARIANCES,
    LIKE_VARIANCES,
    MARGIN,
    chosen,
)

# A test loses much power if it keeps less than this share, while another gains this much more.
_LOSES_MUCH, _WORTHWHILE = 0.8, 0.125
# What "auto" takes keeps clear of being nearly blind.
_AUTO_KEEPS = BLIND + 0.05


class Judge(NamedTuple):
    """Methods at one design, by name: the size at some variances, and the share of power kept.

    The share is of the pooled test's power, when the variances are equal.
    """

    n_groups: int
    size: Callable[[str, Variances], float]
    kept_power: Callable[[str], float]

    def worst(self, name: str, variances: Variances) -> tuple[float, str]:
        """Give the larger size at equal and at the shrunken `variances`, and say which it is.

        Equal ones are tried because a test errs just when a small group's variance is low by luck.
        """
        equal, like = (self.size(name, v) for v in ((1.0,) * self.n_groups, variances))
        # A gap within the error of simulation is no reason to blame the variances.
        return max(equal, like), LIKE_VARIANCES if like > 1.1 * equal else EQUAL_VARIANCES

    def first_sound(self, names: Iterable[str], variances: Variances, keeps: float = BLIND) -> str:
        """Give the first method that holds its level and `keeps` that share of power, or ""."""
        equal, falling, _ = variance_patterns(self.n_groups)
        sound = (
            name for name in names if self._is_sound(name, keeps, [equal, variances], [falling])
        )
        return next(sound, "")

    def _is_sound(
        self, name: str, keeps: float, likely: Iterable[Variances], possible: Iterable[Variances]
    ) -> bool:
        """At the `likely` variances it must hold with a margin, or it would get a note itself."""
        if self.kept_power(name) < keeps:
            return False
        is_near = any(severity_of_size(self.size(name, case) + MARGIN) for case in likely)
        return not is_near and self._holds(name, possible)

    def _holds(self, name: str, cases: Iterable[Variances]) -> bool:
        return not any(severity_of_size(self.size(name, variances)) for variances in cases)

    def stronger(self, name: str, others: Iterable[str], variances: Variances) -> str | None:
        """Give a sound method with far more power, "" if this one is blind, and otherwise None."""
        if (kept := self.kept_power(name)) >= _LOSES_MUCH:
            return None
        better = self.first_sound(others, variances, max(kept + _WORTHWHILE, BLIND))
        return better if better or kept < BLIND else None

    def choose(
        self, default: str, others: Sequence[str], unpublished: Sequence[str] = ()
    ) -> tuple[str, Diagnostic]:
        """Apply the rule of "auto": the default, or the first that holds its level, or the closest.

        It tries fixed variances. The observed ones would favour a test just when it is misled.
        If the choice is liberal at ordinary variances, the note names a sound `unpublished` one.
        """
        cases = variance_patterns(self.n_groups)

        def sizes(name: str) -> list[float]:
            return [self.size(name, variances) for variances in cases]

        def distance(name: str) -> float:
            # Too little power counts in proportion, up to as much as being twice as liberal.
            penalty = max(_AUTO_KEEPS / max(self.kept_power(name), _AUTO_KEEPS / 2), 1)
            return sum(max(size, 0.05) for size in sizes(name)) * penalty

        name = default
        if not self._holds(default, cases):
            equal, unequal = cases[:1], cases[1:]
            sound = (one for one in others if self._is_sound(one, _AUTO_KEEPS, equal, unequal))
            name = next(sound, "") or min([default, *others], key=distance)
        # The default's first failure is reason enough, and spares the other simulations.
        failures = (self.size(default, variances) for variances in cases)
        failure = next(filter(severity_of_size, failures), 0.05)
        better = "" if self._holds(name, cases[:-1]) else self.first_sound(unpublished, cases[0])
        return name, chosen(name, default, failure, sizes(name), better)
