"""How often the pairwise comparisons of adjusted means find a difference when there is none.

That is also how often their simultaneous intervals miss. The last figure in each cell is the miss
rate of the worst single 95% interval for a difference. The designs are those of linear_size.py, and
the runs are likewise computed in batches, the first of which must equal the library's.

    python benchmarks/validity/linear_pairs.py [runs]
"""

import sys

import numpy as np
import scipy

import hetanova as ha
from hetanova.api.model import design_of
from hetanova.inference.maxima import studentized_range
from linear_size import ADDITIVE, ANCOVA, BATCH, DESIGNS, blocks, groups, inverse, reml_variances

METHODS = {"welch": {}, "bell_mccaffrey": {}, "kenward_roger": {"variance_by": "g"}}
CHECKED = 8
PAIR_DESIGNS = {
    name: design
    for name, design in DESIGNS.items()
    if len(design) == 2 and design[0] in (ANCOVA, ADDITIVE) and design[1]["g"].nunique() > 2
} | {
    "ANCOVA twelve of 6; SDs 1 to 4": (ANCOVA, groups([6] * 12, np.linspace(1, 4, 12))),
    "8 treatments in 8 blocks": (ADDITIVE, blocks(8, 8)),
}


def least_squares(x, rows, y):
    """Give t and df under `welch` and `bell_mccaffrey`, each of shape (runs, pairs)."""
    hat, g = x @ np.linalg.pinv(x), rows @ np.linalg.pinv(x)
    h, m = hat.diagonal(), np.eye(len(x)) - hat
    squares = (y @ m) ** 2 / (1 - h)
    t = y @ g.T / np.sqrt(squares @ g.T**2)

    def df(working):
        parts = working[:, None] * g**2
        lengths = parts / parts.sum(-1, keepdims=True) / (1 - h)
        return 1 / (lengths @ m**2 * lengths).sum(-1)

    return [(t, df(squares @ hat**2 / h)), (t, df(np.ones_like(y)))]


def weighted(x, rows, y, labels):
    """Give t and df under `kenward_roger`."""
    z = np.eye(labels.max() + 1)[labels]
    precision = 1 / np.sqrt(reml_variances(x, labels, y).variances[:, labels])
    basis, root = np.linalg.qr(x * precision[..., None])
    m = np.eye(len(x)) - basis @ basis.swapaxes(1, 2)
    g = basis @ np.linalg.solve(root.swapaxes(1, 2), rows.T[None])
    w, phi = inverse(z.T @ m**2 @ z / 2), (g**2).sum(1)
    adjusted = phi + 2 * ((m * (z @ w @ z.T)) @ g * g).sum(1)
    shares = z.T @ g**2 / phi[:, None]
    df = np.maximum(2 / (w @ shares * shares).sum(1), 1)
    return ((y * precision)[:, None] @ g)[:, 0] / np.sqrt(adjusted), df


def misses(t, df, n_levels):
    """Tell where Games-Howell and Holm's t-tests reject, and then where each lone t-test does."""
    grid = np.geomspace(df.min() * 0.99, df.max() * 1.01, 60)
    limits = np.log(studentized_range(n_levels).isf(0.05, grid))
    by_range = np.abs(t) > np.exp(np.interp(-1 / df, -1 / grid, limits))
    raw = 2 * scipy.special.stdtr(df, -np.abs(t))
    return np.column_stack([by_range.any(1), raw.min(1) < 0.05 / t.shape[1], raw < 0.05])


def check(right, frame, y, found):
    """Compare some runs with the library's, and tell under which methods most have a note."""
    noted = np.zeros(len(METHODS))
    for run in range(CHECKED):
        model = ha.HetANOVA.from_formula(f"y ~ {right}", frame.assign(y=y[run]))
        for place, ((method, options), (t, df)) in enumerate(zip(METHODS.items(), found)):  # noqa: B905
            pairs = model.fit(method, **options).pairwise(term="g")
            table = pairs.summary_frame()[["statistic", "df"]]
            np.testing.assert_allclose(table.T, [t[run], df[run]], 1e-3)
            noted[place] += any("liberal" in note for note in pairs.notes)
    return noted > CHECKED / 2


def simulate(n_runs, right, frame):
    x = design_of(ha.HetANOVA.from_formula(f"sd ~ {right}", frame)).model_matrix()
    labels, n_levels = frame["g"].to_numpy(), frame["g"].nunique()
    # Without an interaction, the treatments' columns follow the intercept's.
    levels = np.eye(n_levels, x.shape[1]) * (np.arange(x.shape[1]) > 0)
    first, second = np.triu_indices(n_levels, 1)
    rows, rng, rates = levels[second] - levels[first], np.random.default_rng(2), []
    for _ in range(n_runs // BATCH):
        y = rng.normal(0, frame["sd"], (BATCH, len(x)))
        found = [*least_squares(x, rows, y), weighted(x, rows, y, labels)]
        rates.append([misses(t, df, n_levels).mean(0) for t, df in found])
    return np.mean(rates, 0), check(right, frame, y, found)


if __name__ == "__main__":
    n_runs = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    print(f"games_howell, welch_t, worst lone interval in {n_runs:,} runs; † marks a note\n")
    print("| design | " + " | ".join(f"`{method}`" for method in METHODS) + " |")
    print("| --- " * (len(METHODS) + 1) + "|")
    for name, design in PAIR_DESIGNS.items():
        cells = (
            f"{rates[0]:.3f}{'†' * int(noted)}, {rates[1]:.3f}, {rates[2:].max():.3f}"
            for rates, noted in zip(*simulate(n_runs, *design), strict=True)
        )
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)
