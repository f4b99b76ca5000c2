"""The tests, each written once on arrays of shape (..., k). NumPy and SciPy only."""
