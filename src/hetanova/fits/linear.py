"""The fit of any formula: by least squares, or by REML with one variance for each named group."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice
from hetanova.arrays import Array
from hetanova.data.hints import doubtful_labels
from hetanova.design.design import Design
from hetanova.design.estimability import orthonormalize
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.linear import LinearDesign, as_linear
from hetanova.diagnostics.skew import Skew
from hetanova.effects.effect import Effect, Residuals, linear_effect
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.cells_thin import POOLING_ADVICE, THIN_GROUPS
from hetanova.fits.fit import Fit, Likelihood, Prediction, UntestableError
from hetanova.fits.linear_errors import ErrorModels, is_unweighted, kind_of
from hetanova.fits.linear_notes import residual_notes, skew_of_residuals
from hetanova.fits.linear_rows import RowValues
from hetanova.inference.estimates import Estimates
from hetanova.linear import Reml
from hetanova.oneway.methods import Method, get_method
from hetanova.references import OWN
from hetanova.storage import Record

_OWN_TEST = (
    "Beyond one mean for each group, this is hetanova's own extension of Welch's test, and has not "
    "been peer reviewed. 'bell_mccaffrey' and 'kenward_roger' are published tests."
)
_UNADJUSTED = "The interval is too narrow with groups this small. Use 'kenward_roger'."


class LinearFit(Fit, tag="linear_fit"):
    """Fits under other methods share `models`, so that none is fitted twice."""

    method: Method

    def __init__(
        self,
        design: Design,
        method: str,
        options: Mapping[str, Any],
        *,
        variance_by: Any = None,
        thin_groups: str = "raise",
        models: ErrorModels | None = None,
    ) -> None:
        check_choice("thin_groups", thin_groups, THIN_GROUPS)
        self.design, self.dataset, self.options = design, design.dataset, options
        self.method, self.thin_groups = get_method(method, options), thin_groups
        self.variance_by, self._kind = variance_by, kind_of(method, variance_by)
        self._models = models or ErrorModels(as_linear(design), variance_by, thin_groups == "pool")
        self._errors = self._models.get(self._kind, method)
        self._model, self._span = self._errors.model, self._models.span
        self._linear: LinearDesign = self._models.design
        self._rows = RowValues(self._models, self._errors)

    def estimates(self, matrix: Array) -> Estimates:
        """Estimate each row."""
        found = self._model.estimates(self._models.on_kept(matrix), self.method.name)
        found = found._replace(estimate=found.estimate + self._models.level(matrix))
        return Estimates(*np.where(self._span.estimable(matrix), found, np.nan))

    def interval_doubts(self, matrix: Array) -> list[str]:
        """Mark the rows whose error Kenward and Roger's adjustment would raise by over 15%."""
        if self._kind is not Reml or self.method.name == "kenward_roger":
            return super().interval_doubts(matrix)
        adjusted = self._model.estimates(self._models.on_kept(matrix), "kenward_roger").se
        return [_UNADJUSTED if row else "" for row in adjusted > 1.15 * self.estimates(matrix).se]

    def covariance(self, matrix: Array) -> Array:
        """Give the covariance of the rows' estimates."""
        known = self._span.estimable(matrix)
        covariance = self._model.covariance(self._models.on_kept(matrix), self.method.name)
        return np.where(known & known[:, None], covariance, np.nan)

    def omnibus(self) -> AnovaResult:
        """Test all terms but the intercept. If only that fails, the terms can still be tested."""
        rows = self._linear.omnibus_rows()
        text = f"no term of the model explains {self.dataset.response}"
        if not len(rows):
            return self.untested(text, "The model has no term to test but the intercept.", 0)
        if not self._model.ols.ssr or self._lacks_variance(rows):
            return self.test(Hypothesis.zero(rows, text))
        try:
            return self.test(Hypothesis.zero(rows, text))
        except UntestableError as error:
            return self.untested(text, error.reason, len(rows))

    def test(self, hypothesis: Hypothesis) -> AnovaResult:
        """Test ``L theta = value``."""
        matrix, name = hypothesis.matrix, self.method.name
        if hypothesis.obstacle is not None:
            raise UntestableError(hypothesis.obstacle)
        if not matrix.any():
            raise HetanovaError("L has no weight other than zero, so there is nothing to test.")
        if not self._span.estimable(matrix).all():
            raise UntestableError(f"This cannot be estimated, because {self.obstacle(matrix)}.")
        if not self.df_resid:
            raise UntestableError(
                "The model has as many coefficients as rows, which leaves no variation to test "
                "against.",
                "Leave out a term, such as the highest interaction.",
            )
        if self._model.ols.ssr and self._lacks_variance(matrix):
            doubts = " ".join(
                doubtful_labels(self.dataset.grouping, self.dataset.group_moments.nobs)
            )
            raise UntestableError(
                f"{name!r} is not defined, because {self.obstacle(matrix)}.",
                doubts or f"{POOLING_ADVICE} 'classic' still applies.",
            )
        rows, value = _independent_rows(
            self._models.on_kept(matrix), hypothesis.value, self._models.level(matrix)
        )
        outcome = self._model.test(rows, value, name, **self.options)
        if math.isnan(outcome.pvalue) or math.isnan(outcome.statistic):
            raise UntestableError(
                self.method.failure([n for n, applies in outcome.notes if applies])
            )
        text = hypothesis.text
        if self.method.depends_on_rows and hypothesis.names is not None:
            text += " (L: as given)"
        own = [_OWN_TEST] if OWN in self.sources else []
        return self.result(outcome, text, [*hypothesis.notes, *own])

    @property
    def sources(self) -> tuple[str, ...]:
        """The keys of the test's references, which depend on the model of the errors."""
        return self._model.methods[self.method.name].sources or self.method.sources

    def _thin_cells(self, matrix: Array) -> Array:
        return self._model.depends_on_thin(self._models.on_kept(matrix)).any(0)

    def _lacks_variance(self, matrix: Array) -> bool:
        return not self._model.borrows and bool(self._thin_cells(matrix).any())

    def obstacle(self, matrix: Array) -> str:
        """Name the empty cells or the aliased columns, or else the groups without a variance."""
        if not self._span.estimable(matrix).all():
            return self._linear.why_inestimable(matrix)
        if not self._model.ols.ssr or not (thin := self._thin_cells(matrix)).any():
            return "the model fits the data exactly"
        return f"it rests on {self._describe_thin(thin)}"

    def _describe_thin(self, cells: Array) -> str:
        what = "rows that the model fits exactly, whose variance cannot be estimated"
        if not self._errors.groups.factors:
            return what
        if (self._model.products.nobs[cells] == 1).all():
            return f"groups of one row, which have no variance: {self._errors.name(cells)}"
        return f"{what}, in {self._errors.name(cells)}"

    def with_method(self, method: str | None, options: Mapping[str, Any]) -> LinearFit:
        """Change the method or its options. A method that cannot take the groups goes without."""
        if method in (None, self.method.name) and not options:
            return self
        chosen = self.method if method is None else get_method(method)
        variance_by = None if is_unweighted(chosen.name) else self._models.variance_by
        return LinearFit(
            self.design,
            chosen.name,
            self.kept_options(chosen, options),
            variance_by=variance_by,
            thin_groups=self.thin_groups,
            models=self._models,
        )

    def pooling(self, pools: bool) -> LinearFit:
        """Give the fit with one variance, or without."""
        return (
            self
            if self.method.pools == pools
            else self.with_method("classic" if pools else "welch", {})
        )

    def effect(self, matrix: Array | None) -> Effect:
        """Measure some rows, or all terms, against the residuals."""
        rows = self._linear.omnibus_rows() if matrix is None else matrix
        if not rows.any() or not self._span.estimable(rows).all():
            raise NotApplicableError("An effect size needs an effect that the data can estimate.")

        def unscaled(weights: Array) -> Array:
            directions = self._models.on_kept(weights) @ self._model.ols.transform
            return directions @ directions.T

        residuals = Residuals(self.ssr, *self._model.total_variance())
        given = self.estimates, self.covariance, unscaled
        return linear_effect(rows, *given, residuals, self.method.pools)

    @property
    def notes(self) -> list[str]:
        """What was left out, what cannot be estimated, and which rows borrowed a variance."""
        return [*self.dataset.notes(), *self._own_notes]

    @cached_property
    def _own_notes(self) -> list[str]:
        model, notes = self._model, []
        if model.borrows and model.thin.any():
            notes.append(
                f"The pooled variance stands in for {self._describe_thin(model.thin)}. If they "
                "really vary more than the rest, the p-values are too small."
            )
        if not self._span.is_full:
            reason = self._linear.why_inestimable(np.eye(len(self.design.names)))
            notes.append(f"Some coefficients cannot be estimated and are NaN, because {reason}.")
        return [*notes, *model.notes]

    def summary_notes(self) -> list[str]:
        """Say if the residuals are skewed, or vary in a way that the model does not allow."""
        return residual_notes(self._rows)

    def skew(self) -> Skew | None:
        """Measure the residuals' skew."""
        return skew_of_residuals(self._rows)

    def facts(self) -> dict[str, Any]:
        """Say how the variances and the df are found."""
        facts = {
            "Estimation": "least squares",
            "Covariance": self._model.covariance_name(self.method.name),
        }
        if self._kind is Reml:
            taken = " (the formula's cells)" if self._models.variance_by is None else ""
            facts |= {"Estimation": "REML", "Variance groups": self._errors.groups.title + taken}
        return facts | {"Coefficient df": self._model.methods[self.method.name].df_name}

    def tables(self) -> list[pd.DataFrame]:
        """Show REML's variances."""
        return [self.variances()] if self._kind is Reml else []

    @property
    def rationale(self) -> str:
        """How the model was fitted, as a clause."""
        if self._kind is Reml:
            return f"on a REML fit with one variance for each {self._errors.groups.title}"
        if self.method.pools:
            return super().rationale
        return "on least squares with HC2 standard errors, which do not assume equal variances"

    @cached_property
    def cell_sds(self) -> Array:
        """Each cell's residual standard deviation."""
        parents, nobs = self._errors.parents, self._model.products.nobs
        variances = np.bincount(parents, nobs * self._model.scaled_variances[0])
        return np.sqrt(variances / np.bincount(parents, nobs)) * self._model.ols.unit

    def variances(self) -> pd.DataFrame:
        """Tabulate REML's groups, or under least squares the residuals of each cell."""
        owners = self._errors.owners
        variances, sds = np.empty((2, len(self._errors.groups)))
        variances[owners] = self._model.cell_variances[0]
        sds[owners] = np.sqrt(self._model.scaled_variances[0]) * self._model.ols.unit
        nobs = np.bincount(owners, self._model.products.nobs).astype(int)
        columns = {"nobs": nobs, "variance": variances, "sd": sds}
        return pd.DataFrame(columns, self._errors.groups.index())

    @property
    def rank(self) -> int:
        """The number of columns that are not aliased."""
        return len(self._span.kept)

    @property
    def df_model(self) -> int:
        """The rank, less one if the columns can make a constant."""
        return self.rank - (self._span.constant is not None)

    @property
    def ssr(self) -> float:
        """The residual sum of squares of least squares."""
        return self._model.ssr

    def rsquared(self) -> float:
        """Give R squared: about the mean if the model has a constant, and else about zero."""
        ols = self._model.ols
        return 1 - ols.ssr / ols.total if ols.total else math.nan

    def likelihood(self) -> Likelihood:
        """Give OLS's likelihood, or the restricted one with the counts of R's nlme."""
        if not isinstance(self._model, Reml):
            return Likelihood(self._model.llf, self.rank, self.nobs)
        kept = self._span.kept
        # The restricted likelihood depends on the columns' coding and units.
        change = np.linalg.slogdet(self.design.coefficient_rows[np.ix_(kept, kept)])[1]
        n_parameters = self.rank + self._model.n_variances
        return Likelihood(float(self._model.llf + change), n_parameters, self.df_resid)

    def predict(self, exog: Any) -> pd.Series:
        """Give the mean of each row; NaN where it cannot be estimated."""
        return self._rows.predict(exog)

    def prediction(self, exog: Any) -> Prediction:
        """Give each row's mean, and the variance of its group."""
        return self._rows.prediction(exog, self.estimates)

    def residuals(self) -> pd.Series:
        """Give each row's distance from its fitted value."""
        return self._rows.residuals()

    def standardized_residuals(self) -> Array:
        """Divide each residual by its standard deviation, if it has one."""
        standardized = self._rows.standardized()
        return standardized[~np.isnan(standardized)]

    def record(self) -> Record:
        """Give what is stored, apart from the data set and the design."""
        return Record(
            "linear_fit",
            method=self.method.name,
            options=self.stored_options(),
            thin_groups=self.thin_groups,
            variance_by=self._models.variance_by,
            model=self._models.record(self._kind),
        )

    @classmethod
    def from_record(cls, design: Design, record: Record) -> Self:
        """Rebuild from what was stored."""
        by, thin = record["variance_by"], record["thin_groups"]
        models = ErrorModels(as_linear(design), by, thin == "pool")
        models.restore(record["model"])
        by = None if is_unweighted(record["method"]) else by
        given = record["method"], record["options"]
        return cls(design, *given, variance_by=by, thin_groups=thin, models=models)


def _independent_rows(matrix: Array, value: Array, level: Array) -> tuple[Array, Array]:
    """Leave out the rows that follow from earlier ones; also take `level` off the values."""
    if len(matrix) == 1:
        return matrix, value - level
    sizes = np.abs(matrix).max(1)
    sizes[sizes == 0] = 1
    # A column of huge weights, as an intercept far from the data has, must not hide the others.
    rows = matrix / sizes[:, None]
    rows /= np.where(rows.any(0), np.abs(rows).max(0), 1)
    kept = orthonormalize(rows.T, 1e-11)[1]
    if len(kept) < len(rows) and value.any():
        scaled = value / sizes
        weights = np.linalg.lstsq(rows[kept].T, rows.T, rcond=None)[0]
        if np.abs(scaled[kept] @ weights - scaled).max() > 1e-8 * np.abs(scaled).max():
            raise HetanovaError(
                "The hypothesis contradicts itself: some rows are combinations of the others, but "
                "their values are not the same combinations."
            )
    return matrix[kept], (value - level)[kept]
