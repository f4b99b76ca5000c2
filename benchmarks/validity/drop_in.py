"""How public scripts fare under the mirrors, how fast those are, and how their tests hold.

Each time runs from the frame to the finished result, and is given as a multiple of the original's.
Name the parts to run: scripts, speed, sizes or coverage. By default, all are run.
"""

import contextlib
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as their_sm
from scipy import stats as their_stats

import hetanova.statsmodels.api as our_sm
from hetanova.scipy import stats as our_stats

RUNS = 1000
TASKS = {
    "one-way table": lambda sm, df: sm.stats.anova_lm(sm.formula.ols("y ~ g", df).fit()),
    "ANCOVA table": lambda sm, df: sm.stats.anova_lm(
        sm.formula.ols("y ~ g + b + x", df).fit(), typ=2
    ),
    "summary": lambda sm, df: sm.formula.ols("y ~ g + b + x", df).fit().summary(),
    "pairs": lambda sm, df: sm.stats.multicomp.pairwise_tukeyhsd(df["y"], df["g"]),
}


def frame(sizes, sds, rng):
    codes = np.repeat(np.arange(len(sizes)), sizes)
    df = pd.DataFrame({"g": np.array(list("abcde"))[codes], "x": rng.normal(size=len(codes))})
    df["b"] = rng.choice(list("ABCDEFGHIJ"), len(df))
    return df.assign(y=df["x"] + rng.normal(0, np.array(sds)[codes]))


def compare_times(name, task, ours, theirs, data, repeats=4):
    times = np.zeros((repeats, 2))
    for run, place in np.ndindex(times.shape):
        start = time.process_time()
        task((ours, theirs)[place], data)
        times[run, place] = time.process_time() - start
    mine, original = times.min(0)
    print(f"{name}: {mine / original:.2f} ({mine:.4f} s, {original:.4f} s)")


def speed(rng):
    for rows in (100, 100_000):
        df = frame([rows // 5] * 5, [1, 2, 3, 4, 5], rng)
        for name, task in TASKS.items():
            compare_times(
                f"{name}, {rows:,} rows", task, our_sm, their_sm, df, 12 if rows < 999 else 2
            )
    blocks = frame([1000] * 3, [1, 2, 3], rng).assign(b=np.tile(np.arange(1000), 3).astype(str))

    def table(sm, df):
        return sm.stats.anova_lm(sm.formula.ols("y ~ g + b", df).fit(), typ=2)

    compare_times("three treatments in 1,000 blocks", table, our_sm, their_sm, blocks, 2)
    wide = rng.normal(size=(20_000, 61))

    def predict(sm, x):
        return sm.OLS(x[:, 0], sm.add_constant(x[:, 1:])).fit().get_prediction().summary_frame()

    compare_times("predictions, 20,000 rows and 60 covariates", predict, our_sm, their_sm, wide, 2)
    for name, shape in [("one data set", (3, 10)), ("20,000 data sets", (3, 10, 20_000))]:
        samples = rng.normal(size=shape)
        given = our_stats, their_stats, samples
        compare_times(f"f_oneway, {name}", lambda stats, x: stats.f_oneway(*x), *given)
        compare_times(f"ttest_ind, {name}", lambda stats, x: stats.ttest_ind(*x[:2]), *given)


def sizes(rng):
    """Give f_oneway's size with equal SDs and with the first 4, and its power with equal SDs."""
    for nobs in ([3] * 3, [3] * 8, [3] * 20, [2] * 40, [3, 20, 20], [10] * 5):
        errors = [rng.normal(size=(n, 10_000)) for n in nobs]
        means = np.linspace(0, 1, len(nobs))
        means *= np.sqrt((8 + len(nobs)) / np.repeat(means, nobs).var() / sum(nobs))
        scenarios = errors, [4 * errors[0], *errors[1:]], [*map(np.add, errors, means)]
        for label, equal_var in (("default", None), ("Welch", False), ("classic", True)):
            tests = (our_stats.f_oneway(*samples, equal_var=equal_var) for samples in scenarios)
            print(nobs[:3], len(nobs), label, *(f"{(t.pvalue < 0.05).mean():.3f}" for t in tests))


def coverage(sizes, sds, rng):
    """Cover the mean, and a new value, of the first group at x = 0, in y ~ g + x."""
    df = frame(sizes, sds, rng)
    exog = np.column_stack([pd.get_dummies(df["g"], dtype=float), df["x"]])
    row, hits = np.eye(exog.shape[1])[:1], np.zeros((2, 2))
    for _ in range(RUNS):
        y, new = rng.normal(0, np.repeat(sds, sizes)), rng.normal(0, sds[0])
        for place, sm in enumerate((our_sm, their_sm)):
            prediction = sm.OLS(y, exog).fit().get_prediction(row)
            for obs, truth in enumerate((0, new)):
                low, high = prediction.conf_int(obs=bool(obs))[0]
                hits[place, obs] += low <= truth <= high
    ours, theirs = (hits / RUNS).round(3)
    print(f"sizes {sizes}, SDs {sds}: ours {ours}, statsmodels {theirs}")


def scripts(rng):
    """Count the scripts that run, and those that leave statsmodels' shapes with no new NaN."""
    sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests" / "mirrors"))
    from mirror_support import assert_alike, read_scripts, run_script, trial
    from whole_scripts import faults

    found = [faults(code) for code in read_scripts("mixed").values()]
    print(f"Of {len(found)} scripts of both libraries, {found.count([])} are wholly right")
    print("The others' faults:", *filter(None, found))
    scripts = read_scripts("held_out")
    for thin in (None, "one-row cell", "one-row group", "constant cell", "constant group"):
        df, ran, alike = trial(7, thin), 0, 0
        for code in scripts.values():
            theirs = run_script(code, df, is_mirrored=False)
            with contextlib.suppress(Exception):
                ours = run_script(code, df, is_mirrored=True)
                ran += 1
                assert_alike(ours, theirs)
                alike += 1
        print(f"{thin or 'ordinary data'}: of {len(scripts)}, {ran} run and {alike} are alike")


def intervals(rng):
    print("Coverage of 95% intervals for a mean and for a new value")
    coverage([4, 20, 20], [4, 1, 1], rng)
    coverage([4, 20, 20], [1, 4, 4], rng)
    coverage([8, 8, 8, 8, 8], [5, 4, 3, 2, 1], rng)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"scripts": scripts, "speed": speed, "sizes": sizes, "coverage": intervals}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for part in sys.argv[1:] or parts:
            parts[part](np.random.default_rng(0))
