"""Pairwise comparisons as a figure shows them: letters, or brackets."""

from __future__ import annotations

import pandas as pd

from hetanova.arguments import listing
from hetanova.diagnostic import warn_if_unreliable, with_code
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Fit
from hetanova.postestimation.pairs.pairwise import pairwise
from hetanova.postestimation.pairs.result import PairwiseResult, bracket_key, letter_key
from hetanova.render import apa
from hetanova.render.grid import label_text
from hetanova.render.plots.marks import Bracket
from hetanova.report import captions

_MOST_LETTERED_GROUPS = 60
# Of more pairs than the first number, only the significant ones get a bracket; and those with a
# control get a mark above the other group, since their brackets would pile up.
_FEW_BRACKETS, _MOST_BRACKETS = 8, 30


def _comparisons(fit: Fit, positions: list[int], alpha: float) -> PairwiseResult:
    """Compare the groups that are drawn, apart from factors that the design always holds fixed."""
    names, fixed = fit.design.grouping.names, fit.design.term_within(None, None)[1]
    term = [names[position] for position in positions if position not in fixed]
    method = "moderated" if fit.method.name == "moderated" else "games_howell"
    method = "tukey" if fit.method.pools else method
    pairs = pairwise(fit, method=method, alpha=alpha, term=term)
    warn_if_unreliable(pairs.notes)
    return pairs


def _mismatch(argument: str, table: pd.DataFrame) -> HetanovaError:
    return HetanovaError(
        f"{argument} must come from pairwise() on this model's response, for the groups that are "
        f"drawn: {listing(table.index)}."
    )


def _grid_words(pairs: bool | PairwiseResult | None) -> str:
    """Say where the user's own comparisons were made, which `at=` may part from what is drawn."""
    notes = with_code(pairs.notes, "reference_grid") if isinstance(pairs, PairwiseResult) else []
    return f" For the comparisons: {' '.join(notes)}" if notes else ""


def with_letters(
    fit: Fit, table: pd.DataFrame, positions: list[int], pairs: bool | PairwiseResult, alpha: float
) -> tuple[pd.DataFrame, str]:
    """Add a column of letters to the table, and give the words that explain them."""
    where = _grid_words(pairs)
    if not isinstance(pairs, PairwiseResult):
        if not pairs or len(table) > _MOST_LETTERED_GROUPS:
            return table, ""
        pairs = _comparisons(fit, positions, alpha)
    key = letter_key(pairs)
    if key.response != fit.dataset.response or key.letters.index.tolist() != table.index.tolist():
        raise _mismatch("letters", table)
    return table.assign(letters=key.letters.to_numpy()), key.caption + where


def bracketed_pairs(
    fit: Fit,
    table: pd.DataFrame,
    positions: list[int],
    pairs: bool | PairwiseResult | None,
    stars: bool,
    alpha: float,
) -> tuple[list[Bracket], str]:
    """Give the brackets, by rows of the table, and the words that explain them."""
    where = _grid_words(pairs)
    if not isinstance(pairs, PairwiseResult):
        if not pairs:
            return [], ""
        pairs = _comparisons(fit, positions, alpha)
    if pairs._estimand == "slope":
        raise HetanovaError(
            "Brackets stand over means, and these pairs compare slopes. Pass them as letters=."
        )
    key, rows = bracket_key(pairs), {label: row for row, label in enumerate(table.index)}
    is_known = all(label in rows for label in [*key.pairs["first"], *key.pairs["second"]])
    if key.response != fit.dataset.response or key.factors != table.index.names or not is_known:
        raise _mismatch("brackets", table)
    n_panels = max(len(fit.design.responses), 1)
    shown, words = key.pairs, [f"Brackets: {key.caption}{where}"]
    if len(shown) > _FEW_BRACKETS * n_panels and pairs.control is not None:
        shown = shown.assign(first=shown["second"])
        words = [f"Marks compare each group with {label_text(pairs.control)}: {key.caption}{where}"]
    elif len(shown) > _FEW_BRACKETS * n_panels:
        shown = shown[shown["reject"]]
        words.append("Only significant differences are marked.")
        if len(shown) > _MOST_BRACKETS * n_panels:
            raise HetanovaError(
                f"{len(shown):,} pairs differ, and a figure has room for {_MOST_BRACKETS} "
                "brackets. Pass the comparisons as letters=, or make fewer with control= or by=."
            )
    if stars and len(shown):
        words.append(captions.stars(pairs.alpha, not shown["reject"].all()))
    levels = captions.star_levels(pairs.alpha)

    def text(pvalue: float, reject: bool) -> str:
        if not stars:
            return apa.p_value(pvalue)
        return "*" * max(1, sum(pvalue <= level for level in levels)) if reject else "ns"

    brackets = [
        Bracket(rows[pair["first"]], rows[pair["second"]], text(pair["pvalue"], pair["reject"]))
        for pair in shown.to_dict("records")
    ]
    return brackets, " ".join(words)
