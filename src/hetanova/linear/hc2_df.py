"""The double sums over rows behind the sandwich's df, without an N x N matrix.

With H = U U' and M = I - H, each has the form ``sum_ij v_i v_j f(g_i, g_j) M_ij^2``, where
g_i = G u_i. Off the diagonal, and on it, that is a weighted sum of a polynomial of degree four in
u_i. So any points that have the rows' weighted moments of order four give the same sums. A cell
without covariates is one such point; `lattice_weights` finds a few for a cell with covariates.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.errors import NotApplicableError
from hetanova.progress import advance, progress_bar

# No working array holds many more numbers than this.
_CHUNK = 1 << 21
# An elementwise operation takes about as long as this many terms of a matrix product.
_ELEMENTWISE = 16
_TABULATED = 4
# Past this many operations, df that are sure to be ample are approximated. From 100 df on, no
# error in them changes a 95% interval's width by more than 1.3%.
_QUICK_WORK = 2e9
_AMPLE_DF = 100
_INFLUENTIAL = 128
_MOST_KEPT = 4000
_MOST_WORK = 5e11


def chunks(length: int, width: int, size: int = _CHUNK) -> Iterator[slice]:
    """Cut `length` items of `width` numbers each into pieces of bounded size."""
    step = max(1, size // max(width, 1))
    for start in range(0, length, step):
        yield slice(start, start + step)
        advance(1, "steps")


def lattice_size(dimension: int) -> int:
    """Count the moments of order four."""
    return math.comb(dimension + 3, 4)


@cache
def _quadruples(dimension: int) -> Array:
    return np.array(list(itertools.combinations_with_replacement(range(dimension), 4)))


@cache
def _pairs(dimension: int) -> tuple[Array, ...]:
    return np.triu_indices(dimension)


@cache
def lattice(dimension: int) -> Array:
    """Give the points whose coordinates are whole numbers that add up to four."""
    return np.eye(dimension)[_quadruples(dimension)].sum(1)


def lattice_weights(coordinates: Array, weights: Array) -> Array:
    """Weight the lattice so that it has the weighted fourth moments of each cell's rows.

    `coordinates` is (cells, dimension, rows), `weights` is (kinds, cells, rows), and the result is
    (kinds, cells, points). Some weights are negative. A point's weight is the sum over the rows of
    its Lagrange polynomial: with t a quarter of the sum of w, that of the point a is the product
    of ``(w_k - j t) / (a_k - j)`` over k and j < a_k.
    """
    dimension = coordinates.shape[1]
    moments = _fourth_moments(coordinates, weights)
    if dimension > _TABULATED:
        return _weights_of(moments, dimension)
    return moments.reshape(*weights.shape[:2], -1) @ _weight_table(dimension)


@cache
def _weight_table(dimension: int) -> Array:
    """The weights are linear in the moments, so for few covariates one small matrix gives them."""
    n_pairs = math.comb(dimension + 1, 2)
    return _weights_of(np.eye(n_pairs**2).reshape(1, -1, n_pairs, n_pairs), dimension)[0]


def _weights_of(products: Array, dimension: int) -> Array:
    first, second = _pairs(dimension)
    place = np.empty((dimension, dimension), int)
    place[first, second] = place[second, first] = np.arange(len(first))
    moments = products[:, :, place[:, :, None, None], place]
    for axis in range(2, 6):
        moments = np.concatenate([moments, moments.sum(axis, keepdims=True) / 4], axis)
    indices = _quadruples(dimension)
    shifts = np.tril(indices[:, :, None] == indices[:, None, :], -1).sum(-1)
    total = np.zeros((*moments.shape[:2], len(indices)))
    for takes_t in itertools.product((False, True), repeat=3):
        shifted = np.array((False, *takes_t))
        chosen = np.where(shifted, dimension, indices).T
        total += np.where(shifted, -shifts, 1).prod(1) * moments[(..., *chosen)]
    return total / (shifts + 1).prod(1)


def _fourth_moments(coordinates: Array, weights: Array) -> Array:
    """Give the weighted cross-products of the products of two coordinates."""
    n_cells, dimension, n_rows = coordinates.shape
    first, second = _pairs(dimension)
    moments = np.zeros((len(weights), n_cells, len(first), len(first)))
    for some in chunks(n_rows, n_cells * len(first), max(1 << 15, 1024 * n_cells * len(first))):
        pairs = coordinates[:, first, some] * coordinates[:, second, some]
        moments += (pairs * weights[:, :, None, some]) @ pairs.swapaxes(1, 2)
    return moments


class QuarticSums(NamedTuple):
    """Points u in the orthonormal basis, with the weights that stand in for the rows'.

    `weights` stand for v, and `squares` for v^2 (1 - 2h), which is what M_ii^2 adds to H_ii^2.
    A row of `high` leverage would lose digits that way. It is a point of its own, its `squares`
    entry is v^2 (1 - h)^2, and its H_ii^2 is left out. The `cache` belongs to the points.
    """

    points: Array
    weights: Array
    squares: Array
    high: Array
    cache: dict[str, Array]

    @progress_bar(None, "steps")
    def each(self, rows: Array) -> Array:
        """Sum ``v_i v_j g_i^2 g_j^2 M_ij^2`` for each row of G on its own."""
        n, p = self.points.shape
        n_pairs = p * (p + 1) // 2
        by_rows, by_moments = n * len(rows) * min(n, n_pairs), (2 * n + len(rows)) * n_pairs**2
        work = min(by_rows, by_moments)
        if work > _QUICK_WORK and (sums := self._if_ample(rows)) is not None:
            return sums
        check_work(work, f"{len(rows):,} estimates from {p:,} coefficients")
        if by_moments < by_rows / 2 and by_rows > 1e7:
            return self._by_moments(rows)
        return self._by_rows(rows)

    def _by_rows(self, rows: Array) -> Array:
        sums = np.empty(len(rows))
        for some in chunks(len(rows), len(self.points), 4 * _CHUNK):
            sums[some] = self._of_squares((self.points @ rows[some].T) ** 2)
        return sums

    def _by_moments(self, rows: Array) -> Array:
        """The sum is a quadratic form in the products of two of a row's entries."""
        first, second = _pairs(self.points.shape[1])
        twice = np.where(first == second, 1, 2)
        leverages = (self.points**2).sum(1)
        squares = self.squares - self.high * (self.weights * leverages) ** 2
        fourth = _fourth_moments(self.points.T[None], np.array([[squares], [self.weights]]))[:, 0]
        form, sums = fourth[0] + fourth[1] * twice @ fourth[1], np.empty(len(rows))
        for some in chunks(len(rows), len(first)):
            products = rows[some, first] * rows[some, second] * twice
            sums[some] = np.einsum("ij,ij->i", products @ form, products)
        return sums

    def _if_ample(self, rows: Array) -> Array | None:
        """Approximate the sums, if all but a few points have too little leverage to matter.

        Those few are summed as they are, and the others as if their g were normal. Rows whose df
        may yet be small are summed exactly.
        """
        if self.weights.min() < 0 or len(self.points) < 2 * _INFLUENTIAL:
            return None
        scaled = self.points * np.sqrt(self.weights)[:, None]
        leverages = np.einsum("ij,ij->i", scaled @ np.linalg.pinv(scaled.T @ scaled), scaled)
        order = np.argsort(-leverages)
        if (largest := leverages[order[_INFLUENTIAL]]) > 0.8 / _AMPLE_DF:
            return None
        few, rest = scaled[order[:_INFLUENTIAL]], scaled[order[_INFLUENTIAL:]]
        parts = (rows @ few.T) ** 2
        sums = np.einsum("ij,ij->i", parts, parts)
        squared_share = np.einsum("ij,ij->i", rows @ (rest.T @ rest), rows) ** 2
        doubtful = sums + largest * squared_share > 1 / _AMPLE_DF
        sums += 3 * squared_share / len(rest)
        sums[doubtful] = self._by_rows(rows[doubtful])
        return sums

    @progress_bar(None, "steps")
    def joint(self, rows: Array) -> tuple[float, float]:
        """Sum ``|g_i|^2 |g_j|^2`` and ``(g_i' g_j)^2``, each times ``v_i v_j M_ij^2``."""
        q, p = rows.shape
        check_work(self.work(q), f"a test of {q:,} of {p:,} coefficients")
        g = self.points @ rows.T
        norms = np.einsum("ij,ij->i", g, g)
        first = float(self._of_squares(norms[:, None])[0])
        if q == 1:
            return first, first
        second = self.squares @ norms**2
        direct = self._direct(q + _ELEMENTWISE, q * (q + 1) // 2)
        for some, kernel in self._kernel(direct):
            products = g[some] @ g.T
            products *= products
            products *= kernel
            second += self.weights[some] @ products @ self.weights
        if not direct.all():
            points, g, weights = self.points[~direct], g[~direct], self.weights[~direct]
            for a in range(q):
                norms = _squared_norms(points, g[:, a:] * (weights * g[:, a])[:, None])
                second += 2 * norms.sum() - norms[0]
                advance(1, "steps")
        return first, float(second)

    def work(self, q: int) -> float:
        """Count the operations of `joint` for q rows."""
        n, p = self.points.shape
        return n * min(n * (self._kernel_cost + q + 2 * _ELEMENTWISE), q * q * p * (p + 1) / 2)

    @property
    def _kernel_cost(self) -> int:
        """The operations for an entry of H^2: none if it is worth keeping, and not too large."""
        n, p = self.points.shape
        return 0 if n <= min(max(16 * p, 128), _MOST_KEPT) else p

    def _of_squares(self, values: Array) -> Array:
        sums = self.squares @ values**2
        weighted = self.weights[:, None] * values
        direct = self._direct(values.shape[1], values.shape[1])
        for some, kernel in self._kernel(direct):
            sums += np.einsum("ij,ij->j", weighted[some], kernel @ weighted)
        if not direct.all():
            sums += _squared_norms(self.points[~direct], weighted[~direct])
        return sums

    def _direct(self, per_pair: int, n_norms: int) -> Array:
        """Choose the points to sum pair by pair: all of them, if that is the shorter way."""
        n, p = self.points.shape
        by_pairs = n * (self._kernel_cost + per_pair + _ELEMENTWISE)
        by_norms = n_norms * p * (p + _ELEMENTWISE)
        return np.ones(n, bool) if n <= 128 or by_pairs < by_norms else self.high

    def _kernel(self, direct: Array) -> Iterator[tuple[Array | slice, Array]]:
        """Yield the direct points' rows of H^2, doubled where the mirror image is not yielded."""
        positions = np.flatnonzero(direct)
        if direct.all() and not self._kernel_cost:
            if "kernel" not in self.cache:
                kernel = self.cache["kernel"] = self.points @ self.points.T
                kernel *= kernel
                kernel[positions, positions] *= ~self.high
            for some in chunks(len(direct), len(direct), 1 << 18):
                yield some, self.cache["kernel"][some]
            return
        for some in chunks(len(positions), len(direct)):
            chosen = positions[some]
            kernel = self.points[chosen] @ self.points.T
            kernel *= kernel
            kernel[np.arange(len(chosen)), chosen] *= ~self.high[chosen]
            if len(positions) < len(direct):
                kernel *= 2 - direct
            yield chosen, kernel


def check_work(work: float, what: str) -> None:
    """Refuse sums that would take minutes."""
    if work > _MOST_WORK:
        raise NotApplicableError(
            f"The df of {what} would take about {work:.0e} operations, and the limit is "
            f"{_MOST_WORK:.0e}.",
            "'classic' and 'kenward_roger' need no sum over pairs of rows.",
        )


def _squared_norms(points: Array, columns: Array) -> Array:
    """Give ``sum_ij b_i b_j H_ij^2``, the squared norm of U' diag(b) U, for each column b."""
    p = points.shape[1]
    if 2 * columns.shape[1] < p:
        return np.array([(((points.T * column) @ points) ** 2).sum() for column in columns.T])
    sums = np.zeros(columns.shape[1])
    for a in range(p):
        squares = ((points[:, a:].T * points[:, a]) @ columns) ** 2
        sums += 2 * squares.sum(0) - squares[0]
        advance(1, "steps")
    return sums
