"""The largest of several normal variables, divided by an independent estimate of their scale."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.inference.roots import find_roots

# A normal tail area underflows between these two.
_LAST_NODE, _LAST_TABULATED = 36.0, 40.0
_LARGEST_DF = 1e14
_CHUNK = 1024
_MOST_QUANTILES = 100
_STEP = 0.19


class Studentized:
    """The distribution of M / s, where M is the largest of `count` standard normal variables.

    M is taken over their moduli if ``sides=2``, and ``df * s**2`` is chi-square. `log_tail` gives
    log P(M > w) for a vector w. It is tabulated once, which leaves one integral over log s.
    """

    def __init__(self, log_tail: Callable[[Array], Array], count: int, sides: int) -> None:
        self.count, self.sides = count, sides
        self._first = 0.0 if sides == 2 else -9.0
        widening = 8 + (_LAST_NODE - 8) * np.expm1(np.linspace(0, 3.5, 80)) / np.expm1(3.5)
        nodes = np.concatenate([np.arange(self._first, 7.99, 0.04), widening])
        with np.errstate(all="ignore"):
            # Against one variable's tail, the ratio is bounded and levels off.
            ratios = log_tail(nodes) - scipy.special.log_ndtr(-nodes)
        fine = np.r_[np.arange(self._first, 9.999, 0.004), np.linspace(10, _LAST_TABULATED, 601)]
        smooth = scipy.interpolate.make_interp_spline(nodes, ratios, k=9)
        values = smooth(np.minimum(fine, _LAST_NODE)) + scipy.special.log_ndtr(-fine)
        self._table = scipy.interpolate.CubicSpline(fine, values)

        # Many variables put a cliff in the integrand, which limits the unit of the nodes.
        self._widest = 1.6 / np.log(10 + count)
        # Trapezoid nodes about the mode. With few df the left tail is only exponential, so there
        # the nodes spread out.
        even = np.arange(-12, max(9.5, 2.2 / self._widest), _STEP)
        spreading = 0.4 * np.exp(-even / 1.5)
        self._nodes, self._log_weights = even - spreading, np.log(_STEP * (1 + spreading / 1.5))

    def _log_tail(self, w: Array, derivative: int = 0) -> Array:
        return self._table(np.clip(w, self._first, _LAST_TABULATED), derivative)

    def sf(self, t: Any, df: Any) -> Array:
        """Give P(M / s > t)."""
        return np.exp(self.log_sf(t, df))

    @np.errstate(all="ignore")
    def log_sf(self, t: Any, df: Any) -> Array:
        """Give the logarithm of the tail area."""
        t, df = np.broadcast_arrays(np.clip(t, -1e150, 1e150), np.minimum(df, _LARGEST_DF))
        shape, t, df = t.shape, t.ravel(), df.ravel()
        logs = [
            self._integrate(t[start : start + _CHUNK], df[start : start + _CHUNK])
            for start in range(0, t.size, _CHUNK)
        ]
        return np.minimum(np.concatenate([np.empty(0), *logs]), 0).reshape(shape)

    def _integrate(self, t: Array, df: Array) -> Array:
        """Average the normal tail at t s over x = log s."""
        root = np.sqrt(df)

        def slope(scaled: Array, which: Array) -> Array:
            x = scaled / root[which]
            w = np.minimum(t[which] * np.exp(x), 1e6)
            return np.arcsinh(
                (w * self._log_tail(w, 1) - df[which] * np.expm1(2 * x)) / root[which]
            )

        # For one variable the mode is near s^2 = df / (df + t^2); more variables raise it.
        lowest = -np.log1p(np.maximum(t, 0) ** 2 / df) / 2 * root - 3
        mode = find_roots(slope, lowest, np.minimum(lowest + 10 * root, 3), 0.05) / root
        w = np.clip(t * np.exp(mode), 0, _LAST_TABULATED)
        bend = -w * self._log_tail(w, 1) - w * w * self._log_tail(w, 2)
        width = 1 / np.sqrt(2 * df * np.exp(2 * mode) + np.maximum(bend, 0))
        width = np.minimum(width, self._widest)

        x = np.minimum(mode[:, None] + width[:, None] * self._nodes, 20)
        terms = df[:, None] * (x - np.expm1(2 * x) / 2) + self._log_tail(t[:, None] * np.exp(x))
        return log_row_sums(terms + self._log_weights) + np.log(width) + _log_peak_density(df)

    @np.errstate(all="ignore")
    def isf(self, p: float, df: Any) -> Array:
        """Give the t whose tail area is p, for each df."""
        distinct, codes = np.unique(np.minimum(df, _LARGEST_DF), return_inverse=True)
        if len(distinct) <= _MOST_QUANTILES:
            return np.sinh(self._solve(p, distinct))[codes].reshape(np.shape(df))
        # The quantile is so smooth in log df that a few exact values give all the others.
        logs = np.log(distinct)
        curve = np.polynomial.Chebyshev.interpolate(
            lambda nodes: self._solve(p, np.exp(nodes)),
            int(min(_MOST_QUANTILES, 16 + 5 * np.ptp(logs))),
            [logs[0], logs[-1] + 0.01],
        )
        return np.sinh(curve(logs))[codes].reshape(np.shape(df))

    def _solve(self, p: float, df: Array) -> Array:
        """Find asinh(t), between one variable's quantile and Bonferroni's."""
        low, high = (
            np.arcsinh(-scipy.special.stdtrit(df, p / (self.sides * count)))
            for count in (1, self.count)
        )
        return find_roots(
            lambda y, which: self.log_sf(np.sinh(y), df[which]) - np.log(p),
            np.maximum(low - 0.01, np.arcsinh(self._first) * 100),
            high + 0.01,
            1e-12,
        )


def log_row_sums(logs: Array) -> Array:
    """Add up each row's exponentials, in a fraction of the time that SciPy's logsumexp takes."""
    top = logs.max(1)
    return top + np.log(np.exp(np.maximum(logs - top[:, None], -100)).sum(1))


def _log_peak_density(df: Array) -> Array:
    """Give the log density of log s at zero; Stirling's series avoids the cancellation."""
    half = df / 2
    direct = np.log(2) + half * (np.log(half) - 1) - scipy.special.gammaln(half)
    return np.where(half < 100, direct, np.log(df / np.pi) / 2 - (1 - 2 / 15 / df**2) / (6 * df))
