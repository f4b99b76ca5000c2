"""What the sample variances say about the true ones."""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array

# Before the data are seen, log variances differ with this variance: a guess worth two groups.
_PRIOR_SPREAD, _PRIOR_GROUPS = 0.8, 2.0
_LEAST_SPREAD = 0.05
# A constant group counts as having this share of the mean variance.
_FLOOR = 1e-4


def log_variances(nobs: Array, variances: Array) -> tuple[Array, Array]:
    """Give nearly unbiased log variances, and the sampling variance of each.

    The series are those of the digamma and trigamma functions. A group of one tells nothing.
    """
    inverse = 1 / np.maximum(nobs - 1, 1)
    relative = variances / (variances.sum(-1, keepdims=True) / variances.shape[-1] + 1e-300)
    logs = np.log(np.maximum(relative, _FLOOR)) + inverse * (1 + inverse / 3)
    return logs, np.where(nobs > 1, 2 * inverse * (1 + inverse), 1e9)


def moderated(nobs: Array, variances: Array) -> Array:
    """Shrink the log variances together, the more so the smaller the group and the less they vary.

    This is an empirical Bayes estimate, so that a small group's lucky variance is not believed.
    """
    logs, noise = log_variances(nobs, variances)
    weights, k = 1 / (noise + _PRIOR_SPREAD), variances.shape[-1]
    logs -= (weights * logs).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)
    worth = (_PRIOR_SPREAD * weights) ** 2
    excess = (worth * (logs * logs * (k / (k - 1)) - noise)).sum(-1, keepdims=True)
    spread = (excess + _PRIOR_GROUPS * _PRIOR_SPREAD) / (
        worth.sum(-1, keepdims=True) + _PRIOR_GROUPS
    )
    spread = np.maximum(spread, _LEAST_SPREAD)
    return np.exp(logs * (spread / (spread + noise)))


def of_ranks(nobs: Array, variances: Array) -> Array:
    """Give the variance of each normal group's ranks, up to a factor.

    Ranked against a normal of variance w, one of variance v has arcsin(v / (v + w)) / (2 pi).
    """
    logs = (nobs * np.log(variances)).sum(-1, keepdims=True) / nobs.sum(-1, keepdims=True)
    return np.arcsin(variances / (variances + np.exp(logs)))


def pooled(nobs: Array, variances: Array) -> Array:
    """Average the variances by their df. With groups of one alone, all count alike."""
    df = nobs - 1 + 1e-9
    return (df * variances).sum(-1) / df.sum(-1)


def relative(nobs: Array, variances: Array) -> Array:
    """Divide by the pooled variance. A group of one counts as typical."""
    typical = pooled(nobs, variances)[..., None] + 1e-300
    return np.where(nobs > 1, variances / typical, 1) + _FLOOR


def moderated_together(nobs: Array, variances: Array) -> Array:
    """Shrink many responses' log variances towards the pattern that they share."""
    logs, noise = log_variances(nobs, variances)
    weights = 1 / (noise + _PRIOR_SPREAD)

    def centred(values: Array) -> Array:
        return values - (weights * values).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True)

    pattern = (weights * centred(logs)).sum(0) / weights.sum(0)
    own, k = centred(logs - pattern), logs.shape[-1]
    spread = (weights**2 * (own**2 * k / (k - 1) - noise)).sum() / (weights**2).sum()
    spread = max(spread, 0)
    # The root keeps the responses as varied as they truly are.
    return np.exp(pattern + own * np.sqrt(spread / (spread + noise)))
