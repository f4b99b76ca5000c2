# The pooled tests of repeated measures and MANOVA: Rscript tests/reference/r/repeated.R
source("tests/reference/r/common.R")

names_in <- function(text) if (is.na(text)) NULL else strsplit(text, ";")[[1]]
pillai <- function(H, E, df_term, df_error) {
  test <- car:::Pillai(Re(eigen(qr.coef(qr(E), H))$values), df_term, df_error)
  f_row(test[2], test[3], test[4])
}

analysis <- remembered(function(dataset, between, within) {
  factors <- c("subject", names_in(between), names_in(within))
  data <- read_data("tests/reference/repeated", dataset, factors)
  afex::aov_ez("subject", "y", data, between = names_in(between), within = names_in(within))
})

regenerate("repeated/repeated.csv", function(table) grepl("^(afex|car) ", table$source), function(row) {
  fit <- analysis(row$dataset, row$between, row$within)
  if (row$method == "pillai") {
    tests <- fit$Anova
    return(pillai(tests$SSP[[row$term]], tests$SSPE[[row$term]], tests$df[[row$term]], tests$error.df))
  }
  correction <- c(classic = "none", greenhouse_geisser = "GG", huynh_feldt = "HF")[[row$method]]
  test <- anova(fit, correction = correction)[row$term, ]
  f_row(test$F, test$`num Df`, test$`den Df`)
})

regenerate("repeated/multivariate.csv", function(table) grepl("^car ", table$source), function(row) {
  data <- read_data("tests/reference/repeated", row$dataset, row$between)
  tests <- car::Anova(lm(as.matrix(data[names_in(row$responses)]) ~ data[[row$between]]))
  pillai(tests$SSP[[1]], tests$SSPE, tests$df[[1]], tests$error.df)
})
