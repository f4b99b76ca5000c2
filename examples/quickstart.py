"""Do six insect sprays differ? Beall's (1942) counts, whose spread grows with their mean.

To analyse your own file instead, pass its path and the names of the response and the groups.
"""

import importlib.util
import sys
import textwrap
from pathlib import Path

import pandas as pd

import hetanova as ha

FIGURE = "quickstart.png"


def analyse(df, response, group):
    res = ha.HetANOVA(df[response], df[group]).fit("auto")
    pairs = res.pairwise("auto")
    print(f"The {response} in each group. Groups that share a letter were not found to differ.")
    table = res.groups[["nobs", "mean", "sd"]].round(2).join(pairs.letters())
    print(table.to_string(), end="\n\n")
    if importlib.util.find_spec("matplotlib"):
        res.plot(letters=pairs).figure.savefig(FIGURE, dpi=150)
        print(f"The figure is in {FIGURE}.\n")
    print("For a paper:")
    print(textwrap.fill(res.report(), 88))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        print("Beall (1942) counted insects on 72 plots, each treated with one of six sprays.\n")
        sprays = pd.read_csv(Path(__file__).parent / "data" / "InsectSprays.csv")
        analyse(sprays.rename(columns={"y": "insects", "g": "spray"}), "insects", "spray")
    elif len(sys.argv) in (2, 4):
        try:
            analyse(pd.read_csv(sys.argv[1]), *sys.argv[2:] or ["y", "g"])
        except (ha.HetanovaError, OSError) as error:
            sys.exit(str(error))
    else:
        sys.exit("Usage: python examples/quickstart.py [FILE.csv RESPONSE GROUP]")
