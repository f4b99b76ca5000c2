"""Ratios of arithmetic means, with Fieller's (1954) interval.

The interval holds each r for which ``numerator - r * denominator`` does not differ from zero. That
contrast's Satterthwaite df are taken at the estimated ratio, as Tamhane and Logan (2004) do.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic, Severity

SOURCES = ["Fieller 1954", "Tamhane 2004"]
UNBOUNDED = Diagnostic(
    "unbounded_ratio",
    "The interval of a ratio is unbounded, because the mean in its denominator may be zero. The "
    "p-value still tests the two means against each other, and their difference has an interval.",
    Severity.CAUTION,
)
NEGATIVE = Diagnostic(
    "negative_mean",
    "A mean in a ratio is negative, so the ratio is no fold change. Ratios suit measurements that "
    "have a true zero.",
    Severity.CAUTION,
)


class Ratios(NamedTuple):
    """Numerators and denominators, with their standard errors and that of their difference."""

    top: Array
    bottom: Array
    top_se: Array
    bottom_se: Array
    difference_se: Array

    @np.errstate(all="ignore")
    def columns(self, critical: Any, sign: int = 0) -> dict[str, Array]:
        """Give each ratio, its delta-method error, and its limits at this critical value of t.

        With a `sign`, the numerator is above (1) or below (-1) what the one finite limit implies.
        """
        ratio = np.where(self.bottom != 0, self.top / self.bottom, np.nan)
        # In units of the denominator, so that no square overflows.
        v_top, v_bottom, v_difference = (np.square(se / self.bottom) for se in self[2:])
        covariance = (v_top + v_bottom - v_difference) / 2
        variance = np.maximum(v_top - 2 * ratio * covariance + ratio**2 * v_bottom, 0)
        # A limit lies at ratio + u, where u^2 = critical^2 (variance + 2 u tilt + u^2 v_bottom).
        tilt, square = ratio * v_bottom - covariance, np.square(critical)
        leading = 1 - square * v_bottom
        half = np.sqrt((square * tilt) ** 2 + leading * square * variance)
        low, high = (ratio + (square * tilt + side * half) / leading for side in (-1, 1))
        is_known = ~np.isnan(variance + square)
        open_side = sign * np.sign(self.bottom)
        return {
            "estimate": ratio,
            "se": np.where(self.difference_se > 0, np.sqrt(variance), np.nan),
            "ci_low": np.where(is_known & ((leading <= 0) | (open_side < 0)), -np.inf, low),
            "ci_high": np.where(is_known & ((leading <= 0) | (open_side > 0)), np.inf, high),
        }

    def diagnostics(self, columns: dict[str, Array]) -> list[tuple[Diagnostic, Array]]:
        """Give each caution with the mask of the ratios that it is about."""
        is_unbounded = np.isinf(columns["ci_low"]) & np.isinf(columns["ci_high"])
        return [
            (UNBOUNDED, is_unbounded | (self.bottom == 0)),
            (NEGATIVE, (self.top < 0) | (self.bottom < 0)),
        ]


def relative_weights(means: Array) -> Array:
    """Give the weights that turn these means into ones, so that their differences test a ratio."""
    size = np.nanmax(np.abs(means), initial=0) or 1
    # A mean of zero gets a weight that is large and finite.
    return size / np.where(np.abs(means) > 1e-9 * size, means, 1e-9 * size)
