"""Draw every kind of figure into the folder named, by default the current one."""

import sys
from pathlib import Path

import pandas as pd

import hetanova as ha

DATA = Path(__file__).parent / "data"


def fit(name, formula, **names):
    return pd.read_csv(DATA / f"{name}.csv").rename(columns=names).hetanova.fit(formula)


sprays = fit("InsectSprays", "insects ~ spray", y="insects", g="spray")
teeth = fit("ToothGrowth", "length ~ C(dose) * supplement", y="length", a="supplement", b="dose")
figures = {
    "groups": sprays.plot(),
    "pairwise": sprays.pairwise().plot(),
    "qq": sprays.plot_qq(),
    "interaction": teeth.plot_interaction(),
    "forest": fit("morley", "speed ~ C(g)", y="speed").random_effects().plot(),
    "accuracy": ha.simulate([3, 5, 7], [7, 3, 1], methods=["classic", "cochran", "welch"]).plot(),
    "power": ha.sample_size(means=[0, 1, 2], variances=[1, 4, 9]).plot(),
}
for name, ax in figures.items():
    path = Path(*sys.argv[1:], f"{name}.png")
    ax.figure.savefig(path, dpi=100)
    print(path)
