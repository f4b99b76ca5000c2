"""The engine's reductions, derivatives and maxima, against N x N matrices."""

import numpy as np
import pytest
from dense_mixed import KINDS, kenward_roger, loglik, random_basis, random_problem
from scipy.linalg import block_diag

from hetanova.mixed import reml
from hetanova.mixed.kenward_roger import MixedInference
from hetanova.mixed.random_effects import RandomTerm, predicted_effects, random_patterns
from hetanova.mixed.structures import Variances


def blocks_of(likelihood, phi):
    ends = np.cumsum([structure.size for structure in likelihood.structures])[:-1]
    return list(zip(likelihood.structures, np.split(phi, ends), strict=True))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_agrees_with_dense_formulas_at_a_maximum(kind, seed):
    rng = np.random.default_rng(seed)
    x, y, basis, likelihood = random_problem(kind, rng, size=1 + (seed == 0 and "slope" in kind))
    solution = likelihood.solve()
    assert solution.converged
    basis = basis * solution.unit**2
    v, blocks = np.tensordot(solution.phi, basis, 1), blocks_of(likelihood, solution.phi)
    assert solution.llf == pytest.approx(loglik(x, y, v), abs=1e-8)

    directions = block_diag(*(structure.directions(own) for structure, own in blocks))
    coefficients, covariance, df = kenward_roger(x, y, v, np.tensordot(directions.T, basis, 1))
    ours = MixedInference(solution, adjusted=True, observed=False).estimates(np.eye(4))
    expected = coefficients, np.sqrt(covariance.diagonal()), np.maximum(df, 1)
    np.testing.assert_allclose(ours, expected, 1e-6)

    for _ in range(4):
        nearby = []
        for structure, own in blocks:
            count = structure.directions(own).shape[1]
            chart = structure.chart(own, 0 * own, np.zeros(count))
            nearby.append(chart.move(1e-3 * rng.normal(size=count)))
        assert loglik(x, y, np.tensordot(np.concatenate(nearby), basis, 1)) < solution.llf + 1e-6


def crossed_terms(rng, sizes, kept):
    a, b = np.indices(sizes).reshape(2, -1)[:, rng.random(np.prod(sizes)) < kept]
    ones = np.ones((len(a), 1))
    terms = [RandomTerm(codes, ones, np.zeros(codes.max() + 1, int)) for codes in (a, b)]
    y = rng.normal(size=sizes[0])[a] + rng.normal(size=sizes[1])[b] + rng.normal(size=len(a))
    return terms, np.column_stack([ones, rng.normal(size=len(a)), y])


@pytest.mark.parametrize("n_groups", [1, 2])
def test_a_large_crossed_block_keeps_a_row_for_each_effect(n_groups):
    rng = np.random.default_rng(0)
    terms, data = crossed_terms(rng, (20, 16), 0.7)
    groups = rng.integers(n_groups, size=len(data))
    patterns = random_patterns(data, terms, groups)
    assert max(batch.data.shape[1] for batch in patterns) <= 36 * n_groups
    structures = [Variances(1), Variances(1), Variances(n_groups, residual=True)]
    solution = reml.PatternLikelihood(patterns, structures).solve()
    v = np.tensordot(solution.phi * solution.unit**2, random_basis(terms, groups), 1)
    assert solution.llf == pytest.approx(loglik(data[:, :2], data[:, 2], v), abs=1e-8)


def test_the_patterns_do_not_grow_with_the_subjects():
    def entries(n_subjects):
        rng = np.random.default_rng(0)
        subject = np.repeat(np.arange(n_subjects), rng.integers(3, 6, n_subjects))
        ones = np.ones((len(subject), 1))
        terms = [RandomTerm(u, ones, np.zeros(u.max() + 1, int)) for u in (subject % 4, subject)]
        data = np.column_stack([ones, rng.normal(size=len(subject))])
        return sum(b.data.size + b.basis.size for b in random_patterns(data, terms, 0 * subject))

    assert entries(5000) == entries(500)


def test_predicted_effects_are_conditional_means():
    rng = np.random.default_rng(1)
    (first, second), data = crossed_terms(rng, (6, 5), 0.9)
    terms = [first._replace(columns=data[:, :2], groups=np.arange(6) % 2), second]
    matrices = [np.array([[[2, 1], [1, 0.5]], [[1, -0.2], [-0.2, 3]]]), np.array([[[0.7]]])]
    variances = rng.uniform(0.5, 2, len(data))
    z = [np.eye(len(t.groups))[t.units][:, :, None] * t.columns[:, None] for t in terms]
    z = np.hstack([own.reshape(len(data), -1) for own in z])
    g = block_diag(*(m[group] for t, m in zip(terms, matrices, strict=True) for group in t.groups))
    expected = g @ z.T @ np.linalg.solve(z @ g @ z.T + np.diag(variances), data[:, 2])
    ours = predicted_effects(terms, matrices, variances, data[:, 2])
    np.testing.assert_allclose(np.concatenate([own.ravel() for own in ours]), expected, 1e-9)
