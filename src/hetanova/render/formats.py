"""HTML, LaTeX and CSV in which a label is only ever text."""

from __future__ import annotations

import csv
import html
import io
import re
from collections.abc import Sequence

from hetanova.render.grid import Grid

# These classes tell MathJax, in notebooks, to leave dollar signs alone.
NO_MATHS = "tex2jax_ignore mathjax_ignore"
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
# pdfLaTeX knows these characters only as mathematics.
_MATHS = {chr(0x3B1 + place): f"\\{name}" for place, name in enumerate(_GREEK.split())} | {
    "\N{GREEK SMALL LETTER OMICRON}": "o",
    "\N{GREEK CAPITAL LETTER DELTA}": r"\Delta",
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


def latex_text(text: str) -> str:
    """Write text so that LaTeX prints it as it is."""
    return re.sub("-(?=-)", "-{}", text.translate(_LATEX))


def html_table(grid: Grid, title: str | None) -> str:
    """Write a table in HTML."""

    def line(cells: Sequence[str], tag: str) -> str:
        aligns = ["left"] * grid.n_labels + ["right"] * (len(cells) - grid.n_labels)
        parts = (
            f'<{tag} style="text-align: {align}">{html.escape(cell)}</{tag}>'
            for cell, align in zip(cells, aligns, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    lines = [f'<table class="simpletable {NO_MATHS}">']
    lines += [f"<caption>{html.escape(title)}</caption>"] if title else []
    lines += [line(grid.header, "th")] if grid.header else []
    return "\n".join([*lines, *(line(row, "td") for row in grid.rows), "</table>"])


def html_page(grids: Sequence[Grid], title: str, notes: Sequence[str]) -> str:
    """Write tables and notes in HTML."""
    tables = [html_table(grid, None if i else title) for i, grid in enumerate(grids)]
    return "\n".join(tables + [f'<p class="{NO_MATHS}">{html.escape(n)}</p>' for n in notes])


def latex_table(grid: Grid, title: str | None, center: bool = True) -> str:
    """Write a table in LaTeX, with the rules of the booktabs package as statsmodels does."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(latex_text, cells)) + r" \\"

    width = len(grid.header or grid.rows[0])
    lines = [rf"\begin{{tabular}}{{{'l' * grid.n_labels}{'r' * (width - grid.n_labels)}}}"]
    if title:
        lines.append(rf"\multicolumn{{{width}}}{{c}}{{\textbf{{{latex_text(title)}}}}} \\")
    lines += [r"\toprule", *([line(grid.header), r"\midrule"] if grid.header else [])]
    lines += [*map(line, grid.rows), r"\bottomrule", r"\end{tabular}"]
    return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)


def latex_page(grids: Sequence[Grid], title: str, notes: Sequence[str]) -> str:
    """Write tables and notes in LaTeX."""
    tables = [latex_table(grid, None if i else title) for i, grid in enumerate(grids)]
    return "\n\n".join([*tables, *map(latex_text, notes)])


def csv_page(grids: Sequence[Grid], title: str | None, notes: Sequence[str]) -> str:
    """Write tables and notes as CSV."""
    rows = [[title]] if title else []
    for grid in grids:
        rows += [*([grid.header] if grid.header else []), *(grid.unaligned or grid.rows), []]
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        map(_not_a_formula, row) for row in rows + [[note] for note in notes]
    )
    return out.getvalue().rstrip("\n")


def _not_a_formula(cell: str) -> str:
    """Put a quote mark before text that a spreadsheet would run."""
    is_number = re.fullmatch(r"[+-]?([0-9.]+(e[+-]?[0-9]+)?|inf)", cell)
    return "'" + cell if cell.lstrip().startswith(tuple("=+-@")) and not is_number else cell
