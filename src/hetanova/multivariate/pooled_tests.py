"""Tests that give all groups one covariance matrix, for a hypothesis C M U' = 0.

H and E are the hypothesis and error matrices of sums of squares and products.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.inference.ddf import box_epsilon
from hetanova.inference.outcome import Outcome, f_outcome
from hetanova.multivariate.vector_moments import (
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

    def eigenvalues(self) -> Array:
        """Give the eigenvalues of H E^-1 that need not be zero."""
        triangle = np.linalg.qr(self.error, mode="r")
        whitened = np.linalg.solve(transposed(triangle), transposed(self.hypothesis))
        return np.linalg.svd(whitened, compute_uv=False) ** 2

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
    r, df = found.width, found.df
    if df == 1:  # The correction is 0/0.
        return found.f_test(found.epsilon())
    traces = squares(found.error), squared_gram(found.error)
    return found.f_test(box_epsilon(*traces, r, 2 * r / df, r * (r + 1) / df))


def pillai(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """Pillai's (1955) trace V = tr(H (H + E)^-1), with its F approximation."""
    found = products(moments, contrast)
    eigenvalues = found.eigenvalues()
    s, b = sorted(found.hypothesis.shape[-2:])
    w = found.df - found.width + s
    # V / (s - V), with s - V summed so that it does not cancel when the effect is large.
    trace = (eigenvalues / (1 + eigenvalues)).sum(-1)
    odds = trace / (1 / (1 + eigenvalues)).sum(-1)
    return f_outcome(w / b * odds, s * b, s * w)._replace(multivariate=("Pillai's trace", trace))


def wilks(moments: VectorMoments, contrast: VectorContrast) -> Outcome:
    """Wilks' (1932) lambda, |E| / |H + E|, with Rao's F, which is exact if H has rank 1 or 2."""
    found = products(moments, contrast)
    a, r = found.hypothesis.shape[-2:]
    minus_log = np.log1p(found.eigenvalues()).sum(-1)
    root = np.sqrt((a * a * r * r - 4) / (a * a + r * r - 5)) if a * a + r * r > 5 else 1.0
    df_denom = root * (found.df - (r - a + 1) / 2) - (a * r - 2) / 2
    outcome = f_outcome(np.expm1(minus_log / root) * df_denom / (a * r), a * r, df_denom)
    return outcome._replace(
        multivariate=("Wilks' \N{GREEK CAPITAL LETTER LAMDA}", np.exp(-minus_log))
    )
