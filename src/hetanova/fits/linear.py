"""The fit of any formula: by least squares, or by REML with one variance for each named group."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hetanova.arguments import check_choice
from hetanova.arrays import Array
from hetanova.data.hints import label_diagnostics
from hetanova.design.absorption import BlockRows
from hetanova.design.design import Design
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.linear import as_linear
from hetanova.diagnostic import with_code
from hetanova.diagnostics import linear_wording as wording
from hetanova.diagnostics.skew import Skew
from hetanova.effects.effect import Effect, Residuals, linear_effect
from hetanova.effects.shares import Scatter, Squares
from hetanova.errors import NotApplicableError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.coefficients import CoefficientFit, independent_rows
from hetanova.fits.fit import (
    Estimation,
    UntestableError,
    kept_options,
    result_of,
    stored_options,
)
from hetanova.fits.linear_models import LinearModels, is_unweighted, kind_of
from hetanova.fits.linear_regression import LinearRegression
from hetanova.inference.estimates import Estimates
from hetanova.inference.method import Method
from hetanova.inference.thin_groups import POOLING_ADVICE, THIN_GROUPS, exact_note
from hetanova.linear import Reml, Sandwich
from hetanova.linear.base import OrthonormalHypothesis
from hetanova.linear.box import PRIOR_DF, is_nil
from hetanova.linear.ols import AbsorbedLeastSquares, BlockProjection
from hetanova.oneway.methods import get_method
from hetanova.references import OWN
from hetanova.storage import Record

# A pair holds half of a level's mean, and a balanced test of another factor none of it.
_INVOLVED = 0.25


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
        models: LinearModels | None = None,
    ) -> None:
        check_choice("thin_groups", thin_groups, THIN_GROUPS)
        self.design, self.dataset, self.options = design, design.dataset, options
        self.variance_by, self.thin_groups = variance_by, thin_groups
        if method != "auto":
            get_method(method)
        self.columns = self._models = models or LinearModels(
            as_linear(design), variance_by, thin_groups == "pool"
        )
        method, self._choice = self._models.choose(method, variance_by is not None)
        get_method(method, options)
        self._kind = kind_of(method, variance_by)
        self._fitted = self._models.get(self._kind, method)
        self._model, self._span = self._fitted.model, self._models.span
        self.method, self._linear = self._model.methods[method], self._models.design
        self.regression = LinearRegression(self._models, self._fitted, self.estimates)

    @cached_property
    def estimation(self) -> Estimation:  # type: ignore[override]
        """How the variances and the df are found. The references depend on the errors' model."""
        is_reml = self._kind is Reml
        taken = " (the formula's cells)" if self._models.variance_by is None else ""
        return Estimation(
            "REML" if is_reml else "least squares",
            self._model.covariance_name(self.method.name),
            self.method.df_name,
            self.method.sources,
            separate=(f"one variance for each {self._fitted.groups.title}{taken}",) * is_reml,
        )

    def _estimates(self, rows: Array) -> Estimates:
        return self._model.estimates(rows, self.method.name)

    def _covariance(self, rows: Array) -> Array:
        return self._model.covariance(rows, self.method.name)

    def test(self, hypothesis: Hypothesis) -> AnovaResult:
        """Test ``L theta = value``. The rows of absorbed blocks are never built."""
        if (projection := self._projection(hypothesis.matrix)) is not None:
            return self._result(projection, hypothesis)
        if isinstance(self._model, Sandwich) and self._linear.is_term(hypothesis):
            self._model.check_table(len(self._linear.terms))
        return super().test(hypothesis._replace(matrix=np.asarray(hypothesis.matrix)))

    def _projection(self, matrix: Any) -> BlockProjection | None:
        ols = self._model.ols
        if isinstance(matrix, BlockRows) and isinstance(ols, AbsorbedLeastSquares):
            return ols.projection(matrix.term)
        return None

    def _test(self, rows: Array, value: Array, hypothesis: Hypothesis) -> AnovaResult:
        matrix, name = hypothesis.matrix, self.method.name
        if self._model.ols.ssr and self._lacks_variance(matrix):
            doubts = " ".join(
                label_diagnostics(self.dataset.grouping, self.dataset.group_moments.nobs)
            )
            raise UntestableError(
                f"{name!r} is not defined, because {self.obstacle(matrix)}.",
                doubts or f"{POOLING_ADVICE} 'classic' still applies.",
            )
        return self._result(self._model.orthonormal(rows, value), hypothesis)

    def _result(
        self, restated: OrthonormalHypothesis | BlockProjection, hypothesis: Hypothesis
    ) -> AnovaResult:
        name = self.method.name
        outcome = self._model.refer(restated, name, **self.options)
        if math.isnan(outcome.pvalue) or math.isnan(outcome.statistic):
            raise UntestableError(
                self.method.failure([n for n, applies in outcome.notes if applies])
            )
        text = hypothesis.text
        if self.method.depends_on_rows and hypothesis.names is not None:
            text += " (L: as given)"
        found: list[str] = []
        if isinstance(self._model, Sandwich | Reml):
            is_omnibus = restated.rank == self.regression.df_model and len(self._linear.terms) > 2
            assessment = self._models.assess(self._fitted, restated.rows)
            notes = assessment.diagnostics(name, self.method.subject, is_omnibus)
            found += [note.about("For the whole model") if is_omnibus else note for note in notes]
        if name in PRIOR_DF:
            noisy = self.regression.noisy_levels
            found += [note for mean, note in noisy if restated.share_of(mean) > _INVOLVED]
        found += hypothesis.notes
        if OWN in self.estimation.sources:
            found.append(wording.OWN_BOX_TEST if name in PRIOR_DF else wording.OWN_WELCH_TEST)
        result = result_of(self, outcome, text, found)
        borrowed = with_code(result.notes, "borrowed_variance")
        is_explicit = isinstance(restated, OrthonormalHypothesis)
        if borrowed and is_explicit and not self._thin_cells(hypothesis.matrix).any():
            return replace(result, notes=tuple(n for n in result.notes if n not in borrowed))
        return result

    def _stops_every_test(self, omnibus_rows: Array) -> bool:
        return not self._model.ols.ssr or self._lacks_variance(omnibus_rows)

    @property
    def ssr(self) -> float:
        """The residual sum of squares of least squares."""
        return self._model.ssr

    def row_diagnostics(self, matrix: Array) -> list[str]:
        """Mark the rows whose standard error is likely to be too small."""
        if self.method.name in PRIOR_DF:
            return self._borrowing_diagnostics(matrix)
        if self._kind is not Reml or self.method.name == "kenward_roger":
            return super().row_diagnostics(matrix)
        adjusted = self._model.estimates(self._models.on_kept(matrix), "kenward_roger").se
        return [
            wording.UNADJUSTED_ERROR if row else ""
            for row in adjusted > 1.15 * self.estimates(matrix).se
        ]

    def _borrowing_diagnostics(self, matrix: Array) -> list[str]:
        ols = self._model.ols
        rows, lengths = ols.directions(self._models.on_kept(matrix))
        own = np.linalg.norm(self._model.cov_factor(rows), axis=0)
        cases = [((rows @ mean) ** 2 > _INVOLVED, n) for mean, n in self.regression.noisy_levels]
        cases.append((is_nil(own**2, ols.variance) & (lengths > 0), wording.NO_SPREAD))
        cases.append((own * lengths > 1.15 * self.estimates(matrix).se, wording.SHRUNKEN_ERROR))
        return [next((note for holds, note in cases if holds[i]), "") for i in range(len(rows))]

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
        if not self._fitted.groups.factors:
            return what
        if (self._model.products.nobs[cells] == 1).all():
            return f"groups of one row, which have no variance: {self._fitted.name(cells)}"
        constant = self._models.constant
        if constant is not None and constant[self._fitted.parents][cells].all():
            return f"groups that are constant, and so have no variance: {self._fitted.name(cells)}"
        return f"{what}, in {self._fitted.name(cells)}"

    def with_method(self, method: str | None, options: Mapping[str, Any]) -> LinearFit:
        """Change the method or its options. A method that cannot take the groups goes without."""
        if method in (None, self.method.name) and not options:
            return self
        if method == "auto":
            kept = {"variance_by": self.variance_by, "thin_groups": self.thin_groups}
            return LinearFit(self.design, method, options, models=self._models, **kept)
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
        if (projection := self._projection(rows)) is not None:
            return self._effect_of_f(projection)
        rows = np.asarray(rows)
        if not rows.any() or not self._span.estimable(rows).all():
            raise NotApplicableError("An effect size needs an effect that the data can estimate.")
        if self.method.name in PRIOR_DF:
            zeros = np.zeros(len(rows))
            restated = independent_rows(self._models.on_kept(rows), zeros, self._models.level(rows))
            return self._effect_of_f(self._model.orthonormal(*restated))

        def unscaled(weights: Array) -> Array:
            directions = self._model.ols.project(self._models.on_kept(weights))
            return directions @ directions.T

        residuals = Residuals(self.ssr, *self._model.total_variance())
        given = self.estimates, self.covariance, unscaled
        return linear_effect(rows, *given, residuals, self.method.pools)

    def _effect_of_f(self, hypothesis: OrthonormalHypothesis | BlockProjection) -> Effect:
        """Measure an effect on its F test's own error and df, so that the interval agrees."""
        ols, test = self._model.ols, self._model.refer(hypothesis, self.method.name)
        if math.isnan(test.pvalue):
            raise NotApplicableError("An effect size needs an effect that the data can estimate.")
        effect, within = hypothesis.squares, self._model.total_variance()[0] / ols.unit / ols.unit
        noise = float(effect / test.statistic) if effect else hypothesis.rank * ols.variance
        sums = Squares(effect, noise, ols.ssr, within)
        variance = "the pooled variance" if self.method.pools else "unequal variances"
        return Effect(sums, Scatter.pooled(sums, test.df_num, test.df_denom), variance)

    def is_paired(self, matrix: Array) -> bool:
        """Tell whether the rows are compared within many blocks, each pair on its own error."""
        ols = self._model.ols
        if self.method.name != "anova_type" or not isinstance(ols, AbsorbedLeastSquares):
            return False
        rows = ols.directions(self._models.on_kept(matrix[1:] - matrix[0]))[0]
        return bool((np.abs(rows[:, : len(ols.sizes)]).max(1) < 1e-9).any())

    def paired_sds(self, matrix: Array) -> Array:
        """In complete blocks, give the SD among the blocks of each contrast of the treatments."""
        sds, design, products = super().paired_sds(matrix), self._linear, self.dataset.products
        sizes = design.layout.sizes
        is_two_way = len(sizes) == 2 and self.dataset.covariates is None and len(design.terms) == 3
        if not is_two_way or not len(products.nobs) == self.dataset.nobs == math.prod(sizes):
            return sds
        table, ols = np.empty(sizes), self._model.ols
        table[tuple(design.places.T)] = products.means[:, -1] / ols.unit
        for position, values in enumerate([table, table.T]):
            if design.absorbed is None or sizes[position] < max(sizes):
                means = design.margin([position]).rows
                weights = matrix @ np.linalg.pinv(means)
                misses = np.abs(weights @ means - matrix).sum(1) + np.abs(weights.sum(1))
                within = misses < 1e-9 * np.abs(weights).sum(1)
                found = (weights[within] @ values).std(1, ddof=1)
                sds[within] = np.where(is_nil(found**2, ols.variance), np.nan, found * ols.unit)
        return sds

    @property
    def diagnostics(self) -> list[str]:
        """What was left out, what cannot be estimated, and which rows borrowed a variance."""
        return [*self.dataset.notes(), *self._choice, *self._of_model]

    @cached_property
    def _of_model(self) -> list[str]:
        model, found = self._model, []
        if model.borrows and model.thin.any():
            found.append(wording.borrowed_variance(self._describe_thin(model.thin)))
        if (
            not model.pools
            and (exact := self._models.exact[self._fitted.parents] & ~model.thin).any()
        ):
            found.append(exact_note(self._fitted.name(exact)))
        is_plain_hc2 = isinstance(model, Sandwich) and self.method.name not in PRIOR_DF
        if is_plain_hc2 and self._linear.is_in_blocks and self._linear.blocking is not None:
            # With two rows a block, both share one residual, and HC2 is the paired t-test's.
            found += [wording.HC2_IN_BLOCKS] * bool(
                model.nobs > 2 * (self._linear.blocking.blocks.max() + 1)
            )
        return [*found, *self._aliasing, *model.notes]

    def residual_diagnostics(self) -> list[str]:
        """Say if the residuals are skewed, or vary in a way that the model does not allow."""
        saved = self._models.saved_diagnostics
        if self._model.kind in saved:
            return saved[self._model.kind]
        others = (note for notes in saved.values() for note in notes)
        return self.regression.diagnostics or [*with_code(others, "skew")]

    def skew(self, matrix: Array | None = None) -> Skew | None:
        """Measure the residuals' skew."""
        return self.regression.skew

    def record(self) -> Record:
        """Give what is stored, apart from the data set and the design."""
        # A lazy frame is not read again just to be saved.
        is_at_hand = self.dataset.holds_rows or not self.dataset.has_rows
        values = {
            "method": self.method.name,
            "options": stored_options(self),
            "thin_groups": self.thin_groups,
            "variance_by": self._models.variance_by,
            "model": self._models.record(self._fitted),
            "diagnostics": (*self._choice, *(self.residual_diagnostics() if is_at_hand else ())),
        }
        return Record("linear_fit", **values)

    @classmethod
    def from_record(cls, design: Design, record: Record) -> Self:
        """Rebuild from what was stored."""
        by, thin, saved = record["variance_by"], record["thin_groups"], record["diagnostics"]
        models = LinearModels(as_linear(design), by, thin == "pool")
        models.restore(record["model"])
        by = None if is_unweighted(record["method"]) else by
        given = record["method"], record["options"]
        fit = cls(design, *given, variance_by=by, thin_groups=thin, models=models)
        fit._choice = with_code(saved, "auto", "retested")
        fit._choice += [wording.RETESTED] * (fit.method.name != record["method"])
        if residuals := [note for note in saved if note not in fit._choice]:
            models.saved_diagnostics[fit._model.kind] = residuals
        return fit
