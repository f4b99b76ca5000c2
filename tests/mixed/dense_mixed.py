"""A slow and obvious REML with N x N matrices, and random small designs to try it on."""

import numpy as np

from hetanova.mixed.patterns import subject_patterns
from hetanova.mixed.random_effects import RandomTerm, random_patterns
from hetanova.mixed.reml import PatternLikelihood
from hetanova.mixed.structures import Autoregressive, CovarianceMatrix, Variances


def loglik(x, y, v):
    inverse = np.linalg.inv(v)
    information = x.T @ inverse @ x
    r = y - x @ np.linalg.solve(information, x.T @ inverse @ y)
    determinants = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]
    return -((len(y) - x.shape[1]) * np.log(2 * np.pi) + determinants + r @ inverse @ r) / 2


def kenward_roger(x, y, v, derivatives):
    """Give the coefficients, their adjusted covariance, and the df of each, as in the paper."""
    inverse = np.linalg.inv(v)
    phi = np.linalg.inv(x.T @ inverse @ x)
    m = inverse - inverse @ x @ phi @ x.T @ inverse
    w = np.linalg.inv([[np.trace(m @ a @ m @ b) / 2 for a in derivatives] for b in derivatives])
    u = inverse @ x
    p = [-u.T @ g @ u for g in derivatives]
    total = sum(
        w[i, j] * (u.T @ a @ inverse @ b @ u - p[i] @ phi @ p[j])
        for i, a in enumerate(derivatives)
        for j, b in enumerate(derivatives)
    )
    slopes = np.array([np.diag(phi @ part @ phi) for part in p])
    df = 2 * np.diag(phi) ** 2 / np.einsum("ia,ij,ja->a", slopes, w, slopes)
    return phi @ u.T @ y, phi + 2 * phi @ total @ phi, df


def random_basis(terms, groups):
    basis = []
    for units, z, owners in terms:
        for group in range(owners.max() + 1):
            same = (units == units[:, None]) & (owners[units] == group)
            for a, b in zip(*np.tril_indices(z.shape[1]), strict=True):
                product = np.outer(z[:, a], z[:, b])
                basis.append(same * (product + (a != b) * product.T))
    return np.array(basis + [np.diag(1.0 * (groups == g)) for g in range(groups.max() + 1)])


def codes(*columns):
    return np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()


KINDS = ("intercept", "slope", "nested", "three levels", "crossed", "nested slope", "us", "ar1")


def random_problem(kind, rng, size=1):
    """Give X, y, the dense basis of V, and the engine's likelihood of them."""
    outer, inner, within = size * rng.integers(4, 9), rng.integers(2, 5), rng.integers(3, 5)
    if kind in ("us", "ar1"):
        outer, inner = 6 * outer, 1
    a, b, c = np.indices((outer, inner, within)).reshape(3, -1)
    kept = rng.random(len(a)) > rng.choice([0, 0.15])
    a, b, c = a[kept], b[kept], c[kept]
    a, n = codes(a), kept.sum()
    arm, time = a % 2, c - 1 + rng.choice([0, 0.3]) * rng.normal(size=n)
    x = np.column_stack([np.ones(n), arm, time, rng.normal(size=n)])
    ones, by_arm = np.ones((n, 1)), rng.random() < 0.5

    def term(units, z=ones, owners=0 * a):
        groups = np.zeros(units.max() + 1, int)
        groups[units] = owners
        return RandomTerm(units, z, groups)

    if kind in ("us", "ar1"):
        groups = arm * by_arm
        structure = (CovarianceMatrix if kind == "us" else Autoregressive)(within)
        structures = [structure] * (1 + by_arm)
        same = [(a == a[:, None]) & (groups == g) for g in range(1 + by_arm)]
        basis = np.array([own * g[np.ix_(c, c)] for own in same for g in structure.basis])
    else:
        slope = np.column_stack([ones, time])
        terms = {
            "intercept": [term(a, owners=arm * by_arm)],
            "slope": [term(codes(a, b), slope, arm * by_arm * (outer > 5))],
            "nested": [term(a), term(codes(a, b), owners=b % 2 * by_arm)],
            "three levels": [term(a), term(codes(a, b)), term(codes(a, b, c // 2))],
            "crossed": [term(a), term(codes(b, c))],
            "nested slope": [term(a), term(codes(a, b), slope)],
        }[kind]
        groups = [0 * a, arm, c % 2][rng.integers(3)]
        basis, structures = random_basis(terms, groups), []
        for _, z, owners in terms:
            count = owners.max() + 1
            structures += [Variances(count)] if z.shape[1] == 1 else [CovarianceMatrix(2)] * count
        structures.append(Variances(groups.max() + 1, residual=True))
    phi = np.concatenate([s.start(np.exp(1.5 * rng.normal())) for s in structures])
    y = np.linalg.cholesky(np.tensordot(phi, basis, 1)) @ rng.normal(size=n) + x.sum(1)
    data = np.column_stack([x, y])
    if kind in ("us", "ar1"):
        patterns = subject_patterns(data, a, c, groups, structure.basis)
    else:
        patterns = random_patterns(data, terms, groups)
    return x, y, basis, PatternLikelihood(patterns, structures)
