"""The notes that say when a test rejects too often, or cannot reject, and what to use instead."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Container, Iterator, Sequence
from functools import lru_cache

import numpy as np

from hetanova.arrays import Array, Moments
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.diagnostics.forecast import forecast
from hetanova.diagnostics.pair_traits import Comparisons
from hetanova.diagnostics.power import APART, is_powerless
from hetanova.inference.wald import Contrast
from hetanova.oneway.methods import METHODS, Method

_RATES = "", "about 6% to 10%", "about 10% to 20%", "more than 20%"
# A note names the first of these that holds its level at the design.
_FOR_MEANS = "welch", "profile", "parametric_bootstrap", "anova_type", "fiducial"
_BETTER_TESTS = {
    "mean": _FOR_MEANS,
    "trimmed mean": ("skew_adjusted", *_FOR_MEANS),
    "distribution": ("rank_anova", "skew_adjusted", *_FOR_MEANS),
    "relative effect": ("skew_adjusted", *_FOR_MEANS),
}
_BETTER_PAIRS = "games_howell", "dunnett_t3", "dunnett_c", "welch_t", "parametric_bootstrap"
_BETTER_FOR_RANKS = {"dunn": ("brunner_munzel",)}
_NONE_BETTER = "No other test is safe with groups this small."
_NEED_VARIANCES = "The tests that do better need a variance in every group."
_MOST_CACHED_GROUPS, _MOST_FOR_PROFILE = 200, 100
# The gravest notes, of which a result with no place for notes warns.
DISTRUST = re.compile(
    f".* ((rejects|a difference in) ({_RATES[2]}|{_RATES[3]})|has almost no power) "
)


def hypothesis_notes(
    method: Method, moments: Moments, contrast: Contrast | None, pvalue: float
) -> list[Diagnostic]:
    """Give the notes on one test of ``L mu = 0``, or without a `contrast` of equal means."""
    nobs, variances = moments.nobs, moments.variances
    if contrast is not None and not method.pools:
        involved = contrast.basis.any(0)
        nobs, variances = nobs[involved], variances[involved]
        contrast = Contrast(*(part[:, involved] for part in contrast))
    if len(nobs) < 2 or math.isnan(pvalue):
        return []
    judge = _Judge(nobs[None].astype(float), variances[None], contrast)
    return [note for note, _ in judge.notes(method, np.array([pvalue]))]


def batch_notes(
    method: Method, nobs: Array, variances: Array, pvalues: Array
) -> Iterator[tuple[Diagnostic, Array]]:
    """Give each note on many tests of equal means, with the mask of those that it applies to."""
    nobs = nobs[:1] if (nobs == nobs[0]).all() else nobs
    return _Judge(nobs.astype(float), variances, None).notes(method, pvalues)


def family_notes(
    procedure: str,
    moments: Moments,
    rows: Array,
    first: Array,
    second: Array,
    sides: int = 2,
    adjusted: bool = True,
    barred: Container[str] = (),
) -> list[Diagnostic]:
    """Give the note on comparing level ``first[j]`` with ``second[j]``, for every j.

    Level i is ``rows[i] @ means``, and no two levels share a group. The `barred` procedures
    cannot be offered instead.
    """
    if not len(first):
        return []
    pairs = Comparisons(rows, first, second, sides, len(first) if adjusted else 1)

    def grade(name: str) -> int:
        return int(forecast("pairs", name).of_pairs(moments.nobs, moments.variances, pairs))

    if not (own := grade(procedure)):
        return []
    advice = _NONE_BETTER
    if moments.nobs[rows[np.union1d(first, second)].any(0)].min() < 2:
        advice = _NEED_VARIANCES
    else:
        least = own
        for name in (*_BETTER_FOR_RANKS.get(procedure, ()), *_BETTER_PAIRS):
            if least and name not in barred and (found := grade(name)) < least:
                least = found
                advice = f"{name!r} {'comes closer' if found else 'holds its level better'}."
    text = (
        f"{procedure!r} is liberal with groups like these: when no groups differ, it finds a "
        f"difference in {_RATES[own]} of {'data sets' if adjusted else 'pairs'} at a nominal 5%. "
        + advice
    )
    return [Diagnostic("liberal", text, Severity(min(own, 2)))]


class _Judge:
    """Data sets and a hypothesis. `nobs` has one row if they all have the same sizes."""

    def __init__(self, nobs: Array, variances: Array, contrast: Contrast | None) -> None:
        self.nobs, self.variances, self.contrast = nobs, variances, contrast
        is_plain = contrast is None and len(nobs) == 1 and nobs.size <= _MOST_CACHED_GROUPS
        self.key = tuple(nobs[0].tolist()) if is_plain else None

    def notes(self, method: Method, pvalues: Array) -> Iterator[tuple[Diagnostic, Array]]:
        """Give each note with its mask."""
        grades = self._grades(method) * (pvalues >= 0)
        if grades.any():
            for advice, cases in self._advise(method, grades > 0, self._is_liberal):
                for grade in set(grades[cases].tolist()):
                    note = (
                        f"{method.subject} is liberal with groups like these: at a nominal 5% it "
                        f"rejects {_RATES[grade]} of true hypotheses. "
                    )
                    note += advice.format("holds its level better")
                    severity = Severity(min(grade, 2))
                    yield Diagnostic("liberal", note, severity), cases & (grades == grade)
        if (missed := pvalues > 0.05).any() and (missed := missed & self._powerless(method)).any():
            for advice, cases in self._advise(method, missed, self._is_unfit):
                note = (
                    f"{method.subject} has almost no power with groups this small: it can miss "
                    f"means that lie {APART} standard deviations apart, so a large p-value says "
                    "little. "
                )
                note += advice.format("would find them")
                yield Diagnostic("low_power", note, Severity.SEVERE), cases

    def _advise(
        self, method: Method, cases: Array, fails: Callable[[Method], Array]
    ) -> Iterator[tuple[str, Array]]:
        """Share the cases out among the first other tests that do not fail them."""
        # Every better test needs each group's variance.
        able = cases & (self.nobs > 1).all(-1) & (self.variances > 0).all(-1)
        if (unable := cases & ~able).any():
            yield _NEED_VARIANCES, unable
        for other in _others(method, self.contrast):
            if not able.any():
                return
            if (served := able & ~fails(other)).any():
                subject = "" if other.compares == method.compares else f"{other.compares}s"
                clause = f", which compares {subject}," if subject else ""
                yield f"{other.name!r}{clause} {{}}.", served
                able = able & ~served
        if able.any():
            yield _NONE_BETTER, able

    def _is_liberal(self, method: Method) -> Array:
        return self._grades(method) > 0

    def _is_unfit(self, method: Method) -> Array:
        return self._is_liberal(method) | self._powerless(method)

    def _grades(self, method: Method) -> Array:
        own = forecast("tests", method.name)
        if self.key and not own.uses_variances:
            return _grades_at(method.name, self.key)
        # Without a batch axis the sums are scalars, which take a fraction of the time.
        nobs, variances = (p[0] if len(p) == 1 else p for p in (self.nobs, self.variances))
        return own.of_groups(nobs, variances, self.contrast)

    def _powerless(self, method: Method) -> Array:
        if self.key:
            return _powerless_at(method.name, self.key)
        # np.unique is slow over one long row.
        if len(self.nobs) == 1:
            return is_powerless(method, self.nobs, self.contrast)
        distinct, which = np.unique(self.nobs, axis=0, return_inverse=True)
        return is_powerless(method, distinct, self.contrast)[which.ravel()]


def _others(method: Method, contrast: Contrast | None) -> Sequence[Method]:
    others = (METHODS[name] for name in _BETTER_TESTS[method.compares] if name != method.name)
    if contrast is None:
        return list(others)
    too_many = {"profile"} if contrast.basis.any(0).sum() > _MOST_FOR_PROFILE else set()
    return [other for other in others if other.takes_contrast and other.name not in too_many]


@lru_cache(maxsize=1024)
def _grades_at(name: str, nobs: tuple[float, ...]) -> Array:
    return forecast("tests", name).of_groups(np.array(nobs), None, None)


@lru_cache(maxsize=1024)
def _powerless_at(name: str, nobs: tuple[float, ...]) -> Array:
    return is_powerless(METHODS[name], np.array([nobs]))
