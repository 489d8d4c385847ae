# The figure of iv_curves().

#' @rdname iv_curves
#' @param x The result of `iv_curves()`.
#' @param difference Whether to draw the differences instead of the curves.
#' @param ... Passed to [plot()].
#' @param overlay Other curves, such as those with no model, to draw dashed over these.
#' @export
plot.iv_curves <- function(x, difference = FALSE, overlay = NULL, ...) {
  shown <- shown_curves(x, difference, overlay)
  corner <- if (shown$start[2] == 1) "topright" else "topleft"
  draw_bands(shown$curves, shown$start, corner, list(ylab = shown$label), ..., overlay = shown$overlay)
  if (difference) graphics::abline(h = 0, lty = 3)
  invisible(x)
}

# What a plot of `x` draws: the `curves` (the differences, if `difference`) and those of any `overlay`, as lists of
# data frames; the time and value at which they `start`; and the `label` of their axis.
shown_curves <- function(x, difference, overlay = NULL) {
  if (!is.null(overlay) && !identical(attr(overlay, "type"), attr(x, "type"))) {
    abort("argument", "`overlay` must be curves of the same `type`")
  }
  label <- curve_labels[[attr(x, "type")]]
  shown <- x[x$difference == difference, ]
  if (all(is.na(shown$estimate))) {
    abort("argument", "there is no such curve to draw: the table has no estimates with `difference` ", difference)
  }
  list(
    curves = split(as.data.frame(shown), droplevels(shown$curve)),
    overlay = if (!is.null(overlay)) shown_curves(overlay, difference)$curves,
    start = c(attr(x, "start") %||% 0, attr(x, "type") == "survival" && !difference),
    label = if (difference) paste("Difference in", tolower(label)) else label
  )
}
