"""A table for Word and for Excel. Their libraries are an extra, and load on use."""

from __future__ import annotations

import importlib
import io
import math
import re
from typing import Any

from hetanova.render.formats import marked_column, typeset
from hetanova.render.grid import Grid

_FONT = "Times New Roman"
# In inches at 10 points: a character, the two margins of a cell, and the text of a page.
_CHARACTER, _PADDING, _PAGE = 0.078, 0.2, 6.5
_MOST_CHARACTERS = 40


def _extra(module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"This format needs the [office] extra: pip install {package}") from error


def _clean(text: str) -> str:
    """Replace the control characters that XML cannot hold."""
    return re.sub(r"[\x00-\x1f]", " ", text)


def _lengths(table: Grid) -> list[int]:
    """Count the characters that each column needs. A heading may break between its words."""
    lengths = [
        min(max(map(len, [*column.heading.split(), *column.cells, ""])), _MOST_CHARACTERS)
        for column in table.columns
    ]
    lengths[marked_column(table)] += max(map(len, table.marks), default=0)
    return lengths


def as_docx(table: Grid) -> bytes:
    """Write a document with the title, a table of three rules, and the notes."""
    docx = _extra("docx", "python-docx")
    document, inches, points = docx.Document(), docx.shared.Inches, docx.shared.Pt
    style, page = document.styles["Normal"], document.sections[0]
    style.font.name, style.font.size = _FONT, points(10)
    style.paragraph_format.space_before = style.paragraph_format.space_after = points(2)
    page.left_margin = page.right_margin = inches(1)
    widths = [_PADDING + _CHARACTER * length for length in _lengths(table)]
    if sum(widths) > _PAGE:
        page.orientation = docx.enum.section.WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
    scale = min(1.25, (page.page_width.inches - 2) / sum(widths))

    def element(markup: str) -> Any:
        return docx.oxml.parse_xml(markup % docx.oxml.ns.nsdecls("w"))

    if table.title:
        document.add_paragraph().add_run(_clean(table.title)).italic = True
    n_rows, marked = len(table.columns[0].cells), marked_column(table)
    grid = document.add_table(n_rows + 1, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = inches(width * scale)
    grid.rows[0]._tr.get_or_add_trPr().append(element("<w:tblHeader %s/>"))
    for number, row in enumerate(grid.rows):
        sides = ["top"] * (number == 0) + ["bottom"] * (number in (0, n_rows))
        rules = "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in sides)
        for place, (cell, column) in enumerate(zip(row.cells, table.columns, strict=True)):
            text, line = column.cells[number - 1] if number else column.heading, cell.paragraphs[0]
            if number and column.is_numeric:
                text = typeset(text).replace(" ", "\N{NO-BREAK SPACE}")
            line.add_run(_clean(text)).italic = not number and column.is_symbol
            line.alignment = docx.enum.text.WD_ALIGN_PARAGRAPH(2 * column.is_numeric)
            if number and place == marked and any(table.marks):
                line.add_run(table.marks[number - 1]).font.superscript = True
            cell.width = inches(widths[place] * scale)
            cell._tc.get_or_add_tcPr().append(element(f"<w:tcBorders %s>{rules}</w:tcBorders>"))
    if table.note:
        line = document.add_paragraph()
        line.add_run("Note. ").italic = True
        line.add_run(_clean(table.note))
    for mark, note in table.row_notes.items():
        line = document.add_paragraph()
        line.add_run(mark).font.superscript = True
        line.add_run(f" {_clean(note)}")
    document.core_properties.author = document.core_properties.comments = ""
    return _saved(document)


def as_xlsx(table: Grid) -> bytes:
    """Write a sheet in which numbers are numbers, and no label is read as a formula."""
    book = _extra("openpyxl", "openpyxl").Workbook()
    sheet, styles = book.active, _extra("openpyxl.styles", "openpyxl")
    rule, top = styles.Side("thin"), 2 if table.title else 1
    widths, marked = [length + 4 for length in _lengths(table)], marked_column(table)
    bottom = top + len(table.columns[0].cells)

    def write(row: int, column: int, text: str, is_numeric: bool = False) -> Any:
        cell = sheet.cell(row, column)
        if is_numeric and (number := re.fullmatch(r"-?(?=\.?\d)(\d*)(\.\d+)?", text)):
            cell.value = float(text)
            cell.number_format = "0" * bool(number[1]) + re.sub(r"\d", "0", number[2] or "")
        elif text:
            cell.value = _clean(text)
            cell.data_type, cell.quotePrefix = "s", True
        return cell

    for place, column in enumerate(table.columns):
        sheet.column_dimensions[sheet.cell(top, place + 1).column_letter].width = max(
            widths[place], min(len(column.heading) + 2, _MOST_CHARACTERS)
        )
        for row, text in enumerate([column.heading, *column.cells], top):
            mark = (
                table.marks[row - top - 1] if place == marked and row > top and table.marks else ""
            )
            is_numeric = column.is_numeric and row > top
            cell = write(row, place + 1, f"{text} [{mark}]" if mark else text, is_numeric)
            cell.alignment = styles.Alignment("right" if column.is_numeric else "left")
            cell.font = styles.Font(_FONT, 11, italic=row == top and column.is_symbol)
            cell.border = styles.Border(
                top=rule if row == top else None, bottom=rule if row in (top, bottom) else None
            )
    if table.title:
        write(1, 1, table.title).font = styles.Font(_FONT, 11, italic=True)
    notes = [f"Note. {table.note}"] * bool(table.note)
    notes += [f"[{mark}] {note}" for mark, note in table.row_notes.items()]
    for row, note in enumerate(notes, bottom + 1):
        cell = write(row, 1, note)
        cell.font = styles.Font(_FONT, 10)
        cell.alignment = styles.Alignment(vertical="top", wrap_text=True)
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=len(widths))
        # A merged cell does not grow to fit its text.
        sheet.row_dimensions[row].height = 2 + 13 * math.ceil(len(note) / sum(widths))
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    sheet.sheet_view.showGridLines = False
    return _saved(book)


def _saved(document: Any) -> bytes:
    out = io.BytesIO()
    document.save(out)
    return out.getvalue()
