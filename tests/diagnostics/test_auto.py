"""method="auto", and advice that weighs power. The rates are simulated on streams of their own."""

import numpy as np
import pandas as pd
import pytest

import hetanova as ha
from hetanova.diagnostic import Severity, with_code
from hetanova.diagnostics.advice import auto_method
from hetanova.diagnostics.pairs import auto_procedure
from hetanova.inference.wald import Contrast, each_minus_last
from hetanova.render.table import row_notes

# With one of eight groups of 3 this many SDs off, the classic F test has a power of 0.8.
FAR_OFF = np.eye(8)[0] * 2.87


def draw(nobs, seed=0, columns=1):
    values = np.random.default_rng(seed).normal(size=(sum(nobs), columns))
    frame = pd.DataFrame(values).add_prefix("y")
    return frame.assign(g=np.repeat(np.arange(len(nobs)), nobs))


def rates(nobs, methods, sds=1, means=None, runs=6000):
    found = ha.simulate(list(nobs), sds=sds, means=means, methods=methods, n_runs=runs, rng=1)
    return found.summary_frame()["rate"]


@pytest.mark.parametrize("nobs", [(3, 3), (3,) * 3, (6,) * 5, (4, 20, 20), (10,) * 6, (30,) * 40])
def test_it_is_welchs_test_where_that_holds(nobs):
    assert rates(nobs, "welch")["welch"] <= 0.075
    frame = draw(nobs)
    test = frame.hetanova.anova("y0", "g", "auto")
    assert (test.method, test.pvalue) == ("welch", frame.hetanova.welch("y0", "g").pvalue)
    assert with_code(test.notes, "auto")[0].severity == Severity.INFO


@pytest.mark.parametrize("nobs", [(3,) * 8, (3,) * 20, (2,) * 30, (5,) * 20, (10,) * 100])
def test_it_holds_its_level_where_welchs_test_does_not(nobs):
    for sds in 1, np.linspace(3, 1, len(nobs)):
        found = rates(nobs, ["welch", "auto"], sds)
        assert found["auto"] <= 0.06
        assert found["welch"] > 0.08
    with pytest.warns(ha.ReliabilityWarning, match="'auto'"):
        ha.anova_lm(draw(nobs).hetanova.fit("y0 ~ C(g)"))


def test_where_nothing_holds_it_takes_the_closest_and_says_so():
    method, note = auto_method(np.array([2, 20, 20]))
    assert rates((2, 20, 20), method.name, [3, 2, 1])[method.name] > 0.1
    assert note.severity == Severity.SEVERE
    assert rates((2, 20, 20), note.figures["better"], [4, 1, 1]).item() < 0.075
    worst = rates((2, 20, 20), method.name, [4, 1, 1], runs=40_000)[method.name]
    assert note.figures["size"] == pytest.approx(worst, rel=0.15)
    assert rates((2, 20, 20), "auto")["auto"] < 0.075


def test_the_choice_ignores_the_order_of_groups_and_the_rows_of_the_hypothesis():
    nobs = np.array([3, 8, 4, 7, 5, 6])
    assert auto_method(nobs) == auto_method(nobs[::-1])
    assert auto_method(nobs) == auto_method(nobs, Contrast.of(each_minus_last(6)))


def test_a_term_has_a_choice_of_its_own():
    nobs = np.full(40, 3)
    main = np.kron(each_minus_last(2), np.ones((1, 20)))
    other = np.kron(np.ones((1, 2)), each_minus_last(20))
    assert auto_method(nobs, Contrast.of(main))[0].name == "welch"
    assert auto_method(nobs, Contrast.of(other))[0].name == "anova_type"


@pytest.mark.parametrize("method", ["welch", "cochran", "profile", "kenward_roger"])
def test_no_note_names_a_test_that_is_nearly_blind_when_one_group_is_far_off(method):
    notes = draw((3,) * 8).hetanova.anova("y0", "g", method).notes
    named = {note.figures["better"] for note in with_code(notes, "liberal", "low_power")}
    assert named - {None}
    assert rates((3,) * 8, "classic", means=FAR_OFF)["classic"] == pytest.approx(0.8, abs=0.02)
    assert (rates((3,) * 8, sorted(named - {None}), means=FAR_OFF) > 0.55).all()


def test_nor_is_such_a_test_recommended():
    names = ["welch", "profile", "mehrotra", "moderated", "kenward_roger"]
    table = draw((3,) * 8).hetanova.compare("y0", "g", names, size=True, n_runs=2000)
    advised = table["recommended"] | table["note"].str.contains("safest")
    assert table.index[advised].item() in ("mehrotra", "moderated")


def test_a_design_that_loses_much_power_to_welchs_test_is_told():
    (note,) = with_code(draw((3,) * 4).hetanova.welch("y0", "g").notes, "low_power")
    found = rates((3,) * 4, ["classic", "welch", note.figures["better"]], means=[0, 0, 0, 2.76])
    assert found["classic"] == pytest.approx(note.figures["reference"], abs=0.03)
    assert found["welch"] == pytest.approx(note.figures["power"], abs=0.05)
    assert found.iloc[2] > 0.7
    assert not draw((8,) * 4).hetanova.welch("y0", "g").notes


def test_pairs_among_eight_triplicates_are_told_of_a_procedure_with_power():
    (note,) = with_code(draw((3,) * 8).hetanova.pairwise("y0", "g").notes, "low_power")
    assert note.figures["power"] < note.figures["reference"] / 2
    assert note.figures["better"] == "moderated"
    for n, chosen in (3, "moderated"), (10, "games_howell"):
        assert auto_procedure(np.full(8, n), np.eye(8), *np.triu_indices(8, 1))[0] == chosen


def test_the_choice_for_pairs_among_six_triplicates_is_not_nearly_blind():
    """One group is 2.87 SDs off, which Tukey's test finds in over half of its pairs."""

    def found(method):
        frames = (draw((3,) * 6, seed) for seed in range(12))
        shifted = (frame.assign(y0=frame["y0"] + 2.87 * (frame["g"] == 0)) for frame in frames)
        tables = (frame.hetanova.pairwise("y0", "g", method).summary_frame() for frame in shifted)
        return sum(table["reject"].sum() for table in tables)

    assert found("auto") > 0.6 * found("tukey")


def test_advice_on_one_pair_says_where_to_take_it():
    """`ttest` has no method=."""
    frame = draw((3, 10))
    frame["y0"] *= np.where(frame["g"] == 0, 5, 1)
    (note,) = with_code(frame.hetanova.ttest("y0", "g").notes, "liberal")
    assert "pairwise()" in note
    assert not frame.hetanova.pairwise("y0", "g", method=note.figures["better"]).notes


def test_each_response_of_a_screen_gets_the_test_that_it_would_alone():
    frame = draw((6,) * 6, columns=40)
    frame.iloc[::2, :3] = np.nan
    frame.loc[frame["g"] == 0, "y5"] = 2.5
    table = frame.hetanova.screen(list(frame)[:-1], "g", method="auto", adjust=None)
    assert table["method"].nunique() == 2
    assert np.isnan(table["pvalue"][5])
    for row in table.iloc[:5].itertuples():
        alone = frame.hetanova.anova(row.response, "g", "auto")
        assert (row.method, row.pvalue) == (alone.method, pytest.approx(alone.pvalue))


def test_a_large_screen_warns_once_and_its_rows_keep_their_diagnostics():
    frame = draw((3,) * 20, columns=300)
    with pytest.warns(ha.ReliabilityWarning, match="'auto'") as caught:
        table = frame.hetanova.screen(list(frame)[:-1], "g")
    assert len(caught) == 1
    sizes = [with_code(notes, "liberal")[0].figures["size"] for notes in row_notes(table)]
    assert sizes == pytest.approx([rates((3,) * 20, "welch")["welch"]] * 300, rel=0.15)


def test_plans_and_comparisons_take_auto():
    plan = ha.power(3, sds=1, means=FAR_OFF, method="auto", n_runs=1000)
    assert plan.power == ha.power(3, sds=1, means=FAR_OFF, method="mehrotra", n_runs=1000).power
    assert plan.method == "mehrotra"
    assert "'auto' chose 'mehrotra'" in plan.report()
    assert ha.sample_size(means=[0, 1], sds=1, method="auto").nobs == (17, 17)
    table = draw((3,) * 8).hetanova.compare("y0", "g", ["auto", "mehrotra"], size=True, n_runs=500)
    assert table["pvalue"].nunique() == table["actual_size"].nunique() == 1


def test_a_power_that_rests_on_a_liberal_test_warns():
    with pytest.warns(ha.ReliabilityWarning, match="overstated"):
        ha.power(3, sds=1, means=np.arange(20) / 10, n_runs=1000)


@pytest.mark.parametrize(("k", "code"), [(4, "better_test"), (12, "power_overstated")])
def test_a_plan_names_a_better_test_with_its_power(k, code):
    means = np.eye(k)[0] * 2.8
    plan = ha.power(3, sds=1, means=means, n_runs=4000)
    (note,) = with_code(plan.notes, code)
    other = ha.power(3, sds=1, means=means, n_runs=4000, method=note.figures["better"])
    assert f"{other.power:.1%}" in note
    assert other.actual_size < 0.06
    assert other.power > (plan.power + 0.1 if k == 4 else 0.45)
    assert not ha.power(10, sds=1, means=means[:4] / 2, n_runs=1000).notes


def test_a_screen_takes_a_group_that_varies_only_by_rounding_as_constant():
    frame = draw((3,) * 3)
    frame.loc[frame["g"] == 0, "y0"] = [0.3, 0.1 + 0.2, 0.3]
    assert "is constant" in frame.hetanova.screen(["y0"], "g")["note"][0]
