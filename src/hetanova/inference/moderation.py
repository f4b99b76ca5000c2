"""Smyth's (2004) empirical Bayes variances, shared among the groups of one experiment."""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy

from hetanova.arrays import Array, Moments
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.inference.thin_groups import EXACT_SHARE

# A few small groups cannot show that their variances are equal, so the prior never counts for more.
MOST_PRIOR_DF = 4.0
# From this size up, the prior hardly moves a variance.
_LARGE_ENOUGH = 10
_GRID = np.geomspace(MOST_PRIOR_DF, 1e-3, 2000)

OWN_USE = Diagnostic(
    "own_method",
    "The variances are moderated as in Smyth (2004). Applying his estimator across the groups of "
    "one experiment is hetanova's own idea and has not been peer reviewed.",
)


@np.errstate(all="ignore")
def moderated_variances(variances: Array, df: Array) -> tuple[Array, Array]:
    """Shrink variances of shape (..., k) towards their mean, and give their new df.

    The prior's df come from how much more the log variances differ than chance would have them
    (Smyth 2004, section 6.2). A variance of zero tells nothing, and gives way to the prior.

    Large groups must not impose their variance on a small one. So each group counts alike in the
    mean, and the cap on the prior's df falls with the ratio of the least df to the most.
    """
    known, given, own_df = _is_informative(variances), variances, df
    df, count = np.where(known, df, 0.0), known.sum(-1, keepdims=True)
    half = np.maximum(own_df, 1e-9) / 2  # Unmasked, it is often one row for a whole batch.
    logs = np.where(known, np.log(variances * half) - scipy.special.digamma(half), 0)
    deviations = known * (logs - logs.sum(-1, keepdims=True) / count)
    by_chance = (known * scipy.special.zeta(2, half)).sum(-1, keepdims=True) / count
    excess = (deviations**2).sum(-1, keepdims=True) / np.maximum(count - 1, 1) - by_chance
    # Solve trigamma(prior_df / 2) = excess; the two are nearly linear in their logarithms.
    log_excess = np.log(np.maximum(excess, _trigammas()[0]))
    prior_df = np.exp(np.interp(log_excess, np.log(_trigammas()), np.log(_GRID)))
    smallest = np.where(known, df, np.inf).min(-1, keepdims=True)
    prior_df = np.minimum(prior_df, MOST_PRIOR_DF * smallest / df.max(-1, keepdims=True))
    variances = np.where(known, variances, 0)
    prior = variances.sum(-1, keepdims=True) / count
    shrunk = (prior_df * prior + df * variances) / (prior_df + df)
    exact = ~known & (given > 0)
    new_df = np.minimum(prior_df + df, df.sum(-1, keepdims=True))
    return np.where(exact, given, shrunk), np.where(exact, own_df, new_df)


def _is_informative(variances: Array) -> Array:
    """Leave out zeros, and the token variance that an exact group is given."""
    return variances > 10 * EXACT_SHARE * variances.max(-1, keepdims=True)


def most_df(variances: Array, df: Array) -> Array:
    """Give the df that no estimate may pass: N - k, less those of any constant group."""
    return (_is_informative(variances) * df).sum(-1)


def moderated_moments(moments: Moments) -> Moments:
    """Give groups with the moderated errors, for tests that read their df from the sizes."""
    variances, df = moderated_variances(moments.variances, moments.df)
    return Moments(df + 1, moments.means, variances * (df + 1) / moments.nobs)


def unlike_sizes(nobs: Array) -> tuple[Diagnostic, Array]:
    """Give the warning for sizes that are too unlike, and where it applies.

    The fewer and smaller the groups, the more alike they must be. The ratios allowed are those up
    to which the size stays within 0.075 when the SDs fall from 3 in the smallest group to 1.
    """
    text = (
        "'moderated' is for groups of like size, and these differ too much for so few rows. Its "
        "p-values are then too small if a small group varies most. Use method='auto'."
    )
    smallest = nobs.min(-1)
    lent_df = (nobs.shape[-1] - 1) * (smallest - 1)
    allowed = np.where(lent_df <= 4, 1, np.where(lent_df <= 6, 1.5, 2))
    applies = (nobs.max(-1) > allowed * smallest) & (smallest < _LARGE_ENOUGH)
    return Diagnostic("unlike_sizes", text, Severity.SEVERE), applies


@cache
def _trigammas() -> Array:
    """Tabulate on first use, so that importing the library does not load scipy.special."""
    return scipy.special.zeta(2, _GRID / 2)
