"""A mixed model once REML has fitted it: its variances, predictions and predicted effects."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.dataset import cross_present
from hetanova.data.labels import Grouping, as_index, code_labels
from hetanova.design.design import Design
from hetanova.design.linear import NewRows
from hetanova.design.mixed import CovarianceDesign, CovarianceSpec, random_terms
from hetanova.design.mixed_sources import RowReader, Source, split_by_source, variance_weights
from hetanova.diagnostics import mixed as diagnostics
from hetanova.errors import HetanovaError, NotApplicableError, warn
from hetanova.fits.coefficient_rows import CoefficientRegression, KeptColumns
from hetanova.fits.regression import LogLikelihood
from hetanova.formula.random_terms import RandomSpec
from hetanova.inference.estimates import Estimates
from hetanova.linear.base import attributes_of, fields_of
from hetanova.mixed.patterns import TooLargeError
from hetanova.mixed.random_effects import predicted_effects
from hetanova.mixed.reml import PatternLikelihood, Solution, UnboundedError, UnidentifiedError

_MOST_ENTRIES = 200_000_000


class MixedModel(NamedTuple):
    """All that is saved of a mixed fit. It holds no row, and no unit's ID."""

    sources: list[Source]
    solution: Solution
    diagnostics: tuple[str, ...]
    rsquared: float
    cell_sds: Array

    @classmethod
    def fit(cls, columns: KeptColumns, spec: CovarianceSpec) -> Self:
        """Fit by REML, or refuse with the simpler model that can be fitted."""
        rows, z = columns.rows("A mixed model")
        covariance, rank = CovarianceDesign(columns.design, spec), len(columns.span.kept)
        sources = covariance.sources
        count = sum(source.size * len(source.by) for source in sources)
        if rank * max(len(z), rank * count) > _MOST_ENTRIES:
            raise TooLargeError(
                f"{rank:,} coefficients are too many for a mixed model of {len(z):,} rows and "
                f"{count:,} variances.",
                "Make the factor with the most levels a random term.",
            )
        data = np.column_stack([columns.matrix.rows(rows.codes, z), rows.values - columns.origin])
        _refuse_centred_units(covariance, data[:, -1])
        try:
            solution = _solve(covariance, data)
        except (UnidentifiedError, UnboundedError) as error:
            raise _refusal(error, covariance, data) from None
        except TooLargeError as error:
            advice = (
                "Make the crossed or outer factor with the fewest levels a fixed term, such as "
                "C(item), or use fewer groups in variance_by=."
            )
            raise TooLargeError(
                error.reason, advice if spec.random else 'Try covariance="ar1".'
            ) from None

        scaled = data[:, -1] / solution.unit
        residuals = data @ np.append(-solution.coefficients, 1) / solution.unit
        found = (
            *[diagnostics.NOT_CONVERGED] * (not solution.converged),
            *diagnostics.boundary_diagnostics(sources, solution),
            *diagnostics.occasion_diagnostics(covariance, solution),
            *diagnostics.unit_diagnostics(covariance, residuals),
        )
        weights, codes = variance_weights(sources, covariance.reader)
        variances = np.bincount(rows.codes, (weights @ solution.phi)[codes]) / rows.nobs
        rsquared = float(1 - solution.df_resid / (scaled @ scaled))
        return cls(sources, solution, found, rsquared, np.sqrt(variances) * solution.unit)

    def record(self) -> dict[str, Any]:
        """Give plain values."""
        sources = [source.record() for source in self.sources]
        solution = fields_of("mixed_solution", self.solution)
        return fields_of("mixed_model", self) | {"sources": sources, "solution": solution}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Rebuild from what `record` gave."""
        sources = [Source.from_record(source) for source in record["sources"]]
        solution = Solution(**attributes_of("mixed_solution", record["solution"]))
        own: dict[str, Any] = {"sources": sources, "solution": solution}
        return cls(**attributes_of("mixed_model", record) | own)


def _solve(covariance: CovarianceDesign, data: Array) -> Solution:
    structures = [structure for source in covariance.sources for structure in source.structures()]
    return PatternLikelihood(covariance.patterns(data), structures).solve()


def _refuse_centred_units(covariance: CovarianceDesign, response: Array) -> None:
    """Refuse units that all have one mean, which among a few could be chance.

    Their variance would stop at zero, and the residual variance would take in their empty stratum.
    """
    for term, units in zip(covariance.spec.random, covariance.units, strict=False):
        means = np.bincount(units, response) / np.bincount(units)
        if len(means) > 3 and np.ptp(means) < 1e-9 * np.ptp(response):
            raise NotApplicableError(
                f"Every {term.name} has the same mean, as when its values were centred or are "
                "shares of a total. Groups of such units cannot differ, and tests within them "
                "would reject too often.",
                "Fit the values as they were measured.",
            )


def _refusal(
    error: UnidentifiedError | UnboundedError, covariance: CovarianceDesign, data: Array
) -> NotApplicableError:
    """Name the variances at fault, and the closest model that these data do fit."""
    sources, spec, names = covariance.sources, covariance.spec, []
    marks = split_by_source(sources, error.involved)
    for source, own in zip(sources, marks, strict=True):
        groups = np.flatnonzero(own.reshape(len(source.by), -1).any(1)).tolist()
        names += [source.in_group(source.name, group) for group in groups]
    involved = [place for place, own in enumerate(marks) if own.any()]
    source = sources[involved[0]]
    what = "covariance matrix" if source.occasions is not None else "variance"
    last_resort = "Leave out some fixed terms, or collect more data."
    if isinstance(error, UnboundedError):
        reason = (
            f"The {what} of {listing(names)} cannot be estimated, because the model can fit some "
            "rows exactly: there are too few of them, they repeat one value, or each subject's "
            "values were centred or sum to a constant."
        )
        last_resort = "If a unit's rows repeat one value, keep one of them."
    elif len(involved) > 1:
        reason = f"These data cannot tell the variances of {listing(names)} apart."
        if source.counts.sum() == len(data):
            reason += f" Each {source.name} has one row."
            last_resort = "Fit the formula without the random term."
    elif source.kind == "random" and source.size == 1 and marks[involved[0]].all():
        return _no_differences(source, covariance)
    else:
        reason = f"There are too few data to estimate the {what} of {listing(names)}."
    if (occasions := source.occasions) is not None:
        seen = np.bincount(covariance.occasions)
        if seen.min() < len(occasions):
            rare = listing(occasions.labels[place] for place in np.flatnonzero(seen == seen.min()))
            reason += f" Only {seen.min()} of the subjects had the occasion {rare}."
            if seen.min() <= 2 and seen.max() > 2 * seen.min():
                return NotApplicableError(reason, "Leave that occasion out, or correct its label.")
    for words, simpler in spec.simpler():
        with contextlib.suppress(HetanovaError):
            _solve(CovarianceDesign(covariance.reader.design, simpler), data)
            return NotApplicableError(reason, f"Try {words}.")
    return NotApplicableError(reason, last_resort)


def _no_differences(source: Source, covariance: CovarianceDesign) -> NotApplicableError:
    """Refuse units that the fixed terms already tell apart.

    To drop their term is a cure only if they are the groups to compare. Otherwise the rows of each
    unit would pass for replicates.
    """
    reason = (
        f"The fixed terms leave no differences among the units of {source.name!r} from which to "
        "estimate their variance."
    )
    if not {*source.units} <= {*covariance.reader.design.grouping.names}:
        return NotApplicableError(
            reason,
            "If each group has only one such unit, the groups are not replicated, and no test can "
            "compare them.",
        )
    own = RandomSpec(source.units)
    others = " + ".join(str(term) for term in covariance.spec.random if term != own)
    return NotApplicableError(
        reason,
        f"If the levels of {source.name!r} are treatments to compare, leave out {own}"
        + (f" and keep {others}" if others else "")
        + f". If they are a sample of units, take {source.name!r} out of the fixed terms.",
    )


class MixedRegression(CoefficientRegression):
    """Fitted values and residuals are those of the fixed terms, without the units' effects."""

    def __init__(
        self,
        design: Design,
        columns: KeptColumns,
        model: MixedModel,
        estimates: Callable[[Array], Estimates],
    ) -> None:
        super().__init__(columns, model.solution.coefficients, estimates)
        self._coded, self._model, self.cell_sds = design, model, model.cell_sds
        self._sources, self._solution = model.sources, model.solution

    @cached_property
    def _matrices(self) -> list[Array]:
        """Each source's covariance matrices, with what is left of a variance at zero taken off."""
        sources, solution, matrices = self._sources, self._solution, []
        parts = split_by_source(sources, solution.phi), split_by_source(sources, solution.at_bound)
        for source, phi, at_bound in zip(sources, *parts, strict=True):
            is_zero = at_bound if source.size == 1 else at_bound & (np.abs(phi) < 1e-14)
            matrices.append(source.matrices(np.where(is_zero, 0, phi)))
        return matrices

    @np.errstate(all="ignore")
    def variances(self) -> pd.DataFrame:
        """Tabulate the components. `nobs` counts units, and a covariance has a `correlation`."""
        unit, rows = self._solution.unit, []
        for source, matrices in zip(self._sources, self._matrices, strict=True):
            for group, matrix in enumerate(matrices):
                for name, value, correlation in source.components(matrix):
                    sd = np.sqrt(value) * unit if correlation is None else np.nan
                    entries = int(source.counts[group]), value * unit * unit, sd, correlation
                    rows.append((source.in_group(name, group), *entries))
        table = pd.DataFrame(rows, columns=["component", "nobs", "variance", "sd", "correlation"])
        table = table.set_index("component").astype({"correlation": float})
        has_covariances = any(source.size > 1 for source in self._sources)
        return table if has_covariances else table.drop(columns="correlation")

    def rsquared(self) -> float:
        """Give the share that least squares explains with the fixed terms."""
        return self._model.rsquared

    def likelihood(self) -> LogLikelihood:
        """Give the restricted likelihood, with the counts of R's nlme."""
        kept = self.columns.span.kept
        # The restricted likelihood depends on the columns' coding and units.
        change = np.linalg.slogdet(self._coded.coefficient_rows[np.ix_(kept, kept)])[1]
        n_parameters = self.rank + len(self._solution.projected)
        return LogLikelihood(float(self._solution.llf + change), n_parameters, self.df_resid)

    def error_variances(self, new: NewRows | None) -> tuple[Array, Array]:
        """Give the variance of a value from a new unit, and Satterthwaite's df for it."""
        solution, reader = self._solution, RowReader(self.design, new)
        try:
            weights, codes = variance_weights(self._sources, reader)
        except HetanovaError as error:
            if new is None:
                raise
            warn(f"The intervals for new observations are NaN, for want of their variance. {error}")
            return np.full(len(new.complete), np.nan), np.full(len(new.complete), np.nan)
        variances = weights @ solution.phi
        df = 2 * variances**2 / (weights @ solution.phi_cov * weights).sum(1)
        return variances[codes] * solution.unit**2, np.maximum(df, 1)[codes]

    def _effects(self) -> tuple[list[Grouping], list[Array], Array, Array]:
        """Give each term's units and effects, and the rows' errors and their groups, in `unit`."""
        reader, sources = RowReader(self.design), self._sources
        units = [
            cross_present([code_labels(reader.column(name), name) for name in source.units])
            for source in sources[:-1]
        ]
        groups = [reader.find(source.by) for source in sources]
        terms = random_terms(sources, [codes for codes, _ in units], groups, reader)
        variances = split_by_source(sources, self._solution.phi)[-1][groups[-1]]
        errors = self.residuals().to_numpy() / self._solution.unit
        effects = predicted_effects(terms, self._matrices[:-1], variances, errors)
        for term, own in zip(terms, effects, strict=True):
            errors = errors - (term.columns * own[term.units]).sum(1)
        return [labels for _, labels in units], effects, errors / np.sqrt(variances), groups[-1]

    def conditional_residuals(self) -> tuple[Array, Array]:
        """Give the residuals about the units' effects, each over its SD, and their groups."""
        return self._effects()[2:]

    def blups(self) -> pd.DataFrame:
        """Tabulate each term's units, in sorted order."""
        if self._sources[0].kind != "random":
            return super().blups()
        self.columns.rows("blups()")
        tables: dict[str, pd.DataFrame] = {}
        for source, units, effects in zip(self._sources, *self._effects()[:2], strict=False):
            if source.effects is not None:
                effects = effects @ source.effects.coefficient_rows.T
            table = pd.DataFrame(
                effects * self._solution.unit, as_index(units.labels), source.labels
            )
            # The terms of (1 + x || unit) share their rows.
            tables[source.name] = pd.concat([tables.get(source.name), table], axis=1)
        terms = [name for name, table in tables.items() for _ in range(len(table))]
        labels = as_index([label for table in tables.values() for label in table.index])
        index = pd.MultiIndex.from_arrays([terms, labels], names=["term", "unit"])
        return pd.concat(tables.values(), ignore_index=True).set_axis(index)
