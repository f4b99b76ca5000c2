"""Moved to oneway/trimming.py."""

from hetanova.oneway.trimming import l_skewness

__all__ = ["l_skewness"]
