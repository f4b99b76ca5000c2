"""The notes on liberal and powerless tests. True sizes are simulated here, in the plainest way."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hetanova as ha
from hetanova.arrays import Moments
from hetanova.diagnostic import Severity, with_code
from hetanova.diagnostics import rates
from hetanova.diagnostics.advice import auto_method, batch_notes, hypothesis_notes
from hetanova.diagnostics.group_design import GroupDesign
from hetanova.diagnostics.pairs import family_notes
from hetanova.inference.wald import Contrast, each_minus_last
from hetanova.oneway.methods import METHODS
from hetanova.render.table import row_notes
from support import ON_MOMENTS


def draw(nobs, variances=1, seed=0, means=0):
    rng, codes = np.random.default_rng(seed), np.repeat(np.arange(len(nobs)), nobs)
    means, sds = (np.broadcast_to(part, len(nobs))[codes] for part in (means, np.sqrt(variances)))
    return pd.DataFrame({"y": rng.normal(means, sds), "g": codes})


def null_moments(nobs, variances, runs, seed=0):
    rng, nobs, shape = np.random.default_rng(seed), np.array(nobs, float), (runs, len(nobs))
    means = rng.normal(size=shape) * np.sqrt(variances / nobs)
    return Moments(nobs, means, variances * rng.chisquare(nobs - 1, shape) / (nobs - 1))


def size(method, nobs, variances=1):
    if method == "auto":
        method = auto_method(np.array(nobs))[0].name
    return (
        METHODS[method].test(null_moments(nobs, np.array(variances), 8000)).pvalue <= 0.05
    ).mean()


def saying(code, notes):
    return next(iter(with_code(notes, code)), None)


def named_in(note):
    assert repr(note.figures["better"]) in note
    return note.figures["better"]


@pytest.mark.parametrize(
    ("method", "nobs", "variances"),
    [
        ("welch", (2, 20, 20), 1),
        ("welch", (3, 20, 20), (4, 1, 1)),
        ("welch", (5,) * 20, 1),
        ("classic", (10,) * 6, (25, 1, 1, 1, 1, 1)),
        ("classic", (10, 30, 30), (9, 1, 1)),
        ("brown_forsythe", (30,) * 8, (25, 1, 1, 1, 1, 1, 1, 1)),
        ("cochran", (10,) * 4, 1),
    ],
)
def test_a_liberal_test_is_called_so_and_the_named_one_holds(method, nobs, variances):
    assert (truth := size(method, nobs, variances)) > 0.075
    tests = (draw(nobs, variances, seed).hetanova.anova("y", "g", method) for seed in range(20))
    notes = [note for test in tests if (note := saying("liberal", test.notes))]
    assert len(notes) >= 18
    assert np.median([note.figures["size"] for note in notes]) == pytest.approx(truth, rel=0.2)
    for better in set(map(named_in, notes)):
        assert size(better, nobs, variances) < 0.075


@pytest.mark.parametrize(
    ("method", "nobs", "variances"),
    [
        ("welch", (10, 10, 10), (9, 1, 4)),
        ("welch", (40,) * 20, 1),
        ("classic", (15,) * 4, 1),
        ("classic", (10, 30, 30), (1, 4, 4)),
        ("cochran", (200,) * 3, 1),
        ("profile", (3, 20, 20), (4, 1, 1)),
    ],
)
def test_a_sound_test_is_left_alone(method, nobs, variances):
    assert size(method, nobs, variances) < 0.06
    tests = (draw(nobs, variances, seed).hetanova.anova("y", "g", method) for seed in range(20))
    assert sum(bool(saying("liberal", test.notes)) for test in tests) <= 2


def test_a_lucky_small_variance_does_not_hide_the_note():
    model = ha.HetANOVA.from_summary([2, 0, 0], [0.001, 1, 1], [2, 20, 20])
    assert saying("liberal", model.fit().omnibus.notes)


@pytest.mark.parametrize(("n", "rate"), [(5, 0.39), (10, 0.15)])
def test_trimming_many_small_groups(n, rate):
    # The true sizes come from benchmarks/validity/true_sizes.py.
    note = saying("liberal", draw((n,) * 20).hetanova.anova("y", "g", "trimmed_welch").notes)
    assert note.figures["size"] == pytest.approx(rate, rel=0.15)
    assert "It compares means" in note


def test_an_interaction_of_small_cells():
    # The true size is 0.30.
    frame = draw((4,) * 20).assign(a=lambda f: f["g"] // 5, b=lambda f: f["g"] % 5)
    table = frame.hetanova.fit("y ~ C(a) * C(b)", "cochran").anova_table()
    note = saying("liberal", row_notes(table)[2])
    assert note in table["note"].iloc[2]
    assert note.severity == Severity.SEVERE
    assert note.figures["size"] == pytest.approx(0.30, rel=0.15)
    advised = frame.hetanova.fit("y ~ C(a) * C(b)", named_in(note)).anova_table()
    assert not saying("liberal", row_notes(advised)[2])


def test_only_the_groups_in_a_hypothesis_count():
    moments = null_moments((2, 30, 30, 30), 1, 1).select(0)
    for row, is_liberal in [([0, 1, -1, 0], False), ([1, -1, 0, 0], True), ([1, 0, 0, 0], False)]:
        notes = hypothesis_notes(METHODS["welch"], moments, Contrast.of(np.array([row])), 0.01)
        assert bool(saying("liberal", notes)) == is_liberal


def test_games_howell_on_many_small_groups():
    # The true family-wise error rates are 0.16 and 0.05.
    note = saying("liberal", draw((6,) * 40).hetanova.pairwise("y", "g").notes)
    assert note.figures["size"] == pytest.approx(0.16, rel=0.2)
    advised = draw((6,) * 40).hetanova.pairwise("y", "g", named_in(note))
    assert not saying("liberal", advised.notes)
    assert draw((20,) * 4).hetanova.pairwise("y", "g").notes == ()


def test_pooled_comparisons_when_the_small_group_varies_most():
    moments, pairs = null_moments((8, 30, 30), np.array([9, 1, 1]), 1).select(0), ([0, 0], [1, 2])
    notes = family_notes("tukey", moments, np.eye(3), *map(np.array, pairs))
    assert named_in(notes[0]) == "games_howell"


@pytest.mark.parametrize(
    ("method", "nobs"), [("kenward_roger", (3,) * 20), ("permutation", (3, 3)), ("kruskal", (2, 2))]
)
def test_a_test_without_power_says_so(method, nobs):
    frame = draw(nobs, means=8 * (np.arange(len(nobs)) % 2) * (0.6 if len(nobs) > 2 else 1))
    test = frame.hetanova.anova("y", "g", method)
    assert test.pvalue > 0.05
    assert "almost no power" in (note := saying("low_power", test.notes))
    assert frame.hetanova.anova("y", "g", named_in(note)).pvalue < 0.05


def test_ordinary_small_groups_have_power():
    for method in METHODS:
        notes = hypothesis_notes(METHODS[method], null_moments((5, 5, 5), 1, 1).select(0), None, 1)
        assert all(note.severity < Severity.SEVERE for note in with_code(notes, "low_power"))


def test_no_test_is_named_that_the_data_do_not_allow():
    model = ha.HetANOVA.from_summary([0, 0, 1], [0, 1, 50], [40, 40, 5])
    assert "a variance in every group" in saying("liberal", model.fit("classic").omnibus.notes)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(2, 60), st.floats(0.01, 100)), min_size=2, max_size=8),
    st.sampled_from(ON_MOMENTS),
)
def test_notes_ignore_the_order_and_the_unit_and_agree_with_the_batch(groups, name):
    method, (nobs, variances) = METHODS[name], np.array(groups).T
    moments = Moments(nobs, 0 * nobs, variances)
    notes = hypothesis_notes(method, moments, None, 0.5)
    turned = Moments(nobs[::-1], 0 * nobs, variances[::-1] * 2.0**40)
    assert hypothesis_notes(method, turned, None, 0.5) == notes
    both = batch_notes(method, np.array([nobs, nobs + 1]), np.array([variances] * 2), np.ones(2))
    assert [note for note, applies in both if applies[0]] == notes


def shaped(distribution, n, method="welch", signs=(1, 1, 1)):
    values = distribution.rvs(size=(n, len(signs)), random_state=1) * np.array(signs)
    frame = pd.DataFrame(values).melt(var_name="g", value_name="y")
    return " ".join(frame.hetanova.fit("y ~ C(g)", method).summary().as_text().split())


def test_the_summary_says_what_plain_skew_does():
    assert "skewed" not in shaped(stats.norm, 20)
    assert "skewed to the right" in shaped(stats.lognorm(1), 20)
    assert "'skew_adjusted' allows for skew" in shaped(stats.lognorm(1), 20)
    assert "skewed to the left" in shaped(stats.expon, 20, signs=(-1, -1))
    assert "Some groups are skewed" in shaped(stats.expon, 40, signs=(1, -1))
    assert "little effect" in shaped(stats.expon, 5000)
    assert "as a test of means" in shaped(stats.expon, 20, "kruskal")
    assert "The test allows for that" in shaped(stats.expon, 20, "skew_adjusted")


def crossed(errors):
    cells = np.arange(len(errors)) % 20
    return pd.DataFrame({"y": errors, "a": (cells // 5).astype(str), "b": (cells % 5).astype(str)})


@pytest.mark.parametrize("formula", ["y ~ a * b", "y ~ a + b"])
def test_a_model_with_terms_notes_skew_and_names_no_test_that_would_refuse_it(formula):
    errors = np.random.default_rng(0).normal(size=160)
    assert "skew" not in crossed(errors).hetanova.fit(formula).report()
    report = crossed(np.exp(errors)).hetanova.fit(formula).report()
    assert "skewed to the right" in report
    assert "skew_adjusted" not in report


def test_anova_lm_warns_of_a_liberal_term():
    fit = crossed(np.random.default_rng(0).normal(size=80)).hetanova.fit("y ~ a * b", "cochran")
    with pytest.warns(ha.HetanovaWarning, match="Cochran's test is liberal") as caught:
        ha.anova_lm(fit, typ=3)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("k", "n"), [(3, 15), (40, 15), (1000, 200)])
def test_large_groups_are_not_simulated(k, n, monkeypatch):
    monkeypatch.setattr(rates, "size", None)
    moments = null_moments((n,) * k, 1, 1).select(0)
    assert hypothesis_notes(METHODS["welch"], moments, None, 0.5) == []
    assert auto_method(moments.nobs)[0].name == "welch"


def test_very_many_groups_of_fifteen_are_still_judged():
    moments = null_moments((15,) * 1000, 1, 2000)
    truth = (METHODS["welch"].test(moments).pvalue <= 0.05).mean()
    note = saying("liberal", hypothesis_notes(METHODS["welch"], moments.select(0), None, 0.5))
    assert note.figures["size"] == pytest.approx(truth, rel=0.25)


def test_a_term_too_large_to_simulate_is_judged_by_a_smaller_one_that_errs_as_much():
    contrast = Contrast.of(np.kron(each_minus_last(6), each_minus_last(8)))
    moments = null_moments((3,) * 48, 1, 2000)
    truth = (METHODS["welch"].test(moments, contrast).pvalue <= 0.05).mean()
    note = saying("liberal", hypothesis_notes(METHODS["welch"], moments.select(0), contrast, 0.5))
    assert note.figures["size"] == pytest.approx(truth, rel=0.25)


@pytest.mark.parametrize("name", ["welch", "trimmed_welch", "rank_anova", "anova_type"])
def test_weights_that_do_not_add_up_to_zero_are_simulated_under_their_hypothesis(name):
    contrast = Contrast.of(np.array([[1.0, 0.5, 0.2]]))
    design = GroupDesign(np.full(3, 6), contrast, trim=0.2 * (name == "trimmed_welch"))
    assert rates.size(name, design, (1.0, 1.0, 1.0)) < 0.1
