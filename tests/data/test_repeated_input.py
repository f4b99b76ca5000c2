"""The input rules for repeated measures and MANOVA."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hetanova import HetanovaError, HetanovaWarning
from hetanova.data.repeated import read_multivariate, read_repeated
from hetanova.diagnostic import Severity, with_code

TIMES = ["t0", "t1", "t2"]
VALUES = np.random.default_rng(0).normal(size=(12, 3)).round(3)
WIDE = pd.DataFrame(VALUES, columns=TIMES).assign(id=range(101, 113), arm=list("aaaaabbbbbbb"))
LONG = WIDE.melt(["id", "arm"], var_name="time", value_name="y")


def read(frame=LONG, **changes):
    roles = {"response": "y", "subject": "id", "within": "time", "between": "arm"}
    return read_repeated(frame, **roles | {"missing": "drop"} | changes)


def assert_moments(subjects, wide=WIDE):
    group_moments, roots = subjects.summarize()
    groups = wide.groupby("arm")[TIMES]
    np.testing.assert_allclose(group_moments.means, groups.mean().to_numpy().ravel())
    np.testing.assert_array_equal(group_moments.nobs, groups.count().to_numpy().ravel())
    covariances = roots.swapaxes(1, 2) @ roots * group_moments.scale**2
    np.testing.assert_allclose(covariances.reshape(-1, 3), groups.cov())


@settings(max_examples=12)
@given(st.permutations(range(len(LONG))), st.sets(st.integers(0, len(LONG) - 1), max_size=3))
def test_absent_rows_and_blanks_drop_the_same_subjects_in_any_order(order, lost):
    shuffled, ids = LONG.iloc[order], sorted(set(LONG["id"].iloc[list(lost)]))
    blank = shuffled.assign(y=shuffled["y"].mask(shuffled.index.isin(lost)))
    for frame in (blank, blank.dropna()):
        subjects = read(frame)
        assert subjects.losses.subjects == ids
        assert_moments(subjects, WIDE[~WIDE["id"].isin(ids)])
        rows = subjects.rows()
        expected = frame.loc[~frame["id"].isin(ids), "y"]
        pd.testing.assert_series_equal(rows.series(rows.values), expected, check_names=False)


def test_dropped_subjects_are_counted_and_named():
    assert read(LONG.drop([1, 30])).losses.notes()[:1] == [
        "Subjects 102, 107 were dropped for missing values."
    ]


@pytest.mark.parametrize("column", ["y", "id", "time", "arm"])
def test_a_missing_entry_in_any_column_costs_its_subject(column):
    frame = LONG.assign(**{column: LONG[column].mask(LONG.index == 13)})
    assert_moments(read(frame), WIDE.drop(1))
    with pytest.raises(HetanovaError, match=r"1 incomplete subject \(102"):
        read(frame, missing="raise")


def test_an_absent_row_is_refused_on_request():
    with pytest.raises(HetanovaError, match=r"2 incomplete subjects \(101, 102\)"):
        read(LONG.drop([0, 1]), missing="raise")


def test_a_spare_row_without_a_label_is_counted():
    spare = pd.DataFrame({"id": [101], "arm": "a", "time": " ", "y": 9.0})
    subjects = read(pd.concat([LONG, spare]))
    assert_moments(subjects)
    assert subjects.losses.notes() == ["1 row was dropped for a missing label."]


def test_an_occasion_or_a_group_that_is_lost_whole_is_named():
    never = LONG[LONG["time"] == "t0"].assign(time="t3", y=np.nan)
    brief = pd.DataFrame({"id": [7], "arm": "c", "time": "t0", "y": 1.0})
    subjects = read(pd.concat([LONG, never, brief]))
    assert_moments(subjects)
    assert (subjects.losses.groups, subjects.losses.occasions) == (("c",), ("t3",))


def test_wide_data_keep_the_order_of_their_columns():
    assert_moments(read(WIDE, response=TIMES))
    backwards = read(WIDE, response=TIMES[::-1], subject=None)
    assert backwards.grouping.labels[:3] == [("a", "t2"), ("a", "t1"), ("a", "t0")]
    np.testing.assert_array_equal(backwards.values, VALUES[:, ::-1])


def test_wide_data_name_subjects_by_their_column_or_the_index():
    frame = WIDE.assign(t1=WIDE["t1"].mask(WIDE["id"] == 104))
    assert read(frame, response=TIMES).losses.subjects == [104]
    assert read(frame, response=TIMES, subject=None).losses.subjects == [3]
    assert read_multivariate(frame, TIMES, "arm", "drop").losses.subjects == [3]


def test_wide_columns_can_cross_two_factors():
    columns = [("x", 1), ("z", 2), ("z", 1), ("x", 2)]
    frame = pd.DataFrame(np.arange(12.0).reshape(3, 4), columns=pd.MultiIndex.from_tuples(columns))
    subjects = read_repeated(frame, columns, None, ["side", "day"], None, "drop")
    assert subjects.grouping.labels == [("x", 1), ("x", 2), ("z", 1), ("z", 2)]
    assert subjects.values[0].tolist() == [0, 3, 2, 1]


def test_the_advice_on_replicates_works():
    doubled = pd.concat([LONG, LONG.iloc[[14]]])
    with pytest.raises(HetanovaError, match=r"several: \(103, 't1'\)") as caught:
        read(doubled)
    advice = "df.groupby(['arm', 'id', 'time'], as_index=False, observed=True)['y'].mean()"
    assert advice in str(caught.value)
    assert_moments(read(eval(advice, {"df": doubled})))


def test_the_advice_on_ids_that_restart_works():
    frame = LONG.assign(id=LONG.groupby(["arm", "time"]).cumcount())
    with pytest.raises(HetanovaError, match=r"restart in each group.*subject=\['arm', 'id'\]"):
        read(frame)
    assert_moments(read(frame, subject=["arm", "id"]))


def test_a_mislabelled_row_is_not_taken_for_ids_that_restart():
    with pytest.raises(HetanovaError, match=r"in several: 101\. Correct the labels"):
        read(LONG.assign(arm=LONG["arm"].mask(LONG.index == 0, "b")))


@pytest.mark.parametrize(
    ("frame", "changes", "message"),
    [
        (LONG.assign(age=LONG["id"] * 0.37), {"between": ["arm", "age"]}, "to covariates="),
        (LONG.assign(x=np.arange(36.0)), {"within": ["time", "x"]}, "a covariate in"),
        (LONG, {"within": ["time", "arm"], "between": None}, "belongs in between="),
        (LONG, {"within": []}, "at least one factor"),
        (LONG, {"subject": None}, "need subject="),
        (LONG, {"between": "time"}, "named twice"),
        (LONG, {"within": "tmie"}, "'time'"),
        (LONG, {"missing": "skip"}, "missing='skip'"),
        (LONG.assign(y=np.inf), {}, "infinite"),
        (LONG.assign(y=np.nan), {}, "No row has a value"),
        (LONG.iloc[:0], {}, "No row has a value"),
        (LONG.assign(arm="a"), {}, "'arm' has one only"),
        (LONG[LONG["time"] == "t0"], {}, "'time' has one only"),
        (LONG.assign(old=LONG["id"] > 108), {"between": ["arm", "old"]}, r"none: \('a', True\)"),
        (pd.concat([WIDE, WIDE.iloc[:1]]), {"response": TIMES}, "one row for each subject"),
        (WIDE, {"response": TIMES, "within": ["a", "b"]}, "tuple of its levels"),
    ],
)
def test_refusals_name_the_cause(frame, changes, message):
    with pytest.raises(HetanovaError, match=message):
        read(frame, **changes)


@pytest.mark.parametrize(
    ("responses", "between", "message"),
    [
        (["t0"], "arm", "at least two responses"),
        (TIMES, None, "at least one grouping column"),
        (["t0", "t0"], "arm", "named twice"),
        (["t0", "t1"], ["arm", "t2"], "takes no covariates"),
        (["t0", "t1", "blank"], "arm", "Every value of 'blank' is missing"),
    ],
)
def test_manova_refusals(responses, between, message):
    with pytest.raises(HetanovaError, match=message):
        read_multivariate(WIDE.assign(blank=np.nan), responses, between, "drop")


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype(str),
        lambda frame: frame.astype(dict.fromkeys(["id", "arm", "time"], "category")),
        lambda frame: frame.assign(y=frame["y"].astype(str).map(Decimal)),
        lambda frame: frame.assign(id=pd.to_datetime(frame["id"], unit="D")),
        lambda frame: frame.assign(id=[(i, "x") if i % 2 else i for i in frame["id"]]),
        lambda frame: frame.assign(time=pd.Categorical(frame["time"], ["unused", *TIMES])),
        lambda frame: frame.set_axis([0] * len(frame)),
    ],
)
def test_dtypes_make_no_difference(convert):
    frame = convert(LONG)
    before = frame.copy()
    subjects = read(frame, missing="raise")
    assert_moments(subjects)
    pd.testing.assert_frame_equal(frame, before)


def test_labels_that_look_alike_get_a_warning():
    with pytest.warns(HetanovaWarning, match="look alike"):
        read(LONG.assign(arm=LONG["arm"].mask(LONG["id"] > 110, "B")))


def test_a_misspelt_id_loses_its_subject_by_name():
    ids = LONG["id"].astype(str).mask(LONG.index == 0, "101 ")
    with pytest.warns(HetanovaWarning, match=r"separate subjects: \['101 ', '101'\]"):
        assert read(LONG.assign(id=ids)).losses.subjects == ["101", "101 "]


def test_long_data_are_not_taken_for_wide():
    for subject in ("id", None):
        with pytest.raises(HetanovaError, match="'time' is already a column"):
            read(LONG.assign(z=LONG["y"] ** 2), response=["y", "z"], subject=subject)


def test_many_numbers_that_may_be_a_covariate_are_pointed_out():
    wide = pd.concat([WIDE, WIDE]).assign(age=np.arange(24) // 2 + 20)
    with pytest.warns(HetanovaWarning, match="'age' holds 12 different numbers"):
        read_multivariate(wide, TIMES, "age", "drop")
    declared = read_multivariate(wide.astype({"age": "category"}), TIMES, "age", "drop")
    assert declared.groups.max() == 11


def test_dropouts_are_counted_in_each_group_with_their_risk():
    def dropout(lost):
        gone = LONG["id"].isin(lost) & (LONG["time"] == "t2")
        return with_code(read(LONG[~gone]).losses.notes(), "dropout")[0]

    few = dropout([101, 106, 107])
    assert "1 of 5 in 'a', 2 of 7 in 'b'" in few
    assert "can bias" in few
    assert 'missing="keep"' in few
    assert few.severity == Severity.CAUTION
    assert dropout([101, 102, 106, 107, 108]).severity == Severity.SEVERE
    wide = WIDE.assign(t1=WIDE["t1"].mask(WIDE["id"] == 104))
    (note,) = with_code(read_multivariate(wide, TIMES, "arm", "drop").losses.notes(), "dropout")
    assert "1 of 5 in 'a', 0 of 7 in 'b'" in note
    assert "keep" not in note


@pytest.mark.parametrize("between", ["arm", None])
@pytest.mark.parametrize("missing", ["drop", "raise"])
def test_an_unplanned_visit_or_a_mistyped_one_is_named(between, missing):
    extra = pd.concat([LONG, LONG.iloc[[0]].assign(time="extra")])
    mistyped = LONG.assign(time=LONG["time"].mask(LONG.index == 0, "extra"))
    wide = WIDE.assign(extra=WIDE["t0"].where(WIDE["id"] == 101))
    for frame, response in ((extra, "y"), (mistyped, "y"), (wide, [*TIMES, "extra"])):
        with pytest.raises(HetanovaError, match="Only 1 of the 12 subjects has 'extra' of 'time'"):
            read(frame, response=response, between=between, missing=missing)


def test_a_visit_that_a_few_subjects_have_is_named_in_the_note():
    extra = pd.concat([LONG, LONG.iloc[:3].assign(time="extra")])
    (note,) = with_code(read(extra, between=None).losses.notes(), "dropout")
    assert "Only 3 of the 12 subjects have 'extra'" in note
    assert note.severity == Severity.SEVERE


@pytest.mark.parametrize("typed", ["anna", "Anna\u200b", "<b>Anna</b>", "**Anna**", "\x1b[1mAnna"])
def test_ids_that_look_alike_get_a_warning(typed):
    ids = LONG["id"].astype(str).replace("101", "Anna").mask(LONG.index == 0, typed)
    with pytest.warns(HetanovaWarning, match="look alike but are kept as separate subjects"):
        read(LONG.assign(id=ids))


def test_a_row_of_totals_is_not_silently_a_subject():
    totals = WIDE[TIMES].sum().to_frame().T.assign(id="Total")
    with pytest.warns(HetanovaWarning, match="'Total' seems to sum up"):
        read(pd.concat([WIDE, totals]), response=TIMES, between=None)
