"""Pickles that name classes and fields outside the schema. Never rewrite the file they are in.

Release 0.2.0 wrote them on the lowest dependencies, apart from two summaries by 0.1.0.
"""

import pickle

import numpy as np
import pandas as pd
import pytest

import hetanova as ha
from hetanova.diagnostic import Severity, at_least
from hetanova.statsmodels.formula.api import ols
from support import ROOT, close, dataset

FILES = pickle.loads((ROOT / "tests/stored/format2_others.pickle").read_bytes())
NEW = pd.DataFrame({"a": ["OJ", "VC"], "b": [1.0, 2.0], "x": [0.3, -0.5]})


def opened(name):
    return pickle.loads(FILES[name])


def teeth():
    return dataset("ToothGrowth").assign(x=np.sin(np.arange(60)))


@pytest.mark.parametrize("name", FILES)
def test_every_file_opens_and_can_be_saved_again(name):
    stored = opened(name)
    assert type(pickle.loads(pickle.dumps(stored))) is type(stored)


@pytest.mark.parametrize("name", ["prediction", "mirror_prediction"])
def test_predictions_keep_their_intervals(name):
    expected = teeth().hetanova.fit("y ~ a + C(b) + x").get_prediction(NEW).summary_frame()
    assert opened(name).summary_frame().to_numpy() == close(expected.to_numpy(), 1e-7)


@pytest.mark.parametrize(
    "name", ["summary", "summary2", "summary_of_format_1", "summary2_of_format_1", "apa_table"]
)
def test_summaries_and_tables_print(name):
    stored = opened(name)
    assert all("Welch" in text for text in (stored.as_text(), stored.as_html(), stored.as_latex()))


@pytest.mark.parametrize("name", ["blocks", "blocks_bell_mccaffrey", "blocks_reml"])
def test_block_fits_keep_their_means_and_answer(name):
    immer, res = pd.read_csv(ROOT / "examples/data/immer.csv"), opened(name)
    means = res.marginal_means("Var")["estimate"]
    assert means.to_dict() == close(immer.groupby("Var")["Y1"].mean().to_dict(), 1e-7)
    assert res.anova_table()["pvalue"].between(0, 1).all()
    assert res.pairwise(term="Var").summary_frame()["se"].gt(0).all()


def test_a_fit_with_covariates_keeps_its_errors():
    new = teeth().hetanova.fit("y ~ a + C(b) + x")
    assert opened("ancova").bse.tolist() == close(new.bse.tolist(), 1e-7)
    assert opened("thin_ancova").anova_table()["pvalue"].notna().all()
    assert opened("reml_at_zero").anova_table()["pvalue"].notna().all()


def test_the_mirror_s_fits_keep_their_errors():
    new = ols("y ~ a + C(b) + x", teeth()).fit()
    assert opened("mirror_fit").bse.tolist() == close(new.bse.tolist(), 1e-7)
    for name, formula in [("mirror_without_rows", "a + x"), ("mirror_cells_without_rows", "a")]:
        new = ols(f"y ~ {formula}", teeth()).fit()
        assert list(opened(name).pvalues) == close(new.pvalues.tolist(), 1e-7)


def test_a_grave_note_of_version_two_is_severe():
    for notes in (opened("liberal_test").notes, opened("liberal_fit").omnibus.notes):
        assert at_least(Severity.SEVERE, notes)
    with pytest.warns(ha.ReliabilityWarning):
        opened("liberal_pairs").letters()
