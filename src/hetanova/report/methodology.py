"""The words for how a fit was made."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from hetanova.design.multivariate import RepeatedDesign
from hetanova.errors import NotApplicableError
from hetanova.fits.anova_result import AnovaResult, title_of
from hetanova.fits.fit import Fit
from hetanova.render import apa


def opening(fit: Fit, omnibus: AnovaResult) -> str:
    """Name the test, why it was used, and what for."""
    # Under "auto" the terms' tests, which the fit names, may differ from the omnibus test.
    title = title_of(replace(omnibus, _title=fit.method.title))
    return f"{apa.subject(title)}, {_rationale(fit)}, was used to {_aim(fit)}."


def among(fit: Fit) -> str:
    """Give the preposition for the fit's number of groups."""
    return "between" if fit.counts.n_groups == 2 else "among"


def _rationale(fit: Fit) -> str:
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
        case _, "moderated":
            return "which shrinks the groups' variances towards their mean"
        case "cell means", _:
            return "which does not assume equal variances"
        case "least squares", _ if fit.method.name == "anova_type":
            return "which corrects the F test's degrees of freedom for unequal variances"
        case _ if model := variance_model(fit):
            return f"on {model}"
    errors = f"{estimation.covariance} standard errors"
    return f"on {estimation.estimator} with {errors}, which do not assume equal variances"


def variance_model(fit: Fit) -> str:
    """Name the clusters or the variances that the tests rest on, if the test's name does not."""
    estimation = fit.estimation
    if estimation.estimator == "REML":
        shared = [f"{part} shared by all groups" for part in estimation.shared]
        return f"a REML fit with {apa.series([*estimation.separate, *shared])}"
    units = apa.series(name for name, _ in estimation.clusters)
    return units and f"{estimation.estimator} with CR2 standard errors clustered by {units}"


def _aim(fit: Fit) -> str:
    design, response = fit.design, apa.variable_name(fit.dataset.response)
    names = [*map(apa.variable_name, design.grouping.names)]
    groups = f"{fit.counts.n_groups:,} groups"
    if isinstance(design, RepeatedDesign):
        n_between = design.sample.n_between
        between, within = apa.series(names[:n_between]), apa.series(names[n_between:])
        if design.responses:
            responses = apa.series(map(apa.variable_name, design.responses))
            return f"compare {responses} jointly {among(fit)} {groups} by {between}"
        aim = f"relate {response} to {within} within subjects"
        return f"{aim} and to {between} between them" if n_between else aim
    in_terms = sorted({position for term in design.terms for position in term.factors})
    used = [*(names[position] for position in in_terms), *map(apa.variable_name, design.covariates)]
    predictors = apa.series(dict.fromkeys(used)) or "a constant"
    if design.is_one_way:
        return f"compare {response} {among(fit)} {groups} by {predictors}"
    return f"relate {response} to {predictors}"


def facts(fit: Fit) -> dict[str, Any]:
    """Give the lines of a summary that tell how the model and its errors were estimated."""
    estimation = fit.estimation
    lines: dict[str, Any] = {}
    if estimation.estimator == "mean vectors":
        lines["Covariance matrix"] = estimation.covariance.replace("spherical", "pooled")
    elif estimation.estimator != "cell means":
        lines |= {"Estimation": estimation.estimator, "Covariance": estimation.covariance}
    return lines | variance_facts(fit) | _aic(fit) | {"Coefficient df": estimation.df}


def variance_facts(fit: Fit) -> dict[str, Any]:
    """Say whose rows are correlated, and which variances the groups have apart or in common."""
    separate, shared = map("; ".join, (fit.estimation.separate, fit.estimation.shared))
    clusters = ", ".join(f"{n:,} of {name}" for name, n in fit.estimation.clusters)
    lines = {"Clusters": clusters, "Variances": separate, "Shared by all groups": shared}
    return {name: text for name, text in lines.items() if text}


def _aic(fit: Fit) -> dict[str, float]:
    """Give AIC with the name of its likelihood, since one by REML and one by ML do not compare."""
    is_reml = fit.estimation.estimator == "REML"
    # The likelihood by ML is that of the means of independent rows.
    if fit.estimation.compares != "mean" or (fit.estimation.clusters and not is_reml):
        return {}
    try:
        llf, n_parameters, _ = fit.regression.likelihood()
    except NotApplicableError:
        return {}
    name = f"AIC (by {'REML' if is_reml else 'ML'})"
    return {name: 2 * n_parameters - 2 * llf} if math.isfinite(llf) else {}
