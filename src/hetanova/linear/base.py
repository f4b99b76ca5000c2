"""What the linear models share: how a hypothesis is posed, and what an unknown one gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic
from hetanova.inference.estimates import Estimates
from hetanova.inference.method import Method
from hetanova.inference.outcome import Outcome
from hetanova.linear import box
from hetanova.linear.ols import AbsorbedLeastSquares, Blocking, BlockProjection, LeastSquares
from hetanova.sscp import CellSSCP, ModelMatrix
from hetanova.storage.schema import FIELDS

# A cell with less than this share of an estimate's squared weights has only rounding errors.
_NO_SHARE = 1e-18
# Under these methods, REML's covariance goes without Kenward and Roger's correction.
UNADJUSTED = "satterthwaite", "cochran"
_NO_VARIATION = Diagnostic(
    "exact_fit", "The model fits the data exactly, which leaves no variation to test against."
)


class OrthonormalHypothesis(NamedTuple):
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

    @property
    def squares(self) -> float:
        """The sum of squares of least squares."""
        return float(self.misses @ self.misses)

    def share_of(self, direction: Array) -> float:
        """Give the squared length of the part of a row of G that is tested."""
        return float(((self.rows @ direction) ** 2).sum())

    def wald(self, root: Array) -> float:
        """Compute Q, if the misses have the covariance ``root.T @ root`` and `root` is square."""
        whitened = np.linalg.solve(root.T, self.misses)
        return float(whitened @ whitened)


def fields_of(name: str, value: Any) -> dict[str, Any]:
    """Write a named tuple under the keys that the schema pins."""
    return {key: getattr(value, attribute) for key, attribute in FIELDS[name].items()}


def attributes_of(name: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `fields_of`."""
    return {attribute: fields[key] for key, attribute in FIELDS[name].items()}


def failure(reason: str | None = None) -> Outcome:
    """Give the outcome of a test that cannot be computed."""
    return Outcome(np.nan, np.nan, notes=((reason, True),) if reason else ())


class LinearModel(ABC):
    """Estimates and tests for any L. `thin` marks the cells that have no variance of their own."""

    kind: ClassVar[str]
    methods: ClassVar[Mapping[str, Method]]
    pools: ClassVar[bool] = False
    notes: tuple[str, ...] = ()

    def __init__(
        self, matrix: ModelMatrix | Blocking, products: CellSSCP, pool_thin: bool = False
    ) -> None:
        self.products, self.pool_thin = products, pool_thin
        self.ols = ols = (
            AbsorbedLeastSquares(matrix, products)
            if isinstance(matrix, Blocking)
            else LeastSquares(matrix, products)
        )
        self.nobs, self.df_resid, self.ssr = ols.nobs, ols.df, ols.ssr * ols.unit * ols.unit
        self.coefficients = ols.coefficients * ols.unit
        self.thin = np.zeros(len(products.nobs), bool)
        self.borrows = bool(pool_thin and ols.ssr > 0)

    @property
    def matrix(self) -> ModelMatrix:
        """The design, unless its blocks were absorbed."""
        return self.ols.matrix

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
    def cov_factor(self, rows: Array, adjusted: bool = True) -> Array:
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

    def leverages(self, cells: Array, z: Array) -> Array:
        """Give the leverages of rows in these cells, with these covariates."""
        return self.ols.leverages(cells, z)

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
        factor = self.cov_factor(rows, method not in UNADJUSTED)
        if method in box.PRIOR_DF:
            share = self._pooled_share(rows, (factor**2).sum(0), method)[0]
            pooled = rows.T * np.sqrt(share * self.ols.variance)
            factor = np.vstack([factor * np.sqrt(1 - share), pooled])
        factor = factor * np.where(self._unknown(rows), np.nan, lengths)
        with np.errstate(over="ignore", under="ignore"):
            return factor.T @ factor

    @np.errstate(all="ignore")
    def estimates(self, matrix: Array, method: str) -> Estimates:
        """Estimate ``L @ coefficients``, row by row."""
        rows, lengths = self.ols.directions(matrix)
        known = np.where(self._unknown(rows), np.nan, 1)
        factor = self.cov_factor(rows, method not in UNADJUSTED)
        variances = np.einsum("ij,ij->j", factor, factor)
        if method not in box.PRIOR_DF:
            df = self._row_df(rows, method)
        else:
            share, df = self._pooled_share(rows, variances, method)
            variances = (1 - share) * variances + share * self.ols.variance
        se, df = np.sqrt(variances) * lengths, np.where(lengths > 0, df, self.df_resid)
        return Estimates(matrix @ self.coefficients, se * known, df * known)

    def _row_df(self, rows: Array, method: str) -> Array:
        row_df = self.methods[method].row_df
        assert row_df is not None
        return row_df(self, rows)

    @np.errstate(all="ignore")
    def _pooled_share(self, rows: Array, variances: Array, method: str) -> tuple[Array, Array]:
        df = np.where(box.is_nil(variances, self.ols.variance), 0, self._row_df(rows, method))
        return box.pooled_share(df, box.PRIOR_DF[method], self.df_resid)

    @np.errstate(all="ignore")
    def orthonormal(self, matrix: Array, value: Any = 0.0) -> OrthonormalHypothesis:
        """Restate ``L @ coefficients = value``, where L has full row rank."""
        rows, lengths = self.ols.directions(matrix)
        misses = (matrix @ self.coefficients - value) / lengths
        if len(rows) == 1:
            return OrthonormalHypothesis(rows, misses, np.ones((1, 1)))
        basis, root = np.linalg.qr(rows.T)
        misses = np.linalg.solve(root.T, misses)
        return OrthonormalHypothesis(basis.T, misses, (root * (lengths / lengths.max())).T)

    @np.errstate(all="ignore")
    def test(self, matrix: Array, value: Any, method: str, **options: Any) -> Outcome:
        """Test ``L @ coefficients = value``, where L has full row rank."""
        return self.refer(self.orthonormal(matrix, value), method, **options)

    @np.errstate(all="ignore")
    def refer(
        self, hypothesis: OrthonormalHypothesis | BlockProjection, method: str, **options: Any
    ) -> Outcome:
        """Refer a hypothesis to a method's distribution."""
        if not self.ols.ssr:
            return failure(_NO_VARIATION)
        if self._unknown(hypothesis.rows).any():
            return failure()
        outcome = self.methods[method].test(self, hypothesis, **options)
        return outcome._replace(notes=(*outcome.notes, *((note, True) for note in self.notes)))

    def record(self) -> dict[str, Any]:
        """Give plain values from which `from_record` can answer any L without the rows."""
        return {
            "kind": self.kind,
            "matrix": fields_of("matrix", self.matrix),
            "products": fields_of("products", self.products),
            "pool_thin": bool(self.pool_thin),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Rebuild from what `record` gave."""
        matrix = ModelMatrix(**attributes_of("matrix", record["matrix"]))
        products = CellSSCP(**attributes_of("products", record["products"]))
        return cls(matrix, products, pool_thin=record["pool_thin"], **cls._arguments(record))

    @classmethod
    def _arguments(cls, record: Mapping[str, Any]) -> dict[str, Any]:
        """Give the constructor's other arguments."""
        return {}
