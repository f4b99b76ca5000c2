"""The reference distributions of the parametric simulated tests.

Write Z for standard normals, W for chi-squares over their df, and e for the unit vector along the
part of Z that the hypothesis sees. That part's squared length is chi-square on rank(L) df, and a
draw exceeds the observed statistic exactly when it passes a level that depends on e and W alone.
A test is defined by that level. Arrays of draws have shape (k, n_draws).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from hetanova.arrays import Array, Moments
from hetanova.inference.wald import Contrast, wald, weighted_deviations


def dot(first: Array, second: Array) -> Array:
    """Multiply two arrays of draws and sum over the groups."""
    return np.einsum("kn,kn->n", first, second)


class Geometry:
    """The hypothesis in units of each mean's standard error.

    It keeps a basis of the tested directions or of the untested ones, whichever is smaller.
    """

    def __init__(self, errors: Array, contrast: Contrast | None) -> None:
        k = len(errors)
        self.rank = k - 1 if contrast is None else len(contrast.basis)
        self.holds_tested = 2 * self.rank < k
        if contrast is None:
            self.basis = (1 / errors / np.linalg.norm(1 / errors))[:, None]
        else:
            scaled = errors[:, None] * contrast.basis.T
            full, _ = np.linalg.qr(scaled, mode="reduced" if self.holds_tested else "complete")
            self.basis = full if self.holds_tested else full[:, self.rank :]

    def tested(self, vectors: Array) -> Array:
        """Project onto the tested directions."""
        along = np.dot(self.basis, self.basis.T @ vectors)
        return along if self.holds_tested else vectors - along

    @cached_property
    def leverages(self) -> Array:
        """The diagonal of that projection, as a column."""
        squares = (self.basis**2).sum(1, keepdims=True)
        return squares if self.holds_tested else 1 - squares

    def reweighted(self, variances: Array) -> Array:
        """Orthonormalize the basis anew for each draw of variances: shape (columns, k, n_draws)."""
        roots = np.sqrt(variances)
        columns = self.basis.T[:, :, None] * (roots if self.holds_tested else 1 / roots)
        for position, column in enumerate(columns):
            column /= np.sqrt(dot(column, column))
            later = columns[position + 1 :]
            later -= np.einsum("ckn,kn->cn", later, column)[:, None] * column
        return columns

    def residuals(self, vectors: Array, variances: Array) -> Array:
        """Give the standardized residuals of the weighted fit under the hypothesis."""
        standardized = vectors / np.sqrt(variances)
        columns = self.reweighted(variances)
        along = np.einsum("cn,ckn->kn", np.einsum("ckn,kn->cn", columns, standardized), columns)
        return along if self.holds_tested else standardized - along


class Pivot(ABC):
    """One data set's reference distribution, and the same for a batch that shares its draws."""

    uses_direction = True

    def __init__(self, moments: Moments, contrast: Contrast | None) -> None:
        self.statistic = float(self.observe(moments, contrast))
        self.df = moments.df[:, None]
        self.errors = np.sqrt(self.generating_variances(moments))
        self.geometry = Geometry(self.errors, contrast)
        self.observed = self.geometry.tested((moments.means / self.errors)[:, None])

    @staticmethod
    def observe(moments: Moments, contrast: Contrast | None = None) -> Array:
        """Compute the statistic: Q of Krishnamoorthy, Lu and Mathew (2007), eq. 4."""
        return wald(moments, contrast).statistic

    @staticmethod
    def generating_variances(moments: Moments) -> Array:
        """Give the variances of the means from which draws are made."""
        return moments.mean_variances

    @property
    def t_squared(self) -> Array:
        """How large one group's squared t may have to be for a draw to exceed the statistic."""
        return np.full(self.df.shape, self.statistic)

    @abstractmethod
    def level(self, directions: Array, variances: Array) -> Array:
        """Give the level that the chi-square must pass. It is proportional to the scale of W."""

    def gains(self, variances: Array) -> Array:
        """Give the diagonal of the pivot as a quadratic form in Z, which guides the sampler."""
        squares = (self.geometry.reweighted(variances) ** 2).sum(0)
        return (squares if self.geometry.holds_tested else np.maximum(1 - squares, 0)) / variances

    @classmethod
    @abstractmethod
    def exceeds(cls, moments: Moments, statistics: Array, z: Array, w: Array) -> Array:
        """Tell, for equal means, which draws exceed each data set's statistic: (sets, draws)."""


class Bootstrap(Pivot):
    """Krishnamoorthy, Lu and Mathew (2007), eq. 9: Q of means Z and variances W."""

    def level(self, directions: Array, variances: Array) -> Array:
        """Divide the observed Q by the Q of the draw's direction."""
        residuals = self.geometry.residuals(directions, variances)
        return self.statistic / dot(residuals, residuals)

    @classmethod
    def exceeds(cls, moments: Moments, statistics: Array, z: Array, w: Array) -> Array:
        """Evaluate eq. 9 with two matrix products."""
        precisions, ratios = 1 / moments.mean_variances, z / w
        centring = (np.sqrt(precisions) @ ratios) ** 2 / (precisions @ (1 / w))
        return centring + statistics[:, None] < dot(z, ratios)


class Fiducial(Pivot):
    """Li, Wang and Liang (2011): t'Pt, for independent t variables and the observed projection."""

    def level(self, directions: Array, variances: Array) -> Array:
        """Given W, t'Pt has the eigenvalues of P W^-1 P, and so that form's distribution."""
        return self.statistic / dot(directions, directions / variances)

    def gains(self, variances: Array) -> Array:
        """Take the diagonal of P W^-1 P as if P were diagonal."""
        return self.geometry.leverages**2 / variances

    @classmethod
    def exceeds(cls, moments: Moments, statistics: Array, z: Array, w: Array) -> Array:
        """Evaluate t'Pt with one matrix product."""
        precisions, t = 1 / moments.mean_variances, z / np.sqrt(w)
        untested = np.sqrt(precisions / precisions.sum(-1, keepdims=True))
        return (untested @ t) ** 2 + statistics[:, None] < dot(t, t)


class GeneralizedF(Pivot):
    """Weerahandi (1995), as eq. 7 of Krishnamoorthy, Lu and Mathew (2007)."""

    uses_direction = False

    def level(self, directions: Array, variances: Array) -> Array:
        """Compute Q of the observed means with variances s^2 / W."""
        residuals = self.geometry.residuals(self.observed, 1 / variances)
        return dot(residuals, residuals)

    @classmethod
    def exceeds(cls, moments: Moments, statistics: Array, z: Array, w: Array) -> Array:
        """Evaluate eq. 7 with three matrix products."""
        precisions = 1 / moments.mean_variances
        deviations, _ = weighted_deviations(moments.means, precisions)
        weighted = precisions * deviations
        levels = (weighted * deviations) @ w - (weighted @ w) ** 2 / (precisions @ w)
        return levels < dot(z[1:], z[1:])
