"""Fit the forecasts behind the notes to the tuning designs, and write methods/level/weights.json.

`python benchmarks/validity/fit_notes.py welch tukey` refits some tests; without names, all.
"""

import json
import sys

import numpy as np
from scipy import special

from hetanova.diagnostics import pair_traits, traits
from hetanova.diagnostics.forecast import WEIGHTS
from hetanova.oneway.methods import METHODS
from true_sizes import ALPHA, all_tests, comparisons, draw_moments, draw_tested, sizes

LIBERAL, SOUND = 0.075, 0.06
MOST_TRAITS, SAMPLES = 7, 6
# The tests that miss their level even in large groups, when variances differ.
INEXACT = {
    "classic", "brown_forsythe", "mehrotra", "asiribo_gurland", "anova_type", "kruskal",
    "normal_scores", "rank_anova", "tukey", "dunn",
}  # fmt: skip
# The sizes alone are enough if they miss, and cry wolf, no more often than this.
ENOUGH = 0.05
# Terms get a threshold of their own if this many of their designs are liberal.
FEWEST_TERMS = 15


def shift(size):
    return special.ndtri(size) - special.ndtri(ALPHA)


def samples(which, kind, name, count):
    """Give each design, its size, and its groups' sizes and sample variances in some data sets."""
    rng = np.random.default_rng(0)
    for design, size in sizes(which, kind, name):
        if kind == "pairs":
            moments = draw_moments(design, rng, count)
        else:
            moments = draw_tested(METHODS[name], design, rng, count)
        nobs = np.broadcast_to(moments.nobs, moments.means.shape)[0]
        yield design, size, nobs, moments.variances


def tabulate(kinds, name, uses_variances):
    """Give the names of the traits that the test may use, their values, the sizes and kinds."""
    source = pair_traits if kinds == ["pairs"] else traits
    allowed = source.SMALL_SAMPLE | getattr(source, "CAUTIOUS", {})
    allowed |= source.LASTING if name in INEXACT else {}
    count, rows, truth, terms = SAMPLES if uses_variances else 1, [], [], []
    for which in ("tuning", "extreme-tuning"):
        for kind in kinds:
            for design, size, nobs, variances in samples(which, kind, name, count):
                variances = variances if uses_variances else None
                if kind == "pairs":
                    seen = pair_traits.PairDesign(nobs, variances, comparisons(design))
                else:
                    seen = traits.GroupDesign(nobs, variances, design.contrast)
                rows.append([trait(seen) + np.zeros(count) for trait in allowed.values()])
                truth += [size] * count
                terms += [kind == "term"] * count
    return list(allowed), np.hstack(rows).T, np.array(truth), np.array(terms)


def regress(x, truth):
    """Fit the shifts, most closely near the boundary. Both sides of it count about alike."""
    middle, width = shift(0.067), 0.1
    liberal = (truth > 0.067).mean()
    weights = np.where(truth > 0.067, 1 / (liberal + 0.02), 1 / (1.02 - liberal)) / len(truth)
    target = shift(np.clip(truth, 0.03, 0.9))
    ridge = 1e-4 * np.eye(x.shape[1])

    def squeezed(shifts):
        return np.arcsinh((shifts - middle) / width)

    # Gauss-Newton steps, starting from the fit that is linear about the true shifts.
    slopes = x / np.hypot(width, target - middle)[:, None]
    weighted = slopes.T * weights
    response = target / np.hypot(width, target - middle)
    found = np.linalg.solve(weighted @ slopes + ridge, weighted @ response)
    for _ in range(4):
        slopes = x / np.hypot(width, x @ found - middle)[:, None]
        weighted = slopes.T * weights
        gradient = weighted @ (squeezed(target) - squeezed(x @ found)) - ridge @ found
        found += 0.8 * np.linalg.solve(weighted @ slopes + ridge, gradient)
    return found, weights @ (squeezed(target) - squeezed(x @ found)) ** 2


def best_threshold(shifts, truth):
    """Make the larger of the two error rates least; among equals, keep near a size of 0.067."""
    trials = shift(np.arange(0.055, 0.08, 0.0002))
    noted = shifts > trials[:, None]
    # A design or two may pass the mark by the noise of the simulation alone.
    missed = 1 - noted[:, truth > LIBERAL].mean(1) if (truth > LIBERAL).mean() > 0.006 else 0
    errors = np.maximum(missed, noted[:, truth < SOUND].mean(1))
    best = np.argmin(errors + 0.1 * np.abs(trials - shift(0.067)))
    return trials[best], errors[best]


def fit(kinds, name, uses_variances):
    """Add traits one at a time, while each takes 2% off the loss."""
    names, x, truth, terms = tabulate(kinds, name, uses_variances)
    chosen, loss = [], np.inf
    while len(chosen) < MOST_TRAITS:
        rest = (column for column in range(len(names)) if column not in chosen)
        least, column = min((regress(x[:, [*chosen, c]], truth)[1], c) for c in rest)
        if least > 0.98 * loss:
            break
        chosen, loss = [*chosen, column], least
    found = regress(x[:, chosen], truth)[0].round(3)
    shifts = x[:, chosen] @ found
    threshold, error = best_threshold(shifts, truth)
    weights = dict(zip([names[column] for column in chosen], found.tolist(), strict=True))
    fields = {"uses_variances": uses_variances, "threshold": round(threshold, 3)}
    if len(set(truth[terms & (truth > LIBERAL)])) >= FEWEST_TERMS:
        fields["threshold"] = round(best_threshold(shifts[~terms], truth[~terms])[0], 3)
        fields["term_threshold"] = round(best_threshold(shifts[terms], truth[terms])[0], 3)
    return fields | {"weights": weights}, error


if __name__ == "__main__":
    stored = json.loads(WEIGHTS.read_text()) if WEIGHTS.exists() else {"tests": {}, "pairs": {}}
    wanted = {}
    for kind, name in all_tests():
        if name in sys.argv[1:] or not sys.argv[1:]:
            wanted.setdefault(("pairs" if kind == "pairs" else "tests", name), []).append(kind)
    for (family, name), kinds in wanted.items():
        fits = [] if name in INEXACT else [fit(kinds, name, uses_variances=False)]
        if not fits or fits[0][1] > ENOUGH:
            fits.append(fit(kinds, name, uses_variances=True))
        stored[family][name] = min(fits, key=lambda found: found[1])[0]
        print(family, name, "error rate", *(f"{error:.3f}" for _, error in fits), flush=True)
        WEIGHTS.write_text(json.dumps(stored, indent=1) + "\n")
