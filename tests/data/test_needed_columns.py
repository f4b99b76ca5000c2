"""Columns that a fit needs beside the formula's: IDs, clusters and weights."""

import numpy as np
import pandas as pd
import pytest

import hetanova as ha
from hetanova.data.repeated import long_form
from hetanova.formula.formula import Formula

COLUMNS = {
    "y": [1.0, 2, None, 4, 5, 7, 9, 8],
    "g": list("aaaabbbb"),
    "mouse": ["m1", " ", "m2", "m2", None, "m3", "m4", "m4"],
    "w": [1.0, 2, 3, 4, 5, 6, np.nan, 8],
}


def in_engine(name):
    if name in ("dict", "pandas"):
        return COLUMNS if name == "dict" else pd.DataFrame(COLUMNS, index=list("stuvwxyz"))
    module = pytest.importorskip(name)
    return module.DataFrame(COLUMNS) if name == "polars" else module.table(COLUMNS)


@pytest.mark.parametrize("engine", ["pandas", "dict", "polars", "pyarrow"])
def test_a_row_without_a_needed_column_is_dropped_or_refused(engine):
    data = in_engine(engine)
    dataset = Formula("y ~ g", {}).dataset(data, None, "drop", needs=["mouse", "w"])
    assert dataset.stats.n_dropped == 4
    assert dataset.rows("").values.tolist() == [1, 4, 7, 8]
    assert dataset.column("mouse").tolist() == ["m1", "m2", "m3", "m4"]
    assert dataset.column("w").tolist() == [1, 4, 6, 8]
    with pytest.raises(ha.HetanovaError, match="'y' has 1, 'mouse' has 2, 'w' has 1"):
        Formula("y ~ g", {}).dataset(data, None, "raise", needs=["mouse", "w"])
    with pytest.raises(ha.HetanovaError, match=r"no column 'mose'.*'mouse'"):
        Formula("y ~ g", {}).dataset(data, None, "drop", needs=["mose"])
    assert len(Formula("y ~ g", {}).dataset(data, None, "drop").column("w")) == 7


def test_a_lazy_frame_gives_no_column():
    dataset = Formula("y ~ g", {}).dataset(in_engine("polars").lazy(), None, "drop", needs=["w"])
    with pytest.raises(ha.HetanovaError, match="never collected"):
        dataset.column("w")


def test_wide_data_are_melted_in_the_order_of_their_columns():
    wide = pd.DataFrame({"pre": [1, 2], "post": [3, None], "y": ["a", "b"], "age": [30, 40]})
    long, response, subject, *_ = long_form(wide, ["pre", "post"], None, "time", "y", ["age"])
    assert (response, subject) == ("y_", ["subject"])
    assert long["time"].cat.categories.tolist() == ["pre", "post"]
    assert long.fillna({"y_": 0})[["subject", "y", "age", "time", "y_"]].values.tolist() == [
        [0, "a", 30, "pre", 1],
        [0, "a", 30, "post", 3],
        [1, "b", 40, "pre", 2],
        [1, "b", 40, "post", 0],
    ]


@pytest.mark.parametrize("argument", ["weights", "cluster"])
def test_values_in_place_of_a_name_are_refused(argument):
    frame = in_engine("pandas").dropna()
    with pytest.raises(ha.HetanovaError, match="to the frame as a column"):
        frame.hetanova.fit("y ~ g", **{argument: frame["w"]})
