"""Reading a planned study: its groups, their populations, and the question that it will ask."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import check_choice, check_group_limit, listing
from hetanova.arrays import Array
from hetanova.data.conversion import as_series, to_floats
from hetanova.data.labels import Grouping
from hetanova.data.published import read_published
from hetanova.design.factorial import effect_rows, subsets
from hetanova.design.hypothesis import read_hypothesis
from hetanova.errors import HetanovaError
from hetanova.inference.estimates import SIGNS
from hetanova.inference.wald import Contrast
from hetanova.render.document import format_value
from hetanova.simulation.engine import PlannedHypothesis
from hetanova.simulation.population import Population
from hetanova.simulation.shapes import distribution_name, read_shape


class Study(NamedTuple):
    """The population's means are measured from the hypothesis, so that zeros obey it."""

    population: Population
    hypothesis: PlannedHypothesis | None
    shares: Array
    facts: dict[str, Any]


def read_study(
    nobs: Any,
    means: Any,
    variances: Any,
    sds: Any,
    distribution: Any,
    contrast: Any,
    term: Any,
    alternative: str,
    ratio: Any = None,
) -> Study:
    """Check a user's design. A single number stands for every group."""
    if (variances is None) == (sds is None):
        raise HetanovaError("Give the groups' spread as either variances= or sds=.")
    kind, spread = ("variances", variances) if sds is None else ("sds", sds)
    given = _by_group({"means": 0.0 if means is None else means, "nobs": nobs, kind: spread}, ratio)
    grouping, group_moments = read_published(
        given["means"], given["nobs"], None, {kind: given[kind]}
    )
    if group_moments.nobs.min() < 2 or group_moments.variances.min() <= 0:
        raise HetanovaError("Every group needs nobs of at least 2 and a positive variance.")
    moments, units = group_moments.standardized()
    unit = float(units[0])
    facts = {
        "Variances" if sds is None else "Standard deviations": numbers_text(given[kind]),
        "Means": numbers_text(given["means"]) if np.ptp(moments.means) else "equal",
        "Distribution": distribution_name(distribution),
    }

    check_choice("alternative", alternative, SIGNS)
    hypothesis = None
    if contrast is not None or term is not None:
        matrix, value, facts["Hypothesis"] = _read_hypothesis(grouping, contrast, term)
        hypothesis = PlannedHypothesis(Contrast.of(matrix), SIGNS[alternative], bool(value.any()))
        moments = moments._replace(means=moments.means - _obeying(matrix, value) / unit)
    if SIGNS[alternative]:
        if contrast is None or len(matrix) > 1:
            raise HetanovaError(
                "A one-sided test needs one contrast to give it a direction. For the second of "
                'two groups minus the first, pass contrast=[-1, 1] with alternative="greater".'
            )
        facts["Alternative"] = alternative
    population = Population(*moments, unit=unit, shape=read_shape(distribution))
    return Study(population, hypothesis, _read_ratio(given.get("ratio"), len(grouping)), facts)


def holds(population: Population, hypothesis: PlannedHypothesis | None) -> bool:
    """Tell whether the true means obey the hypothesis, but for rounding."""
    if hypothesis is None:
        return not np.ptp(population.means)
    scale = max(np.abs(population.means).max(), 1e-3)
    return bool(np.abs(hypothesis.contrast.basis @ population.means).max() <= 1e-10 * scale)


def numbers_text(values: Any) -> str:
    """Write the first few of a design's numbers."""
    numbers = np.ravel(values).tolist()
    return ", ".join(map(format_value, numbers[:12])) + (", ..." if len(numbers) > 12 else "")


def _by_group(given: dict[str, Any], ratio: Any) -> dict[str, Any]:
    """Put every argument in the order of the first that has labels, and label the means so."""
    given = given if ratio is None else given | {"ratio": ratio}
    vectors = {name: _flat(v) for name, v in given.items() if pd.api.types.is_list_like(v)}
    if not vectors or max(map(len, vectors.values())) < 2:
        raise HetanovaError("Give nobs, variances or means for at least two groups.")
    indexes = {name: v.index for name, v in vectors.items() if isinstance(v, pd.Series)}
    # Labels that the user wrote come before those that a bare table was given.
    labelled = [name for name in indexes if hasattr(given[name], "keys")]
    labelled.sort(key=lambda name: _is_unlabelled(indexes[name]))
    first = next(iter([*labelled, *indexes, *vectors]))
    index = indexes.get(first, pd.RangeIndex(len(vectors[first])))
    for name, values in vectors.items():
        if name in labelled:
            vectors[name] = _reordered(values, name, index, first)
        elif name in indexes:
            if index.nlevels == 2 and np.shape(given[name]) != _table_shape(index):
                raise HetanovaError(f"{name} and {first} must be tables of the same shape.")
            vectors[name] = values.to_numpy()
    centres = vectors.get("means", [given["means"]] * len(index))
    if indexes and len(centres) == len(index) and not isinstance(centres, pd.Series):
        centres = as_series(centres, "means").set_axis(index)
    return given | vectors | {"means": centres}


def _flat(values: Any) -> Any:
    """Turn a table of two factors into one value per cell, and a mapping into a Series."""
    if isinstance(values, Mapping):
        return pd.Series(values)
    if not isinstance(values, pd.DataFrame | np.ndarray | Sequence):
        return values if hasattr(values, "__len__") else list(values)
    shape = np.shape(values if hasattr(values, "shape") else np.array(values, object))
    if len(shape) != 2 or min(shape) < 2:
        return values
    table = pd.DataFrame(values)
    names = [table.index.name or "rows", table.columns.name or "columns"]
    cells = pd.MultiIndex.from_product([table.index, table.columns], names=names)
    return pd.Series(table.to_numpy().ravel(), cells)


def _table_shape(index: pd.Index) -> tuple[int, ...]:
    return tuple(len(index.unique(level)) for level in range(index.nlevels))


def _is_unlabelled(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def _reordered(values: pd.Series, name: str, index: pd.Index, source: str) -> Any:
    if values.index.nlevels > 1 and set(values.index.names) == set(index.names) != {None}:
        values = values.reorder_levels(index.names)
    if values.index.equals(index):
        return values
    if values.index.is_unique and index.is_unique and set(values.index) == set(index):
        return values.reindex(index)
    if _is_unlabelled(values.index):
        return values.to_numpy()
    raise HetanovaError(
        f"{name} and {source} must have the same labels, but {name} has {listing(values.index)} "
        f"and {source} has {listing(index)}."
    )


def _read_ratio(ratio: Any, n_groups: int) -> Array:
    shares = np.ones(n_groups) if ratio is None else to_floats(as_series(ratio, "ratio"), "ratio")
    if len(shares) != n_groups or not (np.isfinite(shares) & (shares > 0)).all():
        raise HetanovaError(f"ratio must be {n_groups} positive numbers, not {listing(shares)}.")
    return shares / shares.min()


def _read_hypothesis(grouping: Grouping, contrast: Any, term: Any) -> tuple[Array, Array, str]:
    """Give L, the value that it is tested against, and the hypothesis in words."""
    if term is None:
        matrix, value, text, *_ = read_hypothesis(contrast, 0.0, grouping.labels)
    else:
        check_group_limit(len(grouping), "a term's test")
        effect = _read_term(grouping, term)
        if contrast is None:
            matrix = effect_rows(grouping, effect)
            kind = "interaction" if len(effect) > 1 else "effect"
            return matrix, np.zeros(len(matrix)), f"no {term} {kind}"
        if len(effect) > 1:
            raise HetanovaError(
                "With contrast=, term= names the one factor whose levels are compared. For a "
                "contrast of cells, leave term= out and give one weight per cell."
            )
        codes, levels = grouping.used(effect[0])
        weights, value, text, *_ = read_hypothesis(contrast, 0.0, levels)
        matrix = weights[:, codes] * len(levels) / len(codes)
    sizes = np.abs(matrix).sum(1)
    if not sizes.all() or (np.abs(matrix.sum(1)) > 1e-9 * sizes).any():
        raise HetanovaError(
            f"A contrast needs weights that add up to zero and are not all zero, but in {text!r} "
            f"they add up to {listing(matrix.sum(1).round(10))}."
        )
    return matrix, value, text


def _read_term(grouping: Grouping, term: Any) -> list[int]:
    names = [str(name) for name in grouping.names]
    asked = [str(term)] if str(term) in names else [part.strip() for part in str(term).split(":")]
    if not set(asked) <= set(names) or len(set(asked)) < len(asked):
        terms = (":".join(names[p] for p in subset) for subset in subsets(range(len(names)))[1:])
        raise HetanovaError(
            f"term={term!r} is not among the terms, {listing(terms)}. For two factors, give the "
            "means as a DataFrame whose index and columns are named after them; for more, as a "
            "Series with a MultiIndex."
        )
    counts = [len(grouping.used(place)[1]) for place in range(len(names))]
    if np.prod(counts) != len(grouping) or min(counts) < 2:
        raise HetanovaError("term= needs two or more levels of each factor, and every cell.")
    return [names.index(name) for name in asked]


def _obeying(matrix: Array, value: Array) -> Array:
    """Find means for which the hypothesis is true."""
    if not value.any():
        return np.zeros(matrix.shape[1])
    means = np.linalg.lstsq(matrix, value, rcond=None)[0]
    if np.abs(matrix @ means - value).max() > 1e-9 * np.abs(value).max():
        raise HetanovaError("The rows of the contrast contradict each other.")
    return means
