"""The names that the mirror adds to statsmodels' pickles. Users' files hold them, so they stay."""

import pickle

import numpy as np
import pytest
import statsmodels.formula.api as their_smf
from statsmodels.stats import multicomp

from hetanova.scipy import stats
from hetanova.statsmodels import _restore
from hetanova.statsmodels.formula.api import ols
from hetanova.statsmodels.stats.anova import AnovaRM, anova_lm
from hetanova.statsmodels.stats.multicomp import MultiComparison
from support import ROOT, dataset, random_groups

ADDED_BY_STATSMODELS_0_15 = ("alpha", "group_t", "group_c")


def test_the_stored_names_are_those_of_the_release():
    df = random_groups(0, (8, 8, 8)).assign(id=lambda rows: rows.groupby("g").cumcount())
    fit, their_fit = ols("y ~ g", df).fit(), their_smf.ols("y ~ g", df).fit()
    fit.summary(), their_fit.summary()
    groups, their_groups = MultiComparison(df.y, df.g), multicomp.MultiComparison(df.y, df.g)
    repeated = AnovaRM(df, "y", "id", ["g"])
    for name, ours, theirs, added in [
        ("OLS", fit.model, their_fit.model, ""),
        ("OLSResults", fit._results, their_fit._results, "hetanova_method _overall"),
        ("PredictionResults", fit.get_prediction(), their_fit.get_prediction(),
         "variance_df in_new_cells"),
        ("MultiComparison", groups, their_groups, ""),
        ("GamesHowellResults", groups.tukeyhsd(), their_groups.tukeyhsd(), "procedure notes"),
        ("AnovaRM", repeated, None, "data depvar subject within between aggregate_func"),
        ("AnovaRMResults", repeated.fit(), None, "anova_table"),
    ]:  # fmt: skip
        restore, arguments, state = ours.__reduce_ex__(4)
        assert (restore, arguments, type(_restore(name))) == (_restore, (name,), type(ours))
        known = {*getattr(theirs, "__dict__", ()), *ADDED_BY_STATSMODELS_0_15}
        assert state.keys() - known == set(added.split())
    table = anova_lm(fit)
    assert table.__reduce_ex__(4)[:2] == (_restore, ("AnovaTable",))
    assert table.attrs.keys() == {"response", "method", "df_num", "df_denom", "notes", "hetanova"}


@pytest.mark.parametrize("formula", ["y ~ g", "y ~ g + x"])
def test_the_names_that_stand_in_for_removed_rows(formula):
    fit = ols(formula, random_groups(0).assign(x=np.sin(np.arange(36)))).fit()
    fit.remove_data()
    record = fit._results.__getstate__()["_record"]
    assert record.keys() == {"problems", "fit", "design"}
    assert record["fit"][1].keys() == {"coding", "source", "term_places", "partitions"}


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("mirror_fit", "a + C(b) + x"),
        ("mirror_without_rows", "a + x"),
        ("mirror_cells_without_rows", "a"),
    ],
)
def test_a_released_fit_keeps_its_overall_test(name, right):
    files = pickle.loads((ROOT / "tests/stored/format2_others.pickle").read_bytes())
    fit, df = pickle.loads(files[name]), dataset("ToothGrowth").assign(x=np.sin(np.arange(60)))
    assert fit.fvalue == pytest.approx(ols(f"y ~ {right}", df).fit().fvalue)
    assert fit.hetanova_method == "welch"


def test_the_stored_names_of_scipys_results():
    samples = [1, 2, 3, 4], [2, 5, 8, 11]
    shared = "_groups _method _options _ci _ci_cl procedure notes statistic pvalue df"
    for name, result, stored in [
        ("F_onewayResult", stats.f_oneway(*samples), "df_num df_denom method notes"),
        ("TukeyHSDResult", stats.tukey_hsd(*samples), shared),
        ("DunnettResult", stats.dunnett(samples[0], control=samples[1]), shared),
    ]:
        restore, arguments, state = result.__reduce_ex__(4)
        assert (restore, arguments[0], state.keys()) == (_restore, name, set(stored.split()))
