"""Independent blocks of rows, pooled wherever they have the same covariance matrix.

The likelihood needs only the cross-products of the blocks that share a pattern. So any number of
them give way to at most as many pseudo-blocks as one block has entries of X and y.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.errors import NotApplicableError
from hetanova.sscp import equal_sized

MAX_BLOCK_ROWS = 2000
MAX_BASIS_ENTRIES = 60_000_000
# Work on this many entries takes about as long as the calls that one more batch would need.
_CHEAP_ENTRIES = 30_000
_BATCH_ENTRIES = 2_000_000


class Patterns(NamedTuple):
    """A batch of B patterns of n rows, each standing for `counts` blocks.

    `basis` is (B, k, n, n), and holds each G of V = sum phi G. `data` is (B, n, m, p + 1): X and
    then y, in m pseudo-blocks. Rows that only fill the batch are marked in `padding`, (B, n).
    """

    basis: Array
    data: Array
    counts: Array
    padding: Array


class TooLargeError(NotApplicableError):
    """A covariance whose blocks would not fit in memory, or take hours."""


def row_labels(rows: Array) -> Array:
    """Give equal rows of a matrix the same number, counting from 0."""
    rows = np.ascontiguousarray(rows)
    keys = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    return np.unique(keys, return_inverse=True)[1]


def by_size(codes: Array) -> Iterator[Array]:
    """Yield the positions of each code, in their order, for the codes of one count at a time."""
    return (positions for _, positions in equal_sized(codes, int(codes.max()) + 1))


class PatternPool:
    """Collects blocks whose covariance has `n_coefficients`."""

    def __init__(self, n_coefficients: int) -> None:
        self.n_coefficients = n_coefficients
        self._found: list[Patterns] = []
        self._entries = 0

    def check(self, n_patterns: int, n_rows: int) -> None:
        """Refuse patterns that are too large to be added."""
        if n_rows > MAX_BLOCK_ROWS:
            raise TooLargeError(
                f"The covariance ties {n_rows:,} effects together, and the limit is "
                f"{MAX_BLOCK_ROWS:,}."
            )
        if self._entries + n_patterns * self.n_coefficients * n_rows**2 > MAX_BASIS_ENTRIES:
            raise TooLargeError(
                f"The covariance has {self.n_coefficients:,} parameters in blocks of {n_rows:,} "
                f"rows, whose derivatives pass the limit of {MAX_BASIS_ENTRIES:,} numbers."
            )

    def add(
        self, labels: Array, data: Array, weights: Array, basis_of: Callable[[Array], Array]
    ) -> None:
        """Add blocks of one size: `data` is (blocks, n, p + 1), and each counts as `weights`.

        Blocks with the same label share a pattern. `basis_of` gives the basis of some blocks.
        """
        n_rows, width = data.shape[1:]
        self.check(int(np.count_nonzero(np.bincount(labels))), n_rows)
        for members in by_size(labels):
            stack = data[members].reshape(*members.shape, -1)
            if members.shape[1] > n_rows * width:
                stack = np.linalg.qr(stack, mode="r")
            stack = stack.reshape(len(members), -1, n_rows, width).swapaxes(1, 2)
            basis, padding = basis_of(members[:, 0]), np.zeros((len(members), n_rows), bool)
            self._found.append(Patterns(basis, stack, weights[members].sum(1), padding))
            self._entries += basis.size

    def batches(self) -> list[Patterns]:
        """Join small batches, which cost more in calls than in padding, and cut up large ones."""
        runs: list[list[Patterns]] = []
        for batch in sorted(self._found, key=lambda batch: batch.data.shape[1:3]):
            last = runs[-1] if runs else []
            if last and _work([*last, batch]) <= _work(last) + _work([batch]) + _CHEAP_ENTRIES:
                last.append(batch)
            else:
                runs.append([batch])
        batches = []
        for run in runs:
            joined = _padded(run)
            step = max(len(joined.counts) * _BATCH_ENTRIES // _work(run), 1)
            for first in range(0, len(joined.counts), step):
                batches.append(Patterns(*(part[first : first + step] for part in joined)))
        return batches


def _shape(run: list[Patterns]) -> tuple[int, int, int, int, int]:
    n, m, width = map(max, zip(*(batch.data.shape[1:] for batch in run), strict=True))
    return sum(len(batch.counts) for batch in run), run[0].basis.shape[1], n, m, width


def _work(run: list[Patterns]) -> int:
    count, k, n, m, width = _shape(run)
    return count * k * n * (n + m * width)


def _padded(run: list[Patterns]) -> Patterns:
    if len(run) == 1:
        return run[0]._replace(data=np.ascontiguousarray(run[0].data))
    count, k, n, m, width = _shape(run)
    basis, data = np.zeros((count, k, n, n)), np.zeros((count, n, m, width))
    padding, first = np.ones((count, n), bool), 0
    for batch in run:
        some, (rows, blocks) = slice(first, first + len(batch.counts)), batch.data.shape[1:3]
        basis[some, :, :rows, :rows], data[some, :rows, :blocks] = batch.basis, batch.data
        padding[some, :rows], first = False, some.stop
    return Patterns(basis, data, np.concatenate([batch.counts for batch in run]), padding)


def subject_patterns(
    data: Array, subjects: Array, occasions: Array, groups: Array, basis: Array
) -> list[Patterns]:
    """Pool the subjects of one group who have the same occasions.

    `basis` is that of a subject with every occasion. Each group has its own coefficients for it.
    """
    n_groups = int(groups.max()) + 1
    pool, order = PatternPool(n_groups * len(basis)), np.argsort(occasions, kind="stable")

    def add(rows: Array) -> None:
        seen, owners = occasions[rows], groups[rows[:, 0]]

        def basis_of(some: Array) -> Array:
            own = basis[:, seen[some, :, None], seen[some, None, :]].swapaxes(0, 1)
            stack = np.zeros((len(some), n_groups, *own.shape[1:]))
            stack[np.arange(len(some)), owners[some]] = own
            return stack.reshape(len(some), -1, *own.shape[2:])

        labels = row_labels(np.column_stack([owners, seen]))
        pool.add(labels, data[rows], np.ones(len(rows)), basis_of)

    for positions in by_size(subjects[order]):
        add(order[positions])
    return pool.batches()
