# The method through which riskRegression::Score() and its plots get a fit's predicted risks.

# The probability that each new row has had the fit's event by each time, as a matrix of rows by times. As for coxph,
# type = "survival" gives 1 minus that.
# nolint start: object_name_linter. These are riskRegression's names.
#' @exportS3Method riskRegression::predictRisk
predictRisk.ivsurv_fit <- function(object, newdata, times, cause = NULL, type = NULL, ...) {
  fit <- checked_fit(object)
  check_probability(fit)
  if (missing(newdata) || missing(times)) abort("argument", "predictRisk() needs `newdata` and `times`")
  unavailable <- names(Filter(isTRUE, list(...)[c("diag", "iid", "average.iid")]))
  if (length(unavailable)) {
    abort("unsupported", backticks(unavailable), " is not available for this fit; use predict() or iv_curves()")
  }
  states <- attr(fit$spec$frame[[1]], "states")
  wanted <- if (length(cause) && length(states) > 1) cause_name(cause, states)
  if (!is.null(wanted) && !identical(wanted, fit$cause)) {
    abort("argument", "the fit is for the cause ", show_values(fit$cause), ", not ", show_values(wanted))
  }
  type <- if (identical(type, "survival")) "survival" else "cif"
  matrix(predict(fit, as.data.frame(newdata), times, type, se.fit = FALSE)$estimate, ncol = length(times), byrow = TRUE)
}
# nolint end

# The name of a cause among the `states` of a response. It is given by its name or its position.
cause_name <- function(cause, states) {
  if (is.numeric(cause) && !cause %in% states && cause %in% seq_along(states)) states[cause] else as.character(cause)
}
