"""Figures show the right numbers."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

from support import close, published, random_groups, refused, small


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
        # The grid of pairs has no row for the first group.
        assert len(boxes) >= 29
        assert all(box.count_overlaps(boxes) == 1 and box.x0 >= 0 for box in boxes)


def test_plots_that_cannot_be_drawn_say_why(monkeypatch):
    with refused("rows"):
        published("apple_fibre").fit().plot_qq()
    with refused("two factors"):
        small().hetanova.fit("y ~ g").plot_interaction()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        small().hetanova.fit("y ~ g").plot()
