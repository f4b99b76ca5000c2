"""Tests that give all groups one covariance matrix, for a hypothesis C M U' = 0.

H and E are the hypothesis and error matrices of sums of squares and products.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.inference.outcome import Outcome, f_outcome
from hetanova.multivariate.moments import (
    VectorContrast,
    VectorMoments,
    squared_gram,
    squares,
    stacked,
    transposed,
)


class Products(NamedTuple):
    """Roots of H, (..., a, r), and of E, (..., m, r), and the df of E."""

    hypothesis: Array
    error: Array
    df: float

    @property
    def width(self) -> int:
        """The number of combinations of the measurements, r."""
        return self.error.shape[-1]

    def epsilon(self) -> Array:
        """Estimate Box's (1954) measure of sphericity, which lies between 1/r and 1."""
        return squares(self.error) ** 2 / (self.width * squared_gram(self.error))

    def f_test(self, epsilon: Array | float = 1.0) -> Outcome:
        """Give the split-plot F test, with both df multiplied by `epsilon`."""
        df_num, df_denom = self.hypothesis.shape[-2] * self.width, self.df * self.width
        statistic = (squares(self.hypothesis) / df_num) / (squares(self.error) / df_denom)
        return f_outcome(statistic, df_num * epsilon, df_denom * epsilon)


def error_roots(moments: VectorMoments) -> Array:
    """Give a root of the pooled sums of squares and products of the measurements."""
    return stacked(moments.roots * np.sqrt(moments.df)[:, None, None])


def products(moments: VectorMoments, contrast: VectorContrast) -> Products:
    """Find H and E. The contrast must have `factors`."""
    assert contrast.factors is not None
    between, within = contrast.factors
    triangle = np.linalg.qr(between.T / np.sqrt(moments.nobs)[:, None], mode="r")
    hypothesis = np.linalg.solve(triangle.T, between) @ moments.means @ within.T
    return Products(hypothesis, error_roots(moments) @ within.T, moments.df.sum())


def classic(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """The split-plot F test, which assumes sphericity too."""
    return products(moments, contrast).f_test()


def greenhouse_geisser(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """Greenhouse and Geisser (1959)."""
    found = products(moments, contrast)
    return found.f_test(found.epsilon())


def huynh_feldt(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """Huynh and Feldt (1976), as Lecoutre (1991) corrected it for several groups."""
    found = products(moments, contrast)
    epsilon, r, df = found.epsilon(), found.width, found.df
    if df == 1:  # The correction is 0/0.
        return found.f_test(epsilon)
    corrected = ((df + 1) * r * epsilon - 2) / (r * np.maximum(df - r * epsilon, 0))
    return found.f_test(np.minimum(corrected, 1))


def pillai(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """Pillai's (1955) trace V = tr(H (H + E)^-1), with its F approximation."""
    found = products(moments, contrast)
    triangle = np.linalg.qr(found.error, mode="r")
    whitened = np.linalg.solve(transposed(triangle), transposed(found.hypothesis))
    eigenvalues = np.linalg.svd(whitened, compute_uv=False) ** 2
    s, b = sorted(found.hypothesis.shape[-2:])
    w = found.df - found.width + s
    # V / (s - V), with s - V summed so that it does not cancel when the effect is large.
    odds = (eigenvalues / (1 + eigenvalues)).sum(-1) / (1 / (1 + eigenvalues)).sum(-1)
    return f_outcome(w / b * odds, s * b, s * w)
