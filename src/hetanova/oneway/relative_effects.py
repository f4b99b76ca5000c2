"""Unweighted relative effects and their test: Brunner, Konietschke, Pauly and Puri (2017).

F_i is group i's mid-distribution function and G the plain mean of all k. Group i's relative effect
is the mean of G over its rows: the chance that one of its values exceeds one from a random group.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array, Samples
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.inference.estimates import Estimates, satterthwaite_df
from hetanova.inference.outcome import Outcome, f_outcome
from hetanova.inference.thin_groups import exact_groups
from hetanova.inference.wald import Contrast
from hetanova.oneway.brunner_munzel import CONSTANT_RANKS, thin_overlaps

# The work is a table of rows by groups. A batch is cut to the first size; the second is refused.
_BLOCK, _LARGEST_TABLE = 2**19, 3 * 10**8
_MOST_GROUPS = 2000
# A variance this small beside that of all the effects is a zero, but for rounding.
_ZERO = 1e-13
_SEPARATED = Diagnostic(
    "no_overlap",
    "The groups compared do not overlap, so the usual variance of their relative effects is 0. The "
    "variance of the ranks within groups stands in for it, and p is kept no lower than the chance "
    "that shuffled labels would separate all groups.",
)
_NARROW = Diagnostic(
    "narrow_interval",
    "Groups that barely overlap can make a relative effect's interval too narrow.",
    Severity.CAUTION,
)


class _Influence(NamedTuple):
    """One group's effect, and for each of its rows psi, G and N G - n F, each less its mean."""

    effect: Array
    psi: Array
    scores: Array
    placements: Array


@np.errstate(all="ignore")
def rank_anova(
    samples: Samples, contrast: Contrast | None = None, null: Array | None = None
) -> Outcome:
    """The ANOVA-type test of L p = L null, for the relative effects p; by default all 1/2."""
    null = np.full(len(samples.sizes), 0.5) if null is None else null
    if contrast is not None:
        _check_total(contrast, null)
    shape, (rows, k) = samples.values.shape[:-1], (samples.values.shape[-1], len(samples.sizes))
    values, step = samples.values.reshape(-1, rows), max(1, _BLOCK // (rows * k))
    blocks = [
        _test_block(Samples(values[start : start + step], samples.sizes), contrast, null)
        for start in range(0, len(values), step)
    ]
    statistic, df_num, df_denom, separated, borrowed = (
        np.concatenate(part).reshape(shape) for part in zip(*blocks, strict=True)
    )
    return f_outcome(statistic, df_num, df_denom)._replace(
        notes=((_SEPARATED, separated), (CONSTANT_RANKS, borrowed))
    )


def _check_total(contrast: Contrast, null: Array) -> None:
    """Refuse a hypothesis that is only about the average effect, or puts it anywhere but 1/2."""
    rank, k = contrast.basis.shape
    fixes_total = (contrast.basis.sum(1) ** 2).sum() > k * (1 - 1e-12)
    if fixes_total and (rank == 1 or abs(null.mean() - 0.5) > 1e-9):
        raise HetanovaError(
            "Relative effects always average 1/2, so their sum cannot be tested. Use weights that "
            "sum to zero, or test one group's effect against value=0.5."
        )


def _test_block(samples: Samples, contrast: Contrast | None, null: Array) -> tuple[Array, ...]:
    nobs = samples.sums(~np.isnan(samples.values))
    count, k = nobs.shape
    effects, score_variances, placement_variances = np.empty((3, count, k))
    covariance = np.zeros((count, k, k))
    for group, part in enumerate(_influences(samples, nobs)):
        n = nobs[:, group]
        effects[:, group] = part.effect
        covariance += np.swapaxes(part.psi, 1, 2) @ part.psi / (n * (n - 1))[:, None, None]
        score_variances[:, group] = (part.scores**2).sum(-1) / (n * (n - 1))
        placement_variances[:, group] = (part.placements**2).sum(-1) / (n - 1)
    df_denom = satterthwaite_df(placement_variances / (nobs.sum(-1)[:, None] - nobs), nobs - 1)

    projection = np.eye(k) - 1 / k if contrast is None else contrast.basis.T @ contrast.basis
    misses = (effects - null) @ projection
    squares = np.where(np.abs(misses) > 1e-14, misses**2, 0).sum(-1)
    product = projection @ covariance
    separated = _trace(product) <= _ZERO * _trace(covariance)
    lent, centring = _lent_variances(samples, score_variances, nobs), np.eye(k) - 1 / k
    product += projection @ (centring * lent[:, None, :]) @ centring
    product[separated] = projection * score_variances[separated, None, :]
    stand_in = satterthwaite_df(np.diag(projection) * score_variances, nobs - 1)
    df_denom = np.where(separated | np.isnan(df_denom), stand_in, df_denom)
    df_num = _trace(product) ** 2 / (product * np.swapaxes(product, 1, 2)).sum((1, 2))
    statistic = squares / _trace(product)
    ceiling = _separation_f(nobs[separated], df_num[separated], df_denom[separated])
    statistic[separated] = np.minimum(statistic[separated], ceiling)
    return statistic, df_num, df_denom, separated & ~np.isnan(statistic), lent.any(-1) & ~separated


def _lent_variances(samples: Samples, score_variances: Array, nobs: Array) -> Array:
    """Give a constant group's mean of G the pooled variance over its size, and the others zero."""
    squares = (nobs * (nobs - 1) * score_variances).sum(-1, keepdims=True)
    pooled = squares / (nobs - 1).sum(-1, keepdims=True)
    thin = score_variances == 0
    if thin.any():
        thin = thin & ~exact_groups(samples.group_moments())
    return np.where(thin, pooled / nobs, 0)


def _trace(matrices: Array) -> Array:
    return np.trace(matrices, axis1=1, axis2=2)


def _separation_f(nobs: Array, df_num: Array, df_denom: Array) -> Array:
    """Give the F whose p-value is k! n_1! ... n_k! / N!, the chance of complete separation."""
    log_factorial = scipy.special.gammaln
    orders = log_factorial(nobs.shape[-1] + 1) + log_factorial(nobs + 1).sum(-1)
    chance = np.maximum(np.exp(orders - log_factorial(nobs.sum(-1) + 1)), 1e-300)
    share = scipy.special.betaincinv(df_denom / 2, df_num / 2, chance)
    return df_denom / df_num * (1 - share) / share


@np.errstate(all="ignore")
def relative_effects(samples: Samples, matrix: Array | None = None) -> Estimates:
    """Estimate ``matrix @ p`` in one data set, or each group's own effect."""
    samples = Samples(samples.values[None], samples.sizes)
    nobs = samples.sums(~np.isnan(samples.values))
    effects, usual, scores = [], [], []
    for part in _influences(samples, nobs):
        effects.append(part.effect[0])
        usual.append((part.psi[0] ** 2 if matrix is None else (part.psi[0] @ matrix.T) ** 2).sum(0))
        scores.append((part.scores**2).sum())
    matrix = np.eye(len(effects)) if matrix is None else matrix
    divisors = nobs[0] * (nobs[0] - 1)
    parts = np.transpose(usual) / divisors
    weights, variances = (matrix - matrix.mean(1, keepdims=True)) ** 2, np.array(scores) / divisors
    stand_in = weights * variances
    separated = parts.sum(1) <= _ZERO**2 * stand_in.sum(1)
    parts += weights * _lent_variances(samples, variances, nobs)[0]
    parts[separated] = stand_in[separated]
    parts[np.ptp(matrix, axis=1) == 0] = 0  # the effects always average 1/2
    return Estimates(matrix @ effects, np.sqrt(parts.sum(1)), satterthwaite_df(parts, nobs[0] - 1))


def interval_diagnostics(samples: Samples, matrix: Array | None = None) -> list[str]:
    """Give a diagnostic for each row that rests on a group far from half or more of the others."""
    apart = thin_overlaps(samples).sum(1) >= (len(samples.sizes) - 1) / 2
    rows = apart if matrix is None else matrix[:, apart].any(1)
    return [_NARROW if row else "" for row in rows]


def _influences(samples: Samples, nobs: Array) -> Iterator[_Influence]:
    """Go through the groups of a batch. A row of group s has psi_i = [i = s] G - F_i / k."""
    k, total = nobs.shape[-1], nobs.sum(-1, keepdims=True)
    for group, (counts, present) in enumerate(_counts_below(samples)):
        n = nobs[:, group, None]
        means = (counts * present[..., None]).sum(1) / n
        # Counts are centred before they are divided, so that a constant leaves exactly 0.
        shares = (counts - means[:, None]) * (present[..., None] / nobs[:, None])
        scores = shares.sum(-1) / k
        placements = total * scores - n * shares[..., group]
        shares[..., group] = 0
        shares[..., group] = -shares.sum(-1)
        yield _Influence((means / nobs).mean(-1), shares / -k, scores, placements)


def _counts_below(samples: Samples) -> Iterator[tuple[Array, Array]]:
    """For each group's rows, count every group's lower values, and half of its equal ones."""
    values, k = samples.values, len(samples.sizes)
    count, rows = values.shape
    if rows * k > _LARGEST_TABLE or k > _MOST_GROUPS:
        raise NotApplicableError(
            f"Relative effects place every row within every group, and {rows:,} rows in {k:,} "
            "groups are too many for that.",
            "'kruskal' and 'trimmed_welch' have no such limit.",
        )
    order = np.argsort(values, axis=-1)  # NaN sorts last, so it is below nothing
    ordered, cases = np.take_along_axis(values, order, -1), np.arange(count)[:, None]
    edges, places = np.ones((count, rows + 1), bool), np.arange(rows + 1)
    edges[:, 1:-1] = ordered[:, 1:] != ordered[:, :-1]
    # Where each row's run of ties starts and ends.
    starts, ends = np.empty((2, count, rows), np.intp)
    starts[cases, order] = np.maximum.accumulate(np.where(edges, places, 0), -1)[:, :-1]
    ends[cases, order] = np.minimum.accumulate(np.where(edges, places, rows)[:, ::-1], -1)[
        :, -2::-1
    ]

    running = np.zeros((count, rows + 1, k), np.int32)
    running[cases, places[1:], np.repeat(np.arange(k), samples.sizes)[order]] = 1
    np.cumsum(running, 1, out=running)
    for start, size in zip(samples.starts.tolist(), samples.sizes.tolist(), strict=True):
        own = slice(start, start + size)
        counts = (running[cases, starts[:, own]] + running[cases, ends[:, own]]) / 2
        yield counts, ~np.isnan(values[:, own])
