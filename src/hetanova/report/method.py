"""The words for how a fit was made."""

from __future__ import annotations

from typing import Any

from hetanova.design.multivariate import RepeatedDesign
from hetanova.fits.fit import Fit
from hetanova.render import apa


def rationale(fit: Fit) -> str:
    """Give the clause that follows the test's name in a report, and says why it was used."""
    estimation, several = fit.estimation, fit.counts.n_groups > 1
    match estimation.estimator, estimation.covariance:
        case "mean vectors", "spherical":
            return f"which assumes sphericity{' and equal covariance matrices' * several}"
        case "mean vectors", _ if not several:
            return "which does not assume sphericity"
        case "mean vectors", "pooled":
            return "which assumes equal covariance matrices"
        case "mean vectors", _:
            return "which lets each group have its own variances and correlations"
        case _ if estimation.compares == "trimmed mean":
            return "which resists outliers and does not assume equal variances"
        case _ if estimation.compares != "mean":
            spreads = " and does not assume equal spreads" * (estimation.estimand != "mean")
            return f"which uses only the order of the values{spreads}"
        case _, "pooled":
            return "which assumes equal variances"
        case "cell means", _:
            return "which does not assume equal variances"
        case "REML", _:
            parts = [part.split(" (")[0] for part in estimation.separate]
            shared = [f"{part} shared by all groups" for part in estimation.shared]
            return f"on a REML fit with {apa.series([*parts, *shared])}"
    errors = f"{estimation.covariance} standard errors"
    return f"on {estimation.estimator} with {errors}, which do not assume equal variances"


def aim(fit: Fit) -> str | None:
    """Say what the test "was used to" do, if the model's terms do not tell it."""
    design = fit.design
    if not isinstance(design, RepeatedDesign):
        return None
    names, n_between = [*map(apa.variable_name, design.grouping.names)], design.sample.n_between
    between, within = apa.series(names[:n_between]), apa.series(names[n_between:])
    if design.responses:
        responses = apa.series(map(apa.variable_name, design.responses))
        return f"compare {responses} jointly among {fit.counts.n_groups:,} groups by {between}"
    aim = f"relate {apa.variable_name(fit.dataset.response)} to {within} within subjects"
    return f"{aim} and to {between} between them" if n_between else aim


def facts(fit: Fit) -> dict[str, Any]:
    """Give the lines of a summary that tell how the errors were estimated."""
    estimation = fit.estimation
    lines: dict[str, Any] = {}
    if estimation.estimator == "mean vectors":
        lines["Covariance matrix"] = estimation.covariance.replace("spherical", "pooled")
    elif estimation.estimator != "cell means":
        lines |= {"Estimation": estimation.estimator, "Covariance": estimation.covariance}
        lines["Variances"] = "; ".join(estimation.separate) or None
        lines["Shared by all groups"] = "; ".join(estimation.shared) or None
    return lines | {"Coefficient df": estimation.df}
