"""Whether a test can be trusted on the data at hand: its size, its power, skew and residuals."""
