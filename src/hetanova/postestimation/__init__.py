"""Questions put to a fit: terms, marginal means, contrasts, pairs and effect sizes."""
