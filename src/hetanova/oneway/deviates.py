"""The normal deviate that has the same tail area as a t statistic."""

from __future__ import annotations

from functools import cache

import numpy as np
import scipy

from hetanova.arrays import Array

# Beyond this, the square of t would overflow.
_LARGEST_RATIO = 1e150
_MOST_DF, _NODES = 64, 512


@np.errstate(all="ignore")
def normal_deviates(t: Array, df: Array) -> Array:
    """Convert t exactly, even where its tail area is too small for floating point."""
    t, df = np.broadcast_arrays(t, df)
    tail = scipy.special.stdtr(df, -np.abs(t))
    z = np.asarray(scipy.special.ndtri(tail))
    if (far := (tail < 1e-280) | (np.abs(t) > _LARGEST_RATIO)).any():
        z[far] = scipy.special.ndtri_exp(_log_far_tail(t[far], df[far]))
    return np.copysign(z, t)


def _log_far_tail(t: Array, df: Array) -> Array:
    """Expand the incomplete beta function; each term is under 1/200 of the one before."""
    half, inverse = df / 2, df / t / t
    series = np.ones_like(half)
    for term in range(4, 0, -1):
        series = 1 - (term - 0.5) / (half + term) * inverse * series
    log_kernel = np.logaddexp(0, 2 * np.log(np.abs(t)) - np.log(df))
    log_constant = np.log(df) + scipy.special.betaln(half, 0.5)
    return np.log(series) + np.log1p(inverse) / 2 - half * log_kernel - log_constant


def quick_deviates(t: Array, df: Array) -> tuple[Array, Array]:
    """Give z to about five digits, and dz/dt, at a tenth of the cost. This is for searches.

    With s = log(1 + t^2 / df), the ratio z^2 / s only rises from about df - 1/2 to df, so a small
    table holds it.
    """
    offsets, steps, log_peaks = _table()
    row = np.clip(df, 1, _MOST_DF).astype(np.intp) - 1
    s = np.log1p(np.fmin(np.abs(t) / np.sqrt(df), _LARGEST_RATIO) ** 2)
    place = _NODES * s / (s + 4)
    node = place.astype(np.intp)
    place -= node
    node += row * _NODES
    offset = offsets.take(node) + place * steps.take(node)
    # The slope is the ratio of the two densities. Its logarithm at 0 falls as 1 / df.
    slope = np.exp(s * (offset - 1) / 2 + log_peaks.take(row) / df)
    return np.copysign(np.sqrt(s * (df + offset)), t), slope


@cache
def _table() -> tuple[Array, Array, Array]:
    """Tabulate z^2 / s - df at even steps of s / (s + 4), and df times the log slope at 0."""
    df = np.arange(1.0, _MOST_DF + 1)[:, None]
    log_peaks = np.log(2 * np.pi / df) / 2 - scipy.special.betaln(df / 2, 0.5)
    shares = np.arange(1, _NODES) / _NODES
    s = np.minimum(4 * shares / (1 - shares), 700)
    inner = normal_deviates(np.sqrt(df * np.expm1(s)), df) ** 2 / s - df
    offsets = np.hstack([df * np.expm1(2 * log_peaks), inner, inner[:, -1:]])
    return offsets[:, :-1].ravel(), np.diff(offsets).ravel(), (df * log_peaks).ravel()
