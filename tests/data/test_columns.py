"""A column fetched through pandas' private method is read as the public Series is."""

import numpy as np
import pandas as pd
import pytest

import hetanova as ha

Y = [1, 2, 4, 3, 9, 7, 12, 20]
CODES = pd.Series([1, 1, 1, 1, 2, 2, 2, 2])
LABELS = {
    "int": CODES,
    "bool": CODES > 1,
    "nullable": CODES.astype("Int64").mask(CODES.index == 0),
    "object": CODES.astype(str).astype(object).mask(CODES.index == 0),
    "string": CODES.astype("string").mask(CODES.index == 0),
    "category": CODES.astype(pd.CategoricalDtype([2, 3, 1])),
    "date": pd.to_datetime(CODES, unit="D"),
    "zoned": pd.to_datetime(CODES, unit="D", utc=True),
    "duration": pd.to_timedelta(CODES, unit="D"),
    "interval": pd.cut(CODES, [0, 1, 2]).astype("interval"),
}


class Subclass(pd.DataFrame):
    """Only an exact DataFrame takes the private path."""


@pytest.mark.parametrize("dtype", [np.int8, np.float32, "Float64", object, "category", str])
@pytest.mark.parametrize("labels", LABELS)
def test_both_paths_give_the_same_groups_and_change_nothing(labels, dtype):
    frame = pd.DataFrame({"other": 0.5, "g": LABELS[labels], "y": pd.Series(Y).astype(dtype)})
    before = frame.copy()
    private, public = (ha.GroupStats.from_frame(f, "y", "g") for f in (frame, Subclass(frame)))
    pd.testing.assert_frame_equal(private.describe(), public.describe())
    assert sorted(private.means)[1] == np.mean(Y[4:])
    pd.testing.assert_frame_equal(frame, before)
