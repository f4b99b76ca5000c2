"""A factor of many levels that is never coded, so that time and memory are linear in its levels.

The parameters stay those of patsy's treatment coding. Whatever would have a row and a column for
every level is built only if it is asked for.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.data.dataset import Dataset
from hetanova.design.blocks import are_many
from hetanova.design.coding import Columns, dummy_names
from hetanova.design.estimability import Span, about, check_work, tolerance_of
from hetanova.formula.model_terms import Term
from hetanova.linear.ols import Blocking, BlockTerm, block_sums
from hetanova.sscp import ModelMatrix

# With fewer levels, coding the factor costs next to nothing.
FEWEST_LEVELS = 50


def absorbable_factor(sizes: Sequence[int], terms: Sequence[Term]) -> int | None:
    """Find the factor of most levels, if they are many and it is only a main effect."""
    if not sizes or max(sizes) < FEWEST_LEVELS or terms[0].factors or terms[0].covariates:
        return None
    position = int(np.argmax(sizes))
    homes = [(term.factors, term.covariates) for term in terms if position in term.factors]
    return position if homes == [((position,), ())] else None


class _Lazy(np.lib.mixins.NDArrayOperatorsMixin):
    """A matrix that is built when it is first used as an array."""

    def __init__(self, length: int, build: Callable[[], Array]) -> None:
        self._length, self._build = length, build

    @cached_property
    def _built(self) -> Array:
        return self._build()

    def __len__(self) -> int:
        return self._length

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self._built.copy() if copy else self._built

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*map(np.asarray, inputs), **options)

    def __getitem__(self, key: Any) -> Array:
        return self._built[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._built, name)


class BlockRows(_Lazy):
    """The rows of a hypothesis about all the absorbed levels. A fit can test it from its `term`."""

    def __init__(self, term: BlockTerm, rank: int, build: Callable[[], Array]) -> None:
        super().__init__(rank, build)
        self.term = term


class _Dummies(_Lazy):
    """The absorbed factor's coding: the treatment dummies in its `own` columns, and 1 elsewhere."""

    def __init__(self, own: slice, width: int) -> None:
        super().__init__(own.stop - own.start + 1, lambda: self[np.arange(len(self))])
        self._own, self._width = own, width

    def __getitem__(self, key: Any) -> Array:
        if not isinstance(key, np.ndarray):
            return super().__getitem__(key)
        rows = np.ones((len(key), self._width))
        rows[:, self._own] = key[:, None] == np.arange(1, len(self))
        return rows

    def mean(self, axis: int) -> Array:
        """Average over the levels."""
        row = np.ones(self._width)
        row[self._own] = 1 / len(self)
        return row


class AbsorbedSpan(Span):
    """The span of a design whose factor at `position` is absorbed, if it `is_full`.

    `narrow` codes that factor as if it had two levels, and `columns` with all of them. The short
    vectors have an entry for each level, and then one for each column within the levels. `root`
    holds only those of the `coded` columns, which are all but the factor's own.
    """

    def __init__(
        self,
        narrow: Columns,
        position: int,
        code: str,
        levels: list[Any],
        places: Array,
        dataset: Dataset,
    ) -> None:
        self.narrow, self._places, self._products = narrow, places, dataset.products
        self.tolerance, blocks, n_blocks = tolerance_of(dataset), places[:, position], len(levels)
        first = int(np.argmin(narrow.codings[position][0]))
        self.own = slice(first, first + n_blocks - 1)
        self.narrow_coded = np.delete(np.arange(len(narrow.names)), first)
        self.kept = np.arange(len(narrow.names) + n_blocks - 2)
        self.coded = np.delete(self.kept, self.own)
        self.columns = self._widened(position, code, levels)
        self.is_full = are_many(n_blocks, dataset.nobs, len(self.coded) - 1)
        if not self.is_full:
            return
        at_first = np.where(np.arange(places.shape[1]) == position, 0, places)
        coding = narrow.of_cells(at_first)[:, self.narrow_coded]
        source = narrow.source[self.narrow_coded]
        design, _, cells = ModelMatrix(coding, source).compressed(about(dataset.products, 0))
        sums = block_sums(blocks, cells, dataset.products.nobs)
        between = sums @ design
        within = np.linalg.qr((design - sums.T @ between)[:, 1:], mode="r")
        least = self.tolerance * np.linalg.norm(design[:, 1:], axis=0)
        self.is_full = len(within) == len(least) and bool((np.abs(within.diagonal()) > least).all())
        self.root = np.vstack([between, np.pad(within, [(0, 0), (1, 0)])])
        self.ones = self.root[:, :1]
        self.blocking = Blocking(blocks, ModelMatrix(coding[:, 1:], source[1:]), self._recoding())

    def _widened(self, position: int, code: str, levels: list[Any]) -> Columns:
        narrow, own = self.narrow, self.own
        repeats = np.where(np.arange(len(narrow.names)) == own.start, own.stop - own.start, 1)
        codings: list[Any] = [np.repeat(coding, repeats, 1) for coding in narrow.codings]
        codings[position] = _Dummies(own, len(self.kept))
        names, texts = list(narrow.names), dummy_names(code, levels)
        names[own.start : own.start + 1] = texts
        self.term = int(np.searchsorted(np.cumsum(narrow.widths), own.start, "right"))
        widths = [len(texts) if t == self.term else width for t, width in enumerate(narrow.widths)]
        return Columns(codings, np.repeat(narrow.source, repeats), names, widths)

    def _recoding(self) -> Any:
        """The intercept is the first level's, and the factor's coefficients are differences."""
        own = self.kept[self.own]
        rows = np.concatenate([[0], own, self.coded[1:], own])
        columns = np.concatenate([self.kept, np.zeros_like(own)])
        values = np.repeat([1.0, -1.0], [len(self.kept), len(own)])
        return scipy.sparse.csr_array((values, (rows, columns)))

    @cached_property
    def matrix(self) -> ModelMatrix:  # type: ignore[override]
        """The coded design, for the fits that cannot absorb the factor."""
        advice = "'anova_type' and 'classic' absorb the factor of most levels, and have no limit."
        check_work(self._products, len(self.kept), advice)
        return ModelMatrix(self.columns.of_cells(self._places), self.columns.source)

    @cached_property
    def constant(self) -> Array:
        """The intercept."""
        return np.eye(1, len(self.kept))[0]

    def among_coded(self, columns: Array) -> Array:
        """Give the places in `root` of those columns that are not the factor's own."""
        return np.searchsorted(self.coded, columns[np.isin(columns, self.coded)])

    def rows_of(self, directions: Array) -> Array:
        """Give the weights that measure the fitted values along short vectors."""
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        directions = np.where(np.abs(directions) > 1e-14 * lengths, directions, 0)
        levels = slice(1, self.own.stop - self.own.start + 1)
        rows = np.empty((len(directions), len(self.kept)))
        rows[:, self.coded] = super().rows_of(directions)
        rows[:, self.own] = directions[:, levels] * self.ones[levels, 0]
        return rows
