"""The tests on mean vectors, against their formulas written out with explicit inverses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hetanova.multivariate.standard_errors import covariance, errors
from hetanova.multivariate.vector_methods import VECTOR_METHODS
from hetanova.multivariate.vector_moments import VectorContrast, VectorMoments

CLOSED_FORM = [name for name, method in VECTOR_METHODS.items() if not method.options]


def sample(seed, nobs, p, batch=()):
    rng = np.random.default_rng(seed)
    groups = [rng.normal(size=(*batch, n, p)) @ rng.normal(size=(p, p)) for n in nobs]
    means = np.stack([group.mean(-2) for group in groups], -2)
    roots = [
        np.linalg.qr(group - group.mean(-2, keepdims=True), mode="r") / np.sqrt(n - 1)
        for group, n in zip(groups, nobs, strict=True)
    ]
    return VectorMoments(np.array(nobs, float), means, np.stack(roots, -3))


def interaction(k, p):
    matrix = np.kron(np.diff(np.eye(k), axis=0), np.diff(np.eye(p), axis=0))
    return VectorContrast(matrix.reshape(-1, k, p))


def omegas(moments, matrix):
    return np.array(
        [
            matrix[:, i] @ root.T @ root @ matrix[:, i].T / moments.nobs[i]
            for i, root in enumerate(moments.roots)
        ]
    )


def run(name, moments, contrast, **options):
    return VECTOR_METHODS[name].test(moments, contrast, **options)


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_any_hypothesis_follows_the_formulas(seed, q):
    moments = sample(seed, (9, 14, 20), 3)
    matrix = np.random.default_rng(seed).normal(size=(q, 3, 3))
    contrast, parts = VectorContrast(matrix), omegas(moments, matrix)
    d, omega = np.einsum("qkp,kp->q", matrix, moments.means), parts.sum(0)
    wald, shares = d @ np.linalg.solve(omega, d), np.linalg.solve(omega[None], parts)
    a = sum(
        (np.trace(h @ h) + np.trace(h) ** 2) / 2 / df
        for h, df in zip(shares, moments.df, strict=True)
    )
    welch = run("welch", moments, contrast)
    assert run("cochran", moments, contrast).statistic == pytest.approx(wald)
    assert welch.statistic == pytest.approx(wald / (q + 2 * a - 6 * a / (q + 2)))
    assert welch.df_denom == pytest.approx(q * (q + 2) / (3 * a))

    np.testing.assert_allclose(covariance(moments, matrix, pools=False), omega, atol=1e-12)
    se, df = errors(moments, matrix, pools=False)
    own = np.diagonal(parts, 0, 1, 2)
    np.testing.assert_allclose(se**2, own.sum(0))
    np.testing.assert_allclose(df, own.sum(0) ** 2 / ((1 / moments.df) @ own**2))


@pytest.mark.parametrize("name", CLOSED_FORM)
@pytest.mark.parametrize("between_only", [False, True])
def test_a_batch_equals_its_members(name, between_only):
    batch = sample(1, (9, 14, 20), 3, batch=(2, 3))
    averages = VectorContrast(np.repeat(np.diff(np.eye(3), axis=0)[..., None], 3, -1))
    contrast = averages if between_only else interaction(3, 3)
    together = run(name, batch, contrast).pvalue
    for case in np.ndindex(2, 3):
        one = batch._replace(means=batch.means[case], roots=batch.roots[case])
        assert together[case] == pytest.approx(run(name, one, contrast).pvalue)


@pytest.mark.parametrize("n", [4, 5, 7, 12])
@pytest.mark.parametrize("name", ["kenward_roger", "pillai", "parametric_bootstrap"])
def test_one_group_gives_hotellings_test(name, n):
    moments, matrix = sample(n, (n,), 4), np.diff(np.eye(4), axis=0)[:, None]
    d = matrix[:, 0] @ moments.means[0]
    t_squared = d @ np.linalg.solve(omegas(moments, matrix)[0], d)
    expected = stats.f.sf(t_squared * (n - 3) / (3 * (n - 1)), 3, n - 3)
    assert run(name, moments, VectorContrast(matrix)).pvalue == pytest.approx(expected)


def test_bootstrap_matches_scipys_wishart_when_groups_differ_in_rank():
    moments, rng, draws = sample(5, (5, 7), 3), np.random.default_rng(0), 40_000
    matrix = np.zeros((3, 2, 3))
    matrix[:, 0], matrix[0, 1, 0] = np.eye(3), -1
    found = run("parametric_bootstrap", moments, VectorContrast(matrix))
    d, omega = 0, 0
    for i, (root, n) in enumerate(zip(moments.roots, moments.nobs, strict=True)):
        v = root.T @ root / n
        d = d + rng.multivariate_normal(np.zeros(3), v, draws) @ matrix[:, i].T
        omega = (
            omega
            + matrix[:, i] @ stats.wishart.rvs(n - 1, v / (n - 1), draws, rng) @ matrix[:, i].T
        )
    share = ((d * np.linalg.solve(omega, d[..., None])[..., 0]).sum(1) > found.statistic).mean()
    tolerance = 4 * np.hypot(found.mc_stderr, np.sqrt(share * (1 - share) / draws))
    assert found.pvalue == pytest.approx(share, abs=tolerance)
    counted = run("parametric_bootstrap", moments, VectorContrast(matrix), n_resamples=draws)
    assert counted.pvalue == pytest.approx(share, abs=1.5 * tolerance)


def test_bootstrap_does_not_claim_a_p_value_that_it_cannot_measure():
    moments = sample(2, (8, 9), 3)
    moments.means[0, 0] += 1000
    found = run("parametric_bootstrap", moments, interaction(2, 3), max_resamples=999)
    assert found.pvalue == 0.001
    assert "too small for 999 draws" in found.notes[0][0]
