"""Mixed models against closed forms, their invariances, and what follows a fit."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hetanova as ha
from support import ROOT

FIGURES = ["statistic", "df_num", "df_denom", "pvalue"]
OATS, RATS, CHICKS = (
    pd.read_csv(ROOT / "examples" / "data" / f"{name}.csv")
    for name in ("oats", "ratpups", "ChickWeight")
)
SLEEP = pd.read_csv(ROOT / "tests" / "reference" / "mixed" / "datasets" / "sleep_gaps.csv")
COMPLETE = CHICKS.groupby("chick").filter(lambda own: len(own) == 4)
quick = settings(max_examples=8, deadline=None, derandomize=True)


def figures(res, *arguments, **options):
    return res.anova_table(*arguments, **options)[FIGURES].to_numpy()


@quick
@given(st.integers(2, 5), st.integers(2, 4), st.integers(2, 4), st.integers(0, 99))
def test_a_balanced_split_plot_has_the_classical_strata(blocks, plots, subplots, seed):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(blocks, plots, subplots))
    # The classical mean squares are REML's only while no variance would come out negative.
    y += 30 * rng.normal(size=(blocks, plots, 1)) + 3000 * np.arange(blocks)[:, None, None]

    def mean_square(*axes):
        effect = y.mean(tuple({0, 1, 2} - {*axes}), keepdims=True)
        for axis in axes:
            effect = effect - effect.mean(axis, keepdims=True)
        df = np.prod([y.shape[axis] - 1 for axis in axes])
        return np.array([(effect**2).mean() * y.size, df])

    errors = mean_square(0, 1), mean_square(0, 2) + mean_square(0, 1, 2)
    expected = []
    for (ss, df), (error, df_error) in zip(
        [mean_square(1), mean_square(2), mean_square(1, 2)], [*errors, errors[1]], strict=True
    ):
        f = ss / df / (error / df_error)
        expected.append([f, df, df_error, stats.f.sf(f, df, df_error)])
    block, a, b = np.indices(y.shape).reshape(3, -1).astype(str)
    frame = pd.DataFrame({"block": block, "a": a, "b": b, "y": y.ravel()})
    res = frame.hetanova.fit("y ~ a * b + (1 | block/a)")
    np.testing.assert_allclose(figures(res), expected, 1e-6)
    np.testing.assert_allclose(figures(res, method="satterthwaite"), expected, 1e-6)


def test_subsamples_with_random_by_are_welchs_t_test_of_the_units_means():
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(11), 3)
    y = (rng.normal(size=11) * np.where(np.arange(11) < 4, 9, 3))[unit] + rng.normal(size=33)
    frame = pd.DataFrame({"unit": unit, "g": np.where(unit < 4, "a", "b"), "y": y})
    means = y.reshape(11, 3).mean(1)
    expected = stats.ttest_ind(means[:4], means[4:], equal_var=False)
    test = frame.hetanova.fit("y ~ g + (1 | unit)", random_by="g").omnibus
    assert (test.df_denom, test.pvalue) == pytest.approx((expected.df, expected.pvalue))


def test_complete_subjects_give_the_closed_form():
    given = "weight", "chick", "day", "diet"
    closed = COMPLETE.hetanova.repeated(*given, "kenward_roger")
    res = COMPLETE.hetanova.repeated(*given, missing="keep")
    pd.testing.assert_index_equal(res.anova_table().index, closed.anova_table().index)
    np.testing.assert_allclose(figures(res), figures(closed), 1e-7)
    assert (res.nobs, res.n_dropped) == (closed.nobs, closed.n_dropped)
    ours, theirs = (r.pairwise(term="day", by="diet").summary_frame() for r in (res, closed))
    numbers = theirs.select_dtypes(float).columns
    np.testing.assert_allclose(ours[numbers], theirs[numbers], 1e-6, 1e-12)


@pytest.mark.parametrize("n", [5, 6, 7])
def test_one_group_gives_hotellings_test_even_on_two_df(n):
    y = np.random.default_rng(n).normal(size=(n, 4))
    d = np.diff(y)
    f = n * d.mean(0) @ np.linalg.solve(np.cov(d.T), d.mean(0)) * (n - 3) / (3 * (n - 1))
    res = pd.DataFrame(y, columns=[*"abcd"]).hetanova.repeated(
        [*"abcd"], within="t", missing="keep"
    )
    assert (res.fvalue, res.omnibus.df_denom) == pytest.approx((f, n - 3))


MODELS = {
    "split plot": (
        OATS.drop([3, 20, 41]).rename(columns={"grain": "y"}),
        "y ~ variety * C(nitrogen) + (1 | block/variety)",
        {"variance_by": "nitrogen"},
    ),
    "litters": (
        RATS.rename(columns={"weight": "y", "litter_size": "x"}),
        "y ~ dose * sex + x + (1 | litter)",
        {"variance_by": "dose", "random_by": "dose"},
    ),
    "slopes": (
        SLEEP.rename(columns={"days": "x"}).assign(dose=SLEEP["subject"] < "S335"),
        "y ~ dose * x + (1 + x | subject)",
        {},
    ),
    "ar1": (
        CHICKS.rename(columns={"weight": "y", "hatched": "x"}),
        "y ~ I(x) + diet * C(day)",
        {"subject": "chick", "within": "day", "covariance": "ar1", "variance_by": "diet"},
    ),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    frame, formula, arguments = MODELS[request.param]
    return frame, formula, arguments, frame.hetanova.fit(formula, **arguments)


@pytest.mark.parametrize(("shift", "scale"), [(1e7, 1), (0, -1e-120), (3, 1e120)])
def test_order_shift_and_scale_change_no_test(model, shift, scale):
    frame, formula, arguments, res = model
    moved = frame.sample(frac=1, random_state=0).assign(y=lambda d: (d["y"] + shift) * scale)
    if "x" in frame:
        moved["x"] = 2000 + moved["x"] / 7
    again = moved.hetanova.fit(formula, **arguments)
    np.testing.assert_allclose(figures(again), figures(res), 1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_does_not_decide_a_test_with_a_residual_variance_at_zero(seed):
    y = [-2.2815529, 0.4168875, -0.1573505, 0.7254316, 0.1802819, 0.4261812, -0.5073064]
    columns = {"unit": [*"000111111"], "b": [*"011000111"], "c": [*"012012012"]}
    frame = pd.DataFrame(columns | {"y": [*y, 3.5959054, 1.2274368]})
    moved = frame.sample(frac=1, random_state=seed).assign(y=lambda d: d["y"] / 7 - seed)
    res = moved.hetanova.fit("y ~ b * c + (1 | unit/b)", variance_by="c")
    assert res.variances.loc["residual | c=0", "variance"] == 0
    # The formulas of dense_mixed.py, in 60 digits, at that variance's limit of zero.
    assert res.anova_table().loc["b", "statistic"] == pytest.approx(0.1591378, 1e-4)


def test_follow_ups_agree_with_each_other(model):
    frame, _, _, res = model
    term = res.anova_table().index[0]
    means, pairs = res.marginal_means(term), res.pairwise("welch_t", term=term).summary_frame()
    first = res.contrast([-1, 1] + [0] * (len(means) - 2), term=term)
    assert first.statistic == pytest.approx(pairs["statistic"].iloc[0] ** 2)
    assert first.df_denom == pytest.approx(pairs["df"].iloc[0])
    assert pairs["estimate"].iloc[0] == pytest.approx(np.diff(means.iloc[:2, 0])[0])
    assert len(res.pairwise(term=term).means()["letters"]) == len(means)
    for typ in 1, 2:
        np.testing.assert_allclose(figures(res, typ)[:, 1], figures(res)[:, 1])
    np.testing.assert_allclose(res.predict(frame), res.fittedvalues)
    np.testing.assert_allclose(res.fittedvalues + res.resid, frame["y"])
    pd.testing.assert_frame_equal(
        res.get_prediction(frame).summary_frame(), res.get_prediction().summary_frame()
    )
    assert "Kenward-Roger" in res.report()
    with pytest.raises(ha.HetanovaError, match="no agreed effect size"):
        res.effect_size()


def test_a_saved_fit_answers_alike_and_holds_no_id(model):
    frame, _, _, res = model
    stored = pickle.dumps(res)
    assert b"S308" not in stored
    loaded = pickle.loads(stored)
    for method in "kenward_roger", "satterthwaite":
        np.testing.assert_array_equal(figures(loaded, method=method), figures(res, method=method))
    pd.testing.assert_frame_equal(loaded.variances, res.variances)
    pd.testing.assert_frame_equal(*(r.get_prediction(frame).summary_frame() for r in (loaded, res)))
    assert (loaded.llf, loaded.omnibus.notes) == (res.llf, res.omnibus.notes)
    with pytest.raises(ha.HetanovaError, match="not saved"):
        loaded.model.fit()


def test_saved_rows_give_the_effects_and_the_same_refit():
    frame, formula, _ = MODELS["slopes"]
    res, file = frame.hetanova.fit(formula), io.BytesIO()
    res.save(file, remove_data=False)
    loaded = pickle.loads(file.getvalue())
    pd.testing.assert_frame_equal(loaded.blups(), res.blups())
    np.testing.assert_allclose(figures(loaded.model.fit()), figures(res))


def test_blups_and_new_values_against_the_formulas():
    res = SLEEP.hetanova.fit("y ~ days + (1 + days | subject)")
    a, b, ab, residual = res.variances["variance"]
    g, own = np.array([[a, ab], [ab, b]]), SLEEP["subject"] == "S309"
    z = np.column_stack([np.ones(own.sum()), SLEEP["days"][own]])
    v = z @ g @ z.T + residual * np.eye(len(z))
    expected = g @ z.T @ np.linalg.solve(v, res.resid[own])
    np.testing.assert_allclose(res.blups().loc["subject", "S309"], expected)
    assert list(res.blups().columns) == ["Intercept", "days"]
    np.testing.assert_allclose(res.get_prediction(SLEEP[own]).var_resid, v.diagonal())
    assert res.slopes("days")["estimate"].iloc[0] == pytest.approx(res.params["days"])


def test_blups_of_nested_terms_name_their_units():
    blups = OATS.hetanova.fit("grain ~ variety * C(nitrogen) + (1 | block/variety)").blups()
    assert blups.index[[0, 6]].tolist() == [("block", "I"), ("block:variety", ("I", "Golden Rain"))]
    # In a balanced design, a block's mean is shrunk by its share of that mean's variance.
    deviation = OATS.query("block == 'I'")["grain"].mean() - OATS["grain"].mean()
    share = 214.4771 / (214.4771 + 106.0618 / 3 + 177.0833 / 12)
    assert blups.iloc[0, 0] == pytest.approx(share * deviation, 1e-6)


def test_the_summary_and_report_say_what_is_shared():
    res = RATS.hetanova.fit("weight ~ dose + (1 | litter)", variance_by="dose")
    for text in " ".join(str(res.summary()).split()), res.report():
        assert "a residual variance for each dose" in text
        assert "between-litter variance" in text
        assert "shared by all groups" in text.lower()


def test_repeated_leads_to_the_formula_with_a_matrix_for_each_group():
    frame = CHICKS.assign(day=CHICKS["day"].astype("category"))
    arguments = {"subject": "chick", "within": "day", "variance_by": "diet"}
    given = "weight", "chick", "day", "diet"
    for missing, rows in ("keep", frame), ("drop", frame.loc[COMPLETE.index]):
        expected = rows.hetanova.fit("weight ~ I(hatched) + diet * day", **arguments)
        res = CHICKS.hetanova.repeated(*given, missing=missing, covariates=["hatched"])
        np.testing.assert_allclose(figures(res), figures(expected), 1e-7)
        np.testing.assert_allclose(figures(res.model.fit()), figures(expected), 1e-7)
    assert (res.nobs, res.n_dropped) == (45, 4)
    assert "3 of 'A', 1 of 'D'" in res.omnibus.notes[0]
    with pytest.raises(ha.HetanovaError, match="4 incomplete subjects"):
        CHICKS.hetanova.repeated(*given, missing="raise", covariates="hatched")


def test_wide_data_with_gaps_give_what_long_data_do():
    wide = CHICKS.pivot(index=["chick", "diet"], columns="day", values="weight").reset_index("diet")
    res = wide.hetanova.repeated([6, 12, 18, 21], within="day", between="diet", missing="keep")
    long = CHICKS.hetanova.repeated("weight", "chick", "day", "diet", missing="keep")
    np.testing.assert_allclose(figures(res), figures(long), 1e-7)


def test_other_frames_give_the_same_fit():
    polars = pytest.importorskip("polars")
    formula, columns = "weight ~ dose + (1 | litter)", RATS.to_dict("list")
    expected = figures(RATS.hetanova.fit(formula))
    for data in columns, polars.DataFrame(columns):
        np.testing.assert_allclose(figures(ha.HetANOVA.from_formula(formula, data).fit()), expected)
    with pytest.raises(ha.HetanovaError, match="lazy frame"):
        ha.HetANOVA.from_formula(formula, polars.LazyFrame(columns)).fit()


def test_text_occasions_are_not_taken_as_ordered():
    frame = CHICKS.assign(day="day " + CHICKS["day"].astype(str))
    res = frame.hetanova.repeated("weight", "chick", "day", missing="keep", covariance="ar1")
    assert not res._fit.design.grouping.factors[0].declared
