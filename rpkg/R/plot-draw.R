# The drawing routines that all the base graphics plots share: colours, panels, line styles and confidence bands.

# `count` of Okabe and Ito's colours, which stay distinct to colour-blind readers, with the opacity `alpha`.
colours <- function(count, alpha = 1) {
  grDevices::adjustcolor(rep_len(grDevices::palette.colors(8, "Okabe-Ito")[c(6, 7, 4, 8, 2, 3, 1)], count), alpha)
}

# Calls `draw` on each of `items`, and returns the list of its results. It first divides the device into `panels`
# panels, at most 9 to a page, unless the user or a caller has already divided it.
in_panels <- function(items, draw, panels = length(items)) {
  if (panels > 1 && all(graphics::par("mfrow") == 1)) {
    before <- graphics::par(mfrow = rev(grDevices::n2mfrow(min(panels, 9))))
    on.exit(graphics::par(before))
  }
  lapply(items, draw)
}

# The graphical arguments that style the lines and points of a plot, and not its frame.
style_names <- c("col", "lty", "lwd", "pch", "cex")

# Opens an empty plot whose axes span the values `x` and `y`. `defaults` is a list of arguments to plot(), which the
# user's arguments in `...` override.
new_plot <- function(x, y, defaults, ...) {
  span <- list(x = range(x, finite = TRUE), y = range(y, finite = TRUE), type = "n")
  given <- list(...)
  do.call(plot, utils::modifyList(c(span, defaults), given[!names(given) %in% c(style_names, "type")]))
}

# A list of the arguments in `style_names`, each with a value for each of `count` lines. The user's arguments in `...`
# override `defaults`, which override the package's own style.
line_styles <- function(count, ..., defaults = list()) {
  given <- list(...)
  styles <- utils::modifyList(list(col = colours(count), lty = 1, lwd = 2, pch = 16, cex = 1), defaults)
  lapply(utils::modifyList(styles, given[names(given) %in% style_names]), rep_len, count)
}

# Draws a line in the `k`th of the styles from line_styles().
draw_line <- function(x, y, style, k = 1, ...) {
  graphics::lines(x, y, col = style$col[k], lty = style$lty[k], lwd = style$lwd[k], ...)
}

# Draws a legend for lines in the styles from line_styles(). `where` is a position such as "topright".
line_legend <- function(where, labels, style, ...) {
  graphics::legend(where, labels, col = style$col, lty = style$lty, lwd = style$lwd, bty = "n", ...)
}

# Prepares a list of curves for drawing. It drops missing estimates, sorts by time, and begins each curve at `start`,
# a time and a value, unless the curve already has a point that early.
from_start <- function(curves, start) {
  lapply(curves, function(curve) {
    curve <- curve[!is.na(curve$estimate), c("time", "estimate", "conf.low", "conf.high")]
    rbind(if (any(curve$time <= start[1])) NULL else start[c(1, 2, 2, 2)], curve[order(curve$time), ])
  })
}

# Shades the area between the curves `lower` and `upper`.
draw_ribbon <- function(x, lower, upper, colour, alpha = 0.2) {
  graphics::polygon(c(x, rev(x)), c(lower, rev(upper)), col = grDevices::adjustcolor(colour, alpha), border = NA)
}

# Opens a plot and draws each of `curves` with its confidence band, and each of `overlay` as a dashed line. `start` is
# as in from_start(), and `defaults` as in new_plot(). `corner` is the legend's position, or NULL for no legend.
draw_bands <- function(curves, start, corner, defaults, ..., overlay = NULL) {
  curves <- from_start(curves, start)
  overlay <- from_start(overlay, start)
  all <- do.call(rbind, curves)
  values <- range(unlist(c(all[-1], lapply(overlay, `[[`, "estimate")), use.names = FALSE), finite = TRUE)
  # A legend at the top left needs room above the curves: 8% of their range for each of its lines.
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
