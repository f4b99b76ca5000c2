"""The rows of `anova_lm` for this library's own fits."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import pandas as pd

from hetanova.api.anova_lm import anova_lm
from hetanova.api.results import HetANOVAResults, fit_of
from hetanova.diagnostics.size import DISTRUST
from hetanova.errors import HetanovaError, HetanovaWarning
from hetanova.statsmodels._inference import Test
from hetanova.statsmodels._rows import Request, Row


def residual_sums(results: HetANOVAResults) -> Any:
    """Give the `ssr`, `df_resid` and `scale` of least squares, under statsmodels' names."""
    if fit_of(results).counts.unit != "row":
        raise HetanovaError(
            "With repeated measures or MANOVA each term has its own error, so there is no Residual "
            "row. Use the fit's anova_table(), or AnovaRM."
        )
    fit = fit_of(results).pooling(True)
    scale = float(fit.regression.variances()["variance"].iloc[0])
    return SimpleNamespace(
        ssr=scale * fit.regression.df_resid, df_resid=fit.regression.df_resid, scale=scale
    )


def _table(*fits: HetANOVAResults, **options: Any) -> pd.DataFrame:
    """Call our own function without its doubts, which are printed under the table here."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", DISTRUST.pattern, HetanovaWarning)
        return anova_lm(*fits, **options)


def _tests(table: pd.DataFrame) -> dict[str, Test]:
    notes = table.attrs["notes"]
    columns = table[["F", "df", "df_denom", "PR(>F)"]]
    return {
        name: Test._make([*values, tuple(notes[name])]) for name, *values in columns.itertuples()
    }


def native_rows(fit: HetANOVAResults, typ: int, request: Request) -> list[Row]:
    """Take the fit's own hypotheses, and their sums of squares from the pooled tests."""
    tests = _tests(_table(fit, typ=typ, method=request.method, **request.options))
    pooled, variance = _tests(_table(fit, typ=typ, method="classic")), residual_sums(fit).scale
    return [
        Row(
            name, pooled[name].df_num, pooled[name].statistic * pooled[name].df_num * variance, test
        )
        for name, test in tests.items()
    ]


def native_nested(fits: Sequence[HetANOVAResults], request: Request) -> dict[int, Test]:
    """Test each fit against the one before it."""
    table = _table(*fits, method=request.method, **request.options)
    notes, columns = table.attrs["notes"], table[["F", "df_diff", "df_denom", "Pr(>F)"]][1:]
    return {
        row: Test._make([*values, tuple(notes.get(row, ()))])
        for row, *values in columns.itertuples()
    }
