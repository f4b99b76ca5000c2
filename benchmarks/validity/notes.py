"""How often a note calls a test liberal, on designs that played no part in fitting the notes.

Each design gives ten samples, and the note sees only a sample's sizes and variances.
`python benchmarks/validity/notes.py extreme-report` uses designs with SD ratios up to 125.
"""

import re
import sys
from collections import defaultdict

import numpy as np

from fit_notes import LIBERAL, SOUND
from hetanova.diagnostics.size import family_notes, hypothesis_notes
from hetanova.oneway.methods import METHODS
from true_sizes import all_tests, comparisons, draw_moments, draw_tested, sizes

SAMPLES = 10


def notes_at(kind, name, design, rng):
    """Give each sample's note, or an empty string."""
    if kind == "pairs":
        moments, pairs = draw_moments(design, rng, SAMPLES), comparisons(design)
        notes = (family_notes(name, moments.select(i), *pairs[:4]) for i in range(SAMPLES))
    else:
        method = METHODS[name]
        moments = draw_tested(method, design, rng, SAMPLES)
        notes = (
            hypothesis_notes(method, moments.select(i), design.contrast, 0) for i in range(SAMPLES)
        )
    return ["".join(found) for found in notes]


def key(kind, name, design):
    return kind, name, design.nobs.tobytes(), design.variances.tobytes()


def share(flags):
    return f"{np.mean(flags):.0%} of {len(flags) // SAMPLES}" if flags else "none"


if __name__ == "__main__":
    which = sys.argv[1] if sys.argv[1:] else "report"
    rng = np.random.default_rng(0)
    found = {test: sizes(which, *test) for test in all_tests()}
    truth = {key(*test, design): size for test in found for design, size in found[test]}
    by_rate, advised = defaultdict(list), []
    print("| test | of | size above 0.075 | size below 0.06 |\n| --- | --- | --- | --- |")
    for (kind, name), designs in found.items():
        liberal, sound = [], []
        for design, size in designs:
            for note in notes_at(kind, name, design, rng):
                if size > LIBERAL or size < SOUND:
                    (liberal if size > LIBERAL else sound).append(bool(note))
                if note:
                    by_rate[re.search(r"(about|more than)[^.]*? of", note)[0]].append(size)
                if better := re.search(r"\. '(\w+)'", note):
                    advised.append((size, truth.get(key(kind, better[1], design), np.nan)))
        print(f"| `{name}` | {kind} | {share(liberal)} | {share(sound)} |", flush=True)
    for rate, true in sorted(by_rate.items()):
        print(f"'{rate}': tenth, median, ninetieth", np.quantile(true, [0.1, 0.5, 0.9]).round(3))
    own, other = np.transpose([pair for pair in advised if not np.isnan(pair[1])])
    print(f"The named test: smaller size in {np.mean(other < own):.1%} of notes, ", end="")
    print(f"at most {LIBERAL} in {np.mean(other <= LIBERAL):.1%}")
