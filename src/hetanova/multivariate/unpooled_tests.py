"""Tests in which each group keeps its own covariance matrix.

With d = L m, group i adds Omega_i to the covariance Omega of d, and H_i = Omega^-1 Omega_i.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.inference.ddf import (
    fai_cornelius_outcome,
    hotelling_outcome,
    johansen_outcome,
    kenward_roger_outcome,
)
from hetanova.inference.outcome import Outcome, chi2_outcome, f_outcome
from hetanova.multivariate.vector_moments import (
    Scores,
    VectorContrast,
    VectorMoments,
    squared_gram,
    squares,
    stacked,
    transposed,
)
from hetanova.oneway import welch as of_cells


class VectorWald(NamedTuple):
    """Q = d' Omega^-1 d, and for each group an (r, q) block B for which B'B is similar to H_i."""

    statistic: Array
    blocks: Array

    def variance_errors(self, df: Array) -> tuple[Array, Array]:
        """Give Kenward and Roger's A1 and A2: how much estimating the covariances matters."""
        of_squares, traces = squared_gram(self.blocks), squares(self.blocks)
        return (2 * of_squares / df).sum(-1), ((of_squares + traces**2) / df).sum(-1)


def wald(scores: Scores) -> VectorWald:
    """Compute Q from roots alone, which avoids squaring the condition number."""
    roots = np.linalg.qr(scores.roots, mode="r")
    # Fixing the signs makes the blocks, and so a bootstrap's draws, independent of the row order.
    roots *= np.where(np.diagonal(roots, 0, -2, -1) < 0, -1, 1)[..., None]
    parts = roots @ transposed(scores.basis)
    orthonormal, triangle = np.linalg.qr(stacked(parts))
    whitened = np.linalg.solve(transposed(triangle), scores.estimates[..., None])
    return VectorWald(squares(whitened), orthonormal.reshape(parts.shape))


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
    # For Wishart matrices Johansen's constant is A2 / 2 alone.
    _, a2 = found.variance_errors(scores.df)
    return johansen_outcome(found.statistic, q, a2, a2)


def hotelling(statistic: Array, rank: int, df: float) -> Outcome:
    """Hotelling (1931): the exact distribution of Q when one group alone is involved."""
    return hotelling_outcome(statistic, rank, rank * (rank + 1) / df)


def kenward_roger(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """Kenward and Roger (1997), section 4. In this model their covariance adjustment is zero."""
    scores, q = contrast.scores(moments), contrast.rank
    if univariate := scores.univariate():
        return of_cells.kenward_roger(*univariate)
    found = wald(scores)
    if len(scores.groups) == 1:
        # The general formulas give the same test, but have poles at 2 and 4 denominator df.
        return hotelling(found.statistic, q, scores.df[0])
    return kenward_roger_outcome(found.statistic, q, *found.variance_errors(scores.df), rules=False)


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
    return fai_cornelius_outcome(wald(scores).statistic, deltas)
