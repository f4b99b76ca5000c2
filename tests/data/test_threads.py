"""Warning filters belong to the whole process, so the library never changes them."""

import ast
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest

import hetanova as ha
from support import ROOT

CHANGE_FILTERS = {"catch_warnings", "simplefilter", "filterwarnings", "resetwarnings"}


def test_no_library_code_changes_the_warning_filters():
    found = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "src").rglob("*.py")
        if any(name in (text := path.read_text("utf-8")) for name in CHANGE_FILTERS)
        for node in ast.walk(ast.parse(text))
        if {getattr(node, part, None) for part in ("attr", "id", "name")} & CHANGE_FILTERS
    ]
    assert found == []


def test_fits_in_a_thread_pool_leave_our_warnings_on():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(60, 3)), columns=[*"yxz"]).assign(g=list("abc") * 20)
    lazy = pl.from_pandas(frame).lazy()

    def work(_):
        frame.hetanova.fit("y ~ g").assumptions()
        return ha.HetANOVA.from_formula("y ~ g + x * z", lazy).fit("classic").f_pvalue

    expected, filters, interval = work(0), list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(work, range(12))) == pytest.approx([expected] * 12)
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == filters
    with pytest.raises(ha.HetanovaWarning, match="look alike"):
        ha.HetANOVA([1, 2, 3, 5], ["a", "a", "A", "A"])
