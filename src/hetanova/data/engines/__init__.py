"""Frames of Polars, Arrow, DuckDB, Dask and Spark, which sum their own rows."""
