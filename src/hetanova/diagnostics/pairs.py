"""Which procedure to use on a family of pairs, and what to say of the one that was used."""

from __future__ import annotations

from collections.abc import Container, Iterable
from functools import lru_cache, partial

from hetanova.arrays import Array, Moments
from hetanova.diagnostic import Diagnostic, Severity, severity_of_size
from hetanova.diagnostics import pair_rates, wording
from hetanova.diagnostics.group_design import Variances
from hetanova.diagnostics.judge import Judge
from hetanova.diagnostics.pair_rates import FamilyDesign
from hetanova.diagnostics.variances import UNDO, rounded, shrunken
from hetanova.inference.moderation import unlike_sizes

_DEFAULT = "games_howell"
# After Games and Howell's, "auto" tries these in turn. A note names the first that is sound.
_OTHERS = "dunnett_t3", "dunnett_c", "moderated"
_STRONGER = "moderated", _DEFAULT
# Pooled comparisons are far more sensitive to the variances, which are rounded more finely.
_FINE_STEP = 2**0.25


def auto_procedure(
    nobs: Array,
    rows: Array,
    first: Array,
    second: Array,
    sides: int = 2,
    barred: Container[str] = (),
) -> tuple[str, Diagnostic]:
    """Choose the procedure from the group sizes, and say what was chosen."""
    design = FamilyDesign.of(nobs, rows, first, second, sides)[0]
    if min(design.tested_sizes) < 2:
        return _DEFAULT, wording.chosen(_DEFAULT, _DEFAULT)
    return _judge(design).choose(_DEFAULT, _usable(_OTHERS, nobs, barred))


def _usable(names: Iterable[str], nobs: Array, barred: Container[str]) -> tuple[str, ...]:
    """Leave out what cannot run, or would warn of itself."""
    _, are_unlike = unlike_sizes(nobs)
    return tuple(n for n in names if n not in barred and not (are_unlike and n == "moderated"))


def _judge(design: FamilyDesign) -> Judge:
    return Judge(len(design.nobs), partial(pair_rates.size, design), partial(_kept_power, design))


def _kept_power(design: FamilyDesign, name: str) -> float:
    if pair_rates.is_safe(design, name):
        return 1.0
    return pair_rates.power(design, name) / pair_rates.power(design, "tukey")


def family_notes(
    procedure: str,
    moments: Moments,
    rows: Array,
    first: Array,
    second: Array,
    sides: int = 2,
    adjusted: bool = True,
    barred: Container[str] = (),
) -> list[Diagnostic]:
    """Give the diagnostics on comparing level ``first[j]`` with ``second[j]``, for every j.

    Level i is ``rows[i] @ means``, and no two levels share a group. The `barred` procedures
    cannot be offered instead.
    """
    if not len(first):
        return []
    design, order = FamilyDesign.of(moments.nobs, rows, first, second, sides, adjusted)
    if pair_rates.is_safe(design, procedure):
        return []
    variances = shrunken(moments.nobs, moments.variances, UNDO.get(procedure, 0))[order]
    step = _FINE_STEP if procedure in pair_rates.POOLING else 2
    able = _usable(
        (name for name in (_DEFAULT, *_OTHERS) if name != procedure), moments.nobs, barred
    )
    offered = able if min(design.tested_sizes) > 1 else None
    return list(_notes(procedure, design, rounded(moments.nobs[order], variances, step), offered))


@lru_cache(maxsize=1024)
def _notes(
    name: str, design: FamilyDesign, variances: Variances, offered: tuple[str, ...] | None
) -> tuple[Diagnostic, ...]:
    judge, subject, notes = _judge(design), repr(name), []
    # The others adjust for the number of pairs, whether or not this one did.
    others = _judge(design._replace(adjusted=True))

    def advice() -> dict[str, str]:
        if offered is None:
            return {"advice": wording.NEED_VARIANCES}
        if not (better := others.first_sound(offered, variances)):
            is_changed = name == _DEFAULT and others.choose(name, offered)[0] != name
            return {"advice": wording.NONE_BETTER + f" {wording.AUTO_IS_CLOSEST}" * is_changed}
        if design.n_pairs == 1:
            return {"better": better, "advice": "Name it as the method= of pairwise()."}
        if name == _DEFAULT and others.choose(name, offered)[0] == better:
            return {"better": better, "advice": "It is what 'auto' chooses."}
        return {"better": better, "advice": "It compares means." * (name in pair_rates.OF_RANKS)}

    if name in pair_rates.SHORT_RULES:
        is_risky = pair_rates.SHORT_RULES[name](design)
        return (wording.may_be_liberal(subject, **advice()),) if is_risky else ()
    size, when = judge.worst(name, variances)
    if severity_of_size(size + wording.MARGIN):
        notes += wording.liberal(
            subject, size, when=when, familywise=design.adjusted, margin=wording.MARGIN, **advice()
        )
    if name not in pair_rates.POOLING and design.adjusted and offered is not None:
        usable = [other for other in _STRONGER if other in offered]
        if (stronger := judge.stronger(name, usable, variances)) is not None:
            note = wording.low_power(
                subject,
                pair_rates.power(design, name),
                pair_rates.power(design, "tukey"),
                beside="Dunnett's pooled test" if design.has_control else "Tukey's test",
                better=stronger or None,
                at_most=Severity.CAUTION,
            )
            notes.append(note)
    return tuple(notes)
