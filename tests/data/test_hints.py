"""The shapes and slips that people bring. Each works, or its message gives a mend that works."""

import re
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import hetanova as ha
from hetanova.arguments.synonyms import PAIRWISE_ONLY
from hetanova.postestimation.pairs.procedures import PROCEDURES
from support import assert_small_welch, close, frame_of, refused, samples_of, small

# Before Python 3.12, patsy stops at the sign and points to it.
READS_DOLLAR = sys.version_info >= (3, 12)

df = small()
a, b, c = samples_of(df)
wide = pd.DataFrame({"a": a, "b": b, "c": c})
padded = pd.concat([pd.Series(a, name="a"), pd.Series([*b, 7, 9], name="b")], axis=1)
rng = np.random.default_rng(0)
many = pd.DataFrame({"y": rng.normal(size=1500), "x": rng.normal(size=1500), "id": range(1500)})
many["name"] = "s" + many["id"].astype(str)
stray = frame_of(ctrl=a, low=b, high=c, **{"ctrl.": [3]})
two_levels = df.set_axis(pd.MultiIndex.from_tuples([("y", "mean"), ("g", "arm")]), axis=1)
in_polars = pl.DataFrame(wide.to_dict("list"))
lazy = pl.LazyFrame(df.to_dict("list"))
dotted = df.rename(columns={"y": "Sepal.Length"})


def written(pattern):
    return df.assign(y=[pattern.format(int(value)) for value in df["y"]])


def run(call):
    return eval(call, globals())


SHAPES = [
    "wide",
    "wide.astype('Int64')",
    "wide.astype(str)",
    "wide.reindex(range(6))",
    "in_polars",
    "dict(wide)",
    "wide.to_numpy().T",
    "df.groupby('g')",
    "df.groupby('g')['y']",
    "df.groupby(['g'], as_index=False)",
    "df.assign(x=1).groupby('g')[['y']]",
    "df['y'].groupby(df['g'].to_numpy())",
    "df.set_index('g').groupby(level='g')",
    "df.astype({'g': pd.CategoricalDtype(list('abzc'))}).groupby('g', observed=False)['y']",
    "df.groupby('g')['y'].apply(list)",
]


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_that_work(shape):
    test = ha.anova_oneway(run(shape), missing="raise")
    assert_small_welch(test)
    assert (test.means.tolist(), test.n_dropped) == ([2.5, 6.5, 13], 0)


def test_padding_is_not_counted_as_lost_but_a_hole_is():
    expected = stats.ttest_ind(a, padded["b"], equal_var=False).pvalue
    test = ha.anova_oneway(padded, missing="raise")
    assert (test.pvalue, test.n_dropped) == (close(expected), 0)
    assert ha.anova_oneway(padded.iloc[[0, 4, 1, 2, 3, 5]]).n_dropped == 1
    assert "'d'" in ha.anova_oneway(wide.assign(d=np.nan)).notes[0]


@pytest.mark.parametrize("dropna", [True, False])
def test_a_group_by_counts_the_rows_without_a_label(dropna):
    gaps = pd.concat([df, pd.DataFrame({"y": [5, 6, np.nan], "g": [None, " ", "a"]})])
    test = ha.anova_oneway(gaps.groupby("g", dropna=dropna)["y"])
    assert_small_welch(test)
    assert test.n_dropped == 3


# The slip, what its message must say, and the fix, which must give the clean answer.
# fmt: off
MENDED = [
    ("wide.hetanova.welch('a', 'b')", "df.melt()",
     "wide.melt().hetanova.welch('value', 'variable')"),
    ("wide.hetanova.pairwise('a', 'b')", "anova_oneway()", "ha.anova_oneway(wide)"),
    ("wide.hetanova.welch()", "ha.anova_oneway(df)", None),
    ("ha.anova_oneway(df)", 'anova_oneway(df["y"], df["g"])', "ha.anova_oneway(df['y'], df['g'])"),
    ("ha.anova_oneway(df.assign(x=1).groupby('g'))", 'df.groupby("g")["y"]', None),
    ("ha.HetANOVA(df.groupby('g'), df['g'])", "A GroupBy goes alone", None),
    ("ha.anova_oneway(a)", "anova_oneway(y, groups)", None),
    ("many.hetanova.welch('y', 'id')", "'id' has 1,500 different values", None),
    ("many.hetanova.fit('y ~ name')", "'name' has 1,500 different values", None),
    ("many.hetanova.pairwise('y', 'x')", "an ID or a measurement", None),
    ("many.round(2).hetanova.pairwise('y', 'x')", "pd.cut()", None),
    ("many.hetanova.pairwise('y', 'name', 'dunn')", "seems to name the rows", None),
    ("df.hetanova.welch('g', 'y')", "are swapped", "df.hetanova.welch('y', 'g')"),
    ("df.hetanova.fit('g ~ C(y)')", "are swapped", None),
    ("ha.anova_oneway(df['g'], df['y'])", "are swapped", None),
    ("ha.GroupStats.from_frame(lazy, 'g', 'y')", "are swapped", None),
    ("df.hetanova.welch('y ~ g')", 'df.hetanova.welch("y", "g")', None),
    ("df.hetanova.welch('y ~ C(g)', data=df)", 'df.hetanova.welch("y", "g")', None),
    ("df.hetanova.anova('y ~ g', 'welch')", 'df.hetanova.fit("y ~ g")', None),
    ("df.hetanova.pairwise('y ~ a * b')", 'df.hetanova.fit("y ~ a * b")', None),
    ("df.hetanova.welch(dv='y', between='g')", 'df.hetanova.welch("y", "g")', None),
    ("df.hetanova.anova(data=df, dv='y', between='g')", 'df.hetanova.anova("y", "g")', None),
    ("df.hetanova.welch('y', 'g', 'h')", 'df.hetanova.welch("y", ["g", "h"])', None),
    ("df.hetanova.welch('y', 'g', nan_policy='omit')", 'welch("y", "g", missing="drop")', None),
    ("df.hetanova.pairwise('y', 'g', padjust='holm')", 'pairwise("y", "g", adjust="holm")', None),
    ("df.hetanova.anova(dv='y', within='g', subject='s')", "df.hetanova.repeated(", None),
    ("ha.anova_oneway(a, b, c)", "anova_oneway([a, b, c])", "ha.anova_oneway([a, b, c])"),
    ("ha.anova_oneway(a, b, c, a, b, c)", "anova_oneway([a, b, c])", None),
    ("ha.anova_oneway(a, b)", "anova_oneway([a, b, c])", None),
    ("ha.anova_oneway(a, b[:3])", "anova_oneway([a, b, c])", None),
    ("ha.anova_oneway('y', 'g', data=df)", 'df.hetanova.welch("y", "g")', None),
    ("ha.anova_oneway(data=df, dv='y', between='g')", 'df.hetanova.welch("y", "g")', None),
    ("ha.anova_oneway('y ~ g', df)", 'HetANOVA.from_formula("y ~ g", df)', None),
    ("ha.HetANOVA('y ~ g', df)", 'HetANOVA.from_formula("y ~ g", df)', None),
    ("ha.HetANOVA('y', 'g')", 'df["y"]', None),
    ("df.hetanova.fit('log(y) ~ g')", "np.log(...)", None),
    ("df.hetanova.fit('y ~ factor(g)')", "C(...)", "df.hetanova.fit('y ~ C(g)').omnibus"),
    ("df.hetanova.fit('y ~ as.factor(g)')", "Write C(g)", None),
    ("df.hetanova.fit('numpy.log(y) ~ g')", "Write np", None),
    ("df.hetanova.fit('df$y ~ g')", "the column alone: y" if READS_DOLLAR else "df$y", None),
    ("df.hetanova.fit('y ~ .')", "Name the columns", None),
    ("dotted.hetanova.fit('Sepal.Length ~ g')", 'Q("Sepal.Length")',
     "dotted.hetanova.fit('Q(\"Sepal.Length\") ~ g').omnibus"),
    ("df.hetanova.anova('y', 'g', 'KR')", "Did you mean 'kenward_roger'?", None),
    ("df.hetanova.fit('y ~ g', 'Kenward-Roger')", "Did you mean 'kenward_roger'?", None),
    ("df.hetanova.compare('y', 'g', ['Yuen'])", "Did you mean 'trimmed_welch'?", None),
    ("df.hetanova.anova('y', 'g', 'games-howell')", 'pairwise(..., method="games_howell")', None),
    ("df.hetanova.anova('y', 'g', 'dunnett')", 'method="tukey", control=', None),
    ("df.hetanova.anova('y', 'g', 'levene')", "assumptions()", None),
    ("df.hetanova.pairwise('y', 'g', 'dunnett')", 'method="tukey", control=', None),
    ("df.hetanova.pairwise('y', 'g', 'games-howell')", "Did you mean 'games_howell'?", None),
    ("df.hetanova.pairwise('y', 'g', 'bonferroni')", 'adjust="bonferroni"', None),
    ("df.hetanova.pairwise('y', 'g', 'welch_t', adjust='BH')", "Did you mean 'fdr_bh'?", None),
    ("df.hetanova.pairwise('y', 'g', 'welch_t', adjust='tukey')", 'method="tukey"', None),
    ("df.hetanova.anova('y', 'g', df['g'])", "takes one value, not a Series", None),
    ("stray.hetanova.welch('y', 'g')", '.replace("ctrl.", "ctrl")', None),
    ("stray.replace('ctrl.', 'crtl').hetanova.fit('y ~ g')", '.replace("crtl", "ctrl")', None),
    ("df.assign(g=np.nan).hetanova.welch('y', 'g')", "'g' is empty", None),
    ("df.assign(g=np.nan).hetanova.fit('y ~ g')", "'g' is empty", None),
    ("df.assign(h=None).hetanova.fit('y ~ g * C(h)')", "'h' is empty", None),
    ("df.assign(y=np.nan).hetanova.welch('y', 'g')", "'y' is missing in every row", None),
    ("two_levels.hetanova.welch('y', 'g')", "top level of the column names ('y', 'mean')",
     "two_levels.hetanova.welch(('y', 'mean'), ('g', 'arm'))"),
    ("two_levels.hetanova.fit('y ~ g')", "top level", None),
    ("two_levels.hetanova.welch('mean', 'arm')", "The nearest: ('y', 'mean')", None),
    ("written('{}-').hetanova.welch('y', 'g')", "a minus sign in front", None),
    ("written('({})').hetanova.welch('y', 'g')", "a minus sign in front", None),
    ("df.assign(y=['5k', '200'] * 6).hetanova.welch('y', 'g')", "in the same unit", None),
    ("df.assign(y='\uff15').hetanova.welch('y', 'g')", "full-width digits", None),
    ("stray.replace('ctrl.', '_ctrl_').hetanova.welch('y', 'g')", "a slip for 'ctrl'", None),
    ("df.assign(x=np.nan).hetanova.fit('y ~ g + x')", "'x' is empty", None),
    ("written('<{}').hetanova.welch('y', 'g')", "only a limit", None),
    ("df.assign(y=['5 g', '2 mg'] * 6).hetanova.welch('y', 'g')", "units, 'g', 'mg'", None),
]
# fmt: on


@pytest.mark.parametrize(("slip", "cause", "mend"), MENDED, ids=[row[0] for row in MENDED])
def test_a_slip_is_told_its_cause(slip, cause, mend):
    with refused(re.escape(cause)) as caught:
        run(slip)
    message = str(caught.value)
    assert len(message) < 700
    assert not re.search("na_values|still apply|dtype:", message)
    if mend:
        assert_small_welch(run(mend))


@pytest.mark.parametrize("pattern", ["{}%", "${}", "{} mg/L", "\u2212{}", "{} 000", "{}'000"])
def test_the_mend_for_a_sign_can_be_pasted(pattern):
    frame = written(pattern)
    with refused(r"\.str\.replace\(") as caught:
        frame.hetanova.welch("y", "g")
    mend = re.search(r"\.str\.replace\(.*\)", str(caught.value))[0]
    assert_small_welch(frame.assign(y=eval(f"frame['y']{mend}")).hetanova.welch("y", "g"))


@pytest.mark.parametrize(
    ("data", "doubt"),
    [
        ("df.assign(g=np.repeat([1, 2, 3], 4))", "only a few repeated whole numbers"),
        ("wide.assign(id=[7, 3, 9, 4])", "seems to number the rows"),
        ("many[['y', 'x']].reset_index(names='n')", "seems to number the rows"),
        ("many[['y', 'x']].to_numpy()[:10]", "10 groups of 2.*data.T"),
    ],
)
def test_a_table_that_may_mean_something_else_gets_a_warning(data, doubt):
    with pytest.warns(ha.HetanovaWarning, match=doubt):
        ha.anova_oneway(run(data))


def test_a_test_that_still_runs_notes_the_doubt():
    assert "may be a slip for 'ctrl'" in stray.hetanova.classic("y", "g").notes[0]
    assert "an ID or a measurement" in many[:30].hetanova.kruskal("y", "id").notes[0]
    twice = frame_of(ctrl=a, low=b, **{"ctrl.": c})
    assert "may be a slip for 'ctrl'" in twice.hetanova.welch("y", "g").notes[0]


@pytest.mark.parametrize(
    "pair", [("dose 1", "dose 2"), ("arm A", "arm B"), ("CD4+", "CD4-"), ("male", "female")]
)
def test_a_real_group_of_one_is_not_called_a_slip(pair):
    with refused("only one observation") as caught:
        frame_of(**{pair[0]: a, "other": b, pair[1]: [3]}).hetanova.welch("y", "g")
    assert "slip" not in str(caught.value)


def test_a_misfit_call_is_still_a_type_error_and_an_unknown_method_an_attribute_error():
    with pytest.raises(TypeError, match="Its arguments are response, group, missing"):
        df.hetanova.welch("y", "g", colour="red")
    for name, advice in {"welch_anova": r"welch\(\)", "tukey_hsd": 'method="tukey"'}.items():
        with pytest.raises(AttributeError, match=advice):
            getattr(df.hetanova, name)


def test_the_hints_know_every_pairwise_procedure():
    assert {*PAIRWISE_ONLY, "parametric_bootstrap"} == set(PROCEDURES) - {"moderated"}


def test_totals_are_not_silently_analysed():
    with pytest.warns(ha.ReliabilityWarning, match="'Total' seems to sum up"):
        frame_of(a=a, b=b, Total=[sum(a) + sum(b)]).hetanova.classic("y", "g")
    wide = pd.DataFrame({"a": [1.5, 2.5, 4.1], "b": [3.2, 5.1, 9.4]})
    with pytest.warns(ha.HetanovaWarning, match="'Total' is compared as a group"):
        ha.anova_oneway(wide.assign(Total=wide.sum(axis=1)))
    with pytest.warns(ha.HetanovaWarning, match="last row .* holds their totals"):
        ha.anova_oneway(pd.concat([wide, wide.sum().to_frame().T]))


def test_a_method_given_to_a_named_test_is_sent_to_anova():
    frame = pd.DataFrame({"y": [1, 2, 4, 5, 7, 9], "g": list("aaabbb")})
    with pytest.raises(TypeError, match=r'df.hetanova.anova\("y", "g", "auto"\)'):
        frame.hetanova.welch("y", "g", method="auto")
    assert 0 < frame.hetanova.anova("y", "g", "auto").pvalue < 1
