"""The likelihood ratio test of two fits that have the same means and differ in their variances."""

from __future__ import annotations

import numpy as np

from hetanova.design.mixed_sources import Source
from hetanova.diagnostic import Diagnostic
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Fit
from hetanova.fits.linear_lrt import likelihood_ratio
from hetanova.fits.mixed import MixedFit
from hetanova.inference.outcome import Outcome, chi2_outcome


def compare_variances(first: Fit, second: Fit) -> tuple[Outcome, Diagnostic]:
    """Give the test, and the note that says what it is. The same model twice has 0 df."""
    small, large = sorted((first, second), key=_n_parameters)
    is_mixed = isinstance(large, MixedFit)
    outcome = (
        _of_mixed(small, large) if isinstance(large, MixedFit) else likelihood_ratio(small, large)
    )
    if not outcome.df_num:
        text = "These two fits are the same model, so there is nothing to test."
        return outcome, Diagnostic("untested", text)
    text = (
        "These two fits differ only in their variances, so this is the likelihood ratio test, by "
        f"REML: chi-square({outcome.df_num:g}) = {outcome.statistic:.2f}, and F is that over its "
        "df. It needs normal errors."
    )
    text += " Where the smaller fit sets a variance to zero, the p-value is too large." * is_mixed
    figures = {"statistic": float(outcome.statistic), "df": float(outcome.df_num)}
    return outcome, Diagnostic("likelihood_ratio", text, **figures)


def _n_parameters(fit: Fit) -> int:
    """Count a mixed fit's variances and covariances. Any other fit counts as one."""
    return len(fit.model.solution.projected) if isinstance(fit, MixedFit) else 1


def _of_mixed(small: Fit, large: MixedFit) -> Outcome:
    if isinstance(small, MixedFit):
        is_nested = all(
            any(_lies_within(source, other) for other in large.model.sources)
            for source in small.model.sources
        )
    else:
        is_nested = small.method.pools
    if not is_nested:
        raise HetanovaError(
            "No likelihood ratio test compares these fits: the larger must have every variance "
            "and covariance of the smaller, under the same names. A fit without random terms must "
            'have method="classic". Mixed fits of the same formula can be compared by their aic.'
        )
    df = _n_parameters(large) - _n_parameters(small)
    statistic = max(2 * (_restricted_llf(large) - _restricted_llf(small)), 0)
    return chi2_outcome(statistic, df) if df else Outcome(np.nan, np.nan, 0)


def _lies_within(source: Source, other: Source) -> bool:
    effects, more = (
        {"Intercept"} if s.effects is None else {*s.effects.names} for s in (source, other)
    )
    if source.kind == "residual":
        has_structure = other.kind != "random"
    elif source.kind == "random":
        has_structure = other.kind == "random" and effects <= more
    else:
        has_structure = other.kind in (source.kind, "unstructured")
    has_units = source.kind == "residual" or {*source.units} == {*other.units}
    return has_structure and has_units and {*source.by.names} <= {*other.by.names}


def _restricted_llf(fit: Fit) -> float:
    """Give it for orthonormal columns, so that no coding changes it (Harville 1974)."""
    if isinstance(fit, MixedFit):
        rows, z = fit.columns.rows("Comparing models")
        root = np.linalg.qr(fit.columns.matrix.rows(rows.codes, z), mode="r")
        return float(fit.model.solution.llf + np.log(np.abs(root.diagonal())).sum())
    variance = fit.regression.variances()["variance"].iloc[0]
    return float(-fit.regression.df_resid * (np.log(2 * np.pi * variance) + 1) / 2)
