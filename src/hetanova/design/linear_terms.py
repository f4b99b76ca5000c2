"""The hypotheses of types I, II and III in any linear model.

Types I and II ask what a term adds to some of the others, as least squares does. Type III compares
equally weighted means at the covariates' reference values; for a term that lies within no other,
that is type II again.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, cast

import numpy as np

from hetanova.arrays import Array
from hetanova.design.absorption import BlockRows
from hetanova.design.estimability import orthonormalize
from hetanova.design.factorial import subsets
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.nesting import row_products
from hetanova.diagnostic import Diagnostic
from hetanova.errors import NotApplicableError
from hetanova.formula.model_terms import Term
from hetanova.linear.ols import BlockTerm

if TYPE_CHECKING:
    from hetanova.design.linear import LinearDesign

_MOST_WORK = 1e11


def is_intercept(term: Term) -> bool:
    """Tell whether a term has neither factors nor covariates."""
    return not (term.factors or term.covariates)


class TermHypotheses:
    """The terms of one table. `Design.term_hypotheses` explains `grand_mean`."""

    def __init__(self, design: LinearDesign, typ: int, grand_mean: bool) -> None:
        self.design, self.terms, self.typ, self.grand_mean = design, design.terms, typ, grand_mean
        self.span, self.layout = design.span, design.layout
        self.slices = list(design.term_columns().values())
        self.closures = [self.layout.closure(term.factors) for term in self.terms]
        has_intercept = any(map(is_intercept, self.terms))
        # Without an intercept, the first factor's columns hold the constant.
        has_level = any(term.factors and not term.covariates for term in self.terms)
        self.sets_constant_aside = has_level and not has_intercept and (typ == 3 or not grand_mean)
        # Then centring moves the intercept alone, and each term's coefficients are its own.
        is_additive = all(len(term.factors) + len(term.covariates) < 2 for term in self.terms)
        self.is_plain = is_additive and has_intercept and self.span.is_full
        self.effects = self._share_effects()

    def all(self) -> dict[str, Hypothesis]:
        """State each term's hypothesis."""
        n_terms, width = len(self.terms), self.span.root.shape[1]
        if self.typ < 3 and n_terms * width**3 > _MOST_WORK:
            raise NotApplicableError(
                f"This model has {n_terms:,} terms and {width:,} coefficients. For types I and II, "
                f"the limit is {_MOST_WORK:.0e} for the terms times the cube of the coefficients.",
                "Leave out the highest interactions, or use type III.",
            )
        hypotheses = {}
        for place, term in enumerate(self.terms):
            if not is_intercept(term):
                hypotheses[term.name] = self._hypothesis(place)
            elif self.grand_mean and self.typ == 3:
                hypotheses[term.name] = self._of_means(place, "the means average 0")
        return hypotheses

    def count_effects(self) -> int:
        """Count the df that the terms would have if no cell were missing."""
        return sum(len(self._effect_rows(place)) for place in range(len(self.terms)))

    def _share_effects(self) -> list[list[tuple[int, ...]]]:
        """As in patsy, a term stands for the effects within it that no smaller term has taken."""
        taken: set[tuple[tuple[int, ...], frozenset[int]]] = set()
        taken |= {((), frozenset())} if self.sets_constant_aside else set()
        effects: list[list[tuple[int, ...]]] = [[] for _ in self.terms]
        sizes = [(len(c), len(t.factors)) for c, t in zip(self.closures, self.terms, strict=True)]
        for place in sorted(range(len(sizes)), key=sizes.__getitem__):
            covariates = frozenset(self.terms[place].covariates)
            for effect in subsets(sorted(self.closures[place])):
                if self.layout.closure(effect) == {*effect} and (effect, covariates) not in taken:
                    taken.add((effect, covariates))
                    effects[place].append(effect)
        return effects

    def _lies_within(self, place: int, other: int) -> bool:
        inner, outer = self.terms[place], self.terms[other]
        if place == other or not {*inner.covariates} <= {*outer.covariates}:
            return False
        if self.closures[place] == self.closures[other] and {*inner.covariates} == {
            *outer.covariates
        }:
            return {*inner.factors} <= {*outer.factors}
        return self.closures[place] <= self.closures[other]

    def _hypothesis(self, place: int) -> Hypothesis:
        term, places = self.terms[place], range(len(self.terms))
        outer = [other for other in places if self._lies_within(place, other)]
        if self.typ == 3 and outer:
            hypothesis = self._of_means(place, f"no {term.name}")
        elif self.typ == 1:
            hypothesis = self._added_to(place, list(range(place)))
        else:
            hypothesis = self._added_to(place, [p for p in places if p not in (place, *outer)])
        nested = [] if term.covariates else self.design.nesting_diagnostics(term.factors)
        return hypothesis._replace(notes=(*hypothesis.notes, *nested))

    def _effect_rows(self, place: int, standardized: Array | None = None) -> Array:
        """Give a term's effects, with the other covariates at these values or at their centres."""
        design, covariates = self.design, self.design.dataset.covariates
        blocks = [self.layout.effect(effect) for effect in self.effects[place]]
        width = len(design.names)
        rows = np.vstack([np.zeros((0, width)), *(block * np.ones(width) for block in blocks)])
        if covariates is None:
            return rows
        point = np.zeros(len(covariates.unit)) if standardized is None else standardized
        spans = [covariates.spans[k] for k in self.terms[place].covariates]
        slopes = [
            [
                point[[c for c in monomial if c not in own]].prod() * ({*own} <= {*monomial})
                for monomial in [(), *covariates.monomials]
            ]
            / covariates.unit[list(own)].prod()
            for own in itertools.product(*spans)
        ]
        return row_products([rows, (slopes / np.abs(slopes).max())[:, design.columns.source]])

    def _of_means(self, place: int, text: str) -> Hypothesis:
        covariates, name = self.design.dataset.covariates, self.terms[place].name
        point = None if covariates is None else covariates.standardize(covariates.point())
        rows = self._effect_rows(place, point)
        if not rows.any():
            return self._aliased(name)
        hypothesis = Hypothesis.zero(rows, text)
        if self.span.estimable(rows).all():
            return hypothesis
        reason = self.design.why_inestimable(rows)
        advice = "" if is_intercept(self.terms[place]) else " Type II (typ=2) may still test it."
        return hypothesis._replace(
            obstacle=f"{name} has no type III test, because {reason}.{advice}"
        )

    def _added_to(self, place: int, others: list[int]) -> Hypothesis:
        span, name = self.span, self.terms[place].name
        numbers = np.arange(len(self.design.names))
        own = numbers[self.slices[place]]
        earlier = np.concatenate([numbers[:0], *(numbers[self.slices[other]] for other in others)])
        if (absorbed := self.design.absorbed) is not None and place == absorbed.term:
            term = BlockTerm(absorbed.among_coded(earlier)[1:] - 1, own[:0])
            lazy = BlockRows(term, len(own), lambda: self._when_coded(place, others))
            return Hypothesis.zero(cast(Array, lazy), f"no {name}")
        if len(earlier) + len(own) == len(numbers) and self.is_plain:
            rows, kept = (own[:, None] == numbers).astype(float), np.arange(len(own))
        else:
            rows, kept = self._in_submodel(own, earlier)
        if not len(kept):
            return self._aliased(name)
        if len(own) == 1:
            return Hypothesis.zero(rows, f"no {name}")

        # Satterthwaite's df depend on the rows. These estimate the effects in the smaller model.
        effects = self._effect_rows(place)[:, own[kept]]
        if len(kept) > 1 and len(effects) == len(kept) and np.linalg.cond(effects) < 1e6:
            rows = effects @ rows
        hypothesis = Hypothesis.zero(rows, f"no {name}")
        if span.is_full or len(kept) >= min(len(effects), len(own) - self.sets_constant_aside):
            return hypothesis
        reason = self.design.why_inestimable(np.eye(len(numbers))[own])
        note = f"Only {len(kept)} of the {len(effects)} df of {name} are tested, because {reason}."
        return hypothesis._replace(notes=(Diagnostic("partly_tested", note, rank=len(kept)),))

    def _in_submodel(self, own: Array, earlier: Array) -> tuple[Array, Array]:
        """Give the rows that estimate some coefficients beside earlier ones, and which they are."""
        span, before = self.span, self.design.submodel(earlier, own[:0])
        if self.sets_constant_aside:
            before = np.hstack([span.ones, before])
        columns = self.design.submodel(own, earlier)
        if span.is_full and not self.sets_constant_aside and self.design.absorbed is None:
            basis = np.linalg.qr(np.hstack([before, columns]))[0][:, len(earlier) :]
            kept = np.arange(len(own))
        else:
            known = orthonormalize(before, span.tolerance)[0]
            basis, kept = orthonormalize(columns, span.tolerance, known)
        if not len(kept):
            return basis.T, kept
        return span.rows_of(np.linalg.solve(basis.T @ columns[:, kept], basis.T)), kept

    def _when_coded(self, place: int, others: list[int]) -> Array:
        coded = TermHypotheses(self.design.coded, self.typ, self.grand_mean)
        return coded._added_to(place, others).matrix

    def _aliased(self, name: str) -> Hypothesis:
        obstacle = f"{name} cannot be tested: in these data it adds nothing to the other terms."
        rows = np.zeros((1, len(self.design.names)))
        return Hypothesis.zero(rows, f"no {name}")._replace(obstacle=obstacle)
