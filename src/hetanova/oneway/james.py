"""James' (1951) second-order test, from eq. 6 of Krishnamoorthy, Lu and Mathew (2007)."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from hetanova.arrays import Array, Moments
from hetanova.inference.outcome import Outcome
from hetanova.inference.roots import find_roots
from hetanova.inference.wald import wald


def james(moments: Moments) -> Outcome:
    """Refer Q to James' critical value; the p-value is the alpha at which the two are equal."""
    q = wald(moments)
    polynomial = _critical_polynomial(moments, 1 - q.leverages)
    coefficients, statistics = polynomial.reshape(-1, 4), np.ravel(q.statistic)

    def excess(log_chi2: Array, which: Array) -> Array:
        return np.log(james_critical(coefficients[which], np.exp(log_chi2)) / statistics[which])

    # The tail area of any larger chi-square quantile underflows.
    largest = np.log(scipy.special.chdtri(q.rank, 1e-300) + 200 + q.rank / 10)
    low = np.minimum(np.log(statistics), largest) - 8
    chi2 = np.exp(find_roots(excess, low, np.minimum(low + 9, largest)))
    chi2 = np.where(statistics > 0, chi2, statistics).reshape(np.shape(q.statistic))
    return Outcome(q.statistic, scipy.special.chdtrc(q.rank, chi2), q.rank, polynomial=polynomial)


def james_critical(polynomial: Array, chi2: Any) -> Array:
    """Evaluate the critical value at a chi-square quantile."""
    first, second, third, fourth = np.moveaxis(polynomial, -1, 0)
    return (((fourth * chi2 + third) * chi2 + second) * chi2 + first) * chi2


def _critical_polynomial(moments: Moments, shares: Array) -> Array:
    """Write eq. 6 as a polynomial in the chi-square quantile c: the coefficients of c to c^4."""
    k = moments.n_groups

    def r(s: int, t: int) -> Array:
        return (shares**t / moments.df**s).sum(-1, keepdims=True)

    r10, r11, r12 = r(1, 0), r(1, 1), r(1, 2)
    r20, r21, r22, r23 = r(2, 0), r(2, 1), r(2, 2), r(2, 3)
    q = r10 - 2 * r11 + r12

    # Each vector below is a polynomial in c, from the constant to c^4.
    one, c = np.eye(5)[:2]
    c1, c2, c3, c4 = np.eye(5)[1:] / np.cumprod(k - 1.0 + 2 * np.arange(4))[:, None]
    lead = 3 * c2 + c1

    def times_lead(other: Array) -> Array:
        return np.convolve(lead, other)[:5]

    critical = (
        c
        + lead * q / 2
        + times_lead(lead - (k - 3) * np.roll(lead, -1)) * q**2 / 16
        + lead * (8 * r23 - 10 * r22 + 4 * r21 - 6 * r12**2 + 8 * r12 * r11 - 4 * r11**2) / 2
        + times_lead(c1 - one) * (r23 - 2 * r22 + r21 - r12**2 + 2 * r12 * r11 - r11**2)
        # The paper's six products in this bracket are minus the square of q.
        - times_lead(3 * c2 - 2 * c1 - one) * q**2 / 8
        + (5 * c3 + 2 * c2 + c1) * (r23 - 3 * r22 + 3 * r21 - r20)
        + (35 * c4 + 15 * c3 + 9 * c2 + 5 * c1)
        * (r12**2 - 4 * r23 + 6 * r22 - 4 * r21 + r20)
        * (3 / 16)
        + (9 * c4 - 3 * c3 - 5 * c2 - c1)
        * (-2 * r22 + 4 * r21 - r20 + 2 * r12 * r10 - 4 * r11 * r10 + r10**2)
        / 16
        + (27 * c4 + 3 * c3 + c2 + c1) * (r11**2 - r22) / 4
        + (45 * c4 + 9 * c3 + 7 * c2 + 3 * c1) * (r23 - r12 * r11) / 4
    )
    return critical[..., 1:]
