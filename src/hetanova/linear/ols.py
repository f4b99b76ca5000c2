"""Ordinary least squares on the pseudo-rows, and the orthonormal basis that every model works in.

With X T = U orthonormal, a row of L becomes a row of G = L T, and the coefficients are T theta.
The response is divided by `unit`, so that its squares neither overflow nor underflow.
"""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array, power_of_two
from hetanova.sscp import CellSSCP, ModelMatrix, equal_sized

_EPSILON = np.finfo(float).eps


def triangle(rows: Array) -> Array:
    """Give no more rows than columns, with the same cross-products."""
    return rows if rows.shape[-2] <= rows.shape[-1] else np.linalg.qr(rows, mode="r")


class LeastSquares:
    """The fit, in units of `unit`. A residual no larger than `noise` is a rounding error."""

    def __init__(self, matrix: ModelMatrix, products: CellSSCP) -> None:
        design, response, self.cells = matrix.compressed(products)
        self.unit = float(power_of_two(np.abs(response).max()))
        response = response / self.unit
        self.total = float(response @ response)
        scales = power_of_two(np.abs(design).max(0))
        self.basis, root = np.linalg.qr(design / scales)
        self.transform = np.linalg.inv(root) / scales[:, None]
        self.log_determinant = 2 * (np.log(np.abs(root.diagonal())) + np.log(scales)).sum()

        # One step of refinement keeps the rounding errors of large cells out of small ones.
        coefficients = self.transform @ (response @ self.basis)
        residuals = response - design @ coefficients
        correction = residuals @ self.basis
        self.coefficients = coefficients + self.transform @ correction
        self.residuals = residuals - self.basis @ correction

        self.nobs = float(products.nobs.sum())
        self.df = self.nobs - len(scales)
        terms = np.abs(design) @ np.abs(coefficients) + np.abs(response)
        self.noise = 32 * _EPSILON * (terms / np.sqrt(products.nobs[self.cells])).max()
        if len(products.origin) > 1:
            # Values far from zero lie on a line only to within their own rounding.
            self.noise += _EPSILON * abs(products.origin[-1]) / self.unit
        ssr = float(self.residuals @ self.residuals)
        self.ssr = ssr if self.df > 0 and ssr > self.nobs * self.noise**2 else 0.0
        self.variance = self.ssr / self.df if self.df > 0 else np.nan

    def directions(self, matrix: Array) -> tuple[Array, Array]:
        """Give the rows of G at length one, and their lengths in the response's units."""
        rows = matrix @ self.transform
        scales = power_of_two(np.abs(rows).max(1))
        rows /= scales[:, None]
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        rows /= np.where(lengths > 0, lengths, 1)[:, None]
        return rows, lengths * scales * self.unit

    def cell_variances(self, nobs: Array) -> tuple[Array, Array]:
        """Give each cell's residual mean square and Satterthwaite's df; NaN if it has none."""
        traces, squares = np.zeros((2, len(nobs)))
        for cells, positions in equal_sized(self.cells, len(nobs)):
            hat = self.basis[positions] @ self.basis[positions].swapaxes(1, 2)
            traces[cells] = np.einsum("cii->c", hat)
            squares[cells] = ((np.eye(hat.shape[1]) - hat) ** 2).sum((1, 2))
            squares[cells] += nobs[cells] - hat.shape[1]
        expected = np.where(nobs - traces > 1e-10, nobs - traces, np.nan)
        ssr = np.bincount(self.cells, self.residuals**2, len(nobs))
        return ssr / expected, expected**2 / squares
