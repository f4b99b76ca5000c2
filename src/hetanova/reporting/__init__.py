"""Results as text, HTML, LaTeX and CSV."""
