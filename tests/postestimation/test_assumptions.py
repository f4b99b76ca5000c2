"""The checks of assumptions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import hetanova as ha
from support import ROOT, close, frame_of, moments_of, random_groups, samples_of, small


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
        assert checks.variance_tests["pvalue"].notna().all()


def repeated_data(name):
    return pd.read_csv(ROOT / "tests" / "reference" / "repeated" / f"{name}.csv")


def test_mauchlys_test_is_that_of_car():
    res = repeated_data("OBrienKaiser").hetanova.repeated(
        "y", "subject", ["phase", "hour"], "treatment"
    )
    checks = res.assumptions()
    tests = checks.variance_tests
    assert tests.index.tolist() == ["mauchly phase", "mauchly hour", "mauchly phase:hour", "box_m"]
    # R: summary(car::Anova(...))$sphericity.tests
    assert tests["statistic"].iloc[:3].tolist() == close(
        [0.8515118914, 0.0985851033, 0.0083732267], 1e-8
    )
    assert tests["pvalue"].iloc[0] == close(0.3811924618, 1e-8)
    # R: mauchly.test(lm(Y %*% contrasts ~ treatment)). Given Y itself, as in car, R puts the number
    # of all columns into the second-order term, and gets 0.001935 and 0.09038.
    assert tests["pvalue"].iloc[1:3].tolist() == close([0.00190959793918, 0.0900112711433], 1e-8)
    corrected = res.anova_table(method="greenhouse_geisser")
    assert tests.loc["mauchly hour", "epsilon"] * 4 == close(corrected.loc["hour", "df_num"])
    assert "more subjects than measurements" in tests.loc["box_m", "note"]
    assert "sphericity for phase gave W = 0.85" in checks.report()


def test_boxs_m_follows_the_determinants_in_any_units():
    cars, names = repeated_data("mtcars_wide"), ["mpg", "hp", "wt"]
    groups = [group[names] for _, group in cars.groupby("cyl")]
    pooled = sum((len(group) - 1) * group.cov() for group in groups) / 29
    m = sum((len(g) - 1) * np.log(np.linalg.det(pooled) / np.linalg.det(g.cov())) for g in groups)
    checks = cars.assign(hp=cars["hp"] * 1e12).hetanova.manova(names, "cyl").assumptions()
    assert checks.variance_tests.index.tolist() == ["box_m"]
    found = checks.variance_tests.loc["box_m"]
    assert (found["statistic"], found["df_num"]) == close((m, 12))
    assert (found["chi2"], found["pvalue"]) == close(
        (25.5350624, 0.012481263769), 1e-8
    )  # R: rstatix::box_m
    assert "levene" not in checks.summary().as_text()


def test_two_occasions_need_no_test_of_sphericity():
    wide = pd.DataFrame({"pre": [1, 4, 2, 6, 3], "post": [2, 4, 5, 7, 7]})
    checks = wide.hetanova.repeated(["pre", "post"], within="time").assumptions()
    assert checks.variance_tests.empty
    assert "sphericity needs no test" in checks.report()
    assert "Shapiro" in checks.summary().as_text()


@pytest.mark.filterwarnings("ignore:.*5000")
def test_a_large_group_gets_scipys_shapiro_wilk_test():
    values = np.random.default_rng(0).standard_t(40, 6000)
    frame = frame_of(a=values, b=values[:50])
    found = frame.hetanova.fit("y ~ g").assumptions().groups.loc["a", ["statistic", "pvalue"]]
    # The oldest SciPy works in single precision.
    assert found.tolist() == close(list(stats.shapiro(values)), 0.05)
    assert found["statistic"] == close(stats.shapiro(values).statistic, 1e-5)
