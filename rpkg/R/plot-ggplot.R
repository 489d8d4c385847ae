# Turning the description of a figure (plot-figure.R) into a ggplot.

# A figure as a ggplot. The plot's own data and mapping are those of its first layer of estimates, so that a layer
# that the user adds needs neither.
as_ggplot <- function(figure) {
  layers <- lapply(figure$layers, function(layer) {
    if (!is.null(layer$data$panel)) layer$data$panel <- factor(layer$data$panel, figure$panels)
    layer
  })
  # Of the layers whose keys share a legend, only the last draws them, or else each key would be drawn several times.
  legends <- vapply(layers, function(layer) if (is.null(layer$key)) "" else key_aesthetics[[layer$geom]], "")
  main <- Find(function(layer) !layer$geom %in% c("band", "rule"), layers) %||% layers[[1]]
  columns <- main$mapping[names(main$mapping) %in% c("x", "y", "series")]
  ggplot2::ggplot(main$data, ggplot_mapping(columns, c("colour", "fill"))) +
    Map(ggplot_layer, layers, !duplicated(legends, fromLast = TRUE), list(figure)) +
    lapply(Filter(function(layer) layer$geom == "interval", layers), ggplot_arrows, figure) +
    ggplot_series(figure) + ggplot_keys(figure) + ggplot_axes(figure) + ggplot_panels(figure) + ggplot_theme(figure)
}

# The mapping of a layer's `columns`. Its series is mapped to each of the aesthetics `by_series`, and `constants` is a
# list of any more aesthetics.
ggplot_mapping <- function(columns, by_series, constants = NULL) {
  if ("series" %in% names(columns)) columns[by_series] <- columns[["series"]]
  do.call(ggplot2::aes, c(lapply(columns[names(columns) != "series"], as.name), constants))
}

# The aesthetic whose legend holds the key of a layer that has its own, by the kind of layer.
key_aesthetics <- c(line = "linetype", step = "linetype", rule = "linetype", point = "shape", band = "alpha")

# A layer's style in ggplot2's names and units.
ggplot_style <- function(layer) {
  style <- utils::modifyList(list(col = colours(1), lty = 1, lwd = 2, cex = 1, alpha = 1), layer$style)
  list(
    colour = style$col, fill = style$col, linetype = line_patterns[style$lty], linewidth = 0.33 * style$lwd,
    shape = style$pch, size = (if (identical(style$pch, 124)) 3 else 1.9) * style$cex, alpha = style$alpha
  )
}

# One layer of a figure as a layer of ggplot2. `draws_keys` says whether it appears in the legend that has its key.
ggplot_layer <- function(layer, draws_keys, figure) {
  lines <- c("colour", "linetype", "linewidth")
  columns <- layer$mapping
  vertical <- names(columns)[1] == "x"
  if (layer$geom == "rule") names(columns) <- paste0(names(columns), "intercept")
  # Each kind has its function, the aesthetics that its style sets (its colour first), and any further arguments.
  kind <- switch(layer$geom,
    line = list(ggplot2::geom_path, lines),
    step = list(ggplot2::geom_step, lines),
    rule = list(if (vertical) ggplot2::geom_vline else ggplot2::geom_hline, lines, key_glyph = "path"),
    point = list(ggplot2::geom_point, c("colour", "shape", "size", "alpha")),
    interval = list(ggplot2::geom_pointrange, c("colour", "linewidth"), shape = figure$shapes[1], size = 0.35),
    band = list(ggplot2::geom_ribbon, c("fill", "alpha")),
    bar = list(ggplot2::geom_rect, c("fill", "alpha", "colour"), linewidth = 0.2)
  )
  key <- if (!is.null(layer$key)) named(key_aesthetics[[layer$geom]], layer$key)
  by_series <- if ("series" %in% names(columns)) c(kind[[2]][1], if (layer$geom == "point" && is.null(key)) "shape")
  fixed <- compact(ggplot_style(layer)[setdiff(kind[[2]], c(by_series, names(key)))])
  # A layer that only overlays or marks the series' lines is left out of their legend.
  shown <- c(by_series[is.null(key) || length(layer$style) == 0], if (draws_keys) names(key))
  legends <- c("colour", "fill", unique(key_aesthetics))
  arguments <- list(
    mapping = ggplot_mapping(columns, by_series, key), data = layer$data, na.rm = TRUE,
    show.legend = if (length(shown)) setNames(legends %in% shown, legends) else FALSE
  )
  do.call(kind[[1]], c(arguments, if (layer$geom != "rule") list(inherit.aes = FALSE), fixed, kind[-(1:2)]))
}

# The arrows at the ends of the intervals that pass a figure's `xlim`, or NULL if none does.
ggplot_arrows <- function(layer, figure) {
  arrows <- if (!is.null(figure$xlim)) edge_arrows(layer, figure$xlim, figure$log == "x")
  if (NROW(arrows) > 0) {
    columns <- c(x = "x", xend = "xend", yend = layer$mapping[["y"]], layer$mapping[c("y", "series")])
    ggplot2::geom_segment(
      ggplot_mapping(columns, "colour"), arrows, inherit.aes = FALSE, linewidth = 0.66, show.legend = FALSE,
      arrow = ggplot2::arrow(length = ggplot2::unit(0.06, "inches"))
    )
  }
}

# A legend with these labels, in as many columns as fit the width of one column of a journal.
ggplot_legend <- function(labels, order, ...) {
  columns <- max(min(length(labels), floor(60 / (max(nchar(labels)) + 7))), 1)
  ggplot2::guide_legend(ncol = columns, order = order, ...)
}

# The scales of a figure's series.
ggplot_series <- function(figure) {
  series <- figure$series
  if (length(series) == 0) {
    return(NULL)
  }
  points <- Find(function(layer) layer$geom == "point" && is.null(layer$key), figure$layers)
  # Faint points get a solid key.
  solid <- if (is.null(points$style$alpha)) list() else list(alpha = 1, size = 2)
  guide <- if (figure$legend) ggplot_legend(series, 1, override.aes = solid) else "none"
  scale <- function(aesthetics, values) {
    ggplot2::scale_discrete_manual(aesthetics, name = NULL, values = values, limits = series, guide = guide)
  }
  list(
    scale(c("colour", "fill"), series_colours(figure)),
    if (!is.null(points)) scale("shape", rep_len(figure$shapes, length(series)))
  )
}

# The scales of the layers that have keys of their own.
ggplot_keys <- function(figure) {
  keyed <- Filter(function(layer) !is.null(layer$key), figure$layers)
  aesthetics <- key_aesthetics[vapply(keyed, `[[`, "", "geom")]
  lapply(unique(aesthetics), function(aesthetic) {
    own <- keyed[aesthetics == aesthetic]
    labels <- vapply(own, `[[`, "", "key")
    style <- function(name) unlist(lapply(own, function(layer) ggplot_style(layer)[[name]]))
    in_series <- vapply(own, function(layer) "series" %in% names(layer$mapping), NA)
    looks <- list(colour = ifelse(in_series, "black", style("colour")), linewidth = style("linewidth"))
    looks <- looks[c(aesthetic != "alpha", aesthetic == "linetype")]
    ggplot2::scale_discrete_manual(
      aesthetic, name = NULL, values = style(aesthetic), limits = labels,
      guide = ggplot_legend(labels, 1 + match(aesthetic, key_aesthetics), override.aes = looks)
    )
  })
}

# The scales, limits and titles of a figure's axes. A title that differs between the panels is in their strips.
ggplot_axes <- function(figure) {
  # A long title is broken before its parenthesis, if it has one.
  title <- function(label, width) {
    if (length(label) == 1) {
      parts <- if (nchar(label) > width) strsplit(sub(" (", "\n(", label, fixed = TRUE), "\n")[[1]] else label
      paste(strwrap(parts, width + 1), collapse = "\n")
    }
  }
  expand <- if (is.null(figure$xlim)) ggplot2::waiver() else c(0, 0)
  list(
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE)),
    if (figure$log == "x") ggplot2::scale_x_log10(breaks = log_ticks, labels = tick_labels, expand = expand),
    if (figure$log != "x" && !is.null(figure$xlim)) ggplot2::scale_x_continuous(expand = expand),
    if (!is.null(figure$xlim)) ggplot2::coord_cartesian(xlim = figure$xlim),
    if (figure$log == "y") ggplot2::scale_y_log10(breaks = log_ticks, labels = tick_labels),
    if (!is.null(figure$y_labels)) ggplot2::scale_y_continuous(labels = figure$y_labels),
    if (!is.null(figure$holds)) do.call(ggplot2::expand_limits, figure$holds),
    if (!is.null(figure$rows)) ggplot_rows(figure),
    ggplot2::labs(x = title(figure$xlab, 42), y = title(figure$ylab, 36))
  )
}

# A figure's rows, as the labels of a vertical axis on each side.
ggplot_rows <- function(figure) {
  rows <- figure$rows
  words <- function(text) {
    as.expression(unname(Map(function(one, bold) if (bold) call("bold", one) else one, text, rows$heading)))
  }
  labels <- paste0(ifelse(!rows$heading & row_indent(rows) > 0, "  ", ""), rows$label)
  texts <- if (any(nzchar(rows$text))) ggplot2::dup_axis(name = NULL, labels = words(rows$text))
  if (!is.null(rows$panel)) rows$panel <- factor(rows$panel, figure$panels)
  list(
    ggplot2::geom_blank(ggplot_mapping(c(y = "position"), NULL), rows, inherit.aes = FALSE),
    ggplot2::scale_y_continuous(
      breaks = rows$position, labels = words(labels), minor_breaks = NULL, expand = c(0, 0.6),
      sec.axis = texts %||% ggplot2::waiver()
    )
  )
}

# The facets of a figure: its panels, or one panel with the numbers at risk beneath it.
ggplot_panels <- function(figure) {
  if (!is.null(figure$at_risk)) {
    return(facet_at_risk(figure$at_risk))
  }
  if (length(figure$panels) > 0 && figure$titles) {
    return(ggplot2::facet_wrap("panel", ncol = ceiling(sqrt(length(figure$panels) / 3)), scales = "free_y"))
  }
  if (length(figure$panels) > 1) {
    side <- if (length(figure$xlab) > 1) "bottom" else "left"
    ggplot2::facet_wrap("panel", ncol = 1, scales = if (side == "left") "free_y" else "free", strip.position = side)
  }
}

# A facet of one panel that adds the numbers at risk under the title of the time axis. It works when the plot is drawn,
# so the numbers follow whatever breaks, limits and theme the user has added.
facet_at_risk <- function(at_risk) {
  parent <- ggplot2::facet_null()
  draw_labels <- function(panels, layout, x_scales, y_scales, ranges, coord, data, theme, ...) {
    table <- parent$draw_labels(panels, layout, x_scales, y_scales, ranges, coord, data, theme, ...)
    if (inherits(coord, "CoordFlip") || is.null(ranges[[1]]$x$rescale)) {
      return(table)
    }
    add_at_risk(table, at_risk, ranges[[1]]$x, ggplot2::calc_element("axis.text.x.bottom", theme))
  }
  ggplot2::ggproto(NULL, parent, draw_labels = draw_labels)
}

# Adds a row for the numbers at risk to the bottom of a plot's gtable. `axis` is the scale of time as the panel shows
# it, and `element` is the theme's text for that axis.
add_at_risk <- function(table, at_risk, axis, element) {
  transformation <- if (is.null(axis$scale$get_transformation)) axis$scale$trans else axis$scale$get_transformation()
  breaks <- axis$get_breaks()
  shown <- at_risk_at(at_risk, transformation$inverse(breaks[!is.na(breaks)]))
  x <- axis$rescale(transformation$transform(shown$time))
  groups <- unique(as.character(at_risk$group))
  font <- if (inherits(element, "element_blank")) list(size = 8, family = "") else element
  line <- function(k) grid::unit(1.25 * font$size * k, "points")
  text <- function(label, x, row, hjust, face = "plain") {
    style <- grid::gpar(fontsize = font$size, fontface = face, fontfamily = font$family)
    grid::textGrob(label, x, grid::unit(1, "npc") - line(row + 0.8), hjust = hjust, gp = style)
  }
  panel <- table$layout$l[table$layout$name == "panel"]
  # The groups' names go under the vertical axis, whose margin is widened if they need more room.
  width <- function(labels) do.call(max, lapply(labels, function(label) grid::grobWidth(text(label, 0, 0, 0))))
  needed <- width(groups) + 0.5 * width(format_count(max(at_risk$n))) + line(0.3)
  table <- gtable::gtable_add_cols(table, max(needed - sum(table$widths[seq_len(panel - 1)]), line(0)), 0)
  table <- gtable::gtable_add_rows(table, line(length(groups) + 1.4))
  names <- grid::grobTree(text(at_risk_heading, 0, 0, 0, "bold"), text(groups, 0, seq_along(groups), 0))
  table <- gtable::gtable_add_grob(table, names, nrow(table), 1, r = panel, clip = "off", name = "at-risk-groups")
  if (nrow(shown) == 0) {
    return(table)
  }
  numbers <- text(format_fixed(shown$n, 0), x, match(shown$group, groups), 0.5)
  gtable::gtable_add_grob(table, numbers, nrow(table), panel + 1, clip = "off", name = "at-risk")
}

# The theme of a figure. The plain look is left out if the user has set a theme of their own.
ggplot_theme <- function(figure) {
  blank <- ggplot2::element_blank()
  points <- function(...) ggplot2::unit(c(...), "points")
  plain <- ggplot2::theme_classic(base_size = if (is.null(figure$rows)) 10 else 9) + ggplot2::theme(
    axis.text = ggplot2::element_text(colour = "black"), axis.line = ggplot2::element_line(linewidth = 0.35),
    axis.ticks = ggplot2::element_line(colour = "black", linewidth = 0.35), strip.background = blank,
    strip.text = ggplot2::element_text(face = if (figure$titles) "bold" else "plain", size = 9),
    legend.position = "top", legend.justification = "right", legend.box.just = "right",
    legend.box = "vertical", legend.margin = ggplot2::margin(), legend.spacing.y = points(0),
    legend.box.spacing = points(4), legend.key.height = points(11), legend.key.width = points(18),
    axis.title = ggplot2::element_text(size = 9),
    plot.margin = ggplot2::margin(5, 10, 5, 5)
  )
  list(
    if (identical(ggplot2::theme_get(), ggplot2::theme_grey())) plain,
    ggplot2::theme(strip.placement = "outside"),
    if (!is.null(figure$rows)) {
      ggplot2::theme(
        axis.line.y = blank, axis.ticks.y = blank, axis.text.y.left = ggplot2::element_text(hjust = 0),
        axis.text.y.right = ggplot2::element_text(hjust = 1)
      )
    }
  )
}
