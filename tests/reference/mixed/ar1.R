# Writes ar1.csv: first-order autoregressive fits by nlme. Run it in this folder.
library(nlme)

fit <- function(dataset, formula, within) {
  data <- read.csv(file.path("datasets", paste0(dataset, ".csv")))
  data$step <- as.integer(factor(data[[within]]))
  data <- data[order(data$subject, data$step), ]
  model <- gls(as.formula(formula), data, corAR1(form = ~ step | subject),
               control = glsControl(msTol = 1e-12))
  rho <- coef(model$modelStruct$corStruct, unconstrained = FALSE)
  data.frame(dataset, formula, within, loglik = as.numeric(logLik(model)),
             variance = model$sigma^2, rho = unname(rho), coefficient = names(coef(model)),
             estimate = unname(coef(model)), se = unname(sqrt(diag(vcov(model)))),
             source = paste("nlme", packageVersion("nlme")))
}

write.csv(rbind(fit("orthodont_dropouts", "y ~ sex * age", "age"),
                fit("sleep_gaps", "y ~ I(days)", "days")), "ar1.csv", row.names = FALSE, quote = FALSE)
