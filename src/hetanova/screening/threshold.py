"""The p-value at which a screen decides, and whether its test can be trusted that deep."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from hetanova.arrays import Array, GroupMoments, Samples
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.diagnostics.advice import is_blind
from hetanova.diagnostics.rates import SMALL_GROUP
from hetanova.diagnostics.tail_size import (
    TOO_OFTEN,
    Excess,
    excess_at,
    power_at,
    skewed_excess,
    skewed_shapes,
)
from hetanova.diagnostics.variances import shrunken_together
from hetanova.diagnostics.wording import BLIND, POWERLESS, percent
from hetanova.inference.method import Method
from hetanova.inference.moderation import unlike_sizes
from hetanova.oneway.methods import METHODS

_MOST_DESIGNS, _MOST_KINDS = 1000, 4
# Above this level, each row's own note says enough.
_DEEP = 0.005
# Power is checked only if no group is larger than this.
_MOST_FOR_BLIND = 30
_SKEWED = "The responses are skewed."
_TRANSFORM = "If a transformation such as the logarithm suits them, screen that instead."

# How many responses have one number of groups, and some of their sizes and variances.
Kind: TypeAlias = tuple[int, Array, Array]


class Designs:
    """The sizes and variances of the responses that were tested, by their number of groups."""

    def __init__(self) -> None:
        self._parts: dict[int, list[tuple[Array, Array]]] = {}

    def add(self, group_moments: GroupMoments, tested: Array) -> None:
        """Keep the tested ones of a batch."""
        if tested.any():
            cases: Any = slice(None) if tested.all() else tested
            parts = self._parts.setdefault(group_moments.nobs.shape[1], [])
            parts.append((group_moments.nobs[cases], group_moments.variances[cases]))

    def typical(self) -> Iterator[Kind]:
        """Give the commonest kinds: how many they are, and some of their sizes and variances."""
        counts = {k: sum(len(nobs) for nobs, _ in parts) for k, parts in self._parts.items()}
        for k in sorted(counts, key=counts.__getitem__, reverse=True)[:_MOST_KINDS]:
            some = np.linspace(0, counts[k] - 1, min(counts[k], _MOST_DESIGNS)).astype(int)
            nobs, variances = (np.vstack(part)[some] for part in zip(*self._parts[k], strict=True))
            yield counts[k], nobs.astype(float), shrunken_together(nobs, variances)


def reached_level(pvalues: Array, adjusted: Array, adjust: str, alpha: float) -> float:
    """Give the level at which single tests are decided: Bonferroni's, or the largest rejected p."""
    count = np.count_nonzero(~np.isnan(pvalues))
    if adjust == "none" or not count:
        return alpha
    return float(pvalues[adjusted <= alpha].max(initial=alpha / count))


@np.errstate(all="ignore")
def depth_diagnostic(
    method: Method, kinds: Iterable[Kind], some: Samples, level: float, options: Mapping[str, Any]
) -> Diagnostic | None:
    """Say so if the method rejects far too often at `level`, or needlessly finds nothing there.

    `some` holds the rows of a few of the responses, which show their skew.
    """
    if level > _DEEP or not (typical := list(kinds)):
        return None
    shapes = skewed_shapes(some) if method.compares == "mean" else None
    adjusts = method.name == "skew_adjusted"
    if shapes and _is_excessive(found := skewed_excess(level, method, shapes, options)):
        advice = _TRANSFORM if adjusts else f"method='skew_adjusted' allows for that. {_TRANSFORM}"
        return _liberal(method, level, "probably at least", found.ratio, f"{_SKEWED} {advice}")
    if shapes and adjusts:
        return None
    if _is_excessive(found := _normal_excess(level, method, typical, options)):
        better = _safer(method, typical, level)
        advice = f"method={better!r} holds its level there"
        if better is None:
            advice = "These groups are too small for so many tests."
        elif shapes or (method.compares != "mean" and skewed_shapes(some)):
            advice += f" only for normal data. {_SKEWED} {_TRANSFORM}"
        else:
            advice += "." if method.compares == "mean" else " and compares means."
        return _liberal(method, level, "at least" if method.batch else "about", found.ratio, advice)
    return None if shapes else _blind(method, typical, level)


def _usual_sizes(typical: Sequence[Kind]) -> Array:
    return np.median(typical[0][1], axis=0).round()


def _safer(method: Method, typical: Sequence[Kind], level: float) -> str | None:
    """Name a test that holds its level at this depth, and is not nearly blind at the design."""
    nobs = np.maximum(_usual_sizes(typical), 2)
    if not method.moderates and _holds("moderated", typical, level):
        return "moderated"
    return None if method.holds_in_far_tail or is_blind("profile", nobs) else "profile"


def _holds(name: str, typical: Sequence[Kind], level: float) -> bool:
    """Tell whether a test suits these groups, and holds its level at this depth."""
    method, nobs = METHODS[name], np.maximum(_usual_sizes(typical), 2)
    if method.moderates and (unlike_sizes(nobs)[1] or nobs.min() > SMALL_GROUP):
        return False
    return _normal_excess(level, method, typical, {}).ratio < TOO_OFTEN


def _normal_excess(
    level: float, method: Method, typical: Sequence[Kind], options: Mapping[str, Any]
) -> Excess:
    found = [(count, *excess_at(level, method, n, v, options)) for count, n, v in typical]
    counts, ratios, errors = np.transpose(found)
    shares = counts / counts.sum()
    return Excess(shares @ ratios, float(np.linalg.norm(shares * errors)))


def _is_excessive(found: Excess) -> bool:
    # One lucky run is no evidence.
    return found.ratio > TOO_OFTEN and found.ratio - 1 >= found.stderr


def _liberal(method: Method, level: float, bound: str, ratio: float, advice: str) -> Diagnostic:
    text = (
        f"{method.subject} is liberal at the depth of this screen. It decides at p-values near "
        f"{level:.1g}, which with groups like these arise by chance {bound} "
        f"{float(f'{ratio:.1g}'):,.0f} times as often as they should, so false discoveries are not "
        f"held to the stated rate. {advice}"
    )
    return Diagnostic("liberal_at_depth", text, Severity.SEVERE, level=level, excess=float(ratio))


def _blind(method: Method, typical: Sequence[Kind], level: float) -> Diagnostic | None:
    """Say so if the method is nearly blind at `level`, and another safely does far better."""
    nobs = _usual_sizes(typical)
    is_spared = method.name == "welch" and nobs.min() > SMALL_GROUP
    if method.batch or is_spared or nobs.min() < 2 or nobs.max() > _MOST_FOR_BLIND:
        return None
    own, classic = (power_at(level, test, nobs) for test in (method, METHODS["classic"]))
    if own >= BLIND * classic:
        return None
    stronger = (
        name
        for name in ("welch", "moderated")
        if power_at(level, METHODS[name], nobs) >= max(2 * own, POWERLESS * classic)
        and _holds(name, typical, level)
    )
    if not (better := next(stronger, None)):
        return None
    is_powerless = own < POWERLESS * classic
    text = (
        f"{method.subject} {'has almost no' if is_powerless else 'loses much'} power at the depth "
        f"of this screen. It decides at p-values near {level:.1g}, where it finds about "
        f"{percent(own)} of the differences that the classic F test finds "
        f"{percent(classic)} of the time, if the variances are equal. "
        f"method={better!r} holds its level there and finds more."
    )
    severity = Severity.SEVERE if is_powerless else Severity.CAUTION
    return Diagnostic("low_power_at_depth", text, severity, level=level, power=own, better=better)
