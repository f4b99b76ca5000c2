"""Simple interactions, and at= with levels and lists, against emmeans and subsets of the data."""

import numpy as np
import pandas as pd
import pytest

from hetanova.diagnostic import diagnostics_of, with_code
from support import close, dataset, random_factorial, refused

TEST = ["statistic", "df_num", "df_denom", "pvalue"]


def teeth_at_sites():
    frame = dataset("ToothGrowth").assign(site=["p", "q", "q"] * 20)
    return frame.hetanova.fit("y ~ a * C(b) * site", "classic")


def test_a_simple_interaction_is_that_of_joint_tests():
    # emmeans: joint_tests(lm(y ~ a * factor(b) * site), by = "site")
    table = teeth_at_sites().simple_effects("a:b", by="site")
    assert table["statistic"].tolist() == close([0.007, 6.612], abs=5e-4)
    assert table[["df_num", "df_denom"]].to_numpy().tolist() == [[2, 48]] * 2
    assert "the a \N{MULTIPLICATION SIGN} b interaction was not" in table.report()


def test_additive_means_have_no_simple_interaction_though_the_cells_differ():
    frame = random_factorial(0, (2, 2, 2))
    noise = frame["y"] - frame.groupby(["a", "b", "c"])["y"].transform("mean")
    res = frame.assign(y=noise + 9 * (frame["a"] == "a1") + 5 * (frame["b"] == "b1"))
    res = res.hetanova.fit("y ~ a * b * c")
    table, cells = res.simple_effects("a:b", by="c"), res.simple_effects(["a", "b"], by="c")
    assert table[["statistic", "df_num"]].to_numpy() == close(np.array([[0, 1]] * 2), abs=1e-9)
    assert cells["df_num"].tolist() == [3, 3]
    assert "write 'a:b'" in cells.report()


@pytest.mark.parametrize("method", ["welch", "satterthwaite", "kenward_roger"])
def test_a_simple_interaction_is_the_interaction_of_that_level_alone(method):
    frame = random_factorial(1, (3, 3, 2))
    table = frame.hetanova.fit("y ~ a * b * c", method).simple_effects("a:b")
    for level, part in frame.groupby("c"):
        alone = part.hetanova.fit("y ~ a * b", method).anova_table().loc["a:b", TEST]
        assert table.loc[level, TEST].tolist() == close(alone.tolist(), 1e-7)


def test_so_it_is_in_repeated_measures():
    index = pd.MultiIndex.from_product([range(24), [*"xyz"]], names=["id", "time"])
    frame = index.to_frame(index=False).assign(y=np.random.default_rng(0).normal(size=72))
    frame = frame.assign(arm=frame["id"] % 2, site=frame["id"] // 12)
    res = frame.hetanova.repeated("y", "id", "time", ["arm", "site"])
    table = res.simple_effects("arm:time", by="site")
    for level, part in frame.groupby("site"):
        alone = part.hetanova.repeated("y", "id", "time", "arm").anova_table().loc["arm:time", TEST]
        assert table.loc[level, TEST].tolist() == close(alone.tolist())


def test_in_repeated_measures_it_is_that_of_afex():
    # afex: aov_ez("id", "y", d[d$v == level, ], between = "g", within = "w"), with no correction
    index = pd.MultiIndex.from_product([range(11), range(2), range(3)], names=["id", "v", "w"])
    frame = index.to_frame(index=False).assign(g=lambda rows: rows["id"] < 4)
    frame["y"] = frame.index**2 * 7 % 23 + 3 * frame["w"] * frame["v"] * frame["g"]
    res = frame.hetanova.repeated("y", "id", ["w", "v"], "g", method="classic")
    expected = [[0.2994785763, 2, 18, 0.7448266385], [1.747146368, 2, 18, 0.2025555334]]
    assert res.simple_effects("g:w", by="v")[TEST].to_numpy() == close(np.array(expected), 1e-8)


@pytest.mark.parametrize("rest", ["b", "b * z", "b + (1 | unit)"])
def test_slopes_are_compared_among_the_factors_that_change_them(rest):
    frame, rng = random_factorial(2), np.random.default_rng(0)
    x, z = rng.normal(size=(2, len(frame)))
    frame = frame.assign(x=x, z=z, unit=np.arange(len(frame)) % 9)
    res = frame.hetanova.fit(f"y ~ a * x + {rest}")
    pairs, named = res.pairwise(slope="x"), res.pairwise(slope="x", term="a")
    pd.testing.assert_frame_equal(pairs.summary_frame(), named.summary_frame())


def test_holding_the_compared_factor_leaves_no_pair():
    with refused("a has no two levels to compare with at="):
        teeth_at_sites().pairwise(term="a", at={"a": "OJ"})


def test_a_nested_term_keeps_its_meaning_within_levels():
    frame = random_factorial(3, (2, 3, 2))
    table = frame.hetanova.fit("y ~ (a / b) * c", "classic").simple_effects("a:b", by="c")
    assert table["df_num"].tolist() == [4, 4]
    assert "b within a" in table.report()
    nested = frame.hetanova.fit("y ~ a / b")
    assert "b within a" in nested.anova_table().report()
    for result in (nested.anova_table(), nested.pairwise(term="a")):
        assert with_code(diagnostics_of(result), "nested_factor")


def test_a_formula_without_the_interaction_says_so():
    frame = random_factorial(4, (2, 2, 2)).assign(x=lambda f: np.cos(f.index))
    res = frame.hetanova.fit("y ~ a + b + c + x")
    assert res.simple_effects("a:b")["note"].str.contains("no term a:b").all()
    for result in (
        res.simple_effects("a", by="b"),
        res.slopes("x", by="b"),
        res.pairwise(term="a", by="b"),
        res.contrast("a1 - a0", term="a", by="b"),
    ):
        assert with_code(diagnostics_of(result), "no_interaction")
    crossed = frame.hetanova.fit("y ~ a * b + x").simple_effects("a", by="b")
    assert not with_code(diagnostics_of(crossed), "no_interaction")


def test_at_holds_a_factor_at_a_level():
    # emmeans(fit, ~ b, at = list(site = "q"))
    table = teeth_at_sites().marginal_means("b", at={"site": "q"})
    assert table.index.tolist() == [0.5, 1, 2]
    assert table["estimate"].tolist() == close([11.75833333, 20.00714286, 26.93571429])
    assert table["se"].tolist() == close([1.0063860658, 0.9317324478, 0.9317324478])
    assert "averaged over a. The estimates are for site = q." in table.report()


def test_a_list_gives_a_result_at_each_value():
    # emmeans(fit, ~ therapy | before, at = list(before = c(75, 85)))
    res = dataset("anorexia").hetanova.fit("after ~ therapy * before", "classic")
    for by in (None, "before"):
        table = res.marginal_means("therapy", by, at={"before": [75, 85]})
        assert table.index.names == ["therapy", "before"]
        family = table.loc["family", ["estimate", "se"]].to_numpy().ravel()
        assert family.tolist() == close([83.01172058, 3.128038329, 92.10398292, 1.694411482])


@pytest.mark.parametrize(
    "ask",
    [
        lambda res, at: res.pairwise("welch_t", term="a", at=at).summary_frame(),
        lambda res, at: res.contrast("a1 - a0", term="a", at=at).estimates,
        lambda res, at: res.simple_effects("a", at=at),
        lambda res, at: res.slopes("x", at=at),
    ],
)
def test_every_follow_up_stacks_the_single_values(ask):
    frame = random_factorial(5).assign(x=lambda f: np.cos(f.index))
    res = frame.hetanova.fit("y ~ a * b * x + I(x**2)", "classic")
    singly = [ask(res, {"b": b, "x": x}) for b in ("b0", "b2") for x in (0.5, -0.5)]
    table = ask(res, {"b": ["b0", "b2"], "x": np.array([0.5, -0.5])})
    assert table["statistic"].tolist() == close(pd.concat(singly)["statistic"].tolist())


def test_a_list_of_the_terms_own_levels_narrows_the_family():
    frame = dataset("chickwts")
    kept = ["casein", "linseed", "soybean"]
    ours = frame.hetanova.fit("y ~ g").pairwise(at={"g": kept}).summary_frame()
    alone = frame[frame["g"].isin(kept)].hetanova.pairwise("y", "g").summary_frame()
    assert ours["pvalue"].tolist() == close(alone["pvalue"].tolist())


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"site": "z"}, "asks for 'z', but the levels of 'site'"),
        ({"site": []}, "one or more"),
        ({"site": ["p", "p"]}, "different values"),
        ({"place": "p"}, "'place'.*its factors are"),
    ],
)
def test_a_value_that_the_model_lacks_is_refused(at, message):
    with refused(message):
        teeth_at_sites().marginal_means("a", at=at)


def test_a_misspelt_factor_is_not_read_as_a_covariate():
    res = dataset("anorexia").hetanova.fit("after ~ therapy + before")
    with refused("'thrapy', which is not a factor. The factors are 'therapy'"):
        res.marginal_means(at={"thrapy": "family"})
