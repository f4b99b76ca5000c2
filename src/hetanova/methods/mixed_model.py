"""The mixed-model approximations. Equations and sections cite Volaufova (2009)."""

from __future__ import annotations

import numpy as np

from hetanova.arguments import check_group_limit
from hetanova.arrays import Array, Moments
from hetanova.methods.outcome import Outcome, f_outcome
from hetanova.methods.wald import Contrast, each_minus_last, wald
from hetanova.methods.welch import welch

# Closer than this, rounding would choose the eigenvectors, or the side of a rule's boundary.
_TIE = 1e-8
_RULE = "A rule for extreme df applied (Volaufova 2009, section 2.5): "


def satterthwaite(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Satterthwaite-Fai-Cornelius, eqs. 10 to 15. The df depend on the rows of L."""
    q = wald(moments, contrast)
    if q.rank == 1:
        return welch(moments, contrast)
    check_group_limit(moments.n_groups, "Satterthwaite's test")
    matrix = each_minus_last(moments.n_groups) if contrast is None else contrast.matrix
    loadings = _eigen_loadings(matrix, q.rank, moments)
    deltas = 1 / (loadings**4 / moments.df[..., None, :]).sum(-1)  # eq. 11

    usable = deltas > 2 + _TIE
    # Eq. 13 less q, summed so that it does not cancel when the df are large.
    excess = np.where(usable, 2 / (deltas - 2), -1).sum(-1)
    excess = np.where(usable.all(-1) | (np.abs(excess) > _TIE), excess, 0)
    df = 2 * (excess + q.rank) / excess  # eq. 14
    residual_df = moments.df.sum(-1)
    too_large, too_small = df > residual_df * (1 + _TIE), df <= 0
    df = np.where(too_small, 1.0, np.minimum(df, residual_df))
    notes = (
        (_RULE + "components with df of 2 or less were left out.", ~usable.all(-1)),
        (_RULE + "the denominator df exceeded N - k and was set to N - k.", too_large),
        (_RULE + "the denominator df was not positive and was set to 1.", too_small),
    )
    return f_outcome(q.statistic / q.rank, q.rank, df)._replace(notes=notes)


def _eigen_loadings(matrix: Array, rank: int, moments: Moments) -> Array:
    """Give the rows of P' L sqrt(C), scaled to length one, for the eigenvectors P of L C L'."""
    scaled = matrix * np.sqrt(moments.mean_variances)[..., None, :]
    _, singular, loadings = np.linalg.svd(scaled, full_matrices=False)
    singular, loadings = singular[..., :rank], loadings[..., :rank, :]
    tied = -np.diff(singular) <= _TIE * singular[..., :-1]
    nobs = np.broadcast_to(moments.nobs, moments.means.shape)
    for case in map(tuple, np.argwhere(tied.any(-1))):
        # Any basis of a tied eigenspace would do, and each gives other df. Take the limit in
        # which the variances are nudged apart, by amounts that depend on the groups' order alone.
        nudges = np.sqrt(1.0 + np.argsort(np.argsort(nobs[case], kind="stable")))
        for run in np.split(np.arange(rank), np.flatnonzero(~tied[case]) + 1):
            space = loadings[case][run]
            loadings[case][run] = np.linalg.eigh((space * nudges) @ space.T)[1].T @ space
    return loadings


def kenward_roger(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Kenward and Roger (1997), eq. 16 with the rank of L for k - 1.

    In this model their covariance adjustment is zero and their A1 and A2 both equal `a`.
    """
    q = wald(moments, contrast)
    if q.rank == 1:
        # Exactly Welch's t-test; the formulas below have a pole at df 2.
        return welch(moments, contrast)
    k = q.rank + 1.0
    a = 2 * q.variance_error(moments)
    c1, c2, c3 = np.array([-3, k**2 + 2, k**2 + 2 * k + 4]) * 3.5 / (3 * k**2 + 2 * k + 5) / q.rank
    inverse_mean = 1 - a / q.rank
    variance = 2 / q.rank * (1 + c1 * a) / ((1 - c2 * a) ** 2 * (1 - c3 * a))
    rho = variance * inverse_mean**2 / 2
    df = 4 + (k + 1) / (q.rank * rho - 1)
    multiplier = np.where(df > 2, df * inverse_mean / (df - 2), 1.0)
    notes = (
        (_RULE + "the denominator df was 1 or less, so it and the scale were set to 1.", df <= 1),
        (
            _RULE + "the denominator df was below 2, so the scale was set to 1.",
            (df > 1) & (df <= 2),
        ),
        (
            "The Kenward-Roger scale is negative with groups this small, so F is reported as 0 "
            "and p as 1 whatever the means. Use 'calibrated' or 'parametric_bootstrap'.",
            multiplier < 0,
        ),
    )
    statistic = np.maximum(multiplier, 0) * q.statistic / q.rank
    return f_outcome(statistic, q.rank, np.maximum(df, 1))._replace(notes=notes)
