"""Every test of one data set, in one table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import as_count, check_fraction, generator
from hetanova.data.dataset import Dataset
from hetanova.data.groupstats import require_sizes
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.anova_result import TEST_COLUMNS, row_of
from hetanova.fits.cells import CellFit
from hetanova.oneway.methods import METHODS, Method, check_options, get_methods
from hetanova.oneway.needs import require_variances
from hetanova.progress import progress_bar
from hetanova.simulation.advice import FOR_SKEW, size_table
from hetanova.simulation.engine import MOST_ADDED_RUNS, Simulator
from hetanova.simulation.fitted_population import Likeness
from hetanova.simulation.population import Population

_SLOW = "as slow on this much data. Name it in methods= to run it."
# Where skew matters, the test for it is worth simulating on this many rows.
_MOST_SKEWED_ROWS = 5000


def compare(
    dataset: Dataset,
    methods: str | Iterable[str] | None,
    size: bool,
    alpha: float,
    n_runs: int,
    options: Mapping[str, Any],
    fitted: CellFit | None = None,
) -> pd.DataFrame:
    """Run the tests; one that does not apply gives its reason. `fitted` lends its options."""
    chosen = list(METHODS.values()) if methods is None else get_methods(methods)
    require_sizes(dataset.group_moments, "compare()")
    check_fraction("alpha", alpha)
    generator(options.get("rng"))
    check_options(chosen, {name: value for name, value in options.items() if name != "rng"})
    base = fitted or CellFit(dataset, "welch", {})

    def row(method: Method) -> dict[str, Any]:
        can_run = dataset.has_rows or not method.needs_rows
        if methods is None and can_run and not method.is_quick(len(dataset.grouping), dataset.nobs):
            return {"note": f"Passed over {_SLOW}"}
        try:
            return row_of(base.with_method(method.name, method.own(options)).omnibus())
        except NotApplicableError as error:
            return {"note": error.reason}

    rows = {}
    with progress_bar(len(chosen), "tests") as bar:
        for method in chosen:
            rows[method.name] = row(method)
            bar.update()
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="method"), [*TEST_COLUMNS, "note"])
    if not size:
        return table
    ran = [method for method in chosen if not np.isnan(table.loc[method.name, "pvalue"])]
    options = {**base.options, **options}
    return _with_sizes(table, dataset, ran, methods is not None, alpha, n_runs, options)


def _with_sizes(
    table: pd.DataFrame,
    dataset: Dataset,
    ran: list[Method],
    named: bool,
    alpha: float,
    n_runs: int,
    options: Mapping[str, Any],
) -> pd.DataFrame:
    require_variances(dataset.group_moments, dataset.grouping.labels, "size=True needs")
    moments, _ = dataset.group_moments.standardized()
    likeness = None
    if dataset.has_rows:
        likeness = Likeness.of(moments, dataset.rows("size=True").samples)
    quick = ran if named else _quick_methods(ran, Population(*moments), likeness, alpha)
    if not quick:
        raise HetanovaError(f"size=True has no test to simulate. {table['note'].iloc[0]}")
    notes = table.pop("note")
    for method in ran:
        if method not in quick:
            notes[method.name] = f"{notes[method.name]} Its size was passed over {_SLOW}".strip()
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
    sizes = size_table(simulator, moments, likeness, runs, thrifty=not named)
    for name, reason in sizes.pop("reason").items():
        notes[name] = f"{notes[name]} {reason.strip()}".strip()
    table = table.join(sizes.astype({"holds_level": "boolean", "recommended": "boolean"}))
    shaped = table.pop("shaped_size")
    recommended = table["recommended"].fillna(False).astype(bool)
    return table.assign(recommended=recommended, note=notes, shaped_size=shaped)


def _quick_methods(
    ran: list[Method], population: Population, likeness: Likeness | None, alpha: float
) -> list[Method]:
    names = {method.name for method in population.quick_methods(ran)}
    if likeness is not None and likeness.skew_matters and population.n_rows <= _MOST_SKEWED_ROWS:
        names.add(FOR_SKEW)
    # At a strict level, a simulated test needs both more runs and more draws in each.
    return [m for m in ran if m.name in names and (m.batch is None or alpha >= 0.01)]
