"""Group moments of one long column, in blocks that stay in the processor's cache."""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array, GroupMoments, power_of_two

_BLOCK = 1 << 16
_FEW_ROWS = 1000
# Up to here, comparing one-byte codes with each group's is faster than bincount.
_FEW_GROUPS = 12
# A sum of squares about the anchor may be this many times the one about the mean.
_TOLERATED_CANCELLATION = 32


def count_rows(codes: Array, n_groups: int) -> Array:
    """Count each group's rows without making a wide copy of the codes."""
    step = max(_BLOCK, 4 * n_groups)
    counts = np.bincount(codes[:step], minlength=n_groups)
    for start in range(step, len(codes), step):
        block = codes[start : start + step]
        if n_groups * codes.itemsize <= _FEW_GROUPS:
            counts += [np.count_nonzero(block == code) for code in range(n_groups)]
        else:
            counts += np.bincount(block, minlength=n_groups)
    return counts


def largest_magnitude(values: Array) -> float:
    """Find the largest absolute value, reading the column once; NaN if any value is."""
    if 0 < len(values) <= _BLOCK:
        return float(np.maximum.reduce(np.abs(values)))
    largest = np.float64(0)
    for start in range(0, len(values), _BLOCK):
        block = values[start : start + _BLOCK]
        largest = np.maximum(largest, max(-block.min(), block.max()))
    return float(largest)


def moments_of_rows(values: Array, codes: Array, nobs: Array, scale: float) -> GroupMoments:
    """Find the moments in one pass about a member of each group, and again if that lost digits."""
    if scale != 1:
        values = values / scale
    anchors = np.zeros(len(nobs))
    stride = max(1, len(values) // (1000 + 50 * len(nobs)))
    anchors[codes[::stride]] = values[::stride]
    for remaining in (2, 1, 0):
        sums, squares = _sums_about(anchors, values, codes)
        offsets = sums / nobs
        centred = squares - sums * offsets
        if not remaining or not np.count_nonzero(squares > _TOLERATED_CANCELLATION * centred):
            break
        anchors = anchors + offsets
    return GroupMoments(
        nobs, anchors, offsets, np.maximum(centred, 0) / np.maximum(nobs - 1, 1), scale
    )


def _sums_about(anchors: Array, values: Array, codes: Array) -> tuple[Array, Array]:
    n_groups = len(anchors)
    step = max(_BLOCK, 4 * n_groups)
    if len(values) <= _FEW_ROWS:
        deviations = values - anchors[codes]
        squares = deviations * deviations
        return np.bincount(codes, deviations, n_groups), np.bincount(codes, squares, n_groups)
    # A complex number carries a deviation and its square, so that one scatter adds up both.
    totals, buffer = np.zeros(n_groups, complex), np.empty(min(step, len(values)), complex)
    for start in range(0, len(values), step):
        block = codes[start : start + step].astype(np.intp, copy=False)
        pairs, subtotals = buffer[: len(block)], np.zeros(n_groups, complex)
        np.subtract(values[start : start + step], anchors.take(block), out=pairs.real)
        np.square(pairs.real, out=pairs.imag)
        np.add.at(subtotals, block, pairs)
        totals += subtotals
    return totals.real, totals.imag


def merge_moments(parts: list[GroupMoments], codes: Array, n_groups: int) -> GroupMoments:
    """Pool the groups of several parts; `codes` sends each, in turn, to its merged group."""
    scale = max(_working_scale(part) for part in parts)
    nobs, anchors, offsets, variances = (
        np.concatenate(columns)
        for columns in zip(*(_rescaled(part, scale)[:4] for part in parts), strict=True)
    )
    common = np.zeros(n_groups)
    common[codes] = anchors
    offsets = (anchors - common[codes]) + offsets
    total = np.bincount(codes, nobs, n_groups)
    mean = np.bincount(codes, nobs * offsets, n_groups) / total
    squares = (nobs - 1) * variances + nobs * (offsets - mean[codes]) ** 2
    pooled = np.bincount(codes, squares, n_groups) / np.maximum(total - 1, 1)
    return GroupMoments(total, common, mean, pooled, scale)


def _working_scale(group_moments: GroupMoments) -> float:
    """A part that holds only zeros must not impose its unit on one of tiny values."""
    holds_nothing = not (
        group_moments.anchors.any() or group_moments.offsets.any() or group_moments.variances.any()
    )
    return float(power_of_two(np.finfo(float).tiny) if holds_nothing else group_moments.scale)


def _rescaled(group_moments: GroupMoments, scale: float) -> GroupMoments:
    ratio = min(1.0, group_moments.scale / scale)
    with np.errstate(under="ignore"):
        anchors, offsets = group_moments.anchors * ratio, group_moments.offsets * ratio
        return GroupMoments(
            group_moments.nobs, anchors, offsets, group_moments.variances * ratio * ratio, scale
        )
