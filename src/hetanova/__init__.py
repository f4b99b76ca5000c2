"""Compare group means when variances differ."""

__version__ = "0.1.0"
