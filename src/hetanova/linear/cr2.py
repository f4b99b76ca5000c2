"""Weighted least squares with the CR2 covariance of Bell and McCaffrey (2002).

The df are those of Pustejovsky and Tipton (2018), under the working variances T = diag(1 / w).
Everything is in a basis U = W^(1/2) X R^-1 with orthonormal columns, where a row of L is a row
g = L R^-1 and has the working variance g g'.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from hetanova.arrays import Array, power_of_two
from hetanova.errors import NotApplicableError
from hetanova.linear.hc2_df import chunks
from hetanova.sscp import equal_sized
from hetanova.storage import Stored

# An eigenvalue of I - H below this belongs to a direction that the model fits exactly.
_EXACT = 1e-10
_LARGEST_UNEVEN_CLUSTER = 3000
_LARGEST_SIDE = 6000
_MOST_WORK = 1e11


@dataclass(frozen=True)
class Cr2(Stored, tag="cr2"):
    """The fit, with the response in multiples of `unit`. A root R stands for the sum R'R.

    `meat` is the root of the covariance in the basis, and `exact` that of the directions which
    one cluster or constant group decides. Each cluster has pseudo-rows, from its entry in
    `starts`, with the cross-products of its `adjusted` rows T^(1/2) A W X R^-1 and of its rows of
    the `basis`. An error below `noise` is rounding, as after centring within clusters.
    """

    coefficients: Array
    transform: Array
    unit: float
    noise: float
    meat: Array
    exact: Array
    adjusted: Array
    basis: Array
    starts: Array

    @classmethod
    def of_rows(
        cls,
        design: Array,
        response: Array,
        weights: Array,
        clusters: Array,
        constant: Iterable[Array] = (),
    ) -> Self:
        """Fit a design of full column rank. The clusters are numbered from 0, with no gaps.

        Each of `constant` marks a group of equal values. If it has a mean of its own, its
        residuals show no more of its error than those of a lone cluster do.
        """
        roots = np.sqrt(weights / weights.max())
        scales, unit = power_of_two(np.abs(design).max(0)), power_of_two(np.abs(response).max())
        basis, triangle = np.linalg.qr(design / scales * roots[:, None])
        transform = np.linalg.inv(triangle) / scales[:, None]
        whitened = response / unit * roots
        theta = whitened @ basis
        residuals = whitened - basis @ theta
        if np.abs(residuals).max() < 1e-14 * np.sqrt(len(roots)):
            residuals[:] = 0

        scores, exact, adjusted, projected, sizes = [], [], [], [], []
        for _, rows in equal_sized(clusters, clusters.max() + 1):
            own = basis[rows]
            inflated, alone = _adjust(own, roots[rows])
            scores.append(np.einsum("cij,ci->cj", inflated, residuals[rows]))
            if rows.shape[1] > len(theta):
                rotation, inflated = np.linalg.qr(inflated)
                own = rotation.swapaxes(1, 2) @ own
            exact.append(alone)
            adjusted.append(inflated.reshape(-1, len(theta)))
            projected.append(own.reshape(-1, len(theta)))
            sizes += [own.shape[1]] * len(rows)
        for group in constant:
            direction = roots[group] @ basis[group] / np.linalg.norm(roots[group])
            exact += [direction[None]] * bool(direction @ direction > 1 - _EXACT)
        return cls(
            transform @ theta * unit,
            transform,
            float(unit),
            1e-7 * float(np.sqrt((residuals**2).mean())),
            _root(np.vstack(scores)),
            _root(np.vstack(exact)),
            np.vstack(adjusted),
            np.vstack(projected),
            np.cumsum([0, *sizes[:-1]]),
        )

    def cov_factor(self, matrix: Array) -> Array:
        """Give a root of the rows' covariance, in multiples of `unit`; NaN for an unknown row."""
        rows = matrix @ self.transform
        return np.where(self.lacks_error(matrix), np.nan, self.meat @ rows.T)

    def lacks_error(self, matrix: Array) -> Array:
        """Mark the rows with a share of their variance that no residual can show."""
        rows = _unit_rows(matrix @ self.transform)
        is_rounding = rows.any(1) & (np.linalg.norm(rows @ self.meat.T, axis=1) < self.noise)
        return is_rounding | (((rows @ self.exact.T) ** 2).sum(1) > 1e-8)

    @np.errstate(all="ignore")
    def df(self, matrix: Array) -> Array:
        """Give each row's Satterthwaite df: eq. 11 of Pustejovsky and Tipton."""
        rows, width = _unit_rows(matrix @ self.transform), len(self.transform)
        _check_work(len(rows) * self.basis.size * width)
        df = np.empty(len(rows))
        for some in chunks(len(rows), self.basis.size):
            adjusted = rows[some] @ self.adjusted.T
            own = np.add.reduceat(adjusted**2, self.starts, 1)
            hats = np.add.reduceat(adjusted[..., None] * self.basis, self.starts, 1)
            lost = (hats**2).sum(2)
            across = ((hats.swapaxes(1, 2) @ hats) ** 2).sum((1, 2))
            df[some] = (own - lost).sum(1) ** 2 / ((own * (own - 2 * lost)).sum(1) + across)
        return df

    def entry_variances(self, matrix: Array) -> float:
        """Sum the variances of the covariance's entries, in units that make its mean I: eq. 13."""
        rows = np.linalg.qr(_unit_rows(matrix @ self.transform).T)[0].T
        (q, width), count = rows.shape, len(self.starts)
        _check_work(count * (q * min(count, width)) ** 2, q * min(count, width))
        adjusted = self.adjusted @ rows.T
        own = np.add.reduceat(adjusted[:, :, None] * adjusted[:, None], self.starts)
        hats = np.add.reduceat(adjusted[:, :, None] * self.basis[:, None], self.starts)
        lost = hats @ hats.swapaxes(1, 2)
        whiten = np.linalg.inv(np.linalg.cholesky((own - lost).sum(0)))
        own, lost, hats = whiten @ own @ whiten.T, whiten @ lost @ whiten.T, whiten @ hats
        # The sum over pairs of clusters is one over pairs of columns too, so take the shorter.
        hats = hats.transpose(1, 0, 2) if count < width else hats.transpose(1, 2, 0)
        flat = hats.reshape(-1, hats.shape[2])
        gram = (flat @ flat.T).reshape(*hats.shape[:2], *hats.shape[:2])
        crossed = np.einsum("satb,tasb", gram, gram)
        traced = (np.einsum("sasb->ab", gram) ** 2).sum() if count < width else (gram**2).sum()
        return float(crossed + traced + _moments(own - lost) - _moments(lost))


def _adjust(basis: Array, roots: Array) -> tuple[Array, Array]:
    """Give the adjusted rows of clusters of one size, and the directions that each fits exactly."""
    left, singular, right = np.linalg.svd(basis, full_matrices=False)
    kept = 1 - singular**2 > _EXACT
    inflation = kept / np.sqrt(np.where(kept, 1 - singular**2, 1))
    adjusted = (left * (singular * inflation)[:, None]) @ right
    uneven = np.flatnonzero(np.ptp(roots, axis=1))
    size = basis.shape[1]
    if len(uneven) and size > _LARGEST_UNEVEN_CLUSTER:
        raise NotApplicableError(
            f"A cluster whose weights differ may have {_LARGEST_UNEVEN_CLUSTER:,} rows, and one "
            f"has {size:,}.",
            "Average the rows within smaller units, or leave out weights=.",
        )
    for some in chunks(len(uneven), size**2):
        # A = D (D S D)^(-1/2) D, where D S D = T (I - U U') T. Its root keeps the digits.
        cases = uneven[some]
        variances = (roots[cases].min(1, keepdims=True) / roots[cases])[..., None] ** 2
        shrink = 1 - np.sqrt(np.where(kept[cases], 1 - singular[cases] ** 2, 0))
        half = np.eye(size) - (left[cases] * shrink[:, None]) @ left[cases].swapaxes(1, 2)
        vectors, values, _ = np.linalg.svd(variances * half)
        real = np.arange(size) < size - (~kept[cases]).sum(1, keepdims=True)
        inverse = (vectors * (real / np.where(real, values, 1))[:, None]) @ vectors.swapaxes(1, 2)
        adjusted[cases] = variances * (inverse @ basis[cases])
    return adjusted, right[~kept]


def _moments(blocks: Array) -> float:
    return (blocks**2).sum() + (np.einsum("css->c", blocks) ** 2).sum()


def _root(rows: Array) -> Array:
    return np.linalg.qr(rows, mode="r") if len(rows) else rows


def _unit_rows(rows: Array) -> Array:
    rows = rows / power_of_two(np.abs(rows).max(1))[:, None]
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def _check_work(operations: float, side: int = 0) -> None:
    if operations > _MOST_WORK or side > _LARGEST_SIDE:
        raise NotApplicableError(
            "With so many coefficients and clusters, the degrees of freedom of this many "
            "estimates would take too long.",
            "Ask for fewer at a time.",
        )
