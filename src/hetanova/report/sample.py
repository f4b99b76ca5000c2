"""What was observed: the sizes, means and standard deviations that a report and a figure give."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data.dataset import Dataset
from hetanova.data.groupstats import has_sizes
from hetanova.design.design import Design
from hetanova.fits.fit import Fit
from hetanova.postestimation.pairs.pairwise import is_block_name
from hetanova.render import apa
from hetanova.render.grid import label_text
from hetanova.report.arrangement import arrange, natural_order

_MOST_GROUPS, _MOST_CELLS = 6, 16


@np.errstate(all="ignore")
def observed(dataset: Dataset, positions: Sequence[int]) -> pd.DataFrame:
    """Give the `nobs`, `mean` and `sd` of the rows at each combination of these factors' levels."""
    moments, (codes, levels) = dataset.group_moments, dataset.grouping.margin(positions)
    # Measuring from one of each level's own cells keeps the digits under a large offset.
    origins = moments.anchors[np.unique(codes, return_index=True)[1]]
    centres = moments.anchors - origins[codes] + moments.offsets
    nobs = np.bincount(codes, moments.nobs)
    means = np.bincount(codes, moments.nobs * centres) / nobs
    squares = (moments.nobs - 1) * moments.variances + moments.nobs * (centres - means[codes]) ** 2
    sds = np.where(nobs > 1, np.sqrt(np.bincount(codes, squares) / (nobs - 1)), np.nan)
    columns = {"nobs": nobs, "mean": (origins + means) * moments.scale, "sd": sds * moments.scale}
    return pd.DataFrame(columns, levels.index())


def sample_sentences(fit: Fit) -> list[str]:
    """Give the size of the sample, its means and standard deviations, and what was dropped."""
    counts, dataset = fit.counts, fit.dataset
    dropped = apa.dropped(counts.n_dropped, counts.unit)
    if not has_sizes(dataset.group_moments):
        return [dropped]
    unit = "observation" if counts.unit == "row" else counts.unit
    size, moments = f"The sample had {apa.count(counts.nobs, unit)}", dataset.group_moments
    if counts.unit == "row" and fit.estimation.clusters:
        size += f" in {units(fit)}"
    if not fit.design.is_one_way or counts.n_groups < len(dataset.grouping):
        return [f"{size}.", dropped, *_cells(fit)]
    if counts.n_groups > _MOST_GROUPS:
        sizes, sds = span(moments.nobs, 0), span(moments.sds, 2)
        return [f"{size}, {sizes} in a group, and SDs of {sds}.", dropped]
    digits = apa.decimals(moments.sds)
    groups = [
        f"{label_text(label)} (n = {n:,.0f}, M = {apa.number(mean, digits)}"
        + ("" if math.isnan(sd) else f", SD = {apa.number(sd, digits)}")
        + ")"
        for label, n, mean, sd in zip(
            dataset.grouping.labels, moments.nobs, moments.means, moments.sds, strict=True
        )
    ]
    return [f"{size}: {apa.series(groups)}.", dropped]


def units(fit: Fit) -> str:
    """Count the subjects or clusters whose rows are correlated, or give "" if there are none."""
    if fit.counts.unit != "row":
        return apa.count(fit.counts.nobs, fit.counts.unit)
    return apa.series(f"{n:,} levels of {name}" for name, n in fit.estimation.clusters)


def is_modelled(fit: Fit) -> bool:
    """Tell whether the fit's means may differ from those that were observed."""
    return fit.estimation.estimator not in ("cell means", "mean vectors")


def main_factors(design: Design) -> list[int]:
    """Find the factors of most interest: the first of the highest terms, blocks and nests aside."""
    aside = {f for term in design.terms if design.nesting(term) for f in term.factors}
    terms = [term.factors for term in design.terms if term.factors and not term.covariates]

    def interest(factors: Sequence[int]) -> tuple[int, bool]:
        return len(factors), not is_block_name(design.grouping.names[factors[0]])

    return sorted(max(filter(aside.isdisjoint, terms), key=interest, default=[0]))


def _cells(fit: Fit) -> list[str]:
    """Describe the cells. If they are many or mostly single rows, describe fewer factors."""
    design, dataset = fit.design, fit.dataset
    positions = list(range(len(design.grouping.factors)))
    if not positions:
        return []
    main, responses = main_factors(design), positions[-1:] * bool(design.responses)
    for shown in (positions, sorted({*main, *responses}), [main[0], *responses]):
        table = observed(dataset, shown)
        if len(table) <= _MOST_CELLS and table["nobs"].median() >= 2:
            break
    else:
        return []
    orders = {design.grouping.names[p]: natural_order(design.grouping, p) for p in shown}
    table = table.iloc[arrange(table, orders, None, False).rows]
    if not design.responses:
        return [_means(table, "observed means" if is_modelled(fit) else "means")]
    return [
        _means(table.xs(response, level=-1), f"means of {apa.variable_name(response)}")
        for response in design.responses
    ]


def _means(table: pd.DataFrame, what: str) -> str:
    digits, is_even = apa.decimals(table["sd"]), table["nobs"].nunique() == 1
    parts = []
    for label, n, mean, sd in table.itertuples():
        spread = [f"SD = {apa.number(sd, digits)}"] if n > 1 else []
        spread += [] if is_even else [f"n = {n:,.0f}"]
        figures = apa.number(mean, digits) + f" ({', '.join(spread)})" * bool(spread)
        parts.append(f"{figures} for {apa.cell_name(label, table.index.names)}")
    each = f", each of {apa.count(int(table['nobs'].iloc[0]), 'value')}," * is_even
    return f"The {what}{each} were {apa.series(parts)}."


def span(values: Array, digits: int) -> str:
    """Write "3 to 12", or "10" if the ends are the same."""
    digits = apa.decimals(values, digits)
    ends = (end(values) for end in (np.fmin.reduce, np.fmax.reduce))
    return " to ".join(
        dict.fromkeys(apa.number(end, digits) if digits else f"{end:,.0f}" for end in ends)
    )
