"""`bell_mccaffrey` on cell means, against clubSandwich and the formulas written out row by row."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import hetanova as ha
from support import close, dataset, numbers, random_groups, refused


def by_rows(frame, matrix):
    """Pustejovsky and Tipton's HTZ test, with each row as its own cluster."""
    x, y, q = pd.get_dummies(frame["g"]).to_numpy(float), frame["y"].to_numpy(), len(matrix)
    m, g = np.eye(len(y)) - x @ np.linalg.pinv(x), matrix @ np.linalg.pinv(x)
    wald = g @ y @ np.linalg.solve((g * (m @ y) ** 2 / np.diag(m)) @ g.T, g @ y)
    g = np.linalg.solve(linalg.sqrtm(g @ g.T), g)
    eta = q * (q + 1) / (2 * ((g.T @ g * m) ** 2 / np.outer(np.diag(m), np.diag(m))).sum())
    statistic, df = wald * (eta - q + 1) / (eta * q), eta - q + 1
    return [statistic, q, df, stats.f.sf(statistic, q, df)]


@pytest.mark.parametrize("seed", range(3))
def test_tests_and_single_estimates_agree_with_the_rows(seed):
    frame = random_groups(seed)
    res, matrix = frame.hetanova.fit("y ~ g", "bell_mccaffrey"), np.diff(np.eye(4), axis=0)
    assert numbers(res.omnibus) == close(by_rows(frame, matrix))
    weights = np.random.default_rng(seed).normal(size=(2, 4))
    test = res.contrast(weights)
    assert numbers(test) == close(by_rows(frame, weights))
    singles = np.array([by_rows(frame, row[None]) for row in weights])
    assert test.estimates[["df", "pvalue"]].to_numpy() == close(singles[:, 2:])


@pytest.mark.parametrize(
    ("typ", "term", "expected"),
    [  # clubSandwich 0.5.8, Wald_test with CR2 and HTZ
        (2, "a", [0.34492584483173, 2, 24.0068458395442, 0.711725515204511]),
        (3, "a", [1.0730668806467, 2, 15.7809636233028, 0.36563945916147]),
        (2, "b", [9.4959321100569, 1, 24.5716590201731, 0.00502167716312997]),
        (3, "b", [11.43822835676, 1, 21.5042076931874, 0.00274650591716767]),
        (3, "a:b", [3.11281030805275, 2, 15.7809636233028, 0.0725209628501174]),
    ],
)
def test_factorial_terms_agree_with_clubsandwich(typ, term, expected):
    table = dataset("Moore").hetanova.fit("y ~ a * b", "bell_mccaffrey").anova_table(typ=typ)
    assert table.loc[term, ["statistic", "df_num", "df_denom", "pvalue"]].tolist() == close(
        expected
    )


def test_many_tiny_groups_leave_no_df():
    with refused("no denominator df are left"):
        ha.HetANOVA.from_summary(np.arange(10.0), 1, 2).fit("bell_mccaffrey").omnibus.report()
