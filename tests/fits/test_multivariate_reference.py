"""Repeated measures and MANOVA against R (tests/reference/repeated), and their identities."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.multivariate.manova import MANOVA

from support import ROOT

FOLDER = ROOT / "tests" / "reference" / "repeated"
REFERENCE = pd.concat(
    pd.read_csv(FOLDER / f"{name}.csv") for name in ("repeated", "multivariate")
).fillna({"between": "", "within": "", "responses": ""})
CASES = dict(list(REFERENCE.groupby(["dataset", "between", "within", "responses", "method"])))
NUMBERS = ["statistic", "df_num", "df_denom", "pvalue"]


@cache
def data(name):
    return pd.read_csv(FOLDER / f"{name}.csv")


def fitted(dataset, between, within, responses, method, **options):
    between = between.split(";") if between else None
    if responses:
        return data(dataset).hetanova.manova(responses.split(";"), between, method, **options)
    within = within.split(";")
    return data(dataset).hetanova.repeated("y", "subject", within, between, method, **options)


def assert_same_test(found, expected, columns=NUMBERS):
    np.testing.assert_allclose(found[columns].astype(float), expected[columns].astype(float), 1e-9)


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(filter(None, case)))
def test_tables_match_r(case):
    method, expected = case[-1], CASES[case].set_index("term")
    options = {"rtol": 0.05, "max_resamples": 4096} if method == "parametric_bootstrap" else {}
    table = fitted(*case[:-1], method.removesuffix("_chi2"), **options).anova_table()
    found = table.loc[expected.index]
    rtol = 1e-7 if method in ("kenward_roger", "satterthwaite") else 1e-8
    if method == "anova_type_chi2":
        pvalues = stats.chi2.sf(found["statistic"] * found["df_num"], found["df_num"])
        found = found.assign(df_denom=np.inf, pvalue=pvalues)
    np.testing.assert_allclose(found["statistic"], expected["statistic"], rtol)
    if options:
        draws = expected["source"].str.extract(r"(\d+) draws")[0].astype(float)
        theirs = np.sqrt(expected["pvalue"] * (1 - expected["pvalue"]) / draws)
        tolerance = 4 * np.hypot(found["mc_stderr"], theirs) + 3 / draws
        assert ((found["pvalue"] - expected["pvalue"]).abs() <= tolerance).all()
        return
    np.testing.assert_allclose(found[NUMBERS[1:3]].astype(float), expected[NUMBERS[1:3]], rtol)
    np.testing.assert_allclose(found["pvalue"], expected["pvalue"], 1e-6 if rtol > 1e-8 else rtol)
    if method in ("welch", "kenward_roger", "satterthwaite", "cochran", "pillai"):
        # The reference leaves out exactly the terms that have too few subjects.
        assert table.drop(expected.index)["pvalue"].isna().all()


@pytest.mark.parametrize(
    "method", ["welch", "kenward_roger", "satterthwaite", "cochran", "classic"]
)
def test_a_term_between_subjects_is_the_test_on_their_averages(method):
    frame = data("OBrienKaiser")
    averages = frame.groupby(["subject", "treatment"], as_index=False)["y"].mean()
    expected = averages.hetanova.anova("y", "treatment", method).summary_frame().iloc[0]
    table = fitted("OBrienKaiser", "treatment", "phase;hour", "", method).anova_table()
    assert_same_test(table.loc["treatment"], expected)


@pytest.mark.parametrize("method", ["anova_type", "welch", "kenward_roger", "satterthwaite"])
def test_two_groups_on_two_occasions_give_welchs_t_on_the_changes(method):
    wide = data("Orthodont").pivot(index=["sex", "subject"], columns="age", values="y")
    change = wide[14] - wide[8]
    t = stats.ttest_ind(change["Male"], change["Female"], equal_var=False)
    res = wide.reset_index().hetanova.repeated([8, 14], "subject", "age", "sex", method)
    row = res.anova_table().loc["sex:age", NUMBERS].tolist()
    assert row == pytest.approx([t.statistic**2, 1, t.df, t.pvalue])


def test_identities_of_one_group():
    def row(method):
        return fitted("ergoStool", "", "stool", "", method).anova_table().iloc[0]

    wide = data("ergoStool").pivot(index="subject", columns="stool", values="y")
    steps = np.diff(wide, axis=1)
    t_squared = 9 * steps.mean(0) @ np.linalg.solve(np.cov(steps.T), steps.mean(0))
    f = t_squared * 6 / (3 * 8)
    hotelling = pd.Series([f, 3, 6, stats.f.sf(f, 3, 6)], NUMBERS)
    assert_same_test(row("kenward_roger"), hotelling)
    assert_same_test(row("pillai"), hotelling)
    assert_same_test(row("anova_type"), row("greenhouse_geisser"))


def test_pillai_matches_statsmodels_in_a_factorial_manova():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(50, 3)), columns=list("uvw"))
    frame = frame.assign(a=rng.choice(list("pqr"), 50), b=rng.choice(list("st"), 50))
    peer = MANOVA.from_formula("u + v + w ~ C(a, Sum) * C(b, Sum)", frame).mv_test().results
    expected = [term["stat"].loc["Pillai's trace", "Pr > F"] for term in peer.values()][1:]
    table = frame.hetanova.manova(list("uvw"), ["a", "b"], "pillai").anova_table()
    assert table.index.tolist() == ["a", "b", "a:b"]
    assert table["pvalue"].tolist() == pytest.approx(expected)
