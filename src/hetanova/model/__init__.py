"""Models, their results, and the hypotheses that can be tested on them."""
