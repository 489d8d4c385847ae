# iv_bounds(), which bounds the effect in the whole population with no hazard model.

#' Bounds on the effect in the whole population
#'
#' Gives the range in which the effect of treating everyone must lie. The effect at each time is the population's
#' survival if everyone were treated, minus its survival if nobody were.
#'
#' A binary instrument identifies the effect only among *compliers*, whose treatment follows the instrument. The data
#' never show *always-takers* (who are treated whatever the instrument) without treatment, nor *never-takers* with it.
#' The bounds let those unseen chances of survival be anything from 0 to 1. So the distance between the bounds is the
#' proportion of subjects who are not compliers.
#'
#' The bounds need no hazard model. They assume a valid instrument; no *defiers*, who would do the opposite of what
#' the instrument encourages; and independent censoring within each combination of instrument and treatment. The
#' confidence interval is that of Imbens and Manski, which covers the true effect wherever between the bounds it lies.
#'
#' @inheritParams iv_curves
#' @param fit An instrumental variable fit with one binary treatment and one binary instrument, in which everyone is
#'   followed from time 0.
#' @return A data frame of class `iv_bounds`, with `time`; the `lower` and `upper` bounds on the difference in
#'   survival; the interval's limits `conf.low` and `conf.high`; and the bounds' standard errors, `std.error.lower`
#'   and `std.error.upper`.
#'
#' With competing risks, survival means having had no event of any cause. The same columns then follow with the prefix
#' `cif.`, for the difference in the cumulative incidence of the fit's cause.
#' @examples
#' set.seed(1)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, simulate_compliers(2000, compliers = 0.9))
#' iv_bounds(fit, times = c(0.5, 1))
#' plot(iv_bounds(fit))
#' @export
iv_bounds <- function(fit, times = NULL, level = 0.95) {
  fit <- checked_fit(fit, instrumented = TRUE)
  chosen <- !is.null(times)
  times <- check_times(times %||% curve_times(fit))
  options <- list(estimate = FALSE, level = check_number(level, above = 0, below = 1))
  result <- query(fit, "bounds", list(new_time = named("times", times)), options, se = TRUE)
  bounds <- within_follow_up(fit, result, "bounds", times, chosen, cbind(result[["bounds"]], result$cause_bounds))
  bounds[is.nan(bounds)] <- NA
  by_cause <- !is.null(result$cause_bounds)
  structure(
    data.frame(time = times, with_columns(bounds, c(bounds_columns, if (by_cause) paste0("cif.", bounds_columns)))),
    level = level, columns = describe_columns(fit), cause = if (by_cause) fit$cause,
    class = c("iv_bounds", "data.frame")
  )
}

# The columns of one set of bounds, in the library's order.
bounds_columns <- c("lower", "upper", "conf.low", "conf.high", "std.error.lower", "std.error.upper")

# Whether a table of bounds is from a fit with competing risks, and so has bounds on one cause's incidence.
has_cause <- function(x) !is.null(attr(x, "cause"))

# The bounds on survival (`type` is "survival") or on the cause's incidence ("cif"), as a plain data frame whose
# column names have no prefix.
bounds_of <- function(x, type) {
  if (type == "cif" && !has_cause(x)) abort("argument", "bounds on one cause's incidence need competing risks")
  columns <- if (type == "cif") paste0("cif.", bounds_columns) else bounds_columns
  setNames(as.data.frame(x)[c("time", columns)], c("time", bounds_columns))
}
