# The tables on random terms, clusters and weights: Rscript tests/reference/r/mixed.R
source("tests/reference/r/common.R")

models <- read_table("tests/reference/mixed/models.csv")
rownames(models) <- models$model
# The other models need mmrm, which Debian lacks, or a variance among units for each group.
within_reach <- models$model[models$source %in% c("lme4", "clubSandwich") & is.na(models$random_by)]

model_of <- remembered(function(name) {
  spec <- models[name, ]
  data <- read_data("tests/reference/mixed/datasets", spec$dataset, factors_of(spec$fixed))
  fixed <- without_marks(spec$fixed)
  about <- list(data = data, fixed = fixed)
  if (is.na(spec$random)) {
    weights <- if (!is.na(spec$weights)) data[[spec$weights]]
    fit <- do.call(lm, list(as.formula(fixed), data, weights = weights))
    clusters <- if (is.na(spec$cluster)) seq_len(nrow(data)) else data[[spec$cluster]]
    covariance <- clubSandwich::vcovCR(fit, clusters, "CR2", inverse_var = TRUE)
    return(c(about, list(fit = fit, covariance = covariance)))
  }
  formula <- paste(fixed, "+", spec$random)
  if (is.na(spec$variance_by)) return(c(about, lmer_by_group(formula, data)))
  groups <- data[[spec$variance_by]]
  fits <- lapply(levels(groups), function(quietest) lmer_by_group(formula, data, groups, quietest))
  c(about, fits[[which.max(sapply(fits, function(model) logLik(model$fit)))]])
})
by_lme4 <- function(table) table$model %in% within_reach & table$source != "dense"

regenerate("mixed/models.csv", function(table) by_lme4(table) & table$source == "lme4", function(row) {
  list(loglik = as.numeric(logLik(model_of(row$model)$fit)))
})

regenerate("mixed/terms.csv", by_lme4, function(row) {
  model <- model_of(row$model)
  factors <- strsplit(row$term, ":")[[1]]
  if (is.factor(model$data[[factors[1]]])) {
    # emmeans varies the first factor fastest.
    parts <- lapply(rev(factors), function(name) less_the_last(nlevels(model$data[[name]])))
    L <- Reduce(kronecker, parts) %*% mean_weights(model$fixed, model$data, factors)
  } else {
    L <- rbind(as.numeric(colnames(model.matrix(model$fit)) == row$term))
  }
  test <- if (row$method == "cr2") cr2_test(model, L) else mixed_test(model, L, row$method)
  setNames(test, c("F", "df_num", "df_denom", "pvalue"))
})

means_of <- remembered(function(name, term) mean_weights(model_of(name)$fixed, model_of(name)$data, term))
regenerate("mixed/pairs.csv", function(table) by_lme4(table) & is.na(table$by), function(row) {
  means <- means_of(row$model, row$term)
  mixed_estimate(model_of(row$model), means[row$group2, ] - means[row$group1, ], row$method)
})
