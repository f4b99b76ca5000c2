"""Parsing a formula, and evaluating it on rows, summaries or a query engine."""
