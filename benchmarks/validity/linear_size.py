"""Size and power of the tests of a treatment, with covariates, other factors or blocks.

Unless a design says otherwise, the errors are normal and their SD follows the treatment. REML is
given the treatment as its variance groups. A design's covariates stay the same in every run.

The runs are computed in batches: the variances by the library's own search, and the tests on N x N
matrices. The first runs of each design are fitted by the library too, and must give the same
p-values.

    python benchmarks/validity/linear_size.py [runs]
"""

import sys

import numpy as np
import pandas as pd
import scipy

import hetanova as ha
from hetanova.api.model import design_of
from hetanova.inference import ddf
from hetanova.linear import Reml
from hetanova.linear.likelihood import RestrictedLikelihood, RotatedData
from hetanova.sscp import CellSSCP, ModelMatrix

METHODS = ("classic", "welch", "bell_mccaffrey", "kenward_roger", "satterthwaite")
# The term's noncentrality where power is measured, if the true variances were known.
NONCENTRALITY = 12
BATCH, CHECKED = 1000, 5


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
    "Additive 4 x 3, cells of 2": (ADDITIVE, crossed(np.full((4, 3), 2), [1, 1, 2, 4])),
    "Additive 3 x 3, an empty cell": (
        ADDITIVE, crossed([[0, 3, 4], [4, 1, 5], [7, 6, 6]], [3, 2, 1])),
    "Additive 3 x 2, test of the other factor": (
        ADDITIVE, crossed([[3, 4], [6, 5], [10, 8]], [4, 2, 1]), "C(b)"),
    "3 treatments in 10 blocks": (ADDITIVE, blocks(3, 10)),
    "4 treatments in 6 blocks": (ADDITIVE, blocks(4, 6)),
    "5 treatments in 12 blocks": (ADDITIVE, blocks(5, 12, 4)),
    "6 treatments in 4 blocks": (ADDITIVE, blocks(6, 4)),
    "10 treatments in 3 blocks": (ADDITIVE, blocks(10, 3)),
    "Exponential errors: ANCOVA 5, 10, 20; SDs 4, 2, 1": (
        ANCOVA, groups([5, 10, 20], [4, 2, 1]), "C(g)", True),
    "Exponential errors: 3 treatments in 10 blocks": (ADDITIVE, blocks(3, 10), "C(g)", True),
}
# fmt: on


def wald(misses, covariance):
    return (misses * np.linalg.solve(covariance, misses[..., None])[..., 0]).sum(-1)


def least_squares(x, rows, y, values):
    """Give the p-values of `classic`, `welch` and `bell_mccaffrey`: (3, values, runs)."""
    (n, p), q = x.shape, len(rows)
    hat, g = x @ np.linalg.pinv(x), (rows @ np.linalg.pinv(x)).T
    h, m = hat.diagonal(), np.eye(n) - hat
    squares, misses = (y @ m) ** 2, y @ g - values
    pooled = wald(misses, g.T @ g) / q / (squares.sum(1) / (n - p))
    statistic = wald(misses, (g.T * (squares / (1 - h))[:, None]) @ g)

    def variation(working):
        a = np.linalg.qr(g * np.sqrt(working)[..., None])[0] / np.sqrt(1 - h)[:, None]
        lengths = (a**2).sum(-1)
        products = (a @ a.swapaxes(-1, -2) * m) ** 2
        return 2 * (lengths @ m**2 * lengths).sum(-1), 2 * products.sum((-1, -2))

    welch = ddf.johansen_outcome(statistic, q, *variation(squares / (1 - h) @ hat**2 / h))
    eta = q * (q + 1) / variation(np.ones(n))[1]
    hotelling = scipy.stats.f.sf(statistic * (eta - q + 1) / eta / q, q, eta - q + 1)
    return [scipy.stats.f.sf(pooled, q, n - p), welch.pvalue, hotelling]


def reml_variances(x, groups, y):
    """Rotate each group's residuals as the library does, and run its search on them all."""
    cells = CellSSCP.of_rows(np.arange(len(x)), len(x), np.empty((len(x), 0)), y[0])
    model = Reml(ModelMatrix(x, np.zeros(x.shape[1], int)), cells, groups)
    rotated, basis, members = model.rotated, model.ols.basis, np.eye(groups.max() + 1)
    axes = basis @ rotated.span @ rotated.basis.T * (groups[:, None] == rotated.shared_groups)
    residuals = y - y @ basis @ basis.T
    shared = residuals @ (axes / np.linalg.norm(axes, axis=0))
    pure = residuals**2 @ members[groups] - shared**2 @ members[rotated.shared_groups]
    data = RotatedData(shared, np.maximum(pure, 0) * (rotated.pure_df > 0))
    return RestrictedLikelihood(rotated, model.df_resid).maximize(data)


def inverse(information):
    scales = np.sqrt(np.einsum("bii->bi", information))
    outer = scales[:, None] * scales[:, :, None]
    return np.linalg.inv(information / outer) / outer


def weighted(x, rows, y, values, groups, maximum):
    """Give the p-values of `kenward_roger` and `satterthwaite`."""
    (n, p), q, z = x.shape, len(rows), np.eye(groups.max() + 1)[groups]
    precision = 1 / np.sqrt(maximum.variances[:, groups])
    basis, root = np.linalg.qr(x * precision[..., None])
    m = np.eye(n) - basis @ basis.swapaxes(1, 2)
    g = basis @ np.linalg.solve(root.swapaxes(1, 2), rows.T[None])
    misses, expected = ((y * precision)[:, None] @ g)[:, 0] - values, z.T @ m**2 @ z / 2
    a, w, phi = np.linalg.qr(g)[0], inverse(expected), g.swapaxes(1, 2) @ g

    adjusted = wald(misses, phi + 2 * g.swapaxes(1, 2) @ (m * (z @ w @ z.T)) @ g)
    shares = (a**2).sum(2) @ z
    a1 = np.einsum("bi,bij,bj->b", shares, w, shares)
    a2 = (w * (z.T @ (a @ a.swapaxes(1, 2)) ** 2 @ z)).sum((1, 2))
    if q == 1:
        kenward_roger = scipy.stats.f.sf(adjusted, 1, np.maximum(2 / a1, 1))
    else:
        kenward_roger = ddf.kenward_roger_outcome(adjusted, q, a1, a2).pvalue

    parts = (m @ (y * precision)[..., None]) * z
    observed = parts.swapaxes(1, 2) @ m @ parts - expected
    curved = (np.linalg.eigvalsh(observed) > 0).all(1) & ~maximum.at_zero.any(1)
    w = inverse(np.where(curved[:, None, None], observed, expected))
    shares = np.linalg.svd(g, full_matrices=False)[0].swapaxes(1, 2) ** 2 @ z
    df, statistic = 2 / (shares @ w * shares).sum(2), wald(misses, phi)
    if q == 1:
        return [kenward_roger, scipy.stats.f.sf(statistic, 1, df[:, 0])]
    return [kenward_roger, ddf.fai_cornelius_outcome(statistic, df, n - p).pvalue]


def check(right, frame, term, y, pvalues):
    """Compare some runs with the library's tables, and tell which methods mostly have a note."""
    noted = np.zeros(len(METHODS))
    for run in range(CHECKED):
        model = ha.HetANOVA.from_formula(f"y ~ {right}", frame.assign(y=y[run]))
        least, reml = model.fit(), model.fit("kenward_roger", variance_by="g")
        for place, method in enumerate(METHODS):
            row = (least if place < 3 else reml).anova_table(method=method).loc[term]
            np.testing.assert_allclose(pvalues[place, run], row.pvalue, 1e-4)
            noted[place] += "too often" in row.note or "little power" in row.note
    return noted > CHECKED / 2


def simulate(n_runs, right, frame, term="C(g)", skewed=False):
    """Give each method's size, power and note, and how many REML fits did not converge."""
    design = design_of(ha.HetANOVA.from_formula(f"sd ~ {right}", frame))
    term = "C(g):x" if right == SLOPES else term
    x, sds, labels = design.model_matrix(), frame["sd"].to_numpy(float), frame["g"].to_numpy()
    rows = design.term_hypotheses(3)[term].matrix @ np.linalg.inv(design.coefficient_rows)
    root = np.linalg.cholesky(rows @ np.linalg.solve(x.T / sds**2 @ x, rows.T))
    rng, rejections, failures = np.random.default_rng(1), [], 0
    for _ in range(n_runs // BATCH):
        shape = (BATCH, len(x))
        y = rng.exponential(sds, shape) - sds if skewed else rng.normal(0, sds, shape)
        directions = rng.normal(size=(BATCH, len(rows)))
        # Testing a false value is the same as adding an effect, and needs no second fit.
        directions *= np.sqrt(NONCENTRALITY) / np.linalg.norm(directions, axis=1, keepdims=True)
        values = np.array([0 * directions, directions @ root.T])
        maximum = reml_variances(x, labels, y)
        with np.errstate(all="ignore"):
            found = least_squares(x, rows, y, values) + weighted(
                x, rows, y, values, labels, maximum
            )
        rejections.append((np.array(found) <= 0.05).mean(-1))
        failures += np.count_nonzero(~maximum.converged)
    return np.mean(rejections, 0), check(right, frame, term, y, np.array(found)[:, 0]), failures


if __name__ == "__main__":
    n_runs = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    print(f"size (power) at 0.05 in {n_runs:,} runs; † marks a test whose result has a note\n")
    print("| design | " + " | ".join(f"`{method}`" for method in METHODS) + " |")
    print("| --- " * (len(METHODS) + 1) + "|")
    total = 0
    for name, design in DESIGNS.items():
        rates, noted, failures = simulate(n_runs, *design)
        marks = np.where(noted, "†", "")
        cells = (f"{s:.3f}{mark} ({p:.2f})" for (s, p), mark in zip(rates, marks, strict=True))
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
        total += failures
    print(f"\nREML did not converge in {total} of {n_runs * len(DESIGNS):,} fits.")
