"""Summaries and plots: they show the right numbers, and labels stay text."""

import csv
import io
import re
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary

import hetanova as ha
from support import frame_of, random_factorial, random_groups, small

LABELS = ["<b>x</b>", "a_b & 5%", "$5 $10", "=1+1", r"\input{x}", "_hidden"]


@pytest.fixture(scope="module")
def awkward():
    frame = random_groups(0, (5,) * len(LABELS))
    labels = frame["g"].map(dict(zip(sorted(set(frame["g"])), LABELS, strict=True)))
    frame = pd.DataFrame({"<i>$y$</i>": frame["y"], "@g_$1$": labels})
    frame.loc[len(frame)] = [np.nan, "<u>gone</u>"]
    return ha.HetANOVA(frame["<i>$y$</i>"], frame["@g_$1$"]).fit()


RESULTS = {
    "fit": lambda res: res,
    "contrast": lambda res: res.contrast([{label: 1} for label in LABELS]),
    "pairwise": lambda res: res.pairwise(),
    "control": lambda res: res.pairwise(control="=1+1"),
    "assumptions": lambda res: res.assumptions(),
    "random_effects": lambda res: res.random_effects(),
}


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def assert_plain_html(markup):
    page = Page(markup)
    assert page.tags <= {"table", "caption", "tr", "th", "td", "p", "h4"}
    assert all(label in page.text for label in LABELS)
    assert "mathjax_ignore" in markup


def assert_plain_latex(source):
    assert r"a\_b \& 5\%" in source
    assert r"\textless{}b\textgreater{}x" in source
    assert not re.search(r"(?<!\\)[$%_#<>]|\\input", source)


@pytest.mark.parametrize("kind", RESULTS)
def test_labels_stay_text(awkward, kind):
    result = RESULTS[kind](awkward)
    summary = result.summary()
    assert isinstance(summary, Summary)
    assert all(label in summary.as_text() for label in LABELS)
    for markup in (summary.as_html(), summary._repr_html_(), result._repr_html_()):
        assert_plain_html(markup)
    assert_plain_latex(summary.as_latex())
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert any("'=1+1" in cell for cell in cells)
    assert not [cell for cell in cells if re.match(r"\s*([=@]|[+-][^0-9i])", cell)]


def test_labels_stay_text_in_summary2_and_in_single_tables(awkward):
    for summary in (awkward.summary2(), awkward.summary().tables[1]):
        assert_plain_html(summary.as_html())
        latex = getattr(summary, "as_latex", None) or summary.as_latex_tabular
        assert_plain_latex(latex())


@pytest.mark.parametrize("kind", ["fit", "pairwise", "random_effects", "interaction"])
def test_labels_stay_text_in_plots(awkward, kind):
    if kind == "interaction":
        frame = random_factorial(0, (2, len(LABELS)))
        frame["b"] = frame["b"].map(lambda level: LABELS[int(level[1:])])
        ax = frame.hetanova.fit("y ~ a * b").plot_interaction()
    else:
        ax = RESULTS[kind](awkward).plot()
    drawing = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(drawing, format="svg")
    page = Page(drawing.getvalue())
    assert all(label in page.text for label in LABELS)
    assert "tspan" not in page.tags


def test_the_summary_holds_the_test_the_groups_the_coefficients_and_the_notes():
    frame = pd.concat([small(), frame_of(d=[np.nan])])
    text = frame.hetanova.fit("y ~ C(g)").summary().as_text()
    for expected in ("Welch", "14.331", "4.7997", "0.009465", "C(g)[T.c]", "10.5", "'d'"):
        assert expected in text
    assert re.search(r"Dropped rows:\s+1", text)


def test_the_report_is_one_sentence_in_apa_style():
    assert "F(2, 4.80) = 14.33, p = .009" in small().hetanova.welch("y", "g").report()
    assert small().hetanova.kenward_roger("y", "g").report().startswith("The Kenward-Roger test")
    assert small().hetanova.fiducial("y", "g").report().startswith("The fiducial test gave Q = ")
    assert "p < .001" in frame_of(a=range(9), b=range(50, 59)).hetanova.welch("y", "g").report()
