"""Whether a procedure holds a family's error rate, and which one "auto" takes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic
from hetanova.diagnostics.pairs import auto_procedure, family_notes
from hetanova.diagnostics.wording import MARGIN, liberal
from hetanova.inference.maxima import many_to_one, maximum_modulus, studentized_range
from hetanova.postestimation.pairs.family import Family
from hetanova.postestimation.pairs.procedures import PROCEDURES

# Paired comparisons hold their level once their df reach this multiple of the root of their number.
_SAFE_PAIRED_DF = {"games_howell": 3.8, "dunnett_t3": 1.9}
_NUMBERS_TO_DRAW = 2e6
_DEFAULT = "games_howell"


def _barred(family: Family) -> list[str]:
    """List the procedures that cannot run on these means."""
    barred = (
        [] if family.independent else [n for n, p in PROCEDURES.items() if p.needs_independence]
    )
    groups = family.fit.groups
    return barred + ["moderated"] * (groups is None or groups.estimation.estimand != "mean")


def choose_procedure(families: Sequence[Family], sides: int) -> tuple[str, Diagnostic]:
    """Choose one procedure for the table, from the sizes of the family that has the smallest."""
    if any(
        _paired_notes(family, family.differences.se > 0, _DEFAULT, sides) for family in families
    ):
        text = "'auto' chose 'welch_t', because the subjects are too few for so many paired tests."
        return "welch_t", Diagnostic("auto", text, method="welch_t")
    designs = []
    for family in families:
        if (groups := family.groups()) is not None:
            nobs, rows = groups[0].nobs, groups[1]
            if family.fit.groups is None and not family.fit.estimation.clusters:
                # An adjusted mean's df depend on the variances, which must have no say.
                sizes = (family.stratum.members > 0) @ family.fit.dataset.group_moments.nobs
                nobs = np.maximum(sizes, 2)
            designs.append((np.mean(1 / nobs[rows.any(0)]), nobs, rows, family))
    if not designs:
        return _DEFAULT, Diagnostic("auto", f"'auto' chose {_DEFAULT!r}.", method=_DEFAULT)
    _, nobs, rows, family = max(designs, key=lambda design: design[0])
    return auto_procedure(nobs, rows, family.first, family.second, sides, _barred(family))


def level_notes(
    family: Family, tested: Array, method: str, sides: int, adjusted: bool
) -> list[Diagnostic]:
    """Say so if the procedure is liberal on the pairs that could be `tested`."""
    if (groups := family.groups()) is not None:
        first, second = family.first[tested], family.second[tested]
        return family_notes(method, *groups, first, second, sides, adjusted, _barred(family))
    return _paired_notes(family, tested, method, sides)


def _paired_notes(family: Family, tested: Array, method: str, sides: int) -> list[Diagnostic]:
    """Judge paired differences, each of which has an error of its own."""
    if tested.sum() < 2 or method not in _SAFE_PAIRED_DF or not family.is_paired:
        return []
    df = float(np.median(family.differences.df[tested]))
    if df >= _SAFE_PAIRED_DF[method] * np.sqrt(tested.sum()):
        return []
    design = len(family.stratum.labels), max(round(df), 1), family.control is not None, sides
    return liberal(
        repr(method),
        _paired_size(method, *design),
        when="if all the paired differences vary alike",
        better="welch_t",
        advice="Here it is the paired t-test with Holm's adjustment.",
        familywise=True,
        margin=MARGIN,
    )


@lru_cache(maxsize=256)
def _paired_size(method: str, n_levels: int, df: int, has_control: bool, sides: int) -> float:
    """Simulate how often some pair's own t passes the critical value, under sphericity."""
    first, second = np.triu_indices(n_levels, 1)
    if has_control:
        first, second = first[: n_levels - 1], second[: n_levels - 1]
    if method == "dunnett_t3":
        largest = maximum_modulus(len(first), sides)
    elif has_control:
        largest = many_to_one(np.full(len(first), 0.5), sides)
    else:
        largest = studentized_range(n_levels)
    rng = np.random.default_rng(0)
    n_runs = int(np.clip(_NUMBERS_TO_DRAW / (n_levels * max(df, n_levels)), 100, 4000))
    means, critical = rng.standard_normal((n_runs, n_levels)), largest.isf(0.05, np.array([df]))
    found = 0
    for some in np.array_split(means, 20):
        residuals = rng.standard_normal((len(some), n_levels, df))
        sscp = residuals @ residuals.transpose(0, 2, 1)
        squares = sscp[:, first, first] + sscp[:, second, second] - 2 * sscp[:, first, second]
        t = (some[:, second] - some[:, first]) / np.sqrt(squares / df)
        found += int(((np.abs(t) if sides == 2 else t) > critical).any(1).sum())
    return found / n_runs
