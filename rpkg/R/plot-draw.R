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

draw_ribbon <- function(x, lower, upper, colour, alpha = 0.2) {
  graphics::polygon(c(x, rev(x)), c(lower, rev(upper)), col = grDevices::adjustcolor(colour, alpha), border = NA)
}

# Draws estimates with their intervals, and any others dashed.
draw_bands <- function(curves, start, corner, defaults, ..., overlay = NULL) {
  curves <- from_start(curves, start)
  overlay <- from_start(overlay, start)
  all <- do.call(rbind, curves)
  values <- range(unlist(c(all[-1], lapply(overlay, `[[`, "estimate")), use.names = FALSE), finite = TRUE)
  headroom <- if (identical(corner, "topleft")) values[2] + 0.08 * length(curves) * diff(values)
  new_plot(all$time, c(values, headroom), c(list(xlab = "Time"), defaults), ...)
  style <- line_styles(length(curves), ...)
  for (k in seq_along(curves)) {
    draw_ribbon(curves[[k]]$time, curves[[k]]$conf.low, curves[[k]]$conf.high, style$col[k])
    draw_line(curves[[k]]$time, curves[[k]]$estimate, style, k)
  }
  dashed <- list(
    col = rep_len(style$col, length(overlay)), lty = rep(2, length(overlay)), lwd = rep(2, length(overlay))
  )
  for (k in seq_along(overlay)) draw_line(overlay[[k]]$time, overlay[[k]]$estimate, dashed, k)
  if (!is.null(corner)) line_legend(corner, names(curves), style)
}
