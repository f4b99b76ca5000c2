"""Tests whose p-value is an integral over random draws."""
