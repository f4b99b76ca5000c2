"""Data and small helpers that many tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hetanova as ha

ROOT = Path(__file__).parents[1]

ON_MOMENTS = [
    "classic", "welch", "adjusted_welch", "cochran", "james", "brown_forsythe", "mehrotra",
    "asiribo_gurland", "satterthwaite", "kenward_roger", "alexander_govern", "anova_type",
    "profile", "bell_mccaffrey", "moderated",
]  # fmt: skip
CLOSED_FORM = [
    *ON_MOMENTS, "kruskal", "normal_scores", "trimmed_welch", "skew_adjusted", "rank_anova",
]  # fmt: skip
PARAMETRIC = ["parametric_bootstrap", "generalized_f", "fiducial"]
SIMULATED = [*PARAMETRIC, "calibrated", "permutation"]
ALL_METHODS = CLOSED_FORM + SIMULATED
TAKE_L = ["classic", "welch", "cochran", "satterthwaite", "kenward_roger", "anova_type"]
OWN_TESTS = ["calibrated", "profile", "skew_adjusted"]


def small():
    """Three groups of four. R's oneway.test gives F 14.3309, df (2, 4.7997), p 0.009465."""
    y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    return pd.DataFrame({"y": np.array(y, float), "g": list("aaaabbbbcccc")})


def assert_small_welch(test):
    assert test.statistic == pytest.approx(14.3309, abs=5e-5)
    assert test.df == pytest.approx((2, 4.7997), abs=5e-5)
    assert test.pvalue == pytest.approx(0.009465, abs=5e-7)


def frame_of(**groups):
    rows = [(value, label) for label, values in groups.items() for value in values]
    return pd.DataFrame(rows, columns=["y", "g"])


def random_groups(seed, nobs=(6, 9, 14, 7), effect=1.0):
    """Normal groups with unequal means and variances, in shuffled rows."""
    rng = np.random.default_rng(seed)
    codes = rng.permutation(np.repeat(np.arange(len(nobs)), nobs))
    means, sds = rng.normal(0, effect, len(nobs)), rng.uniform(0.5, 3, len(nobs))
    return pd.DataFrame(
        {"y": rng.normal(means[codes], sds[codes]), "g": [f"g{code:03d}" for code in codes]}
    )


def random_factorial(seed, shape=(2, 3)):
    """Unbalanced cells of factors a, b and so on, with unequal variances."""
    rng = np.random.default_rng(seed)
    names = "abc"[: len(shape)]
    levels = [[f"{name}{i}" for i in range(n)] for name, n in zip(names, shape, strict=True)]
    cells = pd.MultiIndex.from_product(levels, names=list(names)).to_frame(index=False)
    codes = rng.permutation(np.repeat(np.arange(len(cells)), rng.integers(4, 12, len(cells))))
    means, sds = rng.normal(2, 1, len(cells)), rng.uniform(0.5, 3, len(cells))
    return cells.iloc[codes].reset_index(drop=True).assign(y=rng.normal(means[codes], sds[codes]))


def samples_of(frame):
    return [group.to_numpy() for _, group in frame.dropna().groupby("g")["y"]]


def moments_of(frame, by="g"):
    """Give the sizes, means and variances as pandas computes them."""
    return frame.groupby(by)["y"].agg(["count", "mean", "var"]).to_numpy().T


def dataset(name):
    return pd.read_csv(ROOT / "examples" / "data" / f"{name}.csv")


def published(name, groups=None):
    table = dataset("published_summaries").query("dataset == @name").set_index("group")
    table = table if groups is None else table.loc[list(groups)]
    return ha.HetANOVA.from_summary(table["mean"], table["variance"], table["nobs"])


def reference(name):
    """Give a reference table's rows as test parameters."""
    table = pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv")
    keys = table.filter(["dataset", "method", "estimator", "measure", "term"]).to_numpy()
    rows = zip(table.itertuples(), keys, strict=True)
    return [pytest.param(row, id="-".join(key)) for row, key in rows]


def close(expected, rel=1e-9, abs=0):
    return pytest.approx(expected, rel=rel, abs=abs, nan_ok=True)


def numbers(test):
    """Give a test's statistic, df and p-value, with NaN for a df that it lacks."""
    return np.array([test.statistic, test.df_num, test.df_denom, test.pvalue], float)


def refused(match):
    return pytest.raises(ha.HetanovaError, match=match)
