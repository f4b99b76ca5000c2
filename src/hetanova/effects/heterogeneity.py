"""The variance tau^2 between true means, from estimated means and their variances."""

from __future__ import annotations

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.inference.roots import find_roots
from hetanova.inference.wald import weighted_deviations

# The one test of equal means that needs no sizes, because it takes the standard errors as known.
TEST_OF_KNOWN_ERRORS = "cochran"


def _q(means: Array, variances: Array) -> Array:
    deviations, _ = weighted_deviations(means, 1 / variances)
    return (deviations**2 / variances).sum(-1)


def _tau2_at_q(means: Array, variances: Array, target: float) -> float:
    """Find where the generalized Q, which falls as tau^2 grows, meets the target."""
    if _q(means, variances) <= target:
        return 0.0

    def excess(logs: Array, _: Array) -> Array:
        return np.log(_q(means, variances + np.exp(logs)[:, None]) / target)

    highest = np.log(means.var() * len(means) / target) + 1
    return float(np.exp(find_roots(excess, np.log(variances.min()) - 40, highest))[0])


def typical_variance(variances: Array) -> float:
    """Give the typical within-group variance of Higgins and Thompson (2002)."""
    weights = 1 / variances
    # Twice the sum over pairs is (sum w)^2 - sum w^2, without the cancellation.
    pairs = 2 * (weights[1:] * np.cumsum(weights)[:-1]).sum()
    return float((len(weights) - 1) * weights.sum() / pairs)


def paule_mandel(means: Array, variances: Array) -> float:
    """Paule and Mandel (1982): make Q equal its expectation."""
    return _tau2_at_q(means, variances, len(means) - 1)


def dersimonian_laird(means: Array, variances: Array) -> float:
    """DerSimonian and Laird (1986): the moment estimate from Cochran's Q."""
    return max(float(_q(means, variances)) / (len(means) - 1) - 1, 0) * typical_variance(variances)


def reml(means: Array, variances: Array) -> float:
    """Maximize the restricted likelihood, which can have several peaks."""

    def deviance(tau2: float) -> float:
        total = variances + tau2
        return float(np.log(total).sum() + np.log((1 / total).sum()) + _q(means, total))

    def score(logs: Array, _: Array | None = None) -> Array:
        weights = 1 / (variances + np.exp(logs)[:, None])
        deviations, shares = weighted_deviations(means, weights)
        return ((weights * deviations) ** 2).sum(1) / (weights * (1 - shares)).sum(1) - 1

    highest = np.log(4 * np.ptp(means) ** 2 + 4 * variances.max())
    grid = np.r_[np.log(variances.min()) - 40, np.arange(np.log(variances.min()) - 4, highest, 0.2)]
    rising = np.concatenate([score(part) > 0 for part in np.array_split(grid, len(grid) // 8)])
    peaks = np.flatnonzero(rising[:-1] & ~rising[1:])
    candidates = np.exp(find_roots(score, grid[peaks], grid[peaks + 1])).tolist()
    return min([0.0, *candidates], key=deviance)


def q_profile(means: Array, variances: Array, df: Array, alpha: float) -> tuple[float, float]:
    """Viechtbauer (2007): the values of tau^2 at which Q is a plausible chi-square.

    Variances that are estimated, on `df`, inflate Q. The lower limit allows for that, while the
    upper limit only gains from it.
    """
    largest, least = scipy.special.chdtri(len(means) - 1, [alpha / 2, 1 - alpha / 2])
    low, high = (_tau2_at_q(means, variances, target) for target in (largest, least))
    if low == 0 or np.isinf(df).all():
        return low, high
    if _normalized_q(means, variances, df, np.zeros(1))[0] <= largest:
        return 0.0, high

    def excess(logs: Array, _: Array) -> Array:
        return np.log(_normalized_q(means, variances, df, np.exp(logs)) / largest)

    logs = find_roots(excess, np.log(variances.min()) - 40, np.log(low), 1e-9)
    return float(np.exp(logs[0])), high


def _normalized_q(means: Array, variances: Array, df: Array, tau2: Array) -> Array:
    """Give Q at each tau^2, after turning each group's t into a normal deviate (Wallace 1959)."""
    totals = variances + tau2[:, None]
    # Only a part of each total is estimated. Satterthwaite would square this ratio, which
    # trusts a variance that is small by luck too far.
    df = df * totals / variances
    deviations = means - np.median(means)
    for _ in range(15):
        deviations, _ = weighted_deviations(means, 1 / (totals + deviations**2 / df))
    return ((df - 0.5) * np.log1p(deviations**2 / (totals * df))).sum(-1)


def common_effect(variances: Array, df: Array) -> tuple[Array, float, float]:
    """Give the weights, standard error and df of the mean when tau^2 is zero.

    To first order, the allowance for estimated weights is that of Meier (1953). Its higher
    orders were chosen by simulation, so that groups of three to five are covered too.
    """
    weights = 1 / variances
    shares = weights / weights.sum()
    first_order = 4 * (1 - shares) / df
    inflation = np.exp(np.minimum(first_order + first_order**2 / 2, 4))
    variance = (shares * inflation).sum() / weights.sum()
    error = (shares**2 / df).sum()
    return shares, float(np.sqrt(variance)), float(1 / error) if error else np.inf


def weights_are_unsteady(df: Array) -> bool:
    """Tell whether the common effect's 95% interval covers about 90% or less.

    The limit was chosen by simulation. One group of 2 passes it, as do 19 of 4 or 45 of 5.
    """
    return bool((df**-3.0).sum() > 0.7)


def overall_mean(means: Array, totals: Array, interval: str) -> tuple[Array, float, float]:
    """Give the weights, standard error and df of the mean, from each group's total variance.

    "knha" is Hartung and Knapp's (2001) error, "z" takes the variances as known, and "adhoc" is
    the larger of the two (Knapp and Hartung 2003).
    """
    deviations, shares = weighted_deviations(means, 1 / totals)
    df = len(means) - 1
    known, seen = 1 / (1 / totals).sum(), (shares * deviations**2).sum() / df
    variance = {"knha": seen, "adhoc": max(seen, known), "z": known}[interval]
    return shares, float(np.sqrt(variance)), np.inf if interval == "z" else df


ESTIMATORS = {
    "pm": ("Paule-Mandel", paule_mandel),
    "dl": ("DerSimonian-Laird", dersimonian_laird),
    "reml": ("REML", reml),
}
