"""The numerical side of effect sizes and meta-analysis."""
