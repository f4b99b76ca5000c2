"""What a statsmodels formula says that its author may not mean."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hetanova.api.statsmodels_formula import FittedTerm, Variables, fitted_terms, formula_spec
from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.formula.roles import looks_like_codes
from hetanova.formula.syntax import misread_response

# A covariate counts as centred if its mean is within this many standard deviations of zero.
_CENTRED = 0.01


def formula_diagnostics(model: Any) -> list[str]:
    """Point out hidden gaps, arithmetic in the response, and slopes of what look like groups."""
    doubt = misread_response(getattr(model, "formula", None))
    found = [] if formula_spec(model) is None else Variables.of(model).hidden_gaps()
    if doubt and model.endog.ndim == 1:
        found.append(Diagnostic("response_arithmetic", doubt, Severity.CAUTION))
    for term in fitted_terms(model):
        if term.categorical or len(term.columns) != 1 or not term.name.isidentifier():
            continue
        values = pd.unique(model.exog[:, term.columns[0]])
        # With two values, the slope is the comparison of the two groups.
        if len(values) > 2 and looks_like_codes(values, len(model.exog)):
            text = (
                f"{term.name} holds {len(values)} whole numbers, and is fitted as one slope, as in "
                f"statsmodels. Write C({term.name}) to compare its groups, or I({term.name}) to "
                "keep the slope without this warning."
            )
            found.append(Diagnostic("codes_as_slope", text, Severity.CAUTION))
    return found


def coding_diagnostics(terms: list[FittedTerm], exog: Array) -> list[str]:
    """Name the terms whose type III hypothesis does not average over what they interact with."""
    by_factors = {term.factors: term for term in terms}
    conditional = [
        term.name
        for term in terms
        if term.factors
        and not all(
            _averages_zero(by_factors.get(higher.factors - term.factors, higher), exog)
            for higher in terms
            if term.factors < higher.factors
        )
    ]
    if not conditional:
        return []
    text = (
        f"Type III follows the coding, as in statsmodels, so {listing(conditional)} is tested "
        "where what it interacts with is at its reference level or at zero. For main effects, "
        "write each factor as C(name, Sum) and centre the covariates, or use typ=2."
    )
    return [Diagnostic("type_3_coding", text, Severity.CAUTION)]


def _averages_zero(term: FittedTerm, exog: Array) -> bool:
    """Tell whether a term's columns average zero over its levels, or a covariate over the rows."""
    columns = exog[:, term.columns]
    levels = pd.DataFrame(columns).drop_duplicates().to_numpy()
    if (np.abs(levels.mean(0)) <= 1e-9 * np.abs(levels).max(0)).all():
        return True
    is_centred = np.abs(columns.mean(0)) <= _CENTRED * columns.std(0)
    return term.factors != term.categorical and bool(is_centred.all())
