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

#' @exportS3Method insight::find_formula
find_formula.ivsurv_fit <- function(x, ...) {
  part <- function(terms, chosen, response = NULL) {
    new_formula(response, sum_of(lapply(attr(terms, "term.labels")[chosen], str2lang)), environment(x$formula))
  }
  structure(class = c("insight_formula", "list"), compact(list(
    conditional = part(x$spec$outcome, TRUE, x$formula[[2]]),
    instruments = if (any(x$spec$excluded)) part(x$spec$first, x$spec$excluded)
  )))
}

#' @exportS3Method insight::get_data
get_data.ivsurv_fit <- function(x, ...) model_data(x)

#' @exportS3Method insight::n_obs
n_obs.ivsurv_fit <- function(x, ...) as.integer(x$n)

#' @exportS3Method insight::get_varcov
get_varcov.ivsurv_fit <- function(x, vcov = NULL, ...) {
  if (is.null(vcov)) stats::vcov(x, complete = FALSE) else NextMethod()
}

#' @exportS3Method insight::model_info
model_info.ivsurv_fit <- function(x, ...) {
  # What insight says of a Cox model holds, but for the link of an additive one.
  info <- insight::model_info(survival::coxph(Surv(futime, fustat) ~ age, survival::ovarian))
  if (is_additive(x)) {
    info[c("is_logit", "is_linear", "link_function", "family")] <- list(FALSE, TRUE, "identity", "additive hazards")
  }
  info
}

#' @exportS3Method insight::link_function
link_function.ivsurv_fit <- function(x, ...) if (is_additive(x)) identity else log

#' @exportS3Method insight::link_inverse
link_inverse.ivsurv_fit <- function(x, ...) if (is_additive(x)) identity else exp
# nolint end
