"""Repeated measures as a mixed model, which can keep subjects with gaps and take covariates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.data.columns import get_column
from hetanova.data.conversion import to_floats
from hetanova.data.labels import as_index, gaps_in
from hetanova.data.repeated import LongForm
from hetanova.design.build import design_of_formula
from hetanova.design.mixed import CovarianceSpec
from hetanova.diagnostics.mixed import dropped_subjects, unfilled_rows
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Counts
from hetanova.fits.mixed import MixedFit
from hetanova.formula.random_terms import SlopesFormula, as_code
from hetanova.mixed.patterns import row_labels


def formula_of(long: LongForm) -> str:
    """Give each group and occasion its mean, and each covariate one effect."""
    cells = " * ".join(map(as_code, [*long.between, *long.within]))
    return f"{as_code(long.response)} ~ {' + '.join([*map(as_code, long.covariates), cells])}"


def covariance_of(long: LongForm, covariance: str | None) -> CovarianceSpec:
    """Give each group its own covariance matrix."""
    given = {"subject": long.subject, "within": long.within, "variance_by": long.between or None}
    return CovarianceSpec().with_arguments(covariance, **given)


def fit_repeated(
    long: LongForm, missing: str, spec: CovarianceSpec, method: str, options: Mapping[str, Any]
) -> MixedFit:
    """Fit, and count subjects in place of rows. Only "keep" uses the incomplete subjects."""
    factors = [*long.between, *long.within]
    names = list(dict.fromkeys([long.response, *long.subject, *factors, *long.covariates]))
    columns = {name: get_column(long.frame, name) for name in names}
    # Text is a factor already, and as a category it would seem to have been put in order.
    others = [name for name in factors if pd.api.types.infer_dtype(columns[name]) != "string"]
    columns |= {name: columns[name].astype("category") for name in others}
    frame = pd.DataFrame(dict(enumerate(c.array for c in columns.values())), long.frame.index)
    frame.columns = as_index(names)
    response = frame[long.response] = to_floats(columns[long.response], long.response)

    gaps = {name: gaps_in(frame[name]) for name in names}
    has_id = ~np.any([gaps[name] for name in long.subject], axis=0)
    usable = ~np.any(list(gaps.values()), axis=0)
    ids = row_labels(np.column_stack([pd.factorize(frame[name])[0] for name in long.subject]))
    unfilled = []
    for name in [*long.between, *long.covariates]:
        is_known = (np.bincount(ids, ~gaps[name]) > 0)[ids]
        if count := int(np.count_nonzero(gaps[name] & is_known & has_id & ~gaps[long.response])):
            unfilled.append(unfilled_rows(name, count, long.subject))
    n_occasions = len(frame[usable].drop_duplicates(long.within))
    if unfilled and n_occasions < 2:
        raise HetanovaError(str(unfilled[0]))
    if missing != "keep":
        usable &= np.bincount(ids, usable)[ids] >= n_occasions
        frame[long.response] = np.where(usable, response, np.nan)
    is_lost = has_id & (np.bincount(ids, usable) == 0)[ids]
    lost = frame[is_lost][~pd.Index(ids[is_lost]).duplicated()].reset_index(drop=True)
    n_strays = int(np.count_nonzero(~has_id))
    if missing in ("raise", "none") and not usable.all():
        raise HetanovaError(
            f"There are missing values: {len(lost):,} incomplete subjects, and {n_strays:,} rows "
            'without an ID. missing="keep" uses the values that there are, and missing="drop" '
            "drops those subjects."
        )

    formula = SlopesFormula(formula_of(long), {})
    design = design_of_formula(formula, formula.dataset(frame, None, "drop", long.subject))
    by_group = lost.groupby(long.between, observed=True).size().to_dict() if long.between else {}
    model = MixedFit(design, method, options, spec).model
    losses = dropped_subjects(len(lost), by_group, n_strays, could_keep=missing != "keep")
    counts = model.sources[0].counts
    subjects = Counts(int(counts.sum()), len(counts), len(lost), "subject")
    model = model._replace(diagnostics=(*unfilled, *losses, *model.diagnostics))
    return MixedFit(design, method, options, model, subjects)
