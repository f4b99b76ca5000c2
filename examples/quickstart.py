"""Do six insect sprays differ? Beall's (1942) counts, whose spread grows with their mean.

To analyse your own file instead, pass its path and the names of the response and the groups.
"""

import sys
from pathlib import Path

import pandas as pd

import hetanova as ha


def analyse(path, response="y", group="g"):
    df = pd.read_csv(path)
    test = df.hetanova.welch(response, group)
    print(test.report(), *test.notes, f"Rows dropped: {test.n_dropped}", sep="\n", end="\n\n")

    pairs = df.hetanova.pairwise(response, group)
    print("Groups that share a letter were not found to differ (Games-Howell).")
    print(df.hetanova.describe(response, group).round(2).join(pairs.letters()), end="\n\n")

    print("Each test's p-value, and how often it would reject equal means at this design:")
    methods = ["classic", "welch", "james", "kenward_roger", "parametric_bootstrap", "kruskal"]
    table = df.hetanova.compare(response, group, methods, size=True)
    print(table[["pvalue", "actual_size", "holds_level", "recommended"]].to_string())


if __name__ == "__main__":
    try:
        analyse(*sys.argv[1:] or [Path(__file__).parent / "data" / "InsectSprays.csv"])
    except ha.HetanovaError as error:
        sys.exit(str(error))
