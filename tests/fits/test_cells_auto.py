"""``method="auto"`` on groups and full factorials."""

import pickle

import numpy as np
import pytest

import hetanova as ha
from hetanova.diagnostic import with_code
from support import close, numbers, random_factorial, random_groups


@pytest.mark.parametrize(("nobs", "is_welch"), [((6, 9, 14, 7), True), ((3,) * 20, False)])
def test_it_runs_and_names_the_test_that_it_chose_whatever_the_means(nobs, is_welch):
    tests = [
        random_groups(seed, nobs, 3 * seed).hetanova.anova("y", "g", "auto") for seed in (0, 1)
    ]
    assert tests[0].method == tests[1].method
    assert (tests[0].method == "welch") == is_welch
    named = random_groups(0, nobs, 0).hetanova.anova("y", "g", tests[0].method)
    assert numbers(tests[0]) == close(numbers(named))
    assert tests[0].reference == named.reference
    assert with_code(tests[0].notes, "auto")[0].figures["method"] == named.method


def test_each_hypothesis_gets_its_own_choice_after_a_save_too():
    frame = random_factorial(0, (2, 12)).groupby(["a", "b"]).head(3)
    res = pickle.loads(pickle.dumps(frame.hetanova.fit("y ~ a * b", "auto")))
    table = res.anova_table()
    assert table.loc["a", "pvalue"] == res.anova_table(method="welch").loc["a", "pvalue"]
    chosen = res.simple_effects("b", by="a")["note"].str.extract(r"chose '(\w+)'")[0].iloc[0]
    assert chosen != "welch"
    alone = frame[frame["a"] == "a0"].hetanova.anova("y", "b", chosen)
    assert res.simple_effects("b", by="a")["pvalue"].iloc[0] == close(alone.pvalue)


@pytest.mark.parametrize("method", ["auto", "welch"])
def test_the_skew_caution_outlives_the_rows(method, tmp_path):
    frame = random_groups(0, (12, 12, 12))
    frame["y"] = np.random.default_rng(0).lognormal(0, 1.3, 36)
    res = frame.hetanova.fit("y ~ g", method)
    for _ in range(2):
        res.save(tmp_path / "fit")
        res = ha.HetANOVAResults.load(tmp_path / "fit")
        assert "skewed to the right" in res.report()
        assert with_code(res.pairwise().notes, "skew")
