# parameters' defaults read summary() by position, and for coxph take the naive standard error.
# nolint start: object_name_linter. These are parameters' names.

#' @exportS3Method parameters::standard_error
standard_error.wcoxph <- function(model, vcov = NULL, vcov_args = NULL, ...) {
  if (is.function(vcov)) vcov <- do.call(vcov, c(list(model), vcov_args))
  if (is.character(vcov)) vcov <- insight::get_varcov(model, vcov = vcov, vcov_args = vcov_args)
  parameter_table(model, SE = if (is.null(vcov)) standard_errors(model) else sqrt(diag(vcov)))
}

#' @exportS3Method parameters::standard_error
standard_error.ivsurv_fit <- standard_error.wcoxph

#' @exportS3Method parameters::p_value
p_value.wcoxph <- function(model, ...) {
  se <- standard_error.wcoxph(model, ...)$SE
  parameter_table(model, p = wald_table(coef(model), se, df = error_df(model))$p.value)
}

#' @exportS3Method parameters::p_value
p_value.ivsurv_fit <- p_value.wcoxph

#' @exportS3Method parameters::degrees_of_freedom
degrees_of_freedom.wcoxph <- function(model, method = "wald", ...) {
  insight::get_df(model, type = if (identical(method, "residual")) "residual" else "wald")
}

#' @exportS3Method parameters::degrees_of_freedom
degrees_of_freedom.ivsurv_fit <- degrees_of_freedom.wcoxph

#' @exportS3Method performance::check_collinearity
check_collinearity.ivsurv_fit <- function(x, ...) {
  abort("unsupported", "check_collinearity() would pair terms with the wrong coefficients; use car::vif()")
}
# nolint end
