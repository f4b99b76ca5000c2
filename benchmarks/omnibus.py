"""From a DataFrame to a p-value, against SciPy, statsmodels and pingouin."""

import subprocess
import sys

import pingouin
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import hetanova as ha
from measure import groups_frame, peak_bytes, seconds, show_ratio, split

LINEAR = [
    "classic", "welch", "adjusted_welch", "cochran", "james", "brown_forsythe", "mehrotra",
    "asiribo_gurland", "kenward_roger", "alexander_govern", "anova_type", "kruskal",
    "normal_scores", "trimmed_welch",
]  # fmt: skip


def welch(n_rows, dtype):
    frame = groups_frame(n_rows, 5, dtype)
    peers = {
        "SciPy": lambda: stats.f_oneway(*split(frame), equal_var=False),
        "statsmodels": lambda: anova_oneway(split(frame)),
        "pingouin": lambda: pingouin.welch_anova(frame, dv="y", between="g"),
    }
    ours, *theirs = seconds(lambda: frame.hetanova.welch("y", "g"), *peers.values())
    fastest, peer = min(zip(theirs, peers, strict=True))
    show_ratio(f"Welch, {n_rows:,} rows, {dtype} groups", ours, fastest, peer)


def formula():
    frame = groups_frame(10**6, 50)

    def fit():
        res = ha.HetANOVA.from_formula("y ~ C(g)", frame).fit()
        return res.f_pvalue, res.params

    times = seconds(fit, lambda: smf.ols("y ~ C(g)", frame).fit())
    show_ratio("Formula, a million rows, 50 groups", *times, "smf.ols")
    print(f"  extra memory: {peak_bytes(fit) / frame['y'].nbytes:.2f}x the response column")


def many_groups():
    frames = [groups_frame(5 * n_groups, n_groups) for n_groups in (10_000, 100_000)]
    print("Time for 100,000 groups of five over that for 10,000")
    for method in LINEAR:
        calls = (lambda f=frame, m=method: f.hetanova.anova("y", "g", m) for frame in frames)
        few, many = seconds(*calls, budget=0.3)
        print(f"  {method}: {many / few:.1f}x ({many * 1e3:.0f} ms)")


def importing():
    code = (
        "import time; a = time.perf_counter(); import pandas; b = time.perf_counter(); "
        "import hetanova; print(b - a, time.perf_counter() - b)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", code]).split() for _ in range(7)]
    base, added = (min(map(float, times)) for times in zip(*runs, strict=True))
    print(f"import hetanova adds {added / base:.0%} to import pandas ({added * 1e3:.0f} ms)")


if __name__ == "__main__":
    for dtype in ("category", "str"):
        for n_rows in (100, 5 * 10**6):
            welch(n_rows, dtype)
    formula()
    many_groups()
    importing()
