"""A caution about pairwise comparisons reaches every form in which they are read."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import hetanova as ha
from hetanova.statsmodels.stats.multicomp import pairwise_tukeyhsd
from support import random_groups


def lopsided(seed, shape=np.exp):
    """Groups of 10, 30 and 30, of which the smallest varies most."""
    rng = np.random.default_rng(seed)
    groups, x = np.repeat(list("abc"), [10, 30, 30]), rng.normal(size=70)
    errors = shape(rng.normal(size=70)) * np.where(groups == "a", 3, 1)
    return pd.DataFrame({"y": errors, "g": groups, "x": x})


def mentions_skew(pairs):
    return any("no allowance for skew" in note for note in pairs.notes)


def test_the_table_and_the_letters_say_that_pairs_are_liberal():
    frame = random_groups(0, (2, 20, 20))
    pairs = frame.hetanova.pairwise("y", "g")
    (note,) = pairs.notes
    assert "10% to 20%" in note
    assert pairs.summary_frame()["note"].tolist() == [note] * 3
    for text in (pairs.report(), str(pairs), str(ha.apa_table(pairs))):
        assert " ".join(text.split()).count("is liberal") == 1
    with pytest.warns(ha.HetanovaWarning, match="is liberal"):
        pairs.letters()
    with pytest.warns(ha.HetanovaWarning, match="is liberal"):
        pairwise_tukeyhsd(frame["y"], frame["g"])


def test_only_the_liberal_family_has_the_note():
    parts = [random_groups(0, (2, 20, 20)).assign(b="few"), random_groups(0, (20,) * 3)]
    res = pd.concat(parts).fillna({"b": "many"}).hetanova.fit("y ~ g * b")
    table = res.pairwise(term="g", by="b").summary_frame()
    assert (table["note"] != "").tolist() == (table["b"] == "few").tolist()


@pytest.mark.parametrize(
    ("formula", "method"), [("y ~ g", "welch"), ("y ~ g", "skew_adjusted"), ("y ~ g + x", "welch")]
)
def test_pairs_of_means_note_plain_skew(formula, method):
    def noted(shape):
        fits = (lopsided(seed, shape).hetanova.fit(formula, method) for seed in range(20))
        return sum(mentions_skew(res.pairwise("welch_t", term="g")) for res in fits)

    assert noted(np.exp) >= 18
    assert noted(np.positive) <= 1


def test_the_figure_carries_that_note_and_ranks_need_none():
    res = lopsided(0).hetanova.fit("y ~ g")
    for ax in (res.plot(), res.pairwise().plot()):
        texts = (text.get_text() for text in ax.figure.findobj(plt.Text))
        assert "skewed" in " ".join(" ".join(texts).split())
    plt.close("all")
    assert not mentions_skew(res.pairwise("brunner_munzel"))
    assert not mentions_skew(res.model.fit("trimmed_welch").pairwise())
