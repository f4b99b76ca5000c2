"""One test of each of many responses, in a few passes over whole arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import check_fraction
from hetanova.arrays import Array, Samples
from hetanova.data.columns import as_names
from hetanova.data.labels import Grouping, as_index
from hetanova.data.many_responses import StratumRows, read_responses, read_strata
from hetanova.diagnostic import entry_point
from hetanova.diagnostics.advice import methods_named
from hetanova.errors import HetanovaError
from hetanova.inference.multiplicity import adjust_pvalues, check_adjustment
from hetanova.oneway.methods import METHODS, check_options
from hetanova.progress import progress_bar
from hetanova.render.table import described
from hetanova.screening.batches import Screener
from hetanova.screening.threshold import depth_diagnostic, reached_level

# Responses are taken in batches of about this many values, which stay in the cache.
_BATCH = 2**17
# Skew is judged from this many responses, or from fewer if they are long.
_SOME, _FEWEST = 200, 8


@entry_point
def screen(
    frame: pd.DataFrame,
    responses: Any,
    group: Any,
    by: Any,
    method: str,
    adjust: str | None,
    alpha: float,
    progress: bool,
    options: Mapping[str, Any],
) -> pd.DataFrame:
    """Test each response within each stratum, and adjust all the p-values together."""
    (chosen,), adjust = methods_named([method]), check_adjustment(adjust)
    check_options([chosen], options)
    check_fraction("alpha", alpha)
    names, values, faults = read_responses(
        frame, responses, as_names(group) + ([] if by is None else as_names(by))
    )
    grouping, strata, parts = read_strata(frame, group, by)
    n_tests = len(names) * len(parts)
    screener = Screener(chosen, options, n_tests)
    with progress_bar(n_tests, "tests", progress) as bar, np.errstate(all="ignore"):
        for number, (rows, sizes, groups, n_rows) in enumerate(parts):
            labels = [grouping.labels[code] for code in groups]
            step = max(64, _BATCH // max(len(rows), 1)) if len(rows) < _BATCH else 1
            for start in range(0, len(names), step):
                batch = values[start : start + step]
                places = number * len(names) + start + np.arange(len(batch))
                screener.test(Samples(batch.T[rows].T, sizes), labels, n_rows, places, bar)

    columns = screener.columns
    for position, fault in faults.items():
        columns["note"][position :: len(names)] = fault
    adjusted = adjust_pvalues(columns["pvalue"], adjust, alpha)
    reject = pd.arrays.BooleanArray(adjusted <= alpha, np.isnan(adjusted))
    level = reached_level(columns["pvalue"], adjusted, adjust, alpha)
    some = _some_responses(values, parts)
    usual = METHODS[screener.counts.most_common(1)[0][0]] if screener.counts else chosen
    if deep := depth_diagnostic(usual, screener.designs.typical(), some, level, options):
        screener.note(np.flatnonzero(adjusted <= alpha), deep)
    columns |= {"pvalue_adjusted": adjusted, "reject": reject}
    order = ["nobs", "n_groups", "n_dropped", "statistic", "df_num", "df_denom", "pvalue"]
    order += ["mc_stderr"] if chosen.batch else []
    order += ["pvalue_adjusted", "reject", "omega_squared", "note"]
    order += ["method"] if "method" in columns else []
    table = {"response": names[np.tile(np.arange(len(names)), len(parts))]}
    table |= _stratum_columns(strata, len(names), ["response", *order])
    found = pd.DataFrame(table | {name: columns[name] for name in order}, copy=False)
    return described(found, notes=[deep] if deep else None, row_diagnostics=screener.diagnostics)


def _some_responses(values: Array, parts: Sequence[StratumRows]) -> Samples:
    """Take evenly spaced responses, in the stratum with the most rows."""
    rows, sizes, *_ = max(parts, key=lambda part: len(part.rows))
    count = min(len(values), _SOME, max(_BATCH // max(len(rows), 1), _FEWEST))
    return Samples(values[np.linspace(0, len(values) - 1, count).astype(int)][:, rows], sizes)


def _stratum_columns(strata: Grouping | None, repeats: int, taken: list[str]) -> dict[Any, Array]:
    if strata is None:
        return {}
    for name in strata.names:
        if name in taken:
            raise HetanovaError(f"The result has a column {name!r} of its own. Rename yours.")
    return {name: as_index(strata.column(p)).repeat(repeats) for p, name in enumerate(strata.names)}
