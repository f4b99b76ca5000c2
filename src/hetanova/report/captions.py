"""A figure's legend, in words that a journal could print."""

from __future__ import annotations

from collections.abc import Sequence

from hetanova.data.groupstats import has_sizes
from hetanova.fits.fit import Fit
from hetanova.render import apa
from hetanova.render.plots.groups import MeansFigure
from hetanova.report.sample import is_modelled, observed, span, units

_SHAPES = {
    "box": "Boxes show the median and quartiles, and whiskers reach the furthest values within 1.5 "
    "interquartile ranges.",
    "violin": "Violins show the distribution of the values.",
}
_MARKS = {"points": "Short lines", "bar": "Bars", "box": "Diamonds", "violin": "Diamonds"}
_STARS = 0.05, 0.01, 0.001
_AT_MOST = "\N{NO-BREAK SPACE}\N{LESS-THAN OR EQUAL TO}\N{NO-BREAK SPACE}"


def opening(fit: Fit, positions: Sequence[int], covariate: object = None) -> str:
    """Say what is shown by what, and the groups' sizes."""
    design = fit.design
    shown = positions[1:] if design.responses else positions
    factors = apa.series(apa.variable_name(design.grouping.names[position]) for position in shown)
    what = apa.series(map(apa.variable_name, design.responses or [fit.dataset.response]))
    text = (
        f"Values of {what} against {apa.variable_name(covariate)}"
        if covariate is not None
        else f"{fit.estimation.estimand.capitalize()} {what}"
    )
    text += f" by {factors}" * bool(factors)
    if not has_sizes(fit.dataset.group_moments):
        return f"{text}."
    sizes = f"{fit.dataset.nobs:,} values"
    if positions:
        sizes = f"{span(observed(fit.dataset, positions)['nobs'].to_numpy(), 0)} values per group"
    # Without its units, a count of correlated values would overstate the sample.
    return f"{text} ({sizes}{f', from {units(fit)} in all' if units(fit) else ''})."


def points(n_drawn: int, n_rows: int) -> str:
    """Say that the small points are the observations, or how many of them."""
    which = "the" if n_drawn == n_rows else f"{n_drawn:,} of the {n_rows:,}"
    return f"Small points are {which} observations."


def means(fit: Fit, positions: Sequence[int], figure: MeansFigure, error: str, alpha: float) -> str:
    """Say what the shapes, the means and the error bars are."""
    design, kind = fit.design, figure.kind
    estimates = f"{fit.estimation.estimand}s"
    source = "the pooled variance" if fit.method.pools else "unpooled variances"
    if is_modelled(fit):
        estimates = f"{'adjusted' if design.covariates else 'estimated'} {estimates}"
        source = f"a fit by {fit.estimation.estimator}"
        if clusters := apa.series(name for name, _ in fit.estimation.clusters):
            source += f" that allows for correlation within {clusters}"
    bars = {
        "ci": f"their {apa.percent(1 - alpha)} confidence intervals, from {source}",
        "sem": f"\N{PLUS-MINUS SIGN}1 standard error, from {source}",
        "sd": "\N{PLUS-MINUS SIGN}1 standard deviation of the observations",
    }
    marks = _MARKS[kind] if figure.has_points or kind != "points" else "Points"
    marks = "Joined symbols" if figure.is_joined else marks
    text = f"{marks} are {estimates}{_averaged(fit, positions)}, and error bars are {bars[error]}."
    is_compared = bool(figure.brackets) or "letters" in figure.table
    if is_compared and not design.responses and {*positions} & {*design.within}:
        text += " The error bars include variation among subjects, which paired comparisons remove."
    return " ".join(filter(None, [_SHAPES.get(kind), text, held(fit, "The means are taken")]))


def lines(fit: Fit, positions: Sequence[int], alpha: float) -> str:
    """Say what the fitted lines and their bands are."""
    bands = f"bands are their {apa.percent(1 - alpha)} confidence intervals"
    return f"Lines are the fitted means{_averaged(fit, positions)}, and {bands}."


def held(fit: Fit, subject: str) -> str:
    """Say where the covariates were held."""
    values = [f"{apa.variable_name(name)} = {at:.4g}" for name, at in fit.design.covariates.items()]
    return f"{subject} at {apa.series(values)}." if values else ""


def _averaged(fit: Fit, positions: Sequence[int]) -> str:
    names = fit.design.grouping.names
    others = [apa.variable_name(name) for p, name in enumerate(names) if p not in positions]
    return f", averaged over {apa.series(others)}" if others else ""


def star_levels(alpha: float) -> list[float]:
    """Give the p-value that earns each further star. The first is the comparisons' own level."""
    return [alpha, *(level for level in _STARS if level < alpha)]


def stars(alpha: float, has_ns: bool) -> str:
    """Say what the stars mean."""
    levels = enumerate(map(apa.level, star_levels(alpha)), 1)
    key = ", ".join(f"{'*' * n}p{_AT_MOST}{level}" for n, level in levels)
    return f"{key}; ns, not significant." if has_ns else f"{key}."
