"""Groups with no variance of their own, and what each test asks of the variances.

A group of one row is thin, and so is a constant one: five zeros do not show that the sixth value
would be zero. A thin group's error is unknown unless it borrows the pooled variance. The one
exception is a control to which the other values were normalised, whose mean is exact.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from hetanova.arguments import listing
from hetanova.arrays import Array, GroupMoments
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.errors import HetanovaError
from hetanova.inference.outcome import Outcome, f_outcome

THIN_GROUPS = ("raise", "pool")
POOLING_ADVICE = 'thin_groups="pool" lets such a group borrow the pooled variance.'
# A control's value after division, as a percentage, and after subtraction or a logarithm.
_NORMALISED_TO = 1.0, 100.0, 0.0
EXACT_SHARE = 1e-14


class Needs(NamedTuple):
    """Whether each group needs two rows, and where the values have to vary."""

    replicates: bool
    variation: Literal["in each group", "in some group", "somewhere"]

    def met(self, group_moments: GroupMoments) -> Any:
        """Tell for each data set whether the test is defined."""
        varies = group_moments.variances > 0
        met = varies.all(-1) if self.variation == "in each group" else varies.any(-1)
        if self.variation == "somewhere":
            met = met | (np.ptp(group_moments.means, axis=-1) > 0)
        return met & (group_moments.nobs > 1).all(-1) if self.replicates else met

    def obstacle(self, group_moments: GroupMoments, labels: Sequence[Any]) -> str:
        """Name the groups that keep one data set from being tested."""

        def those(mask: Array, one: str, many: str) -> list[str]:
            names = listing(labels[position] for position in np.flatnonzero(mask).tolist())
            if not mask.any():
                return []
            return [f"group {names} {one}" if mask.sum() == 1 else f"groups {names} {many}"]

        single = group_moments.nobs < 2
        reasons = those(single, "has only one observation", "have only one observation each")
        if self.variation == "in each group" or not group_moments.variances.any():
            reasons += those(
                ~single & (group_moments.variances == 0), "is constant", "are constant"
            )
        return " and ".join(reasons)


EACH_VARIANCE = Needs(replicates=True, variation="in each group")
SOME_VARIANCE = Needs(replicates=True, variation="in some group")
POOLED_VARIANCE = Needs(replicates=False, variation="in some group")
DISTINCT_VALUES = Needs(replicates=False, variation="somewhere")


def require_variances(group_moments: GroupMoments, labels: Sequence[Any], who_needs: str) -> None:
    """Refuse a data set in which some group has no variance."""
    if not EACH_VARIANCE.met(group_moments):
        obstacle = EACH_VARIANCE.obstacle(group_moments, labels)
        raise HetanovaError(f"{who_needs} a variance in every group, but {obstacle}.")


def without_rounding_error(group_moments: GroupMoments) -> GroupMoments:
    """Make a group constant if its values differ only in their last bits, as 0.1 + 0.2 and 0.3 do.

    It must also vary far less than some other group, or data with a huge offset would qualify.
    """
    variances = group_moments.variances
    is_tiny = variances < 1e-18 * variances.max(-1, keepdims=True, initial=0)
    if not is_tiny.any():
        return group_moments
    means = np.abs(group_moments.anchors + group_moments.offsets)
    is_rounding = is_tiny & (np.sqrt(variances) < 1e-12 * means)
    return group_moments._replace(variances=np.where(is_rounding, 0, variances))


@np.errstate(all="ignore")
def exact_groups(group_moments: GroupMoments) -> Array:
    """Mark the constant groups that are normalised controls.

    They all stand at 1, at 100 or at 0, among values that are not whole multiples of that unit,
    as yes-or-no answers and counts are. Each replicate has its control, so none is outnumbered;
    and a constant group as large as any other cannot make a p-value tiny by luck alone.
    """
    nobs, variances = group_moments.nobs, group_moments.variances
    constant = (variances == 0) & (nobs > 1)
    if not constant.any():
        return constant
    means, exact = group_moments.means, np.zeros_like(constant)
    for value in _NORMALISED_TO:
        unit = value or 1
        steps, sds = means / unit, np.sqrt(variances) * group_moments.scale / unit
        sums = np.array([nobs * steps, nobs * steps**2 + (nobs - 1) * sds**2])
        is_whole = (np.abs(sums - np.round(sums)) <= 1e-9 * np.maximum(np.abs(sums), 1)).all(0)
        fits = (np.abs(means - value) <= 1e-12 * value) & (nobs == nobs.max(-1, keepdims=True))
        exact |= (fits | ~constant).all(-1, keepdims=True) & ~is_whole.all(-1, keepdims=True)
    return constant & exact & variances.any(-1, keepdims=True)


def thin_groups_of(group_moments: GroupMoments) -> Array:
    """Mark the groups whose error is unknown: those of one row, and constant ones not exact."""
    return (group_moments.variances == 0) & ~exact_groups(group_moments)


@np.errstate(all="ignore")
def with_borrowed_variances(group_moments: GroupMoments, thin: Array) -> GroupMoments:
    """Give each `thin` group's mean the pooled variance over its size.

    These groups share one estimate, so they share its df. The tests read a variance's df from
    the size, so each stands in as a group of df + 1 rows whose mean is as precise.
    """
    df = group_moments.nobs - 1
    total = df.sum(-1, keepdims=True)
    pooled = (df * group_moments.variances).sum(-1, keepdims=True) / total
    nobs = np.where(thin, total / thin.sum(-1, keepdims=True) + 1, group_moments.nobs)
    variances = np.where(thin, pooled * nobs / group_moments.nobs, group_moments.variances)
    return group_moments._replace(nobs=nobs, variances=variances)


def within_residual_df(outcome: Outcome, group_moments: GroupMoments) -> Outcome:
    """Hold an F test to N - k df. A borrowed variance would count the lenders' df a second time."""
    if outcome.df_denom is None or group_moments.variances.all():
        return outcome
    limit = np.where(group_moments.variances.all(-1), np.inf, (group_moments.nobs - 1).sum(-1))
    capped = f_outcome(outcome.statistic, outcome.df_num, np.minimum(outcome.df_denom, limit))
    return capped._replace(notes=outcome.notes)


def with_exact_means(group_moments: GroupMoments, exact: Array) -> GroupMoments:
    """Give `exact` groups a variance too small to matter, so that a test can divide by it."""
    variances = group_moments.variances
    least = np.where(variances > 0, variances, np.inf).min(-1, keepdims=True)
    return group_moments._replace(variances=np.where(exact, EXACT_SHARE * least, variances))


def borrowing_note(names: str) -> Diagnostic:
    """Say which groups borrowed."""
    return Diagnostic(
        "borrowed_variance",
        f"The pooled variance stands in for groups that have none of their own: {names}. If they "
        "really vary more than the rest, the p-values are too small.",
        Severity.CAUTION,
    )


def exact_note(names: str) -> Diagnostic:
    """Say which groups were taken as exact."""
    return Diagnostic(
        "exact_group",
        f"Taken as a control that the other values were normalised to, with no error of its own: "
        f"{names}. If it is constant only by chance, use "
        'df.hetanova.fit(..., thin_groups="pool").',
    )


def unknown_error_note(names: str) -> Diagnostic:
    """Say why some estimates have no standard error."""
    text = f"A constant group's error is unknown, so what rests on it has no p-value: {names}."
    return Diagnostic("constant_group", f"{text} {POOLING_ADVICE}")
