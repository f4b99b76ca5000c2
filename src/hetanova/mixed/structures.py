"""Covariance structures: the values that the coefficients of V = sum phi_l G_l may take.

Each structure owns some of the coefficients phi. At any point it gives the `directions` in which
they can change, and a `Chart` of unbounded coordinates in which Newton's method can step. A bounded
variance is the square of its coordinate, so that a maximum at zero is an ordinary stationary point.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from hetanova.arrays import Array

# A residual variance stays this many standard errors above zero, so that V can be inverted.
_FLOOR = 3e-6
# A variance within this many standard errors of zero is reported as zero.
ZERO = 1e-4
# What is left of a variance that a scoring step would have made negative.
_SHRINK = 0.05


class Chart(NamedTuple):
    """Coordinates about a point. Each moves along one of the directions, at the rate `slopes`.

    `curvature` is what the coordinates' second derivatives add to the deviance's Hessian.
    """

    slopes: Array
    curvature: Array
    move: Callable[[Array], Array]


class Structure(Protocol):
    """`errors` are the standard errors along the directions, and `gradient` is that in phi."""

    size: int

    def start(self, variance: float) -> Array:
        """Give coefficients, inside the bounds, that add about this variance to a row."""

    def directions(self, phi: Array) -> Array:
        """Give the derivatives of phi, one column for each parameter."""

    def scored(self, phi: Array, step: Array) -> Array:
        """Take a step along the directions, but stay inside the bounds."""

    def chart(self, phi: Array, gradient: Array, errors: Array) -> Chart:
        """Give unbounded coordinates about phi."""

    def at_bound(self, phi: Array, errors: Array) -> Array:
        """Mark the coefficients that lie on the boundary."""


def _kept_positive(ratios: Array) -> Array:
    return np.where(ratios > 0, np.maximum(ratios, 1e-6), _SHRINK)


class Variances:
    """Separate variances. V needs those that are `residual` to have an inverse."""

    def __init__(self, size: int, residual: bool = False) -> None:
        self.size, self.residual = size, residual

    def start(self, variance: float) -> Array:
        """Make them equal."""
        return np.full(self.size, variance)

    def directions(self, phi: Array) -> Array:
        """Let each vary alone."""
        return np.eye(self.size)

    def scored(self, phi: Array, step: Array) -> Array:
        """Shrink those that would pass zero."""
        return phi * _kept_positive(1 + step / phi)

    def chart(self, phi: Array, gradient: Array, errors: Array) -> Chart:
        """Take the standard deviations."""
        floor = np.minimum(phi, _FLOOR * errors * self.residual)
        sds = np.sqrt(phi - floor)
        return Chart(2 * sds, np.diag(2 * gradient), lambda step: floor + (sds + step) ** 2)

    def at_bound(self, phi: Array, errors: Array) -> Array:
        """Mark those at zero."""
        return phi < ZERO * errors


class CovarianceMatrix:
    """Any positive semidefinite matrix, as the entries of its lower triangle, row by row.

    The chart is a Cholesky factor in the matrix's own eigenvectors, the largest first. A fixed
    factor would stall wherever a leading variance vanishes, which correlated slopes often do.
    """

    def __init__(self, order: int) -> None:
        self.order, self.size = order, order * (order + 1) // 2
        self._rows, self._columns = np.tril_indices(order)
        self._is_diagonal = self._rows == self._columns
        self.basis = np.zeros((self.size, order, order))
        self.basis[np.arange(self.size), self._rows, self._columns] = 1
        self.basis[np.arange(self.size), self._columns, self._rows] = 1

    def matrix(self, phi: Array) -> Array:
        """Arrange the coefficients."""
        return (phi @ self.basis.reshape(self.size, -1)).reshape(self.order, self.order)

    def _axes(self, phi: Array) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self.matrix(phi))
        return np.sqrt(np.maximum(values[::-1], 0)), vectors[:, ::-1]

    def _square(self, root: Array) -> Array:
        return (root @ root.T)[self._rows, self._columns]

    def congruence(self, transform: Array) -> Array:
        """Give the matrix that takes the coefficients of S to those of T S T'."""
        return (transform @ self.basis @ transform.T)[:, self._rows, self._columns].T

    def start(self, variance: float) -> Array:
        """Make it diagonal."""
        return variance * self._is_diagonal

    def directions(self, phi: Array) -> Array:
        """Let each entry vary, in the eigenvectors' coordinates, where no two are nearly alike."""
        return self.congruence(self._axes(phi)[1])

    def scored(self, phi: Array, step: Array) -> Array:
        """Shrink it along any axis on which it would turn negative."""
        sds, axes = self._axes(phi)
        sds = np.maximum(sds, 1e-8 * sds[0])
        changes, vectors = np.linalg.eigh(self.matrix(step) / np.outer(sds, sds))
        return self._square((axes * sds) @ vectors * np.sqrt(_kept_positive(1 + changes)))

    def chart(self, phi: Array, gradient: Array, errors: Array) -> Chart:
        """Take the lower triangle that is added to the diagonal matrix of the axes' SDs."""
        sds, axes = self._axes(phi)
        rows, columns = self._rows, self._columns
        doubled = 1 + self._is_diagonal
        turned = axes.T @ self.matrix(gradient * doubled) @ axes

        def move(step: Array) -> Array:
            root = np.diag(sds)
            root[rows, columns] += step
            return self._square(axes @ root)

        curvature = turned[rows][:, rows] * (columns == columns[:, None])
        return Chart(sds[columns] * doubled, curvature, move)

    def at_bound(self, phi: Array, errors: Array) -> Array:
        """Mark all, if the matrix is singular."""
        variances = self._axes(phi)[0] ** 2
        return np.full(self.size, (variances < ZERO * errors[self._is_diagonal]).any())


class Autoregressive:
    """The covariance ``variance * rho**lag``, with one coefficient for each lag."""

    def __init__(self, size: int) -> None:
        self.size, self._lags = size, np.arange(size)
        self.basis = 1.0 * (np.abs(self._lags - self._lags[:, None]) == self._lags[:, None, None])

    def _at(self, variance: float, rho: float) -> Array:
        return variance * rho**self._lags

    def _derivative(self, rho: float, order: int) -> Array:
        factors = np.prod([self._lags - k for k in range(order)], axis=0)
        return factors * rho ** np.maximum(self._lags - order, 0)

    def start(self, variance: float) -> Array:
        """Take a moderate correlation, for at zero only neighbours tell anything of it."""
        return self._at(variance, 0.4)

    def directions(self, phi: Array) -> Array:
        """Differentiate by the variance and by rho."""
        return np.column_stack([phi / phi[0], phi[0] * self._derivative(phi[1] / phi[0], 1)])

    def scored(self, phi: Array, step: Array) -> Array:
        """Keep rho from going all the way to 1 or -1."""
        rho = phi[1] / phi[0]
        limits = (1 - _SHRINK) * np.array([-1, 1]) + _SHRINK * rho
        variance = phi[0] * _kept_positive(1 + step[0] / phi[0])
        return self._at(float(variance), np.clip(rho + step[1], *limits))

    def chart(self, phi: Array, gradient: Array, errors: Array) -> Chart:
        """Take the two as they are: beyond their bounds V has no root, which stops the step."""
        variance, rho = phi[0], phi[1] / phi[0]
        mixed, own = (gradient @ self._derivative(rho, order) for order in (1, 2))
        curvature = np.array([[0, mixed], [mixed, variance * own]])
        return Chart(
            np.ones(2),
            curvature,
            lambda step: self._at(variance + step[0], np.clip(rho + step[1], -1, 1)),
        )

    def at_bound(self, phi: Array, errors: Array) -> Array:
        """Mark none, for the likelihood has no maximum there."""
        return np.zeros(self.size, bool)
