"""Diagnostic: what a result has to say about itself. This module alone decides what warns."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from enum import IntEnum
from typing import Any, ParamSpec, Self, TypeVar

from hetanova.errors import ReliabilityWarning, warn
from hetanova.storage import Record, Stored

P = ParamSpec("P")
R = TypeVar("R")

_MOST_IN_A_WARNING = 3


class Severity(IntEnum):
    """How far a diagnostic should shake the trust in a result. The values are stored."""

    INFO = 0  # what was done, such as dropping rows
    CAUTION = 1  # the result may be off
    SEVERE = 2  # the result should not be trusted, so the call warns


class Diagnostic(Stored, str, tag="diagnostic"):
    """A sentence for the user, with a code, a severity and figures for the library to read.

    It is a string, so that it can stand in any result's public `notes`, and keep its code on the
    way into pairs, tables and files. Each code is worded in one function.
    """

    code: str
    severity: Severity
    figures: dict[str, Any]

    def __new__(
        cls, code: str, text: str, severity: Severity = Severity.INFO, /, **figures: Any
    ) -> Self:
        """Take figures that can be stored: numbers, text and tuples of them.

        A sentence that names subjects gives `stored_text=`, which takes its place in a file.
        """
        self = super().__new__(cls, text)
        self.code, self.severity, self.figures = code, severity, figures
        return self

    def about(self, subject: str) -> Diagnostic:
        """Say which term or comparison is meant, where a table has no row to hold it."""
        return Diagnostic(self.code, f"{subject}: {self}", self.severity, **self.figures)

    def _record(self) -> Record:
        figures = dict(self.figures)
        text, severity = figures.pop("stored_text", str(self)), int(self.severity)
        return Record("diagnostic", code=self.code, text=text, severity=severity, figures=figures)

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        severity = Severity(record["severity"])
        return cls(record["code"], record["text"], severity, **record["figures"])

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def severity_of_size(size: float, alpha: float = 0.05) -> Severity:
    """Grade a false-positive rate: a caution past Bradley's (1978) limit, and severe at twice."""
    if size >= 2 * alpha:
        return Severity.SEVERE
    return Severity.CAUTION if size > 1.5 * alpha else Severity.INFO


def at_least(severity: Severity, notes: Iterable[str]) -> list[Diagnostic]:
    """Keep the diagnostics that are this grave. Plain text, as old files hold, has no severity."""
    return [note for note in notes if isinstance(note, Diagnostic) and note.severity >= severity]


def with_code(notes: Iterable[str], *codes: str) -> list[Diagnostic]:
    """Keep the diagnostics that have one of these codes."""
    return [note for note in notes if isinstance(note, Diagnostic) and note.code in codes]


@functools.singledispatch
def diagnostics_of(result: Any) -> Iterable[str]:
    """Give a result's diagnostics. A kind of result that has no `notes` registers its own rule."""
    return getattr(result, "notes", ())


def warn_if_unreliable(notes: Iterable[str]) -> None:
    """Issue one ReliabilityWarning for all the severe diagnostics."""
    if severe := list(dict.fromkeys(at_least(Severity.SEVERE, notes))):
        more = len(severe) - _MOST_IN_A_WARNING
        rest = [f"The result's notes have {more} more like these."] * (more > 0)
        warn(" ".join([*severe[:_MOST_IN_A_WARNING], *rest]), ReliabilityWarning)


_inside_a_call = ContextVar("inside_a_call", default=False)


def entry_point(function: Callable[P, R]) -> Callable[P, R]:
    """Warn once if what a public call returns is unreliable. Calls made within it stay quiet."""

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        if _inside_a_call.get():
            return function(*arguments, **keywords)
        token = _inside_a_call.set(True)
        try:
            result = function(*arguments, **keywords)
        finally:
            _inside_a_call.reset(token)
        warn_if_unreliable(diagnostics_of(result))
        return result

    return call
