"""From a fit to its table of pairwise comparisons."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, check_fraction, check_group_limit, refuse_arguments
from hetanova.arrays import Array, Samples
from hetanova.data.hints import refuse_pairs_of_rows
from hetanova.data.labels import as_index, unknown_group
from hetanova.design.back_transform import read_scale
from hetanova.design.strata import Strata, Stratum
from hetanova.diagnostics.size import family_notes
from hetanova.diagnostics.skew import pair_skew_notes
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.fit import Fit
from hetanova.inference.estimates import SIGNS, Estimates
from hetanova.inference.multiplicity import check_adjustment
from hetanova.oneway.brunner_munzel import brunner_munzel
from hetanova.oneway.ranks import midranks
from hetanova.postestimation.pairs.family import Family, Levels, Pairs
from hetanova.postestimation.pairs.procedures import PROCEDURES, Procedure, title_of
from hetanova.postestimation.pairs.result import PairwiseResult
from hetanova.progress import progress_bar

# What is compared by a procedure of each basis that uses only the order of the values.
_OF_RANKS = {"ranks": "mean rank", "placements": "winning chance"}
_MOST_EXPLAINED_SINGLY = 1000
# Past this, sorting the rows would take longer than comparing the groups.
_MOST_ROWS_FOR_SKEW = 100_000


@np.errstate(all="ignore")
def pairwise(
    fit: Fit,
    *,
    method: str,
    alpha: float,
    control: Any = None,
    alternative: str = "two-sided",
    term: Any = None,
    by: Any = None,
    at: Mapping[Any, Any] | None = None,
    weights: str = "equal",
    scale: str = "model",
    adjust: str | None = "default",
    **options: Any,
) -> PairwiseResult:
    """Compare the levels of `term` within each level of `by`; each such set is one family."""
    check_choice("method", method, PROCEDURES)
    check_fraction("alpha", alpha)
    check_choice("alternative", alternative, SIGNS)
    if control is None and alternative != "two-sided":
        raise HetanovaError("A one-sided alternative needs control=, which gives it a direction.")
    procedure = PROCEDURES[method]
    options = _own_options(method, adjust, options)
    refuse_pairs_of_rows(fit.dataset.grouping, fit.dataset.group_moments.nobs)
    check_group_limit(len(fit.design.grouping), "pairwise comparisons")
    on_ranks = procedure.basis in _OF_RANKS
    change = [] if on_ranks else _change_of_subject(fit)
    fit = fit.pooling(procedure.basis == "pooled")
    estimand = _OF_RANKS.get(procedure.basis, fit.estimation.estimand)
    logarithm = read_scale(scale, fit.dataset.response, estimand)

    strata = Strata(fit.design, term, by, at, weights)
    tables, centres, is_correlated = [], [], False
    notes = [*(fit.dataset.notes() if on_ranks else fit.diagnostics), *change, *strata.notes]
    for stratum in strata:
        if control is not None and control not in stratum.labels:
            raise unknown_group(control, stratum.labels)
        family = Family(fit, stratum, None if control is None else stratum.labels.index(control))
        levels = _mean_ranks(fit, stratum, method) if on_ranks else family.levels
        centres.append(levels.means)
        if len(stratum.labels) < 2:
            tables.append(pd.DataFrame())
            continue
        if procedure.needs_independence and family.independent is None:
            raise HetanovaError(
                f"{method!r} needs means that share no data, and those of {strata.title} are "
                "correlated, through a covariate, a block or a subject. Use 'games_howell', "
                "'dunnett_t3' or 'welch_t'."
            )
        columns, remarks = _compare(family, levels, procedure, alpha, alternative, options)
        liberal = _level_notes(family, columns["pvalue"], method, alternative, options)
        columns["note"][~np.isnan(columns["pvalue"])] = " ".join(liberal)
        tables.append(pd.DataFrame(logarithm.ratios(columns) if logarithm else columns))
        notes += [*remarks, *liberal]
        is_correlated |= family.independent is None
        if family.is_paired:
            notes.append("Levels that were measured on the same subjects are compared as paired.")
    if not any(map(len, tables)):
        raise HetanovaError(f"{strata.title} has no two levels to compare within by={by!r}.")
    frame = pd.concat([table for table in tables if len(table)], ignore_index=True)
    for name, column in reversed(strata.columns(list(map(len, tables)))):
        frame.insert(0, f"{name}_by" if name in frame.columns else name, column)
    if estimand == "mean" and fit.dataset.holds_rows and fit.counts.nobs <= _MOST_ROWS_FOR_SKEW:
        notes += pair_skew_notes(fit.skew())
    notes += logarithm.notes(ratios=True) if logarithm else []
    return PairwiseResult(
        method=method,
        alpha=alpha,
        control=control,
        alternative=alternative,
        notes=tuple(dict.fromkeys(notes)),
        _frame=frame,
        _levels=strata.margin.grouping,
        _centres=np.concatenate(centres),
        _response=fit.dataset.response,
        _n_dropped=fit.counts.n_dropped,
        _unit=fit.counts.unit,
        _estimand=f"adjusted {estimand}" if fit.design.covariates else estimand,
        _is_correlated=is_correlated,
        _ratio=logarithm is not None,
        _title=title_of(method, control is not None),
        _adjust=options.get("adjust", "holm") if "adjust" in procedure.options else None,
    )


def _change_of_subject(fit: Fit) -> list[str]:
    """Say so if means are compared after a test of ranks."""
    if fit.estimation.compares == fit.of_response.estimation.estimand:
        return []
    return [
        f"These comparisons are of means, whereas {fit.method.name!r} compares ranks. For pairs "
        "of ranks, use 'brunner_munzel' or 'dunn'."
    ]


def _own_options(method: str, adjust: str | None, options: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    if adjust != "default":
        given["adjust"] = check_adjustment(adjust)
    foreign = {name: given[name] for name in given if name not in PROCEDURES[method].options}
    refuse_arguments(f"it is not an option of {method!r}", **foreign)
    return given


def _level_samples(fit: Fit, stratum: Stratum, method: str) -> Samples:
    """Give the rows of each level, which must be a whole cell."""
    if fit.groups is None:
        raise NotApplicableError(
            f"{method!r} needs each group to be an independent sample of its own, which is so only "
            "in a one-way or full factorial design without covariates or repeated measures."
        )
    samples = fit.groups.cell_samples(repr(method))
    if np.count_nonzero(stratum.members) > len(stratum.members):
        raise HetanovaError(
            f"{method!r} ranks whole groups and cannot average over a factor. Name the other "
            "factors in by=, or use 'games_howell'."
        )
    pieces, cells = samples.pieces(), stratum.members.argmax(1)
    return Samples(np.concatenate([pieces[cell] for cell in cells]), samples.sizes[cells])


def _mean_ranks(fit: Fit, stratum: Stratum, method: str) -> Levels:
    ranked = _level_samples(fit, stratum, method)
    ranks, _ = midranks(ranked)
    # The ranks' own variance is Dunn's (1964) N(N + 1)/12 less the correction for ties.
    variances = ranks.var(ddof=1) / ranked.sizes
    return Levels(ranked.sums(ranks) / ranked.sizes, variances, np.full(len(variances), np.inf))


def _compare(
    family: Family,
    levels: Levels,
    procedure: Procedure,
    alpha: float,
    alternative: str,
    options: Mapping[str, Any],
) -> tuple[dict[str, Any], tuple[str, ...]]:
    first, second, of_means = family.first, family.second, family.differences()
    (estimate, se, df), remarks = _differences(family, levels, procedure, of_means)
    defined = se > 0
    statistic = np.where(defined, estimate / se, np.nan)

    pvalue, critical = np.full((2, len(first)), np.nan)
    notes: tuple[str, ...] = ()
    sign = SIGNS[alternative]
    signed = sign * statistic if sign else np.abs(statistic)
    if defined.any():
        tested = first[defined], second[defined], signed[defined], df[defined]
        pairs = Pairs(family, levels, *tested, 1 if sign else 2)
        pvalue[defined], critical[defined], notes = procedure.decide(pairs, alpha, **options)
    reject = pvalue <= alpha
    # On the very boundary, rounding must not set the interval against the p-value.
    critical = np.where(
        reject, np.minimum(critical, signed - 1e-14 * np.abs(signed)), np.maximum(critical, signed)
    )

    margin = np.nan if procedure.basis == "ranks" else critical * se
    endless = margin * 0 + np.inf
    labels = as_index(family.stratum.labels)
    columns = {
        "group1": labels[first],
        "group2": labels[second],
        "estimate": estimate * levels.unit,
        "se": np.where(defined, se, np.nan) * levels.unit,
        "df": np.where(defined & np.isfinite(df), df, np.nan),
        "statistic": statistic,
        "pvalue": pvalue,
        "ci_low": (estimate - (endless if sign < 0 else margin)) * levels.unit,
        "ci_high": (estimate + (endless if sign > 0 else margin)) * levels.unit,
        "reject": pd.arrays.BooleanArray(reject, ~defined),
        "std_difference": _standardized(family, of_means),
        "note": _obstacles(family, defined),
    }
    if procedure.basis == "placements":
        for end in "ci_low", "ci_high":  # a one-sided interval keeps its open end
            columns[end] = np.where(np.isinf(columns[end]), columns[end], columns[end].clip(-1, 1))
        columns["probability"] = (1 + estimate) / 2
    return columns, (*remarks, *notes)


def _differences(
    family: Family, levels: Levels, procedure: Procedure, of_means: Estimates
) -> tuple[Estimates, tuple[str, ...]]:
    """Give the differences that the procedure tests, and any remarks on them."""
    if procedure.basis == "placements":
        samples = _level_samples(family.fit, family.stratum, procedure.title)
        return brunner_munzel(samples, family.first, family.second)
    if procedure.basis == "ranks":
        return levels.differences(family.first, family.second, share_df=True), ()
    return of_means, ()


def _level_notes(
    family: Family, pvalues: Array, method: str, alternative: str, options: Mapping[str, Any]
) -> list[str]:
    """Say so if the procedure is liberal among these groups."""
    if (groups := family.groups()) is None:
        return []
    first, second = family.first[~np.isnan(pvalues)], family.second[~np.isnan(pvalues)]
    sides, adjusted = 1 if SIGNS[alternative] else 2, options.get("adjust") != "none"
    correlated = family.independent is None
    barred = [name for name, row in PROCEDURES.items() if row.needs_independence and correlated]
    return family_notes(method, *groups, first, second, sides, adjusted, barred)


def _standardized(family: Family, differences: Estimates) -> Array:
    spreads = family.spreads() / family.levels.unit
    return np.where(spreads > 0, differences.estimate / spreads, np.nan)


def _obstacles(family: Family, defined: Array) -> Array:
    notes = np.full(len(defined), "", object)
    pairs = np.flatnonzero(~defined)
    if len(pairs) > _MOST_EXPLAINED_SINGLY and family.independent is not None:
        notes[pairs] = _obstacles_by_level(family, family.first[pairs], family.second[pairs])
        return notes
    with progress_bar(len(pairs), "pairs") as bar:
        for pair in pairs[:, None]:
            reason = family.fit.obstacle(family.rows_of(family.first[pair], family.second[pair]))
            notes[pair] = f"Not defined: {reason}."
            bar.update()
    return notes


def _obstacles_by_level(family: Family, first: Array, second: Array) -> Array:
    """Ask once for each level. A pair fails if either variance is unknown, or both are zero."""
    variances, rows = family.levels.mean_variances, family.stratum.rows
    reasons = np.full(len(rows), "", object)
    for level in np.flatnonzero(~(variances > 0)):
        reasons[level] = family.fit.obstacle(rows[level, None])
    both = zip(reasons[first], reasons[second], strict=True)
    return np.array([f"Not defined: {' and '.join(filter(None, two))}." for two in both], object)
