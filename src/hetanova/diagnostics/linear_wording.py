"""The sentences that a linear fit says of itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from hetanova.arguments import listing
from hetanova.diagnostic import Diagnostic, Severity

OWN_WELCH_TEST = Diagnostic(
    "own_test",
    "Beyond one mean for each group, this is hetanova's own extension of Welch's test, and has not "
    "been peer reviewed. 'bell_mccaffrey' and 'kenward_roger' are published tests.",
)
OWN_BOX_TEST = Diagnostic(
    "own_test",
    "This is the ANOVA-type test, an F test with Box's correction of the df for unequal variances. "
    "For treatments in many complete blocks it is Huynh and Feldt's; its extension to other "
    "designs is hetanova's own, and has not been peer reviewed.",
)
HC2_IN_BLOCKS = Diagnostic(
    "hc2_in_blocks",
    "In many small blocks, HC2 draws unequal variances towards each other, so some standard errors "
    "are too small and others too large. 'anova_type' gets them right.",
    Severity.CAUTION,
)
RETESTED = Diagnostic(
    "retested",
    "This block design was saved with an earlier version's Welch test, which is unreliable in "
    "blocks. The omnibus test is as it was saved. All else is computed by 'anova_type', and so "
    "differs from what that version gave. Fit the model again.",
    Severity.CAUTION,
)
NO_SPREAD = Diagnostic(
    "borrowed_variance",
    "A difference is the same in every block, so the pooled variance stands in for its own. With "
    "ratings or yes-or-no data, its p-value can be too small.",
    Severity.CAUTION,
)
SHRUNKEN_ERROR = Diagnostic(
    "narrow_interval",
    "With so few blocks, a standard error borrows from the pooled variance. Here that makes it "
    "smaller, so the interval is too narrow if the larger spread is real.",
    Severity.CAUTION,
)
UNADJUSTED_ERROR = Diagnostic(
    "narrow_interval",
    "The interval is too narrow with groups this small. Use 'kenward_roger'.",
    Severity.CAUTION,
)


def borrowed_variance(rows: str) -> Diagnostic:
    """Say which rows, named in a phrase, take the pooled variance."""
    text = (
        f"The pooled variance stands in for {rows}. If they really vary more than the rest, the "
        "p-values are too small."
    )
    return Diagnostic("borrowed_variance", text, Severity.CAUTION)


def noisy_level(labels: Mapping[Any, Any]) -> Diagnostic:
    """Name a level of few rows that varies far more than the rest. A bare matrix has no labels."""
    named = " with ".join(f"{level!r} of {factor}" for factor, level in labels.items())
    text = (
        f"{f'The level {named}' if named else 'One level'} varies far more than the rest, and has "
        "too few rows for this test to allow for that in full. Results that involve it can have "
        "p-values that are too small and intervals that are too narrow. Check it for an outlier."
    )
    return Diagnostic("noisy_level", text, Severity.CAUTION)


def uneven_spread(names: Sequence[str], variance_by: str | None) -> Diagnostic:
    """Name the variables that the spread follows, within the variance groups if there are any."""
    assumed = "" if variance_by is None else f" for each {variance_by}"
    without = "" if variance_by is None else ", without variance_by=,"
    text = (
        f"The spread of the residuals changes with {listing(names)}, but this fit assumes one "
        f"variance{assumed}, so its p-values and intervals can be far off. 'auto'{without} lets "
        "every row have its own variance."
    )
    return Diagnostic("uneven_spread", text, Severity.CAUTION, names=tuple(map(str, names)))
