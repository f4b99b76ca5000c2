"""The distributions of the largest of several t statistics."""
