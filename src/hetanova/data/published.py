"""Reading published summary statistics."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array, GroupMoments, safe_scale
from hetanova.data.conversion import to_floats
from hetanova.data.groupstats import UNKNOWN_SIZE
from hetanova.data.labels import Factor, Grouping, code_labels, warn_of_lookalikes
from hetanova.data.rows import align
from hetanova.errors import HetanovaError, warn


def read_published(
    means: Any, nobs: Any, labels: Any, spreads: dict[str, Any]
) -> tuple[Grouping, GroupMoments]:
    """Check summaries and collect them. `spreads` holds variances, sds and sems: one is given."""
    given = [name for name, values in spreads.items() if values is not None]
    if len(given) != 1 or means is None or (nobs is None and given != ["sems"]):
        raise HetanovaError(
            "Give means=, nobs= and exactly one of variances=, sds= and sems=. For a "
            "meta-analysis, means= and their standard errors, sems=, are enough."
        )
    kind, has_sizes = given[0], nobs is not None
    nobs = nobs if has_sizes else UNKNOWN_SIZE
    columns = {"means": means, "nobs": nobs, kind: spreads[kind]}
    columns = {n: pd.Series(v) if isinstance(v, Mapping) else v for n, v in columns.items()}
    vectors = {n: v for n, v in columns.items() if n == "means" or pd.api.types.is_list_like(v)}
    series, index = align(list(vectors.items()))
    columns |= dict(zip(vectors, series, strict=True))
    centres, sizes, spread = (
        to_floats(v if n in vectors else pd.Series([v] * len(index)), n).copy()
        for n, v in columns.items()
    )
    grouping = _grouping(index if labels is None else labels, vectors["means"])
    has_mapping = any(isinstance(values, Mapping) for values in (means, nobs, spreads[kind]))
    is_labelled = has_mapping or index.dtype.kind not in "iu" or index.name is not None
    if is_labelled and labels is not None and not isinstance(labels, pd.Series | pd.DataFrame):
        order = _order_by_label(grouping.labels, index.tolist(), vectors)
        centres, sizes, spread = centres[order], sizes[order], spread[order]

    # A group of one has no variance, and pandas reports it as NaN.
    spread[(sizes == 1) & np.isnan(spread)] = 0
    _require(np.isfinite(centres), "means must be finite", centres, grouping)
    whole = np.isfinite(sizes) & (sizes >= 1) & (sizes == np.floor(sizes))
    _require(whole, "nobs must be whole numbers of at least 1", sizes, grouping)
    valid = np.isfinite(spread) & (spread >= 0)
    _require(valid, f"{kind} must be finite and not negative", spread, grouping)
    if not has_sizes:
        _require(spread > 0, "Without nobs, sems must be positive", spread, grouping)

    spread[sizes == 1] = 0
    sds = np.sqrt(spread) if kind == "variances" else spread
    scale = float(safe_scale(max(np.abs(centres).max(initial=0), sds.max(initial=0))))
    if kind == "variances":
        variances = spread / scale / scale
    else:
        variances = (spread / scale) ** 2 * (sizes if kind == "sems" else 1)
    return grouping, GroupMoments(sizes, centres / scale, np.zeros_like(centres), variances, scale)


def _order_by_label(labels: list[Any], own: list[Any], vectors: dict[str, Any]) -> list[int]:
    """Find the labels among the summaries' `own`. Other labels rename the summaries in turn."""
    places = {label: place for place, label in enumerate(own)}
    if places.keys() != set(labels):
        _warn_of_exchanged_names(labels, own)
        return list(range(len(own)))
    order = [places[label] for label in labels]
    lists = [name for name, values in vectors.items() if not isinstance(values, pd.Series)]
    if lists and order != sorted(order):
        raise HetanovaError(
            f"labels= has the groups in another order than the labelled summaries, {listing(own)}, "
            f"so the order of {lists[0]}= is unclear. Label it too, as a Series or a dict."
        )
    return order


def _warn_of_exchanged_names(labels: list[Any], own: list[Any]) -> None:
    taken = {str(label).casefold() for label in own}
    for new, old in zip(labels, own, strict=True):
        spelling = str(new).casefold()
        if spelling in taken and spelling != str(old).casefold():
            warn(
                f"labels= renames the summaries in their order, so that of {old!r} is now called "
                f"{new!r}, which was another group's name. They are in the order {listing(own)}."
            )
            return


def _require(holds: Array, rule: str, values: Array, grouping: Grouping) -> None:
    if not holds.all():
        first = int(np.argmin(holds))
        raise HetanovaError(f"{rule}, but group {grouping.labels[first]!r} has {values[first]:g}.")


def _grouping(labels: Any, means: Any) -> Grouping:
    """Keep the groups in the order given, which is the order of the user's own table."""
    if isinstance(labels, pd.MultiIndex):
        names = [f"factor{i + 1}" if n is None else n for i, n in enumerate(labels.names)]
        columns = [(name, labels.get_level_values(i)) for i, name in enumerate(names)]
    elif isinstance(labels, pd.DataFrame):
        columns = list(labels.items())
    else:
        name = getattr(labels, "name", None)
        columns = [("group" if name is None else name, labels)]
    series, _ = align([("means", means), *columns])

    factors, cells = [], []
    for (name, _), column in zip(columns, series[1:], strict=True):
        codes, factor = code_labels(column, name)
        if (codes < 0).any():
            raise HetanovaError(f"Summary number {int(codes.argmin()) + 1} has no label.")
        given, appearance = pd.factorize(codes)
        # An ordered category stays one if the groups are given in its order.
        if not factor.ordered or (np.diff(appearance) < 0).any():
            codes, factor = given, Factor(name, [factor.levels[code] for code in appearance], True)
        factors.append(factor)
        cells.append(codes.astype(int))
    grouping = Grouping(tuple(factors), np.column_stack(cells))
    repeated = pd.DataFrame(grouping.cells).duplicated().to_numpy()
    if repeated.any():
        twice = (grouping.labels[position] for position in np.flatnonzero(repeated))
        raise HetanovaError(f"Each group needs a label of its own. Repeated: {listing(twice)}.")
    warn_of_lookalikes(grouping)
    return grouping
