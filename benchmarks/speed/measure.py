"""Timing, memory and data for the benchmarks."""

import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd

import hetanova

# Many of these designs are chosen to be large, and not to be sound.
warnings.simplefilter("ignore", hetanova.ReliabilityWarning)


def seconds(*calls, budget=1.5):
    """Give each call's best time. The calls take turns, so that all meet the same machine."""
    best, spent, rounds = [np.inf] * len(calls), 0.0, 0
    while rounds < 2 or spent < budget * len(calls):
        for position, call in enumerate(calls):
            # A quick call repeats within its turn, or it would be timed on the last one's caches.
            turn_ends = spent + 0.2
            while spent < turn_ends:
                start = time.perf_counter()
                call()
                elapsed = time.perf_counter() - start
                best[position], spent = min(best[position], elapsed), spent + elapsed
        rounds += 1
    return best


def single_seconds(frame, *calls, budget=1.5):
    """Give each call's median time when it is made once, as in a script or a notebook.

    Each call gets a new copy of the frame, and other work has emptied the processor's caches.
    """
    ballast, times = np.zeros(2**24), [[] for _ in calls]
    ends = time.perf_counter() + budget * len(calls)
    while len(times[0]) < 3 or time.perf_counter() < ends:
        for spent, call in zip(times, calls, strict=True):
            copy = frame.copy()
            ballast += 1
            start = time.perf_counter()
            call(copy)
            spent.append(time.perf_counter() - start)
    return np.median(times, axis=1).tolist()


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def show_ratio(task, ours, theirs, peer):
    print(f"{task}: {theirs / ours:.3g}x {peer} ({ours * 1e3:.4g} ms against {theirs * 1e3:.4g})")


def groups_frame(n_rows, n_groups, dtype="category"):
    """Normal groups of equal size and unequal variance, in shuffled rows."""
    rng = np.random.default_rng(0)
    codes = rng.permutation(np.arange(n_rows) % n_groups)
    labels = pd.Categorical.from_codes(codes, [f"g{code}" for code in range(n_groups)])
    y = rng.normal(0.1 * (codes % 3), 1 + codes % 4)
    return pd.DataFrame({"y": y, "g": pd.Series(labels).astype(dtype)})


def split(frame, columns="y"):
    return [part.to_numpy() for _, part in frame.groupby("g", observed=True)[columns]]
