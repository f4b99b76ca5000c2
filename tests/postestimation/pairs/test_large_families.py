"""Families of very many pairs are explained in bulk, show their progress, or are refused."""

import numpy as np
import pandas as pd
import pytest

import hetanova as ha
from hetanova.progress import Progress


def groups(count, size=3):
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=(2, count * size))
    return pd.DataFrame({"y": y, "x": x, "g": np.repeat(np.arange(count), size)})


def test_many_untestable_pairs_each_name_their_own_groups():
    frame = groups(60).drop(index=[0, 1])
    frame.loc[frame["g"] < 50, "y"] = frame["g"]
    table = frame.hetanova.pairwise("y", "g", "welch_t").summary_frame()
    notes = table.set_index(["group1", "group2"])["note"]
    assert notes.str.startswith("Not defined").sum() == table["pvalue"].isna().sum() == 1770 - 45
    assert notes[0, 55] == "Not defined: group 0 has only one observation."
    assert notes[7, 49] == "Not defined: group 7 is constant and group 49 is constant."
    assert notes[7, 55] == "Not defined: group 7 is constant."


def test_correlated_pairs_are_counted_as_they_are_estimated(monkeypatch):
    res, counts = groups(5).hetanova.fit("y ~ C(g) + x"), []
    monkeypatch.setattr(Progress, "update", lambda self, count=1: counts.append((self.unit, count)))
    res.pairwise("welch_t", term="g")
    assert sum(count for unit, count in counts if unit == "pairs") == 10


def test_too_many_correlated_pairs_are_refused_with_a_way_round(monkeypatch):
    monkeypatch.setattr("hetanova.postestimation.pairs.family._MOST_WORK", 200)
    res = groups(5).hetanova.fit("y ~ C(g) + x")
    with pytest.raises(ha.HetanovaError, match=r"10 pairs .* 6 coefficients.*control="):
        res.pairwise(term="g")
    assert len(res.pairwise(term="g", control=0).summary_frame()) == 4


def test_a_table_too_long_to_set_is_refused():
    with pytest.raises(ha.HetanovaError, match=r"20,001 rows.*to_csv"):
        ha.apa_table(pd.DataFrame({"a": np.zeros(20_001)}))


@pytest.mark.parametrize("formula", ["y ~ arm + x", "y ~ arm * C(g)"])
def test_a_stray_label_is_pointed_out_in_any_formula(formula):
    frame = groups(2, 8).assign(arm=["ctrl.", "drug"] + ["ctrl", "drug"] * 7)
    with pytest.raises(ha.HetanovaError, match="may be a slip for 'ctrl'"):
        frame.hetanova.fit(formula)
