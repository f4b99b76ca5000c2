"""Pairwise comparisons and their letters. test_reference.py holds the values from R and SciPy."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests

import hetanova as ha
from hetanova.postestimation.pairs.letters import compact_letters
from support import (
    close,
    frame_of,
    moments_of,
    random_factorial,
    random_groups,
    refused,
    samples_of,
    small,
)  # fmt: skip

UNPOOLED = ["games_howell", "dunnett_t3", "tamhane_t2", "dunnett_c", "welch_t"]
ON_MEANS = [*UNPOOLED, "parametric_bootstrap", "tukey"]
NUMBERS = ["estimate", "se", "df", "statistic", "pvalue", "ci_low", "ci_high"]


def table_of(frame, *arguments, **options):
    return frame.hetanova.pairwise("y", "g", *arguments, **options).summary_frame()


def welch_tests(frame):
    pairs = itertools.combinations(samples_of(frame), 2)
    return [stats.ttest_ind(second, first, equal_var=False) for first, second in pairs]


@pytest.mark.parametrize("method", UNPOOLED)
@pytest.mark.parametrize("groups", [(range(10), range(100, 110)), ([0, 1, 5], [3, 4, 8])])
def test_two_groups_give_welchs_t_test(method, groups):
    frame = frame_of(a=groups[0], b=groups[1])
    (row,), (expected,) = table_of(frame, method).itertuples(), welch_tests(frame)
    # Dunnett's C refers t to each group's own df.
    df = len(groups[0]) - 1 if method == "dunnett_c" else expected.df
    assert row.pvalue == close(2 * stats.t.sf(expected.statistic, df), 1e-8)
    assert (row.ci_low, row.ci_high) == close(stats.t.interval(0.95, df, row.estimate, row.se))


def test_the_far_tail_and_df_below_two():
    assert table_of(frame_of(a=range(10), b=range(100, 110)))["pvalue"][0] == close(8.37e-24, 1e-3)
    frame = frame_of(a=[1, 2], b=[10, 30])
    row, (expected,) = table_of(frame).iloc[0], welch_tests(frame)
    assert row["df"] < 2
    assert row["pvalue"] == close(expected.pvalue, 1e-8)


@pytest.mark.parametrize("method", [*ON_MEANS, "dunn"])
def test_a_group_without_data_changes_nothing(method):
    padded = pd.concat([small(), frame_of(aa=[np.nan] * 3)])
    pd.testing.assert_frame_equal(table_of(padded, method), table_of(small(), method))


@pytest.mark.parametrize("method", [*UNPOOLED, "parametric_bootstrap"])
def test_only_the_pairs_without_a_variance_are_undefined(method):
    frame = frame_of(a=[0.1] * 3, b=[2, 2], c=[1, 4, 9], d=[7], e=[3, 5, 6, 11])
    table = table_of(frame, method).set_index(["group1", "group2"])
    undefined = [pair for pair in table.index if pair != ("c", "e")]
    for column in ("pvalue", "reject", "ci_low"):
        assert table.index[table[column].isna()].tolist() == undefined
    assert table.index[table["note"].str.startswith("Not defined")].tolist() == undefined
    assert "'a', 'b' are constant" in table.loc[("a", "b"), "note"]
    assert "'d' has only one" in table.loc[("c", "d"), "note"]
    peer = stats.ttest_ind([3, 5, 6, 11], [1, 4, 9], equal_var=False)
    assert table.loc[("c", "e"), ["statistic", "df"]].tolist() == close([peer.statistic, peer.df])


@pytest.mark.parametrize("method", ON_MEANS)
@pytest.mark.parametrize("alternative", [None, "two-sided", "greater", "less"])
def test_intervals_and_pvalues_agree_on_every_decision(method, alternative):
    frame = random_groups(3, (5, 9, 4, 12, 7), effect=2)
    options = {"control": "g001", "alternative": alternative} if alternative else {}
    options |= {"n_resamples": 1999} if method == "parametric_bootstrap" else {}
    pvalues = table_of(frame, method, **options)["pvalue"]
    pvalues = pvalues[pvalues.between(1e-6, 0.9)]
    for alpha in (0.05, *pvalues[:3], *pvalues[:3] * 0.999):
        table = table_of(frame, method, alpha, **options)
        excludes_zero = (table["ci_low"] > 0) | (table["ci_high"] < 0)
        assert excludes_zero.tolist() == table["reject"].tolist()
        assert table["reject"].tolist() == (table["pvalue"] <= alpha).tolist()


@pytest.mark.parametrize("method", ["games_howell", "dunnett_t3", "tamhane_t2", "dunnett_c"])
def test_the_interval_at_level_p_touches_zero(method):
    frame = random_groups(1, effect=2)
    for position, pvalue in enumerate(table_of(frame, method)["pvalue"]):
        if 1e-8 < pvalue < 0.99:
            row = table_of(frame, method, pvalue * 1.0000001).iloc[position]
            assert row["ci_high"] - row["estimate"] == close(abs(row["estimate"]), 1e-5)


@pytest.mark.parametrize("adjust", ["holm", "bonferroni", "sidak", "fdr_bh", "hommel", None])
def test_welch_t_is_scipy_adjusted_by_statsmodels(adjust):
    frame = random_groups(2)
    raw = [test.pvalue for test in welch_tests(frame)]
    expected = multipletests(raw, method=adjust)[1] if adjust else raw
    assert table_of(frame, "welch_t", adjust=adjust)["pvalue"].tolist() == close(list(expected))


def test_tukey_is_scipys():
    frame = random_groups(4)
    expected, table = stats.tukey_hsd(*samples_of(frame)), table_of(frame, "tukey")
    first, second = np.triu_indices(4, 1)
    assert table["pvalue"].to_numpy() == close(expected.pvalue[second, first], 1e-7)
    assert table["ci_low"].to_numpy() == close(expected.confidence_interval().low[second, first])


def test_dunnett_c_averages_the_groups_own_quantiles():
    nobs, means, variances = moments_of(small().iloc[1:])
    weights = variances / nobs
    quantile = np.average(stats.studentized_range.isf(0.05, 3, nobs[:2] - 1), weights=weights[:2])
    expected = means[1] - means[0] + quantile * np.sqrt(weights[:2].sum() / 2)
    assert table_of(small().iloc[1:], "dunnett_c")["ci_high"][0] == close(expected, 1e-7)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_pooled_comparisons_with_a_control_are_dunnetts(alternative):
    frame = random_groups(5)
    control, *others = samples_of(frame)
    # SciPy integrates by randomized quadrature, to about three decimals.
    expected = stats.dunnett(*others, control=control, alternative=alternative, random_state=0)
    table = table_of(frame, "tukey", control="g000", alternative=alternative)
    assert table["group1"].tolist() == ["g000"] * 3
    assert table["statistic"].to_numpy() == close(expected.statistic)
    assert table["pvalue"].to_numpy() == close(expected.pvalue, 0, abs=1e-3)


def test_a_control_makes_a_smaller_family():
    frame = random_groups(2)
    raw = np.array([test.pvalue for test in welch_tests(frame)[:3]])
    assert table_of(frame, "tamhane_t2", control="g000")["pvalue"].to_numpy() == close(
        1 - (1 - raw) ** 3
    )


@pytest.mark.parametrize(
    ("method", "options", "least"),
    [
        ("dunnett_c", {}, 0.02),
        ("welch_t", {}, 0.02),
        ("parametric_bootstrap", {"n_resamples": 399}, 0.03),
        ("games_howell", {"control": 0}, 0.03),
        ("dunnett_t3", {"control": 0, "alternative": "greater"}, 0.02),
        ("parametric_bootstrap", {"control": 0, "alternative": "less", "n_resamples": 399}, 0.03),
    ],
)
def test_the_family_wise_error_is_held(method, options, least, monkeypatch):
    """Each level of `run` is one experiment and one family."""
    # The notes would simulate each family's design, and play no part in the p-values.
    monkeypatch.setattr("hetanova.postestimation.pairs.pairwise.level_notes", lambda *_: [])
    n_runs = 300 if method in ("games_howell", "dunnett_c") else 1000
    nobs, variances = np.array([7, 10, 14, 20]), np.array([9, 4, 1, 0.5])
    rng, rejections = np.random.default_rng(6), []
    if method == "parametric_bootstrap":
        # A seed would give every family the same draws, and put their error into the rate.
        options = options | {"rng": rng}
    index = pd.MultiIndex.from_product([range(n_runs // 2), range(4)], names=["run", "g"])
    for _ in range(2):
        n, v = np.tile(nobs, n_runs // 2), np.tile(variances, n_runs // 2)
        means = pd.Series(rng.normal(0, np.sqrt(v / n)), index)
        res = ha.HetANOVA.from_summary(means, v * rng.chisquare(n - 1) / (n - 1), n).fit()
        table = res.pairwise(method, by="run", **options).summary_frame()
        rejections += table.groupby("run")["reject"].any().tolist()
    assert least <= np.mean(rejections) <= 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / n_runs)


def test_games_howell_warns_of_several_small_groups():
    assert "liberal" in random_groups(0, (4,) * 8).hetanova.pairwise("y", "g").notes[0]
    assert random_groups(0, (9,) * 8).hetanova.pairwise("y", "g").notes == ()


def test_the_bootstrap_agrees_with_a_plain_simulation():
    frame, rng = random_groups(7, (4, 6, 9)), np.random.default_rng(0)
    nobs, _, variances = moments_of(frame)
    draws = [rng.normal(0, v**0.5, (40_000, int(n))) for n, v in zip(nobs, variances, strict=True)]
    pairs = itertools.combinations(draws, 2)
    largest = np.max([abs(stats.ttest_ind(*p, axis=1, equal_var=False)[0]) for p in pairs], 0)
    for row in table_of(frame, "parametric_bootstrap").itertuples():
        assert row.pvalue == close(np.mean(largest >= abs(row.statistic)), 0, abs=0.01)


@pytest.mark.parametrize("method", ON_MEANS)
def test_summaries_and_extreme_scales_give_the_same_table(method):
    expected = table_of(small(), method)
    nobs, means, variances = moments_of(small())
    res = ha.HetANOVA.from_summary(means, variances, nobs, list("abc")).fit()
    assert res.pairwise(method).summary_frame()[NUMBERS].to_numpy() == close(
        expected[NUMBERS].to_numpy()
    )
    for scale in (1e-170, 1e170):
        table = table_of(small().assign(y=small()["y"] * scale), method)
        assert table["pvalue"].to_numpy() == close(expected["pvalue"].to_numpy())
        assert table["ci_low"].to_numpy() == close(expected["ci_low"].to_numpy() * scale)


def test_the_standardized_difference_does_not_weight_the_variances():
    a, b = samples_of(frame := random_groups(0, (4, 30)))
    expected = (b.mean() - a.mean()) / np.sqrt((a.var(ddof=1) + b.var(ddof=1)) / 2)
    assert table_of(frame)["std_difference"][0] == close(expected)


def test_factorial_fits_compare_cells_margins_or_strata():
    frame = random_factorial(0)
    res = frame.hetanova.fit("y ~ a * b")
    assert len(res.pairwise().summary_frame()) == 15
    (margin,) = res.pairwise(term="a").summary_frame().itertuples()
    expected = res.contrast(np.array([-1, -1, -1, 1, 1, 1]) / 3).estimates.iloc[0]
    for name in ("estimate", "se", "df", "pvalue"):
        assert getattr(margin, name) == close(expected[name], 1e-8)
    within = res.pairwise(term="b", by="a").summary_frame()
    for level, part in frame.rename(columns={"b": "g"}).groupby("a"):
        assert within[within["a"] == level][NUMBERS].to_numpy() == close(
            table_of(part)[NUMBERS].to_numpy()
        )


def test_bad_requests_name_their_cause():
    for options, message in [
        ({"method": "gameshowell"}, "Did you mean 'games_howell'"),
        ({"control": "z"}, "no group 'z'"),
        ({"alternative": "less"}, "needs control="),
        ({"adjust": "holm"}, "adjust= cannot be honoured"),
        ({"alpha": 5}, "between 0 and 1"),
    ]:
        with refused(message):
            table_of(small(), **options)
    with refused("rows"):
        ha.HetANOVA.from_summary([1, 2], 1, 5).fit().pairwise("dunn")
    with refused("all pairs"):
        small().hetanova.pairwise("y", "g", control="a").letters()


@given(st.integers(0, 10**6), st.integers(1, 40), st.floats(0, 1))
def test_two_groups_share_a_letter_exactly_when_alike(seed, count, density):
    alike = np.triu(np.random.default_rng(seed).random((count, count)) < density, 1)
    alike |= alike.T
    letters = compact_letters(alike)
    sets = [set(own.split() if any(" " in text for text in letters) else own) for own in letters]
    assert all(sets)
    for i, j in itertools.combinations(range(count), 2):
        assert bool(sets[i] & sets[j]) == alike[i, j]


@pytest.mark.parametrize("count", [30, 60])
def test_letters_go_past_the_alphabet(count):
    letters = ha.HetANOVA.from_summary(np.arange(count) * 100, 1, 9).fit().pairwise().letters()
    assert letters.nunique() == count
    assert letters.iloc[-1] == "a"


def test_a_group_that_cannot_be_compared_gets_no_letter():
    letters = pd.concat([small(), frame_of(d=[5])]).hetanova.pairwise("y", "g").letters()
    assert letters.dropna().to_dict() == {"a": "b", "b": "ab", "c": "a"}
