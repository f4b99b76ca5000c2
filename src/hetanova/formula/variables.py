"""The caller's variables that a formula uses: finding them, and keeping the simple ones."""

from __future__ import annotations

import builtins
import datetime
import importlib
import inspect
from collections import ChainMap
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from hetanova.errors import HetanovaError

_LIBRARIES = ("numpy", "pandas", "math", "scipy", "patsy")
_HOMES = ("numpy", "pandas", "math", "patsy.builtins")


def caller_variables(eval_env: Any, depth: int) -> Mapping[str, Any]:
    """Read statsmodels' `eval_env`. The user's code is `depth` frames above the calling one."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if hasattr(eval_env, "namespace"):
        return ChainMap(eval_env.namespace)
    if eval_env is not None and (not isinstance(eval_env, int) or eval_env < -1):
        raise HetanovaError(
            f"eval_env must be a depth, a dict or a patsy EvalEnvironment, not {eval_env!r}."
        )
    if eval_env == -1:
        return {}
    # statsmodels documents 0 as the caller but treats 1 as the caller; search both frames.
    wanted = {max((eval_env or 0) - 1, 0), eval_env or 0}
    frame, scopes = inspect.currentframe(), []
    for level in range(-depth - 1, max(wanted) + 1):
        if frame is None:
            break
        if level in wanted:
            scopes += [frame.f_locals, frame.f_globals]
        frame = frame.f_back
    return ChainMap(*scopes)


@cache
def standard_names() -> dict[str, Any]:
    """Give what every formula can use: Python's and patsy's built-ins, `np` and `pd`."""
    import patsy.builtins

    patsys = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
    return vars(builtins) | patsys | {"np": np, "pd": pd}


def is_plain(value: Any) -> bool:
    """Tell whether a value is made of numbers, text and dates only."""
    if type(value) in (list, tuple):
        return all(map(is_plain, value))
    if type(value) is dict:
        return all(map(is_plain, value.items()))
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return value.dtype.kind in "fiub" or isinstance(value, str)
    return value is None or isinstance(value, int | float | str | datetime.date)


def holds_text(value: Any) -> bool:
    """Tell whether a value is text, or a collection that has some."""
    if isinstance(value, Mapping | pd.Series):
        return any(map(holds_text, value.items()))
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        return value.dtype.kind in "UST"
    if isinstance(value, list | tuple | set | frozenset | np.ndarray | pd.Index):
        return any(map(holds_text, value))
    return isinstance(value, str)


def address(value: Any) -> str | None:
    """Say where a module or a function of the scientific libraries can be imported from."""
    name = getattr(value, "__name__", None)
    if not isinstance(name, str):
        return None
    if inspect.ismodule(value):
        return f"{name}:" if name.partition(".")[0] in _LIBRARIES else None
    for home in _HOMES:
        for known in (name, name.lower()):
            if vars(importlib.import_module(home)).get(known) is value:
                return f"{home}:{known}"
    return None


def at_address(place: str) -> Any:
    """Import what `address` described."""
    home, _, name = place.partition(":")
    module = importlib.import_module(home)
    return getattr(module, name) if name else module
