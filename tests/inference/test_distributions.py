"""The studentized range and maximum modulus, against identities and 25-digit quadrature."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from hetanova.inference.maxima import many_to_one, maximum_modulus, studentized_range
from support import close

DF = np.array([1, 1.004, 1.7, 4.8, 30, 1e3, 1e9])[:, None]


@pytest.mark.parametrize(
    "distribution", [studentized_range(2), maximum_modulus(1), many_to_one(np.array([0.4]), 2)]
)
def test_one_comparison_is_students_t(distribution):
    t = np.array([0, 0.01, 1, 2.5, 8, 30, 1e4, 1e12])
    expected = 2 * special.stdtr(DF, -t)
    assert distribution.sf(t, DF) == close(expected, 1e-10, abs=1e-300)


def over_the_scale(normal_tail, t, df):
    """Average P(M > t s) over s, with mpmath."""
    half = mpmath.mpf(df) / 2
    constant = 2 * half**half / mpmath.gamma(half)

    def integrand(s):
        return constant * s ** (df - 1) * mpmath.exp(-half * s * s) * normal_tail(t * s)

    mode, width = (df / (df + t * t)) ** 0.5, (2 * (df + t * t)) ** -0.5
    knots = [mode + width * step for step in (-12, -4, 0, 4, 12, 30)]
    # mpmath's tolerance is absolute, so integrate in units of the peak.
    peak = integrand(mpmath.mpf(mode))
    area = mpmath.quad(lambda s: integrand(s) / peak, [0, *(s for s in knots if s > 0)])
    return float(area * peak)


@pytest.mark.parametrize("count", [3, 45, 1000])
@pytest.mark.parametrize(("t", "df"), [(3, 1), (2e4, 1.3), (3.5, 7.5), (70, 18), (20, 500)])
def test_maximum_modulus(count, t, df):
    def tail(w):
        return -mpmath.expm1(count * mpmath.log1p(-mpmath.erfc(w / mpmath.sqrt(2))))

    with mpmath.workdps(25):
        assert maximum_modulus(count).sf(t, df) == close(over_the_scale(tail, t, df), 1e-8)


@pytest.mark.parametrize("k", [3, 20, 200])
@pytest.mark.parametrize(("t", "df"), [(3, 1), (2e4, 1.3), (3.5, 7.5), (70, 18), (20, 500)])
def test_studentized_range(k, t, df):
    nodes, weights = np.polynomial.legendre.leggauss(300)

    def tail(w):
        """Condition on the smallest mean: a^n - b^n is (a - b) times the sum of a^i b^(n-1-i)."""
        span = float(w) * 2**0.5
        z = -span / 2 + 10 * nodes
        above, beyond = special.ndtr(-z), special.ndtr(-z - span)
        powers = np.arange(k - 1)[:, None]
        series = (above**powers * (above - beyond) ** (k - 2 - powers)).sum(0)
        return 10 * k * weights @ (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) * beyond * series)

    with mpmath.workdps(12):
        assert studentized_range(k).sf(t, df) == close(over_the_scale(tail, t, df), 1e-8)


@pytest.mark.parametrize(("count", "tolerance"), [(10, 1e-8), (300, 2e-4)])
def test_many_to_one_with_a_known_scale(count, tolerance):
    shares, t = np.random.default_rng(0).uniform(0.05, 0.9, count), 3.5

    def none_beyond(z):
        ends = (np.array([[t], [-t]]) - np.sqrt(shares) * z) / np.sqrt(1 - shares)
        return stats.norm.pdf(z) * np.prod(special.ndtr(ends[0]) - special.ndtr(ends[1]))

    expected = 1 - integrate.quad(none_beyond, -9, 9, epsabs=1e-13, epsrel=1e-13, limit=200)[0]
    assert many_to_one(shares, 2).sf(t, 1e13) == close(expected, tolerance)


def test_scipy_agrees_where_it_is_accurate():
    q, k, df = np.array([2, 3.5, 6]), 7, np.array([3.3, 12, 40])
    assert studentized_range(k).sf(q / 2**0.5, df) == close(
        stats.studentized_range.sf(q, k, df), 1e-7
    )


@given(st.sampled_from([2, 5, 60]), st.floats(-30, -0.01), st.floats(0, 6))
def test_the_quantile_inverts_the_tail(count, log_p, log_df):
    for distribution in (studentized_range(count), maximum_modulus(count)):
        t = distribution.isf(10**log_p, 10**log_df)
        assert distribution.sf(t, 10**log_df) == close(10**log_p, 1e-8)


def test_many_quantiles_at_once_are_as_accurate():
    df, distribution = np.geomspace(1, 1e5, 500), studentized_range(30)
    assert distribution.sf(distribution.isf(0.01, df), df) == close(np.full(500, 0.01), 1e-8)
