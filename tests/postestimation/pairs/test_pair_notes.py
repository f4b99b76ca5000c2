"""A caution about pairwise comparisons reaches every form in which they are read."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hetanova as ha
from hetanova.diagnostic import Severity, diagnostics_of, with_code
from support import dataset, random_factorial, random_groups


def lopsided(seed, shape=np.exp):
    """Groups of 10, 30 and 30, of which the smallest varies most."""
    rng = np.random.default_rng(seed)
    groups, x = np.repeat(list("abc"), [10, 30, 30]), rng.normal(size=70)
    errors = shape(rng.normal(size=70)) * np.where(groups == "a", 3, 1)
    return pd.DataFrame({"y": errors, "g": groups, "x": x})


def mentions_skew(pairs):
    return bool(with_code(pairs.notes, "skew"))


def test_the_table_and_the_letters_say_that_pairs_are_liberal():
    frame = random_groups(0, (2, 20, 20))
    pairs = frame.hetanova.pairwise("y", "g")
    (note,) = pairs.notes
    assert (note.code, note.severity) == ("liberal", Severity.SEVERE)
    assert pairs.summary_frame()["note"].tolist() == [note] * 3
    for text in (pairs.report(), str(pairs), str(ha.apa_table(pairs))):
        assert " ".join(text.split()).count("is liberal") == 1
    with pytest.warns(ha.HetanovaWarning, match="is liberal"):
        pairs.letters()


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


def codes(notes):
    return [note.code for note in notes]


def test_skew_reaches_contrasts_the_table_and_the_letters():
    res = lopsided(0).hetanova.fit("y ~ g")
    pairs = res.pairwise()
    assert mentions_skew(res.contrast("b - a"))
    assert pairs.summary_frame()["note"].str.contains("skewed").all()
    assert "skewed" in repr(pairs.means())
    with pytest.warns(ha.HetanovaWarning, match="skewed"):
        pairs.letters()


@pytest.mark.parametrize(("shape", "least", "most"), [(np.exp, 8, 10), (np.positive, 0, 1)])
def test_skew_is_that_of_the_paired_differences(shape, least, most):
    noted = []
    for seed in range(10):
        level, change = np.random.default_rng(seed).normal(size=(2, 30))
        wide = pd.DataFrame({"pre": 20 * level, "post": 20 * level + shape(1.2 * change)})
        res = wide.hetanova.repeated(["pre", "post"], within="time")
        noted.append([mentions_skew(res.pairwise()), mentions_skew(res.contrast("post - pre"))])
    assert least <= np.sum(noted, 0).min() <= np.sum(noted, 0).max() <= most


def test_a_nested_factors_caution_reaches_every_follow_up_and_its_file():
    mice = np.repeat(np.arange(6), 5)
    y = np.random.default_rng(0).normal(size=30)
    frame = pd.DataFrame({"y": y, "mouse": mice.astype(str), "g": np.where(mice < 3, "a", "b")})
    res = frame.hetanova.fit("y ~ g + mouse")
    pairs = pickle.loads(pickle.dumps(res.pairwise(term="g")))
    for result in (pairs, res.contrast("b - a", term="g")):
        assert "nested_factor" in codes(result.notes)
    for table in (pairs.summary_frame(), pairs.means(), res.marginal_means("g")):
        assert "nested_factor" in codes(with_code(diagnostics_of(table), "nested_factor"))
        assert "(1 | mouse)" in " ".join(repr(table).split())
    assert "nested" not in pairs.report(notes=False)


def test_a_severe_note_warns_once_for_each_call():
    frame = random_groups(0, (2, 20, 20))
    res, pairs = frame.hetanova.fit("y ~ g"), frame.hetanova.pairwise("y", "g")
    calls = res.pairwise, pairs.letters, pairs.means, lambda: frame.hetanova.describe(["y"], "g")
    for call in calls:
        with pytest.warns(ha.ReliabilityWarning, match="is liberal") as caught:
            call()
        assert len(caught) == 1


def test_the_rate_in_the_note_on_many_paired_comparisons_is_true():
    values = np.random.default_rng(1).normal(size=(4000, 5, 8))
    res = pd.DataFrame(values[0]).hetanova.repeated(list(range(8)), within="t")
    (note,) = with_code(res.pairwise().notes, "liberal")
    first, second = np.triu_indices(8, 1)
    t = stats.ttest_rel(values[..., first], values[..., second], axis=1).statistic
    rate = (abs(t).max(1) > stats.studentized_range.isf(0.05, 8, 4) / np.sqrt(2)).mean()
    assert note.figures["size"] == pytest.approx(rate, abs=0.02)
    assert res.pairwise("auto").method == note.figures["better"] == "welch_t"


def test_pairs_of_all_the_plots_name_the_term_that_was_probably_meant():
    res = dataset("immer").hetanova.fit("Y1 ~ Loc + Var")
    (hint,) = with_code(res.pairwise("welch_t").notes, "no_term")
    assert "pairwise(term='Var')" in hint
    assert not with_code(res.pairwise("welch_t", term="Var").notes, "no_term")
    assert not with_code(random_factorial(0).hetanova.fit("y ~ a * b").pairwise().notes, "no_term")


def test_the_letters_warn_that_a_nested_factor_is_taken_as_fixed():
    frame = random_groups(0, (24, 24)).sort_values("g").assign(mouse=np.repeat([*"stuvwxyz"], 6))
    pairs = frame.hetanova.fit("y ~ g / mouse").pairwise(term="g")
    with pytest.warns(ha.HetanovaWarning, match="are nested in") as caught:
        pairs.letters()
    assert len(caught) == 1


def test_the_letters_warn_of_a_rate_that_is_high_but_not_severe():
    pairs = random_groups(0, (3,) * 7).hetanova.pairwise("y", "g")
    assert [note.severity for note in with_code(pairs.notes, "liberal")] == [Severity.CAUTION]
    with pytest.warns(ha.HetanovaWarning, match="is liberal") as caught:
        pairs.letters()
    assert "power" not in str(caught[0].message)


def test_the_t_tests_of_a_mixed_model_are_not_called_welchs():
    frame = random_groups(0, (12, 12, 12)).assign(unit=np.arange(36) % 6)
    pairs = frame.hetanova.fit("y ~ g + (1 | unit)").pairwise("welch_t", control="g000")
    assert pairs.report().startswith("Pairwise t-tests of the mean of y")
