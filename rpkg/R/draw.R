# What every plot is drawn with.

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
colours <- function(count, alpha = 1) {
  grDevices::adjustcolor(rep_len(grDevices::palette.colors(8, "Okabe-Ito")[c(6, 7, 4, 8, 2, 3, 1)], count), alpha)
}

# Lays out panels, unless the user or a caller already has.
in_panels <- function(items, draw, panels = length(items)) {
  if (panels > 1 && all(graphics::par("mfrow") == 1)) {
    before <- graphics::par(mfrow = rev(grDevices::n2mfrow(min(panels, 9))))
    on.exit(graphics::par(before))
  }
  lapply(items, draw)
}

style_names <- c("col", "lty", "lwd", "pch", "cex")

# An empty plot that spans some values. The user's arguments override the defaults.
new_plot <- function(x, y, defaults, ...) {
  span <- list(x = range(x, finite = TRUE), y = range(y, finite = TRUE), type = "n")
  given <- list(...)
  do.call(plot, utils::modifyList(c(span, defaults), given[!names(given) %in% c(style_names, "type")]))
}

# Each of those styles for each of some lines, the user's before ours.
line_styles <- function(count, ..., defaults = list()) {
  given <- list(...)
  styles <- utils::modifyList(list(col = colours(count), lty = 1, lwd = 2, pch = 16, cex = 1), defaults)
  lapply(utils::modifyList(styles, given[names(given) %in% style_names]), rep_len, count)
}

draw_line <- function(x, y, style, k = 1, ...) {
  graphics::lines(x, y, col = style$col[k], lty = style$lty[k], lwd = style$lwd[k], ...)
}

line_legend <- function(where, labels, style, ...) {
  graphics::legend(where, labels, col = style$col, lty = style$lty, lwd = style$lwd, bty = "n", ...)
}

# Each curve in order of time, from `start`, a time and a value.
from_start <- function(curves, start) {
  lapply(curves, function(curve) {
    curve <- curve[!is.na(curve$estimate), c("time", "estimate", "conf.low", "conf.high")]
    rbind(if (any(curve$time <= start[1])) NULL else start[c(1, 2, 2, 2)], curve[order(curve$time), ])
  })
}

# Draws estimates with their intervals.
draw_bands <- function(curves, start, corner, defaults, ...) {
  curves <- from_start(curves, start)
  all <- do.call(rbind, curves)
  values <- range(all[-1], finite = TRUE)
  headroom <- if (identical(corner, "topleft")) values[2] + 0.08 * length(curves) * diff(values)
  new_plot(all$time, c(values, headroom), c(list(xlab = "Time"), defaults), ...)
  style <- line_styles(length(curves), ...)
  for (k in seq_along(curves)) {
    curve <- curves[[k]]
    graphics::polygon(
      c(curve$time, rev(curve$time)), c(curve$conf.low, rev(curve$conf.high)),
      col = grDevices::adjustcolor(style$col[k], 0.2), border = NA
    )
    draw_line(curve$time, curve$estimate, style, k)
  }
  if (!is.null(corner)) line_legend(corner, names(curves), style)
}
