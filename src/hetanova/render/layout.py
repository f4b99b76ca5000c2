"""From a frame to the columns and notes of a table for publication."""

from __future__ import annotations

import itertools
import math
import string
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from hetanova.render import apa
from hetanova.render.grid import Grid, GridColumn, is_pvalue, label_text
from hetanova.render.table import NOTE_COLUMNS, about_table, described, row_key, row_notes

_OMEGA, _ETA = "\N{GREEK SMALL LETTER OMEGA}²", "\N{GREEK SMALL LETTER ETA}²"
_EPSILON = "\N{GREEK SMALL LETTER EPSILON}²"
MEASURES = {"eta_squared": _ETA, "omega_squared": _OMEGA, "epsilon_squared": _EPSILON, "f2": "f²"}
# Statistical symbols are set in italics.
_SYMBOLS = {
    "nobs": "n", "mean": "M", "sd": "SD", "se": "SE", "df": "df", "df_num": "df1",
    "df_denom": "df2", "pvalue": "p", "F": "F", "std_difference": "d", "d_z": "dz",
    # statsmodels' names
    "PR(>F)": "p", "Pr(>F)": "p", "Pr > F": "p", "F Value": "F", "Num DF": "df1", "Den DF": "df2",
    "sum_sq": "SS", "mean_sq": "MS", "ssr": "RSS",
}  # fmt: skip
_WORDS = MEASURES | {
    "pvalue_adjusted": "Adjusted p", "mc_stderr": "Monte Carlo SE", "n_groups": "Groups",
    "n_dropped": "Dropped", "reject": "Significant", "probability": "Probability of superiority",
    "ss_diff": "SS explained", "df_resid": "Residual df",
}  # fmt: skip
_OWN_LABELS = ("term", "method", "measure", "contrast", "response", "letters")
_IN_THE_RESPONSES_UNIT = ("estimate", "mean", "sd", "se", "ci_low", "ci_high")
_TABLE_ONE = ("nobs", "mean", "sd", "statistic", "df_num", "df_denom", "pvalue")
_MEAN_AND_SD = "Values are the mean (SD)."
_RATES = ("rate", "power", "actual_size")


def layout_of(frame: pd.DataFrame, digits: int) -> Grid:
    """Format every column of one of the library's tables, or of any other."""
    frame = _with_own_df(frame)
    about = about_table(frame)
    if about.get("by_response") and frame.index.nlevels > 1 and {*_TABLE_ONE} <= {*frame}:
        labels, frame = _table_one(frame, digits)
        body, about = frame, about | {"notes": [_MEAN_AND_SD, *about.get("notes", ())]}
    else:
        labels, body = _labels(frame, about)
    remarks = [list(map(_sentence, notes)) for notes in row_notes(frame)]
    body = body.loc[:, [name not in NOTE_COLUMNS for name in body.columns]]
    columns = labels + _values(body, about, digits)

    distinct = dict.fromkeys(itertools.chain.from_iterable(remarks))
    general = [text for text in distinct if all(text in own for own in remarks)]
    names = dict(zip((text for text in distinct if text not in general), _marks(), strict=False))
    marks = [",".join(names[text] for text in own if text in names) for own in remarks]
    note = " ".join(dict.fromkeys(filter(None, [*_general_notes(body, about), *general])))
    return Grid(about.get("caption"), columns, marks, note, {v: k for k, v in names.items()})


def _table_one(frame: pd.DataFrame, digits: int) -> tuple[list[GridColumn], pd.DataFrame]:
    """Give a row to each response and a column of "M (SD)" to each group; and the rows' tests."""
    rows, responses = frame.index.get_level_values(0).factorize()
    places, groups = frame.index.droplevel(0).factorize()
    decimals = [
        apa.decimals(_floats(frame["sd"][rows == row]), digits) for row in range(len(responses))
    ]
    columns = [GridColumn("Variable", list(map(apa.variable_name, responses)))]
    for place, group in enumerate(groups):
        own, cells = frame[places == place], [""] * len(responses)
        # A group's size stands in its heading, and beside any mean that rests on fewer rows.
        most = own["nobs"].max()
        for row, n, mean, sd in zip(
            rows[places == place], *map(own.get, _TABLE_ONE[:3]), strict=True
        ):
            spread = [apa.number(sd, decimals[row])] * bool(n > 1) + [f"n = {n:,.0f}"] * bool(
                n < most
            )
            cells[row] = apa.number(mean, decimals[row]) + f" ({'; '.join(spread)})" * bool(spread)
        name = apa.cell_name(group, frame.index.names[1:])
        columns.append(GridColumn(f"{name} (n = {most:,.0f})", cells, True))
    tests = frame.iloc[np.unique(rows, return_index=True)[1]]
    return columns, tests.loc[:, "statistic":]


def _with_own_df(frame: pd.DataFrame) -> pd.DataFrame:
    """Give a table of statsmodels' shape its tests' df, in place of the residual's.

    The mirror keeps them in `attrs`. Its tests do not use the residual, whose df would be misread.
    """
    names = frame.columns.tolist()
    if "F" not in names or not ("df_denom" in names or "df_denom" in frame.attrs):
        return frame

    def df(key: str, *columns: str) -> pd.Series:
        by_row = frame.attrs.get(key, {})
        found = pd.Series([by_row.get(row_key(row)) for row in frame.index], dtype=float)
        for name in (name for name in columns if name in names):
            found = found.fillna(frame[name].reset_index(drop=True))
        return found.where(frame["F"].notna().to_numpy())

    table = frame.drop(columns=["df", "df_diff", "df_resid", "df_denom"], errors="ignore")
    place = table.columns.get_loc("F") + 1
    table.insert(place, "df_num", df("df_num", "df", "df_diff").to_numpy())
    table.insert(place + 1, "df_denom", df("df_denom", "df_denom").to_numpy())
    if "ssr" not in names:
        return table[[row != "Residual" for row in frame.index]]
    is_numbered = pd.api.types.is_integer_dtype(table.index)
    return described(table).set_axis(
        (table.index + 1 if is_numbered else table.index).rename("Model")
    )


def _marks() -> Any:
    for size in itertools.count(1):
        yield from map("".join, itertools.product(string.ascii_lowercase, repeat=size))


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?", "!")) else f"{text}."


def _general_notes(body: pd.DataFrame, about: Mapping[str, Any]) -> list[str]:
    notes = []
    if "title" in about and {"statistic", "F", "F Value"} & {*body}:
        kind = f", with Type {'I' * about['typ']} hypotheses" if about.get("typ") else ""
        notes.append(f"{about['title']}{kind}.")
    elif "method" in body.attrs and "df_denom" in body.attrs:
        notes.append(f"The method is {body.attrs['method']!r}.")
    if "response" in about and "estimand" in about and "estimate" in body:
        on_own_scale = about["estimand"].endswith("geometric mean")
        name = (apa.without_log if on_own_scale else apa.variable_name)(about["response"])
        notes.append(f"The estimates are {about['estimand']}s of {name}.")
    notes += about.get("notes", ())
    if "std_difference" in body and body["std_difference"].notna().any():
        notes.append("d is the difference of the means divided by the root of the mean variance.")
    if "d_z" in body and body["d_z"].notna().any():
        notes.append("dz is the mean difference divided by the SD of the differences.")
    return [*notes, apa.dropped(about.get("n_dropped", 0), about.get("unit", "row"))]


def _texts(values: Any) -> list[str]:
    def text(value: Any) -> str:
        if value is None or value is pd.NA or value is pd.NaT:
            return ""
        return "" if isinstance(value, float) and math.isnan(value) else label_text(value)

    return [text(value) for value in values.tolist()]


def _labels(frame: pd.DataFrame, about: Mapping[str, Any]) -> tuple[list[GridColumn], pd.DataFrame]:
    """Split off what names the rows. It stays text even where it is a number, such as a dose."""
    names, index = frame.columns.tolist(), frame.index
    has_pairs = "group1" in names and "group2" in names
    n_leading = 0
    if has_pairs:
        n_leading = max(names.index("group1"), names.index("group2")) + 1
    elif names[0] == "response" and "nobs" in names:
        n_leading = names.index("nobs")
    counts_rows = index.names == [None] and pd.api.types.is_integer_dtype(index)
    is_hidden = counts_rows and (n_leading or sorted(index) == list(range(len(index))))
    parts = [] if is_hidden else [index.get_level_values(level) for level in range(index.nlevels)]
    parts += [frame.iloc[:, place] for place in range(n_leading)]
    if {"PR(>F)", "Pr > F"} & {*names} and index.names == [None] and not is_hidden:
        parts[0] = parts[0].rename("term")

    columns = []
    for part in parts:
        cells = _texts(part)
        if part.name == "term":
            cells = [apa.term_name(cell, about.get("nested")) for cell in cells]
        elif part.name == "measure":
            is_partial = [
                text.startswith("partial") for text in _texts(frame.get("definition", part))
            ]
            cells = [_measure_name(name, any(is_partial)) for name in cells]
        if has_pairs and part.name == "group2":
            pairs = zip(frame["group1"].tolist(), frame["group2"].tolist(), strict=True)
            ratio, factor = about.get("ratio", False), about.get("factor")
            cells = [" ".join(pair_parts(*pair, ratio, factor)) for pair in pairs]
            columns.append(GridColumn("Comparison", cells))
        elif not (has_pairs and part.name == "group1"):
            columns.append(GridColumn(_label_heading(part.name), cells))
    return columns, frame.iloc[:, n_leading:]


def pair_parts(first: Any, second: Any, ratio: bool, factor: Any) -> tuple[str, str]:
    """Name a comparison in the direction of its estimate, in two halves: "b" and "/ a"."""
    sign = "/" if ratio else apa.MINUS
    return apa.group_name(second, factor), f"{sign} {apa.group_name(first, factor)}"


def _measure_name(name: str, is_partial: bool) -> str:
    measure = name.removeprefix("generalized_")
    kind = "Generalized " if measure != name else "Partial " * is_partial
    return kind + MEASURES[measure] if measure in MEASURES else name


def _label_heading(name: Any) -> str:
    if name is None:
        return ""
    return name.capitalize() if name in _OWN_LABELS else label_text(name)


def _values(body: pd.DataFrame, about: Mapping[str, Any], digits: int) -> list[GridColumn]:
    numeric = {name: _floats(column) for name, column in body.items() if _is_numeric(column)}
    in_unit = [numeric[name] for name in _IN_THE_RESPONSES_UNIT if name in numeric]
    unit_digits = max((_visible(values, digits) for values in in_unit), default=digits)
    is_rate = any(name in numeric for name in _RATES)
    if is_rate:
        unit_digits = digits + 1
    stems = [name[:-4] for name in numeric if isinstance(name, str) and name.endswith("_low")]
    highs = {f"{stem}_low": f"{stem}_high" for stem in stems if f"{stem}_high" in numeric}
    # An interval is printed in the manner of the column that it belongs to.
    bounded = is_rate or (not {"estimate", "mean"} & {*numeric} and any(map(_is_share, numeric)))

    columns = []
    for name, column in body.items():
        if column.isna().all() and len(body.columns) > 1 and (name in _SYMBOLS or name in _WORDS):
            continue
        heading, is_symbol = _heading(name, body, about)
        if not _is_numeric(column):
            columns.append(GridColumn(heading, _words(column)))
        elif name in highs:
            heading, style = _interval_heading(numeric, about), (unit_digits, bounded)
            if name in about.get("headings", {}):
                heading, style = about["headings"][name], (digits, _is_share(name[:-4]))
            elif name != "ci_low":
                heading = f"{apa.capitalized(name[:-4].replace('_', ' '))} interval"
                style = (digits + 1, True) if name == "size_low" else (unit_digits, False)
            ends = zip(numeric[name], numeric[highs[name]], strict=True)
            cells = [_limits(low, high, *style) for low, high in ends]
            columns += [GridColumn(heading, cells, True)] * any(cells)
        elif name not in highs.values():
            own = unit_digits if name in _IN_THE_RESPONSES_UNIT else digits
            cells = _numbers(name, column, own, bounded and name == "se")
            columns.append(GridColumn(heading, cells, True, is_symbol))
    return columns


def _is_numeric(column: pd.Series) -> bool:
    column = column.infer_objects()
    return pd.api.types.is_float_dtype(column) or pd.api.types.is_integer_dtype(column)


def _is_share(name: Any) -> bool:
    return name in _RATES or str(name).endswith("_squared")


def _floats(column: pd.Series) -> list[float]:
    return column.to_numpy(float, na_value=np.nan).tolist()


def _visible(values: Sequence[float], digits: int) -> int:
    """Give `digits`, or more if they would leave nothing but zeros."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return apa.decimals([largest], digits) if 1e-300 < largest < 10.0**-digits else digits


def _words(column: pd.Series) -> list[str]:
    cells = _texts(column)
    if pd.api.types.is_bool_dtype(column):
        return [{"True": "yes", "False": "no"}.get(cell, cell) for cell in cells]
    return cells


def _numbers(name: Any, column: pd.Series, digits: int, bounded: bool) -> list[str]:
    if pd.api.types.is_integer_dtype(column.infer_objects()) and not is_pvalue(name):
        return _texts(column)
    values = _floats(column)
    if is_pvalue(name):
        return ["" if math.isnan(p) else apa.p_number(p) for p in values]
    is_count = str(name).startswith(("df", "nobs", "n_", "Num DF", "Den DF"))
    if is_count and all(abs(v - round(v)) < 1e-9 for v in values if math.isfinite(v)):
        digits = 0
    elif name in _RATES:
        digits += 1
    elif name not in ("statistic", "F", "F Value") and not _is_share(name):
        digits = _visible(values, digits)
    bounded = bounded or _is_share(name)
    return ["" if math.isnan(v) else apa.number(v, digits, bounded=bounded) for v in values]


def _limits(low: float, high: float, digits: int, bounded: bool) -> str:
    is_missing = math.isnan(low) or math.isnan(high)
    return "" if is_missing else apa.limits(low, high, digits, bounded=bounded)


def _heading(name: Any, body: pd.DataFrame, about: Mapping[str, Any]) -> tuple[str, bool]:
    """Give a column's heading, and tell whether it is a symbol."""
    if name in about.get("headings", {}):
        return about["headings"][name], False
    if name == "statistic":
        symbol = about.get("symbol") if "df_num" in body else None
        if "se" in body and "df" in body:
            symbol = "t" if body["df"].notna().any() else "z"
        return symbol or "Statistic", symbol is not None
    if name == "df" and "df_denom" in body:
        name = "df_num"
    elif name == "df_num" and ("df_denom" not in body or body["df_denom"].isna().all()):
        name = "df"
    if name in _SYMBOLS:
        return _SYMBOLS[name], True
    if name == "estimate" and "group1" not in body and "estimand" in about:
        return apa.capitalized(about["estimand"]), False
    if name in _WORDS or not isinstance(name, str):
        return _WORDS.get(name, label_text(name)), False
    is_plain = name.isidentifier() and name.islower() and name.isascii() and len(name) > 2
    return apa.capitalized(name.replace("_", " ")) if is_plain else name, False


def _interval_heading(numeric: Mapping[Any, list[float]], about: Mapping[str, Any]) -> str:
    alpha = about.get("alpha") or implied_alpha(numeric)
    return "CI" if alpha is None else f"{apa.percent(1 - alpha)} CI"


@np.errstate(all="ignore")
def implied_alpha(table: Any) -> float | None:
    """Find the level of plain t intervals from their widths; None for any other interval."""
    if "se" not in table or "ci_low" not in table or not ("df" in table or "nobs" in table):
        return None
    low, high, se = (np.asarray(table[name], float) for name in ("ci_low", "ci_high", "se"))
    df = np.asarray(table["df"], float) if "df" in table else np.asarray(table["nobs"]) - 1.0
    alphas = 2 * scipy.special.stdtr(df, (low - high) / (2 * se))
    alphas = alphas[np.isfinite(alphas)]
    alpha = round(float(alphas[0]), 3) if len(alphas) else 0
    return alpha if alpha and np.allclose(alphas, alpha, rtol=1e-6, atol=0) else None
