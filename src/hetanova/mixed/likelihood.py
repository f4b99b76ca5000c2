"""The restricted likelihood of V = sum phi G, and its derivatives, summed over patterns.

With V = L L', write Q for an orthonormal basis of inv(L) X, r for the residual of inv(L) y, and
H_i = inv(L) dV_i inv(L)'. With M = I - Q Q', the deviance, -2 log L less a constant, is

    log |V| + log |X' inv(V) X| + r'r.

Its gradient is tr(M H_i) - r' H_i r, and its expected Hessian E_ij = tr(M H_i M H_j). Where V is
linear in the parameters, the observed Hessian is 2 r' H_i M H_j r - E_ij (Harville 1977, sec. 5).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.mixed.patterns import Patterns


class Point(NamedTuple):
    """Generalized least squares at `phi`. `root` is the triangle R of the whitened [X y].

    For each batch, `whiteners` has inv(L), and `whitened` has [Q r]. `pivots` are the least
    variance that a row has given the rows before it: as it is, and as a share of the row's own.
    """

    phi: Array
    deviance: float
    root: Array
    whiteners: list[Array]
    whitened: list[Array]
    pivots: tuple[float, float]


class Derivatives(NamedTuple):
    """Those of the deviance. `gradient` is in phi, and the others are along some directions.

    `projected` holds each Q' H_i Q, and `shifts` each Q' H_i r, by which the coefficients move.
    `known` is the diagonal of E if the means were known.
    """

    gradient: Array
    expected: Array
    observed: Array
    projected: Array
    shifts: Array
    known: Array


def evaluate(batches: Sequence[Patterns], phi: Array) -> Point | None:
    """Fit the means at this covariance; None if it is not positive definite."""
    whiteners, parts, log_determinant = [], [], 0.0
    least = least_share = np.inf
    for basis, data, counts, padding in batches:
        count, size = padding.shape
        matrices = (phi @ basis.reshape(count, len(phi), -1)).reshape(count, size, size)
        variances = np.einsum("bii->bi", matrices)
        variances += padding
        try:
            roots = np.linalg.cholesky(matrices)
        except np.linalg.LinAlgError:
            return None
        pivots = np.einsum("bii->bi", roots) ** 2
        least, least_share = min(least, pivots.min()), min(least_share, (pivots / variances).min())
        log_determinant += counts @ np.log(pivots).sum(1)
        whiteners.append(np.linalg.inv(roots))
        parts.append((whiteners[-1] @ data.reshape(count, size, -1)).reshape(-1, data.shape[-1]))
    basis, root = np.linalg.qr(np.concatenate(parts))
    basis[:, -1] *= root[-1, -1]
    deviance = log_determinant + 2 * np.log(np.abs(root.diagonal()[:-1])).sum() + root[-1, -1] ** 2
    if not np.isfinite(deviance):
        return None
    whitened, first = [], 0
    for batch, part in zip(batches, parts, strict=True):
        whitened.append(basis[first : first + len(part)].reshape(*batch.padding.shape, -1))
        first += len(part)
    return Point(phi, float(deviance), root, whiteners, whitened, (least, least_share))


def _products(
    batches: Sequence[Patterns], point: Point, directions: Array
) -> Iterator[tuple[Array, Array]]:
    """Yield for each batch the H_i, (k, B, n, n), and H_i [Q r], (k, rows, p + 1)."""
    for batch, whitener, whitened in zip(batches, point.whiteners, point.whitened, strict=True):
        changes = np.tensordot(directions, batch.basis, (0, 1))
        changes = whitener @ changes @ whitener.swapaxes(1, 2)
        yield changes, (changes @ whitened).reshape(len(changes), -1, len(point.root))


def differentiate(batches: Sequence[Patterns], point: Point, directions: Array) -> Derivatives:
    """Give the derivatives along the columns of `directions`."""
    size, k = directions.shape
    width = len(point.root)
    gradient, sandwiches = np.zeros(size), np.zeros((k, width, width))
    traces, both, residual = np.zeros((3, k, k))
    products = _products(batches, point, directions)
    for batch, whitener, whitened, (changes, applied) in zip(
        batches, point.whiteners, point.whitened, products, strict=True
    ):
        counts = batch.counts[:, None, None]
        excess = counts * np.eye(whitener.shape[1]) - whitened @ whitened.swapaxes(1, 2)
        gradient += np.einsum(
            "bkij,bij->k", batch.basis, whitener.swapaxes(1, 2) @ excess @ whitener
        )
        weighted = (changes * np.sqrt(counts)).reshape(k, -1)
        traces += weighted @ weighted.T
        sandwiches += whitened.reshape(-1, width).T @ applied
        flat, last = applied.reshape(k, -1), np.ascontiguousarray(applied[..., -1])
        both += flat @ flat.T
        residual += last @ last.T
    projected, shifts = sandwiches[:, :-1, :-1], sandwiches[:, :-1, -1]
    flat = projected.reshape(k, -1)
    expected = traces - 2 * (both - residual) + flat @ flat.T
    observed = 2 * (residual - shifts @ shifts.T) - expected
    return Derivatives(gradient, expected, observed, projected, shifts, traces.diagonal())


def inflations(
    batches: Sequence[Patterns], point: Point, directions: Array, projected: Array, ws: Array
) -> Array:
    """Give I + 2 sum W_ij Q' H_i M H_j Q for each W: Kenward and Roger's (1997) Phi_A, in Q."""

    def weighted_sums(parts: Array) -> Array:
        flat = parts.reshape(-1, parts.shape[-1])
        return np.array([flat.T @ np.tensordot(w, parts, 1).reshape(flat.shape) for w in ws])

    total = -weighted_sums(projected)
    for _, applied in _products(batches, point, directions):
        total += weighted_sums(applied)[:, :-1, :-1]
    return np.eye(projected.shape[1]) + 2 * total
