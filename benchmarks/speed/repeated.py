"""From a long frame to the table of a split-plot design, against pingouin's mixed_anova.

Three groups are measured on four occasions. The rows are shuffled, and the labels are text.
"""

import time
from functools import partial

import numpy as np
import pandas as pd
import pingouin

import hetanova  # noqa: F401
from measure import peak_bytes, show_ratio


def long_frame(n_subjects):
    rng = np.random.default_rng(0)
    subject, occasion = np.divmod(rng.permutation(4 * n_subjects), 4)
    group = subject % 3
    y = (rng.normal(size=n_subjects)[subject] + rng.normal(size=len(subject))) * (1 + group)
    arm, visit = np.array(["a", "b", "c"])[group], np.array(["t0", "t1", "t2", "t3"])[occasion]
    return pd.DataFrame({"id": subject, "arm": arm, "visit": visit, "y": y + 0.1 * occasion})


def ours(frame):
    return frame.hetanova.repeated("y", "id", "visit", "arm").anova_table()


def theirs(frame):
    return pingouin.mixed_anova(frame, dv="y", within="visit", subject="id", between="arm")


def processor_seconds(calls, rounds):
    """Give each call's best processor time. The calls take turns."""
    best = [np.inf] * len(calls)
    for _ in range(rounds):
        for position, call in enumerate(calls):
            start = time.process_time()
            call()
            best[position] = min(best[position], time.process_time() - start)
    return best


if __name__ == "__main__":
    for n_subjects, rounds in ((100, 30), (100_000, 3)):
        calls = [partial(call, long_frame(n_subjects)) for call in (ours, theirs)]
        show_ratio(f"{n_subjects:,} subjects", *processor_seconds(calls, rounds), "mixed_anova")
        print(
            "  peak memory: {:.3g} MB against {:.3g}".format(*(peak_bytes(c) / 1e6 for c in calls))
        )
    for n_subjects in (10_000, 100_000, 1_000_000):
        call = partial(ours, long_frame(n_subjects))
        (spent,) = processor_seconds([call], 3)
        print(
            f"{n_subjects:,} subjects: {spent / n_subjects * 1e6:.2f} microseconds and "
            f"{peak_bytes(call) / n_subjects:.0f} bytes a subject"
        )
