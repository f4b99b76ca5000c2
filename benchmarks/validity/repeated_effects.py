"""How often the 95% interval of a term's partial omega squared covers the population's value."""

import numpy as np
import pandas as pd

import hetanova  # noqa: F401
from repeated_size import DESIGNS, covariance

RUNS = 300


def population_shares(nobs, means, covariances):
    """Set each term's sum of squares, on the true means, against its own error."""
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
        error = nobs @ np.trace(within @ covariances @ within.T, axis1=1, axis2=2)
        shares[term] = squares / (squares + error)
    return shares


def coverage(design, rng):
    nobs, ratios, shapes, p = design
    covariances = np.array([r * covariance(s, p) for r, s in zip(ratios, shapes, strict=True)])
    means, groups = rng.normal(size=(len(nobs), p)), np.repeat(np.arange(len(nobs)), nobs)
    truths, roots = (
        population_shares(np.array(nobs), means, covariances),
        np.linalg.cholesky(covariances),
    )
    covered = dict.fromkeys(truths, 0)
    for _ in range(RUNS):
        y = means[groups] + (roots[groups] @ rng.normal(size=(len(groups), p, 1)))[..., 0]
        res = pd.DataFrame(y).assign(g=groups).hetanova.repeated(list(range(p)), None, "t", "g")
        for term, truth in truths.items():
            row = res.effect_size(term=term).loc["omega_squared"]
            covered[term] += row["ci_low"] <= truth <= row["ci_high"]
    return {term: f"{covered[term] / RUNS:.3f} at {truths[term]:.2f}" for term in truths}


if __name__ == "__main__":
    stream, designs = np.random.default_rng(0), DESIGNS[::3]
    index = pd.Index([str(design[0]) for design in designs], name="group sizes")
    print(pd.DataFrame([coverage(design, stream) for design in designs], index).to_string())
