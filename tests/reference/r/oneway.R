# The tables on independent groups: Rscript tests/reference/r/oneway.R
source("tests/reference/r/common.R")

groups <- remembered(function(name) {
  data <- na.omit(read_data("examples/data", name))
  data$g <- if (is.null(data$g)) interaction(data$b, data$a) else factor(data$g)
  data
})
own_variances <- remembered(function(name) {
  data <- groups(name)
  lmer_by_group("y ~ 0 + g", data, data$g, names(which.min(tapply(data$y, data$g, var))))
})
from <- function(pattern) function(table) grepl(pattern, table$source)
h_test <- function(test) {
  list(statistic = unname(test$statistic), df_num = unname(test$parameter[1]), pvalue = test$p.value)
}

regenerate("omnibus.csv", from("^(stats|pbkrtest|lmerTest) "), function(row) {
  data <- groups(row$dataset)
  if (row$method == "kruskal") return(h_test(kruskal.test(y ~ g, data)))
  if (row$method %in% c("kenward_roger", "satterthwaite")) {
    return(mixed_test(own_variances(row$dataset), less_the_last(nlevels(data$g)), row$method))
  }
  if (row$method == "adjusted_welch") {
    n <- ave(data$y, data$g, FUN = length)
    data$y <- ave(data$y, data$g) + (data$y - ave(data$y, data$g)) * sqrt((n + 2) / (n + 1))
  }
  test <- oneway.test(y ~ g, data, var.equal = row$method == "classic")
  f_row(test$statistic, test$parameter[1], test$parameter[2])
})

regenerate("contrasts.csv", from("^(pbkrtest|lmerTest) "), function(row) {
  mixed_test(own_variances(row$dataset), jsonlite::fromJSON(row$L), row$method)
})

regenerate("factorial.csv", from("^pbkrtest "), function(row) {
  data <- groups(row$dataset)
  part <- function(name) {
    n <- length(unique(data[[name]]))
    if (grepl(name, row$term)) less_the_last(n) else matrix(1 / n, 1, n)
  }
  mixed_test(own_variances(row$dataset), part("a") %x% part("b"), row$method)
})

regenerate("variance_tests.csv", from(""), function(row) {
  data <- groups(row$dataset)
  if (row$method == "bartlett") return(h_test(bartlett.test(y ~ g, data)))
  if (row$method == "fligner") return(h_test(fligner.test(y ~ g, data)))
  test <- car::leveneTest(y ~ g, data)
  f_row(test$`F value`[1], test$Df[1], test$Df[2])
})

regenerate("effect_sizes.csv", from("^effectsize "), function(row) {
  measure <- getExportedValue("effectsize", row$measure)
  list(value = measure(oneway.test(y ~ g, groups(row$dataset)), ci = NULL)[[1]])
})

dunn <- remembered(function(name) rstatix::dunn_test(groups(name), y ~ g, p.adjust.method = "holm"))
regenerate("pairwise.csv", from("^rstatix "), function(row) {
  pairs <- dunn(row$dataset)
  list(pvalue = pairs$p.adj[pairs$group1 == row$group1 & pairs$group2 == row$group2])
})

regenerate("random_effects.csv", from("^metafor "), function(row) {
  data <- groups(row$dataset)
  fit <- metafor::rma(
    c(tapply(data$y, data$g, mean)), c(tapply(data$y, data$g, function(y) var(y) / length(y))),
    method = toupper(row$estimator), test = "knha", control = list(threshold = 1e-12, tol = 1e-12, tau2.max = 1e5)
  )
  list(tau2 = fit$tau2, mean = fit$b[1], se = fit$se, ci_low = fit$ci.lb, ci_high = fit$ci.ub, i2 = fit$I2 / 100)
})
