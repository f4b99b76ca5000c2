"""Whether the note on a test without power agrees with the simulated power, and what notes cost."""

import itertools
from unittest import mock

import numpy as np

from hetanova.diagnostics.power import far_apart, is_powerless
from hetanova.oneway.methods import METHODS
from measure import groups_frame, seconds
from true_sizes import Design, draw_rows, random_groups


def power(method, nobs, rng):
    """Simulate means that lie 5 SD apart, in groups of one variance."""
    rows = draw_rows(Design(nobs, np.ones(len(nobs))), rng, 100)
    rows = rows._replace(values=rows.values + rows.spread(far_apart(len(nobs), None)))
    group_moments = method.group_moments(rows.group_moments(), rows, {})
    with np.errstate(all="ignore"):
        outcome = method.test(rows if method.on_samples else group_moments.standardized()[0])
    return (outcome.pvalue <= 0.05).mean(), np.atleast_2d(group_moments.nobs)[:1]


def agreement(rng):
    designs = [np.full(k, float(n)) for k, n in itertools.product([2, 3, 5, 10, 20], range(2, 7))]
    designs += [np.sort(random_groups(rng, rng.integers(2, 9))[0]) for _ in range(25)]
    found = []
    for method, nobs in itertools.product(METHODS.values(), designs):
        if not method.batch:
            true, tested = power(method, nobs, rng)
            found.append((true, is_powerless(method, tested)[0]))
    true, noted = np.transpose(found)
    for title, which in {"below 0.3": true < 0.3, "above 0.8": true > 0.8}.items():
        print(f"Power {title}: noted in {noted[which].sum():.0f} of {which.sum()} cases")


def silent(*_):
    return []


def cost():
    frame = groups_frame(30, 3)
    for method in ("welch", "classic"):

        def call(method=method):
            return frame.hetanova.anova("y", "g", method)

        noted = seconds(call, budget=0.5)[0]
        with mock.patch("hetanova.fits.cells.hypothesis_notes", silent):
            bare = seconds(call, budget=0.5)[0]
        print(f"{method}: {noted * 1e3:.2f} ms with its notes, {bare * 1e3:.2f} ms without")


if __name__ == "__main__":
    agreement(np.random.default_rng(0))
    cost()
