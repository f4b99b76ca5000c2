"""Reading a mixed model's covariance from its rows: the units, the occasions and the groups."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, listing, refuse_arguments
from hetanova.arrays import Array
from hetanova.data.columns import as_names
from hetanova.data.dataset import cross_present
from hetanova.data.labels import Grouping
from hetanova.data.subject_ids import CodedCells, SubjectIds, check_rows
from hetanova.design.linear import LinearDesign
from hetanova.design.mixed_sources import COVARIANCES, RowReader, Source
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.formula.random_terms import RandomSpec, SlopesFormula
from hetanova.mixed.patterns import Patterns, TooLargeError, subject_patterns
from hetanova.mixed.random_effects import RandomTerm, lies_within, random_patterns

MAX_PARAMETERS = 1000
MAX_OCCASIONS = 200
_NO_GROUPS = Grouping((), np.zeros((1, 0), int))


class CovarianceSpec(NamedTuple):
    """What the user asked for. `scope` gives the variables that the random terms may use."""

    random: tuple[RandomSpec, ...] = ()
    subject: tuple[Any, ...] = ()
    within: tuple[Any, ...] = ()
    covariance: str | None = None
    variance_by: tuple[Any, ...] = ()
    random_by: tuple[Any, ...] = ()
    scope: Callable[[], Mapping[str, Any]] = dict

    @property
    def is_mixed(self) -> bool:
        """Whether some rows are correlated."""
        return bool(self.random or self.subject)

    def with_arguments(self, covariance: Any = None, **columns: Any) -> CovarianceSpec:
        """Take the arguments that are not None, and check that they go together."""
        given: dict[str, Any] = {
            name: _names(name, value) for name, value in columns.items() if value is not None
        }
        spec = self._replace(**given)
        if spec.random:
            refuse_arguments(
                "a model has either random terms or a covariance within subjects",
                subject=given.get("subject"),
                within=given.get("within"),
                covariance=covariance,
            )
            return spec
        reason = "the formula has no random term, such as (1 | litter)"
        refuse_arguments(reason, random_by=given.get("random_by"))
        if not (spec.subject or spec.within) and covariance is None:
            return spec
        if not (spec.subject and spec.within):
            raise HetanovaError(
                "A covariance within subjects needs both subject=, the column that tells whose "
                "each row is, and within=, the column of occasions. Rows that have no occasions "
                "take a random term, such as (1 | subject)."
            )
        if both := [name for name in spec.subject if name in spec.within]:
            raise HetanovaError(f"{both[0]!r} is named in both subject= and within=.")
        covariance = (spec.covariance or COVARIANCES[0]) if covariance is None else covariance
        check_choice("covariance", covariance, COVARIANCES)
        return spec._replace(covariance=covariance)

    def record(self) -> tuple[Any, ...]:
        """Give plain values, and none if the rows are independent."""
        return ([*map(tuple, self.random)], *self[1:-1]) if self.is_mixed else ()

    @classmethod
    def from_record(cls, record: Sequence[Any]) -> CovarianceSpec:
        """Rebuild from what `record` gave."""
        random, *others = record or [()]
        return cls(tuple(RandomSpec(*term) for term in random), *others)

    def simpler(self) -> Iterator[tuple[str, CovarianceSpec]]:
        """Yield models with fewer parameters, the closest first, and how to ask for each."""
        if self.covariance == "unstructured":
            yield 'covariance="compound_symmetry"', self._replace(covariance="compound_symmetry")
        if self.variance_by:
            yield "fit() without variance_by=", self._replace(variance_by=())
        if self.random_by:
            yield "fit() without random_by=", self._replace(random_by=())
        if self.variance_by and self.random_by:
            both = self._replace(variance_by=(), random_by=())
            yield "fit() without variance_by= and random_by=", both
        terms = self.random
        for place, term in reversed(list(enumerate(terms))):
            if term.effects != "1" and (plain := RandomSpec(term.units)) not in terms:
                changed = (*terms[:place], plain, *terms[place + 1 :])
                yield f"{plain} in place of {term}", self._replace(random=changed)
        for place, term in reversed(list(enumerate(terms)) * (len(terms) > 1)):
            yield (
                f"the formula without {term}",
                self._replace(random=terms[:place] + terms[place + 1 :]),
            )


def _names(argument: str, given: Any) -> tuple[Any, ...]:
    if isinstance(given, pd.Series | pd.DataFrame | np.ndarray | Mapping | set):
        raise HetanovaError(f"{argument} takes the name of a column, or a list of names.")
    if not (names := as_names(given)):
        raise HetanovaError(f"{argument} is empty. Name a column, or leave it out.")
    return tuple(dict.fromkeys(names))


class CovarianceDesign:
    """The `sources` of a design's rows. For each, `units` and `groups` code the rows."""

    def __init__(self, design: LinearDesign, spec: CovarianceSpec) -> None:
        self.reader, self.spec = RowReader(design), spec
        self.sources: list[Source] = []
        self.units: list[Array] = []
        self.groups: list[Array] = []
        if spec.random:
            self._add_random_terms()
        else:
            self._add_subjects()
        if (count := sum(source.size * len(source.by) for source in self.sources)) > MAX_PARAMETERS:
            raise TooLargeError(
                f"The covariance has {count:,} parameters, and the limit is {MAX_PARAMETERS:,}.",
                "Use fewer groups in variance_by= and random_by=, or a simpler covariance=.",
            )

    def _cross(self, argument: str, names: Sequence[Any]) -> tuple[Array, Grouping]:
        """Code some columns, among which ``"C(a)"`` and ``"a:b"`` stand for the model's factors."""
        if not names:
            return np.zeros(len(self.reader.places), int), _NO_GROUPS
        grouping, columns = self.reader.design.grouping, []
        for name in names:
            try:
                columns += [grouping.names[position] for position in grouping.positions([name])]
            except HetanovaError:
                columns.append(name)
        coded = [self.reader.coded(name) for name in dict.fromkeys(columns)]
        for codes, factor in coded:
            if gaps := np.count_nonzero(codes < 0):
                raise HetanovaError(
                    f"{argument} needs a group for every row of the model, but {factor.name!r} is "
                    f"missing in {gaps} of them. Drop those rows, or give them a label."
                )
        return cross_present(coded)

    def _add(self, source: Source, units: Array, groups: Array) -> None:
        counts = np.bincount(_owners(units, groups))
        self.sources.append(source._replace(counts=counts))
        self.units.append(units)
        self.groups.append(groups)

    def _add_random_terms(self) -> None:
        spec, shared = self.spec, self._cross("random_by", ())
        own: tuple[Array, Grouping] | None = self._cross("random_by", spec.random_by)
        for term in spec.random:
            units = SubjectIds(self.reader.frame(term.units), list(term.units), "unit").codes
            if not units.any():
                raise NotApplicableError(
                    f"{term} has one unit only, which shows no variance among units.",
                    "Leave it out.",
                )
            groups, by = shared
            if own is not None and lies_within(units, own[0]):
                (groups, by), own = own, None
            source = Source(
                "random", term.units, by, units, self._effects(term), columns=term.columns
            )
            self._add(source, units, groups)
        if own is not None:
            joined = RandomSpec((*own[1].names, *spec.random[0].units))
            raise HetanovaError(
                f"random_by= needs a random term whose units each stay in one group of "
                f"{own[1].title!r}, and those of {spec.random[0]} do not. If the IDs restart in "
                f"each group, write {joined}. For a factor that varies within "
                "units, use variance_by=."
            )
        groups, by = self._cross("variance_by", spec.variance_by)
        self._add(Source("residual", (), by, groups), np.arange(len(groups)), groups)

    def _effects(self, term: RandomSpec) -> LinearDesign | None:
        """Code a term's effects as a formula's right side is coded."""
        if term.effects == "1":
            return None
        formula = SlopesFormula(f"_zero ~ {term.effects}", self.spec.scope())
        frame = self.reader.frame(term.columns).assign(_zero=0.0)
        dataset = formula.dataset(frame, None, "drop")
        if lost := dataset.stats.n_dropped:
            raise HetanovaError(f"{term} has no value in {lost} rows. Leave them out.")
        factors = formula.factors
        contrasts, labels = [f.contrast for f in factors], [f.labels for f in factors]
        return LinearDesign(dataset, [f.code for f in factors], formula.terms, contrasts, labels)

    def _add_subjects(self) -> None:
        spec = self.spec
        assert spec.covariance is not None
        subjects = SubjectIds(self.reader.frame(spec.subject), list(spec.subject))
        self.occasions, occasions = self._cross("within", spec.within)
        groups, by = self._cross("variance_by", spec.variance_by)
        if {*by.names} & {*occasions.names}:
            raise HetanovaError(
                "Here variance_by= names groups of subjects, each with a covariance matrix of its "
                'own. Under covariance="unstructured", every occasion has its own variance already.'
            )
        if lies_within(subjects.codes, self.occasions) and subjects.count < len(groups):
            raise HetanovaError(
                f"{occasions.title!r} is the same on all of a subject's rows. within= names the "
                "column of occasions."
            )
        between = CodedCells(groups, by) if by.factors else self._restarting_groups(subjects)
        response = self.reader.design.dataset.response
        check_rows(
            response, subjects, CodedCells(self.occasions, occasions), between, occasions.names
        )
        if subjects.count == len(groups):
            raise NotApplicableError(
                f"Each {listing(spec.subject)} has one row, so nothing is repeated.",
                "Leave out subject= and within=, or name the column that a subject's rows share.",
            )
        if len(occasions) > MAX_OCCASIONS:
            raise TooLargeError(
                f"{occasions.title!r} has {len(occasions):,} occasions, and the limit is "
                f"{MAX_OCCASIONS}.",
                "If subjects were measured at their own times, use a random slope, as in "
                "(1 + time | subject).",
            )
        steps = _steps_in_time(occasions) if spec.covariance == "ar1" else None
        source = Source(spec.covariance, spec.subject, by, groups, None, occasions, steps)
        self._add(source, subjects.codes, groups)

    def _restarting_groups(self, subjects: SubjectIds) -> CodedCells:
        """Find a factor in whose levels the IDs start again, so that the error can name it."""
        keys = subjects.codes * (int(self.occasions.max()) + 1) + self.occasions
        if pd.Index(keys).has_duplicates:
            for name in self.reader.design.grouping.names:
                codes, grouping = self._cross("subject", [name])
                if not pd.Index(keys * len(grouping) + codes).has_duplicates:
                    return CodedCells(codes, grouping)
        return CodedCells(*self._cross("subject", ()))

    def patterns(self, data: Array) -> list[Patterns]:
        """Reduce the rows [X y] to the blocks that the engine takes."""
        first = self.sources[0]
        if first.occasions is not None:
            return subject_patterns(
                data, self.units[0], self.occasions, self.groups[0], first.basis()
            )
        terms = random_terms(self.sources, self.units, self.groups, self.reader)
        return random_patterns(data, terms, self.groups[-1])


def _owners(units: Array, groups: Array) -> Array:
    owners = np.empty(units.max() + 1, int)
    owners[units] = groups
    return owners


def random_terms(
    sources: Sequence[Source], units: Sequence[Array], groups: Sequence[Array], reader: RowReader
) -> list[RandomTerm]:
    """Give the engine's form of each random source, from its rows' units and groups."""
    return [
        RandomTerm(own, source.z(reader), _owners(own, by))
        for source, own, by in zip(sources, units, groups, strict=False)
        if source.kind == "random"
    ]


def _steps_in_time(occasions: Grouping) -> Array:
    """Give each occasion its place in a sequence, which the alphabet's order of text is not."""
    factor, *others = occasions.factors
    if others:
        raise HetanovaError('covariance="ar1" needs one column of occasions, in order of time.')
    levels, places = factor.levels, occasions.cells[:, 0]
    is_text = all(isinstance(level, str) for level in levels)
    if is_text and not factor.ordered and len(places) > 2 and levels == sorted(levels):
        parts = [re.fullmatch(r"(\D*?)(-?\d+(?:\.\d+)?)(\D*)", level) for level in levels]
        if len({part and (part[1], part[3]) for part in parts}) > 1 or parts[0] is None:
            raise HetanovaError(
                f'covariance="ar1" needs the order in time of {listing(levels)}. Make '
                f"{factor.name!r} an ordered category, with pd.Categorical(..., categories=[...], "
                "ordered=True)."
            )
        # A hyphen that follows a word, as in "visit-2", is no minus sign.
        times = [abs(float(p[2])) if p[1][-1:].isalpha() else float(p[2]) for p in parts if p]
        places = np.argsort(np.argsort(times))[places]
    return places - places.min()
