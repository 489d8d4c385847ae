# The description of a figure. Each figure of the package is described once, by new_figure() and the layers below.
# draw_figures() draws a description in base graphics, and as_ggplot() turns it into a ggplot.

# Describes a figure.
# - `layers` are drawn in order. NULLs among them are dropped.
# - `xlab` and `ylab` label the axes. `ylab` may have a label for each panel, and so may `xlab`.
# - `value` is what plot() returns.
# - `series` names the groups that have a colour each. They are listed in the legend, if `legend`.
# - `shapes` gives the series their plotting symbols.
# - `panels` names the panels, if the layers' data have a column `panel`. The names are their titles, if `titles`.
# - `log` is "x" or "y" for a logarithmic axis.
# - `xlim` fixes the ends of the horizontal axis.
# - `holds` is a list of values, `x` or `y`, that the axes must reach.
# - `y_labels` is a function that words the ticks of the vertical axis.
# - `rows`, from figure_rows(), puts lines of text in place of the vertical axis.
# - `at_risk`, in the form of at_risk_table(), is shown under the horizontal axis.
# - `ignores` names arguments of plot() that are accepted, and mean nothing for this figure.
new_figure <- function(layers, xlab, ylab, value = NULL, series = NULL, legend = length(series) > 1, shapes = 16,
                       panels = NULL, titles = TRUE, log = "", xlim = NULL, holds = NULL, y_labels = NULL,
                       rows = NULL, at_risk = NULL, ignores = NULL) {
  layers <- Filter(function(layer) NROW(layer$data) > 0, layers)
  mget(names(formals(new_figure)))
}

# Describes a layer.
# - `geom` is its kind, and `data` its data frame.
# - `mapping` names the columns of `data` that give `x`, `y`, `xmin` and so on. The column for `series` is a factor
#   whose levels are the figure's series. The column for `group` separates lines that have the same style.
# - `key` is the layer's own entry in the legend, if it needs one.
# - `...` fixes any of `col`, `lty`, `lwd`, `pch`, `cex` and `alpha`. The rest follow the series, or the user.
new_layer <- function(geom, data, mapping, key = NULL, ...) {
  list(geom = geom, data = as.data.frame(data), mapping = mapping, key = key, style = list(...))
}

# A line through each series, or a step function if `steps`.
line_layer <- function(data, x, y, series = NULL, group = NULL, steps = FALSE, ...) {
  new_layer(if (steps) "step" else "line", data, c(x = x, y = y, series = series, group = group), ...)
}

# A shaded band for each series, between two columns.
band_layer <- function(data, x, ymin = "conf.low", ymax = "conf.high", series = NULL, alpha = 0.2, ...) {
  new_layer("band", data, c(x = x, ymin = ymin, ymax = ymax, series = series), alpha = alpha, ...)
}

# A symbol for each row of `data`.
point_layer <- function(data, x, y, series = NULL, ...) new_layer("point", data, c(x = x, y = y, series = series), ...)

# A symbol for each `estimate`, on a horizontal line from `conf.low` to `conf.high`.
interval_layer <- function(data, y, series = NULL, ...) {
  new_layer("interval", data, c(x = "estimate", y = y, xmin = "conf.low", xmax = "conf.high", series = series), ...)
}

# A rectangle for each row of `data`, which has the columns `xmin`, `xmax`, `ymin` and `ymax`.
bar_layer <- function(data, alpha = 0.6, ...) {
  new_layer("bar", data, c(xmin = "xmin", xmax = "xmax", ymin = "ymin", ymax = "ymax"), alpha = alpha, ...)
}

# Lines of reference across the plot: vertical ones `at` values of "x", or horizontal ones at values of "y". They are
# in every panel, unless `panel` names one.
rule_layer <- function(axis, at, panel = NULL, col = "grey30", lty = 3, lwd = 1, ...) {
  data <- data.frame(at = unname(at[is.finite(at)]))
  if (nrow(data) > 0) data$panel <- panel
  new_layer("rule", data, setNames("at", axis), col = col, lty = lty, lwd = lwd, ...)
}

# The lines of text of a figure such as a forest plot, from the top down. Each has a `label` on the left and may have a
# `text` on the right, which are bold in a `heading`. Its `position` is its place on the vertical axis. The lines that
# are `spaced` have some space above them.
figure_rows <- function(label, text = "", heading = FALSE, spaced = heading) {
  rows <- data.frame(label, text, heading)
  rows$position <- -seq_along(label) - 0.4 * cumsum(spaced & seq_along(label) > 1)
  # Among few rows, which are far apart, a line that only heads the texts is brought closer to them.
  if (nrow(rows) < 8 && !nzchar(label[1])) rows$position[1] <- -1.4
  rows
}

# The values that a figure's layers place on the "x" or the "y" `axis`, less those that the axis cannot show.
axis_values <- function(figure, axis) {
  values <- unlist(use.names = FALSE, lapply(figure$layers, function(layer) {
    layer$data[layer$mapping[startsWith(names(layer$mapping), axis)]]
  }))
  if (axis == "y") values <- c(values, figure$rows$position - 0.6, figure$rows$position + 0.4)
  values <- c(values, figure$holds[[axis]])
  values[is.finite(values) & (figure$log != axis | values > 0)]
}

# The intervals of an interval_layer() that pass the `edges` of the horizontal axis, as arrows from `x` to `xend`.
edge_arrows <- function(layer, edges, log) {
  shaft <- if (log) edges * (edges[2] / edges[1])^c(0.02, -0.02) else edges + c(0.02, -0.02) * diff(edges)
  data <- layer$data
  passing <- list(
    which(pmin(data$conf.low, data$estimate, na.rm = TRUE) < edges[1]),
    which(pmax(data$conf.high, data$estimate, na.rm = TRUE) > edges[2])
  )
  side <- rep(1:2, lengths(passing))
  data.frame(data[unlist(passing), ], x = shaft[side], xend = edges[side])
}

# The ticks of a logarithmic axis between two `limits`. They are evenly spaced on it where they can be, and include 1.
log_ticks <- function(limits) {
  span <- abs(diff(log10(limits)))
  decades <- 10^(floor(log10(min(limits))):ceiling(log10(max(limits))))
  ticks <- if (span < 0.6) {
    pretty(limits, 4)
  } else if (span < 2.2) {
    c(outer(c(1, 2, 5), decades))
  } else {
    decades[round(log10(decades)) %% ceiling(span / 5) == 0]
  }
  ticks[ticks >= min(limits) & ticks <= max(limits)]
}

# The labels of an axis's ticks, with no padding and no needless zeros.
tick_labels <- function(ticks) vapply(ticks, format, "", digits = 4, scientific = 2)

# `count` of Okabe and Ito's colours, which stay distinct to colour-blind readers, with the opacity `alpha`.
colours <- function(count, alpha = 1) {
  grDevices::adjustcolor(rep_len(grDevices::palette.colors(8, "Okabe-Ito")[c(6, 7, 4, 8, 2, 3, 1)], count), alpha)
}

# A colour for each series of a figure. More than seven would repeat, so those get a graded palette.
series_colours <- function(figure) {
  count <- max(length(figure$series), 1)
  if (count > 7 && figure$legend) grDevices::hcl.colors(count + 1, "Viridis")[seq_len(count)] else colours(count)
}

# A table of estimates over `time`, ready to draw. One that has a single time would show nothing as a line, so it is
# spread over a short stretch on either side of that time.
spread_single_time <- function(table) {
  if (any(table$time != table$time[1])) {
    return(table)
  }
  spread <- table[rep(seq_len(nrow(table)), each = 2), ]
  spread$time <- spread$time * c(0.98, 1.02)
  spread
}

# Stops if the user has dropped from a table any of the `columns` that its figure needs.
check_columns <- function(x, columns) {
  if (!all(columns %in% names(x))) {
    abort("argument", "the table cannot be drawn without ", backticks(setdiff(columns, names(x))))
  }
}

# A factor whose levels are in the order in which they first appear.
in_order <- function(x) factor(x, unique(x))
