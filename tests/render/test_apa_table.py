"""Tables for a paper: the mirror's, a "Table 1", files for Word and Excel, and pickles."""

import io
import pickle
import re
import sys

import pytest

import hetanova as ha
from hetanova.statsmodels.formula.api import ols
from hetanova.statsmodels.stats.anova import AnovaRM, anova_lm
from support import dataset, refused, small

LABELS = {"a": "=1+1", "b": "007", "c": "<b>&\x07"}


def rows(table):
    return [line.split() for line in str(ha.apa_table(table)).splitlines()]


def awkward():
    groups = small().assign(g=lambda frame: frame["g"].map(LABELS)).hetanova.describe("y", "g")
    return ha.apa_table(groups.assign(note=["", "", "=2+2"]), title="=SUM(A1)")


@pytest.mark.parametrize("tabulate", [anova_lm, ha.anova_lm])
def test_statsmodels_shape_shows_the_tests_own_df(tabulate):
    # R's oneway.test gives F = 14.331 on 2 and 4.7997 df, and p = 0.009465.
    test, full = ["14.33", "2", "4.80", ".009"], ols("y ~ g", small()).fit()
    for table in (tabulate(full), tabulate(full).rename(index={"g": "h"})):
        assert rows(table)[3][-4:] == test
        assert "Residual" not in str(ha.apa_table(table))
    assert rows(tabulate(ols("y ~ 1", small()).fit(), full))[4][-4:] == test


def test_the_classic_table_keeps_its_residual():
    table = anova_lm(ols("y ~ g", small()).fit(), method="classic")
    assert rows(table)[4][:2] == ["Residual", "9"]


def test_a_tiny_p_value_of_anova_rm_is_written_as_any_other():
    sleep = dataset("sleep").assign(id=[*range(10)] * 2)
    found = AnovaRM(sleep.assign(y=sleep["y"] + 50 * (sleep.index > 9)), "y", "id", ["g"]).fit()
    assert rows(found)[3][-4:] == rows(found.anova_table)[3][-4:] == ["1", "9", "<", ".001"]


def test_in_excel_numbers_are_numbers_and_labels_are_text(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    awkward().save(tmp_path / "table.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "table.xlsx").active
    assert not [cell for row in sheet for cell in row if cell.data_type == "f"]
    cells = {row[0]: row[1:4] for row in sheet.values}
    assert (cells["007"], cells["=1+1 [a]"]) == ((4, 6.5, 3.87), (4, 2.5, 1.29))
    assert sheet["A1"].value == "=SUM(A1)"
    assert sheet["C3"].number_format == "0.00"


def test_in_word_the_table_has_its_title_cells_and_notes(tmp_path):
    docx = pytest.importorskip("docx")
    awkward().save(str(tmp_path / "table.DOCX"))
    document = docx.Document(str(tmp_path / "table.DOCX"))
    cells = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    assert [row[:3] for row in cells[:2]] == [["g", "n", "M"], ["007", "4", "6.50"]]
    assert [line.text for line in document.paragraphs] == ["=SUM(A1)", "a =2+2."]


def test_the_other_formats_are_saved_as_they_print(tmp_path):
    table = awkward()
    for name, text in [
        ("t.html", table.as_html()),
        ("t.tex", table.as_latex()),
        ("t.md", table.as_markdown()),
        ("t.txt", table.as_text()),
    ]:
        table.save(tmp_path / name)
        assert (tmp_path / name).read_text("utf-8") == text + "\n"
    table.save(tmp_path / "t.csv")
    assert "\n'=1+1 [a],4,2.50," in (tmp_path / "t.csv").read_text("utf-8")


def test_a_file_that_cannot_be_written_says_why_and_leaves_none(tmp_path, monkeypatch):
    with refused("xlsx"):
        awkward().save(tmp_path / "table.pdf")
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(ImportError, match=r"\[office\]"):
        awkward().save(tmp_path / "table.docx")
    assert not list(tmp_path.iterdir())


def test_pickles_of_tables_and_summaries_name_no_private_module():
    res = dataset("ToothGrowth").hetanova.fit("y ~ a * C(b)")
    for shown in (awkward(), res.summary(), res.summary2(), res.summary().tables[1]):
        stored = pickle.dumps(shown)
        assert not re.search(rb"hetanova\.\w|statsmodels|pandas", stored)
        twin = pickle.load(io.BytesIO(stored))
        assert (type(twin), twin.as_text(), twin.as_html()) == (
            type(shown),
            shown.as_text(),
            shown.as_html(),
        )


def test_a_summarys_html_keeps_numbers_that_can_be_read_back():
    page = dataset("ToothGrowth").hetanova.fit("y ~ a").summary().tables[2].as_html()
    assert ">-3.700<" in page
