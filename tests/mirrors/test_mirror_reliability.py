"""The mirror chooses tests that hold, warns of those that do not, and hands on the right df."""

import io
import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.formula.api as their_smf
from mirror_support import ENGINES, VISITS, formula_engine, quietly, trial
from numpy.testing import assert_allclose
from statsmodels.stats import multicomp, oneway

import hetanova as ha
import hetanova.statsmodels.api as sm
from hetanova.statsmodels.formula.api import ols
from hetanova.statsmodels.stats.anova import AnovaRM, anova_lm
from hetanova.statsmodels.stats.multicomp import MultiComparison, pairwise_tukeyhsd
from hetanova.statsmodels.stats.oneway import anova_oneway
from support import random_groups, small

DF = trial()
TRIPLICATES = random_groups(0, (3,) * 20, effect=0).assign(x=np.sin(np.arange(60)))


def blocks(treatments, count):
    cells = pd.MultiIndex.from_product([range(treatments), range(count)], names=["t", "b"])
    rng = np.random.default_rng(count)
    return cells.to_frame(index=False).assign(y=lambda df: rng.normal(df["b"], 1 + df["t"] % 3))


def test_twenty_groups_of_three_get_the_test_of_auto():
    df = TRIPLICATES
    expected = df.hetanova.fit("y ~ g", "auto").omnibus
    fit = ols("y ~ g", df).fit()
    table = anova_lm(fit)
    with pytest.warns(ha.HetanovaWarning, match="'auto' chose"):
        by_groups = anova_oneway(df["y"], df["g"])
    native = ha.anova_lm(fit, method="auto"), ha.anova_oneway(df["y"], df["g"], method="auto")
    found = (
        table.iloc[0, -1],
        fit.f_pvalue,
        by_groups.pvalue,
        native[0].iloc[0, -1],
        native[1].pvalue,
    )
    assert_allclose(found, expected.pvalue)
    assert table.attrs["method"] == fit.hetanova_method == expected.method != "welch"
    assert all("'auto' chose" in str(shown) for shown in (table, fit.summary()))
    pairs, ours = pairwise_tukeyhsd(df["y"], df["g"]), df.hetanova.pairwise("y", "g", "auto")
    assert_allclose(pairs.pvalues, ours.summary_frame()["pvalue"])
    assert ours.method != "games_howell"
    assert f"Means - {pairs.procedure}," in str(pairs)


def test_where_welchs_test_holds_nothing_speaks_of_a_choice():
    fit = ols("y ~ g", DF).fit()
    assert fit.hetanova_method == "welch"
    assert "chose" not in f"{anova_lm(fit)}{fit.summary()}{pairwise_tukeyhsd(DF.y, DF.g).notes}"


@pytest.mark.parametrize(
    "call",
    [
        lambda df: anova_lm(ols("y ~ g", df).fit(), method="welch"),
        lambda df: anova_lm(ols("y ~ 1", df).fit(), ols("y ~ g", df).fit("welch")),
        lambda df: anova_lm(ols("y ~ g + x", df).fit("welch"), typ=2),
        lambda df: ols("y ~ g", df).fit("welch").summary(),
        lambda df: ols("y ~ g", df).fit("welch").f_test(np.eye(20)[1:]),
        lambda df: ols("y ~ g", df).fit("welch").wald_test_terms(scalar=True),
        lambda df: ols("y ~ g", df).fit("welch").compare_f_test(ols("y ~ 1", df).fit()),
        lambda df: anova_oneway(df["y"], df["g"], "unequal"),
        lambda df: pairwise_tukeyhsd(df["y"], df["g"], method="games_howell"),
        lambda df: ha.anova_lm(their_smf.ols("y ~ g", df).fit()),
        lambda df: ha.anova_oneway(df["y"], df["g"]),
        lambda df: ha.anova_generic(*df.groupby("g")["y"].agg(["mean", "var", "size"]).T.values),
    ],
)
def test_a_liberal_test_that_was_named_warns_once(call):
    with pytest.warns(ha.ReliabilityWarning) as caught:
        call(TRIPLICATES)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_named_test_is_still_statsmodels():
    given = TRIPLICATES["y"], TRIPLICATES["g"], "unequal"
    assert repr(anova_oneway(*given)) == repr(oneway.anova_oneway(*given))


@pytest.mark.parametrize(
    ("formula", "df"),
    [
        ("y ~ C(t) + C(b)", blocks(40, 3)),
        ("y ~ C(t) + C(b)", blocks(3, 60)),
        ("y ~ C(b, Sum) + C(t, Sum)", blocks(3, 12)),
        ("y ~ g + x", TRIPLICATES),
        ("y ~ x + x:g", DF),
    ],
)
def test_a_design_gets_the_tests_and_predictions_of_our_own_fit(formula, df):
    fit, ours = ols(formula, df).fit(), df.hetanova.fit(formula, "auto")
    expected = ha.anova_lm(ours, typ=2)
    table = anova_lm(fit, typ=2, df_denom=True)[["F", "df_denom", "PR(>F)"]]
    assert_allclose(table.loc[expected.index], expected.iloc[:, [2, 1, 3]], 1e-6)
    assert {n for own in table.attrs["notes"].values() for n in own if "'cell'" in n} == set()
    predicted = ours.get_prediction(df[::7]).summary_frame()
    assert_allclose(fit.get_prediction(df[::7]).summary_frame(), predicted, 1e-6)
    assert_allclose(fit.get_prediction().summary_frame()[::7], predicted, 1e-6)
    if ":" not in formula and "Sum" not in formula:
        assert_allclose(sm.OLS(fit.model.endog, fit.model.exog).fit().pvalues, fit.pvalues, 1e-6)
    fit.remove_data()
    assert_allclose(pickle.loads(pickle.dumps(fit)).bse, ours.bse[fit.params.index], 1e-6)


def test_two_treatments_in_blocks_give_the_paired_t_test():
    df = blocks(2, 10)
    expected = scipy.stats.ttest_rel(*df["y"].to_numpy().reshape(2, 10))
    fit = ols("y ~ C(t) + C(b)", df).fit()
    row = anova_lm(fit, df_denom=True).iloc[0]
    assert_allclose([row["PR(>F)"], fit.pvalues.iloc[1]], expected.pvalue)
    assert (row["df_denom"], fit.cov_type) == (9, "CR2")


def test_a_constant_group_is_treated_as_our_own_fit_treats_it():
    control = pd.DataFrame({"y": [1, 1, 1, 1.3, 1.6, 1.4], "g": list("aaabbb")})
    with pytest.warns(ha.HetanovaWarning, match="normalised"):
        found = anova_lm(ols("y ~ g", control).fit()).iloc[0, -1]
    assert found == pytest.approx(scipy.stats.ttest_1samp(control["y"][3:], 1).pvalue)
    rare = pd.DataFrame({"y": np.r_[np.zeros(75), np.ones(30)], "g": ["a"] * 5 + ["b"] * 100})
    with pytest.warns(ha.HetanovaWarning, match="pooled variance"):
        assert pairwise_tukeyhsd(rare["y"], rare["g"]).pvalues[0] > 0.1


@pytest.mark.filterwarnings("ignore:The pooled variance")
@pytest.mark.parametrize("right", ["g + x", "g + b", "g * x", "g + b + x"])
def test_five_zeros_give_no_tiny_p_value_beside_other_terms(right):
    rare = pd.DataFrame({"y": np.r_[np.zeros(75), np.ones(30)], "g": ["a"] * 5 + ["b"] * 100})
    rare = rare.assign(x=np.sin(np.arange(105)), b=np.array(["u", "v"])[np.arange(105) % 2])
    fit, ours = (
        ols(f"y ~ {right}", rare).fit(),
        rare.hetanova.fit(f"y ~ {right}", thin_groups="pool"),
    )
    assert_allclose(fit.pvalues, ours.pvalues[fit.pvalues.index], 1e-6)
    assert_allclose(sm.OLS(fit.model.endog, fit.model.exog).fit().pvalues, fit.pvalues, 1e-6)
    assert fit.pvalues["g[T.b]"] > 0.1


def test_a_constant_cell_is_named_by_its_levels():
    df = trial(thin="constant cell").assign(male=lambda df: (df["b"] == "male").astype(int))
    dummies = sm.add_constant(pd.get_dummies(df[["g"]], drop_first=True, dtype=float))
    flat = trial(thin="constant group")["y"]
    for model, name in [
        (ols("y ~ C(g) * male", df.set_index("dose")), "'g=high, male=1'"),
        (ols("y ~ g * b", df, subset=df.index > 1), "'g=high, b=male'"),
        (sm.OLS(flat, dummies), "'g_high=1, g_low=0'"),
    ]:
        with pytest.warns(ha.HetanovaWarning, match=name):
            model.fit().bse  # noqa: B018


@pytest.mark.parametrize("writer", ["to_csv", "to_json", "to_dict"])
def test_writing_a_table_without_its_df_warns(writer):
    fit = ols("y ~ g", small()).fit()
    table = anova_lm(fit)
    stacked = pd.concat([table, anova_lm(ols("y ~ g", DF).fit()).rename(lambda n: n * 2)])
    for shape in (table, table.round(3).reset_index(), table.T, stacked):
        with pytest.warns(ha.HetanovaWarning, match="df_denom=True"):
            written = getattr(shape, writer)()
        assert str(written) == str(getattr(pd.DataFrame(shape), writer)())
    with_df = anova_lm(fit, df_denom=True)
    for complete in (with_df, with_df.rename(columns={"df_denom": "df2"}), table[["sum_sq"]]):
        getattr(complete, writer)()
    getattr(anova_lm(fit, robust="hc3"), writer)()
    getattr(AnovaRM(VISITS, "y", "id", ["day", "task"]).fit().anova_table, writer)()


def test_a_file_of_text_has_no_footer_and_so_warns():
    with pytest.warns(ha.HetanovaWarning, match="df_denom=True"):
        anova_lm(ols("y ~ g", small()).fit()).to_latex(io.StringIO())


def test_the_df_and_notes_follow_the_rows():
    table = anova_lm(ols("y ~ g + x", TRIPLICATES).fit("welch"), typ=2)
    assert "Note on strain:" in str(table.rename(index={"g": "strain"}))
    assert "  strain: F(19, " in str(table.rename(index={"g": "strain"}))
    assert "g:" not in str(table.loc[["x"]])
    assert "liberal" not in str(table.loc[["x"]])


def test_an_apa_table_has_the_tests_df_and_p_values():
    fits = [ols(formula, small()).fit() for formula in ("y ~ 1", "y ~ g")]
    for table in (anova_lm(fits[1]), anova_lm(*fits)):
        words = ha.apa_table(table).as_text().split()
        assert {"4.80", ".009", "Welch's"} <= set(words)
        assert "9" not in words
    strong = VISITS.assign(y=VISITS["y"] + 100 * VISITS["day"])
    table = AnovaRM(strong, "y", "id", ["day", "task"]).fit().anova_table
    assert "< .001" in ha.apa_table(table).as_text()


@pytest.mark.parametrize("seed", range(8))
def test_two_occasions_have_whole_df(seed):
    y = np.random.default_rng(seed).normal(size=20)
    df = pd.DataFrame({"y": y, "id": np.arange(20) // 2, "t": [0, 1] * 10})
    table = AnovaRM(df, "y", "id", ["t"]).fit().anova_table
    assert table[["Num DF", "Den DF"]].iloc[0].tolist() == [1, 9]


def test_groups_of_subjects_get_welchs_test_unless_another_is_named():
    df = blocks(2, 30).assign(arm=lambda df: df["b"] % 3, y=lambda df: df["y"] * (1 + df["b"] % 3))
    model, means = AnovaRM(df, "y", "b", ["t"], ["arm"]), df.groupby(["b", "arm"])["y"].mean()
    welch = oneway.anova_oneway(means.to_numpy(), np.arange(30) % 3)
    assert model.fit().anova_table.loc["arm", "Pr > F"] == pytest.approx(welch.pvalue)
    assert model.fit(method="anova_type").anova_table.loc["arm", "Num DF"] < 2


def values(fit, smaller):
    rows = np.eye(len(fit.params))
    one, several, joint = fit.t_test(rows[1]), fit.t_test(rows[1:]), fit.f_test(rows[1:])
    chi2, new = fit.wald_test(rows[1:], use_f=False, scalar=True), fit.get_prediction()
    names = "bse pvalues tvalues fvalue f_pvalue cov_type"
    found = {name: getattr(fit, name) for name in names.split()}
    found |= dict(enumerate(fit.compare_f_test(smaller)))
    for name, test in [("one", one), ("several", several)]:
        found |= {
            (name, part): getattr(test, part) for part in ("effect", "sd", "tvalue", "pvalue")
        }
    found |= {part: getattr(joint, part) for part in ("statistic", "pvalue", "df_num", "df_denom")}
    found |= {part: getattr(new, part) for part in ("predicted_mean", "se_mean", "se_obs")}
    return found | {"df": one.df_denom, "chi2": chi2.statistic, "limits": fit.conf_int()}


def test_every_replaced_value_has_statsmodels_type():
    ours, theirs = (
        values(fitter("y ~ g + x", DF).fit(), fitter("y ~ x", DF).fit())
        for fitter in (ols, their_smf.ols)
    )
    tested = [anova_oneway(DF.y, DF.g, method="james"), oneway.anova_oneway(DF.y, DF.g)]
    pairs = [pairwise_tukeyhsd(DF.y, DF.b), multicomp.pairwise_tukeyhsd(DF.y, DF.b)]
    for found, test, compared in zip((ours, theirs), tested, pairs, strict=True):
        found |= {("oneway", n): getattr(test, n) for n in ("statistic", "pvalue", "df_denom")}
        found |= {n: getattr(compared, n) for n in ("meandiffs", "reject", "confint", "std_pairs")}
    assert {k: type(v) for k, v in ours.items()} == {k: type(v) for k, v in theirs.items()}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("dropped", ["Intercept", "g[T.low]", "x"])
def test_dropped_columns(dropped, engine):
    with formula_engine(engine):
        fit = ols("y ~ g + b + x", DF, drop_cols=[dropped]).fit()
        theirs = their_smf.ols("y ~ g + b + x", DF, drop_cols=[dropped]).fit(cov_type="HC2")
    assert_allclose(fit.bse, theirs.bse)
    assert anova_lm(fit, typ=2).loc["b", "PR(>F)"] == pytest.approx(fit.pvalues["b[T.male]"])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_factor_that_only_changes_a_slope_still_has_its_variances(engine):
    new = pd.DataFrame({"g": ["low", "high", "low", "control"], "x": [0, 0, 1, 0]})
    with formula_engine(engine):
        variances = ols("y ~ x + x:g", DF).fit().get_prediction(new).var_resid
    assert_allclose(variances, DF.hetanova.fit("y ~ x + x:g").variances["variance"][new["g"]])


def test_labels_stay_text_in_html_and_latex():
    label = r"z<b>5%_\x{&"
    df = DF.assign(g=DF["g"].replace("low", label))
    gappy = VISITS.assign(id=VISITS["id"].astype(str).replace("0", label))[1:]
    with quietly():
        repeated = AnovaRM(gappy, "y", "id", ["day", "task"]).fit().summary()
    fit = ols("y ~ g", df).fit()
    for shown in (fit.summary(), fit.summary2(), pairwise_tukeyhsd(df.y, df.g).summary(), repeated):
        assert pickle.loads(pickle.dumps(shown)).as_html()[:300] == shown.as_html()[:300]
        assert "<b>5%_" in str(shown)
        assert "&lt;b&gt;5%_" in shown._repr_html_()
        assert "<b>5" not in shown.as_html()
        latex = shown._repr_latex_()
        assert r"5\%\_\textbackslash" in latex
        assert r"x\{\&" in latex
        assert "_" not in latex.replace(r"\_", "")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_gap_that_a_comparison_hides_is_pointed_out(engine):
    df = DF.assign(x=DF["x"].where(DF.index > 2))
    with formula_engine(engine):
        for call in (
            ols("y ~ g + I(x > 5)", df).fit,
            lambda: ha.anova_lm(their_smf.ols("y ~ C(x > 5)", df).fit()),
        ):
            with pytest.warns(ha.HetanovaWarning, match="missing value in 3 of the rows"):
                call()
        ols("y ~ x + I(x > 5)", df).fit()


def test_a_table_of_wald_tests_keeps_a_fractional_numerator_df():
    tests = ols("y ~ g", TRIPLICATES).fit().wald_test_terms(scalar=True)
    statistic, pvalue, df_num, df_denom = tests.table.loc["g"]
    assert df_num % 1
    assert_allclose(scipy.stats.f.sf(statistic, df_num, df_denom), pvalue)
    assert tests.df_constraints[-1] == df_num


def test_a_table_sent_to_a_database_warns_of_its_df():
    table = anova_lm(ols("y ~ g", TRIPLICATES).fit())
    with closing(sqlite3.connect(":memory:")) as database:
        with pytest.warns(ha.HetanovaWarning, match="to_sql .* df_denom=True"):
            table.to_sql(name="tests", con=database)
        assert_allclose(pd.read_sql("select F from tests", database)["F"], table["F"])


def test_labels_stay_text_in_the_table_of_allpairtest():
    comparison = MultiComparison([1, 2, 3, 5, 8, 14], ["<i>"] * 3 + ["b"] * 3)
    shown = comparison.allpairtest(scipy.stats.mannwhitneyu)[0].as_html()
    assert "&lt;i&gt;" in shown
    assert "<i>" not in shown
