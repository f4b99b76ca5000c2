"""Moved."""

from hetanova.data.published import read_published as read_summaries  # noqa: F401
