"""What the docstrings of the named tests have in common, written once."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_PARAMETERS = {
    "response": """hashable
    The name of the column of numbers.""",
    "group": """hashable or list of hashable
    The name of the column of group labels. A list of columns makes each combination a group.""",
    "missing": """{"drop", "raise"}
    Whether a row whose response or label is missing is left out and counted, or is an error.""",
    "deltas": """pair of float
    Each group's variance is multiplied by ``(n + deltas[0]) / (n + deltas[1])``.""",
    "trim": """float
    The share to trim, below 0.5: ``floor(trim * n)`` values go from each end of each group.""",
    "rng": """int or numpy.random.Generator, optional
    The random stream. By default it is a fixed one, so that a call repeats exactly.""",
    "rtol": """float, optional
    Draw until the p-value's standard error is this share of the p-value.""",
    "max_resamples": """int, optional
    The most draws to spend on reaching that precision.""",
    "n_resamples": """int, optional
    Instead, make just this many draws, and count those that reach the observed statistic.""",
}
_TEMPLATE = """{description}

Parameters
----------
{parameters}

Returns
-------
AnovaResult
    The `statistic`, its `df` and `pvalue`, and `notes` on anything that makes them doubtful.

Examples
--------
>>> import pandas as pd
>>> import hetanova as ha
>>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
>>> df = pd.DataFrame(dict(y=y, g=list("aaaabbbbcccc")))
>>> {example}
"""


def documented(test: Function) -> Function:
    """Put the parameters, the result and the example's data between a description and example."""
    if test.__doc__ is not None:  # python -OO drops docstrings
        description, example = inspect.cleandoc(test.__doc__).split("\n\n>>> ", 1)
        names = list(inspect.signature(test).parameters)[1:]
        parameters = "\n".join(f"{name} : {_PARAMETERS[name]}" for name in names)
        test.__doc__ = _TEMPLATE.format(
            description=description, parameters=parameters, example=example
        )
    return test
