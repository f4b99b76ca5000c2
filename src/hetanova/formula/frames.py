"""Moved."""

from hetanova.design.new_rows import new_rows  # noqa: F401
