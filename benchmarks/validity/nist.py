"""Correct digits of the pooled F on NIST's StRD ANOVA files. Pass the folder that holds them."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import hetanova  # noqa: F401


def digits(value, certified):
    return -np.log10(max(abs(value / certified - 1), 1e-15))


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).glob("*.dat")):
        lines = path.read_text().splitlines()
        certified = float(next(line for line in lines if line.startswith("Between")).split()[-1])
        data = io.StringIO("\n".join(lines[60:]))
        frame = pd.read_csv(data, sep=r"\s+", names=["g", "y"], converters={"y": float})
        ours, theirs = (
            frame.hetanova.classic("y", "g"),
            stats.f_oneway(*(y.to_numpy() for _, y in frame.groupby("g")["y"])),
        )
        ours, theirs = (digits(test.statistic, certified) for test in (ours, theirs))
        print(f"{path.stem}: {ours:.1f} digits, SciPy {theirs:.1f}")
