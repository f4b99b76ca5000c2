"""The fit of repeated measures and MANOVA, from each group's mean vector and covariance matrix."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hetanova.arguments import listing, refuse_arguments
from hetanova.arrays import Array, GroupMoments, Samples, power_of_two
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.multivariate import RepeatedDesign
from hetanova.diagnostic import Diagnostic, with_code
from hetanova.diagnostics.multivariate import (
    auto_vector_method,
    cleared_of_rounding,
    subject_skew_notes,
    vector_test_notes,
)
from hetanova.diagnostics.skew import Skew, worst_skew
from hetanova.effects.effect import Effect, vector_effect
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.cells import named_for
from hetanova.fits.choice import fit_design
from hetanova.fits.fit import (
    Counts,
    Estimation,
    Fit,
    Independent,
    UntestableError,
    kept_options,
    result_of,
    stored_options,
    untested,
)
from hetanova.fits.means import CellRegression, null_means
from hetanova.fits.regression import LogLikelihood
from hetanova.inference.estimates import Estimates, group_estimates
from hetanova.inference.method import AUTO, Method, auto_row
from hetanova.inference.thin_groups import exact_groups, exact_note
from hetanova.multivariate import standard_errors, vector_methods
from hetanova.multivariate.vector_methods import get_vector_method
from hetanova.multivariate.vector_moments import (
    VectorContrast,
    VectorMoments,
    without_centring_error,
)
from hetanova.storage import Record

# A value is known to half a unit in its last place, and a few roundings follow.
_ROUNDING = 4 * np.finfo(float).eps
_MOST_FOR_SKEW = 10**7
_POOLED = vector_methods.VECTOR_METHODS["greenhouse_geisser"]


class MultivariateFit(Fit, tag="vector_fit"):
    """A matrix has a column for each measurement of each group."""

    design: RepeatedDesign
    method: Method

    def __init__(self, design: RepeatedDesign, method: str, options: Mapping[str, Any]) -> None:
        if (subjects := design.unexamined) is not None:
            # The skew joins the stored notes, since a saved fit may have no rows.
            found = subject_skew_notes(subjects.values, subjects.groups, design.has_one_unit)
            design.sample.notes.extend(found)
            design.unexamined = None
        self.design, self.options = design, options
        self.dataset, self.group_moments = design.dataset, design.dataset.group_moments
        self.method = get_vector_method(method, options, design.has_one_unit)
        self._labels = design.groups.labels or [None]
        self._sizes = self.group_moments.nobs[:: design.shape[1]]

        # The methods see each measurement in a unit near its spread; occasions share one.
        roots, (_, anchors, offsets, variances, scale) = design.sample.roots, self.group_moments
        spreads = np.abs(roots).max(None if design.has_one_unit else (0, 1))
        own = power_of_two(spreads) * np.ones(design.shape[1])
        units = np.tile(own, design.shape[0])
        scaled = GroupMoments(
            self.group_moments.nobs, anchors / units, offsets / units, variances / units**2
        )
        centred, unit = scaled.standardized()
        noise = _ROUNDING * (np.abs(scaled.means) + np.sqrt(scaled.variances)) / unit
        self._scaled, self._units, self._spread = scaled, units * scale, unit.item()
        roots = roots / (own * unit)
        self._moments = VectorMoments(
            self._sizes,
            self._by_group(centred.means),
            without_centring_error(roots, design.within_shape) if design.has_one_unit else roots,
            self._by_group(noise),
            self._by_group(exact_groups(self.group_moments)),
        )
        if method == AUTO:
            self.method = auto_row(self.method, self._chosen_for_terms())

        self.counts = Counts(
            int(self._sizes.sum()), len(self._sizes), design.sample.n_dropped, "subject"
        )
        self.regression = MultivariateRegression(self)

    @cached_property
    def estimation(self) -> Estimation:  # type: ignore[override]
        """Whose covariance matrices the errors come from."""
        covariance = "pooled" if self.method.pools else "each group's own"
        covariance = "spherical" if self.method.name == "classic" else covariance
        return Estimation(
            "mean vectors", covariance, "Satterthwaite's, for each", self.method.sources
        )

    def _by_group(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], *self.design.shape)

    def _rescaled(self, matrix: Array) -> tuple[Array, Array]:
        """Give rows of harmless size on the scaled measurements, and each row's own unit."""
        rows = matrix * self._units
        sizes = power_of_two(np.abs(rows).max(1))
        return self._by_group(rows / sizes[:, None]), sizes * self._spread

    @np.errstate(all="ignore")
    def _chosen_for_terms(self) -> list[Method]:
        contrasts = (self._restated(term)[1] for term in self.design.term_hypotheses(3).values())
        return [auto_vector_method(self._sizes, c, self.design.has_one_unit)[0] for c in contrasts]

    def test(self, hypothesis: Hypothesis) -> AnovaResult:
        """Test ``L mu = value``."""
        return self._test(hypothesis, joins_terms=False)

    @np.errstate(all="ignore")
    def _test(self, hypothesis: Hypothesis, joins_terms: bool) -> AnovaResult:
        method, text = self.method, hypothesis.text
        if not hypothesis.matrix.any():
            raise HetanovaError("L has no weight other than zero, so there is nothing to test.")
        moments, contrast = self._restated(hypothesis)
        one_unit, notes = self.design.has_one_unit, list(hypothesis.notes)
        if method.name == AUTO:
            method, note = auto_vector_method(self._sizes, contrast, one_unit, joins_terms)
            notes.append(note)
        if obstacle := vector_methods.obstacle(method, moments, contrast, self._labels):
            raise self._untestable(method, obstacle, contrast)
        outcome = method.test(moments, contrast, **self.options)
        if math.isnan(outcome.pvalue):
            reasons = [note for note, applies in outcome.notes if applies]
            raise self._untestable(method, [*reasons, "it gives no number here"][0], contrast)
        if method.depends_on_rows and hypothesis.names is not None:
            text += " (L: as given)"
        pvalue = float(outcome.pvalue)
        notes += vector_test_notes(method, moments, contrast, pvalue, one_unit, joins_terms)
        if np.abs(contrast.basis.sum(-1)).max() < 1e-8:
            notes += self._skewed_changes
        result = result_of(self, outcome, text, notes)
        if outcome.multivariate is not None:
            name, value = outcome.multivariate
            result = replace(result, _multivariate=(name, float(value)))
        return result if method is self.method else named_for(method, result)

    def _restated(self, hypothesis: Hypothesis) -> tuple[VectorMoments, VectorContrast]:
        """Give ``L mu = value`` as ``L mu = 0`` on the scaled measurements."""
        rows, sizes = hypothesis.matrix, self._units[0]
        if not self.design.has_one_unit:
            # Each row is put in its responses' standard deviations, so that no df depend on a unit.
            sizes = np.abs(rows * self._pooled_sds).max(1) / np.abs(rows).max(1)
            sizes = np.where(sizes > 0, sizes, 1)
            rows = rows * (self._units / sizes[:, None])
        means, contrast = null_means(self._scaled, self._spread, rows, hypothesis.value / sizes)
        moments = self._moments._replace(means=self._by_group(means))
        return moments, VectorContrast(*map(self._by_group, contrast))

    def _untestable(
        self, method: Method, obstacle: str, contrast: VectorContrast
    ) -> UntestableError:
        advice = ""
        if not self.design.has_one_unit:
            several = bool(contrast.ranks.max() > 1)
            advice = " Use fewer responses, or test each with simple_effects()." * several
        elif not vector_methods.some_variance(self._moments, contrast, self._labels):
            advice = " method='anova_type' can test it."
        elif not vector_methods.obstacle(_POOLED, self._moments, contrast, self._labels):
            advice = f" method={_POOLED.name!r} can test it, if the groups vary alike."
        return UntestableError(f"{method.subject} does not apply, because {obstacle}.{advice}")

    def omnibus(self) -> AnovaResult:
        """Test all the terms at once. The fit stands even where that cannot be done."""
        hypothesis = self.design.overall_hypothesis()
        try:
            result = self._test(hypothesis, joins_terms=not self.design.is_one_way)
        except UntestableError as error:
            return untested(self, hypothesis.text, error.reason)
        return replace(result, _of_all_groups=not self.design.responses)

    @np.errstate(all="ignore")
    def estimates(self, matrix: Array) -> Estimates:
        """Estimate linear combinations of the means."""
        rows, units = self._rescaled(matrix)
        se, df = standard_errors.errors(self._moments, rows, self.method.pools)
        return Estimates(self.group_moments.combine(matrix), se * units, df)

    @np.errstate(all="ignore")
    def covariance(self, matrix: Array) -> Array:
        """Give the covariance of linear combinations of the means."""
        rows, units = self._rescaled(matrix)
        return standard_errors.covariance(self._moments, rows, self.method.pools) * np.outer(
            units, units
        )

    @np.errstate(all="ignore")
    def independent(self, matrix: Array) -> Independent | None:
        """Give each group's part in the variance of its row, if no group is in two rows."""
        if self.is_paired(matrix):
            return None
        weights, pools = matrix * self._units, self.method.pools
        size = power_of_two(np.abs(weights).max())
        rows = self._by_group(weights / size)
        owners, groups = np.nonzero(rows.any(2))
        # Pooled parts share their df only if all rows combine the measurements alike.
        if pools and np.linalg.matrix_rank(rows[owners, groups]) > 1:
            return None
        parts = (standard_errors.covariance_root(self._moments, rows, pools) ** 2).sum(1)[
            groups, owners
        ]
        if not pools:
            inexact = ((rows != 0) & ~self._moments.exact).any(2)[owners, groups]
            parts = np.where((parts == 0) & inexact, np.nan, parts)
        df = np.full(len(groups), self._moments.df.sum()) if pools else self._moments.df[groups]
        # The origin is the first row's estimate, so that a large offset costs no digits.
        unit = float(size * self._spread)
        return Independent(
            self.group_moments.combine(matrix - matrix[0]) / unit, owners, parts, df, unit
        )

    def is_paired(self, matrix: Array) -> bool:
        """Tell whether some group is in two rows."""
        return bool(self._by_group(matrix).any(2).sum(0).max() > 1)

    @np.errstate(all="ignore")
    def paired_sds(self, matrix: Array) -> Array:
        """Give the SD of each difference within subjects, averaging the groups' variances."""
        rows, units = self._rescaled(matrix)
        shares = np.abs(rows).sum(2) / 2
        is_within = (np.abs(rows.sum(2)) <= 1e-10 * shares).all(1) & self.design.has_one_unit
        variances = ((self._moments.roots @ np.moveaxis(rows, 0, -1)) ** 2).sum(1).T
        variances = np.where(self._sizes > 1, variances, np.nan)
        average = np.where(shares > 0, variances / shares, 0).sum(1) * shares.sum(1)
        return np.where(is_within, np.sqrt(average) * units, np.nan)

    def skew(self, matrix: Array | None = None) -> Skew | None:
        """Measure the skew of the subjects' scores on these rows, unless the fit has told of it."""
        if matrix is None or not self.dataset.has_rows or with_code(self.diagnostics, "skew"):
            return None
        rows, (n_groups, width) = self.dataset.rows("The skew"), self.design.shape
        if rows.subjects is None or len(matrix) * len(rows.values) > _MOST_FOR_SKEW:
            return None
        values, groups = np.empty((self.counts.nobs, width)), np.empty(self.counts.nobs, int)
        values[rows.subjects, rows.codes % width] = rows.values
        groups[rows.subjects] = rows.codes // width
        weights = self._by_group(matrix)
        involved = [group for group in range(n_groups) if weights[:, group].any()]
        # A group that is subtracted has the same skew, so every part is turned the same way.
        first = np.take_along_axis(weights, (weights != 0).argmax(2)[..., None], 2)
        weights = weights * np.where(weights.sum(2, keepdims=True) == 0, -1, 1) * np.sign(first)
        scores = np.hstack([weights[:, group] @ values[groups == group].T for group in involved])
        sizes = self._sizes[involved].astype(int)
        return worst_skew(Samples(cleared_of_rounding(scores, values), sizes))

    def obstacle(self, matrix: Array) -> str:
        """Say why these rows have no standard error."""
        contrast = VectorContrast(self._rescaled(matrix[matrix.any(1)])[0])
        pooled = self.method.pools and self._moments.df.any()
        found = (
            None if pooled else vector_methods.some_variance(self._moments, contrast, self._labels)
        )
        return found or vector_methods.NO_VARIATION

    def effect(self, matrix: Array | None) -> Effect:
        """Measure a term against its own error."""
        if not self.design.has_one_unit:
            raise NotApplicableError(
                "An effect size adds up the responses' variances, which in MANOVA may differ in "
                "unit.",
                "Fit each response with df.hetanova.fit(), and take its effect_size().",
            )
        if matrix is None and not self.design.is_one_way:
            raise NotApplicableError(
                "With repeated measures each term has an error of its own, so the whole model has "
                "no effect size.",
                "Name one with term=.",
            )
        hypothesis = self.design.overall_hypothesis()
        if matrix is not None:
            hypothesis = Hypothesis.zero(matrix, "")
        with np.errstate(all="ignore"):
            moments, contrast = self._restated(hypothesis)
            if self._moments.df.all() and not contrast.scores(moments).roots.any():
                raise NotApplicableError(
                    f"This term has no effect size: {vector_methods.NO_VARIATION}."
                )
        return vector_effect(moments, contrast.matrix, self.method.pools)

    def cell_means(self) -> Estimates:
        """Estimate each cell's own mean."""
        if not self.method.pools:
            return group_estimates(self.group_moments)
        df = np.full(len(self.dataset.grouping), self._moments.df.sum())
        return Estimates(
            self.group_moments.means, self._pooled_sds / np.sqrt(self.group_moments.nobs), df
        )

    @cached_property
    def _pooled_sds(self) -> Array:
        """Each cell's standard deviation, pooled over the groups but not the measurements."""
        df = self._moments.df
        with np.errstate(all="ignore"):
            variances = df @ self._by_group(self._scaled.variances) / df.sum()
        return np.tile(np.sqrt(variances), len(df)) * self._units

    def with_method(self, method: str | None, options: Mapping[str, Any]) -> MultivariateFit:
        """Change the method or its options; the options that still apply are kept."""
        if method in (None, self.method.name) and not options:
            return self
        name = self.method.name if method is None else method
        chosen = get_vector_method(name, {}, self.design.has_one_unit)
        return MultivariateFit(self.design, name, kept_options(self, chosen, options))

    def pooling(self, pools: bool) -> MultivariateFit:
        """Give the same means with one covariance matrix, or with each group's own."""
        if self.method.pools == pools:
            return self
        return MultivariateFit(self.design, "pillai" if pools else "kenward_roger", {})

    @property
    def diagnostics(self) -> list[str]:
        """Who and what was left out, any skew, and the cells that are taken as exact."""
        notes = [note for note in self.design.sample.notes if note not in self._skewed_changes]
        exact = np.flatnonzero(self._moments.exact)
        if len(exact) and not self.method.pools:
            notes.append(exact_note(listing(self.dataset.grouping.labels[cell] for cell in exact)))
        return notes

    @property
    def _skewed_changes(self) -> list[Diagnostic]:
        return [n for n in with_code(self.design.sample.notes, "skew") if "within" in n.figures]

    def residual_diagnostics(self) -> list[str]:
        """Say so if the changes within subjects are skewed."""
        return list(self._skewed_changes)

    def record(self) -> Record:
        """Give what is stored, apart from the data set and the design."""
        return Record("vector_fit", method=self.method.name, options=stored_options(self))

    @classmethod
    def from_record(cls, design: RepeatedDesign, record: Record) -> Self:
        """Rebuild from what was stored."""
        return cls(design, record["method"], record["options"])


class MultivariateRegression(CellRegression):
    """The variances are pooled over the groups, if at all, and never over the measurements."""

    fit: MultivariateFit

    def __init__(self, fit: MultivariateFit) -> None:
        super().__init__(fit, fit.group_moments)

    @cached_property
    def _row_sds(self) -> Array:
        return self.fit._pooled_sds if self.fit.method.pools else self.group_moments.sds

    def rsquared(self) -> float:
        """Give the share of the sum of squares that lies between the cells."""
        if not self.fit.design.has_one_unit:
            raise NotApplicableError("R squared would add up responses that may differ in unit.")
        return super().rsquared()

    def likelihood(self) -> LogLikelihood:
        """Give the multivariate normal likelihood; NaN if a covariance matrix is singular."""
        n_groups, width = self.fit.design.shape
        llf = standard_errors.log_likelihood(self.fit._moments, self.fit.method.pools)
        llf -= self.fit.counts.nobs * np.log(self.fit._units[:width] * self.fit._spread).sum()
        # OLS does not count its one variance, so to be comparable only the further ones count.
        n_covariances = (1 if self.fit.method.pools else n_groups) * width * (width + 1) // 2
        return LogLikelihood(float(llf), self.rank + n_covariances - 1, self.fit.counts.nobs)


@fit_design.register
def _(
    design: RepeatedDesign,
    method: str,
    options: Mapping[str, Any],
    variance_by: Any = None,
    thin_groups: str = "raise",
) -> MultivariateFit:
    refuse_arguments(
        "each group has a covariance matrix of its own",
        variance_by=variance_by,
        thin_groups=None if thin_groups == "raise" else thin_groups,
    )
    return MultivariateFit(design, method, options)
