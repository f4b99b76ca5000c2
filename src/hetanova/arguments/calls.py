"""Calls written as for another package, answered with the call that works here."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn, TypeVar, cast

import pandas as pd

from hetanova.arguments import nearest
from hetanova.arguments.synonyms import other_call, our_name
from hetanova.errors import CallError

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

# Our argument -> what pingouin, scikit-posthocs, seaborn, SciPy and R call it.
_OTHER_NAMES = {
    "response": ("dv", "y", "val_col", "value", "values", "endog", "outcome"),
    "responses": ("dv", "y", "response", "columns"),
    "group": ("between", "groups", "x", "group_col", "by", "factor", "iv"),
    "between": ("group", "groups"),
    "subject": ("id", "wid"),
    "adjust": ("padjust", "p_adjust", "correction"),
    "control": ("ref", "reference", "ref_group"),
    "missing": ("nan_policy", "na_action"),
    "rng": ("seed", "random_state"),
    "trim": ("trim_frac", "tr"),
    "n_resamples": ("nboot", "n_boot", "permutations"),
}


def shown(value: Any) -> str:
    """Write a value as it would be typed, or as an ellipsis if it is data."""
    if isinstance(value, list) and len(value) <= 5 and all(isinstance(v, str) for v in value):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, str):
        return repr(value) if '"' in value or "\\" in value else f'"{value}"'
    return repr(value) if isinstance(value, int | float | None) else "..."


def is_formula(value: Any) -> bool:
    """Tell whether this is text such as ``"y ~ g"``."""
    return isinstance(value, str) and "~" in value


def explain_calls(accessor: Class) -> Class:
    """Make the accessor's methods, and the ones that it lacks, show the right call."""
    for name, method in inspect.getmembers(accessor, inspect.isfunction):
        # A method that looks up its caller's variables counts frames, so it stays unwrapped.
        if not name.startswith("_") and "eval_env" not in inspect.signature(method).parameters:
            setattr(accessor, name, explained(_right_method_call)(method))
    # Set here, and not in the class, so that type checkers still report unknown attributes.
    accessor.__getattr__ = _no_such_method  # type: ignore[attr-defined]
    return accessor


def explained(advise: Callable[..., str]) -> Callable[[Function], Function]:
    """Add ``advise(function, arguments, keywords)`` to the error for arguments that do not fit."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            try:
                return function(*arguments, **keywords)
            except TypeError:
                try:
                    inspect.signature(function).bind(*arguments, **keywords)
                except TypeError as misfit:
                    advice = advise(function, arguments, keywords)
                    raise CallError(f"{function.__name__}(): {misfit}. {advice}") from None
                raise

        return cast(Function, call)

    return decorate


def _right_method_call(
    method: Callable[..., Any], arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> str:
    name, parameters = method.__name__, dict(inspect.signature(method).parameters)
    del parameters["self"]
    required = [
        n for n, p in parameters.items() if p.default is p.empty and p.kind != p.VAR_KEYWORD
    ]
    given = [value for value in arguments[1:] if not isinstance(value, pd.DataFrame)]
    keywords = {key: value for key, value in keywords.items() if key != "data"}
    if formula := next(filter(is_formula, [*given, *keywords.values()]), None):
        return _instead_of_formula(name, formula, required == ["response", "group"])
    if not given and not keywords and "group" in required:
        return (
            f'Name the columns, as in df.hetanova.{name}("y", "g"). If each group has a column of '
            "its own, use ha.anova_oneway(df), or reshape with df.melt()."
        )

    positional = [n for n, p in parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
    if len(given) > len(positional) and positional == ["response", "group"]:
        given = [given[0], list(given[1:])]
    values, strays = dict(zip(positional, given, strict=False)), []
    if "method" in keywords.keys() - parameters and required == ["response", "group"]:
        columns = [(values | keywords).get(n, f"<{n}>") for n in required]
        call = ", ".join(map(shown, [*columns, keywords["method"]]))
        return f"To choose a test by name, write df.hetanova.anova({call})."
    for key, value in keywords.items():
        ours = [n for n in parameters if n == key or key in _OTHER_NAMES.get(n, ())]
        if ours := [key] if key in parameters else ours or nearest(key, parameters):
            values[ours[0]] = "drop" if (ours[0], value) == ("missing", "omit") else value
        else:
            strays.append(key)
    parts = [shown(values.pop(n)) if n in values else f"<{n}>" for n in required]
    parts += [f"{key}={shown(value)}" for key, value in values.items()]
    advice = f"Write df.hetanova.{name}({', '.join(parts)})."
    if "within" in strays or "subject" in strays:
        return "For repeated measures, use df.hetanova.repeated(response, subject, within)."
    return advice + (f" Its arguments are {', '.join(parameters)}." if strays else "")


def _instead_of_formula(name: str, formula: str, takes_two_columns: bool) -> str:
    advice = f"A formula goes to df.hetanova.fit({shown(formula)})."
    simple = re.fullmatch(r"\s*(\w+)\s*~\s*(?:C\((\w+)\)|(\w+))\s*", formula)
    if simple and takes_two_columns:
        columns = f"{shown(simple[1])}, {shown(simple[2] or simple[3])}"
        return f"It takes column names: write df.hetanova.{name}({columns}). {advice}"
    return f"It takes column names. {advice}"


def _no_such_method(accessor: Any, name: str) -> NoReturn:
    message = f"df.hetanova has no attribute {name!r}."
    methods = [known for known in dir(type(accessor)) if not known.startswith("_")]
    if not name.startswith("_"):
        known = "repeated" if name in ("rm_anova", "mixed_anova") else our_name(name, methods)
        advice = f"Use df.hetanova.{known}()." if known else other_call(name, methods)
        message = f"{message} {advice or ''}".strip()
    raise AttributeError(message)
