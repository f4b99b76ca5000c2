"""The diagnostics that several follow-ups share."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.diagnostics.skew import pair_skew_notes
from hetanova.fits.fit import Fit

# Past this, sorting the rows would take longer than comparing the groups.
_MOST_ROWS_FOR_SKEW = 100_000


def on_ranks(fit: Fit) -> bool:
    """Tell whether the fit's test compares something other than means, trimmed or not."""
    return fit.estimation.compares != fit.of_response.estimation.estimand


def not_of_ranks(fit: Fit, subject: str, advice: str = "") -> list[Diagnostic]:
    """Say, after a rank test, that `subject`, such as "This test is", is of means all the same."""
    text = f"{subject} of means, whereas {fit.method.name!r} compares ranks. {advice}"
    return [Diagnostic("not_of_ranks", text.strip())] * on_ranks(fit)


def skew_notes(fit: Fit, matrix: Array, is_paired: bool) -> list[Diagnostic]:
    """Say if plain skew can raise the error rate of these comparisons of means."""
    dataset = fit.dataset
    # A frame of another engine is not fetched for this. Subjects are always in memory.
    must_fetch = dataset.has_rows and not dataset.holds_rows and fit.counts.unit == "row"
    if fit.estimation.estimand != "mean" or must_fetch or fit.counts.nobs > _MOST_ROWS_FOR_SKEW:
        return []
    return pair_skew_notes(fit.skew(matrix), "The paired differences" if is_paired else "The data")


def same_throughout(matrices: Iterable[Array], what: str, by: str) -> list[Diagnostic]:
    """Say so if the formula gives every level of `by` one answer: each has a matrix here."""
    first, *others = matrices
    tolerance = 1e-9 * np.abs(first).max()
    are_alike = (m.shape == first.shape and np.abs(m - first).max() <= tolerance for m in others)
    if not others or not all(are_alike):
        return []
    text = (
        f"The formula has no interaction of {what} with {by}, so it assumes one answer for every "
        f"{by}. Add the interaction to let them differ."
    )
    return [Diagnostic("no_interaction", text, Severity.CAUTION)]


def not_defined(reason: str) -> Diagnostic:
    """Give the note of a row that has no estimate or no standard error."""
    return Diagnostic("untested", f"Not defined: {reason}.")
