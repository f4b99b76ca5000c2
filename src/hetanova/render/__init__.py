"""Finished results as text, HTML, LaTeX, CSV and figures."""
