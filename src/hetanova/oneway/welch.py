"""Tests that weight each mean by its own precision. Numerals cite Hartung et al. (2002)."""

from __future__ import annotations

import numpy as np

from hetanova.arguments import check_group_limit
from hetanova.arrays import Moments
from hetanova.errors import HetanovaError
from hetanova.inference.ddf import (
    eigen_loadings,
    fai_cornelius_outcome,
    hotelling_outcome,
    johansen_outcome,
    kenward_roger_outcome,
)
from hetanova.inference.moderation import moderated_moments, most_df, unlike_sizes
from hetanova.inference.outcome import Outcome, chi2_outcome, f_outcome
from hetanova.inference.wald import Contrast, each_minus_last, wald, weighted_deviations


def cochran(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Cochran's Q against chi-square, test (ii); the Wald test for a general L."""
    q = wald(moments, contrast)
    return chi2_outcome(q.statistic, q.rank)


def welch(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Welch (1951), test (iii), in the form Johansen (1980) gave it for a general L."""
    q = wald(moments, contrast)
    a = 2 * q.variance_error(moments)
    return johansen_outcome(q.statistic, q.rank, a, a)


def moderated(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Welch's formulas on Smyth's (2004) moderated variances, with no more df than N - k."""
    found = welch(moderated_moments(moments), contrast)
    df_denom = np.minimum(found.df_denom, most_df(moments.variances, moments.df))
    notes = (unlike_sizes(moments.nobs),)
    return f_outcome(found.statistic, found.df_num, df_denom)._replace(notes=notes)


def bell_mccaffrey(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Bell and McCaffrey (2002); for several rows, the HTZ test of Pustejovsky and Tipton (2018).

    With one mean per cell, the HC2 covariance is C. The df are those that equal variances would
    give, so they depend on the sizes and L alone.
    """
    q = wald(moments, contrast)
    working = wald(moments._replace(variances=np.ones_like(moments.variances)), contrast)
    outcome = hotelling_outcome(q.statistic, q.rank, 2 * working.variance_error(moments))
    note = "The groups are too small for this many comparisons: no denominator df are left."
    return outcome._replace(notes=((note, np.isnan(outcome.df_denom)),))


def adjusted_welch(moments: Moments, *, deltas: tuple[float, float] = (2, 1)) -> Outcome:
    """Welch's test with weights n / (phi s^2), test (vii)."""
    try:
        first, second = map(float, deltas)
    except (TypeError, ValueError) as error:
        raise HetanovaError(
            f"deltas must be two numbers such as (2, 1), not {deltas!r}."
        ) from error
    if not np.isfinite([first, second]).all():
        raise HetanovaError(f"deltas must be finite, not {deltas!r}.")
    least = max(-first, -second)
    phi = np.where(moments.nobs > least, (moments.nobs + first) / (moments.nobs + second), np.nan)
    too_small = f"With deltas={deltas!r}, every group needs more than {least:g} observations."
    outcome = welch(moments._replace(variances=phi * moments.variances))
    return outcome._replace(notes=((too_small, np.isnan(phi).any(-1)),))


def alexander_govern(moments: Moments) -> Outcome:
    """Alexander and Govern (1994): each group's t, normalized by Hill's (1970) series."""
    weights = moments.nobs / moments.variances
    deviations, _ = weighted_deviations(moments.means, weights)
    a = moments.df - 0.5
    b = 48 * a**2
    c2 = a * np.log1p(weights * deviations**2 / moments.df)
    series = (((4 * c2 + 33) * c2 + 240) * c2 + 855) / (10 * b**2 + 8 * b * c2**2 + 1000 * b)
    z2 = c2 * (1 + (c2 + 3) / b - series) ** 2
    return chi2_outcome(z2.sum(-1), moments.n_groups - 1)


def satterthwaite(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Fai and Cornelius: Volaufova (2009), eqs. 10 to 15. The df depend on the rows of L."""
    q = wald(moments, contrast)
    if q.rank == 1:
        return welch(moments, contrast)
    check_group_limit(moments.n_groups, "Satterthwaite's test")
    matrix = each_minus_last(moments.n_groups) if contrast is None else contrast.matrix
    scaled = matrix * np.sqrt(moments.mean_variances)[..., None, :]
    loadings = eigen_loadings(scaled, q.rank, moments.nobs)
    deltas = 1 / (loadings**4 / moments.df[..., None, :]).sum(-1)  # eq. 11
    return fai_cornelius_outcome(q.statistic, deltas, moments.df.sum(-1))


def kenward_roger(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Kenward and Roger (1997), Volaufova's eq. 16 with the rank of L for k - 1.

    In this model their covariance adjustment is zero and their A1 and A2 both equal `a`.
    """
    q = wald(moments, contrast)
    if q.rank == 1:
        # Exactly Welch's t-test; the general formulas have a pole at df 2.
        return welch(moments, contrast)
    a = 2 * q.variance_error(moments)
    return kenward_roger_outcome(q.statistic, q.rank, a, a)
