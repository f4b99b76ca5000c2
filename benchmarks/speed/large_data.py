"""Up to 100 million rows in Parquet, against each engine's own grouped mean and variance.

It writes about 1 GB to a temporary folder. Each measurement has a process of its own, whose
peak resident memory is reported (Linux).
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import polars as pl

import hetanova as ha
from measure import seconds


def write(path, n_rows, offset):
    duckdb.sql(
        f"select {offset} + random() * (1 + i % 5) as y, 'g' || (i % 20) as g "
        f"from range({n_rows}) as rows(i)"
    ).write_parquet(str(path))


def own_query(engine, path):
    if engine == "duckdb":
        return duckdb.read_parquet(path).aggregate("g, count(y), avg(y), var_samp(y)").fetchall()
    y = pl.col("y")
    query = pl.scan_parquet(path).group_by("g").agg(n=y.count(), mean=y.mean(), var=y.var())
    return query.collect(engine="streaming")


def measure(engine, path):
    def fit():
        frame = duckdb.read_parquet(path) if engine == "duckdb" else pl.scan_parquet(path)
        return ha.HetANOVA.from_formula("y ~ C(g)", frame).fit()

    fit()
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    ours, theirs = seconds(fit, lambda: own_query(engine, path))
    print(f"  {engine}: {ours:.2f} s, {ours / theirs:.2f}x the engine's time, {peak / 1e3:.0f} MB")


if __name__ == "__main__":
    duckdb.sql("set enable_progress_bar = false")
    if len(sys.argv) > 1:
        sys.exit(measure(*sys.argv[1:]))
    for n_rows, offset in [(10**7, 0), (3 * 10**7, 0), (10**8, 0), (10**8, 1e9)]:
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder, "rows.parquet"), n_rows, offset)
            print(f"{n_rows:,} rows at an offset of {offset:g}", flush=True)
            for engine in ("duckdb", "polars"):
                subprocess.check_call([sys.executable, __file__, engine, f"{folder}/rows.parquet"])
