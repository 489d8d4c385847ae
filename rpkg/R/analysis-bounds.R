# iv_bounds(), which bounds the effect in the whole population with no hazard model, and its printing and plot.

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
    columns = describe_columns(fit), cause = if (by_cause) fit$cause, class = c("iv_bounds", "data.frame")
  )
}

# The columns of one set of bounds, in the library's order.
bounds_columns <- c("lower", "upper", "conf.low", "conf.high", "std.error.lower", "std.error.upper")

# Prints the bounds on the cause's incidence and those on survival as two tables. Without competing risks, or if the
# user has dropped some columns, there is one table.
#' @export
print.iv_bounds <- function(x, ...) {
  if (!all(paste0("cif.", bounds_columns) %in% names(x)) || !all(c("time", bounds_columns) %in% names(x))) {
    say(
      "Bounds on survival if everyone were treated, minus survival if nobody were",
      if (has_cause(x)) ". The `cif.` columns are the same bounds for the cumulative incidence"
    )
    return(print_table(x, ...))
  }
  print_heading(x)
  say(
    "Bounds on the cumulative incidence of ", attr(x, "cause"),
    " if everyone were treated, minus that if nobody were (the `cif.` columns)"
  )
  print(bounds_of(x, "cif"), ...)
  cat("\n")
  say("Bounds on survival free of every cause if everyone were treated, minus that if nobody were")
  print(bounds_of(x, "survival"), ...)
  invisible(x)
}

# Whether a table of bounds is from a fit with competing risks, and so has bounds on one cause's incidence.
has_cause <- function(x) !is.null(attr(x, "cause"))

# The bounds on survival (`type` is "survival") or on the cause's incidence ("cif"), as a plain data frame whose
# column names have no prefix.
bounds_of <- function(x, type) {
  if (type == "cif" && !has_cause(x)) abort("argument", "bounds on one cause's incidence need competing risks")
  columns <- if (type == "cif") paste0("cif.", bounds_columns) else bounds_columns
  setNames(as.data.frame(x)[c("time", columns)], c("time", bounds_columns))
}

#' @rdname iv_bounds
#' @param x The result of `iv_bounds()`.
#' @param ... Passed to [plot()].
#' @param type Which bounds to draw: `"survival"`, or `"cif"` for the cause's cumulative incidence, which is the
#'   default with competing risks. The bounds are the darker band, and their confidence interval the lighter.
#' @export
plot.iv_bounds <- function(x, ..., type = NULL) {
  shown <- shown_bounds(x, type)
  new_plot(shown$time, c(shown$conf.low, shown$conf.high, 0), list(xlab = "Time", ylab = attr(shown, "label")), ...)
  colour <- line_styles(1, ...)$col
  draw_ribbon(shown$time, shown$conf.low, shown$conf.high, colour)
  draw_ribbon(shown$time, shown$lower, shown$upper, colour, alpha = 0.4)
  graphics::abline(h = 0, lty = 3)
  invisible(x)
}

# The rows of bounds to draw, in order of time, with the attribute `label` for their axis.
shown_bounds <- function(x, type = NULL) {
  # Any other `type`, such as "l", is meant for plot(), and has no effect.
  if (!isTRUE(type %in% c("survival", "cif"))) type <- if (has_cause(x)) "cif" else "survival"
  table <- bounds_of(x, type)
  if (all(is.na(table$lower))) abort("argument", "there are no bounds to draw")
  table <- table[!is.na(table$lower), ]
  survival <- if (has_cause(x)) "event-free survival" else "survival"
  what <- if (type == "cif") paste("incidence of", attr(x, "cause")) else survival
  structure(table[order(table$time), ], label = paste0("Difference in ", what, ", in everyone"))
}
