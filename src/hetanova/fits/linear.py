"""The fit of any formula: by least squares, or by REML with one variance for each named group."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

from hetanova.arguments import check_choice
from hetanova.arrays import Array
from hetanova.data.hints import doubtful_labels
from hetanova.design.design import Design
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.linear import LinearDesign, as_linear
from hetanova.diagnostics.skew import Skew
from hetanova.effects.effect import Effect, Residuals, linear_effect
from hetanova.errors import NotApplicableError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.cells_thin import POOLING_ADVICE, THIN_GROUPS
from hetanova.fits.coefficients import CoefficientFit
from hetanova.fits.fit import (
    Estimation,
    UntestableError,
    kept_options,
    result_of,
    stored_options,
)
from hetanova.fits.linear_errors import ErrorModels, is_unweighted, kind_of
from hetanova.fits.linear_notes import residual_notes, skew_of_residuals
from hetanova.fits.linear_rows import LinearRegression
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


class LinearFit(CoefficientFit, tag="linear_fit"):
    """Fits under other methods share `models`, so that none is fitted twice."""

    method: Method
    regression: LinearRegression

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
        self.columns = self._models = models or ErrorModels(
            as_linear(design), variance_by, thin_groups == "pool"
        )
        self._errors = self._models.get(self._kind, method)
        self._model, self._span = self._errors.model, self._models.span
        self._linear: LinearDesign = self._models.design
        self.regression = LinearRegression(self._models, self._errors, self.estimates)

    @cached_property
    def estimation(self) -> Estimation:  # type: ignore[override]
        """How the variances and the df are found. The references depend on the errors' model."""
        row, is_reml = self._model.methods[self.method.name], self._kind is Reml
        taken = " (the formula's cells)" if self._models.variance_by is None else ""
        return Estimation(
            "REML" if is_reml else "least squares",
            self._model.covariance_name(self.method.name),
            row.df_name,
            row.sources or self.method.sources,
            separate=(f"one variance for each {self._errors.groups.title}{taken}",) * is_reml,
        )

    def _estimates(self, rows: Array) -> Estimates:
        return self._model.estimates(rows, self.method.name)

    def _covariance(self, rows: Array) -> Array:
        return self._model.covariance(rows, self.method.name)

    def _test(self, rows: Array, value: Array, hypothesis: Hypothesis) -> AnovaResult:
        matrix, name = hypothesis.matrix, self.method.name
        if self._model.ols.ssr and self._lacks_variance(matrix):
            doubts = " ".join(
                doubtful_labels(self.dataset.grouping, self.dataset.group_moments.nobs)
            )
            raise UntestableError(
                f"{name!r} is not defined, because {self.obstacle(matrix)}.",
                doubts or f"{POOLING_ADVICE} 'classic' still applies.",
            )
        outcome = self._model.test(rows, value, name, **self.options)
        if math.isnan(outcome.pvalue) or math.isnan(outcome.statistic):
            raise UntestableError(
                self.method.failure([n for n, applies in outcome.notes if applies])
            )
        text = hypothesis.text
        if self.method.depends_on_rows and hypothesis.names is not None:
            text += " (L: as given)"
        own = [_OWN_TEST] if OWN in self.estimation.sources else []
        return result_of(self, outcome, text, [*hypothesis.notes, *own])

    def _stops_every_test(self, omnibus_rows: Array) -> bool:
        return not self._model.ols.ssr or self._lacks_variance(omnibus_rows)

    @property
    def ssr(self) -> float:
        """The residual sum of squares of least squares."""
        return self._model.ssr

    def row_diagnostics(self, matrix: Array) -> list[str]:
        """Mark the rows whose error Kenward and Roger's adjustment would raise by over 15%."""
        if self._kind is not Reml or self.method.name == "kenward_roger":
            return super().row_diagnostics(matrix)
        adjusted = self._model.estimates(self._models.on_kept(matrix), "kenward_roger").se
        return [_UNADJUSTED if row else "" for row in adjusted > 1.15 * self.estimates(matrix).se]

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
            kept_options(self, chosen, options),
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
    def diagnostics(self) -> list[str]:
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
        return [*notes, *self._aliasing, *model.notes]

    def residual_diagnostics(self) -> list[str]:
        """Say if the residuals are skewed, or vary in a way that the model does not allow."""
        return residual_notes(self.regression)

    def skew(self, matrix: Array | None = None) -> Skew | None:
        """Measure the residuals' skew."""
        return skew_of_residuals(self.regression)

    def record(self) -> Record:
        """Give what is stored, apart from the data set and the design."""
        return Record(
            "linear_fit",
            method=self.method.name,
            options=stored_options(self),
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
