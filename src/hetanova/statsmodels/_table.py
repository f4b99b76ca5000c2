"""A table of statsmodels' shape that prints, under itself, what that shape has no room for."""

from __future__ import annotations

import functools
import html
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetanova.api.anova_lm import FTest, titled
from hetanova.api.mirroring import Portable
from hetanova.errors import warn
from hetanova.render.table import ResultTable, row_key

_DESCRIPTIVE = frozenset(("df", "sum_sq", "mean_sq", "df_resid", "ssr", "df_diff", "ss_diff"))


def df_text(df: float) -> str:
    """Show degrees of freedom with at most two decimals."""
    return f"{df:.2f}".rstrip("0").rstrip(".")


def _export(name: str, ending: Callable[[list[str]], str] | None = None) -> Any:
    """Wrap one of pandas' writers. Returned text gets the footer, if it has an `ending`."""
    write = getattr(pd.DataFrame, name)

    @functools.wraps(write)
    def method(self: AnovaTable, *args: Any, **kwargs: Any) -> Any:
        plain = pd.DataFrame(self)
        written = write(plain, *args, **kwargs)
        if ending is not None and written is not None:
            return written + ending(footer) if (footer := self._footer()) else written
        if self._lacks_df():
            warn(
                f"{name} leaves out the tests' denominator degrees of freedom, which are not the "
                "residual df. anova_lm(..., df_denom=True) adds them as a column."
            )
        return written

    return method


def _as_text(lines: list[str]) -> str:
    return "\n".join(["", "", *lines])


def _as_html(lines: list[str]) -> str:
    return f"\n<pre>{html.escape(_as_text(lines).lstrip())}</pre>"


def _as_comments(lines: list[str]) -> str:
    return "".join(f"% {line}\n" for line in _as_text(lines).lstrip().splitlines())


class AnovaTable(Portable, ResultTable):
    """A DataFrame whose printed forms end with the degrees of freedom and notes in its `attrs`."""

    _by_row = ("notes", "df_num", "df_denom")

    def _tested(self) -> dict[Any, Any]:
        """Give the key in `attrs` of each row that has df. A table may have been transposed."""
        known = self.attrs.get("df_denom", {})
        keys = {label: row_key(label) for label in (*self.index, *self.columns)}
        return {label: key for label, key in keys.items() if not math.isnan(known.get(key, np.nan))}

    def _heading(self) -> list[str]:
        if "method" not in (attrs := self.attrs):
            return []
        rows = [
            f"  {label}: F({df_text(attrs['df_num'][key])}, {df_text(attrs['df_denom'][key])})"
            for label, key in self._tested().items()
        ]
        heading = f"Tests of {attrs['response']} (method: {attrs['method']})."
        return [heading + " Report these degrees of freedom:" * bool(rows), *rows]

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        if _DESCRIPTIVE.issuperset(self.columns):
            return pd.DataFrame(self), []
        return super()._shown()

    def _lacks_df(self) -> bool:
        """Tell whether a reader of the cells alone would take the residual df for the tests'."""
        labels = {*self.columns, *self.index}
        if "df_denom" in labels or _DESCRIPTIVE.issuperset(self.columns):
            return False
        if "df_denom" not in self.attrs:
            # pd.concat drops the attrs.
            return "F" in labels
        numbers = self.select_dtypes("number").to_numpy(float, na_value=np.nan)
        wanted = filter(math.isfinite, map(self.attrs["df_denom"].get, self._tested().values()))
        return not all((np.abs(numbers - df) < 0.006).any() for df in wanted)

    to_string, to_markdown = (_export(name, _as_text) for name in ("to_string", "to_markdown"))
    to_html, to_latex = _export("to_html", _as_html), _export("to_latex", _as_comments)
    to_csv, to_excel, to_json, to_dict = map(_export, ("to_csv", "to_excel", "to_json", "to_dict"))
    to_clipboard, to_sql, to_xml = map(_export, ("to_clipboard", "to_sql", "to_xml"))


def annotated(
    frame: pd.DataFrame, response: Any, method: str, tests: Mapping[Any, FTest], df: bool = True
) -> pd.DataFrame:
    """Attach what is known of each tested row. A frame that shows the df needs none beneath it."""
    table, with_df = AnovaTable(frame), tests if df else {}
    # "auto" chooses for each row, and the notes say which rows got what.
    used = dict.fromkeys(test.method for test in tests.values() if test.method)
    table.attrs = {
        "response": str(response),
        "method": ", ".join(used) or ("welch" if method == "auto" else method),
        "df_num": {row: float(test.df_num) for row, test in with_df.items()},
        "df_denom": {row: float(test.df_denom) for row, test in with_df.items()},
        "notes": {row: test.notes for row, test in tests.items()},
    }
    return titled(table, tests.values())
