"""From rows, summaries and query engines to a Dataset."""
