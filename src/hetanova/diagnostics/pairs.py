"""Which procedure to use on a family of pairs, and what to say of the one that was used."""

from __future__ import annotations

from collections.abc import Container

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic
from hetanova.diagnostics.forecast import forecast
from hetanova.diagnostics.pair_traits import Comparisons
from hetanova.diagnostics.size import family_notes
from hetanova.diagnostics.wording import chosen

__all__ = ["auto_procedure", "family_notes"]


def auto_procedure(
    nobs: Array,
    rows: Array,
    first: Array,
    second: Array,
    sides: int = 2,
    barred: Container[str] = (),
) -> tuple[str, Diagnostic]:
    """Choose the procedure from the group sizes, and say what was chosen."""
    pairs = Comparisons(rows, first, second, sides, len(first))
    is_liberal = forecast("pairs", "games_howell").of_pairs(nobs, nobs / nobs, pairs)
    name = "dunnett_t3" if is_liberal and "dunnett_t3" not in barred else "games_howell"
    return name, chosen(name, "games_howell", None)
