"""The compact letter display."""

from __future__ import annotations

import itertools
import string
from collections.abc import Iterator

import numpy as np

from hetanova.arrays import Array


def compact_letters(alike: Array) -> list[str]:
    """Give letters such that two groups share one exactly where the symmetric `alike` is True.

    Each letter is a clique of that graph (Gramm et al. 2007), and the first group gets "a".
    Past 52 letters a name takes two characters, so the names are then separated by spaces.
    """
    cliques = sorted(map(list, map(_members, _prune(_cover(alike)))))
    if len(cliques) <= len(string.ascii_letters):
        names, separator = iter(string.ascii_letters), ""
    else:
        sizes = itertools.count(1)
        words = (itertools.product(string.ascii_lowercase, repeat=size) for size in sizes)
        names, separator = map("".join, itertools.chain.from_iterable(words)), " "
    letters: list[list[str]] = [[] for _ in alike]
    for clique, name in zip(cliques, names, strict=False):
        for group in clique:
            letters[group].append(name)
    return [separator.join(own) for own in letters]


def _members(bits: int) -> Iterator[int]:
    while bits:
        yield _lowest(bits)
        bits &= bits - 1


def _lowest(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


def _cover(alike: Array) -> list[int]:
    """Cover every group and edge with maximal cliques. A set of groups is an integer's bits."""
    rows = np.packbits(alike | np.eye(len(alike), dtype=bool), axis=1, bitorder="little")
    neighbours = [int.from_bytes(row.tobytes(), "little") for row in rows]
    uncovered, cliques = list(neighbours), []
    for group in range(len(alike)):
        while uncovered[group]:
            clique, candidates = 1 << group, neighbours[group] & ~(1 << group)
            while candidates:
                member = _lowest(candidates & uncovered[group] or candidates)
                clique |= 1 << member
                candidates &= neighbours[member] & ~clique
            for member in _members(clique):
                uncovered[member] &= ~clique
            cliques.append(clique)
    return cliques


def _prune(cliques: list[int]) -> list[int]:
    """Drop each clique whose pairs all share another letter."""
    members = [np.array(list(_members(clique))) for clique in cliques]
    size = max(cliques).bit_length()
    shared, kept = np.zeros((size, size), np.int32), []
    for groups in members:
        shared[np.ix_(groups, groups)] += 1
    for clique, groups in zip(cliques, members, strict=True):
        if (shared[np.ix_(groups, groups)] > 1).all():
            shared[np.ix_(groups, groups)] -= 1
        else:
            kept.append(clique)
    return kept
