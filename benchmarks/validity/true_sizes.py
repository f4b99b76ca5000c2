"""Random normal designs, and the simulated size of every test at each.

The sizes are kept in build/true_sizes, one file per test and set of designs. Delete a test's files
after changing it. The arguments `tuning welch tukey` fill some in advance.
"""

import sys
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from hetanova.arrays import Moments, Samples
from hetanova.inference.maxima import many_to_one, maximum_modulus, studentized_range
from hetanova.inference.moderation import moderated_variances
from hetanova.inference.resampling.options import Schedule
from hetanova.inference.wald import Contrast, each_minus_last, wald
from hetanova.oneway.james import _critical_polynomial, james_critical
from hetanova.oneway.methods import METHODS
from hetanova.oneway.ranks import midranks
from hetanova.postestimation.pairs.procedures import PROCEDURES

ALPHA = 0.05
STORE = Path(__file__).parents[2] / "build" / "true_sizes"
# For each set: its seed, the runs per design, the most designs, and the CPU seconds per test.
SETS = {
    "tuning": (1, 3000, 1500, 9),
    "report": (2, 10_000, 300, 7),
    "extreme-report": (4, 4000, 100, 1),
}


class Design(NamedTuple):
    nobs: np.ndarray
    variances: np.ndarray
    contrast: Contrast | None = None
    control: bool = False  # the first group
    sides: int = 2
    trim: float = 0.2


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_groups(rng, k):
    """Sizes that are equal, scattered or lopsided; variances in five patterns."""
    pattern = rng.choice(["equal", "scattered", "lopsided"], p=[0.25, 0.5, 0.25])
    if pattern == "equal":
        nobs = np.full(k, log_uniform(rng, 2.3, 40))
    elif pattern == "scattered":
        least = log_uniform(rng, 2, 25)
        nobs = log_uniform(rng, least, least * rng.uniform(1.5, 8), k)
    else:
        nobs = log_uniform(rng, 10, 50) * log_uniform(rng, 1, rng.choice([1, 2]), k)
        few = min(k - 1, rng.choice([1, 1, 2, 3]))
        nobs[:few] = log_uniform(rng, 2, 8, few)
    nobs = np.round(nobs)

    ratio = rng.uniform(1.5, 5)
    sds = log_uniform(rng, 1, ratio, k)
    pattern = rng.choice(
        ["equal", "any", "small vary", "large vary", "one"], p=[0.15, 0.45, 0.15, 0.1, 0.15]
    )
    if pattern in ("equal", "one"):
        sds = np.ones(k)
        sds[rng.integers(k)] = ratio if pattern == "one" else 1
    elif pattern != "any":
        sds[np.argsort(nobs if pattern == "large vary" else -nobs)] = np.sort(sds)
    order = rng.permutation(k)
    return nobs[order], sds[order] ** 2


def random_design(rng, kind, most_groups):
    trim = rng.choice([0.2, 0.2, 0.2, 0.1])
    if kind == "term":
        a, b = rng.integers(2, 5), rng.integers(2, 7)
        matrix = [
            np.kron(each_minus_last(a), each_minus_last(b)),
            np.kron(each_minus_last(a), np.ones((1, b))),
            np.kron(np.ones((1, a)), each_minus_last(b)),
            rng.normal(size=(rng.integers(1, a * b), a * b)),
        ][rng.choice(4, p=[0.5, 0.15, 0.2, 0.15])]
        return Design(*random_groups(rng, a * b), Contrast.of(matrix), trim=trim)
    k = round(log_uniform(rng, 2, most_groups if rng.random() < 0.25 else min(most_groups, 20)))
    control = kind == "pairs" and rng.random() < 0.2
    sides = rng.choice([1, 2], p=[0.3, 0.7]) if control else 2
    return Design(*random_groups(rng, k), control=control, sides=int(sides), trim=trim)


def designs(which, kind):
    """Give the same endless series for every test."""
    rng = np.random.default_rng([SETS[which][0], len(kind)])
    while True:
        most_groups = {"tuning": 100, "report": 40}.get(which, 400) if kind == "omnibus" else 40
        design = random_design(rng, kind, most_groups)
        if which.startswith("extreme"):
            # SD ratios reach 125, and sizes 6,000.
            nobs = design.nobs * rng.choice([1, 1, 3, 30])
            design = design._replace(nobs=nobs, variances=design.variances ** rng.uniform(1, 3))
        yield design


def draw_moments(design, rng, runs):
    nobs, shape = design.nobs, (runs, len(design.nobs))
    means = rng.normal(size=shape) * np.sqrt(design.variances / nobs)
    return Moments(nobs, means, design.variances * rng.chisquare(nobs - 1, shape) / (nobs - 1))


def draw_rows(design, rng, runs):
    sizes = design.nobs.astype(int)
    sds = np.repeat(np.sqrt(design.variances), sizes)
    return Samples(rng.normal(size=(runs, len(sds))) * sds, sizes)


def draw_tested(method, design, rng, runs):
    """Draw the moments that a method works on."""
    if method.summarize is None:
        return draw_moments(design, rng, runs)
    group_moments = method.summarize(draw_rows(design, rng, runs), trim=design.trim)
    return Moments(group_moments.nobs, group_moments.means, group_moments.variances)


def rejections(method, design, rng, runs):
    data = (
        draw_rows(design, rng, runs)
        if method.on_samples
        else draw_tested(method, design, rng, runs)
    )
    if method.name == "james":
        # The critical value is much quicker than the p-value.
        q = wald(data)
        polynomial = _critical_polynomial(data, 1 - q.leverages)
        return q.statistic > james_critical(polynomial, special.chdtri(q.rank, ALPHA))
    if method.batch and design.contrast:
        return simulated_term(method, data, design.contrast, rng) <= ALPHA
    if method.batch:
        return method.batch(data, rng, Schedule.fixed(99)).pvalue <= ALPHA
    if method.on_samples and design.contrast:
        # Symmetric groups with one centre all have a relative effect of one half.
        return method.test(data, design.contrast, np.full(len(design.nobs), 0.5)).pvalue <= ALPHA
    return method.test(data, *[design.contrast] * bool(design.contrast)).pvalue <= ALPHA


def simulated_term(method, moments, contrast, rng, draws=39):
    """Give Monte Carlo p-values for a general L, from the definitions of the three pivots."""
    nobs, shape = moments.nobs, (len(moments.means), draws, moments.n_groups)
    means, variances = moments.means[:, None], moments.variances[:, None]
    z, w = rng.normal(size=shape), rng.chisquare(nobs - 1, shape) / (nobs - 1)
    errors = np.sqrt(variances / nobs)

    def q(means, variances):
        covariance = (contrast.basis * (variances / nobs)[..., None, :]) @ contrast.basis.T
        estimates = means @ contrast.basis.T
        return (estimates * np.linalg.solve(covariance, estimates[..., None])[..., 0]).sum(-1)

    if method.name == "generalized_f":
        tails = special.chdtrc(len(contrast.basis), q(means, variances / w))
        return tails.mean(1)
    if method.name == "fiducial":
        drawn = q(errors * z / np.sqrt(w), variances)
    else:
        drawn = q(errors * z, variances * w)
    return (1 + (drawn >= q(means, variances)).sum(1)) / (1 + draws)


def pairs_of(design):
    k = len(design.nobs)
    return (np.zeros(k - 1, int), np.arange(1, k)) if design.control else np.triu_indices(k, 1)


@cache
def quantile_curve(distribution):
    logs = np.linspace(0, np.log(3000), 24)
    curve = np.polynomial.Chebyshev.fit(logs, np.log(distribution.isf(ALPHA, np.exp(logs))), 12)
    fine = np.linspace(0, logs[-1], 400)
    return lambda df: np.interp(np.log(df), fine, np.exp(curve(fine)))


def critical_values(name, design):
    """Give the critical t as a function of the df. A control's shares are the true ones."""
    first, second = pairs_of(design)
    count, sides = len(first), design.sides
    if name == "dunnett_t3":
        return quantile_curve(maximum_modulus(count, sides))
    if name in ("games_howell", "moderated", "dunnett_c", "tukey"):
        if not design.control:
            return quantile_curve(studentized_range(len(design.nobs)))
        parts = (1 if name == "tukey" else design.variances) / design.nobs
        return quantile_curve(many_to_one(parts[0] / (parts[0] + parts[second]), sides))
    # Holm's procedure rejects something exactly when Bonferroni's does.
    level = 1 - (1 - ALPHA) ** (1 / count) if name == "tamhane_t2" else ALPHA / count
    fine = np.linspace(0, 12, 200)
    values = np.log(-special.stdtrit(np.exp(fine), level / sides))
    return lambda df: np.exp(np.interp(np.log(df), fine, values))


def rejected_pairs(name, design, rng, runs, critical, means=0):
    """Tell for each run and pair whether it is rejected. Only tests of means take true `means`."""
    (first, second), nobs = pairs_of(design), design.nobs

    def turned(t):
        return np.abs(t) if design.sides == 2 else t

    def t_of(means, parts):
        spread = np.sqrt(parts[..., first] + parts[..., second])
        return turned((means[..., second] - means[..., first]) / spread)

    if name == "brunner_munzel":
        pieces = draw_rows(design, rng, runs).pieces()
        tests = (brunner_munzel(pieces[i], pieces[j]) for i, j in zip(first, second, strict=True))
        return np.transpose([turned(t) > critical(df) for t, df in tests])
    if name == "dunn":
        rows = draw_rows(design, rng, runs)
        parts = nobs.sum() * (nobs.sum() + 1) / 12 / nobs
        return t_of(rows.sums(midranks(rows)[0]) / nobs, parts) > critical(1e9)
    moments = draw_moments(design, rng, runs)
    parts = (moments.pooled() if name == "tukey" else moments).mean_variances
    own_df, total_df = np.broadcast_to(nobs - 1, parts.shape), (nobs - 1).sum()
    if name == "moderated":
        variances, own_df = moderated_variances(moments.variances, nobs - 1)
        parts = variances / nobs
    t = t_of(moments.means + means, parts)
    if name == "parametric_bootstrap":
        shape = (runs, 39, len(nobs))
        drawn = t_of(
            rng.normal(size=shape) * np.sqrt(parts[:, None]),
            parts[:, None] * rng.chisquare(nobs - 1, shape) / (nobs - 1),
        )
        return np.sort(drawn.max(2))[:, -2, None] < t
    if name == "tukey":
        return t > critical(total_df)
    share = parts[:, first] / (parts[:, first] + parts[:, second])
    if name == "dunnett_c":
        own = critical(nobs - 1)
        return t > share * own[first] + (1 - share) * own[second]
    df = 1 / (share**2 / own_df[:, first] + (1 - share) ** 2 / own_df[:, second])
    return t > critical(np.minimum(df, total_df))


def brunner_munzel(x, y):
    """Give the statistic and df of Brunner and Munzel (2000), for rows without ties."""
    above = y[:, None] > x[:, :, None]
    n, m = above.shape[1:]
    parts = above.mean(2).var(1, ddof=1) / n, above.mean(1).var(1, ddof=1) / m
    total = parts[0] + parts[1]
    df = total**2 / (parts[0] ** 2 / (n - 1) + parts[1] ** 2 / (m - 1))
    excess = above.mean((1, 2)) - 0.5
    # Groups that do not overlap get the p-value that shuffling their labels would give.
    separated = -np.sign(excess) * special.stdtrit(n + m - 2, 1 / special.binom(n + m, n))
    return np.where(total > 0, excess / np.sqrt(total), separated), np.where(
        total > 0, df, n + m - 2
    )


@np.errstate(all="ignore")
def true_size(kind, name, design, rng, runs):
    if kind == "pairs":
        critical = critical_values(name, design)
        parts = [
            rejected_pairs(name, design, rng, 500, critical).any(1) for _ in range(runs // 500)
        ]
    else:
        # Runs that share their draws are not independent, so few do.
        step = 50 if METHODS[name].batch and kind == "omnibus" else 1000
        parts = [rejections(METHODS[name], design, rng, step) for _ in range(runs // step)]
    return np.mean(parts)


def is_affordable(kind, name, design):
    """Leave the slowest tests their smaller designs."""
    k, rows = len(design.nobs), design.nobs.sum()
    if kind == "pairs":
        return {"parametric_bootstrap": k <= 8, "brunner_munzel": rows <= 160}.get(name, True)
    method = METHODS[name]
    if method.batch and kind == "term":
        return k <= 12
    if name == "profile" and kind == "term":
        return k <= 8
    if method.memory_power > 1:
        return k <= 16
    return rows <= (120 if method.batch else 300) or not method.needs_rows


def is_slow(kind, name):
    if kind == "pairs":
        return name in ("brunner_munzel", "dunn")
    method = METHODS[name]
    return method.needs_rows or method.batch or method.memory_power > 1 or name == "profile"


def all_tests():
    return [
        *(("omnibus", name) for name in METHODS),
        *(("term", name) for name, method in METHODS.items() if method.takes_contrast),
        *(("pairs", name) for name in PROCEDURES),
    ]


def sizes(which, kind, name, seconds=0):
    """Give (design, size) pairs. If none are stored, or `seconds` is given, simulate some more."""
    seed, runs, most, budget = SETS[which]
    if "tuning" in which and is_slow(kind, name):
        runs = 1000  # a regression gains more from many designs than from precise ones
    path = STORE / f"{which}-{kind}-{name}.npy"
    known = np.load(path).tolist() if path.exists() else []
    ends = time.process_time() + (seconds or (0 if known else budget))
    found = []
    for design in designs(which, kind):
        if not is_affordable(kind, name, design):
            continue
        if len(found) == len(known):
            if len(known) >= most or time.process_time() >= ends:
                break
            rng = np.random.default_rng([seed, len(known)])
            known.append(true_size(kind, name, design, rng, runs))
        found.append((design, known[len(found)]))
    STORE.mkdir(parents=True, exist_ok=True)
    np.save(path, known)
    return found


if __name__ == "__main__":
    for kind, name in all_tests():
        if name in sys.argv[2:] or not sys.argv[2:]:
            found = np.array([size for _, size in sizes(sys.argv[1], kind, name)])
            print(
                f"{kind} {name}: {len(found)} designs, {(found > 0.075).mean():.0%} above 0.075, "
                f"{(found < 0.06).mean():.0%} below 0.06, largest {found.max():.3f}",
                flush=True,
            )
