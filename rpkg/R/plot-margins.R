# The margins of a figure in base graphics: its titles, its legend, its numbers at risk and its lines of text. The
# legend is above the plot, so it covers nothing. Sizes are in lines of text unless they are said to be in inches.

# The height of a line of text, in inches.
line_inches <- function() graphics::par("cin")[2] * graphics::par("cex") * graphics::par("mex")

# The width of the widest of some texts, in lines.
text_width <- function(text, font = 1) max(graphics::strwidth(text, "inches", font = font), 0) / line_inches()

# Breaks a title into lines that are at most `width` wide, as far as its words allow. An expression is left as it is.
wrap_title <- function(title, width, font = 1) {
  if (!is.character(title) || length(title) != 1 || text_width(title, font) <= width) {
    return(title)
  }
  for (characters in nchar(title):1) {
    lines <- strwrap(title, characters)
    if (text_width(lines, font) <= width) break
  }
  paste(lines, collapse = "\n")
}

# The number of lines in a title, which may be NULL or an expression.
count_lines <- function(title) if (is.character(title)) sum(lengths(strsplit(title, "\n"))) else min(length(title), 1)

# Sets the size of the text and the margins, so that all of a figure fits its panel. `frame` is from frame_arguments(),
# `keys` from legend_keys(), and `mar` is the margins that the user had. It returns the layout from plan_margins().
fit_margins <- function(figure, frame, keys, mar) {
  room <- function() graphics::par("fin") / line_inches()
  shrink <- function(factor) graphics::par(cex = graphics::par("cex") * min(factor, 1))
  # A user who draws the axes afterwards needs the margins to stay as they were.
  if (is.null(figure$rows) && (isFALSE(frame$axes) || "n" %in% c(frame$xaxt, frame$yaxt))) {
    graphics::par(mar = mar)
    return(plan_margins(replace(figure, "at_risk", list(NULL)), frame, keys, room()))
  }
  # Margins are never narrowed if the user has set them, or if the panel is large. A title() can then be added.
  keep <- !isTRUE(all.equal(mar, c(5.1, 4.1, 4.1, 2.1))) || all(room() >= c(27, 24) + c(0, NROW(figure$rows) / 2))
  # A panel looks best with room for 27 lines across and 20 down. Text shrinks towards that, but not below 8 points.
  shrink(max(min(room() / c(27, 20)), 8 / (graphics::par("ps") * graphics::par("cex"))))
  plan <- plan_margins(figure, frame, keys, room())
  if (keep) plan$mar <- pmax(plan$mar, mar)
  # If that leaves too little for the plot itself, the text shrinks further.
  least <- c(7, if (is.null(figure$rows)) 5 else 0.85 * diff(frame$y))
  shrink(room() / (least + plan$mar[2:1] + plan$mar[4:3]))
  # A few rows of text stay together in the middle of a tall panel, at most 3 lines apart.
  spare <- if (is.null(figure$rows)) 0 else max(room()[2] - sum(plan$mar[c(1, 3)]) - 3 * diff(frame$y), 0)
  graphics::par(mar = plan$mar + c(spare, 0, spare, 0) / 2)
  plan
}

# Lays out the margins of a panel that has `room` lines across and down. It returns a list of the margins `mar`; the
# wrapped titles `xlab`, `ylab` and `main`; the lines `side_line` and `risk_line` at which the vertical axis's title and
# the numbers `at_risk` start; and the legend's `keys`, with its number of `columns` and its `legend_height`.
plan_margins <- function(figure, frame, keys, room) {
  plan <- list(keys = keys, at_risk = figure$at_risk, main = wrap_title(frame$main, room[1] - 3, font = 2))
  plan$columns <- legend_columns(keys$label, room[1] - 1)
  plan$legend_height <- ceiling(nrow(keys) / plan$columns)
  top <- 0.7 + plan$legend_height + 1.2 * count_lines(plan$main)

  limits <- frame$ylim %||% frame$y
  ticks <- if (figure$log == "y") tick_labels(log_ticks(limits)) else (figure$y_labels %||% format)(pretty(limits))
  beside <- if (is.null(figure$rows)) text_width(ticks) * (frame$cex.axis %||% 1) else rows_width(figure, "label")
  plan$side_line <- beside + 0.9
  right <- if (any(nzchar(figure$rows$text))) rows_width(figure, "text") + 1 else 1

  plan$xlab <- wrap_title(frame$xlab, room[1] - 2)
  plan$risk_line <- 2 + count_lines(plan$xlab)
  groups <- unique(as.character(plan$at_risk$group))
  bottom <- plan$risk_line + 0.2 + (if (length(groups)) length(groups) + 1.1 else 0) + 1.2 * count_lines(frame$sub)
  # The vertical axis's title is centred on the plot, and may reach into the margins above and below.
  plan$ylab <- wrap_title(frame$ylab, room[2] - abs(bottom - top) - 1)
  left <- plan$side_line + count_lines(plan$ylab) + 0.2
  if (length(groups)) left <- max(left, text_width(groups) + text_width(format_count(max(plan$at_risk$n))) / 2 + 0.8)
  plan$mar <- c(bottom, left, top, right)
  plan
}

# The width of the `column` "label" or "text" of a figure's rows. Labels under a heading are indented.
rows_width <- function(figure, column) {
  rows <- figure$rows
  indent <- if (column == "label") row_indent(rows) else 0
  max(text_width(rows[rows$heading, column], font = 2), text_width(rows[!rows$heading, column]) + indent)
}

# The indent of the labels of the rows that are not headings.
row_indent <- function(rows) if (any(rows$heading & nzchar(rows$label))) 0.5 else 0

# The legend's entries, as a data frame of their `label` and style: first the series, and then the layers that have a
# key of their own. `styles` is from series_styles().
legend_keys <- function(figure, styles) {
  entries <- function(label, geoms, style) {
    shaded <- all(geoms %in% c("band", "bar"))
    symbol <- if (shaded) 15 else if (any(geoms %in% c("point", "interval"))) style$pch else NA
    data.frame(
      label, col = grDevices::adjustcolor(style$col, style$alpha %||% 1), lty = I(as.list(style$lty)),
      lwd = if (any(geoms %in% c("line", "step", "rule", "interval"))) style$lwd else NA,
      pch = I(as.list(rep_len(symbol, length(label)))),
      cex = if (shaded) 2 else 1
    )
  }
  keyed <- vapply(figure$layers, function(layer) !is.null(layer$key), NA)
  in_series <- vapply(figure$layers, function(layer) "series" %in% names(layer$mapping), NA)
  geoms <- vapply(figure$layers, `[[`, "", "geom")
  own <- Map(function(layer, neutral) {
    style <- utils::modifyList(lapply(styles, `[`, 1), layer$style)
    entries(layer$key, layer$geom, if (neutral) replace(style, "col", "black") else style)
  }, figure$layers[keyed], in_series[keyed] & length(figure$series) > 1)
  series <- if (figure$legend) entries(figure$series, geoms[in_series & !(keyed & geoms == "point")], styles)
  do.call(rbind, c(list(series), own)) %||% data.frame(label = character())
}

# The width of a legend's key and the space about it.
key_width <- 2.9

# The width of each column of a legend that has these labels in at most `columns` columns.
legend_widths <- function(labels, columns) {
  column <- ceiling(seq_along(labels) / ceiling(length(labels) / columns))
  vapply(split(labels, column), text_width, 0) + key_width
}

# The most columns in which a legend with these labels fits a `width`, and at least 1.
legend_columns <- function(labels, width) {
  layouts <- lapply(seq_along(labels), legend_widths, labels = labels)
  max(lengths(layouts)[vapply(layouts, sum, 0) <= width], 1)
}

# Draws all that plan_margins() has laid out.
draw_margins <- function(figure, frame, plan) {
  if (!isFALSE(frame$ann)) {
    draw_title(plan$xlab, 1, 0.7 + count_lines(plan$xlab), frame, "lab")
    draw_title(plan$ylab, 2, plan$side_line, frame, "lab")
    draw_title(plan$main, 3, plan$legend_height + 0.5, frame, "main", font = 2)
    draw_title(frame$sub, 1, plan$mar[1] - 1.2, frame, "sub")
  }
  if (nrow(plan$keys) > 0) draw_legend(plan$keys, plan$columns)
  if (!is.null(plan$at_risk)) draw_at_risk(plan$at_risk, graphics::axTicks(1, frame$xaxp), plan$risk_line)
  if (!is.null(figure$rows)) draw_rows(figure)
}

# mtext(), with text of the panel's own size.
margin_text <- function(text, side, line, size = 1, ...) {
  graphics::mtext(text, side, line, cex = size * graphics::par("cex"), ...)
}

# The horizontal place for the middle of something that is `width` wide: the middle of the plot, or as near to it as
# keeps the whole inside the panel.
centre_within_panel <- function(width) {
  half <- (width / 2 + 0.3) * line_inches() / graphics::par("fin")[1]
  middle <- mean(graphics::par("plt")[1:2])
  graphics::grconvertX(if (half > 0.5) 0.5 else min(max(middle, half), 1 - half), "nfc")
}

# Draws a title, if there is one. The user's arguments in `frame` for its `kind`, such as `cex.main`, style it.
draw_title <- function(text, side, line, frame, kind, font = 1) {
  if (length(text) > 0) {
    setting <- function(name, default) frame[[paste0(name, ".", kind)]] %||% default
    size <- setting("cex", 1)
    margin_text(
      text, side, line, size, font = setting("font", font), col = setting("col", graphics::par("col")), las = 0,
      at = if (side == 2) NA else centre_within_panel(size * text_width(text, font))
    )
  }
}

# Draws the legend just above the plot.
draw_legend <- function(keys, columns) {
  symbols <- unlist(lapply(keys$pch, function(pch) if (is.character(pch)) utf8ToInt(pch)[1] else pch))
  patterns <- vapply(keys$lty, function(lty) if (is.numeric(lty)) line_patterns[(lty - 1) %% 6 + 1] else lty, "")
  lined <- !is.na(keys$lwd)
  arguments <- list(
    legend = paste0(keys$label, "  "), col = keys$col, pch = symbols, pt.cex = keys$cex, pt.lwd = 1, ncol = columns,
    bty = "n", xpd = NA, text.width = NA, x.intersp = 0.6, seg.len = 2, xjust = 0.5, yjust = 0
  )
  if (any(lined)) arguments[c("lty", "lwd")] <- list(replace(patterns, !lined, "blank"), replace(keys$lwd, !lined, 1))
  x <- centre_within_panel(sum(legend_widths(keys$label, columns)))
  # The legend's box has half a line of padding, of which some may overlap the plot.
  y <- graphics::grconvertY(graphics::grconvertY(1, "npc", "inches") - 0.15 * line_inches(), "inches")
  do.call(graphics::legend, c(list(x, y), arguments))
}

# The names of the line types 1 to 6.
line_patterns <- c("solid", "dashed", "dotted", "dotdash", "longdash", "twodash")

# Draws the numbers at risk under the `ticks` of the time axis, from the margin's `line` down.
draw_at_risk <- function(at_risk, ticks, line) {
  shown <- at_risk_at(at_risk, ticks)
  times <- unique(shown$time)
  # If the numbers would touch, only every second or third tick has them.
  gap <- min(abs(diff(graphics::grconvertX(times, to = "inches"))), Inf) / line_inches()
  every <- max(ceiling((text_width(format_count(shown$n)) + 0.3) / gap), 1)
  shown <- shown[(match(shown$time, times) - 1) %% every == 0, ]
  groups <- unique(as.character(at_risk$group))
  left <- graphics::grconvertX(0.3 * line_inches() / graphics::par("fin")[1], "nfc")
  margin_text(at_risk_heading, 1, line, at = left, adj = 0, font = 2)
  margin_text(groups, 1, line + seq_along(groups), at = left, adj = 0)
  if (nrow(shown) > 0) margin_text(format_fixed(shown$n, 0), 1, line + match(shown$group, groups), at = shown$time)
}

# Draws the rows' labels on the left of the plot, and their texts on the right.
draw_rows <- function(figure) {
  rows <- figure$rows
  write <- function(text, side, line, adj) {
    margin_text(text, side, line, at = rows$position, adj = adj, padj = 0.4, las = 1, font = 1 + rows$heading)
  }
  write(rows$label, 2, rows_width(figure, "label") + 0.5 - row_indent(rows) * !rows$heading, adj = 0)
  write(rows$text, 4, rows_width(figure, "text") + 0.6, adj = 1)
}
