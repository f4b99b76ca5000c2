"""The fit of one-way and full factorial designs, from each cell's size, mean and variance."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, check_group_limit, listing
from hetanova.arrays import Array, GroupMoments, Moments, Samples
from hetanova.data.dataset import Dataset
from hetanova.data.groupstats import has_sizes, require_sizes
from hetanova.data.hints import label_diagnostics
from hetanova.design.cells import CellDesign
from hetanova.design.hypothesis import Hypothesis
from hetanova.diagnostic import Diagnostic
from hetanova.diagnostics.advice import auto_method, hypothesis_notes
from hetanova.diagnostics.skew import MOST_ROWS_IN_ALL, Skew, measure_skew, skew_notes
from hetanova.effects.effect import Effect, group_effect
from hetanova.effects.heterogeneity import TEST_OF_KNOWN_ERRORS
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.fit import (
    Estimation,
    Fit,
    Independent,
    UntestableError,
    kept_options,
    result_of,
    stored_options,
)
from hetanova.fits.means import CellRegression, null_means
from hetanova.inference import thin_groups as thin
from hetanova.inference.estimates import Estimates, group_estimates, linear_estimates
from hetanova.inference.method import AUTO, Method, auto_row
from hetanova.inference.moderation import moderated_variances, most_df, unlike_sizes
from hetanova.inference.outcome import Outcome
from hetanova.inference.wald import Contrast
from hetanova.oneway.methods import METHODS, get_method
from hetanova.storage import Record

_METHOD_NAMES = dict.fromkeys([*METHODS, AUTO])


class CellFit(Fit, tag="cell_fit"):
    """Moments that are given are trimmed ones. With no `design`, the cells are one factor."""

    method: Method
    _saved_skew: Skew | None = None

    def __init__(
        self,
        dataset: Dataset,
        method: str,
        options: Mapping[str, Any],
        group_moments: GroupMoments | None = None,
        *,
        design: CellDesign | None = None,
        thin_groups: str = "raise",
    ) -> None:
        check_choice("method", method, _METHOD_NAMES)
        check_choice("thin_groups", thin_groups, thin.THIN_GROUPS)
        self.dataset, self.options, self.thin_groups = dataset, options, thin_groups
        self.method = get_method("welch" if method == AUTO else method, options)
        self._design = design
        if method != TEST_OF_KNOWN_ERRORS:
            require_sizes(dataset.group_moments, repr(method))
        if group_moments is None:
            samples = self.cell_samples(repr(method)) if self.method.summarize else None
            group_moments = self.method.group_moments(dataset.group_moments, samples, options)
        self.group_moments = group_moments
        self._pool = thin_groups == "pool"
        self._exact = thin.exact_groups(dataset.group_moments) & (not self._pool)
        self._tested = self.method.tested(group_moments, self._exact, self._pool)
        if method == AUTO:
            self.method = auto_row(self.method, self._chosen_for_terms())

    @cached_property
    def design(self) -> CellDesign:  # type: ignore[override]
        """The design, built only if asked for: the omnibus test needs none."""
        return self._design or CellDesign.of_groups(self.dataset)

    @cached_property
    def estimation(self) -> Estimation:  # type: ignore[override]
        """What the method estimates and compares."""
        method, is_trimmed = self.method, self._is_trimmed
        mean = "trimmed mean" if is_trimmed else "mean"
        return Estimation(
            "cell means",
            "pooled" if method.pools else "moderated" if method.moderates else "each cell's own",
            method.df_name,
            tuple(dict.fromkeys((*method.sources, *["Yuen 1974"] * is_trimmed))),
            estimand=mean if method.estimate is None else method.compares,
            compares=mean if is_trimmed else method.compares,
            tests_hypotheses=method.takes_contrast,
        )

    @cached_property
    def regression(self) -> CellRegression:  # type: ignore[override]
        """The regression on the cells."""
        return CellRegression(self, self.group_moments)

    @property
    def groups(self) -> Self:
        """The fit itself."""
        return self

    def _choose(self, contrast: Contrast | None, nobs: Array) -> tuple[Method, list[str]]:
        """Give the test of one hypothesis about groups of these sizes, and what to say of it."""
        if self.method.name != AUTO:
            return self.method, []
        method, note = _auto(contrast, nobs)
        return method, [note]

    def _chosen_for_terms(self) -> list[Method]:
        nobs = self._tested.nobs
        if self._design is None or self._design.is_one_way:
            return [_auto(None, nobs)[0]]
        terms = [term for term in self._design.term_hypotheses(3).values() if term.obstacle is None]
        return [_auto(Contrast.of(term.matrix[term.matrix.any(1)]), nobs)[0] for term in terms]

    @np.errstate(all="ignore")
    def omnibus(self) -> AnovaResult:
        """Test that all groups are alike."""
        dataset, group_moments = self.dataset, self._tested
        self._check_needs(group_moments, None)
        method, chosen = self._choose(None, group_moments.nobs)
        moments, _ = group_moments.standardized()
        data = self.cell_samples(repr(method.name)) if method.on_samples else moments
        outcome = method.test(data, **method.test_options(self.options))
        text = f"the {self.estimation.compares} of {dataset.response} is the same for every "
        text += dataset.grouping.title
        if method.depends_on_rows:
            text += " (L: each group minus the last)"
        notes = hypothesis_notes(method, moments, None, outcome.pvalue, untrimmed=self._untrimmed)
        result = self._result(method, outcome, text, [*chosen, *notes])
        result = replace(result, _of_all_groups=True)
        if method.estimate is None:
            return result
        # No table of means shows what such a method compares, so the result carries it.
        table = pd.DataFrame(method.estimate(data).columns(0.05), dataset.grouping.index())
        of_rows = dict.fromkeys(filter(None, self.row_diagnostics(np.eye(len(dataset.grouping)))))
        return replace(result, estimates=table, notes=(*result.notes, *of_rows), _alpha=0.05)

    @np.errstate(all="ignore")
    def test(self, hypothesis: Hypothesis) -> AnovaResult:
        """Test ``L mu = value``."""
        self._require_contrasts()
        untrimmed = self._untrimmed
        method, group_moments, matrix = self.method, self._tested, hypothesis.matrix
        if not matrix.any():
            raise HetanovaError("L has no weight other than zero, so there is nothing to test.")
        check_group_limit(min(matrix.shape), "a hypothesis of many rows")
        if not (matrix[:, ~self._exact].any() or method.pools or method.on_samples):
            raise UntestableError(method.failure([]))
        if not (method.pools or method.on_samples or method.needs.met(group_moments)):
            # A group that the hypothesis does not involve cannot stand in its way.
            involved = np.flatnonzero(matrix.any(0))
            group_moments, matrix = group_moments.subset(involved), matrix[:, involved]
            self._check_needs(group_moments, involved)
            untrimmed = None if untrimmed is None else untrimmed[involved]
        self._check_needs(group_moments, None)
        moments, unit = group_moments.standardized()
        contrast: Contrast | None
        means, contrast = null_means(group_moments, unit, matrix, hypothesis.value)
        moments = moments._replace(means=means)
        method, chosen = self._choose(contrast, moments.nobs)
        options = method.test_options(self.options)
        if not method.takes_contrast:  # "auto" chooses such a test only if L says all are equal.
            moments, contrast = Moments(*(part[matrix.any(0)] for part in moments)), None
            outcome = method.test(moments)
        elif method.on_samples:
            null = np.linalg.lstsq(matrix, hypothesis.value, rcond=None)[0]
            outcome = method.test(self.cell_samples(repr(method.name)), contrast, null, **options)
        else:
            outcome = method.test(moments, contrast, **options)

        text = hypothesis.text
        if method.depends_on_rows and hypothesis.names is not None:
            text += " (L: as given)"
        notes = hypothesis_notes(method, moments, contrast, outcome.pvalue, untrimmed=untrimmed)
        result = self._result(method, outcome, text, [*hypothesis.notes, *chosen, *notes])
        return replace(result, _sources=(*(result._sources or ()), *method.contrast_sources))

    @cached_property
    @np.errstate(all="ignore")
    def _estimated(self) -> GroupMoments:
        """The moments behind standard errors. A group whose error is unknown counts as one row."""
        own = self._tested
        if self.method.pools:
            return own
        if self.method.moderates:
            variances, df = moderated_variances(own.variances, own.nobs - 1)
            own = own._replace(nobs=df + 1, variances=variances * (df + 1) / own.nobs)
        nobs = np.where((own.variances > 0) | self._exact, own.nobs, 1)
        return own._replace(nobs=nobs, variances=np.where(self._exact, 0, own.variances))

    def estimates(self, matrix: Array) -> Estimates:
        """Estimate linear combinations of the means, or of what a rank method compares."""
        method, group_moments = self.method, self._estimated
        if method.estimate is not None:
            return method.estimate(self.cell_samples(repr(method.name)), matrix)
        estimates = linear_estimates(group_moments, matrix, method.pools)
        if method.moderates:
            limit = most_df(self._tested.variances, self._tested.nobs - 1)
            return estimates._replace(df=np.minimum(estimates.df, limit))
        if not self.group_moments.variances.all():
            estimates = estimates._replace(
                df=np.minimum(estimates.df, (self.group_moments.nobs - 1).sum())
            )
        if not method.df_from_sizes:
            return self._if_errors_known(estimates)
        alike = group_moments._replace(variances=group_moments.nobs / self.group_moments.nobs)
        return estimates._replace(df=linear_estimates(alike, matrix).df)

    def row_diagnostics(self, matrix: Array) -> list[str]:
        """Ask the method, if it has intervals of its own."""
        if (diagnose := self.method.interval_diagnostics) is None:
            return super().row_diagnostics(matrix)
        return diagnose(self.cell_samples(repr(self.method.name)), matrix)

    def cell_means(self) -> Estimates:
        """Estimate each cell's own mean."""
        return self._if_errors_known(group_estimates(self._estimated, self.method.pools))

    def _if_errors_known(self, estimates: Estimates) -> Estimates:
        if has_sizes(self.group_moments):
            return estimates
        return estimates._replace(df=estimates.df * np.inf)

    @np.errstate(all="ignore")
    def covariance(self, matrix: Array) -> Array:
        """Give the covariance of linear combinations of the means."""
        se = self.cell_means().se
        scaled, unknown = matrix * np.nan_to_num(se), np.abs(matrix[:, np.isnan(se)])
        return np.where(unknown @ unknown.T > 0, np.nan, scaled @ scaled.T)

    @np.errstate(all="ignore")
    def independent(self, matrix: Array) -> Independent | None:
        """Give each cell's part in the variance of its row, if no cell is in two rows."""
        owners, cells = np.nonzero(matrix)
        if len(np.unique(cells)) < len(cells):
            return None
        moments, unit = self._estimated.standardized()
        variances = np.where(moments.nobs > 1, moments.mean_variances, np.nan)
        df = moments.df if has_sizes(self.group_moments) else moments.df * np.inf
        if self.method.pools:
            variances, df = moments.pooled().mean_variances, np.full(len(df), df.sum())
        weights = matrix[owners, cells]
        means = np.bincount(owners, weights * moments.means[cells], len(matrix))
        return Independent(means, owners, weights**2 * variances[cells], df[cells], unit.item())

    @property
    def moments(self) -> Moments:
        """The moments that are tested, in a harmless unit."""
        return self._tested.standardized()[0]

    def residual_diagnostics(self) -> list[str]:
        """Say what plain skew does to the test."""
        return [*skew_notes(self.method, self.skew(), self.design.is_one_way)]

    def skew(self, matrix: Array | None = None) -> Skew | None:
        """Measure the cells' skew. Without the rows, give what was measured when it was saved."""
        if not self.dataset.has_rows or self.dataset.nobs > MOST_ROWS_IN_ALL:
            return self._saved_skew
        return measure_skew(self.cell_samples("summary()"))

    def obstacle(self, matrix: Array) -> str:
        """Name the cells of these rows that have no variance."""
        cells, labels = np.flatnonzero(matrix.any(0)), self.dataset.grouping.labels
        return thin.EACH_VARIANCE.obstacle(
            self.group_moments.subset(cells), [labels[cell] for cell in cells]
        )

    def effect(self, matrix: Array | None) -> Effect:
        """Measure ``L mu``, or by default all differences between the groups."""
        require_sizes(self.dataset.group_moments, "An effect size")
        return group_effect(
            self.dataset.group_moments.nobs, self.group_moments, self.method.pools, matrix
        )

    def cell_samples(self, purpose: str) -> Samples:
        """Give the values cell by cell."""
        return self.dataset.rows(purpose).samples

    def with_method(self, method: str | None, options: Mapping[str, Any]) -> CellFit:
        """Change the method or its options; the options that still apply are kept."""
        if method in (None, self.method.name) and not options:
            return self
        name = self.method.name if method is None else method
        chosen = get_method("welch" if name == AUTO else name)
        return self._with(name, kept_options(self, chosen, options))

    def pooling(self, pools: bool) -> CellFit:
        """Give the same means, trimmed or not, with one variance or with each cell's own."""
        method = self.method
        is_plain = method.estimate is None and not method.moderates
        if method.pools == pools and is_plain and (pools or self.group_moments.variances.all()):
            return self
        return self._with("classic" if pools else "welch", {}, self.group_moments)

    def _with(
        self, method: str, options: Mapping[str, Any], group_moments: GroupMoments | None = None
    ) -> CellFit:
        kept: dict[str, Any] = {"design": self._design, "thin_groups": self.thin_groups}
        fit = CellFit(self.dataset, method, options, group_moments, **kept)
        fit._saved_skew = self._saved_skew
        return fit

    @property
    def of_response(self) -> CellFit:
        """The fit itself, or that of the means if it estimates something of ranks."""
        return self if self.method.estimate is None else self.pooling(False)

    @property
    def _is_trimmed(self) -> bool:
        return self.group_moments is not self.dataset.group_moments

    @property
    def _untrimmed(self) -> Array | None:
        return self.dataset.group_moments.nobs if self.method.summarize else None

    @property
    def diagnostics(self) -> list[str]:
        """What was left out, and what was done about groups without a variance."""
        notes, method, own = self.dataset.notes(), self.method, self.group_moments
        if method.moderates:
            unlike, applies = unlike_sizes(own.nobs)
            notes += [*method.standing_notes, *[unlike] * bool(applies)]
        if own.variances.all() or method.pools or method.on_samples:
            return notes
        labels = self.dataset.grouping.labels
        for word, marked in (
            (thin.borrowing_note, method.borrowers(own, self._exact, self._pool)),
            (thin.exact_note, self._exact),
            (thin.unknown_error_note, (self._estimated.nobs == 1) & (own.nobs > 1)),
        ):
            if marked.any():
                notes.append(word(listing(labels[cell] for cell in np.flatnonzero(marked))))
        return notes

    def record(self) -> Record:
        """Give what is stored, apart from the data set and the design."""
        # A lazy frame is not read again just to be saved.
        skew = self.skew() if self.dataset.holds_rows else self._saved_skew
        return Record(
            "cell_fit",
            method=self.method.name,
            options=stored_options(self),
            tally=self.group_moments if self._is_trimmed else None,
            thin_groups=self.thin_groups,
            skew=None if skew is None else tuple(part.item() for part in skew),
        )

    @classmethod
    def from_record(cls, design: CellDesign, record: Record) -> Self:
        """Rebuild from what was stored."""
        given = record["method"], record["options"], record["tally"]
        fit = cls(design.dataset, *given, design=design, thin_groups=record["thin_groups"])
        if record["skew"] is not None:
            fit._saved_skew = Skew(*map(np.array, record["skew"]))
        return fit

    def _require_contrasts(self) -> None:
        if not self.method.takes_contrast:
            able = (name for name, method in METHODS.items() if method.takes_contrast)
            raise HetanovaError(
                f"{self.method.name!r} tests only whether all groups are alike. For any other "
                f"hypothesis use one of {listing(able, 20)}."
            )

    def _check_needs(self, group_moments: GroupMoments, groups: Array | None) -> None:
        if self.method.needs.met(group_moments):
            return
        labels = self.dataset.grouping.labels
        labels = labels if groups is None else [labels[group] for group in groups]
        others = "No method applies."
        if self.group_moments.variances.any() and not self.method.on_samples:
            others = f"{thin.POOLING_ADVICE} 'classic' gives all groups the pooled variance."
        elif self.dataset.group_moments.variances.any():
            others = f"With method='welch', {thin.POOLING_ADVICE}"
        elif len(self.dataset.grouping.factors) > 1 and self.group_moments.nobs.max() == 1:
            others = "With one row in each cell, leave the interaction out: join factors with +."
        elif self.dataset.has_rows and thin.DISTINCT_VALUES.met(self.dataset.group_moments):
            others = "Only the rank tests 'kruskal' and 'normal_scores' apply."
        typos = " ".join(label_diagnostics(self.dataset.grouping, self.dataset.group_moments.nobs))
        raise NotApplicableError(self.method.obstacle(group_moments, labels), typos or others)

    def _result(
        self, method: Method, outcome: Outcome, hypothesis: str, notes: Iterable[str]
    ) -> AnovaResult:
        if not method.on_samples:
            outcome = thin.within_residual_df(outcome, self.group_moments)
        if math.isnan(outcome.pvalue) or math.isnan(outcome.statistic):
            reasons = [note for note, applies in outcome.notes if applies]
            raise NotApplicableError(method.failure(reasons))
        result = result_of(self, outcome, hypothesis, [*notes, *method.standing_notes])
        return result if method is self.method else named_for(method, result)


def _auto(contrast: Contrast | None, nobs: Array) -> tuple[Method, Diagnostic]:
    """Choose from the sizes of the groups that the hypothesis involves."""
    if contrast is None:
        return auto_method(np.round(nobs))
    involved = contrast.matrix.any(0)
    return auto_method(np.round(nobs[involved]), Contrast(*(p[:, involved] for p in contrast)))


def named_for(method: Method, result: AnovaResult) -> AnovaResult:
    """Name the test that "auto" chose in its result."""
    return replace(result, method=method.name, _title=method.title, _sources=method.sources)


def of_independent_groups(fit: Fit, purpose: str, instead: str = "") -> CellFit:
    """Refuse a fit that is not one of independent groups, each with a mean of its own."""
    if fit.groups is None:
        raise NotApplicableError(
            f"{purpose} is for independent groups that each have a mean and a variance of their "
            'own, as in "y ~ C(g)" or "y ~ a * b" with rows in every cell. It is not offered with '
            "covariates, blocks, variance_by= or repeated measures.",
            instead,
        )
    return fit.groups
