# Shared by the scripts in this folder. Run them from the repository's root.

options(warn = -1)

read_table <- function(path) read.csv(path, na.strings = "", stringsAsFactors = FALSE)

# A data set, with these columns as factors whose levels are in sorted order.
read_data <- function(folder, name, factors = character()) {
  data <- read.csv(file.path(folder, paste0(name, ".csv")))
  for (column in factors) {
    data[[column]] <- factor(data[[column]], sort(unique(data[[column]]), method = "radix"))
  }
  data
}

# Recompute the rows of a table that `wanted` picks, write them to build/reference, and say how far
# they are from the stored ones. `compute` takes one row and names the numbers that it gives.
regenerate <- function(file, wanted, compute) {
  stored <- read_table(file.path("tests/reference", file))
  total <- nrow(stored)
  fresh <- stored <- stored[which(wanted(stored)), ]
  gaps <- numeric()
  for (i in seq_len(nrow(stored))) {
    numbers <- suppressMessages(unlist(compute(stored[i, ])))
    old <- unlist(stored[i, names(numbers)])
    fresh[i, names(numbers)] <- as.list(numbers)
    # A p-value, and anything else below 1, is compared absolutely.
    gaps[i] <- max(abs(numbers - old) / pmax(abs(old), 1), na.rm = TRUE)
  }
  target <- file.path("build/reference", file)
  dir.create(dirname(target), showWarnings = FALSE, recursive = TRUE)
  write.csv(fresh, target, row.names = FALSE, na = "")
  cat(sprintf("%-28s %4d of %4d rows, largest difference %.0e\n", file, nrow(fresh), total, max(gaps)))
}

remembered <- function(make) {
  known <- list()
  function(...) {
    key <- paste(..., sep = "|")
    if (is.null(known[[key]])) known[[key]] <<- suppressMessages(make(...))
    known[[key]]
  }
}

f_row <- function(statistic, df_num, df_denom) {
  pvalue <- pf(statistic, df_num, df_denom, lower.tail = FALSE)
  lapply(list(statistic = statistic, df_num = df_num, df_denom = df_denom, pvalue = pvalue), unname)
}

# patsy's C(x) marks a factor. R needs the column to be one.
factors_of <- function(formula) gsub("C\\(|\\)", "", regmatches(formula, gregexpr("C\\(\\w+\\)", formula))[[1]])
without_marks <- function(formula) gsub("C\\((\\w+)\\)", "\\1", formula)

# lme4 has one residual variance, so each group but the quietest gets a random effect for each row.
lmer_by_group <- function(formula, data, groups = NULL, quietest = NULL) {
  for (level in setdiff(levels(groups), quietest)) {
    n <- match(level, levels(groups))
    data[[paste0("in", n)]] <- as.numeric(groups == level)
    data[[paste0("row", n)]] <- factor(seq_len(nrow(data)))
    formula <- sprintf("%s + (0 + in%d | row%d)", formula, n, n)
  }
  control <- lme4::lmerControl(
    optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12, maxfun = 1e5),
    check.nobs.vs.nlev = "ignore", check.nobs.vs.nRE = "ignore"
  )
  fit <- do.call(lmerTest::lmer, list(as.formula(formula), data, control = control))
  list(fit = fit, adjusted = pbkrtest::vcovAdj(fit))
}

mixed_test <- function(model, L, method) {
  if (grepl("satterthwaite", method)) {
    test <- lmerTest::contestMD(model$fit, L)
    return(f_row(test$`F value`, test$NumDF, test$DenDF))
  }
  test <- pbkrtest:::.KR_adjust(model$adjusted, vcov(model$fit), L, lme4::fixef(model$fit), 0)
  f_row(test$Fstat, test$ndf, test$ddf)
}

mixed_estimate <- function(model, weights, method) {
  L <- rbind(weights)
  covariance <- if (grepl("satterthwaite", method)) vcov(model$fit) else model$adjusted
  list(
    estimate = sum(weights * lme4::fixef(model$fit)),
    se = sqrt(as.numeric(L %*% as.matrix(covariance) %*% t(L))),
    df = mixed_test(model, L, method)$df_denom
  )
}

cr2_test <- function(model, L) {
  test <- clubSandwich::Wald_test(model$fit, L, model$covariance, test = "HTZ")
  f_row(test$Fstat, test$df_num, test$df_denom)
}

# The weights of the equally weighted marginal means of some factors, one row for each level.
mean_weights <- function(formula, data, factors) {
  grid <- emmeans::emmeans(do.call(lm, list(as.formula(formula), data)), factors)
  structure(grid@linfct, dimnames = list(do.call(paste, grid@grid[factors]), colnames(grid@linfct)))
}

less_the_last <- function(n) cbind(diag(n - 1), -1)
