"""Averaging a model over its factors' levels, where some factors may be nested in others.

The average is taken family by family, a family being a factor with all that nesting ties to it,
so the grid of all combinations of levels is never built.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from functools import reduce

import numpy as np

from hetanova.arguments import check_group_limit
from hetanova.arrays import Array
from hetanova.design.estimability import orthonormalize
from hetanova.formula.model_terms import Term
from hetanova.inference.wald import each_minus_last

Parents = list[frozenset[int]]


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """Give a table's distinct rows in order, and each row's place among them."""
    codes = np.zeros(len(table), np.intp)
    first = codes[:1]
    for column in table.T:
        keys = codes * (column.max(initial=0) + 2) + column
        _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
    return table[first], codes


def row_products(parts: Sequence[Array]) -> Array:
    """Multiply every row of each part with every row of the others; the last changes fastest."""
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), parts)


class Layout:
    """The cells that have data, as `places` (cells, factors) among each factor's levels.

    A factor is nested `by_labels` in one that has fewer levels and that its own level decides. It
    is also nested in a factor that the formula never leaves it without, as in ``a / b``.
    """

    def __init__(
        self, places: Array, nobs: Array, codings: list[Array], terms: Sequence[Term]
    ) -> None:
        self.places, self.nobs, self.codings = places, nobs, codings
        self.sizes = sizes = [len(coding) for coding in codings]
        labelled: list[set[int]] = [set() for _ in sizes]
        written: list[set[int]] = [set() for _ in sizes]
        homes = [
            {t for t, term in enumerate(terms) if f in term.factors} for f in range(len(sizes))
        ]
        if len(places) < np.prod(sizes, dtype=float):
            for inner, outer in itertools.permutations(range(len(sizes)), 2):
                pairs = len(np.unique(places[:, inner] * sizes[outer] + places[:, outer]))
                if pairs == sizes[inner] > sizes[outer]:
                    labelled[inner].add(outer)
                elif homes[inner] < homes[outer] and pairs > sizes[outer]:
                    written[inner].add(outer)
        self.by_labels: Parents = [*map(frozenset, labelled)]
        for inner, outers in enumerate(written):
            together = [*(outers | labelled[inner]), inner]
            if len(distinct_rows(places[:, together])[0]) == np.prod([sizes[f] for f in together]):
                outers.clear()
        joined = _closed([a | b for a, b in zip(labelled, written, strict=True)])
        in_circles = any(factor in outers for factor, outers in enumerate(joined))
        self.parents = self.by_labels if in_circles else joined

    def closure(self, factors: Collection[int]) -> frozenset[int]:
        """Add the factors that these are nested in."""
        return frozenset(factors).union(*(self.parents[factor] for factor in factors))

    def margin(self, positions: Sequence[int], proportional: bool) -> tuple[Array, Array, Array]:
        """Give these factors' combinations, each one's mean coding, and its weights on cells."""
        # Labels that repeat within a nest are compared across the nests only as if crossed.
        parents = [
            self.by_labels[f] if f in positions and not outers <= {*positions} else outers
            for f, outers in enumerate(self.parents)
        ]
        families = _families(parents)
        touched = [family for family in families if {*family} & {*positions}]
        rest = [family for family in families if family not in touched]
        shares = np.ones(len(self.places))
        if proportional:
            others = [factor for family in rest for factor in family]
            coded = (self.codings[f][self.places[:, f]] for f in others)
            frequencies = self.nobs[None] / self.nobs.sum()
            parts = [frequencies @ reduce(np.multiply, coded)] if others else []
            codes = distinct_rows(self.places[:, others])[1]
            shares = np.bincount(codes, self.nobs)[codes]
        else:
            parts = [self._average(family, [], parents, False)[1] for family in rest]

        levels, order = np.zeros((1, 0), int), []
        for family in touched:
            chosen = [factor for factor in family if factor in positions]
            own, means = self._average(family, chosen, parents, proportional)
            check_group_limit(len(levels) * len(own), "marginal means")
            levels = np.hstack([np.repeat(levels, len(own), 0), np.tile(own, (len(levels), 1))])
            parts.append(means)
            order += chosen
        levels, ranks = distinct_rows(levels[:, [order.index(factor) for factor in positions]])
        for family in touched if proportional else families:
            for factor in {*family} - {*positions}:
                shares = shares * self._within(factor, parents[factor], proportional)[2]
        members = (levels[:, None] == self.places[:, list(positions)]).all(2) * shares
        totals = members.sum(1, keepdims=True)
        rows = row_products(parts)[np.argsort(ranks)] if parts else np.ones((1, 1))
        return levels, rows, members / np.where(totals > 0, totals, 1)

    def effect(self, factors: Collection[int]) -> Array:
        """Compare each level of these factors with the last, averaged equally over the others."""
        parts = [np.ones((1, 1))] * (not self.codings)
        for family in _families(self.parents):
            chosen = [factor for factor in family if factor in factors]
            levels, means = self._average(family, chosen, self.parents, False)
            if len(chosen) == 1:
                means = each_minus_last(len(means)) @ means
            elif chosen:
                outer = frozenset().union(*(self.parents[factor] for factor in chosen))
                means = (
                    interaction_contrasts(levels, [factor not in outer for factor in chosen])
                    @ means
                )
            parts.append(means)
        return row_products(parts)

    def _within(
        self, factor: int, outers: Collection[int], proportional: bool
    ) -> tuple[Array, Array, Array]:
        """Give a factor's combinations with its parents, and its share in each and in each cell."""
        seen, cells = distinct_rows(self.places[:, [*sorted(outers), factor]])
        counts = np.bincount(cells, self.nobs) if proportional else np.ones(len(seen))
        nests = distinct_rows(seen[:, :-1])[1]
        shares = counts / np.bincount(nests, counts)[nests]
        return seen, shares, shares[cells]

    def _average(
        self, family: list[int], chosen: list[int], parents: Parents, proportional: bool
    ) -> tuple[Array, Array]:
        """Give the combinations of the chosen factors, and the family's mean coding in each."""
        if len(family) == 1 and (chosen or not proportional):
            coding = self.codings[family[0]]
            return np.arange(len(coding))[:, None], coding if chosen else coding.mean(0)[None]
        table, weights = np.zeros((1, 0), int), np.ones(1)
        for factor in family:
            seen, shares, _ = self._within(factor, parents[factor], proportional)
            outer = table[:, [family.index(parent) for parent in sorted(parents[factor])]]
            matches = (outer[:, None] == seen[:, :-1]).all(2)
            if factor not in chosen:
                # A nest without data still belongs to the average, which may then be inestimable.
                matches[~matches.any(1)] = True
            row, match = np.nonzero(matches)
            table = np.column_stack([table[row], seen[match, -1]])
            shares = shares[match] / np.bincount(row, shares[match])[row]
            weights = weights[row] * (1 if factor in chosen else shares)
        levels, codes = distinct_rows(table[:, [family.index(factor) for factor in chosen]])
        coded = reduce(np.multiply, (self.codings[f][table[:, i]] for i, f in enumerate(family)))
        means = np.zeros((len(levels), coded.shape[1]))
        np.add.at(means, codes, coded * (weights / np.bincount(codes, weights)[codes])[:, None])
        return levels, means


def _closed(parents: list[set[int]]) -> Parents:
    for _ in parents:
        parents = [outers.union(*(parents[outer] for outer in outers)) for outers in parents]
    return [*map(frozenset, parents)]


def _families(parents: Parents) -> list[list[int]]:
    """Group the factors that nesting ties together, each after those that it is nested in."""
    families: list[set[int]] = []
    for factor, outers in enumerate(parents):
        own = {factor, *outers}
        related = [family for family in families if family & own]
        families = [family for family in families if not family & own] + [own.union(*related)]
    return [sorted(f, key=lambda p: (len(parents[p]), p)) for f in sorted(families, key=min)]


def interaction_contrasts(levels: Array, innermost: list[bool]) -> Array:
    """Give rows that sum to zero over each innermost factor: within a nest, each minus the last."""
    blocks = []
    for column in np.flatnonzero(innermost):
        codes = distinct_rows(np.delete(levels, column, 1))[1]
        blocks.append(np.eye(codes.max() + 1)[:, codes])
    sums = np.vstack(blocks)
    basis, reversed_places = orthonormalize(sums[:, ::-1], 1e-9)
    last = len(levels) - 1 - reversed_places
    free = np.setdiff1d(np.arange(len(levels)), last)
    rows = np.eye(len(levels))[free]
    rows[:, last] = -np.linalg.solve(basis.T @ sums[:, last], basis.T @ sums[:, free]).T.round(9)
    return rows
