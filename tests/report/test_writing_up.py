"""Paragraphs and tables for a paper. The figures come from R's `oneway.test` and from SciPy."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hetanova as ha
from support import dataset, frame_of, refused, samples_of, small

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


def test_an_untested_pair_shares_no_letter():
    frame = frame_of(a=[0] * 4, b=[45, 52, 49, 57], c=[100] * 4)
    with pytest.warns(ha.HetanovaWarning, match="cannot be tested"):
        assert frame.hetanova.pairwise("y", "g").letters().is_unique
    ax = frame.hetanova.fit("y ~ g", "mehrotra").plot()
    assert len({text.get_text() for text in ax.texts}) == 3
    assert "cannot be tested" in " ".join(ax.artists[0].offsetbox.get_text().split())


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
