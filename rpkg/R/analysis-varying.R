# varying_coef(), which gives the effects that change with time in a Cox model.

#' Hazard ratios over time
#'
#' In a Cox model, a [tv()] term has a hazard ratio that changes with time. This gives that ratio at chosen times, for
#' one unit of the term, with pointwise confidence limits. `plot(fit, "varying")` draws it.
#'
#' @param fit A fit from [wcoxph()], [wcrr()] or [ivcox()] with [tv()] terms.
#' @param times The times. The default is the deciles of the event times.
#' @param level The confidence level.
#' @param exponentiate Whether to give hazard ratios, and not their logarithms. The standard error is always that of the
#'   logarithm.
#' @return A data frame with a row for each term and time, and the columns `term`, `time`, `estimate`, `std.error`,
#'   `conf.low` and `conf.high`. The estimates are `NA` after the end of follow-up.
#' @examples
#' fit <- wcoxph(Surv(time, status) ~ tv(karno, log) + tv(trt, cuts = 90), survival::veteran)
#' varying_coef(fit, times = c(30, 180))
#' plot(fit)
#' @export
varying_coef <- function(fit, times = NULL, level = 0.95, exponentiate = TRUE) {
  if (!inherits(fit, "ivsurv_fit") || is.null(fit$spec$courses)) {
    abort("argument", "the fit must be a Cox model with tv() terms; for an additive model, use cumulative_coef()")
  }
  fit <- checked_fit(fit)
  if (!fit$converged) abort("convergence", "the fit has no estimate, so it has no hazard ratios")
  times <- check_times(times %||% event_quantiles(fit, 10))
  level <- check_number(level, above = 0, below = 1)
  design <- outcome_design(fit$spec)
  changing <- which(lengths(fit$spec$courses)[design$assign] > 0)
  table <- do.call(rbind, lapply(changing, function(j) {
    own <- which(fit$spec$pieces$term == names(design$values)[j])
    multipliers <- course_multipliers(fit, design$assign[j], own, times)
    # A coefficient that is NA leaves only the times at which it acts without an estimate.
    known <- !is.na(fit$coefficients[own])
    unknown <- times > fit$tau | rowSums(!is.finite(multipliers)) > 0 | drop((multipliers != 0) %*% !known) > 0
    multipliers <- multipliers[, known, drop = FALSE]
    multipliers[unknown, ] <- NA
    estimate <- replace(drop(multipliers %*% fit$coefficients[own[known]]), unknown, NA)
    se <- sqrt(rowSums(multipliers %*% fit$var[own[known], own[known]] * multipliers))
    table <- wald_table(estimate, replace(se, unknown, NA), level, error_df(fit))[-test_columns]
    data.frame(term = names(design$values)[j], time = times, table)
  }))
  row.names(table) <- NULL
  if (check_flag(exponentiate)) exponentiated(table) else table
}

# A matrix with a row for each time, which holds what multiplies each of the coefficients `own` of the `k`th term then.
course_multipliers <- function(fit, k, own, times) {
  course <- fit$spec$courses[[k]]
  if (is.null(course$fun)) {
    return(1 * (outer(times, fit$spec$pieces$from[own], ">") & outer(times, fit$spec$pieces$to[own], "<=")))
  }
  # The fit holds the function's values at its own times. At any other time the function is called, together with
  # the fitted times, to see that it still means what it did.
  fitted_times <- exit_times(fit$spec$frame)
  fitted <- fit$spec$frame[[course_column(k)]]
  values <- fitted[match(times, fitted_times)]
  if (!all(times %in% fitted_times)) {
    again <- evaluate_course(course, c(times, fitted_times))
    if (!isTRUE(all.equal(again[-seq_along(times)], fitted))) {
      abort(
        "data", "the function of time in tv(), ", course$label, ", no longer gives the values that were fitted: ",
        "it has changed, or depends on the other times. Choose `times` among the times in the data"
      )
    }
    values <- again[seq_along(times)]
  }
  cbind(1, values)
}
