"""The hypotheses of types I, II and III on the cell means of a complete factorial design."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import reduce

import numpy as np

from hetanova.arrays import Array
from hetanova.data.labels import Grouping
from hetanova.design.hypothesis import Hypothesis, without_residue
from hetanova.formula.model_terms import Term


def subsets(items: Sequence[int]) -> list[tuple[int, ...]]:
    """List all subsets, the smaller first."""
    return [s for size in range(len(items) + 1) for s in itertools.combinations(items, size)]


def effect_rows(grouping: Grouping, effect: Sequence[int]) -> Array:
    """Take each level minus the last for the effect's factors, and average over the others."""
    parts = []
    for position in range(len(grouping.factors)):
        codes, levels = grouping.used(position)
        if position in effect:
            own = codes == np.arange(len(levels))[:, None]
            parts.append(np.subtract(own[:-1], own[-1], dtype=float))
        else:
            parts.append(np.full((1, len(codes)), 1 / len(levels)))
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, len(grouping)), parts)


def factorial_hypotheses(
    grouping: Grouping, terms: Sequence[Term], nobs: Array, typ: int, grand_mean: bool
) -> dict[str, Hypothesis]:
    """State each term's hypothesis; `Design.term_hypotheses` explains `grand_mean`."""
    has_intercept = not terms[0].factors
    absorbs_mean = grand_mean and typ < 3 and not has_intercept
    terms, hypotheses = [term for term in terms if term.factors], {}
    if grand_mean and typ == 3 and has_intercept:
        hypotheses["Intercept"] = Hypothesis.zero(effect_rows(grouping, ()), "the means average 0")

    # As in patsy, a term stands for all the effects within it that no earlier term has taken.
    taken: set[tuple[int, ...]] = set() if absorbs_mean else {()}
    unweighted = []
    for term in terms:
        effects = [effect for effect in subsets(sorted(term.factors)) if effect not in taken]
        taken.update(effects)
        unweighted.append(np.vstack([effect_rows(grouping, effect) for effect in effects]))
    baseline = [] if absorbs_mean or typ == 3 else [effect_rows(grouping, ())]
    for place, (term, rows) in enumerate(zip(terms, unweighted, strict=True)):
        if typ < 3:
            adjusted_for = [
                other_rows
                for other_place, (other, other_rows) in enumerate(
                    zip(terms, unweighted, strict=True)
                )
                if (other_place < place if typ == 1 else not {*term.factors} <= {*other.factors})
            ]
            rows = _weighted_rows(rows, baseline + adjusted_for, nobs)
        hypotheses[term.name] = Hypothesis.zero(rows, f"no {term.name}")
    return hypotheses


def _weighted_rows(rows: Array, adjusted_for: list[Array], nobs: Array) -> Array:
    """Give the least-squares estimates of `rows` in the model of these effects alone.

    In a balanced design they are `rows` themselves, so Satterthwaite's df agree across the types.
    """
    roots = np.sqrt(nobs)
    columns = np.column_stack([np.linalg.pinv(rows), *(other.T for other in adjusted_for)])
    return without_residue(np.linalg.pinv(roots[:, None] * columns)[: len(rows)] * roots)
