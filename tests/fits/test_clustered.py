"""`cluster=` and `weights=`, against clubSandwich, statsmodels and N x N matrices."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import hetanova as ha
from hetanova.diagnostic import with_code
from support import ROOT, close, numbers, refused

FOLDER = ROOT / "tests/reference/mixed"
MODELS = pd.read_csv(FOLDER / "models.csv", index_col="model")
TERMS = pd.read_csv(FOLDER / "terms.csv").query("method == 'cr2'")


def pups():
    return pd.read_csv(FOLDER / "datasets/ratpups.csv")


def litters(seed, n_units=9, largest=6):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(n_units), rng.integers(1, largest + 1, n_units))
    noise = rng.normal(size=(2, len(unit)))
    columns = {"unit": unit, "g": np.array([*"abc"])[unit % 3], "x": noise[0]}
    y = noise[1] + rng.normal(size=n_units)[unit]
    return pd.DataFrame(columns | {"y": y, "w": rng.uniform(0.2, 5, len(unit))})


def dense_test(x, y, w, clusters, rows):
    """Equations 4, 11 and 13 of Pustejovsky and Tipton (2018), as they are printed."""
    bread, target = np.linalg.inv(x.T * w @ x), np.diag(1 / w)
    maker = np.eye(len(y)) - x @ bread @ x.T * w
    parts = []
    for own in (clusters == cluster for cluster in np.unique(clusters)):
        root = np.diag(w[own] ** -0.5)
        values, vectors = np.linalg.eigh(root @ maker[own] @ target @ maker[own].T @ root)
        inverse = (vectors * (values > 1e-11) / np.sqrt(np.abs(values) + 1e-300)) @ vectors.T
        parts.append(rows @ bread @ (x[own].T * w[own]) @ root @ inverse @ root @ maker[own])
    parts, q = np.array(parts), len(rows)
    estimate, scores = rows @ bread @ (x.T * w) @ y, parts @ y
    wald = estimate @ np.linalg.solve(scores.T @ scores, estimate)
    mean = np.einsum("csi,i,cti->st", parts, 1 / w, parts)
    parts = np.linalg.inv(np.linalg.cholesky(mean)) @ parts
    pairs = np.einsum("csi,i,dti->cdst", parts, 1 / w, parts)
    eta = (
        q * (q + 1) / (np.einsum("cdst,cdts", pairs, pairs) + np.einsum("cdss,cdtt", pairs, pairs))
    )
    return wald * (eta - q + 1) / (eta * q), eta - q + 1


@pytest.mark.parametrize("row", [*TERMS.itertuples()], ids=lambda row: f"{row.model}-{row.term}")
def test_clubsandwich(row):
    model = MODELS.loc[row.model]
    res = pups().hetanova.fit(model["fixed"], **model[["cluster", "weights"]].dropna())
    found = res.anova_table().loc[f"C({row.term})", ["statistic", "df_num", "df_denom", "pvalue"]]
    assert found.tolist() == close([row.F, row.df_num, row.df_denom, row.pvalue], 1e-8)
    assert res.method == "bell_mccaffrey"


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["g + x", "C(unit) + x + I(x**2)"]))
def test_the_printed_formulas(seed, weighted, terms):
    df = litters(seed, 12, 8)
    res = df.hetanova.fit(f"y ~ {terms}", cluster="unit", weights="w" if weighted else None)
    w, x = df["w"].to_numpy() if weighted else np.ones(len(df)), res.model.exog
    for rows in (np.eye(x.shape[1])[-2:], np.eye(x.shape[1])[-1:]):
        test = res.f_test(rows)
        expected = dense_test(x, df["y"].to_numpy(), w, df["unit"].to_numpy(), rows)
        assert (float(test.fvalue), test.df_denom) == close(expected, 1e-6)
    assert np.ravel(res.t_test(rows).df_denom)[0] == close(expected[1], 1e-6)


def test_a_cluster_for_each_row_is_the_unclustered_test():
    df = litters(1).assign(row=lambda rows: np.arange(len(rows)))
    tables = [
        df.hetanova.fit("y ~ g + x", "bell_mccaffrey", **more).anova_table().iloc[:, :4]
        for more in ({}, {"cluster": "row"})
    ]
    pd.testing.assert_frame_equal(*tables, rtol=1e-9)


def test_equal_clusters_give_welch_s_errors_on_their_means():
    df = litters(2, 12, 1).loc[lambda rows: rows.index.repeat(4)].reset_index(drop=True)
    df["y"] += np.sin(np.arange(48))
    means = df.groupby(["g", "unit"], as_index=False)["y"].mean()
    expected = means.hetanova.fit("y ~ g").marginal_means()[["estimate", "se", "df"]]
    found = df.hetanova.fit("y ~ g", cluster="unit").marginal_means()[["estimate", "se", "df"]]
    assert found.to_numpy() == close(expected.to_numpy())


def test_weights_are_statsmodels_precisions():
    df = litters(3)
    res, theirs = (
        df.hetanova.fit("y ~ g + x", weights="w"),
        smf.wls("y ~ g + x", df, weights=df["w"]).fit(),
    )
    assert res.params.tolist() == close(theirs.params.tolist())
    assert (res.rsquared, res.llf, res.aic) == close((theirs.rsquared, theirs.llf, theirs.aic))
    assert res.resid.tolist() == close(theirs.resid.tolist(), abs=1e-12)


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_order_and_units_change_nothing(scale):
    df, more = litters(4), {"cluster": "unit", "weights": "w"}
    other = df.assign(y=(df["y"] + 1e4) * scale, w=df["w"] * 1e9).sample(frac=1, random_state=0)
    found, expected = (rows.hetanova.fit("y ~ g + x", **more).omnibus for rows in (other, df))
    assert numbers(found) == close(numbers(expected), 1e-8)


def test_a_group_of_one_cluster_has_no_error():
    res = litters(5).query("unit not in (3, 6)").hetanova.fit("y ~ g", cluster="unit")
    assert np.isnan(res.f_pvalue)
    assert "single unit" in " ".join(res.omnibus.notes)
    assert res.marginal_means()["se"].isna().tolist() == [True, False, False]
    # Without this condition the advice is harmful: a random term is liberal in lopsided designs.
    assert "only if they vary alike" in with_code(res.contrast("c - b").notes, "few_clusters")[0]


def test_rows_without_a_cluster_or_weight_are_dropped_or_refused():
    df, more = litters(6), {"cluster": "unit", "weights": "w"}
    gaps = df.assign(w=df["w"].mask(df.index == 0), unit=df["unit"].mask(df.index == 1))
    res = gaps.hetanova.fit("y ~ g", **more)
    assert (res.n_dropped, res.f_pvalue) == close(
        (2, df[2:].hetanova.fit("y ~ g", **more).f_pvalue)
    )
    with refused("missing"):
        gaps.hetanova.fit("y ~ g", missing="raise", **more)


def test_bad_arguments_say_why():
    df = litters(7)
    for weight in (-1, 0):
        with refused("positive"):
            df.assign(w=df["w"].mask(df.index == 0, weight)).hetanova.fit("y ~ g", weights="w")
    with refused("empty"):
        df.hetanova.fit("y ~ g", cluster=[])
    with refused("several clusters"):
        df.assign(unit=1).hetanova.fit("y ~ g", cluster="unit")
    with refused("random term"):
        df.hetanova.fit("y ~ g", "kenward_roger", cluster="unit")
    with refused("pools the variances"):
        df.hetanova.fit("y ~ g", cluster="unit").pairwise("tukey")


def test_lookalike_clusters_warn():
    df = pups().assign(litter=lambda rows: rows["litter"].mask(rows.index == 0, "l01 "))
    with pytest.warns(ha.HetanovaWarning, match="look alike"):
        df.hetanova.fit("y ~ dose", cluster="litter")


def test_the_follow_ups_work_and_survive_saving():
    res = pups().hetanova.fit("y ~ dose + sex", cluster="litter", weights="size")
    twin = pickle.loads(pickle.dumps(res))
    assert "CR2" in res.report()
    pairs = [fit.pairwise(term="dose").summary_frame() for fit in (res, twin)]
    pd.testing.assert_frame_equal(*pairs)
    assert pairs[0]["se"].iloc[0] == close(res.bse.iloc[1])
    new = pups()[:2]
    intervals = [fit.get_prediction(new).summary_frame() for fit in (res, twin)]
    assert np.isfinite(intervals[0].to_numpy()).all()
    pd.testing.assert_frame_equal(*intervals)
    assert res.plot(term="dose") is not None


def test_skewed_clusters_get_a_note_that_survives_saving():
    df = litters(8, 24)
    levels = np.exp(2 * np.random.default_rng(0).normal(size=24))
    skewed = df.assign(y=df["y"] / 10 + levels[df["unit"]]).hetanova.fit("y ~ g", cluster="unit")
    assert "skewed" in pickle.loads(pickle.dumps(skewed)).report()
    assert with_code(skewed.pairwise().notes, "skew")
    assert "skewed" not in df.hetanova.fit("y ~ g", cluster="unit").report()


@pytest.mark.parametrize("terms", ["g", "g + x"])
@pytest.mark.parametrize("more", [{"cluster": "w"}, {"weights": "w"}])
def test_a_constant_group_is_not_known_exactly(terms, more):
    df = pd.DataFrame({"y": [0] * 75 + [1] * 30, "g": ["a"] * 5 + ["b"] * 100, "w": range(1, 106)})
    table = df.assign(x=np.sin(df["w"])).hetanova.fit(f"y ~ {terms}", **more).anova_table()
    assert np.isnan(table.loc["g", "pvalue"])
    assert "constant group" in table.loc["g", "note"]


def test_scores_centred_within_clusters_leave_nothing_between_them():
    df = litters(9, 12).assign(
        y=lambda rows: rows["y"] - rows.groupby("unit")["y"].transform("mean")
    )
    res = df.hetanova.fit("y ~ g", cluster="unit")
    assert np.isnan(res.f_pvalue)
    assert "same mean" in " ".join(res.omnibus.notes)
