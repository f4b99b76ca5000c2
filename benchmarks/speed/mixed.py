"""Mixed models with their Kenward-Roger table, against statsmodels' MixedLM and R's mmrm.

Subjects have five visits, of which a tenth are missing. Times are of the processor. Name an Rscript
that has mmrm to time that too. It takes about three minutes, and --quick runs the smallest sizes.

    python benchmarks/speed/mixed.py [Rscript] [--quick]
"""

import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import hetanova  # noqa: F401
from measure import peak_bytes, show_ratio

MMRM = """
suppressMessages(library(mmrm))
data <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
data$id <- factor(data$id)
run <- function(data) {
  fit <- mmrm(y ~ base + arm * visit + us(visit | id), data,
              method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
  terms <- attr(component(fit, "x_matrix"), "assign")
  for (term in 1:4) test <- df_md(fit, diag(length(terms))[terms == term, , drop = FALSE])
  test$f_stat
}
invisible(run(droplevels(data[as.integer(data$id) <= 100, ])))
spent <- system.time(statistic <- run(data))
cat(sum(spent[1:2]), statistic)
"""


def trial(n_subjects):
    rng = np.random.default_rng(0)
    subject, visit = np.indices((n_subjects, 5)).reshape(2, -1)
    base, level, slope = rng.normal(size=(3, n_subjects))[:, subject]
    t = visit + rng.uniform(-0.3, 0.3, len(visit))
    frame = pd.DataFrame({"id": subject, "site": subject % 20, "base": base, "t": t})
    frame["arm"] = np.array(["control", "treated"])[subject // 20 % 2]
    frame["visit"] = np.array([f"v{k}" for k in range(5)])[visit]
    frame["y"] = base + level + 0.2 * slope * t + rng.normal(size=len(t)) + 0.02 * frame["site"]
    return frame[rng.random(len(frame)) > 0.1]


def crossed(n_subjects, n_items):
    rng = np.random.default_rng(0)
    subject, item = np.indices((n_subjects, n_items)).reshape(2, -1)
    y = rng.normal(size=n_subjects)[subject] + rng.normal(size=n_items)[item]
    frame = pd.DataFrame({"id": subject, "item": item, "y": y + rng.normal(size=len(y))})
    frame["arm"] = np.array(["a", "b"])[(subject + item) % 2]
    return frame[rng.random(len(frame)) > 0.1]


def cpu_seconds(call, repeats=3):
    best = np.inf
    for _ in range(repeats):
        start = time.process_time()
        call()
        best = min(best, time.process_time() - start)
    return best


def table(frame, formula, **arguments):
    return frame.hetanova.fit(formula, **arguments).anova_table()


def mixedlm(frame):
    return smf.mixedlm("y ~ base + arm * visit", frame, groups="id").fit()


def mmrm(rscript, frame):
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "time.R"), Path(folder, "trial.csv")
        script.write_text(MMRM)
        frame.to_csv(data, index=False)
        return map(float, subprocess.check_output([rscript, script, data]).split())


def main(rscript=None, *, quick=False):
    warnings.simplefilter("ignore")
    for n_subjects in [200] if quick else [200, 2000, 20_000]:
        frame = trial(n_subjects)
        intercept = partial(table, frame, "y ~ base + arm * visit + (1 | id)")
        times = cpu_seconds(intercept), cpu_seconds(partial(mixedlm, frame), 1 + (n_subjects < 999))
        show_ratio(f"Random intercept, {n_subjects:,} subjects", *times, "MixedLM's fit")
        unstructured = partial(table, frame, "y ~ base + arm * visit", subject="id", within="visit")
        if rscript:
            theirs, statistic = mmrm(rscript, frame)
            assert np.isclose(unstructured().loc["arm:visit", "statistic"], statistic, 1e-3)
            ours = cpu_seconds(unstructured)
            show_ratio(f"Unstructured, {n_subjects:,} subjects", ours, theirs, "mmrm")
        peaks = [peak_bytes(call) / len(frame) for call in (intercept, unstructured)]
        print("  bytes for each row, at the peak: {:.0f} and {:.0f}".format(*peaks), flush=True)

    others = {
        "A slope, with each subject's own times": (frame, "y ~ arm * t + (1 + t | id)"),
        f"{n_subjects:,} subjects within 20 sites": (frame, "y ~ arm * visit + (1 | site/id)"),
        f"20 clusters of {len(frame) // 20:,} rows": (frame, "y ~ base + arm * visit + (1 | site)"),
    }
    # 1,900 subjects and 100 items are the most that may be crossed.
    for count in [100] if quick else [100, 1900]:
        given = crossed(count, 100), "y ~ arm + (1 | id) + (1 | item)"
        others[f"{count:,} subjects crossed with 100 items"] = given
    for task, given in others.items():
        print(f"{task}: {cpu_seconds(partial(table, *given), 1):.2f} s", flush=True)


if __name__ == "__main__":
    main(*(word for word in sys.argv[1:] if word != "--quick"), quick="--quick" in sys.argv)
