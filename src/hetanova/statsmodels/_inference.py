"""Our standard errors and tests for the coefficients of a statsmodels regression."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.dataset import NOT_SAVED, Dataset
from hetanova.data.rows import rows_from_arrays
from hetanova.design.hypothesis import Hypothesis, without_residue
from hetanova.errors import HetanovaError
from hetanova.fits.cells import CellFit
from hetanova.fits.fit import UntestableError
from hetanova.inference.estimates import Estimates
from hetanova.linear import LinearModel, Pooled, Reml, Sandwich, restore
from hetanova.oneway.methods import get_method
from hetanova.sscp import CellSSCP
from hetanova.statsmodels._design import Cells, Span, number_rows
from hetanova.statsmodels._groups import BORROWS
from hetanova.statsmodels._terms import describe_rows

LEAST_SQUARES_METHODS = (*Sandwich.methods, *Pooled.methods)

_NOT_FINITE = (
    "The data hold NaN or infinite values, so there is nothing to test. missing='drop' drops the "
    "rows with NaN."
)
_NO_RESIDUALS = (
    "The model fits the data exactly, which leaves no variation to test against. With one row in "
    "each cell, leave out the highest interaction."
)
_SINGULAR = (
    "Only {rank} of the {count} coefficients can be estimated, because a cell is empty, a category "
    "is unused or a column repeats others. statsmodels picks one of many solutions, so the test of "
    "a single coefficient may not be the one that its name suggests."
)


class Test(NamedTuple):
    """A test on the scale of F. A chi-square has infinite `df_denom`, and a simulation none."""

    statistic: float
    df_num: float
    df_denom: float
    pvalue: float
    notes: tuple[str, ...] = ()

    @classmethod
    def undefined(cls, rank: int, *notes: str) -> Test:
        """Stand for a test that cannot be computed."""
        return cls(np.nan, rank, np.nan, np.nan, notes)

    @classmethod
    def of(cls, result: Any, rank: int, notes: tuple[str, ...]) -> Test:
        """Restate a method's outcome, or a result."""
        if np.isnan(result.pvalue):
            return cls.undefined(rank, *notes)
        statistic, df_num, df_denom = float(result.statistic), result.df_num, result.df_denom
        if df_denom is None:
            df_num, df_denom = (rank, np.nan) if df_num is None else (df_num, np.inf)
            statistic /= df_num
        return cls(statistic, float(df_num), float(df_denom), float(result.pvalue), notes)


class Inference:
    """One model under one method. Every L has a column for each of statsmodels' coefficients.

    `problems` says where this library's own entry points would have refused the data.
    """

    def __init__(self, model: Any, method: str, options: Mapping[str, Any]) -> None:
        get_method(method, options)
        self.method, self._options = method, dict(options)
        exog, endog = np.asarray(model.wexog, float), np.asarray(model.wendog, float)
        self.span: Span | None = None
        self._linear: LinearModel | None = None
        self._means: CellFit | None = None
        self.problems: tuple[str, ...] = ()
        if not (np.isfinite(endog).all() and np.isfinite(exog).all() and exog.any()):
            self.problems = (_NOT_FINITE,)
            return

        self.span = span = Span(exog, endog, model.rank or exog.shape[1])
        cells = Cells.of_model(model)
        self._reduction, self._coded = span.reduction, cells.coded
        self._patterns = exog[np.ix_(cells.first_rows, np.flatnonzero(cells.coded))]
        matrix, covariates = cells.matrix(exog, span.independent)
        products = CellSSCP.of_rows(cells.codes, len(cells.first_rows), covariates, endog)
        products = products.about(np.zeros_like(products.origin))
        if not covariates.size and len(cells.first_rows) == span.rank > 1:
            # Each cell has a mean of its own, so every method applies, with its notes.
            dataset = Dataset.of_rows(rows_from_arrays(endog, cells.codes, "raise"))
            self._means = CellFit(dataset, method, options, thin_groups="pool")

        if method in Pooled.methods:
            self._linear = Pooled(matrix, products)
        elif method in Sandwich.methods or self._means is not None:
            rows = cells.codes, covariates, endog
            self._linear = Sandwich(matrix, products, rows, pool_thin=True)
        elif method in Reml.methods and len(products.nobs) > 1 and products.nobs.min() > 2:
            self._linear = Reml(matrix, products, np.arange(len(products.nobs)), pool_thin=True)
        else:
            raise HetanovaError(
                f"method={method!r} does not apply to this model. Choose from "
                f"{listing(LEAST_SQUARES_METHODS)}, or fit it with df.hetanova.fit(formula, "
                "method, variance_by=...) to name the groups that have a variance each."
            )
        self.problems = self._find_problems(model, self._linear, span, cells)

    @staticmethod
    def _find_problems(model: Any, fit: LinearModel, span: Span, cells: Cells) -> tuple[str, ...]:
        problems = []
        if span.is_singular:
            problems.append(_SINGULAR.format(rank=span.rank, count=len(cells.coded)))
        if not fit.ssr:
            problems.append(_NO_RESIDUALS)
        elif fit.thin.any():
            problems.append(
                BORROWS.format(f"the cell of {describe_rows(model, cells.first_rows[fit.thin])}")
            )
        return tuple(problems)

    @property
    def n_cells(self) -> int:
        """The number of groups that the design tells apart."""
        return 0 if self._linear is None else len(self._patterns)

    def estimates(self, matrix: Array, params: Array) -> Estimates:
        """Give ``L @ params`` with our standard errors and df."""
        estimate = matrix @ params
        se, df = np.full((2, len(matrix)), np.nan)
        known = np.isfinite(matrix).all(1)
        if self._linear is not None and known.any():
            codes, first = number_rows(matrix[known])
            ours = self._estimates(self._linear, matrix[known][first] @ self._reduction)
            # Rounding can throw statsmodels' solution of a singular design far off.
            astray = np.abs(ours.estimate[codes] - estimate[known]) > ours.se[codes]
            se[known] = np.where(astray | (ours.se[codes] == 0), np.nan, ours.se[codes])
            df[known] = ours.df[codes]
        return Estimates(estimate, se, df)

    def _estimates(self, fit: LinearModel, matrix: Array) -> Estimates:
        if self._means is None:
            return fit.estimates(matrix, self.method)
        return self._means.estimates(_on_means(fit, matrix))

    def covariance(self, count: int) -> Array:
        """Give the covariance of the `count` coefficients."""
        if self._linear is None:
            return np.full((count, count), np.nan)
        return self._linear.covariance(self._reduction, self.method)

    def test(self, matrix: Array, value: Any = 0.0) -> Test:
        """Test ``L @ params = value``. Rows that repeat others do not count."""
        if self._linear is None or not self._linear.ssr:
            return Test.undefined(len(matrix))
        matrix, value = self._independent(self._linear, matrix @ self._reduction, value)
        if not len(matrix):
            return Test.undefined(0, "The design leaves nothing of this hypothesis to test.")
        if self._means is not None:
            return _test_means(self._means, _on_means(self._linear, matrix), value)
        outcome = self._linear.test(matrix, value, self.method, **self._options)
        return Test.of(outcome, len(matrix), tuple(text for text, holds in outcome.notes if holds))

    @staticmethod
    def _independent(fit: LinearModel, matrix: Array, value: Any) -> tuple[Array, Array]:
        value = np.broadcast_to(value, len(matrix)).astype(float)
        if not len(matrix):
            return matrix, value
        rows, lengths = fit.ols.directions(matrix)
        vectors, values, _ = np.linalg.svd(rows, full_matrices=False)
        if (values > 1e-10).sum() == len(matrix):
            return matrix, value
        mixture = vectors[:, values > 1e-10].T / np.where(lengths > 0, lengths, np.inf)
        return mixture @ matrix, mixture @ value

    def error_variances(self, exog: Array) -> tuple[Array, Array, Array]:
        """Give the variance of a new row's error, its df, and whether its cell is new.

        A new cell takes the pooled variance.
        """
        if self._linear is None:
            return np.full(len(exog), np.nan), np.full(len(exog), np.nan), np.zeros(len(exog), bool)
        count, fit = len(self._patterns), self._linear
        cells = number_rows(np.concatenate([self._patterns, exog[:, self._coded]]))[0][count:]
        variances, df = fit.cell_variances
        pooled = fit.ssr / fit.df_resid if fit.df_resid else np.nan
        cells = np.minimum(cells, count)
        return (
            np.append(variances, pooled)[cells],
            np.append(df, fit.df_resid)[cells],
            cells == count,
        )

    def record(self) -> dict[str, Any]:
        """Give plain values that answer any L after the model's data were removed."""
        record: dict[str, Any] = {"method": self.method, "problems": self.problems}
        if self._linear is not None:
            record["linear"] = self._linear.record()
            record["design"] = self._reduction, self._coded, self._patterns
        if self._means is not None:
            record["stats"] = self._means.dataset.stats
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Inference:
        """Rebuild from what `record` gave."""
        self = cls.__new__(cls)
        self.method, self.problems, self._options = record["method"], record["problems"], {}
        self.span = self._means = self._linear = None
        if "linear" in record:
            self._linear = restore(record["linear"])
            self._reduction, self._coded, self._patterns = record["design"]
        if "stats" in record:
            dataset = Dataset(record["stats"], NOT_SAVED)
            self._means = CellFit(dataset, self.method, {}, thin_groups="pool")
        return self


def _on_means(fit: LinearModel, matrix: Array) -> Array:
    """Restate L over the cells' means."""
    return without_residue(np.linalg.solve(fit.matrix.coding.T, matrix.T).T)


def _test_means(fit: CellFit, matrix: Array, value: Array) -> Test:
    rank, count = matrix.shape
    are_contrasts = (np.abs(matrix.sum(1)) <= 1e-9 * np.abs(matrix).sum(1)).all()
    try:
        if rank == count - 1 and are_contrasts and not value.any():
            result = fit.omnibus()
        else:
            result = fit.test(Hypothesis(matrix, value, "R b = q"))
    except UntestableError as error:
        return Test.undefined(rank, error.reason)
    # The fit's own notes know the cells only by number, and `problems` repeats them.
    return Test.of(
        result, rank, tuple(note for note in result.notes if note not in fit.diagnostics)
    )
