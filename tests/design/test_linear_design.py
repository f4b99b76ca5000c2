"""Adjusted means, slopes, empty cells, aliased columns and nested factors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetanova as ha
from support import random_factorial


@pytest.fixture
def frame():
    frame, rng = random_factorial(0, (3, 3)), np.random.default_rng(0)
    return frame.assign(x=rng.uniform(1, 9, len(frame)), w=rng.normal(2, 1, len(frame)))


@pytest.fixture
def holed(frame):
    return frame[(frame.a != "a2") | (frame.b != "b1")]


@pytest.fixture
def nested():
    """Two, three and four units in the three treatments, each with a label of its own."""
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(9), rng.integers(3, 7, 9))
    frame = pd.DataFrame({"a": np.array([*"ppqqqrrrr"])[unit], "unit": [f"u{u}" for u in unit]})
    frame["place"] = np.array([*"121231234"])[unit]
    return frame.assign(y=rng.normal(unit % 4, 1 + unit % 3))


def grid_means(peer, frame, **values):
    grid = pd.merge(frame[["a"]].drop_duplicates(), frame[["b"]].drop_duplicates(), how="cross")
    return grid.assign(y=peer.predict(grid.assign(**values))).pivot(index="a", columns="b")["y"]


@pytest.mark.parametrize(
    "right", ["a * x + b", "a * np.log(x) + b * x * w", "a + b:x + I(x**2)", "a * bs(x, df=4) + b"]
)
def test_means_and_slopes_are_those_of_the_predictions(frame, right):
    res, peer = frame.hetanova.fit(f"y ~ {right}"), smf.ols(f"y ~ {right}", frame).fit()
    for at in ({}, {"x": 3}):
        point = frame[["x", "w"]].mean().to_dict() | at
        table = grid_means(peer, frame, **point)
        assert_allclose(res.marginal_means("a", at=at).estimate, table.mean(axis=1))
        assert_allclose(res.marginal_means("b", by="a", at=at).estimate, table.T.stack())
        weighted = res.marginal_means("a", at=at, weights="proportional").estimate
        assert_allclose(weighted, table @ frame.b.value_counts(normalize=True))
        up, down = (grid_means(peer, frame, **point | {"x": point["x"] + h}) for h in (1e-5, -1e-5))
        slopes = res.slopes("x", by="a", at=at).estimate
        assert_allclose(slopes, (up - down).mean(axis=1) / 2e-5, 1e-6, 1e-8)


def test_many_additive_factors_need_no_grid():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({f"f{i}": rng.choice([*"abcdef"], 300) for i in range(14)})
    res = frame.assign(y=rng.normal(size=300)).hetanova.fit("y ~ " + " + ".join(frame))
    assert_allclose(np.diff(res.marginal_means("f3").estimate)[0], res.params["f3[T.b]"])


def test_values_that_cannot_be_held(frame):
    res = frame.hetanova.fit("y ~ a + np.log(x) + I(w * (b == 'b0'))")
    for at, message in [
        ({"z": 1}, "'z' is none"),
        ({"x": -1}, "not defined at"),
        ({"w": 1}, "more than numeric columns"),
    ]:
        with pytest.raises(ha.HetanovaError, match=message):
            res.marginal_means("a", at=at)
    with pytest.raises(ha.HetanovaError, match="no slope at"):
        frame.hetanova.fit("y ~ a + I(1.0 * (x > 5))").slopes("x", at={"x": 5})


def test_an_empty_cell_spoils_only_what_needs_it(holed):
    res = holed.hetanova.fit("y ~ a * b")
    assert res.params.index[res.params.isna()].tolist() == ["a[T.a2]:b[T.b1]"]
    assert_allclose(res.f_pvalue, holed.hetanova.anova("y", ["a", "b"]).pvalue)
    table = res.anova_table(3)
    assert table.pvalue.isna().tolist() == [True, True, False]
    assert table.df_num.iloc[2] == 3
    assert table.note.str.contains("('a2', 'b1')", regex=False).all()
    assert res.anova_table(2).df_num.tolist() == [2, 2, 3]

    means, whole = res.marginal_means("a"), holed[holed.a != "a2"].hetanova.fit("y ~ a * b")
    assert_allclose(means[["estimate", "se", "df"]][:2], whole.marginal_means("a").iloc[:, :3])
    assert means.loc["a2"].iloc[:3].isna().all()
    assert_allclose(res.contrast("a1 - a0", term="a").pvalue, whole.anova_table().pvalue["a"])
    for ask in (lambda: res.contrast("a2 - a0", term="a"), lambda: res.f_test(np.eye(9)[6])):
        with pytest.raises(ha.HetanovaError, match=r"cell \('a2', 'b1'\) of a x b is empty"):
            ask()
    with pytest.warns(ha.HetanovaWarning, match="is empty"):
        assert res.predict({"a": ["a2", "a2"], "b": ["b0", "b1"]}).isna().tolist() == [False, True]
    assert_allclose(ha.HetANOVA(holed.y, holed[["a", "b"]]).fit().f_pvalue, res.f_pvalue)


@pytest.mark.parametrize("cell", [("a0", "b0"), ("a0", "b2"), ("a1", "b0")])
def test_the_empty_cell_is_named_wherever_it_lies(frame, cell):
    rest = frame[(frame.a != cell[0]) | (frame.b != cell[1])]
    means = rest.hetanova.fit("y ~ a * b + x").marginal_means(["a", "b"])
    assert means.index[means.estimate.isna()].tolist() == [cell]
    assert f"the cell {cell}" in means.note[cell]


def test_an_additive_model_bridges_an_empty_cell(holed):
    res = holed.hetanova.fit("y ~ a + b")
    expected = grid_means(smf.ols("y ~ a + b", holed).fit(), holed).mean(axis=1)
    assert_allclose(res.marginal_means("a").estimate, expected)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_aliased_covariates(frame, offset):
    res = frame.assign(twice=2 * frame.x + offset).hetanova.fit("y ~ a + x + twice")
    plain = frame.hetanova.fit("y ~ a + x")
    assert res.params.isna().tolist() == [bool(offset), False, False, True, True]
    table = res.anova_table(2)
    assert_allclose(table.pvalue, [plain.anova_table(2).pvalue["a"], np.nan, np.nan], 1e-5)
    assert_allclose(res.anova_table(1).pvalue[:2], plain.anova_table(1).pvalue, 1e-5)
    assert_allclose(res.marginal_means("a").estimate, plain.marginal_means("a").estimate, 1e-5)
    with pytest.raises(ha.HetanovaError, match="cannot tell the columns .*'x', 'twice' apart"):
        res.f_test("x = 0")


def test_a_constant_covariate(frame):
    res = frame.assign(x=0.1).hetanova.fit("y ~ a + x")
    assert_allclose(res.anova_table().pvalue, [frame.hetanova.anova("y", "a").pvalue, np.nan])


@pytest.mark.parametrize("right", ["a + unit", "unit + a", "a / unit", "a / place"])
def test_nested_factors(nested, right):
    res, units = nested.hetanova.fit(f"y ~ {right}"), nested.hetanova.fit("y ~ unit")
    owners = np.array([0, 0, 1, 1, 1, 2, 2, 2, 2])
    averages = np.eye(3)[:, owners] / np.bincount(owners)[:, None]
    assert_allclose(res.marginal_means("a").estimate, averages @ units.groups["mean"])
    table = res.anova_table()
    assert_allclose(table.pvalue["a"], units.contrast(averages[:2] - averages[2]).pvalue)
    within = np.delete(np.diff(np.eye(9), axis=0), [1, 4], 0)
    assert_allclose(table.pvalue.drop("a").item(), units.contrast(within).pvalue)
    assert f"add (1 | {'unit' if 'unit' in right else 'a:place'}) to" in table.note["a"]
    assert "Only" not in table.note.drop("a").item()
    if "unit" in right:
        assert_allclose(res.marginal_means("unit").estimate, units.groups["mean"])
    weighted = res.marginal_means("a", weights="proportional").estimate
    assert_allclose(weighted, nested.groupby("a").y.mean())


def test_a_nested_factor_crossed_with_another(nested):
    rng = np.random.default_rng(1)
    frame = pd.concat([nested.assign(t="early"), nested.assign(t="late")], ignore_index=True)
    frame["y"] += rng.normal(size=len(frame))
    res = frame.hetanova.fit("y ~ (a / unit) * t")
    cells = frame.groupby(["a", "unit", "t"]).y.mean()
    expected = cells.groupby(["a", "t"]).mean()
    assert_allclose(res.marginal_means(["a", "t"]).estimate, expected)
    assert res.anova_table().df_num.to_dict() == {
        "a": 2,
        "t": 1,
        "a:unit": 6,
        "a:t": 2,
        "a:unit:t": 6,
    }


def test_confounded_factors_have_no_test(frame):
    table = frame.assign(again=frame.a.str.upper()).hetanova.fit("y ~ a + again + b").anova_table()
    assert table.pvalue.isna().tolist() == [True, True, False]
    assert "adds nothing" in table.note["a"]
