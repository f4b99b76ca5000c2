"""Figures. Each function draws a table that a result has made; matplotlib loads on use."""
