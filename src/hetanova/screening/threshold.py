"""The depth of a screen, which is the p-value at which it decides, and its usual designs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hetanova.arrays import Array, GroupMoments
from hetanova.diagnostics.tail_size_notes import Kind
from hetanova.diagnostics.variances import shrunken_together

_MOST_DESIGNS, _MOST_KINDS = 1000, 4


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
