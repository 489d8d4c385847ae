#' Bounds on the effect in the whole population
#'
#' An instrument shows the effect among compliers. Nothing is seen of how always-takers would fare
#' untreated, or never-takers treated, so for everyone there are only bounds. These assume a valid
#' instrument, no defiers and independent censoring within each arm and treatment, but no hazard model.
#' The interval, of Imbens and Manski, holds the effect wherever between the bounds it lies.
#'
#' @inheritParams iv_curves
#' @param fit A fit with one binary treatment and one binary instrument, followed from time 0.
#' @return A data frame of class `iv_bounds`, with `time`, the `lower` and `upper` bounds on survival with treatment
#'   less survival without, `conf.low` and `conf.high`, and the bounds' standard errors. With competing risks,
#'   that survival is from all causes. The same columns then follow with the prefix `cif.`, for the cumulative
#'   incidence of the fit's cause with treatment less that without.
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

bounds_columns <- c("lower", "upper", "conf.low", "conf.high", "std.error.lower", "std.error.upper")

#' @export
print.iv_bounds <- function(x, ...) {
  if (!all(paste0("cif.", bounds_columns) %in% names(x)) || !all(c("time", bounds_columns) %in% names(x))) {
    say("Bounds on what treating everyone would add to survival", if (has_cause(x)) ", or with `cif.` to the incidence")
    return(print_table(x, ...))
  }
  print_heading(x)
  say("Bounds on what treating everyone would add to the cumulative incidence of ", attr(x, "cause"), " (`cif.`)")
  print(bounds_of(x, "cif"), ...)
  cat("\n")
  say("Bounds on what treating everyone would add to survival, free of every cause")
  print(bounds_of(x, "survival"), ...)
  invisible(x)
}

has_cause <- function(x) !is.null(attr(x, "cause"))

# The bounds on survival, or those on the cause's incidence, as a data frame with the plain column names.
bounds_of <- function(x, type) {
  if (type == "cif" && !has_cause(x)) abort("argument", "bounds on one cause's incidence need competing risks")
  columns <- if (type == "cif") paste0("cif.", bounds_columns) else bounds_columns
  setNames(as.data.frame(x)[c("time", columns)], c("time", bounds_columns))
}

#' @rdname iv_bounds
#' @param x The result of `iv_bounds()`.
#' @param ... Passed to [plot()].
#' @param type Which bounds to draw: `"survival"`, or `"cif"`, which is the default with competing risks.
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
  what <- if (type == "cif") paste("incidence of", attr(x, "cause")) else paste0(if (has_cause(x)) "event-free ", "survival")
  structure(table[order(table$time), ], label = paste0("Difference in ", what, ", in everyone"))
}
