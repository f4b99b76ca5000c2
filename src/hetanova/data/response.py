"""Moved."""

from hetanova.data.conversion import PLAIN_NUMBER, as_floats, as_series, to_floats  # noqa: F401
