"""Finding an error stratum that the random terms lack: whole plots, or IDs that restart."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import scipy

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.design.mixed import CovarianceDesign
from hetanova.diagnostic import Diagnostic, Severity, severity_of_size
from hetanova.formula.random_terms import RandomSpec
from hetanova.mixed.random_effects import lies_within


def stratum_diagnostics(
    covariance: CovarianceDesign, factors: Mapping[str, Array], residuals: Array
) -> Iterator[Diagnostic]:
    """Speak of each factor at whose levels the innermost units have several rows.

    Such rows may be units of their own. No data can rule that out, so it always gets a note, which
    is graver where the residuals bear it out.
    """
    terms = list(zip(covariance.spec.random, covariance.units, strict=False))
    for units in {term.units: own for term, own in terms}.values():
        if any(own.max() > units.max() and lies_within(own, units) for _, own in terms):
            continue
        nest = [term for term, own in terms if lies_within(units, own)]
        inner = next(term for term, own in terms if own is units)
        # Slopes and crossed effects would pass for a stratum.
        can_test = len(nest) == len(terms) and all(term.effects == "1" for term in nest)
        doubted: dict[str, int] = {}
        is_grouped = False
        for name, levels in factors.items():
            cells = np.unique(units * (int(levels.max()) + 1) + levels, return_inverse=True)[1]
            if cells.max() == units.max():
                is_grouped = True
            elif cells.max() + 1 < len(cells) and all(name not in term.columns for term in nest):
                excess = can_test and _excess_variance(units, levels, cells, residuals)
                if excess:
                    yield _missing_stratum(inner, nest, name, *excess)
                else:
                    doubted[name] = int(cells.max())
        if doubted:
            names = sorted(doubted, key=doubted.__getitem__)
            yield _units_across_groups(inner, nest, names, is_grouped)


def _excess_variance(
    units: Array, levels: Array, cells: Array, residuals: Array
) -> tuple[float, Severity] | None:
    """Give the cells' mean square over the rows', if plainly large, and how much harm it does."""
    n_units, n_levels, n_cells = (int(codes.max()) + 1 for codes in (units, levels, cells))
    df = n_cells - n_units - (n_levels - 1), len(cells) - n_cells
    if df[0] < 1:
        return None
    of_units, of_cells = (
        (np.bincount(c, residuals) ** 2 / np.bincount(c)).sum() for c in (units, cells)
    )
    ratio = (of_cells - of_units) / df[0] / max((residuals @ residuals - of_cells) / df[1], 1e-12)
    if ratio <= 1.25 or (pvalue := scipy.special.fdtrc(*df, ratio)) >= 0.05:
        return None
    critical = scipy.special.fdtri(n_levels - 1, sum(df), 0.95)
    size = scipy.special.chdtrc(n_levels - 1, (n_levels - 1) * critical / ratio)
    return float(ratio), max(Severity.CAUTION, severity_of_size(size if pvalue < 0.01 else 0))


def _split_by(nest: Sequence[RandomSpec], name: str) -> str:
    """Spell the terms whose units are these, cut in parts by a factor's levels."""
    return " + ".join(str(term._replace(units=(*term.units, name))) for term in nest)


def _missing_stratum(
    inner: RandomSpec, nest: Sequence[RandomSpec], name: str, ratio: float, severity: Severity
) -> Diagnostic:
    return Diagnostic(
        "missing_stratum",
        f"Rows that share both {inner.name!r} and {name!r} seem more alike than this model allows, "
        f"so p-values for {name!r} may be too small. This happens when a treatment is given to "
        f"whole plots, or the IDs restart in each group. Add {_split_by(nest, name)} to the "
        "formula.",
        severity,
        variance_ratio=ratio,
    )


def _units_across_groups(
    inner: RandomSpec, nest: Sequence[RandomSpec], names: Sequence[str], is_grouped: bool
) -> Diagnostic:
    """Be milder if some factor has units of its own, for then the IDs seem to be unique."""
    return Diagnostic(
        "units_across_groups",
        f"Rows with the same {inner.name!r} are taken as one unit across the levels of "
        f"{listing(names)}. If the IDs restart in each group, p-values are too small: join that "
        f"column to them, as in {_split_by(nest, names[0])}.",
        Severity.INFO if is_grouped else Severity.CAUTION,
    )
