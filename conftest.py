"""Figures, in tests and in docstring examples alike, are drawn off screen and then closed."""

import os
import sys

import pytest

os.environ["MPLBACKEND"] = "Agg"
# The tests already use every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
