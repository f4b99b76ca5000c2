"""Running a test on data that were invented to find out how it behaves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetanova.arrays import Array, Moments, Samples
from hetanova.inference.wald import Contrast
from hetanova.oneway.methods import Method


def places(nobs: Array) -> tuple[Array, Samples]:
    """Lay out a batch of designs as rows. Give each row's place in its group, and the layout.

    The layout's values are the size of the row's group, and NaN where a data set has no such row.
    """
    sizes = nobs.max(0).astype(int)
    place = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    own = np.repeat(nobs, sizes, axis=-1)
    return place, Samples(np.where(place < own, own, np.nan), sizes)


def rows_with(moments: Moments, shapes: Samples) -> Samples:
    """Shift and stretch each group of `shapes` so that it has these moments."""
    group_moments = shapes.group_moments()
    stretch = np.sqrt(
        moments.variances / np.where(group_moments.variances > 0, group_moments.variances, 1)
    )
    values = (shapes.values - shapes.spread(group_moments.means)) * shapes.spread(stretch)
    return shapes._replace(values=values + shapes.spread(moments.means))


@np.errstate(all="ignore")
def pvalues(
    method: Method, data: Any, contrast: Contrast | None, options: Mapping[str, Any]
) -> Array:
    """Test a batch of Moments, or of Samples if the method works on those."""
    hypothesis = () if contrast is None else (contrast,)
    if method.batch is None:
        return np.asarray(method.test(data, *hypothesis, **options).pvalue)
    if method.on_samples:
        kept = ~np.isnan(data.values)
        sizes = data.sums(kept).astype(int)
        cases = [Samples(row[has], n) for row, has, n in zip(data.values, kept, sizes, strict=True)]
    else:
        cases = [data.select(case) for case in range(len(data.means))]
    return np.array([method.test(case, *hypothesis, **options).pvalue for case in cases])
