# Wald tests and intervals, which every table of estimates is built from.

# The standard error of each coefficient.
standard_errors <- function(fit) sqrt(diag(fit$var))

# The degrees of freedom of a fit's t statistics: those of the jackknife, or otherwise Inf, which makes them normal.
error_df <- function(fit) .subset2(fit, "df.residual") %||% Inf

# The multiple of a standard error that gives a two-sided interval at `level`, from t on `df` degrees of freedom.
critical_value <- function(level, df = Inf) qt((1 + check_number(level, above = 0, below = 1)) / 2, df)

# A data frame with the columns that every table of estimates has: `estimate`, `std.error`, `statistic`, `p.value`
# and, unless `level` is NULL, `conf.low` and `conf.high`.
wald_table <- function(estimate, se, level = NULL, df = Inf) {
  estimate <- unname(estimate)
  se <- unname(se)
  table <- data.frame(estimate, std.error = se, statistic = estimate / se, p.value = 2 * pt(-abs(estimate / se), df))
  if (!is.null(level)) {
    table$conf.low <- estimate - critical_value(level, df) * se
    table$conf.high <- estimate + critical_value(level, df) * se
  }
  table
}

# The positions of `statistic` and `p.value` in a wald_table(), which the tables of curves leave out.
test_columns <- 3:4

# The wald_table() of a fit's coefficients. An ivaft() fit may report its score test and interval instead; see
# reports_test().
coefficient_table <- function(fit, level = NULL) {
  table <- wald_table(coef(fit), standard_errors(fit), level, error_df(fit))
  if (reports_test(fit)) {
    table[c("statistic", "p.value")] <- fit[c("statistic", "p.value")]
    if (!is.null(level)) table[c("conf.low", "conf.high")] <- as.list(test_based_interval(fit, level))
  }
  table
}

# The p-value of a Wald statistic on `df` degrees of freedom, from comparing statistic / df with F on `df` and
# error_df() degrees of freedom. Without the jackknife the latter is Inf, and this is the chi-squared test.
wald_p_value <- function(statistic, df, fit) pf(statistic / df, df, error_df(fit), lower.tail = FALSE)

# Stops if the user has asked to exponentiate the coefficients of an additive model.
check_ratio_scale <- function(fit) {
  if (is_additive(fit)) {
    abort("argument", "an additive model's coefficients are hazard differences, not logs; use exponentiate = FALSE")
  }
}

# A table with its estimates and limits exponentiated. Standard errors stay on the scale of the coefficients.
exponentiated <- function(table) {
  ratios <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
  table[ratios] <- exp(table[ratios])
  table
}

# The test that all of a fit's coefficients are zero, as a vector of `test`, `df` and `pvalue`. It is the Wald test,
# or the robust score test for a fit that reports that.
wald_test <- function(fit) {
  df <- sum(!is.na(fit$coefficients))
  if (reports_test(fit)) {
    return(c(test = fit$statistic^2, df = 1, pvalue = fit$p.value))
  }
  c(test = fit$wald.test, df = df, pvalue = if (df > 0) wald_p_value(fit$wald.test, df, fit) else 1)
}

# A copy of a fit whose Wald test, of the hypothesis that its coefficient is `null`, is the test that the fit reports.
# Only a fit that reports a robust score statistic z is changed. It gets the test-based standard error,
# |(estimate - null) / z|. This is for code that computes every test from the coefficients and their variance.
with_own_test <- function(fit, null = 0) {
  if (!reports_test(fit)) {
    return(fit)
  }
  z <- if (null == 0) fit$statistic else query(fit, "profile", options = list(candidates = null))$profile[1]
  variance <- ((fit$coefficients - null) / z)^2
  if (is.finite(variance) && variance > 0) fit$var[] <- variance
  fit
}

# The variance of with_own_test(), for a package that makes confidence intervals from it too. When the estimate and z
# are both near 0, their ratio is unstable. So it warns unless the two standard errors agree within a factor of 1.5.
testing_variance <- function(fit, complete = TRUE) {
  tested <- with_own_test(fit)
  ratio <- standard_errors(tested) / standard_errors(fit)
  if (reports_test(fit) && !isTRUE(abs(log(ratio)) <= log(1.5))) {
    warn(
      "bias", "to give the p-value of summary(), the standard error here is ", signif(standard_errors(tested), 2),
      " in place of the fit's ", signif(standard_errors(fit), 2), ", so its confidence limits are unreliable; take ",
      "those from confint(fit)"
    )
  }
  vcov(tested, complete = complete)
}
