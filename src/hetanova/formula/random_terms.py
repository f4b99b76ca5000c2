"""Random terms in lme4's syntax, such as ``(1 + days | subject)`` and ``(1 | block/plot)``."""

from __future__ import annotations

import ast
import keyword
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.data.columns import column_names
from hetanova.data.groupstats import GroupStats
from hetanova.errors import HetanovaError
from hetanova.formula import syntax
from hetanova.formula.formula import Formula, FormulaFactor

_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_MAY_BE_RANDOM = re.compile(r"\||\bError\s*\(")
_STATES_INTERCEPT = re.compile(r"(^|[-+])\s*[01]\s*($|[-+])")


class RandomSpec(NamedTuple):
    """The columns that together name a unit, and the right side of a formula for its effects.

    The effects are made of `columns`.
    """

    units: tuple[Any, ...]
    effects: str = "1"
    columns: tuple[Any, ...] = ()

    @property
    def name(self) -> str:
        """The units' columns, as a formula joins them."""
        return ":".join(map(str, self.units))

    def __str__(self) -> str:
        return f"({self.effects} | {':'.join(map(as_code, self.units))})"


def as_code(name: Any) -> str:
    """Write a column's name so that a formula can hold it."""
    is_plain = isinstance(name, str) and name.isascii() and name.isidentifier()
    return name if is_plain and not keyword.iskeyword(name) else f"Q({name!r})"


class SlopesFormula(Formula):
    """A formula in which the variables `slopes`, or by default all, are plainly no group codes."""

    slopes: set[str] | None = None

    def guard_slopes(self, looks_like_codes: Callable[[int], bool]) -> None:
        """Speak up about the other covariates only."""
        doubted = [self.slopes is not None and v.code not in self.slopes for v in self.numeric]
        super().guard_slopes(lambda position: doubted[position] and looks_like_codes(position))


class MixedFormula(SlopesFormula):
    """The fixed terms of a formula, with its `random` ones set aside."""

    def __init__(self, text: str, variables: Mapping[str, Any], data: Any) -> None:
        self.random: list[RandomSpec] = []
        self.slopes = set()
        if isinstance(text, str) and "~" in text and _MAY_BE_RANDOM.search(text):
            text = self._set_aside(text, variables, data)
        super().__init__(text, variables)

    def _set_aside(self, text: str, variables: Mapping[str, Any], data: Any) -> str:
        dtypes, fixed = _dtypes(data), []
        *left, right = _split(text, "~")
        for sign, part in _summands(right):
            if error := re.fullmatch(r"Error\s*(\(.*\))", part, re.DOTALL):
                ours = _strata_as_random(error[1][1:-1].strip(), variables, data)
                raise HetanovaError(
                    f"{part} is how R's aov names error strata. Here the same model is written "
                    f'with random terms: "{text.replace(part, ours or "1")}".'
                )
            found = _read_term(part, variables, dtypes)
            if found and sign == "-":
                raise HetanovaError(f"A random term is added, with +, and {part} is subtracted.")
            self.random += found
            fixed += [] if found else [f"{sign} {part}"]
        self.random = list(dict.fromkeys(self.random))
        if not self.random:
            return text
        for place, spec in enumerate(self.random):
            effects = Formula(f"y ~ {spec.effects}", variables).variables
            names = [name for v in effects for name in v.labels.names.values() if name in dtypes]
            self.random[place] = spec._replace(columns=tuple(dict.fromkeys(names)))
            self.slopes = {*(self.slopes or ()), *(variable.code for variable in effects)}
        return f"{'~'.join(left)}~ 1 {' '.join(fixed)}"


def _dtypes(data: Any) -> dict[Any, str]:
    """Name each column's type, in lower case."""
    if isinstance(data, GroupStats):
        return {}
    if isinstance(data, pd.DataFrame):
        known = {name: str(dtype).lower() for name, dtype in data.dtypes.items()}
        return dict.fromkeys(column_names(data), "") | known
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        return {name: str(np.asarray(data[name]).dtype) for name in column_names(data)}
    from hetanova.data.engines.engine_frame import Engine

    return {name: str(dtype).lower() for name, dtype in Engine(data).schema.items()}


def _outermost(text: str) -> Iterator[tuple[int, str]]:
    """Yield the characters that no bracket or quote holds, with their positions."""
    depth = 0
    for place, character in enumerate(_QUOTED.sub(lambda found: "_" * len(found[0]), text)):
        depth -= character in ")]}"
        if not depth:
            yield place, character
        depth += character in "([{"


def _split(text: str, mark: str) -> list[str]:
    cuts = [place for place, character in _outermost(text) if character in mark]
    return [text[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def _summands(text: str) -> Iterator[tuple[str, str]]:
    signs = ["+", *(character for _, character in _outermost(text) if character in "+-")]
    pairs = zip(signs, map(str.strip, _split(text, "+-")), strict=True)
    return ((sign, part) for sign, part in pairs if part)


def _read_term(part: str, variables: Mapping[str, Any], dtypes: dict[Any, str]) -> list[RandomSpec]:
    """Expand one summand into random terms; none if it is fixed, as the "or" of Booleans is."""
    if "".join(character for _, character in _outermost(part)) != "()":
        return []
    effects, *bars = map(str.strip, _split(part[1:-1], "|"))
    if not bars or any(bars[:-1]) or len(bars) > 2 or not effects or not bars[-1]:
        return []
    is_plainly_random = len(bars) == 2 or _STATES_INTERCEPT.search(effects)
    try:
        units = _units(bars[-1], variables)
    except HetanovaError:
        if is_plainly_random:
            raise
        return []
    if not is_plainly_random and dtypes.get(units[0][0], "bool").startswith("bool"):
        return []
    if effects.replace(" ", "") in ("0", "-1"):
        raise HetanovaError(f"{part} has no effects. For a level, write (1 | {bars[-1]}).")
    kinds = [effects]
    if len(bars) == 2:
        terms = syntax.parse_formula(f"y ~ {effects}").terms
        kinds = [f"0 + {':'.join(term)}" if term else "1" for term in terms]
    return [RandomSpec(names, kind) for names in units for kind in kinds]


def _units(code: str, variables: Mapping[str, Any]) -> list[tuple[Any, ...]]:
    """Expand ``a/b`` to a and a:b, and give each one's columns."""
    found = []
    for term in syntax.parse_formula(f"y ~ 0 + {code}").terms:
        labels = [FormulaFactor.parse(part, variables).labels for part in term]
        if not labels or not all(isinstance(label.tree, ast.Name) for label in labels):
            raise HetanovaError(
                f"The units of a random term are columns, joined by : or /, and {code} is not. "
                "Add it to the frame as a column."
            )
        found.append(tuple(label.name for label in labels))
    return found


def _strata_as_random(code: str, variables: Mapping[str, Any], data: Any) -> str:
    """Spell the strata of ``Error(code)``, less any whose units are the rows themselves."""
    strata = _units(code, variables)
    if isinstance(data, pd.DataFrame) and all(name in data for names in strata for name in names):
        kept = [names for names in strata if data.duplicated(list(names)).any()]
        if kept != strata:
            return " + ".join(str(RandomSpec(names)) for names in kept)
    return f"(1 | {code})"
