"""Running any method on many data sets, of which some may be untestable."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hetanova.arrays import Array, GroupMoments, Samples
from hetanova.inference.method import Method
from hetanova.inference.outcome import Outcome
from hetanova.inference.resampling.options import Schedule
from hetanova.inference.thin_groups import exact_groups, within_residual_df


@np.errstate(all="ignore")
def run_batch(
    method: Method,
    group_moments: GroupMoments,
    samples: Samples | None,
    options: Mapping[str, Any],
    sampling: tuple[np.random.Generator, Schedule] | None = None,
    pool_thin: bool = False,
) -> Outcome:
    """Test each data set; one that does not meet the method's needs gets NaN.

    The moments are the method's own, perhaps trimmed. A simulated method needs `sampling`, and
    data sets that all have the same group sizes. `pool_thin` is ``thin_groups="pool"``.
    """
    given = group_moments
    if not given.variances.all():
        exact = exact_groups(group_moments) & (method.summarize is None)
        group_moments = method.tested(group_moments, exact, pool_thin and method.batch is None)
    testable = method.needs.met(group_moments)
    if not testable.any():
        return Outcome(*np.full((2, len(testable)), np.nan))
    cases: Any = slice(None) if testable.all() else testable
    if method.on_samples:
        assert samples is not None
        data: Any = Samples(samples.values[cases], samples.sizes)
    else:
        data, _ = group_moments.select(cases).standardized()
    if method.batch is not None:
        assert sampling is not None
        outcome = method.batch(data, *sampling)
    else:
        outcome = method.test(data, **method.test_options(options))
        if not (method.on_samples or given.variances.all()):
            outcome = within_residual_df(outcome, given.select(cases))

    def placed(values: Any, filler: Any = np.nan) -> Array:
        full = np.full(len(testable), filler)
        full[cases] = values
        return full

    numbers = ("statistic", "pvalue", "df_num", "df_denom", "mc_stderr", "draws")
    found = {name: getattr(outcome, name) for name in numbers}
    return Outcome(
        **{name: None if values is None else placed(values) for name, values in found.items()},
        notes=tuple((note, placed(mask, False)) for note, mask in outcome.notes),
        polynomial=None,
        multivariate=None,
    )
