"""Which designs are in blocks, and which factor is absorbed. Both follow from the design alone."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from hetanova.arrays import Array
from hetanova.design.estimability import Span, about, orthonormalize
from hetanova.linear.ols import Blocking, block_sums
from hetanova.sscp import CellSSCP, ModelMatrix

# With more rows for each coefficient, HC2's bias is under 2% and its df are ample.
_AMPLE_ROWS = 50
_FEWEST_BLOCKS = 10
_MOST_NUMBERS = 2e7


def is_block_design(nobs: Array, rank: int, has_covariates: bool) -> bool:
    """Tell whether most rows lie in cells of one or two, too few for a variance of their own.

    A model with a mean for each cell and nothing else is one of groups, whatever their sizes.
    """
    is_sparse = 2 * nobs[nobs <= 2].sum() >= nobs.sum()
    is_of_groups = rank == len(nobs) and not has_covariates
    return bool(is_sparse and not is_of_groups and nobs.sum() < _AMPLE_ROWS * rank)


def are_many(n_blocks: int, nobs: float, n_within: int) -> bool:
    """Tell whether the blocks far outnumber both their rows and the coefficients within them."""
    enough = max(_FEWEST_BLOCKS, 2 * nobs / n_blocks, 2 * (n_within + 1))
    return n_blocks >= enough and 0 < n_blocks * n_within**2 <= _MOST_NUMBERS


def find_blocking(partitions: Iterable[Array], span: Span, products: CellSSCP) -> Blocking | None:
    """Take the finest partition of the cells whose parts are many, and have intercepts."""
    rank, nobs = len(span.kept), products.nobs
    for blocks in sorted(partitions, key=lambda blocks: -blocks.max()):
        n_blocks = blocks.max() + 1
        if not are_many(n_blocks, nobs.sum(), rank - n_blocks):
            continue
        matrix = ModelMatrix(span.matrix.coding[:, span.kept], span.matrix.source[span.kept])
        design, _, cells = matrix.compressed(about(products, 0))
        sums = block_sums(blocks, cells, nobs)
        between = sums @ design
        centred = design - sums.T @ between
        lengths = np.linalg.norm(centred, axis=0)
        centred *= lengths > span.tolerance * np.linalg.norm(design, axis=0)
        basis, within = orthonormalize(centred, span.tolerance)
        if n_blocks + len(within) == rank:
            slopes = np.linalg.solve(basis.T @ centred[:, within], basis.T @ centred)
            roots = np.sqrt(np.bincount(blocks, nobs))[:, None]
            intercepts = (between - between[:, within] @ slopes) / roots
            columns = ModelMatrix(matrix.coding[:, within], matrix.source[within])
            return Blocking(blocks, columns, np.linalg.inv(np.vstack([intercepts, slopes])))
    return None
