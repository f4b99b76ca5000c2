"""Signs in the residuals that a linear model gives one variance to rows whose spreads differ.

benchmarks/validity/linear_size.py and block_size.py measure how often they are found.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.linear.box import ENOUGH_DF
from hetanova.linear.ols import LeastSquares

# The chance of a false alarm, shared among the variables that are checked.
_LEVEL = 0.02
# The least coefficient of variation of the SD that counts: two groups whose SDs are as 3 to 4.
_LEAST = 1 / 7
# In fewer rows, a level's residuals are so correlated that their sizes agree by themselves.
_FEWEST_IN_LEVEL = 4


def uneven_spread(
    standardized: Array,
    groups: Array,
    df_resid: float,
    factors: Mapping[str, Array],
    covariates: Mapping[str, Array],
) -> list[str]:
    """Name the variables that the residuals' size follows within the variance `groups`.

    This regresses absolute residuals, as Glejser (1969) did, and refers R squared times the
    residual df to chi-square. `factors` hold each row's level, and `covariates` its columns.
    """
    known = ~np.isnan(standardized)
    sizes, groups = np.abs(standardized[known]), _renumbered(groups[known])
    if df_resid < 2 or not sizes.any():
        return []
    excess = _within(sizes, groups)

    def fits() -> Iterator[tuple[str, float, int]]:
        for name, codes in factors.items():
            levels = _renumbered(codes[known])
            counts = np.bincount(levels)
            # A factor that is constant in every group has its variances in the model already.
            if counts.mean() >= _FEWEST_IN_LEVEL and _within(levels, groups).any():
                yield name, (np.bincount(levels, excess) ** 2 / counts).sum(), len(counts) - 1
        for name, columns in covariates.items():
            x = np.column_stack([_within(column, groups) for column in columns[known].T])
            # The columns are standardized, so what centring leaves below this is rounding.
            x = x[:, np.abs(x).max(0) > 1e-9]
            if x.size:
                slopes, _, rank, _ = np.linalg.lstsq(x, excess, rcond=None)
                yield name, excess @ x @ slopes, int(rank)

    found, total = list(fits()), excess @ excess
    return [
        name
        for name, explained, df in found
        if explained > len(sizes) * (_LEAST * sizes.mean()) ** 2
        and scipy.special.chdtrc(df, df_resid * explained / total) < _LEVEL / len(found)
    ]


def noisy_level(ols: LeastSquares, levels: Array, nobs: Array) -> tuple[int, Array] | None:
    """Find a level of few rows that varies far more than the rest, and its mean's direction in G.

    `levels` and `nobs` belong to the cells. With equal variances, what a level's rows add to the
    residual sum of squares has an exact F test against what the other rows leave. The level of
    the largest residuals is tested, with Bonferroni's correction.
    """
    counts, owners = np.bincount(levels, nobs), levels[ols.cells]
    is_small = (counts > 1) & (counts <= ENOUGH_DF)
    if not (is_small.any() and ols.ssr):
        return None
    level = int(np.argmax(is_small * np.bincount(owners, ols.residuals**2) / counts))
    positions = np.flatnonzero(owners == level)
    basis = ols.coordinates(positions)
    leverages, axes = np.linalg.eigh(basis @ basis.T)
    free = leverages < 1 - 1e-8
    squares = ((ols.residuals[positions] @ axes[:, free]) ** 2 / (1 - leverages[free])).sum()
    df = counts[level] - (~free).sum()
    # The beta form of the F test needs no division by the rest, which ties can make zero.
    pvalue = scipy.special.betainc((ols.df - df) / 2, df / 2, max(1 - squares / ols.ssr, 0))
    if not 0 < df < ols.df or pvalue >= _LEVEL / is_small.sum():
        return None
    cells = positions[positions < len(nobs)]
    return level, np.sqrt(nobs[cells] / counts[level]) @ basis[: len(cells)]


def _renumbered(codes: Array) -> Array:
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def _within(values: Array, groups: Array) -> Array:
    return values - (np.bincount(groups, values) / np.bincount(groups))[groups]
