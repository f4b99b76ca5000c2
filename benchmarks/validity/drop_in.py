"""How many public scripts the mirror of statsmodels runs, how fast, and how its intervals cover.

Each time runs from the frame to the finished result, and is given as a multiple of statsmodels'.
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

import hetanova.statsmodels.api as our_sm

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


def least_time(task, sm, df):
    times = []
    for _ in range(4):
        start = time.process_time()
        task(sm, df)
        times.append(time.process_time() - start)
    return min(times)


def speed(rng):
    for rows in (100, 100_000):
        df = frame([rows // 5] * 5, [1, 2, 3, 4, 5], rng)
        for name, task in TASKS.items():
            ours, theirs = (least_time(task, sm, df) for sm in (our_sm, their_sm))
            print(f"{name}, {rows:,} rows: {ours / theirs:.2f} ({ours:.3f} s, {theirs:.3f} s)")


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


def held_out_scripts():
    """Count the scripts that run, and those that leave statsmodels' shapes with no new NaN."""
    sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests" / "mirrors"))
    from mirror_support import assert_alike, read_scripts, run_script, trial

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


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    generator = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        held_out_scripts()
    speed(generator)
    print("Coverage of 95% intervals for a mean and for a new value")
    coverage([4, 20, 20], [4, 1, 1], generator)
    coverage([4, 20, 20], [1, 4, 4], generator)
    coverage([8, 8, 8, 8, 8], [5, 4, 3, 2, 1], generator)
