"""What users hold and call: the model, its results, the accessor, `anova_lm` and `anova_oneway`."""
