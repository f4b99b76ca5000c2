"""What the sample variances say about the true ones."""

from __future__ import annotations

import numpy as np
import scipy

from hetanova.arrays import Array

# Before the data are seen, log variances differ with this variance: a guess worth two groups.
_PRIOR_SPREAD, _PRIOR_GROUPS = 0.8, 2.0
_LEAST_SPREAD = 0.05
# A constant group counts as having this share of the mean variance.
_FLOOR = 1e-4
# Tests that pool are liberal through the variances' spread, so it must not be shrunk away.
UNDO = {"classic": 0.2, "tukey": 0.15, "kruskal": 0.6, "normal_scores": 0.5, "dunn": 0.6}


def log_variances(nobs: Array, variances: Array) -> tuple[Array, Array]:
    """Give nearly unbiased log variances, and the sampling variance of each.

    The series are those of the digamma and trigamma functions. A group of one tells nothing.
    """
    inverse = 1 / np.maximum(nobs - 1, 1)
    relative = variances / (variances.sum(-1, keepdims=True) / variances.shape[-1] + 1e-300)
    logs = np.log(np.maximum(relative, _FLOOR)) + inverse * (1 + inverse / 3)
    return logs, np.where(nobs > 1, 2 * inverse * (1 + inverse), 1e9)


def shrunken(nobs: Array, variances: Array, undo: float = 0.0) -> Array:
    """Shrink the log variances together, the more so the smaller the group and the less they vary.

    This is an empirical Bayes estimate, so that a small group's lucky variance is not believed.
    It leaves the variances less varied than they truly are, so a share of it can be undone.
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
    undone = undo * noise * (nobs > 1)
    return np.exp(logs * ((spread + undone) / (spread + noise)))


def rounded(nobs: Array, variances: Array, step: float = 2.0) -> tuple[float, ...]:
    """Round the variances' ratios to powers of `step`, so that like data share one simulation."""
    logs = np.log(variances) / np.log(step)
    powers = np.round(logs - nobs @ logs / nobs.sum())
    return tuple((step ** (powers - powers.min())).tolist())


def shrunken_together(nobs: Array, variances: Array) -> Array:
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


def score_variances(nobs: Array, variances: Array, normal: bool = False) -> Array:
    """Give the variance of each normal group's ranks, or of its normal scores, up to a factor."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(16)
    sds, some = np.sqrt(variances), np.unique(np.linspace(0, nobs.shape[-1] - 1, 24).astype(int))
    shares = nobs[..., some] / nobs[..., some].sum(-1, keepdims=True)
    values = (sds[..., None] * nodes[8:])[..., None] / sds[..., None, None, some]
    below = (scipy.special.ndtr(-values) * shares[..., None, None, :]).sum(-1)
    # No rank is more extreme than the first.
    least = 1 / (nobs.sum(-1)[..., None, None] + 1)
    below = least + below * (1 - 2 * least)
    return (scipy.special.ndtri(below) if normal else below - 0.5) ** 2 @ weights[8:]
