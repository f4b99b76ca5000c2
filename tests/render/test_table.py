"""A returned table prints its notes in full, and is otherwise a plain DataFrame."""

import copy
import pickle
import re

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from hetanova.diagnostic import Diagnostic, Severity, diagnostics_of
from hetanova.render.table import described, row_notes

LIBERAL = Diagnostic(
    "liberal", "It rejects 20% of true <hypotheses>. Use another.", Severity.SEVERE
)
DROPPED = Diagnostic("dropped", "Two rows had no response, and were left out of the analysis.")
PLAIN = pd.DataFrame(
    {"pvalue": [0.01, 0.5, 0.7], "note": [f"{DROPPED} {LIBERAL}", str(DROPPED), ""]}, list("abc")
)


def with_column():
    return described(PLAIN.copy(), row_diagnostics=[LIBERAL, DROPPED], title="A test")


def without_column():
    frame = PLAIN[["pvalue"]].copy()
    frame.attrs["notes"] = {"a": (DROPPED, LIBERAL), "b": (DROPPED,), "c": ()}
    return described(frame)


BOTH = pytest.mark.parametrize("make", [with_column, without_column])


@BOTH
def test_each_note_is_printed_once_and_in_full(make):
    text, page = " ".join(repr(make()).split()), make()._repr_html_()
    assert text.count(LIBERAL) == text.count(DROPPED) == page.count(DROPPED) == 1
    assert "true &lt;hypotheses&gt;. Use another." in page
    assert "..." not in text


@BOTH
@pytest.mark.parametrize(
    "renamed",
    [
        lambda table: table.rename(index={"a": "b", "b": "a"}),
        lambda table: table.set_axis(["x", "y", "z"]).round(1),
        lambda table: table.reset_index(),
        lambda table: table.assign(k=1).set_index("k", append=True),
    ],
)
def test_diagnostics_follow_their_rows(make, renamed):
    original = make()
    table = renamed(original)
    assert row_notes(table) == row_notes(original) == [[DROPPED, LIBERAL], [DROPPED], []]
    assert row_notes(table)[0][1].severity == Severity.SEVERE
    assert diagnostics_of(table.iloc[1:]) == [DROPPED]
    assert "20%" not in repr(table.iloc[1:])


def test_it_is_otherwise_a_plain_frame():
    table = with_column()
    assert_frame_equal(table, PLAIN)
    assert_frame_equal(PLAIN, table)
    assert_frame_equal(pd.concat([PLAIN, PLAIN]), pd.concat([table, table]))
    assert table.to_csv() == PLAIN.to_csv()
    assert repr(table[["pvalue"]]) == repr(PLAIN[["pvalue"]])
    assert repr(table.iloc[:0]) == repr(PLAIN.iloc[:0])


@BOTH
def test_it_goes_to_parquet(make, tmp_path):
    pytest.importorskip("pyarrow")
    make().to_parquet(tmp_path / "table.parquet")
    assert_frame_equal(pd.read_parquet(tmp_path / "table.parquet"), make())


@BOTH
def test_a_pickle_names_no_private_module(make):
    stored = pickle.dumps(make())
    assert not re.search(rb"hetanova\.\w", stored)
    for twin in (pickle.loads(stored), copy.deepcopy(make())):
        assert repr(twin) == repr(make())
        assert row_notes(twin)[0][1].code == "liberal"


def test_a_long_table_prints_the_notes_of_the_rows_that_it_shows():
    notes = [f"{DROPPED} This is row {row}." for row in range(100)]
    text = repr(described(pd.DataFrame({"note": notes}), row_diagnostics=[DROPPED]))
    assert re.findall(r"row (\d+)", text) == [*"01234", "95", "96", "97", "98", "99"]
