"""From a Wald statistic Q on q df to an F test, for every engine alike.

In units in which the estimated covariance has expectation I, A1 is the variance of its trace and
A2 the sum of the variances of its entries. Equations and sections cite Volaufova (2009).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.inference.outcome import Outcome, f_outcome

# Closer than this, rounding would choose the eigenvectors, or the side of a rule's boundary.
_TIE = 1e-8
_RULE = "A rule for extreme df applied (Volaufova 2009, section 2.5): "
_NEGATIVE_SCALE = Diagnostic(
    "negative_scale",
    "The Kenward-Roger scale is negative with groups this small, so F is reported as 0 and p as 1 "
    "whatever the means. Use method='auto'.",
    Severity.SEVERE,
)
_NO_MATCH = "there are too few subjects for its approximation to match any F distribution"


def extreme_df(rule: str) -> Diagnostic:
    """Say which rule replaced a formula's df."""
    return Diagnostic("extreme_df", _RULE + rule, Severity.CAUTION)


def johansen_outcome(statistic: Any, q: int, a1: Any, a2: Any) -> Outcome:
    """Johansen (1980), which is Welch's test when each cell has its own mean."""
    a = (a1 + 2 * a2) / (q + 2)
    return f_outcome(statistic / (q + a2 - a), q, 2 * q / a)


def hotelling_outcome(statistic: Any, q: int, a2: Any) -> Outcome:
    """Take the covariance for a Wishart matrix that varies as much: Pustejovsky and Tipton (2018).

    For a true Wishart matrix, with A2 = q (q + 1) / df, this is Hotelling's (1931) exact test.
    The result is NaN where no denominator df are left.
    """
    eta = np.round(q * (q + 1) / a2, 12)  # df that are whole in theory stay whole
    df = np.where(eta - q + 1 > _TIE, eta - q + 1, np.nan)
    return f_outcome(statistic * df / (eta * q), q, df)


def box_epsilon(trace: Any, square_trace: Any, q: int, a1: Any, a2: Any) -> Array:
    """Estimate Box's (1954) epsilon from tr V and tr V^2, as a ratio of unbiased estimates.

    A1 and A2 are those under sphericity. For a Wishart V, with A1 = 2q / df and
    A2 = q (q + 1) / df, this is Huynh and Feldt's (1976) estimate in Lecoutre's (1991) form.
    """
    a, c = a1 / q, (a2 - a1 / 2) / q**2
    first, second = (1 + a / 2) * trace**2 - a * square_trace, square_trace - c * trace**2
    ratio = first / np.maximum(second, 1e-12 * trace**2 + 1e-300)
    return np.clip(np.where(second > 1e-12 * trace**2, ratio / q, 1), 1 / q, 1)


def kenward_roger_outcome(statistic: Any, q: int, a1: Any, a2: Any, rules: bool = True) -> Outcome:
    """Kenward and Roger (1997), section 4, for q > 1. For q = 1 it is Johansen's test.

    Where no F has the right moments, Volaufova's `rules` apply; without them the result is NaN.
    """
    b = (a1 + 6 * a2) / (2 * q)
    g = ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
    c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
    inverse_mean = 1 - a2 / q
    variance = 2 / q * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
    rho = variance * inverse_mean**2 / 2
    df = 4 + (q + 2) / (q * rho - 1)
    df = np.where(np.abs(df - 2) < 1e-6, 2.0, df)  # There, rounding would decide the scale.
    multiplier = np.where(df > 2, df * inverse_mean / (df - 2), 1.0)
    if not rules:
        failed = ~((df > 2) & (multiplier > 0))
        statistic, df = np.where(failed, np.nan, [multiplier * statistic / q, df])
        return f_outcome(statistic, q, df)._replace(notes=((_NO_MATCH, failed),))
    notes = (
        (
            extreme_df("the denominator df was 1 or less, so it and the scale were set to 1."),
            df <= 1,
        ),
        (
            extreme_df("the denominator df was below 2, so the scale was set to 1."),
            (df > 1) & (df <= 2),
        ),
        (_NEGATIVE_SCALE, multiplier < 0),
    )
    scaled = np.maximum(multiplier, 0) * statistic / q
    return f_outcome(scaled, q, np.maximum(df, 1))._replace(notes=notes)


def fai_cornelius_outcome(statistic: Any, deltas: Array, residual_df: Any = None) -> Outcome:
    """Combine the df of the q independent components of Q: eqs. 13 to 15.

    Volaufova's rules for extreme df need `residual_df`. Without it, a component on 2 df or fewer,
    which has no mean, stands for all; the formula's limit at 2 is 2.
    """
    q = deltas.shape[-1]
    usable = deltas > 2 + _TIE
    # Eq. 13 less q, summed so that it does not cancel when the df are large.
    excess = np.where(usable, 2 / (deltas - 2), -1).sum(-1)
    excess = np.where(usable.all(-1) | (np.abs(excess) > _TIE), excess, 0)
    df = 2 * (excess + q) / excess  # eq. 14
    if residual_df is None:
        return f_outcome(statistic / q, q, np.where(usable.all(-1), df, deltas.min(-1)))
    too_large, too_small = df > residual_df * (1 + _TIE), df <= 0
    df = np.where(too_small, 1.0, np.minimum(df, residual_df))
    notes = (
        (extreme_df("components with df of 2 or less were left out."), ~usable.all(-1)),
        (extreme_df("the denominator df exceeded N - k and was set to N - k."), too_large),
        (extreme_df("the denominator df was not positive and was set to 1."), too_small),
    )
    return f_outcome(statistic / q, q, df)._replace(notes=notes)


def eigen_loadings(scaled: Array, rank: int, nobs: Array, groups: Any = slice(None)) -> Array:
    """Give the rows of P' S at length one, for the eigenvectors P of the covariance S S'.

    `groups` tells which of the groups, of sizes `nobs`, each column of S belongs to.
    """
    _, singular, loadings = np.linalg.svd(scaled, full_matrices=False)
    singular, loadings = singular[..., :rank], loadings[..., :rank, :]
    tied = -np.diff(singular) <= _TIE * singular[..., :-1]
    nobs = np.broadcast_to(nobs, (*scaled.shape[:-2], nobs.shape[-1]))
    for case in map(tuple, np.argwhere(tied.any(-1))):
        # Any basis of a tied eigenspace would do, and each gives other df. Take the limit in
        # which the variances are nudged apart, by amounts that depend on the groups' order alone.
        nudges = np.sqrt(1.0 + np.argsort(np.argsort(nobs[case], kind="stable")))[groups]
        for run in np.split(np.arange(rank), np.flatnonzero(~tied[case]) + 1):
            space = loadings[case][run]
            loadings[case][run] = np.linalg.eigh((space * nudges) @ space.T)[1].T @ space
    return loadings
