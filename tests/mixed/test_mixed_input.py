"""The syntax of random terms, the refusals and the diagnostics. Advice is followed to a fit."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import hetanova as ha
from hetanova.diagnostic import with_code
from hetanova.formula.random_terms import MixedFormula
from hetanova.mixed import patterns, reml
from support import ROOT

OATS, RATS, CHICKS = (
    pd.read_csv(ROOT / "examples" / "data" / f"{name}.csv")
    for name in ("oats", "ratpups", "ChickWeight")
)
LITTERS, GROWTH = "weight ~ dose + (1 | litter)", "weight ~ diet * C(day)"
CENTRED = RATS["weight"] - RATS.groupby("litter")["weight"].transform("mean")
WITHIN = {"subject": "chick", "within": "day"}


def noted(res, code):
    return with_code(res.omnibus.notes, code)


@pytest.mark.parametrize(
    ("right", "terms", "fixed"),
    [
        ("g + (1|a/b)", ["(1 | a)", "(1 | a:b)"], [(), ("g",)]),
        ("(1 | a) + g - 1 + (1 | a)", ["(1 | a)"], [("g",)]),
        ("(x | a)", ["(x | a)"], [()]),
        ("x + (1 + x || a)", ["(1 | a)", "(0 + x | a)"], [(), ("x",)]),
        ("(0 + g | C(a))", ["(0 + g | a)"], [()]),
        ("g + (1 | Q('my | id'))", ["(1 | Q('my | id'))"], [(), ("g",)]),
        ("(g + x)**2 + (1 | a)", ["(1 | a)"], [(), ("g",), ("x",), ("g", "x")]),
        ("(p | q)", [], [(), ("p | q",)]),
        ("((x > 1) | (x < 0))", [], None),
    ],
)
def test_random_terms_are_set_aside(right, terms, fixed):
    data = pd.DataFrame({"g": ["u"], "a": [1], "b": [1], "x": [1.0], "p": [True], "q": [True]})
    if fixed is None:
        right = "I" + right
    formula = MixedFormula(f"y ~ {right}", {}, data.assign(**{"my | id": 1}))
    assert [*map(str, formula.random)] == terms
    assert fixed is None or formula._parsed.terms == fixed


@pytest.mark.parametrize("strata", ["block/variety", "block/variety/nitrogen"])
def test_error_strata_are_shown_in_our_spelling(strata):
    with pytest.raises(ha.HetanovaError, match="aov") as caught:
        OATS.hetanova.fit(f"grain ~ variety * C(nitrogen) + Error({strata})")
    ours = re.search(r'"(.*)"', str(caught.value))[1]
    assert OATS.hetanova.fit(ours).anova_table()["df_denom"].tolist() == [10, 45, 45]


def test_a_factors_random_effects_are_an_unstructured_matrix():
    frame = pd.read_csv(ROOT / "tests" / "reference" / "mixed" / "datasets" / "machines.csv")
    res = frame.hetanova.fit("y ~ machine + (0 + machine | worker)")
    means = frame.pivot_table("y", "worker", "machine")
    residual = frame.groupby(["worker", "machine"])["y"].var().mean()
    expected = [*(means.var() - residual / 3), *means.cov().to_numpy()[np.triu_indices(3, 1)]]
    np.testing.assert_allclose(res.variances["variance"], [*expected, residual], 1e-7)


@pytest.mark.parametrize("blank", [None, " "])
def test_a_missing_id_is_dropped_or_refused(blank):
    for frame, name, formula, arguments in (
        (RATS, "litter", LITTERS, {}),
        (CHICKS, "chick", GROWTH, WITHIN),
    ):
        gappy = frame.assign(**{name: frame[name].astype(str).astype(object)})
        gappy.loc[[2, 9], name] = blank
        expected = frame.drop([2, 9]).hetanova.fit(formula, **arguments)
        model = ha.HetANOVA.from_formula(formula, gappy)
        for res in gappy.hetanova.fit(formula, **arguments), model.fit(**arguments):
            assert (res.n_dropped, res.fvalue) == (2, pytest.approx(expected.fvalue))
        with pytest.raises(ha.HetanovaError, match=f"'{name}' has 2"):
            gappy.hetanova.fit(formula, missing="raise", **arguments)


def test_a_mistyped_id_warns():
    frame = RATS.assign(litter="L" + RATS["litter"].astype(str))
    frame.loc[0, "litter"] = "l1"
    with pytest.warns(ha.HetanovaWarning, match="look alike"):
        frame.hetanova.fit(LITTERS)


@pytest.mark.parametrize(
    ("frame", "formula", "arguments", "message"),
    [
        (RATS, "weight ~ dose - (1 | litter)", {}, "is subtracted"),
        (RATS, "weight ~ dose * (1 | litter)", {}, "added to the others"),
        (RATS, "weight ~ dose + (1 | litter // 2)", {}, "are columns"),
        (RATS, "weight ~ dose + (1 | liter)", {}, "'litter'"),
        (RATS, "weight ~ dose + C(litter) + (1 | litter)", {}, "out of the fixed terms"),
        (RATS.query("litter in (1, 11, 21)"), LITTERS, {}, "not replicated"),
        (RATS.query("litter == 1"), "weight ~ sex + (1 | litter)", {}, "one unit only"),
        (RATS.drop_duplicates("litter"), LITTERS, {}, "Each litter has one row"),
        (RATS.assign(weight=RATS["litter"] ** 0.5), LITTERS, {}, "repeat one value"),
        (RATS.assign(weight=CENTRED), LITTERS, {}, "Every litter has the same mean"),
        (RATS.assign(weight=1.5), LITTERS, {}, "fit the data exactly"),
        (RATS.query("litter <= 21"), LITTERS, {"random_by": "dose"}, "without random_by"),
        (RATS, LITTERS, {"random_by": "sex"}, r"write \(1 \| sex:litter\)"),
        (RATS, "weight ~ dose", {"random_by": "dose"}, "no random term"),
        (RATS, "weight ~ dose", {"information": "observed"}, "information= cannot"),
        (RATS, LITTERS, {"information": "hessian"}, "'expected', 'observed'"),
        (RATS, LITTERS, {"method": "classic"}, "needs independent rows"),
        (RATS, LITTERS, {"cluster": "litter"}, "cluster= cannot"),
        (RATS, LITTERS, {"rng": 1}, "rng= cannot"),
        (RATS, LITTERS, {"subject": "litter"}, "either random terms or"),
        (CHICKS.query("day < 15"), f"{GROWTH} + (day | chick)", {}, r"Try \(1 \| chick\) in"),
        (CHICKS.assign(day=[7, *CHICKS["day"][1:]]), GROWTH, WITHIN, "occasion 7. Leave that"),
        (RATS, "weight ~ dose + (0 | litter)", {}, "has no effects"),
        (CHICKS, GROWTH, WITHIN | {"within": "chick"}, "in both"),
        (CHICKS, GROWTH, WITHIN | {"within": "diet"}, "same on all of a subject's rows"),
        (CHICKS, GROWTH, {"subject": "chick"}, "needs both"),
        (CHICKS, GROWTH, WITHIN | {"covariance": "toeplitz"}, "'ar1'"),
        (CHICKS, GROWTH, WITHIN | {"variance_by": "day"}, "groups of subjects"),
        (CHICKS.iloc[[0, *range(len(CHICKS))]], GROWTH, WITHIN, r"several: \(1, 6\)"),
        (CHICKS.assign(chick=CHICKS["chick"] % 20), GROWTH, WITHIN, "IDs seem to restart"),
        (
            CHICKS.query("chick <= 33"),
            GROWTH,
            WITHIN | {"variance_by": "diet"},
            "diet=C.*Try covariance=.compound_symmetry",
        ),
        (
            CHICKS.assign(day=CHICKS["day"].map({6: "pre", 12: "mid", 18: "post", 21: "end"})),
            GROWTH,
            WITHIN | {"covariance": "ar1"},
            "order in time",
        ),
    ],
)
def test_refusals_name_the_cause(frame, formula, arguments, message):
    with pytest.raises(ha.HetanovaError, match=message):
        frame.hetanova.fit(formula, **arguments)


def test_ar1_orders_text_by_its_number_and_notes_uneven_steps():
    arguments = WITHIN | {"covariance": "ar1"}
    res = CHICKS.hetanova.fit(GROWTH, **arguments)
    assert "not evenly spaced" in noted(res, "ar1_steps")[0]
    text = CHICKS.assign(day="day " + CHICKS["day"].astype(str))
    assert text.hetanova.fit(GROWTH, **arguments).fvalue == pytest.approx(res.fvalue)


def test_ar1_notes_uneven_dates_but_takes_months_as_even():
    for dates, is_uneven in ("01-01 02-01 03-01 04-01", False), ("01-01 01-02 01-09 04-01", True):
        days = dict(
            zip([6, 12, 18, 21], pd.to_datetime([f"2021-{d}" for d in dates.split()]), strict=True)
        )
        frame = CHICKS.assign(day=CHICKS["day"].map(days))
        (note,) = noted(frame.hetanova.fit(GROWTH, **WITHIN, covariance="ar1"), "ar1_steps")
        assert "'2021-01-01'" in note
        assert ("not evenly" in note) == is_uneven


def test_a_baseline_that_only_some_of_a_subjects_rows_have_is_named():
    def fit(frame):
        return frame.hetanova.repeated("weight", **WITHIN, missing="keep", covariates="hatched")

    one_gap = CHICKS.assign(hatched=CHICKS["hatched"].mask(CHICKS.index == 1))
    assert noted(fit(one_gap), "unfilled_rows")[0].figures == {"n_dropped": 1}
    df = CHICKS.assign(hatched=CHICKS["hatched"].where(CHICKS["day"] == 6))
    with pytest.raises(ha.HetanovaError, match="they lack 'hatched'") as caught:
        fit(df)
    exec(re.search(r"fill it in: (.*)\.", str(caught.value))[1], {"df": df})
    assert fit(df).fvalue == pytest.approx(fit(CHICKS).fvalue)


def test_crossed_terms_have_a_limit(monkeypatch):
    monkeypatch.setattr(patterns, "MAX_BLOCK_ROWS", 30)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(20, size=(300, 2)), columns=["a", "b"])
    with pytest.raises(ha.HetanovaError, match="ties 40 effects together.*a fixed term"):
        frame.assign(y=rng.normal(size=300)).hetanova.fit("y ~ (1 | a) + (1 | b)")


def test_a_fit_that_did_not_converge_warns(monkeypatch):
    monkeypatch.setattr(reml, "MAX_STEPS", 0)
    with pytest.warns(ha.ReliabilityWarning, match="did not converge"):
        RATS.hetanova.fit(LITTERS)


def test_unequal_numbers_of_units_name_random_by():
    assert "random_by='dose'" in noted(RATS.hetanova.fit(LITTERS), "shared_unit_variance")[0]
    assert not noted(RATS.hetanova.fit(LITTERS, random_by="dose"), "shared_unit_variance")
    assert not OATS.hetanova.fit(
        "grain ~ variety * C(nitrogen) + (1 | block/variety)"
    ).omnibus.notes
    shared = CHICKS.hetanova.fit(GROWTH, **WITHIN)
    assert "variance_by='diet'" in noted(shared, "shared_unit_variance")[0]


def test_a_small_group_whose_units_plainly_vary_most_warns():
    rng = np.random.default_rng(1)
    unit = np.repeat(np.arange(30), 3)
    y = (rng.normal(size=30) * np.where(np.arange(30) < 6, 8, 1))[unit] + rng.normal(size=90)
    with pytest.warns(ha.ReliabilityWarning, match="random_by='g'"):
        pd.DataFrame({"g": unit < 6, "unit": unit, "y": y}).hetanova.fit("y ~ g + (1 | unit)")


def test_ids_that_restart_in_each_group_point_to_the_missing_term():
    frame = RATS.assign(litter=RATS["litter"] % 10)
    with pytest.warns(ha.ReliabilityWarning, match=r"Add \(1 \| litter:dose\)"):
        frame.hetanova.fit(LITTERS)
    assert not noted(frame.hetanova.fit(f"{LITTERS} + (1 | litter:dose)"), "missing_stratum")


@pytest.mark.parametrize("random", ["(1 | id)", "(1 + t | id)", "(1 | id) + (1 | t)"])
def test_ids_that_could_restart_get_a_note_whatever_the_values(random):
    arm, unit, t = np.indices((2, 5, 4)).reshape(3, -1)
    noise = np.random.default_rng(0).normal(size=(10, 4))
    y = (noise - noise.mean(1, keepdims=True)).ravel() + unit + 0.1 * arm * (unit % 2)
    frame = pd.DataFrame({"arm": arm == 1, "id": unit, "t": t / 3, "y": y})
    if "| t" in random:
        frame["t"] += (unit + arm) % 2 * 2
    res = frame.hetanova.fit(f"y ~ arm + {random}")
    advice = re.search(r"as in (.*)\.", noted(res, "units_across_groups")[0])[1]
    followed = frame.hetanova.fit(f"y ~ arm + {advice}")
    assert followed.variances["nobs"].iloc[0] == 10
    assert not noted(followed, "units_across_groups")


def test_advice_on_nested_ids_that_restart_covers_the_outer_ones():
    arm, mouse, cell, _ = np.indices((2, 5, 3, 2)).reshape(4, -1)
    rng = np.random.default_rng(0)
    y = 3 * rng.normal(size=(2, 5))[arm, mouse] + rng.normal(size=60)
    frame = pd.DataFrame({"arm": arm == 1, "mouse": mouse, "cell": cell, "y": y})
    with pytest.warns(ha.ReliabilityWarning, match=r"\(1 \| mouse:arm\) \+ \(1 \| mouse:cell:arm"):
        frame.hetanova.fit("y ~ arm + (1 | mouse/cell)")


def test_blocks_with_one_row_for_each_treatment_get_no_note():
    plots = OATS.groupby(["block", "variety"], as_index=False)["grain"].mean()
    assert not plots.hetanova.fit("grain ~ variety + (1 | block)").omnibus.notes


def test_a_treatment_among_the_random_terms_is_kept_as_a_fixed_one():
    with pytest.raises(ha.HetanovaError, match=r"leave out \(1 \| dose\)") as caught:
        RATS.hetanova.fit("weight ~ dose + (1 | dose/litter)")
    kept = re.search(r"keep (\(.*?\))", str(caught.value))[1]
    followed = RATS.hetanova.fit(f"weight ~ dose + {kept}")
    assert followed.f_pvalue == pytest.approx(RATS.hetanova.fit(LITTERS).f_pvalue)


def test_a_variance_for_one_row_warns():
    frame = RATS.assign(batch=np.where(RATS.index == 0, "typo", RATS["sex"]))
    with pytest.warns(ha.ReliabilityWarning, match="1 of the 3 have one row"):
        frame.hetanova.fit(LITTERS, variance_by="batch")


def test_unequal_residual_spread_names_variance_by():
    noise = np.random.default_rng(0).normal(size=len(RATS))
    frame = RATS.assign(weight=RATS["weight"] + 2 * noise * (RATS["dose"] == "Low"))
    res = frame.hetanova.fit(LITTERS)
    for fit in res, pickle.loads(pickle.dumps(res)):
        assert "variance_by='dose'" in fit.report()
    assert "variance_by=" not in frame.hetanova.fit(LITTERS, variance_by="dose").report()


def test_a_variance_at_zero_and_a_singular_matrix_get_notes():
    unit, t = np.indices((8, 4)).reshape(2, -1)
    errors = np.random.default_rng(0).normal(size=(8, 4))
    frame = pd.DataFrame({"unit": unit, "t": t, "y": (errors.T - 0.9 * errors.mean(1)).T.ravel()})
    res = frame.hetanova.fit("y ~ I(t) + (1 | unit)", "satterthwaite")
    assert res.variances.loc["unit", "variance"] == 0
    assert [note.code for note in res.omnibus.notes] == ["variance_at_zero", "expected_information"]
    slopes = frame.assign(y=frame["y"] + unit * t).hetanova.fit("y ~ t + (1 + t | unit)")
    assert noted(slopes, "singular_covariance")
    assert abs(slopes.variances["correlation"].dropna().item()) == pytest.approx(1)


def test_too_few_units_for_their_variances_get_a_caution():
    unit = np.repeat(np.arange(24), 2)
    rng = np.random.default_rng(0)
    y = 5 * rng.normal(size=24)[unit] + rng.normal(size=48)
    for size, code in (3, "few_units"), (2, "two_units"):
        frame = pd.DataFrame({"g": (unit // size).astype(str), "unit": unit, "y": y})
        assert noted(frame.hetanova.fit("y ~ g + (1 | unit)", random_by="g"), code)


def test_skewed_units_get_a_caution():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(40), 3)
    y = rng.lognormal(0, 1.5, 40)[unit] + 0.1 * rng.normal(size=120)
    frame = pd.DataFrame({"g": unit < 14, "unit": unit, "y": y})
    assert noted(frame.hetanova.fit("y ~ g + (1 | unit)", random_by="g"), "skew")


def test_crossed_effects_do_not_pass_for_a_missing_stratum():
    rng = np.random.default_rng(0)
    subject, item = np.indices((12, 8)).reshape(2, -1)
    y = 10 * (item % 2) + rng.normal(size=12)[subject] + rng.normal(size=96)
    frame = pd.DataFrame({"subject": subject, "item": item, "g": (subject + item) % 2 == 0, "y": y})
    notes = frame.hetanova.fit("y ~ g + (1 | subject) + (1 | item)").omnibus.notes
    assert {note.code for note in notes} == {"units_across_groups"}


def test_heavy_dropout_that_follows_the_values_gets_a_caution():
    rng = np.random.default_rng(0)
    pre = rng.normal(size=200)
    wide = pd.DataFrame({"pre": pre, "post": pre + rng.normal(size=200)})
    for leaves, is_noted in (pre < 0, True), (rng.random(200) < 0.5, False):
        gappy = wide.assign(post=wide["post"].mask(leaves))
        res = gappy.hetanova.repeated(["pre", "post"], within="t", missing="keep")
        assert bool(noted(res, "selective_dropout")) == is_noted
