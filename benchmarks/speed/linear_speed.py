"""Linear models against statsmodels: an ANCOVA table, many blocks, and many predictions.

The ANCOVA runs from the frame to the type II table of y ~ C(g) + C(b) + x, with 5 and 10 levels,
against ols and anova_lm(robust="hc3"). Times are processor times, and memory is the peak of what
Python and NumPy allocate.

    python benchmarks/speed/linear_speed.py [ancova] [blocks] [predictions]
"""

import sys
import time

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import hetanova  # noqa: F401
from measure import peak_bytes

FORMULA = "y ~ C(g) + C(b) + x"


def make_frame(n_rows, dtype):
    rng = np.random.default_rng(0)
    g, b, x = rng.integers(5, size=n_rows), rng.integers(10, size=n_rows), rng.normal(size=n_rows)
    labels = {
        name: pd.Series(pd.Categorical.from_codes(codes, list("abcdefghij")[: codes.max() + 1]))
        for name, codes in (("g", g), ("b", b))
    }
    frame = pd.DataFrame({"y": rng.normal(x + 0.1 * b, 1 + g), "x": x} | labels)
    return frame.astype({"g": dtype, "b": dtype})


def calls(frame):
    return {
        "statsmodels": lambda: anova_lm(smf.ols(FORMULA, frame).fit(), typ=2, robust="hc3"),
        "welch": lambda: frame.hetanova.fit(FORMULA).anova_table(2),
        "kenward_roger": lambda: frame.hetanova.fit(
            FORMULA, "kenward_roger", variance_by="g"
        ).anova_table(2),
    }


def median_seconds(tasks, rounds):
    """The calls take turns, so that all meet the same machine."""
    times = {name: [] for name in tasks}
    for _ in range(rounds):
        for name, call in tasks.items():
            start = time.process_time()
            call()
            times[name].append(time.process_time() - start)
    return {name: np.median(spent) for name, spent in times.items()}


def compare(title, tasks, rounds, memory=False):
    times = median_seconds(tasks, rounds)
    print(title)
    for name, call in tasks.items():
        ratio = f", {times['statsmodels'] / times[name]:.3g}x" if "statsmodels" in times else ""
        peak = f", {peak_bytes(call) / 1e6:.3g} MB" if memory else ""
        print(f"  {name}: {times[name] * 1e3:.4g} ms{ratio}{peak}", flush=True)


def ancova():
    for n_rows, rounds in [(100, 60), (10**4, 7), (10**6, 1)]:
        compare(f"{n_rows:,} rows", calls(make_frame(n_rows, "category")), rounds, n_rows == 10**6)


def in_blocks(n_blocks):
    b, t = np.divmod(np.arange(3 * n_blocks), 3)
    frame = pd.DataFrame({"t": t, "b": b, "y": np.random.default_rng(0).normal(b % 7, 1 + t)})
    tasks = {"default": lambda: frame.hetanova.fit("y ~ C(t) + C(b)").anova_table()}
    if n_blocks <= 1000:
        tasks["statsmodels"] = lambda: anova_lm(smf.ols("y ~ C(t) + C(b)", frame).fit())
    return tasks


def blocks():
    for n_blocks in 10**3, 10**4, 10**5:
        compare(f"3 treatments in {n_blocks:,} blocks", in_blocks(n_blocks), 3, memory=True)


def predictions():
    names = [f"x{column}" for column in range(60)]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(20_000, 61)), columns=["y", *names])
    formula = f"y ~ {' + '.join(names)}"
    ours, theirs = frame.hetanova.fit(formula), smf.ols(formula, frame).fit()
    tasks = {
        "statsmodels": lambda: theirs.get_prediction(frame).summary_frame(),
        "welch": lambda: ours.get_prediction(frame).summary_frame(),
    }
    compare("20,000 predictions from 60 covariates", tasks, 5)


if __name__ == "__main__":
    for call in [*calls(make_frame(100, "category")).values(), *in_blocks(100).values()]:
        call()
    for part in ancova, blocks, predictions:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
