"""A test's size and power at a nominal 5%, on normal data of one design.

Most are simulated, seeded and cached. Where the groups are large enough there is nothing to find,
and a test that pools the variances has a formula. docs/evidence/diagnostics.md checks all three.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from hetanova.arrays import Array, Moments, Samples
from hetanova.diagnostics.group_design import (
    BLOCK,
    REFERENCE_POWER,
    GroupDesign,
    Variances,
    null_moments,
    settled_size,
)
from hetanova.diagnostics.variances import score_variances
from hetanova.effects.shares import Projection
from hetanova.inference.estimates import satterthwaite_df
from hetanova.inference.method import Method
from hetanova.inference.resampling.options import Schedule
from hetanova.inference.wald import Contrast
from hetanova.oneway.methods import METHODS
from hetanova.progress import progress_bar

# These slow tests have been liberal at no design that was tried.
_NEVER_LIBERAL = {"profile", "skew_adjusted", "calibrated", "fiducial"}
# A test errs by a sum over the groups of 1 / df to this power; for Welch's and most others, 2.
_FIRST_ORDER = {"cochran", "generalized_f", "satterthwaite", "trimmed_welch"}
# These divide by a sum of the variances, so more groups do them no harm.
_UNWEIGHTED = {"brown_forsythe", "mehrotra", "asiribo_gurland", "anova_type", "rank_anova"}
# These stay liberal in groups of any size, if the variances differ.
POOLING = {"classic", "kruskal", "normal_scores", "brown_forsythe"}

# Groups of more than this lose little power, and only many of them make a test liberal.
SMALL_GROUP = 6
_MOST_LOAD = 0.04
# Tests that add the variances up, or shrink them, need larger groups when one of them stands out.
_FEWEST_IF_SHARING = 12
# A larger design than this has a stand-in. The work is the cells times the squared rank.
_MOST_GROUPS, _MOST_GROUPS_IF_SLOW, _MOST_ROWS = 300, 16, 40
_MOST_CELLS, _MOST_CONTRAST_WORK = 30, 20_000
# A size takes up to this many runs, or about this many numbers if that is fewer.
_MOST_RUNS, _MOST_NUMBERS = 6000, 150_000


def is_safe(name: str, nobs: Array, rank: int) -> bool:
    """Tell from the sizes alone that a test holds its level and has power, at any variances."""
    least = _FEWEST_IF_SHARING if name in _UNWEIGHTED or name == "moderated" else SMALL_GROUP + 1
    if name in POOLING or nobs.min() < least:
        return False
    if name in _UNWEIGHTED:
        return True
    # No leverage passes 1, and together they make the rank.
    terms = (nobs - 1.0) ** -_order(name)
    worst = terms.sum() if rank + 1 >= len(nobs) else np.sort(terms)[-rank - 1 :].sum()
    return bool(worst <= _MOST_LOAD * rank**0.5)


def _order(name: str) -> int:
    return 1 if name in _FIRST_ORDER else 2


@lru_cache(maxsize=1024)
def size(name: str, design: GroupDesign, variances: Variances) -> float:
    """Give the share of true hypotheses that a test rejects."""
    if name in _NEVER_LIBERAL or is_safe(name, design.nobs * (1 - 2 * design.trim), design.rank):
        return 0.05
    if has_formula(name, design.nobs):
        return float(pooled_size(name, design.nobs, np.array(variances), design.contrast))
    method = METHODS[name]
    design, spreads = _stand_in(method, design, np.array(variances))
    runs, blocks = _effort(method, design)
    return settled_size(
        lambda block: _rejects(method, design, spreads, 0.0, runs, block).mean(), runs, blocks
    )


@lru_cache(maxsize=1024)
def power(name: str, design: GroupDesign) -> float:
    """Give the lower of a test's powers at the design's two alternatives, with equal variances."""
    method = METHODS[name]
    if is_safe(name, design.nobs * (1 - 2 * design.trim), design.rank):
        return REFERENCE_POWER
    design, _ = _stand_in(method, design, np.ones(len(design.nobs)))
    runs = _effort(method, design)[0] // (4 if method.searches else 1)
    shifts = np.repeat(design.alternatives, runs // 2, axis=0)
    found = _rejects(method, design, np.ones(len(design.nobs)), shifts, len(shifts), 0)
    return float(found.mean() if design.rank == 1 else found.reshape(2, -1).mean(1).min())


def has_formula(name: str, nobs: Array) -> bool:
    """Tell whether `pooled_size` applies. It takes Brown and Forsythe's df as known."""
    return name in POOLING and (name != "brown_forsythe" or nobs.min() >= 15)


@np.errstate(all="ignore")
def pooled_size(name: str, nobs: Array, variances: Array, contrast: Contrast | None) -> Array:
    """Give the size of a pooled F or rank test, by matching two moments as Box (1954) did."""
    if name in ("kruskal", "normal_scores"):
        variances = score_variances(nobs, variances, normal=name == "normal_scores")
    projection, df = Projection(nobs, contrast), nobs - 1
    rank, total = nobs.shape[-1] - 1 if contrast is None else len(contrast.basis), df.sum(-1)
    parts = projection.leverages * variances
    if name == "brown_forsythe":
        df_error = satterthwaite_df(parts, df)
        critical = scipy.special.fdtri(rank, df_error, 0.95)
    else:
        squares = (df * variances).sum(-1)
        df_error = squares**2 / (df * variances**2).sum(-1)
        critical = scipy.special.fdtri(rank, total, 0.95)
        if name != "classic":
            # The statistic is N - 1 times the share of the scores' squares between the groups.
            chi2 = scipy.special.chdtri(rank, 0.05)
            critical = chi2 / np.maximum(total + rank - chi2, 1e-9) * total / rank
        critical = critical * (squares / total) / (parts.sum(-1) / rank)
    df_num = parts.sum(-1) ** 2 / projection.square_trace(variances)
    return np.nan_to_num(scipy.special.fdtrc(df_num, df_error, critical))


def _stand_in(method: Method, design: GroupDesign, variances: Array) -> tuple[GroupDesign, Array]:
    """Give a design that is quick to simulate, and at which the test errs as much."""
    nobs, contrast, rank = design.nobs, design.contrast, design.rank
    is_slow = method.needs_rows or method.memory_power > 1
    most = _MOST_GROUPS_IF_SLOW * (3 if method.summarize else 1) if is_slow else _MOST_GROUPS
    if contrast is not None and (method.batch or method.searches):
        # To first order, a cell of leverage h counts as h groups with df / h each (Johansen 1980).
        leverages = design.leverages(variances)
        marks = (np.arange(rank + 1) + 0.5) / (rank + 1) * rank
        cells = np.searchsorted(np.cumsum(leverages), marks)
        nobs = 1 + (nobs[cells] - 1) / np.minimum(leverages[cells] * (rank + 1) / rank, 1)
        variances, contrast = variances[cells], None
    elif contrast is not None:
        is_quick = len(nobs) * rank**2 <= _MOST_CONTRAST_WORK
        most = len(nobs) if is_quick and not is_slow else min(most, _MOST_CELLS)
    if len(nobs) > most:
        kept, fewer = np.linspace(0, len(nobs) - 1, most).astype(int), most - 1
        if contrast is not None:
            # Cosines test as large a share of the cells, and weigh them nearly alike.
            fewer = int(np.clip(round(most * rank / len(nobs)), 1, most - 2))
            angles = np.outer(np.arange(most - fewer, most), np.arange(most) + 0.5) / most
            contrast = Contrast.of(np.cos(np.pi * angles))
        # The error grows with the root of the rank, so fewer groups need to be smaller.
        exponent = 0 if method.name in _UNWEIGHTED else 0.5 / _order(method.name)
        nobs, variances = 2 + (nobs[kept] - 2) * (fewer / rank) ** exponent, variances[kept]
    if method.needs_rows:
        capped = np.minimum(nobs, _MOST_ROWS).round()
        nobs, variances = capped, variances * (1 if method.on_samples else capped / nobs)
    smaller = GroupDesign(nobs, contrast, design.trim)
    return smaller, variances[smaller.order]


def _effort(method: Method, design: GroupDesign) -> tuple[int, int]:
    """Give the runs in a block, and the most blocks."""
    k = len(design.nobs)
    numbers = design.nobs.sum() if method.needs_rows else k
    numbers *= k ** (method.memory_power - 1) * (1 if design.contrast is None else design.rank)
    runs = int(np.clip(_MOST_NUMBERS / numbers, BLOCK / 2, _MOST_RUNS))
    return min(runs, BLOCK), -(-runs // BLOCK)


@np.errstate(all="ignore")
def _rejects(
    method: Method, design: GroupDesign, variances: Array, shifts: Any, runs: int, block: int
) -> Array:
    rng = np.random.default_rng(block) if method.needs_rows or method.batch else None
    data: Any
    if rng is not None and method.needs_rows:
        sizes = design.nobs.astype(int)
        values = rng.standard_normal((runs, sizes.sum())) * np.repeat(np.sqrt(variances), sizes)
        data = Samples(values + np.repeat(shifts + 0 * variances, sizes, axis=-1), sizes)
        if method.summarize:
            trimmed = method.summarize(data, trim=design.trim)
            data = Moments(trimmed.nobs, trimmed.means, trimmed.variances)
    else:
        data = null_moments(design.nobs, variances, runs, block)
        data = Moments(data.nobs, data.means + shifts, data.variances)
    with progress_bar(None, "runs", shown=False):
        if method.batch:
            outcome = method.batch(data, rng, Schedule.until_decided(999, 0.05))
        elif design.contrast is None:
            outcome = method.test(data)
        elif method.on_samples:
            # Symmetric groups with one centre all have a relative effect of one half.
            outcome = method.test(data, design.contrast, np.full(len(variances), 0.5))
        else:
            outcome = method.test(data, design.contrast)
    return np.asarray(outcome.pvalue <= 0.05)
