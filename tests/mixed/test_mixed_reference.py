"""Every mixed model of tests/reference/mixed, against lme4, pbkrtest, lmerTest, mmrm and nlme."""

import functools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hetanova  # noqa: F401

FOLDER = Path(__file__).parents[1] / "reference" / "mixed"
ROUTES = {
    "kenward_roger": ("kenward_roger", "expected"),
    "kenward_roger_observed": ("kenward_roger", "observed"),
    "satterthwaite": ("satterthwaite", None),
}
ARGUMENTS = ["subject", "within", "covariance", "variance_by", "random_by"]


@functools.cache
def table(name):
    return pd.read_csv(FOLDER / f"{name}.csv")


def models():
    every = table("models").set_index("model")
    return every[every["loglik"].notna()]


@functools.cache
def fitted(name, route):
    model = models().loc[name].dropna()
    formula = " + ".join(model.filter(["fixed", "random"]))
    method, information = ROUTES[route]
    data = table(f"datasets/{model['dataset']}")
    with_slopes = re.sub(r"\b(size)\b", r"I(\1)", formula)
    return data.hetanova.fit(
        with_slopes, method, information=information, **model.filter(ARGUMENTS)
    )


def cases(name):
    rows = table(name)
    return [*rows[rows["method"].isin(ROUTES)].groupby(["model", "method"]).groups]


def our_name(component, model):
    """Spell one of the reference's components as `variances` does."""
    name, _, group = component.partition("|")
    name = {"cs": model["subject"]}.get(name, name)
    if entry := re.fullmatch(r"(.*)\[(.*);(.*)\]", name):
        labels = dict.fromkeys(
            "Intercept" if label == "1" else label for label in entry.groups()[1:]
        )
        name = f"{model['within'] if entry[1] == 'cov' else entry[1]}[{', '.join(labels)}]"
    return f"{name} | {group}" if group else name


@pytest.mark.parametrize("name", models().index)
def test_likelihood_and_variances(name):
    res, model = fitted(name, "kenward_roger"), models().loc[name]
    assert res.llf == pytest.approx(model["loglik"], abs=1e-5)
    expected = table("variances").query("model == @name")
    names = [our_name(component, model) for component in expected["component"]]
    assert sorted(names) == sorted(res.variances.index)
    ours = res.variances.loc[names, "variance"].to_numpy()
    np.testing.assert_allclose(ours, expected["value"], 0, 1e-4 * expected["value"].max())
    assert ((ours == 0) == (expected["value"] == 0)).all()


@pytest.mark.parametrize(("name", "route"), cases("terms"))
def test_terms(name, route):
    expected = table("terms").query("model == @name and method == @route")
    ours = fitted(name, route).anova_table()
    ours = ours.rename(lambda term: re.sub(r"[CI]\((\w+)\)", r"\1", term)).loc[expected["term"]]
    np.testing.assert_allclose(
        ours[["statistic", "df_num", "df_denom"]], expected[["F", "df_num", "df_denom"]], 1e-4
    )
    np.testing.assert_allclose(ours["pvalue"], expected["pvalue"], 0, 1e-5)


@pytest.mark.parametrize(("name", "route"), cases("pairs"))
def test_pairs(name, route):
    rows = table("pairs").query("model == @name and method == @route").fillna({"by": ""})
    res = fitted(name, route)
    for (term, by), expected in rows.groupby(["term", "by"]):
        factor, _, level = by.partition("=")
        ours = res.pairwise("welch_t", term=term, by=factor or None).summary_frame()
        ours = ours[ours[factor] == level] if factor else ours
        both = expected.merge(ours, on=["group1", "group2"], suffixes=("", "_ours"))
        assert len(both) == len(expected)
        np.testing.assert_allclose(both[["se_ours", "df_ours"]], both[["se", "df"]], 1e-4)
        assert (abs(both["estimate_ours"] - both["estimate"]) <= 1e-4 * both["se"]).all()


@pytest.mark.parametrize(
    ("name", "route"), [("oats_gaps", "kenward_roger"), ("orthodont_us", "kenward_roger_observed")]
)
def test_default_method_and_information(name, route):
    model = models().loc[name].dropna()
    formula = " + ".join(model.filter(["fixed", "random"]))
    for method in "welch", "auto":
        res = table(f"datasets/{model['dataset']}").hetanova.fit(
            formula, method, **model.filter(ARGUMENTS)
        )
        assert res.method == "kenward_roger"
        pd.testing.assert_frame_equal(res.anova_table(), fitted(name, route).anova_table())


@pytest.mark.parametrize("dataset", table("ar1")["dataset"].unique())
def test_ar1_against_nlme(dataset):
    rows = table("ar1").query("dataset == @dataset")
    model = rows.iloc[0]
    res = table(f"datasets/{dataset}").hetanova.fit(
        model["formula"],
        "satterthwaite",
        subject="subject",
        within=model["within"],
        covariance="ar1",
    )
    assert res.llf == pytest.approx(model["loglik"], abs=1e-5)
    assert res.variances.loc["residual", "variance"] == pytest.approx(model["variance"], 1e-4)
    assert res.variances.loc["residual[lag 1]", "correlation"] == pytest.approx(model["rho"], 1e-4)
    np.testing.assert_allclose(res.bse, rows["se"], 1e-4)
    assert (abs(res.params.to_numpy() - rows["estimate"]) < 1e-4 * rows["se"]).all()
