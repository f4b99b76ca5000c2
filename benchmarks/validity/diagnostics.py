"""How often the diagnostics are right, on designs that played no part in setting their rules.

The argument names the study: `sizes` (the default), `cost`, `skew`, `screens` or
`skewed-screens`. docs/evidence/diagnostics.md has the results.
"""

import itertools
import sys
import time
import warnings

import numpy as np
import pandas as pd

import hetanova as ha
from hetanova.arrays import Moments, Samples
from hetanova.diagnostic import with_code
from hetanova.diagnostics.advice import hypothesis_notes
from hetanova.diagnostics.pairs import family_notes
from hetanova.diagnostics.skew import measure_skew
from hetanova.oneway.methods import METHODS
from hetanova.oneway.welch import welch
from hetanova.render.table import table_notes
from true_sizes import (
    Design,
    all_tests,
    draw_moments,
    draw_rows,
    draw_tested,
    log_uniform,
    pairs_of,
    random_groups,
    sizes,
)

LIBERAL, SOUND, SAMPLES = 0.075, 0.06, 4


def notes_at(kind, name, design, rng):
    """Give each sample's diagnostics. They see only its sizes and variances."""
    if kind == "pairs":
        moments = draw_moments(design, rng, SAMPLES)
        family = np.eye(len(design.nobs)), *pairs_of(design), design.sides
        return [family_notes(name, moments.select(i), *family) for i in range(SAMPLES)]
    method = METHODS[name]
    moments = draw_tested(method, design, rng, SAMPLES)
    return [
        hypothesis_notes(method, moments.select(i), design.contrast, 0, design.nobs)
        for i in range(SAMPLES)
    ]


def key(kind, name, design):
    return kind, name, design.nobs.tobytes(), design.variances.tobytes()


def share(flags):
    return f"{np.mean(flags):.0%} ({len(flags) // SAMPLES})" if flags else "no design"


def caught_and_false_alarms(rng, which="report", *names):
    found = {test: sizes(which, *test) for test in all_tests() if test[1] in names or not names}
    truth = {key(*test, design): size for test in found for design, size in found[test]}
    quoted, advised, flags = [], [], {"liberal": [], "sound": []}
    print("| Test | Of | Liberal | Sound |\n| --- | --- | --- | --- |")
    for (kind, name), designs in found.items():
        liberal, sound = [], []
        for design, size in designs[:150]:
            for notes in notes_at(kind, name, design, rng):
                notes = with_code(notes, "liberal")
                if size > LIBERAL or size < SOUND:
                    (liberal if size > LIBERAL else sound).append(bool(notes))
                for note in notes:
                    quoted.append((note.figures.get("size", np.nan), size))
                    advised.append(truth.get(key(kind, note.figures["better"], design), np.nan))
        print(f"| `{name}` | {kind} | {share(liberal)} | {share(sound)} |", flush=True)
        flags["liberal"] += liberal
        flags["sound"] += sound
    print(f"| all | | {share(flags['liberal'])} | {share(flags['sound'])} |")
    said, true = np.transpose(quoted)
    for low, high in itertools.pairwise([0, 0.1, 0.2, 0.4, 1]):
        ratios = (true / said)[(said >= low) & (said < high)]
        print(
            f"Quoted {low} to {high}: true over quoted",
            np.quantile(ratios, [0.1, 0.5, 0.9]).round(2),
        )
    named = np.array(advised)[~np.isnan(advised)]
    print(f"The named test's size is at most {LIBERAL} in {np.mean(named <= LIBERAL):.1%} of notes")


def cost(rng):
    """Time the diagnostics of a first fit at a design, and of later ones on other data."""
    grid = [np.full(k, float(n)) for k, n in itertools.product([2, 3, 4, 6, 8], [3, 4, 5, 6, 10])]
    kinds = {
        "2 to 8 groups of 3 to 10": grid,
        "12 to 30 groups of 3 to 6": [
            np.full(k, float(n)) for k in (12, 20, 30) for n in (3, 4, 6)
        ],
        "2 to 40 groups of 15": [np.full(k, 15.0) for k in (2, 3, 5, 10, 20, 40)],
    }

    def milliseconds(nobs, pairs):
        moments = Moments(nobs, 0 * nobs, rng.chisquare(nobs - 1) / (nobs - 1))
        family, start = (np.eye(len(nobs)), *np.triu_indices(len(nobs), 1)), time.process_time()
        if pairs:
            family_notes("games_howell", moments, *family)
        else:
            hypothesis_notes(METHODS["welch"], moments, None, 0.5)
        return 1000 * (time.process_time() - start)

    milliseconds(np.array([2.0, 3, 7]), pairs=True)
    for (title, designs), pairs in itertools.product(kinds.items(), [False, True]):
        times = np.array([[milliseconds(nobs, pairs) for _ in range(20)] for nobs in designs])
        print(
            f"{'Pairs' if pairs else 'Welch'}, {title}: first {np.median(times[:, 0]):.2f} ms, at "
            f"most {times[:, 0].max():.2f}; later {np.median(times[:, 1:]):.2f}"
        )


RUNS, DESIGNS = 2000, 30
SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "t on 5 df": lambda rng, size: rng.standard_t(5, size),
    "gamma, skewness 1": lambda rng, size: rng.gamma(4, size=size) - 4,
    "exponential": lambda rng, size: rng.exponential(size=size) - 1,
    "lognormal": lambda rng, size: rng.lognormal(size=size) - np.exp(0.5),
}


def at_one_design(draw, rng):
    """Give Welch's size, and the shares of samples whose skew is called harmful and harmless."""
    k = rng.integers(2, 7)
    nobs = np.round(log_uniform(rng, 10, 100) * log_uniform(rng, 1, 2, k)).astype(int)
    values = draw(rng, (RUNS, nobs.sum())) * np.repeat(log_uniform(rng, 1, 3, k), nobs)
    size = (welch(Samples(values, nobs).group_moments().standardized()[0]).pvalue <= 0.05).mean()
    skew = measure_skew(Samples(values[:100], nobs))
    return size, (skew.is_plain & skew.matters).mean(), (skew.is_plain & ~skew.matters).mean()


def skew_against_truth(rng):
    everything = []
    for name, draw in SHAPES.items():
        found = np.array([at_one_design(draw, rng) for _ in range(DESIGNS)])
        everything.append(found)
        print(f"{name}: skew is mentioned in {found[:, 1:].sum(1).mean():.1%} of samples")
    size, harmful, harmless = np.vstack(everything).T
    for title, weights in {"harmful": harmful, "harmless": harmless}.items():
        mean, above = (np.average(part, weights=weights) for part in (size, size > 0.075))
        print(f"Called {title}: mean size {mean:.3f}, above 0.075 in {above:.0%}")
    print(f"Size above 0.075: called harmful in {harmful[size > 0.075].mean():.0%}")


RESPONSES, LEVEL = 500, 1e-4


def null_screen(design, rng, method, count):
    return screen(draw_rows(design, rng, count), method, count)


def screen(rows, method, count):
    """Give the table, and whether it was called liberal."""
    frame = pd.DataFrame(rows.values[:count].T).assign(g=rows.spread(np.arange(len(rows.sizes))))
    with warnings.catch_warnings(action="ignore", category=ha.ReliabilityWarning):
        table = frame.hetanova.screen(range(count), "g", method=method, progress=False)
    return table, bool(with_code(table_notes(table), "liberal_at_depth"))


def true_excess(design, rng, method):
    tests = (METHODS[method].test(draw_moments(design, rng, 20_000)) for _ in range(25))
    return np.mean([(test.pvalue <= LEVEL).mean() for test in tests]) / LEVEL


def warnings_against_truth(rng):
    found = []
    for method in ["welch", "classic", "kenward_roger", "brown_forsythe"] * 12:
        design = Design(*random_groups(rng, rng.integers(2, 7)))
        warned = null_screen(design, rng, method, RESPONSES)[1]
        found.append((true_excess(design, rng, method), warned))
    report(found)


def report(found):
    excess, warned = np.transpose(found)
    for title, which in {"over 3 times": excess > 3, "under 1.5 times": excess < 1.5}.items():
        print(f"Size {title} nominal: warned at {warned[which].sum():.0f} of {which.sum()} designs")


SKEWED = {
    "lognormal": lambda rng, size: rng.lognormal(0, 0.8, size) - np.exp(0.32),
    "exponential": lambda rng, size: rng.exponential(1, size) - 1,
    "gamma": lambda rng, size: 4 - rng.gamma(4, 1, size),
    "counts": lambda rng, size: rng.negative_binomial(2, 0.2, size) - 8.0,
}


def skewed_warnings(rng):
    found = []
    for method, draw in itertools.product(["welch", "profile"] * 6, SKEWED.values()):
        nobs = rng.integers(6, 41, rng.integers(2, 5))
        sds = np.repeat(rng.choice([1, 3]) ** rng.random(len(nobs)), nobs)
        rows = Samples(draw(rng, (50_000, nobs.sum())) * sds, nobs)
        pvalues = METHODS[method].test(rows.group_moments().standardized()[0]).pvalue
        found.append(((pvalues <= 5e-4).mean() / 5e-4, screen(rows, method, 100)[1]))
    report(found)


STUDIES = {
    "sizes": caught_and_false_alarms,
    "cost": cost,
    "skew": skew_against_truth,
    "screens": warnings_against_truth,
    "skewed-screens": skewed_warnings,
}

if __name__ == "__main__":
    STUDIES[sys.argv[1] if sys.argv[1:] else "sizes"](np.random.default_rng(0), *sys.argv[2:])
