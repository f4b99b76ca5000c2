"""The mixed-model approximations for cell means. Equations cite Volaufova (2009)."""

from __future__ import annotations

import numpy as np

from hetanova.arguments import check_group_limit
from hetanova.arrays import Moments
from hetanova.inference.ddf import eigen_loadings, fai_cornelius_outcome, kenward_roger_outcome
from hetanova.inference.outcome import Outcome
from hetanova.inference.wald import Contrast, each_minus_last, wald
from hetanova.oneway.welch import welch


def satterthwaite(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Satterthwaite-Fai-Cornelius, eqs. 10 to 15. The df depend on the rows of L."""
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
    """Kenward and Roger (1997), eq. 16 with the rank of L for k - 1.

    In this model their covariance adjustment is zero and their A1 and A2 both equal `a`.
    """
    q = wald(moments, contrast)
    if q.rank == 1:
        # Exactly Welch's t-test; the general formulas have a pole at df 2.
        return welch(moments, contrast)
    a = 2 * q.variance_error(moments)
    return kenward_roger_outcome(q.statistic, q.rank, a, a)
