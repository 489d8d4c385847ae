# The figures that have a line of text for each estimate: the forest plot of iv_compare(), and the balance plot of
# iv_balance().

#' @rdname iv_compare
#' @param x The result of `iv_compare()`, which `plot()` draws as a forest plot. Its axis holds every estimate. An
#'   interval that is far wider than the others ends in an arrow, and its limits are in the column of estimates.
#'   For print, allow about 0.15 inches of height for each line.
#' @param ... Passed to [plot()].
#' @export
plot.iv_compare <- function(x, ...) draw_figure(forest_figure(x), ...)

# The forest plot of a comparison. Each subgroup has a heading, unless there is only the whole sample.
forest_figure <- function(x) {
  check_columns(x, c("subgroup", "n", "method", "term", "estimate", "conf.low", "conf.high"))
  if (nrow(x) == 0) abort("argument", "there is no estimate to draw")
  ratio <- compares_ratios(x)
  scale <- attr(x, "scale") %||% "Estimate"
  table <- as.data.frame(x)
  table$method <- in_order(table$method)
  lines <- do.call(rbind, lapply(unique(x$subgroup), subgroup_lines, x = x))
  if (!lines$heading[1]) lines <- rbind(data.frame(label = "", text = "", heading = TRUE, row = NA), lines)
  lines$text[1] <- estimates_heading(x)
  rows <- figure_rows(lines$label, lines$text, lines$heading, spaced = diff(c(FALSE, lines$heading)) > 0)
  table$position <- rows$position[match(seq_len(nrow(x)), lines$row)]
  layers <- list(rule_layer("x", as.numeric(ratio)), interval_layer(drawable(table, ratio), "position", "method"))
  new_figure(
    layers, scale, NULL, x, levels(table$method), legend = FALSE, shapes = 15, log = if (ratio) "x" else "",
    xlim = forest_limits(table, ratio), rows = rows
  )
}

# The lines of a forest plot for one subgroup of `x`, and for any tests of interaction that follow it. They are a data
# frame of the `label`, the `text`, whether the line is a `heading`, and the `row` of `x` that is drawn on it.
subgroup_lines <- function(subgroup, x) {
  row <- which(x$subgroup == subgroup)
  heading <- function(label) data.frame(label, text = "", heading = TRUE, row = NA)
  title <- c(strwrap(subgroup_label(subgroup), 30), paste0("(n = ", format_count(x$n[row[1]]), ")"))
  tests <- interaction_after(x, subgroup)
  rbind(
    if (any(x$subgroup != "All")) heading(if (sum(nchar(title)) < 28) paste(title, collapse = " ") else title),
    data.frame(label = comparison_labels(x)[row], text = format_estimates(x)[row], heading = FALSE, row),
    if (!is.null(tests)) heading(strwrap(paste("Interaction with", tests$variable[1]), 30)),
    if (!is.null(tests)) data.frame(label = tests$analysis, text = p_phrase(tests$p.value), heading = FALSE, row = NA)
  )
}

# Brings the estimates and limits of a table within what can be drawn. On a logarithmic axis, 0 and infinity cannot.
drawable <- function(table, log) {
  columns <- c("estimate", "conf.low", "conf.high")
  table[columns] <- lapply(table[columns], function(x) pmin(pmax(x, if (log) 1e-100 else -1e100), 1e100))
  table
}

# The ends of a forest plot's axis. It holds every estimate, and the value for no effect. It holds every confidence
# limit too, except one that lies beyond those by more than their range, and by more than four times the median
# width of the intervals.
forest_limits <- function(table, log) {
  values <- as.matrix(drawable(table, log)[c("estimate", "conf.low", "conf.high")])
  if (log) values <- log(values)
  points <- range(0, values[, 1], na.rm = TRUE)
  reach <- max(4 * median(values[, 3] - values[, 2], na.rm = TRUE), diff(points), na.rm = TRUE)
  limits <- range(points, pmin(pmax(values, points[1] - reach), points[2] + reach), na.rm = TRUE)
  # An interval that is cut reaches the very edge. Any other end has some room beyond it.
  cut <- c(any(values < limits[1], na.rm = TRUE), any(values > limits[2], na.rm = TRUE))
  limits <- limits + c(-0.05, 0.05) * (if (diff(limits) > 0) diff(limits) else 10) * !cut
  if (log) exp(limits) else limits
}

#' @rdname iv_balance
#' @param x The result of `iv_balance()`. `plot()` draws each covariate's standardised differences, with lines at
#'   -0.1 and 0.1. A difference between those is usually taken to be negligible.
#' @param ... Passed to [plot()].
#' @export
plot.iv_balance <- function(x, ...) draw_figure(balance_figure(x), ...)

# The balance plot. Each grouping is a series, unless there are over four; then each role is.
balance_figure <- function(x) {
  check_columns(x, c("covariate", "role", "by", "std.diff"))
  table <- as.data.frame(x)
  if (!any(is.finite(table$std.diff))) abort("argument", "there is no standardised difference to draw")
  table$grouping <- in_order(
    if (length(unique(table$by)) > 4) paste("By each", table$role) else paste0("By ", table$role, " (", table$by, ")")
  )
  rows <- figure_rows(unique(table$covariate))
  table$position <- rows$position[match(table$covariate, rows$label)]
  layers <- list(
    rule_layer("x", 0, lty = 1, col = "grey60"), rule_layer("x", c(-0.1, 0.1), key = "Difference of 0.1"),
    point_layer(table[is.finite(table$std.diff), ], "std.diff", "position", "grouping")
  )
  new_figure(
    layers, "Standardised difference in means", NULL, x, levels(table$grouping), legend = TRUE,
    shapes = c(16, 2, 0, 5), rows = rows
  )
}
