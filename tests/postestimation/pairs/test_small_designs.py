"""Pairs among small groups, in blocks and of slopes, and the table of their means."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import hetanova as ha
from hetanova.inference.maxima import studentized_range
from hetanova.postestimation.pairs.result import bracket_key
from support import close, dataset, frame_of, moments_of, random_factorial, random_groups, refused


def moderated_by_hand(variances, df):
    """Smyth (2004), section 6.2, for groups of equal size and with the prior's df capped at 4."""
    excess = np.log(variances).var(ddof=1) - special.polygamma(1, df / 2)
    prior = 4
    if excess > special.polygamma(1, 2):
        prior = optimize.brentq(lambda d: special.polygamma(1, d / 2) - excess, 1e-3, 4)
    return (prior * variances.mean() + df * variances) / (prior + df), prior + df


@pytest.mark.parametrize("seed", range(3))
def test_moderated_pairs_are_games_howell_on_moderated_variances(seed):
    frame = random_groups(seed, (3,) * 4)
    _, means, variances = moments_of(frame)
    variances, df = moderated_by_hand(variances, 2)
    pair = variances[[0, 3]]
    t, df = (means[3] - means[0]) / np.sqrt(pair.sum() / 3), pair.sum() ** 2 / (pair @ pair) * df
    expected = [t, min(df, 8), stats.studentized_range.sf(abs(t) * np.sqrt(2), 4, min(df, 8))]
    pairs = frame.hetanova.pairwise("y", "g", "moderated")
    row = pairs.summary_frame().loc[2, ["statistic", "df", "pvalue"]]
    assert row.tolist() == close(expected, 1e-5)
    assert "Smyth" in pairs.reference
    assert "hetanova's own" in pairs.report()
    against = frame.hetanova.pairwise("y", "g", "moderated", control="g000").summary_frame()
    assert against.loc[2, "statistic"] == close(t, 1e-5)
    assert against.loc[2, "pvalue"] < row["pvalue"]


def test_moderated_pairs_find_what_tukeys_do_among_eight_triplicates():
    found = []
    for seed in range(40):
        y = np.random.default_rng(seed).normal(np.repeat([0] * 7 + [3.3], 3))
        res = ha.HetANOVA(y, np.repeat(range(8), 3)).fit("classic")
        rows = np.eye(8)[7] - np.eye(8)[:7]
        tables = [res.contrast(rows, method=name).estimates for name in ("classic", "moderated")]
        found.append(pd.concat(tables)[["statistic", "df"]].to_numpy())
    # The formula is checked above, so the p-values can be found all at once.
    t, df = np.transpose(found, (2, 0, 1))
    rejects = studentized_range(8).sf(abs(t).ravel(), df.clip(max=16).ravel()) < 0.05
    tukey, moderated = rejects.reshape(-1, 2, 7).mean((0, 2))
    assert moderated > 0.85 * tukey > 0.5


def test_the_default_is_games_howell_even_after_a_moderated_fit():
    frame = random_groups(0, (4,) * 3)
    ours = frame.hetanova.fit("y ~ g", "moderated").pairwise().summary_frame()
    assert ours["se"].tolist() == close(frame.hetanova.pairwise("y", "g").summary_frame()["se"])
    with refused("ordinary means"):
        random_groups(0).hetanova.fit("y ~ g", "trimmed_welch").pairwise("moderated")


@pytest.mark.parametrize(("nobs", "is_default"), [((20,) * 4, True), ((3,) * 12, False)])
def test_auto_chooses_from_the_sizes_alone_and_says_what(nobs, is_default):
    results = [random_groups(seed, nobs).hetanova.pairwise("y", "g", "auto") for seed in range(3)]
    (chosen,) = {result.method for result in results}
    assert (chosen == "games_howell") == is_default
    assert f"'auto' chose {chosen!r}" in results[0].report()
    named = random_groups(0, nobs).hetanova.pairwise("y", "g", chosen).summary_frame()
    assert results[0].summary_frame()["pvalue"].tolist() == close(named["pvalue"])


@pytest.mark.parametrize("method", ["games_howell", "welch_t", "dunnett_t3", "moderated", "auto"])
@pytest.mark.parametrize("thin_groups", ["raise", "pool"])
def test_none_of_five_against_thirty_of_a_hundred_is_no_finding(method, thin_groups):
    frame = frame_of(a=[0] * 5, b=[1] * 30 + [0] * 70)
    table = frame.hetanova.pairwise("y", "g", method, thin_groups=thin_groups).summary_frame()
    assert not table.loc[0, "pvalue"] < 0.05
    assert table.loc[0, "pvalue"] > 0 or "'a' is constant" in table.loc[0, "note"]


def test_in_many_blocks_the_quiet_pair_is_the_paired_t_test():
    rng = np.random.default_rng(0)
    wide = pd.DataFrame(rng.normal(size=(200, 3)) * [4, 1, 1] + rng.normal(size=(200, 1)))
    frame = wide.melt(var_name="t", value_name="y", ignore_index=False).reset_index(names="b")
    table = frame.hetanova.fit("y ~ C(t) + C(b)").pairwise("welch_t", term="t", adjust=None)
    row, peer = table.summary_frame().iloc[2], stats.ttest_rel(wide[2], wide[1])
    assert row[["statistic", "df", "pvalue"]].tolist() == close([peer[0], 199, peer[1]], 1e-7)
    assert row["d_z"] == close(peer.statistic / np.sqrt(200))


def test_d_z_comes_last_and_only_for_paired_comparisons():
    frame = dataset("anorexia")
    res = frame.hetanova.repeated(["before", "after"], "patient", "time", "therapy")
    table = res.pairwise(term="time", by="therapy", control="before").summary_frame()
    gains = (frame["after"] - frame["before"]).groupby(frame["therapy"])
    assert table.columns[-1] == "d_z"
    assert table["d_z"].tolist() == close((gains.mean() / gains.std()).tolist())
    assert "d_z" not in res.pairwise(term="therapy").summary_frame()


def test_one_comparison_cites_no_adjustment():
    two, three = (random_groups(0, (9,) * k).hetanova.pairwise("y", "g", "welch_t") for k in (2, 3))
    for pairs, is_cited in ((two, False), (three, True)):
        texts = pairs.report(), pairs.reference, str(ha.apa_table(pairs))
        assert ["Holm" in text for text in texts] == [is_cited] * 3


def test_pairs_of_slopes_match_emtrends_and_separate_regressions():
    frame = dataset("anorexia")
    res = frame.hetanova.fit("after ~ therapy * before")
    # emmeans: pairs(emtrends(lm(after ~ therapy * before), "therapy", var = "before"))
    pooled = res.pairwise("tukey", slope="before").summary_frame()
    assert pooled["estimate"].tolist() == close([-0.9821661243, 0.0612446134, 1.0434107376])
    assert pooled["se"].tolist() == close([0.3442376542, 0.4154586952, 0.3999697062])
    assert pooled["pvalue"].tolist() == close([0.0157, 0.9881, 0.0298], abs=5e-5)
    lines = [stats.linregress(g["before"], g["after"]) for _, g in frame.groupby("therapy")]
    own = res.model.fit("kenward_roger", variance_by="therapy").pairwise(slope="before")
    assert own.summary_frame().loc[0, "se"] == close(np.hypot(*(n.stderr for n in lines[:2])), 1e-6)
    assert own.means()["estimate"].tolist() == close([line.slope for line in lines])
    assert "slope of after on before" in pickle.loads(pickle.dumps(own)).report()
    with refused(r"same slope on before.*therapy \* before"):
        frame.hetanova.fit("after ~ therapy + before").pairwise(slope="before")


def test_means_stand_with_their_letters_and_are_saved():
    frame = random_factorial(2)
    pairs = frame.hetanova.fit("y ~ a * b").pairwise(term="a", by="b")
    table, cells = pickle.loads(pickle.dumps(pairs)).means(), frame.groupby(["b", "a"])["y"]
    assert table.index.tolist() == cells.mean().index.tolist()
    assert table[["estimate", "se"]].to_numpy() == close(cells.agg(["mean", "sem"]).to_numpy())
    assert table["letters"].tolist() == pairs.letters().tolist()
    assert "share a letter" in str(ha.apa_table(table))
    assert "letters" not in frame.hetanova.pairwise("y", "a", control="a0").means()


def test_brackets_name_their_groups_as_the_letters_do():
    res = random_factorial(2).hetanova.fit("y ~ a * b")
    for pairs in (res.pairwise(), res.pairwise(term="a", by="b"), res.pairwise(term="b")):
        key = bracket_key(pairs).pairs
        assert {*key["first"], *key["second"]} == {*pairs.letters().index}


def test_a_borrowed_variance_adds_no_df():
    pairs = frame_of(a=[3], b=[1, 4, 9, 2]).hetanova.pairwise("y", "g", thin_groups="pool")
    assert pairs.summary_frame()["df"].tolist() == close([3])


def test_a_split_plots_pairs_use_the_error_of_their_stratum():
    oats = dataset("oats")
    res = oats.hetanova.fit("grain ~ variety * C(nitrogen) + (1 | block/variety)")
    plots = oats.groupby(["block", "variety"], as_index=False)["grain"].mean()
    classic = plots.hetanova.fit("grain ~ variety + block", "classic")
    pairs, expected = (
        res.pairwise("auto", term="variety"),
        classic.pairwise("tukey", term="variety"),
    )
    assert pairs.summary_frame()["pvalue"].tolist() == close(
        expected.summary_frame()["pvalue"], 1e-6
    )
    assert pairs.report().startswith("Tukey-adjusted")
    assert [note.code for note in pairs.notes] == ["auto", "reference_grid"]
