"""The figures of a fit: each function gathers the numbers, and `render.plots` draws them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, refuse_arguments
from hetanova.arrays import Array, Samples
from hetanova.data.groupstats import require_sizes
from hetanova.data.labels import Grouping
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Fit
from hetanova.postestimation.pairs.result import PairwiseResult, bracket_key
from hetanova.render import apa
from hetanova.render.plots import curves, groups
from hetanova.render.plots.canvas import panels
from hetanova.render.plots.marks import Bracket
from hetanova.report import captions
from hetanova.report.arrangement import arrange, level_order
from hetanova.report.comparisons import bracketed_pairs, with_letters
from hetanova.report.sample import main_factors, observed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES, _POINTS_ON_A_LINE, _MOST_SUBJECTS = 12, 41, 300


class PlotOptions(NamedTuple):
    """The arguments of `plot` that say how to draw, and whether lines join the means."""

    alpha: float = 0.05
    order: Any = None
    kind: str = "points"
    error: str = "ci"
    points: bool = False
    subjects: bool = False
    caption: bool = True
    letters: bool | PairwiseResult = False
    brackets: bool | PairwiseResult | None = None
    stars: bool = True
    is_joined: bool = False

    def check(self) -> None:
        """Refuse a value that is not understood."""
        check_choice("kind", self.kind, groups.KINDS)
        check_choice("error", self.error, ("ci", "sd", "sem"))
        for name in ("points", "subjects", "caption", "stars"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise HetanovaError(f"{name} must be True or False, not {value!r}.")
        for name, value in ("letters", self.letters), ("brackets", self.brackets):
            if not isinstance(value, bool | np.bool_ | PairwiseResult | None):
                raise HetanovaError(f"{name} must be True, False, or the result of pairwise().")


def plot_fit(fit: Fit, term: Any, options: PlotOptions, ax: Axes | None) -> Axes:
    """Draw a term's means, or with one covariate its lines, over the observations."""
    options.check()
    fit, design = fit.of_response, fit.design
    wants_means = options.kind != "points" or options.error != "ci" or options.brackets
    covariate = None if wants_means or term is not None else _only_covariate(fit)
    if covariate is not None and not design.grouping.factors:
        refuse_arguments("the model has no groups", order=options.order)
        return _plot_lines(fit, covariate, [], options, ax)
    positions = _drawn_factors(fit, term, options)
    if covariate is not None and len(design.grouping.margin(positions)[1]) <= _MOST_LINES:
        return _plot_lines(fit, covariate, positions, options, ax)
    shown = positions[bool(design.responses) :]
    if not (isinstance(term, list | tuple) or isinstance(options.brackets, PairwiseResult)):
        shown = sorted(shown, key=lambda position: position not in design.within)
    is_joined = options.kind == "points" and shown[0] in design.within
    return _plot_means(fit, positions, shown, options._replace(is_joined=is_joined), ax)


def plot_interaction(fit: Fit, term: Any, by: Any, options: PlotOptions, ax: Axes | None) -> Axes:
    """Draw the marginal means of one factor, as one line for each level of another."""
    options.check()
    fit, design = fit.of_response, fit.design
    apart = [len(design.grouping.factors) - 1] if design.responses else []
    along, traces = design.grouping.positions(term), design.grouping.positions(by)
    spare = [p for p in range(len(design.grouping.factors)) if p not in along + traces + apart]
    if not along and spare:
        along = [min(spare, key=lambda position: position not in design.within)]
    traces = traces or [position for position in spare if position not in along][:1]
    shown = along + traces
    is_one_line = len(shown) == 1 and shown[0] in design.within
    if not is_one_line and not (len(along) == len(traces) == 1 and len({*shown} - {*apart}) == 2):
        raise HetanovaError("An interaction plot needs two factors: one term, and one by.")
    if isinstance(options.order, str):
        raise HetanovaError(
            "order must list the levels along the axis, or be a dict of such lists."
        )
    return _plot_means(fit, apart + shown, shown, options._replace(is_joined=True), ax)


def _only_covariate(fit: Fit) -> Any:
    """Name the covariate, if there is just one and its values are at hand."""
    covariates = fit.dataset.covariates
    if covariates is None or len(fit.design.covariates) != 1 or not fit.dataset.has_rows:
        return None
    (name,) = fit.design.covariates
    is_known = name in covariates.inputs and covariates.inputs[name].values is not None
    return name if is_known and not fit.design.within else None


def _drawn_factors(fit: Fit, term: Any, options: PlotOptions) -> list[int]:
    """Draw the compared groups; else the cells if they have their own means; else the main ones."""
    design, names = fit.design, fit.design.grouping.names
    for pairs in (options.brackets, options.letters):
        factors = bracket_key(pairs).factors if isinstance(pairs, PairwiseResult) else []
        positions = [names.index(name) for name in factors if name in names]
        if positions and (term is None or {*design.grouping.positions(term)} == {*positions}):
            return positions
    if term is None and names and len(design.grouping) > fit.regression.rank:
        term = [names[position] for position in main_factors(design)]
    compared, strata = design.term_within(term, None)
    return strata + compared


def _plot_means(
    fit: Fit, positions: list[int], shown: list[int], options: PlotOptions, ax: Axes | None
) -> Axes:
    """Draw the `shown` factors, the first along the axis. Each response of MANOVA gets a panel."""
    design, (table, levels) = fit.design, _means(fit, positions, options)
    brackets, on_brackets = bracketed_pairs(
        fit, table, positions, options.brackets, options.stars, options.alpha
    )
    letters = options.letters is not True or not options.brackets
    table, on_letters = with_letters(
        fit, table, positions, letters and options.letters, options.alpha
    )
    options = options._replace(points=options.points and fit.dataset.has_rows)
    orders = {design.grouping.names[position]: level_order(design, position) for position in shown}
    key, samples, codes = [captions.opening(fit, positions)], None, np.empty(0, int)
    if options.points or options.subjects or options.kind in ("box", "violin"):
        rows = fit.dataset.rows("subjects=True" if options.subjects else f"kind={options.kind!r}")
        codes = _level_of_rows(fit, positions, levels)
        sizes = np.bincount(codes, minlength=len(table))
        samples = [*map(np.sort, Samples(rows.values[np.argsort(codes)], sizes).pieces())]
        most = groups.points_per_group(len(table) // max(len(design.responses), 1))
        if options.points and not options.subjects:
            key.append(captions.points(np.minimum(sizes, most).sum(), len(codes)))

    def figure_of(response: Any) -> groups.MeansFigure:
        own, part = np.arange(len(table)), table
        if design.responses:
            own, part = own[table.index.get_level_values(0) == response], table.xs(response)
        order, along, hue = arrange(part, orders, options.order, options.is_joined)
        drawn = {row: group for group, row in enumerate(own[order].tolist())}
        paths = None
        if options.subjects:
            paths, on_paths = _paths(fit, pd.Series(codes).map(drawn), hue)
            key.append(on_paths)
        name = apa.variable_name(response)
        is_joined = options.is_joined and bool(hue or len(shown) == 1)
        if is_joined and samples is None:
            name = f"{fit.estimation.estimand.capitalize()} {name}"
        return groups.MeansFigure(
            table.iloc[[*drawn]], along, hue, name, options.kind, is_joined,
            samples and [samples[row] for row in drawn], options.points, paths,
            [Bracket(drawn[a], drawn[b], text) for a, b, text in brackets if a in drawn],
        )  # fmt: skip

    figures = list(map(figure_of, design.responses or [fit.dataset.response]))
    on_means = captions.means(fit, positions, figures[0], options.error, options.alpha)
    text = " ".join([*key, on_means, on_letters, on_brackets, _dropped(fit)])
    if not design.responses:
        return groups.plot_means(figures[0], ax, text, options.caption)
    refuse_arguments("each response needs axes of its own", ax=ax)
    axes = panels(len(figures))
    for place, (figure, panel) in enumerate(zip(figures, axes, strict=True)):
        groups.plot_means(figure, panel, text, options.caption and place == 0)
    return axes[0]


def _dropped(fit: Fit) -> str:
    return apa.dropped(fit.counts.n_dropped, fit.counts.unit)


def _means(fit: Fit, positions: list[int], options: PlotOptions) -> tuple[pd.DataFrame, Grouping]:
    """Give each group's `estimate` and the ends of its error bar."""
    if fit.design.is_one_way and positions == [*range(len(fit.design.grouping.factors))]:
        estimates, levels = fit.cell_means(), fit.design.grouping
    else:
        margin = fit.design.margin(positions)
        estimates, levels = fit.estimates(margin.rows), margin.grouping
    (low, high), index = estimates.interval(options.alpha), levels.index()
    if options.error != "ci":
        reach = estimates.se
        if options.error == "sd":
            require_sizes(fit.dataset.group_moments, 'error="sd"')
            reach = observed(fit.dataset, positions)["sd"].reindex(index).to_numpy()
        low, high = estimates.estimate - reach, estimates.estimate + reach
    return pd.DataFrame({"estimate": estimates.estimate, "low": low, "high": high}, index), levels


def _level_of_rows(fit: Fit, positions: list[int], levels: Grouping) -> Array:
    codes, present = fit.design.grouping.margin(positions)
    place = {label: number for number, label in enumerate(levels.labels)}
    of_cells = np.array([place[label] for label in present.labels])[codes]
    return of_cells[fit.dataset.rows("plot()").codes]


def _by_subject(fit: Fit, **columns: Any) -> tuple[pd.DataFrame, str]:
    """Give the subjects' mean `value` at each level of the columns, and words on their lines."""
    values = fit.dataset.rows("subjects=True").values
    rows = pd.DataFrame({"who": fit.design.subjects(), **columns, "value": values})
    paths = rows.dropna().groupby(["who", *columns], as_index=False)["value"].mean()
    if not paths["who"].duplicated().any():
        raise HetanovaError(
            "subjects=True needs subjects that were measured in more than one of the groups that "
            "are drawn, as after repeated(), or after fit() with subject= or a random term."
        )
    what, everyone = "values" if len(paths) == len(rows) else "means", paths["who"].unique()
    some = everyone[np.unique(np.linspace(0, len(everyone) - 1, _MOST_SUBJECTS).astype(int))]
    whose = f"of {len(some)} of the {len(everyone):,} subjects"
    whose = "subject" if len(some) == len(everyone) else whose
    return paths[paths["who"].isin(some)].copy(), f"Thin lines join the {what} of each {whose}."


def _paths(fit: Fit, codes: pd.Series, hue: groups.AxisLevels | None) -> tuple[pd.DataFrame, str]:
    """Give the subjects' lines and the words on them. `codes` gives each row's group as drawn."""
    paths, words = _by_subject(fit, group=codes)
    # A line keeps to one colour, unless only the colours differ within subjects.
    paths["line"] = paths["who"]
    if hue is not None:
        line = paths["who"] * len(hue.labels) + hue.codes[paths["group"]]
        paths["line"] = line if line.duplicated().any() else paths["who"]
    return paths, words


def _plot_lines(
    fit: Fit, covariate: Any, positions: list[int], options: PlotOptions, ax: Axes | None
) -> Axes:
    """Draw each level's fitted line and band, over the range of the covariate in its own rows."""
    assert fit.dataset.covariates is not None
    design, y = fit.design, fit.dataset.rows("plot()").values
    x = fit.dataset.covariates.inputs[covariate].values
    assert x is not None
    codes, rows, legend, words = np.zeros(len(y), int), np.zeros(1, int), None, ""
    if positions:
        table, levels = _means(fit, positions, options)
        table, words = with_letters(fit, table, positions, options.letters, options.alpha)
        orders = {design.grouping.names[p]: level_order(design, p) for p in positions}
        codes = _level_of_rows(fit, positions, levels)
        rows, legend, _ = arrange(table, orders, options.order, False, 0)
        if "letters" in table:
            named = zip(legend.labels, table["letters"].iloc[rows], strict=True)
            legend = legend._replace(labels=[f"{n} ({k})" if pd.notna(k) else n for n, k in named])
            where = captions.held(fit, "Groups are compared") * (options.letters is True)
            words = f"Letters are in parentheses. {words} {where}"
    paths, on_paths = _by_subject(fit, group=codes, x=x) if options.subjects else (None, "")
    lines = []
    for level in rows.tolist():
        own = codes == level
        grid = (
            np.linspace(x[own].min(), x[own].max(), _POINTS_ON_A_LINE) if own.any() else np.empty(0)
        )
        weights = [design.margin(positions, {covariate: at}).rows[level] for at in grid]
        columns = fit.estimates(np.array(weights)).columns(options.alpha) if weights else {}
        curve = pd.DataFrame(columns, grid, ["estimate", "ci_low", "ci_high"])
        subjects = [] if paths is None else paths[paths["group"] == level].groupby("who")
        joined = [subject[["x", "value"]].to_numpy().T for _, subject in subjects]
        lines.append(
            curves.FittedLine(curve, x[own & options.points], y[own & options.points], joined)
        )
    n_drawn = sum(min(len(line.y), curves.MOST_POINTS // len(lines)) for line in lines)
    key = [captions.opening(fit, positions, covariate)]
    key += [captions.points(n_drawn, len(y))] if options.points else []
    key += [on_paths, captions.lines(fit, positions, options.alpha), words, _dropped(fit)]
    titles = apa.variable_name(covariate), apa.variable_name(fit.dataset.response)
    return curves.plot_lines(lines, titles, legend, ax, " ".join(key), options.caption)
