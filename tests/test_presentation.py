"""Summaries and plots: they show the right numbers, and labels stay text."""

import csv
import io
import re
import sys
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary

import hetanova as ha
from support import close, frame_of, published, random_factorial, random_groups, refused, small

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
    assert page.tags <= {"table", "caption", "tr", "th", "td", "p"}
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


def test_the_group_plot_shows_points_means_intervals_and_letters():
    res, (_, ax) = small().hetanova.fit("y ~ g"), plt.subplots()
    assert res.plot(ax=ax) is ax
    points, bars = ax.collections
    assert sorted(points.get_offsets()[:, 1]) == sorted(small()["y"])
    assert ax.lines[0].get_ydata().tolist() == [2.5, 6.5, 13]
    ends = np.array(bars.get_segments())[:, :, 1]
    assert ends == close(res.groups[["ci_low", "ci_high"]].to_numpy())
    assert [text.get_text() for text in ax.texts] == ["b", "ab", "a"]


def test_the_pairwise_plot_shows_the_intervals():
    pairs = small().hetanova.pairwise("y", "g")
    ends = np.array(pairs.plot().collections[0].get_segments())[:, :, 0]
    assert ends == close(pairs.summary_frame()[["ci_low", "ci_high"]].to_numpy())


def test_the_forest_plot_ends_in_the_common_mean():
    pooled = published("apple_fibre").fit().random_effects()
    diamond = pooled.plot().patches[0].get_xy()[:3, 0]
    assert diamond.tolist() == close([pooled.ci_low, pooled.mean, pooled.ci_high])


def test_the_qq_plot_divides_by_each_groups_own_spread():
    groups = small().groupby("g")["y"]
    expected = np.sort(groups.transform(lambda y: (y - y.mean()) / y.std(ddof=0)))
    ax = small().hetanova.fit("y ~ g").plot_qq()
    assert np.asarray(ax.collections[0].get_offsets()[:, 1]) == close(expected)


def test_many_rows_are_thinned_but_keep_their_extremes():
    frame = random_groups(0, (50_000, 50_000))
    res = frame.hetanova.fit("y ~ g")
    drawn = res.plot().collections[0].get_offsets()[:, 1]
    assert (len(drawn), drawn.min(), drawn.max()) == (2000, frame["y"].min(), frame["y"].max())
    assert len(res.plot_qq().collections[0].get_offsets()) <= 3000


def test_thirty_long_labels_do_not_overlap():
    frame = random_groups(0, (6,) * 30)
    res = frame.assign(g="a rather long name for treatment " + frame["g"]).hetanova.fit("y ~ g")
    for ax in (res.plot(), res.pairwise().plot(), res.random_effects().plot()):
        ax.figure.canvas.draw()
        boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
        assert len(boxes) >= 30
        assert all(box.count_overlaps(boxes) == 1 and box.x0 >= 0 for box in boxes)


def test_plots_that_cannot_be_drawn_say_why(monkeypatch):
    with refused("rows"):
        published("apple_fibre").fit().plot_qq()
    with refused("two factors"):
        small().hetanova.fit("y ~ g").plot_interaction()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        small().hetanova.fit("y ~ g").plot()
