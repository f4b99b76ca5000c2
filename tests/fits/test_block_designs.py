"""The default test in blocks, Latin squares and crossovers, against identities and the truth."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.stats.anova import anova_lm

import hetanova as ha
import hetanova.statsmodels.api as mirror
from hetanova.design import absorption
from hetanova.diagnostic import with_code
from hetanova.diagnostics.linear_simulation import DenseModel
from hetanova.statsmodels.formula.api import ols as mirror_ols
from support import ROOT

NUMBERS = ["statistic", "df_num", "df_denom", "pvalue"]
BLOCKS = "y ~ C(t) + C(b)"


def blocks(n_treatments, n_blocks, sds=1.0, seed=1):
    rng, shape = np.random.default_rng(seed), (n_blocks, n_treatments)
    b, t = np.indices(shape).reshape(2, -1)
    y = rng.normal(size=shape) * sds + rng.normal(size=(n_blocks, 1))
    return pd.DataFrame({"t": t, "b": b, "x": rng.normal(t / 2), "y": y.ravel()})


def latin_square(size):
    return blocks(size, size).rename(columns={"t": "c"}).eval(f"t = (b + c) % {size}")


def dense(frame, formula):
    model = smf.ols(formula, frame)
    is_treatment = [name.startswith("C(t)") for name in model.exog_names]
    return DenseModel(model.exog, np.eye(len(is_treatment))[is_treatment])


def test_students_sleep_data_give_the_paired_t_test():
    sleep = pd.read_csv(ROOT / "examples/data/sleep.csv").assign(b=[*range(10)] * 2)
    res = sleep.hetanova.fit("y ~ C(g) + C(b)")
    # R: t.test(extra ~ group, sleep, paired = TRUE) has t = -4.0621, df = 9, p = 0.002833.
    assert_allclose(res.anova_table()[NUMBERS].iloc[0], [4.0621**2, 1, 9, 0.002833], 1e-4)
    assert res.omnibus.method == "anova_type"
    assert "ANOVA-type test" in res.report()


@pytest.mark.parametrize("n_blocks", [2, 3, 7, 10, 60])
def test_two_treatments_give_the_paired_t_test(n_blocks):
    frame = blocks(2, n_blocks, [3, 1])
    res, peer = frame.hetanova.fit(BLOCKS), scipy.stats.ttest_rel(frame.y[1::2], frame.y[::2])
    found = res.anova_table()[NUMBERS].loc["C(t)"]
    assert_allclose(found, [peer.statistic**2, 1, peer.df, peer.pvalue])
    assert found.df_denom == n_blocks - 1
    assert_allclose(res.conf_int().iloc[1], peer.confidence_interval())


@pytest.mark.parametrize(("n_treatments", "n_blocks"), [(3, 10), (5, 12), (3, 200)])
def test_many_blocks_give_huynh_feldt_and_paired_contrasts(n_treatments, n_blocks):
    frame = blocks(n_treatments, n_blocks, [4] + [1] * (n_treatments - 1))
    res, wide = frame.hetanova.fit(BLOCKS), frame.y.to_numpy().reshape(n_blocks, -1)
    q, variances = n_treatments - 1, np.linalg.eigvalsh(np.cov(wide.T - wide.mean(1)))
    box = variances.sum() ** 2 / (q * (variances**2).sum())
    epsilon = (n_blocks * q * box - 2) / (q * (n_blocks - 1 - q * box))
    f = anova_lm(smf.ols(BLOCKS, frame).fit()).F["C(t)"]
    expected = [f, q * epsilon, q * (n_blocks - 1) * epsilon]
    assert_allclose(res.anova_table()[NUMBERS[:3]].loc["C(t)"], expected)
    for first, second in (0, 1), (1, 2):
        peer = scipy.stats.ttest_rel(wide[:, second], wide[:, first])
        found = res.contrast({first: -1, second: 1}, term="t").estimates.iloc[0]
        assert_allclose([found.estimate / found.se, found.df], [peer.statistic, peer.df])


def test_contrasts_in_many_incomplete_blocks_have_the_cr2_error():
    frame = blocks(4, 30, [3, 1, 1, 2]).sample(90, random_state=0)
    frame = frame[frame.groupby("b").y.transform("size") > 1]
    formula = "y ~ C(t) + C(b) + x"
    peer, res = smf.ols(formula, frame).fit(), frame.hetanova.fit(formula)
    solver = np.linalg.pinv(peer.model.exog)
    m = np.eye(len(frame)) - peer.model.exog @ solver
    for column in 1, -1:
        parts = []
        for rows in frame.reset_index().groupby("b").indices.values():
            values, axes = np.linalg.eigh(m[np.ix_(rows, rows)])
            root = axes[:, 1:] / np.sqrt(values[1:]) @ axes[:, 1:].T
            parts.append(m[:, rows] @ root @ solver[column, rows])
        gram = np.array(parts) @ np.array(parts).T
        found = res.t_test(np.eye(len(solver))[column])
        assert_allclose(found.sd, np.linalg.norm(parts @ frame.y.to_numpy()))
        assert_allclose(found.df_denom, gram.trace() ** 2 / (gram**2).sum())


def test_marginal_means_in_many_blocks_have_about_their_own_errors():
    found = blocks(4, 3000, [2, 1, 1.5, 1]).hetanova.fit(BLOCKS).marginal_means("t").se
    assert_allclose(found * np.sqrt(3000), [2, 1, 1.5, 1], 0.06)


@pytest.mark.parametrize(
    ("frame", "formula"),
    [
        (blocks(12, 3), BLOCKS),
        (blocks(20, 3), BLOCKS),
        (blocks(30, 2), BLOCKS),
        (blocks(4, 4), BLOCKS),
        (blocks(5, 2), BLOCKS),
        (blocks(6, 4), BLOCKS + " + x"),
        (pd.concat([blocks(5, 2), blocks(5, 2, seed=2)]), BLOCKS),
        (latin_square(4), BLOCKS + " + C(c)"),
        (blocks(7, 7).query("(t - b) % 7 in (0, 1, 3)"), BLOCKS),
    ],
)
def test_size_and_power_beside_the_classic_test(frame, formula):
    model, equal = dense(frame, formula), np.ones(len(frame))
    size, power = model.rates("anova_type", equal, 1000, 20)
    assert size <= 0.06
    assert power >= 0.9 * model.rates("classic", equal, 1000, 20).power
    uneven = np.where(frame.t == 0, 4.0, 1.0)
    sizes = [model.rates(method, uneven, 1000, 20).size for method in ("anova_type", "classic")]
    assert sizes[0] <= sizes[1]
    # The simulated test is the one that a fit makes, unless its treatments are absorbed.
    expected = model.pvalues(frame.y.to_numpy()[None], "anova_type")
    found = frame.hetanova.fit(formula).anova_table().pvalue["C(t)"]
    assert_allclose(found, expected, atol=0.02 if frame.t.max() > 9 else 1e-9)


@pytest.mark.parametrize("formula", [BLOCKS, "y ~ C(b) + C(t)"])
def test_with_few_blocks_the_statistic_is_the_classic_one(formula):
    frame = blocks(12, 3, np.linspace(1, 3, 12))
    expected = anova_lm(smf.ols(formula, frame).fit()).F[:2]
    assert_allclose(frame.hetanova.fit(formula).anova_table().statistic, expected)


def test_the_effect_sizes_interval_agrees_with_the_test():
    barley = pd.read_csv(ROOT / "examples/data/immer.csv")
    for res, term in [
        (barley.hetanova.fit("Y1 ~ C(Var) + C(Loc)"), "Var"),
        (blocks(3, 12, [4, 1, 1]).eval("y = y + t").hetanova.fit(BLOCKS), "t"),
    ]:
        pvalue = res.anova_table().pvalue.iloc[0]
        # A two-sided interval reaches zero when each of its tails is the p-value.
        low = [
            res.effect_size(alpha=2 * pvalue * by, term=term).ci_low.iloc[0] for by in (0.98, 1.02)
        ]
        assert low[0] == 0 < low[1]


@pytest.mark.parametrize("n_subjects", [6, 24])
def test_a_dropout_does_not_stop_a_crossover(n_subjects):
    frame = blocks(2, n_subjects).eval("period = (t + b) % 2")
    formula = BLOCKS + " + C(period)"
    found, expected = (part.hetanova.fit(formula).anova_table() for part in (frame[1:], frame[2:]))
    assert_allclose(found[NUMBERS].iloc[[0, 2]], expected[NUMBERS].iloc[[0, 2]])
    assert found.note.str.contains("stands in").tolist() == [False, True, False]


@settings(max_examples=10)
@given(seed=st.integers(0, 999), shape=st.sampled_from([(3, 5), (3, 14), (12, 3), (5, 5)]))
def test_neither_the_coding_nor_the_order_of_the_terms_matters(seed, shape):
    frame = blocks(*shape, seed=seed).sample(frac=0.9, random_state=seed)
    first, second = (
        frame.hetanova.fit(formula).anova_table(2)[NUMBERS].to_numpy()
        for formula in (BLOCKS, "y ~ 0 + C(b) + C(t, Helmert)")
    )
    assert_allclose(first, second[::-1], 1e-7)


@pytest.mark.parametrize("shape", [(4, 4), (3, 14)])
def test_the_mirror_finds_the_blocks_in_a_bare_design_matrix(shape):
    frame = blocks(*shape, [4] + [1] * (shape[0] - 1))
    found = mirror.OLS(frame.y, smf.ols(BLOCKS, frame).exog).fit()
    res = frame.hetanova.fit(BLOCKS)
    assert_allclose([found.bse, found.pvalues], [res.bse, res.pvalues])


@pytest.mark.parametrize(
    ("right", "method"),
    [
        ("C(t) + C(b)", "welch"),
        ("C(t) + C(b)", "bell_mccaffrey"),
        ("C(b) + C(t, Sum) * x", "welch"),
        ("C(t) + C(b) + x:C(t)", "classic"),
    ],
)
def test_absorbing_a_factor_changes_no_number(right, method, monkeypatch):
    frame = blocks(3, 56, [3, 1, 1]).drop([4, 30]).eval("x = x + 5")
    frame["b"] = frame.b.map("s{}".format) if "x" in right else frame.b / 2
    absorbed = frame.hetanova.fit(f"y ~ {right}", method)
    reopened = pickle.loads(pickle.dumps(absorbed))
    monkeypatch.setattr(absorption, "FEWEST_LEVELS", 1000)
    coded = frame.hetanova.fit(f"y ~ {right}", method)
    assert absorbed._fit.design.absorbed
    assert not coded._fit.design.absorbed
    assert absorbed.params.index.equals(smf.ols(f"y ~ {right}", frame).fit().params.index)
    for ask in (
        lambda r: [r.anova_table(typ)[NUMBERS] for typ in (1, 2, 3)],
        lambda r: [r.fvalue, r.f_pvalue, r.aic, r.rsquared, *r.params, *r.bse, *r.pvalues],
        lambda r: r.marginal_means("t", weights="proportional").iloc[:, :5],
        lambda r: r.effect_size(term="b").iloc[:, :3],
        lambda r: r.get_prediction(frame[:4]).summary_frame(),
    ):
        for res in absorbed, reopened:
            assert_allclose(ask(res), ask(coded), 1e-6, 1e-10)
    assert_allclose(absorbed.resid, coded.resid, atol=1e-10)
    assert_allclose(*(r._fit.regression.standardized() for r in (absorbed, coded)), atol=1e-8)


def test_absorbed_blocks_take_no_memory_for_pairs_of_blocks():
    frame = blocks(3, 5000)
    tracemalloc.start()
    frame.hetanova.fit(BLOCKS).report()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2 * 8 / 5


def test_the_covariance_is_that_of_the_estimates():
    for frame in blocks(4, 3, [3, 1, 1, 1]), blocks(3, 12, [3, 1, 1]):
        res = frame.hetanova.fit(BLOCKS)
        assert_allclose(np.diag(res.cov_params()), res.bse**2)
        assert np.linalg.eigvalsh(res.cov_params())[0] > 0
        assert_allclose(res.f_test("C(t)[T.1] = 1").pvalue, res.t_test("C(t)[T.1] = 1").pvalue)


def test_an_error_that_borrowing_shrinks_gets_a_diagnostic():
    notes = blocks(6, 3, [30, 1, 1, 1, 1, 1]).hetanova.fit(BLOCKS).marginal_means("t").note
    assert notes.str.contains("too narrow").tolist() == [True] + [False] * 5


def test_differences_that_are_all_alike_borrow_their_variance():
    frame = blocks(3, 12)
    frame.loc[frame.t == 1, "y"] = frame.y[frame.t == 0].to_numpy() + 0.25
    res, pooled = (frame.hetanova.fit(BLOCKS, method) for method in ("welch", "classic"))
    assert_allclose(res.bse.iloc[1], pooled.bse.iloc[1])


@pytest.mark.parametrize("unit", [1e-150, 1e150])
@pytest.mark.parametrize("n_blocks", [4, 12, 60])
def test_units_and_the_order_of_rows_do_not_matter(unit, n_blocks):
    frame = blocks(3, n_blocks, [3, 1, 1])
    moved = frame.assign(y=(frame.y + 50) * unit, x=frame.x / unit).sample(frac=1, random_state=0)
    tables = (f.hetanova.fit(BLOCKS + " + x").anova_table()[NUMBERS] for f in (frame, moved))
    assert_allclose(*tables)


def test_moderated_is_offered_in_blocks_only():
    res = blocks(6, 6, np.linspace(1, 3, 6)).hetanova.fit(BLOCKS, "moderated")
    own, pooled = (
        res.model.fit(method).bse.iloc[1] ** 2 for method in ("bell_mccaffrey", "classic")
    )
    df = res.model.fit("bell_mccaffrey").t_test("C(t)[T.1]").df_denom
    assert_allclose(res.bse.iloc[1] ** 2, (df * own + 8 * pooled) / (df + 8))
    with pytest.raises(ha.HetanovaError, match="block design"):
        blocks(3, 10).hetanova.fit("y ~ C(t) + x", "moderated")


@pytest.mark.parametrize(
    ("copies", "formula", "method"),
    [(2, BLOCKS, "anova_type"), (3, BLOCKS, "welch"), (1, "y ~ C(t) + x", "welch")],
)
def test_the_design_alone_decides_the_test(copies, formula, method):
    frame = pd.concat(blocks(3, 5, seed=seed) for seed in range(copies))
    assert frame.hetanova.fit(formula).omnibus.method == method


@pytest.mark.parametrize("shape", [(6, 4), (12, 3), (60, 3)])
def test_a_very_variable_treatment_is_named_where_it_matters(shape):
    res = blocks(*shape, [30] + [1] * (shape[0] - 1)).hetanova.fit(BLOCKS)
    words = "The level 0 of t varies far more"
    for fitted in res, pickle.loads(pickle.dumps(res)):
        assert fitted.anova_table().note.str.contains(words).tolist() == [True, False]
        assert np.flatnonzero(fitted.marginal_means("t").note.str.contains(words)).tolist() == [0]
        assert words in " ".join(fitted.pairwise(term="t", control=1).notes)
    quiet = res.contrast(np.eye(shape[0])[1] - np.eye(shape[0])[2], term="t")
    assert words not in " ".join(quiet.notes)


@pytest.mark.parametrize(("shape", "copies"), [((5, 4), 1), ((12, 3), 1), ((4, 3), 2)])
def test_a_level_is_very_variable_by_the_f_test_of_leaving_it_out(shape, copies):
    frame = pd.concat([blocks(*shape, seed=s) for s in range(copies)], ignore_index=True)
    formula, own, found = BLOCKS + " + x", frame.t == 0, set()
    for scale in 1, 2, 3, 5, 8, 30:
        frame["y"] = np.random.default_rng(3).normal(size=len(frame)) * np.where(own, scale, 1)
        whole, rest = (smf.ols(formula, rows).fit() for rows in (frame, frame[~own]))
        df = whole.df_resid - rest.df_resid
        pvalue = scipy.stats.f.sf((whole.ssr - rest.ssr) / df / rest.scale, df, rest.df_resid)
        is_named = "The level 0 of t" in frame.hetanova.fit(formula).anova_table().note.iloc[0]
        assert is_named == (pvalue < 0.02 / shape[0])
        found.add(is_named)
    assert found == {True, False}


def test_differences_without_spread_say_so_and_have_no_d_z():
    frame = blocks(3, 12)
    frame.loc[frame.t < 2, "y"] = 0.0
    pairs = frame.hetanova.fit(BLOCKS).pairwise(term="t")
    assert pairs.summary_frame()["d_z"].isna().tolist() == [True, False, False]
    assert with_code(pairs.notes, "borrowed_variance")


def test_advice_in_blocks_names_the_test_that_would_run():
    notes = with_code(blocks(5, 6).hetanova.fit(BLOCKS, "cochran").omnibus.notes, "liberal")
    assert [note.figures["better"] for note in notes] == ["anova_type"]


def test_moderated_is_not_judged_by_the_rules_for_welchs_test():
    assert not with_code(blocks(30, 20).hetanova.fit(BLOCKS, "moderated").omnibus.notes, "liberal")


def test_an_old_file_keeps_its_omnibus_and_says_that_the_rest_is_retested():
    files = pickle.loads((ROOT / "tests/stored/format2_others.pickle").read_bytes())
    old = pickle.loads(files["blocks"])
    new = pd.read_csv(ROOT / "examples/data/immer.csv").hetanova.fit("Y1 ~ Var + Loc")
    for res in old, pickle.loads(pickle.dumps(old)):
        assert res.omnibus.method == "welch"
        assert_allclose([res.fvalue, res.f_pvalue], [18.716223137592834, 7.446967332247417e-05])
        assert_allclose(res.anova_table()[NUMBERS], new.anova_table()[NUMBERS])
        assert res.anova_table().note.str.contains("as it was saved").all()
        for notes in res.omnibus.notes, res.pairwise(term="Var").notes:
            assert len(with_code(notes, "retested")) == 1
    assert not with_code(pickle.loads(pickle.dumps(new)).omnibus.notes, "retested")


def test_a_very_variable_level_is_found_in_a_factorial_and_in_the_mirror():
    frame = blocks(6, 4, [30, 1, 1, 1, 1, 1]).eval("a = t // 2").eval("c = t % 2")
    table = frame.hetanova.fit("y ~ C(a) * C(c) + C(b)").anova_table()
    assert "The level 0 of a with 0 of c varies" in table.note["C(a):C(c)"]
    printed = " ".join(str(mirror.stats.anova_lm(mirror_ols(BLOCKS, frame).fit(), typ=2)).split())
    assert "varies far more than the rest" in printed
