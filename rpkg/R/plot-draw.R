# Drawing a figure in base graphics. The description of a figure is in plot-figure.R, and what goes in its margins is
# in plot-margins.R.

# Draws a figure, and returns its value invisibly. `...` holds the user's graphical arguments.
draw_figure <- function(figure, ...) invisible(draw_figures(list(figure), list(...))[[1]])

# Draws every panel of a list of figures, and returns the list of their values. `given` is the list of the user's
# graphical arguments. The device is divided into at most 9 panels to a page, unless the user has already divided it.
draw_figures <- function(figures, given) {
  panels <- unlist(lapply(unname(figures), split_panels), recursive = FALSE)
  if (length(panels) > 1 && all(graphics::par("mfrow") == 1)) {
    before <- graphics::par("mfrow", "cex")
    on.exit(graphics::par(before))
    size <- graphics::par("din")
    layout <- grDevices::n2mfrow(min(length(panels), 9))
    graphics::par(mfrow = if (size[1] > 1.2 * size[2]) rev(layout) else layout)
    graphics::par(cex = before$cex)
  }
  for (panel in panels) draw_panel(panel, given[!names(given) %in% c("type", panel$ignores)])
  lapply(figures, `[[`, "value")
}

# Splits a figure into a list of figures of one panel each.
split_panels <- function(figure) {
  if (is.null(figure$panels)) {
    return(list(figure))
  }
  lapply(seq_along(figure$panels), function(k) {
    own <- function(data) if (is.null(data$panel)) data else data[data$panel == figure$panels[k], , drop = FALSE]
    panel <- figure
    panel$layers <- lapply(figure$layers, function(layer) replace(layer, "data", list(own(layer$data))))
    panel$layers <- Filter(function(layer) nrow(layer$data) > 0, panel$layers)
    panel[c("xlab", "ylab")] <- lapply(figure[c("xlab", "ylab")], function(labels) labels[min(k, length(labels))])
    panel[c("rows", "main")] <- list(own(figure$rows), if (figure$titles) figure$panels[k])
    panel
  })
}

# The graphical arguments that style the lines and points of a plot, and not its frame.
style_names <- c("col", "lty", "lwd", "pch", "cex")

# Draws a figure of one panel. The margins and the size of the text are put back afterwards. That leaves the plot's
# coordinates as they are, so the user can add to it.
draw_panel <- function(figure, given) {
  before <- graphics::par("cex", "mar")
  on.exit(graphics::par(before))
  graphics::par(mar = numeric(4))
  graphics::plot.new()
  style <- series_styles(figure, given)
  frame <- frame_arguments(figure, given[!names(given) %in% style_names])
  margins <- fit_margins(figure, frame, legend_keys(figure, style), before$mar)
  # A small plot gets fewer ticks, so that each has room for its label.
  frame$lab <- frame[["lab"]] %||% c(pmin(pmax(graphics::par("pin") / line_inches() / c(4, 2), 3), 5), 7)
  graphics::par(new = TRUE)
  open_frame(figure, frame)
  for (layer in figure$layers) draw_layer(layer, style)
  draw_margins(figure, frame, margins)
  # What the user adds is clipped to this plot, and not to the one that the old margins would give.
  edges <- c(plot_edges(1), plot_edges(2))
  on.exit(do.call(graphics::clip, as.list(edges)), add = TRUE)
}

# A list of the arguments in `style_names`, each with a value for each series. The user's override the package's.
series_styles <- function(figure, given) {
  styles <- list(col = series_colours(figure), lty = 1, lwd = 2, pch = figure$shapes, cex = 1)
  lapply(utils::modifyList(styles, given[names(given) %in% style_names]), rep_len, max(length(figure$series), 1))
}

# The arguments of plot() for a figure's empty frame. The user's override the package's.
frame_arguments <- function(figure, given) {
  rows <- !is.null(figure$rows)
  defaults <- list(
    x = figure$xlim %||% range(axis_values(figure, "x")), y = range(axis_values(figure, "y")), type = "n",
    xlab = figure$xlab, ylab = figure$ylab, main = figure[["main"]], log = figure$log, las = 1, tcl = -0.3,
    mgp = c(1.8, 0.5, 0), bty = if (rows) "n" else "l", xaxs = if (is.null(figure$xlim)) "r" else "i",
    yaxs = if (rows) "i" else "r"
  )
  utils::modifyList(compact(defaults), given)
}

# Opens the plot and draws its axes. plot() draws an ordinary axis. A logarithmic or worded one is drawn here, unless
# the user has asked for no axis or for their own ticks.
open_frame <- function(figure, frame) {
  own <- c(x = figure$log == "x", y = figure$log == "y" || !is.null(figure$y_labels) || !is.null(figure$rows))
  own <- own & !c("xaxt", "yaxt") %in% names(frame) & !c("xaxp", "yaxp") %in% names(frame) & !isFALSE(frame$axes)
  hidden <- c(list(xaxt = "n", yaxt = "n")[own], ann = FALSE)
  do.call(plot, utils::modifyList(frame, hidden))
  shared <- frame[names(frame) %in% c("las", "tcl", "mgp", "cex.axis", "col.axis", "font.axis", "family")]
  for (side in which(own & c(TRUE, is.null(figure$rows)))) {
    ticks <- if (graphics::par(c("xlog", "ylog")[side])) log_ticks(plot_edges(side)) else graphics::axTicks(side)
    words <- (if (side == 2) figure$y_labels) %||% tick_labels
    do.call(graphics::axis, c(list(side, ticks, words(ticks)), shared))
  }
  if (!is.null(figure$rows) && own[["y"]]) {
    graphics::segments(plot_edges(1)[1], plot_edges(2)[1], plot_edges(1)[2], xpd = TRUE)
  }
}

# The values at the two ends of the open plot's horizontal (`side` 1) or vertical (2) axis.
plot_edges <- function(side) if (side == 1) graphics::grconvertX(0:1, "npc") else graphics::grconvertY(0:1, "npc")

# Draws a layer, one series or group at a time. `styles` is from series_styles().
draw_layer <- function(layer, styles) {
  values <- setNames(layer$data[layer$mapping], names(layer$mapping))
  series <- as.integer(values$series %||% rep(1, nrow(values)))
  for (rows in split(seq_along(series), values$group %||% series)) {
    style <- utils::modifyList(lapply(styles, `[`, series[rows[1]]), layer$style)
    style$col <- grDevices::adjustcolor(style$col, style$alpha %||% 1)
    draw_geom(layer$geom, as.list(values[rows, , drop = FALSE]), style)
    if (layer$geom == "interval") draw_arrows(replace(layer, "data", list(layer$data[rows, ])), style)
  }
}

# Draws one kind of layer in one style. `at` is a list of its coordinates.
draw_geom <- function(geom, at, style) {
  line <- function(draw, ...) draw(..., col = style$col, lty = style$lty, lwd = style$lwd)
  points <- function() graphics::points(at$x, at$y, col = style$col, pch = style$pch, cex = style$cex)
  inside <- function(x) pmin(pmax(x, min(plot_edges(1))), max(plot_edges(1)))
  switch(geom,
    line = line(graphics::lines, at$x, at$y),
    step = line(graphics::lines, at$x, at$y, type = "s"),
    rule = line(graphics::abline, v = at$x, h = at$y),
    point = points(),
    bar = graphics::rect(at$xmin, at$ymin, at$xmax, at$ymax, col = style$col, border = style$col),
    band = {
      known <- !is.na(at$ymin + at$ymax)
      for (run in split(which(known), cumsum(!known)[known])) {
        graphics::polygon(at$x[c(run, rev(run))], c(at$ymin[run], at$ymax[rev(run)]), col = style$col, border = NA)
      }
    },
    interval = {
      line(graphics::segments, inside(at$xmin), at$y, inside(at$xmax))
      points()
    }
  )
}

# Draws an arrow where an interval passes an edge of the plot.
draw_arrows <- function(layer, style) {
  arrows <- edge_arrows(layer, sort(plot_edges(1)), graphics::par("xlog"))
  if (nrow(arrows) > 0) {
    y <- arrows[[layer$mapping[["y"]]]]
    graphics::arrows(arrows$x, y, arrows$xend, length = 0.07 * graphics::par("cex"), col = style$col, lwd = style$lwd)
  }
}
