"""Public scripts, restated, run under both imports and leave variables of the same shape."""

import contextlib

import pytest
from mirror_support import assert_alike, quick_statsmodels, read_scripts, run_script, trial

SCRIPTS = read_scripts()
FRAMES = {thin: trial(thin=thin) for thin in (None, "both")}
# benchmarks/validity/drop_in.py runs the held-out scripts on thin cells too.
HELD_OUT = read_scripts("held_out")
CASES = [(name, thin) for name in SCRIPTS for thin in FRAMES if not (thin and name in HELD_OUT)]


@pytest.fixture(scope="module", autouse=True)
def _workspace(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("scripts")), quick_statsmodels():
        yield


@pytest.mark.parametrize(("name", "thin"), CASES)
def test_a_script_runs_under_both_imports(name, thin):
    theirs = run_script(SCRIPTS[name], FRAMES[thin], mirrored=False)
    assert_alike(run_script(SCRIPTS[name], FRAMES[thin], mirrored=True), theirs)
