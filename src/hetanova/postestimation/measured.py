"""The earlier home of `on_ranks`."""

from hetanova.postestimation.notes import on_ranks

__all__ = ["on_ranks"]
