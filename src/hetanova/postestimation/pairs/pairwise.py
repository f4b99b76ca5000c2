"""From a fit to its table of pairwise comparisons."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, check_fraction, check_group_limit, refuse_arguments
from hetanova.arrays import Array, Samples
from hetanova.data.hints import refuse_pairs_of_rows
from hetanova.data.labels import as_index, unknown_group
from hetanova.design.back_transform import Logarithm, read_scale
from hetanova.design.design import Design
from hetanova.design.strata import ReferenceGrid, Strata, Stratum
from hetanova.diagnostic import Diagnostic, Severity, at_least
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.fit import Fit
from hetanova.inference.estimates import SIGNS, Estimates
from hetanova.inference.multiplicity import check_adjustment
from hetanova.oneway.brunner_munzel import brunner_munzel
from hetanova.oneway.ranks import midranks
from hetanova.postestimation.notes import not_defined, not_of_ranks, same_throughout, skew_notes
from hetanova.postestimation.pairs.error_rate import choose_procedure, level_notes
from hetanova.postestimation.pairs.family import Family, Levels, Pairs
from hetanova.postestimation.pairs.procedures import PROCEDURES, agreeing, title_of
from hetanova.postestimation.pairs.result import PairwiseResult
from hetanova.progress import progress_bar

# What is compared by a procedure of each basis that uses only the order of the values.
_OF_RANKS = {"ranks": "mean rank", "placements": "winning chance"}
_MOST_EXPLAINED_SINGLY, _MOST_PAIRS_FOR_SKEW = 1000, 200
_BLOCK_NAMES = re.compile(r"bl(oc)?k|rep|subj|^id$|^row|^col|site|^loc|batch|litter", re.IGNORECASE)
_PAIRED = Diagnostic("paired", "Levels that share subjects or blocks are compared as paired.")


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
    slope: Any = None,
    adjust: str | None = "default",
    **options: Any,
) -> PairwiseResult:
    """Compare the levels of `term` within each level of `by`; each such set is one family."""
    check_choice("method", method, [*PROCEDURES, "auto"])
    check_fraction("alpha", alpha)
    check_choice("alternative", alternative, SIGNS)
    if control is None and alternative != "two-sided":
        raise HetanovaError("A one-sided alternative needs control=, which gives it a direction.")
    options, sign = _own_options(method, adjust, options), SIGNS[alternative]
    refuse_pairs_of_rows(fit.dataset.grouping, fit.dataset.group_moments.nobs)
    if term is None or fit.groups is not None:
        check_group_limit(len(fit.design.grouping), "pairwise comparisons")
    strata = Strata(ReferenceGrid(fit.design, at, weights, slope), term, by)
    if not any(len(stratum.labels) > 1 for stratum in strata):
        where = f" within by={by!r}" * (by is not None) + f" with at={at!r}" * bool(at)
        raise HetanovaError(f"{strata.title} has no two levels to compare{where}.")
    notes: list[str] = []
    if method == "auto":
        families = [f for f in _families(fit.pooling(False), strata, control) if len(f.first)]
        method, choice = choose_procedure(families, 1 if sign else 2)
        notes.append(choice)
    procedure = PROCEDURES[method]
    on_ranks = procedure.basis in _OF_RANKS
    if not on_ranks:
        advice = "For pairs of ranks, use 'brunner_munzel' or 'dunn'."
        notes += not_of_ranks(fit, "These comparisons are", advice)
    fit = _fit_for(fit, procedure.basis)
    estimand = _OF_RANKS.get(procedure.basis, fit.estimation.estimand if slope is None else "slope")
    logarithm = read_scale(scale, fit.dataset.response, estimand)
    families = _families(fit, strata, control)
    compared = [family for family in families if len(family.first)]
    if procedure.needs_independence and not all(family.independent for family in compared):
        raise HetanovaError(
            f"{method!r} needs means that share no data, and those of {strata.title} are "
            "correlated, through a covariate, a block or a subject. Use 'games_howell', "
            "'dunnett_t3' or 'welch_t'."
        )

    notes = [*(fit.dataset.notes() if on_ranks else fit.diagnostics), *notes, *strata.notes]
    notes += _design_notes(strata, compared, slope, term is None, is_of_means=not on_ranks)
    tables, general = [], at_least(Severity.CAUTION, notes)
    for family in compared:
        columns, own = _compare(family, method, alpha, sign, options, scale == "ratio")
        if slope is not None:
            columns["std_difference"] = columns["std_difference"] * np.nan
            columns.pop("d_z", None)
        columns["note"] = _note_cells(family, ~np.isnan(columns["pvalue"]), general, own)
        tables.append(pd.DataFrame(logarithm.ratios(columns) if logarithm else columns))
        notes += [note for note, _ in own]
    frame = pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
    for name, column in reversed(strata.columns([len(family.first) for family in families])):
        frame.insert(0, f"{name}_by" if name in frame.columns else name, column)
    notes += logarithm.notes(ratios=True) if logarithm else []
    is_adjusted = bool(fit.design.covariates) and slope is None
    on_own_errors = bool(fit.estimation.clusters) or (method == "tukey" and not fit.method.pools)
    return PairwiseResult(
        method=method,
        alpha=alpha,
        control=control,
        alternative=alternative,
        notes=tuple(dict.fromkeys(notes)),
        _frame=frame,
        _levels=strata.margin.grouping,
        _centres=np.concatenate([_levels(family, method).means for family in families]),
        _means=_means(families, alpha, logarithm),
        _response=fit.dataset.response,
        _n_dropped=fit.counts.n_dropped,
        _unit=fit.counts.unit,
        _estimand=f"adjusted {estimand}" if is_adjusted else estimand,
        _covariate=slope,
        _is_correlated=not all(family.independent for family in compared),
        _ratio=scale != "model",
        _geometric=scale != "ratio",
        _title=title_of(method, control is not None, on_own_errors),
        _adjust=options.get("adjust", "holm") if "adjust" in procedure.options else None,
    )


def _fit_for(fit: Fit, basis: str) -> Fit:
    """Give the fit of the same means whose variances the procedure uses."""
    if basis != "moderated":
        return fit.pooling(basis == "pooled")
    if fit.of_response.estimation.estimand != "mean" or fit.counts.unit != "row":
        raise NotApplicableError(
            "'moderated' compares the ordinary means of one value from each unit.",
            "With trimmed means, repeated measures or MANOVA, use 'auto'.",
        )
    return fit.with_method("moderated", {})


def _families(fit: Fit, strata: Strata, control: Any) -> list[Family]:
    families = []
    for stratum in strata:
        if control is not None and control not in stratum.labels:
            raise unknown_group(control, stratum.labels)
        place = None if control is None else stratum.labels.index(control)
        families.append(Family(fit, stratum, place))
    return families


def _design_notes(
    strata: Strata, families: list[Family], slope: Any, lacks_term: bool, is_of_means: bool
) -> list[Diagnostic]:
    """Give the notes that do not depend on the procedure."""
    fit, is_paired = families[0].fit, any(family.is_paired for family in families)
    differences = [family.stratum.rows[1:] - family.stratum.rows[0] for family in families]
    size = np.abs(strata.margin.rows).max()
    if slope is not None and max(np.abs(rows).max() for rows in differences) <= 1e-9 * size:
        raise HetanovaError(
            f"The formula gives every {strata.title} the same slope on {slope}. To let the slopes "
            f"differ, write {strata.title.replace(' x ', ' * ')} * {slope}."
        )
    notes = same_throughout(differences, strata.title, strata.outer.title)
    notes += _term_hint(fit.design, strata) if lacks_term else []
    if is_of_means:
        rows = strata.margin.rows
        if is_paired:
            some = slice(None, None, -(-len(families[0].first) // _MOST_PAIRS_FOR_SKEW))
            rows = np.vstack([f.rows_of(f.first[some], f.second[some]) for f in families])
        notes += skew_notes(fit, rows, is_paired)
    return notes + [_PAIRED] * is_paired


def is_block_name(name: Any) -> bool:
    """Guess from a factor's name that it holds blocks, and not what the study is about."""
    return bool(_BLOCK_NAMES.search(str(name)))


def _term_hint(design: Design, strata: Strata) -> list[Diagnostic]:
    """Name the factor that was probably meant, if the cells have no means of their own."""
    compared = {*strata.compared}
    if any(compared <= {*term.factors} for term in design.terms):
        return []
    names = [design.grouping.names[position] for position in strata.compared]
    likely = min(names, key=is_block_name)
    text = (
        f"Without term=, these are the pairs of all {len(strata.margin.rows):,} combinations of "
        f"{strata.title}. You probably mean pairwise(term={likely!r})."
    )
    return [Diagnostic("no_term", text, Severity.CAUTION, term=str(likely))]


def _means(families: list[Family], alpha: float, logarithm: Logarithm | None) -> dict[str, Array]:
    columns = Estimates(*np.hstack([family.means for family in families])).columns(alpha)
    return logarithm.means(columns) if logarithm else columns


def _own_options(method: str, adjust: str | None, options: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    if adjust != "default":
        given["adjust"] = check_adjustment(adjust)
    known = () if method == "auto" else PROCEDURES[method].options
    foreign = {name: given[name] for name in given if name not in known}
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


def _levels(family: Family, method: str) -> Levels:
    """Give the levels' means, or their mean ranks if the procedure uses only their order."""
    if PROCEDURES[method].basis not in _OF_RANKS:
        return family.levels
    ranked = _level_samples(family.fit, family.stratum, method)
    ranks, _ = midranks(ranked)
    # The ranks' own variance is Dunn's (1964) N(N + 1)/12 less the correction for ties.
    variances = ranks.var(ddof=1) / ranked.sizes
    return Levels(ranked.sums(ranks) / ranked.sizes, variances, np.full(len(variances), np.inf))


def _compare(
    family: Family, method: str, alpha: float, sign: int, options: Mapping[str, Any], ratio: bool
) -> tuple[dict[str, Any], list[tuple[str, Any]]]:
    """Give a family's columns, and each of its notes with the mask of the pairs it is about."""
    procedure, levels = PROCEDURES[method], _levels(family, method)
    first, second, sides = family.first, family.second, 1 if sign else 2
    (estimate, se, df), notes = _differences(family, levels, method)
    defined = se > 0
    statistic = np.where(defined, estimate / se, np.nan)
    signed = sign * statistic if sign else np.abs(statistic)

    pvalue, critical = np.full((2, len(first)), np.nan)
    if defined.any():
        tested = first[defined], second[defined], signed[defined]
        pairs = Pairs(family, levels, *tested, df[defined], sides)
        pvalue[defined], critical[defined], more = procedure.decide(pairs, alpha, **options)
        notes += more
        if ratio:
            relative = family.relative()
            own_df = np.where(relative.differences.df > 0, relative.differences.df, df)
            pairs = Pairs(relative, relative.levels, *tested, own_df[defined], sides)
            critical[defined] = procedure.decide(pairs, alpha, **options).critical
    reject = pvalue <= alpha
    critical = agreeing(critical, signed, reject)

    margin = np.nan if procedure.basis == "ranks" else critical * se
    endless = margin * 0 + np.inf
    labels, spreads = as_index(family.stratum.labels), family.spreads() / family.levels.unit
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
        "std_difference": np.where(spreads > 0, family.differences.estimate / spreads, np.nan),
        "note": "",
    }
    notes += tuple(level_notes(family, defined, method, sides, options.get("adjust") != "none"))
    own: list[tuple[str, Any]] = [(note, True) for note in notes]
    if procedure.basis == "placements":
        for end in "ci_low", "ci_high":  # a one-sided interval keeps its open end
            columns[end] = np.where(np.isinf(columns[end]), columns[end], columns[end].clip(-1, 1))
        columns["probability"] = (1 + estimate) / 2
    if family.independent is None:
        _, sds, of_pairs = family.correlated
        own += [(note, np.array(of_pairs) == note) for note in dict.fromkeys(of_pairs) if note]
        if not np.isnan(sds).all():
            columns["d_z"] = np.where(sds > 0, columns["estimate"] / sds, np.nan)
    if ratio:
        ratios = family.ratios()
        columns |= ratios.columns(critical, sign)
        own += [(note, rows) for note, rows in ratios.diagnostics(columns) if rows.any()]
    return columns, own


def _differences(family: Family, levels: Levels, method: str) -> tuple[Estimates, tuple[str, ...]]:
    """Give the differences that the procedure tests, and any notes on them."""
    basis = PROCEDURES[method].basis
    if basis == "placements":
        samples = _level_samples(family.fit, family.stratum, method)
        return brunner_munzel(samples, family.first, family.second)
    if basis == "ranks":
        return levels.differences(family.first, family.second, share_df=True), ()
    return family.differences, ()


def _note_cells(
    family: Family, tested: Array, general: list[Diagnostic], own: list[tuple[str, Any]]
) -> Array:
    """Give each pair the cautions that apply to it, or the reason why it was not tested."""
    cautions = [(note, rows) for note, rows in own if at_least(Severity.CAUTION, [note])]
    cells = np.full(
        len(tested), " ".join([*general, *(n for n, r in cautions if r is True)]), object
    )
    for note, rows in cautions:
        if rows is not True:
            cells[rows] = [f"{cell} {note}".lstrip() for cell in cells[rows]]
    cells[~tested] = [str(not_defined(reason)) for reason in _obstacles(family, ~tested)]
    return cells


def _obstacles(family: Family, untested: Array) -> list[str]:
    fit, first, second = family.fit, family.first[untested], family.second[untested]
    if len(first) > _MOST_EXPLAINED_SINGLY and family.independent is not None:
        # Ask once for each level. A pair fails if either variance is unknown.
        levels = zip(family.stratum.rows, family.levels.mean_variances, strict=True)
        own = np.array(["" if v > 0 else fit.obstacle(row[None]) for row, v in levels], object)
        return [
            " and ".join(filter(None, two)) for two in zip(own[first], own[second], strict=True)
        ]
    reasons = []
    with progress_bar(len(first), "pairs") as bar:
        for pair in zip(first[:, None], second[:, None], strict=True):
            reasons.append(fit.obstacle(family.rows_of(*pair)))
            bar.update()
    return reasons
