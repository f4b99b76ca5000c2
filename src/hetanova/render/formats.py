"""The one renderer of tables: text, Markdown, HTML, LaTeX and CSV. Labels are only ever text."""

from __future__ import annotations

import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from hetanova.render.apa import MINUS
from hetanova.render.grid import Grid, GridColumn

# These classes tell MathJax, in notebooks, to leave dollar signs alone.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"
_PARAGRAPH = f'<p class="{_NO_MATHS}" style="max-width: 50em">%s</p>'
_TITLE_FONTS = "font-weight: bold", "font-style: italic"
_LATEX_MARKUP = r"\textit{%s}", r"\textsuperscript{%s}"
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
# pdfLaTeX knows these characters only as mathematics.
_MATHS = {chr(0x3B1 + place): f"\\{name}" for place, name in enumerate(_GREEK.split())} | {
    "\N{GREEK SMALL LETTER OMICRON}": "o",
    "\N{GREEK CAPITAL LETTER DELTA}": r"\Delta",
    "\N{GREEK CAPITAL LETTER LAMDA}": r"\Lambda",
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{SUPERSCRIPT TWO}": "^2",
    "\N{INFINITY}": r"\infty",
    "\N{LESS-THAN OR EQUAL TO}": r"\leq",
    "\N{GREATER-THAN OR EQUAL TO}": r"\geq",
}
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " ", "\r": " "}
    | {symbol: rf"\ensuremath{{{command}}}" for symbol, command in _MATHS.items()}
)
_LEAST_NOTE_WIDTH = 72
_MARKDOWN = str.maketrans(
    {character: "\\" + character for character in "\\`*_[]|"}
    | {character: f"&#{ord(character)};" for character in "$~^"}
    | {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
)
_RULE = "1px solid black"


def latex_text(text: str) -> str:
    """Write text so that LaTeX prints it as it is."""
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))


def _rows(
    table: Grid, text: Callable[[str], str], number: Callable[[str], str], italic: str, raised: str
) -> list[list[str]]:
    """Write the headings and the rows, given a format's escapes and its patterns for markup."""

    def cells(column: GridColumn) -> list[str]:
        heading = text(_one_line(column.heading))
        write = number if column.is_numeric else text
        own = [write(_one_line(cell)) for cell in column.cells]
        return [italic % heading if column.is_symbol else heading, *own]

    rows = list(map(list, zip(*map(cells, table.columns), strict=True)))
    for row, mark in zip(rows[1:], table.marks, strict=False):
        row[marked_column(table)] += raised % mark if mark else ""
    return rows


def marked_column(table: Grid) -> int:
    """Place the rows' marks on the last label, where they leave the numbers aligned."""
    return max(0, [*(column.is_numeric for column in table.columns), True].index(True) - 1)


def _notes(table: Grid, text: Callable[[str], str], italic: str, raised: str) -> list[str]:
    notes = [f"{italic % 'Note.'} {text(_one_line(table.note))}"] if table.note else []
    marked = table.row_notes.items()
    return notes + [f"{(raised % mark).strip()} {text(_one_line(note))}" for mark, note in marked]


def _one_line(text: str) -> str:
    return re.sub(r"\s*[\r\n\t]\s*", " ", text)


def typeset(number: str) -> str:
    """Give a number a true minus sign, and the sign for infinity."""
    return number.replace("-", MINUS).replace("inf", "\N{INFINITY}")


def _width(text: str) -> int:
    """Count the cells that text fills in a terminal, where Chinese and its kin take two each."""
    if text.isascii():
        return len(text)
    shown = [character for character in text if not unicodedata.combining(character)]
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in shown)


def _padded(rows: Sequence[Sequence[str]], table: Grid, least: int = 0) -> list[list[str]]:
    widths = [max(least, *map(_width, cells)) for cells in zip(*rows, strict=True)]

    def pad(cell: str, width: int, column: GridColumn) -> str:
        spaces = " " * (width - _width(cell))
        return spaces + cell if column.is_numeric else cell + spaces

    return [list(map(pad, row, widths, table.columns)) for row in rows]


def as_text(table: Grid, for_paper: bool = True) -> str:
    """Write the table for a terminal; unless it is `for_paper`, in the look of statsmodels."""
    head, *body = map("  ".join, _padded(_rows(table, str, str, "%s", " [%s]"), table))
    rule, title = "-" * _width(head), table.title or ""
    border = rule if for_paper else "=" * len(rule)
    lines = [title if for_paper else title.center(len(rule))] * bool(title)
    lines += [border, *[head, rule] * table.has_header, *body, border]
    width = max(len(rule), _LEAST_NOTE_WIDTH)
    lines += [textwrap.fill(note, width) for note in _notes(table, str, "%s", "[%s]")]
    return "\n".join(line.rstrip() for line in lines)


def as_markdown(table: Grid) -> str:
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


def as_html(table: Grid, for_paper: bool = True) -> str:
    """Write HTML with the style on each cell, which is all that Word keeps of it.

    Unless it is `for_paper`, numbers stay as pandas' read_html can parse them.
    """

    def line(cells: Sequence[str], tag: str, is_first: bool, is_last: bool) -> str:
        borders = f"; border-top: {_RULE}" * is_first + f"; border-bottom: {_RULE}" * is_last
        parts = []
        for cell, column in zip(cells, table.columns, strict=True):
            align = "right; white-space: nowrap" if column.is_numeric else "left"
            style = f"text-align: {align}; font-weight: normal; padding: 2pt 6pt{borders}"
            parts.append(f'<{tag} style="{style}">{cell}</{tag}>')
        return f"<tr>{''.join(parts)}</tr>"

    def number(cell: str) -> str:
        return html.escape(typeset(cell) if for_paper else cell)

    markup = "<i>%s</i>", "<sup>%s</sup>"
    head, *body = _rows(table, html.escape, number, *markup)
    style = "border-collapse: collapse; border: none; margin: 1em 0"
    lines = [f'<table class="simpletable {_NO_MATHS}" style="{style}">']
    if table.title:
        style = f"caption-side: top; text-align: left; {_TITLE_FONTS[for_paper]}"
        lines.append(f'<caption style="{style}">{html.escape(table.title)}</caption>')
    lines += [line(head, "th", True, True)] * table.has_header
    lines += [
        line(row, "td", not (place or table.has_header), place == len(body) - 1)
        for place, row in enumerate(body)
    ]
    lines.append("</table>")
    lines += [_PARAGRAPH % note for note in _notes(table, html.escape, *markup)]
    # As character references, symbols survive a file that is opened in the wrong encoding.
    return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()


def html_paragraph(text: str) -> str:
    """Write text so that a browser or a notebook shows it as it is."""
    return _PARAGRAPH % html.escape(text)


def html_heading(text: str) -> str:
    """Write the heading of a page in a notebook."""
    return f'<h4 class="{_NO_MATHS}">{html.escape(text)}</h4>'


def latex_tabular(table: Grid, for_paper: bool = False) -> str:
    """Write a tabular with the rules of booktabs. For a paper, numbers are set as mathematics."""

    def number(cell: str) -> str:
        if not (cell and for_paper):
            return latex_text(cell)
        cell = re.sub(r"e([+-]\d+)", lambda power: rf"\times 10^{{{int(power[1])}}}", cell)
        return (
            "$" + re.sub(r"(?<=[^<>=]) (?=[(\d.-])", r"\\ ", cell.replace("inf", r"\infty")) + "$"
        )

    head, *body = (
        " & ".join(row) + r" \\" for row in _rows(table, latex_text, number, *_LATEX_MARKUP)
    )
    aligns = "".join("r" if column.is_numeric else "l" for column in table.columns)
    lines = [rf"\begin{{tabular}}{{{aligns}}}"]
    if table.title and not for_paper:
        lines.append(
            rf"\multicolumn{{{len(aligns)}}}{{c}}{{\textbf{{{latex_text(table.title)}}}}} \\"
        )
    lines += [r"\toprule", *[head, r"\midrule"] * table.has_header, *body, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}"])


def as_latex(table: Grid) -> str:
    """Write a floating table, with notes as wide as itself.

    The boxes centre a table that is wider than the text, so that it spreads into both margins.
    """
    lines = [r"\begin{table}[htbp]", r"\centering"]
    lines += [rf"\caption{{{latex_text(table.title)}}}", r"\smallskip"] if table.title else []
    lines += [rf"\sbox0{{{latex_tabular(table, True)}}}", r"\makebox[\linewidth]{\usebox0}"]
    if notes := _notes(table, latex_text, *_LATEX_MARKUP):
        lines += [r"\par\smallskip", r"\makebox[\linewidth]{\parbox{\wd0}{\footnotesize"]
        lines += [r"\raggedright", "\\par\n".join(notes) + "}}"]
    return "\n".join([*lines, r"\end{table}"])


def as_csv(table: Grid) -> str:
    """Write the title, the rows and the notes as CSV."""
    columns = [column._replace(cells=column.unaligned or column.cells) for column in table.columns]
    rows = _rows(table._replace(columns=columns), str, str, "%s", " [%s]")[not table.has_header :]
    notes = [[note] for note in _notes(table, str, "%s", "[%s]")]
    return csv_lines([*([[table.title]] if table.title else []), *rows, *notes])


def csv_lines(rows: Iterable[Sequence[str]]) -> str:
    """Write CSV, with a quote mark before any text that a spreadsheet would run."""

    def safe(cell: str) -> str:
        is_number = re.fullmatch(r"[+-]?([0-9.]+(e[+-]?[0-9]+)?|inf)", cell)
        return "'" + cell if cell.lstrip().startswith(tuple("=+-@")) and not is_number else cell

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(safe, row) for row in rows)
    return out.getvalue().rstrip("\n")
