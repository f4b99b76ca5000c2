"""Size and power of the tests of a treatment, and how often the residuals get a diagnostic.

Unless a design says otherwise, the errors are normal and their SD follows the treatment. REML is
given the treatment as its variance groups. A design's covariates stay the same in every run.

    python benchmarks/validity/linear_size.py [runs]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import hetanova as ha
from hetanova.api.model import design_of
from hetanova.diagnostic import with_code
from hetanova.diagnostics.linear_simulation import DenseModel
from hetanova.fits.linear import LinearFit

METHODS = ("classic", "welch", "bell_mccaffrey", "anova_type", "kenward_roger", "satterthwaite")
# The term's noncentrality where power is measured, if the true variances were known.
NONCENTRALITY = 12
BATCH = 1000


def groups(sizes, sds, skewed=False, shift=0.5):
    """Groups whose covariate differs in the mean, as in an observational study."""
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(len(sizes)), sizes)
    x = rng.lognormal(size=len(g)) if skewed else rng.normal(shift * (g % 2), 1)
    return pd.DataFrame({"g": g, "x": x, "w": rng.normal(size=len(g)), "sd": np.take(sds, g)})


def crossed(counts, sds):
    """A table of cell sizes: treatments down, the other factor across."""
    g, b = np.repeat(np.indices(np.shape(counts)).reshape(2, -1), np.ravel(counts), axis=1)
    return pd.DataFrame({"g": g, "b": b, "sd": np.take(sds, g)})


def blocks(treatments, count, ratio=3):
    return crossed(np.ones((treatments, count), int), np.geomspace(1, ratio, treatments))


ANCOVA, SLOPES, ADDITIVE = "C(g) + x", "C(g) * x", "C(g) + C(b)"
# fmt: off
DESIGNS = {
    "ANCOVA 10, 10, 10; equal SDs": (ANCOVA, groups([10] * 3, [1, 1, 1])),
    "ANCOVA 10, 10, 10; SDs 1, 2, 4": (ANCOVA, groups([10] * 3, [1, 2, 4])),
    "ANCOVA 5, 10, 20; SDs 4, 2, 1": (ANCOVA, groups([5, 10, 20], [4, 2, 1])),
    "ANCOVA 5, 10, 20; SDs 1, 2, 4": (ANCOVA, groups([5, 10, 20], [1, 2, 4])),
    "ANCOVA 4, 4, 4; SDs 1, 2, 4": (ANCOVA, groups([4] * 3, [1, 2, 4])),
    "ANCOVA 6, 20; SDs 3, 1": (ANCOVA, groups([6, 20], [3, 1])),
    "ANCOVA 3, 20, 20; SDs 4, 1, 1": (ANCOVA, groups([3, 20, 20], [4, 1, 1])),
    "ANCOVA six of 8; SDs 1 to 4": (ANCOVA, groups([8] * 6, np.linspace(1, 4, 6))),
    "ANCOVA six of 4; SDs 1 to 4": (ANCOVA, groups([4] * 6, np.linspace(1, 4, 6))),
    "ANCOVA, skewed covariate": (ANCOVA, groups([6, 12, 18], [3, 2, 1], skewed=True)),
    "ANCOVA, SD follows the covariate": (
        ANCOVA, groups([8, 12, 20], [1] * 3, shift=1.5).eval("sd = 2 ** x")),
    "Two covariates 8, 12, 16": ("C(g) + x + w", groups([8, 12, 16], [4, 2, 1])),
    "Equal slopes? 8, 12, 20": (SLOPES, groups([8, 12, 20], [4, 2, 1])),
    "Equal slopes? skewed covariate": (SLOPES, groups([15, 15, 15], [1, 2, 4], skewed=True)),
    "Equal slopes? SD follows a skewed covariate": (
        SLOPES, groups([10, 20], [1, 1], skewed=True).eval("sd = x")),
    "Additive 3 x 2, unbalanced": (ADDITIVE, crossed([[3, 4], [6, 5], [10, 8]], [4, 2, 1])),
    "Additive 3 x 3, an empty cell": (
        ADDITIVE, crossed([[0, 3, 4], [4, 1, 5], [7, 6, 6]], [3, 2, 1])),
    "Additive 3 x 2, test of the other factor": (
        ADDITIVE, crossed([[3, 4], [6, 5], [10, 8]], [4, 2, 1]), "C(b)"),
    "ANCOVA twenty of 3; SDs 1 to 3": (ANCOVA, groups([3] * 20, np.linspace(1, 3, 20))),
    "Exponential errors: ANCOVA 5, 10, 20; SDs 4, 2, 1": (
        ANCOVA, groups([5, 10, 20], [4, 2, 1]), "C(g)", True),
}
# fmt: on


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


def sizes(n_runs, right, frame, term="C(g)", skewed=False):
    """Give each method's size and power, marked if a fit's result has a diagnostic on either."""
    term, sds = "C(g):x" if right == SLOPES else term, frame["sd"].to_numpy(float)
    rng = np.random.default_rng(1)
    design = design_of(ha.HetANOVA.from_formula(f"y ~ {right}", frame.assign(y=rng.normal(0, sds))))
    hypothesis, x = design.term_hypotheses(3)[term], design.model_matrix()
    rows = hypothesis.matrix @ np.linalg.inv(design.coefficient_rows)
    models = DenseModel(x, rows), DenseModel(x, rows, frame["g"].to_numpy())
    basis = np.linalg.qr(x / sds[:, None])[0]
    root, rates = np.linalg.qr(basis.T @ (sds[:, None] * models[0].weights), mode="r"), []
    for _ in range(n_runs // BATCH):
        shape = (BATCH, len(x))
        y = rng.exponential(sds, shape) - sds if skewed else rng.normal(0, sds, shape)
        effects = rng.normal(size=(BATCH, len(rows)))
        effects *= np.sqrt(NONCENTRALITY) / np.linalg.norm(effects, axis=1, keepdims=True)
        for place, method in enumerate(METHODS):
            estimates, test = models[place > 3].fit(y, method)
            rates.append(
                (test(estimates + np.array([0 * effects, effects @ root])).pvalue <= 0.05).mean(1)
            )
    for place, (size, power) in enumerate(np.reshape(rates, (-1, len(METHODS), 2)).mean(0)):
        fit = LinearFit(design, METHODS[place], {}, variance_by="g" if place > 3 else None)
        is_marked = bool(with_code(fit.test(hypothesis).notes, "liberal", "low_power"))
        yield f"{size:.3f}{'†' * is_marked} ({power:.2f})"


def residual_rates(n_runs, right, frame, variance_by, errors):
    rng, found = np.random.default_rng(3), []
    for _ in range(n_runs):
        data = frame.assign(y=frame["sd"] * ERRORS[errors](rng, len(frame)))
        design = design_of(ha.HetANOVA.from_formula(f"y ~ {right}", data))
        fit = LinearFit(
            design, "kenward_roger" if variance_by else "classic", {}, variance_by=variance_by
        )
        found.append(
            [
                bool(with_code(fit.residual_diagnostics(), code))
                for code in ("uneven_spread", "skew")
            ]
        )
    return np.mean(found, 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    n_runs = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
    print("| Design | " + " | ".join(f"`{method}`" for method in METHODS) + " |")
    print("| --- " * (len(METHODS) + 1) + "|")
    for name, design in DESIGNS.items():
        print(f"| {name} | {' | '.join(sizes(n_runs, *design))} |", flush=True)
    print("\n| Design | Note on spread | Note on skew |\n| --- | --- | --- |")
    for name, case in CASES.items():
        print(
            "| {} | {:.0%} | {:.0%} |".format(name, *residual_rates(n_runs // 25, *case)),
            flush=True,
        )
