"""The notes and paragraphs of simulated results."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.diagnostic import Diagnostic, Severity, severity_of_size
from hetanova.diagnostics.advice import methods_named
from hetanova.inference.method import Method
from hetanova.oneway.methods import get_method
from hetanova.render import apa
from hetanova.simulation.population import Population
from hetanova.simulation.study import numbers_text


def method_notes(
    methods: Sequence[Method], population: Population, is_null: bool
) -> list[Diagnostic]:
    """Say what a table of these methods' rates could be mistaken for."""
    notes = [note for method in methods for note in method.standing_notes]
    others = [method.name for method in methods if method.compares != "mean"]
    if others and population.shape is not None and np.ptp(population.variances):
        text = (
            f"Means are not what is compared by {listing(others)}. Skewed groups with equal means "
            "and unequal spreads do differ in their ranks and trimmed means."
        )
        notes.append(Diagnostic("not_of_means", text))
    on_ranks = [method.name for method in methods if method.estimate is not None]
    if on_ranks and is_null and np.ptp(population.means):
        text = (
            f"The hypothesis is true of the means, but need not be true of the ranks, so the rate "
            f"of {listing(on_ranks)} may be a power and not a size."
        )
        notes.append(Diagnostic("ranks_may_differ", text))
    return notes


def plan_notes(
    method: str, facts: Mapping[str, Any], actual_size: float, alpha: float
) -> tuple[Diagnostic, ...]:
    """Say what to know before relying on a power."""
    notes = []
    if "Chosen by" in facts:
        text = (
            f"'auto' chose {method!r} at these group sizes. At others it may choose another test."
        )
        notes.append(Diagnostic("auto_in_plan", text, method=method))
    runs = facts.get("Runs", 10_000) * max(1, 0.01 / alpha)
    is_beyond_chance = actual_size > alpha + 3 * math.sqrt(alpha / runs)
    advice = ""
    if better := facts.get("Better test"):
        advice = (
            f"method={better!r} holds its level at this design, and has a power of "
            f"{_share(facts['Its power'])}."
        )
    if math.isnan(actual_size):
        text = (
            f"The actual size was not measured, because a level of {alpha:g} takes too many runs. "
            "With small groups, most tests reject far too often at such a level; 'profile' "
            "does not."
        )
        notes.append(Diagnostic("size_unknown", text, Severity.CAUTION))
    elif is_beyond_chance and (severity := severity_of_size(actual_size, alpha)):
        text = (
            f"At this design {method!r} rejects in {_share(actual_size)} of experiments when the "
            f"means obey the hypothesis, not {apa.percent(alpha)}, so its power is overstated. "
            f"{advice or 'simulate() compares the sizes of all tests.'}"
        )
        notes.append(
            Diagnostic("power_overstated", text, severity, size=actual_size, better=better)
        )
    elif better:
        text = f"Another test does better than {method!r} with groups this small: {advice}"
        notes.append(Diagnostic("better_test", text, better=better))
    if undefined := facts.get("Undefined share"):
        text = (
            f"The test was undefined in {_share(undefined)} of the experiments, which count as "
            "not rejecting."
        )
        notes.append(Diagnostic("undefined_runs", text, share=undefined))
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
        f"{name_in_prose(method)} has a power of {_rate(row['power'], row)}.",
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
        f"{_rate(row['rate'], row)} for {name_in_prose(str(name))}"
        for name, row in frame.iterrows()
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


def name_in_prose(method: str) -> str:
    """Name a test within a sentence."""
    subject = apa.subject(methods_named(method)[0].title)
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
