"""The means that obey L mu = 0 and make the sum of squared normal deviates least.

A squared deviate is concave in the squared miss, so least squares with weights from the last fit
lowers the sum at every step. It stops at the nearest minimum, and the minima differ in which groups
are left to miss widely. So the search restarts from scattered weights, with each group set free,
and with each held still. Unlike `common_mean`, it cannot prove that it has found the lowest.
"""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array
from hetanova.errors import NotApplicableError
from hetanova.oneway.least_deviates import GroupMeans

_MOST_GROUPS = 100
_BLOCK = 2**20
# A restart multiplies or divides one group's variance by this.
_KICK = 1e4
_ROUGH, _FINE, _MOST_STEPS = 1e-3, 1e-12, 500


def constrained_means(groups: GroupMeans, basis: Array) -> Array:
    """Find the best means, of shape (k, data sets), for orthonormal rows that span L."""
    k, count = groups.centres.shape
    if k > _MOST_GROUPS:
        raise NotApplicableError(
            f"'profile' searches for the means that fit the hypothesis best. Unless the hypothesis "
            f"is that all are equal, it can do so for {_MOST_GROUPS} groups, and there are {k:,}.",
            "'welch' and 'parametric_bootstrap' have no such limit.",
        )
    step = max(1, _BLOCK // ((2 * k + 16) * k * len(basis)))
    blocks = (groups.select(slice(start, start + step)) for start in range(0, count, step))
    return np.hstack([_search(block, basis) for block in blocks])


def _search(groups: GroupMeans, basis: Array) -> Array:
    k, variances = len(groups.centres), groups.errors**2
    lowest, spreads = _descend(groups, basis, variances, _ROUGH)

    def restart(cases: Array, origins: Array, kicks: Array) -> Array:
        """Keep what is better than the best so far, and tell where that was a real gain."""
        tries = kicks.shape[1]
        starts = (origins[:, cases, None] * kicks[:, None]).reshape(k, -1)
        sums, found = _descend(groups.select(np.repeat(cases, tries)), basis, starts, _ROUGH)
        best = sums.reshape(-1, tries).argmin(1) + tries * np.arange(len(cases))
        gain = 1 - sums[best] / lowest[cases]
        better, best = cases[gain > 0], best[gain > 0]
        lowest[better], spreads[:, better] = sums[best], found[:, best]
        return cases[gain > _ROUGH]

    # A deviate's square is convex while it is below half its df, so such a sum has no rival.
    cases = np.flatnonzero(lowest > groups.df.min(0) / 2)
    one_group = np.hstack([_KICK ** np.eye(k), _KICK ** -np.eye(k)])
    scattered = _KICK ** np.random.default_rng(0).uniform(-1, 1, (k, k + 16))
    if len(cases):
        restart(cases, variances, np.hstack([one_group[:, :k], scattered]))
    while len(cases):
        cases = restart(cases, spreads, one_group)
    _, spreads = _descend(groups, basis, spreads, _FINE)
    return groups.centres - _misses(groups.centres, basis, spreads)


def _descend(groups: GroupMeans, basis: Array, spreads: Array, rtol: float) -> tuple[Array, Array]:
    """Reweight until the sum stops falling. `spreads` are the inverse weights."""
    spreads, sums = spreads.copy(), np.full(spreads.shape[1], np.inf)
    cases = np.arange(len(sums))
    for _ in range(_MOST_STEPS):
        some = groups.select(cases)
        misses = _misses(some.centres, basis, spreads[:, cases])
        z, rates = some._replace(centres=misses).deviates(np.zeros(1))
        found = (z * z).sum(0)
        falling = found < sums[cases] * (1 - rtol)
        sums[cases] = found
        spreads[:, cases] = np.where(z == 0, 1 / rates, misses / z) / rates
        if not len(cases := cases[falling]):
            break
    return sums, spreads


def _misses(centres: Array, basis: Array, spreads: Array) -> Array:
    """Give the residuals of weighted least squares under the hypothesis, as `wald` would."""
    roots = np.sqrt(spreads.T)[..., None]
    orthonormal, triangle = np.linalg.qr(roots * basis.T)
    whitened = np.linalg.solve(np.swapaxes(triangle, 1, 2), (basis @ centres).T[..., None])
    return (roots * (orthonormal @ whitened))[..., 0].T
