"""Saving and loading. The files in stored/ were written by released formats: never rewrite them."""

import copy
import dataclasses
import datetime
import decimal
import io
import pickle
import pickletools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hetanova as ha
from hetanova.storage import Stored
from hetanova.storage.schema import RECORDS
from support import ALL_METHODS, ROOT, assert_small_welch, close, dataset, refused, small


def kinds_of_format_one():
    res = small().hetanova.fit("y ~ C(g, Sum)")
    with_rows = io.BytesIO()
    res.save(with_rows, remove_data=False)
    return {
        "results": res,
        "with_rows": with_rows.getvalue(),
        "factorial": dataset("ToothGrowth").hetanova.fit("np.log(y) ~ a * C(b)", "kenward_roger"),
        "trimmed": small().hetanova.fit("y ~ g", "trimmed_welch", trim=0.25),
        "bootstrap": small().hetanova.fit("y ~ g", "parametric_bootstrap", rng=3),
        "model": res.model,
        "stats": ha.GroupStats.from_frame(small(), "y", "g"),
        "james": small().hetanova.james("y", "g"),
        "oneway": ha.anova_oneway(small()["y"], small()["g"], use_var="bf"),
        "contrast": res.contrast("b - a"),
        "pairwise": res.pairwise(),
        "assumptions": res.assumptions(),
        "random_effects": res.random_effects(),
        "simulation": ha.simulate([4, 5], [1, 2], methods="welch", n_runs=100),
        "power": ha.power([4, 5], [1, 2], [0, 2], n_runs=100),
    }


def new_fits_of_format_two():
    rows = dataset("ToothGrowth").assign(x=np.sin(np.arange(60)), id=np.tile(np.arange(10), 6))
    rows["id"] = rows["a"] + rows["id"].astype(str)
    return {
        "least_squares": rows.hetanova.fit("np.log(y) ~ a + C(b) + bs(x, df=4)"),
        "pooled": rows.hetanova.fit("y ~ a + C(b) + x", "classic"),
        "reml": rows.hetanova.fit("y ~ a * x + C(b)", "kenward_roger", variance_by="b"),
        "thin": rows[9:].hetanova.fit("y ~ a * C(b)", thin_groups="pool"),
        "empty_cell": rows[10:].hetanova.fit("y ~ a * C(b)"),
        "repeated": rows[1:].hetanova.repeated("y", "id", "b", "a"),
        "manova": rows.hetanova.manova(["y", "x"], "a"),
    }


def every_kind():
    """One object of each class that can be stored."""
    logs = small().hetanova.fit("np.log(y) ~ g")
    studies = ha.HetANOVA.from_summary([0.2, 0.5, -0.1, 0.8], sems=[0.2, 0.3, 0.15, 0.3])
    others = {
        "equivalence": logs.equivalence(0.5),
        "ratio": logs.contrast(["b - a", "c - a"], adjust="holm", scale="response"),
        "ratios": logs.pairwise(scale="response"),
        "studies": studies.fit("cochran"),
        "meta_analysis": studies.fit("cochran").random_effects("reml", interval="z"),
    }
    return kinds_of_format_one() | new_fits_of_format_two() | others


def text_of(stored):
    return stored.summary().as_text() if hasattr(stored, "summary") else repr(stored)


def figures_of(stored):
    """A file keeps the notes of the release that wrote it."""
    return text_of(stored).partition("Notes:")[0].strip()


def reloaded(stored):
    return pickle.loads(pickle.dumps(stored))


def test_every_kind_survives_pickling_and_copying():
    for stored in every_kind().values():
        for twin in (reloaded(stored), copy.copy(stored), copy.deepcopy(stored)):
            assert type(twin) is type(stored)
            # A file counts the subjects that were dropped, and does not name them.
            texts = (text_of(t).replace("Subject 'VC0'", "1 subject") for t in (twin, stored))
            assert next(texts) == next(texts)


@pytest.mark.parametrize(
    "terms",
    [
        "C(a, Treatment('VC')) * C(b, Poly())",
        "C(a, Treatment('VC')) + C(b, Sum())",
        "C(np.round(x) > 0)",
        "a + np.exp(x)",
        "a + cr(x, df=4, constraints='center')",
    ],
)
def test_a_deep_copy_keeps_what_the_formula_refers_to(terms):
    rows = dataset("ToothGrowth").assign(x=np.sin(np.arange(60)))
    res = rows.hetanova.fit(f"y ~ {terms}")
    twin = copy.deepcopy(res)
    assert twin.params.to_dict() == res.params.to_dict()
    assert twin.predict(rows[:5]).tolist() == close(res.fittedvalues[:5].tolist())


def test_format_one_opens_whole():
    old = pickle.loads((ROOT / "tests/stored/format1.pickle").read_bytes())
    new = kinds_of_format_one()
    assert {name: type(stored) for name, stored in old.items()} == {
        name: type(new[name]) for name in old
    }
    assert_small_welch(old["results"].omnibus)
    assert_small_welch(old["model"].fit().omnibus)
    assert_small_welch(ha.HetANOVA.from_summary(old["stats"]).fit().omnibus)
    for name in ("results", "factorial", "trimmed", "bootstrap"):
        assert old[name].bse.to_dict() == close(new[name].bse.to_dict())
        assert old[name].anova_table()["pvalue"].tolist() == close(
            new[name].anova_table()["pvalue"].tolist(), 0.1 if name == "bootstrap" else 1e-9
        )
    for name in ("james", "oneway", "contrast", "pairwise", "assumptions"):
        assert text_of(old[name]) == text_of(new[name])
    # The lower limit of tau2 has since been corrected, and a file keeps the one that it had.
    corrected = replace(old["random_effects"], tau2_ci_low=new["random_effects"].tau2_ci_low)
    assert text_of(corrected) == text_of(new["random_effects"])
    assert old["james"].critical_value() == close(new["james"].critical_value())
    assert old["pairwise"].letters().to_dict() == {"a": "b", "b": "ab", "c": "a"}
    assert len(old["simulation"].plot().lines) == 2
    assert old["power"].summary_frame().loc[9, "power"] == old["power"].power
    rows = ha.HetANOVAResults.load(io.BytesIO(old["with_rows"]))
    assert rows.resid.tolist() == close(new["results"].resid.tolist())


def test_format_two_opens_whole():
    old, new = pickle.loads((ROOT / "tests/stored/format2.pickle").read_bytes()), every_kind()
    assert old.keys() == new.keys()
    # A simulation's draws may change with NumPy's generators.
    for name in old.keys() - {"with_rows", "bootstrap", "simulation", "power"}:
        assert type(old[name]) is type(new[name])
        assert figures_of(old[name]) == figures_of(new[name])
    assert "Subject 'VC0' was dropped" in text_of(old["repeated"])
    assert old["bootstrap"].f_pvalue == close(new["bootstrap"].f_pvalue, 0.1)
    assert len(old["simulation"].plot().lines) == 2
    assert old["power"].summary_frame().loc[9, "power"] == old["power"].power
    rows = ha.HetANOVAResults.load(io.BytesIO(old["with_rows"]))
    assert rows.resid.tolist() == close(new["results"].resid.tolist())
    for name in new_fits_of_format_two():
        for follow_up in (lambda res: res.anova_table(), lambda res: res.marginal_means("a")):
            tables = [follow_up(fits[name]) for fits in (old, new)]
            pd.testing.assert_frame_equal(*(t.filter(regex="^(?!note)") for t in tables), rtol=1e-7)
    at = pd.DataFrame({"a": ["OJ"], "b": [1.0], "x": [0.3]})
    for name in ("least_squares", "reml"):
        assert old[name].predict(at).tolist() == close(new[name].predict(at).tolist(), 1e-7)


def test_the_schema_holds_every_field_of_a_stored_dataclass():
    for tag, kind in Stored._classes.items():
        if dataclasses.is_dataclass(kind):
            assert {field.name for field in dataclasses.fields(kind)} == {*RECORDS[tag].values()}


def test_a_pickle_is_plain_data_and_one_name():
    operations = list(pickletools.genops(pickle.dumps(every_kind(), protocol=3)))
    assert {name for kind, name, _ in operations if kind.name == "GLOBAL"} == {"hetanova _restore"}


def test_the_rows_are_left_out_unless_asked_for():
    res = pd.concat([small()] * 5000).hetanova.fit("y ~ g")
    assert len(pickle.dumps(res)) < 5000
    with refused("remove_data=False"):
        _ = reloaded(res).resid


@pytest.mark.parametrize("method", ALL_METHODS)
def test_a_loaded_fit_answers_as_the_original_does(method):
    res = small().hetanova.fit("y ~ C(g, Treatment('b'))", method)
    twin = reloaded(res)
    assert text_of(twin) == text_of(res)
    assert twin.predict({"g": ["c", "a"]}).tolist() == res.predict({"g": ["c", "a"]}).tolist()
    pd.testing.assert_frame_equal(twin.pairwise().summary_frame(), res.pairwise().summary_frame())


@pytest.mark.parametrize(
    "labels",
    [
        ["ctl", 1, 2.5],
        [(1, "x"), (1, "y"), (2, "x")],
        pd.date_range("2020-01-01", periods=3, tz="Europe/Paris"),
        pd.period_range("2020-01", periods=3, freq="M"),
        pd.to_timedelta([1, 2, 3], "ns"),
        pd.interval_range(0, 3),
        [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        [decimal.Decimal(text) for text in ("0.1", "0.2", "0.3")],
    ],
)
def test_labels_come_back_as_they_were(labels):
    res = small().assign(g=pd.Series(list(labels)).repeat(4).array).hetanova.fit("y ~ C(g)")
    assert reloaded(res).groups.index.tolist() == list(labels)
    assert reloaded(res).params.index.equals(res.params.index)


def test_a_new_process_loads_what_was_saved(tmp_path):
    small().hetanova.fit("y ~ C(g)").save(tmp_path / "fit")
    code = "import pickle; print(pickle.load(open('fit', 'rb')).params['C(g)[T.c]'])"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert float(output) == close(10.5)


def test_a_generator_is_stored_as_a_seed():
    res = small().hetanova.fit("y ~ g", "fiducial", rng=np.random.default_rng(0))
    twin = reloaded(res)
    assert twin.f_pvalue == res.f_pvalue
    first, again = (twin.contrast(np.eye(3)) for _ in range(2))
    assert first.pvalue == again.pvalue == close(res.contrast(np.eye(3)).pvalue, 0.05)


def test_files_that_cannot_be_opened_say_why():
    restore, (stored,) = small().hetanova.fit("y ~ g").__reduce__()
    with refused("Upgrade hetanova"):
        restore(stored | {"format_version": 99})
    for content, message in [(b"", "cut short"), (pickle.dumps([]), "holds a list")]:
        with refused(message):
            ha.HetANOVAResults.load(io.BytesIO(content))
