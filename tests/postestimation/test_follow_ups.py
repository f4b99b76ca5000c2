"""Contrasts of a term, trends and ratios, against SciPy, statsmodels and sums written out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats.multitest import multipletests

import hetanova as ha
from support import close, dataset, random_factorial, refused, samples_of, small

seeds = st.integers(0, 10_000)


def by_hand(frame, weights):
    """Give a contrast of the cells' means, its standard error and Satterthwaite's df."""
    cells = frame.groupby(["a", "b"])["y"].agg(["count", "mean", "var"])
    parts = weights**2 * cells["var"] / cells["count"]
    df = parts.sum() ** 2 / (parts**2 / (cells["count"] - 1)).sum()
    return [weights @ cells["mean"], np.sqrt(parts.sum()), df]


@given(seeds)
def test_a_contrast_of_a_term_averages_over_the_other_factor(seed):
    frame = random_factorial(seed)
    row = frame.hetanova.fit("y ~ a * b").contrast("b2 - (b0 + b1) / 2", term="b").estimates
    expected = by_hand(frame, np.tile([-0.5, -0.5, 1], 2) / 2)
    assert row.iloc[0][["estimate", "se", "df"]].tolist() == close(expected)


@given(seeds)
def test_proportional_weights_are_the_other_factors_frequencies(seed):
    frame = random_factorial(seed)
    res, shares = frame.hetanova.fit("y ~ a * b"), frame["b"].value_counts(normalize=True)
    table = res.marginal_means("a", weights="proportional")
    expected = by_hand(frame, np.r_[shares.sort_index(), 0, 0, 0])
    assert table.loc["a0", ["estimate", "se", "df"]].tolist() == close(expected)
    pair = res.pairwise(term="a", weights="proportional").summary_frame()
    assert pair.loc[0, "estimate"] == close(table["estimate"].diff().iloc[1])


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_a_contrast_within_levels_is_welchs_t_test_in_each(alternative):
    frame = random_factorial(3)
    res = frame.hetanova.fit("y ~ a * b")
    table = res.contrast("a1 - a0", term="a", by="b", alternative=alternative).estimates
    assert table.index.names == ["b", "contrast"]
    for level, part in frame.groupby("b"):
        first, second = (values for _, values in part.groupby("a")["y"])
        peer = stats.ttest_ind(second, first, equal_var=False, alternative=alternative)
        ours = table.loc[(level, "a1 - a0"), ["statistic", "pvalue", "ci_low", "ci_high"]]
        assert ours.tolist() == close([*peer[:2], *peer.confidence_interval()])


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_one_row_has_a_one_sided_p_value_of_its_own(alternative):
    a, b, _ = samples_of(small())
    test = small().hetanova.fit("y ~ g").contrast("b - a", alternative=alternative)
    peer = stats.ttest_ind(b, a, equal_var=False, alternative=alternative)
    assert test.pvalue == close(peer.pvalue)
    assert "one-sided" in test.report()


@pytest.mark.parametrize("adjust", ["holm", "bonferroni", "sidak", "fdr_bh"])
def test_all_rows_are_one_family_and_intervals_agree_with_p_values(adjust):
    res = random_factorial(5).hetanova.fit("y ~ a * b")
    asked = {"L": ["b1 - b0", "b2 - b0"], "term": "b", "by": "a", "alpha": 0.3}
    raw, adjusted = res.contrast(**asked).estimates, res.contrast(**asked, adjust=adjust).estimates
    assert adjusted["pvalue"].tolist() == close(multipletests(raw["pvalue"], method=adjust)[1])
    excludes_zero = adjusted["ci_low"] * adjusted["ci_high"] > 0
    assert excludes_zero.tolist() == (adjusted["pvalue"] < 0.3).tolist()
    assert excludes_zero.any()


def test_a_trend_uses_the_levels_own_values():
    frame = dataset("ToothGrowth").assign(b=lambda f: f["b"].astype(float))
    table = frame.hetanova.fit("y ~ a * C(b)").trend("b").estimates
    basis, triangle = np.linalg.qr(np.vander([0.5, 1, 2], increasing=True))
    rows = (basis * np.sign(np.diag(triangle))).T[1:]
    assert table.index.tolist() == ["linear", "quadratic"]
    whole = frame.hetanova.fit("y ~ a * C(b)").contrast("[2] - [1]", term="b").estimates
    assert whole["estimate"].iloc[0] == close(frame.groupby("b")["y"].mean().diff().iloc[-1])
    for row, (_, ours) in zip(rows, table.iterrows(), strict=True):
        assert ours[["estimate", "se", "df"]].tolist() == close(by_hand(frame, np.tile(row, 2) / 2))


def test_a_trend_over_an_ordered_category_is_that_of_the_poly_coding():
    order = ["low", "medium", "high"]
    text = small()["g"].map(dict(zip("abc", order, strict=True)))
    frame = small().assign(g=pd.Categorical(text, order, ordered=True))
    res = frame.hetanova.fit("y ~ C(g, Poly)")
    assert res.trend().estimates["estimate"].tolist() == close(res.params.iloc[1:].tolist())
    assert res.trend(degree=1).pvalue == close(res.pvalues.iloc[1])
    for unordered in (text, text.astype("category")):
        with refused("no order of their own: 'high', 'low', 'medium'"):
            small().assign(g=unordered).hetanova.fit("y ~ g").trend("g")
    with refused("degree of 2 at most"):
        res.trend(degree=3)


@pytest.mark.parametrize("log", ["np.log", "np.log2", "np.log10"])
def test_a_log_of_any_base_gives_the_same_geometric_means_and_ratios(log):
    res, samples = small().hetanova.fit(f"{log}(y) ~ g"), samples_of(small())
    means = res.marginal_means(scale="response")
    assert means["estimate"].tolist() == close([stats.gmean(sample) for sample in samples])
    peer = stats.ttest_ind(np.log(samples[1]), np.log(samples[0]), equal_var=False)
    expected = [stats.gmean(samples[1]) / stats.gmean(samples[0])]
    expected += [*np.exp(peer.confidence_interval()), peer.pvalue]
    ratio = res.contrast("b - a", scale="response").estimates
    pair = res.pairwise("welch_t", adjust=None, scale="response").summary_frame()
    for table in (ratio, pair):
        assert table.iloc[0][["estimate", "ci_low", "ci_high", "pvalue"]].tolist() == close(
            expected
        )
    # The peer's limit lies at its own quantile, which has eight digits in SciPy 1.11.
    at_limit = 2 * stats.t.sf(stats.t.ppf(0.975, peer.df), peer.df)
    assert res.contrast("b - a", expected[1], scale="response").pvalue == close(at_limit)


@pytest.mark.parametrize("response", ["np.log1p(y)", "np.log(y + 1)", "I(np.log(1 + y))"])
def test_a_shift_is_taken_off_the_means_and_told_with_the_ratios(response):
    res = small().hetanova.fit(f"{response} ~ g")
    expected = [stats.gmean(sample + 1) - 1 for sample in samples_of(small())]
    assert res.marginal_means(scale="response")["estimate"].tolist() == close(expected)
    assert "geometric means of" in " ".join(res.pairwise(scale="response").notes)


def test_what_has_no_meaning_is_refused():
    res, logs = small().hetanova.fit("y ~ g"), small().hetanova.fit("np.log(y) ~ g")
    for call, message in [
        (lambda: res.marginal_means(scale="response"), "undoes a logarithm"),
        (lambda: logs.pairwise("dunn", scale="response"), "mean rank has no such scale"),
        (lambda: logs.contrast("b + a", scale="response"), "add up to zero"),
        (lambda: logs.contrast("b - a = 2", scale="response"), "no constant"),
        (lambda: res.marginal_means(at={"x": 1}), "no covariate"),
        (lambda: res.marginal_means(weights="cells"), "weights='cells' is not known"),
        (lambda: res.slopes("x"), "no covariate"),
        (lambda: res.contrast("b - a", alternative="bigger"), "alternative='bigger'"),
    ]:
        with refused(message):
            call()


def test_a_contrast_of_very_many_groups_needs_no_square_matrix():
    means = np.arange(5000.0)
    res = ha.HetANOVA.from_summary(means, sds=2, nobs=8).fit()
    assert res.contrast({7: 1, 3: -1}).estimates.iloc[0, :2].tolist() == close([4, 1])


def test_the_table_of_a_manova_ends_with_its_own_statistic():
    cars = dataset("mtcars_wide")
    table = cars.hetanova.manova(["mpg", "wt"], "cyl", "pillai").anova_table()
    peer = MANOVA.from_formula("mpg + wt ~ C(cyl)", cars).mv_test()["C(cyl)"]["stat"]
    assert table.iloc[0, -1] == close(peer.loc["Pillai's trace", "Value"])
