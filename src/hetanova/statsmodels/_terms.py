"""The terms of a statsmodels model, as either formula engine describes them."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.api.statsmodels_fit import formula_spec
from hetanova.arguments import listing, python_scalar
from hetanova.arrays import Array
from hetanova.data.roles import looks_like_codes
from hetanova.formula.syntax import response_doubt

# A covariate counts as centred if its mean is within this many standard deviations of zero.
_CENTRED = 0.01


class Term(NamedTuple):
    """A term's label and columns, and the code of its factors and of the categorical ones."""

    name: str
    columns: Array
    factors: frozenset[str]
    categorical: frozenset[str]


def read_terms(model: Any) -> list[Term]:
    """List the terms, the intercept included. A model made from arrays has none."""
    spec = formula_spec(model)
    if spec is None:
        return []
    positions, terms = np.arange(len(spec.column_names)), []
    for term in spec.terms:
        if hasattr(spec, "factor_infos"):
            name, kinds = term.name(), {f.name(): spec.factor_infos[f].type for f in term.factors}
        else:
            # formulaic writes the intercept as the factor 1.
            codes = [factor.expr for factor in term.factors if factor.expr != "1"]
            name, kinds = str(term), {code: _formulaic_kind(spec, code) for code in codes}
        categorical = frozenset(code for code, kind in kinds.items() if kind == "categorical")
        terms.append(Term(name, positions[spec.term_slices[term]], frozenset(kinds), categorical))
    return terms


def _formulaic_kind(spec: Any, code: str) -> str:
    return spec.encoder_state[code][0].value if code in spec.encoder_state else "numerical"


def code_warnings(model: Any) -> list[str]:
    """Point out arithmetic in the response, and slopes of what look like the numbers of groups."""
    doubt = response_doubt(getattr(model, "formula", None))
    messages = [doubt] if doubt and model.endog.ndim == 1 else []
    for term in read_terms(model):
        if term.categorical or len(term.columns) != 1 or not term.name.isidentifier():
            continue
        values = pd.unique(model.exog[:, term.columns[0]])
        # With two values, the slope is the comparison of the two groups.
        if len(values) > 2 and looks_like_codes(values, len(model.exog)):
            messages.append(
                f"{term.name} holds {len(values)} whole numbers, and is fitted as one slope, as in "
                f"statsmodels. Write C({term.name}) to compare its groups, or I({term.name}) to "
                "keep the slope without this warning."
            )
    return messages


def coding_warning(terms: list[Term], exog: Array) -> str | None:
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
        return None
    return (
        f"Type III follows the coding, as in statsmodels, so {listing(conditional)} is tested "
        "where what it interacts with is at its reference level or at zero. For main effects, "
        "write each factor as C(name, Sum) and centre the covariates, or use typ=2."
    )


def _averages_zero(term: Term, exog: Array) -> bool:
    """Tell whether a term's columns average zero over its levels, or a covariate over the rows."""
    columns = exog[:, term.columns]
    levels = pd.DataFrame(columns).drop_duplicates().to_numpy()
    if (np.abs(levels.mean(0)) <= 1e-9 * np.abs(levels).max(0)).all():
        return True
    is_centred = np.abs(columns.mean(0)) <= _CENTRED * columns.std(0)
    return term.factors != term.categorical and bool(is_centred.all())


def describe_rows(model: Any, positions: Array, most: int = 4) -> str:
    """Name rows of the design by their index, and by their levels where the frame shows them."""
    frame, index = getattr(model.data, "frame", None), model.data.row_labels
    codes = " ".join(code for term in read_terms(model) for code in term.categorical)
    columns = []
    if isinstance(frame, pd.DataFrame) and index is not None:
        kept = np.delete(np.arange(len(frame)), getattr(model.data, "missing_row_idx", []))
        if frame.index[kept].equals(index):
            columns = [
                (name, frame.iloc[kept[positions[:most]], place].tolist())
                for place, name in enumerate(frame.columns)
                if re.search(rf"(?<![\w.]){re.escape(str(name))}(?![\w(=])", codes)
            ]
    texts = []
    for place, position in enumerate(positions[:most]):
        row = f"row {python_scalar(position if index is None else index[position])!r}"
        levels = ", ".join(f"{name}={values[place]!r}" for name, values in columns)
        texts.append(f"{levels} ({row})" if levels else row)
    return "; ".join(texts) + (f"; and {len(positions) - most} more" * (len(positions) > most))
