"""The notes and paragraphs of simulated results."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.oneway.methods import Method, get_method
from hetanova.render import apa
from hetanova.simulation.population import Population
from hetanova.simulation.study import numbers_text

# Bradley's (1978) liberal limit, as a multiple of alpha.
LIBERAL = 1.5


def method_notes(methods: Sequence[Method], population: Population, is_null: bool) -> list[str]:
    """Say what a table of these methods' rates could be mistaken for."""
    notes = [note for method in methods for note in method.standing_notes]
    others = [method.name for method in methods if method.compares != "mean"]
    if others and population.shape is not None and np.ptp(population.variances):
        notes.append(
            f"Means are not what is compared by {listing(others)}. Skewed groups with equal means "
            "and unequal spreads do differ in their ranks and trimmed means."
        )
    on_ranks = [method.name for method in methods if method.estimate is not None]
    if on_ranks and is_null and np.ptp(population.means):
        notes.append(
            f"The hypothesis is true of the means, but need not be true of the ranks, so the rate "
            f"of {listing(on_ranks)} may be a power and not a size."
        )
    return notes


def plan_notes(
    method: str, facts: Mapping[str, Any], actual_size: float, alpha: float
) -> tuple[str, ...]:
    """Say what to know before relying on a power."""
    notes = []
    runs = facts.get("Runs", 10_000) * max(1, 0.01 / alpha)
    if math.isnan(actual_size):
        notes.append(
            f"The actual size was not measured, because a level of {alpha:g} takes too many runs. "
            "With small groups, most tests reject far too often at such a level; 'profile' "
            "does not."
        )
    elif actual_size > max(LIBERAL * alpha, alpha + 3 * math.sqrt(alpha / runs)):
        notes.append(
            f"At this design {method!r} rejects in {_share(actual_size)} of experiments when the "
            f"means obey the hypothesis, not {apa.percent(alpha)}, so its power is overstated. "
            "simulate() compares the sizes of all tests."
        )
    if undefined := facts.get("Undefined share"):
        notes.append(
            f"The test was undefined in {_share(undefined)} of the experiments, which count as "
            "not rejecting."
        )
    return (*notes, *get_method(method).standing_notes)


def plan_report(
    method: str,
    facts: Mapping[str, Any],
    nobs: Sequence[int],
    row: pd.Series,
    actual_size: float,
    alpha: float,
    notes: Sequence[str],
) -> str:
    """Write up one design's power."""
    sizes = f"{len(nobs)} groups of {nobs[0]:,}"
    if len(set(nobs)) > 1:
        sizes = f"groups of {_in_words(numbers_text(nobs))}"
    runs = f" of {facts['Runs']:,} experiments" if "Runs" in facts else ""
    target = size = ""
    if "Target power" in facts:
        target = (
            "These are the smallest groups, in these proportions, that reach a power of "
            f"{apa.percent(facts['Target power'])}."
        )
    if not math.isnan(actual_size):
        size = f"When the hypothesis was true, the test rejected it in {_share(actual_size)}."
    return apa.paragraph(
        f"Power was found by a simulation{runs}, assuming {_assumptions(facts)}.",
        f"{_hypothesis(facts, alpha)} With {sizes} ({sum(nobs):,} in all), "
        f"{_test_name(method)} has a power of {_rate(row['power'], row)}.",
        target,
        size,
        notes=notes,
    )


def simulation_report(
    facts: Mapping[str, Any],
    frame: pd.DataFrame,
    n_runs: int,
    alpha: float,
    is_null: bool,
    notes: Sequence[str],
) -> str:
    """Write up the rates of several tests."""
    rates = "; ".join(
        f"{_rate(row['rate'], row)} for {_test_name(str(name))}" for name, row in frame.iterrows()
    )
    kind = "false-positive rate" if is_null else "power"
    if facts.get("Size-adjusted"):
        kind += ", with each test adjusted to have exactly that level,"
    return apa.paragraph(
        f"We simulated {apa.count(n_runs, 'experiment')} with group sizes of "
        f"{_in_words(facts['Group sizes'])}, {_assumptions(facts)}.",
        f"{_hypothesis(facts, alpha)} The {kind} was {rates}.",
        notes=notes,
    )


def _assumptions(facts: Mapping[str, Any]) -> str:
    means = "equal means" if facts["Means"] == "equal" else f"means of {_in_words(facts['Means'])}"
    name = "Variances" if "Variances" in facts else "Standard deviations"
    spread = f"{name.lower()} of {_in_words(facts[name])}"
    return f"{means}, {spread}, and {facts['Distribution']} errors"


def _hypothesis(facts: Mapping[str, Any], alpha: float) -> str:
    hypothesis = facts.get("Hypothesis", "equal means")
    sided = f", one-sided ({facts['Alternative']})," if "Alternative" in facts else ""
    link = "that" if "=" in hypothesis else "of"
    return f"The hypothesis {link} {hypothesis} was tested{sided} at the {apa.level(alpha)} level."


def _in_words(numbers: str) -> str:
    return numbers if numbers.endswith("...") else apa.series(numbers.split(", "))


def _test_name(method: str) -> str:
    subject = apa.subject(get_method(method).title)
    return subject.replace("The ", "the ", 1) if subject.startswith("The ") else subject


def _decimals(share: float) -> int:
    """Keep two digits of a share that is close to 0, or of its distance from 1."""
    return apa.decimals([100 * min(share, 1 - share)], 1)


def _share(share: float) -> str:
    return f"{100 * share:.{_decimals(share)}f}%"


def _rate(rate: float, row: pd.Series) -> str:
    digits = max(1, apa.decimals([100 * (row["ci_high"] - row["ci_low"])], 1) - 1)
    low, high = 100 * row["ci_low"], 100 * row["ci_high"]
    return f"{100 * rate:.{digits}f}%, 95% CI [{low:.{digits}f}%, {high:.{digits}f}%]"
