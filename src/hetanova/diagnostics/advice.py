"""Which test to use on independent groups, and what to say of the one that was used."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hetanova.arguments import check_choice
from hetanova.arrays import Array, Moments
from hetanova.diagnostic import Diagnostic, Severity, severity_of_size
from hetanova.diagnostics import rates, wording
from hetanova.diagnostics.group_design import REFERENCE_POWER, GroupDesign, Variances
from hetanova.diagnostics.judge import Judge
from hetanova.diagnostics.variances import UNDO, rounded, shrunken
from hetanova.errors import HetanovaError
from hetanova.inference.method import AUTO, Method
from hetanova.inference.moderation import unlike_sizes
from hetanova.inference.outcome import Outcome
from hetanova.inference.wald import Contrast
from hetanova.oneway.methods import METHODS

# After Welch's test, "auto" tries these published ones in turn.
_AUTO_FOR_ALL = "mehrotra", "adjusted_welch"
_AUTO_FOR_TERMS = "anova_type", "kenward_roger"
# A note names the first of these that is sound at the design.
_SAFER = "welch", AUTO, "moderated", "profile", "anova_type", "kenward_roger"
_STRONGER = "moderated", "welch", AUTO
_ALIKE = {
    "trimmed mean": ("skew_adjusted",),
    "distribution": ("rank_anova", "skew_adjusted"),
    "relative effect": ("skew_adjusted",),
}
_MOST_CELLS_FOR_PROFILE = 100
# A batch of more data sets than this is judged in at most this many kinds.
_MOST_KINDS = 32


def auto_method(nobs: Array, contrast: Contrast | None = None) -> tuple[Method, Diagnostic]:
    """Choose the test of ``L mu = 0`` from the group sizes, and say what was chosen.

    If L says that all the groups that it involves are equal, the test may take no contrast.
    """
    name, note = "welch", _WELCH_HOLDS
    if not rates.is_safe(name, nobs, _rank(nobs, contrast)):
        name, note = _auto(GroupDesign(nobs, contrast))
    return METHODS[name], note


_WELCH_HOLDS = wording.chosen("welch", "welch")


@lru_cache(maxsize=4096)
def _auto(design: GroupDesign) -> tuple[str, Diagnostic]:
    # With a group of one, Welch's test refuses and says what to do. With one group it is exact.
    if design.nobs.min() < 2 or len(design.nobs) < 2:
        return "welch", _WELCH_HOLDS
    others = _AUTO_FOR_ALL if design.contrast is None else _AUTO_FOR_TERMS
    return _judge(design).choose(
        "welch", others, ["profile"] * (len(design.nobs) <= _MOST_CELLS_FOR_PROFILE)
    )


def auto_batches(nobs: Array) -> Iterator[tuple[Method, Diagnostic, Array]]:
    """Choose for each row of sizes. Give each choice with the mask of its rows."""
    sizes = np.sort(nobs[:1] if (nobs == nobs[0]).all() else nobs)
    distinct, codes = np.unique(sizes, axis=0, return_inverse=True)
    choices = [auto_method(design) for design in distinct]
    for choice in dict.fromkeys(choices):
        is_chosen = np.array([other[1] == choice[1] for other in choices])
        yield *choice, np.broadcast_to(is_chosen[codes.ravel()], len(nobs))


def _auto_test(moments: Moments, contrast: Contrast | None = None) -> Outcome:
    """Test data sets that all have the same sizes."""
    method, _ = auto_method(np.atleast_2d(moments.nobs)[0], contrast)
    if contrast is None or method.takes_contrast:
        return method.test(moments, *([] if contrast is None else [contrast]))
    return method.test(Moments(*(part[..., contrast.basis.any(0)] for part in moments)))


AUTO_TEST = replace(METHODS["welch"], name=AUTO, title="Automatically chosen test", test=_auto_test)


def methods_named(names: str | Iterable[str]) -> list[Method]:
    """Look up one name or several, of which "auto" may be one."""
    known = {**METHODS, AUTO: AUTO_TEST}
    listed = [names] if isinstance(names, str) else list(names)
    if not listed:
        raise HetanovaError("methods is empty. Name at least one, or leave it out.")
    for name in listed:
        check_choice("method", name, known)
    return [known[name] for name in dict.fromkeys(listed)]


def is_blind(name: str, nobs: Array) -> bool:
    """Tell whether a test of equal means has too little power at these sizes to be advised."""
    return _judge(GroupDesign(nobs)).kept_power(name) < wording.BLIND


def _judge(design: GroupDesign) -> Judge:
    untrimmed = GroupDesign(design.nobs, design.contrast) if design.trim else design

    def at(name: str) -> tuple[str, GroupDesign]:
        name = _auto(untrimmed)[0] if name == AUTO else name
        return name, design if METHODS[name].summarize else untrimmed

    return Judge(
        len(design.nobs),
        lambda name, variances: rates.size(*at(name), variances),
        lambda name: rates.power(*at(name)) / REFERENCE_POWER,
    )


def hypothesis_notes(
    method: Method,
    moments: Moments,
    contrast: Contrast | None,
    pvalue: float,
    untrimmed: Array | None = None,
) -> list[Diagnostic]:
    """Give the diagnostics on one test of ``L mu = 0``, or without a `contrast` of equal means.

    For a test of trimmed means, `untrimmed` gives the groups' whole sizes.
    """
    name, nobs = method.name, moments.nobs
    if len(nobs) < 2 or math.isnan(pvalue) or rates.is_safe(name, nobs, _rank(nobs, contrast)):
        return []
    variances, pooled = shrunken(nobs, moments.variances, UNDO.get(name, 0)), None
    if rates.has_formula(name, nobs):
        pooled = round(float(rates.pooled_size(name, nobs, variances, contrast)), 3)
        may_lack_power = not method.pools and nobs.min() <= rates.SMALL_GROUP
        if not (may_lack_power or severity_of_size(pooled + wording.MARGIN)):
            return []
    whole = nobs if untrimmed is None else untrimmed
    # The largest share that was trimmed from any group trims each of them just as it was.
    trim = float(((whole - nobs) / whole).max(initial=0)) / 2
    design = GroupDesign(whole, contrast, trim and trim + 1e-9)
    if len(design.nobs) < 2 and pooled is None:
        return []
    variances = variances[design.order]
    if design.contrast is None:
        variances = variances[np.lexsort([-variances, design.nobs])]
    offered = None
    if ((nobs > 1) & (moments.variances > 0))[design.order].all():
        offered = _offered(method, whole, contrast)
    key = rounded(design.nobs, variances)
    return list(_notes(name, design, key, pooled, offered, bool(pvalue <= 0.05)))


def _offered(method: Method, nobs: Array, contrast: Contrast | None) -> tuple[str, ...]:
    """List the other tests that would run, and would not warn of themselves."""
    barred = {method.name}
    if unlike_sizes(nobs)[1]:
        barred.add("moderated")
    if contrast is not None:
        barred.add("skew_adjusted")
        if len(nobs) > _MOST_CELLS_FOR_PROFILE:
            barred.add("profile")
    return tuple(n for n in (*_ALIKE.get(method.compares, ()), *_SAFER) if n not in barred)


@lru_cache(maxsize=4096)
def _notes(
    name: str,
    design: GroupDesign,
    variances: Variances,
    pooled: float | None,
    offered: tuple[str, ...] | None,
    rejected: bool,
) -> tuple[Diagnostic, ...]:
    """`pooled` is the size by formula, if the test has one. Nothing is `offered` to thin groups."""
    method, judge, notes = METHODS[name], _judge(design), []

    def advice(better: str) -> str:
        if not better:
            return wording.NEED_VARIANCES if offered is None else wording.NONE_BETTER
        compares = "mean" if better == AUTO else METHODS[better].compares
        return "" if compares == method.compares else f"It compares {compares}s."

    size, when = (
        judge.worst(name, variances) if pooled is None else (pooled, wording.LIKE_VARIANCES)
    )
    if severity_of_size(size + wording.MARGIN):
        is_auto = _auto(GroupDesign(design.nobs, design.contrast))[0] == name
        others = [other for other in offered or () if not (is_auto and other == AUTO)]
        better = judge.first_sound(others, variances)
        words = advice(better)
        if name == "welch" and better != AUTO and AUTO in others:
            words += f" Among the published tests, {wording.AUTO_IS_CLOSEST}"
        notes += wording.liberal(
            method.subject,
            size,
            when=when,
            better=better or None,
            advice=words.strip(),
            margin=wording.MARGIN,
        )
    # A slow test is spared this check unless some group is small.
    is_spared = (method.needs_rows or method.batch) and design.nobs.min() > rates.SMALL_GROUP
    if not (method.pools or is_spared) and offered is not None:
        stronger = judge.stronger(name, [n for n in _STRONGER if n in offered], variances)
        if stronger is not None:
            note = wording.low_power(
                method.subject,
                judge.kept_power(name) * REFERENCE_POWER,
                REFERENCE_POWER,
                better=stronger or None,
                advice=stronger and advice(stronger),
                at_most=Severity.INFO if rejected else Severity.SEVERE,
            )
            notes.append(note)
    return tuple(notes)


def _rank(nobs: Array, contrast: Contrast | None) -> int:
    return len(nobs) - 1 if contrast is None else len(contrast.basis)


def batch_notes(
    method: Method, nobs: Array, variances: Array, pvalues: Array, untrimmed: Array | None = None
) -> Iterator[tuple[Diagnostic, Array]]:
    """Give each diagnostic on many tests of equal means, with the mask of those it applies to.

    Of many data sets, those at a like risk are judged together, by a typical one.
    """
    tested = np.flatnonzero(~np.isnan(pvalues))
    if not tested.size or rates.is_safe(method.name, nobs[tested].min(0), nobs.shape[1] - 1):
        return
    for cases, spreads in _kinds(method.name, nobs, variances, tested):
        typical = cases[len(cases) // 2]
        moments = Moments(nobs[typical], 0 * spreads, spreads)
        whole = None if untrimmed is None else untrimmed[typical]
        rejected = pvalues[cases] <= 0.05
        for some in filter(len, (cases[rejected], cases[~rejected])):
            for note in hypothesis_notes(method, moments, None, pvalues[some[0]], whole):
                yield note, np.isin(np.arange(len(pvalues)), some)


def _kinds(name: str, nobs: Array, variances: Array, tested: Array) -> list[tuple[Array, Array]]:
    """Part the data sets into kinds, in order of risk, and give each kind's variances."""
    if len(tested) <= _MOST_KINDS:
        return [(case, variances[case[0]]) for case in tested[:, None]]
    sizes, spreads = nobs[tested], variances[tested]
    if is_pooled := rates.has_formula(name, sizes):
        sizes = sizes[0] if (sizes == sizes[0]).all() else sizes
        risks = rates.pooled_size(name, sizes, shrunken(sizes, spreads, UNDO.get(name, 0)), None)
        # The steps are a tenth of the size, and one of them is where the note begins.
        limit = 0.075 - wording.MARGIN
        steps = np.ceil(10 * np.log(np.maximum(risks, limit) / limit))
    else:
        steps = risks = (np.maximum(sizes - 1.0, 1) ** -2).sum(1).round(9)
        if len(np.unique(risks)) > _MOST_KINDS:
            logs = np.log(risks / risks.min())
            steps = np.floor(logs / logs.max() * _MOST_KINDS)
    order = np.argsort(risks, kind="stable")
    kinds = []
    for part in np.split(order, np.flatnonzero(np.diff(steps[order])) + 1):
        middle = part[len(part) // 2]
        if is_pooled:
            kinds.append((tested[part], spreads[middle]))
            continue
        alike = spreads[part[(sizes[part] == sizes[middle]).all(1)][:1000]]
        kinds.append((tested[part], np.median(alike / alike.mean(1, keepdims=True), axis=0)))
    return kinds
