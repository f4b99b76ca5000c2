"""The effect of a hypothesis, in the one form that every kind of fit gives to `effect_size`."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from hetanova.arrays import Array, GroupMoments
from hetanova.effects.distance import Distance, distance
from hetanova.effects.shares import EffectGroups, Scatter, Squares, group_scatter, group_squares
from hetanova.errors import NotApplicableError
from hetanova.inference.estimates import Estimates
from hetanova.inference.noncentral import cautious_df
from hetanova.inference.thin_groups import thin_groups_of
from hetanova.inference.wald import Contrast, wald
from hetanova.multivariate.vector_moments import VectorMoments, squared_gram, squares, stacked

Covariance: TypeAlias = Callable[[Array], Array]

_POOLED = "the pooled variance"


class Conversion(NamedTuple):
    """The method whose F is converted (None for the fit's own), the Wald statistic, and N."""

    method: str | None
    wald: float
    nobs: float


class Share(NamedTuple):
    """A named share of variance, and the sums from which its confidence limits follow."""

    name: str
    estimate: float
    squares: Squares
    scatter: Scatter
    definition: str


class Effect(NamedTuple):
    """Sums of squares, how they vary, and in words the variances that were used.

    Only independent groups have a `distance`, which sets each mean against its own variance, and
    a `conversion`. An effect `is_partial` if its error leaves out the subjects' own levels, and
    then it has `subject_shares`, the measures that count those levels in.
    """

    squares: Squares
    scatter: Scatter
    variance: str
    distance: Distance | None = None
    conversion: Conversion | None = None
    is_partial: bool = False
    subject_shares: tuple[Share, ...] = ()


class Residuals(NamedTuple):
    """The residual sum of squares, the sum of the rows' variances, and the df of that sum."""

    squares: float
    within: float
    df: float


@np.errstate(all="ignore")
def group_effect(
    nobs: Array, group_moments: GroupMoments, pools: bool, matrix: Array | None
) -> Effect:
    """Measure ``L mu``, or all differences between groups. `nobs` is from before any trimming."""
    if not pools and (group_moments.nobs < 2).any():
        raise NotApplicableError(
            "An effect size needs each group's variance, and a group of one has none.",
            "A fit by 'classic' pools the variances.",
        )
    groups, is_trimmed = (
        EffectGroups.of(nobs, group_moments, pools),
        not np.array_equal(nobs, group_moments.nobs),
    )
    if not pools and not groups.variances.all():
        # A constant group adds nothing to the residual squares, but its mean is not exact.
        pooled = (nobs - 1) @ groups.errors / (nobs - 1).sum()
        groups = groups._replace(
            errors=np.where(thin_groups_of(group_moments), pooled, groups.errors)
        )
    contrast = None if matrix is None else Contrast.of(matrix[matrix.any(1)])
    sums = group_squares(groups, contrast)
    if pools:
        rank = len(nobs) - 1 if contrast is None else len(contrast.basis)
        scatter, variance = Scatter.pooled(sums, rank, (nobs - 1).sum()), _POOLED
    else:
        scatter, variance = group_scatter(groups, contrast), "each group's own variance"
    if is_trimmed:
        variance = "trimmed means, and Winsorized variances on Cohen's scale"
    if not groups.variances.all():
        return Effect(sums, scatter, variance)
    moments, _ = group_moments.standardized()
    q = float(wald(moments.pooled() if pools else moments, contrast).statistic)
    conversion = Conversion(None if pools or is_trimmed else "welch", q, group_moments.nobs.sum())
    return Effect(sums, scatter, variance, distance(groups, pools, contrast), conversion)


@np.errstate(all="ignore")
def linear_effect(
    matrix: Array,
    estimates: Callable[[Array], Estimates],
    covariance: Covariance,
    unscaled: Covariance,
    residuals: Residuals,
    pools: bool,
) -> Effect:
    """Measure ``L b`` in a linear model. `unscaled` gives ``L (X'X)^-1 L'`` for any L."""
    # The rows are put in units of the residual standard deviation, so that no power overflows.
    unit = np.sqrt(residuals.within) or 1.0
    rows = _whitened(matrix[matrix.any(1)], unscaled) / unit
    z, v = estimates(rows).estimate, covariance(rows)
    if not (np.isfinite(z).all() and np.isfinite(v).all()):
        raise NotApplicableError("An effect size needs an effect that the data can estimate.")
    sums = Squares(z @ z, np.trace(v), residuals.squares / unit**2, residuals.within / unit**2)
    if pools:
        return Effect(sums, Scatter.pooled(sums, len(rows), residuals.df), _POOLED)

    variances, axes = np.linalg.eigh(v)
    df = estimates(np.vstack([z, v @ z, axes.T]) @ rows).df
    df = np.where(df > 0, df, residuals.df)
    noise_df = min(float(cautious_df(np.maximum(variances, 0), df[2:])), residuals.df)
    scatter = _scatter(z, v, df[0], df[1], noise_df, residuals.df)
    return Effect(sums, scatter, "unequal variances")


@np.errstate(all="ignore")
def vector_effect(moments: VectorMoments, matrix: Array, pools: bool) -> Effect:
    """Measure a term of a repeated-measures design against its own error. L is (rows, k, p).

    Sphericity is not assumed. The measurements must share a unit.
    """
    nobs, df, (_, n_groups, width) = moments.nobs, moments.df, matrix.shape
    if not df.sum() or not (pools or df.all()):
        raise NotApplicableError("An effect size needs at least two subjects in each group.")
    flat, by_group = matrix.reshape(len(matrix), -1), matrix.reshape(-1, width)
    root_nobs = np.repeat(np.sqrt(nobs), width)
    basis = np.linalg.qr(Contrast.of(flat[flat.any(1)]).basis.T / root_nobs[:, None])[0]
    roots = moments.roots
    if pools:
        pooled = np.linalg.qr(stacked(roots * np.sqrt(df / df.sum())[:, None, None]), mode="r")
        roots = np.broadcast_to(pooled, (n_groups, *pooled.shape))
    own = Contrast.of(by_group[by_group.any(1)]).basis
    unit = np.abs(roots @ own.T).max() or 1.0
    roots = roots / unit
    blocks = roots @ basis.reshape(n_groups, width, -1)
    z, v = (root_nobs * moments.means.ravel()) @ basis / unit, stacked(blocks).T @ stacked(blocks)

    def against(errors: Array) -> tuple[Squares, Scatter]:
        """Set the effect against the variation in these combinations of the measurements."""
        sums = Squares(z @ z, np.trace(v), df @ squares(errors), nobs @ squares(errors))
        if pools:
            dfs = (df.sum() * _dimensions(part)[0] for part in (roots @ own.T, errors))
            return sums, _scatter(z, v, df.sum(), df.sum(), *dfs)
        return sums, _scatter(
            z,
            v,
            cautious_df(((blocks @ z) ** 2).sum(-1), df),
            cautious_df(((blocks @ (v @ z)) ** 2).sum(-1), df),
            cautious_df(squares(blocks), df * _dimensions(blocks)),
            cautious_df(nobs * squares(errors), df * _dimensions(errors)),
        )

    sums, scatter = against(roots)
    generalized = "generalized share of variance (Olejnik and Algina 2003)"
    shares = [
        Share("generalized_eta_squared", float(sums.eta_squared), sums, scatter,
              f"{generalized}: SS / (SS + every error SS, that of subjects included)"),
        Share("generalized_omega_squared", float(sums.omega_squared), sums, scatter,
              f"{generalized}: (SS - noise) / (SS - noise + sum n variance), at least 0"),
    ]  # fmt: skip
    if np.abs(own.sum(1)).max() < 1e-8:
        # Within subjects, the published partial omega squared keeps the subjects in its total.
        levels = roots.sum(-1, keepdims=True) / np.sqrt(width)
        sums, scatter = against(np.concatenate([roots @ own.T, levels], -1))
        total = sums.effect + sums.residual + df @ squares(levels) / df.sum()
        formula = "(SS - noise) / (SS + residual SS + subjects' SS + subjects' MS), at least 0"
        estimate = max(sums.effect - sums.noise, 0) / total
        definition = f"partial share of variance: {formula}"
        shares.append(Share("omega_squared", estimate, sums, scatter, definition))
    variance = "the term's own error" + (", pooled over groups" if pools else " in each group")
    return Effect(*against(roots @ own.T), variance, is_partial=True, subject_shares=tuple(shares))


def _dimensions(roots: Array) -> Array:
    """Give the number of equal variances whose sum varies as each trace does: Box (1954)."""
    return np.fmax(squares(roots) ** 2 / squared_gram(roots), 1)


def _scatter(z: Array, v: Array, *dfs: Array | float) -> Scatter:
    vz = v @ z
    return Scatter((v * v).sum(), z @ vz, vz @ vz, vz @ v @ vz, *dfs)


def _whitened(matrix: Array, unscaled: Covariance) -> Array:
    """Give rows that span L, and whose estimates would be independent under equal variances."""
    products = unscaled(matrix)
    if not np.isfinite(products).all():
        raise NotApplicableError("An effect size needs an effect that the data can estimate.")
    sizes = np.sqrt(np.diag(products))
    values, vectors = np.linalg.eigh(products / sizes / sizes[:, None])
    kept = values > 1e-13 * len(values) * values[-1]
    return (vectors[:, kept] / np.sqrt(values[kept])).T / sizes @ matrix
