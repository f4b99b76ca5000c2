"""The checks of assumptions."""

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats

import hetanova as ha
from support import close, frame_of, moments_of, random_groups, samples_of, small


def test_each_groups_shape_is_scipys():
    frame = random_groups(3)
    checks, variances = frame.hetanova.fit("y ~ g").assumptions(), moments_of(frame)[2]
    assert checks.variance_ratio == close(variances.max() / variances.min())
    for row, sample in zip(checks.groups.itertuples(), samples_of(frame), strict=True):
        assert row.skewness == close(stats.skew(sample))
        # Older SciPy computes Shapiro-Wilk in single precision.
        assert (row.statistic, row.pvalue) == close(tuple(stats.shapiro(sample)), 1e-4)


def test_summaries_allow_bartletts_test_alone():
    nobs, means, variances = moments_of(small())
    tests = ha.HetANOVA.from_summary(means, variances, nobs).fit().assumptions().variance_tests
    assert tests.loc["bartlett", "pvalue"] == close(stats.bartlett(*samples_of(small())).pvalue)
    assert "rows" in tests.loc["levene", "note"]


def test_a_check_that_cannot_run_says_why():
    checks = frame_of(a=[1, 1, 1], b=[2, 5], c=[1, 3, 9]).hetanova.fit("y ~ g", "classic")
    checks = checks.assumptions()
    assert "'a' is constant" in checks.variance_tests.loc["bartlett", "note"]
    assert checks.groups["pvalue"].isna().tolist() == [True, True, False]
    assert "three rows" in checks.summary().as_text()


def with_covariate():
    frame = random_groups(1, (12, 12, 12))
    x = np.random.default_rng(0).normal(size=len(frame))
    return frame.assign(x=x, y=frame["y"] + 30 * x, block=frame.groupby("g").cumcount())


def test_a_model_with_covariates_or_blocks_has_its_residuals_checked():
    frame = with_covariate()
    for formula in ("y ~ g + x", "y ~ g + C(block)"):
        checks = frame.hetanova.fit(formula).assumptions()
        residuals = samples_of(frame.assign(y=smf.ols(formula, frame).fit().resid))
        assert checks.groups["sd"].tolist() == close([part.std(ddof=1) for part in residuals])
        assert checks.variance_tests.loc["levene", "pvalue"] == close(stats.levene(*residuals)[1])
        assert "residuals, by g" in checks.report()


def test_a_regression_has_a_shape_but_no_variances_to_compare():
    frame = with_covariate()
    checks = frame.hetanova.fit("y ~ x").assumptions()
    residuals = smf.ols("y ~ x", frame).fit().resid
    assert checks.groups["skewness"].item() == close(stats.skew(residuals))
    assert "Needs a factor" in checks.summary().as_text()


def test_measurements_of_the_same_subjects_are_described_but_not_compared():
    frame = with_covariate()
    wide = pd.DataFrame({"u": frame["y"] * 1e6, "v": frame["x"], "g": frame["g"]})
    fits = frame.hetanova.repeated("y", "block", "g"), wide.hetanova.manova(["u", "v"], "g")
    expected = frame.groupby("g")["y"].std(), wide.groupby("g").std().to_numpy().ravel()
    for fit, sds in zip(fits, expected, strict=True):
        checks = fit.assumptions()
        assert checks.groups["sd"].tolist() == close(list(sds))
        assert checks.groups["pvalue"].notna().all()
        assert checks.variance_tests["note"].str.contains("share subjects").all()
        assert "could not be tested" in checks.report()
