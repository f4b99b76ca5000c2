"""Groups that statsmodels would turn into NaN, and that our own entry points would refuse."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.response import to_floats
from hetanova.statsmodels._callers import warn

BORROWS = (
    "No variance can be estimated for {}, because it has one row or is constant. It borrows the "
    "pooled variance, so tests that involve it assume that it varies like the rest."
)


class Groups(NamedTuple):
    """The rows that have a response, and the labels of the groups that do not vary."""

    values: Array
    codes: Array
    flat: list[Any]
    is_testable: bool

    @classmethod
    def read(cls, data: Any, codes: Array, labels: Any) -> Groups:
        """Leave out the rows without a finite response, and warn of whatever is lost."""
        values = to_floats(pd.Series(data), "the response")
        kept = np.isfinite(values)
        if not kept.all():
            warn(
                f"Rows whose response is missing or infinite are left out: {(~kept).sum()} of them."
            )
        by_group = pd.Series(values[kept]).groupby(codes[kept])
        is_flat = by_group.max() == by_group.min()
        if len(empty := np.setdiff1d(np.arange(len(labels)), is_flat.index)):
            warn(f"No rows are left of {listing(labels[code] for code in empty)}.")
        is_testable = len(is_flat) > 1 and not is_flat.all()
        if not is_testable:
            warn("A test needs two groups, and values that vary within one of them. It is NaN.")
        flat = [labels[code] for code in is_flat.index[is_flat]]
        return cls(values[kept], codes[kept], flat, is_testable)

    def warn_of_borrowing(self) -> None:
        """Name the groups that take the pooled variance."""
        if self.flat and self.is_testable:
            warn(BORROWS.format(f"group {listing(self.flat)}"))
