"""The sizes, power and speed of hetanova's own tests, and the sizes of the rank tests.

No shape but the normal was used to choose a constant, nor any design but the hard ones, for
`calibrated`. Name parts to run only those:
``python benchmarks/validity/own_tests.py size skew``.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import optimize, stats

import hetanova as ha
from hetanova.arrays import Moments, Samples
from hetanova.inference.moderation import unlike_sizes
from hetanova.inference.wald import Contrast, each_minus_last
from hetanova.oneway.brunner_munzel import brunner_munzel
from hetanova.oneway.profile import profile, skew_adjusted
from hetanova.oneway.ranks import kruskal
from hetanova.oneway.relative_effects import rank_anova, relative_effects
from hetanova.oneway.unweighted import classic, mehrotra
from hetanova.oneway.welch import moderated, welch
from null_data import DATA, draw_rows, normal_moments, random_designs, reporting_shapes

NORMAL = reporting_shapes()["normal"]


def hard_designs():
    table = pd.read_csv(DATA / "hard_designs.csv")[["nobs", "variances"]].to_numpy()
    return [(np.array(n.split(), int), np.array(v.split(), float)) for n, v in table]


def small_designs():
    """The hard designs whose groups all have three rows or more, and 30 random ones."""
    hard = [(nobs, np.sqrt(variances)) for nobs, variances in hard_designs()]
    drawn = random_designs(101, 30, [3, 3, 4, 5, 8, 20, 40], (2, 3, 3, 4, 5, 8, 12), sd_ratio=8)
    return [design for design in hard if design[0].min() >= 3] + drawn


def everyday_designs():
    return random_designs(102, 20, [6, 8, 10, 12, 15, 20, 30, 40])


def show(title, table):
    print(f"{title}\n{pd.DataFrame(table).round(4).to_string()}\n", flush=True)


def profile_size(rng, nobs, sds, alpha, runs=20_000):
    """Draw only the data sets that could be rejected, so that a tiny alpha needs few runs.

    At the true mean, the groups' deviates are independent standard normals. The statistic is at
    most their sum of squares over 1 - 1 / (2 k df), for the least df.
    """
    k = len(nobs)
    least = stats.chi2.isf(alpha, k - 1) * (1 - 1 / (2 * k * (nobs.min() - 1)))
    chance = stats.chi2.sf(least, k)
    z = rng.normal(size=(runs, k))
    z *= np.sqrt(stats.chi2.isf(chance * rng.random(runs), k) / (z**2).sum(1))[:, None]
    t = np.sign(z) * stats.t.isf(stats.norm.sf(np.abs(z)), nobs - 1)
    # A group's sum of squares about the true mean is independent of its t.
    variances = sds**2 * rng.chisquare(nobs, (runs, k)) / (nobs - 1 + t**2)
    outcome = profile(Moments(nobs * 1.0, t * np.sqrt(variances / nobs), variances))
    return chance * (outcome.pvalue < alpha).mean()


def size():
    rng, rows = np.random.default_rng(1), []
    for nobs, sds in small_designs():
        pvalues = welch(normal_moments(rng, nobs, sds, 300_000)).pvalue
        row = {"profile, 0.05": profile_size(rng, nobs, sds, 0.05, 6000)}
        row["welch, 0.05"] = (pvalues < 0.05).mean()
        row["profile, 0.0001, over nominal"] = profile_size(rng, nobs, sds, 1e-4, 3000) / 1e-4
        rows.append(row | {"welch, 0.0001, over nominal": (pvalues < 1e-4).mean() / 1e-4})
    show(f"Size on {len(rows)} small designs", pd.DataFrame(rows).agg(["min", "mean", "max"]).T)


def telling_means(rng, nobs, sds, runs):
    """Means in random directions, far enough apart for middling power."""
    means, weights = rng.normal(size=(runs, len(nobs))), nobs / sds**2
    centred = means - (means @ weights / weights.sum())[:, None]
    return means * np.sqrt((4 + 4 * np.sqrt(len(nobs) - 1)) / (centred**2 @ weights))[:, None]


def pvalues_of(samples, *tests):
    moments = samples.group_moments().standardized()[0]
    on_rows = skew_adjusted, rank_anova, kruskal
    return {test.__name__: test(samples if test in on_rows else moments).pvalue for test in tests}


def power(runs=3000):
    for name, designs in ("small", small_designs()), ("everyday", everyday_designs()):
        rng, rows, tests = np.random.default_rng(2), [], (welch, profile, skew_adjusted)
        for nobs, sds in designs:
            null = draw_rows(rng, NORMAL, nobs, sds, runs)
            shifted = Samples(null.values + null.spread(telling_means(rng, nobs, sds, runs)), nobs)
            without, with_effect = (pd.DataFrame(pvalues_of(s, *tests)) for s in (null, shifted))
            cuts = {"at 0.05": 0.05, "size-adjusted": without.quantile(0.05)}
            rows.append(pd.DataFrame({k: (with_effect < cut).mean() for k, cut in cuts.items()}))
        show(f"Mean power on {len(rows)} {name} designs, normal data", sum(rows) / len(rows))


def skew(runs=4000):
    rng, rows = np.random.default_rng(3), {}
    for name, shape in reporting_shapes().items():
        for number, (nobs, sds) in enumerate(everyday_designs()):
            samples = draw_rows(rng, shape, nobs, sds, runs)
            samples = Samples(samples.values[(samples.group_moments().variances > 0).all(1)], nobs)
            found = pvalues_of(samples, welch, mehrotra, skew_adjusted)
            rows[name, number] = (pd.DataFrame(found) < 0.05).mean()
    sizes = pd.DataFrame(rows).T
    show("Size by shape", sizes.groupby(level=0, sort=False).agg(["mean", "max"]))
    summary = {"mean distance from 0.05": (sizes - 0.05).abs().mean(), "least": sizes.min()}
    summary |= {"largest": sizes.max(), "share above 0.075": (sizes > 0.075).mean()}
    show(f"All {len(sizes)} cases", summary)


def terms(runs=4000):
    rng, rows = np.random.default_rng(4), {}
    for a, b in (2, 2), (2, 3), (2, 6), (3, 3), (3, 4):
        for term, second in ("main effect", np.ones((1, b))), ("interaction", each_minus_last(b)):
            contrast = Contrast.of(np.kron(each_minus_last(a), second))
            for sizes in (3,), (3, 5, 20), (4, 6, 10):
                nobs, sds = rng.choice(sizes, a * b), 8 ** rng.random(a * b)
                moments = normal_moments(rng, nobs, sds, runs)
                rows[f"{a} x {b}", term, str(sizes)] = {
                    test.__name__: (test(moments, contrast).pvalue < 0.05).mean()
                    for test in (welch, profile)
                }
    show(f"Size for {len(rows)} factorial terms", pd.DataFrame(rows).T.agg(["min", "mean", "max"]))


def ranks(runs=4000, single_runs=400):
    rng, rows = np.random.default_rng(5), []
    for nobs, sds in everyday_designs():
        null = draw_rows(rng, NORMAL, nobs, sds, runs)
        row = (pd.DataFrame(pvalues_of(null, kruskal, rank_anova)) < 0.05).mean().to_dict()
        means, pairs = rng.normal(0, 0.4, len(nobs)), np.triu_indices(len(nobs), 1)
        truth = stats.norm.cdf((means[:, None] - means) / np.hypot(sds[:, None], sds)).mean(1)
        errs, covers = [], []
        for values in null.values[:single_runs]:
            pvalues = brunner_munzel(Samples(values, nobs), *pairs)[0].t_test()[1]
            errs.append(pvalues.min() * len(pvalues) < 0.05)
            low, high = relative_effects(Samples(values + null.spread(means), nobs)).interval(0.05)
            covers.append((low < truth) & (truth < high))
        row["brunner_munzel, Holm"], row["effects' coverage"] = np.mean(errs), np.mean(covers)
        rows.append(row)
    show("The rank tests", pd.DataFrame(rows).agg(["min", "mean", "max"]))


def limits(runs=20_000):
    rng, rows = np.random.default_rng(6), {}
    shapes = reporting_shapes()
    for name in "normal", "lognormal 1":
        for nobs in [3, 3, 3], [3, 20, 20], [10, 30, 30]:
            samples = draw_rows(rng, shapes[name], nobs, [1, 1 / 3, 1 / 3], runs)
            found = pd.DataFrame(pvalues_of(samples, welch, mehrotra, profile, skew_adjusted))
            rows |= {(name, str(nobs), alpha): (found < alpha).mean() for alpha in (0.05, 0.001)}
    show("Size with standard deviations 3, 1, 1", pd.DataFrame(rows).T)


def held_out_designs(count=40):
    """Random designs that played no part in the choice of the test's constants."""
    rng, designs = np.random.default_rng(20_000), []
    for number in range(count):
        k = rng.choice([2, 3, 3, 4, 5, 6, 8, 12, 20])
        sizes = [3, 3, 4, 5, 6, 8, 12, 20] if number % 2 else [2, 2, 3, 4, 5, 8, 12]
        designs.append([rng.choice(sizes, k), np.exp(rng.normal(0, rng.choice([0.3, 1, 2]), k))])
    return designs


def rates(designs, means=None, **options):
    rows = []
    for seed, (nobs, variances) in enumerate(designs):
        own_means = means and means(nobs, variances, np.random.default_rng(seed))
        result = ha.simulate(
            nobs,
            variances,
            own_means,
            ["calibrated", "parametric_bootstrap"],
            n_runs=20_000,
            rng=seed,
            progress=False,
            **options,
        )
        rows.append(result.summary_frame()["rate"])
    return pd.DataFrame(rows).reset_index(drop=True)


def distant_means(nobs, variances, rng):
    """Means in a random direction, far enough apart for middling power."""
    means, weights = rng.normal(size=len(nobs)), nobs / variances
    noncentrality = weights @ (means - np.average(means, weights=weights)) ** 2
    return means * np.sqrt((12 + 6 * np.sqrt(len(nobs) - 1)) / noncentrality)


def show_calibration(name, designs):
    sizes, strict = rates(designs), rates(designs, alpha=0.01)
    from_three = sizes[[nobs.min() >= 3 for nobs, _ in designs]]
    skewed = rates(designs, distribution="lognormal")
    table = {
        "mean distance from 0.05": (sizes - 0.05).abs().mean(),
        "least size": sizes.min(),
        "largest size": sizes.max(),
        "least size, every n >= 3": from_three.min(),
        "largest size, every n >= 3": from_three.max(),
        "mean size-adjusted power": rates(designs, distant_means, size_adjusted=True).mean(),
        "mean distance from 0.01": (strict - 0.01).abs().mean(),
        "largest size at 0.01": strict.max(),
        "lognormal: mean size": skewed.mean(),
        "lognormal: largest size": skewed.max(),
    }
    print(f"{len(designs)} {name} designs\n{pd.DataFrame(table).T.round(4).to_string()}")
    for which in (sizes["calibrated"].idxmin(), sizes["calibrated"].idxmax()):
        nobs, variances = designs[which]
        print(f"  size {sizes['calibrated'][which]:.4f}: n {nobs}, variances {variances.round(2)}")


def calibration():
    show_calibration("hard", hard_designs())
    show_calibration("held-out", held_out_designs())


def moderated_rates(rng, nobs, runs=20_000):
    """Give the size at three patterns of variances, and the power over the classic test's."""
    k, total = len(nobs), nobs.sum()
    patterns = {
        "equal": np.ones(k),
        "3 to 1": np.linspace(3, 1, k),
        "one of 4": np.r_[4, [1] * (k - 1)],
    }
    row = {
        name: (moderated(normal_moments(rng, nobs, sds, runs)).pvalue <= 0.05).mean()
        for name, sds in patterns.items()
    }
    critical = stats.f.isf(0.05, k - 1, total - k)
    needed = optimize.brentq(lambda nc: stats.ncf.sf(critical, k - 1, total - k, nc) - 0.8, 1, 500)
    null = normal_moments(rng, nobs, np.ones(k), runs)
    for name, shape in ("all differ", np.arange(k)), ("one differs", np.eye(k)[0]):
        means = shape - nobs @ shape / total
        moments = null._replace(means=null.means + means * np.sqrt(needed / (nobs @ means**2)))
        powers = [(test(moments).pvalue <= 0.05).mean() for test in (moderated, classic)]
        row[f"power, {name}"] = powers[0] / powers[1]
    return row


def moderation():
    """The smallest group comes first, so it is the one that varies most, and that differs."""
    rng = np.random.default_rng(7)
    mixed = [np.sort(rng.integers(3, 7, k)) for k in [*range(3, 9)] * 4]
    kinds = {
        "3 to 8 groups of one size": [[n] * k for k in range(3, 9) for n in (3, 4, 5, 6)],
        "9 to 20 groups of one size": [[n] * k for k in (9, 10, 14, 17, 20) for n in (3, 4, 5, 6)],
        "3 to 8 groups, sizes 3 to 6 mixed": [n for n in mixed if not unlike_sizes(n)[1]],
        "two groups": [[n, n] for n in (3, 4, 5, 6)],
        "groups of two": [[2] * k for k in (3, 8, 20, 40)],
        "unlike sizes": [[2, 5, 5], [3, 9, 9], [3, 20, 20], [3, 3, 12], [5, 30, 30, 30]]
        + [n for n in mixed if unlike_sizes(n)[1]],
    }
    for kind, designs in kinds.items():
        table = pd.DataFrame([moderated_rates(rng, np.array(nobs)) for nobs in designs])
        show(f"moderated: {kind}", table.agg(["min", "max"]))
    skewed = [
        draw_rows(rng, reporting_shapes()["lognormal 1"], [4] * 5, sds, 20_000)
        for sds in ([1] * 5, np.linspace(3, 1, 5))
    ]
    found = [
        (pd.DataFrame(pvalues_of(s, moderated, classic, welch)) <= 0.05).mean() for s in skewed
    ]
    show("Five lognormal groups of 4", dict(zip(["equal", "3 to 1"], found, strict=True)))


def one_differs(runs=10_000):
    """The power at equal variances when one mean lies far from the rest."""
    rng, rows = np.random.default_rng(8), {}
    for k, n, distance in (8, 3, 2.9), (5, 6, 1.7), (3, 20, 0.85):
        moments = normal_moments(rng, np.full(k, n), np.ones(k), runs)
        moments = moments._replace(means=moments.means + distance * np.eye(k)[0])
        tests = classic, welch, moderated, profile
        rows[f"{k} groups of {n}"] = {t.__name__: (t(moments).pvalue <= 0.05).mean() for t in tests}
    show("Power when one group differs", rows)


def speed():
    warnings.simplefilter("ignore", ha.HetanovaWarning)
    for nobs in [20, 20, 20], [5, 20, 20], [3, 3, 3], [5] * 12:
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(sum(nobs), 10_000)))
        names, frame["g"] = list(frame), np.repeat(range(len(nobs)), nobs)
        times = {"welch": [], "profile": [], "skew_adjusted": []}
        for method in list(times) * 5:
            start = time.process_time()
            frame.hetanova.screen(names, "g", method=method, progress=False)
            times[method].append(time.process_time() - start)
        ratios = pd.DataFrame(times).median() / np.median(times["welch"])
        print(
            f"screen of 10,000 responses, n = {nobs}, over Welch's time:", ratios.round(1).to_dict()
        )


if __name__ == "__main__":
    for part in (
        moderation,
        calibration,
        size,
        power,
        one_differs,
        skew,
        limits,
        terms,
        ranks,
        speed,
    ):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
