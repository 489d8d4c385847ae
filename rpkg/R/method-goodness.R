# What is asked of a Cox fit to judge how well it fits: its fitted values, its concordance and its likelihood. Their
# help is in method-basic.R.

#' @export
fitted.ivsurv_fit <- function(object, ...) predict(object, type = "lp")

# The concordance of the linear predictor with the fitted rows' times, within strata. The other arguments, such as
# `timewt` and `ymax`, are those of survival::concordancefit().
#' @importFrom survival concordance
#' @export
concordance.ivsurv_fit <- function(object, ..., newdata = NULL) { # nolint: object_name_linter.
  fit <- checked_fit(object)
  if (!is.null(newdata) || identical(fit$spec$options$hazard, "subdistribution") && length(fit$cause)) {
    abort("unsupported", "for new data, or for a subdistribution hazard, use the AUC of riskRegression::Score()")
  }
  if (sum(nzchar(...names())) < ...length()) abort("unsupported", "concordance() takes one of these fits at a time")
  frame <- fit$spec$frame
  result <- survival::concordancefit(
    event_response(fit), linear_predictor(fit, frame, "lp", se = FALSE)$estimate, stratum_positions(fit, frame),
    case_weights(frame), cluster = frame$`(cluster)` %||% frame$`(id)`, reverse = TRUE, ...
  )
  result$call <- match.call()
  structure(result, class = "concordance")
}

#' @export
logLik.ivsurv_fit <- function(object, ...) {
  abort(
    "unsupported", "this fit solves an estimating equation, and has no likelihood or AIC; compare nested fits with ",
    "anova(), which gives Wald tests"
  )
}

# The fitted rows' response as a Surv object in which only the modelled cause is an event.
event_response <- function(fit) {
  y <- unclass(fit$spec$frame[[1]])
  if (ncol(y) == 3) Surv(y[, 1], y[, 2], is_event(fit$spec)) else Surv(y[, 1], is_event(fit$spec))
}
