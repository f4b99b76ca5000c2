"""Reports, tables and figures say what was done, in words that cannot be misread."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import hetanova as ha
from support import small

MINUS = "\N{MINUS SIGN}"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_a_one_sided_pair_is_not_said_to_show_no_difference():
    report = small().hetanova.fit("y ~ g").pairwise(control="a", alternative="less").report()
    assert "found no significantly lower mean in any of the 2 pairs" in report
    assert "was not significantly lower for c than for a, difference = 10.50" in report
    assert "[-\N{INFINITY}, " in report


@pytest.mark.parametrize(
    ("method", "control", "name"),
    [
        ("tukey", None, "Tukey-Kramer comparisons"),
        ("tukey", "a", "Dunnett's comparisons"),
        ("games_howell", None, "Games-Howell comparisons"),
        ("games_howell", "a", "Unequal-variance Dunnett comparisons"),
    ],
)
def test_a_family_has_the_name_of_the_procedure_that_was_run(method, control, name):
    assert small().hetanova.fit("y ~ g").pairwise(method, control=control).report().startswith(name)


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_a_one_sided_contrast_gives_a_signed_t(alternative):
    a, b, _ = (rows["y"] for _, rows in small().groupby("g"))
    peer = stats.ttest_ind(a, b, equal_var=False, alternative=alternative)
    report = small().hetanova.fit("y ~ g").contrast("a - b", alternative=alternative).report()
    pvalue = f"{peer.pvalue:.3f}"[1:]
    assert f"t({peer.df:.2f}) = {peer.statistic:.2f}, one-sided p = {pvalue}." in report


def test_follow_ups_name_the_factors_that_they_average_over():
    res = small().assign(sex=list("FM") * 6).hetanova.fit("y ~ g * sex")
    for result in (
        res.pairwise(term="g"),
        res.contrast("b - a", term="g"),
        res.marginal_means("g"),
    ):
        assert "averaged over sex." in " ".join(str(ha.apa_table(result)).split())
    assert "averaged" not in res.pairwise(term="g", by="sex").report()


def test_numbered_levels_do_not_read_as_arithmetic():
    frame = small().assign(dose=np.repeat([0, 5, 20], 4))
    pairs = frame.hetanova.fit("y ~ C(dose)").pairwise()
    assert f"dose 20 {MINUS} dose 5" in str(ha.apa_table(pairs))
    assert ticks(pairs.plot())[0] == f"dose 5 {MINUS} dose 0"


def test_a_long_pair_breaks_between_its_groups():
    words = "a rather long name for treatment "
    frame = small().assign(g=lambda rows: words + rows["g"])
    assert ticks(frame.hetanova.pairwise("y", "g").plot())[0] == f"{words}b\n{MINUS} {words}a"


def test_ratios_after_log1p_are_of_the_response_plus_one():
    report = small().hetanova.fit("np.log1p(y) ~ g").pairwise(scale="response").report()
    assert "of the geometric mean of y + 1," in report


def test_the_forest_plots_diamond_is_not_named_after_the_common_effect():
    assert ticks(small().hetanova.fit("y ~ g").random_effects().plot())[-1] == "Overall mean"
