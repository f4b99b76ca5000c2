"""What the three linear models share: how a hypothesis is posed, and what an unknown one gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hetanova.arrays import Array
from hetanova.inference.estimates import Estimates
from hetanova.inference.outcome import Outcome
from hetanova.linear.ols import LeastSquares
from hetanova.sscp import CellSSCP, ModelMatrix

# A cell with less than this share of an estimate's squared weights has only rounding errors.
_NO_SHARE = 1e-18
_NO_VARIATION = "The model fits the data exactly, which leaves no variation to test against."


class Question(NamedTuple):
    """A hypothesis as orthonormal rows of G, and by how much the estimates miss it along each.

    ``given @ rows`` is G itself, up to a common factor.
    """

    rows: Array
    misses: Array
    given: Array

    @property
    def rank(self) -> int:
        """The number of rows, q."""
        return len(self.rows)

    def wald(self, root: Array) -> float:
        """Compute Q, if the misses have the covariance ``root.T @ root`` and `root` is square."""
        whitened = np.linalg.solve(root.T, self.misses)
        return float(whitened @ whitened)


class LinearMethod(NamedTuple):
    """One row of a model's table. Each function takes the model first.

    `test` takes a Question and the `options`. `df` takes rows of G and gives each one's df.
    `caution` takes a Question and the Outcome, and gives a note or None. Under a method that is
    not `adjusted`, REML's covariance goes without Kenward and Roger's correction. A summary shows
    `df_name`.
    """

    test: Callable[..., Outcome]
    df: Callable[..., Array]
    df_name: str
    caution: Callable[..., str | None] | None = None
    options: tuple[str, ...] = ()
    adjusted: bool = True
    sources: tuple[str, ...] = ()  # if not those of the method of this name for cell means


def failure(reason: str | None = None) -> Outcome:
    """Give the outcome of a test that cannot be computed."""
    return Outcome(np.nan, np.nan, notes=((reason, True),) if reason else ())


class LinearModel(ABC):
    """Estimates and tests for any L. `thin` marks the cells that have no variance of their own."""

    kind: ClassVar[str]
    methods: ClassVar[Mapping[str, LinearMethod]]
    pools: ClassVar[bool] = False
    notes: tuple[str, ...] = ()

    def __init__(self, matrix: ModelMatrix, products: CellSSCP, pool_thin: bool = False) -> None:
        self.matrix, self.products, self.pool_thin = matrix, products, pool_thin
        self.ols = ols = LeastSquares(matrix, products)
        self.nobs, self.df_resid, self.ssr = ols.nobs, ols.df, ols.ssr * ols.unit * ols.unit
        self.coefficients = ols.coefficients * ols.unit
        self.thin = np.zeros(len(products.nobs), bool)
        self.borrows = bool(pool_thin and ols.ssr > 0)

    @property
    def llf(self) -> float:
        """The largest normal log-likelihood with one variance for all rows."""
        with np.errstate(divide="ignore"):
            log_variance = np.log(self.ols.ssr / self.nobs) + 2 * np.log(self.ols.unit)
        return float(-self.nobs / 2 * (np.log(2 * np.pi) + log_variance + 1))

    @property
    @abstractmethod
    def scaled_variances(self) -> tuple[Array, Array]:
        """`cell_variances` in the units of `ols`, in which none overflows."""

    @property
    def cell_variances(self) -> tuple[Array, Array]:
        """The variance of a new row's error in each cell, and its df."""
        variances, df = self.scaled_variances
        with np.errstate(over="ignore", under="ignore"):
            return variances * self.ols.unit * self.ols.unit, df

    @abstractmethod
    def errors(self, rows: Array, adjusted: bool = True) -> Array:
        """Give a matrix E, with a column for each row of G, such that E'E is their covariance."""

    @abstractmethod
    def covariance_name(self, method: str) -> str:
        """Name the coefficients' covariance, for a summary."""

    @np.errstate(all="ignore")
    def total_variance(self) -> tuple[float, float]:
        """Give the sum of the rows' variances, and Satterthwaite's df for it."""
        variances, df = self.cell_variances
        known = variances > 0
        parts = (self.products.nobs * variances)[known]
        # Rows without a variance of their own count with the others' average.
        total = parts.sum() * self.nobs / self.products.nobs[~np.isnan(variances)].sum()
        return float(total), float(
            min(self._df_of_sum(parts / parts.sum(), known, df), self.df_resid)
        )

    def _df_of_sum(self, shares: Array, cells: Array, df: Array) -> float:
        return 1 / (shares**2 / df[cells]).sum()

    def leverages(self, design: Array, cells: Array) -> Array:
        """Give the leverages of some rows of X, which lie in these cells."""
        return ((design @ self.ols.transform) ** 2).sum(1)

    def _thin_shares(self, rows: Array) -> Array:
        """Give each thin cell's share of each row's squared weights: (rows, thin cells)."""
        return np.zeros((len(rows), 0))

    def _unknown(self, rows: Array) -> Array:
        if self.borrows or not self.thin.any():
            return np.zeros(len(rows), bool)
        return (self._thin_shares(rows) > _NO_SHARE).any(1)

    def depends_on_thin(self, matrix: Array) -> Array:
        """Tell which thin cells each row of L rests on: (rows, cells)."""
        depends = np.zeros((len(matrix), len(self.thin)), bool)
        if self.thin.any():
            depends[:, self.thin] = self._thin_shares(self.ols.directions(matrix)[0]) > _NO_SHARE
        return depends

    def covariance(self, matrix: Array, method: str | None = None) -> Array:
        """Give the covariance of ``L @ coefficients``; NaN where it is unknown."""
        rows, lengths = self.ols.directions(matrix)
        errors = self.errors(rows, method is None or self.methods[method].adjusted)
        errors = errors * np.where(self._unknown(rows), np.nan, lengths)
        with np.errstate(over="ignore", under="ignore"):
            return errors.T @ errors

    @np.errstate(all="ignore")
    def estimates(self, matrix: Array, method: str) -> Estimates:
        """Estimate ``L @ coefficients``, row by row."""
        chosen = self.methods[method]
        rows, lengths = self.ols.directions(matrix)
        known = np.where(self._unknown(rows), np.nan, 1)
        se = np.linalg.norm(self.errors(rows, chosen.adjusted), axis=0) * lengths
        df = np.where(lengths > 0, chosen.df(self, rows), self.df_resid)
        return Estimates(matrix @ self.coefficients, se * known, df * known)

    @np.errstate(all="ignore")
    def test(self, matrix: Array, value: Any, method: str, **options: Any) -> Outcome:
        """Test ``L @ coefficients = value``, where L has full row rank."""
        chosen = self.methods[method]
        if not self.ols.ssr:
            return failure(_NO_VARIATION)
        rows, lengths = self.ols.directions(matrix)
        if self._unknown(rows).any():
            return failure()
        basis, root = np.linalg.qr(rows.T)
        misses = np.linalg.solve(root.T, (matrix @ self.coefficients - value) / lengths)
        question = Question(basis.T, misses, (root * (lengths / lengths.max())).T)
        outcome = chosen.test(self, question, **options)
        notes = list(self.notes)
        if chosen.caution and not np.isnan(outcome.pvalue):
            notes.append(chosen.caution(self, question, outcome) or "")
        return outcome._replace(notes=(*outcome.notes, *((note, True) for note in notes if note)))

    def record(self) -> dict[str, Any]:
        """Give plain values from which `from_record` can answer any L without the rows."""
        return {
            "kind": self.kind,
            "matrix": self.matrix._asdict(),
            "products": self.products._asdict(),
            "pool_thin": bool(self.pool_thin),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Rebuild from what `record` gave."""
        matrix, products = ModelMatrix(**record["matrix"]), CellSSCP(**record["products"])
        return cls(matrix, products, pool_thin=record["pool_thin"], **cls._arguments(record))

    @classmethod
    def _arguments(cls, record: Mapping[str, Any]) -> dict[str, Any]:
        """Give the constructor's other arguments."""
        return {}
