"""A bracketing root finder that works on many equations at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from hetanova.arrays import Array


@np.errstate(all="ignore")
def find_roots(
    function: Callable[[Array, Array], Array], low: Any, high: Any, tolerance: float = 1e-13
) -> Array:
    """Solve ``function(x, which) = 0`` between `low` and `high` by Chandrupatla's (1997) method.

    `which` holds the positions of the equations that are still open. The tolerance is absolute,
    so solve for a logarithm to get relative accuracy. Where a bracket holds no change of sign,
    the end with the smaller residual is returned.
    """
    new, old = (np.array(end, float).ravel() for end in np.broadcast_arrays(low, high))
    which = np.arange(new.size)
    f_new, f_old = function(new, which), function(old, which)
    roots, step = np.empty(new.size), np.full(new.size, 0.5)
    for _ in range(200):
        roots[which] = np.where(np.abs(f_new) < np.abs(f_old), new, old)
        least = (tolerance + 4e-16 * np.abs(new)) / np.abs(old - new)
        going = (np.sign(f_new) * np.sign(f_old) < 0) & (least < 0.5)
        if not going.any():
            break
        which, new, old, f_new, f_old, step, least = (
            part[going] for part in (which, new, old, f_new, f_old, step, least)
        )
        trial = new + np.clip(step, least, 1 - least) * (old - new)
        f_trial = function(trial, which)
        same_side = np.sign(f_trial) == np.sign(f_new)
        third, f_third = np.where(same_side, new, old), np.where(same_side, f_new, f_old)
        old, f_old = np.where(same_side, old, new), np.where(same_side, f_old, f_new)
        new, f_new = trial, f_trial

        # Inverse quadratic interpolation where the three points allow it, else bisection.
        xi, phi = (new - old) / (third - old), (f_new - f_old) / (f_third - f_old)
        quadratic = f_new / (f_old - f_new) * f_third / (f_old - f_third) + (third - new) / (
            old - new
        ) * f_new / (f_third - f_new) * f_old / (f_third - f_old)
        step = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5)
    return roots
