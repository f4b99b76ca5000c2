"""The tests of independent groups, each written once on arrays of shape (..., k)."""
