"""Games-Howell comparisons against SciPy, and their growth with the number of pairs."""

from scipy import stats

from hetanova.inference.maxima import studentized_range
from measure import groups_frame, peak_bytes, seconds, show_ratio, single_seconds, split


def games_howell(frame):
    # A first call has to tabulate the distribution, so time that too.
    studentized_range.cache_clear()
    return frame.hetanova.pairwise("y", "g").summary_frame()


if __name__ == "__main__":
    frame = groups_frame(400, 20, "str")
    times = single_seconds(
        frame, games_howell, lambda frame: stats.tukey_hsd(*split(frame), equal_var=False).pvalue
    )
    show_ratio("20 groups, with intervals", *times, "tukey_hsd without them")
    for n_groups in (100, 200, 400, 800):
        frame, pairs = groups_frame(20 * n_groups, n_groups), n_groups * (n_groups - 1) // 2
        (time,) = seconds(lambda frame=frame: games_howell(frame))
        peak = peak_bytes(lambda frame=frame: games_howell(frame))
        print(
            f"{n_groups} groups: {time / pairs * 1e6:.1f} microseconds a pair, {peak / 1e6:.0f} MB"
        )
