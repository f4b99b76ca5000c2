"""Tests in which each group keeps its own covariance matrix.

With d = L m, group i adds Omega_i to the covariance Omega of d, and H_i = Omega^-1 Omega_i.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.inference.outcome import Outcome, chi2_outcome, f_outcome
from hetanova.multivariate.moments import (
    Scores,
    VectorContrast,
    VectorMoments,
    squared_gram,
    squares,
    stacked,
    transposed,
)
from hetanova.oneway import kenward_roger as of_cells


class Wald(NamedTuple):
    """Q = d' Omega^-1 d, and for each group an (r, q) block B for which B'B is similar to H_i."""

    statistic: Array
    blocks: Array

    def variance_errors(self, df: Array) -> tuple[Array, Array]:
        """Give Kenward and Roger's A1 and A2: how much estimating the covariances matters."""
        of_squares, traces = squared_gram(self.blocks), squares(self.blocks)
        return (2 * of_squares / df).sum(-1), ((of_squares + traces**2) / df).sum(-1)


def wald(scores: Scores) -> Wald:
    """Compute Q from roots alone, which avoids squaring the condition number."""
    roots = np.linalg.qr(scores.roots, mode="r")
    # Fixing the signs makes the blocks, and so a bootstrap's draws, independent of the row order.
    roots *= np.where(np.diagonal(roots, 0, -2, -1) < 0, -1, 1)[..., None]
    parts = roots @ transposed(scores.basis)
    orthonormal, triangle = np.linalg.qr(stacked(parts))
    whitened = np.linalg.solve(transposed(triangle), scores.estimates[..., None])
    return Wald(squares(whitened), orthonormal.reshape(parts.shape))


def anova_type(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """Brunner, Dette and Munk (1997): d'd / tr Omega, with their two df carried over to vectors."""
    scores = contrast.scores(moments)
    parts = scores.roots @ transposed(scores.basis)
    trace = squares(parts).sum(-1)
    parts /= np.sqrt(trace)[..., None, None, None]
    df_num = 1 / squared_gram(stacked(parts))
    df_denom = 1 / (squared_gram(parts) / scores.df).sum(-1)
    return f_outcome((scores.estimates**2).sum(-1) / trace, df_num, df_denom)


def cochran(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """The Wald-type statistic Q against chi-square."""
    return chi2_outcome(wald(contrast.scores(moments)).statistic, contrast.rank)


def welch(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """Johansen (1980), as Keselman, Wilcox and Lix (2003) apply it to repeated measures."""
    scores, q = contrast.scores(moments), contrast.rank
    found = wald(scores)
    a = found.variance_errors(scores.df)[1] / 2
    return f_outcome(found.statistic / (q + 2 * a - 6 * a / (q + 2)), q, q * (q + 2) / (3 * a))


def hotelling(statistic: Array, rank: int, df: float) -> Outcome:
    """Hotelling (1931): the exact distribution of Q when one group alone is involved."""
    return f_outcome(statistic * (df - rank + 1) / (df * rank), rank, df - rank + 1)


def kenward_roger(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """Kenward and Roger (1997), section 4. In this model their covariance adjustment is zero."""
    scores, q = contrast.scores(moments), contrast.rank
    if univariate := scores.univariate():
        return of_cells.kenward_roger(*univariate)
    found = wald(scores)
    if len(scores.groups) == 1:
        # The formulas below give the same test, but have poles at 2 and 4 denominator df.
        return hotelling(found.statistic, q, scores.df[0])
    a1, a2 = found.variance_errors(scores.df)
    b = (a1 + 6 * a2) / (2 * q)
    g = ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
    c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
    rho = (1 - a2 / q) ** 2 * (1 + c1 * b) / (q * (1 - c2 * b) ** 2 * (1 - c3 * b))
    df = 4 + (q + 2) / (q * rho - 1)
    multiplier = df * (1 - a2 / q) / (df - 2)
    failed = ~((df > 2) & (multiplier > 0))
    statistic, df = np.where(failed, np.nan, [multiplier * found.statistic / q, df])
    note = "there are too few subjects for its approximation to match any F distribution"
    return f_outcome(statistic, q, df)._replace(notes=((note, failed),))


def satterthwaite(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """Fai and Cornelius (1996). The df depend on the rows of L."""
    scores, q = contrast.scores(moments), contrast.rank
    if univariate := scores.univariate():
        return of_cells.satterthwaite(*univariate)
    parts = scores.roots @ transposed(scores.matrix)
    # Column j of `loadings` belongs to eigenvector j of Omega; its squares are the groups' shares.
    loadings = np.linalg.svd(stacked(parts), full_matrices=False)[0][..., :q]
    shares = (loadings.reshape(*parts.shape[:-1], q) ** 2).sum(-2)
    deltas = 1 / (shares**2 / scores.df[:, None]).sum(-2)
    # A component on 2 df has no mean, and the formula's limit there is 2. None has fewer, unless
    # a group of two is involved; then the smallest stands for all.
    smallest = deltas.min(-1)
    excess = (2 / (deltas - 2)).sum(-1)
    df = np.where(smallest > 2, 2 * (excess + q) / excess, smallest)
    return f_outcome(wald(scores).statistic / q, q, df)
