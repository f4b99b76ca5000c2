"""What a mixed model says about itself. benchmarks/validity/mixed_size.py tries the advice."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.design.mixed import CovarianceDesign
from hetanova.design.mixed_sources import Source, split_by_source
from hetanova.diagnostic import Diagnostic, Severity, severity_of_size
from hetanova.diagnostics.mixed_strata import stratum_diagnostics
from hetanova.diagnostics.skew import MOST_ROWS_IN_ALL, residual_skew, residual_skew_notes
from hetanova.mixed.random_effects import lies_within
from hetanova.mixed.reml import Solution

# With sizes this unequal, tripling the SD of the smaller of two groups gives a size near 0.075.
_UNEQUAL = 1.3
# A standard error that is too small by this factor gives a size of 0.075.
_UNDERSTATED = 1.1
# The chance of a false alarm from a check of the data.
_LEVEL = 0.01

NOT_CONVERGED = Diagnostic(
    "reml_not_converged",
    "REML did not converge, so its variances and tests are not to be trusted. Try a model with "
    "fewer variances.",
    Severity.SEVERE,
)
EXPECTED_INSTEAD = Diagnostic(
    "expected_information",
    "The df come from the expected information, because the observed one does not apply at this "
    "maximum.",
)


def boundary_diagnostics(sources: Sequence[Source], solution: Solution) -> Iterator[Diagnostic]:
    """Name the variances at zero, and the singular covariance matrices."""
    zero: list[str] = []
    singular: list[str] = []
    for source, marks in zip(sources, split_by_source(sources, solution.at_bound), strict=True):
        for group in np.flatnonzero(marks.reshape(len(source.by), -1).any(1)).tolist():
            is_alone = source.size == 1 and source.effects is not None
            name = f"{source.name}[{source.labels[0]}]" if is_alone else source.name
            (zero if source.size == 1 else singular).append(source.in_group(name, group))
    if zero:
        yield Diagnostic(
            "variance_at_zero",
            f"The variance of {listing(zero)} is estimated as zero. This is common with few units, "
            "and does not show that there is none. The df still allow for it, which is cautious.",
            components=tuple(zero),
        )
    if singular:
        yield Diagnostic(
            "singular_covariance",
            f"The covariance matrix of {listing(singular)} is singular: a variance is zero, or a "
            "correlation is at its limit. This is common with few units, and the df still allow "
            "for every parameter.",
            components=tuple(singular),
        )


def dropped_subjects(
    count: int, by_group: Mapping[Any, int], n_strays: int, could_keep: bool
) -> Iterator[Diagnostic]:
    """Count the subjects that a fit of repeated measures left out, and the rows without an ID."""
    if count:
        groups = ", ".join(f"{lost:,} of {group!r}" for group, lost in by_group.items())
        text = f"Subjects dropped for missing values: {count:,}{f' ({groups})' * bool(groups)}."
        if could_keep:
            text += ' This can bias the answer. missing="keep" uses the values that they have.'
        severity = Severity.CAUTION if could_keep else Severity.INFO
        yield Diagnostic("subjects_dropped", text, severity, n_dropped=count)
    if n_strays:
        yield Diagnostic("stray_rows", f"Rows dropped for a missing ID: {n_strays:,}.")


def unfilled_rows(name: Any, count: int, subject: Sequence[Any]) -> Diagnostic:
    """Count the measured rows that lack a value which their subject has on other rows."""
    return Diagnostic(
        "unfilled_rows",
        f"{count:,} measured rows cannot be used, because they lack {name!r}. If it is the same "
        f"for all of a subject's rows, fill it in: df[{name!r}] = df.groupby({list(subject)!r})"
        f"[{name!r}].transform('first').",
        Severity.CAUTION,
        n_dropped=count,
    )


def occasion_diagnostics(covariance: CovarianceDesign, solution: Solution) -> Iterator[Diagnostic]:
    """Say what is assumed of missing occasions, and of the order of all of them."""
    source = covariance.sources[0]
    if (occasions := source.occasions) is None:
        return
    counts = np.bincount(covariance.units[0])
    if incomplete := int(np.count_nonzero(counts < len(occasions))):
        yield Diagnostic(
            "incomplete_subjects_kept",
            f"{incomplete:,} of {len(counts):,} subjects lack an occasion, and their other values "
            "are used. This is valid if whether a value is missing depends only on what was "
            "observed, and not on the missing value itself.",
            n_incomplete=incomplete,
            n_subjects=len(counts),
        )
    # The covariance of GLS takes the pattern of gaps as fixed, which under dropout that follows the
    # values it is not: Kenward and Molenberghs (1998).
    if incomplete and solution.understatement > _UNDERSTATED:
        yield Diagnostic(
            "selective_dropout",
            "The subjects who left differ so much from those who stayed that some standard errors "
            f"should be up to {solution.understatement - 1:.0%} larger. P-values that involve the "
            "occasions with the most gaps are too small.",
            Severity.CAUTION,
            factor=solution.understatement,
        )
    if source.steps is not None:
        order = np.argsort(source.steps)
        labels = [occasions.labels[place] for place in order]
        times = pd.Index(labels)
        if times.dtype.kind in "mM":
            # Months and years are even steps, though their lengths differ by up to a tenth.
            labels, times, tolerance = times.astype(str).tolist(), times.astype("int64"), 0.11
        else:
            tolerance = 1e-5
        is_uneven = times.dtype.kind in "iuf" and not np.allclose(
            gaps := np.diff(times) / np.diff(source.steps[order]), gaps[0], tolerance
        )
        yield Diagnostic(
            "ar1_steps",
            f"The correlation falls by the same factor at each step of {listing(labels)}"
            + ", though they are not evenly spaced" * is_uneven
            + ".",
            Severity.CAUTION if is_uneven else Severity.INFO,
        )


def unit_diagnostics(covariance: CovarianceDesign, residuals: Array) -> Iterator[Diagnostic]:
    """Check the units: for a missing stratum, skew, and variances that rest on too little."""
    reader = covariance.reader
    factors = dict(zip(reader.design.grouping.names, reader.places.T, strict=True))
    pairs = [(s, u) for s, u in zip(covariance.sources, covariance.units, strict=True) if s.units]
    finest, units = max(pairs, key=lambda pair: pair[1].max())
    yield from stratum_diagnostics(covariance, factors, residuals)
    subject = f"The mean residuals of the units of {finest.name!r}"
    yield from unit_skew(residuals, units, reader.places, subject)
    yield from _small_groups(covariance.sources)
    if any(source.by.factors for source, _ in pairs):
        return
    shared: list[Diagnostic] = []
    for name, levels in factors.items():
        if holders := [(source, own) for source, own in pairs if lies_within(own, levels)]:
            shared += _shared_variance(*holders[0], name, levels, residuals)
    if shared:
        yield max(shared, key=lambda found: (found.severity, found.figures["imbalance"]))


def _small_groups(sources: Sequence[Source]) -> Iterator[Diagnostic]:
    """Name the groups that have a variance of their own, and too little to show it."""
    for source in sources:
        if source.units and source.by.factors and source.counts.min() == 2:
            yield Diagnostic(
                "two_units",
                f"A group of {source.by.title!r} has only two units of {source.name!r}, which tell "
                "little of its own variance. If they happen to agree, p-values are too small.",
                Severity.CAUTION,
            )
        if not source.units and (lone := np.count_nonzero(source.counts == 1)):
            yield Diagnostic(
                "one_row_variance",
                f"variance_by= gives each value of {source.by.title!r} its own variance, but "
                f"{lone:,} of the {len(source.by):,} have one row, which cannot show one. Name a "
                "factor with several rows in each group, or leave variance_by= out.",
                Severity.SEVERE,
            )


def unit_skew(residuals: Array, units: Array, places: Array, subject: str) -> list[Diagnostic]:
    """Measure the skew of the units' means, within the levels of a factor that divides them."""
    means = np.bincount(units, residuals) / np.bincount(units)
    if len(means) > MOST_ROWS_IN_ALL or np.abs(means).max() <= 1e-10 * np.abs(residuals).max():
        return []
    between = [levels for levels in places.T if lies_within(units, levels)]
    if not between:
        return []
    groups = np.empty(len(means), int)
    groups[units] = between[0]
    return residual_skew_notes(residual_skew(means, groups), subject)


def _shared_variance(
    source: Source, units: Array, name: str, levels: Array, residuals: Array
) -> Iterator[Diagnostic]:
    """Warn if the groups have unequal numbers of units, or their units' means plainly differ."""
    means = np.bincount(units, residuals) / np.bincount(units)
    groups = np.empty(len(means), int)
    groups[units] = levels
    counts = np.bincount(groups)
    imbalance, severity = counts.max() / counts.min(), Severity.CAUTION
    if counts.min() < 2:
        return
    df, k = counts - 1, len(counts)
    deviations = means - (np.bincount(groups, means) / counts)[groups]
    variances = np.maximum(np.bincount(groups, deviations**2) / df, 1e-12)
    pooled = df @ variances / df.sum()
    # Bartlett's (1937) test, and Box's (1954) bias in the numerator of F.
    correction = 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (k - 1))
    differ = scipy.special.chdtrc(k - 1, df @ np.log(pooled / variances) / correction) < _LEVEL
    differ &= variances.max() > 2 * variances.min()
    if differ:
        bias = (1 - counts / counts.sum()) @ variances / ((k - 1) * pooled)
        size = scipy.special.fdtrc(
            k - 1, df.sum(), scipy.special.fdtri(k - 1, df.sum(), 0.95) / bias
        )
        severity = max(severity, severity_of_size(size))
    elif imbalance < _UNEQUAL:
        return
    if source.occasions is None:
        assumed, advice = f"one variance among the units of {source.name!r}", f"random_by={name!r}"
    else:
        assumed, advice = "one covariance matrix", f"variance_by={name!r}"
        if source.kind == "unstructured" and counts.min() <= 2 * len(source.occasions):
            advice += ' with covariance="compound_symmetry"'
    advice += " gives each its own"
    # Kenward and Roger's test needs more units in a group the more groups there are.
    if counts.min() < 3 + (k > 3) + (k > 8):
        advice += ", but leaves little power with so few units"
    if differ:
        reason = "but the units vary far more in some than in others, so p-values can be far off"
    else:
        reason = (
            f"and they have from {counts.min():,} to {counts.max():,} units. If a small group's "
            "units vary most, p-values are too small"
        )
    text = f"The groups of {name!r} share {assumed}, {reason}. {advice}."
    yield Diagnostic("shared_unit_variance", text, severity, imbalance=float(imbalance))


def uneven_residuals(names: Sequence[str]) -> list[Diagnostic]:
    """Word the finding that the residuals' spread follows some factors."""
    if not names:
        return []
    given = names[0] if len(names) == 1 else list(names)
    text = (
        f"The spread of the residuals changes with {listing(names)}, which this fit does not allow "
        f"for. variance_by={given!r} gives each group its own residual variance."
    )
    return [Diagnostic("shared_residual_variance", text, Severity.CAUTION)]
