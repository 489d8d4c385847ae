# Methods for lmtest. Its defaults give Wald tests, where an ivaft() fit reports a robust score test; see
# reports_test(). With another variance or other degrees of freedom, the test is Wald's for every fit.
# nolint start: object_name_linter. These are lmtest's names.

#' @exportS3Method lmtest::coeftest
coeftest.ivsurv_fit <- function(x, vcov. = NULL, df = NULL, ...) {
  table <- NextMethod()
  if (reports_test(x) && is.null(vcov.) && is.null(df)) {
    table[, 3:4] <- c(x$statistic, x$p.value)
    attr(table, "method") <- "Robust score test of coefficients"
  }
  table
}

#' @exportS3Method lmtest::coefci
coefci.ivsurv_fit <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  if (reports_test(x) && is.null(vcov.) && is.null(df)) confint(x, parm, level) else NextMethod()
}

# Given one fit, lmtest would refit it with no terms, which these models do not allow. This gives the test that
# summary() prints, which is that all the coefficients are zero.
#' @exportS3Method lmtest::waldtest
waldtest.ivsurv_fit <- function(object, ..., vcov = NULL, test = c("Chisq", "F")) {
  test <- choose_one(test, c("Chisq", "F"))
  if (...length() > 0) {
    return(lmtest::waldtest.default(object, ..., vcov = vcov, test = test))
  }
  fit <- with_variance(with_own_test(object), vcov, NULL)
  known <- which(!is.na(coef(fit)))
  statistic <- wald_statistic(coef(fit), fit$var, known)
  table <- data.frame(
    Df = length(known), Chisq = statistic, `Pr(>Chisq)` = wald_p_value(statistic, length(known), fit),
    row.names = "All coefficients", check.names = FALSE
  )
  anova_table(table, fit, "Wald test")
}
# nolint end
