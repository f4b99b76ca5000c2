"""What every design tells about its model. All weights are on the fit's parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.conversion import as_floats
from hetanova.data.dataset import Dataset
from hetanova.data.labels import Grouping
from hetanova.data.subject_ids import SubjectIds
from hetanova.design.hypothesis import Hypothesis, without_residue
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.errors import HetanovaError
from hetanova.formula.model_terms import Term
from hetanova.storage import Record

WEIGHTS = ("equal", "proportional")


class Margin(NamedTuple):
    """One row of weights for each level of `grouping`.

    `members` tells, for each level, how much it weighs each of the design's cells.
    """

    rows: Array
    grouping: Grouping
    members: Array


class Design(ABC):
    """A model's terms and coding. A subclass names the tag of its record."""

    # The positions of the factors that vary within subjects, and the columns that name a subject.
    within: Sequence[int] = ()
    subject_columns: Sequence[Any] = ()
    _kinds: ClassVar[dict[str, type[Design]]] = {}

    def __init_subclass__(cls, tag: str | None = None) -> None:
        if tag is not None:
            cls._kinds[tag] = cls

    def __init__(self, dataset: Dataset, terms: Sequence[Term]) -> None:
        self.dataset, self.grouping, self.terms = dataset, dataset.grouping, list(terms)

    @property
    def covariates(self) -> Mapping[Any, float]:
        """The value at which each covariate's column is held, unless ``at=`` says otherwise."""
        return {}

    @property
    def responses(self) -> list[Any]:
        """The levels of the last factor, if they are responses that may differ in unit."""
        return []

    @property
    def is_one_way(self) -> bool:
        """Whether there is one term, whose test is the omnibus test."""
        return False

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The coefficients' names, as patsy gives them."""

    @property
    @abstractmethod
    def coefficient_rows(self) -> Array:
        """The weights that give each coefficient."""

    @abstractmethod
    def model_matrix(self) -> Array:
        """Build the coefficients' columns, with a row for each row of the data."""

    @abstractmethod
    def term_columns(self) -> dict[str, slice]:
        """Tell which coefficients belong to each term, the intercept included."""

    @abstractmethod
    def level_codings(self) -> dict[str, tuple[list[Any], Array]]:
        """Give each main effect's levels, and the row that codes each in the term's columns."""

    @abstractmethod
    def term_hypotheses(self, typ: int, grand_mean: bool = False) -> dict[str, Hypothesis]:
        """State each term's hypothesis of type 1, 2 or 3.

        `grand_mean` follows statsmodels: type III tests the intercept, and in types I and II a
        formula without an intercept has its first term test the grand mean too.
        """

    @abstractmethod
    def margin(
        self, positions: Sequence[int], at: Mapping[Any, Any] | None = None, weights: str = "equal"
    ) -> Margin:
        """Give the means of these factors' levels, averaged over the other factors.

        The levels are sorted by the factors in the order given. With no factor there is one row.
        """

    def term_within(self, term: Any, by: Any) -> tuple[list[int], list[int]]:
        """Find the factors to compare, by default all that are left, and those to hold fixed."""
        if isinstance(term, str) and term in self.covariates:
            raise HetanovaError(
                f"{term!r} is a covariate, with no levels. Use slopes({term!r}) for its slope, "
                f"pairwise(slope={term!r}) to compare its slopes, or at={{{term!r}: ...}} to hold "
                "it at a value."
            )
        if not self.grouping.factors:
            raise HetanovaError(
                "The model has no factor, so it has no groups to compare. Write C(x) to take the "
                "values of a column x as groups, or use slopes()."
            )
        return self.grouping.term_within(term, by)

    def subjects(self) -> Array | None:
        """Give the number of each row's subject, if rows share subjects and are at hand."""
        if not self.dataset.has_rows:
            return None
        if not self.subject_columns:
            return self.dataset.rows("Following the subjects").subjects
        frame = pd.DataFrame({name: self.dataset.column(name) for name in self.subject_columns})
        return SubjectIds(frame, [*self.subject_columns]).codes

    @property
    def nested_by_labels(self) -> Sequence[frozenset[int]]:
        """For each factor, those whose level its own decides, as a mouse decides its treatment."""
        return [frozenset()] * len(self.grouping.factors)

    def nesting(self, term: Term) -> tuple[list[Any], list[Any]] | None:
        """Name the inner and the outer factors of a term such as a:b in ``a / b``."""
        inner = self._inner_factors(term)
        if not inner or len(inner) == len(term.factors):
            return None
        names = self.grouping.names
        return [names[f] for f in inner], [names[f] for f in term.factors if f not in inner]

    def _inner_factors(self, term: Term) -> list[int]:
        """Find the factors that the labels nest in the term's others, or else the formula does."""
        factors = {*term.factors}
        if term.covariates or len(factors) < 2:
            return []
        known = [{*other.factors} for other in self.terms if not other.covariates]
        by_labels = [f for f in term.factors if self.nested_by_labels[f] & factors]
        return by_labels or [f for f in term.factors if factors - {f} in known]

    def nesting_diagnostics(self, positions: Collection[int]) -> list[Diagnostic]:
        """Say so if a fixed factor is nested in the factors that are compared."""
        names, compared = self.grouping.names, {*positions}
        # Each inner factor's outer ones, and how a random term would name its units.
        nests = {
            f: (outer, str(names[f])) for f, outer in enumerate(self.nested_by_labels) if outer
        }
        for term in self.terms:
            if self.nesting(term) is not None and len(inner := self._inner_factors(term)) == 1:
                unit = ":".join(str(names[f]) for f in term.factors)
                nests.setdefault(inner[0], (frozenset(term.factors) - {*inner}, unit))
        nests = {f: nest for f, nest in nests.items() if nest[0] & compared and f not in compared}
        if not nests or not compared <= set().union(*(outer for outer, _ in nests.values())):
            return []
        random = " + ".join(f"(1 | {unit})" for _, unit in nests.values())
        text = (
            f"The levels of {listing(names[f] for f in nests)} are nested in "
            f"{listing(names[f] for f in positions)} and are taken as fixed, so this result speaks "
            "of those levels only. If they are a sample, such as subjects or litters, take them "
            f"out of the fixed terms and add {random} to the formula."
        )
        return [Diagnostic("nested_factor", text, Severity.CAUTION)]

    def grand_mean(self) -> Hypothesis:
        """State that the levels' unweighted average is zero."""
        return Hypothesis.zero(self.margin([]).rows, "the means average 0")

    def slopes(
        self,
        covariate: Any,
        positions: Sequence[int],
        at: Mapping[Any, Any] | None = None,
        weights: str = "equal",
    ) -> Margin:
        """Give the derivative of each row of `margin` with respect to a covariate."""
        raise HetanovaError(
            f"{covariate!r} has no slope, because the model has no covariate. For a trend over "
            "a factor's levels, use trend()."
        )

    def on_parameters(self, matrix: Any) -> Array:
        """Turn weights on the coefficients into weights on the parameters."""
        matrix, rows = np.atleast_2d(as_floats(matrix, "The matrix")), self.coefficient_rows
        if matrix.ndim > 2 or matrix.shape[1] != len(rows):
            raise HetanovaError(
                f"The matrix needs one column for each of the {len(rows)} coefficients, but "
                f"has shape {matrix.shape}."
            )
        return without_residue(matrix @ rows)

    @abstractmethod
    def record(self) -> Record:
        """Give what is stored, apart from the data set."""

    @classmethod
    @abstractmethod
    def from_record(cls, dataset: Dataset, record: Record) -> Self:
        """Rebuild from what was stored."""

    @staticmethod
    def restore(dataset: Dataset, record: Record) -> Design:
        """Rebuild whichever kind of design gave this record."""
        return Design._kinds[record.tag].from_record(dataset, record)
