"""Cell products against the cross-products of the rows themselves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hetanova.arrays import Samples
from hetanova.sscp import CellSSCP, ModelMatrix

SIZES = [1, 2, 0, 3, 3, 9, 40]


def rows(m):
    rng = np.random.default_rng(m)
    codes = rng.permutation(np.repeat(np.arange(len(SIZES)), SIZES))
    # Multiples of 1/64 stay exact beside an offset of 1e9.
    return codes, np.round(rng.normal(size=(len(codes), m + 1)) * 64) / 64


def squared(roots):
    return roots.swapaxes(1, 2) @ roots


@pytest.mark.parametrize("m", [0, 1, 3])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_pseudo_rows_have_each_cells_cross_products(m, offset):
    codes, data = rows(m)
    products = CellSSCP.of_rows(codes, len(SIZES), data[:, :m] + offset, data[:, m] + offset)
    assert_allclose(products.origin - offset, data.mean(0), atol=1e-6)
    matrix = ModelMatrix(np.random.default_rng(0).normal(size=(7, 5)), np.arange(5) % (m + 1))
    design, response, cells = matrix.compressed(products.about(np.full(m + 1, offset)))
    short = np.column_stack([design, response])
    full = np.column_stack([matrix.rows(codes, data[:, :m]), data[:, m]])
    for cell, size in enumerate(SIZES):
        ours, theirs = short[cells == cell], full[codes == cell]
        assert len(ours) == min(size, m + 2)
        assert_allclose(ours.T @ ours, theirs.T @ theirs, atol=1e-12)


def test_cross_products_in_wild_units_get_a_root():
    codes, data = rows(3)
    units = np.array([1e-9, 0, 1e9, 1])
    products = CellSSCP.of_rows(codes, len(SIZES), (data * units)[:, :3], data[:, 3])
    again = CellSSCP.of_cross_products(*products[:3], squared(products.roots))
    units[1] = 1
    assert_allclose(squared(again.roots / units), squared(products.roots / units), atol=1e-12)
    assert again.roots.any(-1).sum(-1).tolist() == [0, 1, 0, 2, 2, 3, 3]


def test_a_tally_gives_the_products_of_its_rows():
    values, sizes = np.array([1.0, 4, 2, 7, 7, 5]) + 1e9, np.array([3, 2, 1])
    products = CellSSCP.of_moments(Samples(values, sizes).group_moments()).about([1e9])
    assert_allclose(products.means[:, 0], [7 / 3, 7, 5], rtol=1e-14)
    assert_allclose(squared(products.roots)[:, 0, 0], [14 / 3, 0, 0], rtol=1e-14)


def test_a_nearly_exact_fit_keeps_its_residual():
    x, wobble = np.arange(4.0), np.array([1, -1, -1, 1]) * 2.0**-30
    products = CellSSCP.of_rows(np.zeros(4, int), 1, x[:, None], x + wobble)
    assert_allclose(abs(products.roots[0, 1, 1]), 2.0**-29, rtol=1e-6)
