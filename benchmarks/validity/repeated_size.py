"""Repeated measures and MANOVA: the tests' sizes and power, their notes, pairs and effect sizes.

Name parts to run only those: ``python benchmarks/validity/repeated_size.py sizes notes``. The part
`bootstrap` is slow, and runs only if it is named.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import hetanova as ha
from hetanova.diagnostic import with_code
from hetanova.diagnostics.multivariate import auto_vector_method, vector_test_notes
from hetanova.multivariate.vector_methods import ADD_SQUARES, VECTOR_METHODS, obstacle
from hetanova.multivariate.vector_moments import VectorContrast, VectorMoments

RUNS = 10_000
CLOSED_FORM = ["auto", *(name for name, method in VECTOR_METHODS.items() if not method.options)]


def covariance(shape, p):
    lags = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    if shape == "spherical":
        return np.where(lags == 0, 1, 0.5)
    sds = np.linspace(1, 3, p) if shape == "fanning" else np.ones(p)
    return np.outer(sds, sds) * 0.7**lags


# The groups' sizes, the ratios of their covariance matrices, each one's shape, and the occasions.
DESIGNS = [
    ((10, 10), (1, 1), ["spherical"] * 2, 4),
    ((15, 15), (1, 9), ["decaying"] * 2, 4),
    ((8, 24), (9, 1), ["spherical"] * 2, 2),
    ((8, 24), (9, 1), ["decaying"] * 2, 4),
    ((8, 24), (1, 9), ["decaying"] * 2, 4),
    ((6, 12), (4, 1), ["fanning", "spherical"], 5),
    ((6, 12, 18), (9, 3, 1), ["decaying"] * 3, 3),
    ((6, 12, 18), (1, 3, 9), ["fanning"] * 3, 4),
    ((10, 20, 30), (9, 3, 1), ["fanning"] * 3, 8),
    ((20, 25, 30), (5, 3, 1), ["decaying", "fanning", "spherical"], 4),
    ((6, 6, 6, 6), (1, 2, 4, 8), ["decaying"] * 4, 4),
    ((7, 10, 15, 20, 30), (9, 5, 3, 2, 1), ["fanning"] * 5, 3),
]


def terms(k, p):
    def differences(levels):
        return np.column_stack([np.eye(levels - 1), -np.ones(levels - 1)])

    parts = {
        "group": (differences(k), np.ones((1, p))),
        "occasion": (np.ones((1, k)), differences(p)),
        "interaction": (differences(k), differences(p)),
        "MANOVA": (differences(k), np.eye(p)),
    }
    return {name: VectorContrast(np.kron(*pair).reshape(-1, k, p)) for name, pair in parts.items()}


def experiments(design, runs, rng, skewed=False):
    nobs, ratios, shapes, p = design
    means, roots = np.empty((runs, len(nobs), p)), np.zeros((runs, len(nobs), p, p))
    for group, (n, ratio, shape) in enumerate(zip(nobs, ratios, shapes, strict=True)):
        errors = rng.exponential(size=(runs, n, p)) - 1 if skewed else rng.normal(size=(runs, n, p))
        values = errors @ np.linalg.cholesky(ratio * covariance(shape, p)).T
        means[:, group] = values.mean(1)
        root = np.linalg.qr(values - means[:, None, group], mode="r")
        roots[:, group, : root.shape[1]] = root / np.sqrt(n - 1)
    return VectorMoments(np.array(nobs, float), means, roots)


def method_for(name, nobs, contrast, one_unit=True):
    return (
        auto_vector_method(nobs, contrast, one_unit)[0] if name == "auto" else VECTOR_METHODS[name]
    )


@np.errstate(all="ignore")
def rates(designs, methods, runs, skewed=False, n_noted=0, **options):
    """Give each test's size, and the share of `n_noted` experiments that call it liberal."""
    rows = []
    for number, design in enumerate(designs):
        batch = experiments(design, runs, np.random.default_rng(number), skewed)
        some = [batch._replace(means=batch.means[i], roots=batch.roots[i]) for i in range(10)]
        for term, contrast in terms(len(design[0]), design[3]).items():
            for name in methods:
                one_unit = term != "MANOVA"
                method = method_for(name, batch.nobs, contrast, one_unit)
                is_refused = not one_unit and method.name in ADD_SQUARES
                if is_refused or obstacle(method, some[0], contrast, design[0]):
                    continue
                size = (method.test(batch, contrast, **options).pvalue <= 0.05).mean()
                said = (
                    vector_test_notes(method, one, contrast, 0, one_unit) for one in some[:n_noted]
                )
                noted = sum(bool(with_code(each, "liberal")) for each in said) / max(n_noted, 1)
                rows.append((number, term, name, size, noted))
    return pd.DataFrame(rows, columns=["design", "term", "method", "size", "noted"])


def random_designs(count, seed, tiny=False):
    rng, designs = np.random.default_rng(seed), []
    for _ in range(count):
        k, p = rng.choice([2, 2, 3, 3, 4, 6]), rng.choice([2, 3, 4, 5, 7])
        nobs = np.maximum(rng.choice([4, 6, 10, 20, 40]) * rng.uniform(1, 3, k), p).astype(int)
        if tiny:
            nobs[0] = rng.integers(2, 6)
        shapes = [rng.choice(["spherical", "decaying", "fanning"])] * k
        designs.append((nobs.tolist(), 9 ** rng.uniform(size=k), shapes, p))
    return designs


def show_ranges(title, table):
    ranges = table.groupby(["method", "term"], sort=False)["size"].agg(["min", "max"])
    wide = ranges.unstack().swaplevel(axis=1).sort_index(axis=1)
    print(f"{title}\n{wide.round(3).to_string()}\n")


def show_notes(table):
    def of(rows):
        return rows.groupby("method")["noted"].agg(["mean", "count"])

    parts = {
        "noted, size > 0.075": of(table[table["size"] > 0.075]),
        "noted, size < 0.06": of(table[table["size"] < 0.06]),
        "largest size": table[table["noted"] < 0.5].groupby("method")["size"].max().rename("quiet"),
    }
    print(f"Notes on random designs\n{pd.concat(parts, axis=1).round(3).to_string()}")


def sizes():
    show_ranges("Normal data", rates(DESIGNS, CLOSED_FORM, RUNS))
    robust = ["anova_type", "kenward_roger", "greenhouse_geisser"]
    show_ranges("Exponential errors", rates(DESIGNS, robust, RUNS, skewed=True))


def bootstrap():
    stream = np.random.default_rng(0)
    found = rates(DESIGNS, ["parametric_bootstrap"], 1000, n_resamples=99, rng=stream)
    show_ranges("The bootstrap", found)


def notes():
    methods = ["auto", "anova_type", "kenward_roger", "welch", "huynh_feldt", "pillai"]
    show_notes(rates(random_designs(24, seed=2), methods, 2000, n_noted=5))
    found = rates(random_designs(24, seed=3, tiny=True), ["anova_type"], 2000, n_noted=1)
    show_ranges("A group of two to five", found)
    show_notes(found)


def power():
    """Two quiet groups of 15 differ by one of their standard deviations."""
    contrast, rows = terms(3, 4)["group"], {}
    for sd in 1, 4:
        design = (15, 15, 15), (1, 1, sd**2), ["spherical"] * 3, 4
        batch = experiments(design, RUNS, np.random.default_rng(0))
        batch.means[:, 0] += 1
        rows[f"SDs 1, 1, {sd}"] = {
            name: (
                method_for(name, batch.nobs, contrast).test(batch, contrast).pvalue <= 0.05
            ).mean()
            for name in ("auto", "anova_type", "classic")
        }
    print(f"Power between subjects\n{pd.DataFrame(rows).round(3)}\n")


def family_errors(shape, p, n, rng, runs=20_000):
    y = rng.normal(size=(runs, n, p)) @ np.linalg.cholesky(covariance(shape, p)).T
    largest = np.zeros(runs)
    for first, second in zip(*np.triu_indices(p, 1), strict=True):
        change = y[..., second] - y[..., first]
        largest = np.maximum(largest, np.abs(change.mean(1)) / change.std(1, ddof=1) * np.sqrt(n))
    # Every pair has n - 1 df, so one data set shows the critical value for all. Holm's adjustment
    # makes a false finding exactly when Bonferroni's does.
    res, errors = pd.DataFrame(y[0]).hetanova.repeated(list(range(p)), within="occasion"), {}
    for method, options in {
        "games_howell": {},
        "dunnett_t3": {},
        "welch_t": {"adjust": "bonferroni"},
    }.items():
        found = res.pairwise(method, **options)
        row = found.summary_frame().iloc[0]
        rate = (largest > (row["ci_high"] - row["estimate"]) / row["se"]).mean()
        errors[method] = f"{rate:.3f}{'*' if with_code(found.notes, 'liberal') else ' '}"
    return errors


def pairs():
    """How often paired comparisons hold a false finding. A star marks a note that says so."""
    stream = np.random.default_rng(1)
    designs = [(s, p, n) for s in ("spherical", "fanning") for p in (3, 5, 8) for n in (6, 12, 24)]
    index = pd.MultiIndex.from_tuples(designs, names=["covariance", "occasions", "subjects"])
    print(pd.DataFrame([family_errors(*design, stream) for design in designs], index).to_string())


def population_shares(nobs, means, covariances):
    """Set each term's sum of squares, on the true means, against each measure's total."""
    k, p = means.shape
    average, differences = np.ones((1, p)) / np.sqrt(p), np.linalg.svd(np.ones((1, p)))[2][1:]
    groups, shares = np.diff(np.eye(k), axis=0), {}
    parts = {
        "g": (groups, average),
        "t": (np.ones((1, k)), differences),
        "g:t": (groups, differences),
    }
    for term, (between, within) in parts.items():
        d = between @ means @ within.T
        squares = np.trace(d.T @ np.linalg.solve(between / nobs @ between.T, d))
        totals = {
            "eta_squared": within,
            "omega_squared": within if term == "g" else np.eye(p),
            "generalized_omega_squared": np.eye(p),
        }
        for measure, rows in totals.items():
            error = nobs @ np.trace(rows @ covariances @ rows.T, axis1=1, axis2=2)
            shares[term, measure] = squares / (squares + error)
    return shares


def coverage(design, rng, runs=200):
    nobs, ratios, shapes, p = design
    covariances = np.array([r * covariance(s, p) for r, s in zip(ratios, shapes, strict=True)])
    means, groups = rng.normal(size=(len(nobs), p)), np.repeat(np.arange(len(nobs)), nobs)
    truths = pd.Series(population_shares(np.array(nobs), means, covariances))
    roots, covered = np.linalg.cholesky(covariances), 0
    for _ in range(runs):
        y = means[groups] + (roots[groups] @ rng.normal(size=(len(groups), p, 1)))[..., 0]
        res = pd.DataFrame(y).assign(g=groups).hetanova.repeated(list(range(p)), None, "t", "g")
        found = pd.concat({term: res.effect_size(term=term) for term in ("g", "t", "g:t")})
        found = found.loc[truths.index]
        covered += (found["ci_low"] <= truths) & (truths <= found["ci_high"])
    return covered / runs


def effects():
    """How often an effect size's 95% interval covers the population's value."""
    stream = np.random.default_rng(0)
    print(pd.DataFrame({str(d[0]): coverage(d, stream) for d in DESIGNS[::3]}).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ha.HetanovaWarning)
    for part in sizes, notes, power, pairs, effects, bootstrap:
        if part.__name__ in sys.argv or (len(sys.argv) == 1 and part is not bootstrap):
            part()
