# iv_compliers(), which describes the compliers and the other classes of a trial.

#' Who the compliers are
#'
#' Gives the share of subjects in each class, and each class's mean of some baseline variables. *Compliers* are treated
#' only if the instrument encourages it, *always-takers* are treated in either arm, and *never-takers* in neither. The
#' table shows to whom an effect among compliers applies. The treatment and the instrument must be binary.
#'
#' No subject is known to be a complier, but the compliers' means can be estimated. With the treatment D, the instrument
#' Z and the propensity p = P(Z = 1 | covariates), always-takers' means have the weights D (1 - Z) / (1 - p), and
#' never-takers' have (1 - D) Z / p. Compliers have 1 less both of those, which is Abadie's kappa. Any case weights
#' multiply these. Some of the compliers' weights are negative, so their estimated share of a rare level can be too.
#'
#' The propensity is the fit's `propensity` if that is known, and otherwise comes from a logistic regression on the
#' fit's covariates. So `variables` never changes the weights. The standard errors allow for that regression and for
#' any clusters, and come from the bootstrap or the jackknife if the fit's do. With delayed entry, the table describes
#' the subjects who entered.
#'
#' @inheritParams iv_balance
#' @param level The confidence level.
#' @return A data frame of class `iv_compliers`, with `variable`, `class`, `estimate`, `std.error`, `conf.low` and
#'   `conf.high`. The first variable is `"(share)"`, each class's share of the subjects. A class with no subjects, such
#'   as always-takers when controls cannot be treated, has missing means and is not printed.
#' @examples
#' cancer <- transform(subset(survival::rotterdam, nodes > 0), late = year >= 1990)
#' fit <- ivcox(Surv(dtime, death) ~ age + nodes | hormon | late, cancer, method = "balanced")
#' iv_compliers(fit, ~ age + size + meno)
#' @export
iv_compliers <- function(fit, variables = NULL, level = 0.95) {
  fit <- checked_fit(fit, instrumented = TRUE)
  check_number(level, above = 0, below = 1)
  values <- if (is.null(variables)) {
    covariate_values(fit)
  } else {
    requested_variables(fit, variables, "variables", parent.frame())
  }
  result <- query(fit, "compliers", described_columns(values), list(estimate = FALSE), se = TRUE)
  by_variable <- function(x) nan_to_na(c(t(matrix(x, ncol = length(compliance_classes)))))
  table <- data.frame(
    variable = rep(c("(share)", result$text$compliers_terms), each = length(compliance_classes)),
    class = factor(compliance_classes, compliance_classes),
    wald_table(by_variable(result$compliers), by_variable(result$compliers_se), level, error_df(fit))[-test_columns]
  )
  missing <- vapply(values, function(x) sum(!complete.cases(x)), 0)
  left_out <- if (any(missing > 0)) {
    paste("Rows with missing values:", toString(paste(missing, "for", names(values))[missing > 0]))
  }
  structure(table,
    level = level, complete_df = complete_df(fit, fit$nsubject),
    columns = c("Baseline means in each class", describe_columns(fit), left_out),
    class = c("iv_compliers", "data.frame")
  )
}

# The classes, in the order of the library's columns.
compliance_classes <- c("Compliers", "Always-takers", "Never-takers", "Everyone")

# The variables of a fit's covariates, as a named list.
covariate_values <- function(fit) {
  outcome <- fit$spec$outcome
  variable_values(fit, variables(outcome)[held_by(outcome, fit$spec$roles == "covariate")], environment(fit$formula))
}
