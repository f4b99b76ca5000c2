"""Fit random small mixed designs, and count those that fail to converge or change with the rows.

Every tenth design is fitted again with its rows shuffled and its response shifted and rescaled,
and with its times and covariate shifted and rescaled. It takes about eight minutes.

    python benchmarks/validity/mixed_convergence.py [designs] [first seed] [step between seeds]
"""

import sys
import warnings
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

import hetanova as ha

WITHIN = {"subject": "unit", "within": "c"}
# The formula, its fixed arguments, and the ranges of the units, the levels of b and those of c.
KINDS = {
    "subsamples": ("y ~ g + x + (1 | unit)", {}, (4, 16), (1, 1), (2, 6)),
    "blocks": ("y ~ c + (1 | unit)", {}, (2, 8), (1, 1), (2, 6)),
    "split plot": ("y ~ b * c + (1 | unit/b)", {}, (2, 6), (2, 4), (2, 4)),
    "three levels": ("y ~ g + (1 | unit/b)", {}, (4, 10), (2, 4), (2, 3)),
    "crossed": ("y ~ x + (1 | unit) + (1 | c)", {}, (3, 9), (1, 2), (3, 6)),
    "slopes": ("y ~ g * t + (1 + t | unit)", {}, (4, 16), (1, 1), (3, 6)),
    "unstructured": ("y ~ x + g * c", WITHIN, (12, 30), (1, 1), (2, 4)),
    "compound symmetry": (
        "y ~ g * c",
        WITHIN | {"covariance": "compound_symmetry"},
        (4, 16),
        (1, 1),
        (2, 6),
    ),
    "ar1": ("y ~ g * c", WITHIN | {"covariance": "ar1"}, (4, 16), (1, 1), (2, 6)),
}


def design(seed):
    """Give a frame, a formula and its arguments. SDs span 1,000 to 1, and some are zero."""
    rng = np.random.default_rng(seed)
    kind = list(KINDS)[seed % len(KINDS)]
    formula, arguments, *ranges = KINDS[kind]
    shape = [rng.integers(low, high + 1) for low, high in ranges]
    unit, b, c = np.indices(shape).reshape(3, -1)
    g, n = unit % rng.integers(2, 4 if shape[0] > 5 else 3), len(unit)
    t = c + rng.uniform(-0.3, 0.3, n)

    def effect(codes):
        sd = rng.choice([0, 0.03, 0.3, 1, 3, 30])
        return sd * rng.normal(size=codes.max() + 1)[codes]

    spread = np.exp(rng.choice([0, 0.7]) * rng.normal(size=3))[g]
    y = spread * (effect(unit) + rng.standard_t(rng.choice([3, 100]), n))
    y += effect(unit * shape[1] + b) + effect(c) + effect(unit) * t * (kind == "slopes")
    columns = {"unit": unit, "g": g.astype(str), "b": b.astype(str), "c": c.astype(str)}
    frame = pd.DataFrame(columns | {"t": t, "x": rng.normal(size=n), "y": y})
    frame = frame[rng.random(n) >= rng.choice([0, 0.1, 0.2])]
    if rng.random() < 0.5:
        arguments = arguments | {"variance_by": "g" if "g" in formula else "c"}
    if rng.random() < 0.4 and "|" in formula and ("g" in formula or "/b" in formula):
        arguments = arguments | {"random_by": "g" if "g" in formula else "b"}
    return kind, frame, formula, arguments


def tests_of(frame, formula, arguments):
    """Give the table's figures and the notes' codes, or None if the design is refused."""
    try:
        res = frame.hetanova.fit(formula, **arguments)
    except ha.HetanovaError:
        return None, []
    table = res.anova_table()[["statistic", "df_denom", "pvalue"]].to_numpy()
    return table, [note.code for note in res.omnibus.notes]


def main(n_designs=10_000, first=0, step=1):
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", ha.HetanovaWarning)
    counts, largest = defaultdict(Counter), 0.0
    for seed in range(first, first + n_designs * step, step):
        kind, frame, *model = design(seed)
        table, codes = tests_of(frame, *model)
        found = {"designs": True, "refused": table is None}
        found["on a bound"] = bool({"variance_at_zero", "singular_covariance"} & {*codes})
        found["not converged"] = "reml_not_converged" in codes
        found["refitted"], found["changed"] = seed % 10 == 0, False
        if found["refitted"]:
            moved = frame.sample(frac=1, random_state=seed)
            moved = moved.assign(y=1e-6 * moved.y - 0.3, t=2000 + 7 * moved.t, x=50 - moved.x / 99)
            again = tests_of(moved, *model)[0]
            found["changed"] = (again is None) != (table is None)
            if table is not None and again is not None:
                change = np.nan_to_num(np.abs(again - table) / np.maximum(np.abs(table), 1)).max()
                found["changed"], largest = change > 1e-4, max(largest, change)
        if found["not converged"] or found["changed"]:
            print("seed", seed, kind, model, found, flush=True)
        counts[kind].update({name: int(happened) for name, happened in found.items()})
    table = pd.DataFrame(counts).T
    print(pd.concat([table, table.sum().to_frame("all").T]).to_string())
    print(f"The largest relative change in F, df or p was {largest:.1e}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
