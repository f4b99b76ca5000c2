"""From the frame to the type II table of y ~ C(g) + C(b) + x, with 5 and 10 levels.

The peer is statsmodels' ols and anova_lm(robust="hc3"). Times are processor times, and memory is
the peak of what Python and NumPy allocate.
"""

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


if __name__ == "__main__":
    for call in calls(make_frame(100, "category")).values():
        call()
    for dtype in ("category", str):
        for n_rows, rounds in [(100, 100), (10**4, 15), (10**5, 5), (10**6, 2)]:
            tasks = calls(make_frame(n_rows, dtype))
            times = median_seconds(tasks, rounds)
            print(f"{n_rows:,} rows, labels as {'text' if dtype is str else 'categories'}")
            for name, call in tasks.items():
                memory = f", {peak_bytes(call) / 1e6:.0f} MB" if n_rows == 10**6 else ""
                ratio = times["statsmodels"] / times[name]
                print(f"  {name}: {times[name] * 1e3:.4g} ms, {ratio:.3g}x{memory}", flush=True)
