"""The mirror's AnovaRM."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats import anova as original

from hetanova import HetanovaWarning
from hetanova.statsmodels.stats.anova import AnovaRM


def crossed(*levels, n=5, replicates=1):
    names = ["id", *"abcd"[: len(levels)], "replicate"]
    index = pd.MultiIndex.from_product(map(range, (n, *levels, replicates)), names=names)
    y = np.random.default_rng(len(index)).normal(size=len(index))
    return index.to_frame(index=False).assign(y=y).sample(frac=1, random_state=0)


def test_the_signature_is_statsmodels():
    def described(kind):
        return [(p.name, p.default, p.kind) for p in inspect.signature(kind).parameters.values()]

    assert described(AnovaRM) == described(original.AnovaRM)


# This warning comes from statsmodels 0.14 itself.
@pytest.mark.filterwarnings("ignore:The provided callable")
@pytest.mark.parametrize(
    ("levels", "aggregate"),
    [((4,), None), ((3, 2), None), ((2, 3, 2, 2), None), ((3,), "mean"), ((2, 2), np.ptp)],
)
def test_classic_equals_statsmodels(levels, aggregate):
    frame = crossed(*levels, replicates=3 if aggregate else 1)
    given = frame, "y", "id", list("abcd"[: len(levels)])[::-1], None, aggregate
    found = AnovaRM(*given).fit(method="classic").anova_table
    expected = original.AnovaRM(*given).fit().anova_table
    pd.testing.assert_frame_equal(pd.DataFrame(found), expected, rtol=1e-9)


def test_the_default_corrects_the_df_by_boxs_epsilon():
    frame = crossed(4, n=8)
    centring = np.eye(4) - 1 / 4
    s = centring @ frame.pivot(index="id", columns="a", values="y").cov().to_numpy() @ centring
    df = np.trace(s) ** 2 / (s * s).sum()
    results = AnovaRM(frame, "y", "id", ["a"]).fit()
    f = original.AnovaRM(frame, "y", "id", ["a"]).fit().anova_table.iloc[0, 0]
    assert results.anova_table.iloc[0, :3].tolist() == pytest.approx([f, df, 7 * df])
    assert "anova_type" in str(results)
    assert str(pickle.loads(pickle.dumps(results))) == str(results)


def test_between_gives_the_accessors_table():
    frame = crossed(3, n=9, replicates=2).assign(g=lambda f: f["id"] < 4)
    table = AnovaRM(frame, "y", "id", ["a"], ["g"], "mean").fit().anova_table
    averaged = frame.groupby(["g", "id", "a"], as_index=False)["y"].mean()
    expected = averaged.hetanova.repeated("y", "id", "a", "g").anova_table()
    assert table.index.tolist() == ["g", "a", "g:a"]
    np.testing.assert_allclose(table, expected.iloc[:, :4])


def test_an_incomplete_subject_is_dropped_with_a_warning():
    frame = crossed(3)
    model = AnovaRM(frame.drop(7), "y", "id", ["a"])
    with pytest.warns(HetanovaWarning, match="Subject 2 was dropped for missing values"):
        found = model.fit().anova_table
    np.testing.assert_allclose(
        found, AnovaRM(frame[frame["id"] != 2], "y", "id", ["a"]).fit().anova_table
    )


def test_refusals():
    with pytest.raises(ValueError, match="aggregate_func"):
        AnovaRM(crossed(3, replicates=2), "y", "id", ["a"])
    with pytest.raises(ValueError, match="no F statistic"):
        AnovaRM(crossed(3), "y", "id", ["a"]).fit(method="cochran")
