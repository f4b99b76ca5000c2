"""How often each 95% interval that the library prints covers the population's true value.

Name some of the parts to run only those: effects, terms, random, means, directed, ranks, linear,
repeated, ratios and rates. A number among them sets the data sets for intervals found one fit at a
time. An interval for one group is that of the first, which is the smallest. A family of pairs
counts as covered only if all its intervals cover at once.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import scipy

import hetanova as ha
from hetanova.arrays import Samples
from hetanova.diagnostic import with_code
from hetanova.effects.distance import distance
from hetanova.effects.shares import EffectGroups, group_scatter, group_squares, share_limits
from hetanova.oneway.trimming import trimmed_moments
from hetanova.postestimation.ttest import noncentrality
from hetanova.render.table import row_notes
from repeated_size import DESIGNS as SPLIT_PLOTS
from repeated_size import covariance

ALPHA = 0.05
# Data sets for the intervals that work in batches, and for those found one fit at a time.
BATCH, RUNS = 2000, 400

# The groups' sizes, the pattern of their means, and their standard deviations.
DESIGNS = {
    "3 x 10, equal SDs": ([10] * 3, [0, 1, 2], [1] * 3),
    "1000, 1000, 5": ([1000, 1000, 5], [0, 1, 0], [1] * 3),
    "5, 20, 40, small is noisy": ([5, 20, 40], [3, 0, 0], [4, 2, 1]),
    "5, 20, 40, small is tight": ([5, 20, 40], [3, 0, 0], [1, 2, 4]),
    "8, 12, SDs 1, 5": ([8, 12], [0, 4], [1, 5]),
    "4 x 4, SDs 1 to 4": ([4] * 4, [0, 1, 3, 5], [1, 2, 3, 4]),
    "50 groups of 5 to 29": (5 + np.arange(50) // 2, np.arange(50) % 4, 1 + np.arange(50) % 3),
}
SMALL = {
    name: tuple(map(np.array, DESIGNS[name]))
    for name in ("5, 20, 40, small is noisy", "5, 20, 40, small is tight", "4 x 4, SDs 1 to 4")
}
PAIRWISE = [
    "games_howell", "dunnett_t3", "tamhane_t2", "dunnett_c", "welch_t", "parametric_bootstrap",
    "tukey",
]  # fmt: skip


def covered(limits, truth):
    low, high = limits
    return (low <= truth + 1e-12) & (truth - 1e-12 <= high)


def covers(table, truth):
    return covered(table[["ci_low", "ci_high"]].to_numpy().T, truth)


def pairs_covered(pairs, truth, convert=None):
    table = pairs.summary_frame()
    differences = truth[table["group2"].to_numpy(int)] - truth[table["group1"].to_numpy(int)]
    return covers(table, convert(differences) if convert else differences).all()


def or_noted(name, hit, notes, *codes):
    """Count an interval that can fall short twice: as it is, and excusing a miss with a note."""
    return {name: hit, f"{name}, or noted": hit or bool(with_code(notes, *codes))}


def _one_way(rng, nobs, truth, sds):
    codes = np.repeat(np.arange(len(nobs)), nobs)
    return pd.DataFrame({"y": rng.normal(truth[codes], sds[codes]), "g": codes})


def _prediction(rng, res, row, mean, sd):
    prediction = res.get_prediction(row)
    return {
        "predicted mean": covered(prediction.conf_int()[0], mean),
        "new value": covered(prediction.conf_int(obs=True)[0], rng.normal(mean, sd)),
    }


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string(float_format='%.3f')}", flush=True)


def measure(title, run, designs):
    """Show how often each interval of `run` covers, with a column for each design."""
    rng = np.random.default_rng(0)
    columns = {
        name: pd.DataFrame(run(rng, *design) for _ in range(RUNS)).astype(float).mean()
        for name, design in designs.items()
    }
    show(f"{title}, {RUNS} runs", pd.DataFrame(columns).T)


def errors(rng, shape, skewed=False):
    """Draw values of mean 0 and variance 1; skewed ones are gamma, with a skewness of 1."""
    return (rng.standard_gamma(4, shape) - 4) / 2 if skewed else rng.standard_normal(shape)


def effects():
    """Give the least coverage over no effect, and a small, a large and a huge one."""
    rng, rows = np.random.default_rng(0), {}
    for name, design in DESIGNS.items():
        nobs, pattern, sds = map(np.array, design)
        p, rows[name] = nobs / nobs.sum(), {}
        for kind in ("normal", "trimmed", "skewed"):
            noise = errors(rng, (BATCH, nobs.sum()), kind == "skewed") * np.repeat(sds, nobs)
            rates = []
            for means in np.outer([0, 0.3, 1, 3], pattern):
                samples = Samples(noise + np.repeat(means, nobs), nobs)
                plain = samples.group_moments()
                group_moments = trimmed_moments(samples) if kind == "trimmed" else plain
                groups = EffectGroups.of(plain.nobs, group_moments, False)
                between = p @ (means - p @ means) ** 2
                f2 = p @ ((means - np.average(means, weights=p / sds**2)) / sds) ** 2
                shares = share_limits(group_squares(groups), group_scatter(groups), ALPHA)
                rates.append([
                    covered(shares, between / (between + p @ sds**2)).mean(),
                    covered(distance(groups, False).limits(ALPHA), f2).mean(),
                ])  # fmt: skip
            rows[name][f"share, {kind}"], rows[name][f"f2, {kind}"] = np.min(rates, 0)
    show(f"Effect sizes: the least coverage over four effects, {BATCH:,} runs", rows)


def terms():
    """Give the least coverage of a partial share over a small and a large effect."""
    rng, rows = np.random.default_rng(0), {}
    models = {
        "factorial": _factorial,
        "ANCOVA": _ancova,
        "REML": partial(_ancova, method="kenward_roger", variance_by="g"),
    }
    for name, model in models.items():
        for sds in ([4, 2, 1], [1, 2, 4]):
            hits = [pd.DataFrame(model(rng, sds, size) for _ in range(RUNS)) for size in (0.5, 2)]
            rows[f"{name}, SDs {sds}"] = pd.concat([h.mean() for h in hits], axis=1).min(axis=1)
    show(f"Partial shares in groups of 6, 20 and 40, {RUNS} runs", rows)


def _groups(sds):
    codes = np.repeat([0, 1, 2], [6, 20, 40])
    return pd.DataFrame({"g": codes, "b": np.arange(66) % 2}), np.take(sds, codes)


def _share_is_covered(res, term, design, columns, means, sds):
    """The true sum of squares is what the means lose when the term's columns are left out."""
    kept = np.delete(design, columns, 1)
    signal = ((means - kept @ np.linalg.lstsq(kept, means, rcond=None)[0]) ** 2).sum()
    limits = res.effect_size(term=term).loc["omega_squared", ["ci_low", "ci_high"]]
    return covered(limits, signal / (signal + sds @ sds))


def _factorial(rng, sds, size):
    frame, sds = _groups(sds)
    g, b = np.array([[1, 0], [0, 1], [-1, -1]])[frame["g"]], 1 - 2 * frame[["b"]].to_numpy()
    design = np.column_stack([np.ones(66), g, b, g * b])
    means = design @ [0, 2, -1, 0.5, 1, 0] * size
    res = frame.assign(y=rng.normal(means, sds)).hetanova.fit("y ~ C(g) * C(b)")
    return {
        "groups": _share_is_covered(res, "C(g)", design, [1, 2], means, sds),
        "other term": _share_is_covered(res, "C(g):C(b)", design, [4, 5], means, sds),
    }


def _ancova(rng, sds, size, **options):
    frame, sds = _groups(sds)
    frame["x"] = np.exp(np.cos(np.arange(66)))
    design = np.column_stack([np.ones(66), np.eye(3)[frame["g"], 1:], frame["x"]])
    means = design @ [0, -3, -3, 1] * size
    res = frame.assign(y=rng.normal(means, sds)).hetanova.fit("y ~ C(g) + x", **options)
    return {
        "groups": _share_is_covered(res, "C(g)", design, [1, 2], means, sds),
        "other term": _share_is_covered(res, "x", design, [3], means, sds),
    }


def random():
    rng, rows = np.random.default_rng(0), {}
    designs = {
        "20 x 5": ([5] * 20, np.linspace(1, 3, 20)),
        "4, 10, 30": ([4, 10, 30], [3, 2, 1]),
        "8 groups of 6 to 90": (np.arange(6, 91, 12), [2] * 8),
        "10 known errors": (None, np.linspace(0.2, 1.5, 10)),
    }
    for name, (nobs, sds) in designs.items():
        sems = np.array(sds) if nobs is None else sds / np.sqrt(nobs)
        for tau2 in (0, 0.1, 1):
            hits = [_random_run(rng, nobs, sems, tau2) for _ in range(RUNS)]
            rows[f"{name}, tau2 {tau2}"] = pd.DataFrame(hits).mean()
    show(f"Random effects (Paule-Mandel), {RUNS} runs", rows)


def _random_run(rng, nobs, sems, tau2):
    means = rng.normal(0, np.sqrt(tau2 + sems**2))
    if nobs is not None:
        df = np.subtract(nobs, 1)
        sems = sems * np.sqrt(rng.chisquare(df) / df)
    res = ha.HetANOVA.from_summary(means, nobs=nobs, sems=sems).fit("cochran")
    hits = {}
    for interval in ("z", "adhoc", "knha"):
        pooled = res.random_effects(interval=interval)
        hit = covered((pooled.ci_low, pooled.ci_high), 0)
        hits |= or_noted(
            f"mean, {interval}", hit, pooled.notes, "normal_interval", "small_knha_error"
        )
    hits["tau2"] = covered((pooled.tau2_ci_low, pooled.tau2_ci_high), tau2)
    hit = covered(pooled.prediction_interval, rng.normal(0, np.sqrt(tau2)))
    hits |= or_noted("prediction", hit, pooled.notes, "narrow_prediction")
    if tau2 == 0:
        hits["common effect"] = covered(pooled.common_effect[["ci_low", "ci_high"]], 0)
    return hits


def means():
    """Pairs count as covered only if all of a family's intervals cover at once.

    Under Holm's adjustment, welch_t does not promise that. Tukey's assumes equal variances.
    """
    measure("Means and their differences", _means_run, SMALL)


def _means_run(rng, nobs, truth, sds):
    codes = np.repeat(np.arange(len(nobs)), nobs)
    frame = pd.DataFrame({"y": rng.normal(truth[codes], sds[codes]), "g": codes})
    frame["size"] = np.exp(frame["y"])
    res, trimmed = (frame.hetanova.fit("y ~ C(g)", name) for name in ("welch", "trimmed_welch"))
    weights = np.eye(len(nobs))[0] - 1 / len(nobs)
    ratio = frame.hetanova.fit("np.log(size) ~ C(g)").contrast(weights, scale="response")
    new = res.get_prediction({"g": [0]}).conf_int(obs=True)[0]
    hits = {
        "group mean": covers(res.groups, truth)[0],
        "marginal mean": covers(res.marginal_means(), truth)[0],
        "coefficient": covered(res.conf_int().iloc[1], truth[1] - truth[0]),
        "contrast": covers(res.contrast(weights).estimates, weights @ truth)[0],
        "trimmed contrast": covers(trimmed.contrast(weights).estimates, weights @ truth)[0],
        "ratio": covers(ratio.estimates, np.exp(weights @ truth))[0],
        "new value": covered(new, rng.normal(truth[0], sds[0])),
    }
    for method in PAIRWISE:
        options = {"n_resamples": 1999, "rng": rng} if method == "parametric_bootstrap" else {}
        pairs = res.pairwise(method, **options)
        hits[f"pairs, {method}"] = hit = pairs_covered(pairs, truth)
        if method == "tukey":
            hits |= or_noted("pairs, tukey", hit, pairs.notes, "liberal")
    return hits


def directed_run(rng, nobs, truth, sds):
    frame = _one_way(rng, nobs, truth, sds)
    res, trimmed = (frame.hetanova.fit("y ~ C(g)", name) for name in ("welch", "trimmed_welch"))
    logs = frame.assign(size=np.exp(frame["y"])).hetanova.fit("np.log(size) ~ C(g)")
    weights, steps = np.eye(len(nobs))[0] - 1 / len(nobs), np.arange(len(nobs))
    line = (steps - steps.mean()) / np.linalg.norm(steps - steps.mean())
    one_sided = res.contrast(weights, alternative="less").estimates
    hits = {
        "one-sided contrast": covers(one_sided, weights @ truth)[0],
        "linear trend": covers(res.trend(degree=1).estimates, line @ truth)[0],
        "geometric mean": covers(logs.marginal_means(scale="response"), np.exp(truth))[0],
        "pairs, ratios": pairs_covered(logs.pairwise(scale="response"), truth, np.exp),
        "trimmed mean": covers(trimmed.marginal_means(), truth)[0],
        "pairs, trimmed": pairs_covered(trimmed.pairwise(), truth),
    }
    for name, hit in _prediction(rng, trimmed, {"g": [0]}, truth[0], sds[0]).items():
        hits[f"{name}, trimmed"] = hit
    for method in ("games_howell", "dunnett_t3", "tamhane_t2", "dunnett_c", "parametric_bootstrap"):
        options = {"n_resamples": 1999, "rng": rng} if method == "parametric_bootstrap" else {}
        for alternative in ("two-sided", "greater"):
            pairs = res.pairwise(method, control=0, alternative=alternative, **options)
            hits[f"control, {alternative}, {method}"] = pairs_covered(pairs, truth)
    return hits


def ranks_run(rng, nobs, truth, sds):
    res = _one_way(rng, nobs, truth, sds).hetanova.fit("y ~ C(g)", "rank_anova")
    wins = scipy.special.ndtr(np.subtract.outer(truth, truth) / np.hypot.outer(sds, sds))
    effects, weights = wins.mean(1), np.eye(len(nobs))[0] - np.eye(len(nobs))[-1]
    family = res.pairwise("brunner_munzel", adjust="bonferroni")
    pairs, margins, contrast = family.summary_frame(), res.marginal_means(), res.contrast(weights)
    deltas = 2 * wins[pairs["group2"].to_numpy(int), pairs["group1"].to_numpy(int)] - 1
    found = {
        "relative effect": (covers(margins, effects)[0], row_notes(margins)[0]),
        "contrast": (covers(contrast.estimates, weights @ effects)[0], contrast.notes),
        "pairs, brunner_munzel": (covers(pairs, deltas).all(), family.notes),
    }
    hits = {}
    for name, (hit, notes) in found.items():
        hits |= or_noted(name, hit, notes, "narrow_interval", "no_overlap")
    return hits


def linear_run(rng, nobs, sds, terms, method):
    codes, steps = np.repeat(np.arange(len(nobs)), nobs), np.arange(len(nobs))
    x = rng.lognormal(0, 0.7, len(codes))
    levels, slopes = steps % 3, 1 + steps * ("*" in terms)
    means = levels[codes] + slopes[codes] * x
    frame = pd.DataFrame({"y": rng.normal(means, np.take(sds, codes)), "x": x})
    options = {} if method == "welch" else {"variance_by": "g"}
    res = frame.assign(g=pd.Categorical(codes)).hetanova.fit(f"y ~ {terms}", method, **options)
    adjusted, weights = levels + slopes * x.mean(), (steps == 0) - 1 / len(nobs)
    hits = {
        "coefficient": covered(res.conf_int().iloc[1], levels[1]),
        "adjusted mean": covers(res.marginal_means("g"), adjusted)[0],
        "slope": covers(res.slopes("x", by="g"), slopes)[0],
        "contrast": covers(res.contrast(weights, term="g").estimates, weights @ adjusted)[0],
        "pairs": pairs_covered(res.pairwise(term="g"), adjusted),
        "control": pairs_covered(res.pairwise(term="g", control=0), adjusted),
    }
    if "*" in terms:
        hits["pairs of slopes"] = pairs_covered(res.pairwise(slope="x"), slopes)
    if "+" in terms:
        signal = (x - frame.groupby(codes)["x"].transform("mean")).pow(2).sum()
        share = signal / (signal + np.dot(nobs, np.square(sds)))
        hits["covariate's share"] = covers(res.effect_size(term="x"), share)[0]
    return hits | _prediction(rng, res, {"g": [0], "x": [2]}, 2, sds[0])


def repeated_run(rng, nobs, ratios, shapes, p):
    covariances = np.array([r * covariance(s, p) for r, s in zip(ratios, shapes, strict=True)])
    codes = np.repeat(np.arange(len(nobs)), nobs)
    truth = np.outer(1 + np.arange(len(nobs)), np.arange(p) % 3) / 2
    noise = np.linalg.cholesky(covariances)[codes] @ rng.normal(size=(len(codes), p, 1))
    frame = pd.DataFrame(truth[codes] + noise[..., 0]).assign(g=codes)
    res, times = frame.hetanova.repeated(list(range(p)), None, "t", "g"), truth.mean(0)
    weights = np.eye(p)[-1] - 1 / p
    hits = {
        "cell mean": covers(res.groups, truth.ravel())[0],
        "group's mean": covers(res.marginal_means("g"), truth.mean(1))[0],
        "occasion's mean": covers(res.marginal_means("t"), times)[0],
        "coefficient": covered(res.conf_int().iloc[1], truth[1, 0] - truth[0, 0]),
        "contrast": covers(res.contrast(weights, term="t").estimates, weights @ times)[0],
        "pairs of groups": pairs_covered(res.pairwise(term="g"), truth.mean(1)),
        "pairs of occasions": pairs_covered(res.pairwise(term="t"), times),
        "control occasion": pairs_covered(res.pairwise(term="t", control=0), times),
    }
    sd = np.sqrt(covariances[0, 0, 0])
    return hits | _prediction(rng, res, {"g": [0], "t": [0]}, truth[0, 0], sd)


def directed():
    measure("Controls, one-sided intervals, trends and ratios", directed_run, SMALL)


def ranks():
    """Ranks are tried with no effect too, and with groups that barely overlap."""
    designs = {
        f"{name} x {size}": (nobs, size * pattern, sds)
        for name, (nobs, pattern, sds) in SMALL.items()
        for size in (0, 1, 2)
    }
    measure("Relative effects and Cliff's delta", ranks_run, designs)


def linear():
    designs = {
        "6, 20, 40, small is noisy": ([6, 20, 40], [4, 2, 1], "g * x"),
        "6, 20, 40, small is tight": ([6, 20, 40], [1, 2, 4], "g + x"),
        "12 x 6, SDs 1 to 4": ([6] * 12, np.linspace(1, 4, 12), "g + x"),
    }
    for method in ("welch", "kenward_roger"):
        measure(f"A skewed covariate, {method}", partial(linear_run, method=method), designs)
    name, design = designs.popitem()
    run = partial(linear_run, method="satterthwaite")
    measure("A skewed covariate, satterthwaite", run, {name: design})


def repeated():
    designs = {f"{design[0]} x {design[3]}": design for design in SPLIT_PLOTS[3::3]}
    measure("Repeated measures: subjects x occasions", repeated_run, designs)


def ratios():
    """Each level of `run` is one experiment, so that one call serves a batch of them."""
    designs = {
        "3, 3; means 10, 20; SDs 1, 2": ([3, 3], [10, 20], [1, 2]),
        "5, 40; means 10, 15; SDs 4, 1": ([5, 40], [10, 15], [4, 1]),
        "3, 30; means 10, 15; SDs 2, 1": ([3, 30], [10, 15], [2, 1]),
        "10, 10; means 1, 4; SDs 1, 1": ([10, 10], [1, 4], [1, 1]),
        "7, 10, 14, 20; means 10 to 2": ([7, 10, 14, 20], [10, 8, 5, 2], [3, 2, 1, 0.7]),
    }
    rng, rows, batch = np.random.default_rng(0), {}, 250
    for name, design in designs.items():
        nobs, truth, sds = map(np.array, design)
        index = pd.MultiIndex.from_product([range(batch), range(len(nobs))], names=["run", "g"])
        n, sd, found = np.tile(nobs, batch), np.tile(sds, batch), []
        for _ in range(-(-RUNS // batch)):
            means = pd.Series(rng.normal(np.tile(truth, batch), sd / np.sqrt(n)), index)
            res = ha.HetANOVA.from_summary(means, sd**2 * rng.chisquare(n - 1) / (n - 1), n).fit()
            table = res.pairwise("welch_t", control=0, adjust="sidak", by="run", scale="ratio")
            table = table.summary_frame()
            table["hit"] = covers(table, truth[table["group2"].to_numpy(int)] / truth[0])
            table["bounded"] = np.isfinite(table["ci_low"])
            found.append(table.groupby("run")[["hit", "bounded"]].all())
        rows[name] = pd.concat(found).mean()
    show(f"Ratios to the first group, all at once, {len(found) * batch} runs", rows)
    _cohens_d(rng)
    measure("Ratios of other kinds", _ratios_run, {"one design each": ()})


def _ratios_run(rng):
    truth = np.array([10, 8, 5, 2])
    res = _one_way(rng, [7, 10, 14, 20], truth, np.array([3, 2, 1, 0.7])).hetanova.fit("y ~ C(g)")
    pairs = res.pairwise(scale="ratio").summary_frame()
    first, second = pairs[["group1", "group2"]].to_numpy(int).T
    before = rng.normal(10, 3, 8)
    paired = pd.DataFrame({0: before, 1: 1.5 * before + rng.normal(0, 2, 8)})
    fold = paired.hetanova.repeated([0, 1], None, "t").contrast([-1, 1], scale="ratio")
    return {
        "all pairs": covers(pairs, truth[second] / truth[first]).all(),
        "contrast": covers(res.contrast([-2, 1, 1, 0], scale="ratio").estimates, 0.65)[0],
        "eight paired subjects": covers(fold.estimates, 1.5)[0],
    }


def _cohens_d(rng, runs=20_000):
    """The interval covers when t lies within the middle 95% of its noncentral distribution."""
    rows = {}
    for nobs, sds in [
        ((3, 3), (1, 1)), ((5, 5), (1, 3)), ((20, 20), (1, 2)), ((5, 40), (3, 1)),
        ((5, 40), (1, 3)), ((3, 30), (2, 1)), ((50, 500), (1, 2)),
    ]:  # fmt: skip
        n, variances = np.array(nobs), np.square(sds)
        drawn = variances * rng.chisquare(n - 1, (runs, 2)) / (n - 1)
        se = np.sqrt((drawn / n).sum(1))
        df = se**4 / ((drawn / n) ** 2 / (n - 1)).sum(1)
        rows[f"sizes {nobs}, SDs {sds}"] = row = {}
        for d in (0, 0.8, 3):
            t = rng.normal(d * np.sqrt(variances.mean()), np.sqrt((variances / n).sum()), runs) / se
            shift = d * np.sqrt(drawn.mean(1)) / se
            hits = np.abs(scipy.stats.nct.cdf(t, df, shift) - 0.5) < 0.475
            for run in range(20):
                limits = [noncentrality(t[run], df[run], area) for area in (0.975, 0.025)]
                assert covered(limits, shift[run]) == hits[run]
            row[f"d = {d}"] = hits.mean()
    show(f"Cohen's d, {runs:,} runs", rows)


def rates():
    """The classic test's size and power are known exactly when the variances are equal."""
    hits, critical = [], scipy.stats.f.isf(ALPHA, 1, 18)
    for seed in range(RUNS):
        run = {}
        for name, shift in {"size": 0, "power": 1}.items():
            study = ha.simulate([10, 10], 1, [0, shift], methods="classic", n_runs=500, rng=seed)
            truth = scipy.stats.ncf.sf(critical, 1, 18, 5) if shift else ALPHA
            run[name] = covered(study.summary_frame().iloc[0][["ci_low", "ci_high"]], truth)
        hits.append(run)
    show(f"Simulated rates, {RUNS} runs", {"two groups of 10": pd.DataFrame(hits).mean()})


if __name__ == "__main__":
    warnings.simplefilter("ignore", ha.HetanovaWarning)
    parts = effects, terms, random, means, directed, ranks, linear, repeated, ratios, rates
    parts = {part.__name__: part for part in parts}
    RUNS = next((int(word) for word in sys.argv[1:] if word.isdigit()), RUNS)
    for chosen in [word for word in sys.argv[1:] if not word.isdigit()] or parts:
        parts[chosen]()
