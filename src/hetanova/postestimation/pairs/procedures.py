"""The multiple-comparison procedures. Each gives a family's p-values and critical values of t."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from hetanova.arguments import Seed, as_count, generator
from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic
from hetanova.inference.maxima import many_to_one, maximum_modulus, studentized_range
from hetanova.inference.multiplicity import adjust_pvalues
from hetanova.inference.resampling.samplers import draw_variances
from hetanova.inference.roots import find_roots
from hetanova.inference.studentized import Studentized
from hetanova.postestimation.pairs.family import Pairs
from hetanova.progress import progress_bar

_PAIRS_AT_ONCE = 2**14


class Decision(NamedTuple):
    """Adjusted p-values, the t that each pair must reach, and notes on the whole family."""

    pvalue: Array
    critical: Any
    notes: tuple[str, ...] = ()


def _largest_t(pairs: Pairs) -> Studentized:
    if pairs.family.control is None:
        return studentized_range(len(np.union1d(pairs.first, pairs.second)))
    return many_to_one(pairs.control_shares, pairs.sides)


def _refer_to(distribution: Studentized, pairs: Pairs, alpha: float) -> Decision:
    pvalue = _in_blocks(lambda some: distribution.sf(pairs.signed[some], pairs.df[some]), pairs)
    return Decision(pvalue, distribution.isf(alpha, pairs.df))


def _in_blocks(pvalues: Callable[[Array], Array], pairs: Pairs) -> Array:
    """Find the p-values of some pairs at a time, so that a large family shows its progress."""
    count, blocks = len(pairs.df), []
    with progress_bar(count, "pairs") as bar:
        for start in range(0, count, _PAIRS_AT_ONCE):
            blocks.append(pvalues(np.arange(start, min(count, start + _PAIRS_AT_ONCE))))
            bar.update(len(blocks[-1]))
    return np.concatenate(blocks)


def by_range(pairs: Pairs, alpha: float) -> Decision:
    """Tukey-Kramer, or on each pair's df Games and Howell (1976); to a control, Dunnett (1955)."""
    return _refer_to(_largest_t(pairs), pairs, alpha)


def dunnett_t3(pairs: Pairs, alpha: float) -> Decision:
    """Dunnett (1980): the studentized maximum modulus on each pair's unrounded df."""
    return _refer_to(maximum_modulus(len(pairs.df), pairs.sides), pairs, alpha)


def tamhane_t2(pairs: Pairs, alpha: float) -> Decision:
    """Tamhane (1979): Welch's t-tests with Sidak's adjustment."""
    return adjusted_t(pairs, alpha, adjust="sidak")


def dunnett_c(pairs: Pairs, alpha: float) -> Decision:
    """Dunnett (1980): a weighted mean of the two groups' own quantiles; p inverts it."""
    distribution, share = _largest_t(pairs), pairs.control_shares
    first_df, second_df = pairs.levels.df[pairs.first], pairs.levels.df[pairs.second]
    quantiles = distribution.isf(alpha, np.array([first_df, second_df]))

    def split(y: Array, which: Any) -> tuple[Array, Array]:
        """Give two quantiles, of ratio exp(sinh y), whose weighted mean is the observed t."""
        ratio = np.exp(np.sinh(y))
        second = pairs.signed[which] / (share[which] * ratio + (1 - share[which]))
        return second * ratio, second

    def gap(y: Array, which: Array) -> Array:
        first, second = split(y, which)
        logs = distribution.log_sf([first, second], [first_df[which], second_df[which]])
        return logs[0] - logs[1]

    def pvalues(some: Array) -> Array:
        bound = np.full(len(some), 6.5)
        roots = find_roots(lambda y, which: gap(y, some[which]), -bound, bound, 1e-11)
        first, second = split(roots, some)
        # At the root the two tail areas are equal; the heavier weight's is the better determined.
        heavier = share[some] >= 0.5
        df = np.where(heavier, first_df[some], second_df[some])
        return distribution.sf(np.where(heavier, first, second), df)

    pvalue = _in_blocks(pvalues, pairs)
    return Decision(pvalue, share * quantiles[0] + (1 - share) * quantiles[1])


def adjusted_t(pairs: Pairs, alpha: float, *, adjust: str = "holm") -> Decision:
    """Test each pair alone, then adjust the p-values."""
    df = np.minimum(pairs.df, 1e15)
    raw = pairs.sides * scipy.special.stdtr(df, -pairs.signed)
    pvalue, level, notes = adjusted_levels(raw, adjust, alpha)
    return Decision(pvalue, -scipy.special.stdtrit(df, level / pairs.sides), notes)


def adjusted_levels(raw: Array, adjust: str, alpha: float) -> tuple[Array, Array, tuple[str, ...]]:
    """Adjust p-values; also give the level at which each one's interval agrees with it."""
    count = len(raw)
    notes: tuple[str, ...] = ()
    pvalue, level = adjust_pvalues(raw, adjust, alpha), np.array(alpha / count)
    if adjust == "sidak":
        level = -np.expm1(np.log1p(-alpha) / count)
    elif adjust == "none":
        level = np.array(alpha)
        text = "The p-values and intervals are not adjusted for multiple comparisons."
        notes = (Diagnostic("not_adjusted", text),) * (count > 1)
    elif adjust != "bonferroni" and count > 1:
        level = np.where((raw > 0) & (pvalue > 0) & (pvalue < 1), alpha * raw / pvalue, level)
        text = (
            f"The {adjust!r} adjustment has no simultaneous intervals. Any interval shown is "
            "widened by the factor that adjusts its p-value, so that the two agree."
        )
        notes = (Diagnostic("not_simultaneous", text),)
    return pvalue, level, notes


def agreeing(critical: Array, signed: Array, reject: Array) -> Array:
    """Move a critical value just past t where it would set the interval against the p-value."""
    below = signed - 1e-14 * np.abs(signed)
    return np.where(reject, np.minimum(critical, below), np.maximum(critical, signed))


def parametric_bootstrap(
    pairs: Pairs, alpha: float, *, rng: Seed = None, n_resamples: int | None = None
) -> Decision:
    """Refer each t to the largest t of the family in data drawn with the observed variances."""
    if n_resamples is None:
        n_resamples = int(np.clip(2e8 // len(pairs.df), 9_999, 99_999))
    n_draws = as_count("n_resamples", n_resamples)
    maxima = np.sort(_draw_maxima(pairs, generator(rng), n_draws))
    exceedances = n_draws - np.searchsorted(maxima, pairs.signed)
    allowed = int(alpha * (1 + n_draws) + 1e-9)
    text = f"The p-values come from {n_draws:,} draws; the least possible is {1 / (1 + n_draws):g}."
    critical, note = maxima[-allowed] if allowed else np.inf, Diagnostic("draws", text)
    return Decision((1 + exceedances) / (1 + n_draws), critical, (note,))


def _draw_maxima(pairs: Pairs, rng: np.random.Generator, n_draws: int) -> Array:
    assert pairs.family.independent is not None
    _, owners, parts, df, _ = pairs.family.independent
    parts, df = np.nan_to_num(parts)[:, None], np.maximum(df, 1)[:, None]
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    errors = np.sqrt(np.add.reduceat(parts, starts))
    partners = [(i, pairs.second[pairs.first == i]) for i in np.unique(pairs.first)]
    maxima, step = np.full(n_draws, -np.inf), max(64, 2**16 // parts.size)
    with progress_bar(n_draws, "draws") as bar:
        for start in range(0, n_draws, step):
            block = maxima[start : start + step]
            means = errors * rng.standard_normal((len(errors), len(block)))
            variances = np.add.reduceat(parts * draw_variances(rng, df, len(block)), starts)
            for first, others in partners:
                t = (means[others] - means[first]) / np.sqrt(variances[others] + variances[first])
                np.maximum(block, (np.abs(t) if pairs.sides == 2 else t).max(0), out=block)
            bar.update(len(block))
    return maxima


class Procedure(NamedTuple):
    """`basis` is "ranks" or "placements", or for means the kind of variance that is used."""

    title: str
    decide: Callable[..., Decision]
    basis: str = "unpooled"
    options: tuple[str, ...] = ()
    needs_independence: bool = False
    sources: tuple[str, ...] = ()  # keys of references.py


# fmt: off
PROCEDURES = {
    "games_howell": Procedure("Games-Howell comparisons", by_range, sources=("Games 1976",)),
    "dunnett_t3": Procedure("Dunnett's T3 comparisons", dunnett_t3, sources=("Dunnett 1980",)),
    "tamhane_t2": Procedure("Tamhane's T2 comparisons", tamhane_t2, sources=("Tamhane 1979",)),
    "dunnett_c": Procedure("Dunnett's C comparisons", dunnett_c, needs_independence=True,
                           sources=("Dunnett 1980",)),
    "tukey": Procedure("Pooled-variance comparisons", by_range, "pooled", sources=("Kramer 1956",)),
    "welch_t": Procedure("Pairwise Welch t-tests", adjusted_t, options=("adjust",),
                         sources=("Welch 1951",)),
    "dunn": Procedure("Dunn's comparisons of mean ranks", adjusted_t, "ranks", ("adjust",),
                      sources=("Dunn 1964",)),
    "parametric_bootstrap": Procedure("Parametric bootstrap comparisons", parametric_bootstrap,
                                      options=("rng", "n_resamples"), needs_independence=True,
                                      sources=("Krishnamoorthy 2007",)),
    "brunner_munzel": Procedure("Brunner-Munzel comparisons", adjusted_t, "placements",
                                ("adjust",), sources=("Brunner 2000",)),
    "moderated": Procedure("Comparisons with moderated variances", by_range, "moderated",
                           sources=("Games 1976", "Smyth 2004")),
}
# fmt: on
_ADJUSTMENT_SOURCES = {"holm": ["Holm 1979"], "fdr_bh": ["Benjamini 1995"]}


def title_of(method: str, has_control: bool, on_own_errors: bool) -> str | None:
    """Give the name that readers know a family by, where that is not the procedure's own.

    A model of correlated rows supplies its own errors, so only the adjustment is Tukey's.
    """
    if on_own_errors and method in ("games_howell", "tukey"):
        return "Dunnett-adjusted comparisons" if has_control else "Tukey-adjusted comparisons"
    if on_own_errors and method == "welch_t":
        return "Pairwise t-tests"
    if method == "tukey":
        return "Dunnett's comparisons" if has_control else "Tukey-Kramer comparisons"
    if method == "games_howell" and has_control:
        return "Unequal-variance Dunnett comparisons"
    return None


def sources_of(
    method: str, adjust: str | None, has_control: bool, is_correlated: bool
) -> list[str]:
    """Give the keys of a family's references. With a control, Dunnett's replaces the range."""
    sources = [*PROCEDURES[method].sources, *_ADJUSTMENT_SOURCES.get(adjust or "", [])]
    if not has_control or method not in ("games_howell", "moderated", "dunnett_c", "tukey"):
        return sources
    for_control = ["Dunnett 1955", "Hsu 1992"] if is_correlated else ["Dunnett 1955"]
    return for_control if method == "tukey" else sources + for_control
