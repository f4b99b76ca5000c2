"""A model of means and standard errors alone: every output is right, or refused."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hetanova as ha
from support import ALL_METHODS, close, refused

MODEL = ha.HetANOVA.from_summary([0.2, 0.5, -0.1], sems=[0.3, 0.4, 0.2], labels=list("abc"))
NEED_SIZES = {
    "llf": lambda res: res.llf,
    "aic": lambda res: res.aic,
    "rsquared": lambda res: res.rsquared,
    "df_resid": lambda res: res.df_resid,
    "variances": lambda res: res.variances,
    "new value": lambda res: res.get_prediction(["a"]),
    "assumptions": lambda res: res.assumptions(),
    "compare": lambda res: res.compare(),
    "tukey": lambda res: res.pairwise("tukey"),
}
OUTPUTS = {
    "fit": lambda res: res,
    "model": lambda res: res.model,
    "groups": lambda res: res.groups,
    "omnibus": lambda res: res.omnibus.summary(),
    "summary": lambda res: res.summary(),
    "terms": lambda res: res.anova_table(),
    "means": lambda res: res.marginal_means(),
    "contrast": lambda res: res.contrast("b - a"),
    "pairwise": lambda res: res.pairwise().summary_frame().to_string(),
    "random effects": lambda res: res.random_effects(),
    "stored": lambda res: pickle.loads(pickle.dumps(res)).summary(),
}


@pytest.mark.parametrize("method", sorted(set(ALL_METHODS) - {"cochran"}))
def test_other_methods_point_to_cochrans(method):
    with refused(r"fit\('cochran'\)"):
        MODEL.fit(method)


@pytest.mark.parametrize("name", NEED_SIZES)
def test_what_needs_sizes_is_refused(name):
    with refused("needs the groups' sizes"):
        NEED_SIZES[name](MODEL.fit("cochran"))


@pytest.mark.parametrize("name", OUTPUTS)
def test_no_size_is_made_up(name):
    text = str(OUTPUTS[name](MODEL.fit("cochran")))
    assert not re.search(r"(?<![.\d])\d{8}|\d{3},\d{3},|e\+\d", text), text


def test_differences_are_normal():
    res = MODEL.fit("cochran")
    row = res.contrast("b - a").estimates.iloc[0]
    assert row[["se", "df", "pvalue"]].tolist() == close([0.5, np.inf, 2 * stats.norm.sf(0.6)])
    pair = res.pairwise().summary_frame().iloc[0]
    assert pair["pvalue"] == close(stats.studentized_range.sf(0.6 * 2**0.5, 3, np.inf), 1e-6)
    assert np.isnan(pair["std_difference"])


def test_cells_cannot_be_weighted_by_their_sizes():
    cells = pd.MultiIndex.from_product([["p", "q"], ["u", "v"]], names=["a", "b"])
    res = ha.HetANOVA.from_summary([0, 1, 2, 5], sems=1, labels=cells).fit("cochran")
    assert res.anova_table()["statistic"].tolist() == close([9, 4, 1])
    with refused("needs the groups' sizes"):
        res.anova_table(2)
    with refused("needs the groups' sizes"):
        res.marginal_means("a", weights="proportional")
