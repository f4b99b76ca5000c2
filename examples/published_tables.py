"""Recompute the papers' tables of simulated size and power, and report agreement by paper."""

import argparse
import itertools
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hetanova as ha

DATA = Path(__file__).parent / "data"
DESIGN = ["nobs", "variances", "means", "distribution", "alpha", "size_adjusted"]


def numbers(text):
    return np.array(text.split(), float)


def simulate_design(numbered_rows, n_runs):
    seed, rows = numbered_rows
    design = rows.iloc[0]
    result = ha.simulate(
        *(numbers(design[name]) for name in ("nobs", "variances", "means")),
        methods=rows["method"].unique(),
        distribution=design["distribution"],
        alpha=design["alpha"],
        size_adjusted=bool(design["size_adjusted"]),
        n_runs=n_runs,
        rng=seed,
        progress=False,
    )
    return rows["method"].map(result.summary_frame()["rate"])


def recompute(table, n_runs, mapper=map):
    """Add our rate to each printed one, and whether the two agree within four standard errors."""
    designs = enumerate(rows for _, rows in table.groupby(DESIGN, sort=False))
    ours = pd.concat(mapper(partial(simulate_design, n_runs=n_runs), designs)).reindex(table.index)
    clipped = ours.clip(0.005, 0.995)
    se = np.sqrt(clipped * (1 - clipped) * (1 / table["runs"] + 1 / n_runs))
    # An adjusted power also carries the error of its simulated critical value.
    se *= np.where(table["size_adjusted"], 2, 1)
    agrees = (ours - table["rate"]).abs() <= table["rounded_to"] / 2 + 4 * se
    return table.assign(ours=ours, agrees=agrees)


def tomarken_serlin(n_runs):
    """Each printed rate is a mean over four designs."""
    table, parts = pd.read_csv(DATA / "tomarken_serlin.csv"), []
    methods = table.columns[4:]
    for _, row in table.iterrows():
        designs = itertools.product(row["nobs"].split(";"), row["variances"].split(";"))
        options = {"methods": methods, "n_runs": n_runs, "progress": False}
        rates = [
            ha.simulate(*map(numbers, design), rng=seed, **options)
            for seed, design in enumerate(designs)
        ]
        ours = sum(result.summary_frame()["rate"] for result in rates) / len(rates)
        parts.append(pd.DataFrame({"rate": row[methods].astype(float), "ours": ours}))
    return pd.concat(parts, keys=pd.MultiIndex.from_frame(table[["n_groups", "case"]]))


def report(table):
    table = table.fillna({"doubt": ""})
    sound = table[table["doubt"] == ""]
    print("Cells that agree, by paper")
    print(sound.groupby("paper")["agrees"].agg(cells="size", agree="sum").to_string())
    print(f"In all: {sound['agrees'].sum()} of {len(sound)}, {sound['agrees'].mean():.2%}\n")
    if not sound["agrees"].all():
        shown = ["paper", "table", "nobs", "variances", "method", "rate", "ours"]
        print(f"Cells that do not\n{sound.loc[~sound['agrees'], shown].to_string(index=False)}\n")
    doubted = table[table["doubt"] != ""].groupby(["doubt", "paper", "table"])["agrees"]
    print(f"Doubted cells\n{doubted.agg(cells='size', agree='sum').to_string()}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000, help="experiments for each design")
    parser.add_argument("--sample", type=int, help="recompute only this many cells")
    parser.add_argument("--output", type=Path, help="write every cell to this CSV file")
    arguments = parser.parse_args()

    table = pd.read_csv(DATA / "published_rates.csv")
    if arguments.sample:
        table = table.sample(arguments.sample, random_state=0)
    # There is one process to a core, so more threads would only compete.
    os.environ["OMP_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        averages = pool.submit(tomarken_serlin, arguments.runs)
        table = recompute(table, arguments.runs, pool.map)
    report(table)
    gaps = (averages.result()["ours"] - averages.result()["rate"]).abs()
    print(f"Tomarken and Serlin, Table 2: {(gaps <= 0.01).sum()} of {len(gaps)} cells within 0.01")
    print(f"The largest difference is {gaps.max():.4f}.")
    if arguments.output:
        table.to_csv(arguments.output, index=False)


if __name__ == "__main__":
    main()
