"""Warning when a screen's test fails at the small p-values that the adjustment asks for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from hetanova.arrays import Array, Samples
from hetanova.diagnostics.power import APART, textbook_pvalues
from hetanova.diagnostics.skewed_tail_size import skewed_excess, skewed_shapes
from hetanova.diagnostics.tail_size import TOO_OFTEN, Excess, excess_at
from hetanova.oneway.methods import METHODS, Method

# Above this level, each row's own note says enough.
_DEEP = 0.005
# Another test is far better if its p-value is this many times as small.
_FAR_BETTER, _MOST_FOR_BLIND = 3, 30
_SKEWED = "The responses are skewed."
_TRANSFORM = "If a transformation such as the logarithm suits them, screen that instead."

# How many responses have one number of groups, and some of their sizes and variances.
Kind: TypeAlias = tuple[int, Array, Array]


@np.errstate(all="ignore")
def depth_warning(
    method: Method, kinds: Iterable[Kind], some: Samples, level: float, options: Mapping[str, Any]
) -> str | None:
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
        advice = "method='profile' holds its level there"
        if method.holds_in_far_tail:
            advice = "These groups are too small for so many tests."
        elif shapes or (method.compares != "mean" and skewed_shapes(some)):
            advice += f" only for normal data. {_SKEWED} {_TRANSFORM}"
        else:
            advice += "." if method.compares == "mean" else " and compares means."
        return _liberal(method, level, "at least" if method.batch else "about", found.ratio, advice)
    return None if shapes else _blind(method, typical, level)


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


def _liberal(method: Method, level: float, bound: str, ratio: float, advice: str) -> str:
    return (
        f"{method.subject} is liberal at the depth of this screen. It decides at p-values near "
        f"{level:.1g}, which with groups like these arise by chance {bound} "
        f"{float(f'{ratio:.1g}'):,.0f} times as often as they should, so false discoveries are not "
        f"held to the stated rate. {advice}"
    )


def _blind(method: Method, typical: Sequence[Kind], level: float) -> str | None:
    """Say so if the method misses a huge difference at `level`, and Welch's safely does better."""
    welch, nobs = METHODS["welch"], np.median(typical[0][1], axis=0).round()[None]
    if method.batch or method is welch or nobs.min() < 2 or nobs.max() > _MOST_FOR_BLIND:
        return None
    own, other = (textbook_pvalues(test, nobs, None)[0] for test in (method, welch))
    if not own > max(level, _FAR_BETTER * other):
        return None
    if _is_excessive(_normal_excess(level, welch, typical, {})):
        return None
    return (
        f"{method.subject} has almost no power at the depth of this screen. It decides at p-values "
        f"near {level:.1g}, where it can miss means that lie {APART} standard deviations apart. "
        "With groups like these, method='welch' holds its level there and finds more."
    )
