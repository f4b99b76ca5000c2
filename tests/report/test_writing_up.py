"""Paragraphs and tables for a paper. The figures come from R's `oneway.test` and from SciPy."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hetanova as ha
from hetanova.diagnostic import with_code
from hetanova.render.apa_table import table_of
from hetanova.render.table import row_notes
from support import ROOT, dataset, frame_of, random_groups, refused, samples_of, small

FORMATS = ["as_text", "as_markdown", "as_html", "as_latex"]


def test_a_fits_paragraph_has_the_test_the_sample_the_losses_and_the_effect():
    frame = pd.concat([small(), pd.DataFrame({"y": [np.nan], "g": ["a"]})], ignore_index=True)
    res = frame.hetanova.fit("y ~ g")
    for part in [
        "Welch's ANOVA, which does not assume equal variances,",
        "12 observations: a (n = 4, M = 2.50, SD = 1.29)",
        "1 row with missing values was dropped",
        # Between 224.67, within 88, and sum (1 - p) s^2 = 19.56: 205.11 / (205.11 + 117.33).
        "F(2, 4.80) = 14.33, p = .009, \N{GREEK SMALL LETTER OMEGA}² = .64",
    ]:
        assert part in res.report()
    assert "not statistically significant at the .001 level" in res.report(alpha=0.001)
    for printed in (res, res.omnibus, res.pairwise(), res.contrast("b - a")):
        assert re.search(r"Dropped rows: +1|1 row with missing", str(printed))
        assert "1 row with missing" in printed.report()
        assert "1 row with missing" in " ".join(str(ha.apa_table(printed)).split())


@pytest.mark.parametrize(
    ("method", "phrase"),
    [
        ("classic", "assumes equal"),
        ("kruskal", "order of the values"),
        ("trimmed_welch", "outliers"),
    ],
)
def test_the_paragraph_says_why_the_test_was_used(method, phrase):
    assert phrase in dataset("PlantGrowth").hetanova.fit("y ~ g", method).report()


def test_every_output_names_what_it_estimates():
    trimmed = dataset("PlantGrowth").hetanova.fit("y ~ g", "trimmed_welch")
    pairs = trimmed.pairwise()
    texts = [pairs.summary().as_text(), pairs.report(), pairs.plot().get_xlabel()]
    texts += [trimmed.contrast("trt1 - ctrl").report(), str(ha.apa_table(trimmed.marginal_means()))]
    assert all("trimmed mean" in text.lower() for text in texts)
    ranked = dataset("PlantGrowth").hetanova.fit("y ~ g", "kruskal")
    for text in (ranked.summary().as_text(), str(ha.apa_table(ranked.marginal_means()))):
        assert "whereas 'kruskal' compares ranks" in " ".join(text.split())


def test_a_contrasts_report_has_its_estimate_and_interval():
    a, b, _ = samples_of(small())
    low, high = stats.ttest_ind(b, a, equal_var=False).confidence_interval()
    report = small().hetanova.fit("y ~ g").contrast("b - a").report()
    assert f"the means, b - a, was 4.00, 95% CI [{low:.2f}, {high:.2f}]" in report


@pytest.mark.parametrize("sign", [1, -1])
def test_pairs_say_which_way_the_difference_runs(sign):
    report = small().assign(y=lambda f: sign * f["y"]).hetanova.pairwise("y", "g").report()
    said = re.search(r"(higher|lower) for (\w) than for (\w)", report).groups()
    assert (
        said in {1: [("higher", "c", "a")], -1: [("higher", "a", "c"), ("lower", "c", "a")]}[sign]
    )


def test_a_group_that_cannot_be_compared_has_no_letter():
    frame = frame_of(a=[0] * 4, b=[45, 52, 49, 57], c=[98, 100, 103, 101])
    ax = frame.hetanova.fit("y ~ g", "mehrotra").plot()
    assert [text.get_text() for text in ax.texts] == ["", "b", "a"]
    assert "could not be compared" in ax.get_label()


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_has_plain_headings_small_p_values_and_one_column_of_intervals(form):
    res = dataset("InsectSprays").hetanova.fit("y ~ g")
    text = getattr(ha.apa_table(res.pairwise(), digits=1), form)()
    row = res.pairwise().summary_frame().iloc[0]
    assert not re.search("pvalue|ci_low|std_difference", text)
    assert re.search(r"(<|&lt;|\\textless\S*|\$<\$)\W*\.001", text)
    assert re.search(rf"{abs(row['ci_low']):.1f},\S* ?{row['ci_high']:.1f}", text)
    assert "Games-Howell" in text


@given(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=6), st.integers(1, 4))
def test_decimal_points_align(values, digits):
    table = pd.DataFrame({"estimate": values})
    lines = ha.apa_table(table, digits).as_text().splitlines()[3 : 3 + len(values)]
    fixed = [line for line in lines if "e" not in line and "." in line]
    assert len({line.index(".") for line in fixed}) <= 1
    assert [float(line) for line in lines] == pytest.approx(values, abs=0.51 * 10.0**-digits)


def test_a_summarys_columns_have_one_number_of_decimals():
    for table in dataset("ToothGrowth").hetanova.fit("y ~ a * C(b)").summary().tables[1:]:
        for column in list(zip(*table.data[1:], strict=True))[2:]:
            assert len({len(cell.partition(".")[2]) for cell in column}) == 1


def test_labels_stay_text():
    labels = {"a": "007", "b": "<b>&|*x*", "c": r"50%_$\input{x}"}
    table = ha.apa_table(small().assign(g=lambda f: f["g"].map(labels)).hetanova.describe("y", "g"))
    assert all(label in table.as_text() for label in labels.values())
    assert "&lt;b&gt;&amp;" in table.as_html()
    assert r"\|\*x\*" in table.as_markdown()
    assert r"50\%\_\$" in table.as_latex()
    assert r"\input{" not in table.as_latex()


def test_what_is_no_table_is_refused():
    with refused("not a list"):
        ha.apa_table([1, 2])
    with refused("digits"):
        ha.apa_table(small(), digits=-1)


def test_a_terms_effect_sizes_are_called_partial_and_rank_effects_are_shown():
    res = dataset("ToothGrowth").hetanova.fit("y ~ a * C(b)")
    assert str(ha.apa_table(res.effect_size(term="a"))).count("Partial") == 4
    assert "Partial" not in str(ha.apa_table(res.effect_size()))
    ranked = small().hetanova.fit("y ~ g", "rank_anova")
    mean_ranks = small()["y"].rank().groupby(small()["g"]).mean()
    shown = ranked.summary2().tables[-1]["relative effect"]
    assert shown.tolist() == pytest.approx(((mean_ranks - 0.5) / 12).tolist())


def own_columns(name):
    return pd.read_csv(ROOT / "examples" / "data" / f"{name}.csv")


def test_a_factorial_report_gives_each_cells_mean_and_sd():
    frame = dataset("ToothGrowth")
    report = frame.hetanova.fit("y ~ a * C(b)").report()
    for (a, b), y in frame.groupby(["a", "b"])["y"]:
        assert f"{y.mean():.2f} (SD = {y.std():.2f}) for {a} at b {b}" in report


def test_repeated_measures_and_blocks_are_described_too():
    frame, immer = own_columns("anorexia"), own_columns("immer")
    report = frame.hetanova.repeated(["before", "after"], within="time", between="therapy").report()
    after = frame.query("therapy == 'family'")["after"]
    assert f"{after.mean():.2f} (SD = {after.std():.2f}, n = 17) for family (after)" in report
    trebi = immer.query("Var == 'T'")["Y1"] + 1e8
    report = immer.assign(Y1=immer["Y1"] + 1e8).hetanova.fit("Y1 ~ Var + Loc").report()
    assert f"{trebi.mean():.2f} (SD = {trebi.std():.2f}) for T" in report


def test_simple_effects_and_means_are_written_up():
    frame = dataset("ToothGrowth")
    res = frame.hetanova.fit("y ~ a * C(b)")
    low = frame[frame["b"] == 0.5]
    peer = stats.ttest_ind(*(y for _, y in low.groupby("a")["y"]), equal_var=False)
    report = res.simple_effects("a", by="b").report()
    figures = f"F(1, {peer.df:.2f}) = {peer.statistic**2:.2f}, p = .006"
    assert f"With b = 0.5, the effect of a was statistically significant, {figures}." in report
    assert "With b = 2.0, the effect of a was not statistically significant" in report
    assert "The estimated means were 20.66, 95% CI [" in res.marginal_means("a").report()
    with refused("apa_table"):
        res.effect_size().report()


def test_without_notes_a_report_is_the_text_before_them():
    frame = pd.concat([small(), frame_of(d=[np.nan])])
    res = frame.hetanova.fit("y ~ g")
    for result in (res, res.omnibus, res.anova_table()):
        text, notes = result.report().split(" Note: ")
        assert (result.report(notes=False), "'d'" in notes) == (text, True)
        assert "1 row with missing values" in text


def test_a_nested_factor_is_not_called_an_interaction():
    cells = pd.MultiIndex.from_product(
        [[*"pq"], [*"uvw"], [*"abc"], [0, 1, 2]], names=["site", "block", "trt", "rep"]
    )
    frame = cells.to_frame(index=False).assign(y=np.random.default_rng(0).normal(size=54))
    res = frame.hetanova.fit("y ~ site/block + trt")
    for text in (res.report(), str(ha.apa_table(res)), res.anova_table().report()):
        assert "block within site" in text
        assert "interaction" not in text


def test_no_verdict_stands_beside_an_interval_that_contradicts_it():
    seen = set()
    # Outliers part the interval, which is of the means, from the test of the ranks.
    for groups in [
        [range(8), range(1, 9)],
        [range(8), range(9, 17)],
        [range(8), [*range(6, 13), 200]],
        [[*range(0, 24, 2)] * 2, [*range(-1, 15), *range(60, 68)]],
    ]:
        res = frame_of(**dict(zip("ab", groups, strict=True))).hetanova.fit("y ~ g", "kruskal")
        finding = re.search(r"The difference .*?\.(?= [A-Z]|$)", res.report())[0]
        excludes_zero = res.effect_size().loc["omega_squared", "ci_low"] > 0.0005
        is_significant = res.omnibus.pvalue <= 0.05
        assert ("CI" in finding) == (excludes_zero == is_significant)
        told = with_code(row_notes(table_of(res))[0], "interval_disagrees")
        assert bool(told) == (excludes_zero and not is_significant)
        seen.add((excludes_zero, is_significant))
    assert len(seen) == 4


def test_the_summary_says_whose_likelihood_aic_is_from():
    frame = dataset("PlantGrowth").hetanova
    for name, res in [
        ("ML", frame.fit("y ~ g", "kenward_roger")),
        ("REML", frame.fit("y ~ g", "kenward_roger", variance_by="g")),
    ]:
        shown = re.search(rf"AIC \(by {name}\): +(\S+)", res.summary().as_text())
        assert float(shown[1]) == pytest.approx(res.aic, rel=1e-4)


def test_a_mixed_fit_says_which_variances_are_shared():
    pups = own_columns("ratpups").hetanova
    res = pups.fit("weight ~ dose + (1 | litter)", variance_by="dose")
    assert re.search(r"for each dose and a between-litter variance shared by all", res.report())
    for text in (str(res), res.summary().as_text()):
        assert re.search(r"Shared by all groups: .*litter", text)
    for clustered in (res, pups.fit("weight ~ dose", cluster="litter")):
        assert "322 observations in 27 levels of litter" in clustered.report()
        assert clustered.summary().tables[1].data[0] == ["dose", "nobs", "mean", "sd"]


def test_the_test_that_auto_chose_is_named():
    frame = random_groups(0, (3,) * 20)
    res = frame.hetanova.fit("y ~ g", "auto")
    named = frame.hetanova.fit("y ~ g", res.omnibus.method)
    assert res.omnibus.method not in ("auto", "welch")
    assert res.report(notes=False) == named.report(notes=False)
    assert res.summary().title == named.summary().title


def test_in_a_notebook_the_answer_comes_first_and_tables_have_headings():
    page = dataset("ToothGrowth").hetanova.fit("y ~ a * C(b)")._repr_html_()
    headings = re.findall(r"<caption[^>]*>(.*?)<", page)
    assert headings == ["Tests of the terms", "Groups", "Coefficients", "Overall test and method"]
    assert "F(2, 4.80) = 14.33" in small().hetanova.fit("y ~ g")._repr_html_().split("<table")[0]


def test_a_printed_test_is_a_readable_line():
    assert str(small().hetanova.welch("y", "g")) == "Welch's ANOVA: F(2, 4.80) = 14.33, p = .009"


def test_several_responses_make_a_table_one():
    cars = own_columns("mtcars_wide")
    cars.loc[cars["cyl"].eq(6).idxmax(), "wt"] = np.nan
    lines = [
        re.split(r"  +", line)
        for line in str(ha.apa_table(cars.hetanova.describe(["mpg", "wt"], "cyl"))).splitlines()
    ]
    assert lines[1][:4] == ["Variable", "cyl 4 (n = 11)", "cyl 6 (n = 7)", "cyl 8 (n = 14)"]
    # R's oneway.test(mpg ~ cyl, mtcars) gives F = 31.624 on 2 and 18.032 df.
    assert lines[3] == [
        "mpg",
        "26.66 (4.51)",
        "19.74 (1.45)",
        "15.10 (2.56)",
        "31.62",
        "2",
        "18.03",
        "< .001",
    ]
    six = cars.query("cyl == 6")["wt"]
    assert lines[4][2] == f"{six.mean():.2f} ({six.std():.2f}; n = 6)"


def test_the_multivariate_statistic_is_printed():
    # R's summary(manova(cbind(mpg, wt) ~ factor(cyl), mtcars)) gives Pillai's trace 0.76562.
    res = own_columns("mtcars_wide").hetanova.manova(["mpg", "wt"], "cyl", "pillai")
    for shown in (
        res.report(),
        res.omnibus,
        res.summary(),
        ha.apa_table(res),
        ha.apa_table(res.omnibus),
    ):
        assert re.search(r"Pillai's trace.*0\.7(7|656)", str(shown), re.DOTALL)


def test_within_subjects_the_effect_sizes_have_their_published_names():
    scores = [[10, 20, 30, 40, 50, 60], [12, 21, 33, 41, 53, 62], [13, 24, 33, 44, 54, 65]]
    res = pd.DataFrame(scores).T.hetanova.repeated([0, 1, 2], within="time")
    for shown in (
        res.report().lower(),
        str(ha.apa_table(res)).lower(),
        str(ha.apa_table(res.effect_size(term="time"))).lower(),
    ):
        assert "partial \N{GREEK SMALL LETTER ETA}²" in shown
        assert "generalized \N{GREEK SMALL LETTER OMEGA}²" in shown


def test_a_table_says_which_variances_are_shared_and_whose_rows_are_clustered():
    frame = small().assign(unit=np.arange(12) // 2)
    for res, words in [
        (frame.hetanova.fit("y ~ g + (1 | unit)"), "residual variance shared by all groups"),
        (frame.hetanova.fit("y ~ g", cluster="unit"), "clustered by unit"),
    ]:
        assert words in " ".join(str(ha.apa_table(res)).split())


def test_a_report_gives_occasions_in_their_natural_order():
    frame = small().assign(id=[0, 1, 2, 3] * 3, g=np.repeat(["pre", "Week 2", "Week 12"], 4))
    report = frame.hetanova.repeated("y", "id", "g").report()
    assert re.findall(r"([\d.]+) \(SD", report) == ["2.50", "6.50", "13.00"]


@pytest.mark.parametrize(("value", "is_told"), [(1, False), (2, True)])
def test_a_null_ratio_is_told_unless_it_is_one(value, is_told):
    res = small().hetanova.fit("np.log2(y) ~ g")
    assert ("null" in res.contrast("b - a", value=value, scale="response").report()) == is_told


def test_a_report_names_each_terms_test_if_they_differ():
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(16, 4)), columns=[*"pqrs"])
    patients = wide.assign(therapy=[*"ab"] * 8).hetanova
    design = {"response": [*"pqrs"], "within": "time", "between": "therapy"}
    report = patients.repeated(**design, method="auto").report(notes=False)
    assert "effect of therapy (Welch-James test) was" in report
    assert "effect of time (ANOVA-type test) was" in report
    assert "effect of time was" in patients.repeated(**design).report()


def test_only_a_test_of_all_groups_leaves_its_null_unsaid():
    frame = small().assign(x=np.sin(np.arange(12)))
    for formula, is_told in ("y ~ g", False), ("y ~ g + x", True):
        test = frame.hetanova.fit(formula).omnibus
        assert ("null" in test.report(notes=False)) == is_told
        assert pickle.loads(pickle.dumps(test)).report() == test.report()
