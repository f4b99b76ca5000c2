"""Undoing a logarithm of the response, so that means are geometric and differences ratios."""

from __future__ import annotations

import ast
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hetanova.arguments import check_choice
from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic
from hetanova.errors import HetanovaError

_LOG_OF_BASE = {"log": 1.0, "log1p": 1.0, "log2": math.log(2), "log10": math.log(10)}
_LIMITS = ("estimate", "ci_low", "ci_high")


class Logarithm(NamedTuple):
    """The response is ``log(y + shift) / per_unit``, and `argument` is the text of y + shift."""

    per_unit: float
    shift: float
    argument: str

    @np.errstate(all="ignore")
    def ratios(self, columns: Mapping[str, Array]) -> dict[str, Array]:
        """Turn differences into ratios. The standard error is that of the delta method."""
        back = {name: np.exp(columns[name] * self.per_unit) for name in _LIMITS}
        return {**columns, **back, "se": columns["se"] * self.per_unit * back["estimate"]}

    def means(self, columns: Mapping[str, Array]) -> dict[str, Array]:
        """Turn means of logarithms into geometric means."""
        back = self.ratios(columns)
        return back | {name: back[name] - self.shift for name in _LIMITS}

    def notes(self, ratios: bool) -> list[Diagnostic]:
        """Say what a shift does to the figures."""
        if not self.shift:
            return []
        text = f"The estimates are geometric means of {self.argument}, less {self.shift:g}."
        if ratios:
            text = (
                f"The ratios are those of the geometric means of {self.argument}, and can be far "
                "from the ratios of the means. For those, leave out the logarithm and use "
                'scale="ratio", which allows zeros.'
            )
        return [Diagnostic("shifted_logarithm", text, shift=float(self.shift))]


def read_scale(scale: str, response: Any, estimand: str) -> Logarithm | None:
    """Check the scale. Give the logarithm to undo, or None if the means stay as fitted."""
    check_choice("scale", scale, ("model", "response", "ratio"))
    if scale == "model":
        return None
    if not estimand.endswith("mean") and (scale, estimand) != ("ratio", "slope"):
        raise HetanovaError(f'scale="{scale}" is for means, and a {estimand} has no such scale.')
    logarithm = _parse(str(response))
    if scale == "ratio" and logarithm is not None:
        raise HetanovaError(
            f'scale="ratio" would divide means of {response}, which depends on the unit. Use '
            'scale="response" for ratios of geometric means, or leave out the logarithm.'
        )
    if scale == "response" and logarithm is None:
        raise HetanovaError(
            f'scale="response" undoes a logarithm that the formula takes, as in "np.log(y) ~ g", '
            f"but the response is {response!r}. For a fold change or a relative lift, "
            'scale="ratio" divides the means themselves, and allows zeros.'
        )
    return logarithm


def _called(node: ast.expr) -> str | None:
    """Name the function of a call with one argument."""
    if not isinstance(node, ast.Call) or len(node.args) != 1 or node.keywords:
        return None
    return getattr(node.func, "attr", getattr(node.func, "id", None))


def _parse(code: str) -> Logarithm | None:
    try:
        node: Any = ast.parse(code, mode="eval").body
    except (SyntaxError, ValueError):
        return None
    while _called(node) == "I":
        node = node.args[0]
    name = _called(node)
    if name not in _LOG_OF_BASE:
        return None
    inner, shift = node.args[0], 0.0
    if isinstance(inner, ast.BinOp) and isinstance(inner.op, ast.Add):
        numbers = [getattr(side, "value", None) for side in (inner.left, inner.right)]
        shift = sum(number for number in numbers if isinstance(number, int | float))
    if name == "log1p":
        return Logarithm(1.0, shift + 1, f"{ast.unparse(inner)} + 1")
    return Logarithm(_LOG_OF_BASE[name], shift, ast.unparse(inner))
