"""Tests for subjects that each give a vector, with a covariance matrix for each group."""
