# The figures of iv_bounds(), test_constant(), iv_sensitivity(), varying_coef() and cumulative_coef().

#' @rdname iv_bounds
#' @param x The result of `iv_bounds()`.
#' @param ... Passed to [plot()].
#' @param type Which bounds to draw: `"survival"`, or `"cif"` for the cause's cumulative incidence, which is the
#'   default with competing risks. The bounds are the darker band, and their confidence interval the lighter.
#' @export
plot.iv_bounds <- function(x, ..., type = NULL) draw_figure(bounds_figure(x, type), ...)

# The figure of the bounds, inside their confidence interval.
bounds_figure <- function(x, type = NULL) {
  shown <- spread_single_time(shown_bounds(x, type))
  layers <- list(
    band_layer(shown, "time", key = interval_name(attr(x, "level"))),
    band_layer(shown, "time", "lower", "upper", alpha = 0.5, key = "Bounds"), rule_layer("y", 0)
  )
  new_figure(layers, "Time", attr(shown, "label"), x, holds = list(x = 0))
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
  draw_figure(constancy_figure(x, terms), ...)
}

# The figure of each test's observed process, over paths that were simulated under its hypothesis. A panel's title is
# such as "age, p = 0.31".
constancy_figure <- function(x, terms = x$term[!is.na(x$p.value)]) {
  if (!all(terms %in% x$term)) abort("argument", "`terms` must be among ", backticks(x$term))
  if (length(terms) == 0) abort("argument", "there is no test to draw")
  rows <- unlist(lapply(unique(terms), function(term) which(x$term == term)))
  titles <- paste0(test_names(x), ", ", p_phrase(x$p.value))[rows]
  time <- attr(x, "time")
  # Path 1 of each test is the observed process.
  paths <- do.call(rbind, Map(function(test, panel) {
    values <- cbind(attr(x, "observed")[, test], matrix(attr(x, "examples")[, , test], length(time)))
    data.frame(panel, time, path = c(col(values)), value = c(values))
  }, test_names(x)[rows], titles))
  layers <- list(
    line_layer(
      paths[paths$path > 1, ], "time", "value", group = "path", steps = TRUE, key = "Simulated", col = "grey78",
      lty = 1, lwd = 1
    ),
    line_layer(paths[paths$path == 1, ], "time", "value", steps = TRUE, key = "Observed")
  )
  new_figure(layers, "Time", "Score process", x, panels = titles)
}

#' @rdname iv_sensitivity
#' @param x The result of `iv_sensitivity()`.
#' @param ... Passed to [plot()].
#' @export
plot.iv_sensitivity <- function(x, ...) draw_figure(sensitivity_figure(x), ...)

# The figure of the estimate against the supposed direct effect, with the tipping points that lie in its range.
sensitivity_figure <- function(x) {
  shown <- as.data.frame(x)[!is.na(x$estimate), ]
  if (nrow(shown) == 0) abort("argument", "there is no estimate to draw")
  if (varies_modifier(x)) {
    return(modifier_figure(shown, x))
  }
  shown <- shown[order(shown$direct), ]
  tipping <- function(direct, ...) {
    direct <- unname(direct[which(direct >= min(shown$direct) & direct <= max(shown$direct))])
    point_layer(data.frame(direct, estimate = 0 * direct), "direct", "estimate", col = "black", ...)
  }
  layers <- list(
    band_layer(shown, "direct"), line_layer(shown, "direct", "estimate"), rule_layer("y", 0),
    if (min(shown$direct) <= 0 && max(shown$direct) >= 0) rule_layer("x", 0),
    tipping(attr(x, "tipping")[1], key = "Estimate is zero", pch = 16),
    tipping(attr(x, "tipping")[2:3], key = "A limit is zero", pch = 1)
  )
  scale <- paste0(" (", attr(x, "scale"), ")")
  new_figure(layers, paste0("Direct effect of the instrument", scale), paste0("Effect of the treatment", scale), x)
}

# The figure of a crossover trial's hazard ratio against the share of the effect that its switchers are supposed to get.
# `shown` holds the rows of `x` that have an estimate.
modifier_figure <- function(shown, x) {
  shown <- drawable(exponentiated(shown[order(!shown$recensor, shown$modifier), ]), log = TRUE)
  shown$analysis <- in_order(recensoring_labels(shown))
  layers <- list(
    band_layer(shown, "modifier", series = "analysis"), line_layer(shown, "modifier", "estimate", "analysis"),
    point_layer(shown, "modifier", "estimate", "analysis"), rule_layer("y", 1)
  )
  new_figure(
    layers, "Share of the effect in controls who switch", "Hazard ratio as observed", x, levels(shown$analysis),
    legend = TRUE, shapes = c(16, 17), log = "y"
  )
}

# The table that the plots of a fit's hazard ratios draw. It covers the events' times, and has a point on each side of
# every cut, so that a step is vertical.
varying_curves <- function(fit) {
  fit <- checked_fit(fit)
  spec <- fit$spec
  events <- sort(event_times(fit))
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

# The figure of each hazard ratio that changes with time, on a logarithmic axis.
varying_figure <- function(fit) {
  table <- varying_curves(fit)
  effects_figure(drawable(table, log = TRUE), "Hazard ratio", table, log = "y")
}

# The figure of each cumulative coefficient.
cumulative_figure <- function(fit) {
  table <- cumulative_coef(fit)
  effects_figure(from_start(table, "term", start_of_follow_up(fit), 0), "Cumulative coefficient", table)
}

# A figure with a panel for each term of the table `shown`, which has its effect over time.
effects_figure <- function(shown, label, value, log = "") {
  shown <- data.frame(shown, panel = shown$term)[!is.na(shown$estimate), ]
  if (nrow(shown) == 0) abort("argument", "there is no estimate to draw")
  no_effect <- as.numeric(log == "y")
  layers <- list(band_layer(shown, "time"), line_layer(shown, "time", "estimate"), rule_layer("y", no_effect))
  new_figure(layers, "Time", label, value, panels = unique(shown$term), log = log)
}
