"""The figures of a fit: each function gathers a table and hands it to `plotting`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, listing, refuse_arguments
from hetanova.arrays import Array, Samples
from hetanova.data.labels import Grouping, unknown_group
from hetanova.design.strata import held_notes
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Fit
from hetanova.postestimation.margins import marginal_means
from hetanova.postestimation.pairs.pairwise import pairwise
from hetanova.postestimation.pairs.result import PairwiseResult, letter_key
from hetanova.render import apa
from hetanova.render.grid import label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LETTERED_GROUPS, _MOST_LINES, _POINTS_ON_A_LINE = 60, 12, 41


def plot_fit(
    fit: Fit, term: Any, letters: bool | PairwiseResult, order: Any, alpha: float, ax: Axes | None
) -> Axes:
    """Draw a term's means, or with one covariate its lines, over the observations."""
    from hetanova.render.plots import groups, lines

    fit, response = fit.of_response, apa.variable_name(fit.dataset.response)
    if not isinstance(letters, bool | np.bool_ | PairwiseResult):
        raise HetanovaError("letters must be True, False, or the result of pairwise().")
    covariate = None if term is not None else _only_covariate(fit)
    if covariate is not None and not fit.design.grouping.factors:
        refuse_arguments("the model has no groups", order=order)
        return lines.plot_lines(_lines(fit, covariate, [], alpha), response, ax)
    positions = _drawn_factors(fit, term, letters)
    table, levels = _means(fit, positions, alpha)
    table, key = _with_letters(fit, table, positions, letters, alpha)
    places = _places(table, None if fit.design.responses else order)
    if covariate is not None and len(table) <= _MOST_LINES:
        drawn = _lines(fit, covariate, positions, alpha)
        names = [label_text(label) for label in table.index]
        if "letters" in table:
            names = [
                f"{n} ({k})" if pd.notna(k) else n
                for n, k in zip(names, table["letters"], strict=True)
            ]
            key = (
                f"Letters are in brackets. {key} {' '.join(held_notes(fit.design, None, 'equal'))}"
            )
        drawn = drawn._replace(names=names, title=levels.title, caption=f"{drawn.caption} {key}")
        return lines.plot_lines(drawn, response, ax, places)
    samples = None
    if fit.dataset.has_rows:
        values, codes = fit.dataset.rows("plot()").values, _level_of_rows(fit, positions, levels)
        codes = np.argsort(places)[codes]
        sizes = np.bincount(codes, minlength=len(table))
        samples = Samples(values[np.argsort(codes, kind="stable")], sizes)
    caption = f"{_means_key(fit, positions, alpha, 'Black points')} {key}"
    if fit.design.responses:
        return _plot_responses(table, samples, order, caption, ax)
    return groups.plot_groups(table.iloc[places], samples, levels.title, response, ax, caption)


def _plot_responses(
    table: pd.DataFrame, samples: Samples | None, order: Any, caption: str, ax: Axes | None
) -> Axes:
    """Give each response, the first level of the index, a panel of its own."""
    from hetanova.render.plots.groups import plot_groups

    title, drawn = " x ".join(map(str, table.index.names[1:])), []
    for response, rows, panel in _panels(table, ax):
        rows = rows[_places(table.iloc[rows].droplevel(0), order)]
        some = samples and Samples(
            np.concatenate([samples.pieces()[row] for row in rows]), samples.sizes[rows]
        )
        drawn.append(
            plot_groups(table.iloc[rows].droplevel(0), some, title, response, panel, caption)
        )
    return _first_captioned(drawn)


def _panels(table: pd.DataFrame, ax: Axes | None) -> Iterator[tuple[str, Array, Axes]]:
    """Give each response's name, its rows of the table, and its axes."""
    from hetanova.render.plots.canvas import panels

    refuse_arguments("each response needs axes of its own", ax=ax)
    codes, responses = table.index.get_level_values(0).factorize()
    for code, panel in enumerate(panels(len(responses))):
        yield apa.variable_name(responses[code]), np.flatnonzero(codes == code), panel


def _first_captioned(panels: list[Axes]) -> Axes:
    for panel in panels[1:]:
        panel.artists[0].remove()
    return panels[0]


def _only_covariate(fit: Fit) -> Any:
    """Name the covariate, if there is just one and its values are at hand."""
    covariates = fit.dataset.covariates
    if covariates is None or len(fit.design.covariates) != 1 or not fit.dataset.has_rows:
        return None
    (name,) = fit.design.covariates
    return (
        name if name in covariates.inputs and covariates.inputs[name].values is not None else None
    )


def _drawn_factors(fit: Fit, term: Any, letters: Any) -> list[int]:
    """Draw the cells if the model gives them means of their own, and else the first factor."""
    design, names = fit.design, fit.design.grouping.names
    if term is None and isinstance(letters, PairwiseResult):
        factors = letter_key(letters).factors
        if all(name in names for name in factors):
            return [names.index(name) for name in factors]
    if term is None and names and len(design.grouping) > fit.regression.rank:
        term = names[0]
    compared, strata = design.term_within(term, None)
    return strata + compared


def _means(fit: Fit, positions: list[int], alpha: float) -> tuple[pd.DataFrame, Grouping]:
    if fit.design.is_one_way and positions == [*range(len(fit.design.grouping.factors))]:
        estimates, levels = fit.cell_means(), fit.design.grouping
    else:
        margin = fit.design.margin(positions)
        estimates, levels = fit.estimates(margin.rows), margin.grouping
    return pd.DataFrame(estimates.columns(alpha), levels.index()), levels


def _means_key(fit: Fit, positions: list[int], alpha: float, marks: str) -> str:
    design = fit.design
    others = [str(name) for p, name in enumerate(design.grouping.names) if p not in positions]
    means = f"{'adjusted ' * bool(design.covariates)}{fit.estimation.estimand}s"
    means += f", averaged over {apa.series(others)}" if others else ""
    variance = "the pooled variance" if fit.method.pools else "unpooled variances"
    bars = f"bars are their {apa.percent(1 - alpha)} confidence intervals, from {variance}"
    held = held_notes(design, None, "equal")
    return " ".join(
        [
            f"{marks} are {means}, and {bars}.",
            *held,
            apa.dropped(fit.counts.n_dropped, fit.counts.unit),
        ]
    )


def _with_letters(
    fit: Fit, table: pd.DataFrame, positions: list[int], letters: Any, alpha: float
) -> tuple[pd.DataFrame, str]:
    if not isinstance(letters, PairwiseResult):
        if not letters or len(table) > _MOST_LETTERED_GROUPS:
            return table, ""
        names = fit.design.grouping.names
        # Factors that the design always holds fixed are not compared.
        fixed = fit.design.term_within(None, None)[1]
        term = [names[position] for position in positions if position not in fixed]
        method = "tukey" if fit.method.pools else "games_howell"
        letters = pairwise(fit, method=method, alpha=alpha, term=term)
    key = letter_key(letters)
    if key.response != fit.dataset.response or key.letters.index.tolist() != table.index.tolist():
        raise HetanovaError(
            "letters must come from pairwise() on this model's response, for the groups that are "
            f"drawn: {listing(table.index)}."
        )
    return table.assign(letters=key.letters.to_numpy()), key.caption


def _places(table: pd.DataFrame, order: Any) -> Array:
    """Give the rows of the table in the order in which they are drawn."""
    if order is None:
        return np.arange(len(table))
    if not pd.api.types.is_list_like(order):
        check_choice("order", order, ("ascending", "descending"))
        sign = 1 if order == "ascending" else -1
        return np.argsort(sign * table["estimate"].to_numpy(), kind="stable")
    labels, order = table.index.tolist(), list(order)
    for label in order:
        if label not in labels:
            raise unknown_group(label, labels)
    places = [labels.index(label) for label in order]
    if sorted(places) != list(range(len(labels))):
        raise HetanovaError(f"order must name each group once. The groups are {listing(labels)}.")
    return np.array(places)


def _level_of_rows(fit: Fit, positions: list[int], levels: Grouping) -> Array:
    codes, present = fit.design.grouping.margin(positions)
    place = {label: number for number, label in enumerate(levels.labels)}
    return np.array([place[label] for label in present.labels])[codes][
        fit.dataset.rows("plot()").codes
    ]


def _lines(fit: Fit, covariate: Any, positions: list[int], alpha: float) -> Any:
    """Give each level's fitted line and band, over the range of the covariate in its own rows."""
    from hetanova.render.plots.lines import Lines

    assert fit.dataset.covariates is not None
    x, rows = fit.dataset.covariates.inputs[covariate].values, fit.dataset.rows("plot()")
    assert x is not None
    levels = fit.design.margin(positions).grouping
    codes = _level_of_rows(fit, positions, levels) if positions else np.zeros(len(x), int)
    curves = []
    for level in range(len(levels)):
        own = x[codes == level]
        grid = np.linspace(own.min(), own.max(), _POINTS_ON_A_LINE) if len(own) else np.empty(0)
        weights = [fit.design.margin(positions, {covariate: at}).rows[level] for at in grid]
        columns = fit.estimates(np.array(weights)).columns(alpha) if weights else {}
        curves.append(pd.DataFrame(columns, grid, ["estimate", "ci_low", "ci_high"]))
    others = [str(name) for p, name in enumerate(fit.design.grouping.names) if p not in positions]
    caption = (
        f"Lines are the fitted means{f', averaged over {apa.series(others)}' * bool(others)}, and "
        f"bands their {apa.percent(1 - alpha)} confidence intervals. "
        f"{apa.dropped(fit.counts.n_dropped, fit.counts.unit)}"
    )
    return Lines(apa.variable_name(covariate), x, rows.values, codes, curves, caption)


def plot_interaction(fit: Fit, term: Any, by: Any, alpha: float, ax: Axes | None) -> Axes:
    """Draw the marginal means of one factor, as one line for each level of another."""
    from hetanova.render.plots import groups

    fit, grouping = fit.of_response, fit.design.grouping
    apart = [len(grouping.factors) - 1] if fit.design.responses else []
    named = grouping.positions(term) + grouping.positions(by) + apart
    spare = (name for p, name in enumerate(grouping.names) if p not in named)
    term, by = (next(spare, None) if name is None else name for name in (term, by))
    if any(len({*grouping.positions(name)} - {*apart}) != 1 for name in (term, by)):
        raise HetanovaError("An interaction plot needs two factors: one term, and one by.")
    positions = apart + grouping.positions(term) + grouping.positions(by)
    key = _means_key(fit, positions, alpha, "Points")
    if apart:
        table, drawn = _means(fit, positions, alpha)[0], []
        for response, rows, panel in _panels(table, ax):
            part = table.iloc[rows].droplevel(0)
            drawn.append(groups.plot_interaction(part, f"Mean {response}", panel, key))
        return _first_captioned(drawn)
    table = marginal_means(fit, term, by, alpha)
    label = f"{fit.estimation.estimand.capitalize()} {apa.variable_name(fit.dataset.response)}"
    return groups.plot_interaction(table, label, ax, key)


def plot_qq(fit: Fit, ax: Axes | None) -> Axes:
    """Draw the standardized residuals against the normal."""
    from hetanova.render.plots import curves

    return curves.plot_qq(fit.regression.standardized_residuals(), ax)
