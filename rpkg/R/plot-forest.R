# The forest plot of iv_compare().

#' @rdname iv_compare
#' @param x The result of `iv_compare()`, which `plot()` draws as a forest plot.
#' @param ... Passed to [plot()].
#' @export
plot.iv_compare <- function(x, ...) {
  ratio <- compares_ratios(x)
  group <- match(x$subgroup, unique(x$subgroup))
  height <- -(seq_len(nrow(x)) + group)
  first <- !duplicated(group)
  headings <- paste0(x$subgroup, " (n = ", x$n, ")")[first]
  labels <- comparison_labels(x)
  width <- max(graphics::strwidth(c(headings, labels), "inches", font = 2))
  before <- graphics::par(mai = replace(graphics::par("mai"), 2:3, c(width + 0.3, 0.4)))
  on.exit(graphics::par(before))

  defaults <- list(xlab = attr(x, "scale"), ylab = "", yaxt = "n", log = if (ratio) "x" else "", bty = "n")
  new_plot(comparison_limits(x), c(height - 0.3, height + 1), defaults, ...)
  graphics::abline(v = as.numeric(ratio), lty = 3)
  method <- match(x$method, unique(x$method))
  draw_intervals(x, height, lapply(line_styles(max(method), ..., defaults = list(pch = 15)), `[`, method))
  graphics::mtext(labels, 2, at = height, las = 1, line = 0.5, cex = graphics::par("cex"))
  graphics::mtext(headings, 2, at = height[first] + 1, las = 1, line = 0.5, font = 2, cex = graphics::par("cex"))
  if (anyNA(x$estimate)) {
    graphics::text(graphics::grconvertX(0, "npc"), height[is.na(x$estimate)], "no estimate", pos = 4, col = "grey40")
  }
  invisible(x)
}

# The label of each row of the forest plot: its method, and also its term if a method has several.
comparison_labels <- function(x) {
  if (anyDuplicated(x[c("subgroup", "method")])) paste0(x$method, ": ", x$term) else x$method
}

# The values that the forest plot's axis must span: the confidence limits, and the value for no effect. A row with a
# note, such as a warning, can have a wild estimate, so it is left out unless every row has a note.
comparison_limits <- function(x) {
  ratio <- compares_ratios(x)
  sound <- !nzchar(x$note) | all(nzchar(x$note))
  limits <- c(x$conf.low[sound], x$conf.high[sound], as.numeric(ratio))
  limits[!ratio | limits > 0]
}

# Draws each row of `table` as a point and an interval at its `height`. An interval that passes an edge of the plot
# ends in an arrow there. An estimate that lies beyond the edge is written beside the arrow.
draw_intervals <- function(table, height, style) {
  edges <- sort(graphics::grconvertX(0:1, "npc"))
  inside <- function(x) pmin(pmax(x, edges[1]), edges[2])
  graphics::segments(
    inside(table$conf.low), height, inside(table$conf.high), col = style$col, lty = style$lty, lwd = style$lwd
  )
  graphics::points(table$estimate, height, pch = style$pch, col = style$col, cex = style$cex)
  for (side in 1:2) {
    beyond <- function(x) which((x - edges[side]) * c(-1, 1)[side] > 0)
    off <- beyond(table$estimate)
    cut <- union(beyond(table[[c("conf.low", "conf.high")[side]]]), off)
    # The arrow's shaft starts 2% of the plot's width inside the edge.
    shaft <- graphics::grconvertX(graphics::grconvertX(edges[side], to = "npc") * 0.96 + 0.02, "npc")
    if (length(cut)) graphics::arrows(shaft, height[cut], edges[side], length = 0.07, col = style$col[cut], lwd = 2)
    if (length(off)) {
      graphics::text(
        edges[side], height[off] + 0.35, signif(table$estimate[off], 3), adj = c(side - 1, 0.5), cex = 0.8,
        col = style$col[off]
      )
    }
  }
}
