"""Effect sizes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.anova import anova_lm

import hetanova as ha
from support import (
    ROOT,
    close,
    dataset,
    moments_of,
    random_factorial,
    random_groups,
    reference,
    refused,
    small,
)

FIGURES = ["estimate", "ci_low", "ci_high"]
summary = ha.HetANOVA.from_summary


def test_classic_effect_sizes_come_from_the_sums_of_squares():
    frame = random_groups(0, effect=3)
    within, between = anova_lm(smf.ols("y ~ g", frame).fit())["sum_sq"].iloc[::-1]
    total, error = within + between, within / (len(frame) - 4)
    excess = between - 3 * error
    table = frame.hetanova.fit("y ~ g", "classic").effect_size()
    assert excess > 0
    assert table["estimate"].iloc[:3].tolist() == close(
        [between / total, excess / (total + error), excess / total]
    )
    assert table["definition"].str.contains("pooled").all()


def test_with_unequal_variances_each_group_brings_its_own_noise():
    frame = random_groups(0, effect=3)
    ols, (nobs, _, variances) = smf.ols("y ~ g", frame).fit(), moments_of(frame)
    excess = ols.ess - (1 - nobs / nobs.sum()) @ variances
    assert frame.hetanova.fit("y ~ g").effect_size()["estimate"].iloc[:3].tolist() == close(
        [ols.rsquared, excess / (excess + nobs @ variances), excess / ols.centered_tss]
    )


def test_a_tiny_group_does_not_inflate_the_share():
    table = summary([0, 0.3, 0], 1, [1000, 1000, 5]).fit().effect_size()
    assert table["estimate"].iloc[:3].tolist() == pytest.approx([0.022, 0.021, 0.021], abs=5e-4)


def test_huge_groups_give_the_populations_share():
    table = summary([-0.25, 0.25] * 5, 1, 10**6).fit().effect_size()
    assert table[FIGURES].to_numpy()[:3] == close(np.full((3, 3), 1 / 17), 0.006)
    assert table.loc["f2", FIGURES].tolist() == close([1 / 16] * 3, 0.006)


@pytest.mark.parametrize("effect", [2, 300])
@pytest.mark.parametrize(("method", "from_f"), [("classic", False), ("welch", True)])
def test_pooled_and_converted_intervals_invert_the_noncentral_f(effect, method, from_f):
    res = random_groups(1, effect=effect).hetanova.fit("y ~ g", method)
    table = res.effect_size(alpha=0.1, from_f=from_f)[["ci_low", "ci_high"]]
    shares = table.loc["omega_squared"].to_numpy()
    for limits in (table.loc["f2"] * res.nobs, shares / (1 - shares) * (sum(res.omnibus.df) + 1)):
        assert stats.ncf.cdf(res.fvalue, *res.omnibus.df, limits) == close([0.95, 0.05], 1e-5)


def test_equal_means_have_no_effect():
    table = summary([1, 1, 1], [1, 2, 3], 8).fit().effect_size()
    assert table[FIGURES].to_numpy() == close(np.zeros((4, 3)), abs=1e-9)


def test_trimmed_effect_sizes_are_on_cohens_scale():
    normal = stats.norm.ppf((np.arange(5000) + 0.5) / 5000)
    frame = pd.DataFrame({"y": np.r_[normal, normal + 0.5], "g": np.repeat([0, 1], 5000)})
    for trim in (0.1, 0.2, 0.3):
        table = frame.hetanova.fit("y ~ C(g)", "trimmed_welch", trim=trim).effect_size()
        assert 2 * np.sqrt(table.loc["f2", "estimate"]) == close(0.5, 1e-3)
        assert table.loc["omega_squared", "estimate"] == close(1 / 17, 1e-2)
        assert table["definition"].str.contains("trimmed means").all()


def test_after_a_test_of_ranks_they_say_what_they_measure():
    ranks, means = (small().hetanova.fit("y ~ g", m).effect_size() for m in ("kruskal", "welch"))
    assert ranks[FIGURES].to_numpy() == close(means[FIGURES].to_numpy())
    assert ranks["definition"].str.contains("not of the ranks").all()


def test_refusals():
    with refused("from_f must be True or False"):
        small().hetanova.fit("y ~ g").effect_size(from_f="no")
    with refused("a group of one has none"):
        small().iloc[3:].hetanova.fit("y ~ g", "kruskal").effect_size()


@pytest.mark.parametrize("row", reference("effect_sizes"))
def test_conversions_from_f_are_those_of_r(row):
    table = dataset(row.dataset).hetanova.fit("y ~ C(g)").effect_size(from_f=True)
    assert table.loc[row.measure, "estimate"] == close(row.value, 1e-8)
    assert "converted from the F" in table.loc[row.measure, "definition"]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1e-150, -3.0, 1e150]))
def test_they_have_no_unit_and_keep_their_order(seed, scale):
    frame = random_groups(seed, (2, 5, 30))
    table = frame.hetanova.fit("y ~ g").effect_size()[FIGURES]
    moved = frame.assign(y=(frame["y"] + 7) * scale).hetanova.fit("y ~ g").effect_size()
    assert moved[FIGURES].to_numpy() == close(table.to_numpy(), 1e-6, 1e-12)
    eta, omega, epsilon, _ = table["estimate"]
    assert 0 <= omega <= epsilon <= eta < 1
    assert (table["ci_low"] <= table["ci_high"]).all()


@pytest.mark.parametrize("typ", [1, 2, 3])
@pytest.mark.parametrize("method", ["classic", "welch"])
def test_partial_eta_squared_is_that_of_the_classic_table(typ, method):
    frame, formula = random_factorial(0), "y ~ C(a, Sum) * C(b, Sum)"
    squares = anova_lm(smf.ols(formula, frame).fit(), typ=typ)["sum_sq"]
    res = frame.hetanova.fit(formula, method)
    for term, name in zip(["a", "C(b, Sum)", ["a", "b"]], res.anova_table().index, strict=True):
        row = res.effect_size(term=term, typ=typ).loc["eta_squared"]
        assert row["estimate"] == close(squares[name] / (squares[name] + squares["Residual"]))
        assert row["definition"].startswith("partial")


def test_the_only_term_is_the_whole_model():
    res = small().hetanova.fit("y ~ C(g)", "james")
    pd.testing.assert_frame_equal(res.effect_size(term="g"), res.effect_size())
    with refused("not a term of this model"):
        res.effect_size(term="h")


def ancova():
    return random_groups(4, effect=2).assign(x=lambda f: f["y"] / 4 + np.cos(np.arange(len(f))))


@pytest.mark.parametrize("method", ["classic", "welch"])
def test_terms_beside_a_covariate(method):
    ols, res = smf.ols("y ~ g + x", ancova()).fit(), ancova().hetanova.fit("y ~ g + x", method)
    squares = anova_lm(ols, typ=2)["sum_sq"]
    assert res.effect_size().loc["eta_squared", "estimate"] == close(ols.rsquared)
    for term in "gx":
        found = res.effect_size(term=term).loc["eta_squared", "estimate"]
        assert found == close(squares[term] / (squares[term] + ols.ssr))


def test_reml_of_one_factor_has_the_shares_of_its_cells():
    cells = ancova().hetanova.fit("y ~ g").effect_size()
    reml = ancova().hetanova.fit("y ~ g", "kenward_roger", variance_by="g").effect_size()
    assert reml["estimate"].iloc[:3].tolist() == close(cells["estimate"].iloc[:3].tolist(), 1e-6)


@pytest.mark.parametrize("options", [{}, {"method": "kenward_roger", "variance_by": "g"}])
def test_a_linear_effect_has_no_unit(options):
    frame = ancova()
    moved = frame.assign(y=frame["y"] * 1e40, x=frame["x"] * 1e-9 + 1e-8)
    for term in (None, "g", "x"):
        plain, scaled = (
            data.hetanova.fit("y ~ g + x", **options).effect_size(term=term)[FIGURES].to_numpy()
            for data in (frame, moved)
        )
        assert scaled == close(plain, 1e-5)


def test_an_empty_cell_leaves_a_main_effect_without_a_size():
    frame = random_factorial(0).query("not (a == 'a0' and b == 'b0')")
    res = frame.hetanova.fit("y ~ a * b")
    assert 0 < res.effect_size(term="a:b").loc["eta_squared", "estimate"] < 1
    with refused("no effect size"):
        res.effect_size(term="a")


@pytest.mark.parametrize("method", ["anova_type", "greenhouse_geisser"])
def test_repeated_measures_set_each_term_against_its_own_error(method):
    frame = pd.read_csv(ROOT / "tests/reference/repeated/Orthodont.csv")
    _, between, within, _ = frame.columns
    classic = frame.hetanova.repeated("y", "subject", within, between, "classic").anova_table()
    res = frame.hetanova.repeated("y", "subject", within, between, method)
    for term, (f, df1, df2) in classic[["statistic", "df_num", "df_denom"]].iterrows():
        found = res.effect_size(term=term).loc["eta_squared", "estimate"]
        assert found == close(f * df1 / (f * df1 + df2))


def test_shares_within_subjects_are_those_of_afex_and_effectsize():
    frame = pd.read_csv(ROOT / "tests/reference/repeated/OBrienKaiser.csv")
    res = frame.hetanova.repeated("y", "subject", ["phase", "hour"], "treatment", "classic")
    # afex's pes and ges, and effectsize's partial omega squared.
    expected = {
        "treatment": (0.3095303867403, 0.21095225031871, 0.19305077734844),
        "phase": (0.5974478161726, 0.16375843793969, 0.19141450742122),
        "treatment:phase": (0.4551724137931, 0.09928803662052, 0.10168506682162),
        "phase:hour": (0.0938350684103, 0.01704274605088, 0.00539111290433),
        "treatment:hour": (0.0121295324235, 0.00127827829020, 0),
    }
    for term, figures in expected.items():
        found = res.effect_size(term=term)["estimate"]
        assert found[["eta_squared", "generalized_eta_squared", "omega_squared"]].tolist() == close(
            list(figures)
        )


def test_a_small_change_in_very_different_subjects_is_a_small_share():
    scores = [[10, 20, 30, 40, 50, 60], [12, 21, 33, 41, 53, 62], [13, 24, 33, 44, 54, 65]]
    y = np.transpose(scores)
    res = pd.DataFrame(y).hetanova.repeated([0, 1, 2], within="time")
    # Olejnik and Algina's (2003) omega squared for one factor within subjects.
    total, subjects, times = 18 * y.var(), 18 * y.mean(1).var(), 18 * y.mean(0).var()
    omega = (times - 2 * (total - subjects - times) / 10) / (total + subjects / 5)
    table = res.effect_size()
    assert table.index[:4].tolist() == ["eta_squared", "omega_squared", "epsilon_squared", "f2"]
    for name in ("omega_squared", "generalized_omega_squared"):
        assert table.loc[name, "estimate"] == close(omega)
        assert 0 < table.loc[name, "ci_low"] < omega < table.loc[name, "ci_high"] < 0.05
    assert round(omega, 3) == 0.007
