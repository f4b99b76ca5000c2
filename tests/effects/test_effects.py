"""The effect of a hypothesis in cells, in a linear model and in repeated measures."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import AnovaRM, anova_lm

from hetanova.arrays import GroupMoments
from hetanova.effects.effect import Residuals, group_effect, linear_effect, vector_effect
from hetanova.effects.shares import share_limits
from hetanova.inference.estimates import Estimates, linear_estimates
from hetanova.inference.wald import each_minus_last
from hetanova.multivariate.vector_moments import VectorMoments
from support import close, moments_of, random_factorial, refused

MAIN_EFFECT_OF_B = np.kron(np.ones((1, 2)), each_minus_last(3))


def tally_of(frame):
    nobs, means, variances = moments_of(frame, ["a", "b"])
    return GroupMoments(nobs, means, np.zeros(6), variances)


def vectors(groups):
    """Take each group's subjects by occasions."""
    roots = [np.linalg.cholesky(np.cov(rows.T)).T for rows in groups]
    means = [rows.mean(0) for rows in groups]
    return VectorMoments(np.array([len(rows) for rows in groups]), np.array(means), np.array(roots))


@pytest.mark.parametrize("pools", [True, False])
def test_a_terms_eta_squared_is_the_partial_one_of_type_three(pools):
    frame = random_factorial(0)
    squares = anova_lm(smf.ols("y ~ C(a, Sum) * C(b, Sum)", frame).fit(), typ=3)["sum_sq"]
    group_moments = tally_of(frame)
    effect = group_effect(group_moments.nobs, group_moments, pools, MAIN_EFFECT_OF_B)
    expected = squares["C(b, Sum)"] / (squares["C(b, Sum)"] + squares["Residual"])
    assert effect.squares.eta_squared == close(expected)


def test_the_three_forms_agree_where_they_overlap():
    group_moments = tally_of(random_factorial(1))
    nobs, variances = group_moments.nobs, group_moments.variances
    cells = group_effect(nobs, group_moments, False, MAIN_EFFECT_OF_B)
    linear = linear_effect(
        np.vstack([MAIN_EFFECT_OF_B, MAIN_EFFECT_OF_B.sum(0)]),
        lambda rows: linear_estimates(group_moments, rows),
        lambda rows: rows * variances / nobs @ rows.T,
        lambda rows: rows / nobs @ rows.T,
        Residuals((nobs - 1) @ variances, nobs @ variances, (nobs - 1).sum()),
        False,
    )
    moments = VectorMoments(nobs, group_moments.means[:, None], np.sqrt(variances)[:, None, None])
    repeated = vector_effect(moments, MAIN_EFFECT_OF_B[..., None], False)
    for other in (linear, repeated):
        assert np.divide(other.squares, other.squares.within) == close(
            np.divide(cells.squares, cells.squares.within)
        )
    limits = [np.ravel(share_limits(*effect[:2], 0.05)) for effect in (cells, linear, repeated)]
    assert limits[2] == close(limits[0], 1e-6)
    assert limits[1] == pytest.approx(limits[0], abs=0.03)


def test_a_pooled_linear_effect_has_the_exact_limits():
    frame = random_factorial(2).assign(x=lambda f: 1e6 * (f["y"] + np.cos(np.arange(len(f)))))
    ols = smf.ols("y ~ b + x", frame).fit()
    cov, unscaled = ols.cov_params().to_numpy(), ols.normalized_cov_params.to_numpy()
    effect = linear_effect(
        np.eye(4)[1:],
        lambda rows: Estimates(rows @ ols.params.to_numpy(), None, None),
        lambda rows: rows @ cov @ rows.T,
        lambda rows: rows @ unscaled @ rows.T,
        Residuals(ols.ssr, ols.nobs * ols.scale, ols.df_resid),
        True,
    )
    assert effect.squares.eta_squared == close(ols.rsquared, 1e-7)
    assert effect.squares.epsilon_squared == close(ols.rsquared_adj, 1e-7)
    shares = np.ravel(share_limits(effect.squares, effect.scatter, 0.1))
    tails = stats.ncf.cdf(ols.fvalue, 3, ols.df_resid, ols.nobs * shares / (1 - shares))
    assert tails == close([0.95, 0.05], 1e-5)


@pytest.mark.parametrize("pools", [True, False])
def test_a_within_term_is_set_against_its_own_error(pools):
    rows = (
        np.random.default_rng(0).normal([0, 1, 1, 2], [1, 1, 2, 3], (9, 4)) + np.arange(9)[:, None]
    )
    long = pd.DataFrame(rows).stack().rename_axis(["subject", "time"]).reset_index(name="y")
    f, df1, df2, _ = AnovaRM(long, "y", "subject", ["time"]).fit().anova_table.iloc[0]
    effect = vector_effect(vectors([rows]), each_minus_last(4)[:, None], pools)
    assert effect.squares.eta_squared == close(f * df1 / (f * df1 + df2))
    assert effect.squares.epsilon_squared == close((f - 1) * df1 / (f * df1 + df2))


def test_a_between_term_is_that_of_the_subjects_means():
    rng = np.random.default_rng(1)
    groups = [rng.normal(mean, 1 + mean, (n, 3)) for mean, n in [(0, 6), (1, 9), (3, 14)]]
    means = [rows.mean(1) for rows in groups]
    f = stats.f_oneway(*means).statistic
    matrix = each_minus_last(3)[..., None] * np.ones(3)
    effect = vector_effect(vectors(groups), matrix, False)
    assert effect.squares.eta_squared == close(2 * f / (2 * f + 26))
    with refused("two subjects in each group"):
        vector_effect(vectors(groups)._replace(nobs=np.array([1, 9, 14])), matrix, False)
