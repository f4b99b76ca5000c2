"""What is said of a fit: its paragraph, its summary and its figures."""
