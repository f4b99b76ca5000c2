"""Data, and a way to run one script under both imports."""

import contextlib
import gc
import io
import numbers
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.formula
from statsmodels.sandbox.stats import multicomp
from statsmodels.stats.libqsturng import qsturng

ENGINES = ["patsy", "formulaic"] if hasattr(statsmodels.formula, "options") else ["patsy"]
_IMPORT = re.compile(r"^(\s*(?:from|import) )(?=statsmodels|scipy)", re.MULTILINE)


@contextlib.contextmanager
def formula_engine(name):
    with pytest.MonkeyPatch.context() as patch:
        if len(ENGINES) > 1:
            patch.setattr(statsmodels.formula.options, "formula_engine", name)
        yield


@contextlib.contextmanager
def quick_statsmodels():
    """Spare statsmodels its slowest steps, where only the shapes of its numbers count."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(multicomp, "get_tukeyQcrit2", lambda k, df, alpha: qsturng(1 - alpha, k, df))
        patch.setattr(multicomp, "get_tukey_pvalue", lambda k, df, q: np.exp(-q))
        # Holm's adjustment collects the whole process's garbage.
        patch.setattr(gc, "collect", lambda *generation: 0)
        yield


@contextlib.contextmanager
def quick_scipy():
    """Do the same for SciPy's studentized range."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scipy.stats.studentized_range, "sf", lambda q, k, df: np.exp(-q))
        patch.setattr(scipy.stats.studentized_range, "ppf", lambda level, k, df: 3.5)
        yield


@contextlib.contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def trial(seed=0, thin=None):
    """An unbalanced experiment in which the smaller groups vary more."""
    rng = np.random.default_rng(seed)
    sizes = rng.permutation([5, 7, 9, 11, 13, 15])
    cells = np.repeat(np.arange(6), sizes)
    count = len(cells)
    df = pd.DataFrame(
        {
            "g": np.array(["control", "low", "high"])[cells // 2],
            "b": np.array(["female", "male"])[cells % 2],
            "dose": np.arange(count) % 3 + 1,
            "block": np.array(list("ABCD"))[np.arange(count) // 3 % 4],
            "x": rng.normal(5, 2, count),
            "passed": rng.permutation(np.arange(count) % 2),
        }
    )
    df["y"] = 30 + cells / 2 + 0.4 * df["x"] + rng.normal(0, 15 / sizes[cells])
    if thin == "both":
        df.loc[cells == 0, "y"] = 31.7
    if thin in ("one-row cell", "both"):
        df = df[(cells != 5) | (np.cumsum(cells == 5) == 1)].copy()
    elif thin == "one-row group":
        df = df[(cells < 4) | (np.cumsum(cells >= 4) == 1)].copy()
    elif thin == "constant cell":
        df.loc[cells == 5, "y"] = 33.1
    elif thin == "constant group":
        df.loc[cells >= 4, "y"] = 33.1
    df["y2"] = df["y"] / 2 + rng.normal(0, 1, len(df))
    df["gain (kg)"] = df["y"] - 20
    return df.sample(frac=1, random_state=seed).reset_index(drop=True)


def _visits():
    levels = {"id": range(8), "day": [1, 2, 3], "task": ["easy", "hard"]}
    visits = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return visits.assign(y=np.random.default_rng(0).normal(visits["id"], visits["day"]))


VISITS = _visits()


def read_scripts(*names):
    paths = [Path(__file__).parent / "scripts" / f"{name}.txt" for name in names]
    parts = [path.read_text("utf-8").split("\n## ")[1:] for path in paths]
    return dict(script.split("\n", 1) for part in parts for script in part)


def mirrored(code):
    return _IMPORT.sub(r"\1hetanova.", code)


def run_script(code, df, is_mirrored):
    variables = {"df": df.copy(), "visits": VISITS.copy(), "np": np, "pd": pd}
    with quietly(), contextlib.redirect_stdout(io.StringIO()):
        exec(mirrored(code) if is_mirrored else code, variables)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def assert_alike(ours, theirs, name=""):
    """Require the same kind, shape and labels, and a number wherever statsmodels has one."""
    if isinstance(theirs, pd.DataFrame | pd.Series):
        assert isinstance(ours, type(theirs)), name
        for our_axis, their_axis in zip(ours.axes, theirs.axes, strict=True):
            pd.testing.assert_index_equal(our_axis, their_axis, obj=name)
    if isinstance(theirs, pd.DataFrame | pd.Series | np.ndarray | numbers.Number):
        assert np.shape(ours) == np.shape(theirs), name
        assert not np.any(np.asarray(pd.isna(ours)) & np.asarray(pd.notna(theirs))), (name, ours)
    elif isinstance(theirs, dict):
        assert list(ours) == list(theirs), name
        for key in theirs:
            assert_alike(ours[key], theirs[key], str(key))
    elif isinstance(theirs, list | tuple):
        for our_item, their_item in zip(ours, theirs, strict=True):
            assert_alike(our_item, their_item, name)
