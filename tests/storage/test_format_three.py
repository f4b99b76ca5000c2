"""What format 3 added or changed opens whole. Never rewrite the stored file of a release."""

import pickle
import pickletools
from functools import cache

import numpy as np
import pandas as pd
import pytest

import hetanova as ha
from hetanova.storage.schema import RECORDS
from support import ROOT, dataset

FILES = ROOT / "tests/stored"
ROWS = dataset("ToothGrowth").assign(
    x=np.sin(np.arange(60)),
    w=1.0 + np.arange(60) % 4,
    id=lambda rows: rows["a"] + (rows.index % 10).astype(str),
)
FITS = {
    "random_intercept": lambda: ROWS.hetanova.fit("y ~ a * C(b) + x + (1 | id)"),
    "random_slope": lambda: ROWS.hetanova.fit("y ~ a + b + (1 + b | id)", variance_by="a"),
    "mmrm": lambda: ROWS[1:].hetanova.repeated("y", "id", "b", "a", missing="keep"),
    "ar1": lambda: ROWS.hetanova.fit("y ~ a + C(b)", subject="id", within="b", covariance="ar1"),
    "clustered": lambda: ROWS.hetanova.fit("y ~ a + x", cluster="id"),
    "weighted": lambda: ROWS.hetanova.fit("y ~ a + x", weights="w"),
    "blocks": lambda: (
        ROWS[ROWS["b"] < 2]
        .assign(block=lambda rows: rows["id"].str[2:])
        .hetanova.fit("y ~ a + C(b) + block")
    ),
    "ancova": lambda: ROWS.hetanova.fit("y ~ a + C(b) + center(x)"),
    "repeated": lambda: ROWS[1:].hetanova.repeated("y", "id", "b", "a"),
    "moderated": lambda: ROWS.hetanova.fit("y ~ a * C(b)", "moderated"),
    "auto": lambda: ROWS.hetanova.fit("y ~ a * C(b)", "auto"),
}


@cache
def kinds_of_format_three():
    fits = {name: fit() for name, fit in FITS.items()}
    res = fits["ancova"]
    return fits | {
        "ttest": ROWS.hetanova.ttest("y", "a"),
        "prediction": res.get_prediction(ROWS[:3]),
        "table": res.anova_table(),
        "apa_table": ha.apa_table(res),
        "summary": res.summary(),
        "summary2": res.summary2(),
    }


@cache
def stored():
    return pickle.loads((FILES / "format3.pickle").read_bytes())


def assert_same_numbers(old, new):
    old, new = (pd.DataFrame(table).select_dtypes("number") for table in (old, new))
    assert old.index.tolist() == new.index.tolist()
    np.testing.assert_allclose(old, new[old.columns], rtol=1e-5)


@pytest.mark.parametrize("name", FITS)
def test_a_stored_fit_answers_as_a_new_one(name):
    old, new = stored()[name], kinds_of_format_three()[name]
    assert old.method == new.method
    assert_same_numbers(old.anova_table(), new.anova_table())
    assert_same_numbers(old.marginal_means("a"), new.marginal_means("a"))
    assert_same_numbers(*(res.pairwise(term="a").summary_frame() for res in (old, new)))
    assert old.report()


def test_stored_results_and_tables_keep_their_kind_and_numbers():
    old, new = stored(), kinds_of_format_three()
    assert {name: type(kind) for name, kind in old.items()} == {
        name: type(kind) for name, kind in new.items()
    }
    assert old["ttest"].pvalue == pytest.approx(new["ttest"].pvalue)
    assert_same_numbers(*(kinds["prediction"].summary_frame() for kinds in (old, new)))
    assert_same_numbers(old["table"], new["table"])
    for name in ("apa_table", "summary", "summary2"):
        assert "center(x)" in str(old[name])


def test_the_stored_files_hold_every_tag():
    files = ((FILES / f"format{version}.pickle").read_bytes() for version in (2, 3))
    words = {word for file in files for _, word, _ in pickletools.genops(file)}
    assert RECORDS.keys() - words == set()
