# Methods for insight, through which parameters, performance, sjPlot, ggeffects, marginaleffects and modelsummary learn
# about a model. insight::is_model() is not generic and knows a fixed list of classes, so it is FALSE for an IV or
# additive fit. The generics whose defaults ask it, or look only at a fit's first class, have methods here.
# nolint start: object_name_linter. These are insight's names.

#' @exportS3Method insight::find_statistic
find_statistic.wcoxph <- function(x, ...) if (is.finite(error_df(x))) "t-statistic" else "z-statistic"

#' @exportS3Method insight::find_statistic
find_statistic.ivsurv_fit <- find_statistic.wcoxph

#' @exportS3Method insight::get_statistic
get_statistic.wcoxph <- function(x, ...) {
  structure(parameter_table(x, Statistic = coefficient_table(x)$statistic), statistic = find_statistic.wcoxph(x))
}

#' @exportS3Method insight::get_statistic
get_statistic.ivsurv_fit <- get_statistic.wcoxph

#' @exportS3Method insight::get_df
get_df.wcoxph <- function(x, type = "residual", ...) {
  if (tolower(type) %in% c("wald", "normal")) Inf else NextMethod()
}

# Every type but "model" and "normal" is that of the fit's own tests: the jackknife's, and otherwise infinite.
#' @exportS3Method insight::get_df
get_df.ivsurv_fit <- function(x, type = "residual", ...) {
  switch(tolower(type), model = sum(!is.na(coef(x))), normal = Inf, error_df(x))
}

# The outcome's model, and apart from it the instruments. insight's other find_*() functions read these.
#' @exportS3Method insight::find_formula
find_formula.ivsurv_fit <- function(x, ...) {
  part <- function(labels, response = NULL) {
    new_formula(response, sum_of(lapply(labels, str2lang)), environment(x$formula))
  }
  structure(class = c("insight_formula", "list"), compact(list(
    conditional = part(c(attr(x$spec$outcome, "term.labels"), offset_names(x)), x$formula[[2]]),
    instruments = if (any(x$spec$excluded)) part(attr(x$spec$first, "term.labels")[x$spec$excluded])
  )))
}

# The fitted rows of every stage's variables, and of the case weights.
#' @exportS3Method insight::get_data
get_data.ivsurv_fit <- function(x, ...) {
  data <- model_data(x)
  for (name in setdiff(x$spec$labels$weights, names(data))) data[[name]] <- case_weights(model.frame(x))
  data
}

# The grid of the predictors' values, made as insight makes it for a data frame.
#' @exportS3Method insight::get_datagrid
get_datagrid.ivsurv_fit <- function(x, ..., preserve_range = TRUE) {
  predictors <- model_data(x, all.vars(find_formula.ivsurv_fit(x)$conditional[[3]]))
  structure(insight::get_datagrid(predictors, ..., preserve_range = preserve_range), model = x)
}

# The case weights of the fitted rows. insight's default would give weights(), which are the estimator's own.
#' @exportS3Method insight::get_weights
get_weights.ivsurv_fit <- function(x, null_as_ones = FALSE, ...) {
  if (null_as_ones || !is.null(x$spec$labels$weights)) case_weights(model.frame(x))
}

#' @exportS3Method insight::find_weights
find_weights.ivsurv_fit <- function(x, ...) x$spec$labels$weights

# As for coxph, the "expectation" is the relative hazard and the "link" is the linear predictor.
#' @exportS3Method insight::get_predicted
get_predicted.ivsurv_fit <- function(x, data = NULL, predict = "expectation", ci = NULL, vcov = NULL, vcov_args = NULL,
                                     ...) {
  type <- list(...)[["type"]] %||% predict
  if (!type %in% c("expectation", "response", "link", "lp")) {
    return(NextMethod())
  }
  data <- data %||% list(...)[["newdata"]] %||% model_data(x)
  exponential <- type %in% c("expectation", "response") && !is_additive(x)
  table <- scaled_predictions(with_variance(x, vcov, vcov_args), data, ci, if (exponential) exp else identity)
  uncertainty <- compact(list(
    SE = table$std.error * if (exponential) table$estimate else 1, CI_low = table$conf.low, CI_high = table$conf.high
  ))
  structure(
    table$estimate, ci_data = list2DF(uncertainty), data = data, ci = ci, predict = type,
    class = c("get_predicted", "numeric")
  )
}

# The number of rows, as for coxph. nobs() is the number of events.
#' @exportS3Method insight::n_obs
n_obs.ivsurv_fit <- function(x, ...) as.integer(x$n)

#' @exportS3Method insight::get_varcov
get_varcov.ivsurv_fit <- function(x, vcov = NULL, ...) {
  if (is.null(vcov)) stats::vcov(x, complete = FALSE) else NextMethod()
}

#' @exportS3Method insight::model_info
model_info.ivsurv_fit <- function(x, ...) {
  # The list's fields vary with insight's version, so start from its answer for a small Cox model.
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
