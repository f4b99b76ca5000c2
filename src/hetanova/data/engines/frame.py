"""Moved."""

from hetanova.data.engines.engine_frame import Engine  # noqa: F401
