"""Designs in which each subject gives a vector. Measurement j of group i is cell ``i * p + j``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from hetanova.arrays import Array
from hetanova.data.dataset import Dataset
from hetanova.data.groupstats import GroupStats
from hetanova.data.labels import Grouping
from hetanova.data.subjects import Subjects
from hetanova.design.cells import CellDesign, Coding
from hetanova.design.design import Margin
from hetanova.design.factorial import factorial_hypotheses, subsets
from hetanova.design.hypothesis import Hypothesis
from hetanova.errors import HetanovaError
from hetanova.formula.model_terms import Term
from hetanova.storage import Record


class Sample(NamedTuple):
    """What the cells' moments leave untold: the groups' covariance roots, and who was dropped."""

    n_between: int
    roots: Array
    n_dropped: int
    notes: list[str]


class RepeatedDesign(CellDesign, tag="repeated_design"):
    """The full factorial of the factors between subjects, which come first, and those within."""

    has_one_unit: ClassVar[bool] = True
    _tag: ClassVar[str] = "repeated_design"

    def __init__(self, dataset: Dataset, sample: Sample, subjects: Subjects | None = None) -> None:
        """Keep the `subjects` until the first fit has looked at their skew."""
        self.sample, self.unexamined = sample, subjects
        names = dataset.grouping.names
        in_terms = len(names) if self.has_one_unit else sample.n_between
        self.within = list(range(sample.n_between, len(names))) if self.has_one_unit else []
        for codes in ([*map(str, names)], [*map(repr, names)]):
            terms = [
                Term(":".join(codes[position] for position in subset) or "Intercept", subset)
                for subset in subsets(range(in_terms))
            ]
            if len({term.name for term in terms}) == len(terms):
                break
        super().__init__(dataset, codes, terms)

    @classmethod
    def of_subjects(cls, subjects: Subjects) -> Self:
        """Summarize the subjects, and keep them for what needs the rows."""
        (group_moments, roots), losses = subjects.summarize(), subjects.losses
        lost_rows = len(subjects.places) - subjects.values.size
        stats = GroupStats(subjects.response, subjects.grouping, group_moments, lost_rows)
        sample = Sample(subjects.n_between, roots, len(losses.subjects), losses.notes())
        return cls(Dataset(stats, subjects.rows), sample, subjects)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of groups and of measurements."""
        return len(self.sample.roots), self.sample.roots.shape[-1]

    @property
    def within_shape(self) -> list[int]:
        """The number of levels of each factor within subjects."""
        return [len(self.grouping.factors[position].levels) for position in self.within]

    @cached_property
    def groups(self) -> Grouping:
        """The combinations of the factors between subjects."""
        n_between, cells = self.sample.n_between, self.grouping.cells[:: self.shape[1]]
        return Grouping(self.grouping.factors[:n_between], cells[:, :n_between])

    def overall_hypothesis(self) -> Hypothesis:
        """State that no term has an effect."""
        text = f"the mean of {self.dataset.response} is the same for every {self.grouping.title}"
        return Hypothesis.zero(self._all_terms(), text)

    def _all_terms(self) -> Array:
        return np.vstack([hypothesis.matrix for hypothesis in self.term_hypotheses(3).values()])

    def record(self) -> Record:
        """Give what is stored, apart from the data set."""
        return Record(self._tag, **self.sample._asdict())

    @classmethod
    def from_record(cls, dataset: Dataset, record: Record) -> Self:
        """Rebuild from what was stored."""
        return cls(dataset, Sample(**record.values))


class ManovaDesign(RepeatedDesign, tag="manova_design"):
    """The last factor lists the responses. Their units may differ, so they are never mixed."""

    has_one_unit = False
    _tag = "manova_design"

    @property
    def responses(self) -> list[Any]:
        """The responses' names."""
        return self.grouping.factors[-1].levels

    @cached_property
    def coding(self) -> Coding:
        """The groups' coding, once for each response."""
        width, responses = self.shape[1], self.responses
        firsts = self.dataset.group_moments.subset(np.arange(0, len(self.grouping), width))
        groups = Dataset(GroupStats(responses[0], self.groups, firsts), "")
        matrix, names, widths = CellDesign(groups, self.codes[:-1], self.terms).coding
        return Coding(
            np.kron(matrix, np.eye(width)),
            [f"{name}:{self.codes[-1]}[{response}]" for name in names for response in responses],
            [columns * width for columns in widths],
        )

    def level_codings(self) -> dict[str, tuple[list[Any], Array]]:
        """Refuse, since a level has a row of coding for each response."""
        raise HetanovaError("In MANOVA each response has its own coefficients. Use pairwise().")

    def term_hypotheses(self, typ: int, grand_mean: bool = False) -> dict[str, Hypothesis]:
        """State each term's hypothesis for all the responses at once."""
        width = self.shape[1]
        nobs = self.dataset.group_moments.nobs[::width]
        return {
            name: Hypothesis.zero(np.kron(single.matrix, np.eye(width)), single.text)
            for name, single in factorial_hypotheses(
                self.groups, self.terms, nobs, typ, grand_mean
            ).items()
        }

    def overall_hypothesis(self) -> Hypothesis:
        """State that no term has an effect on any response."""
        text = f"the means of {self.dataset.response} are the same for every {self.groups.title}"
        return Hypothesis.zero(self._all_terms(), text)

    def grand_mean(self) -> Hypothesis:
        """State that each response's unweighted average is zero."""
        return Hypothesis.zero(self.margin([self.sample.n_between]).rows, "the means average 0")

    def term_within(self, term: Any, by: Any) -> tuple[list[int], list[int]]:
        """Hold the response fixed, whether or not `by` names it."""
        grouping, last = self.grouping, self.sample.n_between
        if last in grouping.positions(term):
            raise self._mixes_units()
        strata = [position for position in grouping.positions(by) if position != last]
        compared, strata = self.groups.term_within(term, [grouping.names[p] for p in strata])
        return compared, [last, *strata]

    def margin(
        self, positions: Sequence[int], at: Mapping[Any, Any] | None = None, weights: str = "equal"
    ) -> Margin:
        """Average over groups, but never over the responses."""
        if self.sample.n_between not in positions:
            raise self._mixes_units()
        return super().margin(positions, at, weights)

    def _mixes_units(self) -> HetanovaError:
        return HetanovaError(
            "MANOVA neither averages its responses nor compares one with another, because their "
            f"units may differ. Name a term among {self.groups.title}. If the columns are one "
            "measurement on several occasions, use repeated()."
        )
