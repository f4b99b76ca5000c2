"""Pairwise comparisons and letters."""
