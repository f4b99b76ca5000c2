"""For coverage.py: each function draws one normal data set and tells which intervals cover.

An interval for one group is that of the first, which is the smallest. A family of pairs counts as
covered only if all its intervals cover at once.
"""

import numpy as np
import pandas as pd
import scipy

import hetanova  # noqa: F401
from repeated_size import covariance


def covered(limits, truth):
    low, high = limits
    return (low <= truth + 1e-12) & (truth - 1e-12 <= high)


def covers(table, truth):
    return covered(table[["ci_low", "ci_high"]].to_numpy().T, truth)


def pairs_covered(pairs, truth, convert=None):
    table = pairs.summary_frame()
    differences = truth[table["group2"].to_numpy(int)] - truth[table["group1"].to_numpy(int)]
    return covers(table, convert(differences) if convert else differences).all()


def or_noted(name, hit, notes, words):
    """Count an interval that can fall short twice: as it is, and excusing a miss with a note."""
    return {name: hit, f"{name}, or noted": hit or any(words in note for note in notes)}


def _one_way(rng, nobs, truth, sds):
    codes = np.repeat(np.arange(len(nobs)), nobs)
    return pd.DataFrame({"y": rng.normal(truth[codes], sds[codes]), "g": codes})


def _prediction(rng, res, row, mean, sd):
    prediction = res.get_prediction(row)
    return {
        "predicted mean": covered(prediction.conf_int()[0], mean),
        "new value": covered(prediction.conf_int(obs=True)[0], rng.normal(mean, sd)),
    }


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
        "relative effect": (covers(margins, effects)[0], margins.get("note", [])[:1]),
        "contrast": (covers(contrast.estimates, weights @ effects)[0], contrast.notes),
        "pairs, brunner_munzel": (covers(pairs, deltas).all(), family.notes),
    }
    hits = {}
    for name, (hit, notes) in found.items():
        hits |= or_noted(name, hit, notes, "too narrow")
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
