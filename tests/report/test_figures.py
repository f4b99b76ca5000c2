"""The kinds of figure, their order, their brackets and their captions."""

import itertools
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import cbook

import hetanova as ha
from hetanova.report.arrangement import natural_key
from support import ROOT, close, dataset, published, random_groups, refused, small


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def error_bars(ax):
    return np.concatenate(
        [
            each[2][0].get_segments()
            for each in ax.containers
            if len(each) == 3 and hasattr(each, "has_yerr")
        ]
    )[:, :, 1]


def brackets(ax):
    return [line for line in ax.lines if line.get_gid() == "bracket"]


def trial(times, n=6):
    """Long data whose values rise through `times`, which is their order within each subject."""
    rows = itertools.product(range(2 * n), enumerate(times))
    frame = pd.DataFrame(
        [(i, "ab"[i % 2], time, 10.0 * t) for i, (t, time) in rows],
        columns=["id", "arm", "time", "y"],
    )
    return frame.assign(y=frame["y"] + np.random.default_rng(0).normal(size=len(frame)))


def teeth():
    return dataset("ToothGrowth").hetanova.fit("y ~ a * C(b)")


@pytest.mark.parametrize(("error", "spread"), [("sd", "std"), ("sem", "sem")])
def test_bars_are_means_and_error_bars_are_what_was_asked(error, spread):
    groups = small().groupby("g")["y"]
    ax = small().hetanova.fit("y ~ g").plot(kind="bar", error=error, points=False)
    assert [bar.get_height() for bar in ax.patches] == close(groups.mean().tolist())
    assert np.ptp(error_bars(ax), axis=1) / 2 == close(groups.agg(spread).to_numpy())
    assert len(ax.collections) == 1


def test_the_sd_of_a_margin_is_that_of_its_rows():
    sds = dataset("ToothGrowth").groupby("b")["y"].std().to_numpy()
    assert np.ptp(error_bars(teeth().plot(term="b", error="sd")), axis=1) / 2 == close(sds)


def test_boxes_are_matplotlibs_and_violins_span_the_values():
    frame = dataset("InsectSprays")
    boxes, violins = (frame.hetanova.fit("y ~ g").plot(kind=kind) for kind in ("box", "violin"))
    for place, (_, values) in enumerate(frame.groupby("g")["y"]):
        (peer,) = cbook.boxplot_stats(values)
        assert {*boxes.patches[place].get_xy()[:, 1]} == {peer["q1"], peer["q3"]}
        assert boxes.lines[place].get_ydata()[[0, 4, 6]].tolist() == [
            peer["whislo"],
            peer["whishi"],
            peer["med"],
        ]
        outline = violins.patches[place].get_xy()[:, 1]
        assert [outline.min(), outline.max()] == close([values.min(), values.max()])


def test_without_points_the_means_of_skewed_rows_fill_the_axes():
    frame = random_groups(0, (20_000, 20_000))
    ax = (
        frame.assign(y=np.exp(frame["y"] / frame["y"].std()))
        .hetanova.fit("y ~ g")
        .plot(points=False)
    )
    assert np.ptp(error_bars(ax)) > 0.6 * np.ptp(ax.get_ylim())


def test_two_factors_are_grouped_and_coloured():
    ax, means = teeth().plot(kind="bar"), dataset("ToothGrowth").groupby(["a", "b"])["y"].mean()
    assert (ticks(ax), legend(ax)) == (["OJ", "VC"], ["0.5", "1.0", "2.0"])
    assert [bar.get_height() for bar in ax.patches] == close(means.tolist())
    assert len({bar.get_facecolor() for bar in ax.patches}) == 3
    ax = teeth().plot(kind="bar", term=["b", "a"], order={"b": [2, 1, 0.5], "a": ["VC", "OJ"]})
    assert (ticks(ax), legend(ax)) == (["2.0", "1.0", "0.5"], ["VC", "OJ"])
    assert [bar.get_height() for bar in ax.patches] == close(
        means.swaplevel().sort_index()[::-1].tolist()
    )


def test_an_order_of_whole_cells_gives_each_its_own_label():
    ax = teeth().plot(order=teeth().groups.index[::-1].tolist(), points=False)
    assert ticks(ax)[:2] == ["VC, 2.0", "VC, 1.0"]
    assert ticks(teeth().plot(order="ascending"))[:2] == ["VC, 0.5", "OJ, 0.5"]


@pytest.mark.parametrize(
    ("times", "arrange"),
    [
        (["spring", "summer", "autumn"], lambda rows: rows),
        (["pre", "post", "follow-up"], lambda rows: rows.sample(frac=1, random_state=0)),
        (["Week 2", "Week 4", "Week 12"], lambda rows: rows.sort_values(["id", "time"])),
        (["c", "a", "b"], lambda rows: rows[::-1].astype({"time": pd.CategoricalDtype([*"cab"])})),
    ],
)
@pytest.mark.parametrize("missing", ["drop", "keep"])
def test_time_runs_along_the_axis_in_its_own_order(times, arrange, missing):
    frame = arrange(trial(times))
    res = frame.hetanova.repeated("y", "id", "time", "arm", missing=missing)
    for ax in (res.plot(letters=False), res.plot_interaction()):
        assert (ticks(ax), legend(ax)) == (times, ["a", "b"])
        assert (np.diff(ax.containers[0][0].get_ydata()) > 5).all()
    assert ticks(res.plot_interaction(order=times[::-1])) == times[::-1]
    assert (
        res.marginal_means("time").index.tolist() == frame["time"].sort_values().unique().tolist()
    )


def test_the_natural_order_reads_numbers_and_phases():
    for labels in (
        ["Baseline", "Day -7", "Day 2", "day 10", "Follow up"],
        ["0.25 mg", "0.5 mg", "10 mg"],
        ["T-2", "T-10"],
        ["control", "Low", "Mid", "High"],
    ):
        assert sorted(labels[1:] + labels[:1], key=natural_key) == labels


@pytest.mark.parametrize(
    "fit",
    [
        lambda rows: rows.hetanova.repeated("y", "id", "time"),
        lambda rows: rows.hetanova.repeated("y", "id", "time", "arm"),
        lambda rows: rows.hetanova.fit("y ~ arm * time", subject="id", within="time"),
        lambda rows: rows.hetanova.fit("y ~ time + (1 | id)"),
    ],
)
def test_each_subject_has_a_line(fit):
    frame = trial(["start", "middle", "end"])
    ax = fit(frame).plot(subjects=True, letters=False)
    drawn = sorted(line.get_ydata().tolist() for line in ax.lines[:12])
    assert np.array(drawn) == close(np.array(sorted(frame.groupby("id")["y"].agg(list))))


def test_a_growth_curve_shows_each_subject_along_the_covariate():
    frame = trial([0.5, 3, 10])
    ax = frame.hetanova.fit("y ~ arm * time + (1 | id)").plot(subjects=True)
    assert ax.lines[1].get_xydata() == close(frame.query("id == 2")[["time", "y"]].to_numpy())
    assert len(ax.lines) == 12 + 2


def test_brackets_carry_the_pairs_own_p_values():
    res = dataset("InsectSprays").hetanova.fit("y ~ g")
    pairs = res.pairwise(control="C")
    frame, ax = pairs.summary_frame(), res.plot(brackets=pairs)
    stars = [("*" * sum(p <= np.array([0.05, 0.01, 0.001]))) or "ns" for p in frame["pvalue"]]
    assert [text.get_text() for text in ax.texts] == stars
    ends = [{ticks(ax)[round(x)] for x in line.get_xdata()} for line in brackets(ax)]
    assert ends == [{"C", other} for other in frame["group2"]]
    written = res.plot(brackets=pairs, stars=False).texts
    assert written[2].get_text() == "p = " + f"{frame['pvalue'][2]:.3f}"[1:]
    assert len(res.plot(brackets=True).texts) == res.pairwise().summary_frame()["reject"].sum()


@pytest.mark.parametrize("stars", [True, False])
def test_many_comparisons_with_a_control_stand_above_their_own_groups(stars):
    res = random_groups(0, (6,) * 20).hetanova.fit("y ~ g")
    pairs = res.pairwise(control=res.groups.index[3])
    frame, ax = pairs.summary_frame(), res.plot(brackets=pairs, stars=stars)
    ax.figure.canvas.draw()
    assert [ticks(ax)[round(text.xy[0])] for text in ax.texts] == frame["group2"].tolist()
    if stars:
        assert [text.get_text() != "ns" for text in ax.texts] == frame["reject"].tolist()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert all(box.count_overlaps(boxes) == 1 and box.y1 < ax.figure.bbox.y1 for box in boxes)
    assert not brackets(ax)


def test_long_labels_under_brackets_are_wrapped_and_the_caption_stays_on_the_page():
    frame = random_groups(0, (6,) * 4)
    res = frame.assign(g="Dexamethasone at ten mg a day " + frame["g"]).hetanova.fit("y ~ g")
    for ax in (res.plot(), res.plot(brackets=True)):
        ax.figure.canvas.draw()
        caption = ax.artists[0].get_window_extent()
        assert 0 <= caption.x0 < caption.x1 <= ax.figure.bbox.x1
        assert ax.bbox.height > 1.2 * ax.figure.dpi
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert {label.get_rotation() for label in ax.get_xticklabels()} == {0}


def test_a_caption_counts_the_units_and_names_the_fit():
    frame = trial([1, 2, 3]).assign(w=lambda rows: 1 + rows["id"] % 3)
    fit = frame.hetanova.fit
    for res, words in [
        (fit("y ~ arm + (1 | id)"), "18 values per group, from 12 levels of id in all"),
        (fit("y ~ arm", cluster="id"), "allows for correlation within id"),
        (fit("y ~ arm", weights="w"), "weighted by w"),
        (frame.hetanova.repeated("y", "id", "time", "arm"), "from 12 subjects in all"),
    ]:
        assert words in res.plot(term="arm", letters=False).get_label()


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("y ~ site + trt", ["trt"]),
        ("y ~ site / plot + trt", ["trt"]),
        ("y ~ plot + site * trt", ["site", "trt"]),
    ],
)
def test_the_treatments_are_drawn_and_reported_rather_than_the_blocks(formula, shown):
    frame = pd.DataFrame(itertools.product("NS", "pqr", "AB"), columns=["site", "plot", "trt"])
    frame["y"] = np.random.default_rng(0).normal(size=12)
    frame = frame if "plot" in formula else frame.query("plot == 'p'")
    res, means = frame.hetanova.fit(formula), frame.groupby(shown)["y"].mean().tolist()
    assert [bar.get_height() for bar in res.plot(kind="bar").patches] == close(means)
    assert re.findall(r"(\S+) \(SD", res.report()) == [f"{mean:.2f}" for mean in means]


@pytest.mark.parametrize("stars", [True, False])
@pytest.mark.parametrize("by", [None, "a"])
def test_brackets_collide_with_nothing(stars, by):
    res = teeth()
    ax = res.plot(brackets=res.pairwise(by=by), stars=stars)
    ax.figure.canvas.draw()
    lines = [line.get_transform().transform(line.get_xydata()) for line in brackets(ax)]
    texts = [text.get_window_extent() for text in ax.texts]
    # Each bracket with its text, from its line up to the height of a capital.
    boxes = [
        plt.matplotlib.transforms.Bbox(
            [
                [min(line[0, 0], text.x0), line[0, 1] - 4],
                [max(line[1, 0], text.x1), line[0, 1] + 15],
            ]
        )
        for line, text in zip(lines, texts, strict=True)
    ]
    dots = ax.transData.transform(ax.collections[0].get_offsets())
    assert len(boxes) >= 6
    assert all(box.count_overlaps(boxes) == 1 and not box.count_contains(dots) for box in boxes)
    assert max(box.y1 for box in boxes) <= ax.bbox.y1 + 1


def test_letters_leave_the_axis_free_to_become_logarithmic():
    ax = dataset("InsectSprays").assign(y=lambda rows: rows["y"] + 1).hetanova.fit("y ~ g").plot()
    ax.set_yscale("log")
    assert 0.5 < ax.get_ylim()[0] < 1


def test_a_caption_says_where_the_comparisons_were_made():
    res = pd.read_csv(ROOT / "examples/data/anorexia.csv").hetanova.fit("after ~ therapy * before")
    heavy = res.pairwise(term="therapy", at={"before": 90})
    assert re.findall(r"before = (\d+)", res.plot(letters=heavy).get_label()) == ["90"]
    assert re.findall(r"before = (\d+)", res.plot(brackets=heavy).get_label()) == ["82", "90"]
    with refused("compare slopes"):
        res.plot(brackets=res.pairwise(term="therapy", slope="before"))


def test_manova_draws_each_responses_brackets_in_its_own_panel():
    res = pd.read_csv(ROOT / "examples/data/mtcars_wide.csv").hetanova.manova(["mpg", "wt"], "cyl")
    panels = res.plot(kind="box", brackets=res.pairwise()).figure.axes
    assert [(ax.get_ylabel(), len(brackets(ax))) for ax in panels] == [("mpg", 3), ("wt", 3)]


def test_a_caption_can_be_left_out_and_holds_no_code():
    frame = random_groups(0, (3,) * 8).assign(
        x=np.sin(np.arange(24)), y=lambda rows: np.exp(rows["y"] / 9)
    )
    res, ancova = frame.hetanova.fit("np.log(y) ~ C(g)"), frame.hetanova.fit("y ~ C(g) + I(x**2)")
    for draw in (
        res.plot,
        res.plot_qq,
        res.pairwise().plot,
        res.random_effects().plot,
        ancova.plot,
        teeth().plot_interaction,
    ):
        with_caption, without = draw(), draw(caption=False)
        assert (len(with_caption.artists), len(without.artists)) == (1, 0)
        assert without.get_label() == with_caption.get_label()
        assert not re.search(r"_|np\.|C\(|\w\(\)|\w=| '\w+'", without.get_label())


def test_what_cannot_be_drawn_says_why():
    res = small().hetanova.fit("y ~ g")
    for message, arguments in [
        ("violin", {"kind": "swarm"}),
        ("sem", {"error": "se"}),
        ("True or False", {"points": "no"}),
        ("result of pairwise", {"brackets": [("a", "b")]}),
        ("groups that are drawn", {"brackets": teeth().pairwise(term="a")}),
        ("more than one of the groups", {"subjects": True}),
        ("each group once", {"order": {"g": ["a", "b"]}}),
    ]:
        with refused(message):
            res.plot(**arguments)
    with refused("needs the individual rows"):
        published("apple_fibre").fit().plot(kind="box")
    far_apart = random_groups(0, (9,) * 10)
    far_apart["y"] += 1000 * far_apart["g"].factorize()[0]
    with refused("letters="):
        far_apart.hetanova.fit("y ~ g").plot(brackets=True)


def test_unreliable_letters_warn_even_without_a_caption():
    res = random_groups(0, (3,) * 20).hetanova.fit("y ~ g")
    with pytest.warns(ha.ReliabilityWarning, match="liberal") as caught:
        res.plot(caption=False)
    assert len(caught) == 1


@pytest.mark.parametrize("is_repeated", [True, False])
def test_letters_and_intervals_say_when_they_are_liberal(is_repeated):
    def fit(n):
        wide = pd.DataFrame(np.random.default_rng(0).normal(size=(n, 8)))
        if is_repeated:
            return wide.hetanova.repeated(list(range(8)), within="time")
        return wide.melt().hetanova.fit("value ~ C(variable)")

    res = fit(3)
    assert any("liberal" in note for note in res.pairwise().notes)
    for ax in (res.plot(), res.plot(brackets=True), res.pairwise().plot()):
        assert "liberal" in ax.get_label()
    assert "liberal" not in res.plot(letters=False).get_label()
    assert "liberal" not in fit(40).plot().get_label()
