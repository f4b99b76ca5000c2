"""Every follow-up, on every kind of fit. The identities between them hold whatever the fit."""

import io
import pickle
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hetanova as ha
from hetanova.api.results import fit_of
from support import close, random_factorial, refused

KINDS = ["cells", "pooled cells", "least squares", "pooled", "reml", "vectors", "mixed", "cr2"]


@cache
def frame():
    rng, rows = np.random.default_rng(0), random_factorial(1)
    x = rng.normal(5, 2, len(rows))
    order = pd.Categorical(rows["b"], ordered=True)
    return rows.assign(
        x=x, b=order, unit=np.arange(len(rows)) % 15, y=np.exp((rows["y"] + x / 2) / 4)
    )


@cache
def fitted(kind):
    """Fit the logarithm of a response to a, of two levels, and b, of three."""
    rows = frame()
    if kind == "vectors":
        rng = np.random.default_rng(2)
        long = pd.MultiIndex.from_product([range(21), ["b0", "b1", "b2"]], names=["id", "b"])
        long = long.to_frame(index=False)
        long["b"] = pd.Categorical(long["b"], ordered=True)
        long["a"] = np.where(long["id"] < 9, "a0", "a1")
        long["y"] = rng.normal(0, 1 + (long["id"] < 9)) + rng.normal(size=21).repeat(3)
        return long.hetanova.repeated("y", "id", "b", "a", "welch")
    formula, method, options = {
        "cells": ("a * b", "welch", {}),
        "pooled cells": ("a * b", "classic", {}),
        "least squares": ("a * b + x", "welch", {}),
        "pooled": ("a * b + x", "classic", {}),
        "reml": ("a * b + x", "kenward_roger", {"variance_by": "b"}),
        "mixed": ("a * b + x + (1 | unit)", "kenward_roger", {}),
        "cr2": ("a * b + x", "bell_mccaffrey", {"cluster": "unit"}),
    }[kind]
    return rows.hetanova.fit(f"np.log(y) ~ {formula}", method, **options)


def own_pairs(res):
    return "tukey" if res.method == "classic" else "games_howell"


@pytest.fixture(params=KINDS)
def res(request):
    yield fitted(request.param)
    plt.close("all")


def test_a_term_is_the_joint_test_of_its_contrasts(res):
    table = res.anova_table()
    for test in (res.contrast(["b1 - b0", "b2 - b1"], term="b"), res.trend("b")):
        assert [test.statistic, test.df_denom, test.pvalue] == close(
            table.loc["b", ["statistic", "df_denom", "pvalue"]].tolist(), 1e-7
        )


def test_pairs_are_differences_of_marginal_means_and_single_contrasts(res):
    means = res.marginal_means("b", by="a")["estimate"].unstack()
    pairs = res.pairwise(own_pairs(res), term="b", by="a").summary_frame()
    assert len(pairs) == 6
    for pair in pairs.itertuples():
        assert pair.estimate == close(
            means.loc[pair.group2, pair.a] - means.loc[pair.group1, pair.a]
        )
        text = f"{pair.group2} - {pair.group1}"
        row = res.contrast(text, term="b", by="a").estimates.loc[(pair.a, text)]
        assert [pair.se, pair.df] == close([row["se"], row["df"]])
        assert pair.pvalue == close(
            stats.studentized_range.sf(abs(pair.statistic) * 2**0.5, 3, pair.df), 1e-6
        )


def test_a_simple_effect_of_two_levels_is_the_t_test_of_their_difference(res):
    rows = res.contrast("a1 - a0", term="a", by="b").estimates
    assert res.simple_effects("a", by="b")["pvalue"].tolist() == close(
        rows["pvalue"].tolist(), 1e-7
    )


def test_comparisons_with_a_control_follow_the_multivariate_t(res):
    pairs = res.pairwise(own_pairs(res), term="b", control="b0").summary_frame()
    between = res.contrast("b2 - b1", term="b").estimates["se"].iloc[0]
    first, second = pairs["se"]
    correlation = (first**2 + second**2 - between**2) / (2 * first * second)
    rng = np.random.default_rng(0)
    normal = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 400_000)
    for pair in pairs.itertuples():
        largest = np.abs(normal).max(1) / np.sqrt(rng.chisquare(pair.df, len(normal)) / pair.df)
        assert pair.pvalue == close((largest > abs(pair.statistic)).mean(), abs=0.003)


def test_the_report_the_summary_and_the_table_give_each_terms_figures(res):
    report, summary, table = res.report(), res.summary().as_text(), str(ha.apa_table(res))
    for _, row in res.anova_table().iterrows():
        assert f"= {row['statistic']:.2f}, p" in report
        assert f"{row['statistic']:.2f}" in table
    # Fits of correlated rows have no effect size, and repeated measures name theirs otherwise.
    measure = "generalized" if fit_of(res).counts.unit == "subject" else "partial"
    expected = 0 if fit_of(res).estimation.clusters else len(res.anova_table())
    assert report.count(f"{measure} \N{GREEK SMALL LETTER OMEGA}") == expected
    for text in (summary, str(res), res.summary2().as_text()):
        assert "a:b" in text
    assert "type III" in summary


def test_the_figure_shows_the_marginal_means_in_the_order_asked(res):
    order, pairs = ["b2", "b0", "b1"], res.pairwise("dunnett_t3", term="b")
    ax = res.plot(term="b", order=order, letters=pairs)
    assert ax.lines[0].get_ydata() == close(res.marginal_means("b")["estimate"][order].to_numpy())
    assert [text.get_text() for text in ax.texts] == pairs.letters()[order].tolist()
    assert "T3" in ax.artists[0].offsetbox.get_text()
    assert len(res.plot_interaction("b", by="a").containers) == 2
    assert len(res.plot_qq().collections[0].get_offsets()) == len(res.resid)
    with refused("each group once"):
        res.plot(term="b", order=["b0"])


@pytest.mark.parametrize("remove_data", [True, False])
def test_a_saved_fit_gives_the_same_answers(res, remove_data):
    file = io.BytesIO()
    res.save(file, remove_data)
    twin = pickle.loads(file.getvalue())
    for ask in (
        lambda fit: fit.anova_table(2),
        lambda fit: fit.marginal_means("b", weights="proportional"),
        lambda fit: fit.pairwise(own_pairs(fit), term="b").summary_frame(),
        *[lambda fit: fit.effect_size(term="b")] * (not fit_of(res).estimation.clusters),
        lambda fit: fit.trend("b").estimates,
        lambda fit: fit.get_prediction({"a": "a0", "b": "b1", "x": 4}).summary_frame(),
    ):
        pd.testing.assert_frame_equal(ask(twin), ask(res), rtol=1e-9)


@pytest.mark.parametrize("kind", ["least squares", "reml", "vectors", "mixed", "cr2"])
def test_what_needs_independent_groups_says_so(kind):
    res = fitted(kind)
    for call in (res.compare, res.random_effects, lambda: res.equivalence(0.25)):
        with refused("independent groups"):
            call()
    with refused("independent sample"):
        res.pairwise("dunn", term="b")
    for method in ("dunnett_c", "parametric_bootstrap"):
        with refused("correlated"):
            res.pairwise(method, term="b")


def test_one_covariate_is_drawn_as_a_line_for_each_group():
    res = frame().hetanova.fit("y ~ b * x")
    ax = res.plot()
    assert len(ax.lines) == 3
    for line, level in zip(ax.lines, ["b0", "b1", "b2"], strict=True):
        own = frame()[frame()["b"] == level]
        slope, intercept = np.polyfit(own["x"], own["y"], 1)
        assert line.get_ydata() == close(intercept + slope * line.get_xdata())
        assert line.get_xdata()[[0, -1]] == close([own["x"].min(), own["x"].max()])


def test_nested_levels_get_letters_within_their_own_strata():
    rows = frame().assign(b=lambda f: f["a"] + f["b"].astype(str)).query("b != 'a1b2'")
    res = rows.hetanova.fit("y ~ a / b")
    pairs = res.pairwise(term="b", by="a")
    assert pairs.summary_frame()["a"].tolist() == ["a0"] * 3 + ["a1"]
    for level, part in rows.groupby("a"):
        alone = part.hetanova.pairwise("y", "b")
        assert pairs.letters()[level].to_dict() == alone.letters().to_dict()
