"""Moved."""

from hetanova.formula.roles import guard_codes, looks_like_codes  # noqa: F401
