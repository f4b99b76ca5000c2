"""One of our fits, asked about statsmodels' coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetanova.api.anova_lm import FTest
from hetanova.api.mirror_groups import OF_THIN_GROUPS, thin_groups_for
from hetanova.arrays import Array, GroupMoments
from hetanova.data.dataset import NOT_SAVED
from hetanova.data.groupstats import GroupStats
from hetanova.data.labels import Grouping
from hetanova.design.hypothesis import Hypothesis, without_residue
from hetanova.diagnostic import Diagnostic, Severity, at_least, with_code
from hetanova.errors import HetanovaError, NotApplicableError, warn
from hetanova.fits.choice import fit_design
from hetanova.fits.fit import Fit, UntestableError, restore_fit
from hetanova.formula.expressions import Expression
from hetanova.inference.estimates import Estimates
from hetanova.sscp import CellSSCP
from hetanova.statsmodels._design import (
    Cells,
    ColumnSpace,
    MatrixDataset,
    cell_factor,
    covariates_of,
    design_of,
    number_rows,
    read_matrix,
)
from hetanova.storage import Record

_NOT_FINITE = Diagnostic(
    "not_finite",
    "The data hold NaN or infinite values, so there is nothing to test. missing='drop' drops the "
    "rows with NaN.",
    Severity.CAUTION,
)
_EXACT_FIT = Diagnostic(
    "exact_fit",
    "The model fits the data exactly, which leaves no variation to test against. With one row in "
    "each cell, leave out the highest interaction.",
    Severity.CAUTION,
)


def _singular(rank: int, count: int) -> Diagnostic:
    text = (
        f"Only {rank} of the {count} coefficients can be estimated, because a cell is empty, a "
        "category is unused or a column repeats others. statsmodels picks one of many solutions, "
        "so the test of a single coefficient may not be the one that its name suggests."
    )
    return Diagnostic("least_norm", text, Severity.CAUTION, rank=rank, count=count)


@dataclass(frozen=True)
class Coefficients:
    """Every L has a column for each of statsmodels' coefficients, and `weights` restates it.

    `problems` says where this library's own entry points would have refused the data. Where they
    leave nothing to test, there is no `fit`.
    """

    problems: tuple[str, ...]
    space: ColumnSpace | None = None
    fit: Fit | None = None
    weights: Any = None
    cells: Any = None
    matrix: Any = None

    @classmethod
    def of_model(cls, model: Any, method: str, options: Mapping[str, Any]) -> Coefficients:
        """Fit a statsmodels regression again, and warn of its problems."""
        self = cls._fitted(model, method, options)
        for problem in self.problems:
            warn(problem)
        return self

    @classmethod
    def _fitted(cls, model: Any, method: str, options: Mapping[str, Any]) -> Coefficients:
        exog, endog = np.asarray(model.wexog, float), np.asarray(model.wendog, float)
        if not (np.isfinite(endog).all() and np.isfinite(exog).all() and exog.any()):
            return cls((_NOT_FINITE,))
        space = ColumnSpace(exog, endog, model.rank)
        columns, reduction = space.reduction
        cells, dataset, matrix = read_matrix(model, columns)
        design, weights = design_of(dataset, **matrix)
        singular = (_singular(space.rank, exog.shape[1]),) * space.is_singular
        try:
            fit = fit_design(design, method, options, None, thin_groups_for(dataset))
        except NotApplicableError as error:
            raise HetanovaError(
                f"method={method!r} does not apply to this model. {error} To name the groups that "
                "have a variance each, use df.hetanova.fit with variance_by=."
            ) from None
        if space.may_fit_exactly and not (fit.pooling(True).regression.cell_sds > 0).any():
            return cls((*singular, _EXACT_FIT), space)
        weights = reduction @ weights if space.is_singular else weights
        return cls(
            (*singular, *with_code(fit.diagnostics, *OF_THIN_GROUPS)),
            space,
            fit,
            weights,
            cells,
            matrix,
        )

    def _restated(self, matrix: Array) -> Array:
        assert self.fit is not None
        rows = matrix @ self.weights
        return rows if self.fit.groups is None else without_residue(rows)

    def estimates(self, matrix: Array, params: Array) -> Estimates:
        """Give ``L @ params`` with our standard errors and df."""
        estimate = matrix @ params
        se, df = np.full((2, len(matrix)), np.nan)
        known = np.isfinite(matrix).all(1)
        if self.fit is not None and known.any():
            codes, first = number_rows(matrix[known])
            ours = self.fit.estimates(self._restated(matrix[known][first]))
            # Rounding can throw statsmodels' solution of a singular design far off.
            astray = np.abs(ours.estimate[codes] - estimate[known]) > ours.se[codes]
            se[known] = np.where(astray | (ours.se[codes] == 0), np.nan, ours.se[codes])
            df[known] = ours.df[codes]
        return Estimates(estimate, se, df)

    def covariance(self, count: int) -> Array:
        """Give the covariance of the `count` coefficients."""
        if self.fit is None:
            return np.full((count, count), np.nan)
        return self.fit.covariance(self._restated(np.eye(count)))

    def test(self, matrix: Array, value: Any = 0.0) -> FTest:
        """Test ``L @ params = value``. Rows that repeat others do not count."""
        if self.fit is None:
            return FTest.undefined(len(matrix))
        rows, value = self._restated(matrix), np.broadcast_to(value, len(matrix)).astype(float)
        if not rows.any():
            return FTest.undefined(0, "The design leaves nothing of this hypothesis to test.")
        hypothesis, rank = Hypothesis(rows, value, "R b = q"), len(rows)
        is_overall = False
        if self.fit.groups is not None:
            # Some methods can test only that all the means are equal.
            are_contrasts = (np.abs(rows.sum(1)) <= 1e-9 * np.abs(rows).sum(1)).all()
            rank = hypothesis.rank
            is_overall = are_contrasts and rank == rows.shape[1] - 1 and not value.any()
        try:
            test = FTest.of(self.fit.omnibus() if is_overall else self.fit.test(hypothesis), rank)
        except UntestableError as error:
            return FTest.undefined(rank, error.reason)
        return test._replace(notes=tuple(note for note in test.notes if note not in self.problems))

    def omnibus(self) -> FTest:
        """Test all but the constant, where the rows are gone."""
        assert self.fit is not None
        test = FTest.of(self.fit.omnibus(), self.fit.regression.df_model)
        return test._replace(notes=tuple(at_least(Severity.SEVERE, test.notes)))

    def error_variances(self, cells: Array) -> tuple[Array, Array]:
        """Give the variance of a new row's error, and its df. A new cell, -1, takes the pooled."""
        assert self.fit is not None
        dataset, pooled = self.fit.dataset, self.fit.pooling(True).regression
        variances = np.full(len(dataset.grouping) + 1, pooled.variances()["variance"].iloc[0])
        df = np.full(len(variances), float(pooled.df_resid))
        if len(seen := np.unique(cells[cells >= 0])):
            names = [] if dataset.covariates is None else dataset.covariates.variables
            frame = pd.DataFrame(0.0, seen, [covariate.code for covariate in names])
            frame["cell"] = [dataset.grouping.labels[cell] for cell in seen]
            own = self.fit.regression.prediction(frame)
            has_own = own.variance > 0
            variances[seen[has_own]] = own.variance[has_own]
            df[seen[has_own]] = (own.means.df if own.variance_df is None else own.variance_df)[
                has_own
            ]
        return variances[cells], df[cells]

    def record(self) -> dict[str, Any]:
        """Give the stored forms that answer any L after the model's data were removed."""
        record: dict[str, Any] = {"problems": self.problems}
        if (fit := self.fit) is not None:
            record["fit"] = fit.dataset.record(), self.matrix, fit.record()
            record["design"] = self.weights, *self.cells
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Coefficients:
        """Rebuild from what `record` gave, in this release or an earlier one."""
        if "design" not in record:
            return cls(record["problems"])
        weights, *cells = record["design"]
        if "fit" in record:
            dataset, matrix, stored = record["fit"]
            dataset = MatrixDataset.from_record(dataset, Expression.from_record)
            fit = restore_fit(design_of(dataset, **matrix)[0], stored)
        else:
            fit, on_parameters = _fit_of_format_2(record["method"], record["linear"])
            weights, matrix = weights @ on_parameters, record["linear"]["matrix"]
        return cls(record["problems"], None, fit, weights, Cells(*cells), matrix)


def _fit_of_format_2(method: str, model: Mapping[str, Any]) -> tuple[Fit, Array]:
    """Build a fit around the bare linear model that such a pickle holds."""
    products = CellSSCP(**model["products"])
    cells = np.arange(len(products.nobs))
    factors = cell_factor(cells.tolist())
    grouping = Grouping(factors, cells[:, None][:, : len(factors)])
    variances = (products.roots[..., -1] ** 2).sum(1) / np.maximum(products.nobs - 1, 1)
    moments = GroupMoments(products.nobs, products.means[:, -1], 0 * variances, variances)
    stats = GroupStats("y", grouping, moments, 0)
    dataset = MatrixDataset(stats, NOT_SAVED, covariates_of(products))
    design, weights = design_of(dataset, **model["matrix"])
    if dataset.covariates is None:
        return fit_design(design, method, {}, None, "pool"), weights
    stored = {"model": model, "groups": grouping, "parents": cells, "owners": cells}
    choices = {"method": method, "thin_groups": "pool", "variance_by": None}
    return restore_fit(
        design, Record("linear_fit", **choices, options={}, model=stored, diagnostics=())
    ), weights
