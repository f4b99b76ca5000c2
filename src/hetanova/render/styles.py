"""A table for publication as text, Markdown, HTML and LaTeX. Labels are only ever text."""

from __future__ import annotations

import html
import re
import textwrap
import unicodedata
from collections.abc import Callable, Sequence

from hetanova.render.apa import MINUS
from hetanova.render.formats import NO_MATHS, latex_text
from hetanova.render.layout import Column, Layout

_LEAST_NOTE_WIDTH = 72
_MARKDOWN = str.maketrans(
    {character: "\\" + character for character in "\\`*_[]|"}
    | {character: f"&#{ord(character)};" for character in "$~^"}
    | {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
)
_RULE = "1px solid black"


def _rows(
    table: Layout,
    text: Callable[[str], str],
    number: Callable[[str], str],
    italic: str,
    raised: str,
) -> list[list[str]]:
    """Write the headings and the rows, given a format's escapes and its patterns for markup."""

    def cells(column: Column) -> list[str]:
        heading = text(_one_line(column.heading))
        write = number if column.is_numeric else text
        own = [write(_one_line(cell)) for cell in column.cells]
        return [italic % heading if column.is_symbol else heading, *own]

    rows = list(map(list, zip(*map(cells, table.columns), strict=True)))
    # A mark goes on the last label, where it leaves the numbers aligned.
    place = max(0, [*(column.is_numeric for column in table.columns), True].index(True) - 1)
    for row, mark in zip(rows[1:], table.marks, strict=True):
        row[place] += raised % mark if mark else ""
    return rows


def _notes(table: Layout, text: Callable[[str], str], italic: str, raised: str) -> list[str]:
    notes = [f"{italic % 'Note.'} {text(_one_line(table.note))}"] if table.note else []
    marked = table.row_notes.items()
    return notes + [f"{(raised % mark).strip()} {text(_one_line(note))}" for mark, note in marked]


def _one_line(text: str) -> str:
    return re.sub(r"\s*[\r\n\t]\s*", " ", text)


def _typeset(number: str) -> str:
    return number.replace("-", MINUS).replace("inf", "\N{INFINITY}")


def _width(text: str) -> int:
    """Count the cells that text fills in a terminal, where Chinese and its kin take two each."""
    if text.isascii():
        return len(text)
    shown = [character for character in text if not unicodedata.combining(character)]
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in shown)


def _padded(rows: Sequence[Sequence[str]], table: Layout, least: int = 0) -> list[list[str]]:
    widths = [max(least, *map(_width, cells)) for cells in zip(*rows, strict=True)]

    def pad(cell: str, width: int, column: Column) -> str:
        spaces = " " * (width - _width(cell))
        return spaces + cell if column.is_numeric else cell + spaces

    return [list(map(pad, row, widths, table.columns)) for row in rows]


def as_text(table: Layout) -> str:
    """Write the table for a terminal."""
    head, *body = map("  ".join, _padded(_rows(table, str, str, "%s", " [%s]"), table))
    rule = "-" * _width(head)
    width = max(len(rule), _LEAST_NOTE_WIDTH)
    notes = [textwrap.fill(note, width) for note in _notes(table, str, "%s", "[%s]")]
    lines = [*([table.title] if table.title else []), rule, head, rule, *body, rule, *notes]
    return "\n".join(line.rstrip() for line in lines)


def as_markdown(table: Layout) -> str:
    """Write a pipe table."""

    def text(cell: str) -> str:
        return cell.translate(_MARKDOWN)

    markup = "*%s*", "<sup>%s</sup>"
    head, *body = _padded(_rows(table, text, str, *markup), table, least=3)
    rule = [
        "-" * (_width(cell) - 1) + ":" if column.is_numeric else ":" + "-" * (_width(cell) - 1)
        for cell, column in zip(head, table.columns, strict=True)
    ]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *body])
    title = [f"*{text(_one_line(table.title).strip())}*"] if table.title else []
    return "\n\n".join([*title, grid, *_notes(table, text, *markup)])


def as_html(table: Layout) -> str:
    """Write HTML with the style on each cell, which is all that Word keeps of it."""

    def line(cells: Sequence[str], tag: str, borders: str) -> str:
        parts = []
        for cell, column in zip(cells, table.columns, strict=True):
            align = "right; white-space: nowrap" if column.is_numeric else "left"
            style = f"text-align: {align}; font-weight: normal; padding: 2pt 6pt{borders}"
            parts.append(f'<{tag} style="{style}">{cell}</{tag}>')
        return f"<tr>{''.join(parts)}</tr>"

    markup = "<i>%s</i>", "<sup>%s</sup>"
    head, *body, last = _rows(table, html.escape, lambda x: html.escape(_typeset(x)), *markup)
    lines = [f'<table class="{NO_MATHS}" style="border-collapse: collapse; border: none">']
    if table.title:
        style = "caption-side: top; text-align: left"
        lines.append(f'<caption style="{style}"><i>{html.escape(table.title)}</i></caption>')
    lines.append(line(head, "th", f"; border-top: {_RULE}; border-bottom: {_RULE}"))
    lines += [line(row, "td", "") for row in body]
    lines += [line(last, "td", f"; border-bottom: {_RULE}"), "</table>"]
    lines += [f'<p class="{NO_MATHS}">{note}</p>' for note in _notes(table, html.escape, *markup)]
    # As character references, symbols survive a file that is opened in the wrong encoding.
    return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()


def as_latex(table: Layout) -> str:
    """Write a floating table with the rules of booktabs, and notes as wide as the table.

    The boxes centre a table that is wider than the text, so that it spreads into both margins.
    """

    def number(cell: str) -> str:
        if not cell:
            return ""
        cell = re.sub(r"e([+-]\d+)", lambda power: rf"\times 10^{{{int(power[1])}}}", cell)
        return "$" + cell.replace("inf", r"\infty").replace(", ", r",\ ") + "$"

    markup = r"\textit{%s}", r"\textsuperscript{%s}"
    head, *body = (" & ".join(row) + r" \\" for row in _rows(table, latex_text, number, *markup))
    aligns = "".join("r" if column.is_numeric else "l" for column in table.columns)
    lines = [r"\begin{table}[htbp]", r"\centering"]
    lines += [rf"\caption{{{latex_text(table.title)}}}", r"\smallskip"] if table.title else []
    lines += [rf"\sbox0{{\begin{{tabular}}{{{aligns}}}", r"\toprule", head, r"\midrule", *body]
    lines += [r"\bottomrule", r"\end{tabular}}", r"\makebox[\linewidth]{\usebox0}"]
    if notes := _notes(table, latex_text, *markup):
        lines += [r"\par\smallskip", r"\makebox[\linewidth]{\parbox{\wd0}{\footnotesize"]
        lines += [r"\raggedright"]
        lines += ["\\par\n".join(notes) + "}}"]
    return "\n".join([*lines, r"\end{table}"])
