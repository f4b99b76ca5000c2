"""The input rules, at every entry point that takes rows."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hetanova as ha
from support import (
    ALL_METHODS,
    assert_small_welch,
    close,
    frame_of,
    moments_of,
    numbers,
    refused,
    small,
)  # fmt: skip

ENTRANCES = {
    "accessor": lambda d, **o: d.hetanova.welch("y", "g", **o),
    "formula": lambda d, **o: ha.HetANOVA.from_formula("y ~ C(g)", d, **o).fit().omnibus,
    "arrays": lambda d, **o: ha.HetANOVA(d["y"], d["g"], **o).fit().omnibus,
    "stats": lambda d, **o: (
        ha.HetANOVA.from_summary(ha.GroupStats.from_frame(d, "y", "g", **o)).fit().omnibus
    ),
    "anova_oneway": lambda d, **o: ha.anova_oneway(d["y"], d["g"], **o),
}


@pytest.fixture(params=ENTRANCES)
def welch(request):
    return ENTRANCES[request.param]


def with_rows(y, g):
    extra = {"y": y, "g": g}
    return pd.DataFrame({n: pd.Series([*c, *extra[n]], dtype=object) for n, c in small().items()})


def relabelled(*labels):
    return small().assign(g=pd.Series([label for label in labels for _ in range(4)]))


DTYPES = ["Int64", "Float32", "int8", "uint8", "float32", "float16", "object", "category"]
DTYPES += ["int64[pyarrow]", "double[pyarrow]", "Sparse[float]"]
SAME_AS_SMALL = {
    **{f"y {dtype}": small().astype({"y": int}).astype({"y": dtype}) for dtype in DTYPES},
    **{f"y {t}": small().astype({"y": str}).astype({"y": t}) for t in (str, "string[pyarrow]")},
    **{f"g {t}": small().astype({"g": t}) for t in ("category", "string", "string[pyarrow]", "O")},
    "decimal": small().assign(y=lambda d: d["y"].map(decimal.Decimal)),
    "padded text": small().assign(y=lambda d: [f" {value:+e} " for value in d["y"]]),
    "unused category": small().astype({"g": pd.CategoricalDtype(list("zcab"))}),
    "mixed labels": relabelled("ctl", 1, 2),
    "float labels": relabelled(0.5, 1.5, -2.0),
    "dates": relabelled(*pd.date_range("2020", periods=3, tz="UTC")),
    "plain dates": relabelled(*(datetime.date(2020, month, 1) for month in (1, 2, 3))),
    "intervals": relabelled(*pd.interval_range(0, 3)),
    "tuples": relabelled((1, "a"), (1, "b"), (2, "a")),
    "float32 offset": small().assign(y=lambda d: (d["y"] + 1e7).astype("float32")),
    "offset": small().assign(y=lambda d: d["y"] + 1e12),
    **{f"x{s:g}": small().assign(y=small()["y"] * s) for s in (2.0**-511, 1e-150, 1e150, 1e300)},
    "spare columns": small().assign(C=1, Q="x", I=2.0, np=0),
    "duplicate index": small().set_axis([0, 1] * 6),
    "shuffled": small().sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("case", SAME_AS_SMALL)
def test_same_answer_as_clean_data(welch, case):
    frame = SAME_AS_SMALL[case]
    before = frame.copy()
    test = welch(frame)
    assert_small_welch(test)
    assert (test.n_groups, test.n_dropped) == (3, 0)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("case", ["offset", "x1e-150", "x1e+300", "y int8", "mixed labels"])
def test_every_method_gives_the_clean_answer(case):
    found, expected = (d.hetanova.compare("y", "g") for d in (SAME_AS_SMALL[case], small()))
    assert found["statistic"].tolist() == close(expected["statistic"].tolist())
    error = 5 * expected["mc_stderr"].fillna(0) + 1e-9
    assert ((found["pvalue"] - expected["pvalue"]).abs() < error).all()
    assert len(found) == len(ALL_METHODS)


@pytest.mark.parametrize("blank", [np.nan, None, pd.NA, pd.NaT, "", "  "], ids=repr)
def test_missing_values_are_dropped_and_counted(welch, blank):
    frame = with_rows([blank, 99], ["a", blank])
    test = welch(frame)
    assert_small_welch(test)
    assert (test.n_dropped, np.sum(test.nobs)) == (2, 12)
    with refused("'y' has 1, 'g' has 1"):
        welch(frame, missing="raise")


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "int64[pyarrow]"])
def test_nullable_missing_values(welch, dtype):
    test = welch(with_rows([pd.NA], ["a"]).astype({"y": dtype}))
    assert_small_welch(test)
    assert test.summary().tables[0].data[-1] == ["Dropped rows:", "1"]


def test_a_group_that_loses_every_row_is_noted(welch):
    test = welch(with_rows([np.nan, np.nan], ["d", "d"]))
    assert_small_welch(test)
    assert "every response is missing: 'd'" in test.notes[0]


def test_booleans_count_as_zero_and_one(welch):
    frame = small().assign(y=lambda d: d["y"] % 2 == 0)
    assert numbers(welch(frame)) == close(numbers(welch(frame.astype({"y": float}))))


def test_masked_values_are_missing():
    y = np.ma.masked_array([*small()["y"], 99], [False] * 12 + [True])
    assert_small_welch(ha.HetANOVA(y, [*small()["g"], "a"]).fit().omnibus)


@pytest.mark.parametrize(
    ("frame", "order"),
    [
        (small().astype({"g": pd.CategoricalDtype(list("cxab"))}), ["c", "a", "b"]),
        (relabelled(10, 9, 100), [9, 10, 100]),
        (relabelled(2, "ctl", 1), [2, "ctl", 1]),
    ],
)
def test_group_order(frame, order):
    assert frame.hetanova.describe("y", "g").index.tolist() == order
    assert frame.hetanova.fit("y ~ C(g)").groups.index.tolist() == order


@pytest.mark.parametrize("pair", [("a", "A"), ("a", "a "), ("\u00e9", "e\u0301"), (1, "1")])
def test_lookalike_labels_stay_apart_with_a_warning(welch, pair):
    with pytest.warns(ha.HetanovaWarning, match="look alike") as caught:
        assert_small_welch(welch(relabelled(*pair, "c")))
    assert all(repr(label) in str(caught[0].message) for label in pair)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (with_rows(["1,5"], ["a"]), "'1,5'.*decimal=\",\""),
        (with_rows(["n.d.", "<2"], ["a", "b"]), "'n.d.', '<2'"),
        (with_rows(["1_000"], ["a"]), "'1_000'"),
        (with_rows([1j], ["a"]), "must hold numbers"),
        (with_rows([np.inf], ["a"]), "infinite"),
        (small().assign(y=pd.date_range("2020", periods=12)), "dates"),
        (small().assign(g="a"), "at least two groups"),
        (small().assign(y=np.nan), "12 rows had missing"),
        (small().iloc[:0], "at least two groups"),
        (frame_of(a=[1, 1, 1], b=[1, 2], c=[3, 5]), "'a' is constant.*'classic'"),
        (frame_of(a=[0.1, 0.1, 0.1], b=[1, 2], c=[3, 5]), "'a' is constant.*'classic'"),
        (frame_of(a=[1], b=[1, 2], c=[3, 5]), "'a' has only one observation.*'classic'"),
    ],
)
def test_bad_data_names_its_cause(welch, frame, message):
    with refused(message):
        welch(frame)


def test_methods_that_are_defined_still_run():
    samples = {"a": [1], "b": [0.1, 0.1, 0.1], "c": [3, 5, 9]}
    found = frame_of(**samples).hetanova.classic("y", "g")
    assert tuple(found) == close(tuple(stats.f_oneway(*samples.values())))


@pytest.mark.parametrize("method", ALL_METHODS)
def test_data_without_any_variation_is_refused(method):
    with refused("No method applies"):
        small().assign(y=3.0).hetanova.anova("y", "g", method)


@pytest.mark.parametrize(
    ("y", "g"), [("my y", "a.b"), ('it\'s "y"', "g)"), (0, 1), (("t", 1), 2.5), ("C", "Q")]
)
def test_any_column_name(y, g):
    frame = small().set_axis(pd.Index([y, g], tupleize_cols=False), axis=1)
    assert_small_welch(frame.hetanova.welch(y, g))
    assert_small_welch(frame.hetanova.fit(f"Q({y!r}) ~ C(Q({g!r}))").omnibus)
    assert ha.HetANOVA(frame[y], frame[g]).fit().params.tolist() == [2.5, 4, 10.5]


def test_an_unknown_column_names_the_nearest():
    frame = small().rename(columns={"y": "weight"})
    for call in (
        lambda: frame.hetanova.welch("wieght", "g"),
        lambda: frame.hetanova.fit("np.log(wieght) ~ g"),
        lambda: frame.hetanova.screen(["wieght"], "g"),
    ):
        with refused("no column 'wieght'. The nearest: 'weight'"):
            call()


def test_duplicate_column_names_are_refused():
    with refused("2 columns are named 'y'"):
        small()[["y", "y", "g"]].hetanova.welch("y", "g")


def test_series_whose_indexes_differ_are_refused():
    with refused("indexes of 'y' and 'g' differ"):
        ha.HetANOVA(small()["y"], small()["g"][::-1])
    with refused("12 rows but 'group' has 2"):
        ha.HetANOVA(small()["y"], ["a", "b"])


def test_a_model_does_not_follow_later_edits():
    y = small()["y"].to_numpy(copy=True)
    model = ha.HetANOVA(y, small()["g"])
    y[:] = 0
    assert model.fit().resid.iloc[:4].tolist() == [-1.5, -0.5, 0.5, 1.5]


def test_summaries_give_the_same_answer():
    nobs, means, variances = moments_of(small())
    spreads = {"variances": variances, "sds": variances**0.5, "sems": (variances / nobs) ** 0.5}
    for name, spread in spreads.items():
        assert_small_welch(ha.HetANOVA.from_summary(means, nobs=4, **{name: spread}).fit().omnibus)
    for scale in (1e-200, 1e200):
        model = ha.HetANOVA.from_summary(means * scale, nobs=nobs, sds=spreads["sds"] * scale)
        assert_small_welch(model.fit().omnibus)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variances": [1, -1]}, "not negative, but group 'b' has -1"),
        ({"nobs": [4, 4.5]}, "whole numbers.*group 'b' has 4.5"),
        ({"means": [np.nan, 1]}, "finite, but group 'a'"),
        ({"sds": [1, 1]}, "exactly one of"),
        ({"variances": [1, 1, 1]}, "2 rows but 'variances' has 3"),
        ({"labels": ["a", "a"]}, "Repeated: 'a'"),
        ({"variances": [0, 1]}, "'a' is constant"),
    ],
)
def test_bad_summaries_name_their_cause(changes, message):
    good = {"means": [1, 2], "variances": [1, 2], "nobs": [4, 5], "labels": ["a", "b"]}
    with refused(message):
        ha.HetANOVA.from_summary(**good | changes).fit()


def test_work_that_outgrows_the_data_is_refused_past_2000_groups():
    res = ha.HetANOVA.from_summary(np.arange(2001), 1, 5).fit()
    for call in (res.pairwise, lambda: res.params, lambda: res.model.fit("satterthwaite")):
        with refused("2,000 groups"):
            call()
    assert "Coefficients are left out" in res.summary().as_text()


def test_long_columns_far_from_zero_keep_their_digits():
    rng = np.random.default_rng(0)
    codes = np.sort(rng.integers(300, size=200_000))
    noise = rng.integers(-1000, 1000, len(codes)) / 1024
    frame = pd.DataFrame({"y": noise + 1e9 * codes, "g": codes})
    expected = pd.Series(noise).groupby(codes).var().to_numpy()
    assert ha.GroupStats.from_frame(frame, "y", "g").variances == close(expected, 1e-11)
