"""The likelihood ratio test of two fits of the same means that differ in their variances."""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Fit
from hetanova.fits.linear import LinearFit
from hetanova.inference.outcome import Outcome, chi2_outcome
from hetanova.linear import Reml


def likelihood_ratio(first: Fit, second: Fit) -> Outcome:
    """Compare the restricted likelihoods, whichever likelihood each fit reports as its own.

    The fits must have the same rows, and the same model of the means. With the same variance
    groups too, the outcome has 0 df and no p-value.
    """
    (coarse, small), (fine, large) = sorted(map(variance_model, (first, second)), key=_count)
    df = fine.max() - coarse.max()
    if len(np.unique(fine * (coarse.max() + 1) + coarse)) > fine.max() + 1:
        raise HetanovaError(
            "The fits' variance groups are not nested: neither's are made by merging the other's, "
            "so no likelihood ratio test compares them. Fit both with variance_by=, and compare "
            "their aic."
        )
    if np.isnan(large - small):
        raise HetanovaError("A group has no variance of its own, so the fit has no likelihood.")
    return chi2_outcome(max(2 * (large - small), 0), int(df)) if df else Outcome(np.nan, np.nan, 0)


def _count(model: tuple[Array, float]) -> int:
    return int(model[0].max())


def variance_model(fit: Fit) -> tuple[Array, float]:
    """Give each row's variance group, and a restricted log-likelihood that no coding changes."""
    rows = fit.dataset.rows("Comparing models")
    if fit.groups is not None:
        method = "classic" if fit.method.pools else "kenward_roger"
        by = None if fit.method.pools else fit.dataset.grouping.names
        fit = LinearFit(fit.design, method, {}, variance_by=by)
    if not isinstance(fit, LinearFit):
        raise HetanovaError("The variances of this kind of fit cannot be compared here.")
    fitted = fit.regression.fitted
    if isinstance(fitted.model, Reml):
        llf = fitted.model.llf + fitted.model.ols.log_determinant / 2
        return fitted.owners[fit.regression.cells(rows)], llf
    ols = fitted.model.ols
    deviance = ols.df * (np.log(2 * np.pi * ols.variance) + 2 * np.log(ols.unit) + 1)
    return np.zeros(len(rows.codes), int), -deviance / 2
