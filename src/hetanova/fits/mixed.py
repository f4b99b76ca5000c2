"""The fit of a formula with random terms, or with a covariance within subjects."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from hetanova.arguments import check_choice, refuse_arguments
from hetanova.arrays import Array
from hetanova.design.design import Design
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.linear import LinearDesign, as_linear
from hetanova.design.mixed import CovarianceSpec
from hetanova.design.mixed_sources import RowReader, Source
from hetanova.design.nesting import distinct_rows
from hetanova.diagnostics.linear_residuals import uneven_spread
from hetanova.diagnostics.mixed import EXPECTED_INSTEAD, uneven_residuals
from hetanova.effects.effect import Effect
from hetanova.errors import NotApplicableError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.coefficient_rows import KeptColumns
from hetanova.fits.coefficients import CoefficientFit
from hetanova.fits.fit import Counts, Estimation, UntestableError, result_of
from hetanova.fits.mixed_model import MixedModel, MixedRegression
from hetanova.inference.estimates import Estimates
from hetanova.mixed.kenward_roger import MixedInference
from hetanova.oneway.methods import Method, get_method
from hetanova.storage import Record

# The defaults of fit() and repeated() lead to Kenward and Roger's test.
_DEFAULTS = ("welch", "anova_type", "auto")
_MATRICES = {
    "unstructured": "an unstructured covariance matrix",
    "compound_symmetry": "a compound-symmetric covariance matrix",
    "ar1": "a first-order autoregressive covariance matrix",
}


def mixed_method(name: str, options: Mapping[str, Any]) -> Method:
    """Look up one of a mixed model's two tests, and check its one option."""
    method = get_method("kenward_roger" if name in _DEFAULTS else name)
    if method.name not in ("kenward_roger", "satterthwaite"):
        raise NotApplicableError(
            f"{name!r} needs independent rows.",
            "The methods for a mixed model are 'kenward_roger' and 'satterthwaite'.",
        )
    others = {option: value for option, value in options.items() if option != "information"}
    refuse_arguments("a mixed model's only option is information=", **others)
    check_choice("information", options.get("information", "expected"), ("expected", "observed"))
    return method


class MixedFit(CoefficientFit, tag="mixed_fit"):
    """Fits under the other method share `model`. `subjects` are the counts of repeated()."""

    method: Method
    regression: MixedRegression
    _stored_diagnostics: Sequence[str] | None = None

    def __init__(
        self,
        design: Design,
        method: str,
        options: Mapping[str, Any],
        model: MixedModel | CovarianceSpec,
        subjects: Counts | None = None,
    ) -> None:
        design = copy.copy(design.coded if isinstance(design, LinearDesign) else design)
        self.design, self.dataset, self.options = design, design.dataset, options
        self.method, self.columns = mixed_method(method, options), KeptColumns(as_linear(design))
        if isinstance(model, CovarianceSpec):
            model = MixedModel.fit(self.columns, model)
        self.model, self._subjects = model, subjects
        finest = max((s for s in model.sources if s.units), key=lambda s: s.counts.sum())
        within = finest.occasions.names if finest.occasions else []
        design.subject_columns = finest.units
        design.within = [p for p, name in enumerate(design.grouping.names) if name in within]
        if subjects is not None:
            self.counts = subjects
        adjusted = self.method.name == "kenward_roger"
        default = "expected" if adjusted and model.sources[0].kind == "random" else "observed"
        wanted = options.get("information", default) == "observed"
        observed = wanted and model.solution.observable
        self._own_diagnostics = [*model.diagnostics, *[EXPECTED_INSTEAD] * (wanted != observed)]
        self._inference = MixedInference(model.solution, adjusted, observed)
        self.regression = MixedRegression(design, self.columns, model, self.estimates)
        author = "Kenward and Roger's" if adjusted else "Satterthwaite's"
        self.estimation = Estimation(
            "REML",
            "Kenward-Roger" if adjusted else "GLS",
            f"{author}, from the {'observed' if observed else 'expected'} information",
            self.method.sources,
            separate=tuple(
                f"{_words(s)} for each {s.by.title}" for s in model.sources if s.by.factors
            ),
            shared=tuple(_words(s) for s in model.sources if not s.by.factors),
            clusters=tuple({s.name: int(s.counts.sum()) for s in model.sources if s.units}.items()),
        )

    def _estimates(self, rows: Array) -> Estimates:
        return self._inference.estimates(rows)

    def _covariance(self, rows: Array) -> Array:
        factor = self._inference.cov_factor(rows) * self.model.solution.unit
        return factor @ factor.T

    def _test(self, rows: Array, value: Array, hypothesis: Hypothesis) -> AnovaResult:
        is_given = self.method.depends_on_rows and hypothesis.names is not None
        text = hypothesis.text + " (L: as given)" * is_given
        outcome = self._inference.test(rows, value)
        if np.isnan(outcome.pvalue):
            raise UntestableError(
                f"There are too few subjects to test {len(rows)} differences at once.",
                "Test fewer, or fit a covariance with fewer parameters.",
            )
        return result_of(self, outcome, text, hypothesis.notes)

    def with_method(self, method: str | None, options: Mapping[str, Any]) -> MixedFit:
        """Change the test, or the information behind its df."""
        if method in (None, self.method.name) and not options:
            return self
        given = method or self.method.name, {**self.options, **options}
        fit = MixedFit(self.design, *given, self.model, self._subjects)
        fit._stored_diagnostics = self._stored_diagnostics
        return fit

    def _on_cells(self, matrix: Array) -> Array:
        """Write rows as weights on the cells' means."""
        design = self.columns.design
        plain = design.columns.source == 0
        cells = design.span.matrix.coding[:, plain]
        return np.linalg.lstsq(cells.T, matrix[:, plain].T, rcond=None)[0].T

    def _summed(self, on_cells: Array, positions: Sequence[int]) -> Array:
        """Add up weights on the cells by the levels of some factors."""
        codes = distinct_rows(self.columns.design.places[:, list(positions)])[1]
        return on_cells @ np.eye(codes.max() + 1)[codes]

    def is_paired(self, matrix: Array) -> bool:
        """Tell whether the rows compare occasions, each pair of which has an error of its own."""
        if self.model.sources[0].kind != "unstructured" or not self.design.within:
            return False
        by_occasion = self._summed(self._on_cells(matrix), self.design.within)
        return bool(np.ptp(by_occasion, axis=0).max() > 1e-8)

    def paired_sds(self, matrix: Array) -> Array:
        """Give the SD of each difference within subjects, from the groups' fitted matrices."""
        source, grouping = self.model.sources[0], self.design.grouping
        factors = {*grouping.names}
        if source.occasions is None or not factors >= {*source.occasions.names, *source.by.names}:
            return super().paired_sds(matrix)
        weights = self._on_cells(matrix)
        on_occasions = self._summed(weights, grouping.positions(source.occasions.names))
        shares = self._summed(np.abs(weights), grouping.positions(source.by.names))
        matrices = source.matrices(self.model.solution.phi)
        variances = np.einsum("ra,gab,rb,rg->r", on_occasions, matrices, on_occasions, shares)
        between = [p for p in range(len(grouping.factors)) if p not in self.design.within]
        is_within = np.abs(self._summed(weights, between)).max(1) < 1e-8 * shares.sum(1)
        totals = np.where(is_within, shares.sum(1), np.nan)
        return np.sqrt(variances / totals) * self.model.solution.unit

    def effect(self, matrix: Array | None) -> Effect:
        """Refuse, for there is no one variance to measure an effect against."""
        raise NotApplicableError(
            "A mixed model has several variances, and so no agreed effect size for a term.",
            "Report the differences from pairwise(), whose std_difference divides each by the "
            "total standard deviation.",
        )

    @property
    def diagnostics(self) -> list[str]:
        """What was left out, which variances are at zero, and what is risky to assume."""
        return [*super().diagnostics, *self._own_diagnostics]

    def residual_diagnostics(self) -> list[str]:
        """Say if the spread within units follows a factor that has no variances of its own."""
        if self._stored_diagnostics is not None:
            return list(self._stored_diagnostics)
        residual = self.model.sources[-1]
        if residual.kind != "residual" or residual.by.factors:
            return []
        errors, groups = self.regression.conditional_residuals()
        places = RowReader(self.columns.design).places.T
        factors = dict(zip(self.design.grouping.names, places, strict=True))
        # At the maximum, the squares of these residuals add up to their df.
        df = float(errors @ errors)
        return [*uneven_residuals(uneven_spread(errors, groups, df, factors, {}))]

    def record(self) -> Record:
        """Give what is stored, apart from the data set and the design."""
        model = self.model.record() | {"subjects": self._subjects and tuple(self._subjects)}
        model["residual_diagnostics"] = self.residual_diagnostics()
        return Record("mixed_fit", method=self.method.name, options=dict(self.options), model=model)

    @classmethod
    def from_record(cls, design: Design, record: Record) -> Self:
        """Rebuild from what was stored."""
        model, subjects = MixedModel.from_record(record["model"]), record["model"]["subjects"]
        given = record["method"], record["options"], model, subjects and Counts(*subjects)
        fit = cls(design, *given)
        fit._stored_diagnostics = record["model"]["residual_diagnostics"]
        return fit


def _words(source: Source) -> str:
    """Name what a source of variation has for each group, or for all of them."""
    if source.kind == "residual":
        return "a residual variance"
    if source.occasions is not None:
        return f"{_MATRICES[source.kind]} over {source.occasions.title}"
    if source.labels == ["Intercept"]:
        return f"a between-{source.name} variance"
    effects = " and ".join(source.labels).replace("Intercept", "intercept")
    what = "variance" if source.size == 1 else "covariance matrix"
    return f"a between-{source.name} {what} of {effects}"
