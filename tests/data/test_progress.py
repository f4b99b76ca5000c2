"""When a progress bar is drawn, and that it never disturbs the program around it."""

import io
import subprocess
import sys

import pytest

import hetanova as ha
from hetanova import progress
from support import small


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


class HungUp(Terminal):
    def write(self, text):
        raise BrokenPipeError


@pytest.fixture
def written(monkeypatch):
    """Run a call with no patience, and give what it wrote to this standard error."""
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0)
    monkeypatch.delenv("TQDM_DISABLE", raising=False)

    def run(call, stream):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            call()
        return "" if stream is None or stream.closed else stream.getvalue()

    return run


def simulation(**options):
    return ha.simulate([5, 5], 1, methods=["welch", "fiducial"], n_runs=50, **options)


def test_a_bar_goes_to_terminals_and_notebooks_but_not_to_pipes(written):
    assert "/50" in written(simulation, Terminal())
    assert "/50" in written(simulation, Notebook())
    assert written(simulation, io.StringIO()) == ""


@pytest.mark.parametrize("method", ["welch", "kenward_roger"])
def test_a_fit_with_covariates_counts_its_steps(written, method):
    frame = small().assign(x=lambda f: f.index**2 % 7 + 0.5)
    assert "steps" in written(lambda: frame.hetanova.fit("y ~ g + x", method), Terminal())


def test_a_bar_can_be_turned_off(written, monkeypatch):
    assert written(lambda: simulation(progress=False), Terminal()) == ""
    monkeypatch.setenv("TQDM_DISABLE", "1")
    assert written(simulation, Terminal()) == ""


def test_a_missing_or_broken_stream_does_not_end_the_analysis(written):
    closed = io.StringIO()
    closed.close()
    for stream in (None, closed, HungUp()):
        assert written(simulation, stream) == ""


def test_quick_work_draws_nothing(written, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 600)
    assert written(simulation, Terminal()) == ""


def test_a_bar_is_wiped_when_the_work_ends(written):
    *_, last_drawn, wipe, rest = written(simulation, Terminal()).split("\r")
    assert wipe == " " * len(last_drawn)
    assert rest == ""


def test_inner_work_in_other_units_keeps_the_clock_running(written):
    def one_step():
        with progress.progress_bar(1, "steps"):
            simulation()

    assert "0/1" in written(one_step, Terminal())


@pytest.mark.parametrize(
    "call",
    [
        lambda res: res.model.fit("permutation", n_resamples=999),
        lambda res: res.model.fit("permutation"),
        lambda res: res.model.fit("parametric_bootstrap"),
        lambda res: res.model.fit("fiducial", n_resamples=999),
        lambda res: res.compare("welch", size=True, n_runs=100),
        lambda res: ha.sample_size(means=[0, 1], sds=1, n_runs=100),
    ],
)
def test_all_sampling_shows_its_progress(written, call):
    res = small().hetanova.fit("y ~ g")
    assert "/s]" in written(lambda: call(res), Terminal())


def test_nested_work_adds_to_the_outer_bar(written):
    def twice():
        with progress.progress_bar(100, "runs"):
            simulation()
            simulation()

    text = written(twice, Terminal())
    assert "100/100" in text
    assert "/50" not in text


def test_a_bar_starts_no_thread_and_leaves_the_start_method_open():
    code = (
        "import io, multiprocessing, os, sys, threading, hetanova as ha\n"
        "os.environ.pop('TQDM_DISABLE', None)\n"
        "ha.progress._PATIENCE_SECONDS = 0\n"
        "sys.stderr = type('Terminal', (io.StringIO,), {'isatty': lambda self: True})()\n"
        "for shown in (False, True):\n"
        "    ha.simulate([5, 5], 1, methods='welch', n_runs=10, progress=shown)\n"
        "print(bool(sys.stderr.getvalue()), multiprocessing.get_start_method(allow_none=True))\n"
        "print(threading.active_count())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True None\n1\n"
