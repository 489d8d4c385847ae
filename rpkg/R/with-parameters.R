# Methods for parameters and performance. The defaults of parameters read the columns of summary() by position, and
# for a coxph fit they take the model-based standard error even if there is a robust one.
# nolint start: object_name_linter. These are parameters' names.

#' @exportS3Method parameters::standard_error
standard_error.wcoxph <- function(model, vcov = NULL, vcov_args = NULL, ...) {
  parameter_table(model, SE = standard_errors(with_variance(model, vcov, vcov_args)))
}

#' @exportS3Method parameters::standard_error
standard_error.ivsurv_fit <- standard_error.wcoxph

#' @exportS3Method parameters::p_value
p_value.wcoxph <- function(model, ...) {
  se <- standard_error.wcoxph(model, ...)$SE
  parameter_table(model, p = wald_table(coef(model), se, df = error_df(model))$p.value)
}

# A fit that has a test of its own, as ivaft() has, reports that in place of the Wald test, unless it is given
# another variance.
#' @exportS3Method parameters::p_value
p_value.ivsurv_fit <- function(model, ...) p_value.wcoxph(with_own_test(model), ...)

# Current versions of parameters call insight::get_df() instead of this method.
#' @exportS3Method parameters::degrees_of_freedom
degrees_of_freedom.wcoxph <- function(model, method = "wald", ...) {
  insight::get_df(model, type = if (identical(method, "residual")) "residual" else "wald")
}

#' @exportS3Method parameters::degrees_of_freedom
degrees_of_freedom.ivsurv_fit <- degrees_of_freedom.wcoxph

# The table of tidy(), with the column names and attributes that parameters needs to print and plot it.
#' @exportS3Method parameters::model_parameters
model_parameters.ivsurv_fit <- function(model, ci = 0.95, exponentiate = FALSE, p_adjust = NULL, keep = NULL,
                                        drop = NULL, ...) {
  level <- ci %||% 0.95
  table <- coefficient_table(model, level)
  if (!is.null(list(...)$vcov)) {
    table <- wald_table(coef(model), standard_error.wcoxph(model, ...)$SE, level, error_df(model))
  }
  exponentiate <- !isFALSE(exponentiate)
  if (exponentiate) {
    check_ratio_scale(model)
    table <- exponentiated(table)
    table$std.error <- table$std.error * table$estimate
  }
  table <- parameter_table(
    model, Coefficient = table$estimate, SE = table$std.error, CI = level, CI_low = table$conf.low,
    CI_high = table$conf.high, z = table$statistic, df_error = error_df(model),
    p = p.adjust(table$p.value, p_adjust %||% "none")
  )
  if (is.finite(error_df(model))) names(table)[names(table) == "z"] <- "t"
  table <- table[grepl(keep %||% "", table$Parameter) & !grepl(drop %||% "$^", table$Parameter), ]
  structure(
    table, class = c("parameters_model", "see_parameters_model", "data.frame"), ci = level, digits = 2, ci_digits = 2,
    p_digits = 3, exponentiate = exponentiate, model_class = class(model),
    pretty_names = structure(table$Parameter, names = table$Parameter), object_name = deparse1(substitute(model)),
    # compare_parameters() finds the estimates by their heading, and "Hazard Ratio" is not one that it knows.
    coefficient_name = if (exponentiate) "Ratio" else "Coefficient",
    title = if (exponentiate && is_cox(model)) "Hazard ratios",
    n_obs = as.integer(model$n), weighted_nobs = as.integer(model$n)
  )
}

#' @exportS3Method parameters::ci
ci.ivsurv_fit <- function(x, ci = 0.95, ...) {
  tables <- lapply(ci, function(level) as.data.frame(model_parameters.ivsurv_fit(x, level, ...)))
  do.call(rbind, tables)[c("Parameter", "CI", "CI_low", "CI_high")]
}

# These fits have no R-squared. sjPlot::tab_model() asks for one, and leaves out its row if the answer is NULL.
#' @exportS3Method performance::r2
r2.ivsurv_fit <- function(model, ...) NULL

#' @exportS3Method performance::check_collinearity
check_collinearity.ivsurv_fit <- function(x, ...) {
  abort("unsupported", "check_collinearity() would pair terms with the wrong coefficients; use car::vif()")
}
# nolint end
