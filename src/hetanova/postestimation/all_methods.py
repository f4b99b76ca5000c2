"""Every test of one data set, in one table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import as_count, check_fraction, generator
from hetanova.data.dataset import Dataset
from hetanova.data.groupstats import require_sizes
from hetanova.diagnostic import Diagnostic
from hetanova.diagnostics.advice import methods_named
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.anova_result import TEST_COLUMNS, row_of
from hetanova.fits.cells import CellFit
from hetanova.inference.method import Method
from hetanova.inference.thin_groups import require_variances
from hetanova.oneway.methods import METHODS, check_options
from hetanova.progress import progress_bar
from hetanova.render.table import described
from hetanova.simulation.engine import MOST_ADDED_RUNS, Simulator
from hetanova.simulation.fitted_population import FittedPopulation
from hetanova.simulation.population import Population
from hetanova.simulation.recommend import FOR_SKEW, size_table

# Where skew matters, the test for it is worth simulating on this many rows.
_MOST_SKEWED_ROWS = 5000
_MOST_GROUPS_FOR_SLOW = 12


def compare(
    dataset: Dataset,
    methods: str | Iterable[str] | None,
    size: bool,
    alpha: float,
    n_runs: int,
    options: Mapping[str, Any],
    fitted: CellFit | None = None,
) -> pd.DataFrame:
    """Run the tests; one that does not apply gives its reason. `fitted` lends its options.

    It never warns: a table of every test is bound to hold some that should not be trusted.
    """
    chosen = list(METHODS.values()) if methods is None else methods_named(methods)
    require_sizes(dataset.group_moments, "compare()")
    check_fraction("alpha", alpha)
    generator(options.get("rng"))
    check_options(chosen, {name: value for name, value in options.items() if name != "rng"})
    base = fitted or CellFit(dataset, "welch", {})

    notes: dict[str, list[str]] = {method.name: [] for method in chosen}

    def row(method: Method) -> dict[str, Any]:
        can_run = dataset.has_rows or not method.needs_rows
        if methods is None and can_run and not method.is_quick(len(dataset.grouping), dataset.nobs):
            notes[method.name].append(_passed_over("Passed"))
            return {}
        try:
            test = base.with_method(method.name, method.own(options)).omnibus()
        except NotApplicableError as error:
            notes[method.name].append(Diagnostic("not_applicable", error.reason))
            return {}
        notes[method.name] += test.notes
        return row_of(test)

    rows = {}
    with progress_bar(len(chosen), "tests") as bar:
        for method in chosen:
            rows[method.name] = row(method)
            bar.update()
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="method"), [*TEST_COLUMNS, "note"])
    if size:
        ran = [method for method in chosen if not np.isnan(table.loc[method.name, "pvalue"])]
        options = {**base.options, **options}
        table = _with_sizes(table, notes, dataset, ran, methods is not None, alpha, n_runs, options)
    table["note"] = [" ".join(own) for own in notes.values()]
    return described(table, row_diagnostics=[note for own in notes.values() for note in own])


def _passed_over(subject: str) -> Diagnostic:
    text = f"{subject} over as slow on this much data. Name it in methods= to run it."
    return Diagnostic("passed_over", text)


def _with_sizes(
    table: pd.DataFrame,
    notes: dict[str, list[str]],
    dataset: Dataset,
    ran: list[Method],
    named: bool,
    alpha: float,
    n_runs: int,
    options: Mapping[str, Any],
) -> pd.DataFrame:
    """Add the simulated columns, and add to each test's `notes`."""
    require_variances(dataset.group_moments, dataset.grouping.labels, "size=True needs")
    moments, _ = dataset.group_moments.standardized()
    shaped = None
    if dataset.has_rows:
        shaped = FittedPopulation.of(moments, dataset.rows("size=True").samples)
    quick = ran if named else _quick_methods(ran, Population(*moments), shaped, alpha)
    if not quick:
        raise HetanovaError(f"size=True has no test to simulate. {' '.join(notes[table.index[0]])}")
    del table["note"]
    for method in ran:
        if method not in quick:
            notes[method.name].append(_passed_over("Its size was passed"))
    # Options that say how precisely to compute one p-value do not change the test.
    shaping = {
        name: value
        for method in quick
        if method.batch is None
        for name, value in method.own(options).items()
    }
    simulator = Simulator(quick, shaping, alpha, options.get("rng"), least_draws=999)
    runs = simulator.runs_for_size(as_count("n_runs", n_runs))
    if runs > max(n_runs, MOST_ADDED_RUNS // 10):
        raise HetanovaError(
            f"Measuring every size at alpha={alpha:g} would take {runs:,} runs. Choose one or two "
            "tests, and pass that n_runs to hetanova.simulate()."
        )
    sizes = size_table(simulator, moments, shaped, runs, thrifty=not named)
    for name, reasons in sizes.pop("reasons").items():
        notes[str(name)] += reasons
    table = table.join(sizes.astype({"holds_level": "boolean", "recommended": "boolean"}))
    shaped_size = table.pop("shaped_size")
    recommended = table["recommended"].fillna(False).astype(bool)
    return table.assign(recommended=recommended, note="", shaped_size=shaped_size)


def _quick_methods(
    ran: list[Method], population: Population, shaped: FittedPopulation | None, alpha: float
) -> list[Method]:
    names = {method.name for method in population.quick_methods(ran)}
    if shaped is not None and shaped.skew_matters and population.n_rows <= _MOST_SKEWED_ROWS:
        names.add(FOR_SKEW)
    # At a strict level, a simulated test needs both more runs and more draws in each.
    if alpha < 0.01:
        names -= {method.name for method in ran if method.batch}
    if len(population.nobs) > _MOST_GROUPS_FOR_SLOW:
        names -= {method.name for method in ran if method.batch or method.memory_power > 1}
    return [method for method in ran if method.name in names]
