"""Tests whose numerator ignores the variances. Numerals cite Hartung et al. (2002)."""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array, Moments
from hetanova.inference.estimates import satterthwaite_df
from hetanova.inference.outcome import Outcome, f_outcome
from hetanova.inference.wald import Contrast, wald, weighted_deviations


def classic(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """The pooled F test, (i)."""
    q = wald(moments.pooled(), contrast)
    return f_outcome(q.statistic / q.rank, q.rank, moments.df.sum(-1))


def brown_forsythe(moments: Moments) -> Outcome:
    """Brown and Forsythe (1974), test (iv)."""
    statistic, _, df_denom = _box(moments.means, moments.nobs, moments.variances, moments.df)
    return f_outcome(statistic, moments.n_groups - 1, df_denom)


def mehrotra(moments: Moments) -> Outcome:
    """Mehrotra (1997), test (v): Brown-Forsythe with Box's numerator df."""
    return f_outcome(*_box(moments.means, moments.nobs, moments.variances, moments.df))


def asiribo_gurland(moments: Moments) -> Outcome:
    """Asiribo and Gurland (1990), test (vi). F*/c equals the Brown-Forsythe statistic."""
    statistic, df_num, _ = _box(moments.means, moments.nobs, moments.variances, moments.df)
    return f_outcome(
        statistic, df_num, satterthwaite_df(moments.df * moments.variances, moments.df)
    )


def anova_type(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Brunner, Dette and Munk (1997): m'Tm / tr(TC), where T projects onto the rows of L."""
    variances = moments.mean_variances
    if contrast is None:
        return f_outcome(*_box(moments.means, np.ones(moments.n_groups), variances, moments.df))
    parts = (contrast.basis**2).sum(0) * variances
    trace = parts.sum(-1)
    statistic = ((moments.means @ contrast.basis.T) ** 2).sum(-1) / trace
    covariance = (contrast.basis * variances[..., None, :]) @ contrast.basis.T
    df_num = trace**2 / (covariance**2).sum((-2, -1))
    return f_outcome(statistic, df_num, satterthwaite_df(parts, moments.df))


def _box(means: Array, weights: Array, variances: Array, df: Array) -> tuple[Array, Array, Array]:
    """Divide a weighted sum of squares by its null expectation, and give Box's (1954) two df.

    `variances` are those of sqrt(weights) * means.
    """
    deviations, shares = weighted_deviations(means, weights)
    parts = (1 - shares) * variances
    expected = parts.sum(-1)
    # The denominator of nu_1 in (v), rearranged into diagonal and off-diagonal terms.
    products = shares * variances
    off_diagonal = 2 * (products[..., 1:] * np.cumsum(products, -1)[..., :-1]).sum(-1)
    df_num = expected**2 / ((parts**2).sum(-1) + off_diagonal)
    return (weights * deviations**2).sum(-1) / expected, df_num, satterthwaite_df(parts, df)
