"""Size, power and sample size by simulation."""
