"""The random-effects model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.stats.meta_analysis import combine_effects

import hetanova as ha
from hetanova.render.apa_table import apa_table
from support import (
    close,
    dataset,
    moments_of,
    published,
    random_groups,
    reference,
    refused,
    small,
)  # fmt: skip

EFFECTS, SQUARED_ERRORS = np.array([0.2, 0.5, -0.1, 0.8]), np.array([0.04, 0.09, 0.02, 0.1])


def meta(effects=EFFECTS, squared_errors=SQUARED_ERRORS):
    return ha.HetANOVA.from_summary(effects, sems=np.sqrt(squared_errors)).fit("cochran")


def test_the_q_profile_interval_inverts_q():
    frame = random_groups(0, (8,) * 9, effect=3)
    nobs, means, variances = moments_of(frame)
    pooled = meta(means, variances / nobs).random_effects(alpha=0.1)

    def q(tau2):
        weights = 1 / (variances / nobs + tau2)
        return weights @ (means - np.average(means, weights=weights)) ** 2

    found = [q(pooled.tau2_ci_low), q(pooled.tau2), q(pooled.tau2_ci_high)]
    assert found == close([stats.chi2.isf(0.05, 8), 8, stats.chi2.ppf(0.05, 8)])


@pytest.mark.parametrize("name", ["apple_fibre", "angina_placebo"])
def test_reml_maximizes_the_restricted_likelihood(name):
    res = published(name).fit()
    means, variances = res.groups["mean"], res.groups["se"] ** 2

    def deviance(tau2):
        weights = 1 / (variances + tau2)
        q = weights @ (means - np.average(means, weights=weights)) ** 2
        return q + np.log(weights.sum()) - np.log(weights).sum()

    best = optimize.minimize_scalar(deviance, bounds=(0, means.var() * 4), options={"xatol": 1e-12})
    assert res.random_effects("reml").tau2 == close(best.x, 1e-5)


def test_random_effects_are_tested_with_the_fitted_method():
    res = published("apple_fibre").fit("parametric_bootstrap")
    pooled = res.random_effects()
    assert (pooled.statistic, pooled.pvalue) == tuple(res.omnibus)
    assert "variance between groups is zero" in pooled.summary().as_text()


@pytest.mark.parametrize("estimator", ["pm", "dl", "reml"])
def test_homogeneous_groups_have_no_between_variance(estimator):
    means = pd.Series([1.0, 1.1, 0.9])
    pooled = ha.HetANOVA.from_summary(means, 1, 5).fit().random_effects(estimator)
    assert (pooled.tau2, pooled.i2, pooled.tau2_ci_low, pooled.mean) == close((0, 0, 0, 1))


@pytest.mark.parametrize("row", reference("random_effects"))
def test_random_effects(row):
    found = dataset(row.dataset).hetanova.fit("y ~ C(g)").random_effects(row.estimator)
    for name in ("tau2", "mean", "se", "ci_low", "ci_high", "i2"):
        assert getattr(found, name) == close(getattr(row, name), 1e-6)


def test_a_meta_analysis_needs_no_sizes():
    pooled = meta().random_effects("reml")
    assert (pooled.tau2, pooled.mean) == close((0.09575, 0.2788), 1e-4)
    assert meta().groups["se"].tolist() == close(np.sqrt(SQUARED_ERRORS))
    assert meta().groups[["nobs", "sd"]].isna().all(axis=None)
    with refused("needs the groups' sizes"):
        meta().effect_size()
    with refused("needs the groups' sizes"):
        meta().equivalence(0.1)
    with refused("sems must be positive"):
        meta([1, 2], [1, 0])
    with refused("For a meta-analysis"):
        ha.HetANOVA.from_summary([1, 2], sds=[1, 1])


@pytest.mark.parametrize("estimator", ["pm", "dl"])
def test_a_meta_analysis_is_statsmodels(estimator):
    theirs = combine_effects(EFFECTS, SQUARED_ERRORS, method_re=estimator, atol=1e-12)
    normal, pooled = (meta().random_effects(estimator, interval=kind) for kind in ("z", "knha"))
    fixed, random, _, _ = theirs.conf_int(use_t=False)
    assert (normal.ci_low, normal.ci_high) == close(random, 1e-7)
    assert (pooled.ci_low, pooled.ci_high) == close(theirs.conf_int(use_t=True)[3], 1e-7)
    common = [theirs.mean_effect_fe, theirs.sd_eff_w_fe, np.inf, *fixed]
    assert pooled.common_effect.tolist() == close(common)
    assert (pooled.statistic, pooled.pvalue) == close(tuple(theirs.test_homogeneity()))
    margin = stats.t.isf(0.025, 2) * np.sqrt(theirs.tau2 + theirs.sd_eff_w_re**2)
    assert normal.prediction_interval == close(theirs.mean_effect_re + margin * np.r_[-1, 1], 1e-7)


def test_two_groups_have_no_prediction_interval():
    pooled = meta([0, 1], [0.1, 0.2]).random_effects()
    assert np.isnan(pooled.prediction_interval).all()
    assert "prediction" not in pooled.report()
    assert pooled.plot() is not None


def test_false_precision_has_a_note_and_a_mend():
    res = ha.HetANOVA.from_summary([5, 5, 5], sds=[1, 2, 1.5], nobs=[10, 12, 9]).fit()
    pooled = res.random_effects()
    for text in (str(pooled), pooled.report(), str(apa_table(pooled))):
        assert "0.2425" in text
        assert "empty" in text
    for interval, quantile in [("adhoc", stats.t.isf(0.025, 2)), ("z", stats.norm.isf(0.025))]:
        mended = res.random_effects(interval=interval)
        assert (mended.se, mended.ci_high) == close((17**-0.5, 5 + quantile * 17**-0.5))
        assert "Knapp's standard error" not in str(mended)
        assert pickle.loads(pickle.dumps(mended)).report() == mended.report()
    assert "Knapp's standard error" not in str(small().hetanova.fit("y ~ g").random_effects())
    with refused("interval"):
        res.random_effects(interval="hk")


@pytest.mark.parametrize("method", ["kruskal", "normal_scores", "rank_anova"])
def test_a_test_of_ranks_is_not_offered_as_the_test_of_tau2(method):
    pooled = small().hetanova.fit("y ~ g", method).random_effects()
    assert pooled.statistic == close(14.3309, 1e-5)
    assert f"{method!r} tests ranks" in pooled.report()


def test_trimmed_means_are_named():
    frame = random_groups(0, (10, 12, 15))
    pooled = frame.hetanova.fit("y ~ g", "trimmed_welch").random_effects()
    trimmed = frame.groupby("g")["y"].apply(stats.trim_mean, 0.2)
    assert pooled.summary_frame()["estimate"].tolist() == close(trimmed.tolist())
    for text in (str(pooled), pooled.report(), pooled.plot().get_xlabel()):
        assert "trimmed mean" in text.lower()


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_intervals_follow_the_unit(scale):
    plain = meta().random_effects()
    model = ha.HetANOVA.from_summary(EFFECTS * scale, sems=np.sqrt(SQUARED_ERRORS) * scale)
    scaled = model.fit("cochran").random_effects()
    assert np.divide(scaled.prediction_interval, scale) == close(plain.prediction_interval, 1e-7)
    assert scaled.common_effect["ci_high"] / scale == close(plain.common_effect["ci_high"])


def test_twenty_groups_of_five_are_covered():
    """Taking the variances as known would cover tau2 in 60% of runs, and the mean in 80%."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(100):
        rows = rng.normal(0, np.linspace(1, 3, 20), (5, 20))
        model = ha.HetANOVA.from_summary(rows.mean(0), rows.var(0, ddof=1), 5)
        pooled = model.fit().random_effects("dl")
        low, high = pooled.common_effect[["ci_low", "ci_high"]]
        covered.append([pooled.tau2_ci_low == 0, low < 0 < high])
    assert np.mean(covered, 0).min() >= 0.9
