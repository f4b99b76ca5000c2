"""From a DataFrame to a p-value, against SciPy, statsmodels and pingouin."""

import subprocess
import sys
from functools import partial

import pingouin
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import hetanova as ha
from measure import groups_frame, peak_bytes, seconds, show_ratio, single_seconds, split

LINEAR = [
    "classic", "welch", "adjusted_welch", "cochran", "james", "brown_forsythe", "mehrotra",
    "asiribo_gurland", "kenward_roger", "alexander_govern", "anova_type", "kruskal",
    "normal_scores", "trimmed_welch",
]  # fmt: skip
PEERS = {
    "SciPy": lambda frame: stats.f_oneway(*split(frame), equal_var=False),
    "statsmodels": lambda frame: anova_oneway(split(frame)),
    "pingouin": lambda frame: pingouin.welch_anova(frame, dv="y", between="g"),
}


def welch(n_rows, dtype):
    frame = groups_frame(n_rows, 5, dtype)
    calls = [lambda frame: frame.hetanova.welch("y", "g"), *PEERS.values()]
    timings = {
        "repeated": seconds(*(partial(call, frame) for call in calls)),
        "one call": single_seconds(frame, *calls),
    }
    for manner, (ours, *theirs) in timings.items():
        fastest, peer = min(zip(theirs, PEERS, strict=True))
        show_ratio(f"Welch, {n_rows:,} rows, {dtype} groups, {manner}", ours, fastest, peer)


def formula():
    frame = groups_frame(10**6, 50, "str")

    def fit(frame):
        res = ha.HetANOVA.from_formula("y ~ C(g)", frame).fit()
        return res.f_pvalue, res.params

    times = single_seconds(frame, fit, lambda frame: smf.ols("y ~ C(g)", frame).fit())
    show_ratio("Formula, a million rows, 50 str groups, one call", *times, "smf.ols")
    extra = peak_bytes(partial(fit, frame)) / frame["y"].nbytes
    print(f"  extra memory: {extra:.2f}x the response column")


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


def whole_script():
    """Time a new process that imports the library, and tests 100 rows once."""
    data = "import pandas as pd; df = pd.DataFrame({'y': range(100), 'g': list('abcde') * 20})"
    scripts = [
        "import hetanova; df.hetanova.welch('y', 'g')",
        "from scipy import stats; "
        "stats.f_oneway(*[y for _, y in df.groupby('g').y], equal_var=False)",
    ]
    commands = ([sys.executable, "-c", f"{data}; {script}"] for script in scripts)
    times = seconds(*(partial(subprocess.check_call, command) for command in commands), budget=5)
    show_ratio("A whole script, with its imports", *times, "SciPy")


if __name__ == "__main__":
    for dtype in ("str", "category"):
        for n_rows in (100, 5 * 10**6):
            welch(n_rows, dtype)
    formula()
    many_groups()
    importing()
    whole_script()
