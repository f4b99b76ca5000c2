"""How often a linear fit's summary says that the residuals are uneven in spread, or skewed.

python benchmarks/validity/linear_notes.py [runs]
"""

import sys

import numpy as np

import hetanova as ha
from hetanova.api.model import design_of
from hetanova.fits.linear import LinearFit
from linear_size import ADDITIVE, ANCOVA, SLOPES, blocks, crossed, groups

ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t on 5 df": lambda rng, n: rng.standard_t(5, n),
    "exponential": lambda rng, n: rng.exponential(size=n),
}
SMALL, LARGE = groups([5, 10, 20], [4, 2, 1]), groups([15, 30, 60], [4, 2, 1])
TABLE = crossed([[3, 4], [6, 5], [10, 8]], [4, 2, 1])
FOLLOWING = [groups([n, 2 * n], [1, 1], skewed=True).eval("sd = x") for n in (10, 30)]
CASES = {
    "ANCOVA 5, 10, 20; right groups": (ANCOVA, SMALL, "g", "normal"),
    "Additive 3 x 2, unbalanced; right groups": (ADDITIVE, TABLE, "g", "normal"),
    "4 treatments in 6 blocks; right groups": (ADDITIVE, blocks(4, 6), "g", "normal"),
    "ANCOVA 15, 30, 60; right groups, t on 5 df": (ANCOVA, LARGE, "g", "t on 5 df"),
    "ANCOVA 5, 10, 20; exponential errors": (ANCOVA, SMALL, "g", "exponential"),
    "ANCOVA 15, 30, 60; exponential errors": (ANCOVA, LARGE, "g", "exponential"),
    "4 treatments in 15 blocks; exponential errors": (ADDITIVE, blocks(4, 15), "g", "exponential"),
    "Slopes 10, 20; SD follows a skewed covariate": (SLOPES, FOLLOWING[0], "g", "normal"),
    "Slopes 30, 60; SD follows a skewed covariate": (SLOPES, FOLLOWING[1], "g", "normal"),
    "Additive 3 x 2, unbalanced; the wrong factor": (ADDITIVE, TABLE, "b", "normal"),
    "ANCOVA 5, 10, 20; `classic`": (ANCOVA, SMALL, None, "normal"),
}


def rates(n_runs, right, frame, variance_by, errors):
    rng, found = np.random.default_rng(3), []
    for _ in range(n_runs):
        data = frame.assign(y=frame["sd"] * ERRORS[errors](rng, len(frame)))
        design = design_of(ha.HetANOVA.from_formula(f"y ~ {right}", data))
        method = "kenward_roger" if variance_by else "classic"
        notes = " ".join(LinearFit(design, method, {}, variance_by=variance_by).summary_notes())
        found.append(["spread of" in notes, "skewed" in notes])
    return np.mean(found, 0)


if __name__ == "__main__":
    n_runs = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    print("| design | note on spread | note on skew |\n| --- | --- | --- |")
    for name, case in CASES.items():
        print("| {} | {:.0%} | {:.0%} |".format(name, *rates(n_runs, *case)), flush=True)
