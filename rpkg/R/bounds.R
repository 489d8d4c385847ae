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
#'   survival is from all causes.
#' @examples
#' set.seed(1)
#' fit <- ivcox(Surv(time, status) ~ x | d | z, simulate_compliers(2000, compliers = 0.9))
#' iv_bounds(fit, times = c(0.5, 1))
#' plot(iv_bounds(fit))
#' @export
iv_bounds <- function(fit, times = NULL, level = 0.95) {
  fit <- checked_fit(fit, instrumented = TRUE)
  times <- check_times(times %||% curve_times(fit))
  options <- list(estimate = FALSE, level = check_number(level, above = 0, below = 1))
  bounds <- query(fit, "bounds", list(new_time = named("times", times)), options, se = TRUE)$bounds
  bounds[is.nan(bounds)] <- NA
  columns <- c("lower", "upper", "conf.low", "conf.high", "std.error.lower", "std.error.upper")
  structure(
    data.frame(time = times, with_columns(bounds, columns)),
    columns = c("Bounds on what treating everyone would add to survival", describe_columns(fit)),
    class = c("iv_bounds", "data.frame")
  )
}

#' @rdname iv_bounds
#' @param x The result of `iv_bounds()`.
#' @param ... Passed to [plot()].
#' @export
plot.iv_bounds <- function(x, ...) {
  shown <- shown_bounds(x)
  new_plot(shown$time, c(shown$conf.low, shown$conf.high, 0), list(xlab = "Time", ylab = bounds_label), ...)
  colour <- line_styles(1, ...)$col
  draw_ribbon(shown$time, shown$conf.low, shown$conf.high, colour)
  draw_ribbon(shown$time, shown$lower, shown$upper, colour, alpha = 0.4)
  graphics::abline(h = 0, lty = 3)
  invisible(x)
}

bounds_label <- "Difference in survival, in everyone"

shown_bounds <- function(x) {
  if (all(is.na(x$lower))) abort("argument", "there are no bounds to draw")
  as.data.frame(x)[order(x$time), ][!is.na(x$lower[order(x$time)]), ]
}
