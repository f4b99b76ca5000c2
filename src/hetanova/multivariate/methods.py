"""Moved to vector_methods.py."""

from hetanova.multivariate.vector_methods import VECTOR_METHODS

__all__ = ["VECTOR_METHODS"]
