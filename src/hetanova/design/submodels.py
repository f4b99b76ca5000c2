"""Comparing nested models: what each adds to its neighbour, as a hypothesis in the largest."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from hetanova.arrays import Array
from hetanova.design.estimability import orthonormalize
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.linear import LinearDesign
from hetanova.errors import HetanovaError
from hetanova.linear.hc2_df import chunks
from hetanova.linear.ols import triangle

_PURPOSE = "Comparing models"


def steps(designs: Sequence[LinearDesign], largest: LinearDesign) -> list[Hypothesis]:
    """State, for each model after the first, that it explains no more or less than the last."""
    _check_rows(designs)
    designs, largest = [design.coded for design in designs], largest.coded
    tolerance = 100 * max(design.span.tolerance for design in designs)
    own, *blocks = _short_columns([largest, *designs])
    bases = [orthonormalize(block, 0.0)[0] for block in blocks]
    span, hypotheses = largest.span, []
    for number, pair in enumerate(itertools.pairwise(bases), 1):
        small, large = sorted(pair, key=lambda basis: basis.shape[1])
        if not _lies_in(small, large, tolerance):
            raise _not_nested(number - 1, number)
        if not _lies_in(large, np.linalg.qr(own)[0], tolerance):
            raise _not_nested(number - (large is pair[0]), designs.index(largest))
        added = large @ np.linalg.qr(large.T @ small, mode="complete")[0][:, small.shape[1] :]
        weights = np.linalg.lstsq(own, added, rcond=None)[0]
        rows = span.rows_of((span.root[:, span.kept] @ weights).T)
        hypotheses.append(Hypothesis.zero(rows, f"models {number - 1} and {number} fit alike"))
    return hypotheses


def _check_rows(designs: Sequence[LinearDesign]) -> None:
    first, *others = (design.dataset.rows(_PURPOSE).values for design in designs)
    for values in others:
        if len(values) != len(first):
            raise HetanovaError(
                f"The models were fitted to different rows: {len(first)} and {len(values)}. A "
                "missing value can drop a row from one model only, so drop such rows first."
            )
        if not np.array_equal(values, first):
            raise HetanovaError("The models must have the same response, in the same rows.")


def _short_columns(designs: Sequence[LinearDesign]) -> list[Array]:
    """Give each design's kept columns as short vectors, with all their cross-products intact."""
    sources = []
    for design in designs:
        codes, numeric = design.dataset.rows(_PURPOSE).codes, design.dataset.covariates
        sources.append((codes, np.empty((len(codes), 0)) if numeric is None else numeric.z()))
    widths = [len(design.span.kept) for design in designs]
    root = np.empty((0, sum(widths)))
    for some in chunks(len(codes), sum(widths)):
        parts = [
            design.span.matrix.rows(codes[some], z[some])[:, design.span.kept]
            for design, (codes, z) in zip(designs, sources, strict=True)
        ]
        root = triangle(np.vstack([root, np.hstack(parts)]))
    return np.split(root, np.cumsum(widths)[:-1], axis=1)


def _lies_in(small: Array, large: Array, tolerance: float) -> bool:
    return bool(np.abs(small - large @ (large.T @ small)).max(initial=0) <= tolerance)


def _not_nested(first: int, second: int) -> HetanovaError:
    return HetanovaError(
        f"Models {first} and {second} are not nested: neither is a special case of the other, so "
        "no F test compares them. Compare each with a model that has the terms of both."
    )
