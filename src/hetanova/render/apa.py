"""Numbers and phrases in the style of the APA's Publication Manual (7th edition)."""

from __future__ import annotations

import math
import numbers
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hetanova.render.grid import label_text

MINUS, TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"

# The smallest share of variance that a report tells from zero.
LEAST_SHARE = 0.0005
_MOST_DECIMALS = 6
_LARGEST_FIXED = 1e9


def number(value: float, digits: int = 2, *, bounded: bool = False) -> str:
    """Write "14.33". What is `bounded` by 1, such as a share, has no leading zero: ".86"."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if abs(value) >= _LARGEST_FIXED or (value and digits > _MOST_DECIMALS and abs(value) < 1e-4):
        return f"{value:.2e}"
    text = f"{value:z.{digits if value or digits <= _MOST_DECIMALS else 0}f}"
    return text.replace("0.", ".", 1) if bounded and text.lstrip("-").startswith("0.") else text


def decimals(values: Iterable[float], digits: int = 2) -> int:
    """Give `digits`, or more if the largest value would keep under two significant digits."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return max(digits, 1 - math.floor(math.log10(largest))) if largest and digits else digits


def measure(value: float, digits: int = 2) -> str:
    """Write a number in the response's unit, so that a small one is not rounded to zero."""
    return number(value, decimals([value], digits))


def p_number(pvalue: float, digits: int = 3) -> str:
    """Write ".009", "< .001" or "> .999"."""
    least = 10.0**-digits
    if pvalue < least:
        return f"< {number(least, digits, bounded=True)}"
    if round(pvalue, digits) >= 1:
        return f"> {number(1 - least, digits, bounded=True)}"
    return number(pvalue, digits, bounded=True)


def p_value(pvalue: float) -> str:
    """Write "p = .009" or "p < .001"."""
    text = p_number(pvalue)
    return f"p {text}" if text[0] in "<>" else f"p = {text}"


def df_number(df: float, digits: int = 2) -> str:
    """Write "2" or "4.80"."""
    return number(df, 0 if abs(df - round(df, 0)) < 1e-9 else digits)


def statistic(symbol: str, value: float, *dfs: float | None) -> str:
    """Write "F(2, 4.80) = 14.33". Degrees of freedom that are None or NaN are left out."""
    shown = ", ".join(df_number(df) for df in dfs if df is not None and not math.isnan(df))
    return f"{symbol}({shown}) = {number(value)}" if shown else f"{symbol} = {number(value)}"


def percent(share: float) -> str:
    """Write 0.95 as "95%"."""
    return f"{100 * share:.10g}%"


def limits(low: float, high: float, digits: int = 2, *, bounded: bool = False) -> str:
    """Write "[1.20, 6.80]"."""
    hides_low = bounded and digits == 2 and LEAST_SHARE <= low < 0.005  # ".00" would read as zero
    first = number(low, digits + bool(hides_low), bounded=bounded)
    return f"[{first}, {number(high, digits, bounded=bounded)}]"


def interval(
    low: float, high: float, alpha: float, digits: int = 2, *, bounded: bool = False
) -> str:
    """Write "95% CI [1.20, 6.80]"."""
    ends = limits(low, high, digits, bounded=bounded).replace("inf", "\N{INFINITY}")
    return f"{percent(1 - alpha)} CI {ends}"


def estimate(value: float, low: float, high: float, alpha: float, *, bounded: bool = False) -> str:
    """Write "4.00, 95% CI [1.20, 6.80]", with decimals enough to tell the limits apart."""
    width = [end - value for end in (low, high) if math.isfinite(end) and end != value]
    digits = 2 if bounded else decimals(width or [value])
    text = number(value, digits, bounded=bounded)
    if math.isnan(low) or math.isnan(high):
        return text
    if math.isinf(low) and math.isinf(high):
        return f"{text}, with an unbounded {percent(1 - alpha)} CI"
    return f"{text}, {interval(low, high, alpha, digits, bounded=bounded)}"


def count(n: int, noun: str) -> str:
    """Write "1 row" or "1,200 rows"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def series(items: Iterable[str]) -> str:
    """Write "a", "a and b" or "a, b, and c"."""
    *first, last = [*items] or [""]
    return f"{', '.join(first)}{',' * (len(first) > 1)} and {last}" if first else last


def dropped(n_dropped: int, unit: str = "row") -> str:
    """Give the sentence on rows or subjects with missing values, or "" if there were none."""
    if not n_dropped:
        return ""
    verb = "was" if n_dropped == 1 else "were"
    return f"Before the analysis, {count(n_dropped, unit)} with missing values {verb} dropped."


def paragraph(
    *sentences: str, n_dropped: int = 0, notes: Iterable[str] = (), unit: str = "row"
) -> str:
    """Join sentences, and end with what was dropped and with the notes, as every report does."""
    remark = " ".join(dict.fromkeys(notes))
    parts = [*sentences, dropped(n_dropped, unit), remark and f"Note: {remark}"]
    return " ".join(filter(None, parts))


def subject(title: str) -> str:
    """Start a sentence with a title: "The fiducial test", but "Welch's ANOVA"."""
    first = title.split()[0]
    if "'" in title:
        return title
    is_name = first[1:] != first[1:].lower()
    return f"The {title if is_name else title[0].lower() + title[1:]}"


def term_name(term: str, nested: Mapping[str, Any] | None = None) -> str:
    """Write a term without the formula's notation: "C(a, Sum):b" is a times b.

    `nested` holds the inner and the outer factors of the terms that are "b within a".
    """
    if nested and term in nested:
        inner, outer = (map(variable_name, names) for names in nested[term])
        return f"{f' {TIMES} '.join(inner)} within {series(outer)}"
    parts, depth = [""], 0
    for character in term:
        depth += (character in "([") - (character in ")]")
        if character == ":" and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return f" {TIMES} ".join(map(variable_name, parts))


def variable_name(code: object) -> str:
    """Write a variable without the ``C()``, ``Q()``, ``I()`` or ``np.`` of a formula."""
    text = re.sub(r"""\bQ\((["'])(.*?)\1\)""", r"\2", str(code))
    if wrapped := re.fullmatch(r"C\(((?:[^(),]|\([^()]*\))+)(?:,.*)?\)|I\(([^()]*)\)", text):
        text = wrapped[1] or wrapped[2]
    return re.sub(r"\b(?:np|numpy)\.(?=\w+\()", "", text)


def group_name(label: Any, factor: Any) -> str:
    """Name a group. A number needs its factor before it, "dose 2", or pairs read as arithmetic."""
    text = label_text(label)
    is_number = isinstance(label, numbers.Number) or text.replace(".", "").isdigit()
    return f"{variable_name(factor)} {text}" if is_number and factor is not None else text


def cell_name(label: Any, factors: Sequence[Any]) -> str:
    """Name a group by its level of each factor: "OJ at dose 2", or "Control (Male)"."""
    levels = label if len(factors) > 1 else [label]
    first, *rest = map(group_name, levels, factors)
    if rest and rest == list(map(label_text, levels[1:])):
        return f"{first} ({', '.join(rest)})"
    return f"{first} at {' and '.join(rest)}" if rest else first


def without_log(response: object) -> str:
    """Name the response on its own scale: "np.log(y)" is "y"."""
    name = re.sub(r"^log1p\((.*)\)$", r"log(\1 + 1)", variable_name(response))
    return re.sub(r"^log(?:2|10)?\((.*)\)$", r"\1", name)


def capitalized(text: str) -> str:
    """Raise the first letter and leave the others alone."""
    return text[:1].upper() + text[1:]


def row_figures(row: Mapping[str, Any], alpha: float | None, pvalue: bool = True) -> str:
    """Write a table's row as "4.00, 95% CI [-1.85, 9.85], t(3.66) = 1.96, p = .128"."""
    low, high = row["ci_low"], row["ci_high"]
    parts = [estimate(row["estimate"], low, high, alpha) if alpha else measure(row["estimate"])]
    if pvalue and not math.isnan(row["pvalue"]):
        df = row["df"] if math.isfinite(row["df"]) else None
        parts += [statistic("t" if df else "z", row["statistic"], df), p_value(row["pvalue"])]
    return ", ".join(parts)


def level(alpha: float) -> str:
    """Write a level of significance: ".05"."""
    return f"{alpha:.2f}"[1:] if round(alpha, 2) == alpha else f"{alpha:g}".removeprefix("0")


_ADJUSTMENTS = {
    "holm": "Holm's method", "bonferroni": "Bonferroni's method", "sidak": "Sidak's method",
    "holm-sidak": "the Holm-Sidak method", "simes-hochberg": "Hochberg's method",
    "hommel": "Hommel's method", "fdr_bh": "the Benjamini-Hochberg method",
    "fdr_by": "the Benjamini-Yekutieli method",
    "fdr_tsbh": "the two-stage Benjamini-Hochberg method",
    "fdr_tsbky": "the Benjamini-Krieger-Yekutieli method",
}  # fmt: skip


def adjustment(adjust: str | None) -> str:
    """Give the sentence on how p-values were adjusted, or "" if they were not."""
    if adjust in (None, "none"):
        return ""
    return f"The p-values are adjusted by {_ADJUSTMENTS.get(str(adjust), repr(adjust))}."


def remarks(n_dropped: int, notes: Iterable[str], unit: str = "row") -> list[str]:
    """Give the lines that end a printed result."""
    lines = [dropped(n_dropped, unit), *(f"Note: {note}" for note in dict.fromkeys(notes))]
    return [textwrap.fill(line, 88, subsequent_indent="    ") for line in lines if line]
