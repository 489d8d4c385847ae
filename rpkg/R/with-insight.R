# insight reads only a fit's first class to learn that its statistic is normal, and sjPlot and ggeffects ask it.
# nolint start: object_name_linter. These are insight's names.

parameter_table <- function(fit, ...) {
  data.frame(Parameter = gsub("`", "", names(coef(fit)), fixed = TRUE), ..., row.names = NULL)
}

#' @exportS3Method insight::get_statistic
get_statistic.wcoxph <- function(x, ...) {
  name <- if (is.finite(error_df(x))) "t-statistic" else "z-statistic"
  structure(parameter_table(x, Statistic = coef(x) / standard_errors(x)), statistic = name)
}

#' @exportS3Method insight::get_statistic
get_statistic.ivsurv_fit <- get_statistic.wcoxph

#' @exportS3Method insight::get_df
get_df.wcoxph <- function(x, type = "residual", ...) {
  if (tolower(type) %in% c("wald", "normal")) Inf else NextMethod()
}

#' @exportS3Method insight::get_df
get_df.ivsurv_fit <- function(x, type = "residual", ...) {
  switch(tolower(type), model = sum(!is.na(coef(x))), normal = Inf, error_df(x))
}
# nolint end
