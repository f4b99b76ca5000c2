"""The library's own bootstrap for very small groups. docs/own-tests.md gives the evidence."""

from __future__ import annotations

import numpy as np
import scipy

from hetanova.arrays import Array, Moments
from hetanova.inference.resampling.pivots import Pivot
from hetanova.inference.wald import Contrast, weighted_deviations

# Tuned by simulation. A released p-value depends on them, so they are not to be tuned again.
_DF_DISCOUNT = 0.75
_BIAS_MULTIPLE = 2.0
_EXTRA_SPREAD = 2.0


class Calibrated(Pivot):
    """A statistic that no small group can dominate, drawn from moderated variances."""

    @staticmethod
    def observe(moments: Moments, contrast: Contrast | None = None) -> Array:
        """Sum (n - 1.75) log(1 + t^2 / (n - 1)), for each group's t about the weighted mean."""
        weights = 1 / moments.mean_variances
        deviations, _ = weighted_deviations(moments.means, weights)
        df = moments.df
        return ((df - _DF_DISCOUNT) * np.log1p(weights * deviations**2 / df)).sum(-1)

    @staticmethod
    def generating_variances(moments: Moments) -> Array:
        """Raise the log variances of small groups, then shrink all towards their weighted mean."""
        half = moments.df / 2
        bias = scipy.special.digamma(half) - np.log(half)
        logs = np.log(moments.variances) - _BIAS_MULTIPLE * bias
        noise = scipy.special.polygamma(1, half)

        # DerSimonian and Laird's moment estimate of the spread of the true log variances.
        deviations, shares = weighted_deviations(logs, 1 / noise)
        excess = (deviations**2 / noise).sum(-1, keepdims=True) - (moments.n_groups - 1)
        spread = np.maximum(excess, 0) / ((1 - shares) / noise).sum(-1, keepdims=True)
        spread += _EXTRA_SPREAD
        deviations, _ = weighted_deviations(logs, 1 / (noise + spread))
        return np.exp(logs - deviations * noise / (noise + spread)) / moments.nobs

    @property
    def t_squared(self) -> Array:
        """The squared t at which one group alone makes the statistic."""
        return self.df * np.expm1(np.minimum(self.statistic / (self.df - _DF_DISCOUNT), 230))

    def level(self, directions: Array, variances: Array) -> Array:
        """Find the factor on every squared t at which the draw's statistic is the observed one."""
        ratios = self.geometry.residuals(directions, variances) ** 2 / self.df
        weights = self.df[:, 0] - _DF_DISCOUNT
        total, factor = weights.sum(), np.zeros(ratios.shape[1])
        # exp(statistic / total) is concave and nearly linear, so Newton's steps rise to the root.
        for _ in range(60):
            scaled = factor * ratios
            gap = np.minimum((self.statistic - weights @ np.log1p(scaled)) / total, 50)
            step = np.expm1(gap) * total / (weights @ (ratios / (1 + scaled)))
            factor = np.minimum(factor + step, 1e250)
            if not (np.abs(step) > 1e-6 * factor).any():
                break
        return factor

    @classmethod
    def exceeds(cls, moments: Moments, statistics: Array, z: Array, w: Array) -> Array:
        """Recompute the statistic on every draw."""
        roots, df = 1 / np.sqrt(cls.generating_variances(moments)), moments.df[0]
        centres = (roots @ (z / w)) / (roots**2 @ (1 / w))
        totals = np.zeros(centres.shape)
        for group, group_df in enumerate(df):
            ratios = (z[group] - roots[:, group, None] * centres) ** 2 / (group_df * w[group])
            totals += (group_df - _DF_DISCOUNT) * np.log1p(ratios)
        return totals > statistics[:, None]
