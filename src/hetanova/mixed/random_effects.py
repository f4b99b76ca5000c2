"""Random terms: reducing their rows to small independent blocks, and predicting the effects.

A rotation among rows with one residual variance changes neither the likelihood nor any test. Three
rotations make the blocks small. Rows that share all their units keep one row for each column of Z.
Units that are alike, within the same outer or crossed units, keep their mean, and their deviations
from it become blocks of their own. A large crossed block keeps one row for each effect.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.mixed.patterns import PatternPool, Patterns, by_size, row_labels

# A block with fewer rows costs less to solve than to compress.
_LARGE_BLOCK = 100


class RandomTerm(NamedTuple):
    """Each row's unit and its columns of Z, and each unit's group, all counted from 0.

    Each group has its own covariance matrix of the effects.
    """

    units: Array
    columns: Array
    groups: Array

    @property
    def n_groups(self) -> int:
        """The number of covariance matrices."""
        return int(self.groups.max()) + 1

    @property
    def n_coefficients(self) -> int:
        """The number of their distinct entries."""
        width = self.columns.shape[1]
        return self.n_groups * width * (width + 1) // 2


class _Rotated(NamedTuple):
    """Rows with their units (-1 for none) and z, term beside term. Each counts as `weights`."""

    units: Array
    z: Array
    groups: Array
    data: Array
    weights: Array

    def take(self, positions: Array) -> _Rotated:
        return _Rotated(*(part[positions] for part in self))

    def in_order(self) -> _Rotated:
        """Sort the rows, so that units which are alike list theirs alike."""
        return self.take(np.lexsort([*self.units.T, *self.z.T, self.groups]))


def _joined(parts: Sequence[_Rotated]) -> _Rotated:
    return _Rotated(*map(np.concatenate, zip(*parts, strict=True)))


def _crossed_codes(columns: Sequence[Array]) -> Array:
    codes = columns[0]
    for more in columns[1:]:
        codes = np.unique(codes * (int(more.max()) + 1) + more, return_inverse=True)[1]
    return codes


def lies_within(inner: Array, outer: Array) -> bool:
    """Tell whether all the rows of each inner code have the same outer one."""
    owners = np.empty(inner.max() + 1, outer.dtype)
    owners[inner] = outer
    return bool((owners[inner] == outer).all())


def _sparse_z(units: Array, columns: Array, n_units: int) -> scipy.sparse.csr_matrix:
    count, width = columns.shape
    places = units[:, None] * width + np.arange(width)
    entries = columns.ravel(), places.ravel(), np.arange(count + 1) * width
    return scipy.sparse.csr_matrix(entries, (count, n_units * width))


def random_patterns(data: Array, terms: Sequence[RandomTerm], groups: Array) -> list[Patterns]:
    """Reduce rows whose residual variances go by `groups`.

    The coefficients are those of each term, group by group, and then the residual variances.
    """
    return _Reduction(terms, int(groups.max()) + 1).run(data, groups)


class _Reduction:
    def __init__(self, terms: Sequence[RandomTerm], n_groups: int) -> None:
        self.terms, self.n_groups = terms, n_groups
        self.pool = PatternPool(sum(term.n_coefficients for term in terms) + n_groups)
        self.term_of = np.repeat(np.arange(len(terms)), [term.columns.shape[1] for term in terms])

    def run(self, data: Array, groups: Array) -> list[Patterns]:
        units = np.column_stack([term.units for term in self.terms])
        z = np.hstack([term.columns for term in self.terms])
        rows = _Rotated(units, z, groups, data, np.ones(len(data)))
        rows = self._merge_replicates(rows.in_order())
        for place in np.argsort([-len(term.groups) for term in self.terms], kind="stable"):
            rows = self._merge_units(rows.in_order(), place)
        rows = rows.in_order()
        self._add_blocks(rows, self._connected(rows.units))
        return self.pool.batches()

    def _add_residuals(self, data: Array, groups: Array, weight: float) -> None:
        """Add rows that no random term touches."""
        count = self.pool.n_coefficients
        basis = np.eye(count)[count - self.n_groups :, :, None, None]
        weights = np.full(len(data), weight)
        self.pool.add(groups, data[:, None], weights, lambda some: basis[groups[some]])

    def _merge_replicates(self, rows: _Rotated) -> _Rotated:
        """Rotate the rows that share all their units, so that only the first few have any z."""
        columns = list(rows.z.T)
        firsts = [next(i for i, a in enumerate(columns) if (a == b).all()) for b in columns]
        distinct, sources = np.unique(firsts, return_inverse=True)
        width, parts = len(distinct), []
        for positions in by_size(_crossed_codes([*rows.units.T, rows.groups])):
            kept, size = rows.take(positions[:, :width].ravel()), positions.shape[1]
            if size > width:
                basis, root = np.linalg.qr(rows.z[positions][..., distinct])
                data = rows.data[positions]
                top = basis.swapaxes(1, 2) @ data
                rest = (data - basis @ top).reshape(positions.size, -1)
                self._add_residuals(rest, rows.groups[positions.ravel()], 1 - width / size)
                z = root[..., sources].reshape(kept.z.shape)
                kept = kept._replace(z=z, data=top.reshape(kept.data.shape))
            parts.append(kept)
        return _joined(parts)

    def _merge_units(self, rows: _Rotated, place: int) -> _Rotated:
        """Replace a term's units that are alike by their mean, and set their deviations aside."""
        own = rows.units[:, place]
        outer = np.array([not lies_within(units, own) for units in rows.units.T])
        if not outer.any():
            return rows
        means, deviations = [], []
        for positions in by_size(own):
            for members in by_size(self._labels(rows, positions, outer)):
                alike, count = positions[members], members.shape[1]
                first, data = rows.take(alike[:, 0].ravel()), rows.data[alike]
                mean, root = data.mean(1, keepdims=True), np.sqrt(count)
                z = first.z * np.where(outer[self.term_of], root, 1)
                means.append(first._replace(z=z, data=root * mean.reshape(first.data.shape)))
                if count > 1:
                    each = rows.take(alike.ravel())
                    rest = (data - mean).reshape(each.data.shape)
                    deviations.append(each._replace(data=rest, weights=each.weights - 1 / count))
        if deviations:
            aside = _joined(deviations)
            aside.units[:, outer], aside.z[:, outer[self.term_of]] = -1, 0
            self._add_blocks(aside, aside.units[:, place])
        return _joined(means)

    @staticmethod
    def _local(units: Array) -> Array:
        """Number each unit of a block, (blocks, n), by the position of its first row."""
        _, first, codes = np.unique(units.ravel(), return_index=True, return_inverse=True)
        return (first[codes] % units.shape[1]).reshape(units.shape)

    def _labels(self, rows: _Rotated, positions: Array, outer: Array) -> Array:
        """Label alike the sets of rows that have one covariance and the same `outer` units."""
        traits = [rows.groups[positions], rows.z[positions].reshape(len(positions), -1)]
        for term, units, is_outer in zip(self.terms, rows.units.T, outer, strict=True):
            own = units[positions]
            traits += [own if is_outer else self._local(own), term.groups[own]]
        return row_labels(np.hstack(traits))

    def _connected(self, units: Array) -> Array:
        """Give each row its block: the rows that any chain of units joins it to."""
        for own in units.T:
            if all(lies_within(other, own) for other in units.T):
                return own
        starts = np.cumsum([0, *(len(term.groups) for term in self.terms)])
        nodes = units + starts[:-1]
        edges = np.repeat(nodes[:, 0], len(self.terms)), nodes.ravel()
        graph = scipy.sparse.coo_matrix((np.ones(nodes.size), edges), (starts[-1], starts[-1]))
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1][nodes[:, 0]]

    def _add_blocks(self, rows: _Rotated, blocks: Array) -> None:
        for positions in by_size(blocks):
            if positions.shape[1] > _LARGE_BLOCK:
                positions = positions[[not self._compress(rows.take(own)) for own in positions]]
            if len(positions):
                self._add_alike(rows, positions)

    def _add_alike(self, rows: _Rotated, positions: Array) -> None:
        def basis_of(some: Array) -> Array:
            chosen, effects = rows.take(positions[some]), []
            for place, term in enumerate(self.terms):
                units = chosen.units[..., place]
                is_in = self._local(units)[..., None] == np.arange(units.shape[1])
                z = chosen.z[:, :, None, self.term_of == place]
                effects.append((is_in[..., None] * z, term.groups[units]))
            return self._basis(effects, chosen.groups)

        labels = self._labels(rows, positions, np.zeros(len(self.terms), bool))
        self.pool.add(labels, rows.data[positions], rows.weights[positions[:, 0]], basis_of)

    def _basis(self, effects: Sequence[tuple[Array, Array]], groups: Array) -> Array:
        """Build each G from each term's Z, (blocks, n, units, columns), and its units' groups."""
        count, size = groups.shape
        basis, places = np.zeros((count, self.pool.n_coefficients, size, size)), itertools.count()
        for term, (z, owners) in zip(self.terms, effects, strict=True):
            columns = np.ascontiguousarray(np.moveaxis(z, -1, 0))
            for group in range(term.n_groups):
                own = columns * (owners == group)[:, None]
                for a, b in zip(*np.tril_indices(len(columns)), strict=True):
                    product = own[a] @ own[b].swapaxes(1, 2)
                    basis[:, next(places)] = product + (a != b) * product.swapaxes(1, 2)
        rows = np.arange(size)
        basis[np.arange(count)[:, None], next(places) + groups, rows, rows] = 1
        return basis

    def _compress(self, block: _Rotated) -> bool:
        """Add a block as one row for each effect in each residual group, if that is fewer."""
        present = [np.unique(units, return_inverse=True) for units in block.units.T]
        parts = [
            _sparse_z(codes, block.z[:, self.term_of == place], len(units))
            for place, (units, codes) in enumerate(present)
        ]
        z = scipy.sparse.hstack(parts, format="csr")
        z.eliminate_zeros()
        members = {group: block.groups == group for group in np.unique(block.groups)}
        used = {group: np.unique(z[rows].indices) for group, rows in members.items()}
        if (size := sum(map(len, used.values()))) >= len(block.data):
            return False
        self.pool.check(1, size)

        roots, tops, groups, weight = [], [], [], block.weights[0]
        for group, rows in members.items():
            own, data = z[rows][:, used[group]], block.data[rows]
            values, vectors = np.linalg.eigh((own.T @ own).toarray())
            real = values > 1e-12 * values.max(initial=0)
            lengths, vectors = np.sqrt(values[real]), vectors[:, real]
            top = (vectors / lengths).T @ (own.T @ data)
            if len(data) > len(top):
                rest = data - own @ (vectors / lengths @ top)
                self._add_residuals(rest, block.groups[rows], weight * (1 - len(top) / len(data)))
            roots.append(np.zeros((len(top), z.shape[1])))
            roots[-1][:, used[group]] = (vectors * lengths).T
            tops.append(top)
            groups += [group] * len(top)
        ends = np.cumsum([part.shape[1] for part in parts])[:-1]
        effects = [
            (root.reshape(1, len(groups), len(units), -1), term.groups[units][None])
            for root, (units, _), term in zip(
                np.split(np.vstack(roots), ends, axis=1), present, self.terms, strict=True
            )
        ]
        basis = self._basis(effects, np.array([groups]))
        self.pool.add(np.zeros(1, int), np.vstack(tops)[None], np.array([weight]), lambda _: basis)
        return True


def predicted_effects(
    terms: Sequence[RandomTerm], matrices: Sequence[Array], variances: Array, residuals: Array
) -> list[Array]:
    """Solve Henderson's equations for each term's effects, (units, columns).

    `matrices` are each term's covariance matrices, and `variances` each row's residual variance.
    The effects are written as a root of their covariance times spherical ones, as in Bates et al.
    (2015, section 2.1), so the covariance may be singular.
    """
    roots, parts, sds = [], [], np.sqrt(variances)
    for term, own in zip(terms, matrices, strict=True):
        values, vectors = np.linalg.eigh(own)
        roots.append((vectors * np.sqrt(np.maximum(values, 0))[:, None])[term.groups])
        loadings = np.einsum("ia,iab->ib", term.columns / sds[:, None], roots[-1][term.units])
        parts.append(_sparse_z(term.units, loadings, len(term.groups)))
    z = scipy.sparse.hstack(parts, format="csr")
    normal = (z.T @ z + scipy.sparse.identity(z.shape[1])).tocsc()
    factor = scipy.sparse.linalg.splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    ends = np.cumsum([part.shape[1] for part in parts])[:-1]
    spherical = np.split(factor.solve(z.T @ (residuals / sds)), ends)
    return [
        np.einsum("uab,ub->ua", root, own.reshape(len(root), -1))
        for root, own in zip(roots, spherical, strict=True)
    ]
