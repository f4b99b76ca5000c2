"""Which design a model gets: that of cell means where it can, and else the general one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from hetanova.arguments import listing
from hetanova.data.dataset import Dataset
from hetanova.design.cells import CellDesign
from hetanova.design.design import Design
from hetanova.design.linear import LinearDesign
from hetanova.errors import HetanovaError
from hetanova.formula.expressions import Expression
from hetanova.formula.formula import Formula
from hetanova.formula.model_terms import Term


def design_of_terms(
    dataset: Dataset,
    codes: Sequence[str],
    terms: Sequence[Term],
    contrasts: Sequence[Any] | None = None,
    labels: Sequence[Expression] | None = None,
) -> Design:
    """Give the design of some terms, whose factors are written as `codes`."""
    is_crossed = max(len(term.factors) for term in terms) == len(codes) > 0
    if _fills_every_cell(dataset) and is_crossed and dataset.covariates is None:
        # A contrast with too few or too many columns does not give each cell one mean.
        with suppress(HetanovaError):
            return CellDesign(dataset, codes, terms, contrasts, labels)
    return LinearDesign(dataset, codes, terms, contrasts, labels)


def design_of_formula(formula: Formula, dataset: Dataset) -> Design:
    """Give the design of a formula that has read this data set."""
    codes = [factor.code for factor in formula.factors]
    contrasts = [factor.contrast for factor in formula.factors]
    labels = [factor.labels for factor in formula.factors]
    return design_of_terms(dataset, codes, formula.terms, contrasts, labels)


def design_of_groups(dataset: Dataset) -> Design:
    """Give the full factorial design of a model that has no formula."""
    design = CellDesign.of_groups(dataset)
    return (
        design if _fills_every_cell(dataset) else LinearDesign(dataset, design.codes, design.terms)
    )


def _fills_every_cell(dataset: Dataset) -> bool:
    """Tell whether all combinations of levels have data, and refuse a factor of one level."""
    grouping = dataset.grouping
    if len(grouping.factors) == 1:
        return True
    levels = [grouping.used(position)[1] for position in range(len(grouping.factors))]
    for name, used in zip(grouping.names, levels, strict=True):
        if len(used) < 2:
            raise HetanovaError(f"{name!r} has one level only, {listing(used)}. Leave it out.")
    return math.prod(map(len, levels)) == len(grouping)
