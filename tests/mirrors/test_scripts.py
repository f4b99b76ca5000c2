"""Public scripts, restated, run under both imports and leave variables of the same shape."""

import contextlib

import pytest
from mirror_support import assert_alike, quick_statsmodels, read_scripts, run_script, trial
from whole_scripts import faults

SCRIPTS = read_scripts("fits", "held_out", "pairs", "tables")
FRAMES = {thin: trial(thin=thin) for thin in (None, "both")}
# benchmarks/validity/drop_in.py runs the held-out scripts on thin cells too.
HELD_OUT = read_scripts("held_out")
CASES = [(name, thin) for name in SCRIPTS for thin in FRAMES if not (thin and name in HELD_OUT)]
MIXED = read_scripts("mixed")
# What no import can change: the script's own words, and the columns that it chose to save.
LEFT_TO_THE_USER = {
    "three techniques, one t-test, and a heading over the pairs": ["heading"],
    "three conditions for each kind of cell": ["heading"],
    "conclusions in plain words": ["heading"],
    "Welch's t-tests, a table and the pairs, each saved": ["residual df"],
}


@pytest.fixture(scope="module", autouse=True)
def _workspace(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("scripts")), quick_statsmodels():
        yield


@pytest.mark.parametrize(("name", "thin"), CASES)
def test_a_script_runs_under_both_imports(name, thin):
    theirs = run_script(SCRIPTS[name], FRAMES[thin], is_mirrored=False)
    assert_alike(run_script(SCRIPTS[name], FRAMES[thin], is_mirrored=True), theirs)


@pytest.mark.parametrize("name", MIXED)
def test_all_that_a_script_of_both_libraries_prints_is_right(name):
    assert faults(MIXED[name]) == LEFT_TO_THE_USER.get(name, [])
