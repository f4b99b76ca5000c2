"""From rows, formulas, summaries and query engines to GroupStats."""
