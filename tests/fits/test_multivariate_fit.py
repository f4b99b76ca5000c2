"""What a fit of repeated measures or MANOVA answers beyond its table of terms."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hetanova as ha
from support import ROOT

FOLDER = ROOT / "tests" / "reference" / "repeated"
LONG, CARS = (pd.read_csv(FOLDER / f"{name}.csv") for name in ("Orthodont", "mtcars_wide"))
WIDE = LONG.pivot(index=["sex", "subject"], columns="age", values="y")
GIRLS, BOYS = WIDE.loc["Female"], WIDE.loc["Male"]
RESPONSES = ["mpg", "hp", "wt"]
NUMBERS = ["statistic", "df_num", "df_denom", "pvalue"]
UNIT_FREE = ["welch", "kenward_roger", "satterthwaite", "cochran", "pillai", "wilks"]


def growth(frame=LONG, method="anova_type", between="sex"):
    return frame.hetanova.repeated("y", "subject", "age", between, method)


def numbers(res, *args):
    return res.anova_table(*args)[NUMBERS].astype(float)


def test_pairs_within_subjects_are_paired_t_tests():
    pairs = growth().pairwise("welch_t", term="age", by="sex", adjust=None)
    for row in pairs.summary_frame().itertuples():
        t = stats.ttest_rel(WIDE.loc[row.sex, row.group2], WIDE.loc[row.sex, row.group1])
        found = row.statistic, row.df, row.pvalue, row.ci_low, row.ci_high
        assert found == pytest.approx((t.statistic, t.df, t.pvalue, *t.confidence_interval()))
    assert any("paired" in note for note in pairs.notes)


def test_small_paired_families_are_called_liberal():
    def is_noted(frame):
        return any("liberal" in note for note in growth(frame, between=None).pairwise().notes)

    assert is_noted(LONG.head(4 * 6))
    assert not is_noted(LONG)


@pytest.mark.parametrize("method", ["games_howell", "tukey", "dunnett_c"])
def test_pairs_between_subjects_are_those_of_their_averages(method):
    frame = pd.read_csv(FOLDER / "OBrienKaiser.csv")
    res = frame.hetanova.repeated("y", "subject", ["phase", "hour"], "treatment")
    averages = frame.groupby(["subject", "treatment"], as_index=False)["y"].mean()
    found = res.pairwise(method, term="treatment").summary_frame()
    expected = averages.hetanova.pairwise("y", "treatment", method).summary_frame()
    pd.testing.assert_frame_equal(found.iloc[:, :10], expected.iloc[:, :10])


def test_marginal_means_allow_for_the_correlation():
    averages, row = GIRLS.mean(axis=1), growth().marginal_means("sex").loc["Female"]
    assert row.iloc[:3].tolist() == pytest.approx([averages.mean(), averages.sem(), 10])
    pooled = growth(method="classic").marginal_means("sex").loc["Female"]
    variance = (10 * averages.var() + 15 * BOYS.mean(axis=1).var()) / 25
    assert pooled.iloc[1:3].tolist() == pytest.approx([np.sqrt(variance / 11), 25])


def test_simple_effects_use_only_their_own_data():
    res, boys = growth(), growth(LONG[LONG["sex"] == "Male"], between=None)
    found = res.simple_effects("age").loc["Male", NUMBERS].tolist()
    assert found == pytest.approx(numbers(boys).iloc[0].tolist())
    welch = stats.ttest_ind(GIRLS[14], BOYS[14], equal_var=False)
    assert res.simple_effects("sex").loc[14, "pvalue"] == pytest.approx(welch.pvalue)


def test_a_contrast_of_cells_against_a_value():
    weights = {("Male", 14): 1, ("Male", 8): -1, ("Female", 14): -1, ("Female", 8): 1}
    t = stats.ttest_ind(BOYS[14] - BOYS[8] - 1, GIRLS[14] - GIRLS[8], equal_var=False)
    test = growth().contrast(weights, 1)
    assert (test.pvalue, test.df_denom) == pytest.approx((t.pvalue, t.df))
    assert test.estimates["pvalue"].iloc[0] == pytest.approx(t.pvalue)


def test_the_linear_trend_is_the_t_test_of_the_subjects_slopes():
    slopes = np.polyfit(WIDE.columns, GIRLS.T, 1)[0]
    found = growth().trend("age", by="sex").estimates.loc[("Female", "linear"), "statistic"]
    assert found == pytest.approx(stats.ttest_1samp(slopes, 0).statistic)


def test_type_two_weighs_the_groups_by_their_sizes():
    # pingouin 0.7.0, mixed_anova
    assert numbers(growth(method="classic"), 2)["statistic"].tolist() == pytest.approx(
        [9.292099, 40.031659, 2.361563]
    )


def test_partial_eta_squared_follows_from_the_classic_f():
    res = growth(method="classic")
    for term, (f, df1, df2, _) in numbers(res).iterrows():
        found = res.effect_size(term=term).loc["eta_squared", "estimate"]
        assert found == pytest.approx(f * df1 / (f * df1 + df2))


def test_the_covariance_and_likelihood_are_multivariate():
    res = growth()
    assert res.cov_params().loc["Intercept", "age[T.10]"] == pytest.approx(
        GIRLS[8].cov(GIRLS[10] - GIRLS[8]) / 11
    )
    llf = sum(
        stats.multivariate_normal(g.mean(), g.cov(ddof=0)).logpdf(g).sum() for g in (GIRLS, BOYS)
    )
    assert res.llf == pytest.approx(llf)


def test_a_term_with_too_few_subjects_is_alone_in_being_nan():
    frame = LONG[~LONG["subject"].isin(GIRLS.index[3:])]
    res = growth(frame, "kenward_roger")
    table = res.anova_table()
    assert table["pvalue"].isna().tolist() == [False, True, True]
    assert "'Female'" in table.loc["age", "note"]
    assert "anova_type" in table.loc["age", "note"]
    assert res.anova_table(method="anova_type")["pvalue"].notna().all()
    assert "could not be tested" in res.report()
    assert "too few subjects" in res.summary().as_text()


def test_small_groups_get_a_note_only_on_the_terms_that_need_it():
    notes = growth(LONG[~LONG["subject"].isin(GIRLS.index[6:])], "welch").anova_table()["note"]
    assert notes.str.contains("liberal").tolist() == [False, True, True]


def test_a_group_of_one_leaves_the_other_groups_testable():
    res = growth(LONG[~LONG["subject"].isin(GIRLS.index[1:])])
    assert res.anova_table()["note"].str.contains("only one subject in group 'Female'").all()
    assert res.simple_effects("age")["pvalue"].isna().tolist() == [True, False]


@pytest.mark.parametrize("method", ["anova_type", "welch", "classic", "pillai"])
def test_rounding_error_is_not_taken_for_variation(method):
    level = LONG.groupby("subject")["y"].transform("mean") / 3
    table = growth(LONG.assign(y=level + 0.1 * LONG["age"]), method).anova_table()
    assert table["pvalue"].isna().tolist() == [False, True, True]


@settings(max_examples=10)
@given(st.sampled_from([*UNIT_FREE, "anova_type"]), st.integers(-900, 900), st.integers(0, 40))
def test_the_unit_the_origin_and_the_row_order_make_no_difference(method, power, shift):
    frame = LONG.assign(y=(LONG["y"] + 2.0**shift) * 2.0**power).sample(frac=1, random_state=shift)
    np.testing.assert_allclose(numbers(growth(frame, method)), numbers(growth(LONG, method)), 1e-8)


@pytest.mark.parametrize("method", UNIT_FREE)
def test_manova_does_not_depend_on_the_units(method):
    frame = CARS.assign(hp=CARS["hp"] * 7e30, wt=CARS["wt"] * -3e-30, mpg=CARS["mpg"] + 1e5)
    found, expected = (f.hetanova.manova(RESPONSES, "cyl", method) for f in (frame, CARS))
    np.testing.assert_allclose(numbers(found), numbers(expected), 1e-8)


def test_manova_follows_up_each_response_alone():
    res = CARS.hetanova.manova(RESPONSES, "cyl")
    alone = CARS.hetanova.fit("hp ~ C(cyl)", "kenward_roger")
    assert res.simple_effects("cyl").loc["hp", "pvalue"] == pytest.approx(alone.f_pvalue)
    assert res.params.iloc[1::3].tolist() == pytest.approx(alone.params.tolist())
    pairs = res.pairwise().summary_frame().set_index("response").loc["hp"]
    pd.testing.assert_frame_equal(pairs.reset_index(drop=True), alone.pairwise().summary_frame())
    assert "among 3 groups" in res.report()


def test_figures_show_the_means():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    panels = CARS.hetanova.manova(RESPONSES, "cyl").plot().figure.axes
    assert [panel.get_ylabel() for panel in panels] == RESPONSES
    np.testing.assert_allclose(panels[1].lines[0].get_ydata(), CARS.groupby("cyl")["hp"].mean())
    line = growth().plot_interaction("age", by="sex").lines[0]
    np.testing.assert_allclose(line.get_ydata().astype(float), GIRLS.mean())
    pyplot.close("all")


def test_subjects_are_what_is_counted():
    res = growth(LONG.drop(5))
    assert (res.nobs, res.n_dropped, res.omnibus.n_groups) == (26, 1, 2)
    for text in (res.report(), res.omnibus.report(), res.pairwise(term="age").report()):
        assert "1 subject with missing values" in text
        assert "'F02'" in text


@pytest.mark.parametrize("is_manova", [False, True])
def test_a_saved_fit_answers_as_before(is_manova):
    res = CARS.hetanova.manova(RESPONSES, "cyl") if is_manova else growth(LONG.drop(5))
    file = io.BytesIO()
    res.save(file, remove_data=is_manova)
    loaded = ha.HetANOVAResults.load(io.BytesIO(file.getvalue()))
    assert loaded.report(notes=False) == res.report(notes=False)
    assert [note.code for note in loaded.omnibus.notes] == [note.code for note in res.omnibus.notes]
    assert "F02" not in loaded.report()
    pd.testing.assert_frame_equal(
        numbers(loaded.model.fit("pillai")), numbers(res.model.fit("pillai"))
    )
    if not is_manova:
        pd.testing.assert_series_equal(loaded.resid, res.resid)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rm, mv: mv.anova_table(method="anova_type"), "depends on their units"),
        (lambda rm, mv: mv.marginal_means("response"), "neither averages"),
        (lambda rm, mv: mv.effect_size(), "differ in unit"),
        (lambda rm, mv: rm.effect_size(), "term="),
        (lambda rm, mv: rm.anova_table(method="kruskal"), "'anova_type'"),
        (lambda rm, mv: rm.anova_table(trim=0.2), "not an option"),
        (lambda rm, mv: rm.model.fit(variance_by="sex"), "cannot be honoured"),
        (lambda rm, mv: rm.pairwise("dunn", term="age"), "repeated measures"),
        (lambda rm, mv: rm.pairwise("dunnett_c", term="age"), "correlated"),
        (lambda rm, mv: CARS.hetanova.manova(RESPONSES, "cyl", covar="qsec"), "no covariates"),
        (lambda rm, mv: rm.random_effects(), "repeated measures"),
        (lambda rm, mv: rm.contrast(np.eye(8)[[0, 5]], method="classic"), "single error term"),
    ],
)
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(ha.HetanovaError, match=message):
        call(growth(), CARS.hetanova.manova(RESPONSES, "cyl"))


def test_a_test_that_drowns_the_occasions_in_the_subjects_says_so():
    codes = LONG["subject"].factorize()[0]
    frame = LONG.assign(y=LONG["y"] + 50 * (codes % 3))
    res = growth(frame)
    assert res.f_pvalue > 0.3
    assert res.anova_table().loc["age", "pvalue"] < 1e-8
    assert "can miss a clear effect" in res.omnibus.notes[0]
    assert "can miss a clear effect" in " ".join(res.summary().as_text().split())
    assert "can miss" not in res.report()
    assert not res.anova_table()["note"].str.contains("can miss").any()
    assert not res.simple_effects("sex")["note"].any()
    assert growth(frame, "kenward_roger").f_pvalue < 1e-4


@pytest.mark.parametrize("method", ["anova_type", "kenward_roger", "welch", "satterthwaite"])
def test_a_tiny_group_is_noted_and_no_equal_test_is_offered_instead(method):
    girls = GIRLS.index[3:]
    res = growth(LONG[~LONG["subject"].isin(girls)], method)
    assert "needs more subjects" in res.anova_table().loc["sex", "note"]
    assert "needs more" not in res.simple_effects("age").loc["Male", "note"]


def test_one_factor_within_subjects_can_drown_another():
    noise = np.random.default_rng(0).normal(size=(12, 5))
    values = noise[:, :4] + 20 * np.outer(noise[:, 4] - noise[:, 4].mean(), [1, 1, -1, -1])
    cells = pd.MultiIndex.from_product([["a", "b"], ["x", "y"]])
    wide = pd.DataFrame(values + np.array([0, 3, 0, 3]), columns=cells)
    res = wide.hetanova.repeated(list(cells), within=["A", "B"])
    assert res.anova_table().loc["B", "pvalue"] < 1e-5
    assert "can miss a clear effect" in res.omnibus.notes[0]
    assert not wide.hetanova.repeated(list(cells), within="cell").omnibus.notes


def test_an_untested_hypothesis_prints_no_df():
    assert "df=()" in repr(growth(method="classic").omnibus)


def test_pillais_trace_and_wilks_lambda_are_those_of_car():
    pillai, wilks = (CARS.hetanova.manova(RESPONSES, "cyl", m).omnibus for m in ("pillai", "wilks"))
    assert (wilks.statistic, *wilks.df, wilks.pvalue) == pytest.approx(
        (13.3992023722, 6, 54, 3.0995578895e-09), rel=1e-9
    )
    assert (pillai._multivariate[1], wilks._multivariate[1]) == pytest.approx(
        (0.953636095456, 0.161443257466)
    )
    assert "Pillai's trace = " in pillai.report()


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("method", ["anova_type", "welch", "classic", "pillai", "auto"])
def test_scores_centred_within_subjects_leave_nothing_between_them(method, offset):
    raw = LONG["y"] / 7 + offset
    centred = LONG.assign(y=raw - raw.groupby(LONG["subject"]).transform("mean"))
    res = growth(centred, method)
    table = res.anova_table()
    assert np.isnan(table.loc["sex", "pvalue"])
    assert "centred" in table.loc["sex", "note"]
    np.testing.assert_allclose(numbers(res)[1:], numbers(growth(LONG, method))[1:], 1e-5)
    assert res.pairwise(term="sex").summary_frame()["pvalue"].isna().all()
    with pytest.raises(ha.HetanovaError, match="no effect size"):
        res.effect_size(term="sex")


def test_auto_gives_terms_between_subjects_welchs_test():
    rng, arm = np.random.default_rng(3), np.repeat(list("abc"), 15)
    values = rng.normal(size=(45, 4)) * np.repeat([1, 1, 8], 15)[:, None] + (arm == "a")[:, None]
    wide = pd.DataFrame(values).assign(arm=arm)
    default = wide.hetanova.repeated([0, 1, 2, 3], None, "time", "arm").anova_table()
    assert "method='auto'" in default.loc["arm", "note"]
    file = io.BytesIO()
    wide.hetanova.repeated([0, 1, 2, 3], None, "time", "arm", "auto").save(file)
    table = ha.HetANOVAResults.load(io.BytesIO(file.getvalue())).anova_table()
    welch = wide.assign(y=values.mean(1)).hetanova.welch("y", "arm")
    assert table.loc["arm", "pvalue"] == pytest.approx(welch.pvalue)
    assert welch.pvalue < 0.001
    assert table["note"].str.extract(r"chose '(\w+)'")[0].tolist() == ["welch", *["anova_type"] * 2]
    assert table["pvalue"].iloc[1:].tolist() == pytest.approx(default["pvalue"].iloc[1:].tolist())


def test_auto_in_manova_is_welchs_test_only_in_large_groups():
    assert CARS.hetanova.manova(RESPONSES, "cyl", "auto").omnibus.method == "kenward_roger"
    many = pd.concat([CARS] * 5, ignore_index=True)
    assert many.hetanova.manova(RESPONSES, "cyl", "auto").omnibus.method == "welch"


def test_the_sd_of_a_paired_difference():
    row = np.array(
        [[-1.0, 1, 0, 0, 0, 0, 0, 0], [-1, 1, 0, 0, -1, 1, 0, 0], [1, 0, 0, 0, -1, 0, 0, 0]]
    )
    variances = [(group[10] - group[8]).var() for group in (GIRLS, BOYS)]
    found = growth()._fit.paired_sds(row * [[1], [0.5], [1]])
    assert found[:2].tolist() == pytest.approx(np.sqrt([variances[0], np.mean(variances)]))
    assert np.isnan(found[2])
