# The tables on covariates and additive models: Rscript tests/reference/r/linear.R
source("tests/reference/r/common.R")

rows_of <- function(dataset, formula) read_data("tests/reference/linear/datasets", dataset, factors_of(formula))

# The full-rank columns in patsy's order, since R would sort the terms in its own way.
columns_of <- function(dataset, formula) {
  names <- read_table("tests/reference/linear/fits.csv")
  names <- unique(names$coefficient[names$dataset == dataset & names$formula == formula])
  sub("^Intercept$", "(Intercept)", gsub("C\\((\\w+)\\)\\[T\\.([^]]+)\\]", "\\1\\2", names))
}

model_of <- remembered(function(dataset, formula, by) {
  data <- rows_of(dataset, formula)
  X <- model.matrix(as.formula(without_marks(formula)), data)[, columns_of(dataset, formula)]
  frame <- data.frame(y = data[[sub(" ~.*", "", formula)]], X = I(X))
  if (is.na(by)) {
    fit <- lm(y ~ 0 + X, frame)
    return(list(fit = fit, covariance = clubSandwich::vcovCR(fit, seq_len(nrow(X)), "CR2")))
  }
  frame$groups <- interaction(data[strsplit(by, ":")[[1]]], sep = ":")
  gls <- nlme::gls(
    y ~ 0 + X, frame, weights = nlme::varIdent(form = ~ 1 | groups),
    control = nlme::glsControl(msTol = 1e-14, msMaxIter = 500)
  )
  sds <- coef(gls$modelStruct$varStruct, unconstrained = FALSE, allCoef = TRUE) * gls$sigma
  c(lmer_by_group("y ~ 0 + X", frame, frame$groups, names(which.min(sds))), list(variances = sds^2, gls = gls))
})

estimate <- function(row, weights) {
  model <- model_of(row$dataset, row$formula, row$variance_groups)
  if (row$route != "ols_hc2") return(mixed_estimate(model, weights, row$route))
  found <- clubSandwich::linear_contrast(model$fit, model$covariance, rbind(weights))
  list(estimate = found$Est, se = found$SE, df = found$df)
}

# Two likelihoods have a second maximum and one has its maximum at zero, where gls may stop short.
has_one_maximum <- function(table) {
  is.na(table$variance_groups) | !(startsWith(table$formula, "Y1") | table$formula == "Gas ~ Temp")
}

regenerate("linear/variances.csv", has_one_maximum, function(row) {
  model <- model_of(row$dataset, row$formula, row$variance_groups)
  list(variance = unname(model$variances[row$group]), reml_loglik = as.numeric(logLik(model$gls)))
})

regenerate("linear/fits.csv", has_one_maximum, function(row) {
  stored <- read_table("tests/reference/linear/fits.csv")
  names <- unique(stored$coefficient[stored$dataset == row$dataset & stored$formula == row$formula])
  estimate(row, as.numeric(names == row$coefficient))
})

means_of <- remembered(function(dataset, formula, factor) {
  mean_weights(without_marks(formula), rows_of(dataset, formula), factor)[, columns_of(dataset, formula)]
})
regenerate("linear/means.csv", has_one_maximum, function(row) {
  means <- means_of(row$dataset, row$formula, row$factor)
  estimate(row, if (row$kind == "mean") means[row$level1, ] else means[row$level2, ] - means[row$level1, ])
})

regenerate("linear/terms.csv", function(table) has_one_maximum(table) & table$route != "ols_welch", function(row) {
  model <- model_of(row$dataset, row$formula, row$variance_groups)
  L <- jsonlite::fromJSON(row$L)
  if (row$route == "ols_hc2") cr2_test(model, L) else mixed_test(model, L, row$route)
})
