"""Size and power of the default test in block designs, and of its pairs, beside the classic ones.

Each run is fitted by the library. The estimates under the true weights are independent of the
residuals, so every fit serves forty draws of them. The errors are normal.

    python benchmarks/validity/block_size.py [runs]
"""

import sys

import numpy as np
import pandas as pd
import scipy

import hetanova as ha
from hetanova.api.model import design_of
from hetanova.design.estimability import about
from hetanova.diagnostics.linear_residuals import noisy_level
from hetanova.inference.maxima import studentized_range
from hetanova.linear import Absorbed, Sandwich
from hetanova.linear.ols import LeastSquares
from hetanova.sscp import CellSSCP

DRAWS = 40


def blocks(n_treatments, n_blocks, copies=1):
    t, b = np.repeat(np.indices((n_treatments, n_blocks)).reshape(2, -1), copies, axis=1)
    return pd.DataFrame({"t": t, "b": b, "x": np.random.default_rng(0).normal(t % 2)})


def square(size, n_blocks):
    """Each block takes the treatments in a cyclic order, one in each period c."""
    return blocks(size, n_blocks).eval(f"c = (t + b) % {size}")


def cyclic(size, shifts, copies=1):
    return blocks(size, size * copies).query(f"(t - b) % {size} in {shifts}")


GRID = [(2, 5), (3, 2), (3, 3), (3, 10), (3, 30), (4, 2), (4, 4), (5, 2), (6, 4), (6, 10), (10, 2)]
GRID += [(10, 3), (10, 10), (12, 3), (20, 3), (20, 10), (30, 2), (40, 3), (40, 10), (40, 30)]
DESIGNS = {f"{t} x {b}": (blocks(t, b), "") for t, b in GRID} | {
    "4 x 3, two rows a cell": (blocks(4, 3, 2), ""),
    "6 x 4, a covariate": (blocks(6, 4), "+ x"),
    "4 x 12, a covariate": (blocks(4, 12), "+ x"),
    "4 x 15, a sixth missing": (blocks(4, 15).sample(50, random_state=1), ""),
    "3 x 20, the first in 4 blocks only": (blocks(3, 20).query("t > 0 or b < 4"), ""),
    "7 in 7 blocks of 3": (cyclic(7, [0, 1, 3]), ""),
    "7 in 21 blocks of 3": (cyclic(7, [0, 1, 3], 3), ""),
    "Latin square of 4": (square(4, 4), "+ C(c)"),
    "Latin square of 6": (square(6, 6), "+ C(c)"),
    "crossover, 3 in 12 subjects": (square(3, 12), "+ C(c)"),
}
PAIRS = [(3, 4), (3, 30), (5, 3), (5, 6), (5, 10), (8, 3), (8, 6), (8, 10), (20, 3), (20, 5)]


class Study:
    def __init__(self, frame, others):
        frame = frame.assign(y=np.random.default_rng(0).normal(size=len(frame)))
        self.design = design = design_of(
            ha.HetANOVA.from_formula(f"y ~ C(t) + C(b) {others}", frame)
        )
        assert design.is_in_blocks
        numeric, self.t = design.dataset.covariates, frame.t.to_numpy()
        self.codes = design.dataset.rows("").codes
        self.z = np.empty((len(frame), 0)) if numeric is None else numeric.z()
        self.x = design.span.matrix.rows(self.codes, self.z)
        self.df, self.k = len(self.x) - self.x.shape[1], self.t.max() + 1

    def spreads(self):
        """Equal SDs, SDs that fall evenly from 3 to 1, and one SD of 4 among 1s."""
        return 1.0 + 0 * self.t, np.linspace(3, 1, self.k)[self.t], np.where(self.t, 1.0, 4.0)

    def runs(self, sds, rows, n_runs):
        """Yield each fit, its residual variance, its estimates of the rows, and further draws."""
        rng, weights = np.random.default_rng(1), rows @ np.linalg.pinv(self.x)
        basis = np.linalg.qr(self.x / sds[:, None])[0]
        for errors in rng.normal(size=(n_runs, len(sds))):
            y = errors * sds
            products = about(CellSSCP.of_rows(self.codes, self.codes.max() + 1, self.z, y), 0)
            if self.design.blocking is None:
                model = Sandwich(self.design.span.matrix, products, (self.codes, self.z, y), True)
            else:
                model = Absorbed(self.design.blocking, products)
            draws = rng.normal(size=(DRAWS, basis.shape[1])) - errors @ basis
            own = weights @ y
            yield model, model.ssr / self.df, own, own + draws @ (weights * sds @ basis).T

    def terms(self, sds, n_runs):
        """Give the size and the power (rows) of the classic and the default test (columns)."""
        rows, q = self.design.term_hypotheses(3)["C(t)"].matrix, self.k - 1
        weights = rows @ np.linalg.pinv(self.x)
        rows = np.linalg.solve(np.linalg.cholesky(weights @ weights.T), rows)
        critical, rng = scipy.stats.f.isf(0.05, q, self.df), np.random.default_rng(2)
        length, rejections = np.sqrt(scipy.special.ncfdtrinc(q, self.df, 0.2, critical)), []
        for model, pooled, own, draws in self.runs(sds, rows, n_runs):
            test, effects = model.test(rows, 0, "anova_type"), rng.normal(size=draws.shape)
            effects *= length / np.linalg.norm(effects, axis=1, keepdims=True)
            ours = scipy.special.fdtri(test.df_num, test.df_denom, 0.95) / test.statistic
            squares = (np.array([draws, draws + effects]) ** 2).sum(-1)
            limits = np.array([critical * q * pooled, ours * own @ own])
            rejections.append((squares[..., None] > limits).mean(1))
        return np.mean(rejections, 0)

    def pairs(self, sds, n_runs):
        """Give Tukey's, the default's and the moderated familywise error, power and worst miss."""
        means, (first, second) = self.design.margin([0]).rows, np.triu_indices(self.k, 1)
        rows, largest = means[second] - means[first], studentized_range(self.k)
        unit, limits, found = np.linalg.norm(rows @ np.linalg.pinv(self.x), axis=1), {}, []
        shift = (largest.isf(0.05, np.array([self.df * 1.0]))[0] + 0.6) * unit[-1]
        for model, pooled, _, draws in self.runs(sds, rows, n_runs):
            errors = [model.estimates(rows, name)[1:] for name in ("anova_type", "moderated")]
            for se, df in (unit * np.sqrt(pooled), self.df + 0 * unit), *errors:
                if df[0] not in limits:
                    limits[df[0]] = largest.isf(0.05, df[:1])[0], scipy.stats.t.isf(0.025, df[0])
                (family, single), t = limits[df[0]], np.abs(draws) / se
                power = np.abs(draws[:, -1] + shift) / se[-1] > family
                found.append(np.mean([(t > family).any(1), power, t[:, 0] > single], 1))
        return np.reshape(found, (n_runs, 3, 3)).mean(0)


def coverage(n_treatments, n_blocks, sds, n_runs):
    """Give how often the 95% intervals hold the share of variance, and the first two means."""
    frame, rng, found = blocks(n_treatments, n_blocks), np.random.default_rng(3), []
    means = np.linspace(-1, 1, n_treatments) * np.sqrt(np.mean(sds**2))
    share = means.var() / (means.var() + np.mean(sds**2))
    for _ in range(n_runs):
        res = frame.assign(y=rng.normal(means[frame.t], sds[frame.t])).hetanova.fit(
            "y ~ C(t) + C(b)"
        )
        tables = res.effect_size(term="t")[:1], res.marginal_means("t")[:2]
        low, high = np.vstack([table[["ci_low", "ci_high"]] for table in tables]).T
        found.append((low <= [share, *means[:2]]) & ([share, *means[:2]] <= high))
    return np.mean(found, 0)


def noted(n_treatments, n_blocks, sd, n_runs):
    """Give how often a treatment is said to be very variable, if the first has this SD."""
    frame, rng = blocks(n_treatments, n_blocks), np.random.default_rng(4)
    study, sds = Study(frame, ""), np.where(frame.t, 1.0, sd)
    levels, nobs = study.design.places[:, 0], np.ones(len(frame))
    found = []
    for y in rng.normal(0, sds, (n_runs, len(sds))):
        products = about(CellSSCP.of_rows(study.codes, len(y), study.z, y), 0)
        found.append(noisy_level(LeastSquares(study.design.span.matrix, products), levels, nobs))
    return np.mean([level is not None for level in found])


def cell(sizes, power):
    return " ".join(f"{size:.3f}" for size in sizes) + f" ({power:.2f})"


if __name__ == "__main__":
    n_runs = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    print("| Design | `classic` | default |\n| --- | --- | --- |")
    for name, design in DESIGNS.items():
        study = Study(*design)
        rates = np.array([study.terms(sds, n_runs) for sds in study.spreads()])
        cells = (cell(rates[:, 0, test], rates[0, 1, test]) for test in range(2))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print("\n| Design | Equal SDs | One SD of 4 |\n| --- | --- | --- |")
    for t, b in (3, 4), (5, 6), (6, 4), (12, 3), (30, 2):
        rates = " | ".join(f"{noted(t, b, sd, 2 * n_runs):.0%}" for sd in (1, 4))
        print(f"| {t} x {b} | {rates} |", flush=True)
    print("\n| Design | `tukey` | `games_howell` | `moderated` |\n| --- | --- | --- | --- |")
    for t, b in PAIRS:
        study = Study(blocks(t, b), "")
        rates = np.array([study.pairs(sds, n_runs) for sds in study.spreads()])
        cells = (f"{cell(r[:, 0], r[0, 1])}; {r[2, 2]:.2f}" for r in rates.swapaxes(0, 1))
        print(f"| {t} x {b} | {' | '.join(cells)} |", flush=True)
    print("\n| Design | Share of variance | Mean of the first | Mean of the second |")
    print("| --- | --- | --- | --- |")
    for t, b, sds in (6, 4, np.linspace(3, 1, 6)), (3, 12, np.array([4.0, 1, 1])):
        rates = " | ".join(f"{rate:.2f}" for rate in coverage(t, b, sds, n_runs))
        print(f"| {t} x {b}, SDs {sds[0]:g} to 1 | {rates} |", flush=True)
