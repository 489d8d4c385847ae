# The figures of iv_bounds(), test_constant(), iv_sensitivity() and varying_coef().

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

#' @rdname test_constant
#' @param x The result of `test_constant()`.
#' @param terms The terms to plot.
#' @param ... Passed to [plot()].
#' @export
plot.ivsurv_constancy <- function(x, terms = x$term[!is.na(x$p.value)], ...) {
  if (!all(terms %in% x$term)) abort("argument", "`terms` must be among ", backticks(x$term))
  time <- attr(x, "time")
  in_panels(test_names(x)[unlist(lapply(unique(terms), function(term) which(x$term == term)))], function(term) {
    observed <- attr(x, "observed")[, term]
    examples <- matrix(attr(x, "examples")[, , term], length(time))
    title <- constancy_titles(x, term)
    new_plot(time, c(observed, examples), list(xlab = "Time", ylab = "Score process", main = title), ...)
    graphics::matlines(time, examples, type = "s", lty = 1, col = "grey80")
    draw_line(time, observed, line_styles(1, ...), type = "s")
  })
  invisible(x)
}

# The panels' titles, such as "age, p = 0.31", for the tests whose test_names() are `terms`.
constancy_titles <- function(x, terms = test_names(x)[!is.na(x$p.value)]) {
  vapply(terms, function(term) paste0(term, ", p = ", format.pval(x$p.value[test_names(x) == term], digits = 2)), "")
}

#' @rdname iv_sensitivity
#' @param x The result of `iv_sensitivity()`.
#' @param ... Passed to [plot()].
#' @export
plot.iv_sensitivity <- function(x, ...) {
  shown <- shown_sensitivity(x)
  new_plot(shown$direct, c(shown$conf.low, shown$conf.high, 0), sensitivity_labels(x), ...)
  style <- line_styles(1, ...)
  draw_ribbon(shown$direct, shown$conf.low, shown$conf.high, style$col)
  draw_line(shown$direct, shown$estimate, style)
  graphics::abline(h = 0, v = 0, lty = 3)
  graphics::points(attr(x, "tipping"), numeric(3), pch = c(16, 1, 1))
  invisible(x)
}

# The rows to draw: those with an estimate, in order of the direct effect.
shown_sensitivity <- function(x) {
  shown <- as.data.frame(x)[!is.na(x$estimate), ]
  if (nrow(shown) == 0) abort("argument", "there is no estimate to draw")
  shown[order(shown$direct), ]
}

# The labels of the plot's two axes.
sensitivity_labels <- function(x) {
  scale <- paste0(" (", attr(x, "scale"), ")")
  list(xlab = paste0("Direct effect of the instrument", scale), ylab = paste0("Effect of the treatment", scale))
}

# The table that the plots of a fit's hazard ratios draw. It covers the events' times, and has a point on each side of
# every cut, so that a step is vertical.
varying_curves <- function(fit) {
  spec <- checked_fit(fit)$spec
  events <- sort(exit_times(spec$frame)[is_event(spec)])
  events <- events[events <= fit$tau]
  even <- seq(events[1], events[length(events)], length.out = 200)
  times <- events[c(findInterval(even, events), round(seq(1, length(events), length.out = 100)))]
  table <- varying_coef(fit, sort(unique(times)))
  for (term in intersect(spec$pieces$term[is.finite(spec$pieces$to)], table$term)) {
    cuts <- spec$pieces$to[spec$pieces$term == term & is.finite(spec$pieces$to)]
    ends <- c(min(start_of_follow_up(fit), events[1]), cuts, max(events, cuts))
    steps <- varying_coef(fit, ends[-1])
    steps <- steps[rep(which(steps$term == term), each = 2), ]
    steps$time <- c(rbind(ends[-length(ends)], ends[-1]))
    table <- rbind(table[table$term != term, ], steps)
  }
  `row.names<-`(table[order(match(table$term, spec$pieces$term)), ], NULL)
}

# Draws a panel for each hazard ratio that changes with time, on a logarithmic axis, and returns their table.
plot_varying <- function(fit, ...) {
  table <- varying_curves(fit)
  in_panels(unique(table$term[!is.na(table$estimate)]), function(term) {
    curve <- table[table$term == term & !is.na(table$estimate), ]
    values <- c(1, curve$estimate, curve$conf.low, curve$conf.high)
    new_plot(curve$time, values[values > 0], list(xlab = "Time", ylab = "Hazard ratio", main = term, log = "y"), ...)
    style <- line_styles(1, ...)
    draw_ribbon(curve$time, pmax(curve$conf.low, 1e-300), pmin(curve$conf.high, 1e300), style$col)
    draw_line(curve$time, curve$estimate, style)
    graphics::abline(h = 1, lty = 3)
  })
  table
}
